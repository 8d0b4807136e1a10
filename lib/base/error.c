/* Builds error texts. */
#include <stdarg.h>
#include <stdio.h>

#include "weft_error.h"

int weft_fail(struct weft_error *err, int code, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
	return code;
}

int weft_fail_within(struct weft_error *err, int code, const char *format, ...)
{
	struct weft_error cause = *err;
	struct weft_error context;
	va_list args;

	va_start(args, format);
	vsnprintf(context.text, sizeof(context.text), format, args);
	va_end(args);
	return weft_fail(err, code, "%s: %s", context.text, cause.text);
}
