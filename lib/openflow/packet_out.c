/* PACKET_OUT. */
#include "of10.h"
#include "of13.h"
#include "weft_packet.h"

#define OF10_ACTIONS 16
#define OF13_ACTIONS 24
#define OF15_MATCH 16

/* Finds the packet, which follows the actions; their length is at `len_at`. */
OF_INLINE bool split(const uint8_t *msg, size_t len_at, size_t actions_at,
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
	po->fields_len = 0;
	return true;
}

static __attribute__((noinline)) enum weft_of_error
decode_1_5(const uint8_t *msg, struct weft_of_packet_out *po, struct weft_of_scratch *scratch)
{
	struct weft_of_bytes fields;
	enum weft_of_error error;
	size_t actions;

	if (weft_of_len(msg) < OF15_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	po->in_port = WEFT_PORT_CONTROLLER;
	error = oxm_match_open(msg + OF15_MATCH, weft_of_len(msg) - OF15_MATCH, &fields)
			?: oxm_find_in_port(fields, &po->in_port);
	if (error)
		return error;
	actions = OF15_MATCH + oxm_match_len(fields.len);
	if (!split(msg, 12, actions, po))
		return WEFT_OF_E_BAD_LEN;
	if (fields.len != OXM_IN_PORT_LEN || weft_load32(fields.data) != OXM_IN_PORT) {
		po->fields = fields.data;
		po->fields_len = fields.len;
	}
	return weft_of13_actions_decode(msg + actions, weft_load16(msg + 12), scratch->actions,
					&po->actions);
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
	case WEFT_OF_1_1 ... WEFT_OF_1_4:
		if (!split(msg, 16, OF13_ACTIONS, po))
			return WEFT_OF_E_BAD_LEN;
		po->in_port = weft_load32(msg + 12);
		return of_actions_get(msg[0], msg + OF13_ACTIONS, weft_load16(msg + 16),
				      scratch->actions, &po->actions);
	default:
		return msg[0] == WEFT_OF_1_5 ? decode_1_5(msg, po, scratch) : WEFT_OF_E_BAD_VERSION;
	}
}

/* These write from after the buffer to the end of the actions, and return where that is. */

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

OF_INLINE int put_actions(uint8_t version, uint8_t *out, size_t size, size_t at,
			  const struct weft_of_packet_out *po)
{
	int len;

	if (WEFT_UNLIKELY(size < at))
		return -ENOSPC;
	len = of_actions_put(version, out + at, size - at, po->actions, 0);
	/* The packet is parsed only if an action may need to know whose ports it sets. */
	if (WEFT_UNLIKELY(len == -ENOTSUP && po->len))
		len = of_actions_put(version, out + at, size - at, po->actions, ip_proto_of(po));
	return len;
}

/* OpenFlow 1.1 to 1.4. */
OF_INLINE int encode_1_3(uint8_t version, uint8_t *out, size_t size,
			 const struct weft_of_packet_out *po)
{
	int len = put_actions(version, out, size, OF13_ACTIONS, po);

	if (WEFT_UNLIKELY(len < 0))
		return len;
	weft_store32(out + 12, po->in_port);
	weft_store64(out + 16, (uint64_t)len << 48);
	return OF13_ACTIONS + len;
}

static int encode_1_5(uint8_t *out, size_t size, const struct weft_of_packet_out *po)
{
	size_t fields_len = po->fields_len ?: OXM_IN_PORT_LEN;
	size_t actions = OF15_MATCH + oxm_match_len(fields_len);
	int len = put_actions(WEFT_OF_1_5, out, size, actions, po);

	if (len < 0)
		return len;
	memset(out + actions - 8, 0, 8);
	weft_store32(out + 12, (uint32_t)len << 16);
	weft_store32(out + OF15_MATCH, OXM_MATCH_TYPE << 16 | (4 + fields_len));
	if (po->fields_len)
		memcpy(out + OF15_MATCH + 4, po->fields, fields_len);
	else
		weft_store64(out + OF15_MATCH + 4, (uint64_t)OXM_IN_PORT << 32 | po->in_port);
	return (int)actions + len;
}

static __attribute__((noinline)) int encode_other(uint8_t version, uint8_t *out, size_t size,
						  const struct weft_of_packet_out *po)
{
	return version == WEFT_OF_1_5 ? encode_1_5(out, size, po)
				      : encode_1_3(version, out, size, po);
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
		data = encode_1_3(WEFT_OF_1_3, out, size, po);
	else if (weft_of_version_is_known(version))
		data = encode_other(version, out, size, po);
	if (WEFT_UNLIKELY(data < 0))
		return data;
	if (WEFT_UNLIKELY(data + data_len > size))
		return -ENOSPC;
	weft_store32(out + 8, po->buffer_id);
	of_put_bytes(out + data, po->data, data_len);
	return of_put_header(out, version, WEFT_OF_PACKET_OUT, data + data_len, xid);
}
