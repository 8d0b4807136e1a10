/* Below TCP: ARP, ICMP echo, the gateway, VLANs, checksums and malformed frames. */
#include <stdlib.h>

#include "rig.h"

#define FAR_IP RTE_IPV4(198U, 51, 100, 7)
#define SYN_ACK "SA 0 ack=1 mss=1460"

static const struct station router = {{2, 0, 0, 0, 0, 254}, RTE_IPV4(192U, 0, 2, 254), 0};

static void arp_requests_for_our_address_are_answered_by_one_stack(void **state)
{
	rig_start();
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REQUEST));
	expect("here is 192.0.2.1");
	assert_memory_equal(rig.last.to.mac, rig.peer.mac, 6);
	assert_int_equal(rig.last.to.ip, PEER_IP);
	deliver(frame_arp(&rig.peer, &router, RTE_ARP_OP_REQUEST));
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REPLY));
	expect("");

	/* The others only learn from them. */
	rig.params.answers_arp = false;
	rig_start();
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REQUEST));
	weft_tcp_connect(rig.tcp, 0, PEER_IP, 80);
	expect("S 0 mss=1460 ws=2");
}

static void we_announce_our_address_and_notice_another_claim(void **state)
{
	rig_start();
	weft_tcp_announce(rig.tcp);
	expect("who has 192.0.2.1");
	deliver(frame_arp(&rig.us, &rig.us, RTE_ARP_OP_REQUEST));
	assert_int_equal(counter("address_conflict"), 0);
	rig.peer.ip = OUR_IP;
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REQUEST));
	assert_int_equal(counter("address_conflict"), 1);
	expect("");
}

static void a_host_that_does_not_answer_arp_is_unreachable(void **state)
{
	rig_start();
	weft_tcp_connect(rig.tcp, 0, PEER_IP, 80);
	expect("who has 192.0.2.2");
	for (unsigned int i = 0; i < 5; i++)
		expect_after(500, "who has 192.0.2.2");
	expect_after(500, "");
	assert_int_equal(rig.closed, -EHOSTUNREACH);
}

static void only_arp_moves_a_neighbour_and_it_is_asked_each_minute(void **state)
{
	struct station first = rig.peer;

	rig_accept("");
	expect_after(60000, "who has 192.0.2.2");
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REPLY));
	rig.peer.mac[5]++;
	rig.peer.port++;
	peer_sends("S 0");
	expect("who has 192.0.2.2, " SYN_ACK);
	assert_memory_equal(rig.last.to.mac, first.mac, 6);
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REPLY));
	expect_after(1000, SYN_ACK);
	assert_memory_equal(rig.last.to.mac, rig.peer.mac, 6);
}

static void many_askers_leave_room_for_a_connections_neighbour(void **state)
{
	struct station asker = rig.peer;

	rig.address.mask = 0xffff0000;
	rig_start();
	for (asker.ip = OUR_IP + 256; asker.ip < OUR_IP + 2256; asker.ip++)
		deliver(frame_arp(&asker, &rig.us, RTE_ARP_OP_REQUEST));
	output();
	assert_int_equal(counter("control_queue_full"), 2000 - WEFT_TCP_CONTROL_MBUFS);
	peer_sends("S 0");
	expect(SYN_ACK);
}

static void an_echo_comes_back_whole(void **state)
{
	static const size_t lengths[] = {0, 1, 57, 1472};

	rig_start();
	for (size_t i = 0; i < WEFT_DIM(lengths); i++) {
		struct frame request = frame_echo(&rig.peer, &rig.us, lengths[i]);

		deliver(request);
		expect("icmp");
		assert_int_equal(rig.last.to.ip, PEER_IP);
		assert_int_equal(rig.last.segment.len, 8 + lengths[i]);
		assert_int_equal(rig.last.segment.data[0], 0);
		assert_memory_equal(rig.last.segment.data + 4, request.bytes + L4_AT + 4,
				    4 + lengths[i]);
	}
	deliver(frame_echo(&rig.peer, &rig.us, 1473));
	expect("");
	assert_int_equal(counter("oversized_frame"), 1);
}

