/*
 * The flags of SET_CONFIG. Each module has its own, and the switch, which has one set, gets the
 * strictest: a module that has fragments dropped has written its rules for a switch without any.
 */
#include "worker.h"

#define FLAGS_AT WEFT_OF_HEADER_LEN
#define DROP 1
#define REASSEMBLE 2  /* with DROP, Open vSwitch's way of matching first fragments */
#define INVALID_TTL 4 /* in OpenFlow 1.1 and 1.2 */
#define KEPT (DROP | REASSEMBLE | INVALID_TTL)
_Static_assert(KEPT == (1 << CONFIG_FLAGS) - 1, "a session has a set for each");

static uint16_t flags_of(const struct weft_session *session, uint64_t slots)
{
	const uint64_t *wishes = session->config_wishes;
	uint64_t drop = wishes[0] & slots;
	uint64_t reassemble = wishes[1] & slots;
	uint16_t ttl = wishes[2] & slots ? INVALID_TTL : 0;

	if (drop & ~reassemble)
		return ttl | DROP;
	if (reassemble & ~drop)
		return ttl | REASSEMBLE;
	return ttl | (drop ? DROP | REASSEMBLE : 0);
}

static void put_flags(uint8_t *at, uint16_t flags)
{
	weft_store16(at, (weft_load16(at) & ~KEPT) | flags);
}

const uint8_t *fragments_merge(struct weft_session *session, const struct route *route,
			       const uint8_t *message, uint8_t out[SET_CONFIG_LEN])
{
	uint64_t bit;

	if (!route || weft_of_type(message) != WEFT_OF_SET_CONFIG ||
	    weft_of_len(message) != SET_CONFIG_LEN)
		return message;
	bit = WEFT_BIT(route->slot);
	for (unsigned int i = 0; i < CONFIG_FLAGS; i++)
		session->config_wishes[i] = (session->config_wishes[i] & ~bit) |
					    (weft_load16(message + FLAGS_AT) >> i & 1 ? bit : 0);
	memcpy(out, message, SET_CONFIG_LEN);
	put_flags(out + FLAGS_AT, flags_of(session, UINT64_MAX));
	return out;
}

void fragments_show(const struct weft_session *session, const struct route *route, uint8_t *message)
{
	uint16_t own;

	if (weft_of_type(message) != WEFT_OF_GET_CONFIG_REPLY)
		return;
	own = flags_of(session, WEFT_BIT(route->slot));
	/* A module whose wish has gone to the switch must learn whether the switch has taken it. */
	if (own != flags_of(session, UINT64_MAX))
		put_flags(message + FLAGS_AT, own);
}

void fragments_keep(struct weft_session *session, uint64_t slots)
{
	struct weft_worker *worker = session->worker;
	uint16_t before = flags_of(session, UINT64_MAX);

	for (unsigned int i = 0; i < CONFIG_FLAGS; i++)
		session->config_wishes[i] &= slots;
	if (flags_of(session, slots) == before || session->frozen)
		return;
	put_flags(session->config, flags_of(session, slots));
	weft_of_encode(worker->outgoing, sizeof(worker->outgoing), session->version,
		       WEFT_OF_SET_CONFIG, tracker_own(&worker->tracker), session->config,
		       sizeof(session->config));
	session_write(session, worker->outgoing);
}
