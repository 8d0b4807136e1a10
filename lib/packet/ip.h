/* Finds the parts of an IP packet, for both the parser and the rewriter. */
#ifndef WEFT_PACKET_IP_H
#define WEFT_PACKET_IP_H

#include <errno.h>

#include "weft_wire.h"

#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_FRAGMENT_OFFSET 0x1fff

/* Offsets count from the start of the IP header. A function here fails with -ENODATA if the bytes
 * end too soon, or -EBADMSG. */
struct ip_layout {
	uint32_t payload;  /* where the transport header starts; may be past `captured` */
	uint32_t total;	   /* the length that the header declares */
	uint32_t captured; /* how much of that is here */
	uint16_t exthdr;   /* OpenFlow's IPV6_EXTHDR */
	uint8_t proto;
	bool fragment;
	bool later;  /* a fragment other than the first */
	bool routed; /* a routing header holds the final destination */
};

static inline int ipv4_layout(const uint8_t *ip, size_t len, struct ip_layout *layout)
{
	if (WEFT_UNLIKELY(len < WEFT_IPV4_LEN))
		return -ENODATA;

	uint16_t total = weft_load16(ip + 2);
	uint16_t fragment = weft_load16(ip + 6);

	*layout = (struct ip_layout){
		.payload = (ip[0] & 0xf) * 4,
		.total = total,
		.captured = total < len ? total : len,
		.proto = ip[9],
		.fragment = fragment & (IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET),
		.later = fragment & IPV4_FRAGMENT_OFFSET,
	};
	return layout->payload < WEFT_IPV4_LEN || layout->payload > total ? -EBADMSG : 0;
}

/* The fixed part of a transport's header. Both ICMPs have as much as UDP. */
static inline uint32_t transport_len(uint8_t proto)
{
	return proto == IPPROTO_TCP    ? WEFT_TCP_LEN
	       : proto == IPPROTO_SCTP ? WEFT_SCTP_LEN
				       : WEFT_UDP_LEN;
}

/* Walks the extension headers. The fixed header must be there. */
int weft_packet_ipv6_layout(const uint8_t *ip, size_t len, struct ip_layout *layout);

/* The offset in `ip` of the link-layer address in a neighbour discovery message, or 0 if it has
 * none. */
int weft_packet_nd_address(const uint8_t *ip, const struct ip_layout *layout);

#endif
