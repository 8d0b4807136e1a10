/* One packet's transaction: what each stage is given, and exactly what the switch gets. */
#include "script.h"

#define UNTRACKED(nodes)                                                                \
	"<CompositionSpecification trackRules='false'>" MODULES(MODULE("a", "") MODULE( \
		"b", "") MODULE("c", "")) COMPOSITION(nodes) "</CompositionSpecification>"

#define IP "eth_type=0x0800"
#define IP6 "eth_type=0x86dd"
#define ARP "eth_type=0x0806"
#define TCP IP ",ip_proto=6"
#define UDP IP ",ip_proto=17"
#define ICMP IP ",ip_proto=1"
#define WEB TCP ",ipv4_dst=203.0.113.5,tcp_dst=80"

struct merge {
	const char *xml;
	const char *answers[3];
	const char *sent;
	const char *packet; /* WEB if NULL */
	uint8_t version;    /* 0 for both */
	uint8_t ttl;
	uint16_t cut; /* the PACKET_IN has only so many bytes */
	uint16_t fragment;
	unsigned int refused; /* the set of modules that get an error */
};

static struct script script;

static void check_in(const struct merge *merge, uint8_t version)
{
	const struct weft_flow flow = flow_of(merge->packet ?: WEB);
	const struct frame frame = frame_of(
		&flow,
		(struct extras){.ttl = merge->ttl, .payload = 80, .fragment = merge->fragment});
	const struct weft_of_packet_in in = {.data = frame.data,
					     .len = merge->cut ?: frame.len,
					     .total_len = frame.len,
					     .buffer_id = merge->cut ? 1 : WEFT_OF_NO_BUFFER,
					     .in_port = 1};
	struct rig *rig = rig_create(merge->xml, version, UINT64_MAX, 0);
	uint8_t message[1024];

	script = (struct script){0};
	memcpy(script.answers, merge->answers, sizeof(merge->answers));
	rig->answer = script_answer;
	rig->arg = &script;
	assert_true(weft_of_packet_in_encode(message, sizeof(message), version, 0, &in) > 0);
	messages_put(&rig->sw.out, message);
	while (rig_read(rig) || rig_answer(rig, 0))
		;
	if (merge->sent)
		assert_string_equal(script_unread(rig), merge->sent);
	for (unsigned int module = 0; module < WEFT_DIM(merge->answers); module++)
		assert_int_equal(rig->refusals[module], merge->refused >> module & 1);
	rig_destroy(rig);
}

static void check_all(const struct merge *merges, size_t count)
{
	for (const struct merge *merge = merges; merge < merges + count; merge++) {
		if (merge->version != WEFT_OF_1_3)
			check_in(merge, WEFT_OF_1_0);
		if (merge->version != WEFT_OF_1_0)
			check_in(merge, WEFT_OF_1_3);
	}
}

#define CHECK(...)                                           \
	do {                                                 \
		const struct merge merges[] = {__VA_ARGS__}; \
		check_all(merges, WEFT_DIM(merges));         \
	} while (0)

static void the_next_stage_gets_the_rewritten_frame_with_right_checksums(void **state)
{
	static const struct {
		const char *before, *actions, *after;
		uint8_t ttl;
	} rows[] = {
		{TCP, "set:eth_dst=02:00:00:00:00:09", TCP ",eth_dst=02:00:00:00:00:09", 0},
		{TCP, "push_vlan:0x8100,set:vlan_vid=0x1007", TCP ",vlan_vid=0x1007", 0},
		{TCP ",vlan_vid=0x1007", "pop_vlan", TCP, 0},
		{ARP ",arp_op=1", "set:arp_op=2,set:arp_tpa=10.0.0.9",
		 ARP ",arp_op=2,arp_tpa=10.0.0.9", 0},
		{TCP, "set:ipv4_src=10.0.0.9,set:tcp_src=7", TCP ",ipv4_src=10.0.0.9,tcp_src=7", 0},
		{UDP, "set:ip_dscp=46,set:udp_dst=53", UDP ",ip_dscp=46,udp_dst=53", 0},
		{ICMP ",icmpv4_type=8", "set:icmpv4_type=0", ICMP, 0},
		{IP6 ",ip_proto=17", "set:ipv6_dst=2001:db8::9",
		 IP6 ",ip_proto=17,ipv6_dst=2001:db8::9", 0},
		{TCP, "dec_ttl", TCP, 63},
		{IP6 ",ip_proto=6", "set_ttl:9", IP6 ",ip_proto=6", 9},
		{TCP, "push_mpls:0x8847,set:mpls_label=5,pop_mpls:0x0800", TCP, 0},
	};

	for (size_t i = 0; i < WEFT_DIM(rows) * 3; i++) {
		const struct weft_flow flow = flow_of(rows[i / 3].after);
		const struct frame frame =
			frame_of(&flow, (struct extras){.ttl = rows[i / 3].ttl, .payload = 80});
		char answer[256];

		/* An action set pops before it pushes. */
		if (i % 3 == 2 && strstr(rows[i / 3].actions, "pop_mpls"))
			continue;
		if (i % 3)
			snprintf(answer, sizeof(answer), "%s -> %s%s", rows[i / 3].before,
				 i % 3 == 2 ? "write=" : "", rows[i / 3].actions);
		else
			snprintf(answer, sizeof(answer), "send %s", rows[i / 3].actions);
		check_in(&(struct merge){.xml = UNTRACKED(A B),
					 {answer},
					 .packet = rows[i / 3].before},
			 WEFT_OF_1_3);
		assert_int_equal(script.seen[MODULE_B].len, frame.len);
		assert_memory_equal(script.seen[MODULE_B].data, frame.data, frame.len);
	}
}

