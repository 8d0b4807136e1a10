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
#define ASYNC_MASKS 8
#define PORT_STATUS_REASON 8
#define REMOVED_REASON 18
#define REMOVED_REASON_1_0 58

/* Roles for OpenFlow 1.0, which Floodlight and ONOS ask for. They count from ROLE_EQUAL. */
#define NICIRA 0x00002320
#define NICIRA_ROLE_REQUEST 10
#define NICIRA_ROLE_REPLY 11
#define NICIRA_ROLE_LEN 20
#define EXPERIMENTER 8
#define SUBTYPE 12
#define NICIRA_ROLE 16

void wishes_init(struct wishes *wishes)
{
	*wishes = (struct wishes){.async = {[ASYNC_PACKET_IN] = {0x3, 0},
					    [ASYNC_PORT_STATUS] = {0x7, 0x7},
					    [ASYNC_FLOW_REMOVED] = {0xf, 0}},
				  .miss_send_len = UINT16_MAX,
				  .role = ROLE_EQUAL};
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

static size_t mask_offset(unsigned int i)
{
	return ASYNC_MASKS + i * sizeof(uint32_t);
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
		for (unsigned int i = 0; i < 2 * ASYNC_KINDS; i++)
			wishes->async[i / 2][i % 2] = weft_load32(message + mask_offset(i));
		return WISH_DONE;
	default:
		return wishes_slave(wishes) && weft_of_role(type) == WEFT_OF_COMMAND
			       ? refuse(message, WEFT_OF_E_IS_SLAVE, out)
			       : WISH_PASS;
	}
}

static bool wants(const struct wishes *wishes, enum async_kind kind, unsigned int reason)
{
	return reason >= 32 || (wishes->async[kind][wishes_slave(wishes)] >> reason & 1);
}

bool wishes_want(const struct wishes *wishes, const uint8_t *event)
{
	struct weft_of_packet_in in;

	switch (weft_of_type(event)) {
	case WEFT_OF_PACKET_IN:
		return !weft_of_packet_in_decode(event, &in) &&
		       wants(wishes, ASYNC_PACKET_IN, in.reason);
	case WEFT_OF_PORT_STATUS:
		return wants(wishes, ASYNC_PORT_STATUS, event[PORT_STATUS_REASON]);
	case WEFT_OF_FLOW_REMOVED:
		return wants(wishes, ASYNC_FLOW_REMOVED,
			     event[weft_of_version(event) == WEFT_OF_1_0 ? REMOVED_REASON_1_0
									 : REMOVED_REASON]);
	default:
		/* Floodlight hangs up on a message that it cannot know. */
		return wishes->experiments;
	}
}

/* Only a packet that no rule sent is cut to `miss_send_len`, and only if the switch has the rest.
 */
static const uint8_t *show_packet(const struct wishes *wishes, const uint8_t *message, uint8_t *out)
{
	struct weft_of_packet_in in;

	if (weft_of_len(message) <= wishes->miss_send_len ||
	    weft_of_packet_in_decode(message, &in) || in.buffer_id == WEFT_OF_NO_BUFFER ||
	    in.len <= wishes->miss_send_len ||
	    in.reason != (weft_of_version(message) == WEFT_OF_1_0 ? WEFT_OF_REASON_NO_MATCH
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
	if (type != WEFT_OF_ROLE_REPLY && type != WEFT_OF_GET_CONFIG_REPLY &&
	    type != WEFT_OF_GET_ASYNC_REPLY)
		return message;
	memcpy(out, message, weft_of_len(message));
	if (type == WEFT_OF_ROLE_REPLY) {
		weft_store32(out + ROLE, wishes->role);
		weft_store64(out + GENERATION,
			     wishes->has_generation ? wishes->generation : UINT64_MAX);
	} else if (type == WEFT_OF_GET_CONFIG_REPLY) {
		weft_store16(out + MISS_SEND_LEN, wishes->miss_send_len);
	}
	for (unsigned int i = 0; type == WEFT_OF_GET_ASYNC_REPLY && i < 2 * ASYNC_KINDS; i++)
		weft_store32(out + mask_offset(i), wishes->async[i / 2][i % 2]);
	return out;
}
