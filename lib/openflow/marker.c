/* The wire format of markers. */
#include <errno.h>

#include "weft_of_marker.h"

#define KIND_OFFSET 12
#define VALUE_OFFSET 16
#define DPID_OFFSET 24

static bool carries_message(uint32_t kind)
{
	return kind == WEFT_MARKER_ELSEWHERE || kind == WEFT_MARKER_PASSED ||
	       kind == WEFT_MARKER_PASS;
}

struct weft_marker weft_marker_decode(const uint8_t *msg)
{
	const uint8_t *inner = msg + WEFT_MARKER_LEN;
	size_t left = weft_of_len(msg) - WEFT_MARKER_LEN;
	uint32_t kind = weft_load32(msg + KIND_OFFSET);

	if (kind > WEFT_MARKER_PASS ||
	    (carries_message(kind) &&
	     (left < WEFT_OF_HEADER_LEN || weft_of_len(inner) != left || weft_of_is_marker(inner))))
		return (struct weft_marker){.kind = WEFT_MARKER_NONE};
	return (struct weft_marker){.kind = kind,
				    .value = weft_load64(msg + VALUE_OFFSET),
				    .dpid = weft_load64(msg + DPID_OFFSET),
				    .message = carries_message(kind) ? inner : NULL};
}

int weft_marker_encode(uint8_t *out, size_t size, uint8_t version, const struct weft_marker *marker)
{
	size_t len = WEFT_MARKER_LEN + (marker->message ? weft_of_len(marker->message) : 0);

	if (len > size || len > WEFT_OF_MAX_LEN)
		return -ENOSPC;
	if (marker->message)
		memmove(out + WEFT_MARKER_LEN, marker->message, len - WEFT_MARKER_LEN);
	out[0] = version;
	out[1] = WEFT_OF_EXPERIMENTER;
	weft_store16(out + 2, len);
	weft_of_set_xid(out, 0);
	weft_store32(out + WEFT_OF_HEADER_LEN, WEFT_OF_EXPERIMENTER_ID);
	weft_store32(out + KIND_OFFSET, marker->kind);
	weft_store64(out + VALUE_OFFSET, marker->value);
	weft_store64(out + DPID_OFFSET, marker->dpid);
	return len;
}
