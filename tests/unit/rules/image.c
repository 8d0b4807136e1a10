/* What a move keeps that the switch's table does not show, and what becomes of a bad image. */
#include <errno.h>

#include "target.h"
#include "trial.h"

#define IP "eth_type=0x0800"
#define SSH IP ",ip_proto=6,tcp_dst=22"

static struct weft_of_scratch scratch;
static uint8_t wire[WEFT_OF_MAX_LEN];

/* Has some of each thing that an image can hold. */
static struct rig *sample(void)
{
	static struct script script = {.answers[MODULE_C] = "idle=30 " IP " -> output:4"};
	struct rig *rig = rig_create(SAMPLE, WEFT_OF_1_3, WEFT_BIT(MODULE_C), 99);
	const struct weft_flow packet = match_of("in_port=3," IP).value;

	rig->answer = script_answer;
	rig->arg = &script;
	script_do(rig, MODULE_C, "priority=0 -> controller");
	script_do(rig, MODULE_A, "priority=1 in_port=3 -> set:eth_src=02:00:00:00:00:09,output:1");
	script_do(rig, MODULE_A, "priority=20 cookie=77 notify hard=9 " SSH " -> drop");
	script_do(rig, MODULE_B, "in_port=1 -> group:5 meter=2");
	script_do(rig, MODULE_B, "in_port=2 -> write=output:1 goto=3");
	script_do(rig, MODULE_B, "table=3 eth_type=0x86dd,ipv6_dst=2001:db8::/32 -> output:7");
	script_do(rig, MODULE_B, "in_port=5 unknown_field -> opaque");
	script_do(rig, MODULE_B, "modify-strict in_port=1 -> group:6 meter=2");
	script_do(rig, MODULE_A, "in_port=6 cookie=78 notify -> drop");
	rig_packet(rig, &packet);
	/* The switch has yet to report on this one. */
	script_send(rig, MODULE_A, "delete-strict in_port=6");
	while (switch_step(&rig->sw))
		continue;
	return rig;
}

/* Returns how many FLOW_MODs it takes to derive all rules anew. */
static unsigned int derive_again(struct rig *rig)
{
	struct weft_rules_modules modules = rig_modules(rig, 0);
	unsigned int before = rig->sw.flow_mods;

	modules.starting = WEFT_BIT(rig->slots[RIG_MODULES - 1]);
	weft_rules_set_modules(rig->rules, &modules);
	rig_settle(rig);
	return rig->sw.flow_mods - before;
}

static struct weft_of_flow_removed take_removal(struct rig *rig, unsigned int module)
{
	struct message *letter = messages_take(&rig->letters[module]);
	struct weft_of_flow_removed removed;

	assert_non_null(letter);
	assert_int_equal(weft_of_flow_removed_decode(letter->bytes, &removed, &scratch), 0);
	free(letter);
	return removed;
}

static void wait_ticks(struct rig *rig, unsigned int ticks)
{
	while (ticks--) {
		rig_tick(rig);
		rig_settle(rig);
	}
}

static void the_switchs_rules_are_known_again_and_not_sent(void **state)
{
	struct rig *rig = sample();

	wait_ticks(rig, 15);
	rig_move(rig);
	rig_move(rig);
	assert_int_equal(derive_again(rig), 0);
	rig_destroy(rig);
}

static void a_removal_that_was_awaited_is_reported_by_the_target(void **state)
{
	struct rig *rig = sample();

	rig_move(rig);
	assert_true(STAILQ_EMPTY(&rig->letters[MODULE_A]));
	rig_settle(rig);
	assert_int_equal(take_removal(rig, MODULE_A).cookie, 78);
	rig_destroy(rig);
}

static void age_counters_and_timeouts_go_on(void **state)
{
	struct rig *rig = rig_create(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0, 99);
	const struct weft_flow packet = match_of("in_port=1," SSH).value;
	struct weft_of_flow_removed removed;

	script_do(rig, MODULE_B, "cookie=77 notify hard=9 in_port=1 -> output:2");
	rig_packet(rig, &packet);
	/* The derived rule goes, and the module's carries its count. */
	script_do(rig, MODULE_A, "priority=99 in_port=1 -> drop");
	script_do(rig, MODULE_A, "delete");
	rig_packet(rig, &packet);
	wait_ticks(rig, 50);
	rig_move(rig);
	rig_packet(rig, &packet);
	wait_ticks(rig, 39);
	assert_true(STAILQ_EMPTY(&rig->letters[MODULE_B]));
	wait_ticks(rig, 2);
	removed = take_removal(rig, MODULE_B);
	assert_int_equal(removed.cookie, 77);
	assert_int_equal(removed.reason, WEFT_OF_REMOVED_HARD);
	assert_int_equal(removed.duration_sec, 9);
	assert_int_equal(removed.packets, 3);
	rig_destroy(rig);
}

