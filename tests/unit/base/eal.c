/* What a program that uses the EAL does for DPDK. */
#include <dlfcn.h>
#include <pthread.h>

#include "unit.h"
#include "weft_eal.h"

static char *(*split)(char *text, const char *separators);

static void *split_another(void *request)
{
	return split(request, ",");
}

static void a_telemetry_request_keeps_its_parameter_while_another_is_split(void **state)
{
	char ours[] = "/weft/migrate,1", theirs[] = "/weft/switch,2";
	struct weft_args eal, own;
	pthread_t thread;

	weft_eal_split(1, (char *[]){"program", NULL}, &eal, &own);
	split = dlsym(RTLD_DEFAULT, "strtok"); /* as DPDK's libraries find it */
	split(ours, ",");
	pthread_create(&thread, NULL, split_another, theirs);
	pthread_join(thread, NULL);
	assert_string_equal(split(NULL, ""), "1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_telemetry_request_keeps_its_parameter_while_another_is_split),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
