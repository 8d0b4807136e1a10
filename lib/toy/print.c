/* Writes a variable's value as RFC 7951 says for its leaf's type. */
#include <arpa/inet.h>
#include <math.h>

#include "model.h"

static bool is_integer(const struct weft_toy_value *value)
{
	return value->form == WEFT_TOY_SIGNED || value->form == WEFT_TOY_UNSIGNED;
}

/* Writes backwards from `end`, and returns the start. */
static char *digits_before(char *end, uint64_t number)
{
	do
		*--end = (char)('0' + number % 10);
	while (number /= 10);
	return end;
}

static bool in_range(const struct toy_type *type, uint64_t number)
{
	if (!type->range)
		return true;
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(type->range->parts); i++) {
		const struct lysc_range_part *part = &type->range->parts[i];

		if (type->is_signed
			    ? (int64_t)number >= part->min_64 && (int64_t)number <= part->max_64
			    : number >= part->min_u64 && number <= part->max_u64)
			return true;
	}
	return false;
}

static bool print_integer(const struct toy_type *type, const struct weft_toy_value *value,
			  struct toy_buffer *out)
{
	bool negative = value->form == WEFT_TOY_SIGNED && (int64_t)value->integer < 0;
	char text[24], *end = text + sizeof(text) - 1;

	if (negative ? (int64_t)value->integer < type->min : value->integer > type->max)
		return false;
	if (!in_range(type, value->integer))
		return false;
	char *start = digits_before(end, negative ? -value->integer : value->integer);

	if (negative)
		*--start = '-';
	if (type->quoted)
		*--start = *end++ = '"';
	toy_put(out, start, end - start);
	return true;
}

static bool print_decimal(const struct toy_type *type, const struct weft_toy_value *value,
			  struct toy_buffer *out)
{
	long double real = value->real;
	uint64_t scale = 1;
	char text[48], *end = text + sizeof(text) - 1;

	if (is_integer(value))
		real = value->form == WEFT_TOY_SIGNED ? (long double)(int64_t)value->integer
						      : (long double)value->integer;
	for (unsigned int i = 0; i < type->digits; i++)
		scale *= 10;
	real = roundl(real * scale);
	if (!(fabsl(real) < 0x1p63L) || !in_range(type, (int64_t)real))
		return false;
	uint64_t size = (uint64_t)fabsl(real);
	/* The added 1 keeps the fraction's leading zeros, and becomes the point. */
	char *start = digits_before(end, size % scale + scale);

	*start = '.';
	while (end[-1] == '0' && end[-2] != '.')
		end--;
	start = digits_before(start, size / scale);
	if (real < 0)
		*--start = '-';
	*--start = *end++ = '"';
	toy_put(out, start, end - start);
	return true;
}

static bool print_boolean(const struct toy_type *type, bool truth, struct toy_buffer *out)
{
	if (type->yang->basetype != LY_TYPE_EMPTY)
		toy_puts(out, truth ? "true" : "false");
	else if (truth)
		toy_puts(out, "[null]");
	else
		return false;
	return true;
}

static bool print_enumerator(const struct toy_type *type, const struct weft_toy_value *value,
			     struct toy_buffer *out)
{
	for (unsigned int i = 0; i < type->n_enumerators; i++) {
		const char *name = type->enumerators[i].name;

		if (is_integer(value)
			    ? (int64_t)value->integer == type->enumerators[i].value
			    : value->form == WEFT_TOY_TEXT && strlen(name) == value->size &&
				      !memcmp(name, value->data, value->size)) {
			toy_put_quoted(out, name, strlen(name));
			return true;
		}
	}
	return false;
}

static bool print_address(const struct toy_type *type, const uint8_t *bytes, size_t size,
			  struct toy_buffer *out)
{
	static const char hex[] = "0123456789abcdef";
	char text[INET6_ADDRSTRLEN + 2], *end = text + sizeof(text), *start = end;

	if (size > 16 || !(type->address_sizes >> size & 1))
		return false;
	if (size == 16) {
		inet_ntop(AF_INET6, bytes, text, sizeof(text));
		toy_put_quoted(out, text, strlen(text));
		return true;
	}
	*--start = '"';
	for (size_t i = size; i--;) {
		if (size == 4) {
			start = digits_before(start, bytes[i]);
		} else {
			*--start = hex[bytes[i] & 15];
			*--start = hex[bytes[i] >> 4];
		}
		*--start = (char)(!i ? '"' : size == 4 ? '.' : ':');
	}
	toy_put(out, start, end - start);
	return true;
}

static void print_base64(const uint8_t *bytes, size_t size, struct toy_buffer *out)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

	toy_putc(out, '"');
	for (size_t i = 0; i < size; i += 3) {
		size_t n = size - i < 3 ? size - i : 3;
		uint32_t group = 0;
		char text[] = "====";

		for (size_t j = 0; j < n; j++)
			group |= (uint32_t)bytes[i + j] << (16 - 8 * j);
		for (size_t j = 0; j <= n; j++)
			text[j] = digits[group >> (18 - 6 * j) & 63];
		toy_put(out, text, 4);
	}
	toy_putc(out, '"');
}

bool toy_value_print(const struct toy_node *leaf, const struct weft_toy_value *value,
		     struct toy_buffer *out)
{
	const struct toy_type *type = &leaf->type;

	switch (type->role) {
	case WEFT_TOY_INTEGER:
		return is_integer(value) && print_integer(type, value, out);
	case WEFT_TOY_DECIMAL:
		return (is_integer(value) || value->form == WEFT_TOY_REAL) &&
		       print_decimal(type, value, out);
	case WEFT_TOY_BOOLEAN:
		return is_integer(value) && print_boolean(type, value->integer, out);
	case WEFT_TOY_ENUMERATION:
		return print_enumerator(type, value, out);
	case WEFT_TOY_BINARY:
		if (value->form == WEFT_TOY_BYTES)
			print_base64(value->data, value->size, out);
		return value->form == WEFT_TOY_BYTES;
	default:
		if (value->form == WEFT_TOY_BYTES)
			return print_address(type, value->data, value->size, out);
		if (value->form != WEFT_TOY_TEXT || (type->nonempty && !value->size))
			return false;
		toy_put_quoted(out, value->data, value->size);
		return true;
	}
}
