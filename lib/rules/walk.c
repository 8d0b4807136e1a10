/*
 * A dry run takes its choices from the path. Where the path ends it notes the next choice as a
 * fork, and runs on as if all else were silent, since the result may be settled already.
 */
#include "walk.h"
#include "pipeline.h"

/* The next choice, or NULL if the path has ended; `kind` is then this node's if it is the first. */
static const struct choice *choose(struct walk *walk, enum node_kind kind)
{
	if (walk->depth < walk->path->len)
		return &walk->path->choices[walk->depth++];
	walk->forked = true;
	walk->kind = kind;
	return NULL;
}

/* A choice between options 1 and 0 that takes no packets apart. */
static bool choose_upper(struct walk *walk)
{
	const struct choice *choice = choose(walk, FORK_TEST);

	walk->options[0] = 1;
	walk->option_count = 1;
	return choice && choice->option;
}

static void narrow(struct walk *walk, const struct weft_match *match)
{
	walk->unsure |= !sight_narrow(&walk->sight, &walk->region, match);
}

static bool oracle(struct weft_txn *txn, const struct weft_view *view, struct weft_matches matches)
{
	struct walk *walk = WEFT_CONTAINER(txn, struct walk, txn);
	const struct choice *choice;

	if (walk->forked || walk->unsure)
		return false;
	sight_init(&walk->sight, &walk->region);
	sight_edit_all(&walk->sight, view->edits);
	walk->option_count = 0;
	for (unsigned int i = 0; i < matches.count; i++) {
		if (weft_match_contains(&matches.list[i], &walk->sight.seen))
			return true;
		if (weft_match_overlaps(&matches.list[i], &walk->sight.seen))
			walk->options[walk->option_count++] = i + 1;
	}
	choice = walk->option_count ? choose(walk, FORK_TEST) : NULL;
	if (choice && choice->option)
		narrow(walk, &matches.list[choice->option - 1]);
	return choice && choice->option;
}

static void add_source(struct walk *walk, struct rule *rule)
{
	walk->requested = true;
	if (walk->priority < rule->priority)
		walk->priority = rule->priority;
	if (walk->source_count < MAX_SOURCES)
		walk->sources[walk->source_count++] = (struct source){.rule = rule};
	else
		walk->unsure = true;
}

static void refuse_newest(const struct walk *walk)
{
	for (unsigned int i = 0; i < walk->source_count; i++)
		if (walk->sources[i].rule == walk->rules->adding)
			walk->rules->refusal = WEFT_OF_E_ACTION_ORDER;
}

/* Unknown fields cannot be intersected, nor traced back through edits that might set them. */
static void take_fields(struct walk *walk, const struct rule *rule)
{
	struct weft_of_bytes fields = body_fields(rule->body);

	if (weft_of_fields_include(fields, walk->fields)) {
		walk->fields = fields;
	} else if (!weft_of_fields_include(walk->fields, fields)) {
		walk->unsure = true;
		refuse_newest(walk);
	}
}

static struct rule *look_up(struct walk *walk, const struct weft_call *call, struct view *view,
			    const struct pipeline *pipeline)
{
	struct table *table = view_table(view, pipeline->table);
	struct weft_action metadata =
		weft_action_set(WEFT_FIELD_METADATA, &(uint64_t){htobe64(pipeline->metadata)});
	const struct choice *choice;
	struct weft_match match;

	if (!table || !(table->id ? table->had_ahead : view->forked))
		return NULL;
	sight_init(&walk->sight, &walk->region);
	sight_edit_all(&walk->sight, call->view->edits);
	sight_edit_all(&walk->sight, pipeline->does.apply);
	sight_edit(&walk->sight, &metadata);
	choice = choose(walk, FORK_TABLE);
	if (!choice) {
		walk->view = view;
		walk->table = table;
		walk->seen = walk->sight.seen;
	}
	if (!choice || !choice->rule)
		return NULL;
	entry_match(&choice->rule->entry, &match);
	narrow(walk, &match);
	walk->only_hole =
		choice->rule->standing == RULE_HOLE && !walk->requested && walk->rules->miss_came;
	add_source(walk, choice->rule);
	if (choice->rule->body->traits & TRAIT_FIELDS)
		take_fields(walk, choice->rule);
	walk->unsure |= choice->rule->standing == RULE_HOLE;
	return choice->rule;
}

