/* The learning switch's cache may forget, but never gives a value that is not the latest. */
#include <stdlib.h>

#include "../../../drivers/module/host_cache.h"
#include "unit.h"

#define HOSTS 300
#define LINES 64

static void it_is_never_stale_while_it_grows(void **state WEFT_UNUSED)
{
	static struct host_line lines[LINES];
	struct host_cache cache = {lines, .seed = 0x9e3779b97f4a7c15, .full_mask = LINES - 1};
	uint32_t ports[HOSTS] = {0};
	unsigned int seed = 1;
	unsigned int hits = 0;

	for (uint32_t round = 1; round < 100000; round++) {
		unsigned int host = rand_r(&seed) % HOSTS;
		uint64_t tag = host_tag(htole64(host / 3), host % 3 * 32767);
		const struct host_line *line = host_cache_line(&cache, tag);
		unsigned int way = host_line_find(line, tag);

		assert_int_equal(way, host_line_find_scalar(line, tag));
		if (way < HOST_CACHE_WAYS) {
			assert_int_equal(line->seen[way].port, ports[host]);
			hits++;
		}
		ports[host] = rand_r(&seed) % 8 ? round : 0;
		if (ports[host])
			host_cache_put(&cache, tag, (union sighting){.port = round});
		else
			host_cache_drop(&cache, tag);
		host_cache_grow(&cache, round / 500);
	}
	assert_int_equal(cache.mask, LINES - 1);
	assert_in_range(hits, 30000, 70000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(it_is_never_stale_while_it_grows)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
