/* Builds the hosts' frames, and wraps each in a PACKET_IN. */
#include <errno.h>
#include <stdlib.h>

#include <rte_arp.h>
#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_tcp.h>
#include <rte_udp.h>

#include "hosts.h"
#include "weft_of_message.h"

#define FIRST_ADDRESS RTE_IPV4(10, 0, 0, 1)
#define FIRST_DYNAMIC_PORT 49152

static struct rte_ether_addr mac_of(uint16_t switch_number, uint32_t host)
{
	return (struct rte_ether_addr){
		{MAC_PREFIX, switch_number >> 8, switch_number, host >> 16, host >> 8, host}};
}

static rte_be32_t address_of(uint32_t host)
{
	return htobe32(FIRST_ADDRESS + host);
}

static rte_be16_t transport_port_of(uint32_t host)
{
	return htobe16(FIRST_DYNAMIC_PORT + host % (65536 - FIRST_DYNAMIC_PORT));
}

static void add_udp(struct rte_ipv4_hdr *ip, uint32_t from, uint32_t to)
{
	struct rte_udp_hdr *udp = (struct rte_udp_hdr *)(ip + 1);

	udp->src_port = transport_port_of(from);
	udp->dst_port = transport_port_of(to);
	udp->dgram_len = htobe16(be16toh(ip->total_length) - sizeof(*ip));
	udp->dgram_cksum = rte_ipv4_udptcp_cksum(ip, udp);
}

static void add_tcp(struct rte_ipv4_hdr *ip, uint32_t from, uint32_t to)
{
	struct rte_tcp_hdr *tcp = (struct rte_tcp_hdr *)(ip + 1);

	*tcp = (struct rte_tcp_hdr){
		.src_port = transport_port_of(from),
		.dst_port = transport_port_of(to),
		.sent_seq = htobe32(1),
		.recv_ack = htobe32(1),
		.data_off = sizeof(*tcp) / 4 << 4,
		.tcp_flags = RTE_TCP_PSH_FLAG | RTE_TCP_ACK_FLAG,
		.rx_win = UINT16_MAX,
	};
	tcp->cksum = rte_ipv4_udptcp_cksum(ip, tcp);
}

/* An echo request, which pings with no identifier. */
static void add_icmp(struct rte_ipv4_hdr *ip)
{
	weft_store32((uint8_t *)(ip + 1), 0x0800f7ff);
}

static void add_arp(struct rte_ether_hdr *ethernet, uint32_t from, uint32_t to)
{
	const struct rte_arp_hdr arp = {
		.arp_hardware = htobe16(RTE_ARP_HRD_ETHER),
		.arp_protocol = htobe16(RTE_ETHER_TYPE_IPV4),
		.arp_hlen = RTE_ETHER_ADDR_LEN,
		.arp_plen = sizeof(rte_be32_t),
		.arp_opcode = htobe16(RTE_ARP_OP_REQUEST),
		.arp_data = {.arp_sha = ethernet->src_addr,
			     .arp_sip = address_of(from),
			     .arp_tip = address_of(to)},
	};

	ethernet->ether_type = htobe16(RTE_ETHER_TYPE_ARP);
	memcpy(ethernet + 1, &arp, sizeof(arp));
}

/* Any run of hosts has about the shares of the whole. */
static enum protocol protocol_of(const uint8_t mix[PROTOCOLS], uint32_t host)
{
	unsigned int place = host * 61 % 100;
	enum protocol protocol = 0;

	while (place >= mix[protocol])
		place -= mix[protocol++];
	return protocol;
}

static void build_traffic(uint8_t *frame, uint32_t from, uint32_t to, enum protocol protocol)
{
	static const uint8_t numbers[PROTOCOLS] = {IPPROTO_UDP, IPPROTO_TCP, IPPROTO_ICMP};
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)frame;
	struct rte_ipv4_hdr *ip = (struct rte_ipv4_hdr *)(ethernet + 1);

	*ethernet = (struct rte_ether_hdr){mac_of(0, to), mac_of(0, from),
					   htobe16(RTE_ETHER_TYPE_IPV4)};
	if (protocol == PROTOCOL_ARP) {
		add_arp(ethernet, from, to);
		return;
	}
	*ip = (struct rte_ipv4_hdr){
		.version_ihl = RTE_IPV4_VHL_DEF,
		.total_length = htobe16(FRAME_LEN - sizeof(*ethernet)),
		.time_to_live = 64,
		.next_proto_id = numbers[protocol],
		.src_addr = address_of(from),
		.dst_addr = address_of(to),
	};
	ip->hdr_checksum = rte_ipv4_cksum(ip);
	if (protocol == PROTOCOL_TCP)
		add_tcp(ip, from, to);
	else if (protocol == PROTOCOL_ICMP)
		add_icmp(ip);
	else
		add_udp(ip, from, to);
}

/* Fills in the head for the frame that is there, and returns its length. */
static uint32_t wrap(struct packet_in *in, uint8_t version, uint32_t host)
{
	const struct weft_of_packet_in fields = {
		.data = in->frame,
		.len = FRAME_LEN,
		.total_len = FRAME_LEN,
		.buffer_id = WEFT_OF_NO_BUFFER,
		.in_port = host_port(host),
		.reason = WEFT_OF_REASON_NO_MATCH,
	};
	uint8_t message[sizeof(*in)] = {0};
	int len = weft_of_packet_in_encode(message, sizeof(message), version, 0, &fields);

	memcpy(in->head, message, HEAD_ROOM);
	return len - FRAME_LEN;
}

void hosts_announcement(const struct hosts *hosts, uint16_t switch_number, uint32_t host,
			struct packet_in *in)
{
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)in->frame;

	memset(in, 0, sizeof(*in));
	memset(&ethernet->dst_addr, 0xff, RTE_ETHER_ADDR_LEN);
	ethernet->src_addr = mac_of(switch_number, host);
	add_arp(ethernet, host, host);
	wrap(in, hosts->version, host);
}

int hosts_create(struct hosts *hosts, const struct options *options)
{
	hosts->count = options->hosts;
	hosts->version = options->version;
	hosts->traffic = calloc(hosts->count, sizeof(*hosts->traffic));
	if (!hosts->traffic)
		return -ENOMEM;
	for (uint32_t host = 0; host < hosts->count; host++) {
		struct packet_in *in = &hosts->traffic[host];

		build_traffic(in->frame, host, host_partner(hosts, host),
			      protocol_of(options->mix, host));
		hosts->head_len = wrap(in, hosts->version, host);
	}
	return 0;
}

void hosts_destroy(struct hosts *hosts)
{
	free(hosts->traffic);
}
