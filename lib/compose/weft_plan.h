/* What is left of a composition for one switch, once its conditions on datapaths are decided. */
#ifndef WEFT_PLAN_H
#define WEFT_PLAN_H

#include "weft_command.h"
#include "weft_spec.h"

/* Sets of modules have the bit of each index in the specification. */
struct weft_plan {
	const struct weft_spec *spec;
	uint64_t dpid;
	uint64_t nodes[WEFT_SPEC_MAX_NODES / 64]; /* those with a call that can be made */
	uint32_t modules;			  /* those that can be called */
	uint32_t guarded;			  /* those that another module can overrule */
	uint32_t drop_guarded;			  /* those whose drop another can overrule */
	/* The only call, whose messages are forwarded as written; or NULL. */
	const struct weft_node *solo;
	/* `solo` gets every packet, and its silence needs nothing done. */
	bool direct;
	/* Each stage is a call or a parallel of calls, and all are made for every packet. */
	bool straight;
	/* The switch's rules are derived from each module's own, in lib/rules. Never with `solo`.
	 */
	bool tracked;
};

enum weft_ruling {
	WEFT_RULING_SEND,
	WEFT_RULING_WARN,     /* send it, but it takes packets from a guard */
	WEFT_RULING_WITHHOLD, /* it is looked at again when its packets come */
	WEFT_RULING_REFUSE,
};

/* `spec` must outlive the plan. No allocation. */
void weft_plan_make(struct weft_plan *plan, const struct weft_spec *spec, uint64_t dpid);

static inline void weft_plan_track(struct weft_plan *plan)
{
	plan->tracked = true;
	plan->solo = NULL;
	plan->direct = false;
}

static inline bool weft_plan_reaches(const struct weft_plan *plan, const struct weft_node *node)
{
	return plan->nodes[node->index / 64] >> (node->index % 64) & 1;
}

/* The modules that could overrule `module`: when it drops a packet, or when it does not. */
uint32_t weft_plan_guards(const struct weft_plan *plan, unsigned int module, bool drop);

/* The same, with the observers, which can do so only by a rule. */
uint32_t weft_plan_overrulers(const struct weft_plan *plan, unsigned int module, bool drop);

/* Whether no condition, and no slice, keeps any of the switch's packets from the call. */
bool weft_plan_always_calls(const struct weft_plan *plan, const struct weft_node *call);

static inline bool weft_call_observes(const struct weft_node *call)
{
	return !call->decides_on_all && !call->decides_on && !call->drop_if_silent;
}

/* Whether the rule drops what it matches. */
bool weft_rule_drops(const struct weft_of_flow_mod *fm);

/*
 * What to do with a decoded command that is no verdict on a packet in hand. `table` is the table
 * that the packet came from, or 0.
 */
enum weft_ruling weft_plan_judge(const struct weft_plan *plan, const struct weft_command *command,
				 enum weft_origin origin, uint8_t table);

#endif
