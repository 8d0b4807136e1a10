/* An agent with a model and a table that a test gives as text. */
#ifndef WEFT_TEST_TOY_FIXTURE_H
#define WEFT_TEST_TOY_FIXTURE_H

#include <errno.h>

#include "unit.h"
#include "weft_toy.h"

extern struct weft_toy *toy;
extern struct weft_toy_error err;

/* Attaches the module `m`, whose statements are `body`. The table's file is m.map. */
int try_attach(struct weft_toy_app app, const char *body, const char *table);
int teardown(void **state);

/* In the JSON of these, ' stands for ". */
const char *get(const char *path);
int try_write(const char *path, const char *json, enum weft_toy_write how);
void expect_text(const char *text, const char *part);

#define ROOT(variable, ...) \
	((struct weft_toy_app){WEFT_TOY_ROOT(struct variable, &(variable)), __VA_ARGS__})
#define OK(call) assert_string_equal((call) ? err.text : "", "")
#define FAILS(call, code, part)                   \
	do {                                      \
		assert_int_equal((call), (code)); \
		expect_text(err.text, (part));    \
	} while (0)

#define PUT(path, json) try_write((path), (json), WEFT_TOY_REPLACE)
#define MERGE(path, json) try_write((path), (json), WEFT_TOY_MERGE)
#define CREATE(path, json) try_write((path), (json), WEFT_TOY_CREATE)
#define DELETE(path) weft_toy_delete_node(toy, (path), &err)
#define EXPECT(path, json) assert_string_equal(get(path), (json))
#define TEST(name) cmocka_unit_test_teardown(name, teardown)

#endif
