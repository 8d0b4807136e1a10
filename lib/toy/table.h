/* A Path Mapping Table as it is written: rows of a YANG path, an object path and options. */
#ifndef TOY_TABLE_H
#define TOY_TABLE_H

#include "util.h"

#define TOY_MAX_LABELS 48
#define TOY_MAX_OPTIONS 8

struct toy_label {
	const char *name;
	bool parametric; /* any entry of a collection; `name`, which may be empty, tells them apart
			  */
};

struct toy_labels {
	struct toy_label at[TOY_MAX_LABELS];
	unsigned int n;
};

struct toy_option {
	const char *name;
	const char *value;
	bool used;
};

struct toy_row {
	struct toy_row *next;
	unsigned int line;
	struct toy_labels yang;
	struct toy_labels object;
	struct toy_option options[TOY_MAX_OPTIONS];
	unsigned int n_options;
};

/* Reads `file`, unless its `contents` are given. The rows are in `arena`. */
int toy_table_load(const char *file, const char *contents, struct toy_arena *arena,
		   struct toy_row **rows, struct weft_toy_error *err);

/* Whether the first `n` labels of two paths lead to the same objects. */
bool toy_labels_agree(const struct toy_labels *a, const struct toy_labels *b, unsigned int n);

static inline bool toy_ends_in_entry(const struct toy_labels *path)
{
	return path->n && path->at[path->n - 1].parametric;
}

#endif
