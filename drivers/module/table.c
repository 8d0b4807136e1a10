/* A bounded table for one worker: an rte_hash, an entry for each key, and a sweep for expiry. */
#include <errno.h>
#include <stdio.h>

#include <rte_errno.h>
#include <rte_hash.h>
#include <rte_malloc.h>
#include <rte_random.h>

#include "common.h"
#include "table.h"

#define TICKS_PER_SWEEP 300
#define MIN_SWEEP 256
#define SPARE_SLOTS 32

int weft_builtin_table_init(struct table *table, uint32_t capacity, size_t key_len,
			    size_t entry_size, const struct weft_module_env *env,
			    struct weft_error *err)
{
	char name[RTE_HASH_NAMESIZE];

	*table = (struct table){.capacity = capacity,
				.slots = capacity + capacity / 8 + SPARE_SLOTS,
				.entry_size = entry_size,
				.key_len = key_len,
				.seed = rte_rand()};
	table->entries = weft_builtin_alloc(table->slots * (entry_size + sizeof(bool)), env, err);
	if (!table->entries)
		return -ENOMEM;
	table->used = table_entry(table, table->slots);

	/* DPDK wants a name that no other table has. */
	snprintf(name, sizeof(name), "weft%p", (void *)table);
	table->hash =
		rte_hash_create(&(struct rte_hash_parameters){.name = name,
							      .entries = table->slots,
							      .key_len = key_len,
							      .hash_func = table_hash,
							      .hash_func_init_val = table->seed,
							      .socket_id = env->socket});
	if (!table->hash)
		return weft_fail(err, -ENOMEM,
				 "cannot make a table of %u entries: %s; lower the module's "
				 "capacity, or give the EAL more memory (-m)",
				 capacity, rte_strerror(rte_errno));
	return 0;
}

void weft_builtin_table_free(struct table *table)
{
	rte_hash_free(table->hash);
	rte_free(table->entries);
}

void *weft_builtin_table_find(const struct table *table, const void *key)
{
	int slot = rte_hash_lookup(table->hash, key);

	return slot < 0 ? NULL : table_entry(table, slot);
}

void *weft_builtin_table_add(struct table *table, const void *key)
{
	int slot = table->count < table->capacity ? rte_hash_add_key(table->hash, key) : -ENOSPC;

	if (slot < 0)
		return NULL;
	table->used[slot] = true;
	weft_count(&table->count, 1);
	return memcpy(table_entry(table, slot), key, table->key_len);
}

void weft_builtin_table_remove(struct table *table, void *entry)
{
	table->used[rte_hash_del_key(table->hash, entry)] = false;
	weft_count(&table->count, UINT64_MAX);
}

/* rte_hash_iterate() has no bound on its work: one call crosses every empty bucket. */
void weft_builtin_table_sweep(struct table *table, sweep_fn *visit, void *state, uint64_t now)
{
	uint32_t steps = RTE_MIN(table->slots, table->slots / TICKS_PER_SWEEP + MIN_SWEEP);

	for (; steps && table->count; steps--) {
		if (table->used[table->swept])
			visit(state, table_entry(table, table->swept), now);
		if (++table->swept == table->slots)
			table->swept = 0;
	}
}
