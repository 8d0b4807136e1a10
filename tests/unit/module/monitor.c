/* The monitor. */
#include "host.h"

#define UDP "eth_type=0x800,ip_proto=17,"
#define UDP_LEN 42

static void packets_are_counted_by_protocol_switch_and_port_in_silence(void **state)
{
	static const char *const packets[] = {
		"in_port=1," UDP, "in_port=2," UDP, "in_port=1,eth_type=0x806",
		"in_port=1,eth_type=0x86dd,ip_proto=6,ipv6_src=2001:db8::1"};

	host_load("monitor", NULL);
	assert_string_equal(host_batch(packets, WEFT_DIM(packets)), "");
	host.switch_index = 1;
	host.dpid = 0xab;
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	host_packet("in_port=1," UDP);

	assert_int_equal(host_counter("packets"), 5);
	assert_int_equal(host_counter("udp_bytes"), 3 * UDP_LEN);
	assert_int_equal(host_counter("arp_packets"), 1);
	assert_int_equal(host_counter("switch_0000000000000001_packets"), 4);
	assert_int_equal(host_counter("switch_0000000000000001_port_1_packets"), 3);
	assert_int_equal(host_counter("switch_00000000000000ab_port_1_bytes"), UDP_LEN);
	assert_int_equal(host_counter("talker_20010db8000000000000000000000001_packets"), 1);
}

static void a_switch_that_leaves_frees_its_ports_and_stays_in_the_totals(void **state)
{
	host_load("monitor", "{'capacity': 1}");
	host_packet("in_port=1," UDP);
	host_packet("in_port=2," UDP);
	assert_int_equal(host_counter("table_full"), 1);
	host_event(WEFT_EVENT_CONNECTION_DOWN, NULL);
	host.dpid = 2;
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	host_packet("in_port=2," UDP);

	assert_int_equal(host_counter("switch_0000000000000001_port_1_packets"), -1);
	assert_int_equal(host_counter("switch_0000000000000002_packets"), 1);
	assert_int_equal(host_counter("switch_0000000000000002_port_2_packets"), 1);
	assert_int_equal(host_counter("packets"), 3);
}

static void heavy_senders_stand_out_from_more_light_ones_than_fit(void **state)
{
	host_load("monitor", "{'top': 2}");
	for (int i = 0; i < 30000; i++) {
		host_packet(UDP "ipv4_src=172.16.%d.%d", i >> 8, i & 0xff);
		if (i >= 10000 && i % 10 == 0)
			host_packet(UDP "ipv4_src=10.0.0.%d", i % 70 ? i % 20 / 10 : 2);
	}
	assert_in_range(host_counter("talker_10_0_0_0_packets"), 800, 858);
	assert_in_range(host_counter("talker_10_0_0_1_packets"), 800, 858);
	assert_int_equal(host_counter("talker_10_0_0_2_packets"), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(packets_are_counted_by_protocol_switch_and_port_in_silence),
		HOST_TEST(a_switch_that_leaves_frees_its_ports_and_stays_in_the_totals),
		HOST_TEST(heavy_senders_stand_out_from_more_light_ones_than_fit),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
