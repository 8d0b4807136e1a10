/* The conditions of a composition, and what they say of an event. Pure, and safe on any thread. */
#ifndef WEFT_CONDITION_H
#define WEFT_CONDITION_H

#include "weft_flow.h"

/* The values of a condition's `events`, as bits of a set. */
enum weft_trigger {
	WEFT_ON_PACKET_IN = 1 << 0,
	WEFT_ON_CONNECTION_UP = 1 << 1,
	WEFT_ON_CONNECTION_DOWN = 1 << 2,
	WEFT_ON_PORT_STATUS = 1 << 3,
	WEFT_ON_FLOW_REMOVED = 1 << 4,
	WEFT_ON_ERROR = 1 << 5,
	WEFT_ON_BARRIER = 1 << 6,
	WEFT_ON_FLOW_MOD = 1 << 7, /* the result so far has a FLOW_MOD */
	WEFT_ON_OTHER = 1 << 8,	   /* a message that `events` has no name for */
};

/* Every part that is given must hold. A list holds if any entry does. */
struct weft_condition {
	unsigned int events;	     /* 0 if not given */
	unsigned int datapath_count; /* likewise */
	uint64_t *datapaths;	     /* sorted */
	uint64_t fields;	     /* the set that is tested, implied ones left out */
	struct weft_match match;     /* their values, and the prerequisites that have only one */
};

enum weft_truth {
	WEFT_FALSE,
	WEFT_TRUE,
	WEFT_UNDECIDED, /* nothing is false, but a field that is tested is not known */
};

struct weft_subject {
	unsigned int triggers; /* the event's own, and WEFT_ON_FLOW_MOD where it holds */
	uint64_t dpid;
	const struct weft_flow *flow;
	uint64_t unknown; /* the set of fields that `flow` says nothing about; may be all ones */
};

bool weft_condition_admits(const struct weft_condition *condition, uint64_t dpid);

/* Writes the matches of which a packet must meet one, and returns how many there are. */
#define WEFT_CONDITION_MATCHES 2
unsigned int weft_condition_matches(const struct weft_condition *condition,
				    struct weft_match *matches);

/*
 * Tests events, then datapaths, then fields from the outer headers inwards, and stops at the first
 * that is false. Adds the fields that it had to read to `*read`. A field that the packet is known
 * to lack is false, and counts as read, which weft_flow_pin() turns into the fields that show it.
 * A NULL condition holds, here and above.
 */
enum weft_truth weft_condition_test(const struct weft_condition *condition,
				    const struct weft_subject *subject, uint64_t *read);

#endif
