/* Blocks of a power of two from slabs, and small objects by exact size from blocks. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include <sanitizer/asan_interface.h>

#include "heap.h"

#define HUGE_PAGE (2 << 20)
#define SLAB_SIZE (32 << 20)
#define SLAB_HEADER 64
#define LEAST_CHUNK 4096
#define MOST_CHUNK 65536

struct block {
	LIST_ENTRY(block) entry;
	struct heap *heap;
	uint32_t order;
	uint32_t counted; /* its size is part of its heap's `used` */
};

struct slab {
	struct slab *next;
	size_t size;
};

static void add_slab(struct pool *pool, size_t least)
{
	size_t size = least < SLAB_SIZE ? SLAB_SIZE : least + HUGE_PAGE;
	struct slab *slab =
		mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (slab == MAP_FAILED) {
		fputs("the system has no memory left for rules; lower limits.rule_megabytes\n",
		      stderr);
		abort();
	}
	madvise(slab, size, MADV_HUGEPAGE);
	*slab = (struct slab){pool->slabs, size};
	pool->slabs = slab;
	pool->at = (uint8_t *)slab + SLAB_HEADER;
	pool->end = (uint8_t *)slab + size;
}

void pool_destroy(struct pool *pool)
{
	while (pool->slabs) {
		struct slab *slab = pool->slabs;

		pool->slabs = slab->next;
		ASAN_UNPOISON_MEMORY_REGION(slab, slab->size);
		munmap(slab, slab->size);
	}
}

/* A free piece starts with a link to the next. */
static void *pop(void **list, size_t size)
{
	void *piece = *list;

	if (piece) {
		ASAN_UNPOISON_MEMORY_REGION(piece, size);
		*list = *(void **)piece;
	}
	return piece;
}

static void push(void **list, void *piece, size_t size)
{
	ASAN_UNPOISON_MEMORY_REGION(piece, size);
	*(void **)piece = *list;
	*list = piece;
	ASAN_POISON_MEMORY_REGION(piece, size);
}

static struct block *pool_get(struct pool *pool, size_t size)
{
	unsigned int order = 64 - __builtin_clzll(size + sizeof(struct block) - 1);
	struct block *block = pop(&pool->free[order], WEFT_BIT(order));

	if (!block) {
		if (WEFT_BIT(order) > (size_t)(pool->end - pool->at))
			add_slab(pool, WEFT_BIT(order));
		block = (void *)pool->at;
		pool->at += WEFT_BIT(order);
	}
	*block = (struct block){.order = order};
	return block;
}

static void count(struct heap *heap, ssize_t bytes)
{
	heap->used += bytes;
	heap->pool->used += bytes;
}

static void *adopt(struct heap *heap, struct block *block, bool counted)
{
	block->heap = heap;
	block->counted = counted;
	LIST_INSERT_HEAD(&heap->blocks, block, entry);
	count(heap, counted ? WEFT_BIT(block->order) : 0);
	return block + 1;
}

static void *block_get(void *arg, size_t *size)
{
	struct heap *heap = arg;
	struct block *block = pool_get(heap->pool, *size);

	*size = WEFT_BIT(block->order) - sizeof(*block);
	return adopt(heap, block, true);
}

static void block_put(void *memory)
{
	struct block *block = (struct block *)memory - 1;
	size_t size = WEFT_BIT(block->order);

	count(block->heap, block->counted ? -size : 0);
	LIST_REMOVE(block, entry);
	push(&block->heap->pool->free[block->order], block, size);
}

struct heap *heap_create(struct pool *pool, size_t size)
{
	struct block *block = pool_get(pool, size);
	struct heap *heap = memset(block + 1, 0, size);

	heap->pool = pool;
	heap->source = (struct weft_arena_source){block_get, block_put, heap};
	return adopt(heap, block, true);
}

void heap_destroy(struct heap *heap)
{
	struct block *own = (struct block *)heap - 1;

	LIST_REMOVE(own, entry);
	/* block_put() takes each off the list. */
	while (!LIST_EMPTY(&heap->blocks))
		block_put(LIST_FIRST(&heap->blocks) + 1);
	heap->pool->used -= heap->used;
	push(&heap->pool->free[own->order], own, WEFT_BIT(own->order));
}

static size_t round_up(size_t size)
{
	return (size + 7) & ~(size_t)7;
}

void *heap_alloc(struct heap *heap, size_t size)
{
	void *memory;

	size = round_up(size);
	if (size > HEAP_SMALL)
		return block_get(heap, &size);
	count(heap, size);
	memory = pop(&heap->free[size / 8], size);
	if (memory)
		return memory;
	if (size > (size_t)(heap->end - heap->at)) {
		size_t room =
			(heap->used < MOST_CHUNK ? LEAST_CHUNK : MOST_CHUNK) - sizeof(struct block);

		heap->at = adopt(heap, pool_get(heap->pool, room), false);
		heap->end = heap->at + room;
	}
	heap->at += size;
	return heap->at - size;
}

void heap_free(struct heap *heap, void *memory, size_t size)
{
	size = round_up(size);
	if (size > HEAP_SMALL) {
		block_put(memory);
		return;
	}
	count(heap, -size);
	push(&heap->free[size / 8], memory, size);
}
