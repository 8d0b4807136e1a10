/* Reads a frame into a flow. Each step returns the fields that it could not read. */
#include "fields.h"
#include "ip.h"
#include "weft_packet.h"

#define UNKNOWN_TYPE (F(ETH_TYPE) | FIELDS_OVER_ETH)
#define UNKNOWN_TAG (F(VLAN_VID) | F(VLAN_PCP) | UNKNOWN_TYPE)

static uint64_t parse_nd(const uint8_t *ip, const struct ip_layout *layout, struct weft_flow *flow)
{
	bool solicit = flow->icmp_type == WEFT_ND_SOLICIT;
	uint64_t address_field = solicit ? F(IPV6_ND_SLL) : F(IPV6_ND_TLL);
	int address;

	if (!solicit && flow->icmp_type != WEFT_ND_ADVERT)
		return 0;
	if (flow->icmp_code || layout->payload + WEFT_ND_LEN > layout->captured)
		return F(IPV6_ND_TARGET) | address_field;
	address = weft_packet_nd_address(ip, layout);
	if (address == -EBADMSG)
		return F(IPV6_ND_TARGET) | address_field;
	memcpy(flow->nd_target, ip + layout->payload + 8, sizeof(flow->nd_target));
	if (address > 0)
		memcpy(solicit ? flow->arp_sha : flow->arp_tha, ip + address, WEFT_MAC_LEN);
	return address < 0 ? address_field : 0;
}

/* A switch sees zeros in the transport fields of every fragment, the first included. */
__attribute__((always_inline)) static inline uint64_t
parse_transport(const uint8_t *ip, const struct ip_layout *layout, bool ipv6,
		struct weft_flow *flow)
{
	uint64_t fields = transport_fields(ipv6, layout->proto);
	uint32_t need = transport_len(layout->proto);

	if (WEFT_UNLIKELY(!fields || layout->fragment || layout->payload + need > layout->captured))
		return fields;

	const uint8_t *header = ip + layout->payload;

	if (fields == FIELDS_TCP) {
		uint32_t header_len = (header[12] >> 4) * 4;

		if (WEFT_UNLIKELY(header_len < WEFT_TCP_LEN ||
				  layout->payload + header_len > layout->total))
			return fields;
		flow->tcp_flags = htobe16(weft_load16(header + 12) & 0x0fff);
	}
	if (WEFT_LIKELY(fields & FIELDS_TP)) {
		memcpy(&flow->tp_src, header, 2);
		memcpy(&flow->tp_dst, header + 2, 2);
		return 0;
	}
	flow->icmp_type = header[0];
	flow->icmp_code = header[1];
	return ipv6 ? parse_nd(ip, layout, flow) : 0;
}

static inline uint64_t parse_ipv4(const uint8_t *ip, size_t len, struct weft_flow *flow)
{
	struct ip_layout layout;

	if (WEFT_UNLIKELY(ipv4_layout(ip, len, &layout)))
		return FIELDS_IPV4 | FIELDS_OVER_IPV4;
	flow->ip_dscp = ip[1] >> 2;
	flow->ip_ecn = ip[1] & 3;
	flow->ip_proto = layout.proto;
	memcpy(&flow->ipv4_src, ip + 12, 4);
	memcpy(&flow->ipv4_dst, ip + 16, 4);
	return parse_transport(ip, &layout, false, flow);
}

static uint64_t parse_ipv6(const uint8_t *ip, size_t len, struct weft_flow *flow)
{
	const uint64_t past_extensions = F(IP_PROTO) | F(IPV6_EXTHDR) | FIELDS_OVER_IPV6;
	struct ip_layout layout;

	if (len < WEFT_IPV6_LEN)
		return FIELDS_IPV6 | FIELDS_OVER_IPV6;

	uint32_t first = weft_load32(ip);

	flow->ip_dscp = first >> 22 & 0x3f;
	flow->ip_ecn = first >> 20 & 3;
	flow->ipv6_flabel = htobe32(first & 0xfffff);
	memcpy(flow->ipv6_src, ip + 8, sizeof(flow->ipv6_src));
	memcpy(flow->ipv6_dst, ip + 24, sizeof(flow->ipv6_dst));
	if (weft_packet_ipv6_layout(ip, len, &layout))
		return past_extensions;
	flow->ip_proto = layout.proto;
	flow->ipv6_exthdr = htobe16(layout.exthdr);
	/* A later fragment shows the fragment header's number, and not its packet's protocol. */
	return layout.later ? past_extensions : parse_transport(ip, &layout, true, flow);
}

