/* weft-fuzz gives libFuzzer the target that $WEFT_FUZZ names. */
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "weft_log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct target {
	const char *name;
	void (*run)(struct weft_cursor in);
} targets[] = {
	{"packet", fuzz_packet},
	{"tcp", fuzz_tcp},
	{"openflow", fuzz_openflow},
	{"switch", fuzz_switch},
	{"netide", fuzz_netide},
	{"migration", fuzz_migration},
	{"rules", fuzz_rules},
	{"composition", fuzz_composition},
	{"configuration", fuzz_configuration},
	{"table", fuzz_table},
	{"yang", fuzz_yang},
};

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

static const struct target *choose(void)
{
	const char *name = getenv("WEFT_FUZZ") ?: "";

	/* Some targets share code with the unit tests. */
	setenv("CMOCKA_TEST_ABORT", "1", 1);
	weft_log_set_level(getenv("WEFT_FUZZ_LOG") ? WEFT_LOG_DEBUG : WEFT_LOG_ERROR);
	for (size_t i = 0; i < WEFT_DIM(targets); i++)
		if (strcmp(targets[i].name, name) == 0)
			return &targets[i];
	fprintf(stderr, "weft-fuzz: WEFT_FUZZ='%s' names no target\n", name);
	_exit(2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct target *target;

	target = target ?: choose();
	target->run(weft_cursor_over(data, size));
	return 0;
}
