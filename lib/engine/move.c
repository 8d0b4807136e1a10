/* What both sides of a move do: take orders, give a verdict, and then go on or give way. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "move.h"

#define RESEND_TIME (100 * WEFT_MS)
/* A proxy that has not let go by then only causes some refused commands. */
#define YIELD_TIME WEFT_SECOND

struct weft_move *weft_move_create(void)
{
	struct move *move = calloc(1, sizeof(*move));

	return move ? &move->shared : NULL;
}

void weft_move_free(struct weft_move *shared)
{
	struct move *move = move_of(shared);

	weft_buffer_free(&shared->image);
	weft_buffer_free(&move->events);
	weft_buffer_free(&move->letters);
	weft_buffer_free(&move->commands);
	free(move);
}

void weft_move_order(struct weft_engine *engine, unsigned int worker, struct weft_session *session,
		     struct weft_move *move, enum weft_move_order order)
{
	struct weft_mail mail = {
		.type = WEFT_MAIL_MOVE, .origin = order, .session = session, .dpid = move->id};

	/* A later order may cross the move's end, so it goes by the id. */
	mail.move = order <= WEFT_MOVE_ARRIVE ? move : NULL;
	weft_engine_post(engine, worker, &mail);
}

void move_fail(struct move *move, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	if (!move->cancelled)
		vsnprintf(move->shared.failure.text, sizeof(move->shared.failure.text), format,
			  args);
	va_end(args);
	move->cancelled = true;
}

void move_report(struct move *move, enum weft_move_report report)
{
	mail_post(move->session->worker, &(struct weft_mail){.type = WEFT_MAIL_MOVE,
							     .origin = report,
							     .move = &move->shared});
}

const char *move_module_id(const struct move *move, uint64_t slots)
{
	const struct weft_worker *worker = move->session->worker;

	return worker->program->spec->modules[worker->routes[__builtin_ctzll(slots)].module].id;
}

void move_tell(struct move *move, enum weft_marker_kind kind)
{
	move->marker = kind;
	move->untold = move->remote;
}

bool move_told(struct move *move)
{
	struct weft_session *session = move->session;
	const struct weft_marker marker = {move->marker, move->shared.id, session->dpid, NULL};

	move->untold &= session->connected;
	WEFT_FOREACH_BIT(slot, move->untold)
		if (proxy_tell(session, &session->worker->routes[slot], &marker, 0))
			move->untold &= ~WEFT_BIT(slot);
	return !move->untold;
}

void move_write(struct move *move, enum weft_of_type type, const void *body, size_t len)
{
	uint8_t *message = move->session->worker->outgoing;

	weft_of_encode(message, WEFT_OF_MAX_LEN, move->session->version, type, move->xid, body,
		       len);
	session_write(move->session, message);
}

void move_ask(struct move *move, enum weft_of_type type)
{
	move_write(move, type, NULL, 0);
	move->asking = true;
}

void move_note_output(struct weft_session *session)
{
	session->move->unsettled = true;
}

void move_decide(struct move *move, enum dummy verdict)
{
	if (move->phase != MOVE_DECIDING)
		move->deadline = move->session->worker->now + move->shared.timeout;
	move->phase = MOVE_DECIDING;
	move->refused = false;
	move->resend = move->session->worker->now + RESEND_TIME;
	move_send_dummy(move, verdict);
}

void move_conclude(struct move *move, bool moved)
{
	struct weft_session *session = move->session;

	move->shared.moved = moved;
	move->shared.drives = moved != move->source;
	move->phase = move->shared.drives ? MOVE_RELEASING : MOVE_YIELDING;
	move->deadline =
		session->worker->now + (move->shared.drives ? move->shared.timeout : YIELD_TIME);
	session->watched = false;
	move_tell(move, move->shared.drives ? WEFT_MARKER_TAKEN : WEFT_MARKER_LEAVE);
	/* What is not behind a proxy must not get a marker. */
	if (move->source)
		move->untold &= session->proxied;
}

static void end(struct move *move)
{
	struct weft_session *session = move->session;

	LIST_REMOVE(move, entry);
	session->move = NULL;
	session->frozen = false;
	session->watched = false;
	session->worker->made_room = true;
	move_report(move, WEFT_MOVE_ENDED);
}

/* The modules behind proxies still have the switch, through the other instance. */
static void let_go(struct move *move)
{
	routes_forget(move->session, move->remote);
	routes_disconnect(move->session, UINT64_MAX);
	ownership_close(move->session);
}

