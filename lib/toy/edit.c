/* Turns a request's JSON into an edit: checked against the model, with its values converted. */
#include <stdio.h>

#include "mapping.h"

struct maker {
	struct toy_path *path;
	struct toy_arena *arena;
	enum toy_operation below; /* the operation on what is inside the target */
	struct weft_toy_error *err;
};

/* The text of a JSON scalar. `room` holds 24 bytes. */
static const char *scalar_text(json_t *json, char *room)
{
	if (json_is_integer(json)) {
		snprintf(room, 24, "%" JSON_INTEGER_FORMAT, json_integer_value(json));
		return room;
	}
	if (json_is_boolean(json))
		return json_is_true(json) ? "true" : "false";
	return json_is_string(json) ? json_string_value(json) : "";
}

void toy_put_key_label(struct toy_buffer *out, const struct toy_node *list, json_t *entry)
{
	char room[24];

	for (unsigned int i = 0; i < list->n_keys; i++) {
		json_t *key = list->kind == TOY_LIST
				      ? json_object_get(entry, list->children[i].name)
				      : entry;

		toy_put(out, ",", i > 0);
		toy_put_escaped(out, scalar_text(key, room));
	}
}

/* NULL if `json` is of the kind that RFC 7951 gives the type; otherwise that kind. */
static const char *wrong_kind(const struct toy_type *type, json_t *json)
{
	if (type->yang->basetype == LY_TYPE_EMPTY)
		return json_array_size(json) == 1 && json_is_null(json_array_get(json, 0))
			       ? NULL
			       : "[null]";
	if (type->role == WEFT_TOY_BOOLEAN)
		return json_is_boolean(json) ? NULL : "true or false";
	if (type->role == WEFT_TOY_INTEGER && !type->quoted)
		return json_is_integer(json) ? NULL : "a whole number";
	return json_is_string(json) || (type->quoted && json_is_integer(json)) ? NULL : "a string";
}

static int make_leaf(struct maker *m, const struct toy_node *leaf, json_t *json,
		     struct toy_edit *edit)
{
	const char *expected = wrong_kind(&leaf->type, json);
	char room[24];

	if (expected)
		return toy_fail(m->err, -EINVAL, "%s must be %s", leaf->path, expected);
	if (json_is_integer(json) &&
	    toy_value_take_integer(leaf, json_integer_value(json), m->arena, &edit->value))
		return 0;
	int rc = toy_value_parse(leaf, scalar_text(json, room), m->arena, &edit->value, m->err);

	return rc ? toy_fail_within(m->err, rc, "%s", leaf->path) : 0;
}

static int make_room_for_children(struct maker *m, const struct toy_node *node,
				  struct toy_edit *edit)
{
	edit->children = toy_alloc(m->arena, node->n_children * sizeof(*edit->children));
	return edit->children ? 0 : toy_no_memory(m->err);
}

static struct toy_edit *add_child(struct maker *m, struct toy_edit *parent,
				  const struct toy_node *node, enum toy_operation operation)
{
	struct toy_edit *edit = toy_alloc(m->arena, sizeof(*edit));

	if (edit)
		edit->operation = operation;
	parent->children[node - node->parent->children] = edit;
	return edit;
}

static int make_node(struct maker *m, const struct toy_node *node, json_t *json,
		     struct toy_edit *edit);

static int make_member(struct maker *m, const struct toy_node *node, json_t *json,
		       struct toy_edit *parent)
{
	if (!node->config)
		return toy_fail(m->err, -EINVAL, "%s is config false, and cannot be written",
				node->path);
	if (parent->children[node - node->parent->children])
		return toy_fail(m->err, -EINVAL, "%s is given twice", node->path);
	struct toy_edit *edit = add_child(m, parent, node, m->below);

	return edit ? make_node(m, node, json, edit) : toy_no_memory(m->err);
}

static int make_object(struct maker *m, const struct toy_node *node, json_t *json,
		       struct toy_edit *edit)
{
	const char *name;
	json_t *member;
	int rc = make_room_for_children(m, node, edit);

	if (rc)
		return rc;
	if (node->kind == TOY_LEAF_LIST)
		return make_member(m, &node->children[0], json, edit);
	if (!json_is_object(json))
		return toy_fail(m->err, -EINVAL, "%s must be an object", node->path);
	json_object_foreach(json, name, member) {
		const struct toy_node *child = toy_child(node, name);

		if (!child)
			return toy_fail(m->err, -ENXIO, "%s has no node '%s'", node->path, name);
		rc = make_member(m, child, member, edit);
		if (rc)
			return rc;
	}
	return 0;
}