static void another_subnet_is_reached_through_the_gateway_or_not_at_all(void **state)
{
	rig.peer.ip = FAR_IP;
	rig_start();
	assert_null(weft_tcp_connect(rig.tcp, 0, FAR_IP, 80));
	peer_sends("S 0");
	expect("");
	assert_int_equal(counter("no_route"), 2);

	rig.address.gateway = router.ip;
	rig_start();
	weft_tcp_connect(rig.tcp, 0, FAR_IP, 80);
	weft_tcp_connect(rig.tcp, 0, PEER_IP, 80);
	expect("who has 192.0.2.254, who has 192.0.2.2");
	deliver(frame_arp(&router, &rig.us, RTE_ARP_OP_REPLY));
	expect("S 0 mss=1460 ws=2");
	assert_int_equal(rig.last.to.ip, FAR_IP);
	assert_memory_equal(rig.last.to.mac, router.mac, 6);
}

/* The rig checks the tag of whatever is sent. */
static void an_address_lives_on_its_own_vlan(void **state)
{
	static const struct {
		uint16_t ours;
		int tag, stripped; /* -1 for none */
		bool heard;
	} cases[] = {
		{42, 42, -1, true},  {42, 0xe000 | 42, -1, true}, {42, -1, 42, true},
		{42, -1, -1, false}, {42, 43, -1, false},	  {42, -1, 43, false},
		{42, 7, 42, false},  {0, 42, -1, false},	  {0, 0xe000, -1, true},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct frame frames[] = {frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REQUEST),
					 frame_echo(&rig.peer, &rig.us, 8), peer_segment("S 0")};

		rig.address.vlan = cases[i].ours;
		rig_start();
		for (size_t f = 0; f < WEFT_DIM(frames); f++) {
			struct rte_mbuf *mbuf;

			if (cases[i].tag >= 0)
				frame_tag(&frames[f], cases[i].tag);
			mbuf = mbuf_of(&frames[f]);
			mbuf->ol_flags = cases[i].stripped >= 0 ? RTE_MBUF_F_RX_VLAN_STRIPPED : 0;
			mbuf->vlan_tci = cases[i].stripped;
			deliver_mbuf(mbuf);
		}
		expect(cases[i].heard ? "here is 192.0.2.1, icmp, " SYN_ACK : "");
	}
}

