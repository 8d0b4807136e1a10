/* Opening connections: both ways, options, sequence numbers, limits and cookies. */
#include "rig.h"
#include "siphash.h"

#define SYN "S 0 mss=1460 ws=2"
#define SYN_ACK "SA 0 ack=1 mss=1460"

static void a_passive_open_is_reported_at_the_third_segment(void **state)
{
	rig_start();
	peer_sends("S 0 mss=1460 ws=7");
	expect(SYN_ACK " ws=2");
	assert_memory_equal(rig.last.to.mac, rig.peer.mac, 6);
	assert_int_equal(rig.opened, 0);
	peer_sends("A 1+10 ack=1");
	expect("A 1 ack=11");
	assert_int_equal(rig.opened, 1);
	assert_int_equal(rig.taken, 10);
	assert_int_equal(weft_tcp_flow_of(rig.conn).remote_port, rig.peer.port);
}

static void an_active_open_sends_what_was_written_meanwhile(void **state)
{
	rig_start();
	rig_connect();
	we_write(600);
	expect(SYN);
	peer_sends("SA 0 ack=1 mss=300");
	assert_int_equal(rig.opened, 1);
	expect("A 1+300 ack=1, A 301+236 ack=1, A 537+64 ack=1");
}

static void both_ends_may_open_at_once(void **state)
{
	rig_start();
	rig_connect();
	expect(SYN);
	peer_sends("S 0");
	expect(SYN_ACK);
	peer_sends("SA 0 ack=1");
	expect("A 1 ack=1");
	assert_int_equal(rig.opened, 1);
}

static void syn_options_set_the_segment_size(void **state)
{
	static const struct {
		uint8_t options[12];
		const char *first;
	} cases[] = {
		{{0}, "A 1+536*"},
		{{2, 4, 3, 232}, "A 1+1000*"},
		{{2, 4, 35, 0}, "A 1+1460*"},
		{{2, 4, 0, 0}, "A 1+64*"},
		{{1, 1, 4, 2, 99, 3, 0, 2, 4, 3, 232}, "A 1+1000*"}, /* after unknown ones */
		{{0, 2, 4, 3, 232}, "A 1+536*"},		     /* after the end */
		{{99, 0, 2, 4, 3, 232}, "A 1+536*"},
		{{99, 1, 2, 4, 3, 232}, "A 1+536*"},
		{{2, 3, 9}, "A 1+536*"},
		{{1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 4, 3}, "A 1+536*"}, /* cut short */
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct segment syn = {
			.flags = RTE_TCP_SYN_FLAG, .seq = PEER_ISN, .options_len = 12};

		memcpy(syn.options, cases[i].options, syn.options_len);
		rig_start();
		deliver(frame_tcp(&rig.peer, &rig.us, &syn));
		expect(SYN_ACK);
		peer_sends("A 1 ack=1");
		we_write(3000);
		assert_memory_equal(output(), cases[i].first, strlen(cases[i].first));
	}
}

static void a_small_mtu_lowers_the_segment_size_both_ways(void **state)
{
	rig.params.mtu = 1000;
	rig_start();
	peer_sends("S 0 mss=1460");
	expect("SA 0 ack=1 mss=960");
	peer_sends("A 1 ack=1");
	we_write(1000);
	expect("A 1+960 ack=1, A 961+40 ack=1");
}

static void segments_for_no_connection_are_reset(void **state)
{
	static const struct {
		uint16_t port;
		const char *in, *out;
	} cases[] = {
		{80, "S 0", "RA 0 ack=1"},	  {80, "F 5+10", "RA 0 ack=16"},
		{OUR_PORT, "A 1 ack=77", "R 77"}, {OUR_PORT, "SA 0 ack=77", "R 77"},
		{OUR_PORT, "FS 0", "RA 0 ack=2"}, {OUR_PORT, "R 0", ""},
		{OUR_PORT, "SR 0", ""},
	};

	rig_start();
	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig.us.port = cases[i].port;
		peer_sends("%s", cases[i].in);
		expect(cases[i].out);
		assert_int_equal(counter("no_connection"), i + 1);
	}
}

static void only_an_answer_to_our_syn_moves_an_active_open(void **state)
{
	static const struct {
		const char *in, *out;
		int closed;
	} cases[] = {
		{"RA 0 ack=1", "", -ECONNREFUSED}, {"RA 0 ack=2", "", STILL_OPEN},
		{"R 0", "", STILL_OPEN},	   {"SA 0 ack=0", "R 0", STILL_OPEN},
		{"SA 0 ack=2", "R 2", STILL_OPEN}, {"A 0 ack=1", "", STILL_OPEN},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_start();
		rig_connect();
		expect(SYN);
		peer_sends("%s", cases[i].in);
		expect(cases[i].out);
		assert_int_equal(rig.closed, cases[i].closed);
		assert_int_equal(rig.opened, 0);
	}
}

