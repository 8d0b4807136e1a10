/* SET_ASYNC and GET_ASYNC_REPLY: six masks in OpenFlow 1.3, and a list of properties from 1.4 on.
 */
#include "of_wire.h"
#include "weft_of_async.h"

#define OF13_KINDS 3
#define OF14_KINDS 6
#define PROPERTY_LEN 8

#define PACKETS_1_3 0x03 /* all reasons but an invalid TTL */
#define PACKETS_1_4 0x3b
#define REMOVALS_1_3 0x0f
#define REMOVALS_1_4 0x3f

void weft_of_async_init(struct weft_of_async *async, uint8_t version)
{
	bool late = version >= WEFT_OF_1_4;

	*async = (struct weft_of_async){{
		[WEFT_OF_ASYNC_PACKET_IN] = {late ? PACKETS_1_4 : PACKETS_1_3, 0},
		[WEFT_OF_ASYNC_PORT_STATUS] = {0x7, 0x7},
		[WEFT_OF_ASYNC_FLOW_REMOVED] = {late ? REMOVALS_1_4 : REMOVALS_1_3, 0},
		[WEFT_OF_ASYNC_CONTROLLER_STATUS] = {0x7f, 0x7f},
	}};
}

/* Masks are numbered by kind, and the master's is first. In a property's type the slave's is. */
typedef void mask_fn(void *arg, unsigned int number, size_t at);

static enum weft_of_error each_mask(const uint8_t *msg, mask_fn *visit, void *arg)
{
	size_t end = weft_of_len(msg);

	if (weft_of_version(msg) == WEFT_OF_1_3) {
		for (unsigned int i = 0; i < 2 * OF13_KINDS; i++)
			visit(arg, i, WEFT_OF_HEADER_LEN + i * sizeof(uint32_t));
		return WEFT_OF_OK;
	}
	for (size_t at = WEFT_OF_HEADER_LEN, len; at < end; at += len) {
		len = end - at >= PROPERTY_LEN ? of_pad8(weft_load16(msg + at + 2)) : 0;
		if (!len || len > end - at)
			return WEFT_OF_E_BAD_LEN;
		if (weft_load16(msg + at) < 2 * WEFT_OF_ASYNC_KINDS)
			visit(arg, weft_load16(msg + at) ^ 1U, at + 4);
	}
	return WEFT_OF_OK;
}

struct reader {
	const uint8_t *msg;
	struct weft_of_async async;
};

static void get_mask(void *arg, unsigned int number, size_t at)
{
	struct reader *reader = arg;

	reader->async.reasons[number / 2][number % 2] = weft_load32(reader->msg + at);
}

enum weft_of_error weft_of_async_decode(const uint8_t *msg, struct weft_of_async *async)
{
	struct reader reader = {msg, *async};
	enum weft_of_error error = each_mask(msg, get_mask, &reader);

	if (!error)
		*async = reader.async;
	return error;
}

static void insist(void *arg, unsigned int number, size_t at)
{
	uint8_t *msg = arg;
	struct weft_of_async usual;

	weft_of_async_init(&usual, weft_of_version(msg));
	if (number % 2 == 0)
		weft_store32(msg + at, weft_load32(msg + at) | usual.reasons[number / 2][0]);
}

void weft_of_async_insist(uint8_t *msg)
{
	each_mask(msg, insist, msg);
}

/* Returns where the next goes. */
static uint8_t *put_mask(uint8_t *at, uint8_t version, unsigned int number, uint32_t reasons)
{
	if (version >= WEFT_OF_1_4) {
		weft_store32(at, (number ^ 1U) << 16 | PROPERTY_LEN);
		at += 4;
	}
	weft_store32(at, reasons);
	return at + 4;
}

int weft_of_async_reply_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			       const struct weft_of_async *async)
{
	unsigned int kinds = version == WEFT_OF_1_5   ? WEFT_OF_ASYNC_KINDS
			     : version == WEFT_OF_1_4 ? OF14_KINDS
						      : OF13_KINDS;
	uint8_t body[2 * WEFT_OF_ASYNC_KINDS * PROPERTY_LEN];
	uint8_t *at = body;

	for (unsigned int i = 0; i < 2 * kinds; i++)
		at = put_mask(at, version, i, async->reasons[i / 2][i % 2]);
	return weft_of_encode(out, size, version, WEFT_OF_GET_ASYNC_REPLY, xid, body, at - body);
}

int weft_of_async_enable_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const struct weft_of_async *async)
{
	static const uint32_t all[OF14_KINDS] = {[WEFT_OF_ASYNC_ROLE_STATUS] = 0x07,
						 [WEFT_OF_ASYNC_TABLE_STATUS] = 0x18,
						 [WEFT_OF_ASYNC_REQUESTFORWARD] = 0x03};
	uint8_t body[OF14_KINDS * PROPERTY_LEN];
	uint8_t *at = body;

	for (unsigned int kind = OF13_KINDS; kind < OF14_KINDS; kind++)
		if (async->reasons[kind][0] | async->reasons[kind][1])
			at = put_mask(at, version, 2 * kind, all[kind]);
	return at == body ? 0
			  : weft_of_encode(out, size, version, WEFT_OF_SET_ASYNC, xid, body,
					   at - body);
}

bool weft_of_async_classify(const uint8_t *msg, enum weft_of_async_kind *kind, uint8_t *reason)
{
	/* Where the reason is, from OpenFlow 1.0 to 1.5. A forwarded request has its type for one.
	 */
	static const struct {
		uint8_t type;
		uint8_t at[WEFT_OF_1_5];
	} kinds[WEFT_OF_ASYNC_KINDS] = {
		[WEFT_OF_ASYNC_PACKET_IN] = {WEFT_OF_PACKET_IN, {16, 22, 14, 14, 14, 14}},
		[WEFT_OF_ASYNC_PORT_STATUS] = {WEFT_OF_PORT_STATUS, {8, 8, 8, 8, 8, 8}},
		[WEFT_OF_ASYNC_FLOW_REMOVED] = {WEFT_OF_FLOW_REMOVED, {58, 18, 18, 18, 18, 9}},
		[WEFT_OF_ASYNC_ROLE_STATUS] = {WEFT_OF_ROLE_STATUS, {0, 0, 0, 0, 12, 12}},
		[WEFT_OF_ASYNC_TABLE_STATUS] = {WEFT_OF_TABLE_STATUS, {0, 0, 0, 0, 8, 8}},
		[WEFT_OF_ASYNC_REQUESTFORWARD] = {WEFT_OF_REQUESTFORWARD, {0, 0, 0, 0, 9, 9}},
		[WEFT_OF_ASYNC_CONTROLLER_STATUS] = {WEFT_OF_CONTROLLER_STATUS,
						     {0, 0, 0, 0, 0, 16}},
	};
	enum weft_of_type type = weft_of_type(msg);

	if (!weft_of_version_is_known(weft_of_version(msg)))
		return false;
	for (*kind = 0; *kind < WEFT_OF_ASYNC_KINDS; ++*kind) {
		size_t at = kinds[*kind].at[weft_of_version(msg) - 1];

		if (kinds[*kind].type != type || !at)
			continue;
		*reason = type == WEFT_OF_REQUESTFORWARD ? msg[at] == WEFT_OF_METER_MOD : msg[at];
		return true;
	}
	return false;
}
