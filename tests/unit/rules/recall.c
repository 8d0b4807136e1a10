/* Packets that reach Weft, although modules have rules for them. */
#include "script.h"

#define IP "eth_type=0x0800"
#define TO(address) IP ",ipv4_dst=" address

static struct script script;

static struct rig *scripted(const char *xml, uint8_t version, uint64_t reactive)
{
	struct rig *rig = rig_create(xml, version, reactive, 99);

	script = (struct script){0};
	rig->answer = script_answer;
	rig->arg = &script;
	return rig;
}

/* Returns how many copies left the switch. */
static unsigned int send_packet(struct rig *rig, const char *packet)
{
	const struct weft_flow flow = flow_of(packet);

	rig_packet(rig, &flow);
	return rig->sw.fate.count;
}

static void a_copy_from_a_group_goes_to_its_module_and_not_round_again(void **state)
{
	struct rig *rig = scripted(ABC(A B), WEFT_OF_1_3, 1U << MODULE_A);

	script_do(rig, MODULE_B, IP " -> group:1");
	/* First by a PACKET_OUT, since the first stage has to be asked, and then by a rule. */
	for (unsigned int packets = 1; packets <= 2; packets++) {
		assert_int_equal(send_packet(rig, "in_port=1," IP), 1);
		assert_int_equal(rig->calls[MODULE_A], 1);
		assert_int_equal(rig->calls[MODULE_B], packets);
	}
	rig_destroy(rig);
}

static void an_answer_about_other_packets_works_with_no_table_miss_rule(void **state)
{
	struct rig *rig = scripted(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0);

	script.answers[MODULE_B] = TO("10.0.0.2") " -> output:2";
	script_do(rig, MODULE_B, "eth_type=0x0806 -> controller");
	assert_int_equal(send_packet(rig, "in_port=1,eth_type=0x0806"), 0);
	assert_int_equal(send_packet(rig, "in_port=1," TO("10.0.0.2")), 1);
	assert_string_equal(script_trace(rig, "in_port=1," TO("10.0.0.2")), "2");
	assert_string_equal(script_trace(rig, "in_port=1," TO("10.0.0.3")), "drop");
	rig_destroy(rig);
}

static void a_rule_on_an_unknown_field_is_not_passed_by_after_a_rewrite(void **state)
{
	struct rig *rig = scripted(ABC(A B C), WEFT_OF_1_3, 1U << MODULE_A);

	script.answers[MODULE_A] = TO("10.0.0.2") " -> set:ipv4_dst=10.0.0.5";
	script_do(rig, MODULE_A, "priority=0 -> controller");
	script_do(rig, MODULE_B, "unknown_field " TO("10.0.0.5") " -> drop");
	script_do(rig, MODULE_C, IP " -> output:2");
	assert_int_equal(send_packet(rig, "in_port=1," TO("10.0.0.2")), 0);
	assert_int_equal(rig->refusals[MODULE_B], 1);
	assert_int_equal(send_packet(rig, "in_port=1," TO("10.0.0.3")), 1);
	rig_destroy(rig);
}

static void unresolved_answers_both_reach_the_switch(void **state)
{
	struct rig *rig = scripted(ABC(PARALLEL("ignore", A B)), WEFT_OF_1_0, UINT64_MAX);

	script.answers[MODULE_A] = "priority=10 in_port=1 -> output:2";
	script.answers[MODULE_B] = "priority=20 " IP " -> output:3";
	send_packet(rig, "in_port=1," IP);
	assert_int_equal(rig->sw.flow_mods, 2);
	assert_string_equal(script_trace(rig, "in_port=1," IP), "3");
	assert_string_equal(script_trace(rig, "in_port=1,eth_type=0x0806"), "2");
	rig_destroy(rig);
}

static void an_answer_does_not_expire_with_the_rule_that_it_replaces(void **state)
{
	struct rig *rig = scripted(ABC(OBSERVER("a") B), WEFT_OF_1_3, 0);

	script_do(rig, MODULE_B, "hard=1 " IP " -> controller");
	script.answers[MODULE_B] = "hard=5 " IP " -> output:2";
	send_packet(rig, "in_port=1," IP);
	for (unsigned int ticks = 1; ticks <= 52; ticks++) {
		assert_int_equal(rig->usage.module_rules, ticks <= 51);
		rig_tick(rig);
		rig_settle(rig);
	}
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_copy_from_a_group_goes_to_its_module_and_not_round_again),
		cmocka_unit_test(an_answer_about_other_packets_works_with_no_table_miss_rule),
		cmocka_unit_test(a_rule_on_an_unknown_field_is_not_passed_by_after_a_rewrite),
		cmocka_unit_test(an_answer_does_not_expire_with_the_rule_that_it_replaces),
		cmocka_unit_test(unresolved_answers_both_reach_the_switch),
	};

	return rig_run_tests(tests);
}
