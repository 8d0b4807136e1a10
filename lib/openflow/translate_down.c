/* Events, replies and errors of OpenFlow 1.3, in 1.0. Ports that 1.0 cannot number are left out. */
#include "of10.h"
#include "weft_of_table.h"
#include "weft_of_translate.h"

#define PORT 16 /* in a PORT_STATUS */
#define BODY 12 /* in a reply with statistics */

#define CAPABILITIES_IN_BOTH 0x67
#define CAPABILITY_ARP_MATCH 0x80
#define ALL_ACTIONS 0xfff

static int put(uint8_t *out, const uint8_t *msg, const void *body, size_t len)
{
	return weft_of_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_0, weft_of_type(msg),
			      weft_of_xid(msg), body, len);
}

static int features(uint8_t *out, const uint8_t *msg)
{
	uint8_t body[24] = {[12] = 1}; /* one table */

	memcpy(body, msg + WEFT_OF_HEADER_LEN, 12);
	weft_store32(body + 16,
		     (weft_load32(msg + 24) & CAPABILITIES_IN_BOTH) | CAPABILITY_ARP_MATCH);
	weft_store32(body + 20, ALL_ACTIONS);
	return put(out, msg, body, sizeof(body));
}

static int port_status(uint8_t *out, const uint8_t *msg)
{
	const uint8_t *port = msg + PORT;
	uint8_t body[56] = {msg[8]};

	if (!of10_port_fits(weft_load32(port)))
		return -ENOTSUP;
	weft_store16(body + 8, weft_load32(port));
	memcpy(body + 10, port + 8, 6);
	memcpy(body + 16, port + 16, 20);		     /* the name and the configuration */
	weft_store32(body + 36, weft_load32(port + 36) & 1); /* of the state, only the link's */
	for (size_t at = 40; at < sizeof(body); at += 4) {
		uint32_t bits = weft_load32(port + at);

		/* OpenFlow 1.0 lacks four speeds. */
		weft_store32(body + at, (bits & 0x7f) | (bits >> 4 & 0xf80));
	}
	return put(out, msg, body, sizeof(body));
}

bool weft_of_port_take(uint8_t *out, struct weft_of_bytes *body)
{
	size_t len = WEFT_OF_PORT_STATUS_1_3_LEN - PORT;

	if (body->len < len)
		return false;
	memset(out, 0, PORT);
	of_put_header(out, WEFT_OF_1_3, WEFT_OF_PORT_STATUS, PORT + len, 0);
	memcpy(out + PORT, body->data, len);
	*body = (struct weft_of_bytes){body->data + len, body->len - len};
	return true;
}

/* The type and code of OpenFlow 1.0 for an error's. */
static uint32_t cause_of(const struct weft_of_error_msg *error)
{
	enum {
		REQUEST = 1,
		ACTION,
		INSTRUCTION,
		MATCH,
		FLOW_MOD,
		PORT_MOD = 7,
		QUEUE = 9
	};
	enum {
		NOT_PERMITTED = 0x10005,
		UNSUPPORTED = 0x30005
	};
	static const uint8_t flow_mod_codes[] = {5, 0, 5, 1, 2, 5, 4};

	switch (error->type) {
	case REQUEST:
		return error->code <= 8 ? REQUEST << 16 | error->code : NOT_PERMITTED;
	case ACTION:
		return error->code <= 8 ? ACTION << 16 | error->code : UNSUPPORTED;
	case INSTRUCTION:
	case MATCH:
		return UNSUPPORTED;
	case FLOW_MOD:
		return error->code < sizeof(flow_mod_codes) ? 3 << 16 | flow_mod_codes[error->code]
							    : UNSUPPORTED;
	case PORT_MOD:
		return error->code <= 1 ? 4 << 16 | error->code : NOT_PERMITTED;
	case QUEUE:
		return 5 << 16 | error->code;
	default:
		return NOT_PERMITTED;
	}
}

/* Of the message at fault, only the header can be quoted. */
static int error_message(uint8_t *out, const uint8_t *msg)
{
	struct weft_of_error_msg error;
	uint8_t body[4 + WEFT_OF_HEADER_LEN];
	int quote = 0;

	if (weft_of_error_decode(msg, &error))
		return -ENOTSUP;
	weft_store32(body, cause_of(&error));
	if (error.len >= WEFT_OF_HEADER_LEN)
		quote = weft_of_encode(body + 4, WEFT_OF_HEADER_LEN, WEFT_OF_1_0,
				       weft_of_type(error.data), weft_of_xid(msg), NULL, 0);
	return put(out, msg, body, quote > 0 ? sizeof(body) : 4);
}

