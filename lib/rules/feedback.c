/* Keeps the views true to the switch when it removes or refuses a real rule. */
#include "rules.h"

#define ERROR_TYPE 8
#define EXPERIMENTER_ERROR 0xffff
#define FLOW_MOD_COOKIE 8
#define FLOW_MOD_COOKIE_1_0 48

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

/* Gives the author the switch's error, as if that had been about the rule as it was written. */
static void refuse(struct weft_rules *rules, struct rule *rule, const uint8_t *error)
{
	uint8_t *culprit = rules->store->message;
	uint8_t message[WEFT_OF_ERROR_MAX_LEN];
	struct weft_of_flow_mod fm;
	int len;

	rule_describe(rule, &fm);
	len = weft_of_flow_mod_encode(culprit, WEFT_OF_MAX_LEN, rules->version, rule->xid, &fm);
	if (len > 0 && weft_of_error_encode(message, sizeof(message), rules->version,
					    WEFT_OF_E_PERMISSION, culprit, len) > 0) {
		if (weft_load16(error + ERROR_TYPE) != EXPERIMENTER_ERROR)
			memcpy(message + ERROR_TYPE, error + ERROR_TYPE, 4);
		letter_post(rules, rule->slot, rule->address, message);
	}
	rule_discard(rules, rule);
}

struct blame {
	const struct node *leaf;
	struct rule *newest;
};

static void blame_path(struct blame *blame, const struct node *node)
{
	for (; node; node = node->parent)
		if (node->rule && (!blame->newest || node->rule->serial > blame->newest->serial))
			blame->newest = node->rule;
}

static void blame_shadowed(void *arg, struct entry *entry)
{
	const struct node *other = node_of(entry);
	struct blame *blame = arg;

	if (other->kind == LEAF_ACT && node_outranks(blame->leaf, other))
		blame_path(blame, other);
}

static struct rule *newest_miss(const struct weft_rules *rules)
{
	struct rule *newest = NULL;

	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		struct rule *miss = rules->views[rules->slots[module]]->first.miss;

		if (miss && (!newest || miss->serial > newest->serial))
			newest = miss;
	}
	return newest;
}

/*
 * The tree cannot do without a leaf, so the newest rule that called for it has to go. But one that
 * was sent for another's sake, or ahead of deletes, is tried again first: there may be room now.
 */
static struct rule *reject_leaf(struct weft_rules *rules, struct node *leaf)
{
	bool retry = !leaf->real->for_newest && !leaf->retried;
	struct blame blame = {.leaf = leaf};
	struct weft_match match;

	real_finish(rules, leaf->real);
	if (retry) {
		leaf->retried = true;
		leaf_make_due(rules, leaf);
		return NULL;
	}
	blame_path(&blame, leaf);
	if (leaf->kind != LEAF_ACT || !blame.newest) {
		entry_match(&leaf->entry, &match);
		index_overlapping(&rules->leaves, &match, blame_shadowed, &blame);
	}
	if (blame.newest) {
		leaf->placed = false;
		vector_push(&rules->heap, &rules->unplaced, leaf);
	}
	return blame.newest ?: newest_miss(rules);
}

/* A rule that was only recalled has been accepted before, and its packets still reach Weft. */
static struct rule *reject_cached(struct weft_rules *rules, struct real *real)
{
	struct rule *author = NULL;

	for (unsigned int i = 0; i < real->count; i++)
		if (real->links[i].author)
			author = real->links[i].rule;
	cache_lose(rules, real->node);
	return author;
}

static struct rule *reject_base(struct weft_rules *rules, struct real *real)
{
	real_finish(rules, real);
	return newest_miss(rules);
}

/* A tag has only part of an id. The cookie has all of it, if the error quotes that far. */
static bool is_about(const struct weft_rules *rules, const uint8_t *error, const struct real *real)
{
	unsigned int at = rules->version == WEFT_OF_1_0 ? FLOW_MOD_COOKIE_1_0 : FLOW_MOD_COOKIE;
	struct weft_of_error_msg quote;

	return weft_of_error_decode(error, &quote) || quote.len < at + sizeof(uint64_t) ||
	       real_by_cookie(rules, weft_load64(quote.data + at)) == real ||
	       !cookie_is_ours(rules, weft_load64(quote.data + at));
}

void weft_rules_rejected(struct weft_rules *rules, uint32_t tag, const uint8_t *error)
{
	struct real *real = real_by_tag(rules, tag);
	struct rule *culprit = NULL;

	if (!real || !is_about(rules, error, real))
		return;
	rules->crowded = true;
	if (real->retired)
		real_finish(rules, real);
	else if (real->node->kind == CACHED)
		culprit = reject_cached(rules, real);
	else if (real->node->kind == LEAF_BASE)
		culprit = reject_base(rules, real);
	else
		culprit = reject_leaf(rules, real->node);
	if (culprit)
		refuse(rules, culprit, error);
	rules_settle(rules, NULL);
}
