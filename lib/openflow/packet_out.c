/* PACKET_OUT. */
#include "of10.h"
#include "of13.h"
#include "weft_packet.h"

#define OF10_ACTIONS 16
#define OF13_ACTIONS 24

/* Finds the packet, which follows the actions; their length is at `len_at`. */
static bool split(const uint8_t *msg, size_t len_at, size_t actions_at,
		  struct weft_of_packet_out *po)
{
	size_t len = weft_of_len(msg);
	size_t data;

	if (len < actions_at)
		return false;
	data = actions_at + weft_load16(msg + len_at);
	if (len < data)
		return false;
	po->buffer_id = weft_load32(msg + 8);
	po->data = msg + data;
	po->len = len - data;
	return true;
}

enum weft_of_error weft_of_packet_out_decode(const uint8_t *msg, struct weft_of_packet_out *po,
					     struct weft_of_scratch *scratch)
{
	switch (weft_of_version(msg)) {
	case WEFT_OF_1_0:
		if (!split(msg, 14, OF10_ACTIONS, po))
			return WEFT_OF_E_BAD_LEN;
		po->in_port = of10_load_port(msg + 12);
		return weft_of10_actions_decode(msg + OF10_ACTIONS, weft_load16(msg + 14),
						scratch->actions, &po->actions);
	case WEFT_OF_1_3:
		if (!split(msg, 16, OF13_ACTIONS, po))
			return WEFT_OF_E_BAD_LEN;
		po->in_port = weft_load32(msg + 12);
		return weft_of13_actions_decode(msg + OF13_ACTIONS, weft_load16(msg + 16),
						scratch->actions, &po->actions);
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
}

/* These write from `in_port` to the end of the actions, and return where that is. */

static int encode_1_0(uint8_t *out, size_t size, const struct weft_of_packet_out *po)
{
	int len;

	if (WEFT_UNLIKELY(!of10_port_fits(po->in_port)))
		return -ENOTSUP;
	if (WEFT_UNLIKELY(size < OF10_ACTIONS))
		return -ENOSPC;
	len = weft_of10_actions_encode(out + OF10_ACTIONS, size - OF10_ACTIONS, po->actions);
	if (WEFT_UNLIKELY(len < 0))
		return len;
	weft_store32(out + 12, po->in_port << 16 | len);
	return OF10_ACTIONS + len;
}

static __attribute__((noinline)) uint8_t ip_proto_of(const struct weft_of_packet_out *po)
{
	struct weft_flow flow;

	weft_packet_parse(po->data, po->len, &flow);
	return flow.ip_proto;
}

static int encode_1_3(uint8_t *out, size_t size, const struct weft_of_packet_out *po)
{
	int len;

	if (WEFT_UNLIKELY(size < OF13_ACTIONS))
		return -ENOSPC;
	len = weft_of13_actions_encode(out + OF13_ACTIONS, size - OF13_ACTIONS, po->actions, 0);
	/* The packet is parsed only if an action may need to know whose ports it sets. */
	if (WEFT_UNLIKELY(len == -ENOTSUP && po->len))
		len = weft_of13_actions_encode(out + OF13_ACTIONS, size - OF13_ACTIONS, po->actions,
					       ip_proto_of(po));
	if (WEFT_UNLIKELY(len < 0))
		return len;
	weft_store32(out + 12, po->in_port);
	weft_store64(out + 16, (uint64_t)len << 48);
	return OF13_ACTIONS + len;
}

int weft_of_packet_out_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			      const struct weft_of_packet_out *po)
{
	size_t data_len = po->buffer_id == WEFT_OF_NO_BUFFER ? po->len : 0;
	int data = -ENOTSUP;

	size = of_room(size);
	if (version == WEFT_OF_1_0)
		data = encode_1_0(out, size, po);
	else if (version == WEFT_OF_1_3)
		data = encode_1_3(out, size, po);
	if (WEFT_UNLIKELY(data < 0))
		return data;
	if (WEFT_UNLIKELY(data + data_len > size))
		return -ENOSPC;
	weft_store32(out + 8, po->buffer_id);
	of_put_bytes(out + data, po->data, data_len);
	return of_put_header(out, version, WEFT_OF_PACKET_OUT, data + data_len, xid);
}
