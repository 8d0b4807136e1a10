/* set_node and delete: applies an edit within one run(), and undoes all of it on any failure. */
#include "mapping.h"

struct writer {
	const struct toy_path *path;
	struct toy_edit *edit;
	struct toy_walk walk;
	bool created;
	int result;
	struct weft_toy_error *err;
};

static int apply(struct writer *w, const struct toy_node *node, struct toy_edit *edit, bool fresh);
static int clear(struct writer *w, const struct toy_node *node);

static int fail_at(struct writer *w, const struct toy_node *node, int rc)
{
	return rc ? toy_fail_within(w->err, rc, "%s", node->path) : 0;
}

static int fetch(struct writer *w, const struct toy_node *node, struct weft_toy_item *from)
{
	if (toy_fetch(&w->walk, node, from))
		return 0;
	return toy_fail(w->err, -ENODATA, "the application lacks the item that it is mapped to");
}

static int set_leaf(struct writer *w, const struct toy_node *leaf,
		    const struct weft_toy_value *value)
{
	const struct toy_app *app = w->walk.app;
	struct weft_toy_item from;
	int rc = fetch(w, leaf, &from);

	if (!rc)
		rc = app->reflector->set(app->self, leaf->accessor, &from, value, w->err);
	return fail_at(w, leaf, rc);
}

static bool exists(struct writer *w, const struct toy_node *node)
{
	struct weft_toy_cursor cursor = {0};

	if (node->kind == TOY_LEAF) {
		w->walk.scratch.size = 0;
		return toy_print_leaf(&w->walk, node, &w->walk.scratch);
	}
	if (toy_is_list(node))
		return toy_next_entry(&w->walk, node, &cursor);
	for (unsigned int i = 0; i < node->n_children; i++) {
		if (node->children[i].config && exists(w, &node->children[i]))
			return true;
	}
	return false;
}

/* A variable outside the entry is shared with the other entries, so leaving it out keeps it. */
static bool is_shared(const struct toy_node *node)
{
	return node->kind != TOY_CONTAINER && node->base != node->parent->level;
}

static int apply_children(struct writer *w, const struct toy_node *node,
			  const struct toy_edit *edit, bool fresh)
{
	bool replace =
		!edit || fresh || edit->operation == TOY_REPLACE || edit->operation == TOY_CREATE;
	int rc = 0;

	for (unsigned int i = node->n_keys; i < node->n_children && !rc; i++) {
		const struct toy_node *child = &node->children[i];

		if (edit && edit->children[i])
			rc = apply(w, child, edit->children[i], fresh && !is_shared(child));
		else if (replace && child->config && !child->in_key && !is_shared(child))
			rc = clear(w, child);
	}
	return rc;
}

static int check_existence(struct writer *w, const struct toy_node *node,
			   const struct toy_edit *edit, bool found)
{
	if (edit->is_target)
		w->created = !found;
	if (found && edit->operation == TOY_CREATE)
		return toy_fail(w->err, -EEXIST, "%s has this instance already", node->path);
	if (!found && (edit->operation == TOY_UPDATE || edit->operation == TOY_DELETE))
		return toy_fail(w->err, -ENOENT, "%s has no such instance", node->path);
	return 0;
}

static int remove_entries(struct writer *w, const struct toy_node *list,
			  const struct weft_toy_item *entries, size_t n)
{
	const struct toy_app *app = w->walk.app;
	struct weft_toy_item from;
	int rc = fetch(w, list, &from);

	if (!rc)
		rc = app->reflector->remove(app->self, list->accessor, &from, entries, n, w->err);
	return fail_at(w, list, rc);
}

/*
 * Removes the entries that the edit leaves out. Where the user gives the order, it also removes
 * those that are out of order, which are then appended anew.
 */
