/* What a program would do with jansson if it had no ToY agent. It has no undo. */
#include <string.h>

#include <jansson.h>

#include "tree.h"

static struct node *find(struct node *node, const char *path)
{
	while (node && *path) {
		if (!strncmp(path, "/left", 5)) {
			node = node->left;
			path += 5;
		} else if (!strncmp(path, "/right", 6)) {
			node = node->right;
			path += 6;
		} else {
			return NULL;
		}
	}
	return node;
}

static json_t *encode(const struct node *node) /* NOLINT(misc-no-recursion) */
{
	json_t *json = json_object();

	json_object_set_new_nocheck(json, "count", json_integer(node->count));
	json_object_set_new_nocheck(json, "name", json_string(node->name));
	if (node->left) {
		json_object_set_new_nocheck(json, "left", encode(node->left));
		json_object_set_new_nocheck(json, "right", encode(node->right));
	}
	return json;
}

static int decode(struct node *node, const json_t *json) /* NOLINT(misc-no-recursion) */
{
	const json_t *count = json_object_get(json, "count");
	const json_t *name = json_object_get(json, "name");

	if (!json_is_integer(count) || (uint64_t)json_integer_value(count) > UINT32_MAX ||
	    !json_is_string(name) || json_string_length(name) >= sizeof(node->name))
		return -1;
	node->count = (uint32_t)json_integer_value(count);
	memcpy(node->name, json_string_value(name), json_string_length(name) + 1);
	if (!node->left)
		return 0;
	return decode(node->left, json_object_get(json, "left")) ||
	       decode(node->right, json_object_get(json, "right"));
}

char *by_hand_get(struct node *root, const char *path)
{
	const struct node *node = find(root, path);
	json_t *json = node ? encode(node) : NULL;
	char *text = json_dumps(json, JSON_COMPACT);

	json_decref(json);
	return text;
}

int by_hand_set(struct node *root, const char *path, const char *text)
{
	struct node *node = find(root, path);
	json_t *json = json_loads(text, 0, NULL);
	int result = node ? decode(node, json) : -1;

	json_decref(json);
	return result;
}
