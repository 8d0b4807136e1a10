/* Reads a file within a limit, and decodes text as editors save it. */
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "weft_file.h"

#define UTF8_MARK "\xef\xbb\xbf"

/* Reads rather than asks for the size, so that pipes work and endless files end. */
static int read_all(FILE *file, size_t limit, char **bytes, size_t *len)
{
	*len = 0;
	for (size_t room = 4096;; room *= 2) {
		char *larger = realloc(*bytes, room + 1);

		if (!larger)
			return -ENOMEM;
		*bytes = larger;
		*len += fread(*bytes + *len, 1, room - *len, file);
		(*bytes)[*len] = '\0';
		if (ferror(file))
			return -errno;
		if (*len > limit)
			return -EFBIG;
		if (*len < room)
			return 0;
	}
}

char *weft_file_read(const char *path, size_t limit, size_t *len, struct weft_error *err)
{
	FILE *file = fopen(path, "rbe");
	char *bytes = NULL;
	int rc = file ? read_all(file, limit, &bytes, len) : -errno;

	if (file)
		fclose(file);
	if (rc == 0)
		return bytes;
	free(bytes);
	if (rc == -EFBIG)
		weft_fail(err, rc, "%s: the file is larger than the limit of %zu bytes", path,
			  limit);
	else
		weft_fail(err, rc, "%s: cannot read the file: %s", path, strerror(-rc));
	return NULL;
}

/* NULL for UTF-8. With no mark, this relies on the first character being ASCII. */
static const char *wide_encoding(const char *bytes, size_t len)
{
	uint16_t first = len >= 2 ? weft_load16(bytes) : 0xffff;
	uint16_t second = len >= 4 ? weft_load16(bytes + 2) : 0xffff;

	if (first == 0)
		return second ? "UTF-32BE" : NULL;
	if (first == 0xfffe || (first & 0xff) == 0)
		return second ? "UTF-16LE" : "UTF-32LE";
	return first == 0xfeff || first <= 0xff ? "UTF-16BE" : NULL;
}

bool weft_file_is_wide(const char *bytes, size_t len)
{
	return wide_encoding(bytes, len) != NULL;
}

/* `text` has room for twice `len`. Returns false at a bad character, with what came before it. */
static bool convert(const char *encoding, const char *bytes, size_t len, char *text, size_t *used)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *in = (char *)bytes;
	size_t room = 2 * len;
	char *out = text;

	*used = 0;
	if (converter == (iconv_t)-1)
		return false;
	iconv(converter, &in, &len, &out, &room);
	iconv_close(converter);
	*used = out - text;
	return len == 0;
}

/* Drops the mark and mends line ends, in place. `text` ends in a zero. Returns the new length. */
static size_t tidy(char *text, size_t len)
{
	size_t used = 0;

	for (size_t i = strncmp(text, UTF8_MARK, 3) == 0 ? 3 : 0; i < len; i++) {
		if (text[i] != '\r')
			text[used++] = text[i];
		else if (text[i + 1] != '\n')
			text[used++] = '\n';
	}
	text[used] = '\0';
	return used;
}

char *weft_file_decode(const char *name, const char *bytes, size_t len, struct weft_error *err)
{
	const char *encoding = wide_encoding(bytes, len) ?: "UTF-8";
	char *text = calloc(1, 2 * len + 1);
	size_t used;
	bool whole;

	if (!text) {
		weft_fail(err, -ENOMEM, "%s: out of memory", name);
		return NULL;
	}
	whole = convert(encoding, bytes, len, text, &used);
	used = tidy(text, used);
	if (strlen(text) < used)
		weft_fail(err, -EINVAL, "%s:%u: a zero byte; this is not a text file", name,
			  weft_file_line(text, used));
	else if (!whole)
		weft_fail(err, -EINVAL, "%s:%u: the text is not valid %s; save the file as UTF-8",
			  name, weft_file_line(text, used), encoding);
	else
		return text;
	free(text);
	return NULL;
}

unsigned int weft_file_line(const char *text, size_t offset)
{
	unsigned int line = 1;

	for (size_t i = 0; i < offset && text[i]; i++)
		line += text[i] == '\n';
	return line;
}

bool weft_file_blocks_socket(const char *path)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	struct stat file;
	bool left_over;
	int probe;

	if (stat(path, &file))
		return false;
	probe = S_ISSOCK(file.st_mode) ? socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0) : -1;
	if (probe < 0)
		return true;
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
	left_over = connect(probe, (struct sockaddr *)&address, sizeof(address)) &&
		    errno == ECONNREFUSED;
	close(probe);
	return !left_over;
}
