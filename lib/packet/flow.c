/* Which fields a packet has, and the masks that pin them. On the path of every composed event. */
#include "fields.h"

/*
 * The fields up to TCP's ports are most of what is ever pinned, and lie in a flow's first words.
 * Two look-ups, one for each byte of the set, give their mask.
 */
#define COMMON_WORDS 5
#define COMMON_FIELDS ((WEFT_BIT(WEFT_FIELD_TCP_DST + 1) - 1) & ~(F(IN_PHY_PORT) | F(METADATA)))
#define SOURCE_PORTS (F(TCP_SRC) | F(UDP_SRC) | F(SCTP_SRC) | F(TP_SRC))
#define DESTINATION_PORTS (F(TCP_DST) | F(UDP_DST) | F(SCTP_DST) | F(TP_DST))

static uint64_t common_masks[2][256][COMMON_WORDS];

/* No field touches more than two words. */
static struct span {
	uint64_t mask[2];
	unsigned int word;
} spans[WEFT_FIELD_COUNT];

static void add_field(uint64_t *words, unsigned int field)
{
	const struct span *span = &spans[field];

	words[span->word] |= span->mask[0];
	words[span->word + 1] |= span->mask[1];
}

__attribute__((constructor)) static void build_masks(void)
{
	for (int field = 0; field < WEFT_FIELD_COUNT; field++) {
		const struct weft_field_info *info = &weft_fields[field];
		struct span *span = &spans[field];

		span->word = info->offset / 8 - (info->offset / 8 == WEFT_FLOW_WORDS - 1);
		memset((uint8_t *)span->mask + info->offset - span->word * 8, 0xff, info->len);
	}
	for (unsigned int half = 0; half < 2; half++) {
		for (uint64_t byte = 0; byte < 256; byte++) {
			struct weft_flow mask = {0};

			WEFT_FOREACH_BIT(field, byte << (8 * half) & COMMON_FIELDS)
				add_field(mask.words, field);
			memcpy(common_masks[half][byte], mask.words, sizeof(common_masks[0][0]));
		}
	}
}

static uint64_t ipv6_fields(const struct weft_flow *flow)
{
	uint64_t fields = FIELDS_IPV6 | (transport_fields(true, flow->ip_proto) & ~FIELDS_ND);

	if (flow->ip_proto == IPPROTO_ICMPV6 && flow->icmp_type == WEFT_ND_SOLICIT)
		return fields | F(IPV6_ND_TARGET) | F(IPV6_ND_SLL);
	if (flow->ip_proto == IPPROTO_ICMPV6 && flow->icmp_type == WEFT_ND_ADVERT)
		return fields | F(IPV6_ND_TARGET) | F(IPV6_ND_TLL);
	return fields;
}

static inline uint64_t fields_of(const struct weft_flow *flow)
{
	uint64_t link =
		FIELDS_ALWAYS | (flow->vlan_vid & htobe16(WEFT_VLAN_PRESENT) ? F(VLAN_PCP) : 0);
	uint16_t type = be16toh(flow->eth_type);

	if (WEFT_LIKELY(type == WEFT_ETH_IPV4))
		return link | FIELDS_IPV4 | transport_fields(false, flow->ip_proto);
	if (type == WEFT_ETH_IPV6)
		return link | ipv6_fields(flow);
	if (type == WEFT_ETH_ARP || type == WEFT_ETH_RARP)
		return link | FIELDS_ARP;
	if (weft_eth_is_mpls(type))
		return link | FIELDS_MPLS;
	return type == WEFT_ETH_PBB ? link | FIELDS_PBB : link;
}

uint64_t weft_flow_fields(const struct weft_flow *flow)
{
	return fields_of(flow);
}

/* The fields that decide whether a packet, which has the set `has`, has each of `fields`. */
static inline uint64_t deciding_fields(uint64_t has, uint64_t fields)
{
	uint64_t over_ip = has & F(IPV4_SRC)   ? FIELDS_OVER_IPV4
			   : has & F(IPV6_SRC) ? FIELDS_OVER_IPV6
					       : 0;

	return (fields & FIELDS_OVER_ETH ? F(ETH_TYPE) : 0) | (fields & over_ip ? F(IP_PROTO) : 0) |
	       (fields & FIELDS_ND ? has & F(ICMPV6_TYPE) : 0) |
	       (fields & F(IN_PHY_PORT) ? F(IN_PORT) : 0) |
	       (fields & ~has & F(VLAN_PCP) ? F(VLAN_VID) : 0);
}

void weft_flow_pin(const struct weft_flow *flow, uint64_t fields, struct weft_flow *mask)
{
	uint64_t has = fields_of(flow);
	uint64_t pinned = (fields & has) | deciding_fields(has, fields);
	/* All ports share two members, so TCP's stand for the rest. */
	uint64_t common = (pinned & COMMON_FIELDS) | (pinned & SOURCE_PORTS ? F(TCP_SRC) : 0) |
			  (pinned & DESTINATION_PORTS ? F(TCP_DST) : 0);
	const uint64_t *low = common_masks[0][common & 0xff];
	const uint64_t *high = common_masks[1][common >> 8];

	for (int i = 0; i < COMMON_WORDS; i++)
		mask->words[i] |= low[i] | high[i];
	WEFT_FOREACH_BIT(field, pinned & ~(COMMON_FIELDS | SOURCE_PORTS | DESTINATION_PORTS))
		add_field(mask->words, field);
	if (pinned & F(VLAN_PCP))
		mask->words[0] |=
			(struct weft_flow){.vlan_vid = htobe16(WEFT_VLAN_PRESENT)}.words[0];
}

void weft_flow_pin_prerequisites(const struct weft_flow *flow, uint64_t fields,
				 struct weft_flow *mask)
{
	WEFT_FOREACH_BIT(field, deciding_fields(fields_of(flow), fields))
		add_field(mask->words, field);
	if (fields & F(VLAN_PCP))
		mask->vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
}

uint64_t weft_flow_masked_fields(const struct weft_flow *flow, const struct weft_flow *mask)
{
	uint64_t masked = 0;

	WEFT_FOREACH_BIT(field, fields_of(flow) & ~FIELDS_TP) {
		const struct span *span = &spans[field];
		uint64_t bits = (mask->words[span->word] & span->mask[0]) |
				(mask->words[span->word + 1] & span->mask[1]);

		masked |= (uint64_t)(bits != 0) << field;
	}
	return masked;
}
