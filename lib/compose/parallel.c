/* Merges the results of peers under each policy. */
#include "result.h"

static bool speaks(const struct weft_frame *peer)
{
	return peer->result && (!effect_is_silent(&peer->result->effect) || peer->result->next);
}

/* Marks the calls under `frame`, so that packets of their own making are not sent either. */
static void overrule(const struct weft_frame *frame)
{
	if (frame->call)
		frame->call->overruled = true;
	for (const struct weft_frame *child = frame->first; child; child = child->next)
		overrule(child);
}

static void combine(struct weft_txn *txn, struct weft_result *result,
		    const struct weft_result *other)
{
	const struct weft_of_instructions *written_rule = result->written_rule;
	const struct weft_actions *written_packet = result->written_packet;
	bool same = effect_agrees(&result->effect, &other->effect) &&
		    !effect_tells_controller(&other->effect);

	if (!same)
		effect_combine(&txn->arena, &result->effect, &other->effect);
	result_join(txn, result, other);
	if (same && !other->metered) {
		result->written_rule = written_rule;
		result->written_packet = written_packet;
	}
}

static void unite(struct weft_txn *txn, struct weft_result *result, struct weft_result *other)
{
	/* Nothing can follow an opaque action or a jump to another table in one rule. */
	if (result->effect.opaque && other->effect.opaque) {
		result_refuse(txn, other);
		result->region.just_this = true;
		return;
	}
	effect_unite(&txn->arena, &result->effect, &other->effect);
	result_join(txn, result, other);
}

/* A veto holds under every policy, so a module that has one guards even unresolved peers. */
static bool has_veto(const struct weft_node *node)
{
	for (const struct weft_node *child = node->first; child; child = child->next)
		if (has_veto(child))
			return true;
	return node->veto;
}

/* Whether a drop that is no veto may yet lose, to a peer of one of the nodes above. */
static bool has_outer_peers(const struct weft_frame *frame)
{
	while ((frame = frame->parent))
		if (frame->node->kind == WEFT_NODE_PARALLEL)
			return true;
	return false;
}

/* Narrows `list` to the packets that no peer would have vetoed. */
static void guard_by_vetoes(struct weft_txn *txn, const struct weft_frame *frame,
			    struct weft_result *list)
{
	for (const struct weft_frame *guard = frame->first; guard; guard = guard->next) {
		struct weft_result bounds;

		if (!guard->result || guard->result == list || !has_veto(guard->node))
			continue;
		for (const struct weft_result *part = guard->result; part; part = part->next) {
			bounds = *part;
			bounds.packet = NULL;
			result_guard(txn, list, &bounds);
		}
	}
}

/* The drop of `winner` stands, and the peers from `first` on have no say in it. */
static struct weft_result *drop_over(struct weft_txn *txn, struct weft_result *winner,
				     const struct weft_frame *first)
{
	for (const struct weft_frame *peer = first; peer; peer = peer->next) {
		struct weft_result *result = peer->result;

		if (!result || result == winner || result->effect.drops)
			continue;
		if (result->effect.forwards)
			txn->notes |= WEFT_TXN_CONFLICT;
		if (result->effect.forwards || !effect_tells_controller(&result->effect)) {
			overrule(peer);
			continue;
		}
		result_keep_packet(txn, winner);
		result_keep_packet(txn, result);
		combine(txn, winner, result);
	}
	return winner;
}

/* Of the drops that are final, one that can become a rule if there is any. */
static struct weft_result *final_drop(const struct weft_frame *frame, bool vetoes)
{
	struct weft_result *found = NULL;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next) {
		struct weft_result *result = peer->result;

		if (!result || !result->effect.drops || (vetoes && !result->veto))
			continue;
		if (!found || ((!found->rule || found->region.just_this) && result->rule))
			found = result;
	}
	return found;
}

/* With at most one peer that speaks, the others only guard it. */
static struct weft_result *uncontested(struct weft_txn *txn, const struct weft_frame *frame,
				       struct weft_result *speaker)
{
	struct weft_result *merged = speaker;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next) {
		if (!peer->result)
			continue;
		if (!merged)
			merged = peer->result;
		else if (peer->result != merged)
			result_guard(txn, merged, peer->result);
		else if (merged->effect.drops && !merged->next &&
			 frame->node->policy == WEFT_POLICY_PRIORITY)
			return drop_over(txn, merged, peer->next);
	}
	return merged;
}

static bool conflicts_with_any(const struct weft_frame *frame, const struct weft_result *result)
{
	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next)
		if (speaks(peer) && peer->result != result &&
		    effect_conflicts(&result->effect, &peer->result->effect))
			return true;
	return false;
}

/* Leaves of each conflicting result only what it guards. */
static void discard_conflicts(struct weft_txn *txn, const struct weft_frame *frame)
{
	uint64_t conflicting = 0;
	unsigned int i = 0;

	/* Each child that is reached has a call, so there are no more than a set can hold. */
	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next, i++)
		if (speaks(peer) && conflicts_with_any(frame, peer->result))
			conflicting |= WEFT_BIT(i);
	i = 0;
	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next, i++) {
		struct weft_result *result = peer->result;

		if (!(conflicting & WEFT_BIT(i)))
			continue;
		txn->notes |= WEFT_TXN_CONFLICT;
		overrule(peer);
		*result = (struct weft_result){.region = result->region,
					       .pins_if_guarded = result->pins_if_guarded,
					       .calls = result->calls,
					       .idle_timeout = result->idle_timeout,
					       .hard_timeout = result->hard_timeout};
	}
}

