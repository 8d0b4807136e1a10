/* Each vector checksum that this CPU can run, and the scalar one, against DPDK's. */
#include <stdlib.h>
#include <string.h>

#include <rte_ip.h>

#include "checksum.h"
#include "unit.h"

/* On the heap and of just that size, so that ASan sees any read past the end. */
static void compare(size_t offset, size_t len, int fill, unsigned int *seed)
{
	uint8_t *bytes = malloc(offset + len + 1);

	for (size_t i = 0; i <= offset + len; i++)
		bytes[i] = fill < 0 ? rand_r(seed) : fill;
	for (tcp_sum_fn **sum = tcp_sums; *sum; sum++)
		assert_int_equal((*sum)(bytes + 1 + offset, len),
				 rte_raw_cksum(bytes + 1 + offset, len));
	free(bytes);
}

static void all_agree_at_any_length_and_alignment(void **state)
{
	unsigned int seed = 1;

	(void)state;
	assert_non_null(tcp_sums[0]);
	for (size_t len = 0; len <= 1600; len++)
		compare(len % 7, len, -1, &seed);
	for (size_t len = UINT16_MAX - 70; len <= UINT16_MAX; len++) {
		compare(0, len, 0xff, &seed);
		compare(1, len % 100, 0, &seed);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(all_agree_at_any_length_and_alignment)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
