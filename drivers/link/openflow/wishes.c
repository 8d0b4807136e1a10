/*
 * Requests about these settings still go to the switch, changed so that they change nothing there,
 * and their replies are edited. That keeps them in order with the controller's barriers.
 */
#include "wishes.h"

enum role {
	ROLE_NO_CHANGE,
	ROLE_EQUAL,
	ROLE_MASTER,
	ROLE_SLAVE
};

/* Offsets, in requests and replies alike. */
#define ROLE 8
#define GENERATION 16
#define MISS_SEND_LEN 10

/* Roles for OpenFlow 1.0, which Floodlight and ONOS ask for. They count from ROLE_EQUAL. */
#define NICIRA 0x00002320
#define NICIRA_ROLE_REQUEST 10
#define NICIRA_ROLE_REPLY 11
#define NICIRA_ROLE_LEN 20
#define EXPERIMENTER 8
#define SUBTYPE 12
#define NICIRA_ROLE 16

void wishes_init(struct wishes *wishes, uint8_t version)
{
	*wishes = (struct wishes){.miss_send_len = UINT16_MAX, .role = ROLE_EQUAL};
	weft_of_async_init(&wishes->async, version);
}

bool wishes_slave(const struct wishes *wishes)
{
	return wishes->role == ROLE_SLAVE;
}

static enum wish_step refuse(const uint8_t *message, enum weft_of_error error, uint8_t *out)
{
	weft_of_error_encode(out, WISHES_MESSAGE_LEN, weft_of_version(message), error, message,
			     weft_of_len(message));
	return WISH_ANSWER;
}

static enum wish_step take_role(struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	uint64_t generation = weft_load64(message + GENERATION);
	uint32_t role = weft_load32(message + ROLE);

	if (role > ROLE_SLAVE)
		return refuse(message, WEFT_OF_E_BAD_ROLE, out);
	if (role >= ROLE_MASTER) {
		if (wishes->has_generation && (int64_t)(generation - wishes->generation) < 0)
			return refuse(message, WEFT_OF_E_STALE_ROLE, out);
		wishes->generation = generation;
		wishes->has_generation = true;
	}
	if (role != ROLE_NO_CHANGE)
		wishes->role = role;
	weft_of_encode(out, WISHES_MESSAGE_LEN, weft_of_version(message), WEFT_OF_ROLE_REQUEST,
		       weft_of_xid(message), (const uint8_t[16]){0}, 16);
	return WISH_REPLACE;
}

static enum wish_step take_experiment(struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	if (weft_of_len(message) != NICIRA_ROLE_LEN ||
	    weft_load32(message + EXPERIMENTER) != NICIRA ||
	    weft_load32(message + SUBTYPE) != NICIRA_ROLE_REQUEST) {
		wishes->experiments = true;
		return WISH_PASS;
	}
	if (weft_load32(message + NICIRA_ROLE) > ROLE_SLAVE - ROLE_EQUAL)
		return refuse(message, WEFT_OF_E_BAD_ROLE, out);
	wishes->role = ROLE_EQUAL + weft_load32(message + NICIRA_ROLE);
	memcpy(out, message, NICIRA_ROLE_LEN);
	weft_store32(out + SUBTYPE, NICIRA_ROLE_REPLY);
	return WISH_ANSWER;
}

/* Weft itself needs whole packets, for the other modules. */
static enum wish_step take_config(struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	wishes->miss_send_len = weft_load16(message + MISS_SEND_LEN);
	weft_of_encode(out, WISHES_MESSAGE_LEN, weft_of_version(message), WEFT_OF_SET_CONFIG,
		       weft_of_xid(message), message + WEFT_OF_HEADER_LEN, sizeof(uint32_t));
	weft_store16(out + MISS_SEND_LEN, UINT16_MAX);
	return WISH_REPLACE;
}

