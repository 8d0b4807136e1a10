/* Byte queues made of chunks from one poller's pool. An empty queue holds no memory. */
#ifndef WEFT_SOCKET_CHUNKS_H
#define WEFT_SOCKET_CHUNKS_H

#include "weft_common.h"

#define CHUNK_BYTES 16384

struct chunk {
	struct chunk *next;
	uint32_t start; /* data[start] to data[end - 1] are queued */
	uint32_t end;
	uint8_t data[CHUNK_BYTES];
};

/* It allocates only when more chunks are out than ever before. All zero to begin with. */
struct chunk_pool {
	struct chunk *spare;
	size_t spare_count;
	size_t in_use;
};

struct chunk_queue {
	struct chunk *head;
	struct chunk *tail;
};

/* Frees the spare chunks. */
void weft_chunks_destroy(struct chunk_pool *pool);

/* Adds an empty chunk to the queue. False if there is no memory. */
bool weft_chunks_extend(struct chunk_pool *pool, struct chunk_queue *queue);
/* Queues all of the bytes or, if there is no memory, none. */
bool weft_chunks_append(struct chunk_pool *pool, struct chunk_queue *queue, const uint8_t *data,
			size_t len);
/* Drops up to `len` bytes from the front, and returns emptied chunks to the pool. */
void weft_chunks_drop(struct chunk_pool *pool, struct chunk_queue *queue, size_t len);

#endif
