/* Applies edits to a match, where lib/packet applies them to a frame. */
#include "sight.h"
#include "weft_wire.h"

#define VLAN_FIELDS (WEFT_FIELD_BIT(VLAN_VID) | WEFT_FIELD_BIT(VLAN_PCP))
/* All that a tag or a label can hide or uncover. */
#define INNER_FIELDS                                                                          \
	((WEFT_BIT(WEFT_FIELD_TP_SRC) - 1) &                                                  \
	 ~(WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(IN_PHY_PORT) | WEFT_FIELD_BIT(METADATA) | \
	   WEFT_FIELD_BIT(TUNNEL_ID) | WEFT_FIELD_BIT(ETH_DST) | WEFT_FIELD_BIT(ETH_SRC) |    \
	   VLAN_FIELDS))

void sight_init(struct sight *sight, const struct weft_match *region)
{
	*sight = (struct sight){.seen = *region};
}

static void fix(struct sight *sight, enum weft_field field, const void *value)
{
	const struct weft_field_info *info = &weft_fields[field];

	weft_match_set(&sight->seen, field, value, NULL);
	memset(sight->fixed.bytes + info->offset, 0xff, info->len);
	memset(sight->hidden.bytes + info->offset, 0, info->len);
}

static void hide(struct sight *sight, uint64_t fields)
{
	WEFT_FOREACH_BIT(field, fields) {
		const struct weft_field_info *info = &weft_fields[field];

		memset(sight->seen.value.bytes + info->offset, 0, info->len);
		memset(sight->seen.mask.bytes + info->offset, 0, info->len);
		memset(sight->fixed.bytes + info->offset, 0, info->len);
		memset(sight->hidden.bytes + info->offset, 0xff, info->len);
	}
}

static void fix_tag(struct sight *sight, uint16_t vid)
{
	fix(sight, WEFT_FIELD_VLAN_VID, &(uint16_t){htobe16(vid)});
	fix(sight, WEFT_FIELD_VLAN_PCP, &(uint8_t){0});
}

static bool knows_tag(const struct sight *sight)
{
	return sight->seen.mask.vlan_vid & htobe16(WEFT_VLAN_PRESENT);
}

static bool is_untagged(const struct sight *sight)
{
	return knows_tag(sight) && !(sight->seen.value.vlan_vid & htobe16(WEFT_VLAN_PRESENT));
}

/* As in OpenFlow 1.0, this adds a tag if there is none. */
static void set_tag(struct sight *sight, const struct weft_action *action)
{
	if (is_untagged(sight))
		fix_tag(sight, WEFT_VLAN_PRESENT);
	else if (!knows_tag(sight))
		hide(sight, VLAN_FIELDS);
	fix(sight, action->field, action->value);
}

static void set_field(struct sight *sight, const struct weft_action *action)
{
	uint64_t field = WEFT_BIT(action->field);
	struct weft_flow needed = {0};

	if (field & VLAN_FIELDS) {
		set_tag(sight, action);
		return;
	}
	if (field & (WEFT_FIELD_BIT(ETH_TYPE) | WEFT_FIELD_BIT(IP_PROTO))) {
		hide(sight, INNER_FIELDS);
		return;
	}
	weft_flow_pin_prerequisites(&sight->seen.value, field, &needed);
	if (!weft_flow_includes(&sight->seen.mask, &needed))
		hide(sight, field);
	else if (weft_flow_fields(&sight->seen.value) & field)
		fix(sight, action->field, action->value);
}

static bool has_one_tag_at_most(const struct sight *sight)
{
	if (sight->seen.mask.eth_type == UINT16_MAX)
		return !weft_eth_is_vlan(be16toh(sight->seen.value.eth_type));
	return is_untagged(sight);
}

void sight_edit(struct sight *sight, const struct weft_action *action)
{
	switch (action->type) {
	case WEFT_ACTION_SET_FIELD:
		set_field(sight, action);
		break;
	case WEFT_ACTION_PUSH_VLAN:
		if (is_untagged(sight))
			fix_tag(sight, WEFT_VLAN_PRESENT);
		else
			hide(sight, VLAN_FIELDS | INNER_FIELDS);
		break;
	case WEFT_ACTION_POP_VLAN:
		if (has_one_tag_at_most(sight))
			fix_tag(sight, 0);
		else
			hide(sight, VLAN_FIELDS | INNER_FIELDS);
		break;
	case WEFT_ACTION_PUSH_MPLS:
	case WEFT_ACTION_POP_MPLS:
		hide(sight, INNER_FIELDS);
		break;
	default:
		if (weft_action_is_opaque(action))
			hide(sight, WEFT_BIT(WEFT_FIELD_COUNT) - 1);
	}
}

void sight_edit_all(struct sight *sight, struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++)
		sight_edit(sight, &actions.list[i]);
}

bool sight_narrow(const struct sight *sight, struct weft_match *region,
		  const struct weft_match *match)
{
	uint64_t unsure = 0;

	for (int i = 0; i < WEFT_FLOW_WORDS; i++) {
		uint64_t bits =
			match->mask.words[i] & ~(sight->fixed.words[i] | sight->hidden.words[i]);

		region->mask.words[i] |= bits;
		region->value.words[i] |= match->value.words[i] & bits;
		unsure |= match->mask.words[i] & sight->hidden.words[i];
	}
	return !unsure;
}
