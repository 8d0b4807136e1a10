/*
 * Narrows a mask to one that a version can express. For OpenFlow 1.0 it uses none of what only Open
 * vSwitch matches, since another switch would ignore that in silence and widen the rule.
 */
#include "of10.h"
#include "of11.h"
#include "oxm.h"

#define COMMON_FIELDS                                                                           \
	(WEFT_FIELD_BIT(IN_PORT) | OXM_RANGE(ETH_DST, IP_DSCP) | OXM_RANGE(IP_PROTO, UDP_DST) | \
	 OXM_RANGE(ICMPV4_TYPE, ARP_TPA) | OXM_RANGE(TP_SRC, TP_DST))

uint64_t weft_of_matchable(uint8_t version)
{
	switch (version) {
	case WEFT_OF_1_0:
		return COMMON_FIELDS;
	case WEFT_OF_1_1:
		return COMMON_FIELDS | OXM_RANGE(SCTP_SRC, SCTP_DST) |
		       OXM_RANGE(MPLS_LABEL, MPLS_TC);
	case WEFT_OF_1_2:
		return COMMON_FIELDS | OXM_RANGE(ETH_DST, MPLS_TC);
	case WEFT_OF_1_3 ... WEFT_OF_1_5:
		return COMMON_FIELDS | OXM_RANGE(ETH_DST, MPLS_BOS);
	default:
		return 0;
	}
}

/* Makes a field exact if it is matched at all. */
OF_INLINE void whole(void *mask, size_t len)
{
	if (of_any(mask, len))
		memset(mask, 0xff, len);
}

#define WHOLE(member) whole(&(member), sizeof(member))

/* The normal form of a mask in host order for a field that has only the bits `usable`. */
static uint32_t normal(uint32_t mask, uint32_t usable)
{
	return (mask & usable) == usable ? UINT32_MAX : mask & usable;
}

/* The shortest prefix that has every bit of a mask. */
static uint32_t prefix(uint32_t mask)
{
	uint32_t bits = be32toh(mask);

	return htobe32(bits | -bits);
}

static bool has_network(const struct weft_flow *mask)
{
	return mask->words[OF_WORD(ipv4_src)] | mask->words[OF_WORD(tp_src)] | mask->ip_dscp |
	       mask->ip_ecn | mask->ip_proto;
}

static bool fit_pcp(const struct weft_flow *flow, struct weft_flow *mask)
{
	mask->vlan_pcp = UINT8_MAX;
	mask->vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
	return flow->vlan_vid & htobe16(WEFT_VLAN_PRESENT);
}

static bool fit_ip(const struct weft_flow *flow, struct weft_flow *mask, uint8_t icmp_proto)
{
	if (mask->tp_src | mask->tp_dst) {
		if (of_source_port_field(flow->ip_proto) < 0)
			return false;
		WHOLE(mask->tp_src);
		WHOLE(mask->tp_dst);
		mask->ip_proto = UINT8_MAX;
	}
	if (mask->icmp_type | mask->icmp_code) {
		if (flow->ip_proto != icmp_proto)
			return false;
		WHOLE(mask->icmp_type);
		WHOLE(mask->icmp_code);
		mask->ip_proto = UINT8_MAX;
	}
	WHOLE(mask->ip_dscp);
	WHOLE(mask->ip_ecn);
	WHOLE(mask->ip_proto);
	return !mask->arp_op;
}

/* Fits what has_network() looks at. */
static bool fit_network(const struct weft_flow *flow, struct weft_flow *mask)
{
	mask->eth_type = UINT16_MAX;
	switch (be16toh(flow->eth_type)) {
	case WEFT_ETH_IPV4:
		return fit_ip(flow, mask, IPPROTO_ICMP);
	case WEFT_ETH_IPV6:
		return !mask->words[OF_WORD(ipv4_src)] && fit_ip(flow, mask, IPPROTO_ICMPV6);
	case WEFT_ETH_ARP:
	case WEFT_ETH_RARP:
		WHOLE(mask->arp_op);
		return !(mask->ip_dscp | mask->ip_ecn | mask->ip_proto | mask->tp_src |
			 mask->tp_dst | mask->icmp_type | mask->icmp_code);
	default:
		return false;
	}
}

static bool fit_network_1_0(const struct weft_flow *flow, struct weft_flow *mask)
{
	if (mask->ip_ecn ||
	    (flow->eth_type != htobe16(WEFT_ETH_IPV4) && flow->eth_type != htobe16(WEFT_ETH_ARP)))
		return false;
	if (mask->arp_op && be16toh(flow->arp_op) > UINT8_MAX)
		return false;
	if ((mask->tp_src | mask->tp_dst) && flow->ip_proto == IPPROTO_SCTP)
		return false;
	mask->ipv4_src = prefix(mask->ipv4_src);
	mask->ipv4_dst = prefix(mask->ipv4_dst);
	return fit_network(flow, mask);
}

