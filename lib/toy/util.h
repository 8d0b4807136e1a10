/* Errors, growing buffers and arenas: lib/base would bring DPDK into every program. */
#ifndef TOY_UTIL_H
#define TOY_UTIL_H

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "weft_toy.h"

#define TOY_PRINTF(string, first) __attribute__((format(printf, string, first)))
#define TOY_COUNT(array) (sizeof(array) / sizeof((array)[0]))

void toy_explain(struct weft_toy_error *err, const char *format, ...) TOY_PRINTF(2, 3);
/* Puts "CONTEXT: " before the text that is there. */
void toy_explain_within(struct weft_toy_error *err, const char *format, ...) TOY_PRINTF(2, 3);

#define toy_fail(err, code, ...) (toy_explain(err, __VA_ARGS__), (code))
#define toy_fail_within(err, code, ...) (toy_explain_within(err, __VA_ARGS__), (code))
#define toy_no_memory(err) toy_fail(err, -ENOMEM, "out of memory")

/* Starts as zeros. Once memory has run out it stays `failed`, so check once, at the end. */
struct toy_buffer {
	char *data;
	size_t size;
	size_t capacity;
	bool failed;
};

bool toy_buffer_grow(struct toy_buffer *buffer, size_t more);

static inline void toy_put(struct toy_buffer *buffer, const void *data, size_t size)
{
	if (buffer->capacity - buffer->size <= size && !toy_buffer_grow(buffer, size))
		return;
	memcpy(buffer->data + buffer->size, data, size);
	buffer->size += size;
}

static inline void toy_putc(struct toy_buffer *buffer, char c)
{
	toy_put(buffer, &c, 1);
}

static inline void toy_puts(struct toy_buffer *buffer, const char *text)
{
	toy_put(buffer, text, strlen(text));
}

void toy_printf(struct toy_buffer *buffer, const char *format, ...) TOY_PRINTF(2, 3);
/* As a JSON string. What YANG does not allow in one, such as broken UTF-8, becomes U+FFFD. */
void toy_put_quoted(struct toy_buffer *buffer, const char *text, size_t size);
/* Percent-encoded, as one label of a path. */
void toy_put_escaped(struct toy_buffer *buffer, const char *text);
/* The contents with a NUL after them, still the buffer's. NULL if it has failed. */
char *toy_text(struct toy_buffer *buffer);
void toy_buffer_free(struct toy_buffer *buffer);
bool toy_buffers_equal(const struct toy_buffer *a, const struct toy_buffer *b);

/* Zeroed memory that is freed all at once. Starts as zeros. */
struct toy_arena {
	struct toy_chunk *chunk;
	size_t used;
};

void *toy_alloc(struct toy_arena *arena, size_t size);
/* The copy has a NUL after it. */
char *toy_copy(struct toy_arena *arena, const void *data, size_t size);
char *toy_format(struct toy_arena *arena, const char *format, ...) TOY_PRINTF(2, 3);
void toy_arena_free(struct toy_arena *arena);

/* The caller frees `text`. */
int toy_read_file(const char *path, char **text, struct weft_toy_error *err);
uint64_t toy_hash(const void *data, size_t size);
uint64_t toy_now_ms(void);

#endif
