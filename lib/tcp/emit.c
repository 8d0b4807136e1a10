/* Puts headers and checksums on frames, and queues those that need no connection to send them. */
#include "checksum.h"
#include "stack.h"

#define TIME_TO_LIVE 64

_Static_assert(sizeof(struct rte_ipv4_hdr) == 20 && sizeof(struct rte_tcp_hdr) == 20, "no options");
_Static_assert(RTE_PKTMBUF_HEADROOM >= RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN + TCP_HEADERS_LEN,
	       "headers go in the headroom");
_Static_assert(WEFT_TCP_WINDOW >> TCP_WINDOW_SHIFT <= UINT16_MAX, "the window fits its field");

struct rte_mbuf *tcp_alloc(struct weft_tcp *tcp)
{
	struct rte_mbuf *frame = rte_pktmbuf_alloc(tcp->params.pool);

	if (WEFT_UNLIKELY(!frame))
		TCP_COUNT(tcp, no_mbuf);
	return frame;
}

static inline void *push(struct rte_mbuf *frame, uint16_t len)
{
	frame->data_off -= len;
	frame->data_len += len;
	frame->pkt_len += len;
	return rte_pktmbuf_mtod(frame, void *);
}

void tcp_push_ethernet(struct weft_tcp *tcp, struct rte_mbuf *frame, uint32_t address,
		       const uint8_t *mac, uint16_t type)
{
	uint16_t vlan = tcp->addresses[address].vlan;
	uint16_t len = RTE_ETHER_HDR_LEN + (vlan ? RTE_VLAN_HLEN : 0);
	uint8_t *header = push(frame, len);

	memcpy(header, mac, RTE_ETHER_ADDR_LEN);
	memcpy(header + RTE_ETHER_ADDR_LEN, tcp->params.mac, RTE_ETHER_ADDR_LEN);
	if (vlan)
		weft_store32(header + 2 * RTE_ETHER_ADDR_LEN,
			     (uint32_t)RTE_ETHER_TYPE_VLAN << 16 | vlan);
	weft_store16(header + len - sizeof(type), type);
	frame->l2_len = len;
}

/* Routers may fragment what we send, since we do not discover a path's MTU. */
void tcp_push_ipv4(struct weft_tcp *tcp, struct rte_mbuf *frame, const struct conn_key *key,
		   const uint8_t *mac, uint8_t protocol)
{
	struct rte_ipv4_hdr *ip = push(frame, sizeof(*ip));
	/* Summed from the values: a wide load of what narrow stores have just written would stall.
	 */
	uint64_t sum = (uint64_t)(RTE_IPV4_VHL_DEF << 8) + (TIME_TO_LIVE << 8) + protocol +
		       frame->data_len + tcp->ip_id + key->flow.local_ip + key->flow.remote_ip;

	*ip = (struct rte_ipv4_hdr){
		.version_ihl = RTE_IPV4_VHL_DEF,
		.total_length = htobe16(frame->data_len),
		.packet_id = htobe16(tcp->ip_id++),
		.time_to_live = TIME_TO_LIVE,
		.next_proto_id = protocol,
		.src_addr = htobe32(key->flow.local_ip),
		.dst_addr = htobe32(key->flow.remote_ip),
	};

	if (tcp->params.ip_checksum_offload)
		frame->ol_flags |= RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM;
	else
		ip->hdr_checksum = htobe16((uint16_t)~tcp_fold(sum));
	frame->l3_len = sizeof(*ip);
	tcp_push_ethernet(tcp, frame, key->address, mac, RTE_ETHER_TYPE_IPV4);
}

/* A SYN has no payload, so its options go where that would. Returns their length. */
static uint8_t append_syn_options(const struct weft_tcp *tcp, struct rte_mbuf *frame, bool scaling)
{
	uint16_t mss = tcp->params.mtu - TCP_HEADERS_LEN;
	const uint8_t options[] = {TCP_OPTION_MSS,   4, mss >> 8,	 mss & 0xff, TCP_OPTION_NOP,
				   TCP_OPTION_SCALE, 3, TCP_WINDOW_SHIFT};
	uint8_t len = scaling ? sizeof(options) : 4;

	memcpy(rte_pktmbuf_mtod(frame, void *), options, len);
	frame->pkt_len = frame->data_len = len;
	return len;
}

