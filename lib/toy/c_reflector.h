/* The reflector for C. An accessor is a chain of offsets and a shape, worked out from DWARF. */
#ifndef TOY_C_REFLECTOR_H
#define TOY_C_REFLECTOR_H

#include "c_types.h"
#include "weft_toy_reflector.h"

#define TOY_C_MAX_POINTERS 24
#define TOY_C_MAX_KEY 256

enum toy_c_origin {
	TOY_C_AT_ROOT,
	TOY_C_AT_ENTRY,
	TOY_C_AT_KEY,
	TOY_C_AT_INDEX,
};

enum toy_c_shape {
	TOY_C_OBJECT,
	TOY_C_NUMBER,
	TOY_C_FLOAT,
	TOY_C_CHARS,	       /* char[N] */
	TOY_C_STRING,	       /* char * */
	TOY_C_BYTES,	       /* an address or a binary */
	TOY_C_NUMERIC_ADDRESS, /* an IPv4 or MAC address in an integer */
	TOY_C_VECTOR,
	TOY_C_CHAIN,
	TOY_C_HASH,
};

struct toy_c_number {
	size_t size; /* 0 if there is no such variable */
	uint8_t bit_offset;
	uint8_t bit_size;
	bool is_signed;
	bool is_bool;
	bool swapped;
};

/* An integer near another object: a count beside its collection, or a flag in an entry. */
struct toy_c_neighbour {
	ptrdiff_t offset;
	struct toy_c_number number;
};

struct toy_c_collection {
	struct toy_c_type entry_type; /* these two only while binding */
	struct toy_c_type key_type;
	const char *entry_name;
	size_t entry_size;
	bool read_only;
	struct toy_c_neighbour count;

	/* A vector. */
	bool indirect; /* the variable points to the elements */
	bool boxed;    /* an element points to its entry */
	bool indexed;  /* the model shows an entry's {index} */
	size_t stride;
	size_t length; /* 0 if unknown */
	struct toy_c_neighbour capacity;
	struct toy_c_neighbour used;

	/* A chain. `back` and `last` are as in <sys/queue.h>: the address of a link. */
	size_t next;
	bool has_back;
	bool has_last;

	size_t key_size;
	size_t key_payload;
};

struct toy_c_accessor {
	enum toy_c_origin origin;
	unsigned int n_offsets;
	enum toy_c_shape shape;
	bool heap;
	struct toy_c_number number; /* its size is that of any shape of value */
	int64_t (*enumerators)[2];  /* C's value and the model's */
	unsigned int n_enumerators;
	size_t offsets[TOY_C_MAX_POINTERS]; /* with a pointer followed between each two */
	struct toy_c_accessor *children;    /* those that start at this collection's entries */
	struct toy_c_accessor *sibling;
	struct toy_c_collection collection;
};

struct toy_c {
	const struct weft_toy_app *params;
	struct toy_arena arena;
	struct toy_dwarf types;
	struct toy_c_type root_type;
	struct toy_buffer journal;
	struct toy_arena saved;
	uint8_t address[8]; /* of the last get() */
};

extern const struct weft_toy_reflector toy_c_reflector;

/* c_bind.c. Close `types` once the table is bound. */
int toy_c_open(const struct weft_toy_app *params, struct toy_c **c, struct weft_toy_error *err);
void toy_c_close(struct toy_c *c);
int toy_c_number_of(const struct toy_c_type *type, struct toy_c_number *number);
/* 0 or 1 for the two words, `otherwise` if the option is not given, or -EINVAL. */
int toy_c_choice(const struct weft_toy_binding *binding, const char *name, const char *no,
		 const char *yes, int otherwise, struct weft_toy_error *err);

/* The end of an object path. */
struct toy_c_place {
	struct toy_c_accessor *accessor;
	struct toy_c_type type;
	struct toy_c_type holder; /* the struct of which it is a member */
	size_t offset;		  /* within that */
};

