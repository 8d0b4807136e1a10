/*
 * For drawn compositions, modules and packets, the switch does what the reference interpreter says.
 * WEFT_TRIALS=N runs more of them, and WEFT_SEED=N tells the story of one.
 */
#include <stdlib.h>

#include "trial.h"
#include "unit.h"

#define STEPS 40

static unsigned long current; /* the seed that is being tried, or 0 */

static int name_the_seed(void **state)
{
	if (current)
		print_error("That was seed %lu; WEFT_SEED=%lu tells its story.\n", current,
			    current);
	return 0;
}

static unsigned long setting(const char *name, unsigned long usual)
{
	const char *text = getenv(name);

	return text ? strtoul(text, NULL, 10) : usual;
}

static struct trial_tally run_trials(struct trial_kind kind, unsigned long count)
{
	static struct trial trial;
	unsigned long only = setting("WEFT_SEED", 0);
	unsigned long last = only ?: setting("WEFT_TRIALS", count);
	struct trial_tally tally = {0};

	for (unsigned long seed = only ?: 1; seed <= last; seed++) {
		current = seed;
		trial_start(&trial, seed, kind, &tally, only ? stderr : NULL);
		for (unsigned int step = 0; step < STEPS; step++)
			trial_step(&trial);
		if (kind.tracked)
			trial_check_statistics(&trial);
		trial_end(&trial);
	}
	current = 0;
	/* A Weft that installed nothing would never be wrong. */
	assert_true(only || tally.forwarded > tally.probed / 10);
	return tally;
}

static void narrowed_rules_do_what_the_modules_would(void **state)
{
	run_trials((struct trial_kind){0}, 1000);
}

static void so_do_tracked_ones(void **state)
{
	run_trials((struct trial_kind){.tracked = true}, 300);
}

static void adds_modifies_and_deletes_keep_the_policy(void **state)
{
	run_trials((struct trial_kind){.tracked = true, .proactive = true}, 150);
}

static void expiry_keeps_the_policy(void **state)
{
	struct trial_kind kind = {.tracked = true, .proactive = true, .timeouts = true};

	assert_true(run_trials(kind, 80).expired > 0);
}

static void a_full_switch_keeps_the_policy(void **state)
{
	struct trial_kind kind = {.tracked = true, .proactive = true, .small_switch = true};

	assert_true(run_trials(kind, 150).refused > 0);
}

static void a_moved_switch_keeps_the_policy(void **state)
{
	struct trial_kind kind = {.tracked = true, .moves = true};

	assert_true(run_trials(kind, 60).moved > 0);
	kind.proactive = kind.timeouts = true;
	assert_true(run_trials(kind, 50).expired > 0);
	kind.timeouts = false;
	kind.small_switch = true;
	assert_true(run_trials(kind, 50).refused > 0);
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(narrowed_rules_do_what_the_modules_would, name_the_seed),
		cmocka_unit_test_teardown(so_do_tracked_ones, name_the_seed),
		cmocka_unit_test_teardown(adds_modifies_and_deletes_keep_the_policy, name_the_seed),
		cmocka_unit_test_teardown(expiry_keeps_the_policy, name_the_seed),
		cmocka_unit_test_teardown(a_full_switch_keeps_the_policy, name_the_seed),
		cmocka_unit_test_teardown(a_moved_switch_keeps_the_policy, name_the_seed),
	};

	if (argc > 1)
		cmocka_set_test_filter(argv[1]);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