static void groups_keep_their_numbers(void **state)
{
	struct rig *rig = rig_create(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0, 99);

	script_do(rig, MODULE_A, "in_port=1 -> group:5");
	script_do(rig, MODULE_B, "in_port=2 -> group:5");
	rig_move(rig);
	script_send(rig, MODULE_B, "in_port=3 -> group:5");
	assert_contains(script_unread(rig), "group:1");
	script_send(rig, MODULE_A, "in_port=4 -> group:1");
	assert_contains(script_unread(rig), "group:2");
	rig_destroy(rig);
}

static void a_change_can_still_be_taken_back(void **state)
{
	struct rig *rig = rig_create(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0, 99);

	script_do(rig, MODULE_A, "in_port=1 -> output:2");
	script_send(rig, MODULE_A, "modify-strict in_port=1 -> group:666");
	while (switch_step(&rig->sw))
		continue;
	rig_move(rig);
	rig_settle(rig);
	assert_string_equal(script_trace(rig, "in_port=1"), "2");
	rig_destroy(rig);
}

static void saving_waits_for_quiet_and_changes_nothing(void **state)
{
	struct rig *rig = sample();
	struct weft_of_bytes first = rig_save(rig);
	size_t used = rig->store->pool.used;
	uint8_t *second = malloc(first.len);
	uint8_t request[128];

	for (size_t room = 0; room < first.len; room++)
		assert_int_equal(weft_rules_save(rig->rules, second + first.len - room, room),
				 -ENOSPC);
	assert_int_equal(weft_rules_save(rig->rules, second, first.len), first.len);
	assert_memory_equal(first.data, second, first.len);
	assert_int_equal(rig->store->pool.used, used);
	/* The simulated switch cannot list an unknown action. */
	script_do(rig, MODULE_B, "delete in_port=5");
	weft_of_flow_request_encode(request, sizeof(request), WEFT_OF_1_3, 1);
	rig_send(rig, MODULE_A, request);
	assert_int_equal(weft_rules_save(rig->rules, second, first.len), -EBUSY);
	rig_settle(rig);
	assert_true(weft_rules_quiet(rig->rules));
	weft_rules_defer(rig->rules, request);
	assert_false(weft_rules_quiet(rig->rules));
	free(second);
	free((void *)first.data);
	rig_destroy(rig);
}

static void assert_refused(struct target target, struct weft_of_bytes image, const char *why)
{
	assert_null(target_load(&target, image));
	assert_contains(target.err.text, why);
	weft_rules_store_destroy(target.store);
}

static void an_image_that_does_not_fit_is_refused_with_the_cause(void **state)
{
	struct rig *other = rig_create(ABC(A PARALLEL("priority", C B)), WEFT_OF_1_3, 0, 99);
	struct rig *older = rig_create(SAMPLE, WEFT_OF_1_0, 0, 99);
	struct rig *rig = sample();
	struct weft_of_bytes image = rig_save(rig);

	assert_refused(target_for(other, 99, SIZE_MAX), image, "another composition");
	assert_refused(target_for(older, 99, SIZE_MAX), image, "another OpenFlow version");
	assert_refused(target_for(rig, 3, SIZE_MAX), image, "raise limits.rules");
	for (size_t bytes = 1; bytes < rig->usage.bytes * 3 / 4; bytes += 200)
		assert_refused(target_for(rig, 99, bytes), image, "raise limits.rule_megabytes");
	rig->plan.dpid = 2;
	assert_refused(target_for(rig, 99, SIZE_MAX), image, "datapath 0000000000000001");
	((uint8_t *)image.data)[5]++;
	assert_refused(target_for(rig, 99, SIZE_MAX), image, "has format 2");
	free((void *)image.data);
	rig_destroy(other);
	rig_destroy(older);
	rig_destroy(rig);
}

static void no_rule_expires_early_on_a_clock_that_is_out_of_step(void **state)
{
	struct rig *rig = rig_create(ABC(PARALLEL("priority", A B)), WEFT_OF_1_3, 0, 99);
	struct target target = target_for(rig, 99, SIZE_MAX);
	uint64_t start = WEFT_SECOND + 99 * WEFT_MS;
	struct weft_of_bytes image;
	struct weft_rules *rules;

	weft_rules_store_set_time(rig->store, rig->sw.table.now + 99 * WEFT_MS);
	script_do(rig, MODULE_A, "hard=1 in_port=1 -> output:2");
	rig_tick(rig);
	image = rig_save(rig);
	weft_rules_store_set_time(target.store, start);
	rules = target_load(&target, image);
	for (uint64_t ms = 0; ms <= 1200; ms++) {
		weft_rules_store_set_time(target.store, start + ms * WEFT_MS);
		weft_rules_tick(rules);
		assert_true(ms >= 999 || target.usage.module_rules == 1);
	}
	assert_int_equal(target.usage.module_rules, 0);
	weft_rules_close(rules);
	weft_rules_store_destroy(target.store);
	free((void *)image.data);
	rig_destroy(rig);
}

