/* The reference interpreter. */
#include "reference.h"
#include "unit.h"

/* New values for some header fields, all of which lie in a flow's first words. */
#define CHANGE_WORDS 5

struct change {
	uint64_t value[CHANGE_WORDS];
	uint64_t mask[CHANGE_WORDS];
};

struct output {
	uint64_t port;
	struct change change;
};

struct opinion {
	bool drops;
	bool veto;
	bool has_rule;
	unsigned int actors; /* the set of modules that shaped it */
	unsigned int count;
	struct change change; /* of the packet that is handed on */
	struct output outputs[FATE_COPIES];
};

struct run {
	const struct reference *reference;
	unsigned int peers;   /* that have spoken and been left unresolved */
	uint64_t unheard;     /* of those, the ones whose rules the switch does not go by */
	unsigned int asked;   /* the set of modules that had sent no rule for it ahead */
	unsigned int unasked; /* those that count as silent instead */
};

static void be_silent(struct opinion *opinion)
{
	memset(opinion, 0, offsetof(struct opinion, outputs));
}

static bool speaks(const struct opinion *opinion)
{
	static const struct change none;

	return opinion->drops || opinion->count ||
	       memcmp(&opinion->change, &none, sizeof(none)) != 0;
}

/* `second` wins where both set a field. */
static struct change then(struct change first, const struct change *second)
{
	for (unsigned int i = 0; i < CHANGE_WORDS; i++) {
		first.value[i] = (first.value[i] & ~second->mask[i]) | second->value[i];
		first.mask[i] |= second->mask[i];
	}
	return first;
}

static struct weft_flow changed(struct weft_flow packet, const struct change *change)
{
	for (unsigned int i = 0; i < CHANGE_WORDS; i++)
		packet.words[i] = (packet.words[i] & ~change->mask[i]) | change->value[i];
	return packet;
}

static bool clash(const struct change *a, const struct change *b)
{
	for (unsigned int i = 0; i < CHANGE_WORDS; i++)
		if ((a->value[i] ^ b->value[i]) & a->mask[i] & b->mask[i])
			return true;
	return false;
}

static void add_output(struct opinion *opinion, uint64_t port, struct change change)
{
	const struct output output = {port, change};

	for (unsigned int i = 0; i < opinion->count; i++)
		if (memcmp(&opinion->outputs[i], &output, sizeof(output)) == 0)
			return;
	assert_true(opinion->count < FATE_COPIES);
	opinion->outputs[opinion->count++] = output;
}

static void take_action(struct opinion *opinion, const struct weft_action *action)
{
	const struct weft_field_info *field =
		&weft_fields[action->type == WEFT_ACTION_SET_FIELD ? action->field
								   : WEFT_FIELD_VLAN_VID];

	if (weft_action_tells_controller(action))
		return;
	if (weft_action_is_exit(action)) {
		add_output(opinion, action->arg, opinion->change);
		return;
	}
	/* The value is 0 in a pop, and in a push, after which the tag is always set. */
	memcpy((uint8_t *)opinion->change.value + field->offset, action->value, field->len);
	memset((uint8_t *)opinion->change.mask + field->offset, 0xff, field->len);
}

static void take_actions(struct opinion *opinion, const struct weft_action *list, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		take_action(opinion, &list[i]);
}

static void say_nothing(const struct world_module *module, struct opinion *opinion)
{
	be_silent(opinion);
	opinion->drops = module->drop_if_silent;
}

/* `opinion` has what the module's tables did to the packet on its way to the controller. */
static void ask(struct run *run, unsigned int module, uint8_t table, const struct weft_flow *packet,
		struct opinion *opinion)
{
	const struct world *world = run->reference->world;
	const struct weft_flow seen = changed(*packet, &opinion->change);
	struct drawn_rule rule;
	enum manner manner = world_answer(world, module, table, &seen, &rule);