static void ask(struct walk *walk, const struct weft_call *call, const struct table *table)
{
	walk->askers |= 1U << call->module;
	if ((walk->txn.plan.spec->narrow_rules && !weft_call_observes(call->node)) ||
	    (table && table->had_reactive))
		walk->blockers |= 1U << call->module;
}

static void take_miss(struct walk *walk, const struct weft_call *call, struct view *view,
		      struct pipeline *pipeline)
{
	struct table *table = view_table(view, pipeline->table);
	bool sent = pipeline->table && weft_of_sends_misses(walk->rules->version);

	/* In any table, to find no rule is to be silent, unless the switch then asks by itself. */
	if ((call->node->drop_if_silent || sent) && !pipeline->forwards)
		ask(walk, call, table);
	if (!table)
		return;
	if (pipeline->forwards) {
		walk->unsure |= table->had_reactive;
		if (table->miss) {
			add_source(walk, table->miss);
			pipeline_take(pipeline, table->miss);
		}
	} else if (table->miss || table->had_reactive || (!table->id && view->asks)) {
		walk->requested |= table->miss ||
				   (walk->rules->translated & WEFT_BIT(view->slot)) ||
				   (table->reactive.root && !walk->rules->miss_came);
		ask(walk, call, table);
	} else if (!table->id && !weft_call_observes(call->node)) {
		walk->unasked |= 1U << call->module;
	}
}

static void recall(struct walk *walk, struct weft_call *call, struct view *view,
		   const struct pipeline *pipeline, uint16_t priority)
{
	struct weft_of_flow_mod *fm = pipeline_rule(pipeline, walk->rules, view);

	walk->unsure |= !fm;
	if (!fm)
		return;
	fm->priority = priority;
	weft_call_recall(call, fm, (struct weft_author){0}, true);
}

static void answer(struct walk *walk, struct weft_call *call)
{
	struct weft_rules *rules = walk->rules;
	struct view *view = rules->views[rules->slots[call->module]];
	struct pipeline pipeline = {.arena = &walk->txn.arena};
	const struct rule *rule;
	uint16_t priority = 0;

	if (!(rules->connected & WEFT_BIT(view->slot))) {
		if (call->node->drop_on_failure)
			recall(walk, call, view, &pipeline, UINT16_MAX);
		return;
	}
	if (rules->starting & WEFT_BIT(view->slot))
		walk->starters |= 1U << call->module;
	do {
		rule = look_up(walk, call, view, &pipeline);
		if (walk->forked || walk->unsure)
			return;
		priority = rule && rule->priority > priority ? rule->priority : priority;
	} while (rule && pipeline_take(&pipeline, rule));
	if (!rule)
		take_miss(walk, call, view, &pipeline);
	if (pipeline.teller && !pipeline.forwards) {
		ask(walk, call, view_table(view, pipeline.teller->table));
		/* What it does to the packet on the way to its question is for its eyes alone. */
		walk->unsure |= pipeline.does.apply.count > 1 || pipeline.told_metadata;
	}
	if (rule || pipeline.teller || pipeline.forwards)
		recall(walk, call, view, &pipeline, priority);
}

static void run_composition(struct walk *walk)
{
	struct weft_call *call;

	weft_txn_init(&walk->txn, &walk->rules->plan, walk->rules->version);
	weft_txn_start_dry(&walk->txn, oracle);
	while ((call = weft_txn_next_call(&walk->txn))) {
		if (!walk->forked && !walk->unsure)
			answer(walk, call);
		if (!walk->forked)
			walk->decided |= WEFT_BIT(call->node->call);
		weft_call_end(call, false);
	}
	weft_txn_outcome(&walk->txn, &walk->region.value, &walk->outcome);
}

/* The modules that could overrule the outcome, and those that shape it. */
static uint32_t overrulers(const struct walk *walk)
{
	const struct weft_rules *rules = walk->rules;
	uint32_t modules = walk->outcome.actors;

	WEFT_FOREACH_BIT(module, walk->outcome.actors)
		modules |= rules->views[rules->slots[module]]->overrulers[walk->outcome.drops];
	return modules;
}

