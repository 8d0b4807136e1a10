/* The life of one of a module's rules, and what its coming and going does to the derived ones. */
#include "rules.h"

struct rule *rule_create(struct weft_rules *rules, const struct view *view,
			 const struct table *table, const struct weft_match *match)
{
	struct rule *rule =
		entry_create(&rules->heap, &rules->shapes, offsetof(struct rule, entry), match);

	rule->slot = view->slot;
	rule->table = table->id;
	return rule;
}

void rule_describe(const struct rule *rule, struct weft_of_flow_mod *fm)
{
	weft_of_flow_mod_init(fm, rule->priority);
	entry_match(&rule->entry, &fm->match);
	body_read(rule->body, &fm->instructions);
	fm->opaque_fields = body_fields(rule->body);
	fm->cookie = rule->cookie;
	fm->flags = rule->flags;
	fm->table_id = rule->table;
	fm->idle_timeout = rule->timer ? rule->timer->idle : 0;
	fm->hard_timeout = rule->timer ? rule->timer->hard : 0;
}

void rule_age(const struct weft_rules *rules, const struct rule *rule, uint32_t *seconds,
	      uint32_t *nanoseconds)
{
	uint64_t age = rule_lifetime(rules, rule) * WEFT_MS + rules->store->now % WEFT_MS;

	*seconds = age / WEFT_SECOND;
	*nanoseconds = age % WEFT_SECOND;
}

static struct table *table_of(const struct weft_rules *rules, const struct rule *rule)
{
	return view_table(rules->views[rule->slot], rule->table);
}

static struct index *index_of(struct table *table, const struct rule *rule)
{
	return rule->standing == RULE_REACTIVE ? &table->reactive : &table->ahead;
}

static void set_miss(struct weft_rules *rules, struct view *view, struct table *table,
		     struct rule *miss)
{
	table->miss = miss;
	tree_reset_view(rules, view);
	/* In a later table it also decides whether the module is asked at all. */
	if (table->id && table->had_edited)
		cache_drop_overlapping(rules, &match_any);
}

static void stand(struct weft_rules *rules, struct table *table, struct rule *rule,
		  enum standing standing, const struct weft_match *match)
{
	bool *had = standing == RULE_REACTIVE ? &table->had_reactive : &table->had_ahead;

	rule->standing = standing;
	index_insert(&rules->heap, index_of(table, rule), &rule->entry);
	if (standing == RULE_MISS) {
		set_miss(rules, rules->views[rule->slot], table, rule);
		return;
	}
	if (!*had)
		tree_reset_view(rules, rules->views[rule->slot]);
	*had = true;
	if (standing != RULE_REACTIVE)
		tree_add(rules, table, rule, match);
}

/* Whether the tree may deal with the rule's packets, and keep them from Weft. */
static bool acts_ahead(const struct rule *rule)
{
	return rule->standing == RULE_AHEAD && !(rule->body->traits & TRAIT_ASKS);
}

static void make_hole(struct weft_rules *rules, struct table *table, struct rule *rule)
{
	struct weft_match match;

	entry_match(&rule->entry, &match);
	index_remove(&rules->heap, &table->reactive, &rule->entry);
	stand(rules, table, rule, RULE_HOLE, &match);
}

/* Drops the cached rules that `rule` changes. Returns whether it outranks one that acts ahead. */
static bool outrank(struct weft_rules *rules, const struct table *table, const struct rule *rule,
		    const struct weft_match *match, const struct vector *neighbours)
{
	bool outranks_cached = rules->views[rule->slot]->silences > 0;
	struct vector silences = {0};
	bool over_ahead = false;

	for (uint32_t i = 0; i < neighbours->count; i++) {
		const struct rule *other = rule_of(neighbours->items[i]);

		if (rule_rank(other) > rule_rank(rule) || other->standing == RULE_MISS)
			continue;
		over_ahead |= acts_ahead(other);
		outranks_cached |= !LIST_EMPTY(&other->links);
		if (table->had_edited)
			cache_drop_linked(rules, other, true);
	}
	if (outranks_cached && !table->id)
		cache_drop_outranked(rules, rule, match);
	index_collect(&rules->heap, &table->silences, match, &silences);
	for (uint32_t i = 0; i < silences.count; i++)
		cache_drop_linked(rules, rule_of(silences.items[i]), true);
	vector_free(&rules->heap, &silences);
	return over_ahead;
}

/* Whether a reactive rule's packets might not come to Weft, unless the tree knows of it. */
static bool needs_hole(const struct weft_rules *rules, const struct table *table,
		       const struct rule *rule)
{
	/* Rivals' rules go in without asking its module. */
	return rules->views[rule->slot]->has_rivals ||
	       !(table->miss || rules->misses_come || rules->miss_came);
}

