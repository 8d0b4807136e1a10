/* An error for a person to read: it names the thing, the cause and the way out. */
#ifndef WEFT_ERROR_H
#define WEFT_ERROR_H

#include "weft_common.h"

struct weft_error {
	char text[512];
};

/* Sets the text and returns `code`, a negative errno: `return weft_fail(err, -EINVAL, ...)`. */
int weft_fail(struct weft_error *err, int code, const char *format, ...) WEFT_PRINTF(3, 4);

/* Puts "CONTEXT: " before the text that is already there, and returns `code`. */
int weft_fail_within(struct weft_error *err, int code, const char *format, ...) WEFT_PRINTF(3, 4);

#endif
