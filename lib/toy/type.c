/* A leaf's type, and the way from a value's text to what a reflector stores. */
#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>

#include <libyang/plugins_types.h>

#include "model.h"

static const struct integer {
	LY_DATA_TYPE base;
	int64_t min;
	uint64_t max;
} integers[] = {
	{LY_TYPE_INT8, INT8_MIN, INT8_MAX},    {LY_TYPE_UINT8, 0, UINT8_MAX},
	{LY_TYPE_INT16, INT16_MIN, INT16_MAX}, {LY_TYPE_UINT16, 0, UINT16_MAX},
	{LY_TYPE_INT32, INT32_MIN, INT32_MAX}, {LY_TYPE_UINT32, 0, UINT32_MAX},
	{LY_TYPE_INT64, INT64_MIN, INT64_MAX}, {LY_TYPE_UINT64, 0, UINT64_MAX},
};

static const struct lysc_type *resolved(const struct lysc_type *type)
{
	if (type->basetype == LY_TYPE_LEAFREF)
		return ((const struct lysc_type_leafref *)type)->realtype;
	return type;
}

/* Gives the canonical text, in `arena`. */
static int validate(const struct toy_node *leaf, const char *text, struct toy_arena *arena,
		    const char **canonical, struct weft_toy_error *err)
{
	struct ly_ctx *context = leaf->schema->module->ctx;
	const char *kept = NULL;

	toy_yang_hush();
	LY_ERR result =
		lyd_value_validate(context, leaf->schema, text, strlen(text), NULL, NULL, &kept);
	/* Incomplete: a reference, which is checked with the whole configuration. */
	bool valid = result == LY_SUCCESS || result == LY_EINCOMPLETE;

	if (!valid)
		toy_yang_explain(context, false, err);
	toy_yang_unhush(valid ? NULL : context);
	if (!valid)
		return -EINVAL;
	*canonical = toy_copy(arena, kept ? kept : text, strlen(kept ? kept : text));
	if (kept)
		lydict_remove(context, kept);
	return *canonical ? 0 : toy_no_memory(err);
}

static bool accepts(struct toy_app *app, const struct toy_node *leaf, const char *text)
{
	struct weft_toy_error ignored;

	return !validate(leaf, text, &app->arena, &text, &ignored);
}

static bool is_json_string(const struct lysc_type *type)
{
	type = resolved(type);
	if (type->basetype == LY_TYPE_UNION) {
		struct lysc_type **members = ((const struct lysc_type_union *)type)->types;

		for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(members); i++) {
			if (!is_json_string(members[i]))
				return false;
		}
		return true;
	}
	return type->basetype == LY_TYPE_STRING || type->basetype == LY_TYPE_ENUM ||
	       type->basetype == LY_TYPE_BITS || type->basetype == LY_TYPE_IDENT ||
	       type->basetype == LY_TYPE_INST;
}

/* Samples show which addresses a type takes, whatever its typedefs are called. */
static int load_string(struct toy_app *app, struct toy_node *leaf, struct weft_toy_error *err)
{
	struct toy_type *type = &leaf->type;

	if (!is_json_string(type->yang))
		return toy_fail(err, -ENOTSUP, "a union can be mapped only if it is all strings");
	type->role = WEFT_TOY_STRING;
	type->nonempty = !accepts(app, leaf, "");
	type->address_sizes = accepts(app, leaf, "192.0.2.1") << 4 |
			      accepts(app, leaf, "02:00:00:00:00:01") << 6 |
			      accepts(app, leaf, "2001:db8::1") << 16;
	return 0;
}

static int load_enumeration(struct toy_app *app, struct toy_type *type, struct weft_toy_error *err)
{
	const struct lysc_type_bitenum_item *items =
		((const struct lysc_type_enum *)type->yang)->enums;

	type->role = WEFT_TOY_ENUMERATION;
	type->n_enumerators = LY_ARRAY_COUNT(items);
	type->enumerators =
		toy_alloc(&app->arena, type->n_enumerators * sizeof(*type->enumerators));
	if (!type->enumerators)
		return toy_no_memory(err);
	for (unsigned int i = 0; i < type->n_enumerators; i++)
		type->enumerators[i] = (struct weft_toy_enumerator){items[i].name, items[i].value};
	return 0;
}

int toy_type_load(struct toy_app *app, struct toy_node *leaf, struct weft_toy_error *err)
{
	struct toy_type *type = &leaf->type;

	/* A leaf-list's type is at the same offset. */
	type->yang = resolved(((const struct lysc_node_leaf *)leaf->schema)->type);
	for (size_t i = 0; i < TOY_COUNT(integers); i++) {
		if (integers[i].base != type->yang->basetype)
			continue;
		type->role = WEFT_TOY_INTEGER;
		type->min = integers[i].min;
		type->max = integers[i].max;
		type->is_signed = type->min < 0;
		type->quoted = type->max > UINT32_MAX;
		type->range = ((const struct lysc_type_num *)type->yang)->range;
		return 0;
	}
	switch (type->yang->basetype) {
	case LY_TYPE_DEC64:
		type->role = WEFT_TOY_DECIMAL;
		type->is_signed = type->quoted = true;
		type->digits = ((const struct lysc_type_dec *)type->yang)->fraction_digits;
		type->range = ((const struct lysc_type_dec *)type->yang)->range;
		return 0;
	case LY_TYPE_BOOL:
	case LY_TYPE_EMPTY:
		type->role = WEFT_TOY_BOOLEAN;
		return 0;
	case LY_TYPE_BINARY:
		type->role = WEFT_TOY_BINARY;
		return 0;
	case LY_TYPE_ENUM:
		return load_enumeration(app, type, err);
	default:
		return load_string(app, leaf, err);
	}
}

