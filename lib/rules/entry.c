/* Packs matches into entries, and keeps one copy of each mask. */
#include "entry.h"

static struct shape **bucket_of(struct shapes *shapes, const struct weft_flow *mask)
{
	uint64_t sum = 0;

	for (unsigned int i = 0; i < WEFT_FLOW_WORDS; i++)
		sum = (sum << 7 | sum >> 57) + mask->words[i];
	return &shapes->buckets[(sum * UINT64_C(0x9e3779b97f4a7c15) >> 40) % SHAPE_BUCKETS];
}

static struct shape *shape_of(struct heap *heap, struct shapes *shapes,
			      const struct weft_flow *mask)
{
	struct shape **bucket = bucket_of(shapes, mask);
	struct shape *shape;

	for (shape = *bucket; shape; shape = shape->next)
		if (memcmp(&shape->mask, mask, sizeof(*mask)) == 0)
			return shape;
	shape = heap_alloc(heap, sizeof(*shape));
	*shape = (struct shape){.mask = *mask, .next = *bucket};
	for (unsigned int word = 0; word < WEFT_FLOW_WORDS; word++) {
		if (!mask->words[word])
			continue;
		shape->position[word] = shape->count;
		shape->word[shape->count++] = word;
	}
	*bucket = shape;
	return shape;
}

static size_t size_of(size_t offset, const struct shape *shape)
{
	return offset + sizeof(struct entry) + shape->count * sizeof(uint64_t);
}

void *entry_create(struct heap *heap, struct shapes *shapes, size_t offset,
		   const struct weft_match *match)
{
	struct shape *shape = shape_of(heap, shapes, &match->mask);
	uint8_t *object = heap_alloc(heap, size_of(offset, shape));
	struct entry *entry = (struct entry *)(object + offset);
	uint64_t *values = (uint64_t *)(entry + 1);

	memset(object, 0, offset);
	*entry = (struct entry){.shape = shape};
	shape->users++;
	for (unsigned int i = 0; i < shape->count; i++)
		values[i] = match->value.words[shape->word[i]];
	return object;
}

void entry_destroy(struct heap *heap, struct shapes *shapes, size_t offset, struct entry *entry)
{
	struct shape *shape = entry->shape;
	struct shape **link;

	heap_free(heap, (uint8_t *)entry - offset, size_of(offset, shape));
	if (--shape->users)
		return;
	for (link = bucket_of(shapes, &shape->mask); *link != shape;)
		link = &(*link)->next;
	*link = shape->next;
	heap_free(heap, shape, sizeof(*shape));
}

void entry_match(const struct entry *entry, struct weft_match *match)
{
	const struct shape *shape = entry->shape;

	match->mask = shape->mask;
	match->value = (struct weft_flow){0};
	for (unsigned int i = 0; i < shape->count; i++)
		match->value.words[shape->word[i]] = entry_values(entry)[i];
}
