/* Records each change to a C program's memory, so that a write is all or nothing. */
#include "c_reflector.h"

enum change {
	OVERWRITTEN,
	ALLOCATED,
	RELEASED,
	HASH_INSERTED,
	HASH_REMOVED,
};

struct record {
	enum change change;
	void *at;
	const void *saved; /* the old bytes, a type's name, or a key */
	union {
		size_t size;
		void *data;
	};
};

static int record(struct toy_c *c, struct record change)
{
	toy_put(&c->journal, &change, sizeof(change));
	return c->journal.failed ? -ENOMEM : 0;
}

int toy_c_remember(struct toy_c *c, void *at, size_t size)
{
	void *saved = toy_alloc(&c->saved, size);

	if (!saved)
		return -ENOMEM;
	return record(c, (struct record){OVERWRITTEN, at, memcpy(saved, at, size), .size = size});
}

int toy_c_write_pointer(struct toy_c *c, void *at, const void *pointer)
{
	if (toy_c_remember(c, at, sizeof(pointer)))
		return -ENOMEM;
	memcpy(at, &pointer, sizeof(pointer));
	return 0;
}

static void release(const struct toy_c *c, const char *type, void *memory)
{
	if (c->params->release)
		c->params->release(c->params->arg, type, memory);
	else
		free(memory);
}

/* A type's alignment divides its size, and may be more than malloc() promises. */
static void *allocate_aligned(size_t size)
{
	void *memory = size % 32 ? malloc(size) : aligned_alloc(size % 64 ? 32 : 64, size);

	return memory ? memset(memory, 0, size) : NULL;
}

void *toy_c_allocate(struct toy_c *c, const char *type, size_t size)
{
	void *memory = c->params->allocate ? c->params->allocate(c->params->arg, type, size)
					   : allocate_aligned(size);

	if (memory && record(c, (struct record){ALLOCATED, memory, type, .size = 0})) {
		release(c, type, memory);
		return NULL;
	}
	return memory;
}

int toy_c_release(struct toy_c *c, const char *type, void *memory)
{
	return memory ? record(c, (struct record){RELEASED, memory, type, .size = 0}) : 0;
}

const void *toy_c_remember_hash(struct toy_c *c, void *table, const void *key, size_t size,
				bool removed, void *data)
{
	const void *copy = toy_copy(&c->saved, key, size);
	struct record change = {removed ? HASH_REMOVED : HASH_INSERTED, table, copy, .data = data};

	return copy && !record(c, change) ? copy : NULL;
}

static void undo(const struct toy_c *c, const struct record *change)
{
	if (change->change == OVERWRITTEN)
		memcpy(change->at, change->saved, change->size);
	else if (change->change == ALLOCATED)
		release(c, change->saved, change->at);
	else if (change->change != RELEASED)
		toy_c_hash_undo(change->at, change->saved, change->change == HASH_REMOVED,
				change->data);
}

void toy_c_finish(void *self, bool keep)
{
	struct toy_c *c = self;
	const struct record *changes = (const struct record *)c->journal.data;
	size_t n = c->journal.size / sizeof(*changes);

	for (size_t i = 0; i < n; i++) {
		if (!keep)
			undo(c, &changes[n - 1 - i]);
		else if (changes[i].change == RELEASED)
			release(c, changes[i].saved, changes[i].at);
	}
	toy_buffer_free(&c->journal);
	toy_arena_free(&c->saved);
}
