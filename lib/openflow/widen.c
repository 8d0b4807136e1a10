/* Widens a match to one that a version can express. fit.c goes the other way. */
#include "of10.h"
#include "weft_of_table.h"

bool weft_of_match_outranks(uint8_t version, const struct weft_match *match)
{
	uint8_t wire[OF10_MATCH_LEN];

	return version == WEFT_OF_1_0 && match->mask.vlan_pcp && match->mask.in_port &&
	       weft_of10_match_encode(wire, match) && !(weft_load32(wire) & OF10_WILD_ALL);
}

static bool fits(uint8_t version, const struct weft_flow *flow, const struct weft_flow *mask)
{
	struct weft_flow fitted = *mask;

	return weft_of_mask_fit(version, flow, &fitted) && !memcmp(&fitted, mask, sizeof(fitted));
}

/* Keeps the fields that fit, one by one. OXM numbers each after its prerequisites. */
static void keep_what_fits(uint8_t version, struct weft_match *match)
{
	struct weft_flow kept = {0};

	WEFT_FOREACH_BIT(field, weft_flow_masked_fields(&match->value, &match->mask)) {
		const struct weft_field_info *info = &weft_fields[field];
		struct weft_flow more = kept;

		memcpy(more.bytes + info->offset, match->mask.bytes + info->offset, info->len);
		if (fits(version, &match->value, &more))
			kept = more;
	}
	weft_match_from_flow(match, &match->value, &kept);
}

bool weft_of_match_widen(uint8_t version, struct weft_match *match)
{
	bool exact = fits(version, &match->value, &match->mask);

	if (!exact)
		keep_what_fits(version, match);
	if (!weft_of_match_outranks(version, match))
		return exact;
	match->mask.vlan_pcp = 0;
	match->value.vlan_pcp = 0;
	return false;
}
