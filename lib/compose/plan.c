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
	const struct weft_spec_module *module = &spec->modules[call->module];

	if (!weft_condition_admits(call->condition, dpid) ||
	    !weft_condition_admits(module->condition, dpid) ||
	    (module->slice && !weft_condition_admits(module->slice->datapaths, dpid)))
		return false;
	for (const struct weft_node *node = call; node->parent; node = node->parent)
		if (node->parent->kind == WEFT_NODE_BRANCH && !arm_is_open(node, dpid))
			return false;
	return true;
}

bool weft_plan_always_calls(const struct weft_plan *plan, const struct weft_node *call)
{
	if (plan->spec->modules[call->module].slice || !holds_for_all_packets(call->condition) ||
	    !holds_for_all_packets(plan->spec->modules[call->module].condition))
		return false;
	for (const struct weft_node *node = call->parent; node; node = node->parent)
		if (node->kind == WEFT_NODE_BRANCH && tests_events(node->condition) &&
		    weft_condition_admits(node->condition, plan->dpid))
			return false;
	return true;
}

enum say {
	SAY_ANY,
	SAY_DECIDES,
	SAY_VETO,
};

/* The modules under `node` that have this kind of say. */
static uint32_t with_say(const struct weft_plan *plan, const struct weft_node *node, enum say say)
{
	uint32_t modules = 0;

	if (!weft_plan_reaches(plan, node))
		return 0;
	if (node->kind == WEFT_NODE_CALL) {
		bool has =
			say == SAY_VETO ? node->veto : say == SAY_ANY || !weft_call_observes(node);

		return has ? 1U << node->module : 0;
	}
	for (const struct weft_node *child = node->first; child; child = child->next)
		modules |= with_say(plan, child, say);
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
			       bool drop, enum say say)
{
	uint32_t guards = 0;

	for (const struct weft_node *node = call; node->parent; node = node->parent) {
		bool before = true;

		for (const struct weft_node *other = node->parent->first; other;
		     other = other->next) {
			if (other == node)
				before = false;
			else if (sibling_overrules(node->parent, before, drop, call->veto))
				guards |= with_say(plan, other, say);
			else if (!drop)
				guards |= with_say(plan, other, SAY_VETO);
		}
	}
	return guards;
}

static uint32_t guards_of(const struct weft_plan *plan, unsigned int module, bool drop,
			  enum say say)
{
	const struct weft_spec_module *modules = plan->spec->modules;
	uint32_t guards = 0;

	for (unsigned int i = 0; i < plan->spec->node_count; i++) {
		const struct weft_node *node = &plan->spec->nodes[i];

		if (node->kind == WEFT_NODE_CALL && node->module == module &&
		    weft_plan_reaches(plan, node))
			guards |= guards_of_call(plan, node, drop, say);
	}
	WEFT_FOREACH_BIT(guard, guards)
		if (guard == module ||
		    weft_slice_apart(modules[module].slice, modules[guard].slice))
			guards &= ~(1U << guard);
	return guards;
}

uint32_t weft_plan_guards(const struct weft_plan *plan, unsigned int module, bool drop)
{
	return guards_of(plan, module, drop, SAY_DECIDES);
}

uint32_t weft_plan_overrulers(const struct weft_plan *plan, unsigned int module, bool drop)
{
	return guards_of(plan, module, drop, SAY_ANY);
}

static bool is_straight_call(const struct weft_plan *plan, const struct weft_node *call)
{
	const struct weft_node *parent = call->parent;

	if (parent->parent && (parent->parent->parent || parent->kind != WEFT_NODE_PARALLEL ||
			       parent->policy == WEFT_POLICY_IGNORE))
		return false;
	return !call->drop_if_silent && weft_plan_always_calls(plan, call);
}

void weft_plan_make(struct weft_plan *plan, const struct weft_spec *spec, uint64_t dpid)
{
	unsigned int calls = 0;

	*plan = (struct weft_plan){.spec = spec, .dpid = dpid, .straight = true};
	for (unsigned int i = 0; i < spec->node_count; i++) {
		const struct weft_node *call = &spec->nodes[i];

		if (call->kind != WEFT_NODE_CALL || !call_is_open(spec, call, dpid))
			continue;
		for (const struct weft_node *node = call; node; node = node->parent)
			plan->nodes[node->index / 64] |= WEFT_BIT(node->index % 64);
		plan->modules |= 1U << call->module;
		plan->solo = calls++ ? NULL : call;
		plan->straight &= is_straight_call(plan, call);
	}
	plan->straight &= calls > 1;
	plan->direct = plan->solo && !plan->solo->drop_if_silent &&
		       weft_plan_always_calls(plan, plan->solo);
	if (spec->track_rules && (calls > 1 || (calls && spec->modules[plan->solo->module].slice)))
		weft_plan_track(plan);
	WEFT_FOREACH_BIT(module, plan->modules) {
		if (weft_plan_guards(plan, module, false))
			plan->guarded |= 1U << module;
		if (weft_plan_guards(plan, module, true))
			plan->drop_guarded |= 1U << module;
	}
}
