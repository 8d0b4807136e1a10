/* The retransmission timeout (RFC 6298) and congestion control (RFC 5681, 6582). */
#include <stdio.h>

#include "../../../lib/tcp/stack.h"
#include "rig.h"

static void open_with_round_trip(unsigned int ms)
{
	rig_start();
	peer_sends("S 0 mss=1000 ws=4");
	output();
	pass_ms(ms);
	peer_sends("A 1 ack=1");
}

static void peer_acks(size_t ack, unsigned int times)
{
	while (times--)
		peer_sends("A 1 ack=%zu", ack);
}

static void send_one(void)
{
	we_write(100);
	assert_string_not_equal(output(), "");
}

static void the_timeout_follows_the_round_trips(void **state)
{
	/* The first sample is the handshake's. Each timeout is SRTT + 4 RTTVAR, worked out. */
	static const struct {
		unsigned int samples[4];
		unsigned int timeout;
	} cases[] = {
		{{1}, 200},		     /* the floor */
		{{100}, 300},		     /* 100 + 4 * 50 */
		{{900}, 2700},		     /* 900 + 4 * 450 */
		{{400, 400}, 1000},	     /* 400 + 4 * 150 */
		{{400, 800}, 1450},	     /* 450 + 4 * 250 */
		{{400, 80}, 1280},	     /* 360 + 4 * 230 */
		{{400, 800, 50, 400}, 1262}, /* 400 + 4 * 215.6 */
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		char resent[40];

		open_with_round_trip(cases[i].samples[0]);
		for (size_t s = 1; s < WEFT_DIM(cases[i].samples) && cases[i].samples[s]; s++) {
			send_one();
			pass_ms(cases[i].samples[s]);
			peer_acks(rig.written + 1, 1);
		}
		snprintf(resent, sizeof(resent), "A %zu+100 ack=1", rig.written + 1);
		send_one();
		expect_after(cases[i].timeout, resent);
	}
}

static void the_timeout_doubles_up_to_a_minute_and_then_the_peer_is_given_up(void **state)
{
	static const unsigned int waits[] = {300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 60000};

	open_with_round_trip(100);
	send_one();
	rig.peer_answers_arp = true;
	for (size_t i = 0; i < WEFT_DIM(waits); i++)
		expect_after(waits[i], "A 1+100 ack=1");
	expect_after(60000, "RA 101 ack=1");
	assert_int_equal(rig.closed, -ETIMEDOUT);
}

static void a_resent_segment_gives_no_sample_and_the_backoff_stays_until_one_does(void **state)
{
	open_with_round_trip(100);
	send_one();
	expect_after(300, "A 1+100 ack=1");
	peer_acks(101, 1);
	send_one();
	expect_after(600, "A 101+100 ack=1");
	peer_acks(201, 1);
	send_one();
	pass_ms(100);
	peer_acks(301, 1);
	send_one();
	expect_after(250, "A 301+100 ack=1");
}

static void an_ack_restarts_the_timer_and_new_data_does_not(void **state)
{
	open_with_round_trip(0);
	send_one();
	pass_ms(150);
	send_one();
	expect_after(50, "A 1+200 ack=1");
	pass_ms(300);
	peer_acks(51, 1);
	expect_after(400, "A 51+150 ack=1");
	peer_acks(201, 1);
	pass_ms(50000);
	expect("");
	assert_int_equal(rig.acked, 200);
}

static void a_lost_syn_means_three_seconds_and_one_segment(void **state)
{
	rig_start();
	rig_connect();
	output();
	expect_after(1000, "S 0 mss=1460 ws=2");
	peer_sends("SA 0 ack=1 mss=1000");
	we_write(5000);
	expect("A 1+1000 ack=1");
	expect_after(3000, "A 1+1000 ack=1");
}

static void timers_survive_a_leap_of_the_clock(void **state)
{
	open_with_round_trip(0);
	send_one();
	rig.now += 50 * WEFT_SECOND;
	pass_ms(1);
	expect("A 1+100 ack=1");
	expect_after(400, "A 1+100 ack=1");
}

static void slow_start_begins_at_ten_segments_and_doubles(void **state)
{
	open_with_round_trip(0);
	we_write(100000);
	expect("A 1+1000*10 ack=1");
	peer_acks(10001, 1);
	expect("A 10001+1000*20 ack=1");
	/* Acknowledging in small pieces gains nothing. */
	for (size_t ack = 10101; ack <= 30001; ack += 100)
		peer_acks(ack, 1);
	expect("A 30001+1000*40 ack=1");
}

static void a_window_that_was_not_filled_does_not_grow(void **state)
{
	open_with_round_trip(0);
	for (unsigned int i = 0; i < 4; i++) {
		we_write(5000);
		output();
		peer_acks(rig.written + 1, 1);
	}
	we_write(50000);
	expect("A 20001+1000*10 ack=1");
}

