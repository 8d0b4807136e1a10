/* DPDK's rte_hash as a collection. The references are weak, so a program need not have DPDK. */
#include "c_reflector.h"

struct rte_hash;

#define WEAK __attribute__((weak))
WEAK int32_t rte_hash_iterate(const struct rte_hash *h, const void **key, void **data,
			      uint32_t *next);
WEAK int rte_hash_lookup_data(const struct rte_hash *h, const void *key, void **data);
WEAK int rte_hash_add_key_data(const struct rte_hash *h, const void *key, void *data);
WEAK int32_t rte_hash_del_key(const struct rte_hash *h, const void *key);

bool toy_c_has_dpdk(void)
{
	return rte_hash_iterate;
}

static struct rte_hash *table_at(const char *at)
{
	return (struct rte_hash *)toy_c_pointer_at(at);
}

static bool next(const struct toy_c_collection *hash, char *at, struct weft_toy_cursor *cursor,
		 struct weft_toy_item *entry)
{
	uint32_t position = cursor->position;

	(void)hash;
	*entry = (struct weft_toy_item){0};
	if (!table_at(at) ||
	    rte_hash_iterate(table_at(at), &entry->key, &entry->object, &position) < 0)
		return false;
	cursor->position = position;
	return true;
}

bool toy_c_hash_find(char *at, const void *key, struct weft_toy_item *entry)
{
	*entry = (struct weft_toy_item){.key = key};
	return table_at(at) && rte_hash_lookup_data(table_at(at), key, &entry->object) >= 0;
}

static int insert(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		  struct weft_toy_cursor *cursor, struct weft_toy_item *entry,
		  struct weft_toy_error *err)
{
	struct weft_toy_item other;

	(void)cursor;
	if (toy_c_hash_find(at, entry->key, &other))
		return toy_fail(err, -EEXIST, "another entry has the same key in the application");
	entry->key = toy_c_remember_hash(c, table_at(at), entry->key, accessor->collection.key_size,
					 false, NULL);
	if (!entry->key)
		return toy_no_memory(err);
	if (rte_hash_add_key_data(table_at(at), entry->key, entry->object) < 0)
		return toy_fail(err, -ENOSPC, "the hash table is full");
	return 0;
}

static int remove_entries(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
			  const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err)
{
	for (size_t i = 0; i < n; i++) {
		const void *key =
			toy_c_remember_hash(c, table_at(at), entries[i].key,
					    accessor->collection.key_size, true, entries[i].object);

		if (!key)
			return toy_no_memory(err);
		if (rte_hash_del_key(table_at(at), key) < 0)
			return toy_fail(
				err, -ENOTSUP,
				"the hash does not find an entry by its key; is key= right?");
	}
	return 0;
}

void toy_c_hash_undo(void *table, const void *key, bool removed, void *data)
{
	if (removed)
		rte_hash_add_key_data(table, key, data);
	else
		rte_hash_del_key(table, key);
}

const struct toy_c_kind toy_c_hash = {next, insert, remove_entries};