void move_abandon(struct weft_session *session)
{
	struct move *move = session->move;

	if (move->phase < MOVE_RELEASING) {
		move_fail(move, "the switch's connection has ended");
		move->shared.doubtful = move->phase == MOVE_DECIDING || move->phase == MOVE_SEALED;
	}
	if (session->frozen && !move->shared.drives) {
		move_tell(move, WEFT_MARKER_LEAVE);
		move_told(move);
		let_go(move);
	}
	for (size_t at = 0; move->shared.drives && at < weft_buffer_len(&move->events);
	     at += weft_of_len(weft_buffer_data(&move->events) + at))
		shed(session->worker, WEFT_DROP_SWITCH_CLOSED);
	end(move);
}

static void await_verdict(struct move *move)
{
	uint64_t now = move->session->worker->now;

	if (move->source ? move->unopposed : move->refused)
		move_conclude(move, false);
	else if (now >= move->deadline)
		session_end(move->session, WEFT_DROP_ECHO_TIMEOUT,
			    "it has not reported the dummy flow that decides its migration");
	else if (move->refused && now >= move->resend)
		move_decide(move, DUMMY_ABORT);
}

static void release(struct move *move)
{
	struct weft_session *session = move->session;
	uint64_t awaited = move->remote & session->proxied & session->worker->channel_slots;

	if (!move_told(move))
		return;
	if (session->frozen) {
		session->frozen = false;
		/* It catches up with the modules that have come or gone meanwhile. */
		ownership_sync(session);
		session->unsynced = true;
	}
	move->turned = 0;
	/*
	 * A controller's commands have waited in its stream. Its answers to the events would be
	 * behind them, and their replies behind the events.
	 */
	if (move_release_commands(move) &&
	    (!(awaited & ~move->answered) || session->worker->now >= move->deadline ||
	     move_is_overfull(move)))
		move->phase = MOVE_REPLAYING;
}

static void yield(struct move *move)
{
	struct weft_session *session = move->session;
	uint64_t awaited = move->remote & session->connected & ~session->worker->channel_slots;

	if ((!move_told(move) || (awaited & ~move->answered)) &&
	    session->worker->now < move->deadline)
		return;
	let_go(move);
	standby_enter(session);
	end(move);
	/* A connection that the switch made would only be made again. */
	if (session->dial)
		session_close(session, "another instance drives it");
}

static void step(struct move *move)
{
	struct weft_session *session = move->session;

	if (move->phase < MOVE_DECIDING) {
		if (session->worker->now >= move->deadline)
			move_fail(move, "it has taken longer than migration.timeout_ms");
		(move->source ? leave_step : arrive_step)(move);
	}
	if (move->phase == MOVE_DECIDING)
		await_verdict(move);
	if (move->phase == MOVE_RELEASING)
		release(move);
	if (move->phase == MOVE_YIELDING)
		yield(move);
	else if (move->phase == MOVE_REPLAYING && move_replay_events(move))
		end(move);
}

void moves_step(struct weft_worker *worker)
{
	for (struct move *move = LIST_FIRST(&worker->moves), *next; move; move = next) {
		next = LIST_NEXT(move, entry);
		if (move->session->state == SESSION_UP)
			step(move);
	}
}

static void begin(struct weft_session *session, struct move *move, bool source)
{
	struct weft_worker *worker = session->worker;

	move->session = session;
	move->source = source;
	if (session->state != (source ? SESSION_UP : SESSION_STANDBY) || session->move) {
		move_fail(move, "the switch's connection has ended");
		move_report(move, WEFT_MOVE_ENDED);
		return;
	}
	session->move = move;
	move->xid = tracker_own(&worker->tracker);
	move->deadline = worker->now + move->shared.timeout;
	LIST_INSERT_HEAD(&worker->moves, move, entry);
	(source ? leave_begin : arrive_begin)(move);
}

void move_take_order(const struct weft_mail *mail)
{
	struct move *move = mail->session->move;
	enum weft_move_order order = mail->origin;

	if (order <= WEFT_MOVE_ARRIVE) {
		begin(mail->session, move_of(mail->move), order == WEFT_MOVE_LEAVE);
	} else if (!move || move->shared.id != mail->dpid || mail->session->state != SESSION_UP) {
		return;
	} else if (order >= WEFT_MOVE_CANCEL) {
		move->cancelled = true;
		move->unopposed |= order == WEFT_MOVE_ABANDON;
	} else if (order == WEFT_MOVE_CUT && move->phase == MOVE_OFFERED) {
		move->phase = MOVE_CUTTING;
		move_send_dummy(move, DUMMY_CUT);
	} else if (order == WEFT_MOVE_LOAD && move->phase == MOVE_ARMED) {
		arrive_load(move);
	} else if (order == WEFT_MOVE_COMMIT && move->phase == MOVE_LOADED) {
		move->phase = MOVE_COMMITTING;
	}
}
