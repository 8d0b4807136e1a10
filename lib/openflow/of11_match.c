/*
 * OpenFlow 1.1's match. A field whose prerequisite is not matched is ignored. Open vSwitch also
 * applies the fields to RARP and ICMP, and they are kept there, as in OpenFlow 1.0.
 */
#include "of11.h"

#define WILD_IN_PORT (1U << 0)
#define WILD_VLAN (1U << 1)
#define WILD_PCP (1U << 2)
#define WILD_DL_TYPE (1U << 3)
#define WILD_TOS (1U << 4)
#define WILD_PROTO (1U << 5)
#define WILD_TP_SRC (1U << 6)
#define WILD_TP_DST (1U << 7)
#define WILD_MPLS_LABEL (1U << 8)
#define WILD_MPLS_TC (1U << 9)

#define TYPE_STANDARD 0
#define VLAN_ANY 0xfffe
#define VLAN_NONE 0xffff

/* Members are in network order. The bits of a `_wild` member are those that are ignored. */
struct wire_match {
	uint16_t type;
	uint16_t len;
	uint32_t in_port;
	uint32_t wildcards;
	uint8_t dl_src[6];
	uint8_t dl_src_wild[6];
	uint8_t dl_dst[6];
	uint8_t dl_dst_wild[6];
	uint16_t dl_vlan;
	uint8_t dl_vlan_pcp;
	uint8_t pad1;
	uint16_t dl_type;
	uint8_t nw_tos;
	uint8_t nw_proto;
	uint32_t nw_src;
	uint32_t nw_src_wild;
	uint32_t nw_dst;
	uint32_t nw_dst_wild;
	uint16_t tp_src;
	uint16_t tp_dst;
	uint32_t mpls_label;
	uint8_t mpls_tc;
	uint8_t pad2[3];
	uint64_t metadata;
	uint64_t metadata_wild;
} __attribute__((packed));
_Static_assert(sizeof(struct wire_match) == OF11_MATCH_LEN, "ofp_match");

#define SET_EXACT(match, member, to) ((match)->value.member = (to), OF_FILL((match)->mask.member))
#define SET_MASKED(match, member, to, wild) \
	((match)->mask.member = ~(wild), (match)->value.member = (to) & (match)->mask.member)

/* The next three return false if a value is out of its field's range. */

static bool get_vlan(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	uint16_t vid = be16toh(wire->dl_vlan);

	if (wild & WILD_VLAN)
		return true;
	SET_EXACT(match, vlan_vid, vid == VLAN_NONE ? 0 : htobe16(vid | WEFT_VLAN_PRESENT));
	if (vid == VLAN_NONE)
		return true;
	if (vid == VLAN_ANY)
		match->value.vlan_vid = match->mask.vlan_vid = htobe16(WEFT_VLAN_PRESENT);
	if (!(wild & WILD_PCP))
		SET_EXACT(match, vlan_pcp, wire->dl_vlan_pcp);
	return (vid == VLAN_ANY || vid < WEFT_VLAN_PRESENT) && match->value.vlan_pcp <= 7;
}

static bool get_ip(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	uint16_t src = wild & WILD_TP_SRC ? 0 : be16toh(wire->tp_src);
	uint16_t dst = wild & WILD_TP_DST ? 0 : be16toh(wire->tp_dst);

	if (!(wild & WILD_TOS)) {
		if (wire->nw_tos & 3)
			return false;
		SET_EXACT(match, ip_dscp, wire->nw_tos >> 2);
	}
	if (wild & WILD_PROTO)
		return true;
	SET_EXACT(match, ip_proto, wire->nw_proto);
	if (of_source_port_field(wire->nw_proto) >= 0) {
		if (!(wild & WILD_TP_SRC))
			SET_EXACT(match, tp_src, wire->tp_src);
		if (!(wild & WILD_TP_DST))
			SET_EXACT(match, tp_dst, wire->tp_dst);
	} else if (wire->nw_proto == IPPROTO_ICMP) {
		if (!(wild & WILD_TP_SRC))
			SET_EXACT(match, icmp_type, src);
		if (!(wild & WILD_TP_DST))
			SET_EXACT(match, icmp_code, dst);
		return (src | dst) <= UINT8_MAX;
	}
	return true;
}

static bool get_network(const struct wire_match *wire, uint32_t wild, struct weft_match *match)
{
	uint16_t eth_type = be16toh(wire->dl_type);

	SET_EXACT(match, eth_type, wire->dl_type);
	if (weft_eth_is_mpls(eth_type)) {
		if (!(wild & WILD_MPLS_LABEL))
			SET_EXACT(match, mpls_label, wire->mpls_label);
		if (!(wild & WILD_MPLS_TC))
			SET_EXACT(match, mpls_tc, wire->mpls_tc);
		return !(be32toh(match->value.mpls_label) >> 20) && match->value.mpls_tc <= 7;
	}
	if (eth_type != WEFT_ETH_IPV4 && !of_is_arp(eth_type))
		return true;
	SET_MASKED(match, ipv4_src, wire->nw_src, wire->nw_src_wild);
	SET_MASKED(match, ipv4_dst, wire->nw_dst, wire->nw_dst_wild);
	if (eth_type == WEFT_ETH_IPV4)
		return get_ip(wire, wild, match);
	if (!(wild & WILD_PROTO))
		SET_EXACT(match, arp_op, htobe16(wire->nw_proto));
	return true;
}

