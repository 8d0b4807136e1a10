/* Takes a burst of frames in stages: check the headers, look up all connections, run each. */
#include <rte_icmp.h>
#include <rte_prefetch.h>

#include "checksum.h"
#include "stack.h"

#define BATCH 32
#define SHORT_SEGMENT 400
#define VLAN_ID_MASK 0xfff
#define ECHO_HEADER_LEN 8
#define ICMP_ECHO_REQUEST 8
#define ICMP_ECHO_REPLY 0

/* Counts a drop, and is false. */
#define DROP(tcp, reason) (TCP_COUNT(tcp, reason), false)

/* What follows an Ethernet header. */
struct payload {
	const uint8_t *data;
	uint32_t len;
	uint16_t type;
	uint16_t vlan;
};

static inline bool strip_ethernet(const uint8_t *data, uint32_t len, struct payload *payload)
{
	uint32_t header_len = RTE_ETHER_HDR_LEN;

	if (len < RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN)
		return false;
	payload->type = weft_load16(data + 2 * RTE_ETHER_ADDR_LEN);
	payload->vlan = 0;
	if (payload->type == RTE_ETHER_TYPE_VLAN) {
		payload->vlan = weft_load16(data + header_len) & VLAN_ID_MASK;
		payload->type = weft_load16(data + header_len + 2);
		header_len += RTE_VLAN_HLEN;
	}
	payload->data = data + header_len;
	payload->len = len - header_len;
	return true;
}

static inline bool is_fragment(const struct rte_ipv4_hdr *ip)
{
	return ip->fragment_offset & htobe16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK);
}

enum weft_tcp_frame_kind weft_tcp_classify(const struct rte_mbuf *frame, struct weft_tcp_flow *flow)
{
	uint8_t copy[RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN + 60 + 4];
	uint32_t len = RTE_MIN(frame->pkt_len, (uint32_t)sizeof(copy));
	const uint8_t *data = rte_pktmbuf_read(frame, 0, len, copy);
	const struct rte_ipv4_hdr *ip;
	struct payload payload;

	if (!data || !strip_ethernet(data, len, &payload))
		return WEFT_TCP_FRAME_OTHER;
	if (payload.type == RTE_ETHER_TYPE_ARP)
		return WEFT_TCP_FRAME_ARP;
	ip = (const void *)payload.data;
	if (payload.type != RTE_ETHER_TYPE_IPV4 || payload.len < sizeof(*ip) ||
	    ip->next_proto_id != IPPROTO_TCP || is_fragment(ip) ||
	    payload.len < rte_ipv4_hdr_len(ip) + 4U)
		return WEFT_TCP_FRAME_OTHER;
	data = payload.data + rte_ipv4_hdr_len(ip);
	*flow = (struct weft_tcp_flow){be32toh(ip->src_addr), be32toh(ip->dst_addr),
				       weft_load16(data), weft_load16(data + 2)};
	return WEFT_TCP_FRAME_FLOW;
}

static void answer_icmp(struct weft_tcp *tcp, const struct packet *packet)
{
	struct rte_mbuf *frame;
	struct rte_icmp_hdr *reply;

	if (packet->len < ECHO_HEADER_LEN) {
		TCP_COUNT(tcp, malformed_frame);
	} else if (rte_raw_cksum(packet->data, packet->len) != UINT16_MAX) {
		TCP_COUNT(tcp, bad_icmp_checksum);
	} else if (packet->data[0] != ICMP_ECHO_REQUEST) {
		TCP_COUNT(tcp, other_protocol);
	} else if (packet->len + sizeof(struct rte_ipv4_hdr) > tcp->params.mtu) {
		TCP_COUNT(tcp, oversized_frame);
	} else if ((frame = tcp_alloc(tcp))) {
		reply = memcpy(rte_pktmbuf_mtod(frame, void *), packet->data, packet->len);
		frame->pkt_len = frame->data_len = packet->len;
		reply->icmp_type = ICMP_ECHO_REPLY;
		reply->icmp_cksum = 0;
		reply->icmp_cksum = ~rte_raw_cksum(reply, packet->len);
		tcp_push_ipv4(tcp, frame, &packet->key, packet->source_mac, IPPROTO_ICMP);
		tcp_queue_control(tcp, frame);
		TCP_COUNT(tcp, echo_replies);
	}
}

/* In one's complement, two sums of 0xffff also add up to 0xffff. */
static inline bool tcp_checksum_holds(const struct packet *packet)
{
	uint32_t sum = tcp_sums[0](packet->data, packet->len) +
		       tcp_pseudo_sum(&packet->key.flow, packet->len);

	return sum == UINT16_MAX || sum == 2 * UINT16_MAX;
}

