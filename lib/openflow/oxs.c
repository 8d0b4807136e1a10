/* Reads and writes OXS. Its fields are framed as OXM's are. */
#include "oxs.h"

#include "oxm.h"

#define FIELD(number, len) OXM_HEADER(0x8002, number, len)
#define DURATION FIELD(0, 8)
#define FLOW_COUNT FIELD(3, 4)
#define PACKET_COUNT FIELD(4, 8)
#define BYTE_COUNT FIELD(5, 8)

/* With padding, for a rule and for sums alike. */
#define WRITTEN_LEN 40

enum weft_of_error weft_oxs_take(struct weft_of_bytes *rest, struct oxs *stats)
{
	size_t end = rest->len >= 4 ? weft_load16(rest->data + 2) : 0;

	if (end < 4 || of_pad8(end) > rest->len)
		return WEFT_OF_E_BAD_LEN;
	*stats = (struct oxs){0};
	for (size_t at = 4, len; at < end; at += len) {
		const uint8_t *field = rest->data + at;

		len = oxm_len(field, end - at);
		if (!len)
			return WEFT_OF_E_BAD_LEN;
		if (weft_load32(field) == DURATION) {
			stats->duration_sec = weft_load32(field + 4);
			stats->duration_nsec = weft_load32(field + 8);
		} else if (weft_load32(field) == PACKET_COUNT) {
			stats->packets = weft_load64(field + 4);
		} else if (weft_load32(field) == BYTE_COUNT) {
			stats->bytes = weft_load64(field + 4);
		}
	}
	*rest = (struct weft_of_bytes){rest->data + of_pad8(end), rest->len - of_pad8(end)};
	return WEFT_OF_OK;
}

static uint8_t *put_wide(uint8_t *at, uint32_t header, uint64_t value)
{
	weft_store32(at, header);
	weft_store64(at + 4, value);
	return at + 12;
}

/* Ends the statistics that start at `out` with the two counters, at `at`. */
static void put_counts(uint8_t *out, uint8_t *at, uint64_t packets, uint64_t bytes)
{
	at = put_wide(put_wide(at, PACKET_COUNT, packets), BYTE_COUNT, bytes);
	weft_store32(out, at - out);
	memset(at, 0, out + WRITTEN_LEN - at);
}

int weft_oxs_put(uint8_t *out, size_t size, int at, const struct oxs *stats)
{
	uint64_t duration = (uint64_t)stats->duration_sec << 32 | stats->duration_nsec;

	if (at < 0)
		return at;
	if (size - at < WRITTEN_LEN)
		return -ENOSPC;
	put_counts(out + at, put_wide(out + at + 4, DURATION, duration), stats->packets,
		   stats->bytes);
	return at + WRITTEN_LEN;
}

size_t weft_oxs_put_sums(uint8_t *out, uint64_t packets, uint64_t bytes, uint32_t rules)
{
	weft_store32(out + 4, FLOW_COUNT);
	weft_store32(out + 8, rules);
	put_counts(out, out + 12, packets, bytes);
	return WRITTEN_LEN;
}