/* Keys that the JSON leaves out come from `known`, if that is not NULL. */
static int make_key(struct maker *m, const struct toy_node *list, const struct toy_key *known,
		    struct toy_edit *entry)
{
	struct toy_key *key = &entry->key;

	key->fields = toy_alloc(m->arena, list->n_keys * sizeof(*key->fields));
	if (!key->fields)
		return toy_no_memory(m->err);
	for (unsigned int i = 0; i < list->n_keys; i++) {
		const struct toy_edit *given = entry->children[i];

		if (given)
			key->fields[i].value = &given->value;
		else if (known)
			key->fields[i].value = known->fields[i].value;
		else
			return toy_fail(m->err, -EINVAL, "an entry of %s lacks its key '%s'",
					list->path, list->children[i].name);
	}
	int rc = toy_key_finish(list, key, m->arena, m->err);

	if (!rc && known && strcmp(known->identity, key->identity) != 0)
		return toy_fail(m->err, -EINVAL,
				"%s: the key in the body is not the one in the path", list->path);
	return rc;
}

static struct toy_edit **slot_of(const struct toy_edit *list, const char *identity, size_t size)
{
	size_t i = toy_hash(identity, size) & list->mask;

	while (list->slots[i] && (list->slots[i]->key.size != size ||
				  memcmp(list->slots[i]->key.identity, identity, size) != 0))
		i = (i + 1) & list->mask;
	return &list->slots[i];
}

struct toy_edit *toy_edit_entry(const struct toy_edit *list, const char *identity, size_t size)
{
	return list->n_entries ? *slot_of(list, identity, size) : NULL;
}

static int make_room_for_entries(struct maker *m, struct toy_edit *list, size_t n)
{
	for (list->mask = 1; list->mask < 2 * n;)
		list->mask = 2 * list->mask + 1;
	list->n_entries = n;
	list->entries = toy_alloc(m->arena, n * sizeof(*list->entries));
	list->slots = toy_alloc(m->arena, (list->mask + 1) * sizeof(*list->slots));
	return list->entries && list->slots ? 0 : toy_no_memory(m->err);
}

static int index_entry(struct maker *m, const struct toy_node *node, struct toy_edit *list,
		       struct toy_edit *entry)
{
	struct toy_edit **slot = slot_of(list, entry->key.identity, entry->key.size);

	if (*slot)
		return toy_fail(m->err, -EINVAL, "%s has the entry %.*s twice", node->path,
				(int)entry->key.size - 1, entry->key.identity);
	*slot = entry;
	return 0;
}

static int make_list(struct maker *m, const struct toy_node *node, json_t *json,
		     struct toy_edit *list)
{
	if (!json_is_array(json))
		return toy_fail(m->err, -EINVAL, "%s must be an array", node->path);
	int rc = make_room_for_entries(m, list, json_array_size(json));

	for (size_t i = 0; !rc && i < list->n_entries; i++) {
		struct toy_edit *entry = &list->entries[i];

		entry->operation = m->below;
		rc = make_object(m, node, json_array_get(json, i), entry);
		if (!rc)
			rc = make_key(m, node, NULL, entry);
		if (!rc)
			rc = index_entry(m, node, list, entry);
	}
	return rc;
}

static int make_node(struct maker *m, const struct toy_node *node, json_t *json,
		     struct toy_edit *edit)
{
	if (node->kind == TOY_LEAF)
		return make_leaf(m, node, json, edit);
	return toy_is_list(node) ? make_list(m, node, json, edit)
				 : make_object(m, node, json, edit);
}

/* Makes the edits from the module down to `node`, and gives the last: for a list, its entry's. */
static int make_way(struct maker *m, const struct toy_node *node, struct toy_edit **edit)
{
	if (!node->parent)
		return 0;
	int rc = make_way(m, node->parent, edit);

	if (!rc)
		rc = make_room_for_children(m, node->parent, *edit);
	if (rc)
		return rc;
	struct toy_edit *child = add_child(m, *edit, node, TOY_MERGE);

	if (!child)
		return toy_no_memory(m->err);
	*edit = child;
	if (!toy_is_list(node) || (node == m->path->node && !m->path->entry))
		return 0;
	rc = make_room_for_entries(m, child, 1);
	if (rc)
		return rc;
	*edit = child->entries;
	(*edit)->operation = TOY_UPDATE;
	(*edit)->key = m->path->keys[node->level];
	return index_entry(m, node, child, *edit);
}

