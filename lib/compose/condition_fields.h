/* Which packets have the fields that a condition can test. */
#ifndef CONDITION_FIELDS_H
#define CONDITION_FIELDS_H

#include <net/ethernet.h>
#include <netinet/in.h>

#include "weft_condition.h"

#define IPV4_FIELDS (WEFT_FIELD_BIT(IPV4_SRC) | WEFT_FIELD_BIT(IPV4_DST))
#define IPV6_FIELDS (WEFT_FIELD_BIT(IPV6_SRC) | WEFT_FIELD_BIT(IPV6_DST))
#define TCP_FIELDS (WEFT_FIELD_BIT(TCP_SRC) | WEFT_FIELD_BIT(TCP_DST))
#define UDP_FIELDS (WEFT_FIELD_BIT(UDP_SRC) | WEFT_FIELD_BIT(UDP_DST))
#define PORT_FIELDS (TCP_FIELDS | UDP_FIELDS)
#define ABOVE_ETHERNET (WEFT_FIELD_BIT(IP_PROTO) | IPV4_FIELDS | IPV6_FIELDS | PORT_FIELDS)

/* Those of ABOVE_ETHERNET that a frame of this type may have. */
static inline uint64_t fields_of_eth_type(uint16_t type)
{
	if (type == ETHERTYPE_IP)
		return ABOVE_ETHERNET & ~IPV6_FIELDS;
	return type == ETHERTYPE_IPV6 ? ABOVE_ETHERNET & ~IPV4_FIELDS : 0;
}

/* Those of PORT_FIELDS that a packet of this protocol has. */
static inline uint64_t fields_of_ip_proto(uint8_t proto)
{
	if (proto == IPPROTO_TCP)
		return TCP_FIELDS;
	return proto == IPPROTO_UDP ? UDP_FIELDS : 0;
}

#endif
