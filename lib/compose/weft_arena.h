/* Memory that lasts as long as one transaction, and is given back all at once. One thread. */
#ifndef WEFT_ARENA_H
#define WEFT_ARENA_H

#include "weft_common.h"

/* Where an arena gets more room. `get` sets `*size` to what it gave, or returns NULL. */
struct weft_arena_source {
	void *(*get)(void *arg, size_t *size);
	void (*put)(void *block);
	void *arg;
};

struct weft_arena {
	uint8_t *at;
	uint8_t *end;
	void *blocks;
	const struct weft_arena_source *source;
	bool exhausted; /* some allocation has failed */
};

/* Starts with `memory`, which is 8-byte aligned and stays the caller's. */
static inline void weft_arena_init(struct weft_arena *arena, const struct weft_arena_source *source,
				   void *memory, size_t size)
{
	*arena = (struct weft_arena){
		.at = memory, .end = (uint8_t *)memory + size, .source = source};
}

void *weft_arena_grow(struct weft_arena *arena, size_t size);

/* Not zeroed; 8-byte aligned; NULL if there is no room. */
static inline void *weft_arena_alloc(struct weft_arena *arena, size_t size)
{
	uint8_t *at = arena->at;

	size = (size + 7) & ~(size_t)7;
	if (WEFT_UNLIKELY(size > (size_t)(arena->end - at)))
		return weft_arena_grow(arena, size);
	arena->at += size;
	return at;
}

static inline void *weft_arena_copy(struct weft_arena *arena, const void *data, size_t size)
{
	void *copy = weft_arena_alloc(arena, size);

	if (copy && size)
		memcpy(copy, data, size);
	return copy;
}

void weft_arena_free(struct weft_arena *arena);

#endif
