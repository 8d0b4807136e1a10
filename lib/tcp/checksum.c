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

tcp_sum_fn *tcp_sums[4] = {sum_scalar};

#ifdef __x86_64__
#include <immintrin.h>

/* `all` wraps round in each lane, and `high` has what is needed to undo that. */
__attribute__((target("avx2"))) static uint16_t sum_avx2(const void *data, size_t len)
{
	__m256i all = _mm256_setzero_si256();
	__m256i high = all;
	const uint8_t *at = data;
	__m128i half;

	for (; len >= sizeof(all); len -= sizeof(all), at += sizeof(all)) {
		__m256i next = _mm256_loadu_si256((const void *)at);

		all = _mm256_add_epi64(all, next);
		high = _mm256_add_epi64(high, _mm256_srli_epi64(next, 32));
	}
	all = _mm256_add_epi64(_mm256_sub_epi64(all, _mm256_slli_epi64(high, 32)), high);
	half = _mm_add_epi64(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1));
	return tcp_fold(add_rest(_mm_cvtsi128_si64(half) + _mm_extract_epi64(half, 1), at, len));
}

__attribute__((target("avx512bw,bmi2"))) static uint16_t sum_avx512(const void *data, size_t len)
{
	const uint8_t *at = data;
	const uint8_t *last = at + (len & ~(size_t)63);
	__m512i all = _mm512_maskz_loadu_epi8(_bzhi_u64(UINT64_MAX, len & 63), last);
	__m512i high = _mm512_srli_epi64(all, 32);

	for (; at < last; at += sizeof(all)) {
		__m512i next = _mm512_loadu_si512(at);

		all = _mm512_add_epi64(all, next);
		high = _mm512_add_epi64(high, _mm512_srli_epi64(next, 32));
	}
	all = _mm512_add_epi64(_mm512_sub_epi64(all, _mm512_slli_epi64(high, 32)), high);
	return tcp_fold(_mm512_reduce_add_epi64(all));
}

__attribute__((constructor)) static void choose(void)
{
	tcp_sum_fn **next = tcp_sums;

	__builtin_cpu_init();
	/* The CPUs before VBMI2 lower their clock for such vectors. */
	if (__builtin_cpu_supports("avx512vbmi2"))
		*next++ = sum_avx512;
	if (__builtin_cpu_supports("avx2"))
		*next++ = sum_avx2;
	*next = sum_scalar;
}
#endif
