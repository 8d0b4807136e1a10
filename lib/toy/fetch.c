/* Finds the objects that nodes are mapped to: the paper's fetch, over accessors bound at start. */
#include "mapping.h"

int toy_run(const struct toy_app *app, void (*work)(void *), void *job, struct weft_toy_error *err)
{
	if (!app->params.run) {
		work(job);
		return 0;
	}
	int rc = app->params.run(app->params.run_arg, work, job);

	if (rc)
		return toy_fail(err, -ETIMEDOUT, "%s did not reach a safe point: %s",
				app->root.path, strerror(-rc));
	return 0;
}

static bool has_label(const struct weft_toy_value *value, const char *text)
{
	char *end;

	if (value->form == WEFT_TOY_TEXT)
		return strlen(text) == value->size && !memcmp(text, value->data, value->size);
	return (value->form == WEFT_TOY_SIGNED || value->form == WEFT_TOY_UNSIGNED) &&
	       strtoull(text, &end, 0) == value->integer && !*end;
}

static bool take_hop(const struct toy_app *app, const struct toy_hop *hop,
		     struct weft_toy_item *item)
{
	const struct weft_toy_item from = *item;
	struct weft_toy_cursor cursor = {0};
	struct weft_toy_value value;

	while (app->reflector->next(app->self, hop->collection, &from, &cursor, item) > 0) {
		if (app->reflector->get(app->self, hop->label, item, &value) > 0 &&
		    has_label(&value, hop->text))
			return true;
	}
	return false;
}

bool toy_fetch(const struct toy_walk *walk, const struct toy_node *node, struct weft_toy_item *from)
{
	*from = walk->entries[node->base];
	for (const struct toy_hop *hop = node->hops; hop; hop = hop->next) {
		if (!take_hop(walk->app, hop, from))
			return false;
	}
	return true;
}

static bool get(const struct toy_walk *walk, const struct toy_node *node,
		struct weft_toy_value *value)
{
	struct weft_toy_item from;

	return toy_fetch(walk, node, &from) &&
	       walk->app->reflector->get(walk->app->self, node->accessor, &from, value) > 0;
}

bool toy_fetch_object(const struct toy_walk *walk, const struct toy_node *container)
{
	struct weft_toy_value ignored;

	return get(walk, container, &ignored);
}

bool toy_print_leaf(const struct toy_walk *walk, const struct toy_node *leaf,
		    struct toy_buffer *out)
{
	struct weft_toy_value value;
	size_t start = out->size;

	if (!get(walk, leaf, &value) || !toy_value_print(leaf, &value, out))
		return false;
	if (leaf->hidden && out->size - start == strlen(leaf->hidden) &&
	    !memcmp(out->data + start, leaf->hidden, out->size - start)) {
		out->size = start;
		return false;
	}
	return true;
}

bool toy_next_entry(struct toy_walk *walk, const struct toy_node *list,
		    struct weft_toy_cursor *cursor)
{
	struct weft_toy_item from;

	return toy_fetch(walk, list, &from) &&
	       walk->app->reflector->next(walk->app->self, list->accessor, &from, cursor,
					  &walk->entries[list->level]) > 0;
}

bool toy_identify(struct toy_walk *walk, const struct toy_node *list)
{
	walk->scratch.size = 0;
	for (unsigned int i = 0; i < list->n_keys; i++) {
		if (!toy_print_leaf(walk, &list->children[i], &walk->scratch))
			return false;
		toy_putc(&walk->scratch, ',');
	}
	return !walk->scratch.failed;
}

static bool is_at(struct toy_walk *walk, const struct toy_node *list, const struct toy_key *key)
{
	return toy_identify(walk, list) && walk->scratch.size == key->size &&
	       !memcmp(walk->scratch.data, key->identity, key->size);
}

int toy_look_up_entry(struct toy_walk *walk, const struct toy_node *list, const struct toy_key *key)
{
	struct weft_toy_item from;

	if (!key->fields)
		return -ENOTSUP;
	if (!toy_fetch(walk, list, &from))
		return 0;
	int rc = walk->app->reflector->find(walk->app->self, list->accessor, &from, key->fields,
					    list->n_keys, &walk->entries[list->level]);

	return rc > 0 ? is_at(walk, list, key) : rc;
}

bool toy_find_entry(struct toy_walk *walk, const struct toy_node *list, const struct toy_key *key)
{
	struct weft_toy_cursor cursor = {0};
	int rc = toy_look_up_entry(walk, list, key);

	if (rc >= 0)
		return rc;
	while (toy_next_entry(walk, list, &cursor)) {
		if (is_at(walk, list, key))
			return true;
	}
	return false;
}
