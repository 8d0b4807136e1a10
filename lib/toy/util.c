/* Errors, growing buffers and arenas. */
#include "util.h"
#include "weft_file.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define CHUNK_SIZE ((size_t)16 << 10)
#define MAX_FILE_SIZE ((size_t)16 << 20)

struct toy_chunk {
	struct toy_chunk *previous;
	size_t size;
	max_align_t data[];
};

void toy_explain(struct weft_toy_error *err, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
}

void toy_explain_within(struct weft_toy_error *err, const char *format, ...)
{
	struct weft_toy_error context, cause = *err;
	va_list args;

	va_start(args, format);
	vsnprintf(context.text, sizeof(context.text), format, args);
	va_end(args);
	toy_explain(err, "%s: %s", context.text, cause.text);
}

bool toy_buffer_grow(struct toy_buffer *buffer, size_t more)
{
	size_t capacity = 2 * (buffer->size + more) + 256;
	char *data = buffer->failed ? NULL : realloc(buffer->data, capacity);

	if (!data) {
		buffer->failed = true;
		return false;
	}
	buffer->data = data;
	buffer->capacity = capacity;
	return true;
}

void toy_printf(struct toy_buffer *buffer, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	int size = vasprintf(&text, format, args);
	va_end(args);
	if (size < 0) {
		buffer->failed = true;
		return;
	}
	toy_put(buffer, text, size);
	free(text);
}

/* The length of the multi-byte character at `text`, or 0 if it is not one that YANG allows. */
static size_t character_size(const uint8_t *text, size_t left)
{
	static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
	size_t size = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
	uint32_t code = text[0] & (0x7f >> size);

	if (text[0] < 0xc0 || text[0] > 0xf4 || size > left)
		return 0;
	for (size_t i = 1; i < size; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	if (code < least[size] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ||
	    (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffe) == 0xfffe)
		return 0;
	return size;
}

static size_t put_special(struct toy_buffer *buffer, const uint8_t *text, size_t left)
{
	static const char raw[] = "\"\\\n\r\t", escaped[] = "\"\\nrt";
	const char *known = text[0] ? strchr(raw, text[0]) : NULL;
	size_t size = character_size(text, left);

	if (known)
		toy_put(buffer, (char[]){'\\', escaped[known - raw]}, 2);
	else if (size)
		toy_put(buffer, text, size);
	else
		toy_puts(buffer, "\xef\xbf\xbd");
	return size ? size : 1;
}

void toy_put_quoted(struct toy_buffer *buffer, const char *text, size_t size)
{
	const uint8_t *at = (const uint8_t *)text, *end = at + size;

	toy_putc(buffer, '"');
	while (at < end) {
		const uint8_t *plain = at;

		while (at < end && *at >= ' ' && *at < 0x80 && *at != '"' && *at != '\\')
			at++;
		toy_put(buffer, plain, at - plain);
		if (at < end)
			at += put_special(buffer, at, end - at);
	}
	toy_putc(buffer, '"');
}

void toy_put_escaped(struct toy_buffer *buffer, const char *text)
{
	for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
		if (*at < 0x80 && (isalnum(*at) || strchr("-._~:", *at)))
			toy_putc(buffer, *at);
		else
			toy_printf(buffer, "%%%02X", *at);
	}
}

char *toy_text(struct toy_buffer *buffer)
{
	toy_put(buffer, "", 0);
	if (buffer->failed)
		return NULL;
	buffer->data[buffer->size] = '\0';
	return buffer->data;
}

void toy_buffer_free(struct toy_buffer *buffer)
{
	free(buffer->data);
	*buffer = (struct toy_buffer){0};
}

bool toy_buffers_equal(const struct toy_buffer *a, const struct toy_buffer *b)
{
	return a->size == b->size && (!a->size || !memcmp(a->data, b->data, a->size));
}

void *toy_alloc(struct toy_arena *arena, size_t size)
{
	size = (size + 7) & ~(size_t)7;
	if (!arena->chunk || arena->chunk->size - arena->used < size) {
		/* Most requests are small, and so is what malloc() has at hand. */
		size_t usual = arena->chunk ? CHUNK_SIZE : 1000;
		size_t room = size > usual ? size : usual;
		struct toy_chunk *chunk = malloc(sizeof(*chunk) + room);

		if (!chunk)
			return NULL;
		chunk->previous = arena->chunk;
		chunk->size = room;
		*arena = (struct toy_arena){.chunk = chunk};
	}
	arena->used += size;
	return memset((char *)arena->chunk->data + arena->used - size, 0, size);
}

char *toy_copy(struct toy_arena *arena, const void *data, size_t size)
{
	char *copy = toy_alloc(arena, size + 1);

	return copy && size ? memcpy(copy, data, size) : copy;
}

char *toy_format(struct toy_arena *arena, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	int size = vasprintf(&text, format, args);
	va_end(args);
	if (size < 0)
		return NULL;
	char *copy = toy_copy(arena, text, size);

	free(text);
	return copy;
}

void toy_arena_free(struct toy_arena *arena)
{
	while (arena->chunk) {
		struct toy_chunk *chunk = arena->chunk;

		arena->chunk = chunk->previous;
		free(chunk);
	}
}

int toy_read_file(const char *path, char **text, struct weft_toy_error *err)
{
	struct weft_error fault;
	size_t len;
	char *bytes = weft_file_read(path, MAX_FILE_SIZE, &len, &fault);
	int error = bytes ? -EINVAL : access(path, F_OK) ? -ENOENT : -EIO;

	*text = bytes ? weft_file_decode(path, bytes, len, &fault) : NULL;
	free(bytes);
	return *text ? 0 : toy_fail(err, error, "%s", fault.text);
}

uint64_t toy_hash(const void *data, size_t size)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)data)[i]) * 0x100000001b3;
	return hash ^ hash >> 32;
}

uint64_t toy_now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}