static void a_sequence_becomes_one_rule_on_the_packet_as_it_came(void **state)
{
	CHECK({.xml = UNTRACKED(A B),
	       {IP ",ipv4_dst=203.0.113.5 idle=30 -> set:ipv4_dst=10.0.0.5",
		IP ",ipv4_dst=10.0.0.0/24 idle=60 hard=90 -> output:2; send output:2"},
	       IP ",ipv4_dst=203.0.113.5 idle 30 hard 90 -> set:ipv4_dst=10.0.0.5,output:2; "
		  "send set:ipv4_dst=10.0.0.5,output:2"},
	      {.xml = UNTRACKED(A B),
	       {IP " -> set:ipv4_dst=10.0.0.5,output:3", IP " -> set:ipv4_dst=10.0.0.6,output:2"},
	       IP " -> set:ipv4_dst=10.0.0.6,output:2"},
	      {.xml = UNTRACKED(A B),
	       {IP " -> push_mpls:0x8847,set:mpls_label=5",
		"eth_type=0x8847,mpls_label=5 -> output:2; send output:2"},
	       IP " -> push_mpls:0x8847,set:mpls_label=5,output:2; "
		  "send push_mpls:0x8847,set:mpls_label=5,output:2",
	       .version = WEFT_OF_1_3},
	      {.xml = UNTRACKED(A B),
	       {IP " -> drop", IP " -> output:2; send output:2"},
	       IP " -> drop"});
	assert_int_equal(script.seen[MODULE_B].len, 0);
}

static void a_truncated_packet_is_rewritten_as_far_as_it_goes(void **state)
{
	const struct weft_flow flow = flow_of(TCP ",ipv4_dst=10.0.0.5,tcp_dst=80");
	const struct frame whole = frame_of(&flow, (struct extras){.payload = 80});

	CHECK({.xml = UNTRACKED(A B),
	       {IP " -> set:ipv4_dst=10.0.0.5", IP " -> output:2; send output:2"},
	       IP " -> set:ipv4_dst=10.0.0.5,output:2; send set:ipv4_dst=10.0.0.5,output:2",
	       .cut = 64});
	assert_int_equal(script.seen[MODULE_B].len, 64);
	assert_int_equal(script.total_len[MODULE_B], whole.len);
	assert_memory_equal(script.seen[MODULE_B].data, whole.data, 64);
}

#define FORWARD(port) IP " -> output:" #port "; send output:" #port
#define DECIDING(fields) CALL("a", "decidesOn='" fields "'")

static void no_rule_stands_for_fields_that_could_not_be_read(void **state)
{
	CHECK({.xml = UNTRACKED(DECIDING("tcp_dst") B),
	       {NULL, FORWARD(2)},
	       "send output:2",
	       .cut = 35},
	      {.xml = UNTRACKED(DECIDING("tcp_dst") B),
	       {NULL, FORWARD(2)},
	       "send output:2",
	       .fragment = 9},
	      {.xml = UNTRACKED(DECIDING("ipv6_dst") B),
	       {NULL, "in_port=1 -> output:2; send output:2"},
	       "send output:2",
	       .packet = IP6 ",ip_proto=6",
	       .version = WEFT_OF_1_0},
	      {.xml = UNTRACKED(A B),
	       {IP " -> dec_ttl", FORWARD(2)},
	       "",
	       .version = WEFT_OF_1_3,
	       .ttl = 1});
}

