/* One mempool for each block size. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_mempool.h>

#include "weft_blocks.h"

static const unsigned int sizes[] = {512, 2048, 8192, WEFT_BLOCK_MAX};

struct weft_blocks {
	struct rte_mempool *pools[WEFT_DIM(sizes)];
};

struct weft_blocks *weft_blocks_create(size_t bytes, struct weft_error *err)
{
	return weft_blocks_create_more(bytes, 0, err);
}

struct weft_blocks *weft_blocks_create_more(size_t bytes, unsigned int kept, struct weft_error *err)
{
	static unsigned int serial;
	struct weft_blocks *blocks = calloc(1, sizeof(*blocks));

	if (!blocks) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	for (size_t i = 0; i < WEFT_DIM(sizes); i++) {
		unsigned int count = RTE_MAX(bytes / WEFT_DIM(sizes) / sizes[i], (size_t)4) +
				     (i == 1 ? kept : 0);
		/* The lcores' caches together must not be able to hide much of the pool. */
		unsigned int cache = RTE_MIN(count / (8 * rte_lcore_count()), 128U);
		char name[RTE_MEMPOOL_NAMESIZE];

		snprintf(name, sizeof(name), "weft_blocks_%u", serial++);
		blocks->pools[i] =
			rte_mempool_create(name, count, sizes[i], cache, 0, NULL, NULL, NULL, NULL,
					   SOCKET_ID_ANY, RTE_MEMPOOL_F_NO_IOVA_CONTIG);
		if (!blocks->pools[i]) {
			weft_fail(err, -ENOMEM,
				  "cannot make %zu MiB of message buffers: %s; "
				  "give the EAL more memory with -m",
				  bytes >> 20, rte_strerror(rte_errno));
			weft_blocks_destroy(blocks);
			return NULL;
		}
	}
	return blocks;
}

void weft_blocks_destroy(struct weft_blocks *blocks)
{
	if (!blocks)
		return;
	for (size_t i = 0; i < WEFT_DIM(sizes); i++)
		rte_mempool_free(blocks->pools[i]);
	free(blocks);
}

void *weft_blocks_get(struct weft_blocks *blocks, size_t len)
{
	void *block;

	for (size_t i = 0; i < WEFT_DIM(sizes); i++) {
		if (len > sizes[i])
			continue;
		if (rte_mempool_get(blocks->pools[i], &block) == 0)
			return block;
		/* Small messages must not use up the few blocks that can hold the largest. */
		if (i == WEFT_DIM(sizes) - 2)
			break;
	}
	return NULL;
}

size_t weft_blocks_size(void *block)
{
	return rte_mempool_from_obj(block)->elt_size;
}

void weft_blocks_put(void *block)
{
	rte_mempool_put(rte_mempool_from_obj(block), block);
}

unsigned int weft_blocks_in_use(const struct weft_blocks *blocks)
{
	unsigned int count = 0;

	for (size_t i = 0; i < WEFT_DIM(sizes); i++)
		count += rte_mempool_in_use_count(blocks->pools[i]);
	return count;
}

static void add_mbufs(struct rte_mempool *pool, void *sum)
{
	/* Weft's other pools have no private data. */
	if (pool->private_data_size)
		*(unsigned int *)sum += rte_mempool_in_use_count(pool);
}

unsigned int weft_mbufs_in_use(void)
{
	unsigned int sum = 0;

	rte_mempool_walk(add_mbufs, &sum);
	return sum;
}
