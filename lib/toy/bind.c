/* Checks a table against the model, and has the reflector resolve each object path once. */
#include "model.h"
#include "weft_text.h"

struct binder {
	struct toy_app *app;
	const char *file;
	struct toy_row *rows;
	struct weft_toy_error *err;
};

/* A binding, with what its option() needs. */
struct request {
	struct weft_toy_binding binding;
	struct toy_row *rows;
	const struct toy_node *leaf;
	const struct toy_labels *path;
	unsigned int end;
};

static const char *row_option(struct toy_row *row, const char *name)
{
	for (unsigned int i = 0; row && i < row->n_options; i++) {
		if (!strcmp(row->options[i].name, name)) {
			row->options[i].used = true;
			return row->options[i].value;
		}
	}
	return NULL;
}

/* A key without a row of its own shares those of its list. */
static const char *leaf_option(const struct toy_node *leaf, const char *name)
{
	if (leaf->row)
		return row_option(leaf->row, name);
	const char *value = row_option(leaf->parent->entry_row, name);

	return value ? value : row_option(leaf->parent->row, name);
}

/* A collection's options may be on any row that leads to it or to its entries. */
static const char *option(const struct weft_toy_binding *binding, const char *name)
{
	const struct request *request = (const struct request *)binding;
	const char *value = NULL;

	if (binding->role != WEFT_TOY_COLLECTION)
		return request->leaf ? leaf_option(request->leaf, name) : NULL;
	for (struct toy_row *row = request->rows; row && !value; row = row->next) {
		if (row->object.n - toy_ends_in_entry(&row->object) == request->end &&
		    toy_labels_agree(&row->object, request->path, request->end))
			value = row_option(row, name);
	}
	return value;
}

static int place_row(struct binder *b, struct toy_row *row)
{
	struct toy_node *node = &b->app->root;
	const struct toy_labels *path = &row->yang;

	if (!path->n || strcmp(path->at[0].name, node->name) != 0)
		return toy_fail(b->err, -EINVAL, "the YANG path must start with /%s", node->name);
	for (unsigned int i = 1; i < path->n; i++) {
		const struct toy_label *label = &path->at[i];
		struct toy_node *child = toy_child(node, label->name);

		if (label->parametric && toy_is_list(node) && !path->at[i - 1].parametric)
			continue;
		/* The paper's {noresource}, which only says how entries are told apart. */
		if (label->parametric && i + 1 == path->n && toy_ends_in_entry(&row->object))
			return 0;
		if (label->parametric)
			return toy_fail(b->err, -EINVAL, "%s is not a list", node->path);
		if (!child)
			return toy_fail(b->err, -EINVAL, "%s has no node '%s' in the model",
					node->path, label->name);
		node = child;
	}
	struct toy_row **slot = toy_ends_in_entry(path) ? &node->entry_row : &node->row;

	if (*slot)
		return toy_fail(b->err, -EINVAL, "%s is mapped on line %u already", node->path,
				(*slot)->line);
	*slot = row;
	return 0;
}

/* The label that tells apart the entries of the collection at path[0..end), if it is one. */
static const char *parametric_label(const struct binder *b, const struct toy_labels *path,
				    unsigned int end)
{
	for (const struct toy_row *row = b->rows; row; row = row->next) {
		if (row->object.n > end && row->object.at[end].parametric &&
		    row->object.at[end].name[0] && toy_labels_agree(&row->object, path, end))
			return row->object.at[end].name;
	}
	return NULL;
}

static int bind_labels(struct binder *b, struct request *request, unsigned int start)
{
	const char *labels[TOY_MAX_LABELS];

	request->rows = b->rows;
	request->binding.option = option;
	request->binding.labels = labels;
	request->binding.n_labels = request->end - start;
	for (unsigned int i = start; i < request->end; i++)
		labels[i - start] = request->path->at[i].name;
	int rc = b->app->reflector->bind(b->app->self, &request->binding, b->err);

	request->binding.labels = NULL;
	return rc;
}

