/* Fields, pinning, and the text of matches and actions. */
#include <errno.h>

#include "frames.h"
#include "unit.h"

#define F(name) WEFT_FIELD_BIT(name)
#define TCP4 "eth_type=0x800,ip_proto=6,ipv4_dst=10.0.0.1,tcp_dst=22"

static void a_field_is_found_by_any_of_its_names(void **state)
{
	static const char *const names[] = {"ipv4_dst", "ipv4Dst", "nw_dst", "IPV4_DST"};
	struct weft_error err;

	for (size_t i = 0; i < WEFT_DIM(names); i++)
		assert_int_equal(weft_field_find(names[i], &err), WEFT_FIELD_IPV4_DST);
	assert_int_equal(weft_field_find("ipv4_dts", &err), -EINVAL);
	assert_string_equal(err.text, "unknown field 'ipv4_dts'; did you mean 'ipv4_dst'?");
	assert_int_equal(weft_field_find("", &err), -EINVAL);
}

static void a_match_is_written_as_it_was_read(void **state)
{
	static const char *const texts[] = {
		"eth_type=0x0800,ipv4_dst=10.0.0.0/24",
		"in_port=3,eth_dst=01:00:00:00:00:00/01:00:00:00:00:00",
		"eth_type=0x0806,arp_op=2,arp_spa=10.0.0.1/255.0.0.255",
		"eth_type=0x86dd,ip_proto=17,udp_dst=53,ipv6_src=2001:db8::/32",
		"metadata=0x10/0xf0,vlan_vid=0x1000/0x1000,vlan_pcp=5",
		"tp_dst=80",
	};
	char text[256];

	for (size_t i = 0; i < WEFT_DIM(texts); i++) {
		struct weft_match match = match_of(texts[i]);

		assert_string_equal(weft_match_format(&match, text, sizeof(text)), texts[i]);
		assert_int_equal(strlen(weft_match_format(&match, text, 6)), 5);
	}
	assert_string_equal(weft_match_format(&(struct weft_match){0}, text, sizeof(text)), "any");
}

static void a_mask_of_every_usable_bit_is_exact(void **state)
{
	assert_int_equal(match_of("vlan_vid=0x1005/0x1fff").mask.vlan_vid, UINT16_MAX);
}

static void a_bad_value_is_refused(void **state)
{
	static const struct {
		enum weft_field field;
		const char *text;
	} cases[] = {{WEFT_FIELD_VLAN_PCP, "8"},
		     {WEFT_FIELD_IP_PROTO, "6/1"},
		     {WEFT_FIELD_IPV4_SRC, "10.0.0"},
		     {WEFT_FIELD_METADATA, "1/"},
		     {WEFT_FIELD_ETH_SRC, "5"}};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_match match = {0};
		struct weft_error err;

		assert_int_equal(weft_match_parse(&match, cases[i].field, cases[i].text, &err),
				 -EINVAL);
		assert_memory_equal(&match, &(struct weft_match){0}, sizeof(match));
	}
}

static void pinning_adds_prerequisites_or_what_shows_absence(void **state)
{
	static const struct {
		const char *flow;
		uint64_t fields;
		const char *match;
	} cases[] = {
		{TCP4, 0, "any"},
		{TCP4, F(TP_DST), "eth_type=0x0800,ip_proto=6,tcp_dst=22"},
		{TCP4, F(UDP_DST), "eth_type=0x0800,ip_proto=6"},
		{TCP4, F(ICMPV6_TYPE) | F(ARP_TPA), "eth_type=0x0800"},
		{TCP4, F(VLAN_PCP), "vlan_vid=0x0000"},
		{"vlan_vid=0x1005,vlan_pcp=3", F(VLAN_PCP), "vlan_vid=0x1000/0x1000,vlan_pcp=3"},
		{"eth_type=0x806,arp_tpa=10.0.0.1", F(IPV4_DST) | F(TCP_DST), "eth_type=0x0806"},
		{"eth_type=0x86dd,ip_proto=58,icmpv6_type=136", F(IPV6_ND_SLL),
		 "eth_type=0x86dd,ip_proto=58,icmpv6_type=136"},
	};
	char text[256];

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_flow flow = flow_of(cases[i].flow);
		struct weft_flow mask = {0};
		struct weft_match match;

		weft_flow_pin(&flow, cases[i].fields, &mask);
		weft_match_from_flow(&match, &flow, &mask);
		assert_string_equal(weft_match_format(&match, text, sizeof(text)), cases[i].match);
	}
}

static void packets_that_agree_under_a_pin_agree_in_its_fields(void **state)
{
	for (int round = 0; round < 20000; round++) {
		struct weft_flow flow = draw_flow();
		struct weft_flow other = draw_flow();
		struct weft_flow mask = {0};
		uint64_t has = weft_flow_fields(&flow);
		uint64_t fields = round % 16 ? 0 : UINT64_MAX;

		for (int i = 0; i < 3; i++)
			fields |= WEFT_BIT(draw(WEFT_FIELD_COUNT));
		weft_flow_pin(&flow, fields, &mask);
		for (int i = 0; i < WEFT_FLOW_WORDS; i++)
			other.words[i] =
				(other.words[i] & ~mask.words[i]) | (flow.words[i] & mask.words[i]);
		assert_int_equal(weft_flow_fields(&other) & fields, has & fields);
		WEFT_FOREACH_BIT(field, has & fields)
			assert_memory_equal(other.bytes + weft_fields[field].offset,
					    flow.bytes + weft_fields[field].offset,
					    weft_fields[field].len);
	}
}