static void a_faulty_frame_is_dropped_under_its_reason(void **state)
{
	enum {
		TCP,
		ICMP,
		ARP
	};
	static const struct {
		int kind;
		uint8_t at, flip;
		bool reseal;
		const char *reason;
	} cases[] = {
		{TCP, 5, 0x10, false, "other_mac"},
		{TCP, 6, 0x01, false, "bad_source"},
		{TCP, 12, 0x80, false, "other_protocol"},
		{TCP, IP_AT, 0x20, true, "malformed_frame"},	 /* version 6 */
		{TCP, IP_AT, 0x01, true, "malformed_frame"},	 /* a 16-byte header */
		{TCP, IP_AT, 0x0a, true, "malformed_frame"},	 /* a 60-byte header */
		{TCP, IP_AT + 3, 0x40, true, "malformed_frame"}, /* longer than the frame */
		{TCP, IP_AT + 3, 0x20, true, "malformed_frame"}, /* shorter than a header */
		{TCP, IP_AT + 2, 0x40, true, "oversized_frame"},
		{TCP, IP_AT + 6, 0x20, true, "ip_fragment"},
		{TCP, IP_AT + 7, 0x01, true, "ip_fragment"},
		{TCP, IP_AT + 8, 0x01, false, "bad_ip_checksum"},
		{TCP, IP_AT + 9, 6 ^ 17, true, "other_protocol"},
		{TCP, IP_AT + 12, 192 ^ 224, true, "bad_source"},
		{TCP, IP_AT + 12, 192 ^ 127, true, "bad_source"},
		{TCP, IP_AT + 15, 2 ^ 255, true, "bad_source"},
		{TCP, IP_AT + 15, 2 ^ 1, true, "bad_source"},
		{TCP, IP_AT + 19, 0x08, true, "other_address"},
		{TCP, L4_AT + 12, 0x10, true, "malformed_frame"}, /* a 16-byte header */
		{TCP, L4_AT + 12, 0xa0, true, "malformed_frame"}, /* a 60-byte header */
		{TCP, L4_AT + 16, 0x01, false, "bad_tcp_checksum"},
		{TCP, L4_AT + 24, 0x01, false, "bad_tcp_checksum"},
		{ICMP, L4_AT + 9, 0x01, false, "bad_icmp_checksum"},
		{ICMP, L4_AT, 0x08, true, "other_protocol"},
		{ICMP, IP_AT + 3, 36 ^ 27, true, "malformed_frame"},
		{ARP, 0, 0x01, false, "other_mac"},
		{ARP, IP_AT + 1, 0x02, false, "other_protocol"},
		{ARP, IP_AT + 4, 0x01, false, "other_protocol"},
		{ARP, IP_AT + 8, 0x01, false, "bad_source"},
	};
	const struct frame sound[] = {peer_segment("S 0+5"), frame_echo(&rig.peer, &rig.us, 8),
				      frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REQUEST)};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct frame frame = sound[cases[i].kind];

		frame.bytes[cases[i].at] ^= cases[i].flip;
		if (cases[i].reseal)
			frame_seal(&frame);
		rig_start();
		deliver(frame);
		expect("");
		if (counter(cases[i].reason) != 1 || total_drops() != 1)
			fail_msg("case %zu was not dropped as %s", i, cases[i].reason);
	}
	rig_start();
	for (size_t i = 0, drops = 0; i < WEFT_DIM(sound); i++) {
		for (struct frame cut = sound[i]; cut.len--;) {
			deliver(cut);
			assert_int_equal(counter("malformed_frame"), ++drops);
		}
	}
	expect("");
}

/* With these addresses, the pseudo-header of one of the lengths sums to 0xffff. */
static void a_right_checksum_passes_whatever_the_pseudo_header_sums_to(void **state)
{
	rig.address.mask = 0xffff0000;
	rig.peer.ip = RTE_IPV4(192U, 0, 0x7d, 0);
	rig_accept("");
	for (size_t len = 1; len <= 300; len++)
		peer_sends("A %zu+%zu ack=1", rig.taken + 1, len);
	assert_int_equal(counter("bad_tcp_checksum"), 0);
	assert_int_equal(rig.taken, 300 * 301 / 2);
}

static void the_ports_word_is_taken_only_for_a_good_checksum(void **state)
{
	static const struct {
		uint64_t flags;
		bool damaged, heard;
	} cases[] = {
		{RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD, true, true},
		{RTE_MBUF_F_RX_IP_CKSUM_NONE | RTE_MBUF_F_RX_L4_CKSUM_NONE, true, true},
		{RTE_MBUF_F_RX_IP_CKSUM_GOOD, true, false},
		{RTE_MBUF_F_RX_L4_CKSUM_GOOD, true, false},
		{RTE_MBUF_F_RX_IP_CKSUM_BAD | RTE_MBUF_F_RX_L4_CKSUM_BAD, true, false},
		{RTE_MBUF_F_RX_IP_CKSUM_BAD | RTE_MBUF_F_RX_L4_CKSUM_BAD, false, true},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct frame frame = peer_segment("S 0");
		struct rte_mbuf *mbuf;

		rig_start();
		frame.bytes[IP_AT + 10] ^= cases[i].damaged;
		frame.bytes[L4_AT + 16] ^= cases[i].damaged;
		mbuf = mbuf_of(&frame);
		mbuf->ol_flags = cases[i].flags;
		deliver_mbuf(mbuf);
		expect(cases[i].heard ? SYN_ACK : "");
	}
}

