/* What gives way when a switch sends more than its modules take. */
#include "worker.h"

static bool may_shed(const struct weft_session *session)
{
	return session->overloaded && !session->move && output_has_room(session);
}

/*
 * A switch that is not read has its echo requests wait behind its events. To see how long, Weft
 * sends one itself: the reply takes the same way. While that is overdue, packets that find no room
 * are shed, so the backlog is soon read to its end. A short backlog loses nothing.
 */
void overload_tick(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;
	bool overdue = worker->now - session->backlog_since >= worker->params.echo_interval / 4;
	uint8_t echo[WEFT_OF_HEADER_LEN];

	if (session->backlog_xid) {
		session->overloaded = overdue;
		if (session->paused && !session->unsheddable && may_shed(session))
			session_resume(session);
	} else if (!session->paused || session->move || !output_has_room(session)) {
		session->backlog_since = 0;
	} else if (!session->backlog_since) {
		session->backlog_since = worker->now;
	} else if (overdue) {
		session->backlog_since = worker->now;
		session->backlog_xid = tracker_own(&worker->tracker);
		weft_of_encode(echo, sizeof(echo), session->version, WEFT_OF_ECHO_REQUEST,
			       session->backlog_xid, NULL, 0);
		session_write(session, echo);
	}
}

void overload_note_reply(struct weft_session *session, uint32_t xid)
{
	if (xid != session->backlog_xid)
		return;
	session->backlog_since = 0;
	session->backlog_xid = 0;
	session->overloaded = false;
}

bool overload_sheds(struct weft_session *session)
{
	if (!may_shed(session))
		return false;
	count(session->worker, WEFT_COUNT_PACKET_INS);
	weft_count(&session->packet_ins, 1);
	shed(session->worker, WEFT_DROP_OVERLOAD);
	return true;
}
