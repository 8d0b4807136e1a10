/* A queue of bytes from one thread to another. */
#include "ring.h"

#include <sys/mman.h>

#include <rte_common.h>

/* Memory is given back in pieces of this size, a multiple of the page's. */
#define PIECE ((size_t)65536)

static uint64_t position(const uint64_t *which)
{
	return __atomic_load_n(which, __ATOMIC_ACQUIRE);
}

static void advance(uint64_t *which, size_t len)
{
	__atomic_store_n(which, *which + len, __ATOMIC_RELEASE);
}

/* How many of `len` bytes from `at` come before the ring wraps. */
static size_t unwrapped(const struct ring *ring, uint64_t at, size_t len)
{
	return RTE_MIN(len, ring->size - at % ring->size);
}

bool ring_init(struct ring *ring, size_t capacity)
{
	size_t size = (capacity / PIECE + 2) * PIECE;
	void *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (bytes == MAP_FAILED)
		return false;
	madvise(bytes, size, MADV_NOHUGEPAGE);
	*ring = (struct ring){.bytes = bytes, .size = size};
	return true;
}

void ring_free(const struct ring *ring)
{
	if (ring->bytes)
		munmap(ring->bytes, ring->size);
}

size_t ring_used(const struct ring *ring)
{
	return position(&ring->written) - position(&ring->read);
}

void ring_trim(struct ring *ring)
{
	while (position(&ring->read) - ring->trimmed >= PIECE) {
		madvise(ring->bytes + ring->trimmed % ring->size, PIECE, MADV_DONTNEED);
		advance(&ring->trimmed, PIECE);
	}
}

size_t ring_room(const struct ring *ring)
{
	return ring->size - (ring->written - position(&ring->trimmed));
}

void ring_write(struct ring *ring, const void *data, size_t len)
{
	size_t first = unwrapped(ring, ring->written, len);

	memcpy(ring->bytes + ring->written % ring->size, data, first);
	memcpy(ring->bytes, (const uint8_t *)data + first, len - first);
	advance(&ring->written, len);
}

const uint8_t *ring_front(const struct ring *ring, size_t *len)
{
	*len = unwrapped(ring, ring->read, ring_used(ring));
	return ring->bytes + ring->read % ring->size;
}

void ring_copy(const struct ring *ring, void *to, size_t len)
{
	size_t first = unwrapped(ring, ring->read, len);

	memcpy(to, ring->bytes + ring->read % ring->size, first);
	memcpy((uint8_t *)to + first, ring->bytes, len - first);
}

void ring_skip(struct ring *ring, size_t len)
{
	advance(&ring->read, len);
}
