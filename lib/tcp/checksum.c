/* Sums 32 bits at a time, in any order, which one's complement allows (RFC 1071). */
#include "checksum.h"

#include <string.h>

static inline uint64_t add_rest(uint64_t sum, const uint8_t *at, size_t len)
{
	uint32_t word;
	uint16_t half = 0;

	for (; len >= sizeof(word); len -= sizeof(word), at += sizeof(word)) {
		memcpy(&word, at, sizeof(word));
		sum += word;
	}
	if (len >= sizeof(half)) {
		memcpy(&half, at, sizeof(half));
		sum += half;
	}
	if (len & 1) {
		memcpy(&half, (uint8_t[]){at[len - 1], 0}, sizeof(half));
		sum += half;
	}
	return sum;
}

static uint16_t sum_scalar(const void *data, size_t len)
{
	return tcp_fold(add_rest(0, data, len));
}

tcp_sum_fn *tcp_sums[3] = {sum_scalar};

#ifdef __x86_64__
typedef uint64_t lanes __attribute__((vector_size(32), aligned(1), may_alias));

/* `all` wraps round in each lane, and `high` has what is needed to undo that. */
__attribute__((target("avx2"))) static uint16_t sum_avx2(const void *data, size_t len)
{
	const uint8_t *at = data;
	lanes high = {0};
	lanes all = {0};

	for (; len >= sizeof(all); len -= sizeof(all), at += sizeof(all)) {
		all += *(const lanes *)at;
		high += *(const lanes *)at >> 32;
	}
	all += high - (high << 32);
	return tcp_fold(add_rest(all[0] + all[1] + all[2] + all[3], at, len));
}

__attribute__((constructor)) static void choose(void)
{
	__builtin_cpu_init();
	if (!__builtin_cpu_supports("avx2"))
		return;
	tcp_sums[0] = sum_avx2;
	tcp_sums[1] = sum_scalar;
}
#endif
