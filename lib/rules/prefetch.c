/* Large tables do not fit in the processor's cache, so several lookups wait for memory at once. */
#include "rules.h"

static void probe_for(struct probe *probes, const struct index *index, struct weft_txn *const *txns,
		      unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		probes[i] = (struct probe){.at = index->root, .flow = &txns[i]->view.flow};
	index_probe(probes, count);
}

static void fetch_rules(const struct index *index, struct weft_txn *const *txns, unsigned int count)
{
	struct probe probes[WEFT_RULES_PREFETCH_MAX];

	probe_for(probes, index, txns, count);
	for (unsigned int i = 0; i < count; i++) {
		if (!probes[i].found)
			continue;
		__builtin_prefetch(rule_of(probes[i].found));
		__builtin_prefetch(rule_of(probes[i].found)->body);
		__builtin_prefetch(rule_of(probes[i].found)->timer);
	}
}

void weft_rules_prefetch(const struct weft_rules *rules, struct weft_txn *const *txns,
			 unsigned int count)
{
	struct probe probes[WEFT_RULES_PREFETCH_MAX];

	probe_for(probes, &rules->cache, txns, count);
	for (unsigned int i = 0; i < count; i++) {
		if (!probes[i].found)
			continue;
		__builtin_prefetch(node_of(probes[i].found)->real);
		__builtin_prefetch(node_of(probes[i].found)->real->links + 1);
	}
	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		const struct table *table = &rules->views[rules->slots[module]]->first;

		if (table->reactive.root)
			fetch_rules(&table->reactive, txns, count);
	}
}

void prefetch_for_add(const struct weft_rules *rules, const struct table *table,
		      const struct weft_match *match)
{
	struct probe probes[3 + WEFT_SPEC_MAX_MODULES];
	unsigned int count = 0;

	probes[count++] = (struct probe){.at = rules->leaves.root, .flow = &match->value};
	probes[count++] = (struct probe){.at = table->forks.root, .flow = &match->value};
	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		const struct table *first = &rules->views[rules->slots[module]]->first;

		probes[count++] = (struct probe){.at = first->ahead.root, .flow = &match->value};
	}
	index_probe(probes, count);
}