/* Takes one peer that speaks into what the peers of higher rank came to. */
static void take_peer(struct weft_txn *txn, enum weft_policy policy, struct weft_result *merged,
		      const struct weft_frame *peer)
{
	if (!effect_conflicts(&merged->effect, &peer->result->effect)) {
		combine(txn, merged, peer->result);
		return;
	}
	txn->notes |= WEFT_TXN_CONFLICT;
	if (policy != WEFT_POLICY_PRIORITY) {
		unite(txn, merged, peer->result);
		return;
	}
	overrule(peer);
	result_guard(txn, merged, peer->result);
}

static struct weft_result *resolve(struct weft_txn *txn, const struct weft_frame *frame)
{
	enum weft_policy policy = frame->node->policy;
	struct weft_result *merged = NULL;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next)
		if (peer->result)
			result_keep_packet(txn, peer->result);
	if (policy == WEFT_POLICY_DISCARD)
		discard_conflicts(txn, frame);

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next) {
		struct weft_result *result = peer->result;

		if (!result)
			continue;
		if (!merged || effect_is_silent(&merged->effect)) {
			if (merged)
				result_guard(txn, result, merged);
			merged = result;
		} else if (speaks(peer)) {
			take_peer(txn, policy, merged, peer);
		} else {
			result_guard(txn, merged, result);
		}
		if (merged->effect.drops && policy == WEFT_POLICY_PRIORITY)
			return drop_over(txn, merged, peer->next);
	}
	return merged;
}

/* Whether it does more than to ask for a copy. */
static bool acts(const struct weft_result *result)
{
	return result->effect.drops || result->effect.forwards || result->effect.edits.count;
}

/* Two results make one if both have a rule or neither has, and they differ without conflict. */
static bool combinable(const struct weft_result *a, const struct weft_result *b)
{
	if (a->rule_only || b->rule_only)
		return false;
	if (!acts(a) || !acts(b))
		return true;
	if (!a->rule != !b->rule || effect_conflicts(&a->effect, &b->effect))
		return false;
	return !effect_agrees(&a->effect, &b->effect) ||
	       effect_tells_controller(&a->effect) != effect_tells_controller(&b->effect);
}

static void add_unresolved(struct weft_txn *txn, struct weft_result **list,
			   struct weft_result *result)
{
	for (; *list; list = &(*list)->next) {
		if (combinable(*list, result)) {
			combine(txn, *list, result);
			return;
		}
		if (!result->rule_only && effect_conflicts(&(*list)->effect, &result->effect))
			txn->notes |= WEFT_TXN_CONFLICT;
	}
	*list = result;
}

static struct weft_result *leave_unresolved(struct weft_txn *txn, const struct weft_frame *frame)
{
	struct weft_result *list = NULL;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next) {
		struct weft_result *next = speaks(peer) ? peer->result : NULL;

		while (next) {
			struct weft_result *result = next;

			next = result->next;
			result->next = NULL;
			result->unresolved = true;
			add_unresolved(txn, &list, result);
		}
	}
	return list;
}

static bool stays_unresolved(const struct weft_frame *frame)
{
	return frame->node->policy == WEFT_POLICY_IGNORE && frame->last;
}

static struct weft_result *merge_unresolved(struct weft_txn *txn, const struct weft_frame *frame)
{
	struct weft_result *list;
	uint64_t silent = 0;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next)
		if (speaks(peer) &&
		    (!peer->result->effect.drops || peer->result->next || has_outer_peers(frame)))
			guard_by_vetoes(txn, frame, peer->result);
	/* A silent peer guards nothing, but the rules that it has or gives later may outrank these.
	 */
	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next)
		silent |= peer->result && !speaks(peer) ? peer->result->calls : 0;
	list = leave_unresolved(txn, frame);
	for (struct weft_result *result = list; result; result = result->next)
		result->calls |= silent;
	return list;
}

static struct weft_result *merge(struct weft_txn *txn, const struct weft_frame *frame)
{
	struct weft_result *speaker = NULL;
	unsigned int speakers = 0;
	bool drops = false;
	bool any_acts = false;

	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next) {
		if (!speaks(peer))
			continue;
		speaker = peer->result;
		drops |= speaker->effect.drops;
		any_acts |= acts(speaker) || speaker->next;
		speakers++;
	}
	if (drops) {
		struct weft_result *drop = final_drop(frame, true);

		if (!drop && frame->node->policy == WEFT_POLICY_AUTO)
			drop = final_drop(frame, false);
		if (drop)
			return drop_over(txn, drop, frame->first);
	}
	if (any_acts && stays_unresolved(frame))
		return merge_unresolved(txn, frame);
	return speakers > 1 ? resolve(txn, frame) : uncontested(txn, frame, speaker);
}

struct weft_result *parallel_merge(struct weft_txn *txn, const struct weft_frame *frame)
{
	bool contested = WEFT_UNLIKELY(txn->watch) && explain_conflicts(txn, frame);
	struct weft_result *result = merge(txn, frame);

	if (contested)
		explain_decision(txn, frame, result);
	if (WEFT_UNLIKELY(result && result->effect.drops) && !result->veto && !result->unresolved &&
	    has_outer_peers(frame))
		guard_by_vetoes(txn, frame, result);
	return result;
}