static int prune(struct writer *w, const struct toy_node *list, const struct toy_edit *edit)
{
	const struct toy_buffer *identity = &w->walk.scratch;
	struct weft_toy_cursor cursor = {0};
	struct toy_buffer doomed = {0};
	size_t kept = 0;
	int rc = 0;

	while (toy_next_entry(&w->walk, list, &cursor)) {
		if (!toy_identify(&w->walk, list))
			continue;
		const struct toy_edit *entry = toy_edit_entry(edit, identity->data, identity->size);

		if (entry && (!lysc_is_userordered(list->schema) || entry == &edit->entries[kept]))
			kept++;
		else
			toy_put(&doomed, &w->walk.entries[list->level],
				sizeof(struct weft_toy_item));
	}
	if (doomed.failed)
		rc = toy_no_memory(w->err);
	else if (doomed.size)
		rc = remove_entries(w, list, (const struct weft_toy_item *)doomed.data,
				    doomed.size / sizeof(struct weft_toy_item));
	toy_buffer_free(&doomed);
	return rc;
}

/* The walk is at the entry. */
static int update_entry(struct writer *w, const struct toy_node *list, struct toy_edit *entry)
{
	int rc = check_existence(w, list, entry, true);

	entry->done = true;
	if (rc)
		return rc;
	if (entry->operation == TOY_DELETE)
		return remove_entries(w, list, &w->walk.entries[list->level], 1);
	return apply_children(w, list, entry, false);
}

/* By lookups if the collection has them, and otherwise in one pass over it. */
static int update_entries(struct writer *w, const struct toy_node *list, struct toy_edit *edit)
{
	const struct toy_buffer *identity = &w->walk.scratch;
	struct weft_toy_cursor cursor = {0};
	size_t left = edit->n_entries;
	int rc = 0;

	for (size_t i = 0; i < edit->n_entries && !rc; i++, left--) {
		int found = toy_look_up_entry(&w->walk, list, &edit->entries[i].key);

		if (found < 0)
			break;
		rc = found ? update_entry(w, list, &edit->entries[i]) : 0;
	}
	while (!rc && left && toy_next_entry(&w->walk, list, &cursor)) {
		struct toy_edit *entry =
			toy_identify(&w->walk, list)
				? toy_edit_entry(edit, identity->data, identity->size)
				: NULL;

		if (entry && !entry->done) {
			rc = update_entry(w, list, entry);
			left--;
		}
	}
	return rc;
}

/* Adds the leaves that are no keys in the model, but part of the key in the application. */
static void add_key_parts(const struct toy_node *node, const struct toy_edit *edit,
			  struct weft_toy_field *fields, unsigned int *n)
{
	for (unsigned int i = node->n_keys; i < node->n_children; i++) {
		const struct toy_node *child = &node->children[i];
		const struct toy_edit *given = edit ? edit->children[i] : NULL;
		const struct weft_toy_value *value = given ? &given->value : child->unset;

		if (child->kind == TOY_CONTAINER)
			add_key_parts(child, given, fields, n);
		else if (child->in_key && value && !is_shared(child) && *n < 2 * TOY_MAX_FIELDS)
			fields[(*n)++] = (struct weft_toy_field){child->accessor, value};
	}
}

static int insert_entry(struct writer *w, const struct toy_node *list, const struct toy_edit *entry,
			struct weft_toy_cursor *cursor)
{
	const struct toy_app *app = w->walk.app;
	struct weft_toy_field fields[2 * TOY_MAX_FIELDS];
	unsigned int n = list->n_keys;
	struct weft_toy_item from;
	int rc = check_existence(w, list, entry, false);

	if (rc)
		return rc;
	memcpy(fields, entry->key.fields, n * sizeof(*fields));
	add_key_parts(list, entry, fields, &n);
	rc = fetch(w, list, &from);
	if (!rc)
		rc = app->reflector->insert(app->self, list->accessor, &from, cursor, fields, n,
					    &w->walk.entries[list->level], w->err);
	return rc ? fail_at(w, list, rc) : apply_children(w, list, entry, true);
}

static int check_count(struct writer *w, const struct toy_node *list)
{
	const struct lysc_node_leaflist *values = (const struct lysc_node_leaflist *)list->schema;
	const struct lysc_node_list *entries = (const struct lysc_node_list *)list->schema;
	uint32_t min = list->kind == TOY_LIST ? entries->min : values->min;
	uint32_t max = list->kind == TOY_LIST ? entries->max : values->max;
	struct weft_toy_cursor cursor = {0};
	size_t n = 0;

	if (list->conditional)
		return 0;
	while ((n < min || max != UINT32_MAX) && toy_next_entry(&w->walk, list, &cursor))
		n++;
	if (n < min)
		return toy_fail(w->err, -EINVAL, "%s needs at least %u entries", list->path, min);
	if (n > max)
		return toy_fail(w->err, -EINVAL, "%s takes at most %u entries", list->path, max);
	return 0;
}

