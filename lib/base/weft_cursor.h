/*
 * A bounds-checked reader of bytes from a peer. A read past the end yields zero or NULL and sets
 * `overrun`, so a parser may read a run of fields and check once.
 */
#ifndef WEFT_CURSOR_H
#define WEFT_CURSOR_H

#include "weft_common.h"

struct weft_cursor {
	const uint8_t *at;
	size_t left;
	bool overrun;
};

static inline struct weft_cursor weft_cursor_over(const void *data, size_t len)
{
	return (struct weft_cursor){.at = data, .left = len};
}

static inline const void *weft_cursor_take(struct weft_cursor *c, size_t len)
{
	const uint8_t *at = c->at;

	if (WEFT_UNLIKELY(len > c->left)) {
		c->left = 0;
		c->overrun = true;
		return NULL;
	}
	c->at += len;
	c->left -= len;
	return at;
}

/* Takes `len` bytes as a cursor of their own, which is empty and overrun if they are not there. */
static inline struct weft_cursor weft_cursor_split(struct weft_cursor *c, size_t len)
{
	const void *at = weft_cursor_take(c, len);

	return (struct weft_cursor){.at = at, .left = at ? len : 0, .overrun = c->overrun};
}

static inline uint8_t weft_cursor_u8(struct weft_cursor *c)
{
	const uint8_t *at = weft_cursor_take(c, 1);

	return at ? *at : 0;
}

static inline uint16_t weft_cursor_u16(struct weft_cursor *c)
{
	const void *at = weft_cursor_take(c, 2);

	return at ? weft_load16(at) : 0;
}

static inline uint32_t weft_cursor_u32(struct weft_cursor *c)
{
	const void *at = weft_cursor_take(c, 4);

	return at ? weft_load32(at) : 0;
}

static inline uint64_t weft_cursor_u64(struct weft_cursor *c)
{
	const void *at = weft_cursor_take(c, 8);

	return at ? weft_load64(at) : 0;
}

#endif
