/*
 * The learning switch's hosts that were asked for lately. A look-up reads one cache line, where
 * rte_hash reads two and makes a call for each key. Any host may be missing, but none is stale.
 */
#ifndef WEFT_BUILTIN_HOST_CACHE_H
#define WEFT_BUILTIN_HOST_CACHE_H

#ifdef __SSE4_2__
#include <nmmintrin.h>
#endif

#include "weft_module.h"

#define HOST_CACHE_WAYS 4

union sighting {
	struct {
		uint32_t port;
		uint32_t second;
	};
	void *data;
};

/* A tag is the address and the switch's index plus one. A free way has 0. */
struct host_line {
	uint64_t tags[HOST_CACHE_WAYS];
	union sighting seen[HOST_CACHE_WAYS];
} __attribute__((aligned(64)));

/*
 * More lines are used as hosts come, so that few hosts take little of the CPU's cache. What that
 * strands is never found again, since the mask only grows.
 */
struct host_cache {
	struct host_line *lines;
	uint64_t seed; /* odd */
	uint32_t mask;
	uint32_t full_mask;
	uint32_t turn;
};

/* A switch whose index does not fit gets a tag that is never stored. */
#define HOST_NO_TAG UINT64_MAX

static inline uint64_t host_tag(uint64_t mac, uint64_t switch_index)
{
	return WEFT_LIKELY(switch_index < UINT16_MAX - 1) ? le64toh(mac) | (switch_index + 1) << 48
							  : HOST_NO_TAG;
}

static inline struct host_line *host_cache_line(const struct host_cache *cache, uint64_t tag)
{
	unsigned __int128 product = (unsigned __int128)tag * cache->seed;
	uint64_t hash = ((uint64_t)product ^ (uint64_t)(product >> 64)) * cache->seed;

	return &cache->lines[(hash >> 32) & cache->mask];
}

/* The way that has the tag, or HOST_CACHE_WAYS. It has no branch to mispredict. */
static inline unsigned int host_line_find_scalar(const struct host_line *line, uint64_t tag)
{
	unsigned int ways = 1 << HOST_CACHE_WAYS;

	for (unsigned int way = 0; way < HOST_CACHE_WAYS; way++)
		ways |= (line->tags[way] == tag) << way;
	return __builtin_ctz(ways);
}

/* DPDK itself needs SSE4.2 on x86, so there is nothing to choose at run time. */
static inline unsigned int host_line_find(const struct host_line *line, uint64_t tag)
{
#ifdef __SSE4_2__
	const __m128i *tags = (const void *)line->tags;
	__m128i wanted = _mm_set1_epi64x((int64_t)tag);
	__m128i equal =
		_mm_packs_epi32(_mm_cmpeq_epi64(tags[0], wanted), _mm_cmpeq_epi64(tags[1], wanted));

	return __builtin_ctz(_mm_movemask_ps(_mm_castsi128_ps(equal)) | 1 << HOST_CACHE_WAYS);
#else
	return host_line_find_scalar(line, tag);
#endif
}

static inline void host_cache_drop(struct host_cache *cache, uint64_t tag)
{
	struct host_line *line = host_cache_line(cache, tag);
	unsigned int way = host_line_find(line, tag);

	if (way < HOST_CACHE_WAYS)
		line->tags[way] = 0;
}

static inline void host_cache_put(struct host_cache *cache, uint64_t tag, union sighting seen)
{
	struct host_line *line = host_cache_line(cache, tag);
	unsigned int way = host_line_find(line, tag);

	if (tag == HOST_NO_TAG)
		return;
	if (way == HOST_CACHE_WAYS)
		way = host_line_find(line, 0);
	if (way == HOST_CACHE_WAYS)
		way = cache->turn++ % HOST_CACHE_WAYS;
	line->tags[way] = tag;
	line->seen[way] = seen;
}

/* With a line for each host, one host in 200 finds its own full. */
static inline void host_cache_grow(struct host_cache *cache, uint64_t hosts)
{
	if (hosts > cache->mask && cache->mask < cache->full_mask)
		cache->mask = 2 * cache->mask + 1;
}

#endif
