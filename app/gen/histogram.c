/* Reads quantiles from a histogram. */
#include "histogram.h"

uint64_t histogram_count(const struct histogram *histogram)
{
	uint64_t count = 0;

	for (size_t i = 0; i < WEFT_DIM(histogram->buckets); i++)
		count += histogram->buckets[i];
	return count;
}

static uint64_t middle_of(size_t bucket)
{
	size_t row = bucket >> HISTOGRAM_BITS;
	size_t shift = row ? row - 1 : 0;

	return ((bucket - (shift << HISTOGRAM_BITS)) << shift) + WEFT_BIT(shift) / 2;
}

uint64_t histogram_quantile(const struct histogram *histogram, double share)
{
	double rank = share * histogram_count(histogram);
	uint64_t seen = 0;

	for (size_t i = 0; i < WEFT_DIM(histogram->buckets); i++) {
		seen += histogram->buckets[i];
		if (seen && seen >= rank)
			return middle_of(i);
	}
	return 0;
}
