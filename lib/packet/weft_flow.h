/*
 * The fields of a packet that a switch can match, and matches on them, in no OpenFlow version.
 * Every function here is pure, and safe on any thread.
 */
#ifndef WEFT_FLOW_H
#define WEFT_FLOW_H

#include "weft_error.h"

/* Numbered as the OXM basic class is, from OpenFlow 1.2 to 1.5. */
enum weft_field {
	WEFT_FIELD_IN_PORT,
	WEFT_FIELD_IN_PHY_PORT,
	WEFT_FIELD_METADATA,
	WEFT_FIELD_ETH_DST,
	WEFT_FIELD_ETH_SRC,
	WEFT_FIELD_ETH_TYPE,
	WEFT_FIELD_VLAN_VID,
	WEFT_FIELD_VLAN_PCP,
	WEFT_FIELD_IP_DSCP,
	WEFT_FIELD_IP_ECN,
	WEFT_FIELD_IP_PROTO,
	WEFT_FIELD_IPV4_SRC,
	WEFT_FIELD_IPV4_DST,
	WEFT_FIELD_TCP_SRC,
	WEFT_FIELD_TCP_DST,
	WEFT_FIELD_UDP_SRC,
	WEFT_FIELD_UDP_DST,
	WEFT_FIELD_SCTP_SRC,
	WEFT_FIELD_SCTP_DST,
	WEFT_FIELD_ICMPV4_TYPE,
	WEFT_FIELD_ICMPV4_CODE,
	WEFT_FIELD_ARP_OP,
	WEFT_FIELD_ARP_SPA,
	WEFT_FIELD_ARP_TPA,
	WEFT_FIELD_ARP_SHA,
	WEFT_FIELD_ARP_THA,
	WEFT_FIELD_IPV6_SRC,
	WEFT_FIELD_IPV6_DST,
	WEFT_FIELD_IPV6_FLABEL,
	WEFT_FIELD_ICMPV6_TYPE,
	WEFT_FIELD_ICMPV6_CODE,
	WEFT_FIELD_IPV6_ND_TARGET,
	WEFT_FIELD_IPV6_ND_SLL,
	WEFT_FIELD_IPV6_ND_TLL,
	WEFT_FIELD_MPLS_LABEL,
	WEFT_FIELD_MPLS_TC,
	WEFT_FIELD_MPLS_BOS,
	WEFT_FIELD_PBB_ISID,
	WEFT_FIELD_TUNNEL_ID,
	WEFT_FIELD_IPV6_EXTHDR,
	WEFT_FIELD_PBB_UCA = 41,
	WEFT_FIELD_TCP_FLAGS,
	WEFT_FIELD_PACKET_TYPE = 44,
	/* Not OXM: the port of whichever of TCP, UDP and SCTP the packet is, as in OpenFlow 1.0. */
	WEFT_FIELD_TP_SRC = 48,
	WEFT_FIELD_TP_DST,
	WEFT_FIELD_COUNT,
};

/* A set of fields is a uint64_t with the bit of each. */
#define WEFT_FIELD_BIT(name) WEFT_BIT(WEFT_FIELD_##name)

/* Set in `vlan_vid` when the packet has a tag. */
#define WEFT_VLAN_PRESENT 0x1000

#define WEFT_FLOW_WORDS 18

/*
 * Every member is in network order, as wide as its OXM field. Fields that no packet has together
 * share a member, and `eth_type` and `ip_proto` tell them apart. What a packet lacks is zero.
 */
struct weft_flow {
	union {
		struct {
			uint32_t in_port;
			uint16_t eth_type; /* after one VLAN tag; 0x05ff if the frame has none */
			uint16_t vlan_vid;
			uint8_t eth_dst[6];
			uint8_t eth_src[6];
			uint8_t vlan_pcp;
			uint8_t ip_dscp;
			uint8_t ip_ecn;
			uint8_t ip_proto;
			uint32_t ipv4_src; /* also ARP's sender */
			uint32_t ipv4_dst; /* also ARP's target */
			uint16_t tp_src;   /* TCP, UDP or SCTP */
			uint16_t tp_dst;
			uint16_t arp_op;
			uint8_t icmp_type; /* ICMPv4 or ICMPv6 */
			uint8_t icmp_code;
			uint8_t arp_sha[6]; /* also neighbour discovery's source address */
			uint8_t arp_tha[6]; /* also its target address */
			uint32_t mpls_label;
			uint32_t ipv6_flabel;
			uint8_t mpls_tc;
			uint8_t mpls_bos;
			uint16_t ipv6_exthdr;
			uint8_t ipv6_src[16];
			uint8_t ipv6_dst[16];
			uint8_t nd_target[16];
			uint64_t metadata;
			uint64_t tunnel_id;
			uint32_t in_phy_port;
			uint32_t packet_type;
			uint8_t pbb_isid[3];
			uint8_t pbb_uca;
			uint16_t tcp_flags;
			uint16_t reserved;
		};
		uint64_t words[WEFT_FLOW_WORDS];
		uint8_t bytes[WEFT_FLOW_WORDS * 8];
	};
};
_Static_assert(sizeof(struct weft_flow) == WEFT_FLOW_WORDS * 8, "a flow has no padding");

/*
 * All zero matches every packet. `value` has no bit outside `mask`. A field that is matched exactly
 * has all ones in every byte of its mask, however few bits the field has.
 */
struct weft_match {
	struct weft_flow value;
	struct weft_flow mask;
};

