/* Gives libFuzzer the target that $WEFT_FUZZ names. */
#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "weft_log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

typedef void target_fn(struct weft_cursor in);

uint8_t *copy_of(struct weft_cursor in, size_t extra)
{
	uint8_t *copy = malloc(in.left + extra ?: 1);

	REQUIRE(copy);
	if (in.left)
		memcpy(copy, in.at, in.left);
	return copy;
}

char *text_of(struct weft_cursor in)
{
	char *text = (char *)copy_of(in, 1);

	text[in.left] = '\0';
	return text;
}

struct weft_cursor take_piece(struct weft_cursor *in)
{
	size_t len = weft_cursor_u16(in);

	return weft_cursor_split(in, len < in->left ? len : in->left);
}

const char *file_of(struct weft_cursor in)
{
	static char path[32];
	static int fd;

	fd = fd ?: memfd_create("input", 0);
	REQUIRE(ftruncate(fd, 0) == 0 && pwrite(fd, in.at, in.left, 0) == (ssize_t)in.left);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}

static target_fn *choose(void)
{
	const char *name = getenv("WEFT_FUZZ") ?: "";
	target_fn *target;
	char symbol[64];

	/* Some targets share code with the unit tests. */
	setenv("CMOCKA_TEST_ABORT", "1", 1);
	snprintf(symbol, sizeof(symbol), "fuzz_%s", name);
	target = (target_fn *)dlsym(RTLD_DEFAULT, symbol);
	if (target)
		return target;
	fprintf(stderr, "WEFT_FUZZ='%s' names no target of this program\n", name);
	_exit(2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static target_fn *target;

	target = target ?: choose();
	/* Each time, as an input can set it. */
	weft_log_set_level(getenv("WEFT_FUZZ_LOG") ? WEFT_LOG_DEBUG : WEFT_LOG_ERROR);
	target(weft_cursor_over(data, size));
	return 0;
}
