/* What gives way when a switch sends more than its modules take, or a peer opens too much. */
#include "worker.h"

/* The last part of the sessions is for peers with few handshakes among the newest connections. */
#define RESERVED_PART 8
#define NEWEST 256
#define HANDSHAKES_PER_HOST 16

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
		if (session->paused && session->packet_waits && may_shed(session))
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
	session->packet_waits = !may_shed(session);
	if (session->packet_waits)
		return false;
	count(session->worker, WEFT_COUNT_PACKET_INS);
	weft_count(&session->packet_ins, 1);
	shed(session->worker, WEFT_DROP_OVERLOAD);
	return true;
}

bool overload_admits(const struct weft_worker *worker, const struct weft_stream *stream)
{
	unsigned int most = worker->params.max_switches;
	char peer[WEFT_STREAM_NAME_LEN];
	const struct weft_session *other;
	unsigned int handshakes = 0;
	unsigned int left = NEWEST;
	size_t host_len;

	if (worker->taken < most - most / RESERVED_PART)
		return worker->taken < most;
	weft_stream_peer(stream, peer);
	host_len = (strrchr(peer, ':') ?: peer + strlen(peer) - 1) + 1 - peer;
	for (other = TAILQ_LAST(&worker->live, session_list); other && left--;
	     other = TAILQ_PREV(other, session_list, entry))
		handshakes +=
			other->state < SESSION_CLAIMING && !strncmp(other->peer, peer, host_len);
	return worker->taken < most && handshakes < HANDSHAKES_PER_HOST;
}
