/* The NAT. */
#include "host.h"

#define PUBLIC "203.0.113.1"
#define REMOTE "198.51.100.7"
#define DYNAMIC "'inside': '10.0.0.0/24', 'public': '" PUBLIC "'"
#define ONE_PORT DYNAMIC ", 'first_port': 5000, 'last_port': 5000"
#define IP(from, to) "ipv4_src=" from ",ipv4_dst=" to
#define TCP(from, source, to, destination) \
	"eth_type=0x0800,ip_proto=6," IP(from, to) ",tcp_src=" #source ",tcp_dst=" #destination
#define UDP(from, source, to, destination) \
	"eth_type=0x0800,ip_proto=17," IP(from, to) ",udp_src=" #source ",udp_dst=" #destination
#define ICMP(from, to, type) "eth_type=0x0800,ip_proto=1," IP(from, to) ",icmpv4_type=" #type
#define REWRITE(match, actions) "add " match " -> " actions "; out " actions
#define assert_rewritten(packet, actions) \
	assert_string_equal(host_packet(packet), REWRITE(packet, actions))
#define assert_dropped(packet) assert_string_equal(host_packet(packet), "out drop")

#define OUT TCP("10.0.0.2", 1234, REMOTE, 80)
#define OUT_ACTIONS "set:ipv4_src=" PUBLIC ",set:tcp_src=5000"
#define BACK TCP(REMOTE, 80, PUBLIC, 5000)
#define BACK_ACTIONS "set:ipv4_dst=10.0.0.2,set:tcp_dst=1234"
#define RIVAL TCP("10.0.0.3", 1234, REMOTE, 80)

static void each_direction_gets_its_rule_when_it_is_first_seen(void **state)
{
	for (int i = 0; i < 2; i++) {
		host_load("nat", "{" ONE_PORT "}");
		host.version = i ? WEFT_OF_1_0 : WEFT_OF_1_3;
		assert_dropped(BACK);
		assert_rewritten(OUT, OUT_ACTIONS);
		assert_rewritten(BACK, BACK_ACTIONS);
		assert_dropped(TCP(REMOTE, 81, PUBLIC, 5000));
		assert_dropped(UDP(REMOTE, 80, PUBLIC, 5000));
		assert_rewritten(UDP("10.0.0.3", 9, REMOTE, 80),
				 "set:ipv4_src=" PUBLIC ",set:udp_src=5000");
		assert_int_equal(host_counter("sessions"), 2);
		assert_int_equal(host_counter("unsolicited"), 3);
	}
}

static void other_traffic_gets_silence(void **state)
{
	static const char *const packets[] = {
		TCP("10.0.0.2", 1, "10.0.0.3", 2), TCP(REMOTE, 1, "8.8.8.8", 2),
		UDP("10.0.0.2", 1, "224.0.0.251", 2), UDP("10.0.0.2", 1, "255.255.255.255", 2),
		"eth_type=0x806,arp_spa=10.0.0.2,arp_tpa=" PUBLIC};

	host_load("nat", "{" DYNAMIC "}");
	assert_string_equal(host_batch(packets, WEFT_DIM(packets)), "");
}

static void what_cannot_be_translated_does_not_leave(void **state)
{
	host_load("nat", "{" DYNAMIC "}");
	assert_string_equal(host_packet_with((struct extras){.fragment = 0x2000}, OUT), "out drop");
	assert_dropped("eth_type=0x800,ip_proto=47," IP("10.0.0.2", REMOTE));
	assert_dropped(UDP("10.0.0.2", 0, REMOTE, 0));
	assert_int_equal(host_counter("untranslatable"), 3);
}

static void a_port_is_reused_only_after_its_rules_are_gone(void **state)
{
	host_load("nat", "{" ONE_PORT ", 'session_timeout': 20, 'capacity': 8}");
	assert_rewritten(OUT, OUT_ACTIONS);
	assert_int_equal(host.rule.hard_timeout, 10);
	host_wait(19);
	assert_rewritten(BACK, BACK_ACTIONS);
	host_wait(19);
	assert_dropped(RIVAL);
	host_wait(2);
	assert_int_equal(host_counter("sessions"), 0);
	assert_dropped(BACK);
	assert_rewritten(RIVAL, OUT_ACTIONS);
}

static void sessions_belong_to_a_datapath_and_survive_its_reconnect(void **state)
{
	host_load("nat", "{" ONE_PORT "}");
	assert_rewritten(OUT, OUT_ACTIONS);
	host_event(WEFT_EVENT_CONNECTION_DOWN, NULL);
	host.dpid = 2;
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	assert_dropped(BACK);
	host.dpid = 1;
	host.switch_index = 3;
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	assert_rewritten(BACK, BACK_ACTIONS);
}

static void a_worker_uses_its_own_share_of_the_ports_and_none_that_is_mapped(void **state)
{
	host_load_on_worker(
		"nat",
		"{" DYNAMIC
		", 'first_port': 4997, 'last_port': 5001, 'static': [{'public': '" PUBLIC
		":4998', 'inside': '10.0.0.9'}]}",
		1, 2);
	assert_rewritten(OUT, OUT_ACTIONS);
	assert_dropped(RIVAL);
	assert_int_equal(host_counter("no_port"), 1);
}

