/* Receiving: order, overlaps, our window, its bounds, and the checks of RFC 5961. */
#include "rig.h"

static void segments_in_any_order_give_each_byte_once(void **state)
{
	static const struct {
		struct {
			unsigned int seq, len, ack;
		} steps[5];
	} cases[] = {
		{{{101, 100, 1}, {1, 100, 201}}},
		{{{201, 100, 1}, {101, 100, 1}, {1, 100, 301}}},
		{{{301, 50, 1}, {101, 50, 1}, {1, 100, 151}, {151, 150, 351}}},
		{{{1, 100, 101}, {1, 100, 101}, {1, 50, 101}, {51, 100, 151}}},
		{{{101, 100, 1}, {151, 100, 1}, {51, 100, 1}, {1, 60, 251}}},
		{{{101, 10, 1}, {201, 10, 1}, {301, 10, 1}, {51, 255, 1}, {1, 50, 311}}},
		{{{101, 300, 1}, {201, 10, 1}, {1, 100, 401}}},
		{{{101, 10, 1}, {201, 10, 1}, {1, 500, 501}, {501, 10, 511}}},
		/* Across the wrap of the sequence numbers, which is also a page's edge. */
		{{{1401, 1400, 1}, {2701, 1400, 1}, {1, 1400, 4101}}},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_accept("");
		for (size_t s = 0; s < WEFT_DIM(cases[i].steps) && cases[i].steps[s].len; s++) {
			rig.frames = 0;
			peer_sends("A %u+%u ack=1", cases[i].steps[s].seq, cases[i].steps[s].len);
			output();
			assert_int_equal(rig.frames, 1);
			assert_int_equal(rig.last.segment.ack - PEER_ISN, cases[i].steps[s].ack);
			assert_int_equal(rig.taken + 1, cases[i].steps[s].ack);
		}
		assert_int_equal(rte_mempool_in_use_count(rig.params.pool), 0);
	}
}

static void a_burst_gets_one_ack_but_each_segment_past_a_hole_gets_its_own(void **state)
{
	rig_accept("");
	peer_streams(1, 5001);
	expect("A 1 ack=5001");
	peer_streams(5001, 6001);
	peer_streams(7001, 10001);
	expect("A 1 ack=6001, A 1 ack=6001, A 1 ack=6001, A 1 ack=6001");
}

static void the_number_of_holes_is_bounded(void **state)
{
	rig_accept("");
	for (unsigned int i = 1; i <= 100; i++)
		peer_sends("A %u+1 ack=1", 2 * i);
	output();
	assert_int_equal(counter("too_many_holes"), 100 - 64);
	assert_in_range(rte_mempool_in_use_count(rig.params.pool), 1, 2);
	peer_sends("A 1+127 ack=1");
	expect("A 1 ack=129");
}

static void a_paused_owner_shuts_the_window_and_loses_nothing(void **state)
{
	static const struct {
		const char *syn;
		uint32_t buffer;
		unsigned int shift;
	} cases[] = {{"mss=1000", UINT16_MAX, 0}, {"mss=1000 ws=0", WEFT_TCP_WINDOW, 2}};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		uint32_t buffer = cases[i].buffer;

		rig_accept(cases[i].syn);
		rig.take_up_to = 2000;
		peer_streams(1, 10001);
		expect("A 1 ack=10001");
		assert_int_equal(rig.last.segment.window << cases[i].shift, buffer - 8000);

		/* More than the window allows. */
		peer_streams(10001, buffer + 2900);
		output();
		assert_int_equal(rig.last.segment.ack - PEER_ISN, buffer + 2001);
		assert_int_equal(rig.last.segment.window, 0);

		/* Less than a segment of room is not announced. */
		rig.take_up_to += 500;
		weft_tcp_resume(rig.conn);
		pass_ms(1);
		expect("");
		peer_sends("A %u ack=1", buffer + 2000);
		assert_string_not_equal(output(), "");
		assert_int_equal(rig.last.segment.window, 0);

		rig.take_up_to = SIZE_MAX;
		weft_tcp_resume(rig.conn);
		pass_ms(1);
		assert_int_equal(rig.taken, buffer + 2000);
		output();
		assert_int_equal(rig.last.segment.window << cases[i].shift, buffer);
		assert_int_equal(rte_mempool_in_use_count(rig.params.pool), 0);
	}
}

