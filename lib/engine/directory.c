/* A table with linear probing, which is at most half full, under a sequence lock. */
#include "directory.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_pause.h>

bool directory_init(struct directory *directory, unsigned int max_switches)
{
	directory->mask = rte_align32pow2(2 * max_switches) - 1;
	directory->entries = calloc(directory->mask + 1, sizeof(*directory->entries));
	return directory->entries;
}

void directory_free(const struct directory *directory)
{
	free(directory->entries);
}

static uint32_t first_place(const struct directory *directory, uint64_t dpid)
{
	return ((dpid ^ dpid >> 32) * UINT64_C(0x9e3779b97f4a7c15) >> 40) & directory->mask;
}

/* The entry for `dpid`, or the free one that would take it. */
static struct directory_entry *entry_for(const struct directory *directory, uint64_t dpid)
{
	for (uint32_t at = first_place(directory, dpid);; at = (at + 1) & directory->mask) {
		struct directory_entry *entry = &directory->entries[at];

		if (!__atomic_load_n(&entry->session, __ATOMIC_RELAXED) ||
		    __atomic_load_n(&entry->dpid, __ATOMIC_RELAXED) == dpid)
			return entry;
	}
}

/* Before and after each change. Pairs with the acquires in directory_has(). */
static void note_change(struct directory *directory)
{
	__atomic_store_n(&directory->changes, directory->changes + 1, __ATOMIC_RELEASE);
	__atomic_thread_fence(__ATOMIC_RELEASE);
}

static void put(struct directory_entry *entry, uint64_t dpid, struct weft_session *session)
{
	__atomic_store_n(&entry->dpid, dpid, __ATOMIC_RELAXED);
	__atomic_store_n(&entry->session, session, __ATOMIC_RELAXED);
}

void directory_add(struct directory *directory, uint64_t dpid, struct weft_session *session)
{
	note_change(directory);
	put(entry_for(directory, dpid), dpid, session);
	note_change(directory);
}

void directory_remove(struct directory *directory, uint64_t dpid,
		      const struct weft_session *session)
{
	struct directory_entry *entries = directory->entries;
	uint32_t hole = entry_for(directory, dpid) - entries;
	uint32_t mask = directory->mask;

	if (entries[hole].session != session)
		return;
	note_change(directory);
	/* Whatever had to pass the hole moves into it. */
	for (uint32_t at = (hole + 1) & mask; entries[at].session; at = (at + 1) & mask) {
		if (((at - first_place(directory, entries[at].dpid)) & mask) < ((at - hole) & mask))
			continue;
		put(&entries[hole], entries[at].dpid, entries[at].session);
		hole = at;
	}
	put(&entries[hole], 0, NULL);
	note_change(directory);
}

struct weft_session *directory_find(const struct directory *directory, uint64_t dpid)
{
	return __atomic_load_n(&entry_for(directory, dpid)->session, __ATOMIC_RELAXED);
}

bool directory_has(const struct directory *directory, uint64_t dpid)
{
	for (;;) {
		uint32_t before = __atomic_load_n(&directory->changes, __ATOMIC_ACQUIRE);
		bool found = directory_find(directory, dpid);

		__atomic_thread_fence(__ATOMIC_ACQUIRE);
		if (!(before & 1) &&
		    before == __atomic_load_n(&directory->changes, __ATOMIC_RELAXED))
			return found;
		rte_pause();
	}
}