	if (manner == MANNER_SILENT) {
		say_nothing(&world->modules[module], opinion);
	} else if (manner == MANNER_FAILS) {
		be_silent(opinion);
		opinion->drops = world->modules[module].drop_on_failure;
	} else {
		take_actions(opinion, rule.apply, rule.fm.instructions.apply.count);
		opinion->drops = !rule.fm.instructions.apply.count;
		opinion->has_rule = manner != MANNER_PACKET_ONLY;
	}
}

static void hear(struct run *run, unsigned int module, const struct weft_flow *packet,
		 struct opinion *opinion)
{
	const struct reference *reference = run->reference;
	const struct world *world = reference->world;
	struct way way;

	if (!(reference->connected >> module & 1)) {
		opinion->drops = world->modules[module].drop_on_failure;
		return;
	}
	if (reference->own)
		table_follow(&reference->own[module], packet, TIE_NEWER, &way);
	/* An answer to a packet, which has an odd priority, holds where the module is asked. */
	if (!reference->own || !way.last || way.teller ||
	    ((way.first->fm.priority | way.last->fm.priority) & 1)) {
		run->asked |= 1U << module;
		if (run->unasked >> module & 1)
			return;
	}
	if (!reference->own || !way.first) {
		ask(run, module, 0, packet, opinion);
	} else if (!way.forwards && way.teller) {
		take_actions(opinion, way.actions, way.told_after);
		ask(run, module, way.teller->fm.table_id, packet, opinion);
	} else if (!way.forwards && !way.last) {
		say_nothing(&world->modules[module], opinion);
	} else {
		take_actions(opinion, way.actions, way.count);
		opinion->drops = !way.forwards && !way.last->fm.instructions.apply.count;
		opinion->has_rule = true;
	}
}

/* The output of `opinion` that can be one with `output`, or NULL. An equal one is preferred. */
static const struct output *partner(const struct opinion *opinion, const struct output *output)
{
	const struct output *found = NULL;

	for (unsigned int i = opinion->count; i-- > 0;) {
		const struct output *other = &opinion->outputs[i];

		if (memcmp(other, output, sizeof(*output)) == 0)
			return other;
		if (other->port == output->port && !clash(&other->change, &output->change))
			found = other;
	}
	return found;
}

static bool objects(const struct opinion *a, const struct opinion *b)
{
	for (unsigned int i = 0; i < a->count; i++)
		if (b->drops || (b->count ? !partner(b, &a->outputs[i])
					  : clash(&a->outputs[i].change, &b->change)))
			return true;
	return !a->drops && !b->drops && clash(&a->change, &b->change);
}

static bool conflict(const struct opinion *a, const struct opinion *b)
{
	return objects(a, b) || objects(b, a);
}

static void add_combined(struct opinion *both, const struct opinion *a, const struct opinion *b)
{
	for (unsigned int i = 0; i < a->count; i++) {
		const struct output *other = partner(b, &a->outputs[i]);

		add_output(both, a->outputs[i].port,
			   then(a->outputs[i].change, other ? &other->change : &b->change));
	}
}

static void combine(struct opinion *opinion, const struct opinion *other)
{
	const struct opinion first = *opinion;

	opinion->count = 0;
	add_combined(opinion, &first, other);
	add_combined(opinion, other, &first);
	opinion->change = then(first.change, &other->change);
	opinion->drops |= other->drops;
	opinion->actors |= other->actors;
	opinion->has_rule |= other->has_rule;
}

static void unite(struct opinion *opinion, const struct opinion *other)
{
	for (unsigned int i = 0; i < other->count; i++)
		add_output(opinion, other->outputs[i].port, other->outputs[i].change);
	if (opinion->drops)
		opinion->change = other->change;
	opinion->drops = false;
	opinion->actors |= other->actors;
	opinion->has_rule |= other->has_rule;
}

/* Where a node stands: whether the result so far has a rule, and whether it has the last word. */
struct place {
	bool after_rule;
	bool last;
};

static void interpret(struct run *run, const struct world_node *node,
		      const struct weft_flow *packet, struct place place, struct opinion *opinion);

