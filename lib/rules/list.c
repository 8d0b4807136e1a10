/* Lists the modules' rules on a switch, a few at a time, or those that one packet would meet. */
#include "rules.h"
#include "weft_rules_list.h"

/* The view's table with the lowest id from `id` on, or NULL. */
static const struct table *table_from(const struct view *view, unsigned int id)
{
	const struct table *lowest = NULL;

	for (const struct table *table = view ? &view->first : NULL; table; table = table->next)
		if (table->id >= id && (!lowest || table->id < lowest->id))
			lowest = table;
	return lowest;
}

static struct entry *next_in_view(const struct view *view, struct weft_rules_place *place)
{
	const struct table *table;

	while ((table = table_from(view, place->table))) {
		struct entry *entry =
			index_next(place->reactive ? &table->reactive : &table->ahead, place->turns,
				   sizeof(place->turns), &place->passed);

		place->table = table->id;
		if (entry)
			return entry;
		place->table += place->reactive;
		place->reactive = !place->reactive;
	}
	return NULL;
}

static void describe(const struct rule *rule, struct weft_rules_item *item)
{
	rule_describe(rule, &item->rule);
	item->packets = rule->packets;
	item->bytes = rule->bytes;
	item->serial = rule->serial;
	item->slot = rule->slot;
	item->in_switch = !LIST_EMPTY(&rule->links);
}

bool weft_rules_next(const struct weft_rules *rules, struct weft_rules_place *place,
		     struct weft_rules_item *item)
{
	for (; place->slot < WEFT_RULES_SLOTS; place->slot++) {
		struct entry *entry = next_in_view(rules->views[place->slot], place);

		if (entry) {
			describe(rule_of(entry), item);
			return true;
		}
		if (rules->views[place->slot] || place->table || place->passed)
			*place = (struct weft_rules_place){.slot = place->slot};
	}
	return false;
}

void weft_rules_explain(const struct weft_rules *rules, const struct weft_flow *flow,
			struct weft_rules_hit *hit)
{
	const struct real *real = NULL;
	uint64_t slots = 0;

	index_covering(&rules->cache, flow, real_keep_highest, &real);
	index_covering(&rules->leaves, flow, real_keep_highest, &real);
	hit->count = 0;
	hit->found = real;
	if (real) {
		hit->priority = real->label;
		entry_match(&real->node->entry, &hit->match);
	}
	for (unsigned int i = 0; real && i < real->count && i < WEFT_RULES_HIT_SOURCES; i++) {
		const struct rule *rule = real->links[i].rule;

		if (!rule || !rule->body || rule->standing == RULE_SILENCE)
			continue;
		describe(rule, &hit->items[hit->count++]);
		slots |= WEFT_BIT(rule->slot);
	}
	hit->sources = hit->count;
	for (unsigned int slot = 0; slot < WEFT_RULES_SLOTS; slot++) {
		const struct view *view = slots >> slot & 1 ? NULL : rules->views[slot];
		const struct rule *rule = view ? table_lookup(&view->first, flow) : NULL;

		if (rule && rule->body)
			describe(rule, &hit->items[hit->count++]);
	}
}
