/* What each field is called, and where it lies in a flow. */
#include <ctype.h>
#include <errno.h>

#include "weft_flow.h"
#include "weft_text.h"

#define FIELD(name, member, bits, maskable)                                                        \
	{                                                                                          \
		name, offsetof(struct weft_flow, member), sizeof(((struct weft_flow *)0)->member), \
			bits, maskable                                                             \
	}

const struct weft_field_info weft_fields[WEFT_FIELD_COUNT] = {
	[WEFT_FIELD_IN_PORT] = FIELD("in_port", in_port, 32, false),
	[WEFT_FIELD_IN_PHY_PORT] = FIELD("in_phy_port", in_phy_port, 32, false),
	[WEFT_FIELD_METADATA] = FIELD("metadata", metadata, 64, true),
	[WEFT_FIELD_ETH_DST] = FIELD("eth_dst", eth_dst, 48, true),
	[WEFT_FIELD_ETH_SRC] = FIELD("eth_src", eth_src, 48, true),
	[WEFT_FIELD_ETH_TYPE] = FIELD("eth_type", eth_type, 16, false),
	[WEFT_FIELD_VLAN_VID] = FIELD("vlan_vid", vlan_vid, 13, true),
	[WEFT_FIELD_VLAN_PCP] = FIELD("vlan_pcp", vlan_pcp, 3, false),
	[WEFT_FIELD_IP_DSCP] = FIELD("ip_dscp", ip_dscp, 6, false),
	[WEFT_FIELD_IP_ECN] = FIELD("ip_ecn", ip_ecn, 2, false),
	[WEFT_FIELD_IP_PROTO] = FIELD("ip_proto", ip_proto, 8, false),
	[WEFT_FIELD_IPV4_SRC] = FIELD("ipv4_src", ipv4_src, 32, true),
	[WEFT_FIELD_IPV4_DST] = FIELD("ipv4_dst", ipv4_dst, 32, true),
	[WEFT_FIELD_TCP_SRC] = FIELD("tcp_src", tp_src, 16, false),
	[WEFT_FIELD_TCP_DST] = FIELD("tcp_dst", tp_dst, 16, false),
	[WEFT_FIELD_UDP_SRC] = FIELD("udp_src", tp_src, 16, false),
	[WEFT_FIELD_UDP_DST] = FIELD("udp_dst", tp_dst, 16, false),
	[WEFT_FIELD_SCTP_SRC] = FIELD("sctp_src", tp_src, 16, false),
	[WEFT_FIELD_SCTP_DST] = FIELD("sctp_dst", tp_dst, 16, false),
	[WEFT_FIELD_ICMPV4_TYPE] = FIELD("icmpv4_type", icmp_type, 8, false),
	[WEFT_FIELD_ICMPV4_CODE] = FIELD("icmpv4_code", icmp_code, 8, false),
	[WEFT_FIELD_ARP_OP] = FIELD("arp_op", arp_op, 16, false),
	[WEFT_FIELD_ARP_SPA] = FIELD("arp_spa", ipv4_src, 32, true),
	[WEFT_FIELD_ARP_TPA] = FIELD("arp_tpa", ipv4_dst, 32, true),
	[WEFT_FIELD_ARP_SHA] = FIELD("arp_sha", arp_sha, 48, true),
	[WEFT_FIELD_ARP_THA] = FIELD("arp_tha", arp_tha, 48, true),
	[WEFT_FIELD_IPV6_SRC] = FIELD("ipv6_src", ipv6_src, 128, true),
	[WEFT_FIELD_IPV6_DST] = FIELD("ipv6_dst", ipv6_dst, 128, true),
	[WEFT_FIELD_IPV6_FLABEL] = FIELD("ipv6_flabel", ipv6_flabel, 20, true),
	[WEFT_FIELD_ICMPV6_TYPE] = FIELD("icmpv6_type", icmp_type, 8, false),
	[WEFT_FIELD_ICMPV6_CODE] = FIELD("icmpv6_code", icmp_code, 8, false),
	[WEFT_FIELD_IPV6_ND_TARGET] = FIELD("ipv6_nd_target", nd_target, 128, false),
	[WEFT_FIELD_IPV6_ND_SLL] = FIELD("ipv6_nd_sll", arp_sha, 48, false),
	[WEFT_FIELD_IPV6_ND_TLL] = FIELD("ipv6_nd_tll", arp_tha, 48, false),
	[WEFT_FIELD_MPLS_LABEL] = FIELD("mpls_label", mpls_label, 20, false),
	[WEFT_FIELD_MPLS_TC] = FIELD("mpls_tc", mpls_tc, 3, false),
	[WEFT_FIELD_MPLS_BOS] = FIELD("mpls_bos", mpls_bos, 1, false),
	[WEFT_FIELD_PBB_ISID] = FIELD("pbb_isid", pbb_isid, 24, true),
	[WEFT_FIELD_TUNNEL_ID] = FIELD("tunnel_id", tunnel_id, 64, true),
	[WEFT_FIELD_IPV6_EXTHDR] = FIELD("ipv6_exthdr", ipv6_exthdr, 9, true),
	[WEFT_FIELD_PBB_UCA] = FIELD("pbb_uca", pbb_uca, 1, false),
	[WEFT_FIELD_TCP_FLAGS] = FIELD("tcp_flags", tcp_flags, 12, true),
	[WEFT_FIELD_PACKET_TYPE] = FIELD("packet_type", packet_type, 32, false),
	[WEFT_FIELD_TP_SRC] = FIELD("tp_src", tp_src, 16, false),
	[WEFT_FIELD_TP_DST] = FIELD("tp_dst", tp_dst, 16, false),
};

