/*
 * What the parts of the loader share. Whatever an image says, they build nothing that the rest of
 * the library could stumble over. After a fault each read gives 0, and all is thrown away whole.
 */
#ifndef WEFT_RULES_LOAD_H
#define WEFT_RULES_LOAD_H

#include "image.h"
#include "weft_cursor.h"

struct mask {
	struct weft_flow bits;
	struct form form;
};

struct loader {
	struct weft_rules *rules;
	struct heap *scratch;
	struct weft_cursor in;
	struct weft_error *err;
	bool failed;
	uint32_t tick; /* that of the save, on this store's clock */
	struct vector masks;
	struct vector listed; /* rules */
};

/* load.c */

/* Only the first fault is reported. Both return false. */
bool load_fail(struct loader *l, const char *format, ...) WEFT_PRINTF(2, 3);
bool load_damaged(struct loader *l, const char *what);
/* Whether to go on: there is no fault, and the store has room. */
bool load_goes_on(struct loader *l);
/* Reads a count, and so many items while load_goes_on(). */
void load_list(struct loader *l, void (*load_item)(struct loader *l));
/* Reads a time. One that is more than a day away is taken as a day. */
uint32_t load_time(struct loader *l);
/* These two return NULL after a fault. */
struct view *load_module(struct loader *l);
struct rule *load_rule_at(struct loader *l, uint32_t place);
bool load_match(struct loader *l, struct weft_match *match);

/* load_views.c: from the first view to the last number. */
void load_views(struct loader *l);

/* load_derived.c: all that follows. */
void load_derived(struct loader *l);

#endif
