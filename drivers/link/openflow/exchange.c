/*
 * The messages of an open channel. A controller knows nothing of transactions, so each event goes
 * between two echo requests: what comes between their replies is the answer to it.
 */
#include "controller.h"

/* In the xid of the echo before an event. No nxid has this bit. */
#define ECHO_BEGINS (1U << 31)

static void take_hello(struct channel *channel, const uint8_t *message)
{
	uint8_t version = weft_of_hello_negotiate(message, channel->versions);
	uint8_t *reply = channel->lane->message;

	if (weft_of_type(message) != WEFT_OF_HELLO) {
		channel->fault = "its first message is not an OpenFlow HELLO";
	} else if (version) {
		channel->version = version;
		channel_greeted(channel);
	} else {
		weft_of_hello_failed_encode(reply, WEFT_OF_MAX_LEN, channel->version,
					    weft_of_xid(message),
					    "the switch speaks another version");
		channel_write(channel, reply);
		channel->fault = "it does not speak the switch's version of OpenFlow";
	}
}

static void take_echo_reply(struct channel *channel, uint32_t xid)
{
	if (xid & ECHO_BEGINS) {
		channel->nxid = xid & ~ECHO_BEGINS;
	} else if (xid && xid == channel->nxid) {
		channel->nxid = 0;
		if (xid == channel->awaited)
			channel->awaited = 0;
		weft_channel_fence(channel->session, link_of(channel), xid);
	}
}

static void answer_echo(struct channel *channel, const uint8_t *message)
{
	uint8_t *reply = channel->lane->message;

	weft_of_encode(reply, WEFT_OF_MAX_LEN, channel->version, WEFT_OF_ECHO_REPLY,
		       weft_of_xid(message), message + WEFT_OF_HEADER_LEN,
		       weft_of_len(message) - WEFT_OF_HEADER_LEN);
	channel_write(channel, reply);
}

static void take_command(struct channel *channel, const uint8_t *message)
{
	uint8_t other[WISHES_MESSAGE_LEN];
	/* The engine refuses a message of another version. */
	enum wish_step step = weft_of_version(message) == channel->version
				      ? wishes_take(&channel->wishes, message, other)
				      : WISH_PASS;

	channel->busy = channel->heard;
	if (WEFT_UNLIKELY(step != WISH_PASS)) {
		channel_update_hold(channel);
		if (step == WISH_ANSWER)
			channel_write(channel, other);
		if (step != WISH_REPLACE)
			return;
		message = other;
	}
	if (WEFT_UNLIKELY(channel->state == CHANNEL_SETUP))
		channel->requests += weft_of_expects_reply(message);
	weft_channel_command(channel->session, link_of(channel), channel->nxid, channel->address,
			     message);
}

static void take_marker(struct channel *channel, const uint8_t *message)
{
	struct weft_marker marker = weft_marker_decode(message);

	if (marker.kind == WEFT_MARKER_PROXIED)
		channel->ticket = marker.value;
	if (!marker.message)
		weft_channel_command(channel->session, link_of(channel), 0, channel->address,
				     message);
	channel->marked = true;
}

/* Returns false if the message has to wait. */
static bool take(struct channel *channel, const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);

	if (WEFT_UNLIKELY(channel->marked) &&
	    weft_channel_stands(channel->session, link_of(channel)))
		return false;
	channel->marked = false;
	if (WEFT_UNLIKELY(channel->state == CHANNEL_HELLO))
		take_hello(channel, message);
	else if (weft_of_is_marker(message))
		take_marker(channel, message);
	else if (type == WEFT_OF_ECHO_REPLY)
		take_echo_reply(channel, weft_of_xid(message));
	else if (type == WEFT_OF_ECHO_REQUEST)
		answer_echo(channel, message);
	else if (channel->nxid || weft_channel_has_room(channel->session, link_of(channel)))
		take_command(channel, message);
	else
		return false;
	return true;
}

unsigned int exchange_receive(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct channel *channel = arg;
	unsigned int taken = 0;

	while (taken < count && !channel->fault && take(channel, messages[taken]))
		taken++;
	return taken;
}

static void send_reply(struct channel *channel, const uint8_t *message)
{
	if (channel->state == CHANNEL_SETUP) {
		channel->has_features |= weft_of_type(message) == WEFT_OF_FEATURES_REPLY;
		channel->requests -= channel->requests && !weft_of_multipart_goes_on(message);
		channel->busy = weft_channel_now(channel->session);
	}
	channel_write(channel, wishes_show(&channel->wishes, message, channel->lane->message));
}

static void send_event(struct channel *channel, const struct weft_delivery *delivery)
{
	if (delivery->fenced)
		channel_echo(channel, delivery->nxid | ECHO_BEGINS);
	if (channel->has_features && wishes_want(&channel->wishes, delivery->message))
		channel_write(channel, wishes_show(&channel->wishes, delivery->message,
						   channel->lane->message));
	if (delivery->fenced) {
		channel_echo(channel, delivery->nxid);
		channel->awaited = delivery->nxid;
	}
}

/* What answers a call that missed its deadline is known for late only here, so a turn waits. */
static bool send_marker(struct channel *channel, const uint8_t *message)
{
	if (channel->awaited && weft_marker_decode(message).kind == WEFT_MARKER_TURN)
		return false;
	channel_write(channel, message);
	return true;
}

bool exchange_send(struct channel *channel, const struct weft_delivery *delivery)
{
	bool open = channel->state >= CHANNEL_SETUP && !channel->fault;

	if (open && delivery->message && weft_of_is_marker(delivery->message))
		return send_marker(channel, delivery->message);
	/* A reply for a connection that has gone is nobody's loss. */
	if (!delivery->nxid) {
		if (open && delivery->message &&
		    (delivery->address == channel->address || !delivery->address))
			send_reply(channel, delivery->message);
		return true;
	}
	if (open)
		send_event(channel, delivery);
	return open && !channel->fault;
}