static void run_sequence(struct run *run, const struct world_node *node,
			 const struct weft_flow *packet, struct place place, struct opinion *so_far)
{
	for (unsigned int i = 0; i < node->count && !so_far->drops; i++) {
		const struct weft_flow seen = changed(*packet, &so_far->change);
		const struct opinion before = *so_far;
		struct opinion stage;

		interpret(run, node->children[i], &seen,
			  (struct place){place.after_rule || before.has_rule,
					 place.last && i == node->count - 1},
			  &stage);
		so_far->count = 0;
		for (unsigned int j = 0; j < stage.count; j++)
			add_output(so_far, stage.outputs[j].port,
				   then(before.change, &stage.outputs[j].change));
		for (unsigned int j = 0; !stage.count && !stage.drops && j < before.count; j++)
			add_output(so_far, before.outputs[j].port,
				   then(before.outputs[j].change, &stage.change));
		so_far->change = then(before.change, &stage.change);
		so_far->drops = stage.drops;
		so_far->veto = stage.veto;
		so_far->actors = (stage.drops ? 0 : before.actors) | stage.actors;
		so_far->has_rule |= stage.has_rule;
	}
}

/* Puts the peers' opinions in the order of their rank. */
static void hear_peers(struct run *run, const struct world_node *node,
		       const struct weft_flow *packet, struct place place, struct opinion *peers)
{
	place.last &= node->policy == WEFT_POLICY_IGNORE;
	for (unsigned int i = 0; i < node->count; i++) {
		unsigned int rank = 0;

		for (unsigned int j = 0; j < node->count; j++)
			rank += node->children[j]->priority + (j < i) > node->children[i]->priority;
		interpret(run, node->children[i], packet, place, &peers[rank]);
		if (place.last && speaks(&peers[rank]) && !peers[rank].veto &&
		    (run->unheard >> run->peers++ & 1))
			be_silent(&peers[rank]);
	}
}

static void run_parallel(struct run *run, const struct world_node *node,
			 const struct weft_flow *packet, struct place place, struct opinion *merged)
{
	struct opinion peers[WEFT_DIM(node->children)];
	bool final_drop = false;

	hear_peers(run, node, packet, place, peers);
	for (unsigned int i = 0; i < node->count; i++) {
		bool discarded = false;

		final_drop |= peers[i].veto || (peers[i].drops && node->policy == WEFT_POLICY_AUTO);
		merged->veto |= peers[i].veto;
		for (unsigned int j = 0; j < node->count && node->policy == WEFT_POLICY_DISCARD;
		     j++)
			discarded |= j != i && conflict(&peers[i], &peers[j]);
		if (discarded)
			continue;
		if (!conflict(merged, &peers[i]))
			combine(merged, &peers[i]);
		else if (node->policy != WEFT_POLICY_PRIORITY)
			unite(merged, &peers[i]);
	}
	merged->drops |= final_drop;
	if (!merged->drops)
		return;
	merged->count = 0;
	merged->actors = 0;
	for (unsigned int i = 0; i < node->count && !merged->actors; i++)
		merged->actors =
			peers[i].drops && peers[i].veto == merged->veto ? peers[i].actors : 0;
}

static void interpret(struct run *run, const struct world_node *node,
		      const struct weft_flow *packet, struct place place, struct opinion *opinion)
{
	const struct world_module *module = &run->reference->world->modules[node->module];
	bool holds = weft_match_covers(&node->condition, packet) &&
		     (place.after_rule || !node->needs_flow_mod);

	be_silent(opinion);
	if (node->kind == WEFT_NODE_SEQUENCE) {
		run_sequence(run, node, packet, place, opinion);
	} else if (node->kind == WEFT_NODE_PARALLEL) {
		run_parallel(run, node, packet, place, opinion);
	} else if (node->kind == WEFT_NODE_BRANCH) {
		interpret(run, node->children[!holds], packet, place, opinion);
	} else if (holds && weft_match_covers(&module->only, packet) &&
		   weft_match_covers(&module->slice, packet)) {
		hear(run, node->module, packet, opinion);
		opinion->actors = (unsigned int)speaks(opinion) << node->module;
		opinion->veto = opinion->drops && module->veto;
	}
}

