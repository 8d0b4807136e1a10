/*
 * Buffers for messages of any legal size, from a few mempools of different sizes. Any lcore may
 * take a block, and any lcore may give it back.
 */
#ifndef WEFT_BLOCKS_H
#define WEFT_BLOCKS_H

#include "weft_error.h"

/* The largest block: a 65,535-byte message, and room for headers around it. */
#define WEFT_BLOCK_MAX (65536 + 1024)

struct weft_blocks;

/* `bytes` is shared evenly among the sizes. Needs the EAL. Returns NULL with `err` set. */
struct weft_blocks *weft_blocks_create(size_t bytes, struct weft_error *err);
/* With `kept` more of 2 KiB, for those that are held for long. */
struct weft_blocks *weft_blocks_create_more(size_t bytes, unsigned int kept,
					    struct weft_error *err);
void weft_blocks_destroy(struct weft_blocks *blocks);

/* A cache-aligned block of at least `len` bytes, or NULL if none is left. */
void *weft_blocks_get(struct weft_blocks *blocks, size_t len);
/* How many bytes `block` really holds. */
size_t weft_blocks_size(void *block);
void weft_blocks_put(void *block);

/* Blocks that are out. Slow, and approximate while other lcores run. */
unsigned int weft_blocks_in_use(const struct weft_blocks *blocks);
/* The same for the mbufs of all ports, with those that wait in their receive rings. */
unsigned int weft_mbufs_in_use(void);

#endif
