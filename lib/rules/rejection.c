/* Keeps the views true to the switch when it refuses a real rule, and finds whose fault that is. */
#include "rules.h"

static bool has_action(struct weft_actions actions, enum weft_action_type type)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (actions.list[i].type == type)
			return true;
	return false;
}

/* Whether the rule has the kind of thing that the error is about. */
static bool is_suspect(const struct rule *rule, enum weft_of_fault fault)
{
	enum weft_action_type type =
		fault == WEFT_OF_FAULT_PORT ? WEFT_ACTION_OUTPUT : WEFT_ACTION_GROUP;
	struct weft_of_instructions does;

	if (fault < WEFT_OF_FAULT_PORT || !rule->body)
		return false;
	body_read(rule->body, &does);
	return fault == WEFT_OF_FAULT_METER
		       ? does.has & WEFT_OF_HAS_METER
		       : has_action(does.apply, type) || has_action(does.write, type);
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
		weft_of_error_copy_cause(message, error);
		letter_post(rules, rule->slot, rule->address, message);
	}
	if (!undo_change(rules, rule))
		rule_discard(rules, rule);
}

struct blame {
	enum weft_of_fault fault;
	const struct node *leaf;
	struct rule *rule; /* the newest suspect, or else the newest */
};

static void consider(struct blame *blame, struct rule *rule)
{
	bool suspect = is_suspect(rule, blame->fault);

	if (!blame->rule ||
	    (suspect == is_suspect(blame->rule, blame->fault) ? rule->serial > blame->rule->serial
							      : suspect))
		blame->rule = rule;
}

static void blame_path(struct blame *blame, const struct node *node)
{
	for (; node; node = node->parent)
		if (node->rule)
			consider(blame, node->rule);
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
 * On a full switch, cached rules make way for a leaf. One that was sent for another rule's sake, or
 * ahead of deletes, is tried again too: there may be room now. Returns whether it is.
 */
static bool retry(struct weft_rules *rules, struct node *leaf)
{
	const struct real *real = leaf->real;

	if (!real->behind_cache && (real->for_newest || leaf->retried))
		return false;
	leaf->retried |= !real->behind_cache;
	real_finish(rules, leaf->real);
	cache_drop_overlapping(rules, &match_any);
	leaf_make_due(rules, leaf);
	return true;
}

/* The tree cannot do without a leaf, so one of the rules that called for it has to give way. */
static struct rule *reject_leaf(struct weft_rules *rules, struct node *leaf,
				enum weft_of_fault fault, bool modify_failed)
{
	struct blame blame = {.fault = fault, .leaf = leaf};
	struct weft_match match;

	/* The news is about its ADD, and what the later MODIFY did depends on the version. */
	if (leaf->real->modified && !modify_failed)
		real_send_delete(rules, leaf->real);
	if (fault == WEFT_OF_FAULT_FULL && retry(rules, leaf))
		return NULL;
	blame_path(&blame, leaf);
	if (leaf->kind != LEAF_BASE && (leaf->kind != LEAF_ACT || !blame.rule)) {
		entry_match(&leaf->entry, &match);
		index_overlapping(&rules->leaves, &match, blame_shadowed, &blame);
	}
	/* The switch still has it, with the actions that it had before. */
	if (modify_failed && blame.rule) {
		leaf->real->digest = 0;
		return blame.rule;
	}
	if (modify_failed)
		real_send_delete(rules, leaf->real);
	real_finish(rules, leaf->real);
	if (!blame.rule)
		return newest_miss(rules);
	leaf->placed = false;
	vector_push(&rules->heap, &rules->unplaced, leaf);
	return blame.rule;
}

/* Its packets still reach Weft, so nobody is told unless a module's rule is itself at fault. */
static struct rule *reject_cached(struct weft_rules *rules, struct real *real,
				  enum weft_of_fault fault)
{
	/* It is narrowing that has filled the switch, and not the modules. */
	bool surplus = fault == WEFT_OF_FAULT_FULL && rules->cached > rules->count;
	struct blame blame = {.fault = fault};

	for (unsigned int i = 0; i < real->count && !surplus; i++) {
		const struct link *link = &real->links[i];
		bool has_others = LIST_NEXT(LIST_FIRST(&link->rule->links), entry);

		if ((link->author && !(fault == WEFT_OF_FAULT_FULL && has_others)) ||
		    is_suspect(link->rule, fault))
			consider(&blame, link->rule);
	}
	cache_lose(rules, real->node);
	if (surplus)
		cache_drop_overlapping(rules, &match_any);
	return blame.rule;
}

/* A tag has only part of an id. The cookie has all of it, if the error quotes that far. */
static bool is_about(const struct weft_rules *rules, const uint8_t *error, const struct real *real)
{
	uint64_t cookie;

	return !weft_of_error_quoted_cookie(error, &cookie) ||
	       real_by_cookie(rules, cookie) == real || !cookie_is_ours(rules, cookie);
}

static bool quotes_modify(const uint8_t *error)
{
	uint8_t command;

	return weft_of_error_quoted_command(error, &command) && command == WEFT_OF_MODIFY_STRICT;
}

void weft_rules_rejected(struct weft_rules *rules, uint32_t tag, const uint8_t *error)
{
	enum weft_of_fault fault = weft_of_error_fault(error);
	struct real *real = real_by_tag(rules, tag);
	struct rule *culprit = NULL;

	if (!real || !is_about(rules, error, real))
		return;
	rules->crowded |= fault == WEFT_OF_FAULT_FULL;
	if (real->retired)
		real_finish(rules, real);
	else if (real->node->kind == CACHED)
		culprit = reject_cached(rules, real, fault);
	else
		culprit = reject_leaf(rules, real->node, fault,
				      fault != WEFT_OF_FAULT_FULL && quotes_modify(error));
	if (culprit)
		refuse(rules, culprit, error);
	rules_settle(rules, NULL);
}
