/* The chunk pool is a stack, so the chunk that was used last, and is still cached, goes out next.
 */
#include <stdlib.h>

#include <rte_common.h>

#include "chunks.h"

static void push_spare(struct chunk_pool *pool, struct chunk *chunk)
{
	chunk->next = pool->spare;
	pool->spare = chunk;
	pool->spare_count++;
}

static bool stock(struct chunk_pool *pool, size_t count)
{
	while (pool->spare_count < count) {
		struct chunk *chunk = malloc(sizeof(*chunk));

		if (!chunk)
			return false;
		push_spare(pool, chunk);
	}
	return true;
}

void weft_chunks_destroy(struct chunk_pool *pool)
{
	while (pool->spare) {
		struct chunk *chunk = pool->spare;

		pool->spare = chunk->next;
		free(chunk);
	}
	pool->spare_count = 0;
}

static void link_spare(struct chunk_pool *pool, struct chunk_queue *queue)
{
	struct chunk *chunk = pool->spare;

	pool->spare = chunk->next;
	pool->spare_count--;
	pool->in_use++;
	chunk->next = NULL;
	chunk->start = 0;
	chunk->end = 0;
	if (queue->tail)
		queue->tail->next = chunk;
	else
		queue->head = chunk;
	queue->tail = chunk;
}

bool weft_chunks_extend(struct chunk_pool *pool, struct chunk_queue *queue)
{
	if (!stock(pool, 1))
		return false;
	link_spare(pool, queue);
	return true;
}

bool weft_chunks_append(struct chunk_pool *pool, struct chunk_queue *queue, const uint8_t *data,
			size_t len)
{
	if (!stock(pool, len / CHUNK_BYTES + 1))
		return false;
	while (len) {
		size_t part;

		if (!queue->tail || queue->tail->end == CHUNK_BYTES)
			link_spare(pool, queue);
		part = RTE_MIN(len, (size_t)CHUNK_BYTES - queue->tail->end);
		memcpy(queue->tail->data + queue->tail->end, data, part);
		queue->tail->end += part;
		data += part;
		len -= part;
	}
	return true;
}

void weft_chunks_drop(struct chunk_pool *pool, struct chunk_queue *queue, size_t len)
{
	while (queue->head) {
		struct chunk *chunk = queue->head;

		if (len < chunk->end - chunk->start) {
			chunk->start += len;
			return;
		}
		len -= chunk->end - chunk->start;
		queue->head = chunk->next;
		pool->in_use--;
		push_spare(pool, chunk);
	}
	queue->tail = NULL;
}
