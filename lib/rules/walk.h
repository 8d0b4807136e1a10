/* Finds what a node of the tree is, by a dry run of the composition along its path. */
#ifndef WEFT_RULES_WALK_H
#define WEFT_RULES_WALK_H

#include "rules.h"
#include "sight.h"

/* Sets of modules have the bit of each index in the specification. */
struct walk {
	enum node_kind kind;
	struct weft_match region; /* the packets that get here, as they came; a leaf's match */
	uint16_t priority;	  /* the highest of the rules on the way */
	unsigned int source_count;
	struct source sources[MAX_SOURCES];

	/* Of a fork: a table, and the packets as seen there; or a test's options besides 0. */
	struct view *view;
	struct table *table;
	struct weft_match seen;
	unsigned int option_count;
	uint16_t options[WEFT_SLICE_MAX_PORTS];

	/* Of a leaf. */
	struct weft_outcome outcome;
	struct weft_of_bytes fields;
	uint32_t unasked; /* had no rule, and have shown no sign of wanting packets */

	/* Private. */
	struct weft_rules *rules;
	const struct path *path;
	unsigned int depth;
	uint64_t decided; /* calls that ended before the fork */
	uint32_t askers;
	uint32_t blockers; /* askers whose answer might matter */
	uint32_t starters;
	bool forked;
	bool unsure;	/* only the packet itself can tell */
	bool only_hole; /* a reactive rule has ended it, and its packets are taken to come by
			   themselves */
	bool requested; /* some rule wants these packets */
	struct sight sight;
	struct weft_txn txn;
	uint64_t room[2048];
};

/* The store has one walk, which lasts until walk_end(). */
struct walk *walk_run(struct weft_rules *rules, const struct path *path);
/* Makes it a leaf that leaves its packets to the cache. */
void walk_give_up(struct walk *walk);
void walk_end(struct walk *walk);

#endif
