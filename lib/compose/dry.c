/* Reads the result of a dry run. */
#include "result.h"

static uint16_t priority_of(const struct weft_result *result)
{
	return result->rule ? result->rule->command.fm->priority : 0;
}

static const struct weft_held *find_refused(const struct weft_txn *txn)
{
	for (const struct weft_call *call = txn->first; call; call = call->next)
		if (call->recalled && call->recalled->refusal)
			return call->recalled;
	return NULL;
}

void weft_txn_outcome(struct weft_txn *txn, const struct weft_flow *flow,
		      struct weft_outcome *outcome)
{
	const struct weft_held *refused = find_refused(txn);
	struct weft_result *result = txn->result;

	*outcome = (struct weft_outcome){.exact = !refused,
					 .culprit = refused ? refused->command.author.module
							    : WEFT_NO_MODULE};
	if (!result)
		return;
	/* Where peers are left unresolved, the switch would go by their rules' priorities. */
	for (struct weft_result *other = result->next; other; other = other->next)
		if (priority_of(other) > priority_of(result))
			result = other;
	outcome->actors = result->actors;
	outcome->unresolved = result->unresolved;
	outcome->drops = result->effect.drops;
	outcome->forwards = result->effect.forwards;
	outcome->tells = effect_tells_controller(&result->effect);
	outcome->exact &=
		!result->region.just_this &&
		verdict_instructions(txn, result, flow, &outcome->does, &outcome->restored) &&
		!txn->arena.exhausted;
}