int toy_c_follow(struct toy_c_place *place, struct weft_toy_error *err);

/* c_bind_collection.c */
int toy_c_bind_collection(struct toy_c *c, struct toy_c_place *place,
			  struct weft_toy_binding *binding, struct weft_toy_error *err);

/* c_value.c. NULL if a pointer on the way is. */
char *toy_c_locate(const struct toy_c *c, const struct toy_c_accessor *accessor,
		   const struct weft_toy_item *from);
uint64_t toy_c_load(const struct toy_c_number *number, const void *at);
/* -EINVAL if it does not fit. */
int toy_c_store(struct toy_c *c, const struct toy_c_number *number, void *at, uint64_t value);
/* Stores into a key that is being built, which has no journal. */
int toy_c_encode(const struct toy_c_accessor *accessor, const struct weft_toy_value *value,
		 char *at, struct weft_toy_error *err);
int toy_c_get(void *self, void *accessor, const struct weft_toy_item *from,
	      struct weft_toy_value *value);
int toy_c_set(void *self, void *accessor, const struct weft_toy_item *from,
	      const struct weft_toy_value *value, struct weft_toy_error *err);

/* One kind of collection. `at` is its variable. */
struct toy_c_kind {
	bool (*next)(const struct toy_c_collection *collection, char *at,
		     struct weft_toy_cursor *cursor, struct weft_toy_item *entry);
	/* For a hash, entry->key is set beforehand. */
	int (*insert)(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		      struct weft_toy_cursor *cursor, struct weft_toy_item *entry,
		      struct weft_toy_error *err);
	int (*remove)(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		      const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err);
};

extern const struct toy_c_kind toy_c_vector, toy_c_chain, toy_c_hash;

/* c_collection.c */
int toy_c_next(void *self, void *accessor, const struct weft_toy_item *from,
	       struct weft_toy_cursor *cursor, struct weft_toy_item *entry);
int toy_c_find(void *self, void *accessor, const struct weft_toy_item *from,
	       const struct weft_toy_field *keys, unsigned int n, struct weft_toy_item *entry);
int toy_c_insert(void *self, void *accessor, const struct weft_toy_item *from,
		 struct weft_toy_cursor *cursor, const struct weft_toy_field *fields,
		 unsigned int n, struct weft_toy_item *entry, struct weft_toy_error *err);
int toy_c_remove(void *self, void *accessor, const struct weft_toy_item *from,
		 const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err);
/* Adds to a collection's count, if it has one. */
int toy_c_add_count(struct toy_c *c, const struct toy_c_collection *collection, char *at,
		    int64_t change, struct weft_toy_error *err);
/* Sets the pointers into an entry that is new or has moved: those of the list heads in it. */
int toy_c_settle(struct toy_c *c, const struct toy_c_accessor *collection, char *entry);

/* c_hash.c */
bool toy_c_has_dpdk(void);
bool toy_c_hash_find(char *at, const void *key, struct weft_toy_item *entry);
/* Undoes an insertion or, given what was removed, a removal. */
void toy_c_hash_undo(void *table, const void *key, bool removed, void *data);

/* c_journal.c: every change goes through these, so that it can be undone. 0 or -ENOMEM. */
int toy_c_remember(struct toy_c *c, void *at, size_t size);
int toy_c_write_pointer(struct toy_c *c, void *at, const void *pointer);
void *toy_c_allocate(struct toy_c *c, const char *type, size_t size);
/* Takes effect only if the write is kept. */
int toy_c_release(struct toy_c *c, const char *type, void *memory);
/* Call before the change. Returns a copy of the key that lasts until finish(), or NULL. */
const void *toy_c_remember_hash(struct toy_c *c, void *table, const void *key, size_t size,
				bool removed, void *data);
void toy_c_finish(void *self, bool keep);

static inline char *toy_c_pointer_at(const void *at)
{
	char *pointer;

	memcpy(&pointer, at, sizeof(pointer));
	return pointer;
}

#endif
