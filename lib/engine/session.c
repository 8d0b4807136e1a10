/* The life of a switch's connection: its start, pauses, echoes and end. receive.c has its messages.
 */
#include <errno.h>

#include "worker.h"

/* How long a switch has to answer when another connection claims to be it. */
#define PROBE_TIME (2 * WEFT_SECOND)
#define PAUSED_KEEPALIVE (500 * WEFT_MS)

static bool is_established(const struct weft_session *session)
{
	return session->state == SESSION_UP || session->state == SESSION_STANDBY;
}

static void go_quiet(struct weft_session *session, const char *why)
{
	struct weft_worker *worker = session->worker;

	session->why = why;
	session->state = SESSION_ENDING;
	TAILQ_REMOVE(&worker->live, session, entry);
	TAILQ_INSERT_TAIL(&worker->ending, session, entry);
}

void session_close(struct weft_session *session, const char *why)
{
	if (session->state >= SESSION_ENDING)
		return;
	mail_log(session, session->claimed ? WEFT_LOG_INFO : WEFT_LOG_DEBUG, "closed: %s", why);
	go_quiet(session, why);
}

void session_end(struct weft_session *session, enum weft_drop reason, const char *why)
{
	if (session->state >= SESSION_ENDING)
		return;
	shed(session->worker, reason);
	mail_log(session, WEFT_LOG_WARNING, "closed: %s", why);
	/* A switch that does not read would only hold on to what is queued for it. */
	session->reset = reason == WEFT_DROP_QUEUE_FULL || reason == WEFT_DROP_ECHO_TIMEOUT ||
			 reason == WEFT_DROP_LEASE_LOST;
	go_quiet(session, why);
}

static void release(struct weft_session *session)
{
	session->state = SESSION_FREE;
	addresses_release(session->worker, session->claim);
	TAILQ_INSERT_HEAD(&session->worker->free, session, entry);
}

static void clear_away(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	TAILQ_REMOVE(&worker->ending, session, entry);
	if (session->paused)
		TAILQ_REMOVE(&worker->paused, session, wait_entry);
	directory_remove(&worker->directory, session->dpid, session);
	dispatch_abandon(session);
	if (session->move)
		move_abandon(session);
	routes_disconnect(session, UINT64_MAX);
	ownership_close(session);
	if (session->stream && session->reset)
		weft_stream_abort(session->stream);
	else if (session->stream)
		weft_stream_close(session->stream);
	weft_framer_reset(&session->framer);
	if (session->features)
		weft_blocks_put(session->features);
	if (session->old_features)
		weft_blocks_put(session->old_features);
	session->serial = 0;
	if (!session->claimed && !session->dial) {
		release(session);
		return;
	}
	session->state = SESSION_RETIRED;
	mail_about(session, WEFT_MAIL_DOWN);
}

void sessions_reap(struct weft_worker *worker)
{
	while (WEFT_UNLIKELY(!TAILQ_EMPTY(&worker->ending)))
		clear_away(TAILQ_FIRST(&worker->ending));
}

bool session_write(struct weft_session *session, const uint8_t *message)
{
	if (session->state >= SESSION_ENDING)
		return false;
	if (weft_stream_write(session->stream, message, weft_of_len(message)) == 0) {
		if (WEFT_UNLIKELY(session->tapped))
			tap_copy(session, message, true);
		if (WEFT_UNLIKELY(session->watched))
			move_note_output(session);
		return true;
	}
	/* Going on with a command missing could leave the wrong rules in the switch. */
	session_end(session, WEFT_DROP_QUEUE_FULL,
		    "its output has no more room; see limits.queued_bytes and limits.mbufs");
	return false;
}

void session_send_error(struct weft_session *session, enum weft_of_error error,
			const uint8_t *culprit, size_t len)
{
	uint8_t message[WEFT_OF_ERROR_MAX_LEN];

	if (weft_of_error_encode(message, sizeof(message), session->version, error, culprit, len) >
	    0)
		session_write(session, message);
}

bool session_keep(struct weft_session *session, uint8_t **block, const uint8_t *message)
{
	uint8_t *copy = weft_blocks_get(session->worker->engine->blocks, weft_of_len(message));

	if (!copy) {
		session_end(session, WEFT_DROP_NO_MEMORY,
			    "no buffer for its features; see limits.buffer_megabytes");
		return false;
	}
	memcpy(copy, message, weft_of_len(message));
	if (*block)
		weft_blocks_put(*block);
	*block = copy;
	return true;
}