/* The only member of an object, with its name, or NULL. */
static json_t *only_member(json_t *json, const char **name)
{
	if (json_object_size(json) != 1)
		return NULL;
	*name = json_object_iter_key(json_object_iter(json));
	return json_object_iter_value(json_object_iter(json));
}

/* Takes off the name and the array that RESTCONF puts around the target. */
static int unwrap(const struct toy_path *path, json_t **json, struct weft_toy_error *err)
{
	const struct toy_node *node = path->node;
	const char *name = NULL;
	json_t *member = only_member(*json, &name);

	if (!node->parent)
		return 0;
	if (member && toy_child(node->parent, name) == node && (strchr(name, ':') || !path->bare))
		*json = member;
	else if (!path->bare)
		return toy_fail(err, -EINVAL,
				"the body must be an object with the one member %s:%s",
				path->app->root.name, node->name);
	if (path->entry && json_is_array(*json)) {
		if (json_array_size(*json) != 1)
			return toy_fail(err, -EINVAL, "the body must hold exactly one entry of %s",
					node->path);
		*json = json_array_get(*json, 0);
	}
	return 0;
}

int toy_edit_make(struct toy_path *path, enum toy_operation operation, json_t *json,
		  struct toy_edit **edit, struct weft_toy_error *err)
{
	struct maker m = {path, &path->arena, operation == TOY_UPDATE ? TOY_MERGE : TOY_REPLACE,
			  err};
	const struct toy_node *node = path->node;
	struct toy_edit *target = toy_alloc(m.arena, sizeof(*target));

	*edit = target;
	if (!target)
		return toy_no_memory(err);
	if (!node->config)
		return toy_fail(err, -EROFS, "%s is config false, and cannot be written",
				node->path);
	if (node->is_key)
		return toy_fail(err, -EINVAL, "%s is a key; delete the entry and create another",
				node->path);
	int rc = make_way(&m, node, &target);

	if (rc)
		return rc;
	target->operation = operation;
	target->is_target = true;
	if (operation == TOY_DELETE)
		return 0;
	rc = unwrap(path, &json, err);
	if (rc || !path->entry)
		return rc ? rc : make_node(&m, node, json, target);
	rc = make_object(&m, node, json, target);
	return rc ? rc : make_key(&m, node, &path->keys[node->level], target);
}

static int descend_to_entry(struct toy_path *path, json_t *json, struct weft_toy_error *err)
{
	struct maker m = {path, &path->arena, TOY_REPLACE, err};
	const struct toy_node *list = path->node;
	struct toy_buffer label = {0};
	struct toy_edit entry = {0};

	path->entry = true;
	int rc = unwrap(path, &json, err);

	if (!rc)
		rc = make_object(&m, list, json, &entry);
	if (!rc)
		rc = make_key(&m, list, NULL, &entry);
	if (rc)
		return rc;
	toy_put_key_label(&label, list, json);
	path->keys[list->level] = entry.key;
	path->key_labels[list->level] = toy_copy(m.arena, label.data, label.size);
	toy_buffer_free(&label);
	return path->key_labels[list->level] ? 0 : toy_no_memory(err);
}

int toy_edit_descend(struct toy_path *path, json_t *json, struct weft_toy_error *err)
{
	const struct toy_node *node = path->node;
	const char *name;

	if (!node->config)
		return toy_fail(err, -EROFS, "%s is config false, and cannot be written",
				node->path);
	if (toy_is_list(node) && !path->entry)
		return descend_to_entry(path, json, err);
	if (!only_member(json, &name))
		return toy_fail(err, -EINVAL,
				"the body must be an object with one member to create");
	const struct toy_node *child = toy_child(node, name);

	if (!child)
		return toy_fail(err, -ENXIO, "%s has no node '%s'", node->path, name);
	if (!child->config)
		return toy_fail(err, -EINVAL, "%s is config false, and cannot be written",
				child->path);
	path->node = child;
	path->entry = path->bare = false;
	return toy_is_list(child) ? descend_to_entry(path, json, err) : 0;
}
