/* See frames.h. */
#include <rte_arp.h>
#include <rte_ip.h>

#include "frames.h"
#include "unit.h"

static uint16_t add_words(uint32_t sum, const uint8_t *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		sum += i % 2 ? data[i] : data[i] << 8;
	while (sum >> 16)
		sum = (sum >> 16) + (sum & 0xffff);
	return sum;
}

static uint16_t payload_sum(const uint8_t *ip, size_t header_len, size_t len)
{
	uint32_t pseudo = ip[9] == IPPROTO_TCP ? add_words(IPPROTO_TCP + len, ip + 12, 8) : 0;

	return add_words(pseudo, ip + header_len, len);
}

void frame_seal(struct frame *frame)
{
	uint8_t *ip = frame->bytes + IP_AT;
	size_t header_len = (ip[0] & 15) * 4;
	size_t total = weft_load16(ip + 2);
	uint8_t *check = ip + header_len + (ip[9] == IPPROTO_TCP ? 16 : 2);

	if (header_len >= 20 && total >= header_len && IP_AT + total <= frame->len) {
		weft_store16(check, 0);
		weft_store16(check, ~payload_sum(ip, header_len, total - header_len));
	}
	weft_store16(ip + 10, 0);
	weft_store16(ip + 10, ~add_words(0, ip, header_len));
}

static struct frame ethernet(const struct station *from, const struct station *to, uint16_t type,
			     size_t len)
{
	struct frame frame = {.len = IP_AT + len};

	assert_true(frame.len <= sizeof(frame.bytes));
	memcpy(frame.bytes, to->mac, 6);
	memcpy(frame.bytes + 6, from->mac, 6);
	weft_store16(frame.bytes + 12, type);
	return frame;
}

static struct frame ipv4(const struct station *from, const struct station *to, uint8_t protocol,
			 size_t len)
{
	struct frame frame = ethernet(from, to, RTE_ETHER_TYPE_IPV4, 20 + len);
	uint8_t *ip = frame.bytes + IP_AT;

	ip[0] = 0x45;
	weft_store16(ip + 2, 20 + len);
	ip[8] = 64;
	ip[9] = protocol;
	weft_store32(ip + 12, from->ip);
	weft_store32(ip + 16, to->ip);
	return frame;
}

struct frame frame_tcp(const struct station *from, const struct station *to,
		       const struct segment *segment)
{
	size_t header_len = 20 + RTE_ALIGN(segment->options_len, 4);
	struct frame frame = ipv4(from, to, IPPROTO_TCP, header_len + segment->len);
	uint8_t *tcp = frame.bytes + L4_AT;

	weft_store16(tcp, from->port);
	weft_store16(tcp + 2, to->port);
	weft_store32(tcp + 4, segment->seq);
	weft_store32(tcp + 8, segment->ack);
	tcp[12] = header_len / 4 << 4;
	tcp[13] = segment->flags;
	weft_store16(tcp + 14, segment->window);
	memcpy(tcp + 20, segment->options, segment->options_len);
	if (segment->len)
		memcpy(tcp + header_len, segment->data, segment->len);
	frame_seal(&frame);
	return frame;
}

struct frame frame_echo(const struct station *from, const struct station *to, size_t data_len)
{
	struct frame frame = ipv4(from, to, IPPROTO_ICMP, 8 + data_len);

	frame.bytes[L4_AT] = 8;
	for (size_t i = L4_AT + 4; i < frame.len; i++)
		frame.bytes[i] = i;
	frame_seal(&frame);
	return frame;
}

struct frame frame_arp(const struct station *from, const struct station *to, uint16_t opcode)
{
	struct frame frame = ethernet(from, to, RTE_ETHER_TYPE_ARP, 28);
	uint8_t *arp = frame.bytes + IP_AT;

	weft_store64(arp, 0x0001080006040000 | opcode);
	memcpy(arp + 8, from->mac, 6);
	weft_store32(arp + 14, from->ip);
	if (opcode == RTE_ARP_OP_REQUEST)
		memset(frame.bytes, 0xff, 6);
	else
		memcpy(arp + 18, to->mac, 6);
	weft_store32(arp + 24, to->ip);
	return frame;
}

