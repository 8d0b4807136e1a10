/* What becomes of the views, and who is told, when the switch refuses a real rule. */
#include "script.h"

#define IP "eth_type=0x0800"
#define SSH IP ",ip_proto=6,tcp_dst=22"

/* Takes a module's letters, which must all be errors, and counts them. */
static unsigned int errors(struct rig *rig, unsigned int module)
{
	struct message *letter;
	unsigned int count = 0;

	for (; (letter = messages_take(&rig->letters[module])); count++) {
		assert_int_equal(weft_of_type(letter->bytes), WEFT_OF_ERROR);
		free(letter);
	}
	return count;
}

static void a_refused_change_leaves_the_rule_as_it_was(void **state)
{
	static const char *const changes[] = {"modify-strict " SSH " -> group:666",
					      "hard=9 " SSH " -> group:666"};
	struct rig *rig = rig_create(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0, 99);

	script_do(rig, MODULE_B, "in_port=1 -> output:2");
	script_do(rig, MODULE_A, SSH " -> drop");
	for (size_t i = 0; i < WEFT_DIM(changes); i++) {
		assert_int_equal(script_send(rig, MODULE_A, changes[i]), WEFT_OF_OK);
		/* A change in place does not let a packet through even for a moment. */
		while (i == 0 && (switch_step(&rig->sw) || rig_read(rig)))
			assert_string_equal(script_trace(rig, "in_port=1," SSH), "drop");
		rig_settle(rig);
		assert_int_equal(errors(rig, MODULE_A), 1);
		assert_string_equal(script_trace(rig, "in_port=1," SSH), "drop");
		assert_int_equal(rig->usage.module_rules, 2);
		assert_int_equal(rig->sw.table.count, 2);
	}
	assert_int_equal(errors(rig, MODULE_B), 0);
	rig_destroy(rig);
}

static void the_error_goes_to_the_author_of_the_bad_action(void **state)
{
	struct rig *rig = rig_create(ABC(A B), WEFT_OF_1_3, 0, 99);

	script_do(rig, MODULE_A, "priority=1 -> drop");
	script_do(rig, MODULE_B, IP " -> group:666");
	script_do(rig, MODULE_A, SSH " -> set:eth_src=02:00:00:00:00:09");
	assert_int_equal(errors(rig, MODULE_A), 0);
	assert_int_equal(errors(rig, MODULE_B), 1);
	script_do(rig, MODULE_B, IP " -> output:2");
	assert_string_equal(script_trace(rig, SSH), "2");
	rig_destroy(rig);
}

static void cached_rules_make_way_on_a_full_switch(void **state)
{
	struct rig *rig = rig_create(ABC(A B), WEFT_OF_1_0, UINT64_MAX, 99);
	struct script script = {.answers[MODULE_B] = IP " -> output:2; send output:2"};
	unsigned int port = 100;

	rig->answer = script_answer;
	rig->arg = &script;
	rig->sw.table.capacity = 10;
	while (port < 115 || rig->sw.table.count < 10) {
		struct weft_flow packet =
			flow_of(text("in_port=1," IP ",ip_proto=6,tcp_dst=%u", port++));

		rig_packet(rig, &packet);
		assert_int_equal(rig->sw.fate.count, 1);
	}
	script_do(rig, MODULE_A, SSH " -> drop");
	assert_string_equal(script_trace(rig, SSH), "drop");
	assert_int_equal(errors(rig, MODULE_A) + errors(rig, MODULE_B), 0);
	assert_int_equal(rig->calls[MODULE_B], 1);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_refused_change_leaves_the_rule_as_it_was),
		cmocka_unit_test(the_error_goes_to_the_author_of_the_bad_action),
		cmocka_unit_test(cached_rules_make_way_on_a_full_switch),
	};

	return rig_run_tests(tests);
}
