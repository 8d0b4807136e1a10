/* Lists the modules' rules on a switch, a few at a time. */
#ifndef WEFT_RULES_LIST_H
#define WEFT_RULES_LIST_H

#include "weft_rules.h"

#define WEFT_RULES_PLACE_DEPTH 256

/* Starts as zeros. It holds no pointer, so the rules may change between two calls. */
struct weft_rules_place {
	unsigned int slot;
	unsigned int table;
	bool reactive;
	uint32_t passed;
	uint8_t turns[WEFT_RULES_PLACE_DEPTH];
};

struct weft_rules_item {
	struct weft_of_flow_mod rule; /* as its module wrote it; valid until the rules change */
	uint64_t packets;	      /* as last heard from the switch */
	uint64_t bytes;
	uint32_t serial; /* changes with its instructions */
	uint8_t slot;
	bool in_switch; /* some rule of the switch is derived from it */
};

/* False at the end. A change between two calls may have a rule near it missed or given twice. */
bool weft_rules_next(const struct weft_rules *rules, struct weft_rules_place *place,
		     struct weft_rules_item *item);

#define WEFT_RULES_HIT_SOURCES 64

/* What a packet would meet. It is valid until the rules change. */
struct weft_rules_hit {
	bool found; /* some rule of the switch covers it */
	uint16_t priority;
	struct weft_match match;
	unsigned int count; /* of `items`: first the rules that the switch's is derived from */
	unsigned int sources;
	/* Then, for each other module, its own best rule of table 0 for the packet as it is. */
	struct weft_rules_item items[WEFT_RULES_HIT_SOURCES + WEFT_RULES_SLOTS];
};

/* It counts no packet, and changes nothing. */
void weft_rules_explain(const struct weft_rules *rules, const struct weft_flow *flow,
			struct weft_rules_hit *hit);

#endif