void session_ask(struct weft_session *session, enum weft_of_type type)
{
	uint8_t message[WEFT_OF_HEADER_LEN];

	weft_of_encode(message, sizeof(message), session->version, type,
		       tracker_own(&session->worker->tracker), NULL, 0);
	session_write(session, message);
}

struct weft_session *session_open(struct weft_worker *worker, struct weft_stream *stream)
{
	struct weft_session *session = TAILQ_FIRST(&worker->free);

	TAILQ_REMOVE(&worker->free, session, entry);
	*session = (struct weft_session){.worker = worker,
					 .stream = stream,
					 .state = SESSION_HELLO,
					 .version = 31 - __builtin_clz(worker->params.versions),
					 .index = session - worker->sessions,
					 .serial = ++worker->next_serial,
					 .heard = worker->now};
	STAILQ_INIT(&session->queue);
	TAILQ_INSERT_TAIL(&worker->live, session, entry);
	weft_stream_peer(stream, session->peer);
	tap_follow_session(session);
	stream->user = session;
	return session;
}

static void opened(struct weft_stream *stream)
{
	struct weft_worker *worker = weft_poller_user(stream->poller);
	struct weft_session *session = stream->user;
	unsigned int claim;

	if (!session && (TAILQ_EMPTY(&worker->free) || worker->stop_by)) {
		if (!worker->stop_by)
			shed(worker, WEFT_DROP_TOO_MANY_SWITCHES);
		weft_stream_abort(stream);
		return;
	}
	if (session) {
		weft_stream_peer(stream, session->peer);
	} else if ((claim = addresses_claim(worker, stream))) {
		session = session_open(worker, stream);
		session->claim = claim;
	} else {
		shed(worker, WEFT_DROP_TOO_MANY_FROM_ADDRESS);
		weft_stream_abort(stream);
		return;
	}
	count(worker, WEFT_COUNT_CONNECTIONS);
	weft_of_hello_encode(worker->outgoing, sizeof(worker->outgoing), worker->params.versions,
			     tracker_own(&worker->tracker));
	session_write(session, worker->outgoing);
}

static void note_alive(struct weft_session *session)
{
	session->heard = session->worker->now;
	session->give_up = 0;
	if (WEFT_UNLIKELY(session->probed)) {
		session->probed = false;
		mail_about(session, WEFT_MAIL_ALIVE);
	}
}

static void pause_reading(struct weft_session *session)
{
	if (session->paused)
		return;
	session->paused = true;
	TAILQ_INSERT_TAIL(&session->worker->paused, session, wait_entry);
	if (session->state == SESSION_UP)
		count(session->worker, WEFT_COUNT_PAUSES);
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct weft_session *session = stream->user;
	struct weft_worker *worker = session->worker;
	enum weft_stage stage = worker_stage(worker, WEFT_STAGE_PARSE);
	ssize_t taken;

	if (is_established(session))
		note_alive(session);
	taken = weft_framer_feed(&session->framer, &worker->framing, data, len,
				 session->tapped ? tap_receive : receive_messages, session);
	if (taken == -EBADMSG) {
		session_send_error(session, WEFT_OF_E_BAD_LEN, session->framer.start,
				   WEFT_OF_HEADER_LEN);
		session_end(session, WEFT_DROP_BAD_FRAMING, "a message is shorter than its header");
	} else if (taken < 0) {
		session_end(session, WEFT_DROP_NO_MEMORY,
			    "no buffer for a long message; see limits.buffer_megabytes");
	} else if ((size_t)taken < len) {
		pause_reading(session);
	}
	worker_stage(worker, stage);
	return taken < 0 ? len : (size_t)taken;
}

static void drained(struct weft_stream *stream)
{
	struct weft_session *session = stream->user;

	session->worker->made_room = true;
	/* While we do not read, its reading is the only sign of life. */
	if (is_established(session))
		note_alive(session);
}

static void closed(struct weft_stream *stream, int error)
{
	struct weft_session *session = stream->user;

	session->stream = NULL;
	session_close(session, error ? strerrordesc_np(-error) : "by the switch");
}

static void expect(const struct weft_stream *stream, const uint8_t *data, size_t len)
{
	const struct weft_session *session = stream->user;

	if (session && len >= WEFT_OF_HEADER_LEN && weft_of_len(data) <= len &&
	    is_packet_in(session, data))
		dispatch_expect(session, data);
}