enum weft_of_error weft_of11_match_decode(const uint8_t *bytes, size_t len,
					  struct weft_match *match)
{
	const struct wire_match *wire = (const void *)bytes;
	uint32_t wild;

	if (len >= 4 && weft_load16(bytes) != TYPE_STANDARD)
		return WEFT_OF_E_MATCH_TYPE;
	if (len < OF11_MATCH_LEN || be16toh(wire->len) != OF11_MATCH_LEN)
		return WEFT_OF_E_MATCH_LEN;
	wild = be32toh(wire->wildcards);
	of_match_clear(match);
	if (!(wild & WILD_IN_PORT))
		SET_EXACT(match, in_port, wire->in_port);
	for (size_t i = 0; i < sizeof(wire->dl_src); i++) {
		SET_MASKED(match, eth_src[i], wire->dl_src[i], wire->dl_src_wild[i]);
		SET_MASKED(match, eth_dst[i], wire->dl_dst[i], wire->dl_dst_wild[i]);
	}
	SET_MASKED(match, metadata, wire->metadata, wire->metadata_wild);
	if (!get_vlan(wire, wild, match) ||
	    (!(wild & WILD_DL_TYPE) && !get_network(wire, wild, match)))
		return WEFT_OF_E_MATCH_VALUE;
	return WEFT_OF_OK;
}

static uint32_t wildcards_of(const struct weft_flow *mask)
{
	return (mask->in_port ? 0 : WILD_IN_PORT) | (mask->vlan_vid ? 0 : WILD_VLAN) |
	       (mask->vlan_pcp ? 0 : WILD_PCP) | (mask->eth_type ? 0 : WILD_DL_TYPE) |
	       (mask->ip_dscp ? 0 : WILD_TOS) | (mask->ip_proto | mask->arp_op ? 0 : WILD_PROTO) |
	       (mask->tp_src | mask->icmp_type ? 0 : WILD_TP_SRC) |
	       (mask->tp_dst | mask->icmp_code ? 0 : WILD_TP_DST) |
	       (mask->mpls_label ? 0 : WILD_MPLS_LABEL) | (mask->mpls_tc ? 0 : WILD_MPLS_TC);
}

static uint16_t vlan_of(const struct weft_match *match)
{
	if (!match->value.vlan_vid)
		return match->mask.vlan_vid ? VLAN_NONE : 0;
	return OF_WHOLE(match->mask.vlan_vid) ? be16toh(match->value.vlan_vid) & 0xfff : VLAN_ANY;
}

/* Writes what there is room for. The match can be said if that reads back as the same. */
int weft_of11_match_encode(uint8_t *out, size_t size, const struct weft_match *match)
{
	const struct weft_flow *value = &match->value;
	const struct weft_flow *mask = &match->mask;
	struct wire_match wire = {.len = htobe16(OF11_MATCH_LEN),
				  .in_port = value->in_port,
				  .wildcards = htobe32(wildcards_of(mask)),
				  .dl_vlan = htobe16(vlan_of(match)),
				  .dl_vlan_pcp = value->vlan_pcp,
				  .dl_type = value->eth_type,
				  .nw_tos = value->ip_dscp << 2,
				  .nw_proto = value->ip_proto | be16toh(value->arp_op),
				  .nw_src = value->ipv4_src,
				  .nw_src_wild = ~mask->ipv4_src,
				  .nw_dst = value->ipv4_dst,
				  .nw_dst_wild = ~mask->ipv4_dst,
				  .tp_src = value->tp_src | htobe16(value->icmp_type),
				  .tp_dst = value->tp_dst | htobe16(value->icmp_code),
				  .mpls_label = value->mpls_label,
				  .mpls_tc = value->mpls_tc,
				  .metadata = value->metadata,
				  .metadata_wild = ~mask->metadata};
	struct weft_match read;

	if (size < OF11_MATCH_LEN)
		return -ENOSPC;
	for (size_t i = 0; i < sizeof(wire.dl_src); i++) {
		wire.dl_src[i] = value->eth_src[i];
		wire.dl_src_wild[i] = ~mask->eth_src[i];
		wire.dl_dst[i] = value->eth_dst[i];
		wire.dl_dst_wild[i] = ~mask->eth_dst[i];
	}
	memcpy(out, &wire, sizeof(wire));
	if (weft_of11_match_decode(out, OF11_MATCH_LEN, &read) ||
	    memcmp(read.value.bytes, value->bytes, sizeof(value->bytes)) != 0 ||
	    memcmp(read.mask.bytes, mask->bytes, sizeof(mask->bytes)) != 0)
		return -ENOTSUP;
	return OF11_MATCH_LEN;
}