static bool drop_is_final(const struct walk *walk)
{
	if (!walk->outcome.drops || walk->outcome.unresolved)
		return false;
	WEFT_FOREACH_BIT(module, overrulers(walk)) {
		const struct view *view = walk->rules->views[walk->rules->slots[module]];

		if ((view->calls & ~walk->decided) || view->has_rivals)
			return false;
	}
	return true;
}

/* Whether the actions are the same for all the region: they may have values taken from it. */
static bool is_uniform(const struct walk *walk)
{
	struct weft_flow needed = {0};

	weft_flow_pin(&walk->region.value, walk->outcome.restored, &needed);
	return walk->outcome.exact && weft_flow_includes(&walk->region.mask, &needed);
}

static bool is_timed(const struct walk *walk)
{
	for (unsigned int i = 0; i < walk->source_count; i++)
		if (walk->sources[i].rule->timer)
			return true;
	return false;
}

static enum node_kind kind_of_leaf(struct walk *walk)
{
	const struct weft_outcome *outcome = &walk->outcome;
	enum node_kind asking = walk->requested ? LEAF_ASK : LEAF_SHADOW;
	uint32_t guards = overrulers(walk);

	if (!is_uniform(walk) || !real_may_do(walk->rules, &outcome->does))
		return LEAF_ASK;
	if (!outcome->drops && !outcome->forwards)
		return walk->askers			    ? asking
		       : walk->starters || walk->fields.len ? LEAF_SHADOW
							    : LEAF_IDLE;
	/* Weft could not tell from a packet whether it meets unknown fields. */
	if (walk->fields.len)
		walk->unasked |= walk->blockers;
	else if (walk->blockers & guards)
		return LEAF_ASK;
	if (walk->starters & guards & ~outcome->actors)
		return LEAF_SHADOW;
	walk->unasked &= guards & ~outcome->actors;
	/* When the switch expires it, its packets must not fall to the leaves of other choices. */
	if (!is_timed(walk) || choose_upper(walk))
		return LEAF_ACT;
	return walk->forked ? FORK_TEST : LEAF_SHADOW;
}

static void end_in_leaf(struct walk *walk, enum node_kind kind)
{
	if (!weft_of_match_widen(walk->rules->version, &walk->region))
		kind = kind == LEAF_IDLE || kind == LEAF_SHADOW ? LEAF_SHADOW : LEAF_ASK;
	walk->kind = kind;
}

void walk_give_up(struct walk *walk)
{
	end_in_leaf(walk, LEAF_ASK);
}

static void conclude(struct walk *walk)
{
	const struct rule *adding = walk->rules->adding;
	enum node_kind kind;

	if (walk->outcome.culprit != WEFT_NO_MODULE && adding &&
	    walk->rules->slots[walk->outcome.culprit] == adding->slot)
		refuse_newest(walk);
	if (walk->unsure || walk->txn.arena.exhausted) {
		end_in_leaf(walk, walk->only_hole ? LEAF_SHADOW : LEAF_ASK);
		return;
	}
	if (walk->forked && !drop_is_final(walk))
		return;
	walk->forked = false;
	kind = kind_of_leaf(walk);
	if (kind != FORK_TEST)
		end_in_leaf(walk, kind);
}

static struct walk *start(struct weft_rules *rules, const struct path *path)
{
	struct walk *walk = rules->store->walk;

	walk->region = match_any;
	walk->priority = 0;
	walk->source_count = 0;
	walk->fields = (struct weft_of_bytes){0};
	walk->unasked = 0;
	memset(&walk->rules, 0, offsetof(struct walk, sight) - offsetof(struct walk, rules));
	walk->rules = rules;
	walk->path = path;
	weft_arena_init(&walk->txn.arena, &rules->heap.source, walk->room, sizeof(walk->room));
	return walk;
}

struct walk *walk_run(struct weft_rules *rules, const struct path *path)
{
	struct walk *walk = start(rules, path);

	if (choose_upper(walk)) {
		run_composition(walk);
		conclude(walk);
	} else if (!walk->forked) {
		walk->kind = LEAF_BASE;
	}
	return walk;
}

void walk_end(struct walk *walk)
{
	weft_arena_free(&walk->txn.arena);
}
