/* Works out which calls a switch's events can reach, and which modules can overrule which. */
#include "weft_plan.h"

static bool tests_events(const struct weft_condition *condition)
{
	return condition && (condition->events || condition->fields);
}

static bool holds_for_all_packets(const struct weft_condition *condition)
{
	return !condition || (!condition->fields &&
			      (!condition->events || (condition->events & WEFT_ON_PACKET_IN)));
}

/* Whether some event of this switch can take `arm` of its branch. */
static bool arm_is_open(const struct weft_node *arm, uint64_t dpid)
{
	const struct weft_condition *condition = arm->parent->condition;
	bool admitted = weft_condition_admits(condition, dpid);

	return arm == arm->parent->first ? admitted : !admitted || tests_events(condition);
}

static bool call_is_open(const struct weft_spec *spec, const struct weft_node *call, uint64_t dpid)
{
	if (!weft_condition_admits(call->condition, dpid) ||
	    !weft_condition_admits(spec->modules[call->module].condition, dpid))
		return false;
	for (const struct weft_node *node = call; node->parent; node = node->parent)
		if (node->parent->kind == WEFT_NODE_BRANCH && !arm_is_open(node, dpid))
			return false;
	return true;
}

static bool gets_all_packets(const struct weft_plan *plan, const struct weft_node *call)
{
	if (!holds_for_all_packets(call->condition) ||
	    !holds_for_all_packets(plan->spec->modules[call->module].condition))
		return false;
	for (const struct weft_node *node = call->parent; node; node = node->parent)
		if (node->kind == WEFT_NODE_BRANCH && tests_events(node->condition) &&
		    weft_condition_admits(node->condition, plan->dpid))
			return false;
	return true;
}

static bool is_observer(const struct weft_node *call)
{
	return !call->decides_on_all && !call->decides_on && !call->drop_if_silent;
}

/* The modules with a say under `node`; with `vetoes`, only those that have a veto. */
static uint32_t deciders(const struct weft_plan *plan, const struct weft_node *node, bool vetoes)
{
	uint32_t modules = 0;

	if (!weft_plan_reaches(plan, node))
		return 0;
	if (node->kind == WEFT_NODE_CALL)
		return (vetoes ? node->veto : !is_observer(node)) ? 1U << node->module : 0;
	for (const struct weft_node *child = node->first; child; child = child->next)
		modules |= deciders(plan, child, vetoes);
	return modules;
}

/* Whether any answer from a sibling, which comes `before` ours or after it, could overrule ours. */
static bool sibling_overrules(const struct weft_node *parent, bool before, bool drop, bool veto)
{
	if (parent->kind == WEFT_NODE_BRANCH)
		return true;
	if (parent->kind == WEFT_NODE_SEQUENCE)
		return before || !drop;
	if (drop && veto)
		return false;
	switch (parent->policy) {
	case WEFT_POLICY_PRIORITY:
		return before;
	case WEFT_POLICY_DISCARD:
		return true;
	case WEFT_POLICY_AUTO:
		return !drop;
	default:
		return false;
	}
}

static uint32_t guards_of_call(const struct weft_plan *plan, const struct weft_node *call,
			       bool drop)
{
	uint32_t guards = 0;

	for (const struct weft_node *node = call; node->parent; node = node->parent) {
		bool before = true;

		for (const struct weft_node *other = node->parent->first; other;
		     other = other->next) {
			if (other == node)
				before = false;
			else if (sibling_overrules(node->parent, before, drop, call->veto))
				guards |= deciders(plan, other, false);
			else if (!drop)
				guards |= deciders(plan, other, true);
		}
	}
	return guards;
}

uint32_t weft_plan_guards(const struct weft_plan *plan, unsigned int module, bool drop)
{
	uint32_t guards = 0;

	for (unsigned int i = 0; i < plan->spec->node_count; i++) {
		const struct weft_node *node = &plan->spec->nodes[i];

		if (node->kind == WEFT_NODE_CALL && node->module == module &&
		    weft_plan_reaches(plan, node))
			guards |= guards_of_call(plan, node, drop);
	}
	return guards & ~(1U << module);
}

void weft_plan_make(struct weft_plan *plan, const struct weft_spec *spec, uint64_t dpid)
{
	unsigned int calls = 0;

	*plan = (struct weft_plan){.spec = spec, .dpid = dpid};
	for (unsigned int i = 0; i < spec->node_count; i++) {
		const struct weft_node *call = &spec->nodes[i];

		if (call->kind != WEFT_NODE_CALL || !call_is_open(spec, call, dpid))
			continue;
		for (const struct weft_node *node = call; node; node = node->parent)
			plan->nodes[node->index / 64] |= WEFT_BIT(node->index % 64);
		plan->modules |= 1U << call->module;
		plan->solo = calls++ ? NULL : call;
	}
	plan->direct =
		plan->solo && !plan->solo->drop_if_silent && gets_all_packets(plan, plan->solo);
	WEFT_FOREACH_BIT(module, plan->modules) {
		if (weft_plan_guards(plan, module, false))
			plan->guarded |= 1U << module;
		if (weft_plan_guards(plan, module, true))
			plan->drop_guarded |= 1U << module;
	}
}
