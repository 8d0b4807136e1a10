/*
 * Reads JSON configuration strictly. Every error is of the form "FILE:LINE: KEY: cause".
 * For start-up and reloads, never for a worker.
 */
#ifndef WEFT_JSON_H
#define WEFT_JSON_H

#include "weft_error.h"

#define WEFT_JSON_MAX_SIZE (16 << 20)
#define WEFT_JSON_MAX_VALUES 1000000

struct weft_json_doc;

/* A value in a document, valid while the document is. All zero is a value that is absent. */
struct weft_json {
	const struct weft_json_doc *doc;
	const void *value;
	const char *key; /* of the nearest enclosing member, for errors */
	size_t offset;	 /* where the value starts in the text, or its parent if it is absent */
};

/* Duplicate keys are errors. Both return NULL with `err` set. */
struct weft_json_doc *weft_json_load(const char *path, struct weft_error *err);
struct weft_json_doc *weft_json_parse(const char *name, const char *text, struct weft_error *err);
void weft_json_free(struct weft_json_doc *doc);

struct weft_json weft_json_root(const struct weft_json_doc *doc);

static inline bool weft_json_present(struct weft_json value)
{
	return value.value != NULL;
}

/* An absent value if `object` is not an object or has no such member. */
struct weft_json weft_json_get(struct weft_json object, const char *key);
/* The elements of an array, or the members of an object in order; `.key` then names each. */
size_t weft_json_count(struct weft_json container);
struct weft_json weft_json_at(struct weft_json container, size_t index);
bool weft_json_equal(struct weft_json a, struct weft_json b);

/* Reports a fault in `value` with its place, and returns -EINVAL. */
int weft_json_fail(struct weft_json value, struct weft_error *err, const char *format, ...)
	WEFT_PRINTF(3, 4);
/* Puts the place of `value` before an error that is already in `err`, and returns -EINVAL. */
int weft_json_blame(struct weft_json value, struct weft_error *err);

/*
 * Each of these returns 0 or -EINVAL. An absent value passes and leaves the result alone, so set
 * defaults first, and use weft_json_require() for what must be there.
 */
int weft_json_require(struct weft_json object, const char *key, struct weft_error *err);
/* An object whose keys are all in `keys` (ended by NULL). With `keys` NULL, any object. */
int weft_json_object(struct weft_json value, const char *const *keys, struct weft_error *err);
int weft_json_array(struct weft_json value, struct weft_error *err);
int weft_json_string(struct weft_json value, const char **result, struct weft_error *err);
int weft_json_bool(struct weft_json value, bool *result, struct weft_error *err);
/* A whole number, or a string that weft_text_uint() takes, such as "0x0800". */
int weft_json_uint(struct weft_json value, uint64_t min, uint64_t max, uint64_t *result,
		   struct weft_error *err);

/*
 * A path, or null for none. A relative one starts at the folder of the file `base`. The caller
 * frees `*result`.
 */
int weft_json_path(struct weft_json value, const char *base, char **result, struct weft_error *err);

/* Compact and with sorted keys, so that equal values have equal texts. The caller frees it. */
char *weft_json_text(struct weft_json value);

bool weft_json_is_string(struct weft_json value);
bool weft_json_is_null(struct weft_json value);

#endif