static void a_rule_is_narrowed_to_what_its_guard_went_by(void **state)
{
	CHECK({.xml = UNTRACKED(DECIDING("tcp_dst") B),
	       {NULL, FORWARD(2)},
	       TCP ",tcp_dst=80 -> output:2; send output:2"},
	      {.xml = UNTRACKED(OBSERVER("a") B),
	       {NULL, FORWARD(2)},
	       IP " -> output:2; send output:2"},
	      {.xml = UNTRACKED(A B), {"send output:3", FORWARD(2)}, "send output:2"},
	      {.xml = UNTRACKED(A B), {"fail", FORWARD(2)}, "send output:2"},
	      {.xml = UNTRACKED(CALL("a", "onFailure='drop'") B), {"fail", FORWARD(2)}, ""},
	      {.xml = UNTRACKED(CALL("a", "emptyResultAction='drop'") B), {NULL, FORWARD(2)}, ""},
	      {.xml = UNTRACKED(
		       "<ModuleCall module='a'><CallCondition inPort='7'/></ModuleCall>" B),
	       {NULL, FORWARD(2)},
	       "in_port=1," IP " -> output:2; send output:2"});
}

static void each_policy_settles_a_conflict_in_its_own_way(void **state)
{
	CHECK({.xml = UNTRACKED(PARALLEL("priority", A B)),
	       {FORWARD(2), FORWARD(3)},
	       IP " -> output:2; send output:2"},
	      {.xml = UNTRACKED(PARALLEL("discard", A B)), {FORWARD(2), FORWARD(3)}, ""},
	      {.xml = UNTRACKED(PARALLEL("ignore", A B)),
	       {FORWARD(2), FORWARD(3)},
	       IP " -> output:2; " IP " -> output:3; send output:2,output:3"},
	      {.xml = UNTRACKED(PARALLEL("auto", A B)),
	       {IP " -> set:ipv4_dst=10.0.0.5,output:2", FORWARD(3)},
	       IP " -> output:3,set:ipv4_dst=10.0.0.5,output:2; "
		  "send output:3,set:ipv4_dst=10.0.0.5,output:2"},
	      {.xml = UNTRACKED(PARALLEL("auto", A B)),
	       {FORWARD(2), TCP " -> drop"},
	       TCP " -> drop"},
	      {.xml = UNTRACKED(PARALLEL("priority", A CALL("b", "allowVetoResult='true'"))),
	       {FORWARD(2), TCP " -> drop"},
	       TCP " -> drop"},
	      {.xml = UNTRACKED(PARALLEL("ignore", A B)),
	       {"send set:ipv4_dst=10.0.0.5", FORWARD(3)},
	       IP " -> output:3; send set:ipv4_dst=10.0.0.5,output:3"});
}

static void a_veto_guards_every_unresolved_rule_however_they_are_nested(void **state)
{
	CHECK({.xml = UNTRACKED(PARALLEL(
		       "ignore", PARALLEL("ignore", A B)
					 CALL("c", "allowVetoResult='true' decidesOn='tcp_dst'"))),
	       {"send drop", FORWARD(3)},
	       TCP ",tcp_dst=80 -> output:3; send output:3"});
}

static void copies_that_no_action_list_can_make_leave_one_by_one(void **state)
{
	CHECK({.xml = UNTRACKED(PARALLEL("auto", A B)),
	       {IP " -> set_ttl:5,output:2", IP " -> dec_ttl,output:3; send dec_ttl,output:3"},
	       "send set_nw_ttl:5,output:2; send dec_nw_ttl,output:3",
	       .version = WEFT_OF_1_3});
}

static void an_opaque_action_is_refused_only_ahead_of_another_stage(void **state)
{
	CHECK({.xml = UNTRACKED(A B), {IP " -> opaque", FORWARD(2)}, "", .refused = 1U << MODULE_A},
	      {.xml = UNTRACKED(OBSERVER("a") B),
	       {NULL, IP " -> opaque,output:2"},
	       IP " -> opaque,output:2"});
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_next_stage_gets_the_rewritten_frame_with_right_checksums),
		cmocka_unit_test(a_sequence_becomes_one_rule_on_the_packet_as_it_came),
		cmocka_unit_test(a_truncated_packet_is_rewritten_as_far_as_it_goes),
		cmocka_unit_test(no_rule_stands_for_fields_that_could_not_be_read),
		cmocka_unit_test(a_rule_is_narrowed_to_what_its_guard_went_by),
		cmocka_unit_test(each_policy_settles_a_conflict_in_its_own_way),
		cmocka_unit_test(a_veto_guards_every_unresolved_rule_however_they_are_nested),
		cmocka_unit_test(copies_that_no_action_list_can_make_leave_one_by_one),
		cmocka_unit_test(an_opaque_action_is_refused_only_ahead_of_another_stage),
	};

	return rig_run_tests(tests);
}
