/* The extensible match (OXM), which OpenFlow has from 1.2 on. */
#ifndef OXM_H
#define OXM_H

#include "of_wire.h"

#define OXM_MATCH_TYPE 1
#define OXM_CLASS_BASIC 0x8000
#define OXM_CLASS_EXPERIMENTER 0xffff
#define OXM_HAS_MASK 0x100
#define OXM_HEADER(class, field, len) ((uint32_t)(class) << 16 | (uint32_t)(field) << 9 | (len))
#define OXM_BASIC(field, len) OXM_HEADER(OXM_CLASS_BASIC, field, len)

/* The fields from `first` to `last`, as a set. */
#define OXM_RANGE(first, last) (2 * WEFT_FIELD_BIT(last) - WEFT_FIELD_BIT(first))

/* Those of the specification, and the ports and neighbour discovery, as Open vSwitch has it. */
#define OXM_MASKABLE                                                                               \
	(OXM_RANGE(METADATA, ETH_SRC) | WEFT_FIELD_BIT(VLAN_VID) | OXM_RANGE(IPV4_SRC, SCTP_DST) | \
	 OXM_RANGE(ARP_SPA, IPV6_FLABEL) | OXM_RANGE(IPV6_ND_TARGET, IPV6_ND_TLL) |                \
	 OXM_RANGE(PBB_ISID, IPV6_EXTHDR))

/* The basic field that an OXM header names, or -1 if OpenFlow 1.3 has none such. */
static inline int oxm_field(uint32_t header)
{
	uint32_t field = (header >> 9) - (OXM_CLASS_BASIC << 7);

	return field <= WEFT_FIELD_IPV6_EXTHDR ? (int)field : -1;
}

/* The length of the field at `wire`, header and all, or 0 if it overruns the `left` bytes. */
static inline size_t oxm_len(const uint8_t *wire, size_t left)
{
	return left >= 4 && wire[3] <= left - 4 ? 4U + wire[3] : 0;
}

/* Whether a value in network order uses only the bits that its field has. */
static inline bool oxm_value_fits(const struct weft_field_info *info, const uint8_t *value)
{
	uint32_t number = 0;

	if (WEFT_LIKELY(info->bits == info->len * 8))
		return true;
	for (int i = 0; i < info->len; i++)
		number = number << 8 | value[i];
	return !(number >> info->bits);
}

/* Finds the fields of the match that starts `len` bytes; it takes oxm_match_len() of those. */
static inline enum weft_of_error oxm_match_open(const uint8_t *wire, size_t len,
						struct weft_of_bytes *fields)
{
	size_t match_len;

	if (WEFT_UNLIKELY(len < 8))
		return WEFT_OF_E_MATCH_LEN;
	if (WEFT_UNLIKELY(weft_load16(wire) != OXM_MATCH_TYPE))
		return WEFT_OF_E_MATCH_TYPE;
	match_len = weft_load16(wire + 2);
	if (WEFT_UNLIKELY(match_len < 4 || of_pad8(match_len) > len))
		return WEFT_OF_E_MATCH_LEN;
	*fields = (struct weft_of_bytes){wire + 4, match_len - 4};
	return WEFT_OF_OK;
}

static inline size_t oxm_match_len(size_t fields_len)
{
	return of_pad8(4 + fields_len);
}

#define OXM_IN_PORT OXM_BASIC(WEFT_FIELD_IN_PORT, 4)
#define OXM_IN_PORT_LEN 8

/* Checks only the lengths: the fields describe a packet, and need no prerequisites. */
OF_INLINE enum weft_of_error oxm_find_in_port(struct weft_of_bytes fields, uint32_t *in_port)
{
	for (size_t at = 0, len; at < fields.len; at += len) {
		const uint8_t *wire = fields.data + at;

		len = oxm_len(wire, fields.len - at);
		if (WEFT_UNLIKELY(!len))
			return WEFT_OF_E_MATCH_LEN;
		if (weft_load32(wire) == OXM_IN_PORT)
			*in_port = weft_load32(wire + 4);
	}
	return WEFT_OF_OK;
}

