/* The firewall. */
#include <stdio.h>

#include "host.h"

#define TCP "eth_type=0x800,ip_proto=6,"
#define TCP6 "eth_type=0x86dd,ip_proto=6,"
#define NO_SSH "{'rules': [{'match': {'tcp_dst': 22}, 'action': 'drop'}]}"

static void a_port_rule_holds_for_both_versions_of_ip(void **state)
{
	host_load("firewall", NO_SSH);
	assert_string_equal(host_packet(TCP "tcp_dst=22"),
			    "add eth_type=0x0800,ip_proto=6,tcp_dst=22 -> drop");
	assert_string_equal(host_packet(TCP6 "tcp_dst=22"),
			    "add eth_type=0x86dd,ip_proto=6,tcp_dst=22 -> drop");
	assert_string_equal(host_packet(TCP "tcp_dst=80"), "");
	assert_string_equal(host_packet("eth_type=0x800,ip_proto=17,udp_dst=22"), "");
	assert_int_equal(host_counter("allowed"), 2);
	assert_int_equal(host_counter("dropped"), 2);
}

static void a_drop_stops_just_short_of_an_earlier_allow(void **state)
{
	host_load("firewall", "{'default': 'drop', 'rules': [{'match': {'ipv4_src': "
			      "'10.1.2.0/24'}, 'action': 'allow'}]}");
	assert_string_equal(host_packet(TCP "ipv4_src=10.1.2.3"), "");
	assert_string_equal(host_packet(TCP "ipv4_src=10.64.0.1"),
			    "add eth_type=0x0800,ipv4_src=10.64.0.0/10 -> drop");
	assert_string_equal(host_packet("eth_type=0x806,arp_spa=10.1.2.3"),
			    "add eth_type=0x0806 -> drop");
}

static void a_vlan_is_named_by_its_number(void **state)
{
	host_load("firewall", "{'rules': [{'match': {'vlan_vid': 100}, 'action': 'drop'}, "
			      "{'match': {'vlan_vid': 'none'}, 'action': 'drop'}]}");
	assert_string_equal(host_packet(TCP "vlan_vid=0x1064"), "add vlan_vid=0x1064 -> drop");
	assert_string_equal(host_packet(TCP "vlan_vid=0x1000"), "");
	assert_string_equal(host_packet(TCP "vlan_vid=0"), "add vlan_vid=0x0000 -> drop");
}

static void what_no_rule_can_say_is_dropped_alone(void **state)
{
	host_load("firewall", NO_SSH);
	host.version = WEFT_OF_1_0;
	host.buffer_id = 9;
	assert_string_equal(host_packet(TCP6 "tcp_dst=22"), "out drop buffer 9");
	assert_string_equal(host_packet(TCP "tcp_dst=22"),
			    "add eth_type=0x0800,ip_proto=6,tcp_dst=22 -> drop buffer 9");
}

static void a_packet_that_hides_a_tested_field_fails_closed(void **state)
{
	static const char *const settings[] = {
		NO_SSH,
		"{'default': 'drop', 'rules': [{'match': {'tcp_dst': 80}, 'action': 'allow'}]}"};
	struct weft_flow flow = flow_of(TCP "tcp_dst=80");

	for (size_t i = 0; i < WEFT_DIM(settings); i++) {
		struct frame frame = frame_of(&flow, (struct extras){0});

		host_load("firewall", settings[i]);
		assert_string_equal(host_frame(1, frame), "");
		assert_string_equal(
			host_packet_with((struct extras){.fragment = 1}, TCP "tcp_dst=80"),
			"out drop");
		while (frame.len--)
			assert_string_equal(host_frame(1, frame), "out drop");
	}
}

static void a_fragment_passes_if_a_known_field_rules_the_drop_out(void **state)
{
	host_load("firewall", "{'rules': [{'match': {'ipv4_dst': '10.0.0.1', 'tcp_dst': 22}, "
			      "'action': 'drop'}]}");
	assert_string_equal(
		host_packet_with((struct extras){.fragment = 1}, TCP "ipv4_dst=10.0.0.2"), "");
	assert_string_equal(
		host_packet_with((struct extras){.fragment = 1}, TCP "ipv4_dst=10.0.0.1"),
		"out drop");
}

