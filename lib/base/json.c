/*
 * Strict JSON on top of jansson. jansson keeps no positions, so once it has accepted a text, one
 * pass over that text records where each value starts.
 */
#include <errno.h>
#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "weft_file.h"
#include "weft_json.h"
#include "weft_text.h"

/* What `struct weft_json` points to. */
struct node {
	json_t *json;
	const char *key; /* of a member; else NULL */
	size_t offset;
	size_t count;
	struct node *children;
};

struct weft_json_doc {
	char *name;
	char *text;
	struct node root;
};

/* jansson has checked the syntax, so the scan can treat punctuation as blank. */
static const char *skip_gap(const char *at)
{
	return at + strspn(at, WEFT_TEXT_BLANKS ",:");
}

static const char *skip_scalar(const char *at)
{
	if (*at != '"')
		return at + strcspn(at, WEFT_TEXT_BLANKS ",]}");
	for (at++; *at != '"'; at++)
		at += *at == '\\';
	return at + 1;
}

/*
 * Indexes the value at `at`, and returns its end, or NULL if memory runs out. jansson bounds the
 * depth, and keeps members in the order of the text.
 */
static const char *index_value(struct node *node, const char *text, const char *at)
{
	void *member = json_object_iter(node->json);
	size_t count = json_object_size(node->json) + json_array_size(node->json);

	at = skip_gap(at);
	node->offset = at - text;
	if (*at != '{' && *at != '[')
		return skip_scalar(at);
	node->children = count ? calloc(count, sizeof(*node->children)) : NULL;
	if (count && !node->children)
		return NULL;
	node->count = count;
	at++;
	for (size_t i = 0; i < count && at; i++) {
		struct node *child = &node->children[i];

		if (member) {
			child->key = json_object_iter_key(member);
			child->json = json_object_iter_value(member);
			member = json_object_iter_next(node->json, member);
			at = skip_scalar(skip_gap(at));
		} else {
			child->json = json_array_get(node->json, i);
		}
		at = index_value(child, text, at);
	}
	return at ? skip_gap(at) + 1 : NULL;
}

static void free_index(struct node *node)
{
	for (size_t i = 0; i < node->count; i++)
		free_index(&node->children[i]);
	free(node->children);
}

/* Names the usual cause behind jansson's account of a syntax error, where there is one. */
static const char *syntax_hint(const char *text, const json_error_t *error)
{
	size_t at = error->position;

	if (at == 0 || at > strlen(text))
		return "";
	at--;
	if (text[at] == '/' || text[at] == '#')
		return "; JSON has no comments";
	if (text[at] == '\'')
		return "; JSON strings take double quotes";
	if (text[at] == '`')
		return "; remove the lines of Markdown around the JSON";
	if (strstr(error->text, "NaN'") || strstr(error->text, "Infinity'"))
		return "; JSON has only finite numbers";
	if (text[at] != '}' && text[at] != ']')
		return "";
	while (at && strchr(WEFT_TEXT_BLANKS, text[at - 1]))
		at--;
	return at && text[at - 1] == ',' ? "; remove the comma before it" : "";
}