static uint64_t parse_arp(const uint8_t *arp, size_t len, struct weft_flow *flow)
{
	if (len < WEFT_ARP_LEN || !weft_arp_is_ethernet(arp))
		return FIELDS_ARP;
	memcpy(flow->arp_sha, arp + 8, WEFT_MAC_LEN);
	memcpy(&flow->ipv4_src, arp + 14, 4);
	memcpy(flow->arp_tha, arp + 18, WEFT_MAC_LEN);
	memcpy(&flow->ipv4_dst, arp + 24, 4);
	/* Open vSwitch and OpenFlow 1.0 have eight bits for the operation. */
	if (arp[6])
		return F(ARP_OP);
	flow->arp_op = htobe16(arp[7]);
	return 0;
}

static uint64_t parse_mpls(const uint8_t *label, size_t len, struct weft_flow *flow)
{
	if (len < WEFT_TAG_LEN)
		return FIELDS_MPLS;
	flow->mpls_label = htobe32(weft_load32(label) >> 12);
	flow->mpls_tc = label[2] >> 1 & 7;
	flow->mpls_bos = label[2] & 1;
	return 0;
}

static uint64_t parse_pbb(const uint8_t *tag, size_t len, struct weft_flow *flow)
{
	if (len < WEFT_TAG_LEN)
		return FIELDS_PBB;
	flow->pbb_uca = tag[0] >> 3 & 1;
	memcpy(flow->pbb_isid, tag + 1, sizeof(flow->pbb_isid));
	return 0;
}

/* `type` is the EtherType, or the length of an 802.3 frame, that came before `at`. */
__attribute__((noinline)) static uint64_t parse_payload(uint16_t type, const uint8_t *at,
							size_t len, struct weft_flow *flow)
{
	if (type < WEFT_ETH_TYPE_MIN) {
		flow->eth_type = htobe16(WEFT_ETH_NONE);
		if (len < WEFT_SNAP_LEN)
			return len < type ? UNKNOWN_TYPE : 0;
		if (!weft_llc_is_snap(at))
			return 0;
		type = weft_load16(at + 6);
		at += WEFT_SNAP_LEN;
		len -= WEFT_SNAP_LEN;
	}
	flow->eth_type = htobe16(type);
	if (type == WEFT_ETH_IPV4)
		return parse_ipv4(at, len, flow);
	if (type == WEFT_ETH_IPV6)
		return parse_ipv6(at, len, flow);
	if (type == WEFT_ETH_ARP || type == WEFT_ETH_RARP)
		return parse_arp(at, len, flow);
	if (weft_eth_is_mpls(type))
		return parse_mpls(at, len, flow);
	return type == WEFT_ETH_PBB ? parse_pbb(at, len, flow) : 0;
}

uint64_t weft_packet_parse(const uint8_t *frame, size_t len, struct weft_flow *flow)
{
	size_t at = WEFT_ETH_LEN;
	uint16_t type;

	/* In halves, which the compiler clears with vector stores; whole, it uses a slow `rep
	 * stos`. */
	memset(flow->bytes, 0, sizeof(*flow) / 2);
	memset(flow->bytes + sizeof(*flow) / 2, 0, sizeof(*flow) / 2);
	if (WEFT_UNLIKELY(len < WEFT_ETH_LEN))
		return F(ETH_DST) | F(ETH_SRC) | UNKNOWN_TAG;
	memcpy(flow->bytes + offsetof(struct weft_flow, eth_dst), frame, 2 * WEFT_MAC_LEN);
	type = weft_load16(frame + 12);
	if (WEFT_UNLIKELY(weft_eth_is_vlan(type))) {
		if (len < WEFT_ETH_LEN + WEFT_TAG_LEN)
			return UNKNOWN_TAG;
		flow->vlan_vid = htobe16((weft_load16(frame + at) & 0x0fff) | WEFT_VLAN_PRESENT);
		flow->vlan_pcp = frame[at] >> 5;
		type = weft_load16(frame + at + 2);
		at += WEFT_TAG_LEN;
	}
	if (WEFT_UNLIKELY(type != WEFT_ETH_IPV4))
		return parse_payload(type, frame + at, len - at, flow);
	flow->eth_type = htobe16(WEFT_ETH_IPV4);
	return parse_ipv4(frame + at, len - at, flow);
}