static void a_half_open_connection_survives_repeats_and_wrong_acks(void **state)
{
	uint32_t isn;

	rig_start();
	peer_sends("SEC 0+20"); /* Neither the data nor ECN is taken up. */
	expect(SYN_ACK);
	isn = rig.isn;
	pass_ms(100);
	peer_sends("S 0");
	expect(SYN_ACK);
	assert_int_equal(rig.isn, isn);
	peer_sends("A 1 ack=2");
	expect("R 2");
	assert_int_equal(rig.opened, 0);
	peer_sends("A 1 ack=1");
	assert_int_equal(rig.opened, 1);
}

static void a_syn_is_repeated_with_backoff_and_then_given_up(void **state)
{
	rig_start();
	rig_connect();
	expect(SYN);
	for (unsigned int ms = 1000; ms <= 16000; ms *= 2)
		expect_after(ms, SYN);
	pass_ms(31900);
	assert_int_equal(rig.closed, STILL_OPEN);
	pass_ms(200);
	assert_int_equal(rig.closed, -ETIMEDOUT);
}

static void a_half_open_connection_expires_unreported(void **state)
{
	rig_start();
	peer_sends("S 0");
	expect(SYN_ACK);
	for (unsigned int ms = 1000; ms <= 8000; ms *= 2)
		expect_after(ms, SYN_ACK);
	pass_ms(16010);
	assert_int_equal(counter("half_open_expired"), 1);
	peer_sends("A 1 ack=1");
	expect("R 1");
	assert_int_equal(rig.closed, STILL_OPEN);
}

/* The reference vectors of SipHash-2-4: key 00..0f, and messages 00, 01, ... of 0, 8, 16 bytes. */
static void the_keyed_hash_is_siphash(void **state)
{
	static const uint64_t counting[] = {0x0706050403020100, 0x0f0e0d0c0b0a0908};

	assert_int_equal(tcp_siphash(counting, counting, 0), 0x726fdb47dd0e0e31);
	assert_int_equal(tcp_siphash(counting, counting, 1), 0x93f5f5799a932462);
	assert_int_equal(tcp_siphash(counting, counting, 2), 0x3f2acc7f57c29bdb);
}

static uint32_t draw_isn(void)
{
	peer_sends("S 0");
	expect(SYN_ACK);
	peer_sends("R 1");
	return rig.isn;
}

static void sequence_numbers_of_neighbouring_flows_share_no_bit(void **state)
{
	unsigned int flips[32] = {0};
	uint32_t previous;

	rig_start();
	previous = draw_isn();
	for (unsigned int i = 0; i < 1000; i++) {
		rig.peer.port++;
		WEFT_FOREACH_BIT(bit, previous ^ draw_isn())
			flips[bit]++;
		previous = rig.isn;
	}
	for (unsigned int bit = 0; bit < 32; bit++)
		assert_in_range(flips[bit], 420, 580);
}

static void a_sequence_number_follows_the_clock_and_the_secret(void **state)
{
	uint32_t first;

	rig_start();
	first = draw_isn();
	pass_ms(100);
	assert_int_equal(draw_isn() - first, 25000); /* RFC 6528: one in 4 microseconds */
	rig.params.secret[1]++;
	rig_start();
	assert_int_not_equal(draw_isn(), first);
}

static bool odd_ports_only(void *context, const struct weft_tcp_flow *flow)
{
	return flow->local_port % 2;
}

static void source_ports_are_scattered_among_those_steered_here(void **state)
{
	unsigned int near = 0;
	int previous = 0;

	rig.params.events.steered_here = odd_ports_only;
	rig.params.max_conns = 100;
	rig_start();
	for (unsigned int i = 0; i < rig.params.max_conns; i++) {
		int port = weft_tcp_flow_of(weft_tcp_connect(rig.tcp, 0, PEER_IP, 80)).local_port;

		assert_true(port >= 1024 && port % 2);
		near += abs(port - previous) < 100;
		previous = port;
	}
	assert_in_range(near, 0, 5);
	assert_null(weft_tcp_connect(rig.tcp, 0, PEER_IP, 80));
}

static void the_connection_limit_refuses_at_the_syn_and_at_the_ack(void **state)
{
	uint32_t waiting;

	rig.params.max_conns = 1;
	rig_start();
	peer_sends("S 0");
	expect(SYN_ACK);
	waiting = rig.isn;
	rig.peer.port++;
	peer_sends("S 0");
	expect(SYN_ACK);
	peer_sends("A 1 ack=1");
	rig.peer.port--;
	rig.isn = waiting;
	peer_sends("A 1 ack=1");
	expect("RA 1 ack=1");
	rig.isn = 0;
	peer_sends("S 0");
	expect("RA 0 ack=1");
	assert_int_equal(rig.opened, 1);
	assert_int_equal(counter("connection_limit"), 2);
}

