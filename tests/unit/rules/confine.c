/* What a slice lets its module's rules do. */
#include "script.h"

#define IP "eth_type=0x0800"
#define INSIDE IP ",ipv4_dst=10.1.0.5"
#define SLICED(slice)                                                                              \
	ROOT(MODULES("<Module id='a' loaderIdentification='x'>" slice "</Module>" MODULE("b", "")) \
		     COMPOSITION(PARALLEL("priority", A B)))
#define TENANT SLICED("<Slice ports='1-3'><Space ipv4Dst='10.1.0.0/16'/></Slice>")

static void a_rule_that_reaches_outside_is_refused(void **state)
{
	static const char *const rules[] = {
		"in_port=4 -> output:2",
		"in_port=1 -> output:4",
		"in_port=1 -> write=output:4",
		"in_port=1 -> normal",
		"in_port=1 -> opaque,output:2",
		IP ",ipv4_dst=10.2.0.0/16 -> output:2",
		"eth_type=0x0806 -> output:2",
		IP " -> set:ipv4_dst=10.2.0.1,output:2",
		IP " -> set:ipv4_dst=10.2.0.1,output:2,set:ipv4_dst=10.1.0.1",
		IP " -> set:ipv4_dst=10.2.0.1 goto=1",
		IP " -> write=set:ipv4_dst=10.2.0.1,output:2",
		IP " -> push_mpls:0x8847,output:2",
	};
	struct rig *rig = rig_create(TENANT, WEFT_OF_1_3, 0, 99);

	for (size_t i = 0; i < WEFT_DIM(rules); i++)
		if (script_send(rig, MODULE_A, rules[i]) != WEFT_OF_E_PERMISSION)
			fail_msg("not refused: %s", rules[i]);
	assert_string_equal(script_unread(rig), "");
	script_do(rig, MODULE_A, IP " -> set:ipv4_dst=10.1.9.9,set:ipv4_src=8.8.8.8,output:2");
	assert_string_equal(script_trace(rig, "in_port=1," INSIDE), "2");
	rig_destroy(rig);
}

static void a_wide_rule_and_its_flood_are_cut_down_to_the_slice(void **state)
{
	struct rig *rig = rig_create(TENANT, WEFT_OF_1_3, 0, 99);

	script_do(rig, MODULE_B, "priority=1 -> output:9");
	script_do(rig, MODULE_A, "priority=65535 -> flood");
	assert_string_equal(script_trace(rig, "in_port=1," INSIDE), "1,2,3");
	assert_string_equal(script_trace(rig, "in_port=4," INSIDE), "9");
	assert_string_equal(script_trace(rig, "in_port=1," IP ",ipv4_dst=10.2.0.5"), "9");
	assert_string_equal(script_trace(rig, "in_port=1,eth_type=0x0806"), "9");
	rig_destroy(rig);
}

static void a_quota_stops_only_its_own_module(void **state)
{
	struct rig *rig = rig_create(SLICED("<Slice maxRules='1'/>"), WEFT_OF_1_0, 0, 99);

	script_do(rig, MODULE_A, "in_port=1 -> output:2");
	assert_int_equal(script_send(rig, MODULE_A, "in_port=2"), WEFT_OF_E_TABLE_FULL);
	script_do(rig, MODULE_B, "in_port=2 -> output:1");
	script_do(rig, MODULE_A, "delete in_port=1");
	script_do(rig, MODULE_A, "in_port=3 -> output:2");
	assert_int_equal(rig->usage.module_rules, 2);
	rig_destroy(rig);
}

static unsigned int allowance(struct rig *rig, unsigned int module)
{
	unsigned int count = 0;

	while (count < 1000 && weft_rules_charge(rig->rules, rig->slots[module], false))
		count++;
	return count;
}

static void a_rate_allows_a_burst_and_then_so_many_a_second(void **state)
{
	struct rig *rig = rig_create(SLICED("<Slice messageRate='100' messageBurst='30'/>"),
				     WEFT_OF_1_3, 0, 99);

	assert_int_equal(allowance(rig, MODULE_A), 30);
	assert_int_equal(allowance(rig, MODULE_B), 1000);
	rig_tick(rig);
	rig_settle(rig);
	assert_int_equal(allowance(rig, MODULE_A), 10);
	for (unsigned int i = 0; i < 50; i++)
		rig_tick(rig);
	assert_int_equal(allowance(rig, MODULE_A), 30);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_rule_that_reaches_outside_is_refused),
		cmocka_unit_test(a_wide_rule_and_its_flood_are_cut_down_to_the_slice),
		cmocka_unit_test(a_quota_stops_only_its_own_module),
		cmocka_unit_test(a_rate_allows_a_burst_and_then_so_many_a_second),
	};

	return rig_run_tests(tests);
}
