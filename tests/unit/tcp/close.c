/* Ending connections: in order, by reset, by timeout, and from within an event. */
#include "rig.h"

static void assert_gone(void)
{
	uint64_t before = counter("no_connection");

	output();
	peer_sends("R 0");
	assert_int_equal(counter("no_connection"), before + 1);
	assert_int_equal(weft_tcp_closing(rig.tcp), 0);
}

static void close_into_time_wait(void)
{
	weft_tcp_close(rig.conn);
	expect("FA 1 ack=1");
	peer_sends("FA 1 ack=2");
	expect("A 2 ack=2");
}

static void our_fin_follows_our_data_and_is_repeated(void **state)
{
	rig_accept("mss=1000");
	we_write(1500);
	weft_tcp_close(rig.conn);
	expect("A 1+1000 ack=1, FA 1001+500 ack=1");
	peer_sends("A 1 ack=1501");
	expect_after(200, "FA 1501 ack=1");
	assert_int_equal(weft_tcp_closing(rig.tcp), 1);
	peer_sends("A 1+100 ack=1502");
	expect("A 1502 ack=101");
	assert_int_equal(weft_tcp_closing(rig.tcp), 0);
	peer_sends("FA 101 ack=1502");
	expect("A 1502 ack=102");
	/* The owner heard of none of it. */
	assert_int_equal(rig.taken + rig.acked, 0);
	assert_int_equal(rig.closed, STILL_OPEN);
}

static void earlier_losses_do_not_delay_a_repeated_fin(void **state)
{
	rig_accept("");
	we_write(100);
	output();
	pass_ms(20000);
	peer_sends("A 1 ack=101");
	weft_tcp_close(rig.conn);
	expect("FA 101 ack=1");
	expect_after(200, "FA 101 ack=1");
}

static void write_when_closed(struct weft_tcp_conn *conn)
{
	if (rig.closed == 0)
		we_write(20);
}

static void the_peers_fin_is_answered_after_the_owners_last_words(void **state)
{
	rig_accept("");
	rig.on_event = write_when_closed;
	peer_sends("FA 1+10 ack=1");
	assert_int_equal(rig.taken, 10);
	expect("FA 1+20 ack=12");
	peer_sends("A 12 ack=22");
	assert_gone();
}

static void the_peers_fin_waits_for_holes_and_for_the_owner(void **state)
{
	rig_accept("");
	rig.take_up_to = 150;
	peer_sends("FA 101+100 ack=1");
	expect("A 1 ack=1");
	peer_sends("A 1+100 ack=1");
	expect("A 1 ack=202");
	assert_int_equal(rig.closed, STILL_OPEN);
	rig.take_up_to = SIZE_MAX;
	weft_tcp_resume(rig.conn);
	pass_ms(1);
	assert_int_equal(rig.taken, 200);
	assert_int_equal(rig.closed, 0);
	expect("FA 1 ack=202");
}

static void both_ends_may_close_at_once(void **state)
{
	rig_accept("");
	weft_tcp_close(rig.conn);
	expect("FA 1 ack=1");
	peer_sends("FA 1 ack=1");
	expect("A 2 ack=2");
	expect_after(200, "FA 1 ack=2");
	peer_sends("A 2 ack=2");
	assert_int_equal(weft_tcp_closing(rig.tcp), 0);
	peer_sends("FA 1 ack=2");
	expect("A 2 ack=2");
}

static void time_wait_lasts_a_minute_from_the_last_fin_and_ignores_resets(void **state)
{
	rig_accept("");
	close_into_time_wait();
	pass_ms(30000);
	peer_sends("R 2");
	peer_sends("FA 1 ack=2");
	expect("A 2 ack=2");
	pass_ms(59990);
	peer_sends("R 2");
	assert_int_equal(counter("bad_reset"), 2);
	pass_ms(20);
	assert_gone();
}

static void only_a_later_syn_reopens_from_time_wait(void **state)
{
	uint32_t last;

	rig_accept("");
	close_into_time_wait();
	last = rig.isn + 2;
	peer_sends("S 0");
	expect("A 2 ack=2");
	rig.peer_isn += 1000;
	peer_sends("S 0");
	expect("SA 0 ack=1 mss=1460");
	assert_true((int32_t)(rig.isn - last) > 0);
	peer_sends("A 1 ack=1");
	assert_int_equal(rig.opened, 2);
}

static void time_wait_is_bounded_and_keeps_nobody_out(void **state)
{
	rig_start();
	for (unsigned int i = 0; i < 1000; i++, rig.peer.port++) {
		peer_sends("S 0");
		output();
		peer_sends("A 1 ack=1");
		close_into_time_wait();
	}
	assert_int_equal(counter("time_wait_evicted"), 1000 - rig.params.max_conns);
}