static inline void push_tcp(struct weft_tcp *tcp, struct rte_mbuf *frame,
			    const struct conn_key *key, const uint8_t *mac,
			    const struct header *header)
{
	uint8_t len = sizeof(struct rte_tcp_hdr);
	struct rte_tcp_hdr *out;

	if (WEFT_UNLIKELY(header->flags & RTE_TCP_SYN_FLAG))
		len += append_syn_options(tcp, frame, header->offer_scaling);
	out = push(frame, sizeof(*out));
	*out = (struct rte_tcp_hdr){
		.src_port = htobe16(key->flow.local_port),
		.dst_port = htobe16(key->flow.remote_port),
		.sent_seq = htobe32(header->seq),
		.recv_ack = htobe32(header->ack),
		.data_off = len << 2,
		.tcp_flags = header->flags,
		.rx_win = htobe16(header->window),
		/* A NIC wants the pseudo-header's sum here, and it serves software as well. */
		.cksum = tcp_pseudo_sum(&key->flow, frame->data_len),
	};
	if (tcp->params.tcp_checksum_offload) {
		frame->ol_flags |= RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_TCP_CKSUM;
		frame->l4_len = len;
	} else {
		uint64_t sum = (uint64_t)key->flow.local_port + key->flow.remote_port +
			       header->seq + header->ack + (len << 10 | header->flags) +
			       header->window;

		out->cksum = ~tcp_fold((uint64_t)htobe16(tcp_fold(sum)) + out->cksum +
				       tcp_sums[0](out + 1, frame->data_len - sizeof(*out)));
	}
	tcp_push_ipv4(tcp, frame, key, mac, IPPROTO_TCP);
}

/* While bytes wait for the owner, the edge moves only by whole segments (RFC 9293, 3.8.6.2.2). */
static uint16_t advertise_window(struct weft_tcp_conn *conn)
{
	uint32_t edge = conn->rcv_taken + conn_receive_buffer(conn);

	if (conn->rcv_taken == conn->rcv_nxt || edge - conn->rcv_edge >= conn->mss)
		conn->rcv_edge = edge;
	if (WEFT_UNLIKELY(conn->starved || seq_before(conn->rcv_edge, conn->rcv_nxt)))
		return 0;
	return (conn->rcv_edge - conn->rcv_nxt) >> conn->rcv_shift;
}

void tcp_push_segment(struct weft_tcp_conn *conn, struct rte_mbuf *frame, uint32_t seq,
		      uint8_t flags)
{
	struct header header = {
		.seq = seq,
		.ack = conn->rcv_nxt,
		.window = flags & RTE_TCP_SYN_FLAG ? UINT16_MAX : advertise_window(conn),
		.flags = flags,
		.offer_scaling = conn->rcv_shift,
	};

	conn->ack_due = false;
	push_tcp(conn->tcp, frame, &conn->key, conn->neighbour->mac, &header);
}

uint32_t tcp_bare_seq(const struct weft_tcp_conn *conn)
{
	uint32_t edge = conn->snd_una + conn->snd_wnd;

	/* A peer that has shrunk its window would ignore a number beyond it. */
	if (conn->state >= TCP_ESTABLISHED && seq_after(conn->snd_max, edge + 1))
		return edge;
	return conn->snd_max;
}

void tcp_queue_control(struct weft_tcp *tcp, struct rte_mbuf *frame)
{
	if (tcp->control_count == WEFT_TCP_CONTROL_MBUFS) {
		TCP_COUNT(tcp, control_queue_full);
		rte_pktmbuf_free(frame);
		return;
	}
	tcp->control[(tcp->control_head + tcp->control_count++) % WEFT_TCP_CONTROL_MBUFS] = frame;
}

void tcp_ack_now(struct weft_tcp_conn *conn, uint32_t seq)
{
	struct rte_mbuf *frame = tcp_alloc(conn->tcp);

	if (!frame)
		return;
	tcp_push_segment(conn, frame, seq, RTE_TCP_ACK_FLAG);
	tcp_queue_control(conn->tcp, frame);
}

/* It goes back to the MAC address that the packet came from, so that it needs no state. */
void tcp_reply(struct weft_tcp *tcp, const struct packet *packet, const struct header *header)
{
	struct rte_mbuf *frame = tcp_alloc(tcp);

	if (!frame)
		return;
	push_tcp(tcp, frame, &packet->key, packet->source_mac, header);
	tcp_queue_control(tcp, frame);
}

void tcp_reply_reset(struct weft_tcp *tcp, const struct packet *packet)
{
	struct header header = {.flags = RTE_TCP_RST_FLAG};

	if (packet->flags & RTE_TCP_RST_FLAG)
		return;
	if (packet->flags & RTE_TCP_ACK_FLAG) {
		header.seq = packet->ack;
	} else {
		header.ack = packet->seq + packet_span(packet);
		header.flags |= RTE_TCP_ACK_FLAG;
	}
	TCP_COUNT(tcp, resets_sent);
	tcp_reply(tcp, packet, &header);
}
