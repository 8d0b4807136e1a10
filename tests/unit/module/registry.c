/* Finding modules, built in and in shared objects. */
#include "host.h"
#include "weft_module_registry.h"

static void a_shared_object_is_loaded_once_and_runs(void **state)
{
	struct weft_error err;
	const struct weft_module_class *module = weft_module_find(EXAMPLE_MODULE, &err);

	assert_non_null(module);
	assert_ptr_equal(weft_module_find(EXAMPLE_MODULE, &err), module);
	assert_null(weft_module_find(module->name, &err));

	host_load(EXAMPLE_MODULE, "{'a': 3, 'b': 4}");
	assert_string_equal(host_packet("in_port=4"), "add in_port=4 -> output:3; out output:3");
	assert_string_equal(host_packet("in_port=1"), "");
	assert_int_equal(host_counter("patched"), 1);
}

static void a_module_that_cannot_be_used_is_refused_with_the_cause(void **state)
{
	static const char *const cases[][2] = {
		{"learning_swich", "learning-switch"},
		{"absent.so", "cannot load module 'absent.so'"},
		{WRONG_ABI, "rebuild it"},
		{INCOMPLETE, "must set .name, .create and .packets"},
		{UNREGISTERED, "WEFT_MODULE()"},
	};

	for (size_t i = 0; i < 2 * WEFT_DIM(cases); i++)
		assert_contains(host_refusal(cases[i / 2][0], NULL), cases[i / 2][1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(a_shared_object_is_loaded_once_and_runs),
		HOST_TEST(a_module_that_cannot_be_used_is_refused_with_the_cause),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
