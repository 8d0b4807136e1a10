/* Rules sent ahead of traffic: what they cost, their order, their limits and their expiry. */
#include "script.h"

#define IP "eth_type=0x0800"
#define TO(address) IP ",ipv4_dst=" address

static struct weft_of_scratch scratch;

static struct rig *proactive(const char *xml)
{
	return rig_create(xml, WEFT_OF_1_3, 0, 100000);
}

static void add_routes(struct rig *rig, unsigned int module, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		assert_int_equal(script_do(rig, module, text(TO("10.0.%u.0/24") " -> output:2", i)),
				 1);
}

static void a_new_rule_costs_only_the_flow_mods_that_it_changes(void **state)
{
	struct rig *rig = proactive(ABC(PARALLEL("auto", A B)));

	add_routes(rig, MODULE_B, 100);
	assert_int_equal(script_do(rig, MODULE_A, TO("10.0.7.7") " -> output:9"), 1);
	assert_string_equal(script_trace(rig, TO("10.0.7.7")), "2,9");
	assert_int_equal(script_do(rig, MODULE_A, TO("10.0.4.0/23") " -> output:9"), 3);
	assert_int_equal(script_do(rig, MODULE_B, TO("10.0.7.0/24") " -> output:2"), 0);
	assert_int_equal(script_do(rig, MODULE_A, "modify " TO("10.0.7.7") " -> output:8"), 1);
	assert_string_equal(script_trace(rig, TO("10.0.7.7")), "2,8");
	assert_int_equal(script_do(rig, MODULE_A, "delete " TO("10.0.7.7")), 1);
	assert_string_equal(script_trace(rig, TO("10.0.7.7")), "2");
	rig_destroy(rig);
}

static void a_rule_that_overrules_many_costs_one(void **state)
{
	struct rig *rig = proactive(ABC(PARALLEL("priority", A B)));

	add_routes(rig, MODULE_B, 100);
	assert_int_equal(script_do(rig, MODULE_A, "priority=1 in_port=3 -> output:4"), 1);
	assert_int_equal(script_do(rig, MODULE_A, "priority=1 in_port=5 -> drop"), 1);
	assert_string_equal(script_trace(rig, "in_port=3," TO("10.0.7.7")), "4");
	assert_string_equal(script_trace(rig, "in_port=1," TO("10.0.7.7")), "2");
	rig_destroy(rig);
}

static void the_product_of_a_modules_tables_is_bounded(void **state)
{
	struct rig *rig = proactive(ABC(A B));
	const struct weft_flow packet = flow_of("in_port=1," TO("10.0.0.1"));

	for (unsigned int table = 0; table < 24; table++)
		script_do(rig, MODULE_A, text("table=%u priority=1 -> goto=%u", table, table + 1));
	script_do(rig, MODULE_A, "table=24 -> output:2");
	for (unsigned int table = 0; table < 14; table++)
		script_do(rig, MODULE_A,
			  text("table=%u " TO("0.0.%u.%u/0.0.%u.%u") " -> goto=%u", table,
			       1U << table >> 8, 1U << table & 255, 1U << table >> 8,
			       1U << table & 255, table + 1));
	assert_in_range(rig->sw.table.count, 1, 1000);
	rig_packet(rig, &packet);
	assert_int_equal(rig->sw.fate.count, 1);
	assert_string_equal(script_trace(rig, "in_port=1," TO("10.0.0.1")), "2");
	rig_destroy(rig);
}

static struct weft_flow prefix_of_ones(unsigned int bits)
{
	struct weft_flow flow = {0};

	for (unsigned int bit = 0; bit < bits; bit++)
		flow.bytes[offsetof(struct weft_flow, ipv6_dst) + bit / 8] |= 0x80 >> bit % 8;
	return flow;
}

/* Each goes in between the last two, so the priorities in the switch run out again and again. */
static void nested_rules_keep_their_order_wherever_they_are_put(void **state)
{
	struct rig *rig = proactive(ABC(A B));
	struct weft_flow packet;
	struct fate fate;

	for (unsigned int i = 0; i < 120; i++) {
		unsigned int bits = i % 2 ? 120 - i / 2 : 1 + i / 2;
		struct script_rule rule;

		script_parse(text("priority=%u eth_type=0x86dd -> output:%u", 65400 + bits, bits),
			     &rule);
		packet = prefix_of_ones(bits);
		weft_flow_or(&rule.fm.match.value, &packet);
		weft_flow_or(&rule.fm.match.mask, &packet);
		assert_int_equal(rig_flow_mod(rig, MODULE_A, &rule.fm), WEFT_OF_OK);
		rig_settle(rig);
	}
	for (unsigned int bits = 1; bits <= 120; bits++) {
		packet = prefix_of_ones(bits);
		packet.eth_type = htobe16(0x86dd);
		assert_true(switch_trace(&rig->sw, &packet, TIE_OLDER, &fate));
		assert_int_equal(fate.exits[0].port, bits);
	}
	assert_int_equal(rig->sw.table.count, 120);
	rig_destroy(rig);
}

