/* Messages for tests, written in hexadecimal. */
#include "hex.h"

#include <stdlib.h>

#include "recode.h"

static uint8_t bytes[WEFT_OF_MAX_LEN];
static char text[4096];

/* Appends to `bytes` at `at`, and returns the new end. */
static size_t append(size_t at, const char *hex)
{
	while (*(hex += strspn(hex, " "))) {
		assert_true(strspn((char[]){hex[0], hex[1], 0}, "0123456789abcdef") == 2);
		bytes[at++] = strtoul((char[]){hex[0], hex[1], 0}, NULL, 16);
		hex += 2;
	}
	return at;
}

static uint8_t *finish(size_t len)
{
	static uint8_t *last;

	free(last);
	last = framed_copy(bytes, len);
	return last;
}

uint8_t *message(const char *hex)
{
	return finish(append(0, hex));
}

uint8_t *flow_mod(uint8_t version, const char *match, const char *rest)
{
	size_t at;

	if (version == WEFT_OF_1_0) {
		at = append(append(0, "010e0000 00000000"), match);
		assert_int_equal(at, 48);
		at = append(at, ZEROS_8 "0000 0000 0000 0001 ffffffff ffff 0000");
		return finish(append(at, rest));
	}
	at = append(0, "040e0000 00000000" ZEROS_8 ZEROS_8 "00 00 0000 0000 0001"
		       "ffffffff ffffffff ffffffff 0000 0000 0001 0000");
	at = append(at, match);
	weft_store16(bytes + 50, at - 48);
	while (at % 8)
		bytes[at++] = 0;
	return finish(append(at, rest));
}

uint8_t *packet_out(uint8_t version, const char *actions)
{
	bool old = version == WEFT_OF_1_0;
	size_t start = append(0, old ? "010d0000 00000000 00000001 0002 0000"
				     : "040d0000 00000000 00000001 00000002" ZEROS_8);
	size_t end = append(start, actions);

	weft_store16(bytes + (old ? 14 : 16), end - start);
	return finish(end);
}

void assert_wrote(const uint8_t *out, int len, const char *hex)
{
	assert_int_equal(len, append(0, hex));
	assert_memory_equal(out, bytes, len);
}

void assert_survives(const uint8_t *msg)
{
	struct recoded result = recode(msg, bytes, sizeof(bytes));

	assert_int_equal(result.error, WEFT_OF_OK);
	assert_int_equal(result.len, weft_of_len(msg));
	assert_memory_equal(bytes, msg, result.len);
}

const char *match_text(const struct weft_match *match)
{
	return weft_match_format(match, text, sizeof(text));
}

const char *actions_text(struct weft_actions actions)
{
	return weft_actions_format(actions, text, sizeof(text));
}
