/* The real rules that packets have left. To delete one is always safe: its packets come again. */
#include "rules.h"

static void count_silences(struct weft_rules *rules, uint64_t slots, int change)
{
	WEFT_FOREACH_BIT(slot, slots)
		rules->views[slot]->silences += change;
}

static void remove_node(struct weft_rules *rules, struct node *node, bool in_switch)
{
	count_silences(rules, node->real->silent, -1);
	if (in_switch)
		real_retire(rules, node->real);
	else
		real_finish(rules, node->real);
	index_remove(&rules->heap, &rules->cache, &node->entry);
	node_destroy(rules, node);
	rules->cached--;
}

void cache_lose(struct weft_rules *rules, struct node *node)
{
	/* The news may be about an earlier ADD than the last. */
	if (node->real->resent)
		real_send_delete(rules, node->real);
	remove_node(rules, node, false);
}

void cache_drop(struct weft_rules *rules, struct node *node)
{
	if (!node->dead)
		vector_push(&rules->heap, &rules->dropped, node);
	node->dead = true;
}

void cache_sweep(struct weft_rules *rules)
{
	for (uint32_t i = 0; i < rules->dropped.count; i++)
		remove_node(rules, rules->dropped.items[i], true);
	vector_free(&rules->heap, &rules->dropped);
}

static void drop_entry(void *rules, struct entry *entry)
{
	cache_drop(rules, node_of(entry));
}

void cache_drop_overlapping(struct weft_rules *rules, const struct weft_match *match)
{
	index_overlapping(&rules->cache, match, drop_entry, rules);
}

void cache_drop_linked(struct weft_rules *rules, const struct rule *rule, bool edited)
{
	struct link *link;

	LIST_FOREACH(link, &rule->links, entry) {
		const struct real *real = real_of(link);

		if (!real->retired && real->node->kind == CACHED && (link->edited || !edited))
			cache_drop(rules, real->node);
	}
}

struct challenge {
	struct weft_rules *rules;
	const struct rule *rule;
};

static void drop_if_outranked(void *arg, struct entry *entry)
{
	const struct challenge *challenge = arg;
	const struct rule *rule = challenge->rule;
	const struct real *real = node_of(entry)->real;
	bool outranked = real->silent & WEFT_BIT(rule->slot);

	for (unsigned int i = 0; i < real->count; i++) {
		const struct link *link = &real->links[i];

		outranked |= !link->edited && link->rule->slot == rule->slot &&
			     rule_rank(link->rule) < rule_rank(rule);
	}
	if (outranked)
		cache_drop(challenge->rules, node_of(entry));
}

void cache_drop_outranked(struct weft_rules *rules, const struct rule *rule,
			  const struct weft_match *match)
{
	index_overlapping(&rules->cache, match, drop_if_outranked,
			  &(struct challenge){rules, rule});
}

static struct node *find(const struct weft_rules *rules, const struct weft_of_flow_mod *fm)
{
	for (struct entry *entry = index_bucket(&rules->cache, &fm->match); entry;
	     entry = entry->next)
		if (node_of(entry)->label == fm->priority && entry_is(entry, &fm->match))
			return node_of(entry);
	return NULL;
}

static bool comes_from(const struct real *real, const struct source *sources, unsigned int count,
		       uint64_t silent)
{
	if (real->count != count || real->silent != silent)
		return false;
	for (unsigned int i = 0; i < count; i++)
		if (real->links[i].rule != sources[i].rule)
			return false;
	return true;
}

static void resend(struct weft_rules *rules, struct real *real, const struct source *sources,
		   struct weft_of_flow_mod *fm)
{
	for (unsigned int i = 0; i < real->count; i++) {
		real->links[i].fresh |= sources[i].fresh;
		real->links[i].author = sources[i].author;
	}
	real->resent = true;
	if (weft_of_add_resets_counts(rules->version))
		real->packets = real->bytes = 0;
	real_send(rules, real, fm);
}

void cache_put(struct weft_rules *rules, struct weft_of_flow_mod *fm, const struct source *sources,
	       unsigned int count, uint64_t silent)
{
	struct node *old = find(rules, fm);
	struct node *node;
	struct real *real;

	if (old && comes_from(old->real, sources, count, silent)) {
		resend(rules, old->real, sources, fm);
		return;
	}
	node = node_create(rules, CACHED, &fm->match);
	node->label = fm->priority;
	real = real_create(rules, node, sources, count);
	real->silent = silent;
	count_silences(rules, silent, 1);
	if (old)
		remove_node(rules, old, true);
	index_insert(&rules->heap, &rules->cache, &node->entry);
	rules->cached++;
	real_send(rules, real, fm);
}