static int parse_text(struct weft_json_doc *doc, struct weft_error *err)
{
	json_error_t error;

	if (!doc->text[strspn(doc->text, WEFT_TEXT_BLANKS)])
		return weft_fail(err, -EINVAL,
				 "%s:1: the file is empty; the least it can hold is {}", doc->name);
	if (weft_text_json_values(doc->text, strlen(doc->text)) > WEFT_JSON_MAX_VALUES)
		return weft_fail(err, -EFBIG, "%s: more values than the limit of %d", doc->name,
				 WEFT_JSON_MAX_VALUES);
	doc->root.json = json_loads(doc->text, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
	if (!doc->root.json)
		return weft_fail(err, -EINVAL, "%s:%d: %s%s", doc->name, error.line, error.text,
				 syntax_hint(doc->text, &error));
	if (!index_value(&doc->root, doc->text, doc->text))
		return weft_fail(err, -ENOMEM, "%s: out of memory", doc->name);
	return 0;
}

static struct weft_json_doc *parse_bytes(const char *name, const char *bytes, size_t len,
					 struct weft_error *err)
{
	struct weft_json_doc *doc = calloc(1, sizeof(*doc));

	if (doc)
		doc->name = strdup(name);
	if (!doc || !doc->name)
		weft_fail(err, -ENOMEM, "%s: out of memory", name);
	else if (len > WEFT_JSON_MAX_SIZE)
		weft_fail(err, -EFBIG, "%s: the text is larger than the limit of %d bytes", name,
			  WEFT_JSON_MAX_SIZE);
	else
		doc->text = weft_file_decode(name, bytes, len, err);
	if (doc && doc->text && parse_text(doc, err) == 0)
		return doc;
	weft_json_free(doc);
	return NULL;
}

struct weft_json_doc *weft_json_parse(const char *name, const char *text, struct weft_error *err)
{
	return parse_bytes(name, text, strlen(text), err);
}

struct weft_json_doc *weft_json_load(const char *path, struct weft_error *err)
{
	size_t len;
	char *bytes = weft_file_read(path, WEFT_JSON_MAX_SIZE, &len, err);
	struct weft_json_doc *doc = bytes ? parse_bytes(path, bytes, len, err) : NULL;

	free(bytes);
	return doc;
}

void weft_json_free(struct weft_json_doc *doc)
{
	if (!doc)
		return;
	free_index(&doc->root);
	json_decref(doc->root.json);
	free(doc->text);
	free(doc->name);
	free(doc);
}

static json_t *json_of(struct weft_json value)
{
	const struct node *node = value.value;

	return node ? node->json : NULL;
}

struct weft_json weft_json_root(const struct weft_json_doc *doc)
{
	if (!doc)
		return (struct weft_json){0};
	return (struct weft_json){.doc = doc, .value = &doc->root, .offset = doc->root.offset};
}

size_t weft_json_count(struct weft_json container)
{
	const struct node *node = container.value;

	return node ? node->count : 0;
}

struct weft_json weft_json_at(struct weft_json container, size_t index)
{
	const struct node *node = container.value;
	struct weft_json result = container;

	result.value = NULL;
	if (!node || index >= node->count)
		return result;
	node = &node->children[index];
	result.value = node;
	result.key = node->key ?: container.key;
	result.offset = node->offset;
	return result;
}

struct weft_json weft_json_get(struct weft_json object, const char *key)
{
	const struct node *node = object.value;

	for (size_t i = 0; node && i < node->count && node->children[i].key; i++)
		if (strcmp(node->children[i].key, key) == 0)
			return weft_json_at(object, i);
	return (struct weft_json){.doc = object.doc, .key = key, .offset = object.offset};
}

bool weft_json_equal(struct weft_json a, struct weft_json b)
{
	return json_of(a) == json_of(b) || json_equal(json_of(a), json_of(b));
}

int weft_json_blame(struct weft_json value, struct weft_error *err)
{
	if (value.key)
		weft_fail_within(err, -EINVAL, "%.64s", value.key);
	if (value.doc)
		weft_fail_within(err, -EINVAL, "%s:%u", value.doc->name,
				 weft_file_line(value.doc->text, value.offset));
	return -EINVAL;
}

int weft_json_fail(struct weft_json value, struct weft_error *err, const char *format, ...)
{
	struct weft_error cause;
	va_list args;

	/* Not straight into `err`, whose text may be an argument. */
	va_start(args, format);
	vsnprintf(cause.text, sizeof(cause.text), format, args);
	va_end(args);
	*err = cause;
	return weft_json_blame(value, err);
}

static int wrong_type(struct weft_json value, const char *wanted, struct weft_error *err)
{
	static const char *const found[] = {
		[JSON_OBJECT] = "an object", [JSON_ARRAY] = "a list",  [JSON_STRING] = "a string",
		[JSON_INTEGER] = "a number", [JSON_REAL] = "a number", [JSON_TRUE] = "true",
		[JSON_FALSE] = "false",	     [JSON_NULL] = "null",
	};

	return weft_json_fail(value, err, "expected %s, found %s", wanted,
			      found[json_typeof(json_of(value))]);
}

int weft_json_require(struct weft_json object, const char *key, struct weft_error *err)
{
	struct weft_json member = weft_json_get(object, key);

	if (weft_json_object(object, NULL, err))
		return -EINVAL;
	return member.value ? 0 : weft_json_fail(member, err, "this key is required");
}

int weft_json_object(struct weft_json value, const char *const *keys, struct weft_error *err)
{
	const struct node *node = value.value;

	if (!node)
		return 0;
	if (!json_is_object(node->json))
		return wrong_type(value, "an object", err);
	for (size_t i = 0; keys && i < node->count; i++) {
		if (weft_text_listed(node->children[i].key, keys))
			continue;
		weft_text_unknown(node->children[i].key, keys, "key", err);
		return weft_json_blame(weft_json_at(value, i), err);
	}
	return 0;
}

int weft_json_array(struct weft_json value, struct weft_error *err)
{
	return !value.value || json_is_array(json_of(value)) ? 0 : wrong_type(value, "a list", err);
}

bool weft_json_is_string(struct weft_json value)
{
	return json_is_string(json_of(value));
}

bool weft_json_is_null(struct weft_json value)
{
	return json_is_null(json_of(value));
}

int weft_json_string(struct weft_json value, const char **result, struct weft_error *err)
{
	if (!value.value)
		return 0;
	if (!weft_json_is_string(value))
		return wrong_type(value, "a string", err);
	*result = json_string_value(json_of(value));
	return 0;
}

int weft_json_bool(struct weft_json value, bool *result, struct weft_error *err)
{
	const json_t *json = json_of(value);

	if (!json)
		return 0;
	if (!json_is_boolean(json))
		return wrong_type(value, "true or false", err);
	*result = json_is_true(json);
	return 0;
}

int weft_json_uint(struct weft_json value, uint64_t min, uint64_t max, uint64_t *result,
		   struct weft_error *err)
{
	const json_t *json = json_of(value);
	char number[32];

	if (!json)
		return 0;
	if (json_is_integer(json))
		snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT, json_integer_value(json));
	else if (json_is_real(json)) /* 1e3 and 5.0 come out as digits alone, 1.5 does not */
		snprintf(number, sizeof(number), "%.17g", json_real_value(json));
	else if (!json_is_string(json))
		return wrong_type(value, "a whole number", err);
	if (weft_text_uint(json_string_value(json) ?: number, min, max, result, err))
		return weft_json_blame(value, err);
	return 0;
}

int weft_json_path(struct weft_json value, const char *base, char **result, struct weft_error *err)
{
	const char *text = "";
	const char *slash;
	int len;

	if (!weft_json_present(value) || weft_json_is_null(value))
		return 0;
	if (weft_json_string(value, &text, err))
		return -EINVAL;
	text += strspn(text, WEFT_TEXT_BLANKS);
	len = weft_text_trimmed_len(text);
	if (len == 0)
		return weft_json_fail(value, err,
				      "the path is empty; leave the key out to have none");
	slash = *text == '/' ? NULL : strrchr(base, '/');
	if (asprintf(result, "%.*s%.*s", slash ? (int)(slash + 1 - base) : 0, base, len, text) >= 0)
		return 0;
	*result = NULL;
	return weft_fail(err, -ENOMEM, "out of memory");
}

char *weft_json_text(struct weft_json value)
{
	return json_dumps(json_of(value), JSON_COMPACT | JSON_SORT_KEYS | JSON_ENCODE_ANY);
}
