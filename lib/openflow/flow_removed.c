/* FLOW_REMOVED. */
#include "of10.h"
#include "oxm.h"
#include "weft_of_table.h"

#define OF10_LEN 88
#define OF13_MATCH 48

static enum weft_of_error decode_1_0(const uint8_t *msg, struct weft_of_flow_removed *fr)
{
	if (weft_of_len(msg) != OF10_LEN)
		return WEFT_OF_E_BAD_LEN;
	*fr = (struct weft_of_flow_removed){.cookie = weft_load64(msg + 48),
					    .priority = weft_load16(msg + 56),
					    .reason = msg[58],
					    .duration_sec = weft_load32(msg + 60),
					    .duration_nsec = weft_load32(msg + 64),
					    .idle_timeout = weft_load16(msg + 68),
					    .packets = weft_load64(msg + 72),
					    .bytes = weft_load64(msg + 80)};
	weft_of10_match_decode(msg + 8, &fr->match);
	return WEFT_OF_OK;
}

static enum weft_of_error decode_1_3(const uint8_t *msg, struct weft_of_flow_removed *fr,
				     struct weft_of_scratch *scratch)
{
	size_t len = weft_of_len(msg);
	struct weft_of_bytes fields;
	enum weft_of_error error;

	if (len < OF13_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	*fr = (struct weft_of_flow_removed){.cookie = weft_load64(msg + 8),
					    .priority = weft_load16(msg + 16),
					    .reason = msg[18],
					    .table_id = msg[19],
					    .duration_sec = weft_load32(msg + 20),
					    .duration_nsec = weft_load32(msg + 24),
					    .idle_timeout = weft_load16(msg + 28),
					    .hard_timeout = weft_load16(msg + 30),
					    .packets = weft_load64(msg + 32),
					    .bytes = weft_load64(msg + 40)};
	error = oxm_match_open(msg + OF13_MATCH, len - OF13_MATCH, &fields);
	if (error)
		return error;
	return weft_oxm_decode(fields, &fr->match, scratch->opaque, &fr->opaque_fields);
}

enum weft_of_error weft_of_flow_removed_decode(const uint8_t *msg, struct weft_of_flow_removed *fr,
					       struct weft_of_scratch *scratch)
{
	switch (weft_of_version(msg)) {
	case WEFT_OF_1_0:
		return decode_1_0(msg, fr);
	case WEFT_OF_1_3:
		return decode_1_3(msg, fr, scratch);
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
}

/* These write all but the header into zeroed bytes, and return the message's length. */

static int encode_1_0(uint8_t *out, const struct weft_of_flow_removed *fr)
{
	if (fr->opaque_fields.len || !weft_of10_match_encode(out + 8, &fr->match))
		return -ENOTSUP;
	weft_store64(out + 48, fr->cookie);
	weft_store16(out + 56, fr->priority);
	out[58] = fr->reason == WEFT_OF_REMOVED_GROUP_DELETE ? WEFT_OF_REMOVED_DELETE : fr->reason;
	weft_store32(out + 60, fr->duration_sec);
	weft_store32(out + 64, fr->duration_nsec);
	weft_store16(out + 68, fr->idle_timeout);
	weft_store64(out + 72, fr->packets);
	weft_store64(out + 80, fr->bytes);
	return OF10_LEN;
}

static int encode_1_3(uint8_t *out, size_t size, const struct weft_of_flow_removed *fr)
{
	int len;

	weft_store64(out + 8, fr->cookie);
	weft_store16(out + 16, fr->priority);
	out[18] = fr->reason;
	out[19] = fr->table_id;
	weft_store32(out + 20, fr->duration_sec);
	weft_store32(out + 24, fr->duration_nsec);
	weft_store16(out + 28, fr->idle_timeout);
	weft_store16(out + 30, fr->hard_timeout);
	weft_store64(out + 32, fr->packets);
	weft_store64(out + 40, fr->bytes);
	len = weft_oxm_encode(out + OF13_MATCH, size - OF13_MATCH, &fr->match, fr->opaque_fields);
	return len < 0 ? len : OF13_MATCH + len;
}

int weft_of_flow_removed_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const struct weft_of_flow_removed *fr)
{
	size_t fixed = version == WEFT_OF_1_0 ? OF10_LEN : OF13_MATCH;
	int len = -ENOTSUP;

	if (size < fixed)
		return -ENOSPC;
	memset(out, 0, fixed);
	if (version == WEFT_OF_1_0)
		len = encode_1_0(out, fr);
	else if (version == WEFT_OF_1_3)
		len = encode_1_3(out, of_room(size), fr);
	return len < 0 ? len : of_put_header(out, version, WEFT_OF_FLOW_REMOVED, len, xid);
}