static bool fit_1_0(const struct weft_flow *flow, struct weft_flow *mask)
{
	if (of_mask_has_rare(mask) || (mask->in_port && !of10_port_fits(be32toh(flow->in_port))))
		return false;
	if (mask->vlan_pcp && !fit_pcp(flow, mask))
		return false;
	if (!mask->vlan_pcp || mask->vlan_vid != htobe16(WEFT_VLAN_PRESENT))
		WHOLE(mask->vlan_vid);
	WHOLE(mask->in_port);
	WHOLE(mask->eth_type);
	WHOLE(mask->eth_dst);
	WHOLE(mask->eth_src);
	return !has_network(mask) || fit_network_1_0(flow, mask);
}

static bool fit_neighbour_discovery(const struct weft_flow *flow, struct weft_flow *mask)
{
	bool solicit = flow->icmp_type == WEFT_ND_SOLICIT;

	if (flow->eth_type != htobe16(WEFT_ETH_IPV6) || flow->ip_proto != IPPROTO_ICMPV6 ||
	    (!solicit && flow->icmp_type != WEFT_ND_ADVERT) || flow->icmp_code)
		return false;
	WHOLE(mask->nd_target);
	WHOLE(mask->arp_sha);
	WHOLE(mask->arp_tha);
	mask->icmp_type = UINT8_MAX;
	return solicit ? !OF_ANY(mask->arp_tha) : !OF_ANY(mask->arp_sha);
}

/* Fits what of_mask_has_rare() looks at. It may add to what has_network() looks at. */
static bool fit_rare(const struct weft_flow *flow, struct weft_flow *mask)
{
	uint16_t eth_type = be16toh(flow->eth_type);
	bool hardware = OF_ANY(mask->arp_sha) || OF_ANY(mask->arp_tha);
	bool mpls = mask->mpls_label | mask->mpls_tc | mask->mpls_bos;
	bool ipv6 = OF_ANY(mask->ipv6_src) || OF_ANY(mask->ipv6_dst) || mask->ipv6_flabel ||
		    mask->ipv6_exthdr;
	bool pbb = OF_ANY(mask->pbb_isid);

	if (mask->packet_type | mask->pbb_uca | mask->tcp_flags | mask->reserved)
		return false;
	if ((ipv6 && eth_type != WEFT_ETH_IPV6) || (pbb && eth_type != WEFT_ETH_PBB) ||
	    (mpls && !weft_eth_is_mpls(eth_type)))
		return false;
	if ((OF_ANY(mask->nd_target) || (hardware && !of_is_arp(eth_type))) &&
	    !fit_neighbour_discovery(flow, mask))
		return false;
	if (hardware || mpls || ipv6 || pbb)
		mask->eth_type = UINT16_MAX;
	if (mask->in_phy_port)
		mask->in_port = mask->in_phy_port = UINT32_MAX;
	WHOLE(mask->mpls_label);
	WHOLE(mask->mpls_tc);
	WHOLE(mask->mpls_bos);
	mask->ipv6_flabel = htobe32(normal(be32toh(mask->ipv6_flabel), 0xfffff));
	mask->ipv6_exthdr = htobe16(normal(be16toh(mask->ipv6_exthdr), 0x1ff));
	return true;
}

static bool fit_1_3(const struct weft_flow *flow, struct weft_flow *mask)
{
	if (WEFT_UNLIKELY(of_mask_has_rare(mask)) && !fit_rare(flow, mask))
		return false;
	if (mask->vlan_pcp && !fit_pcp(flow, mask))
		return false;
	if (mask->vlan_vid)
		mask->vlan_vid = htobe16(normal(be16toh(mask->vlan_vid), OF_VID_BITS));
	WHOLE(mask->in_port);
	WHOLE(mask->eth_type);
	return !has_network(mask) || fit_network(flow, mask);
}

/* Whether the version has room for a mask that fits OpenFlow 1.3, once its VLAN is made to fit. */
static __attribute__((noinline)) bool fit_earlier(uint8_t version, const struct weft_flow *flow,
						  struct weft_flow *mask)
{
	uint8_t wire[OF11_MATCH_LEN];
	struct weft_match match;

	if (version == WEFT_OF_1_2)
		return !(mask->mpls_bos || mask->tunnel_id || mask->ipv6_exthdr ||
			 OF_ANY(mask->pbb_isid));
	if (mask->vlan_vid != htobe16(WEFT_VLAN_PRESENT) || !flow->vlan_vid)
		WHOLE(mask->vlan_vid);
	if (has_network(mask) && flow->eth_type == htobe16(WEFT_ETH_RARP))
		return false;
	weft_match_from_flow(&match, flow, mask);
	return weft_of11_match_encode(wire, sizeof(wire), &match) > 0;
}

bool weft_of_mask_fit(uint8_t version, const struct weft_flow *flow, struct weft_flow *mask)
{
	if (version == WEFT_OF_1_0)
		return fit_1_0(flow, mask);
	if (WEFT_UNLIKELY(!weft_of_version_is_known(version)) || !fit_1_3(flow, mask))
		return false;
	return WEFT_LIKELY(version >= WEFT_OF_1_3) || fit_earlier(version, flow, mask);
}
