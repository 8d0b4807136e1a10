/*
 * The object model under the mapping algorithms. One reflector serves one root object.
 *
 * bind() turns each object path into an accessor, once, at the start. Everything else is called
 * within the application's run(), and each run() ends with finish().
 */
#ifndef WEFT_TOY_REFLECTOR_H
#define WEFT_TOY_REFLECTOR_H

#include <stdint.h>

#include "weft_toy.h"

/* What the model expects at the end of a path. */
enum weft_toy_role {
	WEFT_TOY_OBJECT,
	WEFT_TOY_COLLECTION,
	WEFT_TOY_INTEGER,
	WEFT_TOY_DECIMAL,
	WEFT_TOY_BOOLEAN,
	WEFT_TOY_ENUMERATION,
	WEFT_TOY_STRING,
	WEFT_TOY_BINARY,
	WEFT_TOY_LABEL, /* an integer or a text, by which an object path picks one entry */
};

struct weft_toy_enumerator {
	const char *name;
	int64_t value;
};

struct weft_toy_binding {
	enum weft_toy_role role;
	void *within; /* the collection at whose entries the path starts; NULL for the root */
	/* Attribute names. Within a collection the first may be {key}, {value} or {index}. */
	const char *const *labels;
	unsigned int n_labels;
	bool writable;
	unsigned int address_sizes; /* bit N: the string may be an address of N bytes (4, 6, 16) */
	const struct weft_toy_enumerator *enumerators;
	unsigned int n_enumerators;
	/* An option's value in the table, or NULL. One that nobody asks for is an error. */
	const char *(*option)(const struct weft_toy_binding *binding, const char *name);

	/* Set by bind(). */
	void *accessor;
	bool resumable; /* a cursor stays safe while the application changes the collection */
	bool in_key;	/* insert() needs this value, since it is part of a map's key */
	bool address;	/* the string is held in binary, so set() wants WEFT_TOY_BYTES */
};

enum weft_toy_form {
	WEFT_TOY_SIGNED,
	WEFT_TOY_UNSIGNED,
	WEFT_TOY_REAL,
	WEFT_TOY_TEXT,
	WEFT_TOY_BYTES,
};

/* get() gives an enumeration as the model's number or name; set() receives both. */
struct weft_toy_value {
	enum weft_toy_form form;
	uint64_t integer;
	double real;
	const void *data; /* from get(), valid until the next call */
	size_t size;
};

/* An entry of a collection, valid until finish() or a change to the collection. Root: zeros. */
struct weft_toy_item {
	void *object;
	const void *key;
	size_t position;
};

/* A place in a collection, which starts as zeros. */
struct weft_toy_cursor {
	size_t position;
	void *state;
};

struct weft_toy_field {
	void *accessor;
	const struct weft_toy_value *value;
};

struct weft_toy_reflector {
	int (*bind)(void *self, struct weft_toy_binding *binding, struct weft_toy_error *err);

	/* These return 1, or 0 if there is no such thing. `from` is where the path starts. */
	int (*get)(void *self, void *accessor, const struct weft_toy_item *from,
		   struct weft_toy_value *value);
	int (*next)(void *self, void *accessor, const struct weft_toy_item *from,
		    struct weft_toy_cursor *cursor, struct weft_toy_item *entry);
	/* -ENOTSUP if it knows no quicker way than next(). */
	int (*find)(void *self, void *accessor, const struct weft_toy_item *from,
		    const struct weft_toy_field *keys, unsigned int n, struct weft_toy_item *entry);

	/* These return 0 or a negative errno. A NULL value is the language's nothing. */
	int (*set)(void *self, void *accessor, const struct weft_toy_item *from,
		   const struct weft_toy_value *value, struct weft_toy_error *err);
	/* Appends an entry with these values. A series of calls shares one cursor. */
	int (*insert)(void *self, void *accessor, const struct weft_toy_item *from,
		      struct weft_toy_cursor *cursor, const struct weft_toy_field *fields,
		      unsigned int n, struct weft_toy_item *entry, struct weft_toy_error *err);
	/* The entries are in next()'s order. */
	int (*remove)(void *self, void *accessor, const struct weft_toy_item *from,
		      const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err);

	/* Keeps, or undoes, every change since the last finish(). */
	void (*finish)(void *self, bool keep);
};

#endif