static void leave_half_open(unsigned int count)
{
	for (; count; count--, rig.peer.port++) {
		peer_sends("S 0");
		expect(SYN_ACK);
	}
}

static void syns_past_the_half_open_bound_leave_no_state(void **state)
{
	rig_start();
	leave_half_open(2000);
	assert_int_equal(counter("cookies_sent"), 2000 - rig.params.max_half_open);
	rig.frames = 0;
	pass_ms(1010);
	output();
	assert_int_equal(rig.frames, rig.params.max_half_open);
}

static void a_cookie_keeps_the_peers_options(void **state)
{
	rig_start();
	leave_half_open(rig.params.max_half_open);
	peer_sends("S 0 mss=1400 ws=4");
	expect(SYN_ACK " ws=2");
	peer_sends("A 1+5 ack=1 win=200");
	assert_int_equal(counter("cookies_accepted"), 1);
	assert_int_equal(rig.taken, 5);
	we_write(10000);
	expect("A 1+1300*2 ack=6");
}

static void a_cookie_holds_only_unchanged_and_for_a_time(void **state)
{
	static const struct {
		unsigned int ms;
		uint16_t port_change;
		const char *ack;
		bool opens;
	} cases[] = {
		{0, 0, "A 1 ack=1", true},	{31000, 0, "A 1 ack=1", true},
		{32000, 0, "A 1 ack=1", false}, {0, 1, "A 1 ack=1", false},
		{0, 0, "A 2 ack=1", false},	{0, 0, "A 1 ack=0", false},
		{0, 0, "A 1 ack=129", false},
	};

	rig.params.max_half_open = 0;
	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		rig_start();
		peer_sends("S 0");
		expect(SYN_ACK);
		pass_ms(cases[i].ms);
		/* Another cookie, so that the first is judged by its own age. */
		peer_sends("S 5000");
		rig.peer.port += cases[i].port_change;
		peer_sends("%s", cases[i].ack);
		assert_int_equal(rig.opened, cases[i].opens);
		assert_int_equal(counter("bad_cookie"), !cases[i].opens);
	}
}

static void one_burst_may_end_a_connection_and_open_it_again(void **state)
{
	static const char *const texts[] = {"A 1+10 ack=1", "R 11", "A 11+10 ack=1", "S 500",
					    "S 500"};
	struct rte_mbuf *burst[WEFT_DIM(texts)];

	rig_accept("");
	for (size_t i = 0; i < WEFT_DIM(texts); i++) {
		struct frame frame = peer_segment(texts[i]);

		burst[i] = mbuf_of(&frame);
	}
	weft_tcp_input(rig.tcp, burst, WEFT_DIM(burst), rig.now);
	assert_int_equal(rig.taken, 10);
	assert_int_equal(rig.closed, -ECONNRESET);
	expect("R 1, SA 0 ack=501 mss=1460");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(a_passive_open_is_reported_at_the_third_segment),
		RIG_TEST(an_active_open_sends_what_was_written_meanwhile),
		RIG_TEST(both_ends_may_open_at_once),
		RIG_TEST(syn_options_set_the_segment_size),
		RIG_TEST(a_small_mtu_lowers_the_segment_size_both_ways),
		RIG_TEST(segments_for_no_connection_are_reset),
		RIG_TEST(only_an_answer_to_our_syn_moves_an_active_open),
		RIG_TEST(a_half_open_connection_survives_repeats_and_wrong_acks),
		RIG_TEST(a_syn_is_repeated_with_backoff_and_then_given_up),
		RIG_TEST(a_half_open_connection_expires_unreported),
		RIG_TEST(the_keyed_hash_is_siphash),
		RIG_TEST(sequence_numbers_of_neighbouring_flows_share_no_bit),
		RIG_TEST(a_sequence_number_follows_the_clock_and_the_secret),
		RIG_TEST(source_ports_are_scattered_among_those_steered_here),
		RIG_TEST(the_connection_limit_refuses_at_the_syn_and_at_the_ack),
		RIG_TEST(syns_past_the_half_open_bound_leave_no_state),
		RIG_TEST(a_cookie_keeps_the_peers_options),
		RIG_TEST(a_cookie_holds_only_unchanged_and_for_a_time),
		RIG_TEST(one_burst_may_end_a_connection_and_open_it_again),
	};

	return RIG_RUN(tests);
}
