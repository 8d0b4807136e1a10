/* For tests of what reads files and writes errors. */
#ifndef WEFT_TEST_UNIT_TEXT_H
#define WEFT_TEST_UNIT_TEXT_H

#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "unit.h"

#define assert_contains(text, part)                                      \
	do {                                                             \
		if (!strstr((text), (part)))                             \
			fail_msg("\"%s\" lacks \"%s\"", (text), (part)); \
	} while (0)

/* A file in memory, which has a path and leaves nothing behind. Close `fd` when done. */
struct unit_file {
	int fd;
	char path[32];
};

static inline struct unit_file unit_file(const void *bytes, size_t len)
{
	struct unit_file file = {.fd = memfd_create("test", 0)};

	assert_int_equal(write(file.fd, bytes, len), len);
	snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", file.fd);
	return file;
}

/* A file that holds the short UTF-8 `text` in another encoding. */
static inline struct unit_file unit_file_encoded(const char *text, const char *encoding)
{
	iconv_t converter = iconv_open(encoding, "UTF-8");
	size_t left = strlen(text);
	char *in = (char *)text;
	char bytes[8192];
	size_t room = sizeof(bytes);
	char *out = bytes;

	assert_true(converter != (iconv_t)-1);
	assert_int_equal(iconv(converter, &in, &left, &out, &room), 0);
	iconv_close(converter);
	return unit_file(bytes, out - bytes);
}

/* Gathers what is written to `stream` until unit_capture_end(). */
struct unit_capture {
	FILE *stream;
	int saved;
	struct unit_file file;
	char text[4096];
};

static inline void unit_capture_start(struct unit_capture *capture, FILE *stream)
{
	fflush(stream);
	*capture = (struct unit_capture){
		.stream = stream, .saved = dup(fileno(stream)), .file = unit_file("", 0)};
	dup2(capture->file.fd, fileno(stream));
}

static inline void unit_capture_end(struct unit_capture *capture)
{
	fflush(capture->stream);
	dup2(capture->saved, fileno(capture->stream));
	assert_true(pread(capture->file.fd, capture->text, sizeof(capture->text) - 1, 0) >= 0);
	close(capture->saved);
	close(capture->file.fd);
}

/* The path of `name` in the source tree, valid until the next call. */
static inline const char *unit_source_path(const char *name)
{
	static char path[4096];

	snprintf(path, sizeof(path), "%s/%s", getenv("WEFT_SOURCE_DIR") ?: ".", name);
	return path;
}

#endif
