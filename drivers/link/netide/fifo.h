/*
 * A queue of records from one thread to another, each of which is read where it lies. It allocates
 * only when it holds more than ever before. All zero to begin with.
 */
#ifndef WEFT_LINK_NETIDE_FIFO_H
#define WEFT_LINK_NETIDE_FIFO_H

#include "weft_common.h"

/* A queue's limit counts in these. Two hold any record, wherever the reader is. */
#define FIFO_BLOCK ((size_t)128 * 1024)

struct fifo_block;

struct record {
	uint32_t len : 24;
	uint32_t tag : 8;
	uint8_t bytes[];
};

struct fifo {
	/* The writer's. */
	struct fifo_block *first; /* where the reader starts */
	struct fifo_block *oldest;
	struct fifo_block *last;
	size_t blocks;
	uint64_t written; /* records */

	/* The reader's. */
	struct fifo_block *current __attribute__((aligned(64)));
	size_t at;
	size_t end;
	uint64_t read;
};

/* Once neither thread uses it. It is then as new. */
void fifo_free(struct fifo *queue);

/* For either thread. A record counts until it has been popped. */
static inline bool fifo_is_empty(const struct fifo *queue)
{
	/* These pair with the releases in fifo_commit() and fifo_pop(). */
	return __atomic_load_n(&queue->written, __ATOMIC_ACQUIRE) ==
	       __atomic_load_n(&queue->read, __ATOMIC_ACQUIRE);
}

/* For the writer. Room for `len` bytes, or NULL if the queue would exceed `limit` bytes. */
uint8_t *fifo_reserve(struct fifo *queue, size_t len, size_t limit);
void fifo_commit(struct fifo *queue, size_t len, uint8_t tag);
bool fifo_put(struct fifo *queue, const uint8_t *bytes, size_t len, uint8_t tag, size_t limit);

/* For the reader. The oldest record, or NULL. */
const struct record *fifo_front(struct fifo *queue);
void fifo_pop(struct fifo *queue, const struct record *front);

#endif
