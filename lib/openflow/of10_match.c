/*
 * OpenFlow 1.0's match of twelve fields. Open vSwitch also applies them to RARP, IPv6, ICMPv6 and
 * SCTP. They are kept there too, since a rule that lost them would be wider than its author's.
 */
#include "of10.h"

#define WILD_IN_PORT (1U << 0)
#define WILD_VLAN (1U << 1)
#define WILD_DL_SRC (1U << 2)
#define WILD_DL_DST (1U << 3)
#define WILD_DL_TYPE (1U << 4)
#define WILD_PROTO (1U << 5)
#define WILD_TP_SRC (1U << 6)
#define WILD_TP_DST (1U << 7)
#define WILD_PCP (1U << 20)
#define WILD_TOS (1U << 21)
/* Each address has six bits, which count its low bits that are ignored. */
#define NW_SRC_SHIFT 8
#define NW_DST_SHIFT 14
#define WILD_NETWORK                                                               \
	(WILD_PROTO | WILD_TOS | WILD_TP_SRC | WILD_TP_DST | 32U << NW_SRC_SHIFT | \
	 32U << NW_DST_SHIFT)

#define VLAN_NONE 0xffff

/* Members are in network order. */
struct wire_match {
	uint32_t wildcards;
	uint16_t in_port;
	uint8_t dl_src[6];
	uint8_t dl_dst[6];
	uint16_t dl_vlan;
	uint8_t dl_vlan_pcp;
	uint8_t pad1;
	uint16_t dl_type;
	uint8_t nw_tos;
	uint8_t nw_proto;
	uint16_t pad2;
	uint32_t nw_src;
	uint32_t nw_dst;
	uint16_t tp_src;
	uint16_t tp_dst;
} __attribute__((packed));
_Static_assert(sizeof(struct wire_match) == OF10_MATCH_LEN, "ofp_match");

#define SET_EXACT(match, member, to) ((match)->value.member = (to), OF_FILL((match)->mask.member))

static bool is_icmp(uint16_t eth_type, uint8_t ip_proto)
{
	return ip_proto == (eth_type == WEFT_ETH_IPV4 ? IPPROTO_ICMP : IPPROTO_ICMPV6);
}

static void get_vlan(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	if (!(wild & WILD_VLAN)) {
		OF_FILL(match->mask.vlan_vid);
		if (wire->dl_vlan == VLAN_NONE)
			return;
		match->value.vlan_vid =
			(wire->dl_vlan & htobe16(0xfff)) | htobe16(WEFT_VLAN_PRESENT);
	}
	if (!(wild & WILD_PCP)) {
		match->value.vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
		match->mask.vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
		SET_EXACT(match, vlan_pcp, wire->dl_vlan_pcp & 7);
	}
}

static uint32_t get_prefix(uint32_t wild, int shift)
{
	return htobe32((uint32_t)(UINT64_MAX << (wild >> shift & 63)));
}

static void get_addresses(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	match->mask.ipv4_src = get_prefix(wild, NW_SRC_SHIFT);
	match->mask.ipv4_dst = get_prefix(wild, NW_DST_SHIFT);
	match->value.ipv4_src = wire->nw_src & match->mask.ipv4_src;
	match->value.ipv4_dst = wire->nw_dst & match->mask.ipv4_dst;
}

static void get_ip(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	if (!(wild & WILD_TOS))
		SET_EXACT(match, ip_dscp, wire->nw_tos >> 2);
	if (wild & WILD_PROTO)
		return;
	SET_EXACT(match, ip_proto, wire->nw_proto);
	if (of_source_port_field(wire->nw_proto) >= 0) {
		if (!(wild & WILD_TP_SRC))
			SET_EXACT(match, tp_src, wire->tp_src);
		if (!(wild & WILD_TP_DST))
			SET_EXACT(match, tp_dst, wire->tp_dst);
	} else if (is_icmp(be16toh(wire->dl_type), wire->nw_proto)) {
		if (!(wild & WILD_TP_SRC))
			SET_EXACT(match, icmp_type, be16toh(wire->tp_src));
		if (!(wild & WILD_TP_DST))
			SET_EXACT(match, icmp_code, be16toh(wire->tp_dst));
	}
}

void weft_of10_match_decode(const uint8_t *bytes, struct weft_match *match)
{
	const struct wire_match *wire = (const void *)bytes;
	uint32_t wild = be32toh(wire->wildcards);
	uint16_t eth_type = be16toh(wire->dl_type);

	of_match_clear(match);
	if (!(wild & WILD_IN_PORT))
		SET_EXACT(match, in_port,
			  htobe32(of10_load_port(bytes + offsetof(struct wire_match, in_port))));
	if (!(wild & WILD_DL_DST)) {
		memcpy(match->value.eth_dst, wire->dl_dst, 6);
		OF_FILL(match->mask.eth_dst);
	}
	if (!(wild & WILD_DL_SRC)) {
		memcpy(match->value.eth_src, wire->dl_src, 6);
		OF_FILL(match->mask.eth_src);
	}
	get_vlan(wire, wild, match);
	if (wild & WILD_DL_TYPE)
		return;
	SET_EXACT(match, eth_type, wire->dl_type);
	if (eth_type == WEFT_ETH_IPV4 || of_is_arp(eth_type))
		get_addresses(wire, wild, match);
	if (eth_type == WEFT_ETH_IPV4 || eth_type == WEFT_ETH_IPV6)
		get_ip(wire, wild, match);
	else if (of_is_arp(eth_type) && !(wild & WILD_PROTO))
		SET_EXACT(match, arp_op, htobe16(wire->nw_proto));
}

/*
 * The encoder gathers wildcard bits. This one, which the wire does not have, marks a match that
 * cannot be said, so that it is tested for once.
 */