void rule_enter(struct weft_rules *rules, struct rule *rule, const struct weft_of_flow_mod *fm,
		bool reactive)
{
	struct table *table = table_of(rules, rule);
	struct vector neighbours = {0};
	bool over_ahead;

	rule->serial = ++rules->last_serial ?: ++rules->last_serial;
	if (weft_rule_is_miss(fm)) {
		stand(rules, table, rule, RULE_MISS, &fm->match);
		return;
	}
	if (rule->body->traits & TRAIT_HIDES)
		rules->hiders |= WEFT_BIT(rule->slot);
	table->had_fields |= rule->body->traits & TRAIT_FIELDS;
	index_collect(&rules->heap, &table->ahead, &fm->match, &neighbours);
	index_collect(&rules->heap, &table->reactive, &fm->match, &neighbours);
	rule->lonely = true;
	for (uint32_t i = 0; i < neighbours.count; i++)
		if (rule_of(neighbours.items[i])->standing != RULE_MISS)
			rule->lonely = rule_of(neighbours.items[i])->lonely = false;
	over_ahead = outrank(rules, table, rule, &fm->match, &neighbours) ||
		     needs_hole(rules, table, rule);
	stand(rules, table, rule,
	      !reactive	   ? RULE_AHEAD
	      : over_ahead ? RULE_HOLE
			   : RULE_REACTIVE,
	      &fm->match);
	for (uint32_t i = 0; i < neighbours.count && acts_ahead(rule); i++) {
		struct rule *other = rule_of(neighbours.items[i]);

		if (other->standing == RULE_REACTIVE && rule_rank(other) > rule_rank(rule))
			make_hole(rules, table, other);
	}
	vector_free(&rules->heap, &neighbours);
}

void rule_withdraw(struct weft_rules *rules, struct rule *rule)
{
	struct table *table = table_of(rules, rule);

	rules->views[rule->slot]->newest = NULL;
	index_remove(&rules->heap, index_of(table, rule), &rule->entry);
	if (rule->standing == RULE_MISS)
		set_miss(rules, rules->views[rule->slot], table, NULL);
	cache_drop_linked(rules, rule, false);
	tree_remove(rules, rule);
}

static void report_removal(struct weft_rules *rules, const struct rule *rule)
{
	uint8_t *message = rules->store->message;
	struct weft_of_flow_removed removed = {.opaque_fields = body_fields(rule->body),
					       .cookie = rule->cookie,
					       .packets = rule->packets,
					       .bytes = rule->bytes,
					       .priority = rule->priority,
					       .idle_timeout = rule->timer ? rule->timer->idle : 0,
					       .hard_timeout = rule->timer ? rule->timer->hard : 0,
					       .reason = rule->reason,
					       .table_id = rule->table};

	entry_match(&rule->entry, &removed.match);
	rule_age(rules, rule, &removed.duration_sec, &removed.duration_nsec);
	if (weft_of_flow_removed_encode(message, WEFT_OF_MAX_LEN, rules->version, 0, &removed) > 0)
		letter_post(rules, rule->slot, 0, message);
}

void rule_unlinked(struct weft_rules *rules, struct rule *rule)
{
	if (!LIST_EMPTY(&rule->links))
		return;
	if (rule->standing == RULE_SILENCE) {
		index_remove(&rules->heap, &table_of(rules, rule)->silences, &rule->entry);
	} else if (rule->standing == RULE_GONE) {
		if (rule->flags & WEFT_OF_SEND_FLOW_REM)
			report_removal(rules, rule);
		expiry_set(rules, rule, 0, 0);
		body_destroy(&rules->heap, rule->body);
	} else {
		if (rule->timer)
			expiry_arm(rules, rule->timer);
		return;
	}
	entry_destroy(&rules->heap, &rules->shapes, offsetof(struct rule, entry), &rule->entry);
}

void rule_remove(struct weft_rules *rules, struct rule *rule, enum weft_of_removal reason)
{
	rule_withdraw(rules, rule);
	undo_forget(rules, rule);
	table_of(rules, rule)->count--;
	rules->views[rule->slot]->count--;
	rules->count--;
	rule->standing = RULE_GONE;
	rule->reason = reason;
	if (rule->timer)
		expiry_disarm(rule->timer);
	rule_unlinked(rules, rule);
}

void rule_discard(struct weft_rules *rules, struct rule *rule)
{
	rule->flags = 0;
	rule_remove(rules, rule, WEFT_OF_REMOVED_DELETE);
}

static void keep_highest(void *arg, struct entry *entry)
{
	struct rule *rule = rule_of(entry);
	struct rule **best = arg;

	if (rule->standing != RULE_MISS && !(rule->body->traits & TRAIT_FIELDS) &&
	    (!*best || rule_rank(rule) > rule_rank(*best)))
		*best = rule;
}

struct rule *table_lookup(const struct table *table, const struct weft_flow *flow)
{
	struct rule *best = NULL;

	if (table->had_ahead)
		index_covering(&table->ahead, flow, keep_highest, &best);
	if (table->had_reactive)
		index_covering(&table->reactive, flow, keep_highest, &best);
	return best;
}

static void keep_doubtful(void *arg, struct entry *entry)
{
	struct rule *rule = rule_of(entry);
	struct rule **best = arg;

	if ((rule->body->traits & TRAIT_FIELDS) && (!*best || rule_rank(rule) > rule_rank(*best)))
		*best = rule;
}

struct rule *table_doubt(const struct table *table, const struct weft_flow *flow,
			 const struct rule *found)
{
	struct rule *best = NULL;

	if (WEFT_LIKELY(!table->had_fields))
		return NULL;
	index_covering(&table->ahead, flow, keep_doubtful, &best);
	index_covering(&table->reactive, flow, keep_doubtful, &best);
	return best && (!found || rule_rank(best) > rule_rank(found)) ? best : NULL;
}
