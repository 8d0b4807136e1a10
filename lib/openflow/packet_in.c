/* PACKET_IN. */
#include "of10.h"
#include "oxm.h"
#include "weft_packet.h"

#define OF10_DATA 18
#define OF11_DATA 24
#define OF12_MATCH 16 /* it has no cookie */
#define OF13_MATCH 24
#define OF13_PAD 2 /* between the match and the packet */

static enum weft_of_error decode_1_0(const uint8_t *msg, struct weft_of_packet_in *in)
{
	size_t len = weft_of_len(msg);

	if (WEFT_UNLIKELY(len < OF10_DATA))
		return WEFT_OF_E_BAD_LEN;
	*in = (struct weft_of_packet_in){.data = msg + OF10_DATA,
					 .len = len - OF10_DATA,
					 .buffer_id = weft_load32(msg + 8),
					 .total_len = weft_load16(msg + 12),
					 .in_port = of10_load_port(msg + 14),
					 .reason = msg[16],
					 .cookie = UINT64_MAX};
	return WEFT_OF_OK;
}

static enum weft_of_error decode_1_1(const uint8_t *msg, struct weft_of_packet_in *in)
{
	if (weft_of_len(msg) < OF11_DATA)
		return WEFT_OF_E_BAD_LEN;
	*in = (struct weft_of_packet_in){.data = msg + OF11_DATA,
					 .len = weft_of_len(msg) - OF11_DATA,
					 .buffer_id = weft_load32(msg + 8),
					 .in_port = weft_load32(msg + 12),
					 .total_len = weft_load16(msg + 20),
					 .reason = msg[22],
					 .table_id = msg[23],
					 .cookie = UINT64_MAX};
	return WEFT_OF_OK;
}

OF_INLINE enum weft_of_error decode_oxm(const uint8_t *msg, size_t match,
					struct weft_of_packet_in *in)
{
	size_t len = weft_of_len(msg);
	enum weft_of_error error;
	size_t data;

	if (WEFT_UNLIKELY(len < match + oxm_match_len(0) + OF13_PAD))
		return WEFT_OF_E_BAD_LEN;
	error = oxm_match_open(msg + match, len - match - OF13_PAD, &in->fields);
	if (WEFT_UNLIKELY(error))
		return error;
	data = match + oxm_match_len(in->fields.len) + OF13_PAD;
	in->data = msg + data;
	in->len = len - data;
	in->buffer_id = weft_load32(msg + 8);
	in->total_len = weft_load16(msg + 12);
	in->reason = msg[14];
	in->table_id = msg[15];
	in->cookie = match == OF13_MATCH ? weft_load64(msg + 16) : UINT64_MAX;
	in->in_port = WEFT_PORT_ANY;
	return oxm_find_in_port(in->fields, &in->in_port);
}

enum weft_of_error weft_of_packet_in_decode(const uint8_t *msg, struct weft_of_packet_in *in)
{
	uint8_t version = weft_of_version(msg);

	if (version == WEFT_OF_1_0)
		return decode_1_0(msg, in);
	if (WEFT_LIKELY(version >= WEFT_OF_1_3 && version <= WEFT_OF_1_5))
		return decode_oxm(msg, OF13_MATCH, in);
	if (version == WEFT_OF_1_2)
		return decode_oxm(msg, OF12_MATCH, in);
	return version == WEFT_OF_1_1 ? decode_1_1(msg, in) : WEFT_OF_E_BAD_VERSION;
}

/* These write from after the buffer up to the packet, and return where that goes. */

static int encode_1_0(uint8_t *out, size_t size, const struct weft_of_packet_in *in)
{
	if (!of10_port_fits(in->in_port))
		return -ENOTSUP;
	if ((size_t)OF10_DATA + in->len > size)
		return -ENOSPC;
	weft_store16(out + 12, in->total_len);
	weft_store32(out + 14, in->in_port << 16 | in->reason << 8);
	return OF10_DATA;
}

static int encode_1_1(uint8_t *out, size_t size, const struct weft_of_packet_in *in)
{
	if ((size_t)OF11_DATA + in->len > size)
		return -ENOSPC;
	weft_store32(out + 12, in->in_port);
	weft_store32(out + 16, in->in_port);
	weft_store16(out + 20, in->total_len);
	out[22] = in->reason;
	out[23] = in->table_id;
	return OF11_DATA;
}

OF_INLINE int encode_oxm(uint8_t *out, size_t size, size_t match,
			 const struct weft_of_packet_in *in)
{
	size_t fields_len = in->fields.len ? in->fields.len : OXM_IN_PORT_LEN;
	size_t data = match + oxm_match_len(fields_len) + OF13_PAD;

	if (data + in->len > size)
		return -ENOSPC;
	memset(out + data - OF13_PAD - 8, 0, 8 + OF13_PAD);
	weft_store16(out + 12, in->total_len);
	out[14] = in->reason;
	out[15] = in->table_id;
	if (match == OF13_MATCH)
		weft_store64(out + 16, in->cookie);
	weft_store32(out + match, OXM_MATCH_TYPE << 16 | (4 + fields_len));
	if (in->fields.len)
		memcpy(out + match + 4, in->fields.data, fields_len);
	else
		weft_store64(out + match + 4, (uint64_t)OXM_IN_PORT << 32 | in->in_port);
	return (int)data;
}

int weft_of_packet_in_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			     const struct weft_of_packet_in *in)
{
	int data = -ENOTSUP;

	if (version == WEFT_OF_1_0)
		data = encode_1_0(out, of_room(size), in);
	else if (WEFT_LIKELY(version >= WEFT_OF_1_3 && version <= WEFT_OF_1_5))
		data = encode_oxm(out, of_room(size), OF13_MATCH, in);
	else if (version == WEFT_OF_1_2)
		data = encode_oxm(out, of_room(size), OF12_MATCH, in);
	else if (version == WEFT_OF_1_1)
		data = encode_1_1(out, of_room(size), in);
	if (WEFT_UNLIKELY(data < 0))
		return data;
	weft_store32(out + 8, in->buffer_id);
	of_put_bytes(out + data, in->data, in->len);
	return of_put_header(out, version, WEFT_OF_PACKET_IN, data + in->len, xid);
}

static void get_pipeline_fields(struct weft_of_bytes fields, struct weft_flow *flow)
{
	for (size_t at = 0, len; (len = oxm_len(fields.data + at, fields.len - at)); at += len) {
		const uint8_t *value = fields.data + at + 4;

		switch (weft_load32(fields.data + at)) {
		case OXM_BASIC(WEFT_FIELD_IN_PHY_PORT, 4):
			memcpy(&flow->in_phy_port, value, 4);
			break;
		case OXM_BASIC(WEFT_FIELD_METADATA, 8):
			memcpy(&flow->metadata, value, 8);
			break;
		case OXM_BASIC(WEFT_FIELD_TUNNEL_ID, 8):
			memcpy(&flow->tunnel_id, value, 8);
			break;
		default:
			break;
		}
	}
}

uint64_t weft_of_packet_in_flow(const struct weft_of_packet_in *in, struct weft_flow *flow)
{
	uint64_t untrusted = weft_packet_parse(in->data, in->len, flow);

	/* A switch leaves the physical port out when it is the same. */
	flow->in_port = flow->in_phy_port = htobe32(in->in_port);
	if (in->fields.len > OXM_IN_PORT_LEN)
		get_pipeline_fields(in->fields, flow);
	return untrusted;
}
