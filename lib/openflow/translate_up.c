/* Commands and requests of OpenFlow 1.0, in 1.3. */
#include "of10.h"
#include "oxm.h"
#include "weft_of_table.h"
#include "weft_of_translate.h"
#include "weft_packet.h"

#define MOST_BUFFERED 0xffe5
#define CONFIG_IN_BOTH 0x65 /* of a port: not spanning tree's bits, nor "no flood" */

/* A list of actions being written, and what is known of the packets that reach its end. */
struct list {
	struct weft_action *actions;
	uint32_t count;
	struct weft_match known;
	bool queued;
};

static void append(struct list *list, struct weft_action action)
{
	list->actions[list->count++] = action;
}

/* In 1.0 setting the VLAN adds a tag if there is none, and stripping it needs none. */
static bool add_vlan(struct list *list, const struct weft_action *action)
{
	const uint16_t present = htobe16(WEFT_VLAN_PRESENT);
	bool tagged = list->known.value.vlan_vid & present;
	bool pops = action->type == WEFT_ACTION_POP_VLAN;

	if (!(list->known.mask.vlan_vid & present))
		return false;
	if (!tagged && !pops)
		append(list, (struct weft_action){.type = WEFT_ACTION_PUSH_VLAN, .arg = 0x8100});
	if (tagged || !pops)
		append(list, *action);
	list->known.value.vlan_vid = pops ? 0 : present;
	return true;
}

/* In 1.0 setting a field that the packet lacks does nothing. In 1.3 it must be known to have it. */
static bool add_ip(struct list *list, const struct weft_action *action)
{
	const struct weft_match *known = &list->known;
	bool port = action->field == WEFT_FIELD_TP_SRC || action->field == WEFT_FIELD_TP_DST;
	bool ipv4 = known->value.eth_type == htobe16(WEFT_ETH_IPV4);

	if (!known->mask.eth_type || known->value.eth_type == htobe16(WEFT_ETH_IPV6) ||
	    (port && ipv4 && !known->mask.ip_proto))
		return false;
	if (ipv4 && (!port || of_source_port_field(known->value.ip_proto) >= 0))
		append(list, *action);
	return true;
}

static bool add_action(struct list *list, struct weft_action action)
{
	switch (action.type) {
	case WEFT_ACTION_OUTPUT:
		if (action.len > MOST_BUFFERED)
			action.len = UINT16_MAX;
		append(list, action);
		/* In 1.3 a queue stays set for later outputs. */
		return !list->queued || action.arg == WEFT_PORT_CONTROLLER;
	case WEFT_ACTION_ENQUEUE:
		append(list,
		       (struct weft_action){.type = WEFT_ACTION_SET_QUEUE, .arg = action.queue});
		append(list, weft_action_output(action.arg));
		list->queued = true;
		return true;
	case WEFT_ACTION_POP_VLAN:
		return add_vlan(list, &action);
	case WEFT_ACTION_SET_FIELD:
		if (WEFT_BIT(action.field) & OXM_RANGE(VLAN_VID, VLAN_PCP))
			return add_vlan(list, &action);
		if (!(WEFT_BIT(action.field) & OXM_RANGE(ETH_DST, ETH_SRC)))
			return add_ip(list, &action);
		append(list, action);
		return true;
	default:
		return false;
	}
}

/* The new list takes the half of the scratch that OpenFlow 1.0's decoders leave free. */
static enum weft_of_error translate_actions(struct weft_actions *actions,
					    const struct weft_match *known,
					    struct weft_of_scratch *scratch)
{
	struct list list = {.actions = scratch->actions + WEFT_OF_MAX_ACTIONS, .known = *known};

	for (uint32_t i = 0; i < actions->count; i++) {
		if (list.count + 2 > WEFT_OF_MAX_ACTIONS)
			return WEFT_OF_E_ACTION_TOO_MANY;
		if (!add_action(&list, actions->list[i]))
			return WEFT_OF_E_ACTION_ORDER;
	}
	*actions = (struct weft_actions){list.actions, list.count};
	return WEFT_OF_OK;
}

static enum weft_of_error error_of(int len)
{
	return len > 0 ? WEFT_OF_OK : len == -ENOSPC ? WEFT_OF_E_BAD_LEN : WEFT_OF_E_ACTION_ORDER;
}

static enum weft_of_error flow_mod(uint8_t *out, const uint8_t *msg,
				   struct weft_of_scratch *scratch)
{
	struct weft_of_flow_mod fm;
	enum weft_of_error error = weft_of_flow_mod_decode(msg, &fm, scratch);

	if (error)
		return error;
	/* In 1.0 a MODIFY may add a rule, and changes cookies. */
	if (fm.command == WEFT_OF_MODIFY || fm.command == WEFT_OF_MODIFY_STRICT)
		return WEFT_OF_E_FLOW_MOD_COMMAND;
	if (fm.command == WEFT_OF_ADD)
		fm.flags |= WEFT_OF_RESET_COUNTS;
	else
		fm.instructions.apply.count = 0;
	return translate_actions(&fm.instructions.apply, &fm.match, scratch)
		       ?: error_of(weft_of_flow_mod_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_3,
							   weft_of_xid(msg), &fm));
}

