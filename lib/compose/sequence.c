/* Hands a packet from one stage to the next, and merges the stages' results. */
#include <errno.h>

#include "result.h"
#include "weft_packet.h"

/* Fields that are not in the frame come from the earlier view, or from an edit. */
static void carry_pipeline_fields(struct weft_view *next, const struct weft_view *view,
				  struct weft_actions edits)
{
	next->flow.in_port = view->flow.in_port;
	next->flow.in_phy_port = view->flow.in_phy_port;
	next->flow.metadata = view->flow.metadata;
	next->flow.tunnel_id = view->flow.tunnel_id;
	next->flow.packet_type = view->flow.packet_type;
	for (uint32_t i = 0; i < edits.count; i++) {
		const struct weft_action *edit = &edits.list[i];

		if (edit->type == WEFT_ACTION_SET_FIELD &&
		    (WEFT_BIT(edit->field) & PIPELINE_FIELDS))
			memcpy(next->flow.bytes + weft_fields[edit->field].offset, edit->value,
			       weft_fields[edit->field].len);
	}
	next->packet.in_port = be32toh(next->flow.in_port);
}

int weft_view_edit(struct weft_arena *arena, struct weft_view *next, const struct weft_view *view,
		   struct weft_actions edits)
{
	size_t len = view->packet.len;
	uint8_t *frame = weft_arena_alloc(arena, len + edits.count * WEFT_PACKET_GROWTH);

	if (!frame)
		return -ENOMEM;
	memcpy(frame, view->packet.data, len);
	for (uint32_t i = 0; i < edits.count; i++) {
		const struct weft_action *edit = &edits.list[i];
		int error = weft_packet_apply(frame, &len, edit);

		/* Bytes that the switch kept back are hidden from the next stage either way. */
		if (error == -ENODATA && !edit_kind(edit))
			continue;
		if (error)
			return error;
	}
	if (view->packet.total_len + len - view->packet.len > UINT16_MAX || len > UINT16_MAX)
		return -EMSGSIZE;
	next->edits = edits_then(arena, view->edits, edits);
	next->packet = view->packet;
	next->packet.data = frame;
	next->packet.len = len;
	next->packet.total_len += len - view->packet.len;
	next->unknown = weft_packet_parse(frame, len, &next->flow);
	carry_pipeline_fields(next, view, edits);
	return 0;
}

const struct weft_view *sequence_hand_on(struct weft_txn *txn, struct weft_result *so_far,
					 const struct weft_view *view)
{
	struct weft_result *opaque = so_far;
	struct weft_view *next;
	int error;

	while (!opaque->effect.opaque && opaque->next)
		opaque = opaque->next;
	if (opaque->effect.opaque) {
		result_refuse(txn, opaque);
		*so_far = *opaque;
		return NULL;
	}
	result_keep_packet(txn, so_far);
	if (so_far->effect.drops)
		return NULL;
	if (!so_far->effect.edits.count)
		return view;

	next = weft_arena_alloc(&txn->arena, sizeof(*next));
	if (next && txn->oracle) {
		next->edits = edits_then(&txn->arena, view->edits, so_far->effect.edits);
		return next;
	}
	error = next ? weft_view_edit(&txn->arena, next, view, so_far->effect.edits) : -ENOMEM;
	if (!error)
		return next;
	if (error == -ETIME) {
		/* The switch would drop it too, but not the next packet of its flow. */
		*so_far = (struct weft_result){.effect.drops = true, .region.just_this = true};
	} else {
		result_refuse(txn, so_far);
	}
	return NULL;
}

static bool has_exit(const struct effect *effect)
{
	for (uint32_t i = 0; i < effect->count; i++)
		for (uint32_t j = 0; j < effect->copies[i].edits.count; j++)
			if (weft_action_is_exit(&effect->copies[i].edits.list[j]))
				return true;
	return effect->rest != NULL;
}

static void pull_back(struct weft_txn *txn, struct weft_result *list, struct weft_actions edits,
		      const struct weft_view *before, const struct weft_view *after)
{
	for (struct weft_result *result = list; result; result = result->next) {
		result->region.pins |= result->pins_if_guarded;
		result->pins_if_guarded = 0;
		region_pull_back(&txn->arena, &result->region, edits, before, after);
	}
}

void sequence_resume(struct weft_call *call, struct weft_result *answer)
{
	const struct weft_result way = {.effect.edits = call->way->instructions.apply,
					.region.mask = &call->way->match.mask,
					.idle_timeout = call->way->idle_timeout,
					.hard_timeout = call->way->hard_timeout};

	pull_back(call->txn, answer, way.effect.edits, call->frame->view, call->view);
	for (struct weft_result *result = answer; result; result = result->next) {
		/* Edits on the way to a silent module's question lead nowhere. */
		if (result->rule || result->packet)
			effect_after(&call->txn->arena, &result->effect, &way.effect);
		result_join(call->txn, result, &way);
	}
}

struct weft_result *sequence_merge(struct weft_txn *txn, struct weft_result *so_far,
				   struct weft_result *stage, const struct weft_view *before,
				   const struct weft_view *after)
{
	if (!so_far || !stage)
		return so_far ? so_far : stage;
	if (after != before && !txn->oracle)
		pull_back(txn, stage, so_far->effect.edits, before, after);
	if (effect_is_silent(&so_far->effect)) {
		result_guard(txn, stage, so_far);
		return stage;
	}
	if (effect_is_silent(&stage->effect) && !stage->next) {
		result_guard(txn, so_far, stage);
		return so_far;
	}
	for (struct weft_result *result = stage; result; result = result->next) {
		/* Whether an unknown action is meant to replace the earlier output is anyone's
		 * guess. */
		if (result->effect.opaque && so_far->effect.forwards &&
		    !has_exit(&result->effect)) {
			result_refuse(txn, result);
			return result;
		}
		effect_after(&txn->arena, &result->effect, &so_far->effect);
		result_join(txn, result, so_far);
	}
	return stage;
}
