/* Reads and writes one C variable through its accessor. */
#include <endian.h>

#include "c_reflector.h"

char *toy_c_locate(const struct toy_c *c, const struct toy_c_accessor *accessor,
		   const struct weft_toy_item *from)
{
	char *at = accessor->origin == TOY_C_AT_ENTRY  ? from->object
		   : accessor->origin == TOY_C_AT_ROOT ? c->params->root
		   : accessor->origin == TOY_C_AT_KEY  ? (void *)from->key
						       : (void *)&from->position;
	unsigned int last = accessor->n_offsets - 1;

	for (unsigned int i = 0; at && i < last; i++)
		at = toy_c_pointer_at(at + accessor->offsets[i]);
	return at ? at + accessor->offsets[last] : NULL;
}

/* Each usual size has a copy of its own, so that it is one load or store and cannot tear. */
#define LOAD(type, at)                             \
	({                                         \
		type word;                         \
		memcpy(&word, (at), sizeof(word)); \
		word;                              \
	})

static uint64_t load_bytes(const void *at, size_t size)
{
	uint64_t value = 0;

	switch (size) {
	case 1:
		return LOAD(uint8_t, at);
	case 2:
		return LOAD(uint16_t, at);
	case 4:
		return LOAD(uint32_t, at);
	case 8:
		return LOAD(uint64_t, at);
	default:
		memcpy(&value, at, size);
		return value;
	}
}

static void store_bytes(void *at, size_t size, uint64_t value)
{
	if (size == 1)
		memcpy(at, &(uint8_t){value}, 1);
	else if (size == 2)
		memcpy(at, &(uint16_t){value}, 2);
	else if (size == 4)
		memcpy(at, &(uint32_t){value}, 4);
	else
		memcpy(at, &value, size);
}

static unsigned int spare_bits(const struct toy_c_number *number)
{
	return (64 - (number->bit_size ? number->bit_size : 8 * number->size)) % 64;
}

/* Cuts a value to the variable's width, and extends its sign. */
static uint64_t narrow(const struct toy_c_number *number, uint64_t value)
{
	unsigned int spare = spare_bits(number);

	value <<= spare;
	return number->is_signed ? (uint64_t)((int64_t)value >> spare) : value >> spare;
}

uint64_t toy_c_load(const struct toy_c_number *number, const void *at)
{
	uint64_t value = load_bytes(at, number->size);

	if (number->swapped)
		value = __builtin_bswap64(value) >> spare_bits(number);
	return narrow(number, value >> number->bit_offset);
}

static bool put_number(const struct toy_c_number *number, void *at, uint64_t value, bool negative)
{
	uint64_t mask = UINT64_MAX >> spare_bits(number) << number->bit_offset;

	if (narrow(number, value) != value || (number->is_bool && value > 1) ||
	    negative != (number->is_signed && (int64_t)value < 0))
		return false;
	if (number->swapped)
		value = __builtin_bswap64(value) >> spare_bits(number);
	store_bytes(at, number->size,
		    (load_bytes(at, number->size) & ~mask) | (value << number->bit_offset & mask));
	return true;
}

int toy_c_store(struct toy_c *c, const struct toy_c_number *number, void *at, uint64_t value)
{
	if (toy_c_remember(c, at, number->size))
		return -ENOMEM;
	return put_number(number, at, value, false) ? 0 : -EINVAL;
}

/* From C's value of an enum to the model's if `from` is 0, and back if it is 1. */
static bool translate(const struct toy_c_accessor *accessor, int from, uint64_t *value)
{
	for (unsigned int i = 0; i < accessor->n_enumerators; i++) {
		if (accessor->enumerators[i][from] == (int64_t)*value) {
			*value = accessor->enumerators[i][!from];
			return true;
		}
	}
	return !accessor->n_enumerators;
}

static size_t address_size(const struct toy_c_accessor *accessor)
{
	return accessor->number.size == 8 ? 6 : 4;
}

int toy_c_get(void *self, void *opaque, const struct weft_toy_item *from,
	      struct weft_toy_value *value)
{
	const struct toy_c_accessor *accessor = opaque;
	const struct toy_c_number *number = &accessor->number;
	struct toy_c *c = self;
	const char *at = toy_c_locate(c, accessor, from);

