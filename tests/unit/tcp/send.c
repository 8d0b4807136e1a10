/* Sending: the peer's window and its scale, probes, writing in place, and the buffer budget. */
#include "rig.h"

static void the_peers_window_is_scaled_as_its_syn_said(void **state)
{
	static const struct {
		const char *syn;
		unsigned int window;
		const char *sent;
	} cases[] = {
		{"mss=1000", 2500, "A 1+1000*2 ack=1"},
		{"mss=1000 ws=0", 300, "A 1+300 ack=1"},
		{"mss=1000 ws=3", 500, "A 1+1000*4 ack=1"},
		{"mss=1000 ws=9", 1, "A 1+512 ack=1"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_accept(cases[i].syn);
		peer_sends("A 1 ack=1 win=%u", cases[i].window);
		we_write(50000);
		expect(cases[i].sent);
	}
}

static void a_shift_above_fourteen_counts_as_fourteen(void **state)
{
	rig_accept("mss=1000 ws=200");
	we_write(50000);
	output();
	peer_sends("A 1 ack=10001 win=1");
	expect("A 10001+1000*16 ack=1");
}

static void the_window_of_a_syn_is_not_scaled(void **state)
{
	rig_start();
	rig_connect();
	output();
	assert_int_equal(rig.last.segment.window, UINT16_MAX);
	peer_sends("SA 0 ack=1 win=2000 mss=1000 ws=7");
	we_write(50000);
	expect("A 1+1000*2 ack=1");
}

static void an_older_segment_does_not_set_the_window(void **state)
{
	rig_accept("mss=1000");
	peer_sends("A 11+10 ack=1 win=1000");
	peer_sends("A 1+10 ack=1 win=9000");
	output();
	we_write(5000);
	expect("A 1+1000 ack=21");
}

static void fill_the_window(void)
{
	rig_accept("mss=1000");
	peer_sends("A 1 ack=1 win=2000");
	we_write(5000);
	expect("A 1+1000*2 ack=1");
	peer_sends("A 1 ack=2001 win=0");
}

static void a_shut_window_is_probed_for_as_long_as_the_peer_answers(void **state)
{
	fill_the_window();
	rig.peer_answers_arp = true;
	for (unsigned int i = 0; i < 15; i++) {
		expect_after(RTE_MIN(200U << i, 60000U), "A 2000 ack=1");
		peer_sends("A 1 ack=2001 win=0");
	}
	assert_int_equal(counter("window_probes"), 15);
	/* Neither the congestion window nor the timeout has suffered. */
	peer_sends("A 1 ack=2001");
	expect("A 2001+1000*3 ack=1");
	expect_after(200, "A 2001+1000 ack=1");
}

static void unanswered_probes_end_the_connection(void **state)
{
	fill_the_window();
	expect("");
	pass_ms(170000);
	assert_int_equal(counter("window_probes"), 9);
	assert_int_equal(rig.closed, -ETIMEDOUT);
}

static void what_a_shrunken_window_cut_off_is_sent_again(void **state)
{
	rig_accept("mss=1000");
	we_write(3000);
	output();
	peer_sends("A 1+10 ack=1001 win=0");
	expect("A 1001 ack=11");
	expect_after(200, "A 1000 ack=11");
	peer_sends("A 11 ack=1001");
	expect("A 1001+1000*2 ack=11");
}

/* A peer numbers its ACKs lower again when our own window has shut on its data. */
static void a_stalled_sender_believes_a_window_whatever_its_number(void **state)
{
	rig_accept("mss=1000");
	peer_sends("A 5001 ack=1 win=0");
	we_write(1000);
	expect("");
	peer_sends("A 1 ack=1");
	expect("A 1+1000 ack=1");

	peer_sends("A 5001 ack=1");
	expect_after(200, "A 1+1000 ack=1");
	peer_sends("A 1 ack=1 win=0");
	expect_after(400, "A 0 ack=1");
}

static void write_in_place(size_t len)
{
	uint8_t *end;
	uint8_t *at = weft_tcp_reserve(rig.conn, len, &end);

	assert_non_null(at);
	assert_true(at + len <= end);
	while (len--)
		*at++ = stream_byte(rig.written++);
	weft_tcp_commit(rig.conn, at);
}

static void writes_between_outputs_share_segments_and_none_waits(void **state)
{
	rig_accept("mss=1000");
	for (unsigned int i = 0; i < 4; i++)
		write_in_place(300);
	we_write(800);
	expect("A 1+900 ack=1, A 901+1000 ack=1, A 1901+100 ack=1");
	assert_true(rig.last.segment.flags & RTE_TCP_PSH_FLAG);
	we_write(1);
	expect("A 2001+1 ack=1");
}

static void the_largest_reservation_is_kept_under_the_smallest_mss(void **state)
{
	rig_accept("mss=64");
	write_in_place(WEFT_TCP_RESERVE_MAX);
	expect("A 1+64*8 ack=1");
}

static void room_that_was_not_used_is_given_back(void **state)
{
	rig_accept("");
	write_in_place(0);
	expect("");
	assert_int_equal(rte_mempool_in_use_count(rig.params.pool), 0);
	pass_ms(50000);
	expect("");
}

static void a_write_past_the_budget_queues_nothing(void **state)
{
	uint8_t *end;

	rig.params.send_mbufs = 4;
	rig_accept("mss=1000");
	assert_int_equal(try_write(4001), -ENOBUFS);
	expect("");
	we_write(4000);
	assert_null(weft_tcp_reserve(rig.conn, 1, &end));
	expect("A 1+1000*4 ack=1");
	peer_sends("A 1 ack=1001");
	we_write(1000);
	expect("A 4001+1000 ack=1");
	assert_int_equal(counter("send_buffers_full"), 2);
}

static void a_stalled_peer_leaves_buffers_for_the_others(void **state)
{
	rig_accept("mss=1000");
	while (try_write(1000) == 0)
		continue;
	assert_int_equal(rig.written, rig.params.send_mbufs / 4 * 3 * 1000);
	output();
	rig.peer.port++;
	peer_sends("S 0 mss=1000");
	output();
	peer_sends("A 1 ack=1");
	we_write(40000);
}

static void a_frame_that_the_port_still_holds_is_left_alone(void **state)
{
	struct frame before, after;
	struct rte_mbuf *held;

	rig_accept("");
	we_write(100);
	assert_int_equal(weft_tcp_output(rig.tcp, &held, 1, rig.now), 1);
	before = frame_transmit(held);
	we_write(100);
	peer_sends("A 1+10 ack=1");
	expect("A 101+100 ack=11");
	expect_after(200, "A 1+200 ack=11");
	peer_sends("A 11 ack=201");
	we_write(100);
	output();
	after = frame_transmit(held);
	assert_memory_equal(&before, &after, sizeof(before));
	rte_pktmbuf_free(held);
}

static void sending_goes_on_after_the_pool_was_empty(void **state)
{
	struct rte_mbuf *hoard[8192];
	unsigned int count = 0;

	rig_accept("");
	we_write(100);
	output();
	while ((hoard[count] = rte_pktmbuf_alloc(rig.params.pool)))
		count++;
	assert_int_equal(try_write(100), -ENOBUFS);
	pass_ms(210);
	expect("");
	rte_pktmbuf_free_bulk(hoard, count);
	pass_ms(410);
	expect("A 1+100 ack=1");
	assert_int_equal(counter("no_mbuf"), 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(the_peers_window_is_scaled_as_its_syn_said),
		RIG_TEST(a_shift_above_fourteen_counts_as_fourteen),
		RIG_TEST(the_window_of_a_syn_is_not_scaled),
		RIG_TEST(an_older_segment_does_not_set_the_window),
		RIG_TEST(a_shut_window_is_probed_for_as_long_as_the_peer_answers),
		RIG_TEST(unanswered_probes_end_the_connection),
		RIG_TEST(what_a_shrunken_window_cut_off_is_sent_again),
		RIG_TEST(a_stalled_sender_believes_a_window_whatever_its_number),
		RIG_TEST(writes_between_outputs_share_segments_and_none_waits),
		RIG_TEST(the_largest_reservation_is_kept_under_the_smallest_mss),
		RIG_TEST(room_that_was_not_used_is_given_back),
		RIG_TEST(a_write_past_the_budget_queues_nothing),
		RIG_TEST(a_stalled_peer_leaves_buffers_for_the_others),
		RIG_TEST(a_frame_that_the_port_still_holds_is_left_alone),
		RIG_TEST(sending_goes_on_after_the_pool_was_empty),
	};

	return RIG_RUN(tests);
}