static unsigned long winner(const struct rig *rig, unsigned int src, unsigned int dst)
{
	return strtoul(script_trace(rig, text(IP ",ipv4_src=10.0.%u.%u,ipv4_dst=10.0.%u.%u",
					      src / 256, src % 256, dst / 256, dst % 256)),
		       NULL, 10);
}

/* Odd ones match a source and even ones a destination, so each lies above the one before. */
static void a_chain_that_reaches_the_top_priority_is_spread_out(void **state)
{
	struct rig *rig = proactive(ABC(A B));
	const unsigned int count = 1100;

	for (unsigned int i = 0; i < count; i++)
		script_do(rig, MODULE_A,
			  text("priority=%u " IP ",ipv4_%s=10.0.%u.%u -> output:%u", 64000 + i,
			       i % 2 ? "src" : "dst", i / 256, i % 256, 1 + i));
	assert_true(rig->sw.flow_mods > count);
	assert_int_equal(rig->sw.table.count, count);
	for (unsigned int i = 1; i + 1 < count; i += 2) {
		assert_int_equal(winner(rig, i, i - 1), i + 1);
		assert_int_equal(winner(rig, i, i + 1), i + 2);
	}
	rig_destroy(rig);
}

static void all_memory_comes_back_with_the_rules(void **state)
{
	struct rig *rig = proactive(ABC(A B));
	uint64_t bytes[3];

	for (unsigned int round = 0; round < WEFT_DIM(bytes); round++) {
		for (unsigned int i = 0; i < 200; i++) {
			script_do(rig, MODULE_A,
				  text(TO("11.0.0.%u") " hard=99 -> set:ipv4_dst=10.0.%u.1", i, i));
			script_do(rig, MODULE_B, text(TO("10.0.%u.0/24") " -> output:2", i));
		}
		script_do(rig, MODULE_A, "delete table=255");
		script_do(rig, MODULE_B, "delete table=255");
		assert_int_equal(rig->usage.module_rules + rig->usage.switch_rules, 0);
		bytes[round] = rig->usage.bytes;
	}
	assert_int_equal(bytes[2], bytes[1]);
	rig_destroy(rig);
}

static void a_bad_flow_mod_gets_the_error_that_a_switch_would_give(void **state)
{
	struct rig *rig = rig_create(ABC(A B), WEFT_OF_1_3, 0, 2);

	script_do(rig, MODULE_A, "in_port=1 -> output:2");
	assert_int_equal(script_send(rig, MODULE_A, "check_overlap " IP), WEFT_OF_E_OVERLAP);
	assert_int_equal(script_send(rig, MODULE_A, "table=255"), WEFT_OF_E_BAD_TABLE);
	assert_int_equal(script_send(rig, MODULE_A, "table=2 -> goto=2"), WEFT_OF_E_BAD_GOTO);
	assert_int_equal(script_send(rig, MODULE_A, "-> opaque goto=1"), WEFT_OF_E_ACTION_ORDER);
	assert_int_equal(script_send(rig, MODULE_A, "in_port=2 -> opaque"), WEFT_OF_E_ACTION_ORDER);
	assert_string_equal(script_unread(rig), "");
	script_do(rig, MODULE_B, "check_overlap " IP " -> output:3");
	assert_int_equal(script_send(rig, MODULE_B, "in_port=9"), WEFT_OF_E_TABLE_FULL);
	script_do(rig, MODULE_B, IP " -> output:4");
	assert_string_equal(script_trace(rig, "in_port=1," IP), "4");
	rig_destroy(rig);
}

static void a_delete_by_output_port_spares_other_rules(void **state)
{
	struct rig *rig = proactive(ABC(A B));

	script_do(rig, MODULE_A, "in_port=1 -> output:2");
	script_do(rig, MODULE_A, "in_port=2 -> write=output:3");
	script_do(rig, MODULE_B, "in_port=4 -> output:3");
	script_do(rig, MODULE_A, "delete out_port=3");
	assert_string_equal(script_trace(rig, "in_port=1"), "2");
	assert_string_equal(script_trace(rig, "in_port=2"), "drop");
	assert_string_equal(script_trace(rig, "in_port=4"), "3");
	rig_destroy(rig);
}

static void wait_ticks(struct rig *rig, unsigned int ticks)
{
	while (ticks--) {
		rig_tick(rig);
		rig_settle(rig);
	}
}

