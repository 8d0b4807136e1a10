/*
 * A queue of bytes from one thread to another. It is mapped for its worst case, but holds memory
 * only for what is in it, since the control lcore gives back the pages that have been read.
 */
#ifndef WEFT_LINK_ZMQ_RING_H
#define WEFT_LINK_ZMQ_RING_H

#include "weft_common.h"

/* The positions only rise. Each is stored with release, and loaded with acquire. */
struct ring {
	uint8_t *bytes;
	size_t size;
	uint64_t written;
	uint64_t read;
	uint64_t trimmed; /* the writer may use what lies before this again */
};

/* With room for at least `capacity` bytes. Returns false if there is no memory. */
bool ring_init(struct ring *ring, size_t capacity);
void ring_free(const struct ring *ring);
size_t ring_used(const struct ring *ring);
/* Always by the same one of the two threads, and often enough to keep that capacity. */
void ring_trim(struct ring *ring);

/* For the writer. */
size_t ring_room(const struct ring *ring);
void ring_write(struct ring *ring, const void *data, size_t len);

/* For the reader. The first returns as many of the oldest bytes as lie together. */
const uint8_t *ring_front(const struct ring *ring, size_t *len);
void ring_copy(const struct ring *ring, void *to, size_t len);
void ring_skip(struct ring *ring, size_t len);

#endif
