/*
 * Parses a request's JSON. Most is whole numbers and ASCII without escapes, which is read here
 * several times faster than by jansson. Anything else, and so each error, is left to jansson.
 */
#include "mapping.h"
#include "weft_text.h"

#define MAX_VALUES 8000000
#define MAX_DEPTH 64
#define MAX_DIGITS 18

struct reader {
	const char *at;
	const char *end;
};

static json_t *read_value(struct reader *r, unsigned int depth);

/* The next character that is no blank, or 0. */
static char peek(struct reader *r)
{
	for (; r->at < r->end; r->at++)
		if (*r->at != ' ' && *r->at != '\n' && *r->at != '\t' && *r->at != '\r')
			return *r->at;
	return 0;
}

static bool take(struct reader *r, char wanted)
{
	bool found = peek(r) == wanted;

	r->at += found;
	return found;
}

static const char *read_text(struct reader *r, size_t *size)
{
	if (!take(r, '"'))
		return NULL;
	for (const char *text = r->at; r->at < r->end; r->at++) {
		if (*r->at == '"') {
			*size = r->at++ - text;
			return text;
		}
		if (*r->at < ' ' || *r->at > '~' || *r->at == '\\')
			break;
	}
	return NULL;
}

static json_t *read_integer(struct reader *r)
{
	bool negative = take(r, '-');
	const char *first = r->at;
	json_int_t number = 0;

	for (; r->at < r->end && *r->at >= '0' && *r->at <= '9'; r->at++) {
		if (r->at - first == MAX_DIGITS || (r->at > first && !number))
			return NULL;
		number = number * 10 + (*r->at - '0');
	}
	return r->at > first ? json_integer(negative ? -number : number) : NULL;
}

static bool take_word(struct reader *r, const char *word, size_t size)
{
	bool found = (size_t)(r->end - r->at) >= size && !memcmp(r->at, word, size);

	r->at += found ? size : 0;
	return found;
}

static bool read_member(struct reader *r, json_t *object, unsigned int depth)
{
	size_t count = json_object_size(object);
	size_t size;
	const char *name = read_text(r, &size);

	return name && take(r, ':') &&
	       !json_object_setn_new_nocheck(object, name, size, read_value(r, depth)) &&
	       json_object_size(object) > count;
}

static json_t *read_collection(struct reader *r, json_t *json, char close, unsigned int depth)
{
	bool good = json && depth <= MAX_DEPTH;

	if (good && take(r, close))
		return json;
	while (good) {
		good = close == '}' ? read_member(r, json, depth)
				    : !json_array_append_new(json, read_value(r, depth));
		if (good && take(r, close))
			return json;
		good = good && take(r, ',');
	}
	json_decref(json);
	return NULL;
}

static json_t *read_value(struct reader *r, unsigned int depth)
{
	const char *text;
	size_t size;

	switch (peek(r)) {
	case '{':
		r->at++;
		return read_collection(r, json_object(), '}', depth + 1);
	case '[':
		r->at++;
		return read_collection(r, json_array(), ']', depth + 1);
	case '"':
		text = read_text(r, &size);
		return text ? json_stringn_nocheck(text, size) : NULL;
	case 't':
		return take_word(r, "true", 4) ? json_true() : NULL;
	case 'f':
		return take_word(r, "false", 5) ? json_false() : NULL;
	default:
		return read_integer(r);
	}
}

int toy_json_parse(const char *text, size_t size, json_t **json, struct weft_toy_error *err)
{
	const char *start = text ?: "";
	struct reader reader = {start, start + size};
	json_error_t error;

	*json = NULL;
	if (size > MAX_VALUES && weft_text_json_values(start, size) > MAX_VALUES)
		return toy_fail(err, -EFBIG, "the JSON has more values than the limit of %d",
				MAX_VALUES);
	*json = read_value(&reader, 0);
	if (*json && !peek(&reader) && reader.at == reader.end)
		return 0;
	json_decref(*json);
	*json = json_loadb(start, size, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &error);
	if (!*json)
		return toy_fail(err, -EBADMSG, "bad JSON at line %d, column %d: %s", error.line,
				error.column, error.text);
	return 0;
}
