/*
 * Cuts a stream into messages that have a 16-bit length at offset 2, as OpenFlow's and NetIDE's
 * do. Whole messages are handed on where they lie; only one that spans two chunks is copied.
 */
#ifndef WEFT_FRAMER_H
#define WEFT_FRAMER_H

#include <sys/types.h>

#include "weft_blocks.h"

/* The most messages in one call of a weft_framer_fn. */
#define WEFT_FRAMER_BATCH 64

struct weft_framer_format {
	uint8_t header_len;  /* a message that claims to be shorter ends the stream */
	uint8_t length_bias; /* added to the length field to get the whole length */
	struct weft_blocks *blocks;
};

/* All zero to begin with. */
struct weft_framer {
	uint8_t *block; /* holds the unfinished message if it is too long for `start` */
	uint32_t have;
	uint8_t start[244];
};

/*
 * Takes whole messages, valid until it returns, and returns how many it consumed. Fewer than
 * `count` stops the feed. It must not free the framer.
 */
typedef unsigned int weft_framer_fn(void *arg, const uint8_t *const *messages, unsigned int count);

/*
 * Returns the number of bytes taken, which is what a stream's `received` returns; it is less than
 * `len` exactly when `take` refused a message, and the rest must then be fed again. Or fails, after
 * the messages before the fault were taken, and the stream cannot go on: -EBADMSG for a length
 * below the header's (that header is then in `start`), -ENOBUFS if there is no block for a long
 * message.
 */
ssize_t weft_framer_feed(struct weft_framer *framer, const struct weft_framer_format *format,
			 const uint8_t *data, size_t len, weft_framer_fn *take, void *arg);

/* Drops an unfinished message, and frees its block. */
void weft_framer_reset(struct weft_framer *framer);

#endif
