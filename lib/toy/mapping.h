/* The mapping algorithms: paths, fetching objects, and reading and writing nodes. */
#ifndef TOY_MAPPING_H
#define TOY_MAPPING_H

#include <jansson.h>

#include "model.h"

/* What picks an entry of a list. */
struct toy_key {
	struct weft_toy_field *fields;
	const char *identity; /* the keys' JSON, each followed by a comma */
	size_t size;
};

/* A resource. */
struct toy_path {
	struct toy_app *app;
	const struct toy_node *node;
	bool entry; /* one entry of the list `node` */
	bool bare;  /* in the paper's form, whose JSON has no name around it */
	struct toy_key keys[TOY_MAX_DEPTH];    /* by level */
	const char *key_labels[TOY_MAX_DEPTH]; /* as they were written */
	struct toy_arena arena;
};

/* Where a walk stands: the root, then an entry for each list that it is in. */
struct toy_walk {
	const struct toy_app *app;
	struct weft_toy_item entries[TOY_MAX_DEPTH];
	struct toy_buffer scratch;
};

/* path.c. Free the path's arena whatever the result. */
int toy_path_parse(struct toy_app *apps, const char *text, struct toy_path *path,
		   struct weft_toy_error *err);
int toy_map_path(const struct toy_path *path, struct toy_buffer *out, struct weft_toy_error *err);
/* Completes a key whose fields have their values. */
int toy_key_finish(const struct toy_node *list, struct toy_key *key, struct toy_arena *arena,
		   struct weft_toy_error *err);
struct toy_app *toy_app_named(struct toy_app *apps, const char *name, size_t size);

/* fetch.c. All but toy_run() are for use within it, and return whether there is such a thing. */
int toy_run(const struct toy_app *app, void (*work)(void *), void *job, struct weft_toy_error *err);
/* The item at which the node's accessor starts. */
bool toy_fetch(const struct toy_walk *walk, const struct toy_node *node,
	       struct weft_toy_item *from);
bool toy_fetch_object(const struct toy_walk *walk, const struct toy_node *container);
bool toy_print_leaf(const struct toy_walk *walk, const struct toy_node *leaf,
		    struct toy_buffer *out);
/* These two move the walk to an entry of `list`. */
bool toy_next_entry(struct toy_walk *walk, const struct toy_node *list,
		    struct weft_toy_cursor *cursor);
bool toy_find_entry(struct toy_walk *walk, const struct toy_node *list, const struct toy_key *key);
/* As toy_find_entry(), but -ENOTSUP if that would take a search. */
int toy_look_up_entry(struct toy_walk *walk, const struct toy_node *list,
		      const struct toy_key *key);
/* Puts the identity of the walk's entry of `list` into its scratch. */
bool toy_identify(struct toy_walk *walk, const struct toy_node *list);

/* read.c */
struct toy_query {
	unsigned int content;	      /* enum toy_content */
	unsigned int depth;	      /* as in RESTCONF; 0 for all */
	const struct toy_node *focus; /* if set, only this and the way to it */
	bool unsliced;		      /* the caller is within toy_run() already */
};

/* Appends the JSON. Unless the path is bare, a module's is an object of qualified members. */
int toy_get_node(const struct toy_path *path, const struct toy_query *query, struct toy_buffer *out,
		 struct weft_toy_error *err);

/* request.c */
struct weft_toy_request {
	const struct toy_path *path;
	const struct toy_query *query; /* NULL for a write */
};

int toy_refresh(const struct toy_path *path, const struct toy_query *query,
		struct weft_toy_error *err);

/* edit.c: a write, checked and converted beforehand so that its run() is short. */
enum toy_operation {
	TOY_MERGE,
	TOY_REPLACE,
	TOY_CREATE,
	TOY_UPDATE, /* a merge into something that must exist */
	TOY_DELETE,
};

struct toy_edit {
	enum toy_operation operation;
	bool is_target;
	bool done;
	union {
		struct weft_toy_value value;
		struct {			    /* a container or an entry */
			struct toy_edit **children; /* as the node's; NULL if left out */
			struct toy_key key;
		};
		struct { /* a list */
			struct toy_edit *entries;
			size_t n_entries;
			struct toy_edit **slots; /* a hash table of the entries */
			size_t mask;
		};
	};
};

/* Makes the edit of the whole module, in the path's arena. `json` is NULL for TOY_DELETE. */
int toy_edit_make(struct toy_path *path, enum toy_operation operation, json_t *json,
		  struct toy_edit **edit, struct weft_toy_error *err);
/* Moves the path to the child that a POST's body creates. */
int toy_edit_descend(struct toy_path *path, json_t *json, struct weft_toy_error *err);
/* The entry of a list's edit with this identity, or NULL. */
struct toy_edit *toy_edit_entry(const struct toy_edit *list, const char *identity, size_t size);
int toy_json_parse(const char *text, size_t size, json_t **json, struct weft_toy_error *err);
/* Appends the key of an entry in JSON as a path's label. */
void toy_put_key_label(struct toy_buffer *out, const struct toy_node *list, json_t *entry);

/* write.c. Returns 1 if the target is new, 0 if it is not, or a negative errno. */
int toy_set_node(struct toy_path *path, enum toy_operation operation, json_t *json,
		 struct weft_toy_error *err);

#endif
