/* Strict JSON, and the places in its errors. */
#include <errno.h>

#include "unit_text.h"
#include "weft_json.h"

static struct weft_error err;
static struct weft_json_doc *doc;

static struct weft_json parse(const char *text)
{
	weft_json_free(doc);
	doc = weft_json_parse("f.json", text, &err);
	if (!doc)
		fail_msg("%s", err.text);
	return weft_json_root(doc);
}

static const char *blamed(struct weft_json value)
{
	assert_int_equal(weft_json_fail(value, &err, "bad"), -EINVAL);
	return err.text;
}

static void each_value_is_blamed_on_its_own_line(void **state)
{
	struct weft_json root = parse("{\"z\": \"}],\\\\\", \"\\\"a\\u0062\": {},\n"
				      " \"list\": [ [], 1,\n"
				      "   {\"z\":\n"
				      "     true},\n"
				      "   1 ] ,\n"
				      " \"a\" : null}");
	struct weft_json list = weft_json_get(root, "list");

	assert_string_equal(blamed(root), "f.json:1: bad");
	assert_string_equal(blamed(weft_json_at(root, 1)), "f.json:1: \"ab: bad");
	assert_string_equal(blamed(weft_json_at(list, 1)), "f.json:2: list: bad");
	assert_string_equal(blamed(weft_json_get(weft_json_at(list, 2), "z")), "f.json:4: z: bad");
	assert_string_equal(blamed(weft_json_at(list, 3)), "f.json:5: list: bad");
	assert_string_equal(blamed(weft_json_get(root, "a")), "f.json:6: a: bad");
	assert_int_equal(weft_json_require(weft_json_at(list, 2), "y", &err), -EINVAL);
	assert_string_equal(err.text, "f.json:3: y: this key is required");
}

