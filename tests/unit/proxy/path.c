/* The proxy's part in a move, with markers in the orders that two connections can bring them. */
#include <stdio.h>

#include "path.h"
#include "unit.h"

static char a = 'a', b = 'b', c = 'c';
static char told[256];

static void tell(struct path *path, void *side, enum weft_marker_kind kind, uint64_t move)
{
	static const char *const names[] = {[WEFT_MARKER_JOINED] = "JOINED",
					    [WEFT_MARKER_UNKNOWN] = "UNKNOWN",
					    [WEFT_MARKER_TURNED] = "TURNED",
					    [WEFT_MARKER_LEFT] = "LEFT"};
	size_t len = strlen(told);

	snprintf(told + len, sizeof(told) - len, "%s%c:%s:%u", len ? " " : "", *(char *)side,
		 names[kind], (unsigned int)move);
}

/* Returns what the sides are told, or "waits". */
static const char *take_with(struct path *path, char *side, enum weft_marker_kind kind,
			     uint64_t move, bool patient)
{
	told[0] = '\0';
	return path_take(path, side, &(struct weft_marker){kind, move, 1, NULL}, patient, tell)
		       ? told
		       : "waits";
}

#define EXPECT(path, side, kind, move, answer) \
	assert_string_equal(take_with(path, &(side), WEFT_MARKER_##kind, move, true), answer)

static struct path turned(void)
{
	struct path path = {.owner = &a};

	EXPECT(&path, b, JOIN, 1, "b:JOINED:1");
	assert_null(path_copy(&path));
	EXPECT(&path, a, TURN, 1, "a:TURNED:1 b:TURNED:1");
	assert_ptr_equal(path_copy(&path), &b);
	return path;
}

static void assert_settled(const struct path *path, const char *owner)
{
	assert_ptr_equal(path->owner, owner);
	assert_null(path_copy(path));
}

static void the_target_takes_over_only_behind_the_last_reply_of_the_source(void **state)
{
	struct path path = turned();

	EXPECT(&path, b, TAKEN, 1, "waits");
	assert_ptr_equal(path.owner, &a);
	EXPECT(&path, a, QUIET, 1, "");
	EXPECT(&path, b, TAKEN, 1, "");
	EXPECT(&path, a, LEAVE, 1, "a:LEFT:1");
	assert_settled(&path, &b);
}

static void a_source_that_hangs_does_not_hold_the_target_up_for_good(void **state)
{
	struct path path = turned();

	assert_string_equal(take_with(&path, &b, WEFT_MARKER_TAKEN, 1, false), "");
	assert_settled(&path, &b);
}

static void each_module_of_a_backend_may_repeat_a_marker(void **state)
{
	struct path path = turned();

	EXPECT(&path, b, JOIN, 1, "");
	EXPECT(&path, a, TURN, 1, "");
	EXPECT(&path, a, LEAVE, 1, "a:LEFT:1");
	EXPECT(&path, a, LEAVE, 1, "");
	EXPECT(&path, b, TAKEN, 1, "");
	assert_settled(&path, &b);
}

static void the_next_move_waits_for_the_outcome_of_this_one(void **state)
{
	struct path path = turned();

	EXPECT(&path, c, JOIN, 2, "waits");
	EXPECT(&path, a, TAKEN, 1, "");
	EXPECT(&path, c, JOIN, 2, "c:JOINED:2");
	/* What the first target says late does not touch the second. */
	EXPECT(&path, b, LEAVE, 1, "b:LEFT:1");
	EXPECT(&path, b, TAKEN, 1, "");
	EXPECT(&path, a, TURN, 2, "a:TURNED:2 c:TURNED:2");
}

static void a_target_cannot_take_a_switch_before_the_turn(void **state)
{
	struct path path = {.owner = &a};

	EXPECT(&path, b, JOIN, 1, "b:JOINED:1");
	EXPECT(&path, b, TURN, 1, "");
	EXPECT(&path, b, TAKEN, 1, "");
	assert_settled(&path, &a);
	path_lose(&path, &a);
	assert_settled(&path, NULL);
	EXPECT(&path, b, JOIN, 2, "b:UNKNOWN:2");
}

static void a_source_that_dies_after_the_turn_leaves_the_outcome_to_the_target(void **state)
{
	struct path path = turned();

	path_lose(&path, &a);
	assert_settled(&path, &b);
	EXPECT(&path, b, LEAVE, 1, "b:LEFT:1");
	assert_settled(&path, NULL);
}

static void a_source_whose_target_has_died_still_gets_its_turn(void **state)
{
	struct path path = {.owner = &a};

	EXPECT(&path, b, JOIN, 1, "b:JOINED:1");
	path_lose(&path, &b);
	EXPECT(&path, a, TURN, 1, "a:TURNED:1");
	EXPECT(&path, a, TAKEN, 1, "");
	assert_settled(&path, &a);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_target_takes_over_only_behind_the_last_reply_of_the_source),
		cmocka_unit_test(a_source_that_hangs_does_not_hold_the_target_up_for_good),
		cmocka_unit_test(each_module_of_a_backend_may_repeat_a_marker),
		cmocka_unit_test(the_next_move_waits_for_the_outcome_of_this_one),
		cmocka_unit_test(a_target_cannot_take_a_switch_before_the_turn),
		cmocka_unit_test(
			a_source_that_dies_after_the_turn_leaves_the_outcome_to_the_target),
		cmocka_unit_test(a_source_whose_target_has_died_still_gets_its_turn),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
