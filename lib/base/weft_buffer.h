/*
 * A queue of bytes on the heap, which grows. After a failure to grow, `failed` is set and writes do
 * nothing, so a writer may put a run of fields and check once. All zero is an empty one.
 */
#ifndef WEFT_BUFFER_H
#define WEFT_BUFFER_H

#include "weft_cursor.h"

struct weft_buffer {
	uint8_t *memory;
	size_t start; /* what lies before has been taken */
	size_t end;
	size_t size;
	bool failed;
};

static inline size_t weft_buffer_len(const struct weft_buffer *buffer)
{
	return buffer->end - buffer->start;
}

/* Valid until the next write. */
static inline uint8_t *weft_buffer_data(const struct weft_buffer *buffer)
{
	return buffer->memory ? buffer->memory + buffer->start : NULL;
}

static inline struct weft_cursor weft_buffer_cursor(const struct weft_buffer *buffer)
{
	return weft_cursor_over(weft_buffer_data(buffer), weft_buffer_len(buffer));
}

/* Drops bytes from the front. */
static inline void weft_buffer_take(struct weft_buffer *buffer, size_t len)
{
	buffer->start += len;
}

/* Adds `len` bytes for the caller to fill, or returns NULL. */
uint8_t *weft_buffer_extend(struct weft_buffer *buffer, size_t len);
void weft_buffer_put(struct weft_buffer *buffer, const void *data, size_t len);
/* The low `width` bytes of `value`, big-endian. */
void weft_buffer_put_number(struct weft_buffer *buffer, uint64_t value, size_t width);
/* A length of four bytes and then the bytes, as weft_cursor_field() reads them. */
void weft_buffer_put_field(struct weft_buffer *buffer, const void *data, size_t len);
/* Leaves it empty, and ready for use. */
void weft_buffer_free(struct weft_buffer *buffer);

static inline struct weft_cursor weft_cursor_field(struct weft_cursor *cursor)
{
	return weft_cursor_split(cursor, weft_cursor_u32(cursor));
}

#endif