static enum weft_of_error packet_out(uint8_t *out, const uint8_t *msg,
				     struct weft_of_scratch *scratch)
{
	struct weft_of_packet_out po;
	enum weft_of_error error = weft_of_packet_out_decode(msg, &po, scratch);
	struct weft_match known = {0};

	if (error)
		return error;
	if (po.in_port == WEFT_PORT_ANY)
		po.in_port = WEFT_PORT_CONTROLLER;
	if (po.buffer_id == WEFT_OF_NO_BUFFER) {
		weft_packet_parse(po.data, po.len, &known.value);
		OF_FILL(known.mask);
	}
	return translate_actions(&po.actions, &known, scratch)
		       ?: error_of(weft_of_packet_out_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_3,
							     weft_of_xid(msg), &po));
}

static enum weft_of_error port_mod(uint8_t *out, const uint8_t *msg)
{
	uint32_t mask = weft_load32(msg + 20);
	uint32_t advertise = weft_load32(msg + 24);
	uint8_t body[32] = {0};

	if (mask & ~CONFIG_IN_BOTH)
		return WEFT_OF_E_PERMISSION;
	weft_store32(body, of10_load_port(msg + 8));
	memcpy(body + 8, msg + 10, 6);
	weft_store32(body + 16, weft_load32(msg + 16) & mask);
	weft_store32(body + 20, mask);
	/* Four more speeds come before the media. */
	weft_store32(body + 24, (advertise & 0x7f) | (advertise & 0xf80) << 4);
	return error_of(weft_of_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_3, WEFT_OF_PORT_MOD,
				       weft_of_xid(msg), body, sizeof(body)));
}

static enum weft_of_error flow_request(uint8_t *body, size_t size, struct weft_of_multipart *part,
				       struct weft_of_scratch *scratch)
{
	struct weft_of_flow_mod filter;
	enum weft_of_error error =
		weft_of_flow_request_decode(WEFT_OF_1_0, part->body, &filter, scratch);
	int len;

	if (error)
		return error;
	body[0] = filter.table_id;
	weft_store32(body + 4, filter.out_port);
	weft_store32(body + 8, WEFT_OF_ANY_GROUP);
	len = weft_oxm_encode(body + 32, size - 32, &filter.match, filter.opaque_fields);
	part->body = (struct weft_of_bytes){body, 32 + len};
	return error_of(len);
}

static enum weft_of_error request(uint8_t *out, const uint8_t *msg, struct weft_of_scratch *scratch)
{
	struct weft_of_multipart part;
	enum weft_of_error error = weft_of_multipart_decode(msg, &part);
	uint8_t body[256] = {0};

	if (error || part.kind > WEFT_OF_MULTIPART_QUEUE)
		return error ?: WEFT_OF_E_BAD_TYPE;
	if (part.kind == WEFT_OF_MULTIPART_FLOW || part.kind == WEFT_OF_MULTIPART_AGGREGATE) {
		error = flow_request(body, sizeof(body), &part, scratch);
	} else if (part.kind >= WEFT_OF_MULTIPART_PORT) {
		if (part.body.len != 8)
			return WEFT_OF_E_BAD_LEN;
		memcpy(body, part.body.data, 8);
		weft_store32(body, of10_load_port(part.body.data));
		/* OpenFlow 1.0 asks for the queues of all ports by another name than for their
		 * counters. */
		if (weft_load32(body) == WEFT_PORT_ALL)
			weft_store32(body, WEFT_PORT_ANY);
		part.body.data = body;
	}
	part.more = false;
	return error
		       ?: error_of(weft_of_multipart_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_3,
							    WEFT_OF_MULTIPART_REQUEST,
							    weft_of_xid(msg), &part));
}

enum weft_of_error weft_of_translate_up(uint8_t *out, const uint8_t *msg,
					struct weft_of_scratch *scratch)
{
	enum weft_of_type type = weft_of_type(msg);

	if (weft_of_check_len(msg))
		return WEFT_OF_E_BAD_LEN;
	switch (type) {
	case WEFT_OF_FLOW_MOD:
		return flow_mod(out, msg, scratch);
	case WEFT_OF_PACKET_OUT:
		return packet_out(out, msg, scratch);
	case WEFT_OF_PORT_MOD:
		return port_mod(out, msg);
	case WEFT_OF_MULTIPART_REQUEST:
		return request(out, msg, scratch);
	case WEFT_OF_ECHO_REQUEST:
	case WEFT_OF_FEATURES_REQUEST:
	case WEFT_OF_GET_CONFIG_REQUEST:
	case WEFT_OF_SET_CONFIG:
	case WEFT_OF_BARRIER_REQUEST:
		return error_of(weft_of_encode(out, WEFT_OF_MAX_LEN, WEFT_OF_1_3, type,
					       weft_of_xid(msg), msg + WEFT_OF_HEADER_LEN,
					       weft_of_len(msg) - WEFT_OF_HEADER_LEN));
	default:
		return WEFT_OF_E_BAD_TYPE;
	}
}