static void offloaded_checksums_come_out_right(void **state)
{
	rig.address.vlan = 42;
	for (unsigned int i = 1; i < 4; i++) {
		struct rte_mbuf *mbuf;

		rig.params.ip_checksum_offload = i & 1;
		rig.params.tcp_checksum_offload = i & 2;
		rig_accept("");
		we_write(101);
		expect("A 1+101 ack=1");
		we_write(1);
		assert_int_equal(weft_tcp_output(rig.tcp, &mbuf, 1, rig.now), 1);
		assert_int_equal(!!(mbuf->ol_flags & RTE_MBUF_F_TX_IP_CKSUM), i & 1);
		assert_int_equal(!!(mbuf->ol_flags & RTE_MBUF_F_TX_TCP_CKSUM), i >> 1);
		rte_pktmbuf_free(mbuf);
	}
}

static void padding_ip_options_and_chained_mbufs_change_nothing(void **state)
{
	struct weft_tcp_flow flow;
	struct rte_mbuf *head, *tail;
	struct frame frame;

	rig_accept("");
	frame = peer_segment("A 1+101 ack=1");
	frame_insert(&frame, L4_AT, "\1\1\1\0", 4);
	frame.bytes[IP_AT]++;
	frame.bytes[IP_AT + 3] += 4;
	frame_seal(&frame);
	frame_insert(&frame, frame.len, "padding", 7);
	head = mbuf_of(&frame);
	tail = mbuf_of(&frame);
	rte_pktmbuf_trim(head, frame.len - 25);
	rte_pktmbuf_adj(tail, 25);
	rte_pktmbuf_chain(head, tail);
	assert_int_equal(weft_tcp_classify(head, &flow), WEFT_TCP_FRAME_FLOW);
	assert_int_equal(flow.remote_port, rig.peer.port);
	assert_int_equal(flow.local_ip, OUR_IP);
	deliver_mbuf(head);
	expect("A 1 ack=102");
}

/* The rig checks that what comes out is well formed, and that no mbuf is lost. */
static void scrambled_headers_leave_the_stack_working(void **state)
{
	static const char *const texts[] = {"S 0 mss=1000 ws=3", "A 1 ack=1", "FA 1 ack=1", "R 1"};

	srandom(1);
	rig_start();
	rig.take_up_to = 0;
	for (unsigned int i = 0; i < 20000; i++) {
		struct frame frame = peer_segment(texts[random() % WEFT_DIM(texts)]);

		for (long flips = random() % 3; flips; flips--)
			frame.bytes[12 + random() % (frame.len - 12)] ^= 1 << random() % 8;
		frame_seal(&frame);
		rig.closed = STILL_OPEN;
		deliver(frame);
		output();
		rig.us.port = OUR_PORT;
	}
	assert_true(rig.opened > 100);
	weft_tcp_abort_all(rig.tcp);
	output();
	peer_sends("S 0");
	expect(SYN_ACK);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(arp_requests_for_our_address_are_answered_by_one_stack),
		RIG_TEST(we_announce_our_address_and_notice_another_claim),
		RIG_TEST(a_host_that_does_not_answer_arp_is_unreachable),
		RIG_TEST(only_arp_moves_a_neighbour_and_it_is_asked_each_minute),
		RIG_TEST(many_askers_leave_room_for_a_connections_neighbour),
		RIG_TEST(an_echo_comes_back_whole),
		RIG_TEST(another_subnet_is_reached_through_the_gateway_or_not_at_all),
		RIG_TEST(an_address_lives_on_its_own_vlan),
		RIG_TEST(a_faulty_frame_is_dropped_under_its_reason),
		RIG_TEST(a_right_checksum_passes_whatever_the_pseudo_header_sums_to),
		RIG_TEST(the_ports_word_is_taken_only_for_a_good_checksum),
		RIG_TEST(offloaded_checksums_come_out_right),
		RIG_TEST(padding_ip_options_and_chained_mbufs_change_nothing),
		RIG_TEST(scrambled_headers_leave_the_stack_working),
	};

	return RIG_RUN(tests);
}