static const struct {
	const char *name;
	enum weft_field field;
} aliases[] = {
	{"dl_dst", WEFT_FIELD_ETH_DST},
	{"dl_src", WEFT_FIELD_ETH_SRC},
	{"dl_type", WEFT_FIELD_ETH_TYPE},
	{"dl_vlan", WEFT_FIELD_VLAN_VID},
	{"dl_vlan_pcp", WEFT_FIELD_VLAN_PCP},
	{"nw_src", WEFT_FIELD_IPV4_SRC},
	{"nw_dst", WEFT_FIELD_IPV4_DST},
	{"ip_src", WEFT_FIELD_IPV4_SRC},
	{"ip_dst", WEFT_FIELD_IPV4_DST},
	{"nw_proto", WEFT_FIELD_IP_PROTO},
	{"nw_ecn", WEFT_FIELD_IP_ECN},
	{"icmp_type", WEFT_FIELD_ICMPV4_TYPE},
	{"icmp_code", WEFT_FIELD_ICMPV4_CODE},
	{"ipv6_label", WEFT_FIELD_IPV6_FLABEL},
	{"nd_target", WEFT_FIELD_IPV6_ND_TARGET},
	{"nd_sll", WEFT_FIELD_IPV6_ND_SLL},
	{"nd_tll", WEFT_FIELD_IPV6_ND_TLL},
	{"tun_id", WEFT_FIELD_TUNNEL_ID},
};

/* Ignores letter case and underscores, which is all that parts ipv4Dst from ipv4_dst. */
static bool same_name(const char *a, const char *b)
{
	for (;; a++, b++) {
		a += *a == '_';
		b += *b == '_';
		if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
			return false;
		if (!*a)
			return true;
	}
}

int weft_field_find(const char *name, struct weft_error *err)
{
	const char *names[WEFT_FIELD_COUNT + WEFT_DIM(aliases) + 1] = {0};
	const char *nearest;
	size_t count = 0;

	for (int field = 0; field < WEFT_FIELD_COUNT; field++) {
		if (!weft_fields[field].name)
			continue;
		if (same_name(name, weft_fields[field].name))
			return field;
		names[count++] = weft_fields[field].name;
	}
	for (size_t i = 0; i < WEFT_DIM(aliases); i++) {
		if (same_name(name, aliases[i].name))
			return aliases[i].field;
		names[count++] = aliases[i].name;
	}
	nearest = weft_text_nearest(name, names);
	if (nearest)
		return weft_fail(err, -EINVAL, "unknown field '%s'; did you mean '%s'?", name,
				 nearest);
	return weft_fail(err, -EINVAL, "unknown field '%s'; use an OpenFlow name such as ipv4_dst",
			 name);
}
