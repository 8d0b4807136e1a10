/* The router. */
#include "host.h"

#define LEFT "02:00:00:00:01:01"
#define RIGHT "02:00:00:00:02:01"
#define A "02:00:00:00:00:0a"
#define B "02:00:00:00:00:0b"
#define GATEWAY "02:00:00:00:00:fe"
#define ALL "ff:ff:ff:ff:ff:ff"
#define INTERFACES                                                \
	"'interfaces': [{'address': '10.0.1.1/24', 'mac': '" LEFT \
	"', 'port': 1}, {'address': '10.0.2.1/24', 'mac': '" RIGHT "'}]"
#define SETTINGS                                                                                \
	"{" INTERFACES ", 'max_age': 100, 'capacity': 500, 'extra_addresses': ['203.0.113.1']," \
	"'neighbours': [{'address': '10.0.2.254', 'mac': '" GATEWAY "'}],"                      \
	"'routes': [{'prefix': '0.0.0.0/0', 'via': '10.0.2.254'}, {'prefix': '10.9.0.0/16', "   \
	"'via': '10.0.1.7'}]}"

#define TO(address) "in_port=3,eth_dst=" LEFT ",eth_type=0x800,ip_proto=17,ipv4_dst=" address
#define ARP(op, mac, address, to, target_mac, target)                                    \
	"eth_type=0x806,arp_op=" #op ",eth_src=" mac ",arp_sha=" mac ",arp_spa=" address \
	",eth_dst=" to ",arp_tha=" target_mac ",arp_tpa=" target
#define REQUEST(mac, address, target) ARP(1, mac, address, ALL, "00:00:00:00:00:00", target)
#define REPLY(mac, address, to, target) ARP(2, mac, address, to, to, target)
#define MATCH(prefix) "eth_dst=" LEFT ",eth_type=0x0800,vlan_vid=0x0000,ipv4_dst=" prefix
#define HOP(from, to) "set:eth_src=" from ",set:eth_dst=" to
#define ROUTED(match, actions) "add " match " -> " actions "; out " actions
#define TO_B ROUTED(MATCH("10.0.2.7"), HOP(RIGHT, B) ",dec_nw_ttl")
#define ASKED "new output:flood; out drop"

static void assert_sent(const char *text, struct extras extras)
{
	struct weft_flow flow = flow_of(text);
	struct frame expected = frame_of(&flow, extras);

	assert_in_range(host.sent.len, expected.len, 60);
	assert_memory_equal(host.sent.data, expected.data, host.sent.len);
}

static void load_knowing_b(void)
{
	host_load("router", SETTINGS);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
	assert_sent(REQUEST(RIGHT, "10.0.2.1", "10.0.2.7"), (struct extras){0});
	assert_string_equal(host_packet("in_port=2," REPLY(B, "10.0.2.7", RIGHT, "10.0.2.1")),
			    "out set:eth_dst=" RIGHT);
}

static void a_neighbour_is_resolved_and_then_routed_to(void **state)
{
	load_knowing_b();
	assert_string_equal(host_packet(TO("10.0.2.7")), TO_B);
	host.version = WEFT_OF_1_0;
	assert_string_equal(host_packet(TO("10.0.2.7")), ROUTED(MATCH("10.0.2.7"), HOP(RIGHT, B)));
}

static void arp_is_answered_for_own_and_extra_addresses_on_the_right_port(void **state)
{
	host_load("router", SETTINGS);
	assert_string_equal(host_packet("in_port=1," REQUEST(A, "10.0.1.7", "10.0.1.1")),
			    "new output:1");
	assert_sent(REPLY(LEFT, "10.0.1.1", A, "10.0.1.7"), (struct extras){0});
	assert_string_equal(host_packet("in_port=2," REQUEST(B, "10.0.2.7", "203.0.113.1")),
			    "new output:2");
	assert_sent(REPLY(RIGHT, "203.0.113.1", B, "10.0.2.7"), (struct extras){0});
	assert_string_equal(host_packet("in_port=2," REQUEST(A, "10.0.1.7", "10.0.1.1")), "");
}

static void an_interface_with_a_port_outputs_even_back_to_it(void **state)
{
	host_load("router", SETTINGS);
	host_packet("in_port=1," REQUEST(A, "10.0.1.7", "10.0.1.1"));
	assert_string_equal(
		host_packet(TO("10.9.1.1")),
		ROUTED("in_port=3," MATCH("10.9.0.0/16"), HOP(LEFT, A) ",dec_nw_ttl,output:1"));
	assert_contains(host_packet(TO("10.9.1.1") ",in_port=1"), "output:in_port");
}

static void a_rule_stops_just_short_of_longer_prefixes(void **state)
{
	static const char *const cases[][2] = {{"64.1.1.1", "64.0.0.0/3 "},
					       {"10.8.1.1", "10.8.0.0/16 "},
					       {"10.0.3.9", "10.0.3.0/24 "},
					       {"203.0.113.0", "203.0.113.0 "}};

	host_load("router", SETTINGS);
	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_contains(host_packet(TO("%s"), cases[i][0]), cases[i][1]);
}

