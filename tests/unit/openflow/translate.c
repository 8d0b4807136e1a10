/* Translation takes any bytes, and what it writes is valid in the other version. */
#include <stdlib.h>

#include "draw.h"
#include "hex.h"
#include "recode.h"
#include "weft_of_translate.h"

#define ROUNDS 200000

static struct weft_of_scratch scratch;
static uint8_t out[WEFT_OF_MAX_LEN];
static uint8_t again[WEFT_OF_MAX_LEN];

/* Mostly zeros, which are valid in most places, and mostly of a length that some type has. */
static uint8_t *draw_message(uint8_t version)
{
	static const uint8_t lens[] = {8, 12, 16, 20, 24, 32, 40, 56, 72, 80, 88, 128};
	uint8_t bytes[256] = {version, draw(24)};
	size_t len = draw(4) ? lens[draw(sizeof(lens))] : 8 + draw(sizeof(bytes) - 8);

	for (size_t at = 8; at < len; at++)
		bytes[at] = draw(8) ? 0 : draw(2) ? draw(9) : draw(256);
	return framed_copy(bytes, len);
}

static void assert_valid(uint8_t version, const uint8_t *from)
{
	assert_int_equal(weft_of_version(out), version);
	assert_int_equal(weft_of_type(out), weft_of_type(from));
	assert_int_equal(weft_of_check_len(out), WEFT_OF_OK);
	assert_int_equal(recode(out, again, sizeof(again)).error, WEFT_OF_OK);
}

static void a_command_becomes_a_valid_one_or_an_error(void **state)
{
	uint64_t types = 0;

	for (int round = 0; round < ROUNDS; round++) {
		uint8_t *msg = draw_message(WEFT_OF_1_0);

		if (weft_of_translate_up(out, msg, &scratch) == WEFT_OF_OK) {
			assert_valid(WEFT_OF_1_3, msg);
			types |= WEFT_BIT(weft_of_type(msg));
		}
		free(msg);
	}
	assert_int_equal(__builtin_popcountll(types), 9);
}

static void a_switchs_message_becomes_a_valid_one_or_none(void **state)
{
	uint64_t types = 0;

	for (int round = 0; round < ROUNDS; round++) {
		uint8_t *msg = draw_message(WEFT_OF_1_3);

		if (!weft_of_check_len(msg) && weft_of_translate_down(out, msg, &scratch)) {
			assert_valid(WEFT_OF_1_0, msg);
			types |= WEFT_BIT(weft_of_type(msg));
		}
		free(msg);
	}
	assert_true(__builtin_popcountll(types) >= 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_command_becomes_a_valid_one_or_an_error),
		cmocka_unit_test(a_switchs_message_becomes_a_valid_one_or_none),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