/*
 * Each GOOD flag is also set in NONE, which means that the data is sound whatever the field says.
 * A frame that the port calls bad is checked again: some ports misjudge padded frames.
 */
static inline bool parse_tcp(struct weft_tcp *tcp, uint64_t offloads, struct packet *packet)
{
	const struct rte_tcp_hdr *header = (const void *)packet->data;
	uint32_t header_len;

	if (packet->len < sizeof(*header))
		return DROP(tcp, malformed_frame);
	header_len = (header->data_off >> 4) * 4;
	if (header_len < sizeof(*header) || header_len > packet->len)
		return DROP(tcp, malformed_frame);
	if (!(offloads & RTE_MBUF_F_RX_L4_CKSUM_GOOD) && !tcp_checksum_holds(packet))
		return DROP(tcp, bad_tcp_checksum);
	packet->key.flow.remote_port = be16toh(header->src_port);
	packet->key.flow.local_port = be16toh(header->dst_port);
	packet->seq = be32toh(header->sent_seq);
	packet->ack = be32toh(header->recv_ack);
	packet->window = be16toh(header->rx_win);
	packet->flags = header->tcp_flags;
	packet->options = packet->data + sizeof(*header);
	packet->options_len = header_len - sizeof(*header);
	packet->data += header_len;
	packet->len -= header_len;
	return true;
}

static inline bool find_address(struct weft_tcp *tcp, uint16_t vlan, struct conn_key *key)
{
	for (unsigned int i = 0; i < tcp->address_count; i++) {
		const struct weft_tcp_address *address = &tcp->addresses[i];

		if (address->ip != key->flow.local_ip || address->vlan != vlan)
			continue;
		key->address = i;
		/* No answer may go to a group, to nobody or to ourselves. */
		if (!weft_tcp_is_host(address, key->flow.remote_ip) ||
		    key->flow.remote_ip == address->ip)
			return DROP(tcp, bad_source);
		return true;
	}
	return DROP(tcp, other_address);
}

static inline bool parse_ipv4(struct weft_tcp *tcp, const struct payload *payload,
			      uint64_t offloads, struct packet *packet)
{
	const struct rte_ipv4_hdr *ip = (const void *)payload->data;
	uint32_t header_len, total_len;

	if (payload->len < sizeof(*ip))
		return DROP(tcp, malformed_frame);
	header_len = rte_ipv4_hdr_len(ip);
	total_len = be16toh(ip->total_length);
	if (ip->version_ihl >> 4 != 4 || header_len < sizeof(*ip) || total_len < header_len)
		return DROP(tcp, malformed_frame);
	/* af_packet cuts short a frame that does not fit its ring. */
	if (total_len > payload->len)
		return total_len > tcp->params.mtu ? DROP(tcp, oversized_frame)
						   : DROP(tcp, malformed_frame);
	if (!(offloads & RTE_MBUF_F_RX_IP_CKSUM_GOOD) && tcp_sums[0](ip, header_len) != UINT16_MAX)
		return DROP(tcp, bad_ip_checksum);
	packet->key.flow.remote_ip = be32toh(ip->src_addr);
	packet->key.flow.local_ip = be32toh(ip->dst_addr);
	if (!find_address(tcp, payload->vlan, &packet->key))
		return false;
	if (is_fragment(ip))
		return DROP(tcp, ip_fragment);
	packet->data = payload->data + header_len;
	packet->len = total_len - header_len;
	if (WEFT_LIKELY(ip->next_proto_id == IPPROTO_TCP))
		return parse_tcp(tcp, offloads, packet);
	if (ip->next_proto_id != IPPROTO_ICMP)
		return DROP(tcp, other_protocol);
	answer_icmp(tcp, packet);
	return false;
}

/* Returns true for a TCP segment. Anything else has been dealt with. */
static inline bool parse(struct weft_tcp *tcp, const struct rte_mbuf *frame, const uint8_t *data,
			 struct packet *packet)
{
	struct payload payload;
	bool to_us;

