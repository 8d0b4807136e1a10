/* Lists the modules' rules on a switch, a few at a time. */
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

bool weft_rules_next(const struct weft_rules *rules, struct weft_rules_place *place,
		     struct weft_rules_item *item)
{
	for (; place->slot < WEFT_RULES_SLOTS; place->slot++) {
		struct entry *entry = next_in_view(rules->views[place->slot], place);

		if (entry) {
			const struct rule *rule = rule_of(entry);

			rule_describe(rule, &item->rule);
			item->packets = rule->packets;
			item->bytes = rule->bytes;
			item->serial = rule->serial;
			item->slot = rule->slot;
			item->in_switch = !LIST_EMPTY(&rule->links);
			return true;
		}
		if (rules->views[place->slot] || place->table || place->passed)
			*place = (struct weft_rules_place){.slot = place->slot};
	}
	return false;
}
