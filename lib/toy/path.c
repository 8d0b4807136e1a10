/* Resolves a YANG path, in RESTCONF's form or the paper's, and maps it to an object path. */
#include <ctype.h>
#include <stdio.h>

#include "mapping.h"

struct toy_app *toy_app_named(struct toy_app *apps, const char *name, size_t size)
{
	while (apps && (strncmp(apps->root.name, name, size) != 0 || apps->root.name[size]))
		apps = apps->next;
	return apps;
}

/* As strsep(), which takes longer to set up than a label takes to read. */
static char *split(char **rest, char separator)
{
	char *word = *rest;
	char *end = word;

	while (*end && *end != separator)
		end++;
	*rest = *end ? end + 1 : NULL;
	*end = '\0';
	return word;
}

/* In place. */
static int unescape(char *text, struct weft_toy_error *err)
{
	char *out = text;

	for (; *text; text++) {
		if (*text != '%') {
			*out++ = *text;
			continue;
		}
		if (!isxdigit((uint8_t)text[1]) || !isxdigit((uint8_t)text[2]) ||
		    !strncmp(text, "%00", 3))
			return toy_fail(err, -EINVAL, "the path has a bad %% escape");
		*out++ = (char)strtoul((char[]){text[1], text[2], '\0'}, NULL, 16);
		text += 2;
	}
	*out = '\0';
	return 0;
}

int toy_key_finish(const struct toy_node *list, struct toy_key *key, struct toy_arena *arena,
		   struct weft_toy_error *err)
{
	struct toy_buffer identity = {0};
	int rc = 0;

	for (unsigned int i = 0; i < list->n_keys; i++) {
		key->fields[i].accessor = list->children[i].accessor;
		if (!toy_value_print(&list->children[i], key->fields[i].value, &identity))
			rc = toy_fail(err, -EINVAL, "%s cannot hold this value",
				      list->children[i].path);
		toy_putc(&identity, ',');
	}
	key->size = identity.size;
	key->identity = identity.failed ? NULL : toy_copy(arena, identity.data, identity.size);
	toy_buffer_free(&identity);
	return key->identity ? rc : toy_no_memory(err);
}

static int parse_key_value(const struct toy_node *leaf, char *text, struct toy_arena *arena,
			   struct weft_toy_value *value, struct weft_toy_error *err)
{
	char decimal[24], *end;
	int rc = unescape(text, err);

	if (rc)
		return rc;
	if (leaf->type.role == WEFT_TOY_INTEGER && !strncmp(text, "0x", 2)) {
		errno = 0;
		snprintf(decimal, sizeof(decimal), "%llu", strtoull(text, &end, 16));
		text = *end || errno ? text : decimal;
	}
	rc = toy_value_parse(leaf, text, arena, value, err);
	return rc ? toy_fail_within(err, rc, "%s", leaf->path) : 0;
}

static int parse_key(struct toy_path *path, char *text, struct weft_toy_error *err)
{
	const struct toy_node *list = path->node;
	struct toy_key *key = &path->keys[list->level];
	unsigned int n = 0;

	if (!toy_is_list(list) || !list->n_keys)
		return toy_fail(err, -EINVAL, "%s has no keys", list->path);
	struct weft_toy_value *values = toy_alloc(&path->arena, list->n_keys * sizeof(*values));

	key->fields = toy_alloc(&path->arena, list->n_keys * sizeof(*key->fields));
	path->key_labels[list->level] = toy_copy(&path->arena, text, strlen(text));
	if (!values || !key->fields || !path->key_labels[list->level])
		return toy_no_memory(err);
	for (; text && n < list->n_keys; n++) {
		int rc = parse_key_value(&list->children[n], split(&text, ','), &path->arena,
					 &values[n], err);

		if (rc)
			return rc;
		key->fields[n].value = &values[n];
	}
	if (text || n < list->n_keys)
		return toy_fail(err, -EINVAL, "%s takes %u key value(s), with commas between",
				list->path, list->n_keys);
	path->entry = true;
	return toy_key_finish(list, key, &path->arena, err);
}

static int parse_label(struct toy_path *path, char *label, struct weft_toy_error *err)
{
	if (toy_is_list(path->node) && !path->entry) {
		if (path->bare)
			return parse_key(path, label, err);
		return toy_fail(err, -EINVAL, "%s is a list; pick an entry with %s=KEY",
				path->node->path, path->node->name);
	}
	char *name = split(&label, '=');
	int rc = unescape(name, err);

	if (rc)
		return rc;
	const struct toy_node *child = toy_child(path->node, name);

	if (!child)
		return toy_fail(err, -ENOENT, "%s has no node '%s'", path->node->path, name);
	path->node = child;
	path->entry = false;
	return label ? parse_key(path, label, err) : 0;
}

int toy_path_parse(struct toy_app *apps, const char *text, struct toy_path *path,
		   struct weft_toy_error *err)
{
	*path = (struct toy_path){0};
	text += *text == '/';
	char *rest = toy_copy(&path->arena, text, strlen(text));
	size_t size = strcspn(text, ":/%");
	int rc = 0;

	if (!rest)
		return toy_no_memory(err);
	path->app = toy_app_named(apps, text, size);
	if (!path->app)
		return toy_fail(err, -ENOENT, "no module '%.*s' is served; a path starts with one",
				(int)size, text);
	path->node = &path->app->root;
	path->bare = !text[size] || text[size] == '/';
	if (path->bare)
		split(&rest, '/');
	while (rest && *rest && !rc)
		rc = parse_label(path, split(&rest, '/'), err);
	return rc;
}

/* The key that the path gives for the collection whose entries are at object[0..n). */
static const char *key_label(const struct toy_path *path, unsigned int n)
{
	for (const struct toy_node *list = path->node; list; list = list->parent) {
		if (toy_is_list(list) && list->object->n == n &&
		    toy_labels_agree(list->object, path->node->object, n))
			return path->key_labels[list->level];
	}
	return NULL;
}

int toy_map_path(const struct toy_path *path, struct toy_buffer *out, struct weft_toy_error *err)
{
	const struct toy_labels *object = path->node->object;

	if (!object && path->node->parent)
		return toy_fail(err, -ENOENT, "%s has no row, and so no object", path->node->path);
	unsigned int n = object ? object->n - (toy_is_list(path->node) && !path->entry) : 0;

	for (unsigned int i = 0; i < n; i++)
		toy_printf(out, "/%s",
			   object->at[i].parametric ? key_label(path, i + 1) : object->at[i].name);
	if (!n)
		toy_putc(out, '/');
	return 0;
}