static void bad_syntax_is_refused_with_its_line(void **state)
{
	static const char *const cases[][3] = {
		{"", "f.json:1:", "empty"},
		{"{\"a\": 1,\n\"a\": 2}", "f.json:2:", "duplicate"},
		{"{\"a\": 1,\r\n\r\n}", "f.json:3:", "remove the comma"},
		{"{\r// note\r}", "f.json:2:", "no comments"},
		{"{'a': 1}", "f.json:1:", "double quotes"},
		{"```json\n{}\n```", "f.json:1:", "Markdown"},
		{"{\"a\": NaN}", "f.json:1:", "finite"},
		{"{\"a\":\nInfinity}", "f.json:2:", "finite"},
		{"{}\n{}", "f.json:2:", "end of file"},
		{"{\n\"a\": \"caf\xe9\"}", "f.json:2:", "save the file as UTF-8"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_null(weft_json_parse("f.json", cases[i][0], &err));
		assert_contains(err.text, cases[i][1]);
		assert_contains(err.text, cases[i][2]);
	}
}

static void an_unknown_key_gets_the_nearest_name(void **state)
{
	static const char *const keys[] = {"listen", "workers", NULL};

	assert_int_equal(weft_json_object(parse("{\"listen\": 1}"), keys, &err), 0);
	assert_int_equal(weft_json_object(parse("{\"listen\": 1,\n\"wrokers\": 2}"), keys, &err),
			 -EINVAL);
	assert_contains(err.text, "f.json:2: wrokers: ");
	assert_contains(err.text, "did you mean 'workers'?");
}

static void numbers_must_be_whole_and_in_range(void **state)
{
	static const char *const good[] = {"2000", "2e3", "2000.0", "\"0x7d0\""};
	static const char *const bad[] = {
		"-1", "1.5", "5000", "1e300", "true", "null", "\"x\"", "[]", "2000.000000000001"};
	uint64_t value;

	for (size_t i = 0; i < WEFT_DIM(good); i++) {
		value = 0;
		assert_int_equal(weft_json_uint(parse(good[i]), 0, 4096, &value, &err), 0);
		assert_int_equal(value, 2000);
	}
	for (size_t i = 0; i < WEFT_DIM(bad); i++)
		assert_int_equal(weft_json_uint(parse(bad[i]), 0, 4096, &value, &err), -EINVAL);
}

static void a_value_of_the_wrong_type_is_named(void **state)
{
	struct weft_json value = weft_json_get(parse("{\"k\": 1}"), "k");
	const char *text;
	bool flag;

	assert_int_equal(weft_json_string(value, &text, &err), -EINVAL);
	assert_string_equal(err.text, "f.json:1: k: expected a string, found a number");
	assert_int_equal(weft_json_bool(value, &flag, &err), -EINVAL);
	assert_int_equal(weft_json_array(value, &err), -EINVAL);
	assert_int_equal(weft_json_object(value, NULL, &err), -EINVAL);
}

static void an_absent_value_passes_and_keeps_the_default(void **state)
{
	struct weft_json absent[] = {
		{0}, weft_json_get(parse("[1]"), "k"), weft_json_at(weft_json_root(doc), 1)};
	const char *text = "default";
	uint64_t number = 7;

	for (size_t i = 0; i < WEFT_DIM(absent); i++) {
		assert_false(weft_json_present(weft_json_get(absent[i], "deeper")));
		assert_int_equal(weft_json_count(absent[i]), 0);
		assert_int_equal(weft_json_string(absent[i], &text, &err), 0);
		assert_int_equal(weft_json_uint(absent[i], 0, 1, &number, &err), 0);
		assert_int_equal(weft_json_array(absent[i], &err), 0);
	}
	assert_string_equal(text, "default");
	assert_int_equal(number, 7);
}

static void equality_ignores_layout_and_the_order_of_keys(void **state)
{
	struct weft_json list = parse("[{\"a\":1,\"b\":[2]}, { \"b\": [2], \"a\": 1 }, {\"a\":1}]");

	assert_true(weft_json_equal(weft_json_at(list, 0), weft_json_at(list, 1)));
	assert_false(weft_json_equal(weft_json_at(list, 0), weft_json_at(list, 2)));
	assert_false(weft_json_equal(weft_json_at(list, 0), weft_json_at(list, 3)));
	assert_true(weft_json_equal(weft_json_at(list, 3), (struct weft_json){0}));
}

static void every_unicode_encoding_gives_the_same_value_and_line(void **state)
{
	static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
						"UTF-32BE"};
	static const char marked[] = "\ufeff{\r\n\r\n\"k\": \"caf\u00e9 \U0001f9f5\"}\r\n";

	for (size_t i = 0; i < 2 * WEFT_DIM(encodings); i++) {
		struct unit_file file = unit_file_encoded(marked + 3 * (i % 2), encodings[i / 2]);
		struct weft_json_doc *loaded = weft_json_load(file.path, &err);
		struct weft_json value = weft_json_get(weft_json_root(loaded), "k");
		const char *text = "";

		assert_int_equal(weft_json_string(value, &text, &err), 0);
		assert_string_equal(text, "caf\u00e9 \U0001f9f5");
		assert_contains(blamed(value), ":3: k: bad");
		weft_json_free(loaded);
		close(file.fd);
	}
}

static void files_that_cannot_be_configuration_are_refused(void **state)
{
	struct unit_file file = unit_file("{}\n\0{", 5);
	static char nested[100000];

	assert_null(weft_json_load(file.path, &err));
	assert_contains(err.text, ":2: a zero byte");
	assert_int_equal(ftruncate(file.fd, WEFT_JSON_MAX_SIZE + 1), 0);
	assert_null(weft_json_load(file.path, &err));
	assert_contains(err.text, "larger than the limit");
	close(file.fd);
	assert_null(weft_json_load(file.path, &err));
	assert_contains(err.text, "No such file");
	assert_null(weft_json_load(".", &err));
	assert_contains(err.text, "Is a directory");
	memset(nested, '[', sizeof(nested) - 1);
	assert_null(weft_json_parse("f.json", nested, &err));
	assert_contains(err.text, "depth");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_value_is_blamed_on_its_own_line),
		cmocka_unit_test(bad_syntax_is_refused_with_its_line),
		cmocka_unit_test(an_unknown_key_gets_the_nearest_name),
		cmocka_unit_test(numbers_must_be_whole_and_in_range),
		cmocka_unit_test(a_value_of_the_wrong_type_is_named),
		cmocka_unit_test(an_absent_value_passes_and_keeps_the_default),
		cmocka_unit_test(equality_ignores_layout_and_the_order_of_keys),
		cmocka_unit_test(every_unicode_encoding_gives_the_same_value_and_line),
		cmocka_unit_test(files_that_cannot_be_configuration_are_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
