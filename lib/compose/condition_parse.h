/* Builds a condition from the attributes of its element. Errors leave the place to the caller. */
#ifndef CONDITION_PARSE_H
#define CONDITION_PARSE_H

#include "weft_condition.h"

/* Both end with NULL. The protocols are in the order of their numbers. */
extern const char *const weft_condition_attributes[];
extern const char *const weft_condition_ip_protocols[];

/* The EtherType of this name, in any letter case; 0 for UNDEFINED; or -EINVAL. */
int weft_condition_eth_type(const char *name, struct weft_error *err);

/* Adds one attribute, once, to a condition that began as all zero. */
int weft_condition_set(struct weft_condition *condition, const char *attribute, const char *text,
		       struct weft_error *err);

/* After the last attribute: adds the prerequisites, and refuses what no packet could meet. */
int weft_condition_finish(struct weft_condition *condition, struct weft_error *err);

void weft_condition_free(struct weft_condition *condition);

/* Calls `fn` for each word of a list with blanks or commas between, until one fails. */
typedef int weft_word_fn(void *arg, const char *word, struct weft_error *err);
int weft_condition_each_word(const char *list, weft_word_fn *fn, void *arg, struct weft_error *err);

#endif
