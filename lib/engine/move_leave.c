/* The source of a move, until it has given its state away. */
#include "move.h"

static uint64_t remote_modules(const struct weft_session *session)
{
	return session->connected & session->worker->remote_slots;
}

void leave_begin(struct move *move)
{
	struct weft_session *session = move->session;
	uint64_t direct = remote_modules(session) & ~session->proxied;

	move->phase = MOVE_ASKING;
	move->remote = remote_modules(session);
	if (direct)
		move_fail(move, "module %s is not behind weft-proxy, and would lose the switch",
			  move_module_id(move, direct));
	else
		move_ask(move, WEFT_OF_GET_CONFIG_REQUEST);
}

static bool has_drained(const struct weft_session *session)
{
	return !session->queued && !session->unsynced && !session->awaits_ports &&
	       !session->overdue;
}

/* A reply or an error can lead to more commands, and then there has to be another barrier. */
static bool has_settled(struct move *move)
{
	struct weft_session *session = move->session;

	if (move->asking || session->spilling)
		return false;
	if (move->unsettled) {
		move_ask(move, WEFT_OF_BARRIER_REQUEST);
		move->unsettled = false;
		return false;
	}
	return has_drained(session) && !session->requests &&
	       (!session->rules || weft_rules_quiet(session->rules));
}

static void seal(struct move *move)
{
	if (!move_save(move, true))
		return;
	move->phase = MOVE_SEALED;
	move->session->frozen = true;
	move_tell(move, WEFT_MARKER_QUIET);
	move_told(move);
	move_report(move, WEFT_MOVE_SEALED);
}

static void advance(struct move *move)
{
	struct weft_session *session = move->session;

	if (move->phase == MOVE_ASKING && !move->asking && !session->awaits_ports &&
	    move_save(move, false)) {
		move->phase = MOVE_OFFERED;
		move_report(move, WEFT_MOVE_READY);
	}
	if (move->phase == MOVE_CUTTING && move_is_cut(move))
		move->phase = MOVE_DRAINING;
	if (move->phase == MOVE_DRAINING && has_drained(session)) {
		move->phase = MOVE_TURNING;
		move_tell(move, WEFT_MARKER_TURN);
	}
	if (move->phase == MOVE_TURNING && move_told(move) && !(move->remote & ~move->turned)) {
		move->phase = MOVE_SETTLING;
		move->unsettled = true;
		session->watched = true;
	}
	if (move->phase == MOVE_SETTLING && has_settled(move))
		seal(move);
}

void leave_step(struct move *move)
{
	struct weft_session *session = move->session;
	uint64_t changed =
		(remote_modules(session) ^ move->remote) | (move->remote & ~session->proxied);

	if (move->phase == MOVE_SEALED) {
		move_told(move);
		/* The target may be about to commit, so the switch has to decide. */
		if (move->cancelled && !move->unopposed)
			move_decide(move, DUMMY_ABORT);
		else if (move->cancelled)
			move_conclude(move, false);
		return;
	}
	if (changed)
		move_fail(move, "module %s has connected or gone meanwhile",
			  move_module_id(move, changed));
	if (!move->cancelled)
		advance(move);
	if (move->cancelled)
		move_conclude(move, false);
}
