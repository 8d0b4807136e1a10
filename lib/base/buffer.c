/* A queue of bytes that grows. */
#include <stdlib.h>

#include "weft_buffer.h"

#define FIRST_SIZE 1024

static bool make_room(struct weft_buffer *buffer, size_t more)
{
	size_t len = weft_buffer_len(buffer);
	size_t size = buffer->size ? buffer->size : FIRST_SIZE;
	uint8_t *memory = buffer->memory;

	if (more > SIZE_MAX / 4 - len)
		return false;
	/* Half of it stays free, so that bytes are not moved again at once. */
	while (size < 2 * len + more)
		size *= 2;
	if ((!memory || size != buffer->size) && !(memory = realloc(memory, size)))
		return false;
	memmove(memory, memory + buffer->start, len);
	*buffer = (struct weft_buffer){.memory = memory, .end = len, .size = size};
	return true;
}

uint8_t *weft_buffer_extend(struct weft_buffer *buffer, size_t len)
{
	if (!buffer->failed && (!buffer->memory || len > buffer->size - buffer->end))
		buffer->failed = !make_room(buffer, len);
	if (buffer->failed)
		return NULL;
	buffer->end += len;
	return buffer->memory + buffer->end - len;
}

void weft_buffer_put(struct weft_buffer *buffer, const void *data, size_t len)
{
	uint8_t *at = len ? weft_buffer_extend(buffer, len) : NULL;

	if (at)
		memcpy(at, data, len);
}

void weft_buffer_put_number(struct weft_buffer *buffer, uint64_t value, size_t width)
{
	uint8_t bytes[sizeof(value)];

	weft_store64(bytes, value);
	weft_buffer_put(buffer, bytes + sizeof(bytes) - width, width);
}

void weft_buffer_put_field(struct weft_buffer *buffer, const void *data, size_t len)
{
	buffer->failed |= len > UINT32_MAX;
	weft_buffer_put_number(buffer, len, sizeof(uint32_t));
	weft_buffer_put(buffer, data, len);
}

void weft_buffer_free(struct weft_buffer *buffer)
{
	free(buffer->memory);
	*buffer = (struct weft_buffer){0};
}
