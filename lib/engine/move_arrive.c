/* The target of a move, until it has given its verdict. */
#include "move.h"

void arrive_begin(struct move *move)
{
	struct weft_session *session = move->session;

	move->phase = MOVE_ARMING;
	session->state = SESSION_UP;
	session->frozen = true;
	directory_add(&session->worker->directory, session->dpid, session);
	if (!move_load_offer(move))
		return;
	standby_leave(session);
	move_tell(move, WEFT_MARKER_JOIN);
	/* A channel joins as it connects. */
	move->untold &= ~session->worker->channel_slots;
	move_ask(move, WEFT_OF_BARRIER_REQUEST);
}

/* A module that has been lost here would start afresh, which the source's state does not allow. */
static void check_modules(struct move *move)
{
	const struct weft_session *session = move->session;
	uint64_t lost = (move->joined & ~session->connected) | (session->forgotten & move->remote);

	if (lost)
		move_fail(move, "the target has lost module %s", move_module_id(move, lost));
}

void arrive_load(struct move *move)
{
	struct weft_session *session = move->session;

	check_modules(move);
	if (move->cancelled || !move_load_state(move))
		return;
	/* Their commands go nowhere: the switch has had them from the source. */
	WEFT_FOREACH_BIT(slot, session->connected & ~session->worker->remote_slots)
		route_tell(session, &session->worker->routes[slot], WEFT_EVENT_CONNECTION_UP,
			   session->features, 0);
	move->phase = MOVE_LOADED;
	move_report(move, WEFT_MOVE_SEALED);
}

void arrive_step(struct move *move)
{
	struct weft_session *session = move->session;

	check_modules(move);
	if (move->cancelled) {
		move_conclude(move, false);
	} else if (move->phase == MOVE_ARMING) {
		if (!move_told(move) || move->asking || (move->remote & ~move->joined))
			return;
		move->phase = MOVE_ARMED;
		move_report(move, WEFT_MOVE_READY);
	} else if (move->phase == MOVE_COMMITTING && move_is_cut(move) &&
		   !(move->remote & ~move->turned)) {
		/* The connection's settings may have changed since the offer. */
		standby_leave(session);
		move_decide(move, DUMMY_COMMIT);
	}
}
