/* Tells an application whose variables are a copy what a request needs of them. */
#include "mapping.h"

/* `names` is like interfaces/private. */
static const struct toy_node *node_at(const struct toy_app *app, const char *names)
{
	const struct toy_node *node = &app->root;
	char name[128];

	while (node && *names) {
		size_t size = strcspn(names, "/");

		if (size >= sizeof(name))
			return NULL;
		*(char *)mempcpy(name, names, size) = '\0';
		node = toy_child(node, name);
		names += size + (names[size] == '/');
	}
	return node;
}

static bool in_line(const struct toy_node *a, const struct toy_node *b)
{
	return toy_is_within(a, b) || toy_is_within(b, a);
}

bool weft_toy_touches(const struct weft_toy_request *request, const char *names)
{
	const struct toy_node *node = node_at(request->path->app, names);
	const struct toy_node *target = request->path->node;
	const struct toy_query *query = request->query;

	if (!node)
		return false;
	if (!query)
		return node->config && (request->path->app->constrained || in_line(node, target));
	if (toy_is_within(target, node))
		return true;
	return toy_is_within(node, target) && (node->content & query->content) &&
	       (!query->depth || node->depth - target->depth < query->depth) &&
	       (!query->focus || in_line(node, query->focus));
}

bool weft_toy_writes(const struct weft_toy_request *request)
{
	return !request->query;
}

const struct weft_toy_value *weft_toy_key(const struct weft_toy_request *request, const char *names)
{
	const struct toy_path *path = request->path;
	const struct toy_node *list = node_at(path->app, names);

	if (!list || !toy_is_list(list) || !toy_is_within(path->node, list) ||
	    (list == path->node && !path->entry) || (!request->query && path->app->constrained))
		return NULL;
	return path->keys[list->level].fields[0].value;
}

int toy_refresh(const struct toy_path *path, const struct toy_query *query,
		struct weft_toy_error *err)
{
	const struct weft_toy_app *params = &path->app->params;

	if (!params->refresh)
		return 0;
	return params->refresh(params->arg, &(struct weft_toy_request){path, query}, err);
}