/*
 * OpenFlow 1.5's packet type, which Open vSwitch takes in any version, must lead its match.
 * Returns its length if it leads these opaque fields, else 0.
 */
static inline size_t oxm_packet_type_len(struct weft_of_bytes opaque)
{
	return opaque.len >= 8 && weft_load32(opaque.data) == OXM_BASIC(WEFT_FIELD_PACKET_TYPE, 4)
		       ? 8
		       : 0;
}

/* The EtherType that a match demands, by its own field or by a packet type; 0 if none. */
static inline uint16_t oxm_eth_type(const struct weft_match *match, struct weft_of_bytes opaque)
{
	enum {
		NAMESPACE_ETHERTYPE = 1
	};

	if (oxm_packet_type_len(opaque) && weft_load16(opaque.data + 4) == NAMESPACE_ETHERTYPE)
		return weft_load16(opaque.data + 6);
	return be16toh(match->value.eth_type);
}

static inline uint64_t oxm_fields_over_ip(uint8_t ip_proto)
{
	int port = of_source_port_field(ip_proto);

	return OXM_RANGE(IP_DSCP, IP_PROTO) | (port < 0 ? 0 : UINT64_C(3) << port);
}

static inline uint64_t oxm_fields_of_icmpv6(uint8_t type)
{
	uint64_t fields = OXM_RANGE(ICMPV6_TYPE, ICMPV6_CODE);

	if (type == WEFT_ND_SOLICIT)
		return fields | WEFT_FIELD_BIT(IPV6_ND_TARGET) | WEFT_FIELD_BIT(IPV6_ND_SLL);
	if (type == WEFT_ND_ADVERT)
		return fields | WEFT_FIELD_BIT(IPV6_ND_TARGET) | WEFT_FIELD_BIT(IPV6_ND_TLL);
	return fields;
}

/* The fields whose prerequisites `match` has, given the EtherType that it demands. */
static inline uint64_t oxm_fields_allowed(const struct weft_match *match, uint16_t eth_type)
{
	const struct weft_flow *value = &match->value;
	uint64_t fields =
		WEFT_FIELD_BIT(IN_PORT) | OXM_RANGE(METADATA, VLAN_VID) | WEFT_FIELD_BIT(TUNNEL_ID);

	if (match->mask.in_port)
		fields |= WEFT_FIELD_BIT(IN_PHY_PORT);
	if (value->vlan_vid)
		fields |= WEFT_FIELD_BIT(VLAN_PCP);
	switch (eth_type) {
	case WEFT_ETH_IPV4:
		if (value->ip_proto == IPPROTO_ICMP)
			fields |= OXM_RANGE(ICMPV4_TYPE, ICMPV4_CODE);
		return fields | OXM_RANGE(IPV4_SRC, IPV4_DST) | oxm_fields_over_ip(value->ip_proto);
	case WEFT_ETH_IPV6:
		if (value->ip_proto == IPPROTO_ICMPV6)
			fields |= oxm_fields_of_icmpv6(value->icmp_type);
		return fields | OXM_RANGE(IPV6_SRC, IPV6_FLABEL) | WEFT_FIELD_BIT(IPV6_EXTHDR) |
		       oxm_fields_over_ip(value->ip_proto);
	case WEFT_ETH_ARP:
	case WEFT_ETH_RARP:
		return fields | OXM_RANGE(ARP_OP, ARP_THA);
	case WEFT_ETH_MPLS:
	case WEFT_ETH_MPLS_MULTICAST:
		return fields | OXM_RANGE(MPLS_LABEL, MPLS_BOS);
	case WEFT_ETH_PBB:
		return fields | WEFT_FIELD_BIT(PBB_ISID);
	default:
		return fields;
	}
}

/* Decodes the fields that oxm_match_open() found. Those not understood are copied to `room`. */
enum weft_of_error weft_oxm_decode(struct weft_of_bytes fields, struct weft_match *match,
				   uint8_t *room, struct weft_of_bytes *opaque);
/* Writes a whole match, with its header and padding. */
int weft_oxm_encode(uint8_t *out, size_t size, const struct weft_match *match,
		    struct weft_of_bytes opaque);

#endif