#define UNSAYABLE (1U << 31)

OF_INLINE uint32_t wildcard(const void *mask, size_t len, uint32_t bit)
{
	return !of_any(mask, len) ? bit : of_whole(mask, len) ? 0 : UNSAYABLE;
}

#define WILDCARD(match, member, bit) \
	wildcard(&(match)->mask.member, sizeof((match)->mask.member), bit)

static uint32_t put_vlan(struct wire_match *wire, const struct weft_match *match)
{
	uint32_t wild = WILDCARD(match, vlan_pcp, WILD_PCP);
	uint16_t vid = be16toh(match->value.vlan_vid);
	uint16_t mask = be16toh(match->mask.vlan_vid);

	if (!mask)
		return wild ? wild | WILD_VLAN : UNSAYABLE;
	if (mask == UINT16_MAX && !vid) {
		wire->dl_vlan = VLAN_NONE;
		return wild ? wild : UNSAYABLE;
	}
	if (!(vid & WEFT_VLAN_PRESENT))
		return UNSAYABLE;
	wire->dl_vlan = htobe16(vid & 0xfff);
	wire->dl_vlan_pcp = match->value.vlan_pcp;
	if (mask == UINT16_MAX)
		return wild;
	/* "Any tag" can only be said along with a priority. */
	return mask == WEFT_VLAN_PRESENT && !wild ? WILD_VLAN : UNSAYABLE;
}

static uint32_t put_prefix(uint32_t mask, int shift)
{
	if (!of10_is_prefix(mask))
		return UNSAYABLE;
	return (mask ? (uint32_t)__builtin_ctz(be32toh(mask)) : 32) << shift;
}

static uint32_t put_transport(struct wire_match *wire, const struct weft_match *match)
{
	const struct weft_flow *value = &match->value;
	const struct weft_flow *mask = &match->mask;

	if (mask->tp_src | mask->tp_dst) {
		if (of_source_port_field(value->ip_proto) < 0 || mask->icmp_type || mask->icmp_code)
			return UNSAYABLE;
		wire->tp_src = value->tp_src;
		wire->tp_dst = value->tp_dst;
		return WILDCARD(match, tp_src, WILD_TP_SRC) | WILDCARD(match, tp_dst, WILD_TP_DST);
	}
	if ((mask->icmp_type | mask->icmp_code) &&
	    !is_icmp(be16toh(value->eth_type), value->ip_proto))
		return UNSAYABLE;
	wire->tp_src = htobe16(value->icmp_type);
	wire->tp_dst = htobe16(value->icmp_code);
	return WILDCARD(match, icmp_type, WILD_TP_SRC) | WILDCARD(match, icmp_code, WILD_TP_DST);
}

static uint32_t put_network(struct wire_match *wire, const struct weft_match *match)
{
	const struct weft_flow *value = &match->value;
	const struct weft_flow *mask = &match->mask;
	uint16_t eth_type = be16toh(value->eth_type);
	uint32_t wild =
		put_prefix(mask->ipv4_src, NW_SRC_SHIFT) | put_prefix(mask->ipv4_dst, NW_DST_SHIFT);

	wire->nw_src = value->ipv4_src;
	wire->nw_dst = value->ipv4_dst;
	if (of_is_arp(eth_type)) {
		if (mask->ip_dscp | mask->ip_proto | mask->tp_src | mask->tp_dst | mask->icmp_type |
			    mask->icmp_code ||
		    be16toh(value->arp_op) > UINT8_MAX)
			return UNSAYABLE;
		wire->nw_proto = be16toh(value->arp_op);
		return wild | WILDCARD(match, arp_op, WILD_PROTO) | WILD_TOS | WILD_TP_SRC |
		       WILD_TP_DST;
	}
	if (mask->arp_op)
		return UNSAYABLE;
	if (eth_type != WEFT_ETH_IPV4 &&
	    (eth_type != WEFT_ETH_IPV6 || mask->words[OF_WORD(ipv4_src)]))
		return UNSAYABLE;
	wire->nw_tos = value->ip_dscp << 2;
	wire->nw_proto = value->ip_proto;
	return wild | WILDCARD(match, ip_dscp, WILD_TOS) | WILDCARD(match, ip_proto, WILD_PROTO) |
	       put_transport(wire, match);
}

bool weft_of10_match_encode(uint8_t *out, const struct weft_match *match)
{
	const struct weft_flow *value = &match->value;
	const struct weft_flow *mask = &match->mask;
	struct wire_match *wire = (void *)out;
	uint32_t wild;

	if (WEFT_UNLIKELY(of_mask_has_rare(mask) || mask->ip_ecn ||
			  !of10_port_fits(be32toh(value->in_port))))
		return false;
	memset(wire, 0, sizeof(*wire));
	wire->in_port = htobe16((uint16_t)be32toh(value->in_port));
	memcpy(wire->dl_src, value->eth_src, 6);
	memcpy(wire->dl_dst, value->eth_dst, 6);
	wire->dl_type = value->eth_type;
	wild = WILDCARD(match, in_port, WILD_IN_PORT) | WILDCARD(match, eth_src, WILD_DL_SRC) |
	       WILDCARD(match, eth_dst, WILD_DL_DST) | WILDCARD(match, eth_type, WILD_DL_TYPE) |
	       put_vlan(wire, match);
	if (mask->words[OF_WORD(ipv4_src)] | mask->words[OF_WORD(tp_src)] | mask->ip_dscp |
	    mask->ip_proto)
		wild |= put_network(wire, match);
	else
		wild |= WILD_NETWORK;
	wire->wildcards = htobe32(wild);
	return !(wild & UNSAYABLE);
}
