/*
 * A short cut through a straight plan, for the usual packet: all modules are silent, but for one of
 * the last stage that does not drop it. Its answer is then the result, narrowed by their silence.
 * With any other answers the composition is walked after all, and takes over the calls so far.
 */
#include "result.h"

static void call_stage(struct weft_txn *txn, const struct weft_node *stage)
{
	txn->stage = stage;
	if (stage->kind == WEFT_NODE_CALL)
		txn_add_call(txn, stage->module, stage, &txn->view);
	for (const struct weft_node *peer = next_reached(txn, stage->first); peer;
	     peer = next_reached(txn, peer->next))
		txn_add_call(txn, peer->module, peer, &txn->view);
}

void straight_start(struct weft_txn *txn)
{
	txn->trigger = WEFT_ON_PACKET_IN;
	txn->speaker = NULL;
	txn->silent_pins = 0;
	txn->silent_calls = 0;
	txn->crowded = false;
	call_stage(txn, next_reached(txn, txn->plan.spec->nodes[0].first));
}

/* Returns false if the speaker's answer is not one for the short cut. */
static bool take_speaker(struct weft_txn *txn)
{
	struct weft_result *result = txn->speaker->result = answer_result(txn->speaker, 0);

	if (!result || result->effect.drops || result->next)
		return false;
	result->calls |= txn->silent_calls;
	if (txn->plan.spec->narrow_rules)
		result->region.pins |= txn->silent_pins | result->pins_if_guarded;
	txn->result = result;
	return true;
}

static void end_stage(struct weft_txn *txn)
{
	const struct weft_node *next = next_reached(txn, txn->stage->next);

	txn->stage = NULL;
	if (!txn->speaker) {
		if (next)
			call_stage(txn, next);
	} else if (WEFT_UNLIKELY(next || txn->crowded || txn->speaker->way || !take_speaker(txn))) {
		txn->replay = txn->first;
		txn_walk(txn, WEFT_ON_PACKET_IN);
	}
}

void straight_end_call(struct weft_txn *txn, struct weft_call *call)
{
	if (call->first || call->way || call->failed) {
		txn->crowded |= txn->speaker != NULL;
		txn->speaker = call;
	} else {
		txn->silent_pins |= silence_pins(call);
		txn->silent_calls |= WEFT_BIT(call->node->call);
	}
	if (!txn->open)
		end_stage(txn);
}