	if (!strip_ethernet(data, frame->pkt_len, &payload))
		return DROP(tcp, malformed_frame);
	if (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) {
		if (payload.vlan)
			return DROP(tcp, other_protocol);
		payload.vlan = frame->vlan_tci & VLAN_ID_MASK;
	}
	to_us = memcmp(data, tcp->params.mac, RTE_ETHER_ADDR_LEN) == 0;
	packet->source_mac = data + RTE_ETHER_ADDR_LEN;
	if (WEFT_UNLIKELY(packet->source_mac[0] & RTE_ETHER_GROUP_ADDR))
		return DROP(tcp, bad_source);
	if (WEFT_LIKELY(to_us && payload.type == RTE_ETHER_TYPE_IPV4))
		return parse_ipv4(tcp, &payload, frame->ol_flags, packet);
	if (payload.type != RTE_ETHER_TYPE_ARP)
		return to_us ? DROP(tcp, other_protocol) : DROP(tcp, other_mac);
	if (!to_us && !(data[0] & RTE_ETHER_GROUP_ADDR))
		return DROP(tcp, other_mac);
	tcp_arp_input(tcp, payload.data, payload.len, payload.vlan);
	return false;
}

/* A long segment brings enough work of its own to hide the wait for memory. */
static void hint(const struct weft_tcp *tcp, const struct packet *packets, void *const *conns,
		 uint64_t found)
{
	struct weft_tcp_hint hints[BATCH];
	unsigned int count = 0;

	WEFT_FOREACH_BIT(i, found) {
		struct weft_tcp_conn *conn = conns[i];

		/* What this segment acknowledges is about to be freed. */
		if (conn->head) {
			rte_prefetch0(conn->head);
			rte_prefetch0(RTE_PTR_ADD(conn->head, RTE_CACHE_LINE_SIZE));
		}
		if (conn->owned && packets[i].len && packets[i].len <= SHORT_SEGMENT)
			hints[count++] =
				(struct weft_tcp_hint){conn, packets[i].data, packets[i].len};
	}
	if (count > 1)
		tcp->params.events.expect(hints, count);
}

static void run_segments(struct weft_tcp *tcp, const struct packet *packets, unsigned int count)
{
	unsigned int version = tcp->table_version;
	const void *keys[BATCH];
	void *conns[BATCH];
	uint64_t found;

	if (!count)
		return;
	for (unsigned int i = 0; i < count; i++)
		keys[i] = &packets[i].key;
	rte_hash_lookup_bulk_data(tcp->table, keys, count, &found, conns);
	WEFT_FOREACH_BIT(i, found) {
		for (size_t at = 0; at < offsetof(struct weft_tcp_conn, close_by);
		     at += RTE_CACHE_LINE_SIZE)
			rte_prefetch0(RTE_PTR_ADD(conns[i], at));
	}
	if (count > 1 && tcp->params.events.expect)
		hint(tcp, packets, conns, found);
	for (unsigned int i = 0; i < count; i++) {
		bool known = found & WEFT_BIT(i);

		/* An earlier segment of the burst may have made or ended this connection. */
		if (WEFT_UNLIKELY(version != tcp->table_version))
			known = rte_hash_lookup_data(tcp->table, keys[i], &conns[i]) >= 0;
		if (WEFT_LIKELY(known))
			tcp_input_segment(conns[i], &packets[i]);
		else
			tcp_input_unknown(tcp, &packets[i], NULL);
	}
}

/* A frame within our MTU fits one mbuf, so chains are rare enough to be copied. */
static void input_chain(struct weft_tcp *tcp, const struct rte_mbuf *frame)
{
	const uint8_t *data = NULL;
	struct packet packet;

	if (frame->pkt_len <= sizeof(tcp->joined))
		data = rte_pktmbuf_read(frame, 0, frame->pkt_len, tcp->joined);
	if (!data)
		TCP_COUNT(tcp, oversized_frame);
	else if (parse(tcp, frame, data, &packet))
		run_segments(tcp, &packet, 1);
}

static void input_batch(struct weft_tcp *tcp, struct rte_mbuf **frames, unsigned int count)
{
	struct packet packets[BATCH];
	unsigned int parsed = 0;

	for (unsigned int i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], void *));
	for (unsigned int i = 0; i < count; i++) {
		const struct rte_mbuf *frame = frames[i];

		if (WEFT_LIKELY(frame->data_len == frame->pkt_len)) {
			parsed += parse(tcp, frame, rte_pktmbuf_mtod(frame, const uint8_t *),
					&packets[parsed]);
			continue;
		}
		run_segments(tcp, packets, parsed);
		parsed = 0;
		input_chain(tcp, frame);
	}
	run_segments(tcp, packets, parsed);
	rte_pktmbuf_free_bulk(frames, count);
}

void weft_tcp_input(struct weft_tcp *tcp, struct rte_mbuf **frames, unsigned int count,
		    uint64_t now)
{
	tcp->now = now;
	weft_count(&tcp->counters.rx_frames, count);
	for (unsigned int done = 0; done < count; done += BATCH)
		input_batch(tcp, frames + done, RTE_MIN(count - done, (unsigned int)BATCH));
}
