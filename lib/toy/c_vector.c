/* C arrays as collections: packed under a count, or with slots that may be free. */
#include "c_reflector.h"

static size_t value_of(const struct toy_c_neighbour *neighbour, const char *at)
{
	uint64_t value = toy_c_load(&neighbour->number, at + neighbour->offset);

	return neighbour->number.is_signed && (int64_t)value < 0 ? 0 : value;
}

static char *elements_of(const struct toy_c_collection *vector, char *at)
{
	return vector->indirect ? toy_c_pointer_at(at) : at;
}

/* Where the table gives none, there is no room beyond the count. */
static size_t capacity_of(const struct toy_c_collection *vector, char *at)
{
	if (!elements_of(vector, at))
		return 0;
	if (vector->capacity.number.size)
		return value_of(&vector->capacity, at);
	return vector->length ? vector->length : value_of(&vector->count, at);
}

static size_t size_of(const struct toy_c_collection *vector, char *at)
{
	size_t capacity = capacity_of(vector, at);
	size_t count = vector->count.number.size ? value_of(&vector->count, at) : capacity;

	return count < capacity ? count : capacity;
}

/* NULL if the slot is free. */
static char *entry_in(const struct toy_c_collection *vector, char *slot)
{
	if (vector->boxed)
		return toy_c_pointer_at(slot);
	return !vector->used.number.size ||
			       toy_c_load(&vector->used.number, slot + vector->used.offset)
		       ? slot
		       : NULL;
}

static bool next(const struct toy_c_collection *vector, char *at, struct weft_toy_cursor *cursor,
		 struct weft_toy_item *entry)
{
	for (size_t size = size_of(vector, at); cursor->position < size;) {
		size_t i = cursor->position++;
		char *object = entry_in(vector, elements_of(vector, at) + i * vector->stride);

		if (object) {
			*entry = (struct weft_toy_item){.object = object, .position = i};
			return true;
		}
	}
	return false;
}

static int settle_from(struct toy_c *c, const struct toy_c_accessor *accessor, char *elements,
		       size_t first, size_t end)
{
	int rc = 0;

	for (size_t i = first; i < end && !rc && !accessor->collection.boxed; i++)
		rc = toy_c_settle(c, accessor, elements + i * accessor->collection.stride);
	return rc;
}

static int grow(struct toy_c *c, const struct toy_c_accessor *accessor, char *at, size_t size,
		struct weft_toy_error *err)
{
	const struct toy_c_collection *vector = &accessor->collection;
	const struct toy_c_neighbour *capacity = &vector->capacity;
	size_t larger = size ? 2 * size : 4;

	if (!vector->indirect || !accessor->heap || !capacity->number.size ||
	    toy_c_store(c, &capacity->number, at + capacity->offset, larger))
		return toy_fail(err, -ENOSPC, "the array is full, at %zu entries", size);
	char *old = elements_of(vector, at);
	char *elements = toy_c_allocate(c, "array", larger * vector->stride);

	if (!elements || toy_c_release(c, "array", old) || toy_c_write_pointer(c, at, elements))
		return toy_no_memory(err);
	if (old)
		memcpy(elements, old, size * vector->stride);
	return settle_from(c, accessor, elements, 0, size) ? toy_no_memory(err) : 0;
}

static int check_changeable(const struct toy_c_collection *vector, struct weft_toy_error *err)
{
	if (vector->count.number.size || vector->used.number.size || vector->boxed)
		return 0;
	return toy_fail(err, -ENOTSUP, "the array has a fixed set of entries");
}

static int find_slot(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		     size_t *position, struct weft_toy_error *err)
{
	const struct toy_c_collection *vector = &accessor->collection;
	size_t size = size_of(vector, at);

	if (vector->count.number.size) {
		*position = size;
		return size < capacity_of(vector, at) ? 0 : grow(c, accessor, at, size, err);
	}
	for (; *position < size; ++*position) {
		if (!entry_in(vector, elements_of(vector, at) + *position * vector->stride))
			return 0;
	}
	return toy_fail(err, -ENOSPC, "the array has no free slot for it, of %zu", size);
}

static int insert(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		  struct weft_toy_cursor *cursor, struct weft_toy_item *entry,
		  struct weft_toy_error *err)
{
	const struct toy_c_collection *vector = &accessor->collection;
	int rc = check_changeable(vector, err);

	if (!rc)
		rc = find_slot(c, accessor, at, &cursor->position, err);
	if (rc)
		return rc;
	char *slot = elements_of(vector, at) + cursor->position * vector->stride;

	entry->position = cursor->position++;
	if (vector->boxed)
		return toy_c_write_pointer(c, slot, entry->object) ? toy_no_memory(err) : 0;
	if (toy_c_remember(c, slot, vector->stride))
		return toy_no_memory(err);
	entry->object = memset(slot, 0, vector->stride);
	if (vector->used.number.size &&
	    toy_c_store(c, &vector->used.number, slot + vector->used.offset, 1))
		return toy_no_memory(err);
	return 0;
}

/* Closes the gaps, and keeps the order. */
static int compact(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		   const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err)
{
	const struct toy_c_collection *vector = &accessor->collection;
	size_t stride = vector->stride, size = size_of(vector, at), first = entries[0].position;
	char *elements = elements_of(vector, at);

	if (vector->indexed && first + n != size)
		return toy_fail(err, -EINVAL,
				"only the last entries can be removed, since the others would "
				"change their index");
	if (toy_c_remember(c, elements + first * stride, (size - first) * stride))
		return toy_no_memory(err);
	for (size_t i = 0; i < n; i++) {
		size_t start = entries[i].position + 1;
		size_t end = i + 1 < n ? entries[i + 1].position : size;

		memmove(elements + (start - i - 1) * stride, elements + start * stride,
			(end - start) * stride);
	}
	memset(elements + (size - n) * stride, 0, n * stride);
	return settle_from(c, accessor, elements, first, size - n) ? toy_no_memory(err) : 0;
}

static int remove_entries(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
			  const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err)
{
	const struct toy_c_collection *vector = &accessor->collection;
	int rc = check_changeable(vector, err);

	if (rc || vector->count.number.size)
		return rc ? rc : compact(c, accessor, at, entries, n, err);
	for (size_t i = 0; i < n; i++) {
		char *slot = elements_of(vector, at) + entries[i].position * vector->stride;

		if (toy_c_remember(c, slot, vector->stride))
			return toy_no_memory(err);
		memset(slot, 0, vector->stride);
	}
	return 0;
}

const struct toy_c_kind toy_c_vector = {next, insert, remove_entries};
