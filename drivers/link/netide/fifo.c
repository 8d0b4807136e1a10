/* A chain of blocks. Those that the reader has left go to its end again. */
#include "fifo.h"

#include <stdlib.h>

#include <rte_common.h>

/* `next` and `end` are stored with release, and loaded with acquire. */
struct fifo_block {
	struct fifo_block *next; /* once it is set, `end` is final */
	size_t end;
	uint8_t bytes[FIFO_BLOCK] __attribute__((aligned(64)));
};

static size_t size_of(size_t len)
{
	return RTE_ALIGN_CEIL(sizeof(struct record) + len, sizeof(struct record));
}

void fifo_free(struct fifo *queue)
{
	for (struct fifo_block *block = queue->oldest, *next; block; block = next) {
		next = block->next;
		free(block);
	}
	*queue = (struct fifo){0};
}

static struct fifo_block *spare_block(struct fifo *queue, size_t limit)
{
	/* Pairs with the release in turn_to(). */
	const struct fifo_block *current = __atomic_load_n(&queue->current, __ATOMIC_ACQUIRE);
	struct fifo_block *block = queue->oldest;

	if (current && block != current) {
		queue->oldest = block->next;
		return block;
	}
	if (queue->blocks >= RTE_MAX(limit / FIFO_BLOCK, (size_t)2))
		return NULL;
	block = aligned_alloc(_Alignof(struct fifo_block), sizeof(*block));
	queue->blocks += block != NULL;
	return block;
}

uint8_t *fifo_reserve(struct fifo *queue, size_t len, size_t limit)
{
	struct fifo_block *block = queue->last;

	if (WEFT_UNLIKELY(!block || block->end + size_of(len) > FIFO_BLOCK)) {
		block = spare_block(queue, limit);
		if (!block)
			return NULL;
		block->next = NULL;
		block->end = 0;
		queue->oldest = queue->oldest ?: block;
		__atomic_store_n(queue->last ? &queue->last->next : &queue->first, block,
				 __ATOMIC_RELEASE);
		queue->last = block;
	}
	return block->bytes + block->end + sizeof(struct record);
}

void fifo_commit(struct fifo *queue, size_t len, uint8_t tag)
{
	struct fifo_block *block = queue->last;

	*(struct record *)(block->bytes + block->end) = (struct record){.len = len, .tag = tag};
	__atomic_store_n(&block->end, block->end + size_of(len), __ATOMIC_RELEASE);
	__atomic_store_n(&queue->written, queue->written + 1, __ATOMIC_RELEASE);
}

bool fifo_put(struct fifo *queue, const uint8_t *bytes, size_t len, uint8_t tag, size_t limit)
{
	uint8_t *room = fifo_reserve(queue, len, limit);

	if (!room)
		return false;
	memcpy(room, bytes, len);
	fifo_commit(queue, len, tag);
	return true;
}

static void turn_to(struct fifo *queue, struct fifo_block *block)
{
	queue->at = 0;
	queue->end = 0;
	__atomic_store_n(&queue->current, block, __ATOMIC_RELEASE);
}

const struct record *fifo_front(struct fifo *queue)
{
	while (queue->at == queue->end) {
		struct fifo_block *block = queue->current;
		struct fifo_block *next =
			__atomic_load_n(block ? &block->next : &queue->first, __ATOMIC_ACQUIRE);

		if (block)
			queue->end = __atomic_load_n(&block->end, __ATOMIC_ACQUIRE);
		if (queue->at < queue->end)
			break;
		if (!next)
			return NULL;
		turn_to(queue, next);
	}
	return (const struct record *)(queue->current->bytes + queue->at);
}

void fifo_pop(struct fifo *queue, const struct record *front)
{
	queue->at += size_of(front->len);
	__atomic_store_n(&queue->read, queue->read + 1, __ATOMIC_RELEASE);
}
