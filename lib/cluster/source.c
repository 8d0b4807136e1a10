/* The instance that hands a switch over. */
#include <errno.h>
#include <inttypes.h>
#include <sys/random.h>

#include "migration.h"
#include "weft_model.h"

int weft_migration_move(uint64_t dpid, const char *target, const char *address,
			weft_moved_fn *moved, void *arg, struct weft_error *err)
{
	struct holding *holding = holding_find(dpid);
	struct handover *handover;
	uint64_t id = 0;

	if (!holding || !holding->driven)
		return weft_fail(err, -ENODEV, "this instance does not drive switch 0x%016" PRIx64,
				 dpid);
	if (holding->handover)
		return weft_fail(err, -EBUSY, "the switch is moving already");
	if (settings_check_peer(&migration.settings, target, err))
		return -EINVAL;
	if (strcmp(target, migration.address) == 0)
		return weft_fail(err, -EINVAL, "%s is this instance", target);
	/* After a restart, only its peers could tell this instance to leave the switch alone. */
	if (migration.arbiter == &census_arbiter &&
	    settings_find_peer(&migration.settings, target) < 0)
		return weft_fail(err, -EPERM, "%s is not in migration.peers", target);
	if (holding_set_address(holding, address, err))
		return -EINVAL;
	if (getrandom(&id, sizeof(id), 0) != sizeof(id))
		return weft_fail(err, -errno, "no random number: %s", strerror(errno));
	handover = handover_create(holding, true, id | 1, target);
	if (!handover)
		return weft_fail(err, -ENOMEM, "out of memory");
	handover->done = moved;
	handover->arg = arg;
	return 0;
}

void source_begin(struct handover *handover)
{
	if (!handover->holding->driven) {
		handover_fail(handover, "the switch's connection has ended");
		return;
	}
	handover->stage = STAGE_PREPARING;
	handover_order(handover, WEFT_MOVE_LEAVE);
}

static void put_image(struct weft_buffer *body, struct weft_move *move)
{
	weft_buffer_put_field(body, weft_buffer_data(&move->image), weft_buffer_len(&move->image));
	weft_buffer_free(&move->image);
}

static void offer(struct handover *handover)
{
	const struct holding *holding = handover->holding;
	struct weft_buffer *body;
	struct weft_error err;

	handover->peer = peer_reach(handover->other, &err);
	if (!handover->peer) {
		handover_fail(handover, "%s", err.text);
		return;
	}
	body = peer_begin_note(handover->peer, NOTE_OFFER, handover->move->id, holding->dpid);
	weft_buffer_put_number(body, handover_digest(), sizeof(uint64_t));
	weft_buffer_put_field(body, holding->address, strlen(holding->address));
	put_image(body, handover->move);
	peer_end_note(handover->peer);
	handover->stage = STAGE_OFFERED;
}

static void give(void *arg, const char *json, const char *failure)
{
	struct handover *handover = arg;
	struct weft_buffer *body;

	handover->calling = false;
	if (!json)
		handover_fail(handover, "the native modules' state cannot be read: %s", failure);
	if (!json || handover->stage != STAGE_SAVING || handover->failure.text[0])
		return;
	body = peer_begin_note(handover->peer, NOTE_STATE, handover->move->id,
			       handover->holding->dpid);
	put_image(body, handover->move);
	weft_buffer_put_field(body, json, strlen(json));
	peer_end_note(handover->peer);
	handover->stage = STAGE_GIVEN;
}

void source_take_report(struct handover *handover, enum weft_move_report report)
{
	int error;

	if (report == WEFT_MOVE_READY) {
		offer(handover);
		return;
	}
	handover->stage = STAGE_SAVING;
	error = weft_model_save(migration.control, handover->holding->dpid, give, handover);
	handover->calling = !error;
	if (error)
		give(handover, NULL, strerror(-error));
}

void source_take_note(struct handover *handover, const struct note *note)
{
	if (note->type == NOTE_READY && handover->stage == STAGE_OFFERED) {
		handover->stage = STAGE_CUTTING;
		handover_order(handover, WEFT_MOVE_CUT);
	} else if (note->type == NOTE_DONE) {
		/* Nothing more is awaited from it. The worker learns the outcome from the switch.
		 */
		handover->peer = NULL;
	}
}