static int bind_hop(struct binder *b, struct toy_hop *hop, void *within,
		    const struct toy_labels *path, unsigned int start, unsigned int end)
{
	struct toy_labels label = {.at = {{parametric_label(b, path, end)}}, .n = 1};
	struct request collection = {
		{.role = WEFT_TOY_COLLECTION, .within = within}, .path = path, .end = end};
	int rc = bind_labels(b, &collection, start);

	if (rc)
		return rc;
	struct request key = {{.role = WEFT_TOY_LABEL, .within = collection.binding.accessor},
			      .path = &label,
			      .end = 1};

	rc = bind_labels(b, &key, 0);
	hop->collection = collection.binding.accessor;
	hop->label = key.binding.accessor;
	hop->text = path->at[end].name;
	return rc;
}

/* The innermost list around `node` at whose entries its object path starts. */
static const struct toy_node *base_list(const struct toy_node *node, unsigned int end)
{
	for (const struct toy_node *list = node->parent; list; list = list->parent) {
		if (toy_is_list(list) && list->object->n <= end &&
		    toy_labels_agree(list->object, node->object, list->object->n))
			return list;
	}
	return NULL;
}

static int bind_path(struct binder *b, struct toy_node *node, struct request *request)
{
	const struct toy_labels *path = request->path;
	const struct toy_node *list = base_list(node, request->end);
	unsigned int start = list ? list->object->n : 0;
	struct toy_hop **hop = &node->hops;

	node->base = list ? list->level : 0;
	request->binding.within = list ? list->accessor : NULL;
	for (unsigned int i = start; i < request->end; i++) {
		if (path->at[i].parametric)
			return toy_fail(b->err, -EINVAL,
					"no list around it is mapped to the entries of '%s'",
					i ? path->at[i - 1].name : "/");
		if (!parametric_label(b, path, i))
			continue;
		*hop = toy_alloc(&b->app->arena, sizeof(**hop));
		if (!*hop)
			return toy_no_memory(b->err);
		int rc = bind_hop(b, *hop, request->binding.within, path, start, i);

		if (rc)
			return rc;
		request->binding.within = (*hop)->collection;
		hop = &(*hop)->next;
		start = i + 1;
	}
	return bind_labels(b, request, start);
}

/* Where a key is that has no row: at its list's parametric label. */
static int derive_key_path(struct binder *b, struct toy_node *leaf)
{
	const struct toy_node *list = leaf->parent;
	const char *label = NULL;

	if (leaf->is_key && list->n_keys == 1)
		label = list->object->at[list->object->n - 1].name;
	if (list->kind == TOY_LEAF_LIST && (!label || !label[0]))
		label = "{value}";
	if (!label || !label[0])
		return toy_fail(b->err, -EINVAL, "no row maps it");
	*leaf->object = *list->object;
	leaf->object->at[leaf->object->n++] = (struct toy_label){.name = label};
	return 0;
}

static int derive_path(struct binder *b, struct toy_node *node)
{
	const struct toy_row *row = node->entry_row ? node->entry_row : node->row;
	struct toy_labels *path = toy_alloc(&b->app->arena, sizeof(*path));

	if (!path)
		return toy_no_memory(b->err);
	node->object = path;
	if (!row)
		return derive_key_path(b, node);
	*path = row->object;
	if (toy_is_list(node) && !node->entry_row && !toy_ends_in_entry(path))
		path->at[path->n++] = (struct toy_label){"", true};
	if (toy_is_list(node) && !toy_ends_in_entry(path))
		return toy_fail(b->err, -EINVAL, "its entries' object path must end in {LABEL}");
	if (node->row && node->entry_row &&
	    (node->row->object.n + 1 != path->n ||
	     !toy_labels_agree(&node->row->object, path, path->n - 1)))
		return toy_fail(b->err, -EINVAL, "line %u maps the list to another collection",
				node->row->line);
	return 0;
}

/* absent=VALUE may be a number that the type lacks, such as -1. */
static int bind_absent(struct binder *b, struct toy_node *leaf, const char *text,
		       struct weft_toy_value *value)
{
	struct toy_buffer json = {0};
	char *end;
	int rc = toy_value_parse(leaf, text, &b->app->arena, value, b->err);

	if (rc && leaf->type.role == WEFT_TOY_INTEGER) {
		*value = (struct weft_toy_value){*text == '-' ? WEFT_TOY_SIGNED : WEFT_TOY_UNSIGNED,
						 .integer = strtoull(text, &end, 0)};
		rc = *text && !*end ? 0 : rc;
	}
	if (rc)
		return toy_fail_within(b->err, rc, "absent=%s", text);
	if (toy_value_print(leaf, value, &json)) {
		leaf->hidden = json.failed ? NULL : toy_copy(&b->app->arena, json.data, json.size);
		rc = leaf->hidden ? 0 : toy_no_memory(b->err);
	}
	toy_buffer_free(&json);
	return rc;
}