static void a_ping_is_answered_and_goes_no_further(void **state)
{
	const char *ping = TO("10.0.2.1") ",ip_proto=1,icmpv4_type=8,ipv4_src=10.0.1.7,eth_src=" A;
	struct weft_flow flow = flow_of(ping);
	struct frame cut = frame_of(&flow, (struct extras){.payload = 9});

	host_load("router", SETTINGS);
	assert_string_equal(host_packet_with((struct extras){.payload = 9, .ttl = 1}, ping),
			    "new output:3; out drop");
	assert_sent("eth_type=0x800,ip_proto=1,ipv4_src=10.0.2.1,ipv4_dst=10.0.1.7,eth_src=" LEFT
		    ",eth_dst=" A,
		    (struct extras){.payload = 9});
	cut.len--;
	assert_string_equal(host_frame(1, cut), "out drop");
}

static void frames_for_others_get_silence(void **state)
{
	static const char *const packets[] = {TO("10.0.2.7") ",eth_dst=" B,
					      TO("10.0.2.7") ",vlan_vid=0x1001",
					      "in_port=1," REQUEST(A, "10.0.1.7", "10.0.1.8")};

	host_load("router", SETTINGS);
	assert_string_equal(host_batch(packets, WEFT_DIM(packets)), "");
	assert_int_equal(host_counter("neighbours"), 0);
}

static void what_must_not_be_routed_is_dropped_with_no_rule(void **state)
{
	static const char *const addresses[] = {"10.0.2.255", "10.0.1.1", "203.0.113.1",
						"224.0.0.1", "127.0.0.1"};

	host_load("router", SETTINGS);
	for (size_t i = 0; i < WEFT_DIM(addresses); i++)
		assert_string_equal(host_packet(TO("%s"), addresses[i]), "out drop");
	assert_string_equal(
		host_packet_with((struct extras){.ttl = 1, .snap = true}, TO("8.8.8.8")),
		"out drop");
	assert_int_equal(host_counter("ttl_expired"), 1);
	host_load("router", "{" INTERFACES "}");
	assert_string_equal(host_packet(TO("8.8.8.8")), "out drop");
	assert_int_equal(host_counter("no_route"), 1);
}

static void arp_requests_are_limited(void **state)
{
	host_load("router", SETTINGS);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
	assert_string_equal(host_packet(TO("10.0.2.7")), "out drop");
	host_wait(1);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
	for (int i = 10; i < 250; i++)
		host_packet(TO("10.0.2.%d"), i);
	assert_int_equal(host_counter("arp_requests"), 101);
	host_wait(3);
	assert_int_equal(host_counter("neighbours"), 0);
}

static void a_neighbour_is_asked_again_before_it_expires(void **state)
{
	load_knowing_b();
	host_wait(50);
	assert_string_equal(host_packet(TO("10.0.2.7")), "new output:flood; " TO_B);
	host_wait(50);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
}

static void a_new_mac_deletes_the_stale_rules(void **state)
{
	load_knowing_b();
	assert_string_equal(host_packet("in_port=2," REQUEST(A, "10.0.2.7", "10.0.2.7")),
			    "delete eth_dst=" LEFT ",eth_type=0x0800; delete eth_dst=" RIGHT
			    ",eth_type=0x0800");
	assert_contains(host_packet(TO("10.0.2.7")), HOP(RIGHT, A));
	host_packet("in_port=2," REPLY(A, "10.0.2.254", RIGHT, "10.0.2.1"));
	assert_contains(host_packet(TO("8.8.8.8")), HOP(RIGHT, GATEWAY));
}

static void a_switch_inherits_no_neighbour(void **state)
{
	load_knowing_b();
	host.switch_index = 1;
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
	host.switch_index = 0;
	host_event(WEFT_EVENT_CONNECTION_DOWN, NULL);
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	assert_string_equal(host_packet(TO("10.0.2.7")), ASKED);
}

static void bad_settings_are_refused(void **state)
{
	static const char *const cases[][2] = {
		{NULL, "needs \"interfaces\""},
		{"{'interfaces': [{'address': '10.0.0.1', 'mac': '" A "'}]}",
		 "needs its subnet's length"},
		{"{'interfaces': [{'address': '10.0.0.1/24'}]}", "mac"},
		{"{" INTERFACES ", 'routes': [{'prefix': '0.0.0.0/0', 'via': '1.1.1.1'}]}",
		 "no interface's subnet"},
		{"{" INTERFACES ", 'routes': [{'prefix': '0.0.0.0/0', 'via': '10.0.1.1'}]}",
		 "own address"},
		{"{" INTERFACES ", 'routes': [{'prefix': '10.0.1.0/24', 'via': '10.0.2.2'}]}",
		 "taken already"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_contains(host_refusal("router", cases[i][0]), cases[i][1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(a_neighbour_is_resolved_and_then_routed_to),
		HOST_TEST(arp_is_answered_for_own_and_extra_addresses_on_the_right_port),
		HOST_TEST(an_interface_with_a_port_outputs_even_back_to_it),
		HOST_TEST(a_rule_stops_just_short_of_longer_prefixes),
		HOST_TEST(a_ping_is_answered_and_goes_no_further),
		HOST_TEST(frames_for_others_get_silence),
		HOST_TEST(what_must_not_be_routed_is_dropped_with_no_rule),
		HOST_TEST(arp_requests_are_limited),
		HOST_TEST(a_neighbour_is_asked_again_before_it_expires),
		HOST_TEST(a_new_mac_deletes_the_stale_rules),
		HOST_TEST(a_switch_inherits_no_neighbour),
		HOST_TEST(bad_settings_are_refused),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
