/* The actions of OpenFlow 1.2 to 1.5. Those that 1.5 adds stay opaque. */
#include "of13.h"

#define OUTPUT 0
#define OUTPUT_LEN 16
#define SET_FIELD 25

/* The actions of eight bytes: ours, the wire's number, and how many bits of argument lead the rest.
 */
#define SHORT_ACTIONS(X)       \
	X(COPY_TTL_OUT, 11, 0) \
	X(COPY_TTL_IN, 12, 0)  \
	X(SET_MPLS_TTL, 15, 8) \
	X(DEC_MPLS_TTL, 16, 0) \
	X(PUSH_VLAN, 17, 16)   \
	X(POP_VLAN, 18, 0)     \
	X(PUSH_MPLS, 19, 16)   \
	X(POP_MPLS, 20, 16)    \
	X(SET_QUEUE, 21, 32)   \
	X(GROUP, 22, 32)       \
	X(SET_NW_TTL, 23, 8)   \
	X(DEC_NW_TTL, 24, 0)   \
	X(PUSH_PBB, 26, 16)    \
	X(POP_PBB, 27, 0)

/* No short action has the number 0 on either side, so that marks a gap. */
struct short_action {
	uint8_t type;
	uint8_t bits;
};

#define FROM_WIRE(ours, wire, bits) [wire] = {WEFT_ACTION_##ours, bits},
#define TO_WIRE(ours, wire, bits) [WEFT_ACTION_##ours] = {wire, bits},
static const struct short_action from_wire[] = {SHORT_ACTIONS(FROM_WIRE)};
static const struct short_action to_wire[] = {SHORT_ACTIONS(TO_WIRE)};

static enum weft_of_error get_set_field(const uint8_t *wire, size_t len, struct weft_action *action)
{
	uint32_t header = weft_load32(wire + 4);
	int field = oxm_field(header);
	const struct weft_field_info *info;

	if (!oxm_len(wire + 4, len - 4))
		return WEFT_OF_E_ACTION_LEN;
	if (field < 0 || header & OXM_HAS_MASK)
		return of_action_keep(wire, len, action);
	info = &weft_fields[field];
	if ((uint8_t)header != info->len)
		return WEFT_OF_E_ACTION_LEN;
	if (!oxm_value_fits(info, wire + 8))
		return WEFT_OF_E_ACTION_ARGUMENT;
	action->type = WEFT_ACTION_SET_FIELD;
	action->field = field;
	memcpy(action->value, wire + 8, info->len);
	/* Controllers written for switches that do not ask for the bit leave it out. */
	if (field == WEFT_FIELD_VLAN_VID)
		action->value[0] |= WEFT_VLAN_PRESENT >> 8;
	return WEFT_OF_OK;
}

OF_INLINE enum weft_of_error get_action(const uint8_t *wire, size_t len, struct weft_action *action)
{
	uint16_t type = weft_load16(wire);

	if (WEFT_LIKELY(type == OUTPUT)) {
		if (len != OUTPUT_LEN)
			return WEFT_OF_E_ACTION_LEN;
		action->type = WEFT_ACTION_OUTPUT;
		action->arg = weft_load32(wire + 4);
		action->len = weft_load16(wire + 8);
		return WEFT_OF_OK;
	}
	if (type == SET_FIELD)
		return get_set_field(wire, len, action);
	if (type >= WEFT_DIM(from_wire) || !from_wire[type].type)
		return of_action_keep(wire, len, action);
	if (len != 8)
		return WEFT_OF_E_ACTION_LEN;
	action->type = from_wire[type].type;
	action->arg = (uint64_t)weft_load32(wire + 4) >> (32 - from_wire[type].bits);
	return WEFT_OF_OK;
}

enum weft_of_error weft_of13_action_decode(const uint8_t *wire, size_t len,
					   struct weft_action *action)
{
	return get_action(wire, len, action);
}

enum weft_of_error weft_of13_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions)
{
	return of_actions_decode(wire, len, get_action, room, actions);
}

static int put_set_field(uint8_t *out, size_t size, const struct weft_action *action,
			 uint8_t ip_proto)
{
	int field = action->field;
	size_t value_len;
	size_t len;

	if (field == WEFT_FIELD_TP_SRC || field == WEFT_FIELD_TP_DST) {
		if (of_source_port_field(ip_proto) < 0)
			return -ENOTSUP;
		field += of_source_port_field(ip_proto) - WEFT_FIELD_TP_SRC;
	}
	if (field > WEFT_FIELD_IPV6_EXTHDR)
		return -ENOTSUP;
	value_len = weft_fields[field].len;
	len = of_pad8(8 + value_len);
	if (size < len)
		return -ENOSPC;
	weft_store32(out, SET_FIELD << 16 | len);
	weft_store32(out + 4, OXM_BASIC(field, value_len));
	/* What a value does not use is zero, and so serves as padding. */
	memcpy(out + 8, action->value, 8);
	if (value_len > 8)
		memcpy(out + 16, action->value + 8, 8);
	return (int)len;
}

static int put_action(uint8_t *out, size_t size, const struct weft_action *action, uint8_t ip_proto)
{
	uint8_t type = action->type;

	if (WEFT_LIKELY(type == WEFT_ACTION_OUTPUT))
		return of_action_put(out, size, OUTPUT, OUTPUT_LEN, action->arg,
				     (uint64_t)action->len << 48);
	if (type == WEFT_ACTION_SET_FIELD)
		return put_set_field(out, size, action, ip_proto);
	if (type == WEFT_ACTION_OPAQUE)
		return of_action_put_opaque(out, size, action);
	if (type >= WEFT_DIM(to_wire) || !to_wire[type].type)
		return -ENOTSUP;
	return of_action_put(out, size, to_wire[type].type, 8,
			     (uint64_t)action->arg << (32 - to_wire[type].bits), 0);
}

int weft_of13_actions_encode(uint8_t *out, size_t size, struct weft_actions actions,
			     uint8_t ip_proto)
{
	int at = 0;

	for (uint32_t i = 0; i < actions.count; i++) {
		int len = put_action(out + at, size - at, &actions.list[i], ip_proto);

		if (WEFT_UNLIKELY(len < 0))
			return len;
		at += len;
	}
	return at;
}
