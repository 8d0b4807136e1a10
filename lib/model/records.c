/* Growing arrays of plain records, and an index of them by key. */
#include "model.h"

void *records_reserve(struct weft_records *records, size_t record_size, size_t more)
{
	if (records->room - records->count < more) {
		size_t room = 2 * records->count + more;
		void *at = reallocarray(records->at, room, record_size);

		if (!at)
			return NULL;
		records->at = at;
		records->room = room;
	}
	return memset((char *)records->at + records->count * record_size, 0, more * record_size);
}

void *records_add(struct weft_records *records, size_t record_size)
{
	void *record = records_reserve(records, record_size, 1);

	records->count += record != NULL;
	return record;
}

void records_free(struct weft_records *records)
{
	free(records->at);
	*records = (struct weft_records){0};
}

bool index_init(struct record_index *index, const struct weft_records *records, size_t record_size,
		size_t key_size)
{
	*index = (struct record_index){records->at, record_size, key_size, .mask = 1};
	while (index->mask < 2 * records->count)
		index->mask = 2 * index->mask + 1;
	index->slots = calloc(index->mask + 1, sizeof(*index->slots));
	return index->slots;
}

static uint64_t hash_of(const struct record_index *index, const char *key)
{
	/* Hosts choose the keys, but do not know this address. */
	uint64_t hash = (uintptr_t)index->slots;

	for (size_t at = 0; at < index->key_size; at += sizeof(hash)) {
		hash = (hash ^ weft_load64(key + at)) * UINT64_C(0x9e3779b97f4a7c15);
		hash ^= hash >> 32;
	}
	return hash * UINT64_C(0x9e3779b97f4a7c15) >> 32;
}

uint32_t *index_slot(const struct record_index *index, const void *key)
{
	size_t i = hash_of(index, key) & index->mask;

	while (index->slots[i] &&
	       memcmp(index->records + (index->slots[i] - 1) * index->record_size, key,
		      index->key_size) != 0)
		i = (i + 1) & index->mask;
	return &index->slots[i];
}

bool records_unite(struct weft_records *records, size_t record_size, size_t key_size,
		   void (*merge)(void *record, const void *other))
{
	struct record_index index;
	char *all = records->at;
	size_t kept = 0;

	if (!index_init(&index, records, record_size, key_size))
		return false;
	for (size_t i = 0; i < records->count; i++) {
		const char *record = all + i * record_size;
		uint32_t *slot = index_slot(&index, record);

		if (!*slot) {
			if (kept != i)
				memcpy(all + kept * record_size, record, record_size);
			*slot = ++kept;
		} else if (merge) {
			merge(all + (*slot - 1) * record_size, record);
		}
	}
	records->count = kept;
	free(index.slots);
	return true;
}