static int bind_unset(struct binder *b, struct toy_node *leaf)
{
	const struct lyd_value *preset =
		leaf->is_key || leaf->conditional
			? NULL
			: ((const struct lysc_node_leaf *)leaf->schema)->dflt;
	const char *absent = leaf_option(leaf, "absent");

	if (!absent && !preset)
		return 0;
	struct weft_toy_value *value = toy_alloc(&b->app->arena, sizeof(*value));

	if (!value)
		return toy_no_memory(b->err);
	leaf->unset = value;
	if (absent)
		return bind_absent(b, leaf, absent, value);
	return toy_value_parse(leaf, lyd_value_get_canonical(b->app->context, preset),
			       &b->app->arena, value, b->err);
}

static int bind_node(struct binder *b, struct toy_node *node)
{
	int rc = derive_path(b, node);

	if (rc)
		return rc;
	struct request request = {
		{.role = toy_is_list(node) ? WEFT_TOY_COLLECTION : node->type.role,
		 .writable = node->config,
		 .address_sizes = node->type.address_sizes,
		 .enumerators = node->type.enumerators,
		 .n_enumerators = node->type.n_enumerators},
		.leaf = node->kind == TOY_LEAF ? node : NULL,
		.path = node->object,
		.end = node->object->n - toy_is_list(node),
	};

	rc = bind_path(b, node, &request);
	node->accessor = request.binding.accessor;
	node->resumable = request.binding.resumable;
	node->in_key = request.binding.in_key;
	node->address = request.binding.address;
	if (!rc && node->is_key && (node->base != node->level || node->hops))
		return toy_fail(b->err, -EINVAL, "a key must be a variable of its list's entry");
	return rc || node->kind != TOY_LEAF ? rc : bind_unset(b, node);
}

/* The node's row or, if it has none, the nearest above it. */
static unsigned int line_of(const struct toy_node *node)
{
	for (; node; node = node->parent) {
		if (node->entry_row || node->row)
			return (node->entry_row ? node->entry_row : node->row)->line;
	}
	return 1;
}

static int bind_tree(struct binder *b, struct toy_node *node)
{
	bool needs_row = node->kind != TOY_CONTAINER || node->presence;
	int rc = needs_row || node->row ? bind_node(b, node) : 0;

	if (rc)
		return toy_fail_within(b->err, rc, "%s:%u: %s", b->file, line_of(node), node->path);
	for (unsigned int i = 0; i < node->n_children && !rc; i++)
		rc = bind_tree(b, &node->children[i]);
	return rc;
}

static int check_options(const struct binder *b, const struct toy_row *row)
{
	static const char *const known[] = {"absent", "capacity", "count", "key",
					    "match",  "memory",	  "next",  "order",
					    "used",   "value",	  NULL};

	for (unsigned int i = 0; i < row->n_options; i++) {
		const char *name = row->options[i].name;
		struct weft_error fault;

		if (row->options[i].used)
			continue;
		if (weft_text_listed(name, known))
			weft_fail(&fault, -EINVAL,
				  "the option '%s' has no meaning here, or is given twice", name);
		else
			weft_text_unknown(name, known, "option", &fault);
		return toy_fail(b->err, -EINVAL, "%s:%u: %s", b->file, row->line, fault.text);
	}
	return 0;
}

int toy_bind(struct toy_app *app, const char *table, struct weft_toy_error *err)
{
	struct binder b = {.app = app, .file = table, .err = err};
	int rc = toy_table_load(table, app->params.table_text, &app->arena, &b.rows, err);

	for (struct toy_row *row = b.rows; row && !rc; row = row->next) {
		rc = place_row(&b, row);
		if (rc)
			toy_explain_within(err, "%s:%u", table, row->line);
	}
	if (!rc)
		rc = bind_tree(&b, &app->root);
	for (const struct toy_row *row = b.rows; row && !rc; row = row->next)
		rc = check_options(&b, row);
	return rc;
}
