/* A histogram of 64-bit values whose buckets are at most 1/64 of their value wide. */
#ifndef WEFT_GEN_HISTOGRAM_H
#define WEFT_GEN_HISTOGRAM_H

#include "weft_common.h"

#define HISTOGRAM_BITS 6

struct histogram {
	uint64_t buckets[(64 - HISTOGRAM_BITS + 1) << HISTOGRAM_BITS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
	unsigned int shift =
		63 - HISTOGRAM_BITS - __builtin_clzll(value | WEFT_BIT(HISTOGRAM_BITS));

	histogram->buckets[(shift << HISTOGRAM_BITS) + (value >> shift)]++;
}

uint64_t histogram_count(const struct histogram *histogram);
/* The middle of the first bucket up to which `share` (0 to 1) of the values lie; 0 if empty. */
uint64_t histogram_quantile(const struct histogram *histogram, double share);

#endif