	if (at && accessor->shape == TOY_C_STRING)
		at = toy_c_pointer_at(at);
	if (!at)
		return 0;
	*value = (struct weft_toy_value){.form = WEFT_TOY_BYTES, .data = at, .size = number->size};
	switch (accessor->shape) {
	case TOY_C_NUMBER:
		value->form = number->is_signed ? WEFT_TOY_SIGNED : WEFT_TOY_UNSIGNED;
		value->integer = toy_c_load(number, at);
		return translate(accessor, 0, &value->integer);
	case TOY_C_FLOAT:
		value->form = WEFT_TOY_REAL;
		value->real = number->size == sizeof(float) ? LOAD(float, at) : LOAD(double, at);
		return 1;
	case TOY_C_CHARS:
	case TOY_C_STRING:
		value->form = WEFT_TOY_TEXT;
		value->size =
			accessor->shape == TOY_C_CHARS ? strnlen(at, number->size) : strlen(at);
		return 1;
	case TOY_C_NUMERIC_ADDRESS:
		memcpy(c->address, &(uint64_t){htobe64(toy_c_load(number, at))}, 8);
		value->size = address_size(accessor);
		value->data = c->address + 8 - value->size;
		return 1;
	default:
		return 1;
	}
}

static int encode_number(const struct toy_c_accessor *accessor, const struct weft_toy_value *value,
			 char *at, struct weft_toy_error *err)
{
	uint64_t integer = value->integer;

	translate(accessor, 1, &integer);
	if (!put_number(&accessor->number, at, integer,
			value->form == WEFT_TOY_SIGNED && (int64_t)integer < 0))
		return toy_fail(err, -EINVAL, "the value does not fit in the variable");
	return 0;
}

static int encode_bytes(const struct toy_c_accessor *accessor, const struct weft_toy_value *value,
			char *at, struct weft_toy_error *err)
{
	size_t size =
		accessor->shape == TOY_C_BYTES ? accessor->number.size : address_size(accessor);
	uint64_t integer = 0;

	if (value->size != size)
		return toy_fail(err, -EINVAL, "the value has %zu bytes, but the variable holds %zu",
				value->size, size);
	if (accessor->shape == TOY_C_BYTES) {
		memcpy(at, value->data, size);
		return 0;
	}
	memcpy((char *)&integer + 8 - size, value->data, size);
	put_number(&accessor->number, at, be64toh(integer), false);
	return 0;
}

int toy_c_encode(const struct toy_c_accessor *accessor, const struct weft_toy_value *value,
		 char *at, struct weft_toy_error *err)
{
	size_t size = accessor->number.size;

	if (!value && accessor->shape == TOY_C_NUMBER) {
		put_number(&accessor->number, at, 0, false);
	} else if (!value) {
		memset(at, 0, size);
	} else if (accessor->shape == TOY_C_NUMBER) {
		return encode_number(accessor, value, at, err);
	} else if (accessor->shape == TOY_C_FLOAT && size == sizeof(float)) {
		memcpy(at, &(float){(float)value->real}, sizeof(float));
	} else if (accessor->shape == TOY_C_FLOAT) {
		memcpy(at, &value->real, sizeof(double));
	} else if (accessor->shape != TOY_C_CHARS) {
		return encode_bytes(accessor, value, at, err);
	} else if (value->size < size) {
		memset(mempcpy(at, value->data, value->size), 0, size - value->size);
	} else {
		return toy_fail(err, -EINVAL, "the variable holds at most %zu bytes of text",
				size - 1);
	}
	return 0;
}

static int set_string(struct toy_c *c, char *at, const struct weft_toy_value *value,
		      struct weft_toy_error *err)
{
	char *old = toy_c_pointer_at(at), *copy = NULL;

	if (value && old && !strcmp(old, value->data))
		return 0;
	if (value) {
		copy = toy_c_allocate(c, "char", value->size + 1);
		if (!copy)
			return toy_no_memory(err);
		memcpy(copy, value->data, value->size + 1);
	}
	if (toy_c_release(c, "char", old) || toy_c_write_pointer(c, at, copy))
		return toy_no_memory(err);
	return 0;
}

/* What identifies an entry in its collection may be written only with the value that it has. */
static int check_unchanged(const struct toy_c_accessor *accessor, const char *at,
			   const struct weft_toy_value *value, struct weft_toy_error *err)
{
	char copy[TOY_C_MAX_KEY];
	int rc = toy_c_encode(accessor, value, memcpy(copy, at, accessor->number.size), err);

	if (!rc && memcmp(copy, at, accessor->number.size) != 0)
		return toy_fail(
			err, -EINVAL,
			"the application finds the entry by this value; delete the entry and "
			"create another");
	return rc;
}

int toy_c_set(void *self, void *opaque, const struct weft_toy_item *from,
	      const struct weft_toy_value *value, struct weft_toy_error *err)
{
	const struct toy_c_accessor *accessor = opaque;
	char *at = toy_c_locate(self, accessor, from);

	if (!at)
		return toy_fail(err, -ENODATA, "a pointer on the way to its variable is NULL");
	if (accessor->origin == TOY_C_AT_KEY || accessor->origin == TOY_C_AT_INDEX)
		return check_unchanged(accessor, at, value, err);
	if (accessor->shape == TOY_C_STRING)
		return set_string(self, at, value, err);
	if (toy_c_remember(self, at, accessor->number.size))
		return toy_no_memory(err);
	return toy_c_encode(accessor, value, at, err);
}
