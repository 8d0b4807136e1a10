/* What arrays, linked lists and hashes have in common: keys, counts, and what an entry owns. */
#include "c_reflector.h"

static const struct toy_c_kind *kind_of(const struct toy_c_accessor *accessor)
{
	return accessor->shape == TOY_C_VECTOR	? &toy_c_vector
	       : accessor->shape == TOY_C_CHAIN ? &toy_c_chain
						: &toy_c_hash;
}

int toy_c_next(void *self, void *opaque, const struct weft_toy_item *from,
	       struct weft_toy_cursor *cursor, struct weft_toy_item *entry)
{
	const struct toy_c_accessor *accessor = opaque;
	char *at = toy_c_locate(self, accessor, from);

	return at && kind_of(accessor)->next(&accessor->collection, at, cursor, entry);
}

/* Returns how many of the key's bytes the fields have set. */
static int build_key(const struct toy_c_collection *hash, const struct weft_toy_field *fields,
		     unsigned int n, char *key, struct weft_toy_error *err)
{
	size_t covered = 0;

	memset(key, 0, hash->key_size);
	for (unsigned int i = 0; i < n; i++) {
		const struct toy_c_accessor *field = fields[i].accessor;

		if (field->origin != TOY_C_AT_KEY)
			continue;
		int rc = toy_c_encode(field, fields[i].value, key + field->offsets[0], err);

		if (rc)
			return rc;
		covered += field->number.bit_size ? 0 : field->number.size;
	}
	return (int)covered;
}

static const struct weft_toy_field *index_among(const struct weft_toy_field *fields, unsigned int n)
{
	for (unsigned int i = 0; i < n; i++) {
		if (((const struct toy_c_accessor *)fields[i].accessor)->origin == TOY_C_AT_INDEX)
			return &fields[i];
	}
	return NULL;
}

int toy_c_find(void *self, void *opaque, const struct weft_toy_item *from,
	       const struct weft_toy_field *keys, unsigned int n, struct weft_toy_item *entry)
{
	const struct toy_c_accessor *accessor = opaque;
	const struct weft_toy_field *index = index_among(keys, n);
	struct toy_c *c = self;
	struct weft_toy_error ignored;
	char key[TOY_C_MAX_KEY];

	if (index) {
		struct weft_toy_cursor cursor = {.position = index->value->integer};

		return toy_c_next(c, opaque, from, &cursor, entry) &&
		       entry->position == index->value->integer;
	}
	if (accessor->shape != TOY_C_HASH)
		return -ENOTSUP;
	char *at = toy_c_locate(c, accessor, from);
	int covered = build_key(&accessor->collection, keys, n, key, &ignored);

	if (!at || covered < 0)
		return 0;
	if ((size_t)covered != accessor->collection.key_payload)
		return -ENOTSUP;
	const void *copy = toy_copy(&c->saved, key, accessor->collection.key_size);

	return copy ? toy_c_hash_find(at, copy, entry) : -ENOTSUP;
}

int toy_c_add_count(struct toy_c *c, const struct toy_c_collection *collection, char *at,
		    int64_t change, struct weft_toy_error *err)
{
	const struct toy_c_neighbour *count = &collection->count;

	if (!count->number.size)
		return 0;
	at += count->offset;
	int rc = toy_c_store(c, &count->number, at, toy_c_load(&count->number, at) + change);

	if (rc == -EINVAL)
		return toy_fail(err, -ENOSPC, "the number of entries does not fit in its count");
	return rc ? toy_no_memory(err) : 0;
}

int toy_c_settle(struct toy_c *c, const struct toy_c_accessor *collection, char *entry)
{
	int rc = 0;

	for (const struct toy_c_accessor *a = collection->children; a && !rc; a = a->sibling) {
		if (a->shape != TOY_C_CHAIN || a->n_offsets > 1)
			continue;
		char *head = entry + a->offsets[0], *first = toy_c_pointer_at(head);

		if (first && a->collection.has_back)
			rc = toy_c_write_pointer(c, first + a->collection.next + sizeof(void *),
						 head);
		else if (!first && a->collection.has_last)
			rc = toy_c_write_pointer(c, head + sizeof(void *), head);
	}
	return rc;
}

static bool has_own_memory(const struct toy_c_accessor *accessor)
{
	if (accessor->shape == TOY_C_VECTOR)
		return accessor->collection.boxed;
	return accessor->collection.entry_size;
}