static void a_rule_lives_while_any_of_its_derived_rules_is_used(void **state)
{
	struct rig *rig = proactive(ABC(PARALLEL("auto", A B)));
	const struct weft_flow tapped = flow_of("in_port=1," TO("10.0.0.7"));
	const struct weft_flow plain = flow_of("in_port=1," TO("10.0.0.8"));
	struct weft_of_flow_removed removed;
	struct message *letter;

	script_do(rig, MODULE_A, TO("10.0.0.7") " -> output:9");
	script_do(rig, MODULE_B, "notify cookie=5 idle=2 " TO("10.0.0.0/24") " -> output:2");
	for (unsigned int i = 0; i < 5; i++) {
		rig_packet(rig, &plain);
		wait_ticks(rig, 10);
	}
	/* Its own derived rule has idled out meanwhile, so Weft sends this one. */
	rig_packet(rig, &tapped);
	assert_int_equal(rig->sw.fate.count, 2);
	wait_ticks(rig, 19);
	assert_true(STAILQ_EMPTY(&rig->letters[MODULE_B]));
	wait_ticks(rig, 3);

	letter = messages_take(&rig->letters[MODULE_B]);
	assert_non_null(letter);
	assert_int_equal(weft_of_flow_removed_decode(letter->bytes, &removed, &scratch),
			 WEFT_OF_OK);
	assert_int_equal(removed.reason, WEFT_OF_REMOVED_IDLE);
	assert_int_equal(removed.cookie, 5);
	assert_int_equal(removed.packets, 6);
	assert_string_equal(script_trace(rig, TO("10.0.0.7")), "9");
	free(letter);
	rig_destroy(rig);
}

static void a_reactive_rule_outranks_an_unresolved_peers_by_its_priority(void **state)
{
	struct rig *rig = rig_create(ABC(PARALLEL("ignore", A B)), WEFT_OF_1_0, 1U << MODULE_B, 99);
	struct script script = {.answers[MODULE_B] = "priority=20 in_port=1 -> output:3"};
	const struct weft_flow packet = flow_of("in_port=1," IP);

	rig->answer = script_answer;
	rig->arg = &script;
	rig_packet(rig, &packet);
	script_do(rig, MODULE_A, "priority=10 " IP " -> output:2");
	rig_packet(rig, &packet);
	assert_string_equal(script_trace(rig, "in_port=1," IP), "3");
	assert_string_equal(script_trace(rig, "in_port=2," IP), "2");
	assert_int_equal(rig->calls[MODULE_B], 1);
	rig_destroy(rig);
}

static void a_new_composition_rederives_the_rules_that_stay(void **state)
{
	struct rig *rig = proactive(ABC(PARALLEL("priority", A B C)));

	script_do(rig, MODULE_A, "in_port=1 -> output:2");
	script_do(rig, MODULE_B, IP " -> output:3");
	script_do(rig, MODULE_C, "in_port=7 -> output:4");
	assert_string_equal(script_trace(rig, "in_port=1," IP), "2");
	rig_replace_composition(rig, ABC(PARALLEL("priority", B A)));
	rig_settle(rig);
	assert_string_equal(script_trace(rig, "in_port=1," IP), "3");
	assert_string_equal(script_trace(rig, "in_port=1"), "2");
	assert_string_equal(script_trace(rig, "in_port=7"), "drop");
	assert_int_equal(rig->usage.module_rules, 2);
	rig_destroy(rig);
}

static void a_guard_gets_its_packets_or_is_warned_of(void **state)
{
	struct rig *rig = proactive(ABC(A B));

	script_do(rig, MODULE_B, "in_port=1 -> output:2");
	assert_int_equal(rig->warnings, 1);
	assert_string_equal(script_trace(rig, "in_port=1"), "2");
	script_do(rig, MODULE_A, "priority=0 -> controller");
	assert_string_equal(script_trace(rig, "in_port=1"), "ask");
	assert_int_equal(rig->warnings, 1);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_new_rule_costs_only_the_flow_mods_that_it_changes),
		cmocka_unit_test(a_rule_that_overrules_many_costs_one),
		cmocka_unit_test(the_product_of_a_modules_tables_is_bounded),
		cmocka_unit_test(nested_rules_keep_their_order_wherever_they_are_put),
		cmocka_unit_test(a_chain_that_reaches_the_top_priority_is_spread_out),
		cmocka_unit_test(all_memory_comes_back_with_the_rules),
		cmocka_unit_test(a_bad_flow_mod_gets_the_error_that_a_switch_would_give),
		cmocka_unit_test(a_delete_by_output_port_spares_other_rules),
		cmocka_unit_test(a_rule_lives_while_any_of_its_derived_rules_is_used),
		cmocka_unit_test(a_reactive_rule_outranks_an_unresolved_peers_by_its_priority),
		cmocka_unit_test(a_new_composition_rederives_the_rules_that_stay),
		cmocka_unit_test(a_guard_gets_its_packets_or_is_warned_of),
	};

	return rig_run_tests(tests);
}
