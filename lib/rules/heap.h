/*
 * Memory for rules. A worker's pool takes large slabs from the system and keeps them; each switch
 * has a heap in the pool, which is given back whole when the switch goes.
 *
 * Allocation does not fail. Callers look at pool_full() before they start on what may take much,
 * so that a change to the rules is never left half made.
 */
#ifndef WEFT_RULES_HEAP_H
#define WEFT_RULES_HEAP_H

#include <sys/queue.h>

#include "weft_arena.h"

#define HEAP_SMALL 512
#define POOL_ORDERS 40

struct pool {
	void *free[POOL_ORDERS];
	struct slab *slabs;
	uint8_t *at;
	uint8_t *end;
	size_t used;
	size_t budget;
};

struct heap {
	struct pool *pool;
	LIST_HEAD(, block) blocks;
	uint8_t *at;
	uint8_t *end;
	size_t used;
	struct weft_arena_source source;
	void *free[HEAP_SMALL / 8 + 1];
};

static inline bool pool_full(const struct pool *pool)
{
	return pool->used >= pool->budget;
}

void pool_destroy(struct pool *pool);

/* Makes an object of `size` zeroed bytes that starts with a heap, and lies in that heap. */
struct heap *heap_create(struct pool *pool, size_t size);
void heap_destroy(struct heap *heap);

/* Not zeroed; 8-byte aligned. */
void *heap_alloc(struct heap *heap, size_t size);
void heap_free(struct heap *heap, void *memory, size_t size);

/* All zero is empty. */
struct vector {
	void **items;
	uint32_t count;
	uint32_t room;
};

void vector_push(struct heap *heap, struct vector *vector, void *item);
void vector_free(struct heap *heap, struct vector *vector);

/* A vector as a priority queue. */
typedef bool before_fn(const void *a, const void *b);
void queue_push(struct heap *heap, struct vector *queue, void *item, before_fn *before);
/* NULL if it is empty. */
void *queue_pop(struct vector *queue, before_fn *before);

#endif
