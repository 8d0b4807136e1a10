/* Reads the text files that people write. For start-up and reloads, never for a worker. */
#ifndef WEFT_FILE_H
#define WEFT_FILE_H

#include "weft_error.h"

/*
 * The bytes of a file of at most `limit` bytes, followed by a zero that `*len` leaves out. The
 * caller frees them. NULL with an error of the form "FILE: cause".
 */
char *weft_file_read(const char *path, size_t limit, size_t *len, struct weft_error *err);

/* Whether the bytes are UTF-16 or UTF-32, by a byte-order mark or by the zeros in their start. */
bool weft_file_is_wide(const char *bytes, size_t len);

/*
 * Turns UTF-8, UTF-16 or UTF-32 into a UTF-8 string with no byte-order mark, whose lines end in LF
 * alone. The caller frees it. NULL with an error of the form "NAME:LINE: cause".
 */
char *weft_file_decode(const char *name, const char *bytes, size_t len, struct weft_error *err);

/* The line, from 1, on which `offset` lies. */
unsigned int weft_file_line(const char *text, size_t offset);

/* Whether something has the path of a Unix socket that is to be made, other than one left over. */
bool weft_file_blocks_socket(const char *path);

#endif