static void each_cut_and_each_flipped_bit_is_noticed(void **state)
{
	struct rig *rig = sample();
	struct weft_of_bytes image = rig_save(rig);
	struct target target = target_for(rig, 99, SIZE_MAX);
	uint8_t *bytes = malloc(image.len);

	for (uint32_t at = 0; at < image.len; at++) {
		assert_null(target_load(&target, (struct weft_of_bytes){image.data, at}));
		memcpy(bytes, image.data, image.len);
		bytes[at] ^= 1 << at % 8;
		assert_null(target_load(&target, (struct weft_of_bytes){bytes, image.len}));
		if (at >= 4)
			image_seal(bytes, at);
		assert_null(target_load(&target, (struct weft_of_bytes){bytes, at}));
	}
	weft_rules_store_destroy(target.store);
	free(bytes);
	free((void *)image.data);
	rig_destroy(rig);
}

/* Returns how many of the forgeries were taken. */
static unsigned int try_forgeries(const struct rig *rig, uint64_t dice, unsigned int count)
{
	struct target target = target_for(rig, 100000, 64 << 20);
	struct weft_of_bytes image = rig_save(rig);
	uint8_t *bytes = malloc(image.len);
	unsigned int taken = 0;

	while (count--) {
		struct weft_rules *rules;

		memcpy(bytes, image.data, image.len);
		for (unsigned int left = 1 + roll(&dice, 3); left; left--) {
			uint8_t *at = bytes + roll(&dice, image.len);

			*at = roll(&dice, 2) ? *at + roll(&dice, 5) - 2 : roll(&dice, 256);
		}
		image_seal(bytes, image.len);
		rules = target_load(&target, (struct weft_of_bytes){bytes, image.len});
		if (rules)
			target_use(&target, rules, &dice);
		taken += rules != NULL;
		assert_int_equal(target.store->pool.used, 0);
	}
	weft_rules_store_destroy(target.store);
	free(bytes);
	free((void *)image.data);
	return taken;
}

/* WEFT_TRIALS=N tries N times as many. */
static void damage_under_a_good_checksum_is_refused_or_harmless(void **state)
{
	const struct trial_kind kind = {.tracked = true, .proactive = true, .timeouts = true};
	unsigned int scale = strtoul(getenv("WEFT_TRIALS") ?: "1", NULL, 10);
	struct rig *rig = sample();
	static struct trial trial;

	assert_in_range(try_forgeries(rig, 1, 2000 * scale), 200 * scale, 1800 * scale);
	rig_destroy(rig);
	for (unsigned int seed = 1; seed <= 10 * scale; seed++) {
		struct trial_tally tally = {0};

		trial_start(&trial, seed, kind, &tally, NULL);
		for (unsigned int step = 0; step < 20; step++)
			trial_step(&trial);
		try_forgeries(trial.rig, seed, 100);
		trial_end(&trial);
	}
}

/* The file is the sample as format 1 first had it. It is never written again. */
static void the_first_format_is_still_read(void **state)
{
	FILE *file = fopen(unit_source_path("tests/unit/rules/image-1.hex"), "r");
	struct rig *rig = rig_create(SAMPLE, WEFT_OF_1_3, WEFT_BIT(MODULE_C), 99);
	struct target target = target_for(rig, 99, SIZE_MAX);
	struct weft_of_bytes image = {wire, 0};
	struct weft_rules *rules;

	assert_non_null(file);
	for (char digits[3]; fscanf(file, "%2s", digits) == 1;)
		wire[image.len++] = strtoul(digits, NULL, 16);
	fclose(file);
	rules = target_load(&target, image);
	assert_string_equal(target.err.text, "");
	assert_int_equal(target.usage.module_rules, 8);
	target.modules.starting = WEFT_BIT(RIG_MODULES - 1);
	weft_rules_set_modules(rules, &target.modules);
	assert_int_equal(target.sent, 0);
	weft_rules_close(rules);
	weft_rules_store_destroy(target.store);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_switchs_rules_are_known_again_and_not_sent),
		cmocka_unit_test(a_removal_that_was_awaited_is_reported_by_the_target),
		cmocka_unit_test(age_counters_and_timeouts_go_on),
		cmocka_unit_test(groups_keep_their_numbers),
		cmocka_unit_test(a_change_can_still_be_taken_back),
		cmocka_unit_test(saving_waits_for_quiet_and_changes_nothing),
		cmocka_unit_test(an_image_that_does_not_fit_is_refused_with_the_cause),
		cmocka_unit_test(no_rule_expires_early_on_a_clock_that_is_out_of_step),
		cmocka_unit_test(each_cut_and_each_flipped_bit_is_noticed),
		cmocka_unit_test(damage_under_a_good_checksum_is_refused_or_harmless),
		cmocka_unit_test(the_first_format_is_still_read),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
