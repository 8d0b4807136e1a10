/* An attached application: its model as a tree of nodes, each bound to an accessor. */
#ifndef TOY_MODEL_H
#define TOY_MODEL_H

#include <libyang/libyang.h>

#include "table.h"
#include "weft_toy_reflector.h"

#define TOY_MAX_DEPTH 32  /* of nodes */
#define TOY_MAX_FIELDS 16 /* that identify an entry */

enum toy_kind {
	TOY_CONTAINER, /* or the module */
	TOY_LIST,
	TOY_LEAF_LIST, /* a list whose entries have one child, the value, as their key */
	TOY_LEAF,
};

enum toy_advertise {
	TOY_ONDEMAND,
	TOY_ONCHANGE,
	TOY_ONTHRESHOLD,
	TOY_PERIODIC,
};

/* What a node is or contains, so that a read can pass over the rest. */
enum toy_content {
	TOY_CONFIG = 1,
	TOY_STATE = 2,
	TOY_WATCHED = 4,    /* onchange or onthreshold */
	TOY_ADVERTISED = 8, /* anything but ondemand */
};

/* A step of an object path that picks one entry of a collection: the if0 of /ifs/if0/name. */
struct toy_hop {
	struct toy_hop *next;
	void *collection;
	void *label;
	const char *text;
};

struct toy_type {
	const struct lysc_type *yang;
	enum weft_toy_role role;
	bool quoted;   /* a number that JSON holds as a string */
	bool nonempty; /* "" is not a value */
	bool is_signed;
	int64_t min;
	uint64_t max;
	const struct lysc_range *range;
	unsigned int digits; /* after the decimal point */
	unsigned int address_sizes;
	struct weft_toy_enumerator *enumerators;
	unsigned int n_enumerators;
};

struct toy_node {
	enum toy_kind kind;
	const struct lysc_node *schema; /* NULL for the module */
	const char *name;
	const char *path;   /* /module/name/name, for messages */
	const char *member; /* "name": */
	size_t member_size;
	struct toy_node *parent;
	struct toy_node *children; /* the keys come first */
	unsigned int n_children;
	unsigned int n_keys;
	unsigned int depth;
	unsigned int level; /* lists above it and, for a list, itself */
	unsigned int content;
	bool config;
	bool is_key;
	bool presence;
	bool conditional; /* under a choice or a when */
	struct toy_type type;

	/* From the table. */
	struct toy_row *row;
	struct toy_row *entry_row;
	struct toy_labels *object; /* a list's leads to its entries */
	unsigned int base;	   /* the level of the entry at which the hops and accessor start */
	struct toy_hop *hops;
	void *accessor;
	bool resumable;
	bool in_key;
	bool address;
	const struct weft_toy_value *unset; /* what deleting the leaf writes */
	const char *hidden;		    /* the JSON of the value that means "no value" */

	enum toy_advertise advertise;
	unsigned int period_ms;
	double min_threshold;
	double max_threshold;
	uint64_t due_ms; /* 0 unless it has a periodic message of its own */
};

struct toy_app {
	struct toy_app *next;
	struct weft_toy_app params; /* without its strings */
	struct toy_arena arena;
	struct ly_ctx *context;
	const struct lys_module *module;
	struct toy_node root;
	bool constrained; /* a write must be checked against the whole configuration */
	const struct weft_toy_reflector *reflector;
	void *self;

	/* What the bus saw last. */
	struct toy_buffer watched_text;
	struct json_t *watched;
};

static inline bool toy_is_list(const struct toy_node *node)
{
	return node->kind == TOY_LIST || node->kind == TOY_LEAF_LIST;
}

/* Whether `node` is `ancestor`, or lies below it. */
static inline bool toy_is_within(const struct toy_node *node, const struct toy_node *ancestor)
{
	while (node && node != ancestor)
		node = node->parent;
	return node;
}

/* model.c */
int toy_model_load(struct toy_app *app, const char *file, struct weft_toy_error *err);
/* `name` may have the module's name as a prefix. */
struct toy_node *toy_child(const struct toy_node *node, const char *name);
/* Between these, libyang keeps this thread's messages for toy_yang_explain() and prints none. */
void toy_yang_hush(void);
void toy_yang_unhush(struct ly_ctx *context);
void toy_yang_explain(struct ly_ctx *context, bool with_place, struct weft_toy_error *err);

/* advertise.c: reads one node's extensions. Its parent's have been read. */
int toy_advertise_load(struct toy_node *node, const struct lysc_ext_instance *extensions,
		       struct weft_toy_error *err);

/* bind.c */
int toy_bind(struct toy_app *app, const char *table, struct weft_toy_error *err);

/* type.c */
int toy_type_load(struct toy_app *app, struct toy_node *leaf, struct weft_toy_error *err);
/* Has libyang check `text`, and converts it to what the leaf's accessor takes. */
/* A shorter way for a number. If it returns false, toy_value_parse() says what is wrong. */
bool toy_value_take_integer(const struct toy_node *leaf, int64_t number, struct toy_arena *arena,
			    struct weft_toy_value *value);
int toy_value_parse(const struct toy_node *leaf, const char *text, struct toy_arena *arena,
		    struct weft_toy_value *value, struct weft_toy_error *err);

/* print.c: appends JSON, or returns false if the leaf's type has no such value. */
bool toy_value_print(const struct toy_node *leaf, const struct weft_toy_value *value,
		     struct toy_buffer *out);

#endif
