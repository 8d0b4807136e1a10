/*
 * Checks a transaction's rule against the views, which may have changed since its calls were made,
 * and narrows it until no other rule of those modules could take any of its packets.
 */
#include "rules.h"

#define PREFIX_FIELDS                                                                    \
	(WEFT_FIELD_BIT(IPV4_SRC) | WEFT_FIELD_BIT(IPV4_DST) | WEFT_FIELD_BIT(ARP_SPA) | \
	 WEFT_FIELD_BIT(ARP_TPA) | WEFT_FIELD_BIT(IPV6_SRC) | WEFT_FIELD_BIT(IPV6_DST))

/* A lookup of an edited packet that found no rule. */
struct silence {
	struct silence *next;
	struct view *view;
	struct table *table;
	struct weft_match match;
};

struct install {
	struct weft_rules *rules;
	struct weft_txn *txn;
	struct weft_derived *derived;
	struct silence *silences;
	uint64_t silent;
	bool narrowed;
	bool failed;
	unsigned int top; /* the highest label below it */
	unsigned int count;
	struct source sources[MAX_SOURCES];
};

struct search {
	struct install *install;
	struct weft_match *region;
	const struct weft_flow *flow;
	const struct weft_of_flow_mod *verdict; /* what is to be found, or else by `rank` */
	uint64_t rank;
	struct rule *found;
};

/* Adds to `region` the first field in which `flow` misses the hole; of an address, a prefix. */
static void carve(struct weft_match *region, const struct weft_flow *flow,
		  const struct entry *entry)
{
	struct weft_match hole;

	entry_match(entry, &hole);
	WEFT_FOREACH_BIT(field, weft_flow_masked_fields(&hole.value, &hole.mask)) {
		unsigned int at = weft_fields[field].offset;

		if (!weft_match_field_differs(&hole, flow, field))
			continue;
		for (unsigned int end = at + weft_fields[field].len; at < end; at++) {
			unsigned int differs =
				(flow->bytes[at] ^ hole.value.bytes[at]) & hole.mask.bytes[at];
			bool last = differs && (WEFT_BIT(field) & PREFIX_FIELDS);

			region->mask.bytes[at] |=
				hole.mask.bytes[at] &
				(last ? 0xff << (31 - __builtin_clz(differs)) : 0xff);
			if (last)
				break;
		}
		break;
	}
	weft_match_from_flow(region, flow, &region->mask);
}

static void avoid(struct install *install, struct weft_match *region, const struct weft_flow *flow,
		  const struct entry *hole)
{
	if (!entry_covers(hole, flow))
		carve(region, flow, hole);
	install->failed |= entry_overlaps(hole, region);
	install->narrowed = true;
}

static bool is_sought(const struct search *search, const struct rule *rule)
{
	const struct weft_of_flow_mod *fm = search->verdict;

	if (!fm)
		return rule_rank(rule) == search->rank;
	return rule->priority == fm->priority && entry_is(&rule->entry, &fm->match) &&
	       weft_of_bytes_equal(body_fields(rule->body), fm->opaque_fields) &&
	       body_does(rule->body, &fm->instructions);
}

static void check_rule(void *arg, struct entry *entry)
{
	struct rule *rule = rule_of(entry);
	struct search *search = arg;

	if (rule->standing == RULE_MISS)
		return;
	if (is_sought(search, rule))
		search->found = rule;
	else if (rule_rank(rule) > search->rank)
		avoid(search->install, search->region, search->flow, entry);
}

static void add_source(struct install *install, struct source source)
{
	if (install->count == MAX_SOURCES)
		install->failed = true;
	else
		install->sources[install->count++] = source;
}

static void search_table(struct search *search, const struct table *table)
{
	if (table->had_ahead)
		index_overlapping(&table->ahead, search->region, check_rule, search);
	if (table->had_reactive)
		index_overlapping(&table->reactive, search->region, check_rule, search);
	search->install->failed |= (search->verdict || search->rank) && !search->found;
}

/* No more than the rule is known to be narrowed to, in the terms of this step. */
static void known_mask(const struct search *search, const struct weft_call *call,
		       const struct step *step, const struct table *table, struct weft_flow *mask)
{
	const struct weft_txn *txn = call->txn;
	const struct rule *rule = search->rank ? table_lookup(table, search->flow) : NULL;

	*mask = (struct weft_flow){0};
	if (search->verdict)
		*mask = search->verdict->match.mask;
	else if (rule)
		*mask = rule->entry.shape->mask;
	else if (step->silent && txn->plan.spec->narrow_rules)
		weft_flow_pin(search->flow,
			      call->node->decides_on_all ? weft_of_matchable(txn->version)
							 : call->node->decides_on,
			      mask);
	mask->metadata = UINT64_MAX;
}

static void search_edited(struct search *search, const struct weft_call *call,
			  const struct step *step, struct view *view, struct table *table)
{
	struct install *install = search->install;
	struct weft_txn *txn = install->txn;
	struct silence *silence = weft_arena_alloc(&txn->arena, sizeof(*silence));
	struct weft_flow *mask = &install->derived->fm.match.mask;
	struct weft_flow known;

	install->failed |= !silence;
	if (!silence)
		return;
	known_mask(search, call, step, table, &known);
	search->region = &silence->match;
	weft_match_from_flow(search->region, search->flow, &known);
	search_table(search, table);
	if (!weft_flow_includes(&known, &search->region->mask))
		install->failed |=
			!weft_view_pull_back(&txn->arena, mask, &txn->view, step->view->edits,
					     step->view, &search->region->mask);
	weft_match_from_flow(&install->derived->fm.match, &txn->view.flow, mask);
	install->narrowed = true;
	table->had_edited = true;
	if (search->found)
		return;
	silence->next = install->silences;
	silence->view = view;
	silence->table = table;
	install->silences = silence;
	if (table->id && table->miss)
		add_source(install, (struct source){.rule = table->miss, .edited = true});
}

