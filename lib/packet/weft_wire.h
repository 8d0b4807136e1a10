/* The numbers and fixed lengths of the protocols that a frame may carry. */
#ifndef WEFT_WIRE_H
#define WEFT_WIRE_H

#include <netinet/in.h>

#include "weft_common.h"

#define WEFT_ETH_NONE 0x05ff /* stands for an 802.3 frame that names no EtherType */
#define WEFT_ETH_TYPE_MIN 0x0600
#define WEFT_ETH_IPV4 0x0800
#define WEFT_ETH_ARP 0x0806
#define WEFT_ETH_RARP 0x8035
#define WEFT_ETH_VLAN 0x8100
#define WEFT_ETH_IPV6 0x86dd
#define WEFT_ETH_MPLS 0x8847
#define WEFT_ETH_MPLS_MULTICAST 0x8848
#define WEFT_ETH_QINQ 0x88a8
#define WEFT_ETH_PBB 0x88e7

#define WEFT_MAC_LEN 6
#define WEFT_ETH_LEN 14
#define WEFT_TAG_LEN 4 /* VLAN and MPLS alike */
#define WEFT_SNAP_LEN 8
#define WEFT_ARP_LEN 28
#define WEFT_IPV4_LEN 20
#define WEFT_IPV6_LEN 40
#define WEFT_TCP_LEN 20
#define WEFT_UDP_LEN 8
#define WEFT_SCTP_LEN 12
#define WEFT_ICMP_LEN 8
#define WEFT_ND_LEN 24

#define WEFT_ICMP_ECHO_REPLY 0
#define WEFT_ICMP_ECHO_REQUEST 8
#define WEFT_ND_SOLICIT 135
#define WEFT_ND_ADVERT 136

static inline bool weft_eth_is_vlan(uint16_t type)
{
	return type == WEFT_ETH_VLAN || type == WEFT_ETH_QINQ;
}

static inline bool weft_eth_is_mpls(uint16_t type)
{
	return type == WEFT_ETH_MPLS || type == WEFT_ETH_MPLS_MULTICAST;
}

/* Broadcast too. */
static inline bool weft_mac_is_multicast(const uint8_t *mac)
{
	return mac[0] & 1;
}

/* Whether these bytes are an LLC header that carries an EtherType. */
static inline bool weft_llc_is_snap(const uint8_t llc[WEFT_SNAP_LEN])
{
	return memcmp(llc, "\xaa\xaa\x03\0\0\0", 6) == 0 &&
	       weft_load16(llc + 6) >= WEFT_ETH_TYPE_MIN;
}

/* Whether an ARP message is about Ethernet and IPv4 addresses. */
static inline bool weft_arp_is_ethernet(const uint8_t arp[WEFT_ARP_LEN])
{
	return memcmp(arp, "\x00\x01\x08\x00\x06\x04", 6) == 0;
}

#endif
