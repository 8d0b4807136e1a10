/* Growing arrays of pointers, and priority queues in them. */
#include "heap.h"

/* Each size, with a block's header, stays just under a power of two. */
#define FIRST_ROOM 12
#define HEADER_ITEMS 4

void vector_push(struct heap *heap, struct vector *vector, void *item)
{
	if (WEFT_UNLIKELY(vector->count == vector->room)) {
		struct vector old = *vector;

		vector->room = old.room ? 2 * old.room + HEADER_ITEMS : FIRST_ROOM;
		vector->items = heap_alloc(heap, vector->room * sizeof(void *));
		if (old.count)
			memcpy(vector->items, old.items, old.count * sizeof(void *));
		vector_free(heap, &old);
	}
	vector->items[vector->count++] = item;
}

void vector_free(struct heap *heap, struct vector *vector)
{
	if (vector->room)
		heap_free(heap, vector->items, vector->room * sizeof(void *));
	*vector = (struct vector){0};
}

void queue_push(struct heap *heap, struct vector *queue, void *item, before_fn *before)
{
	uint32_t at = queue->count;

	vector_push(heap, queue, item);
	for (; at && before(item, queue->items[(at - 1) / 2]); at = (at - 1) / 2)
		queue->items[at] = queue->items[(at - 1) / 2];
	queue->items[at] = item;
}

void *queue_pop(struct vector *queue, before_fn *before)
{
	uint32_t at = 0;
	void *first;
	void *last;

	if (!queue->count)
		return NULL;
	first = queue->items[0];
	last = queue->items[--queue->count];
	for (uint32_t child = 1; child < queue->count; child = 2 * at + 1) {
		if (child + 1 < queue->count &&
		    before(queue->items[child + 1], queue->items[child]))
			child++;
		if (!before(queue->items[child], last))
			break;
		queue->items[at] = queue->items[child];
		at = child;
	}
	queue->items[at] = last;
	return first;
}
