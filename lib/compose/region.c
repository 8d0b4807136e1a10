/*
 * Regions of packets. A later stage decides on the packet as it was rewritten, but the switch
 * matches the packet as it came, so what the stage looked at has to be traced back through the
 * edits.
 */
#include "result.h"

#define MPLS_FIELDS \
	(WEFT_FIELD_BIT(MPLS_LABEL) | WEFT_FIELD_BIT(MPLS_TC) | WEFT_FIELD_BIT(MPLS_BOS))
#define VLAN_FIELDS (WEFT_FIELD_BIT(VLAN_VID) | WEFT_FIELD_BIT(VLAN_PCP))

/* The fields that no tag or label can hide or uncover. */
#define OUTER_FIELDS (PIPELINE_FIELDS | WEFT_FIELD_BIT(ETH_DST) | WEFT_FIELD_BIT(ETH_SRC))

bool region_mask(const struct region *region, const struct weft_view *view, struct weft_flow *mask)
{
	*mask = region->mask ? *region->mask : (struct weft_flow){0};
	if (region->pins)
		weft_flow_pin(&view->flow, region->pins, mask);
	return WEFT_LIKELY(!view->unknown) ||
	       !((region->pins | weft_flow_masked_fields(&view->flow, mask)) & view->unknown);
}

static void forget(struct weft_flow *mask, uint64_t fields)
{
	WEFT_FOREACH_BIT(field, fields)
		memset(mask->bytes + weft_fields[field].offset, 0, weft_fields[field].len);
}

/* The fields whose value after the edits is the edits' own, whatever the packet had. */
static uint64_t overwritten(struct weft_actions edits, const struct weft_view *after)
{
	uint64_t fields = 0;

	for (uint32_t i = 0; i < edits.count; i++) {
		const struct weft_action *edit = &edits.list[i];

		if (edit->type == WEFT_ACTION_SET_FIELD)
			fields |= WEFT_BIT(edit->field);
		else if (edit->type == WEFT_ACTION_POP_VLAN)
			fields &= ~VLAN_FIELDS;
		else if (edit->type == WEFT_ACTION_POP_MPLS)
			fields &= ~MPLS_FIELDS;
	}
	return fields & weft_flow_fields(&after->flow);
}

/* Returns the fields of the first packet that decide what its tags become. */
static uint64_t through_tags(struct weft_flow *mask, uint64_t read, unsigned int kinds)
{
	uint64_t pins = read & VLAN_FIELDS;

	forget(mask, VLAN_FIELDS);
	/* With one tag more or less, other headers come into view. */
	if ((kinds & EDIT_MOVES_VLAN) && (read & ~OUTER_FIELDS))
		pins |= WEFT_FIELD_BIT(VLAN_VID) | WEFT_FIELD_BIT(ETH_TYPE);
	return pins;
}

/* The same for labels, and for tags that change which headers are in view. */
static uint64_t through_layers(struct region *region, struct weft_flow *mask, uint64_t read,
			       unsigned int kinds)
{
	uint64_t inner = read & ~(OUTER_FIELDS | VLAN_FIELDS);

	/* No rule can match what lay under a label. */
	if (kinds & EDIT_POP_MPLS)
		region->just_this |= (inner & ~WEFT_FIELD_BIT(ETH_TYPE)) != 0;
	forget(mask, inner);
	/* A new label starts from the one below it, or from the IP header. */
	return (inner ? WEFT_FIELD_BIT(ETH_TYPE) : 0) |
	       (inner & MPLS_FIELDS ? MPLS_FIELDS | WEFT_FIELD_BIT(IP_DSCP) : 0);
}

static bool is_tag_type(uint16_t eth_type)
{
	return eth_type == htobe16(0x8100) || eth_type == htobe16(0x88a8);
}

void region_pull_back(struct weft_arena *arena, struct region *region, struct weft_actions edits,
		      const struct weft_view *before, const struct weft_view *after)
{
	struct weft_flow *mask = weft_arena_alloc(arena, sizeof(*mask));
	uint64_t set = overwritten(edits, after);
	unsigned int kinds = edits_kinds(edits);
	uint64_t read;

	if (!mask)
		return;
	if (!region_mask(region, after, mask) || region->opaque.len ||
	    (set & (WEFT_FIELD_BIT(ETH_TYPE) | WEFT_FIELD_BIT(IP_PROTO))))
		region->just_this = true;
	forget(mask, set);
	region->mask = mask;
	region->pins = 0;
	if (!kinds)
		return;

	read = weft_flow_masked_fields(&after->flow, mask);
	/* No rule can match what lay under a second tag. */
	if ((kinds & EDIT_POP_VLAN) && is_tag_type(before->flow.eth_type))
		region->just_this |= (read & ~OUTER_FIELDS) != 0;
	if (kinds & EDIT_VLAN)
		region->pins |= through_tags(mask, read, kinds);
	if ((kinds & EDIT_MOVES_MPLS) || before->flow.eth_type != after->flow.eth_type)
		region->pins |= through_layers(region, mask, read, kinds);
}

bool weft_view_pull_back(struct weft_arena *arena, struct weft_flow *mask,
			 const struct weft_view *before, struct weft_actions edits,
			 const struct weft_view *after, const struct weft_flow *later)
{
	struct region region = {.mask = later};
	struct weft_flow earlier;

	if (!edits.count) {
		weft_flow_or(mask, later);
		return true;
	}
	region_pull_back(arena, &region, edits, before, after);
	if (region.just_this || arena->exhausted || !region_mask(&region, before, &earlier))
		return false;
	weft_flow_or(mask, &earlier);
	return true;
}
