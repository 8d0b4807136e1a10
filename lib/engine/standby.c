/*
 * Switches that another instance may drive: their connections on standby, those that are dialled,
 * the settings that belong to a connection, and the lease on driving any.
 */
#include "weft_eal.h"
#include "weft_move.h"
#include "worker.h"

/* Open vSwitch sends no event on a connection to its listening port until this is not 0. */
#define DEFAULT_MISS_SEND_LEN 128
#define ROLE_EQUAL 1

void standby_enter(struct weft_session *session)
{
	directory_remove(&session->worker->directory, session->dpid, session);
	session->was_driven |= session->state == SESSION_UP;
	session->state = SESSION_STANDBY;
	session->heard = session->worker->now;
	session->worker->made_room = true;
	tap_follow_session(session);
	overload_note_reply(session, session->backlog_xid);
	session->spilling = false;
	session->credit = 0;
	session->slots = 0;
	session->forgotten = 0;
	session->translated = 0;
	session->warned = 0;
	session->surveyed = false;
	session->next_trap = 0;
	publish(&session->packet_ins, 0);
	if (session->old_features)
		weft_blocks_put(session->old_features);
	session->old_features = NULL;
}

static void write_own(struct weft_session *session, enum weft_of_type type, const void *body,
		      size_t len)
{
	struct weft_worker *worker = session->worker;

	weft_of_encode(worker->outgoing, sizeof(worker->outgoing), session->version, type,
		       tracker_own(&worker->tracker), body, len);
	session_write(session, worker->outgoing);
}

const uint8_t *standby_async(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	if (!session->has_async ||
	    weft_of_async_reply_encode(worker->incoming, sizeof(worker->incoming), session->version,
				       0, &session->async) < 0)
		return NULL;
	/* The reply has the same body. */
	weft_of_encode(worker->outgoing, sizeof(worker->outgoing), session->version,
		       WEFT_OF_SET_ASYNC, tracker_own(&worker->tracker),
		       worker->incoming + WEFT_OF_HEADER_LEN,
		       weft_of_len(worker->incoming) - WEFT_OF_HEADER_LEN);
	return worker->outgoing;
}

void standby_leave(struct weft_session *session)
{
	const uint8_t role[16] = {[3] = ROLE_EQUAL};
	const uint8_t *async;

	tap_follow_session(session);
	/* If it was the master, its successor may have made it a slave. */
	if (session->was_driven && session->version >= WEFT_OF_1_2)
		write_own(session, WEFT_OF_ROLE_REQUEST, role, sizeof(role));
	if (!weft_load16(session->config + 2))
		weft_store16(session->config + 2, DEFAULT_MISS_SEND_LEN);
	if (session->move || session->dial)
		write_own(session, WEFT_OF_SET_CONFIG, session->config, sizeof(session->config));
	async = standby_async(session);
	if (async)
		session_write(session, async);
}

void standby_note_setting(struct weft_session *session, const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);

	if (type == WEFT_OF_SET_CONFIG || type == WEFT_OF_GET_CONFIG_REPLY) {
		memcpy(session->config, message + WEFT_OF_HEADER_LEN, sizeof(session->config));
	} else if (type == WEFT_OF_SET_ASYNC) {
		if (!session->has_async)
			weft_of_async_init(&session->async, session->version);
		session->has_async = true;
		weft_of_async_decode(message, &session->async);
	}
}

void standby_note_event(struct weft_session *session, const uint8_t *message)
{
	struct weft_of_port_status status;

	if (weft_of_type(message) == WEFT_OF_PORT_STATUS &&
	    weft_of_port_status_decode(message, &status) == WEFT_OF_OK)
		receive_update_features(session, message);
}

bool weft_worker_dial(struct weft_worker *worker, struct weft_target *target, uint64_t dpid,
		      uint32_t nxid)
{
	struct weft_stream *stream = NULL;
	struct weft_session *session;

	if (!TAILQ_EMPTY(&worker->free) && !worker->stop_by)
		stream = weft_poller_connect(worker->poller, target, &session_handler, NULL);
	if (!stream)
		return false;
	session = session_open(worker, stream);
	session->dpid = dpid;
	session->dial = nxid;
	return true;
}

void standby_check_lease(struct weft_worker *worker)
{
	/* The process may have been stopped since the turn began. */
	if (weft_now() < __atomic_load_n(&worker->engine->lease, __ATOMIC_RELAXED))
		return;
	for (struct weft_session *session = TAILQ_FIRST(&worker->live), *next; session;
	     session = next) {
		next = TAILQ_NEXT(session, entry);
		if (session->state == SESSION_UP)
			session_end(session, WEFT_DROP_LEASE_LOST,
				    "this instance's lease in the cluster has run out");
	}
	sessions_reap(worker);
}
