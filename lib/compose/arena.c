/* The slow path of an arena: a chain of borrowed blocks, each starting with a link to the last. */
#include "weft_arena.h"

#define SMALLEST_BLOCK 2048

void *weft_arena_grow(struct weft_arena *arena, size_t size)
{
	size_t needed = sizeof(void *) + size;
	size_t got = needed < SMALLEST_BLOCK ? SMALLEST_BLOCK : needed;
	uint8_t *block = arena->source->get(arena->source->arg, &got);

	if (!block) {
		arena->exhausted = true;
		return NULL;
	}
	*(void **)block = arena->blocks;
	arena->blocks = block;
	if (got - needed > (size_t)(arena->end - arena->at)) {
		arena->at = block + needed;
		arena->end = block + got;
	}
	return block + sizeof(void *);
}

void weft_arena_free(struct weft_arena *arena)
{
	while (arena->blocks) {
		void *block = arena->blocks;

		arena->blocks = *(void **)block;
		arena->source->put(block);
	}
}