/* The switch is asked only for what it would not send by itself, and is never told to send less. */
static enum wish_step take_async(struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	enum weft_of_error error = weft_of_async_decode(message, &wishes->async);

	if (error)
		return refuse(message, error, out);
	return weft_of_async_enable_encode(out, WISHES_MESSAGE_LEN, weft_of_version(message),
					   weft_of_xid(message), &wishes->async) > 0
		       ? WISH_REPLACE
		       : WISH_DONE;
}

enum wish_step wishes_take(struct wishes *wishes, const uint8_t *message,
			   uint8_t out[WISHES_MESSAGE_LEN])
{
	enum weft_of_type type = weft_of_type(message);

	if (WEFT_LIKELY(type == WEFT_OF_FLOW_MOD || type == WEFT_OF_PACKET_OUT) &&
	    !wishes_slave(wishes))
		return WISH_PASS;
	if (weft_of_check_len(message))
		return refuse(message, WEFT_OF_E_BAD_LEN, out);
	switch (type) {
	case WEFT_OF_ROLE_REQUEST:
		return take_role(wishes, message, out);
	case WEFT_OF_EXPERIMENTER:
		return take_experiment(wishes, message, out);
	case WEFT_OF_SET_CONFIG:
		return take_config(wishes, message, out);
	case WEFT_OF_SET_ASYNC:
		return take_async(wishes, message, out);
	default:
		return wishes_slave(wishes) && weft_of_role(type) == WEFT_OF_COMMAND
			       ? refuse(message, WEFT_OF_E_IS_SLAVE, out)
			       : WISH_PASS;
	}
}

bool wishes_want(const struct wishes *wishes, const uint8_t *event)
{
	enum weft_of_async_kind kind;
	uint8_t reason;

	/* Floodlight hangs up on a message that it cannot know. */
	if (!weft_of_async_classify(event, &kind, &reason))
		return wishes->experiments;
	return reason >= 32 || (wishes->async.reasons[kind][wishes_slave(wishes)] >> reason & 1);
}

/* Only a packet that no rule sent is cut to `miss_send_len`, and only if the switch has the rest.
 */
static const uint8_t *show_packet(const struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	struct weft_of_packet_in in;

	if (weft_of_len(message) <= wishes->miss_send_len ||
	    weft_of_packet_in_decode(message, &in) || in.buffer_id == WEFT_OF_NO_BUFFER ||
	    in.len <= wishes->miss_send_len ||
	    in.reason != (weft_of_sends_misses(weft_of_version(message))
				  ? WEFT_OF_REASON_NO_MATCH
				  : WEFT_OF_REASON_INVALID_TTL))
		return message;
	in.len = wishes->miss_send_len;
	weft_of_packet_in_encode(out, WEFT_OF_MAX_LEN, weft_of_version(message),
				 weft_of_xid(message), &in);
	return out;
}

const uint8_t *wishes_show(const struct wishes *wishes, const uint8_t *message,
			   uint8_t out[WEFT_OF_MAX_LEN])
{
	enum weft_of_type type = weft_of_type(message);

	if (type == WEFT_OF_PACKET_IN)
		return show_packet(wishes, message, out);
	if (type == WEFT_OF_GET_ASYNC_REPLY) {
		weft_of_async_reply_encode(out, WEFT_OF_MAX_LEN, weft_of_version(message),
					   weft_of_xid(message), &wishes->async);
		return out;
	}
	if (type != WEFT_OF_ROLE_REPLY && type != WEFT_OF_GET_CONFIG_REPLY)
		return message;
	memcpy(out, message, weft_of_len(message));
	if (type == WEFT_OF_ROLE_REPLY) {
		weft_store32(out + ROLE, wishes->role);
		weft_store64(out + GENERATION,
			     wishes->has_generation ? wishes->generation : UINT64_MAX);
	} else {
		weft_store16(out + MISS_SEND_LEN, wishes->miss_send_len);
	}
	return out;
}
