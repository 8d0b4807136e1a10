/* What one result takes over from another that shaped it, or could have. */
#include "result.h"

static void intersect(struct weft_txn *txn, struct region *region, const struct region *other)
{
	struct weft_flow *both;

	region->pins |= other->pins;
	region->just_this |= other->just_this || (region->opaque.len && other->opaque.len);
	if (other->opaque.len)
		region->opaque = other->opaque;
	if (!other->mask)
		return;
	if (!region->mask) {
		region->mask = other->mask;
		return;
	}
	both = weft_arena_copy(&txn->arena, region->mask, sizeof(*both));
	if (!both)
		return;
	weft_flow_or(both, other->mask);
	region->mask = both;
}

static void narrow(struct weft_txn *txn, struct weft_result *result, const struct weft_result *to)
{
	intersect(txn, &result->region, &to->region);
	result->region.pins |= result->pins_if_guarded | to->pins_if_guarded;
	/* When a module's rule ends, it expects to be asked again. */
	result->idle_timeout = weft_of_shorter_timeout(result->idle_timeout, to->idle_timeout);
	result->hard_timeout = weft_of_shorter_timeout(result->hard_timeout, to->hard_timeout);
}

static void take_packet(struct weft_result *result, const struct weft_result *other)
{
	if (!result->packet && !result->rule_only)
		result->packet = other->packet;
}

void result_join(struct weft_txn *txn, struct weft_result *result, const struct weft_result *other)
{
	narrow(txn, result, other);
	take_packet(result, other);
	if (!result->rule)
		result->rule = other->rule;
	if (!result->metered)
		result->metered = other->metered;
	else if (other->metered && other->metered->meter != result->metered->meter)
		result->region.just_this = true; /* a rule has one meter */
	result->written_rule = NULL;
	result->written_packet = NULL;
	result->calls |= other->calls;
	result->actors |= other->actors;
	result->flags |= other->flags;
	result->veto |= other->veto;
	result->flow_mod |= other->flow_mod;
}

void result_guard(struct weft_txn *txn, struct weft_result *list, const struct weft_result *guard)
{
	for (struct weft_result *result = list; result; result = result->next) {
		take_packet(result, guard);
		result->calls |= guard->calls;
		result->flow_mod |= guard->flow_mod && effect_is_silent(&guard->effect);
		if (txn->plan.spec->narrow_rules)
			narrow(txn, result, guard);
	}
}

void result_keep_packet(struct weft_txn *txn, struct weft_result *list)
{
	if (!list->next)
		return;
	list->next = NULL;
	list->region.just_this = true;
	txn->notes |= WEFT_TXN_WITHHELD;
}

void result_refuse(struct weft_txn *txn, struct weft_result *result)
{
	struct weft_held *culprit = result->rule ? result->rule : result->packet;

	if (culprit)
		culprit->refusal = WEFT_OF_E_ACTION_ORDER;
	txn->has_others = true;
	txn->notes |= WEFT_TXN_UNCOMPOSABLE;
	*result = (struct weft_result){.effect.drops = true, .region.just_this = true};
}
