/* One switch's connection: it greets the controller, and sorts the messages that come back. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "gen.h"
#include "weft_log.h"

#define FAREWELL_XID 0x656e6421

void session_fail(struct gen_switch *sw, const char *format, ...)
{
	struct gen *gen = sw->gen;
	va_list args;

	if (gen->failed)
		return;
	gen->failed = true;
	va_start(args, format);
	vsnprintf(gen->failure.text, sizeof(gen->failure.text), format, args);
	va_end(args);
	weft_fail_within(&gen->failure, -EIO, "%s: switch %#" PRIx64, gen->options.connect,
			 switch_dpid(sw));
}

static bool send_encoded(struct gen_switch *sw, const uint8_t *msg, int len)
{
	if (len > 0 && sw->stream && weft_stream_write(sw->stream, msg, len) == 0)
		return true;
	sw->gen->starved = true;
	return false;
}

bool session_send(struct gen_switch *sw, enum weft_of_type type, uint32_t xid, const void *body,
		  size_t len)
{
	uint8_t msg[WEFT_OF_MAX_LEN];

	return send_encoded(
		sw, msg,
		weft_of_encode(msg, sizeof(msg), sw->gen->options.version, type, xid, body, len));
}

bool session_refuse(struct gen_switch *sw, enum weft_of_error error, const uint8_t *msg)
{
	uint8_t reply[WEFT_OF_ERROR_MAX_LEN];

	return send_encoded(sw, reply,
			    weft_of_error_encode(reply, sizeof(reply), sw->gen->options.version,
						 error, msg, weft_of_len(msg)));
}

bool session_say_farewell(struct gen_switch *sw)
{
	return session_send(sw, WEFT_OF_ECHO_REQUEST, FAREWELL_XID, NULL, 0);
}

static void on_hello(struct gen_switch *sw, const uint8_t *msg)
{
	uint8_t version = sw->gen->options.version;

	if (weft_of_type(msg) != WEFT_OF_HELLO)
		session_fail(sw,
			     "the first message is not a HELLO; is this an OpenFlow controller?");
	else if (weft_of_hello_negotiate(msg, 1U << version) != version)
		session_fail(sw, "the controller does not speak OpenFlow %s; see --version",
			     weft_of_version_name(version));
	else
		sw->state = SWITCH_HANDSHAKE;
}

static void on_error(struct gen_switch *sw, const uint8_t *msg)
{
	struct weft_of_error_msg error;

	sw->gen->counts.errors++;
	if (weft_of_error_decode(msg, &error) != WEFT_OF_OK)
		return;
	if (error.type == 0)
		session_fail(sw, "the controller refused OpenFlow %s; see --version",
			     weft_of_version_name(sw->gen->options.version));
	else
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "switch %#" PRIx64 ": the controller sent error type %u, code %u",
				 switch_dpid(sw), error.type, error.code);
}

static void on_echo_reply(struct gen_switch *sw, const uint8_t *msg)
{
	if (sw->gen->phase != PHASE_FAREWELL || sw->state != SWITCH_READY ||
	    weft_of_xid(msg) != FAREWELL_XID)
		return;
	sw->state = SWITCH_FINISHED;
	sw->gen->finished++;
}

/* Returns false if the message must be offered again, for want of room to answer it. */
static bool on_other_message(struct gen_switch *sw, const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);

	if (type == WEFT_OF_ERROR)
		on_error(sw, msg);
	else if (sw->state == SWITCH_HELLO)
		on_hello(sw, msg);
	else if (weft_of_version(msg) != sw->gen->options.version)
		return session_refuse(sw, WEFT_OF_E_BAD_VERSION, msg);
	else if (type == WEFT_OF_ECHO_REPLY)
		on_echo_reply(sw, msg);
	else
		return requests_answer(sw, msg);
	return true;
}

static unsigned int on_messages(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct gen_switch *sw = arg;
	const uint8_t version = sw->gen->options.version;

	for (unsigned int i = 0, at = flow_mod_buffer_at(version); i < count; i++)
		if (weft_of_len(messages[i]) >= at + 4)
			__builtin_prefetch(
				&sw->events[weft_load32(messages[i] + at) & sw->gen->slot_mask]);
	for (unsigned int i = 0; i < count; i++) {
		const uint8_t *msg = messages[i];
		bool expected = weft_of_version(msg) == version && sw->state != SWITCH_HELLO;

		if (WEFT_UNLIKELY(sw->gen->recording.count) && expected &&
		    (weft_of_type(msg) == WEFT_OF_FLOW_MOD ||
		     weft_of_type(msg) == WEFT_OF_PACKET_OUT))
			replay_check(sw, msg);
		else if (WEFT_LIKELY(expected && weft_of_type(msg) == WEFT_OF_FLOW_MOD))
			check_flow_mod(sw, msg);
		else if (expected && weft_of_type(msg) == WEFT_OF_PACKET_OUT)
			check_packet_out(sw, msg);
		else if (!on_other_message(sw, msg))
			return i;
	}
	return count;
}

static size_t on_received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct gen_switch *sw = stream->user;
	ssize_t taken = weft_framer_feed(&sw->framer, &sw->gen->format, data, len, on_messages, sw);

	if (taken < 0) {
		session_fail(sw, taken == -EBADMSG
					 ? "the controller sent a message shorter than its header"
					 : "too many long messages are arriving at once");
		weft_stream_abort(stream);
		sw->stream = NULL;
		return len;
	}
	/* A reply that waits for room goes before more events. */
	if ((size_t)taken == len)
		events_send(sw);
	return taken;
}

static void on_opened(struct weft_stream *stream)
{
	struct gen_switch *sw = stream->user;
	uint8_t hello[16];
	int len = weft_of_hello_encode(hello, sizeof(hello), 1U << sw->gen->options.version, 0);

	if (!send_encoded(sw, hello, len))
		session_fail(sw, "there is no buffer for its HELLO");
}

/* A switch that could not write is tried again in each turn of the loop, so this has no work. */
static void on_drained(struct weft_stream *stream WEFT_UNUSED)
{
}

static void on_closed(struct weft_stream *stream, int error)
{
	struct gen_switch *sw = stream->user;

	sw->stream = NULL;
	if (error)
		session_fail(sw, "%s", strerror(-error));
	else
		session_fail(sw, "the controller closed the connection");
}

void session_connect(struct gen_switch *sw)
{
	static const struct weft_stream_handler handler = {
		.opened = on_opened,
		.received = on_received,
		.drained = on_drained,
		.closed = on_closed,
	};

	sw->stream = weft_poller_connect(sw->gen->poller, sw->gen->target, &handler, sw);
	if (!sw->stream)
		session_fail(sw, "there is no room for another connection");
}