static void a_full_table_refuses_new_sessions_and_keeps_the_old(void **state)
{
	host_load("nat", "{" ONE_PORT ", 'capacity': 1}");
	assert_rewritten(OUT, OUT_ACTIONS);
	assert_dropped(TCP("10.0.0.2", 1234, REMOTE, 443));
	assert_rewritten(BACK, BACK_ACTIONS);
	assert_int_equal(host_counter("table_full"), 1);
}

static void one_host_at_a_time_may_ping_a_remote_host(void **state)
{
	host_load("nat", "{" DYNAMIC "}");
	assert_rewritten(ICMP("10.0.0.2", REMOTE, 8), "set:ipv4_src=" PUBLIC);
	assert_int_equal(host.rule.hard_timeout, 5);
	assert_dropped(ICMP("10.0.0.3", REMOTE, 8));
	assert_dropped(ICMP(REMOTE, PUBLIC, 8));
	assert_rewritten(ICMP(REMOTE, PUBLIC, 0), "set:ipv4_dst=10.0.0.2");
	host_wait(10);
	assert_rewritten(ICMP("10.0.0.3", REMOTE, 8), "set:ipv4_src=" PUBLIC);
}

static void a_whole_address_is_mapped_both_ways_for_every_protocol(void **state)
{
	host_load("nat", "{'static': [{'public': '" PUBLIC "', 'inside': '10.0.0.5'}]}");
	assert_string_equal(
		host_packet_with((struct extras){.fragment = 1}, BACK),
		REWRITE("eth_type=0x0800," IP(REMOTE, PUBLIC), "set:ipv4_dst=10.0.0.5"));
	assert_string_equal(
		host_packet(ICMP("10.0.0.5", REMOTE, 3)),
		REWRITE("eth_type=0x0800," IP("10.0.0.5", REMOTE), "set:ipv4_src=" PUBLIC));
}

static void a_port_is_mapped_both_ways_and_no_other(void **state)
{
	host_load("nat", "{'static': [{'public': '" PUBLIC
			 ":80', 'inside': '10.0.0.5:8080', 'protocol': 'tcp'}]}");
	assert_rewritten(TCP(REMOTE, 7, PUBLIC, 80), "set:ipv4_dst=10.0.0.5,set:tcp_dst=8080");
	assert_rewritten(TCP("10.0.0.5", 8080, REMOTE, 7),
			 "set:ipv4_src=" PUBLIC ",set:tcp_src=80");
	assert_dropped(UDP(REMOTE, 7, PUBLIC, 80));
	assert_dropped(TCP(REMOTE, 7, PUBLIC, 81));
	assert_string_equal(host_packet(TCP("10.0.0.5", 22, REMOTE, 7)), "");
}

static void an_inside_host_reaches_another_by_its_public_address(void **state)
{
	host_load("nat",
		  "{" ONE_PORT ", 'static': [{'public': '" PUBLIC ":80', 'inside': '10.0.0.5'}]}");
	assert_rewritten(TCP("10.0.0.2", 1234, PUBLIC, 80), OUT_ACTIONS ",set:ipv4_dst=10.0.0.5");
	assert_rewritten(TCP("10.0.0.5", 80, PUBLIC, 5000),
			 "set:ipv4_src=" PUBLIC "," BACK_ACTIONS);
}

static void bad_settings_are_refused(void **state)
{
	static const char *const cases[][2] = {
		{NULL, "nothing to translate"},
		{"{'inside': '10.0.0.0/24'}", "public"},
		{"{'inside': '10.0.0.0/8', 'public': '10.1.1.1'}", "lies in the inside prefix"},
		{"{'inside': '10.0.0.0/255.0.255.0', 'public': '1.1.1.1'}", "not a prefix"},
		{"{" DYNAMIC ", 'hard_timeout': 0}", "no rule outlives its session"},
		{"{" DYNAMIC ", 'hard_timeout': 151}", "no rule outlives its session"},
		{"{" DYNAMIC ", 'first_port': 9, 'last_port': 8}", "last_port"},
		{"{" DYNAMIC ", 'last_port': 8}", "last_port"},
		{"{" DYNAMIC ", 'static': [{'public': '" PUBLIC "', 'inside': '10.0.0.5'}]}",
		 "give it a port"},
		{"{'static': [{'public': '1.1.1.1:1', 'inside': '10.0.0.5'}, {'public': '1.1.1.2', "
		 "'inside': '10.0.0.5'}]}",
		 "overlaps mapping 1"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_contains(host_refusal("nat", cases[i][0]), cases[i][1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(each_direction_gets_its_rule_when_it_is_first_seen),
		HOST_TEST(other_traffic_gets_silence),
		HOST_TEST(what_cannot_be_translated_does_not_leave),
		HOST_TEST(a_port_is_reused_only_after_its_rules_are_gone),
		HOST_TEST(sessions_belong_to_a_datapath_and_survive_its_reconnect),
		HOST_TEST(a_worker_uses_its_own_share_of_the_ports_and_none_that_is_mapped),
		HOST_TEST(a_full_table_refuses_new_sessions_and_keeps_the_old),
		HOST_TEST(one_host_at_a_time_may_ping_a_remote_host),
		HOST_TEST(a_whole_address_is_mapped_both_ways_for_every_protocol),
		HOST_TEST(a_port_is_mapped_both_ways_and_no_other),
		HOST_TEST(an_inside_host_reaches_another_by_its_public_address),
		HOST_TEST(bad_settings_are_refused),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