static bool parse_mac(const char *text, uint8_t *bytes)
{
	for (int i = 0; i < 6; i++, text += 3) {
		if (!isxdigit((uint8_t)text[0]) || !isxdigit((uint8_t)text[1]) ||
		    text[2] != (i == 5 ? '\0' : ':'))
			return false;
		bytes[i] = (uint8_t)strtoul(text, NULL, 16);
	}
	return true;
}

static int parse_address(struct toy_arena *arena, struct weft_toy_value *value,
			 struct weft_toy_error *err)
{
	const char *text = value->data;
	uint8_t bytes[16];

	if (inet_pton(AF_INET, text, bytes) == 1)
		value->size = 4;
	else if (parse_mac(text, bytes))
		value->size = 6;
	else if (inet_pton(AF_INET6, text, bytes) == 1)
		value->size = 16;
	else
		return toy_fail(err, -EINVAL, "'%s' is not a plain IP or MAC address", text);
	value->form = WEFT_TOY_BYTES;
	value->data = toy_copy(arena, bytes, value->size);
	return value->data ? 0 : toy_no_memory(err);
}

/* In place. libyang has checked the text. */
static void decode_base64(struct weft_toy_value *value)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	uint8_t *out = (uint8_t *)value->data;
	unsigned int bits = 0, n_bits = 0;

	value->form = WEFT_TOY_BYTES;
	value->size = 0;
	for (const char *at = value->data; *at; at++) {
		const char *digit = strchr(digits, *at);

		if (!digit)
			continue;
		bits = bits << 6 | (unsigned int)(digit - digits);
		n_bits += 6;
		if (n_bits >= 8) {
			n_bits -= 8;
			out[value->size++] = (uint8_t)(bits >> n_bits);
		}
	}
}

/* Without strtod(), which follows the host program's locale. */
static double parse_decimal(const char *text)
{
	long double number = 0, scale = 1;
	bool fraction = false;

	for (const char *at = text + (*text == '-'); *at; at++) {
		if (*at == '.') {
			fraction = true;
			continue;
		}
		number = number * 10 + (*at - '0');
		scale *= fraction ? 10 : 1;
	}
	return (double)((*text == '-' ? -number : number) / scale);
}

/* A value that passes libyang's check of its range needs no other, and is canonical. */
static bool is_within(LY_DATA_TYPE base, const struct lysc_range *range, int64_t number)
{
	struct ly_err_item *why = NULL;

	if (!range ||
	    !lyplg_type_validate_range(base, (struct lysc_range *)range, number, "", 0, &why))
		return true;
	ly_err_free(why);
	return false;
}

bool toy_value_take_integer(const struct toy_node *leaf, int64_t number, struct toy_arena *arena,
			    struct weft_toy_value *value)
{
	const struct toy_type *type = &leaf->type;
	uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
	char digits[24];
	char *end = digits + sizeof(digits);
	char *at = end;

	if (type->role != WEFT_TOY_INTEGER || number < type->min ||
	    (number > 0 && rest > type->max) ||
	    !is_within(type->yang->basetype, type->range, number))
		return false;
	do
		*--at = (char)('0' + rest % 10);
	while (rest /= 10);
	if (number < 0)
		*--at = '-';
	*value = (struct weft_toy_value){.form = number < 0 ? WEFT_TOY_SIGNED : WEFT_TOY_UNSIGNED,
					 .integer = (uint64_t)number,
					 .data = toy_copy(arena, at, end - at),
					 .size = end - at};
	return value->data;
}

/* Printable ASCII, for a string that only its length restricts. */
static bool is_plain_text(const struct lysc_type *type, const char *text)
{
	const struct lysc_type_str *string = (const struct lysc_type_str *)type;
	const char *end = text;

	if (type->plugin->store != lyplg_type_store_string || string->patterns)
		return false;
	while (*end >= ' ' && *end <= '~')
		end++;
	return !*end && is_within(LY_TYPE_STRING, string->length, end - text);
}

int toy_value_parse(const struct toy_node *leaf, const char *text, struct toy_arena *arena,
		    struct weft_toy_value *value, struct weft_toy_error *err)
{
	const struct toy_type *type = &leaf->type;

	if (is_plain_text(type->yang, text))
		text = toy_copy(arena, text, strlen(text));
	else if (validate(leaf, text, arena, &text, err))
		return text ? -EINVAL : -ENOMEM;
	if (!text)
		return toy_no_memory(err);
	*value = (struct weft_toy_value){.data = text, .size = strlen(text)};
	switch (type->role) {
	case WEFT_TOY_INTEGER:
		value->form = *text == '-' ? WEFT_TOY_SIGNED : WEFT_TOY_UNSIGNED;
		value->integer = strtoull(text, NULL, 10);
		return 0;
	case WEFT_TOY_DECIMAL:
		value->form = WEFT_TOY_REAL;
		value->real = parse_decimal(text);
		return 0;
	case WEFT_TOY_BOOLEAN:
		value->integer = strcmp(text, "false") != 0;
		return 0;
	case WEFT_TOY_ENUMERATION:
		for (unsigned int i = 0; i < type->n_enumerators; i++) {
			if (!strcmp(type->enumerators[i].name, text))
				value->integer = type->enumerators[i].value;
		}
		return 0;
	case WEFT_TOY_BINARY:
		decode_base64(value);
		return 0;
	default:
		value->form = WEFT_TOY_TEXT;
		return leaf->address ? parse_address(arena, value, err) : 0;
	}
}
