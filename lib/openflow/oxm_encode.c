/*
 * Writes an OXM match. Known fields go by their numbers, which puts each after its prerequisites.
 * Opaque fields may depend on any of them or on each other, so they follow, in their own order.
 */
#include "oxm.h"
#include "weft_of_table.h"

/* More than all known fields take, each with a header and a mask. */
#define KNOWN_MAX_LEN (4 * (WEFT_FIELD_IPV6_EXTHDR + 1) + sizeof(struct weft_match))

/* No match allows this bit, so a mask that cannot be said fails the test of prerequisites. */
#define UNSAYABLE WEFT_BIT(63)

struct writer {
	const struct weft_match *match;
	uint8_t *at;
	uint64_t written; /* a set of fields */
};

OF_INLINE void put(struct writer *w, int field, size_t offset, size_t len)
{
	const uint8_t *mask = w->match->mask.bytes + offset;
	uint8_t *at = w->at;

	if (!of_any(mask, len))
		return;
	w->written |= WEFT_BIT(field);
	if (WEFT_LIKELY(of_whole(mask, len))) {
		weft_store32(at, OXM_BASIC(field, len));
		w->at += 4 + len;
	} else {
		if (!(OXM_MASKABLE & WEFT_BIT(field)))
			w->written |= UNSAYABLE;
		weft_store32(at, OXM_BASIC(field, 2 * len) | OXM_HAS_MASK);
		memcpy(at + 4 + len, mask, len);
		w->at += 4 + 2 * len;
	}
	memcpy(at + 4, w->match->value.bytes + offset, len);
}

#define PUT_AS(w, field, member) \
	put(w, field, offsetof(struct weft_flow, member), sizeof((w)->match->mask.member))
#define PUT(w, name, member) PUT_AS(w, WEFT_FIELD_##name, member)

/*
 * A shared member is written as the field that the match's protocols make it. If they make it none,
 * it is written as some field, whose prerequisites are then found missing.
 */

OF_INLINE void put_ip(struct writer *w, bool ipv6)
{
	int port = of_source_port_field(w->match->value.ip_proto);

	if (port < 0)
		port = WEFT_FIELD_TCP_SRC;
	PUT(w, IPV4_SRC, ipv4_src);
	PUT(w, IPV4_DST, ipv4_dst);
	PUT_AS(w, port, tp_src);
	PUT_AS(w, port + 1, tp_dst);
	if (!ipv6) {
		PUT(w, ICMPV4_TYPE, icmp_type);
		PUT(w, ICMPV4_CODE, icmp_code);
	}
	PUT(w, ARP_OP, arp_op);
}

OF_INLINE void put_arp(struct writer *w)
{
	const struct weft_flow *mask = &w->match->mask;

	if (mask->tp_src | mask->tp_dst | mask->icmp_type | mask->icmp_code)
		w->written |= UNSAYABLE;
	PUT(w, ARP_OP, arp_op);
	PUT(w, ARP_SPA, ipv4_src);
	PUT(w, ARP_TPA, ipv4_dst);
}

/* These two take the writer by value, which lets the common path keep it in registers. */

static struct writer put_pipeline(struct writer w)
{
	PUT(&w, IN_PHY_PORT, in_phy_port);
	PUT(&w, METADATA, metadata);
	return w;
}

static struct writer put_rare(struct writer w, bool ipv6)
{
	const struct weft_flow *mask = &w.match->mask;

	PUT(&w, IPV6_SRC, ipv6_src);
	PUT(&w, IPV6_DST, ipv6_dst);
	PUT(&w, IPV6_FLABEL, ipv6_flabel);
	if (ipv6) {
		PUT(&w, ICMPV6_TYPE, icmp_type);
		PUT(&w, ICMPV6_CODE, icmp_code);
	}
	PUT(&w, IPV6_ND_TARGET, nd_target);
	PUT_AS(&w, ipv6 ? WEFT_FIELD_IPV6_ND_SLL : WEFT_FIELD_ARP_SHA, arp_sha);
	PUT_AS(&w, ipv6 ? WEFT_FIELD_IPV6_ND_TLL : WEFT_FIELD_ARP_THA, arp_tha);
	PUT(&w, MPLS_LABEL, mpls_label);
	PUT(&w, MPLS_TC, mpls_tc);
	PUT(&w, MPLS_BOS, mpls_bos);
	PUT(&w, PBB_ISID, pbb_isid);
	PUT(&w, TUNNEL_ID, tunnel_id);
	PUT(&w, IPV6_EXTHDR, ipv6_exthdr);
	if (mask->packet_type | mask->pbb_uca | mask->tcp_flags | mask->reserved)
		w.written |= UNSAYABLE;
	return w;
}