static void load_random_rules(void)
{
	static const char *const networks[] = {"'in_port': 1",
					       "'ipv4_src': '10.0.0.0/30'",
					       "'ipv4_src': '0.0.0.0/0'",
					       "'ipv4_src': '0.0.0.1/0.0.0.5'",
					       "'ipv6_src': '::4/126'",
					       "'vlan_pcp': 0",
					       "'ip_ecn': 1",
					       "'ip_dscp': 0"};
	static const char *const transports[] = {
		"", "", ",'tcp_dst': 1", ",'udp_dst': 1", ",'tp_dst': 0", ",'ip_proto': 17"};
	static const char *const verdicts[] = {"allow", "drop"};
	char text[1024];
	int len = sprintf(text, "{'default': '%s', 'rules': [", verdicts[draw(2)]);

	for (int i = 0; i < 5; i++) {
		len += sprintf(text + len, "{'match': {%s", networks[draw(WEFT_DIM(networks))]);
		len += sprintf(text + len, "%s}, ", transports[draw(WEFT_DIM(transports))]);
		len += sprintf(text + len, "'action': '%s'}%s", verdicts[draw(2)],
			       i < 4 ? "," : "]}");
	}
	host_load("firewall", text);
}

/* From so few values that packets and rules often meet. */
static struct frame draw_frame(void)
{
	static const uint16_t types[] = {WEFT_ETH_IPV4, WEFT_ETH_IPV4, WEFT_ETH_IPV6, WEFT_ETH_ARP};
	static const uint8_t protos[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ICMP};
	struct weft_flow flow = {.eth_type = htobe16(types[draw(WEFT_DIM(types))])};

	flow.vlan_vid = htobe16(draw(2) * WEFT_VLAN_PRESENT);
	flow.vlan_pcp = draw(2);
	flow.ip_dscp = draw(2);
	flow.ip_ecn = draw(2);
	flow.ip_proto = protos[draw(WEFT_DIM(protos))];
	flow.ipv4_src = htobe32(0x0a000000 + draw(8));
	flow.ipv6_src[15] = draw(8);
	flow.tp_dst = htobe16(draw(3));
	return frame_of(&flow, (struct extras){.fragment = draw(6) ? 0 : 8});
}

static void no_drop_rule_covers_a_packet_that_is_allowed(void **state)
{
	enum {
		PACKETS = 150
	};
	static struct weft_match drops[PACKETS];
	static struct weft_flow allowed[PACKETS];
	size_t compared = 0;

	for (int round = 0; round < 300; round++) {
		size_t drop_count = 0;
		size_t allowed_count = 0;

		load_random_rules();
		host.version = round % 2 ? WEFT_OF_1_0 : WEFT_OF_1_3;
		for (int i = 0; i < PACKETS; i++) {
			struct frame frame = draw_frame();
			uint32_t in_port = 1 + draw(2);
			const char *answer = host_frame(in_port, frame);

			weft_packet_parse(frame.data, frame.len, &allowed[allowed_count]);
			allowed[allowed_count].in_port = htobe32(in_port);
			allowed_count += !*answer;
			if (strncmp(answer, "add", 3) == 0)
				drops[drop_count++] = host.rule.match;
		}
		for (size_t i = 0; i < drop_count * allowed_count; i++, compared++)
			assert_false(weft_match_covers(&drops[i % drop_count],
						       &allowed[i / drop_count]));
	}
	assert_true(compared > 100000);
}

static void bad_rules_are_refused(void **state)
{
	static const char *const cases[][2] = {
		{"{'match': {'tcp_dts': 1}, 'action': 'drop'}", "did you mean 'tcp_dst'"},
		{"{'match': {'tcp_dst': 65536}, 'action': 'drop'}", "test.json:1: tcp_dst"},
		{"{'match': {'tcp_dst': 1, 'udp_dst': 1}, 'action': 'drop'}",
		 "cannot be used with tcp_dst"},
		{"{'match': {'tcp_dst': 1, 'ip_proto': 17}, 'action': 'drop'}",
		 "no packet can match"},
		{"{'match': {'ipv4_src': '1.1.1.1', 'ipv6_dst': '::1'}, 'action': 'drop'}",
		 "no packet can match"},
		{"{'match': {}}", "action"},
		{"{'action': 'deny'}", "unknown verdict 'deny'"},
	};
	char text[256];

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		snprintf(text, sizeof(text), "{'rules': [%s]}", cases[i][0]);
		assert_contains(host_refusal("firewall", text), cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(a_port_rule_holds_for_both_versions_of_ip),
		HOST_TEST(a_drop_stops_just_short_of_an_earlier_allow),
		HOST_TEST(a_vlan_is_named_by_its_number),
		HOST_TEST(what_no_rule_can_say_is_dropped_alone),
		HOST_TEST(a_packet_that_hides_a_tested_field_fails_closed),
		HOST_TEST(a_fragment_passes_if_a_known_field_rules_the_drop_out),
		HOST_TEST(no_drop_rule_covers_a_packet_that_is_allowed),
		HOST_TEST(bad_rules_are_refused),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
