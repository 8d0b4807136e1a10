/* Seeded flows and masks for property tests. */
#include "draw.h"

#include <stdlib.h>

#define PICK(...) \
	((const uint16_t[]){__VA_ARGS__})[draw(WEFT_DIM(((const uint16_t[]){__VA_ARGS__})))]

uint32_t draw(uint32_t below)
{
	static unsigned short seed[3] = {1, 2, 3};

	return nrand48(seed) % below;
}

/* Sets about half of the bits that a field may use. */
static void scatter(struct weft_flow *flow, int field)
{
	const struct weft_field_info *info = &weft_fields[field];

	for (int bit = 0; bit < info->bits; bit++)
		flow->bytes[info->offset + info->len - 1 - bit / 8] |= draw(2) << bit % 8;
}

/* The fields that decide which others a packet has. */
static void draw_protocols(struct weft_flow *flow)
{
	uint16_t eth_type = PICK(0x0800, 0x0800, 0x0800, 0x86dd, 0x86dd, 0x86dd, 0x0806, 0x8035,
				 0x8847, 0x8848, 0x88e7, 0x88cc, 0x05ff, 0x8100, 0x88a8);

	flow->eth_type = htobe16(eth_type);
	flow->vlan_vid = draw(2) ? htobe16(WEFT_VLAN_PRESENT | draw(4096)) : 0;
	if (eth_type == 0x0800 || eth_type == 0x86dd)
		flow->ip_proto = PICK(1, 6, 17, 47, 58, 132);
	if (flow->ip_proto == (eth_type == 0x0800 ? 1 : 58)) {
		flow->icmp_type = PICK(0, 8, 135, 136);
		flow->icmp_code = PICK(0, 0, 3);
	}
}

void draw_flow(struct weft_flow *flow)
{
	const uint64_t drawn = WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(ETH_TYPE) |
			       WEFT_FIELD_BIT(VLAN_VID) | WEFT_FIELD_BIT(IP_PROTO) |
			       WEFT_FIELD_BIT(ICMPV4_TYPE) | WEFT_FIELD_BIT(ICMPV4_CODE) |
			       WEFT_FIELD_BIT(ICMPV6_TYPE) | WEFT_FIELD_BIT(ICMPV6_CODE);

	memset(flow, 0, sizeof(*flow));
	flow->in_port = htobe32(draw(8) ? 1 + draw(48) : 0xfffffffe);
	draw_protocols(flow);
	WEFT_FOREACH_BIT(field, weft_flow_fields(flow) & ~drawn)
		scatter(flow, field);
	flow->arp_op &= htobe16(3);
}

void draw_mask(uint64_t fields, uint32_t one_in, struct weft_flow *mask)
{
	WEFT_FOREACH_BIT(field, fields) {
		if (draw(one_in))
			continue;
		if (draw(2))
			memset(mask->bytes + weft_fields[field].offset, 0xff,
			       weft_fields[field].len);
		else
			scatter(mask, field);
	}
}
