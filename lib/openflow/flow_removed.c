/* FLOW_REMOVED. */
#include "of10.h"
#include "oxm.h"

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