static int apply_list(struct writer *w, const struct toy_node *list, struct toy_edit *edit)
{
	struct weft_toy_cursor cursor = {0};
	int rc = edit->operation == TOY_REPLACE ? prune(w, list, edit) : 0;

	if (!rc)
		rc = update_entries(w, list, edit);
	for (size_t i = 0; i < edit->n_entries && !rc; i++) {
		if (!edit->entries[i].done)
			rc = insert_entry(w, list, &edit->entries[i], &cursor);
	}
	return rc ? rc : check_count(w, list);
}

static int clear(struct writer *w, const struct toy_node *node)
{
	if (toy_is_list(node))
		return apply_list(w, node, &(struct toy_edit){.operation = TOY_REPLACE});
	if (node->kind == TOY_CONTAINER)
		return apply_children(w, node, NULL, false);
	if ((node->schema->flags & LYS_MAND_TRUE) && !node->conditional)
		return toy_fail(w->err, -EINVAL, "%s is mandatory", node->path);
	int rc = set_leaf(w, node, node->unset);

	return rc == -ENODATA ? 0 : rc;
}

/* `fresh`: within an entry that this write has made. */
static int apply(struct writer *w, const struct toy_node *node, struct toy_edit *edit, bool fresh)
{
	/* An empty container or list is still there to be merged into. */
	bool always = edit->operation == TOY_UPDATE && node->kind != TOY_LEAF;
	int rc = edit->is_target ? check_existence(w, node, edit, always || exists(w, node)) : 0;

	if (rc)
		return rc;
	if (edit->operation == TOY_DELETE)
		return clear(w, node);
	if (node->kind == TOY_LEAF)
		return set_leaf(w, node, &edit->value);
	return toy_is_list(node) ? apply_list(w, node, edit) : apply_children(w, node, edit, fresh);
}

/* For must, when, choice, unique and leafref, libyang needs the whole configuration. */
static int check_constraints(struct writer *w)
{
	struct toy_app *app = w->path->app;
	const struct toy_path module = {.app = app, .node = &app->root};
	const struct toy_query query = {.content = TOY_CONFIG, .unsliced = true};
	struct toy_buffer json = {0};
	struct lyd_node *tree = NULL;
	int rc = toy_get_node(&module, &query, &json, w->err);

	toy_yang_hush();
	if (!rc && (lyd_parse_data_mem(app->context, json.data, LYD_JSON,
				       LYD_PARSE_ONLY | LYD_PARSE_STRICT, 0, &tree) ||
		    lyd_validate_module(&tree, app->module, LYD_VALIDATE_NO_STATE, NULL))) {
		toy_yang_explain(app->context, true, w->err);
		rc = -EINVAL;
	}
	lyd_free_all(tree);
	toy_yang_unhush(app->context);
	toy_buffer_free(&json);
	return rc;
}

static void work(void *job)
{
	struct writer *w = job;
	const struct toy_app *app = w->walk.app;
	int rc = apply(w, &app->root, w->edit, false);

	if (!rc && w->walk.scratch.failed)
		rc = toy_no_memory(w->err);
	if (!rc && app->constrained)
		rc = check_constraints(w);
	if (!rc && app->params.written) {
		toy_explain(w->err, "the application refuses this write");
		rc = app->params.written(app->params.arg, w->err);
	}
	w->result = rc < 0 ? rc : w->created;
	app->reflector->finish(app->self, rc >= 0);
}

int toy_set_node(struct toy_path *path, enum toy_operation operation, json_t *json,
		 struct weft_toy_error *err)
{
	struct writer w = {.path = path, .walk.app = path->app, .err = err};
	int rc = toy_edit_make(path, operation, json, &w.edit, err);

	if (!rc)
		rc = toy_refresh(path, NULL, err);
	if (!rc)
		rc = toy_run(path->app, work, &w, err);
	if (!rc && w.result >= 0 && path->app->params.commit)
		rc = path->app->params.commit(path->app->params.arg, err);
	toy_buffer_free(&w.walk.scratch);
	return rc ? rc : w.result;
}