/* `out` holds KNOWN_MAX_LEN. Returns the length, or -ENOTSUP. */
static int put_known(uint8_t *out, const struct weft_match *match, uint16_t eth_type)
{
	const struct weft_flow *mask = &match->mask;
	struct writer w = {.match = match, .at = out};
	bool ipv6 = eth_type == WEFT_ETH_IPV6;
	bool rare = of_mask_has_rare(mask);

	PUT(&w, IN_PORT, in_port);
	if (WEFT_UNLIKELY(rare))
		w = put_pipeline(w);
	PUT(&w, ETH_DST, eth_dst);
	PUT(&w, ETH_SRC, eth_src);
	PUT(&w, ETH_TYPE, eth_type);
	PUT(&w, VLAN_VID, vlan_vid);
	if (of_any(mask->bytes + offsetof(struct weft_flow, vlan_pcp), 4)) {
		PUT(&w, VLAN_PCP, vlan_pcp);
		PUT(&w, IP_DSCP, ip_dscp);
		PUT(&w, IP_ECN, ip_ecn);
		PUT(&w, IP_PROTO, ip_proto);
	}
	if (mask->words[OF_WORD(ipv4_src)] | mask->words[OF_WORD(tp_src)]) {
		if (of_is_arp(eth_type))
			put_arp(&w);
		else
			put_ip(&w, ipv6);
	}
	if (WEFT_UNLIKELY(rare || ipv6))
		w = put_rare(w, ipv6);
	return w.written & ~oxm_fields_allowed(match, eth_type) ? -ENOTSUP : (int)(w.at - out);
}

/* For a match with opaque fields, or a buffer that may be too short. */
static __attribute__((noinline)) int put_with_care(uint8_t *out, size_t size,
						   const struct weft_match *match,
						   struct weft_of_bytes opaque)
{
	uint8_t known[KNOWN_MAX_LEN];
	int known_len = put_known(known, match, oxm_eth_type(match, opaque));
	size_t lead = oxm_packet_type_len(opaque);
	size_t len;

	if (known_len < 0)
		return known_len;
	len = (size_t)4 + known_len + opaque.len;
	if (of_pad8(len) > size)
		return -ENOSPC;
	weft_store32(out, OXM_MATCH_TYPE << 16 | len);
	of_put_bytes(out + 4, opaque.data, lead);
	memcpy(out + 4 + lead, known, known_len);
	if (opaque.len)
		memcpy(out + 4 + lead + known_len, opaque.data + lead, opaque.len - lead);
	memset(out + len, 0, of_pad8(len) - len);
	return (int)of_pad8(len);
}

int weft_oxm_encode(uint8_t *out, size_t size, const struct weft_match *match,
		    struct weft_of_bytes opaque)
{
	int len;

	if (WEFT_UNLIKELY(opaque.len || size < 4 + KNOWN_MAX_LEN + 8))
		return put_with_care(out, size, match, opaque);
	len = put_known(out + 4, match, be16toh(match->value.eth_type));
	if (WEFT_UNLIKELY(len < 0))
		return len;
	len += 4;
	weft_store32(out, OXM_MATCH_TYPE << 16 | len);
	if (len % 8)
		memset(out + len, 0, 8);
	return (int)of_pad8(len);
}

void weft_of_metadata_field_encode(uint8_t *out, uint64_t metadata)
{
	weft_store32(out,
		     (uint32_t)OXM_CLASS_BASIC << 16 | WEFT_FIELD_METADATA << 9 | sizeof(metadata));
	weft_store64(out + 4, metadata);
}
