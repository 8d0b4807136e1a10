/* Turns the engine's messages into calls of the module. PACKET_INs are read where they lie. */
#include <inttypes.h>

#include "client.h"

static void call_packets(struct weft_client *client)
{
	if (!client->called)
		return;
	client->module->packets(client->state, client->events, client->called);
	calls_end(client, client->called);
	client->called = 0;
	client->ended = 0;
}

static void call_event(struct weft_client *client, const struct known_switch *known,
		       enum weft_event_type type, uint32_t nxid, const uint8_t *message)
{
	struct call call = {0};

	call_init(&call, client, known, type, nxid);
	call.event.message = message;
	if (client->module->event)
		client->module->event(client->state, &call.event);
	call_end(&call);
}

static void lose_switch(struct weft_client *client, struct known_switch *known)
{
	if (!known)
		return;
	call_event(client, known, WEFT_EVENT_CONNECTION_DOWN, 0, NULL);
	switches_remove(&client->switches, known);
}

void events_lose_switches(struct weft_client *client)
{
	while (client->switches.count)
		lose_switch(client, &client->switches.sorted[client->switches.count - 1]);
}

/* The call counts as the module's onFailure. */
static void refuse(struct weft_client *client, const struct weft_netide_msg *msg, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "switch 0x%016" PRIx64 ": an event is refused: %s",
			 msg->dpid, why);
	call_end(&(struct call){
		.event.dpid = msg->dpid, .client = client, .nxid = msg->nxid, .failed = true});
}

/* One that is known comes again when the engine has taken the module for dead. */
static void take_connect(struct weft_client *client, const struct weft_netide_msg *msg)
{
	const struct known_switch *known;

	lose_switch(client, switches_find(&client->switches, msg->dpid));
	known = switches_add(&client->switches, msg->dpid, weft_of_version(msg->payload));
	if (known)
		call_event(client, known, WEFT_EVENT_CONNECTION_UP, msg->nxid, msg->payload);
	else
		refuse(client, msg, "the module has as many switches as it may");
}

static enum weft_event_type event_type(enum weft_of_type type, bool is_call)
{
	if (type == WEFT_OF_PORT_STATUS)
		return WEFT_EVENT_PORT_STATUS;
	if (type == WEFT_OF_FLOW_REMOVED)
		return WEFT_EVENT_FLOW_REMOVED;
	if (type == WEFT_OF_ERROR)
		return WEFT_EVENT_ERROR;
	return is_call ? WEFT_EVENT_OTHER : WEFT_EVENT_REPLY;
}

static bool is_whole(const struct weft_netide_msg *msg)
{
	return msg->len >= WEFT_OF_HEADER_LEN && weft_of_len(msg->payload) == msg->len;
}

static void take_openflow(struct weft_client *client, const struct weft_netide_msg *msg)
{
	const struct known_switch *known = switches_find(&client->switches, msg->dpid);

	if (is_whole(msg) && weft_of_type(msg->payload) == WEFT_OF_FEATURES_REPLY && msg->nxid)
		take_connect(client, msg);
	else if (!known && msg->nxid)
		refuse(client, msg, "the module does not have that switch");
	else if (!is_whole(msg) || weft_of_type(msg->payload) == WEFT_OF_PACKET_IN)
		refuse(client, msg, "it is malformed");
	else if (known)
		call_event(client, known, event_type(weft_of_type(msg->payload), msg->nxid),
			   msg->nxid, msg->payload);
}

/* Returns false unless it is a sound PACKET_IN. */
static inline bool add_packet(struct weft_client *client, const struct weft_netide_msg *msg)
{
	struct call *call = &client->calls[client->called];
	const struct known_switch *known;

	if (!is_whole(msg) || weft_of_type(msg->payload) != WEFT_OF_PACKET_IN)
		return false;
	known = switches_find(&client->switches, msg->dpid);
	if (!known || weft_of_packet_in_decode(msg->payload, &call->event.packet))
		return false;
	call_init(call, client, known, WEFT_EVENT_PACKET_IN, msg->nxid);
	if (++client->called == WEFT_MODULE_BATCH)
		call_packets(client);
	return true;
}

static bool tells_of_loss(const struct weft_netide_msg *msg)
{
	static const char event[] = "\"connectionDown\"";

	return memmem(msg->payload, msg->len, event, sizeof(event) - 1);
}

static inline void take(struct weft_client *client, const struct weft_netide_msg *msg)
{
	if (WEFT_LIKELY(msg->type == WEFT_NETIDE_OPENFLOW && add_packet(client, msg)))
		return;
	call_packets(client);
	if (msg->type == WEFT_NETIDE_OPENFLOW)
		take_openflow(client, msg);
	else if (msg->type != WEFT_NETIDE_MGMT)
		handshake_take(client, msg);
	else if (tells_of_loss(msg))
		lose_switch(client, switches_find(&client->switches, msg->dpid));
}

unsigned int events_take(struct weft_client *client)
{
	unsigned int taken = 0;
	size_t at = 0;

	for (; !client->fault && client->in_len - at >= WEFT_NETIDE_HEADER_LEN; taken++) {
		const uint8_t *message = client->in + at;
		struct weft_netide_msg msg;

		weft_netide_read_header(message, &msg);
		/* A peer of another protocol gives itself away here. */
		if (WEFT_UNLIKELY(msg.version != WEFT_NETIDE_1_4))
			client->fault = EPROTO;
		if (client->fault || weft_netide_size(&msg) > client->in_len - at)
			break;
		msg.payload = message + weft_netide_payload_offset(msg.type);
		at += weft_netide_size(&msg);
		take(client, &msg);
	}
	call_packets(client);
	client->in_len -= at;
	memmove(client->in, client->in + at, client->in_len);
	return taken;
}
