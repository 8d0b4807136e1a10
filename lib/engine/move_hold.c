/*
 * Holds the events and commands of a moving switch that belong to whichever side will have it. Both
 * sides hold the same, so either can go on with nothing lost.
 */
#include "move.h"

/* Past the limit the move is cancelled, and what is on its way until then must still fit. */
#define HARD_LIMIT_FACTOR 8
#define HARD_LIMIT_LEAST (64 << 20)

static void take_answer(struct move *move, const uint8_t *message)
{
	struct weft_of_error_msg error;

	if (weft_of_type(message) != WEFT_OF_ERROR) {
		standby_note_setting(move->session, message);
		move->asking = false;
	} else if (weft_of_error_decode(message, &error) == WEFT_OF_OK) {
		move->refused = true;
		move_fail(move, "the switch has refused %s: error %u, code %u",
			  move->asking ? "a request" : "a dummy", error.type, error.code);
	}
}

static size_t held(const struct move *move)
{
	return weft_buffer_len(&move->events) + weft_buffer_len(&move->letters) +
	       weft_buffer_len(&move->commands);
}

bool move_is_overfull(const struct move *move)
{
	return held(move) > 2 * move->shared.hold_limit + HARD_LIMIT_LEAST / 2;
}

static void check_room(struct move *move)
{
	size_t limit = move->shared.hold_limit;

	if (held(move) > limit && move->phase < MOVE_RELEASING)
		move_fail(move, "more than migration.buffer_bytes have had to wait at the %s",
			  move->source ? "source" : "target");
	if (move->events.failed || move->letters.failed || move->commands.failed ||
	    held(move) > limit * HARD_LIMIT_FACTOR + HARD_LIMIT_LEAST)
		session_end(move->session, WEFT_DROP_NO_MEMORY,
			    "its messages no longer fit while it migrates");
}

/* Whether every connection of the switch gets it. */
static bool is_event(const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);

	return weft_of_role_from_switch(type) == WEFT_OF_ASYNC ||
	       ((type == WEFT_OF_EXPERIMENTER || type == WEFT_OF_UNKNOWN) &&
		xid_kind(weft_of_xid(message)) == XID_FOREIGN);
}

/* Returns false if the message is to go the usual way. */
static bool intercept(struct weft_session *session, const uint8_t *message)
{
	struct move *move = session->move;
	bool is_later;

	if (weft_of_version(message) != session->version || weft_of_check_len(message))
		return false;
	if (move_take_dummy(session, message))
		return true;
	if (!move)
		return false;
	if (!is_event(message)) {
		if (weft_of_xid(message) != move->xid)
			return session->frozen && weft_of_type(message) != WEFT_OF_ECHO_REQUEST;
		take_answer(move, message);
		return true;
	}
	is_later = move->cuts &
		   (weft_of_type(message) == WEFT_OF_FLOW_REMOVED ? CUT_FLOWS : CUT_OTHERS);
	if (is_later && move->phase != MOVE_YIELDING) {
		weft_buffer_put(&move->events, message, weft_of_len(message));
		check_room(move);
	} else if (session->frozen) {
		standby_note_event(session, message);
	}
	return is_later || session->frozen;
}

/* What is new stays in the stream, behind what was held, unless replies are among it. */
static bool stays_behind(const struct move *move)
{
	return move->phase == MOVE_REPLAYING &&
	       (!move->session->requests || move_is_overfull(move) ||
		move->session->worker->now >= move->deadline);
}

unsigned int move_receive(struct weft_session *session, const uint8_t *const *messages,
			  unsigned int count)
{
	if (session->move && stays_behind(session->move))
		return 0;
	for (unsigned int done = 0; done < count; done++) {
		if (session->state != SESSION_UP)
			return done + receive_onward(session, messages + done, count - done);
		if (!intercept(session, messages[done]) &&
		    !receive_onward(session, messages + done, 1))
			return done;
	}
	return count;
}

bool move_holds_letter(struct weft_session *session, unsigned int module, const uint8_t *message)
{
	struct move *move = session->move;

	if (!move_is_cut(move) || move->phase >= MOVE_RELEASING)
		return false;
	weft_buffer_put_number(&move->letters, module, 1);
	weft_buffer_put(&move->letters, message, weft_of_len(message));
	check_room(move);
	return true;
}

bool move_holds_channel(const struct weft_session *session, unsigned int slot)
{
	return session->move->turned & WEFT_BIT(slot);
}

bool move_holds_command(struct weft_session *session, const struct weft_mail *mail)
{
	struct move *move = session->move;
	uint64_t bit = WEFT_BIT(weft_link_slot(mail->link));
	bool is_tool = mail->link == WEFT_TOOL_LINK;

	if (move->phase == MOVE_REPLAYING)
		return false;
	if (move->phase == MOVE_RELEASING) {
		if (!session->frozen && !weft_buffer_len(&move->commands))
			return false;
	} else if (move->phase == MOVE_YIELDING || is_tool || !(move->turned & bit)) {
		/* A proxy sends the other instance what is not held here. */
		if (session->frozen && (is_tool || !(move->remote & bit)))
			shed(session->worker, WEFT_DROP_SWITCH_CLOSED);
		return session->frozen;
	}
	weft_buffer_put(&move->commands, mail, sizeof(*mail));
	weft_buffer_put(&move->commands, mail->data, weft_of_len(mail->data));
	check_room(move);
	return true;
}

/* A burst of them must not run into the limits that their steady flow would have kept to. */
static bool takes_commands(const struct move *move)
{
	struct weft_session *session = move->session;

	return move_is_overfull(move) || (session->stream->queued <= session->worker->high_water &&
					  !session->spilling && !output_awaits_replies(session));
}

bool move_release_commands(struct move *move)
{
	struct weft_session *session = move->session;
	struct weft_mail mail;

	while (weft_buffer_len(&move->commands)) {
		if (session->state != SESSION_UP || !takes_commands(move))
			return false;
		memcpy(&mail, weft_buffer_data(&move->commands), sizeof(mail));
		mail.data = weft_buffer_data(&move->commands) + sizeof(mail);
		weft_buffer_take(&move->commands, sizeof(mail) + weft_of_len(mail.data));
		proxy_take_command(session->worker, &mail);
	}
	return true;
}

static bool replay_letters(struct move *move)
{
	while (weft_buffer_len(&move->letters)) {
		const uint8_t *letter = weft_buffer_data(&move->letters);

		if (!dispatch_has_room(move->session) || move->session->state != SESSION_UP)
			return false;
		weft_buffer_take(&move->letters, 1 + weft_of_len(letter + 1));
		receive_flow_removed(move->session, letter + 1, 1U << letter[0]);
	}
	return true;
}

bool move_replay_events(struct move *move)
{
	const uint8_t *messages[WEFT_FRAMER_BATCH];
	struct weft_buffer *events = &move->events;

	if (!replay_letters(move))
		return false;
	while (weft_buffer_len(events) && move->session->state == SESSION_UP) {
		const uint8_t *at = weft_buffer_data(events);
		const uint8_t *end = at + weft_buffer_len(events);
		unsigned int count = 0;
		unsigned int taken;

		for (; count < WEFT_FRAMER_BATCH && at < end; at += weft_of_len(at))
			messages[count++] = at;
		taken = receive_onward(move->session, messages, count);
		weft_buffer_take(events, (taken < count ? messages[taken] : at) - messages[0]);
		if (taken < count)
			return false;
	}
	return !weft_buffer_len(events);
}
