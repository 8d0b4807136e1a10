/* FLOW_REMOVED. */
#include "of10.h"
#include "of13.h"
#include "oxs.h"
#include "weft_of_table.h"

#define OF10_LEN 88
#define OF13_MATCH 48
#define OF15_MATCH 24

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

/* OpenFlow 1.1 to 1.4. */
static enum weft_of_error decode_1_3(const uint8_t *msg, struct weft_of_flow_removed *fr,
				     struct weft_of_scratch *scratch)
{
	size_t len = weft_of_len(msg);

	if (len < OF13_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	*fr = (struct weft_of_flow_removed){
		.cookie = weft_load64(msg + 8),
		.priority = weft_load16(msg + 16),
		.reason = msg[18],
		.table_id = msg[19],
		.duration_sec = weft_load32(msg + 20),
		.duration_nsec = weft_load32(msg + 24),
		.idle_timeout = weft_load16(msg + 28),
		.hard_timeout = msg[0] == WEFT_OF_1_1 ? 0 : weft_load16(msg + 30),
		.packets = weft_load64(msg + 32),
		.bytes = weft_load64(msg + 40)};
	return of_match_take(msg[0], &(struct weft_of_bytes){msg + OF13_MATCH, len - OF13_MATCH},
			     &fr->match, &fr->opaque_fields, scratch);
}

static enum weft_of_error decode_1_5(const uint8_t *msg, struct weft_of_flow_removed *fr,
				     struct weft_of_scratch *scratch)
{
	struct weft_of_bytes rest;
	enum weft_of_error error;
	struct oxs stats = {0};

	if (weft_of_len(msg) < OF15_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	rest = (struct weft_of_bytes){msg + OF15_MATCH, weft_of_len(msg) - OF15_MATCH};
	*fr = (struct weft_of_flow_removed){.table_id = msg[8],
					    .reason = msg[9],
					    .priority = weft_load16(msg + 10),
					    .idle_timeout = weft_load16(msg + 12),
					    .hard_timeout = weft_load16(msg + 14),
					    .cookie = weft_load64(msg + 16)};
	error = of_match_take(WEFT_OF_1_5, &rest, &fr->match, &fr->opaque_fields, scratch)
			?: weft_oxs_take(&rest, &stats);
	fr->packets = stats.packets;
	fr->bytes = stats.bytes;
	fr->duration_sec = stats.duration_sec;
	fr->duration_nsec = stats.duration_nsec;
	return error;
}

enum weft_of_error weft_of_flow_removed_decode(const uint8_t *msg, struct weft_of_flow_removed *fr,
					       struct weft_of_scratch *scratch)
{
	switch (weft_of_version(msg)) {
	case WEFT_OF_1_0:
		return decode_1_0(msg, fr);
	case WEFT_OF_1_1 ... WEFT_OF_1_4:
		return decode_1_3(msg, fr, scratch);
	case WEFT_OF_1_5:
		return decode_1_5(msg, fr, scratch);
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
}

static uint8_t reason_in(uint8_t version, uint8_t reason)
{
	bool lacks = (reason == WEFT_OF_REMOVED_GROUP_DELETE && version < WEFT_OF_1_1) ||
		     (reason == WEFT_OF_REMOVED_METER_DELETE && version < WEFT_OF_1_4);

	return lacks ? WEFT_OF_REMOVED_DELETE : reason;
}

/* These write all but the header into zeroed bytes, and return the message's length. */

static int encode_1_0(uint8_t *out, const struct weft_of_flow_removed *fr)
{
	if (fr->opaque_fields.len || !weft_of10_match_encode(out + 8, &fr->match))
		return -ENOTSUP;
	weft_store64(out + 48, fr->cookie);
	weft_store16(out + 56, fr->priority);
	out[58] = reason_in(WEFT_OF_1_0, fr->reason);
	weft_store32(out + 60, fr->duration_sec);
	weft_store32(out + 64, fr->duration_nsec);
	weft_store16(out + 68, fr->idle_timeout);
	weft_store64(out + 72, fr->packets);
	weft_store64(out + 80, fr->bytes);
	return OF10_LEN;
}

static int encode_1_3(uint8_t version, uint8_t *out, size_t size,
		      const struct weft_of_flow_removed *fr)
{
	int len;

	weft_store64(out + 8, fr->cookie);
	weft_store16(out + 16, fr->priority);
	out[18] = reason_in(version, fr->reason);
	out[19] = fr->table_id;
	weft_store32(out + 20, fr->duration_sec);
	weft_store32(out + 24, fr->duration_nsec);
	weft_store16(out + 28, fr->idle_timeout);
	weft_store16(out + 30, version == WEFT_OF_1_1 ? 0 : fr->hard_timeout);
	weft_store64(out + 32, fr->packets);
	weft_store64(out + 40, fr->bytes);
	len = of_match_put(version, out + OF13_MATCH, size - OF13_MATCH, &fr->match,
			   fr->opaque_fields);
	return len < 0 ? len : OF13_MATCH + len;
}

static int encode_1_5(uint8_t *out, size_t size, const struct weft_of_flow_removed *fr)
{
	const struct oxs stats = {fr->packets, fr->bytes, fr->duration_sec, fr->duration_nsec};
	int len =
		weft_oxm_encode(out + OF15_MATCH, size - OF15_MATCH, &fr->match, fr->opaque_fields);

	out[8] = fr->table_id;
	out[9] = fr->reason;
	weft_store16(out + 10, fr->priority);
	weft_store16(out + 12, fr->idle_timeout);
	weft_store16(out + 14, fr->hard_timeout);
	weft_store64(out + 16, fr->cookie);
	return weft_oxs_put(out, size, len < 0 ? len : OF15_MATCH + len, &stats);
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
	else if (version == WEFT_OF_1_5)
		len = encode_1_5(out, of_room(size), fr);
	else if (weft_of_version_is_known(version))
		len = encode_1_3(version, out, of_room(size), fr);
	return len < 0 ? len : of_put_header(out, version, WEFT_OF_FLOW_REMOVED, len, xid);
}
