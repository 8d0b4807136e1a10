/*
 * Folds a packet's way through a module's tables into one list of actions. The switch has all
 * derived rules in table 0, so each module has 255 tables of its own, and composes as a whole.
 */
#ifndef WEFT_RULES_PIPELINE_H
#define WEFT_RULES_PIPELINE_H

#include "rules.h"

/* Set `arena`, and the rest to zero. All that it points to is copied there. */
struct pipeline {
	struct weft_arena *arena;
	struct weft_of_instructions does; /* so far; `write` is the action set */
	uint64_t metadata;
	uint8_t table; /* where the packet is */
	bool forwards; /* it has been sent elsewhere than to the controller */

	/* The first rule to send it to the controller, and how things stood then. */
	const struct rule *teller;
	uint32_t told_after; /* so many actions */
	uint64_t told_metadata;
	const struct rule *set_teller;
};

/* Runs a rule. Returns whether the packet goes on to another table. */
bool pipeline_take(struct pipeline *pipeline, const struct rule *rule);

/* Those of the first `count` actions that change the packet. */
struct weft_actions pipeline_edits(const struct pipeline *pipeline, uint32_t count);

/* Its actions as one rule's, in the switch's terms. NULL if there is no room for that. */
struct weft_of_flow_mod *pipeline_rule(const struct pipeline *pipeline, struct weft_rules *rules,
				       struct view *view);

#endif
