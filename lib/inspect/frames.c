/* Ethernet, IP and TCP headers for a capture. Weft's end is always the loopback address. */
#include "frames.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_ether.h>
#include <rte_ip.h>

#define OPENFLOW_PORT 6653
#define TCP_LEN 20

void conversation_begin(struct conversation *talk, const char *peer, uint32_t number)
{
	const char *colon = strrchr(peer, ':');
	bool bracketed = *peer == '[';
	char host[64] = "";

	/* An earlier connection may have had the same address and port, so the numbers go on. */
	talk->ipv6 = bracketed;
	if (colon && colon - peer > 2) {
		snprintf(host, sizeof(host), "%.*s", (int)(colon - peer) - 2 * bracketed,
			 peer + bracketed);
		talk->port = strtoul(colon + 1, NULL, 10);
	}
	if (inet_pton(bracketed ? AF_INET6 : AF_INET, host, talk->address) == 1)
		return;
	talk->ipv6 = false;
	talk->port = UINT16_MAX;
	weft_store32(talk->address, 240U << 24 | number);
}

/* Returns where TCP's header goes. The addresses end there. */
static uint8_t *put_ip(uint8_t *at, const struct conversation *talk, bool outbound, size_t len)
{
	static const uint8_t loopback[2][16] = {{127, 0, 0, 1}, {[15] = 1}};
	size_t width = talk->ipv6 ? 16 : 4;
	uint8_t *addresses = at + (talk->ipv6 ? 8 : 12);

	memcpy(addresses + outbound * width, talk->address, width);
	memcpy(addresses + !outbound * width, loopback[talk->ipv6], width);
	if (talk->ipv6) {
		weft_store64(at, UINT64_C(6) << 60 | len << 16 | IPPROTO_TCP << 8 | 64);
	} else {
		weft_store64(at, UINT64_C(0x45) << 56 | (20 + len) << 32 | RTE_IPV4_HDR_DF_FLAG);
		weft_store32(at + 8, 64 << 24 | IPPROTO_TCP << 16);
		memcpy(at + 10, &(uint16_t){~rte_raw_cksum(at, 20)}, 2);
	}
	return addresses + 2 * width;
}

size_t frame_build(uint8_t out[FRAME_ROOM], const struct conversation *talk, bool outbound,
		   const uint8_t *payload, size_t len)
{
	size_t addresses = talk->ipv6 ? 32 : 8;
	uint8_t *tcp;

	memset(out, 0, 2 * RTE_ETHER_ADDR_LEN);
	weft_store16(out + 12, talk->ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);
	tcp = put_ip(out + RTE_ETHER_HDR_LEN, talk, outbound, TCP_LEN + len);
	weft_store16(tcp + 2 * outbound, talk->port);
	weft_store16(tcp + 2 * !outbound, OPENFLOW_PORT);
	weft_store32(tcp + 4, 1 + talk->sent[outbound]);
	weft_store32(tcp + 8, 1 + talk->sent[!outbound]);
	weft_store32(tcp + 12, 0x5018ffff); /* no options, PSH and ACK, and the widest window */
	/* The rest of the pseudo-header stands in the checksum's place while that is summed. */
	weft_store32(tcp + 16, (IPPROTO_TCP + TCP_LEN + len) << 16);
	memcpy(tcp + TCP_LEN, payload, len);
	memcpy(tcp + 16, &(uint16_t){~rte_raw_cksum(tcp - addresses, addresses + TCP_LEN + len)},
	       2);
	return tcp + TCP_LEN + len - out;
}