struct weft_field_info {
	const char *name; /* OXM's, in lower case; NULL for a number that is not a field */
	uint8_t offset;	  /* in struct weft_flow */
	uint8_t len;	  /* bytes */
	uint8_t bits;	  /* how many of the low bits a value may use */
	bool maskable;
};

extern const struct weft_field_info weft_fields[WEFT_FIELD_COUNT];

/*
 * Finds a field by OXM's name (ipv4_dst), a condition's (ipv4Dst) or Open vSwitch's (nw_dst), in
 * any letter case. Returns it, or -EINVAL with an error that suggests the nearest name.
 */
int weft_field_find(const char *name, struct weft_error *err);

/* The set of fields that a packet with this flow has. */
uint64_t weft_flow_fields(const struct weft_flow *flow);

/*
 * Adds to `mask` what tells this packet's value in each of `fields`: the field and its
 * prerequisites if the packet has it, else the fields which show that it has not.
 */
void weft_flow_pin(const struct weft_flow *flow, uint64_t fields, struct weft_flow *mask);

/* Adds to `mask` only what tells whether this packet has each of `fields`. */
void weft_flow_pin_prerequisites(const struct weft_flow *flow, uint64_t fields,
				 struct weft_flow *mask);

/* The fields of a packet with this flow in which `mask` has a bit. */
uint64_t weft_flow_masked_fields(const struct weft_flow *flow, const struct weft_flow *mask);

/* Two words of a flow. Compilers unroll the loops below rather than vectorise them by themselves.
 */
typedef uint64_t weft_flow_pair __attribute__((vector_size(16), aligned(8), may_alias));
#define WEFT_FLOW_PAIRS (WEFT_FLOW_WORDS / 2)

static inline weft_flow_pair weft_flow_pair_at(const struct weft_flow *flow, int index)
{
	return ((const weft_flow_pair *)flow->words)[index];
}

static inline void weft_flow_or(struct weft_flow *into, const struct weft_flow *from)
{
	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		into->words[i] |= from->words[i];
}

/* The match for the packets that agree with `flow` under `mask`. */
static inline void weft_match_from_flow(struct weft_match *match, const struct weft_flow *flow,
					const struct weft_flow *mask)
{
	for (int i = 0; i < WEFT_FLOW_PAIRS; i++) {
		weft_flow_pair bits = weft_flow_pair_at(mask, i);

		((weft_flow_pair *)match->mask.words)[i] = bits;
		((weft_flow_pair *)match->value.words)[i] = weft_flow_pair_at(flow, i) & bits;
	}
}

static inline bool weft_match_covers(const struct weft_match *match, const struct weft_flow *flow)
{
	weft_flow_pair differ = {0};

	for (int i = 0; i < WEFT_FLOW_PAIRS; i++) {
		differ |= (weft_flow_pair_at(flow, i) & weft_flow_pair_at(&match->mask, i)) ^
			  weft_flow_pair_at(&match->value, i);
		/* Most that miss do so by the transport ports at the latest. */
		if (i == 2 && (differ[0] | differ[1]))
			return false;
	}
	return (differ[0] | differ[1]) == 0;
}

/* Whether `flow` fails the match in this one field. */
static inline bool weft_match_field_differs(const struct weft_match *match,
					    const struct weft_flow *flow, enum weft_field field)
{
	unsigned int end = weft_fields[field].offset + weft_fields[field].len;

	for (unsigned int i = weft_fields[field].offset; i < end; i++)
		if ((flow->bytes[i] & match->mask.bytes[i]) != match->value.bytes[i])
			return true;
	return false;
}

/* Whether `mask` has every bit that `bits` has. */
static inline bool weft_flow_includes(const struct weft_flow *mask, const struct weft_flow *bits)
{
	uint64_t missing = 0;

	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		missing |= bits->words[i] & ~mask->words[i];
	return missing == 0;
}

/* Whether `outer` covers every packet that `inner` does. */
static inline bool weft_match_contains(const struct weft_match *outer,
				       const struct weft_match *inner)
{
	return weft_flow_includes(&inner->mask, &outer->mask) &&
	       weft_match_covers(outer, &inner->value);
}

/* Whether some packet is covered by both. */
static inline bool weft_match_overlaps(const struct weft_match *a, const struct weft_match *b)
{
	uint64_t differ = 0;

	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		differ |= (a->value.words[i] ^ b->value.words[i]) & a->mask.words[i] &
			  b->mask.words[i];
	return differ == 0;
}

/* Sets one field from bytes in network order; `mask` NULL is exact. Adds no prerequisite. */
void weft_match_set(struct weft_match *match, enum weft_field field, const void *value,
		    const void *mask);

/*
 * Sets one field from text (a number, or an address, with /LENGTH or /MASK if it is maskable).
 * Adds no prerequisite. Returns 0 or -EINVAL.
 */
int weft_match_parse(struct weft_match *match, enum weft_field field, const char *text,
		     struct weft_error *err);

/* Writes text such as "eth_type=0x0800,ipv4_dst=10.0.0.0/24", or "any". Returns `out`. */
char *weft_match_format(const struct weft_match *match, char *out, size_t size);

/*
 * Adds one term to a match: FIELD=VALUE, or a protocol such as tcp or arp. What the field implies
 * is added too, so tcp_dst=22 means TCP, over either IP. Returns 0 or -EINVAL.
 */
int weft_match_add_term(struct weft_match *match, const char *term, struct weft_error *err);

#endif
