/* What a slice allows its module to do. Where that cannot be told, the answer is no. */
#include "rules.h"
#include "sight.h"
#include "weft_packet.h"

#define SWITCH_CONFIG_FLAGS 8
#define ROLE 8

static bool may_send_to(const struct weft_slice *slice, uint32_t port, bool floods)
{
	switch (port) {
	case WEFT_PORT_CONTROLLER:
	case WEFT_PORT_IN_PORT:
	case WEFT_PORT_TABLE:
		return true;
	case WEFT_PORT_FLOOD:
	case WEFT_PORT_ALL:
		return floods || !slice->ports.count;
	default:
		return weft_slice_has_port(slice, port);
	}
}

static bool is_inside(const struct weft_slice *slice, const struct weft_match *packets)
{
	for (unsigned int i = 0; i < slice->spaces.count; i++)
		if (weft_match_contains(&slice->spaces.list[i], packets))
			return true;
	return !slice->spaces.count;
}

static bool may_act(const struct weft_slice *slice, const struct weft_action *action, bool floods)
{
	if (action->type == WEFT_ACTION_OUTPUT || action->type == WEFT_ACTION_ENQUEUE)
		return may_send_to(slice, action->arg,
				   floods && action->type == WEFT_ACTION_OUTPUT);
	if (action->type == WEFT_ACTION_SET_FIELD && action->field == WEFT_FIELD_IN_PORT)
		return !slice->ports.count;
	return !weft_action_is_opaque(action);
}

/* Whether `packets` are inside wherever they leave, and when the list is done. */
static bool stays_inside(const struct weft_slice *slice, const struct weft_match *packets,
			 struct weft_actions actions)
{
	struct sight sight;

	sight_init(&sight, packets);
	for (uint32_t i = 0; i < actions.count; i++) {
		if (weft_action_is_exit(&actions.list[i]) && !is_inside(slice, &sight.seen))
			return false;
		sight_edit(&sight, &actions.list[i]);
	}
	return is_inside(slice, &sight.seen);
}

/* For those packets of the slice that meet `match`. Returns how many spaces have any, or -1. */
static int keeps_inside(const struct weft_slice *slice, const struct weft_match *match,
			struct weft_actions actions)
{
	int spaces = 0;

	for (unsigned int i = 0; i < slice->spaces.count; i++) {
		struct weft_match packets = slice->spaces.list[i];

		if (!weft_match_overlaps(&packets, match))
			continue;
		weft_flow_or(&packets.value, &match->value);
		weft_flow_or(&packets.mask, &match->mask);
		if (!stays_inside(slice, &packets, actions))
			return -1;
		spaces++;
	}
	return slice->spaces.count ? spaces : 1;
}

static bool all_may_act(const struct weft_slice *slice, struct weft_actions actions, bool floods)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (!may_act(slice, &actions.list[i], floods))
			return false;
	return true;
}

/* An action set runs later, among other actions, so each must keep any packet inside. */
static bool allows_set(const struct weft_slice *slice, struct weft_actions set, bool floods)
{
	for (uint32_t i = 0; i < set.count; i++)
		if (keeps_inside(slice, &match_any, (struct weft_actions){&set.list[i], 1}) < 0)
			return false;
	return all_may_act(slice, set, floods);
}

bool confine_rule(const struct weft_slice *slice, const struct weft_of_flow_mod *fm)
{
	const struct weft_of_instructions *does = &fm->instructions;

	if (fm->match.mask.in_port && !weft_slice_has_port(slice, be32toh(fm->match.value.in_port)))
		return false;
	if (does->opaque.len ||
	    ((does->has & WEFT_OF_HAS_METER) && does->meter > WEFT_OF_METER_MAX))
		return false;
	return all_may_act(slice, does->apply, true) &&
	       keeps_inside(slice, &fm->match, does->apply) > 0 &&
	       allows_set(slice, does->write, true);
}

static bool sends_to_table(struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (actions.list[i].type == WEFT_ACTION_OUTPUT &&
		    actions.list[i].arg == WEFT_PORT_TABLE)
			return true;
	return false;
}

bool confine_packet(const struct weft_slice *slice, const struct weft_of_packet_out *po,
		    const struct weft_view *in_hand)
{
	bool from_nowhere =
		!po->in_port || po->in_port == WEFT_PORT_CONTROLLER || po->in_port == WEFT_PORT_ANY;
	struct weft_match packet;
	uint64_t unknown;
	uint64_t read = 0;

	/* Such fields may change what the packet is taken for. */
	if (po->fields_len)
		return false;
	/* From no port of its own, the table would give the packet to other modules' rules. */
	if (!weft_slice_has_port(slice, po->in_port) &&
	    (!from_nowhere || sends_to_table(po->actions)))
		return false;
	if (po->buffer_id == WEFT_OF_NO_BUFFER) {
		unknown = weft_packet_parse(po->data, po->len, &packet.value);
	} else if (in_hand && in_hand->packet.buffer_id == po->buffer_id) {
		packet.value = in_hand->flow;
		unknown = in_hand->unknown;
	} else {
		return false;
	}
	memset(&packet.mask, 0xff, sizeof(packet.mask));
	return all_may_act(slice, po->actions, true) &&
	       weft_slice_has_header(slice, &packet.value, unknown, &read) &&
	       stays_inside(slice, &packet, po->actions);
}

/* A bucket has one output, so its flood cannot be cut down. */
static bool allows_bucket(void *slice, struct weft_actions actions)
{
	return allows_set(slice, actions, false);
}

static bool allows_multipart(const uint8_t *message)
{
	struct weft_of_multipart part;

	return weft_of_multipart_decode(message, &part) == WEFT_OF_OK &&
	       part.kind != WEFT_OF_MULTIPART_EXPERIMENTER &&
	       part.kind != WEFT_OF_MULTIPART_CONTROLLER_STATUS &&
	       (part.kind != WEFT_OF_MULTIPART_TABLE_FEATURES || !part.body.len);
}

static bool is_own_port(void *slice, enum weft_of_thing thing, uint32_t *number)
{
	return thing != WEFT_OF_PORT || weft_slice_has_port(slice, *number);
}

bool confine_message(const struct weft_slice *slice, uint8_t *message,
		     struct weft_of_scratch *scratch)
{
	enum weft_of_type type = weft_of_type(message);

	switch (type) {
	case WEFT_OF_GROUP_MOD:
		return weft_of_buckets_all(message, allows_bucket, (void *)slice, scratch);
	case WEFT_OF_METER_MOD:
		return weft_of_thing_mod_number(message) <= WEFT_OF_METER_MAX ||
		       weft_of_thing_mod_number(message) == WEFT_OF_ALL_METERS;
	case WEFT_OF_PORT_MOD:
	case WEFT_OF_QUEUE_GET_CONFIG_REQUEST:
		return weft_of_numbers_edit(message, is_own_port, (void *)slice) == WEFT_OF_OK;
	case WEFT_OF_MULTIPART_REQUEST:
		return allows_multipart(message);
	case WEFT_OF_SET_CONFIG: /* how fragments are handled is everybody's concern */
		return !weft_load16(message + SWITCH_CONFIG_FLAGS);
	case WEFT_OF_ROLE_REQUEST: /* it may ask, but not change it */
		return !weft_load32(message + ROLE);
	default:
		return weft_of_expects_reply(message);
	}
}