static void a_close_that_the_peer_drags_out_ends_in_a_reset(void **state)
{
	static const struct {
		size_t written;
		const char *answer;
	} cases[] = {{0, "A 1 ack=2"}, {0, "A 1 ack=1"}, {100, "A 1 ack=1 win=0"}};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_accept("");
		we_write(cases[i].written);
		weft_tcp_close(rig.conn);
		for (unsigned int second = 0; second < 30; second++) {
			assert_null(strchr(output(), 'R'));
			peer_sends("%s", cases[i].answer);
			pass_ms(1000);
		}
		pass_ms(6);
		assert_non_null(strstr(output(), "RA"));
		assert_int_equal(counter("close_timed_out"), 1);
		assert_gone();
	}
}

static void closing_a_paused_connection_opens_its_window(void **state)
{
	rig_accept("");
	rig.take_up_to = 0;
	peer_streams(1, 65536);
	output();
	weft_tcp_resume(rig.conn);
	weft_tcp_close(rig.conn);
	pass_ms(1);
	expect("FA 1 ack=65536");
	assert_int_equal(rig.last.segment.window, UINT16_MAX);
}

static void a_close_during_the_handshake_still_delivers(void **state)
{
	rig_start();
	rig_connect();
	we_write(10);
	weft_tcp_close(rig.conn);
	output();
	peer_sends("SA 0 ack=1");
	expect("FA 1+10 ack=1");
	assert_int_equal(rig.opened, 0);

	rig_start();
	rig_connect();
	output();
	weft_tcp_close(rig.conn);
	peer_sends("SA 0 ack=1");
	expect("R 1");
}

static void an_abort_resets_and_drops_what_is_queued(void **state)
{
	rig_accept("");
	we_write(100);
	output();
	peer_sends("A 101+100 ack=1");
	output();
	we_write(100);
	weft_tcp_abort(rig.conn);
	expect("RA 101 ack=1");
	assert_int_equal(rte_mempool_in_use_count(rig.params.pool), 0);
	assert_int_equal(rig.closed, STILL_OPEN);
	assert_gone();
}

static void the_peers_reset_is_reported_and_not_answered(void **state)
{
	rig_accept("");
	we_write(100);
	peer_sends("R 1");
	assert_int_equal(rig.closed, -ECONNRESET);
	expect("");
	assert_gone();
}

static unsigned int events_left;
static void (*ending)(struct weft_tcp_conn *conn);

static void end_in_turn(struct weft_tcp_conn *conn)
{
	assert_int_not_equal(events_left, 0);
	if (!--events_left)
		ending(conn);
}

static void any_event_may_end_its_connection_and_is_then_the_last(void **state)
{
	/* Opened, acked, received in place, received from two pages, closed. */
	for (unsigned int i = 0; i < 2 * 6; i++) {
		rig_start();
		events_left = i / 2 + 1;
		ending = i % 2 ? weft_tcp_abort : weft_tcp_close;
		rig.on_event = end_in_turn;
		peer_sends("S 0");
		output();
		peer_sends("A 1 ack=1");
		if (events_left) {
			we_write(10);
			output();
			peer_sends("FA 1001+1000 ack=11");
			peer_sends("A 1+1000 ack=11");
		}
		assert_int_equal(events_left, 0);
		assert_non_null(strstr(output(), i % 2 ? "RA" : "FA"));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(our_fin_follows_our_data_and_is_repeated),
		RIG_TEST(earlier_losses_do_not_delay_a_repeated_fin),
		RIG_TEST(the_peers_fin_is_answered_after_the_owners_last_words),
		RIG_TEST(the_peers_fin_waits_for_holes_and_for_the_owner),
		RIG_TEST(both_ends_may_close_at_once),
		RIG_TEST(time_wait_lasts_a_minute_from_the_last_fin_and_ignores_resets),
		RIG_TEST(only_a_later_syn_reopens_from_time_wait),
		RIG_TEST(time_wait_is_bounded_and_keeps_nobody_out),
		RIG_TEST(a_close_that_the_peer_drags_out_ends_in_a_reset),
		RIG_TEST(closing_a_paused_connection_opens_its_window),
		RIG_TEST(a_close_during_the_handshake_still_delivers),
		RIG_TEST(an_abort_resets_and_drops_what_is_queued),
		RIG_TEST(the_peers_reset_is_reported_and_not_answered),
		RIG_TEST(any_event_may_end_its_connection_and_is_then_the_last),
	};

	return RIG_RUN(tests);
}
