/* The agent's own JSON reader against jansson's, and its short ways with values against libyang. */
#include <stdlib.h>
#include <string.h>

#include "fixture.h"
#include "mapping.h"

static void the_reader_agrees_with_jansson(void **state)
{
	static const char *const pieces[] = {"{",	 "}",
					     "[",	 "]",
					     ",",	 ",",
					     ":",	 " ",
					     "\"a\":",	 "\"b\":",
					     "\"a\"",	 "\"\"",
					     "\"",	 "0",
					     "7",	 "-",
					     "12",	 ".5",
					     "e3",	 "999999999999999999",
					     "true",	 "false",
					     "null",	 "t",
					     "\"\\n\"",	 "\"\xc3\xa9\"",
					     "\"\xc3\"", "\t",
					     "\f",	 "{\"a\":1",
					     "[1",	 "[]",
					     "{}"};
	unsigned int seed = 1;
	unsigned int valid = 0;

	(void)state;
	for (int round = 0; round < 200000; round++) {
		char text[200];
		size_t size = 0;
		json_t *ours, *theirs;

		for (int left = rand_r(&seed) % 7; left; left--)
			size = stpcpy(text + size, pieces[rand_r(&seed) % TOY_COUNT(pieces)]) -
			       text;
		theirs = json_loadb(text, size, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, NULL);
		assert_int_equal(toy_json_parse(text, size, &ours, &err), theirs ? 0 : -EBADMSG);
		assert_true(!theirs || json_equal(ours, theirs));
		valid += theirs != NULL;
		json_decref(ours);
		json_decref(theirs);
	}
	assert_in_range(valid, 5000, 100000);
}

static struct limits {
	int64_t wide;
	int8_t small;
	char word[16];
} limits;

static void numbers_and_strings_keep_to_their_ranges(void **state)
{
	(void)state;
	OK(try_attach(ROOT(limits),
		      "leaf wide { type int64; } leaf small { type int8 { range '-5..-2|3..9'; } }"
		      "leaf word { type string { length 2..3; } }",
		      "/m/wide /wide\n/m/small /small\n/m/word /word\n"));
	for (int number = -300; number <= 300; number++) {
		bool fits = (number >= -5 && number <= -2) || (number >= 3 && number <= 9);
		char text[16];

		snprintf(text, sizeof(text), "%d", number);
		assert_int_equal(PUT("/m/small", text), fits ? 0 : -EINVAL);
		assert_true(!fits || limits.small == number);
	}
	OK(PUT("/m/wide", "-9223372036854775808"));
	assert_true(limits.wide == INT64_MIN);
	OK(PUT("/m/word", "'abc'"));
	OK(PUT("/m/word", "'\xc3\xa9\xc3\xa9'"));
	FAILS(PUT("/m/word", "'abcd'"), -EINVAL, "length");
	FAILS(PUT("/m/word", "'\xc3\xa9'"), -EINVAL, "length");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_reader_agrees_with_jansson),
		TEST(numbers_and_strings_keep_to_their_ranges),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
