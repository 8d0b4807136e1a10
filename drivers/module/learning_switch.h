/* The learning switch's settings and state. */
#ifndef WEFT_BUILTIN_LEARNING_SWITCH_H
#define WEFT_BUILTIN_LEARNING_SWITCH_H

#include <sys/queue.h>

#include "common.h"
#include "host_cache.h"
#include "table.h"

#define MAX_ROUTERS 64

enum {
	PACKETS,
	FORWARDED,
	FLOODED,
	FILTERED,
	RUNTS,
	LEARNED,
	MOVED,
	AGED,
	TABLE_FULL,
	COUNTERS
};

struct config {
	struct rule_settings rule;
	uint32_t capacity;
	uint32_t max_age;
	uint32_t router_count;
	uint8_t routers[MAX_ROUTERS][WEFT_MAC_LEN];
};

struct host_key {
	uint64_t mac; /* in its first six bytes */
	uint64_t switch_index;
};
_Static_assert(sizeof(struct host_key) == TABLE_KEY_UNIT, "a key that is quick to compare");

/* It is kept in the hash's own data word too, so that forwarding never touches a struct host. */
_Static_assert(sizeof(union sighting) == sizeof(void *), "a sighting fits rte_hash's data");

struct host {
	struct host_key key;
	union sighting seen;
	LIST_ENTRY(host) link;
};

struct learning {
	const struct config *config;
	struct table hosts;
	struct host_cache cache;
	struct weft_stencil stencil;
	struct weft_of_flow_mod rule; /* only its addresses and ports change */
	struct weft_action output;
	uint64_t counters[COUNTERS];
	LIST_HEAD(, host) switches[];
};

extern const struct weft_module_class weft_builtin_learning;

/* As if the host had been heard on the event's port. Returns false if it is not learned. */
bool weft_builtin_learning_put(struct learning *ls, struct weft_event *event,
			       const struct host_key *key, uint32_t second);
/* Forgets a host, if it is known, and deletes its rules. */
void weft_builtin_learning_drop(struct learning *ls, struct weft_event *event,
				const struct host_key *key);

#endif