/* The modules under `node`; with `vetoes`, only those that have one. */
static unsigned int modules_under(const struct world *world, const struct world_node *node,
				  bool vetoes)
{
	unsigned int modules = 0;

	if (node->kind == WEFT_NODE_CALL)
		return (unsigned int)(!vetoes || world->modules[node->module].veto) << node->module;
	for (unsigned int i = 0; i < node->count; i++)
		modules |= modules_under(world, node->children[i], vetoes);
	return modules;
}

static bool can_overrule(const struct world_node *node, unsigned int other, unsigned int own,
			 const struct opinion *opinion)
{
	if (node->kind != WEFT_NODE_PARALLEL)
		return node->kind == WEFT_NODE_SEQUENCE && (other < own || !opinion->drops);
	if (opinion->veto || node->policy == WEFT_POLICY_IGNORE)
		return false;
	if (node->policy == WEFT_POLICY_PRIORITY)
		return node->children[other]->priority + (other < own) >
		       node->children[own]->priority;
	return node->policy == WEFT_POLICY_DISCARD || !opinion->drops;
}

/* The modules under `node` that could overrule every call of `actor` there. */
static unsigned int overrulers(const struct world *world, const struct world_node *node,
			       unsigned int actor, const struct opinion *opinion)
{
	unsigned int always = node->kind == WEFT_NODE_CALL ? 0 : UINT32_MAX;

	for (unsigned int own = 0; own < node->count; own++) {
		unsigned int modules;

		if (!(modules_under(world, node->children[own], false) >> actor & 1))
			continue;
		modules = overrulers(world, node->children[own], actor, opinion);
		for (unsigned int other = 0; other < node->count; other++) {
			bool any = can_overrule(node, other, own, opinion);

			if (other != own &&
			    (any || (!opinion->drops && node->kind != WEFT_NODE_BRANCH)))
				modules |= modules_under(world, node->children[other], !any);
		}
		always &= modules;
	}
	return always & ~(1U << actor);
}

/* Returns false if some module was left unasked that had to be asked. */
static bool find_fate(struct run *run, const struct weft_flow *packet, struct fate *fate)
{
	const struct world *world = run->reference->world;
	struct opinion opinion;
	unsigned int guards;

	interpret(run, world->nodes, packet, (struct place){.last = true}, &opinion);
	fate->count = 0;
	for (unsigned int i = 0; i < opinion.count; i++) {
		const struct weft_flow copy = changed(*packet, &opinion.outputs[i].change);

		fate_add(fate, opinion.outputs[i].port, &copy);
	}
	guards = opinion.drops || opinion.count ? 0 : UINT32_MAX;
	WEFT_FOREACH_BIT(actor, run->unasked ? opinion.actors : 0)
		guards |= overrulers(world, world->nodes, actor, &opinion);
	return !(guards & run->unasked & run->asked);
}

bool reference_fate(const struct reference *reference, const struct weft_flow *packet,
		    struct fate *fate)
{
	struct run run = {.reference = reference};

	find_fate(&run, packet, fate);
	return run.peers < 2;
}

static bool allows_unasked(const struct reference *reference, const struct weft_flow *packet,
			   const struct fate *fate, unsigned int unasked)
{
	uint64_t ways = 1;
	struct fate right;

	for (uint64_t unheard = 0; unheard < ways; unheard++) {
		struct run run = {.reference = reference, .unheard = unheard, .unasked = unasked};

		if (find_fate(&run, packet, &right) && fate_equal(fate, &right))
			return true;
		/* Some peer is always heard. */
		if (!unheard)
			ways = WEFT_BIT(run.peers) - 1;
	}
	return false;
}

bool reference_allows(const struct reference *reference, const struct weft_flow *packet,
		      const struct fate *fate)
{
	unsigned int sets = reference->ahead ? 1U << reference->world->module_count : 1;

	for (unsigned int unasked = 0; unasked < sets; unasked++)
		if (allows_unasked(reference, packet, fate, unasked))
			return true;
	return false;
}