static void masked_fields_have_the_names_of_their_protocol(void **state)
{
	struct weft_flow mask = match_of("tp_dst=1,ipv4_dst=10.0.0.0/8,tcp_flags=2/2").mask;
	struct weft_flow tcp = flow_of(TCP4);
	struct weft_flow arp = flow_of("eth_type=0x806");

	assert_int_equal(weft_flow_masked_fields(&tcp, &mask),
			 F(TCP_DST) | F(IPV4_DST) | F(TCP_FLAGS));
	assert_int_equal(weft_flow_masked_fields(&arp, &mask), F(ARP_TPA));
}

static void actions_are_compared_and_written(void **state)
{
	struct weft_action list[] = {set_of("ipv4_dst=10.0.0.5"),
				     weft_action_output(2),
				     {.type = WEFT_ACTION_PUSH_VLAN, .arg = 0x8100},
				     weft_action_output(WEFT_PORT_CONTROLLER),
				     {.type = WEFT_ACTION_ENQUEUE, .arg = 1, .queue = 7}};
	struct weft_actions actions = {list, WEFT_DIM(list)};
	struct weft_action other = set_of("ipv4_dst=10.0.0.6");
	char text[256];

	assert_string_equal(
		weft_actions_format(actions, text, sizeof(text)),
		"set:ipv4_dst=10.0.0.5,output:2,push_vlan:0x8100,output:controller,enqueue:1:7");
	assert_string_equal(weft_actions_format((struct weft_actions){0}, text, sizeof(text)),
			    "drop");
	assert_true(weft_actions_equal(actions, actions));
	assert_false(weft_actions_equal(actions, (struct weft_actions){list, 2}));
	assert_false(weft_action_equal(&list[0], &other));
	assert_true(weft_action_equal(&list[1], &(struct weft_action){.arg = 2, .len = 128}));
	assert_false(weft_action_equal(
		&list[3], &(struct weft_action){.arg = WEFT_PORT_CONTROLLER, .len = 128}));
}

#define DO(kind, argument)                                    \
	{                                                     \
		.type = WEFT_ACTION_##kind, .arg = (argument) \
	}
#define SET(name, byte)                                                                       \
	{                                                                                     \
		.type = WEFT_ACTION_SET_FIELD, .field = WEFT_FIELD_##name, .value = {(byte) } \
	}

static void an_action_set_runs_in_its_own_order_with_the_last_of_each_kind(void **state)
{
	static const struct {
		uint32_t count;
		struct weft_action written[16];
		const char *runs;
	} cases[] = {
		{0, {{0}}, "drop"},
		{1, {DO(DEC_NW_TTL, 0)}, "dec_nw_ttl"},
		{2, {DO(OUTPUT, 1), DO(OUTPUT, 2)}, "output:2"},
		{3, {DO(GROUP, 1), DO(GROUP, 2), DO(OUTPUT, 3)}, "group:2"},
		{4,
		 {DO(OUTPUT, 1), SET(IP_DSCP, 1), SET(IP_ECN, 2), SET(IP_DSCP, 3)},
		 "set:ip_ecn=2,set:ip_dscp=3,output:1"},
		{3, {DO(OUTPUT, 1), DO(OPAQUE, 0), DO(OPAQUE, 0)}, "opaque,opaque,output:1"},
		{15,
		 {DO(OUTPUT, 1), DO(SET_QUEUE, 2), SET(IP_DSCP, 3), DO(SET_MPLS_TTL, 4),
		  DO(SET_NW_TTL, 5), DO(DEC_MPLS_TTL, 0), DO(DEC_NW_TTL, 0), DO(COPY_TTL_OUT, 0),
		  DO(PUSH_VLAN, 0x8100), DO(PUSH_PBB, 0x88e7), DO(PUSH_MPLS, 0x8847),
		  DO(POP_MPLS, 0x0800), DO(POP_PBB, 0), DO(POP_VLAN, 0), DO(COPY_TTL_IN, 0)},
		 "copy_ttl_in,pop_vlan,pop_pbb,pop_mpls:0x0800,push_mpls:0x8847,push_pbb:0x88e7,"
		 "push_vlan:0x8100,copy_ttl_out,dec_nw_ttl,dec_mpls_ttl,set_nw_ttl:5,set_mpls_ttl:"
		 "4,"
		 "set:ip_dscp=3,set_queue:2,output:1"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_actions written = {cases[i].written, cases[i].count};
		struct weft_action list[16];
		struct weft_actions runs = {list, weft_actions_of_set(list, written)};
		char text[512];

		assert_string_equal(weft_actions_format(runs, text, sizeof(text)), cases[i].runs);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_field_is_found_by_any_of_its_names),
		cmocka_unit_test(a_match_is_written_as_it_was_read),
		cmocka_unit_test(a_mask_of_every_usable_bit_is_exact),
		cmocka_unit_test(a_bad_value_is_refused),
		cmocka_unit_test(pinning_adds_prerequisites_or_what_shows_absence),
		cmocka_unit_test(packets_that_agree_under_a_pin_agree_in_its_fields),
		cmocka_unit_test(masked_fields_have_the_names_of_their_protocol),
		cmocka_unit_test(actions_are_compared_and_written),
		cmocka_unit_test(an_action_set_runs_in_its_own_order_with_the_last_of_each_kind),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