void frame_insert(struct frame *frame, size_t at, const void *bytes, size_t len)
{
	memmove(frame->bytes + at + len, frame->bytes + at, frame->len - at);
	memcpy(frame->bytes + at, bytes, len);
	frame->len += len;
}

void frame_tag(struct frame *frame, uint16_t tci)
{
	frame_insert(frame, 12, (uint8_t[]){0x81, 0, tci >> 8, tci & 0xff}, 4);
}

struct frame frame_transmit(const struct rte_mbuf *mbuf)
{
	struct frame frame = {.len = mbuf->pkt_len};
	uint8_t *ip = frame.bytes + mbuf->l2_len;
	uint8_t *tcp = ip + mbuf->l3_len;

	assert_int_equal(mbuf->data_len, mbuf->pkt_len);
	memcpy(frame.bytes, rte_pktmbuf_mtod(mbuf, void *), frame.len);
	if (mbuf->ol_flags & RTE_MBUF_F_TX_IP_CKSUM)
		weft_store16(ip + 10, ~add_words(0, ip, mbuf->l3_len));
	if (mbuf->ol_flags & RTE_MBUF_F_TX_TCP_CKSUM) {
		assert_true(mbuf->ol_flags & RTE_MBUF_F_TX_IPV4);
		assert_int_equal(mbuf->l4_len, (tcp[12] >> 4) * 4);
		weft_store16(tcp + 16, ~add_words(0, tcp, frame.bytes + frame.len - tcp));
	}
	return frame;
}

static void read_arp(struct seen *seen, const uint8_t *arp, size_t len)
{
	assert_int_equal(len, 28);
	assert_int_equal(weft_load64(arp) >> 16, 0x000108000604);
	assert_memory_equal(arp + 8, seen->from.mac, 6);
	seen->arp_opcode = weft_load16(arp + 6);
	seen->from.ip = weft_load32(arp + 14);
	seen->to.ip = weft_load32(arp + 24);
	assert_memory_equal(seen->to.mac,
			    seen->arp_opcode == RTE_ARP_OP_REPLY
				    ? arp + 18
				    : (const uint8_t *)"\xff\xff\xff\xff\xff\xff",
			    6);
}

static void read_tcp(struct seen *seen, const uint8_t *tcp, size_t len)
{
	size_t header_len = (tcp[12] >> 4) * 4;

	assert_in_range(header_len, 20, len);
	seen->from.port = weft_load16(tcp);
	seen->to.port = weft_load16(tcp + 2);
	seen->segment = (struct segment){
		.flags = tcp[13],
		.seq = weft_load32(tcp + 4),
		.ack = weft_load32(tcp + 8),
		.window = weft_load16(tcp + 14),
		.options_len = header_len - 20,
		.data = tcp + header_len,
		.len = len - header_len,
	};
	memcpy(seen->segment.options, tcp + 20, header_len - 20);
}

struct seen frame_read(const struct frame *frame)
{
	bool tagged = weft_load16(frame->bytes + 12) == RTE_ETHER_TYPE_VLAN;
	const uint8_t *ip = frame->bytes + IP_AT + (tagged ? 4 : 0);
	size_t len = frame->bytes + frame->len - ip;
	struct seen seen = {.vlan = tagged ? weft_load16(frame->bytes + 14) : 0};

	memcpy(seen.to.mac, frame->bytes, 6);
	memcpy(seen.from.mac, frame->bytes + 6, 6);
	if (weft_load16(ip - 2) == RTE_ETHER_TYPE_ARP) {
		read_arp(&seen, ip, len);
		return seen;
	}
	assert_int_equal(weft_load16(ip - 2), RTE_ETHER_TYPE_IPV4);
	assert_int_equal(ip[0], 0x45);
	assert_int_equal(weft_load16(ip + 2), len);
	assert_int_equal(add_words(0, ip, 20), 0xffff);
	assert_int_equal(payload_sum(ip, 20, len - 20), 0xffff);
	seen.protocol = ip[9];
	seen.from.ip = weft_load32(ip + 12);
	seen.to.ip = weft_load32(ip + 16);
	seen.segment = (struct segment){.data = ip + 20, .len = len - 20};
	if (seen.protocol == IPPROTO_TCP)
		read_tcp(&seen, ip + 20, len - 20);
	return seen;
}
