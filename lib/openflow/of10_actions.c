/* The actions of OpenFlow 1.0. */
#include "of10.h"

enum {
	OUTPUT,
	SET_VLAN_VID,
	SET_VLAN_PCP,
	STRIP_VLAN,
	SET_DL_SRC,
	SET_DL_DST,
	SET_NW_SRC,
	SET_NW_DST,
	SET_NW_TOS,
	SET_TP_SRC,
	SET_TP_DST,
	ENQUEUE,
};

OF_INLINE enum weft_of_error get_set(struct weft_action *action, enum weft_field field,
				     const uint8_t *value, size_t len)
{
	action->type = WEFT_ACTION_SET_FIELD;
	action->field = field;
	memcpy(action->value, value, len);
	return WEFT_OF_OK;
}

static enum weft_of_error get_rewrite(uint16_t type, const uint8_t *arg, struct weft_action *action)
{
	switch (type) {
	case SET_VLAN_VID:
		if (weft_load16(arg) >= WEFT_VLAN_PRESENT)
			return WEFT_OF_E_ACTION_ARGUMENT;
		return get_set(action, WEFT_FIELD_VLAN_VID,
			       (uint8_t[]){arg[0] | WEFT_VLAN_PRESENT >> 8, arg[1]}, 2);
	case SET_VLAN_PCP:
		if (arg[0] > 7)
			return WEFT_OF_E_ACTION_ARGUMENT;
		return get_set(action, WEFT_FIELD_VLAN_PCP, arg, 1);
	case SET_NW_TOS:
		if (arg[0] & 3)
			return WEFT_OF_E_ACTION_ARGUMENT;
		return get_set(action, WEFT_FIELD_IP_DSCP, (uint8_t[]){arg[0] >> 2}, 1);
	case SET_DL_SRC:
		return get_set(action, WEFT_FIELD_ETH_SRC, arg, 6);
	case SET_DL_DST:
		return get_set(action, WEFT_FIELD_ETH_DST, arg, 6);
	case SET_NW_SRC:
		return get_set(action, WEFT_FIELD_IPV4_SRC, arg, 4);
	case SET_NW_DST:
		return get_set(action, WEFT_FIELD_IPV4_DST, arg, 4);
	case SET_TP_SRC:
		return get_set(action, WEFT_FIELD_TP_SRC, arg, 2);
	default:
		return get_set(action, WEFT_FIELD_TP_DST, arg, 2);
	}
}

static enum weft_of_error get_action(const uint8_t *wire, size_t len, struct weft_action *action)
{
	uint16_t type = weft_load16(wire);

	if (type > ENQUEUE)
		return of_action_keep(wire, len, action);
	if (len != (type == SET_DL_SRC || type == SET_DL_DST || type == ENQUEUE ? 16 : 8))
		return WEFT_OF_E_ACTION_LEN;
	switch (type) {
	case OUTPUT:
		action->type = WEFT_ACTION_OUTPUT;
		action->arg = of10_load_port(wire + 4);
		action->len = weft_load16(wire + 6);
		return WEFT_OF_OK;
	case ENQUEUE:
		action->type = WEFT_ACTION_ENQUEUE;
		action->arg = of10_load_port(wire + 4);
		action->queue = weft_load32(wire + 12);
		return WEFT_OF_OK;
	case STRIP_VLAN:
		action->type = WEFT_ACTION_POP_VLAN;
		return WEFT_OF_OK;
	default:
		return get_rewrite(type, wire + 4, action);
	}
}

enum weft_of_error weft_of10_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions)
{
	return of_actions_decode(wire, len, get_action, room, actions);
}

static int put_rewrite(uint8_t *out, size_t size, const struct weft_action *action)
{
	uint32_t value = weft_load32(action->value);

	switch (action->field) {
	case WEFT_FIELD_ETH_SRC:
	case WEFT_FIELD_ETH_DST:
		return of_action_put(out, size,
				     action->field == WEFT_FIELD_ETH_SRC ? SET_DL_SRC : SET_DL_DST,
				     16, value, (uint64_t)weft_load16(action->value + 4) << 48);
	case WEFT_FIELD_VLAN_VID:
		return of_action_put(out, size, SET_VLAN_VID, 8, value & 0x0fff0000, 0);
	case WEFT_FIELD_VLAN_PCP:
		return of_action_put(out, size, SET_VLAN_PCP, 8, value, 0);
	case WEFT_FIELD_IP_DSCP:
		return of_action_put(out, size, SET_NW_TOS, 8, value << 2, 0);
	case WEFT_FIELD_IPV4_SRC:
		return of_action_put(out, size, SET_NW_SRC, 8, value, 0);
	case WEFT_FIELD_IPV4_DST:
		return of_action_put(out, size, SET_NW_DST, 8, value, 0);
	case WEFT_FIELD_TP_SRC:
	case WEFT_FIELD_TCP_SRC:
	case WEFT_FIELD_UDP_SRC:
		return of_action_put(out, size, SET_TP_SRC, 8, value, 0);
	case WEFT_FIELD_TP_DST:
	case WEFT_FIELD_TCP_DST:
	case WEFT_FIELD_UDP_DST:
		return of_action_put(out, size, SET_TP_DST, 8, value, 0);
	default:
		return -ENOTSUP;
	}
}

static int put_action(uint8_t *out, size_t size, const struct weft_action *action)
{
	switch (action->type) {
	case WEFT_ACTION_OUTPUT:
		if (!of10_port_fits(action->arg))
			return -ENOTSUP;
		return of_action_put(out, size, OUTPUT, 8, action->arg << 16 | action->len, 0);
	case WEFT_ACTION_ENQUEUE:
		if (!of10_port_fits(action->arg))
			return -ENOTSUP;
		return of_action_put(out, size, ENQUEUE, 16, action->arg << 16, action->queue);
	case WEFT_ACTION_SET_FIELD:
		return put_rewrite(out, size, action);
	case WEFT_ACTION_POP_VLAN:
		return of_action_put(out, size, STRIP_VLAN, 8, 0, 0);
	case WEFT_ACTION_OPAQUE:
		return of_action_put_opaque(out, size, action);
	default:
		return -ENOTSUP;
	}
}

int weft_of10_actions_encode(uint8_t *out, size_t size, struct weft_actions actions)
{
	int at = 0;

	for (uint32_t i = 0; i < actions.count; i++) {
		int len = put_action(out + at, size - at, &actions.list[i]);

		if (WEFT_UNLIKELY(len < 0))
			return len;
		at += len;
	}
	return at;
}
