/* A match in little room: a mask that is shared with its like, and only the values under it. */
#ifndef WEFT_RULES_ENTRY_H
#define WEFT_RULES_ENTRY_H

#include "heap.h"
#include "weft_flow.h"

#define SHAPE_BUCKETS 128

struct shape {
	uint8_t count;			   /* of the words that have a bit */
	uint8_t word[WEFT_FLOW_WORDS];	   /* which those are */
	uint8_t position[WEFT_FLOW_WORDS]; /* where each of them is among an entry's values */
	uint32_t users;
	struct weft_flow mask;
	struct shape *next;
};

struct shapes {
	struct shape *buckets[SHAPE_BUCKETS];
};

/* The last member of what it describes, since its values follow it. */
struct entry {
	struct entry *next; /* in its bucket of an index */
	struct shape *shape;
};

static inline const uint64_t *entry_values(const struct entry *entry)
{
	return (const uint64_t *)(entry + 1);
}

/* Makes an object that is zeroed but for an entry at `offset`. */
void *entry_create(struct heap *heap, struct shapes *shapes, size_t offset,
		   const struct weft_match *match);
void entry_destroy(struct heap *heap, struct shapes *shapes, size_t offset, struct entry *entry);

void entry_match(const struct entry *entry, struct weft_match *match);

static inline bool entry_covers(const struct entry *entry, const struct weft_flow *flow)
{
	const struct shape *shape = entry->shape;

	for (unsigned int i = 0; i < shape->count; i++) {
		unsigned int word = shape->word[i];

		if ((flow->words[word] & shape->mask.words[word]) != entry_values(entry)[i])
			return false;
	}
	return true;
}

static inline bool entry_overlaps(const struct entry *entry, const struct weft_match *match)
{
	const struct shape *shape = entry->shape;

	for (unsigned int i = 0; i < shape->count; i++) {
		unsigned int word = shape->word[i];

		if ((match->value.words[word] ^ entry_values(entry)[i]) & shape->mask.words[word] &
		    match->mask.words[word])
			return false;
	}
	return true;
}

/* For an entry that overlaps the match: whether it covers all of it, or lies within it. */

static inline bool entry_contains(const struct entry *entry, const struct weft_match *match)
{
	return weft_flow_includes(&match->mask, &entry->shape->mask);
}

static inline bool entry_within(const struct entry *entry, const struct weft_match *match)
{
	return weft_flow_includes(&entry->shape->mask, &match->mask);
}

static inline bool entry_is(const struct entry *entry, const struct weft_match *match)
{
	return entry_covers(entry, &match->value) &&
	       memcmp(&entry->shape->mask, &match->mask, sizeof(match->mask)) == 0;
}

#endif
