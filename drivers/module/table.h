/* A bounded table for one worker: an rte_hash, an entry for each key, and a sweep for expiry. */
#ifndef WEFT_BUILTIN_TABLE_H
#define WEFT_BUILTIN_TABLE_H

#include "weft_module.h"

/* rte_hash compares keys with vector instructions only if their length is a multiple of this. */
#define TABLE_KEY_UNIT 16

/* An entry starts with its key, which has no padding. Entries never move. */
struct table {
	struct rte_hash *hash;
	uint8_t *entries;
	bool *used;
	uint64_t count; /* any thread may read it with weft_counted() */
	uint32_t capacity;
	uint32_t slots; /* some more than `capacity`, since a cuckoo hash cannot be filled */
	uint32_t entry_size;
	uint32_t key_len;
	uint32_t seed;
	uint32_t swept;
};

/* The secret seed keeps hosts from choosing addresses that collide. */
static inline uint32_t table_hash(const void *key, uint32_t len, uint32_t seed)
{
	const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
	uint64_t hash = seed * odd;

	for (uint32_t at = 0; at < len; at += sizeof(uint64_t)) {
		uint64_t word;

		memcpy(&word, (const uint8_t *)key + at, sizeof(word));

		unsigned __int128 product = (unsigned __int128)(hash ^ word) * odd;

		hash = (uint64_t)product ^ (uint64_t)(product >> 64);
	}
	return hash;
}

static inline void *table_entry(const struct table *table, uint32_t slot)
{
	return table->entries + (size_t)slot * table->entry_size;
}

/* Whether this succeeds or not, weft_builtin_table_free() undoes it. */
int weft_builtin_table_init(struct table *table, uint32_t capacity, size_t key_len,
			    size_t entry_size, const struct weft_module_env *env,
			    struct weft_error *err);
void weft_builtin_table_free(struct table *table);

void *weft_builtin_table_find(const struct table *table, const void *key);
/* Adds a key that is not there, or returns NULL for want of room. The caller fills the rest of the
 * entry. */
void *weft_builtin_table_add(struct table *table, const void *key);
void weft_builtin_table_remove(struct table *table, void *entry);

/* May remove any entry. */
typedef void sweep_fn(void *state, void *entry, uint64_t now);

/* For every tick: visits so few entries that no packet waits long, and all of them in about 30 s.
 */
void weft_builtin_table_sweep(struct table *table, sweep_fn *visit, void *state, uint64_t now);

#endif