const struct weft_stream_handler session_handler = {
	.expect = expect,
	.opened = opened,
	.received = received,
	.drained = drained,
	.closed = closed,
};

void session_resume(struct weft_session *session)
{
	TAILQ_REMOVE(&session->worker->paused, session, wait_entry);
	session->paused = false;
	session->unsheddable = false;
	weft_stream_resume(session->stream);
}

unsigned int sessions_resume(struct weft_worker *worker)
{
	struct weft_session *session = TAILQ_FIRST(&worker->paused);
	unsigned int resumed = 0;

	if (!worker->made_room)
		return 0;
	worker->made_room = false;
	/* Longest wait first, and no more than can get a transaction, so that none is starved. */
	while (session && worker->open + resumed < worker->params.max_transactions) {
		struct weft_session *next = TAILQ_NEXT(session, wait_entry);

		if (is_established(session) &&
		    (session->frozen ||
		     (worker->open + resumed < dispatch_ceiling(session, session->queued) &&
		      dispatch_admits(session)))) {
			session_resume(session);
			resumed++;
		}
		session = next;
	}
	worker->made_room = session && resumed;
	return resumed;
}

static void probe(struct weft_session *session, uint64_t patience)
{
	uint64_t give_up = session->worker->now + patience;

	if (!session->give_up || give_up < session->give_up)
		session->give_up = give_up;
	session_ask(session, WEFT_OF_ECHO_REQUEST);
}

static void keep_alive(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	/*
	 * Its echoes lie unread behind its events, so it cannot be blamed for silence. Any message
	 * tells it that we are alive.
	 */
	if (session->paused && session->stream->queued <= worker->high_water) {
		if (session->probed || worker->now - session->heard >= PAUSED_KEEPALIVE) {
			note_alive(session);
			session_ask(session, WEFT_OF_ECHO_REQUEST);
		}
	} else if (session->give_up && worker->now >= session->give_up) {
		session_end(session, WEFT_DROP_ECHO_TIMEOUT, "it did not answer an echo request");
	} else if (!session->give_up &&
		   worker->now - session->heard >= worker->params.echo_interval) {
		probe(session, worker->params.echo_interval);
	}
}

void session_tick(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	if (session->state < SESSION_CLAIMING &&
	    worker->now - session->heard >= worker->params.handshake_timeout)
		session_end(session, WEFT_DROP_HANDSHAKE_FAILED,
			    session->state == SESSION_HELLO ? "it sent no HELLO"
							    : "it sent no FEATURES_REPLY");
	if (session->state == SESSION_UP && session->unsynced)
		routes_connect(session);
	if (session->state == SESSION_UP && session->rules && !session->move) {
		weft_rules_tick(session->rules);
		ownership_note_debts(session);
	}
	if (session->state == SESSION_UP && !session->move)
		survey_tick(session);
	if (session->state == SESSION_UP)
		overload_tick(session);
	if (is_established(session))
		keep_alive(session);
}

static void come_up(struct weft_session *session)
{
	session->state = SESSION_UP;
	directory_add(&session->worker->directory, session->dpid, session);
	session->heard = session->worker->now;
	session->worker->made_room = true;
	mail_log(session, WEFT_LOG_INFO, "connected with OpenFlow %s",
		 weft_of_version_name(session->version));
	standby_leave(session);
	tap_show(session, session->features, false);
	translation_start(session);
	routes_plan(session);
	survey_tick(session);
	ownership_sync(session);
	routes_connect(session);
	dispatch_run(session->worker);
}

void session_take_mail(struct weft_session *session, enum weft_mail_type type)
{
	if (type == WEFT_MAIL_RELEASE) {
		release(session);
	} else if (session->state >= SESSION_ENDING) {
		return;
	} else if (type == WEFT_MAIL_GRANT) {
		come_up(session);
	} else if (type == WEFT_MAIL_PARK) {
		standby_enter(session);
	} else if (type == WEFT_MAIL_DROP) {
		session->reset = true;
		session_close(session, "this instance is not to drive it");
	} else if (type == WEFT_MAIL_DENY) {
		session_end(session, WEFT_DROP_DUPLICATE_DPID,
			    "a live switch has this datapath id already; give each its own");
	} else {
		session->probed = true;
		probe(session, PROBE_TIME);
	}
}