static void an_idle_time_brings_back_the_initial_window(void **state)
{
	open_with_round_trip(0);
	we_write(30000);
	output();
	peer_acks(10001, 1);
	expect("A 10001+1000*20 ack=1");
	peer_acks(30001, 1);
	pass_ms(201);
	we_write(50000);
	expect("A 30001+1000*10 ack=1");
}

/* Ten segments go out, and the first is lost. */
static void enter_fast_recovery(void)
{
	open_with_round_trip(0);
	we_write(100000);
	expect("A 1+1000*10 ack=1");
	peer_acks(1, 1);
	expect("A 10001+1000 ack=1");
	peer_acks(1, 1);
	expect("A 11001+1000 ack=1");
	peer_acks(1, 1);
	expect("A 1+1000 ack=1");
}

/* The two segments of limited transmit do not count in what is halved (RFC 5681, 3.2). */
static void three_duplicates_resend_and_halve_the_window(void **state)
{
	enter_fast_recovery();
	peer_acks(1, 4);
	expect("");
	peer_acks(1, 4);
	expect("A 12001+1000*4 ack=1");
	peer_acks(12001, 1);
	expect("A 16001+1000 ack=1");
	/* From here it grows by one segment in each round trip. */
	peer_acks(17001, 1);
	expect("A 17001+1000*6 ack=1");
	peer_acks(23001, 1);
	expect("A 23001+1000*7 ack=1");
	assert_int_equal(counter("fast_retransmits"), 1);
	assert_int_equal(counter("timeouts"), 0);
}

static void a_partial_ack_resends_the_next_hole_at_once(void **state)
{
	enter_fast_recovery();
	peer_acks(3001, 1);
	expect("A 3001+1000 ack=1");
	peer_acks(7001, 1);
	expect("A 7001+1000 ack=1");
	peer_acks(12001, 1);
	expect("A 12001+1000*2 ack=1");
	assert_int_equal(counter("fast_retransmits"), 1);
}

static void a_timeout_in_fast_recovery_halves_the_threshold_again(void **state)
{
	const char *sent;

	enter_fast_recovery();
	await(&sent);
	assert_int_equal(counter("timeouts"), 1);
	assert_int_equal(rig.conn->ssthresh, 2500);
}

static void data_and_window_updates_are_not_duplicates(void **state)
{
	open_with_round_trip(0);
	we_write(5000);
	output();
	for (unsigned int i = 0; i < 4; i++)
		peer_sends("A %u+1 ack=1", i + 1);
	for (unsigned int i = 0; i < 4; i++)
		peer_sends("A 5 ack=1 win=%u", 1000 + i);
	expect("A 5001 ack=5");
}

static void a_timeout_starts_slowly_up_to_half_of_what_was_in_flight(void **state)
{
	open_with_round_trip(0);
	we_write(100000);
	output();
	expect_after(200, "A 1+1000 ack=1");
	peer_acks(1001, 1);
	expect("A 1001+1000*2 ack=1");
	/* These answer segments from before the timeout. */
	peer_acks(1001, 5);
	expect("");
	peer_acks(10001, 1);
	expect("A 10001+1000*3 ack=1");
	peer_acks(13001, 1);
	expect("A 13001+1000*4 ack=1");
	peer_acks(17001, 1);
	expect("A 17001+1000*5 ack=1");
	peer_acks(22001, 1);
	expect("A 22001+1000*6 ack=1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(the_timeout_follows_the_round_trips),
		RIG_TEST(the_timeout_doubles_up_to_a_minute_and_then_the_peer_is_given_up),
		RIG_TEST(a_resent_segment_gives_no_sample_and_the_backoff_stays_until_one_does),
		RIG_TEST(an_ack_restarts_the_timer_and_new_data_does_not),
		RIG_TEST(a_lost_syn_means_three_seconds_and_one_segment),
		RIG_TEST(timers_survive_a_leap_of_the_clock),
		RIG_TEST(slow_start_begins_at_ten_segments_and_doubles),
		RIG_TEST(a_window_that_was_not_filled_does_not_grow),
		RIG_TEST(an_idle_time_brings_back_the_initial_window),
		RIG_TEST(three_duplicates_resend_and_halve_the_window),
		RIG_TEST(a_partial_ack_resends_the_next_hole_at_once),
		RIG_TEST(a_timeout_in_fast_recovery_halves_the_threshold_again),
		RIG_TEST(data_and_window_updates_are_not_duplicates),
		RIG_TEST(a_timeout_starts_slowly_up_to_half_of_what_was_in_flight),
	};

	return RIG_RUN(tests);
}
