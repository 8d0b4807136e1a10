/* What a module may call: the client's side of weft_module.h. Commands are encoded in place. */
#include "client.h"

static struct call *call_of(struct weft_event *event)
{
	return WEFT_CONTAINER(event, struct call, event);
}

const struct weft_flow *weft_module_flow(struct weft_event *event, uint64_t *unknown)
{
	struct call *call = call_of(event);

	if (!call->parsed && event->type == WEFT_EVENT_PACKET_IN) {
		call->unknown = weft_of_packet_in_flow(&event->packet, &call->flow);
	} else if (!call->parsed) {
		call->flow = (struct weft_flow){0};
		call->unknown = UINT64_MAX;
	}
	call->parsed = true;
	if (unknown)
		*unknown = call->unknown;
	return &call->flow;
}

void call_end(const struct call *call)
{
	/* After a failure a FENCE would read as consent. */
	if (call->nxid)
		output_send(call->client,
			    (struct weft_netide_msg){.type = call->failed ? WEFT_NETIDE_ERROR
									  : WEFT_NETIDE_FENCE,
						     .nxid = call->nxid,
						     .module_id = call->client->module_id,
						     .dpid = call->event.dpid});
}

void calls_end(struct weft_client *client, unsigned int count)
{
	while (client->ended < count)
		call_end(&client->calls[client->ended++]);
}

/*
 * Returns NULL if no command can be sent. A module answers in order, so it has done with the
 * packets before this one; and once those are fenced, the engine need not keep this answer waiting.
 */
static inline uint8_t *begin(const struct call *call)
{
	struct weft_client *client = call->client;
	uint8_t *room;

	if (client->called && call->event.type == WEFT_EVENT_PACKET_IN)
		calls_end(client, call - client->calls);
	room = output_room(client);
	return client->fault || call->event.type == WEFT_EVENT_CONNECTION_DOWN ? NULL : room;
}

/* `len` is what an encoder has returned. */
static inline int finish(const struct call *call, int len)
{
	if (WEFT_UNLIKELY(len < 0))
		return -ENOTSUP;
	output_commit(call->client, (struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
							     .len = len,
							     .nxid = call->nxid,
							     .module_id = call->client->module_id,
							     .dpid = call->event.dpid});
	return 0;
}

int weft_module_flow_mod(struct weft_event *event, const struct weft_of_flow_mod *fm)
{
	uint8_t *room = begin(call_of(event));

	if (WEFT_UNLIKELY(!room))
		return -ENOTCONN;
	return finish(call_of(event),
		      weft_of_flow_mod_encode(room, WEFT_OF_MAX_LEN, event->version, 0, fm));
}

bool weft_module_stamp(struct weft_event *event, const struct weft_stencil *stencil, uint32_t port)
{
	uint8_t *room = event->packet.buffer_id == WEFT_OF_NO_BUFFER ? NULL : begin(call_of(event));
	int len = room ? (int)weft_stencil_stamp(room, stencil, event->version, 0, &event->packet,
						 port)
		       : 0;

	return len && !finish(call_of(event), len);
}

int weft_module_packet_out(struct weft_event *event, const struct weft_of_packet_out *po)
{
	uint8_t *room = begin(call_of(event));

	if (WEFT_UNLIKELY(!room))
		return -ENOTCONN;
	return finish(call_of(event),
		      weft_of_packet_out_encode(room, WEFT_OF_MAX_LEN, event->version, 0, po));
}

int weft_module_send(struct weft_event *event, const uint8_t *message)
{
	uint8_t *room = begin(call_of(event));
	uint16_t len = weft_of_len(message);

	if (WEFT_UNLIKELY(!room))
		return -ENOTCONN;
	if (len < WEFT_OF_HEADER_LEN || weft_of_version(message) != event->version)
		return -ENOTSUP;
	memcpy(room, message, len);
	return finish(call_of(event), len);
}