/* Whether the verdict has just been learned as a rule that no other can take packets from. */
static bool stands_alone(const struct view *view, const struct search *search)
{
	return view->newest && view->newest_fm == search->verdict && view->newest->lonely &&
	       entry_contains(&view->newest->entry, search->region);
}

static void check_step(struct install *install, const struct weft_call *call,
		       const struct step *step, struct view *view)
{
	const struct weft_command *verdict = step->open ? call->verdict : NULL;
	struct table *table = view_table(view, step->table);
	bool edited = step->view->edits.count || step->table;
	struct search search = {.install = install,
				.region = &install->derived->fm.match,
				.flow = &step->view->flow,
				.rank = step->rank};

	if (verdict) {
		search.verdict = verdict->written ?: verdict->fm;
		search.rank = (uint64_t)search.verdict->priority << 32;
	}
	if (edited)
		search_edited(&search, call, step, view, table);
	else if (verdict && stands_alone(view, &search))
		search.found = view->newest;
	else
		search_table(&search, table);
	if (search.found)
		add_source(install,
			   (struct source){.rule = search.found,
					   .edited = edited,
					   .fresh = verdict && !step->table,
					   .author = verdict &&
						     call->module == install->derived->author});
	else if (!edited)
		install->silent |= WEFT_BIT(view->slot);
}

static void check_call(struct install *install, const struct weft_call *call)
{
	struct view *view = install->rules->views[install->rules->slots[call->module]];
	const struct step only = {.view = call->view, .open = true, .silent = true};

	install->narrowed |= call->memo != NULL;
	for (const struct step *step = call->memo ?: &only; step; step = step->next)
		check_step(install, call, step, view);
}

static void check_leaf(void *arg, struct entry *entry)
{
	const struct node *leaf = node_of(entry);
	struct install *install = arg;
	struct weft_of_flow_mod *fm = &install->derived->fm;

	if (install->derived->unresolved && leaf->real && leaf->kind != LEAF_IDLE &&
	    leaf->priority > fm->priority)
		avoid(install, &fm->match, &install->txn->view.flow, entry);
	else if (leaf->real && leaf->label >= install->top)
		install->top = leaf->label + 1;
}

static bool refit(struct install *install)
{
	const struct weft_view *view = &install->txn->view;
	struct weft_match *match = &install->derived->fm.match;

	match->mask.metadata = 0;
	if (!weft_of_mask_fit(install->rules->version, &view->flow, &match->mask) ||
	    (weft_flow_masked_fields(&view->flow, &match->mask) & view->unknown))
		return false;
	weft_match_from_flow(match, &view->flow, &match->mask);
	return true;
}

static struct rule *mark_silence(struct weft_rules *rules, const struct silence *silence)
{
	struct index *index = &silence->table->silences;
	struct rule *mark;

	for (struct entry *entry = index_bucket(index, &silence->match); entry; entry = entry->next)
		if (entry_is(entry, &silence->match))
			return rule_of(entry);
	mark = rule_create(rules, silence->view, silence->table, &silence->match);
	mark->standing = RULE_SILENCE;
	index_insert(&rules->heap, index, &mark->entry);
	return mark;
}

static bool has_room(const struct install *install)
{
	const struct weft_rules *rules = install->rules;
	unsigned int count = install->count;

	for (const struct silence *silence = install->silences; silence; silence = silence->next)
		count++;
	return count <= MAX_SOURCES && rules->cached < rules->store->max_rules &&
	       !pool_full(&rules->store->pool);
}

bool weft_rules_install(struct weft_rules *rules, struct weft_txn *txn, struct weft_derived *rule)
{
	struct weft_of_flow_mod *fm = &rule->fm;
	struct install install;

	if (txn->plan.spec != rules->plan.spec ||
	    txn->view.packet.reason == WEFT_OF_REASON_INVALID_TTL ||
	    !real_may_do(rules, &fm->instructions))
		return false;
	memset(&install, 0, offsetof(struct install, sources));
	install.rules = rules;
	install.txn = txn;
	install.derived = rule;
	for (const struct weft_call *call = txn->first; call; call = call->next)
		if (rule->calls & WEFT_BIT(call->node->call))
			check_call(&install, call);
	if (rules->installed > rules->cached || rule->unresolved)
		index_overlapping(&rules->leaves, &fm->match, check_leaf, &install);
	if (install.failed || (install.narrowed && !refit(&install)) || !has_room(&install))
		return false;

	for (const struct silence *silence = install.silences; silence; silence = silence->next)
		add_source(&install,
			   (struct source){.rule = mark_silence(rules, silence), .edited = true});
	if (fm->priority < install.top)
		fm->priority = install.top;
	if (WEFT_UNLIKELY(weft_of_match_outranks(rules->version, &fm->match)))
		fm->priority = UINT16_MAX;
	fm->flags = 0;
	fm->command = WEFT_OF_ADD;
	cache_put(rules, fm, install.sources, install.count, install.silent);
	rules_publish(rules);
	return true;
}
