/* The sets of fields that come and go together. */
#ifndef WEFT_PACKET_FIELDS_H
#define WEFT_PACKET_FIELDS_H

#include "weft_flow.h"
#include "weft_wire.h"

#define F(name) WEFT_FIELD_BIT(name)

#define FIELDS_PIPELINE (F(IN_PORT) | F(IN_PHY_PORT) | F(METADATA) | F(TUNNEL_ID) | F(PACKET_TYPE))
#define FIELDS_ALWAYS (FIELDS_PIPELINE | F(ETH_DST) | F(ETH_SRC) | F(ETH_TYPE) | F(VLAN_VID))
#define FIELDS_ARP (F(ARP_OP) | F(ARP_SPA) | F(ARP_TPA) | F(ARP_SHA) | F(ARP_THA))
#define FIELDS_MPLS (F(MPLS_LABEL) | F(MPLS_TC) | F(MPLS_BOS))
#define FIELDS_PBB (F(PBB_ISID) | F(PBB_UCA))
#define FIELDS_IP (F(IP_DSCP) | F(IP_ECN) | F(IP_PROTO))
#define FIELDS_IPV4 (FIELDS_IP | F(IPV4_SRC) | F(IPV4_DST))
#define FIELDS_IPV6 (FIELDS_IP | F(IPV6_SRC) | F(IPV6_DST) | F(IPV6_FLABEL) | F(IPV6_EXTHDR))
#define FIELDS_TP (F(TP_SRC) | F(TP_DST))
#define FIELDS_TCP (FIELDS_TP | F(TCP_SRC) | F(TCP_DST) | F(TCP_FLAGS))
#define FIELDS_UDP (FIELDS_TP | F(UDP_SRC) | F(UDP_DST))
#define FIELDS_SCTP (FIELDS_TP | F(SCTP_SRC) | F(SCTP_DST))
#define FIELDS_ICMPV4 (F(ICMPV4_TYPE) | F(ICMPV4_CODE))
#define FIELDS_ICMPV6 (F(ICMPV6_TYPE) | F(ICMPV6_CODE))
#define FIELDS_ND (F(IPV6_ND_TARGET) | F(IPV6_ND_SLL) | F(IPV6_ND_TLL))
#define FIELDS_WITH_PORTS (FIELDS_TCP | F(UDP_SRC) | F(UDP_DST) | F(SCTP_SRC) | F(SCTP_DST))
#define FIELDS_OVER_IPV4 (FIELDS_WITH_PORTS | FIELDS_ICMPV4)
#define FIELDS_OVER_IPV6 (FIELDS_WITH_PORTS | FIELDS_ICMPV6 | FIELDS_ND)
#define FIELDS_OVER_ETH                                                                         \
	(FIELDS_ARP | FIELDS_MPLS | FIELDS_PBB | FIELDS_IPV6 | FIELDS_OVER_IPV6 | F(IPV4_SRC) | \
	 F(IPV4_DST) | FIELDS_ICMPV4)

/* The fields that a packet of this IP protocol may have. */
static inline uint64_t transport_fields(bool ipv6, uint8_t proto)
{
	if (proto == IPPROTO_TCP)
		return FIELDS_TCP;
	if (proto == IPPROTO_UDP)
		return FIELDS_UDP;
	if (proto == IPPROTO_SCTP)
		return FIELDS_SCTP;
	if (ipv6)
		return proto == IPPROTO_ICMPV6 ? FIELDS_ICMPV6 | FIELDS_ND : 0;
	return proto == IPPROTO_ICMP ? FIELDS_ICMPV4 : 0;
}

#endif
