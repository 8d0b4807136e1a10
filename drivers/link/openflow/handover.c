/*
 * A channel's state, for the instance that its switch moves to. It is a format between releases:
 * the ticket (8), the version (1), then the wishes.
 */
#include "controller.h"

enum {
	HAS_GENERATION = 1,
	EXPERIMENTS = 2
};

static uint8_t *put(uint8_t *at, uint64_t value, size_t width)
{
	uint8_t bytes[sizeof(value)];

	weft_store64(bytes, value);
	return mempcpy(at, bytes + sizeof(bytes) - width, width);
}

size_t handover_save(const struct channel *channel, uint8_t *out, size_t size)
{
	const struct wishes *wishes = &channel->wishes;
	uint8_t *at = out;

	if (channel->state != CHANNEL_UP || size < sizeof(*wishes) + 2 * sizeof(uint64_t))
		return 0;
	at = put(at, channel->ticket, 8);
	at = put(at, channel->version, 1);
	at = put(at, wishes->generation, 8);
	at = put(at, wishes->miss_send_len, 2);
	at = put(at, wishes->role, 1);
	at = put(at, wishes->has_generation * HAS_GENERATION | wishes->experiments * EXPERIMENTS,
		 1);
	for (unsigned int kind = 0; kind < WEFT_OF_ASYNC_KINDS; kind++) {
		at = put(at, wishes->async.reasons[kind][0], 4);
		at = put(at, wishes->async.reasons[kind][1], 4);
	}
	return at - out;
}

bool handover_load(struct channel *channel, struct weft_cursor in)
{
	struct wishes *wishes = &channel->wishes;
	uint8_t version;
	uint8_t flags;

	channel->ticket = weft_cursor_u64(&in);
	version = weft_cursor_u8(&in);
	if (!weft_of_version_is_known(version) || !(channel->versions >> version & 1))
		return false;
	channel->version = version;
	wishes_init(wishes, version);
	wishes->generation = weft_cursor_u64(&in);
	wishes->miss_send_len = weft_cursor_u16(&in);
	wishes->role = weft_cursor_u8(&in);
	flags = weft_cursor_u8(&in);
	wishes->has_generation = flags & HAS_GENERATION;
	wishes->experiments = flags & EXPERIMENTS;
	for (unsigned int kind = 0; kind < WEFT_OF_ASYNC_KINDS; kind++) {
		wishes->async.reasons[kind][0] = weft_cursor_u32(&in);
		wishes->async.reasons[kind][1] = weft_cursor_u32(&in);
	}
	return !in.overrun;
}
