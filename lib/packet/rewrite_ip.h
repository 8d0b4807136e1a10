/* Rewrites an IP packet and keeps its checksums. Results are those of weft_packet_apply(). */
#ifndef WEFT_PACKET_REWRITE_IP_H
#define WEFT_PACKET_REWRITE_IP_H

#include "weft_action.h"

struct ip_packet {
	uint8_t *header;
	size_t len; /* to the end of the frame */
	bool ipv6;
};

int weft_packet_ip_set(const struct ip_packet *ip, enum weft_field field, const uint8_t *value);
/* The TTL or hop limit, -ENODATA, or -EBADMSG for a header that a switch leaves alone. */
int weft_packet_ip_ttl(const struct ip_packet *ip);
/* Only once weft_packet_ip_ttl() has succeeded. */
void weft_packet_ip_set_ttl(const struct ip_packet *ip, uint8_t ttl);

#endif
