/* Finds the messages in a stream's bytes, and keeps the one that is unfinished. */
#include <errno.h>

#include <rte_common.h>

#include "weft_framer.h"

static inline size_t length_of(const struct weft_framer_format *format, const uint8_t *header)
{
	return (size_t)weft_load16(header + 2) + format->length_bias;
}

static uint8_t *held(struct weft_framer *framer)
{
	return framer->block ? framer->block : framer->start;
}

/* Copies until `want` bytes are held or `len` are used, and returns how many it used. */
static size_t fill(struct weft_framer *framer, size_t want, const uint8_t *data, size_t len)
{
	size_t used = framer->have < want ? RTE_MIN(want - framer->have, len) : 0;

	memcpy(held(framer) + framer->have, data, used);
	framer->have += used;
	return used;
}

/* Adds to the held message, up to its end. Returns the bytes used, or an error. */
static ssize_t gather(struct weft_framer *framer, const struct weft_framer_format *format,
		      const uint8_t *data, size_t len)
{
	size_t used = fill(framer, format->header_len, data, len);
	size_t whole;

	if (framer->have < format->header_len)
		return used;
	whole = length_of(format, held(framer));
	if (whole < format->header_len)
		return -EBADMSG;
	if (whole > sizeof(framer->start) && !framer->block) {
		framer->block = weft_blocks_get(format->blocks, whole);
		if (!framer->block)
			return -ENOBUFS;
		memcpy(framer->block, framer->start, framer->have);
	}
	return used + fill(framer, whole, data + used, len - used);
}

/* Lists the whole messages from `*at` on, and moves `*at` past them. */
static inline unsigned int scan(const struct weft_framer_format format, const uint8_t **at,
				const uint8_t *end, const uint8_t **messages, unsigned int count)
{
	const uint8_t *next = *at;

	while (count < WEFT_FRAMER_BATCH && end - next >= format.header_len) {
		size_t whole = length_of(&format, next);

		if (WEFT_UNLIKELY(whole < format.header_len || whole > (size_t)(end - next)))
			break;
		messages[count++] = next;
		next += whole;
	}
	*at = next;
	return count;
}

ssize_t weft_framer_feed(struct weft_framer *framer, const struct weft_framer_format *format,
			 const uint8_t *data, size_t len, weft_framer_fn *take, void *arg)
{
	const uint8_t *messages[WEFT_FRAMER_BATCH];
	const uint8_t *end = data + len;
	const uint8_t *at = data;
	const uint32_t had = framer->have;
	unsigned int count = 0;
	ssize_t used;

	if (had) {
		used = gather(framer, format, data, len);
		if (used < 0 || framer->have < format->header_len ||
		    framer->have < length_of(format, held(framer)))
			return used;
		/* The finished message leads the first batch, which saves a call for one alone. */
		messages[count++] = held(framer);
		at += used;
	}
	while ((count = scan(*format, &at, end, messages, count)) > 0) {
		unsigned int taken = take(arg, messages, count);

		if (framer->have && !taken) {
			/* Its last bytes count as not taken, so that they are offered again. */
			framer->have = had;
			return 0;
		}
		if (framer->have)
			weft_framer_reset(framer);
		if (taken < count)
			return messages[taken] - data;
		count = 0;
	}
	used = at < end ? gather(framer, format, at, end - at) : 0;
	return used < 0 ? used : (ssize_t)len;
}

void weft_framer_reset(struct weft_framer *framer)
{
	if (framer->block)
		weft_blocks_put(framer->block);
	framer->block = NULL;
	framer->have = 0;
}