/* Undoes what translate_up.c has added to a list, which goes to `room`. */
static struct weft_actions as_written(struct weft_actions actions, struct weft_action *room)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < actions.count; i++) {
		struct weft_action action = actions.list[i];

		if (action.type == WEFT_ACTION_SET_QUEUE && i + 1 < actions.count)
			action = (struct weft_action){.type = WEFT_ACTION_ENQUEUE,
						      .arg = actions.list[++i].arg,
						      .queue = action.arg};
		if (action.type != WEFT_ACTION_PUSH_VLAN)
			room[count++] = action;
	}
	return (struct weft_actions){room, count};
}

/* The next three write the records of a reply, and return their length. */

static size_t flows(uint8_t *out, struct weft_of_bytes body, struct weft_of_scratch *scratch)
{
	struct weft_of_flow_stats stats;
	struct weft_actions *actions = &stats.rule.instructions.apply;
	size_t at = 0;

	while (body.len && !weft_of_flow_stats_decode(WEFT_OF_1_3, &body, &stats, scratch)) {
		int len;

		*actions = as_written(*actions, scratch->actions);
		len = weft_of_flow_stats_encode(out + at, WEFT_OF_MAX_LEN - BODY - at, WEFT_OF_1_0,
						&stats);
		at += len > 0 ? len : 0;
	}
	return at;
}

static size_t first_table(uint8_t *out, struct weft_of_bytes body)
{
	if (body.len < 24 || body.data[0])
		return 0;
	memset(out, 0, 36);
	weft_store32(out + 36, OF10_WILD_ALL);
	weft_store32(out + 40, UINT32_MAX); /* its size is not known */
	memcpy(out + 44, body.data + 4, 20);
	return 64;
}

/* Records of ports and of queues start with a port, and in 1.3 end with their age. */
static size_t counters(uint8_t *out, struct weft_of_bytes body, size_t len)
{
	size_t kept = 0;

	for (size_t at = 0; at + len + 8 <= body.len; at += len + 8) {
		uint32_t port = weft_load32(body.data + at);

		if (!of10_port_fits(port))
			continue;
		memcpy(out + kept, body.data + at, len);
		weft_store32(out + kept, port << 16);
		kept += len;
	}
	return kept;
}

static int reply(uint8_t *out, const uint8_t *msg, struct weft_of_scratch *scratch)
{
	struct weft_of_multipart part;
	uint8_t *body = out + BODY;

	if (weft_of_multipart_decode(msg, &part) || part.kind > WEFT_OF_MULTIPART_QUEUE)
		return -ENOTSUP;
	if (part.kind == WEFT_OF_MULTIPART_FLOW)
		part.body = (struct weft_of_bytes){body, flows(body, part.body, scratch)};
	else if (part.kind == WEFT_OF_MULTIPART_TABLE)
		part.body = (struct weft_of_bytes){body, first_table(body, part.body)};
	else if (part.kind >= WEFT_OF_MULTIPART_PORT)
		part.body = (struct weft_of_bytes){
			body,
			counters(body, part.body, part.kind == WEFT_OF_MULTIPART_PORT ? 104 : 32)};
	return weft_of_multipart_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_0, WEFT_OF_MULTIPART_REPLY,
					weft_of_xid(msg), &part);
}

bool weft_of_translate_down(uint8_t *out, const uint8_t *msg, struct weft_of_scratch *scratch)
{
	struct weft_of_flow_removed removed;
	struct weft_of_packet_in in;

	switch (weft_of_type(msg)) {
	case WEFT_OF_PACKET_IN:
		return !weft_of_packet_in_decode(msg, &in) && in.reason <= WEFT_OF_REASON_ACTION &&
		       weft_of_packet_in_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_0, weft_of_xid(msg),
						&in) > 0;
	case WEFT_OF_FLOW_REMOVED:
		return !weft_of_flow_removed_decode(msg, &removed, scratch) &&
		       weft_of_flow_removed_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_0,
						   weft_of_xid(msg), &removed) > 0;
	case WEFT_OF_PORT_STATUS:
		return port_status(out, msg) > 0;
	case WEFT_OF_FEATURES_REPLY:
		return features(out, msg) > 0;
	case WEFT_OF_MULTIPART_REPLY:
		return reply(out, msg, scratch) > 0;
	case WEFT_OF_ERROR:
		return error_message(out, msg) > 0;
	case WEFT_OF_ECHO_REPLY:
	case WEFT_OF_GET_CONFIG_REPLY:
	case WEFT_OF_BARRIER_REPLY:
		return put(out, msg, msg + WEFT_OF_HEADER_LEN,
			   weft_of_len(msg) - WEFT_OF_HEADER_LEN) > 0;
	default:
		return false;
	}
}