static int find_changeable(struct toy_c *c, const struct toy_c_accessor *accessor,
			   const struct weft_toy_item *from, char **at, struct weft_toy_error *err)
{
	*at = toy_c_locate(c, accessor, from);
	if (!*at || (accessor->shape == TOY_C_HASH && !toy_c_pointer_at(*at)))
		return toy_fail(err, -ENODATA, "a pointer on the way to its collection is NULL");
	if (accessor->collection.read_only)
		return toy_fail(err, -ENOTSUP, "the collection is const");
	if (has_own_memory(accessor) && !accessor->heap)
		return toy_fail(err, -ENOTSUP,
				"entries cannot be added or removed, since the table does not say "
				"memory=heap");
	return 0;
}

int toy_c_insert(void *self, void *opaque, const struct weft_toy_item *from,
		 struct weft_toy_cursor *cursor, const struct weft_toy_field *fields,
		 unsigned int n, struct weft_toy_item *entry, struct weft_toy_error *err)
{
	const struct toy_c_accessor *accessor = opaque;
	const struct toy_c_collection *collection = &accessor->collection;
	const struct weft_toy_field *index = index_among(fields, n);
	char *at, key[TOY_C_MAX_KEY];
	int rc = find_changeable(self, accessor, from, &at, err);

	if (!rc)
		rc = build_key(collection, fields, n, key, err);
	if (rc < 0)
		return rc;
	*entry = (struct weft_toy_item){.key = key};
	if (index)
		cursor->position = index->value->integer;
	if (has_own_memory(accessor)) {
		entry->object =
			toy_c_allocate(self, collection->entry_name, collection->entry_size);
		if (!entry->object)
			rc = toy_fail(err, -ENOSPC, "there is no memory for another entry");
	}
	if (rc >= 0)
		rc = kind_of(accessor)->insert(self, accessor, at, cursor, entry, err);
	if (entry->key == key)
		entry->key = NULL;
	if (!rc && index && entry->position != index->value->integer)
		return toy_fail(err, -EINVAL, "a new entry cannot have this index");
	if (!rc && entry->object && toy_c_settle(self, accessor, entry->object))
		return toy_no_memory(err);
	for (unsigned int i = 0; i < n && !rc; i++)
		rc = toy_c_set(self, fields[i].accessor, entry, fields[i].value, err);
	return rc ? rc : toy_c_add_count(self, collection, at, 1, err);
}

static int dispose(struct toy_c *c, const struct toy_c_accessor *collection,
		   const struct weft_toy_item *entry);

static int dispose_member(struct toy_c *c, const struct toy_c_accessor *member,
			  const struct weft_toy_item *from)
{
	const struct toy_c_collection *collection = &member->collection;
	char *at = toy_c_locate(c, member, from);
	struct weft_toy_cursor cursor = {0};
	struct weft_toy_item entry;
	int rc = 0;

	/* What lies behind a pointer may be shared, and is for the application's release(). */
	if (!at || member->n_offsets > 1)
		return 0;
	if (member->shape == TOY_C_STRING && member->heap)
		return toy_c_release(c, "char", toy_c_pointer_at(at));
	if (member->shape != TOY_C_VECTOR && member->shape != TOY_C_CHAIN)
		return 0;
	if (!member->heap && (has_own_memory(member) || collection->indirect))
		return 0;
	while (!rc && kind_of(member)->next(collection, at, &cursor, &entry))
		rc = dispose(c, member, &entry);
	if (!rc && collection->indirect)
		rc = toy_c_release(c, "array", toy_c_pointer_at(at));
	return rc;
}

/* Frees what the table says that an entry owns, and then the entry. */
static int dispose(struct toy_c *c, const struct toy_c_accessor *collection,
		   const struct weft_toy_item *entry)
{
	int rc = 0;

	for (const struct toy_c_accessor *a = collection->children; a && !rc; a = a->sibling)
		rc = dispose_member(c, a, entry);
	if (!rc && has_own_memory(collection))
		rc = toy_c_release(c, collection->collection.entry_name, entry->object);
	return rc;
}

int toy_c_remove(void *self, void *opaque, const struct weft_toy_item *from,
		 const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err)
{
	const struct toy_c_accessor *accessor = opaque;
	char *at;
	int rc = find_changeable(self, accessor, from, &at, err);

	for (size_t i = 0; i < n && !rc; i++)
		rc = dispose(self, accessor, &entries[i]) ? toy_no_memory(err) : 0;
	if (!rc)
		rc = kind_of(accessor)->remove(self, accessor, at, entries, n, err);
	return rc ? rc : toy_c_add_count(self, &accessor->collection, at, -(int64_t)n, err);
}