static void a_whole_window_may_wait_behind_one_hole(void **state)
{
	rig_accept("ws=0");
	peer_streams(1, 778);
	peer_streams(779, 778 + WEFT_TCP_WINDOW + 1000);
	assert_int_equal(rig.taken, 777);
	peer_sends("A 778+1 ack=1");
	assert_int_equal(rig.taken, 777 + WEFT_TCP_WINDOW);
}

static void bytes_with_no_buffer_are_not_acknowledged(void **state)
{
	rig.params.hold_mbufs = 0;
	rig_accept("");
	rig.take_up_to = 10;
	peer_sends("FA 1+100 ack=1");
	expect("A 1 ack=11");
	assert_int_equal(rig.last.segment.window, 0);
	rig.take_up_to = SIZE_MAX;
	weft_tcp_resume(rig.conn);
	pass_ms(1);
	expect("A 1 ack=11");
	assert_int_equal(rig.last.segment.window, UINT16_MAX);
	assert_int_equal(rig.closed, STILL_OPEN);
	peer_sends("FA 11+90 ack=1");
	assert_int_equal(rig.taken, 100);
	assert_int_equal(rig.closed, 0);
}

static void doubtful_segments_are_challenged_or_ignored(void **state)
{
	static const char challenge[] = "A 101 ack=1";
	static const struct {
		const char *in, *out, *reason;
	} cases[] = {
		{"R 2", challenge, "bad_reset"},
		{"R 65535", challenge, "bad_reset"},
		{"R 0", "", "bad_reset"},
		{"R 70000", "", "bad_reset"},
		{"S 1", challenge, "unexpected_syn"},
		{"S 999999", challenge, "unexpected_syn"},
		{"SA 0 ack=1", challenge, "unexpected_syn"},
		{"A 1+10 ack=102", challenge, "bad_ack"},
		{"FA 1+10 ack=-65535", challenge, "bad_ack"},
		{"A 70000+10 ack=101", challenge, "out_of_window"},
		{"A -100+10 ack=101", challenge, "duplicate"},
		{"F 1+10", "", "bad_flags"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_accept("");
		we_write(100);
		output();
		peer_sends("%s", cases[i].in);
		expect(cases[i].out);
		assert_int_equal(counter(cases[i].reason), 1);
		assert_int_equal(rig.taken + rig.acked, 0);
		/* The oldest ACK that a late segment could carry is still good. */
		peer_sends("A 1+10 ack=-65534");
		expect("A 101 ack=11");
		assert_int_equal(rig.closed, STILL_OPEN);
	}
}

static void challenges_are_limited_for_each_connection(void **state)
{
	rig_accept("");
	peer_sends("R 2");
	expect("A 1 ack=1");
	pass_ms(99);
	peer_sends("R 2");
	expect("");
	pass_ms(1);
	peer_sends("R 2");
	expect("A 1 ack=1");
	rig.peer.port++;
	peer_sends("S 0");
	output();
	peer_sends("A 1 ack=1");
	peer_sends("R 2");
	expect("A 1 ack=1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(segments_in_any_order_give_each_byte_once),
		RIG_TEST(a_burst_gets_one_ack_but_each_segment_past_a_hole_gets_its_own),
		RIG_TEST(the_number_of_holes_is_bounded),
		RIG_TEST(a_paused_owner_shuts_the_window_and_loses_nothing),
		RIG_TEST(a_whole_window_may_wait_behind_one_hole),
		RIG_TEST(bytes_with_no_buffer_are_not_acknowledged),
		RIG_TEST(doubtful_segments_are_challenged_or_ignored),
		RIG_TEST(challenges_are_limited_for_each_connection),
	};

	return RIG_RUN(tests);
}
