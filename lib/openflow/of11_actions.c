/* The actions of OpenFlow 1.1: those of 1.3, but with one for each field that can be set. */
#include "of13.h"

#define LAST_ACTION 24

/* By the action's number. IN_PORT, which is 0, marks a gap. */
static const uint8_t fields[] = {
	[1] = WEFT_FIELD_VLAN_VID, [2] = WEFT_FIELD_VLAN_PCP,	 [3] = WEFT_FIELD_ETH_SRC,
	[4] = WEFT_FIELD_ETH_DST,  [5] = WEFT_FIELD_IPV4_SRC,	 [6] = WEFT_FIELD_IPV4_DST,
	[7] = WEFT_FIELD_IP_DSCP,  [8] = WEFT_FIELD_IP_ECN,	 [9] = WEFT_FIELD_TP_SRC,
	[10] = WEFT_FIELD_TP_DST,  [13] = WEFT_FIELD_MPLS_LABEL, [14] = WEFT_FIELD_MPLS_TC,
};

static enum weft_of_error get_action(const uint8_t *wire, size_t len, struct weft_action *action)
{
	uint16_t type = weft_load16(wire);
	const struct weft_field_info *info;

	if (type > LAST_ACTION)
		return of_action_keep(wire, len, action);
	if (type >= WEFT_DIM(fields) || !fields[type])
		return weft_of13_action_decode(wire, len, action);
	info = &weft_fields[fields[type]];
	if (len != of_pad8(4 + info->len))
		return WEFT_OF_E_ACTION_LEN;
	*action = weft_action_set(fields[type], wire + 4);
	if (action->field == WEFT_FIELD_IP_DSCP) {
		action->value[0] >>= 2;
		return wire[4] & 3 ? WEFT_OF_E_ACTION_ARGUMENT : WEFT_OF_OK;
	}
	if (action->field == WEFT_FIELD_VLAN_VID) {
		action->value[0] |= WEFT_VLAN_PRESENT >> 8;
		return weft_load16(wire + 4) < WEFT_VLAN_PRESENT ? WEFT_OF_OK
								 : WEFT_OF_E_ACTION_ARGUMENT;
	}
	return oxm_value_fits(info, wire + 4) ? WEFT_OF_OK : WEFT_OF_E_ACTION_ARGUMENT;
}

enum weft_of_error weft_of11_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions)
{
	return of_actions_decode(wire, len, get_action, room, actions);
}

static int put_rewrite(uint8_t *out, size_t size, const struct weft_action *action)
{
	uint32_t value = weft_load32(action->value);
	int field = action->field;

	if (WEFT_BIT(field) & OXM_RANGE(TCP_SRC, SCTP_DST))
		field = WEFT_FIELD_TP_SRC + (field - WEFT_FIELD_TCP_SRC) % 2;
	if (field == WEFT_FIELD_IP_DSCP)
		value <<= 2;
	if (field == WEFT_FIELD_VLAN_VID)
		value &= 0x0fff0000;
	for (size_t type = 0; field && type < WEFT_DIM(fields); type++)
		if (fields[type] == field)
			return of_action_put(out, size, type, of_pad8(4 + weft_fields[field].len),
					     value, (uint64_t)weft_load16(action->value + 4) << 48);
	return -ENOTSUP;
}

static int put_action(uint8_t *out, size_t size, const struct weft_action *action)
{
	if (action->type == WEFT_ACTION_SET_FIELD)
		return put_rewrite(out, size, action);
	if (action->type == WEFT_ACTION_PUSH_PBB || action->type == WEFT_ACTION_POP_PBB)
		return -ENOTSUP;
	return weft_of13_actions_encode(out, size, (struct weft_actions){action, 1}, 0);
}

int weft_of11_actions_encode(uint8_t *out, size_t size, struct weft_actions actions)
{
	int at = 0;

	for (uint32_t i = 0; i < actions.count; i++) {
		int len = put_action(out + at, size - at, &actions.list[i]);

		if (len < 0)
			return len;
		at += len;
	}
	return at;
}
