/* Keeps the views true to the switch when it removes a real rule. */
#include "rules.h"

static void expire_sources(struct weft_rules *rules, const struct real *real,
			   enum weft_of_removal reason, struct vector *expired)
{
	for (unsigned int i = 0; i < real->count; i++) {
		struct rule *rule = real->links[i].rule;
		bool listed = false;

		for (uint32_t j = 0; j < expired->count; j++)
			listed |= expired->items[j] == rule;
		if (!listed && expiry_follows(rules, rule, real, reason))
			vector_push(&rules->heap, expired, rule);
	}
}

static void lose_leaf(struct weft_rules *rules, struct node *leaf, bool expired)
{
	real_finish(rules, leaf->real);
	/* Whoever else took it out, the leaves below it must not get its packets. */
	if (!expired) {
		leaf_make_due(rules, leaf);
		return;
	}
	/* Its shadow takes over, and the cache brings it back with the next packet. */
	leaf->kind = LEAF_ASK;
	leaf->placed = false;
	vector_push(&rules->heap, &rules->unplaced, leaf);
}

bool weft_rules_removed(struct weft_rules *rules, const struct weft_of_flow_removed *removed)
{
	struct real *real = real_by_cookie(rules, removed->cookie);
	struct vector expired = {0};
	bool timed_out;

	if (!real)
		return cookie_is_ours(rules, removed->cookie);
	real_count(rules, real, removed->packets, removed->bytes);
	if (real->retired) {
		real_finish(rules, real);
		rules_settle(rules, NULL);
		return true;
	}
	timed_out = removed->reason == WEFT_OF_REMOVED_IDLE
			    ? real->idle
			    : removed->reason == WEFT_OF_REMOVED_HARD && real->ends != UINT32_MAX;
	expire_sources(rules, real, timed_out ? removed->reason : WEFT_OF_REMOVED_DELETE, &expired);
	if (real->node->kind == CACHED)
		cache_lose(rules, real->node);
	else
		lose_leaf(rules, real->node, timed_out);
	for (uint32_t i = 0; i < expired.count; i++)
		rule_remove(rules, expired.items[i], removed->reason);
	vector_free(&rules->heap, &expired);
	rules_settle(rules, NULL);
	return true;
}
