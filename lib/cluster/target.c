/* The instance that a switch is handed to. */
#include <stdio.h>
#include <stdlib.h>

#include "migration.h"
#include "weft_model.h"

static void turn_down(struct peer *peer, const struct note *note, const char *why)
{
	struct weft_buffer *body = peer_begin_note(peer, NOTE_CANCEL, note->id, note->dpid);

	weft_buffer_put_number(body, false, 1);
	weft_buffer_put_field(body, why, strlen(why));
	peer_end_note(peer);
}

/* Returns why the switch cannot come, or NULL. */
static const char *objection(const struct holding *holding)
{
	if (!holding)
		return "the target has no room; see limits.switches";
	if (migration.draining || migration.control->stopping)
		return "the target is drained, or is stopping";
	if (holding->handover)
		return "the target is still busy with an earlier move of the switch";
	if (holding->driven || holding->to_drive)
		return "the target drives a switch with this datapath id already";
	return NULL;
}

void target_take_offer(struct peer *peer, struct note *note)
{
	uint64_t digest = weft_cursor_u64(&note->body);
	struct weft_cursor address = weft_cursor_field(&note->body);
	struct weft_cursor image = weft_cursor_field(&note->body);
	struct holding *holding = holding_get(note->dpid);
	const char *why = objection(holding);
	struct handover *handover = NULL;
	char text[ADDRESS_LEN] = "";
	struct weft_error err;

	if (note->body.overrun || address.left >= sizeof(text))
		why = "the source's offer is damaged";
	else if (address.left)
		memcpy(text, address.at, address.left);
	if (!why && holding_set_address(holding, text, &err))
		why = err.text;
	if (!why)
		handover = handover_create(holding, false, note->id, peer->uri);
	if (!handover) {
		turn_down(peer, note, why ? why : "the target is out of memory");
		return;
	}
	handover->peer = peer;
	handover->digest = digest;
	weft_buffer_put(&handover->move->image, image.at, image.left);
	migration.arbiter->asked(migration.arbiter_arg, note->dpid, peer->uri);
}

void weft_migration_answer(uint64_t dpid, const char *refusal)
{
	struct holding *holding = holding_find(dpid);
	struct handover *handover = holding ? holding->handover : NULL;
	struct weft_error err;

	if (!handover || handover->stage != STAGE_ASKED)
		return;
	if (refusal)
		handover_fail(handover, "%s", refusal);
	else if (!holding->main.session && holding_dial(holding, &err))
		handover_fail(handover, "the target cannot reach the switch: %s", err.text);
	else
		handover->stage = STAGE_REACHING;
}

void target_poll(struct handover *handover, uint64_t now)
{
	struct holding *holding = handover->holding;

	if (!holding->main.session || !handover_may_begin(now))
		return;
	if (handover->digest != handover_digest()) {
		handover_fail(handover, "the instances differ in the text of their compositions, "
					"or in the settings of a native module");
	} else if (!switches_enter(migration.control, holding->dpid, holding->main)) {
		handover_fail(handover, "the target is out of memory");
	} else {
		handover->stage = STAGE_ARMING;
		handover_order(handover, WEFT_MOVE_ARRIVE);
	}
}

static void commit(void *arg, const char *failure)
{
	struct handover *handover = arg;

	handover->calling = false;
	if (failure)
		handover_fail(handover, "the target's native modules cannot take their state: %s",
			      failure);
	if (handover->stage != STAGE_LOADING || handover->failure.text[0])
		return;
	handover->stage = STAGE_COMMITTING;
	handover_order(handover, WEFT_MOVE_COMMIT);
}

void target_take_report(struct handover *handover, enum weft_move_report report)
{
	int error;

	weft_buffer_free(&handover->move->image);
	if (report == WEFT_MOVE_READY) {
		handover->stage = STAGE_ARMED;
		handover_send(handover, NOTE_READY);
		return;
	}
	error = weft_model_restore(migration.control, handover->holding->dpid, handover->modules,
				   commit, handover);
	handover->calling = !error;
	if (error)
		commit(handover, strerror(-error));
}

void target_take_note(struct handover *handover, struct note *note)
{
	struct weft_cursor image = weft_cursor_field(&note->body);
	struct weft_cursor modules = weft_cursor_field(&note->body);

	if (note->type != NOTE_STATE || handover->stage != STAGE_ARMED || handover->failure.text[0])
		return;
	if (note->body.overrun) {
		handover_fail(handover, "the source's state is damaged");
		return;
	}
	weft_buffer_put(&handover->move->image, image.at, image.left);
	handover->modules = strndup((const char *)modules.at, modules.left);
	if (!handover->modules || handover->move->image.failed) {
		handover_fail(handover, "the target is out of memory");
		return;
	}
	handover->stage = STAGE_LOADING;
	handover_order(handover, WEFT_MOVE_LOAD);
}
