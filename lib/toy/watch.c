/* The paper's Object Listener: reads the advertised nodes, and publishes what the model asks for.
 */
#include "agent.h"

struct watch {
	struct toy_bus *bus;
	struct toy_app *app;
	struct toy_buffer topic;
	bool first; /* there is nothing to compare with, so only thresholds count */
	bool quiet; /* within an entry that has been published whole */
};

static void compare(struct watch *w, const struct toy_node *node, json_t *old, json_t *new);

static void publish(struct watch *w, const char *event, json_t *json)
{
	char *data = json_dumps(json, JSON_COMPACT | JSON_ENCODE_ANY);

	if (data && toy_text(&w->topic))
		toy_bus_send(w->bus, w->topic.data, event, data);
	free(data);
}

/* These add a label to the topic, and return its size before. */
static size_t enter(struct watch *w, const char *label)
{
	size_t before = w->topic.size;

	toy_putc(&w->topic, '/');
	toy_puts(&w->topic, label);
	return before;
}

static size_t enter_entry(struct watch *w, const struct toy_node *list, json_t *entry)
{
	size_t before = enter(w, "");

	toy_put_key_label(&w->topic, list, entry);
	return before;
}

static bool is_past_threshold(const struct toy_node *leaf, json_t *json)
{
	/* jansson's parser, since strtod() follows the program's locale. */
	json_t *parsed = json_is_string(json)
				 ? json_loads(json_string_value(json),
					      JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL)
				 : json_incref(json);
	double number = json_number_value(parsed);

	json_decref(parsed);
	return json && number > leaf->min_threshold && number < leaf->max_threshold;
}

/* Of a node that has no parts with topics of their own. */
static void compare_whole(struct watch *w, const struct toy_node *node, json_t *old, json_t *new)
{
	if (node->advertise == TOY_ONTHRESHOLD && is_past_threshold(node, new))
		publish(w, "UPDATED", new);
	if (node->advertise != TOY_ONTHRESHOLD && !w->first && !w->quiet)
		publish(w, !old ? "ADDED" : new ? "UPDATED" : "DELETED", new ? new : old);
}

static void compare_children(struct watch *w, const struct toy_node *node, json_t *old, json_t *new)
{
	for (unsigned int i = 0; node->kind != TOY_LEAF_LIST && i < node->n_children; i++) {
		const struct toy_node *child = &node->children[i];

		if (!(child->content & TOY_WATCHED))
			continue;
		size_t before = enter(w, child->name);

		compare(w, child, json_object_get(old, child->name),
			json_object_get(new, child->name));
		w->topic.size = before;
	}
}

static void compare_entry(struct watch *w, const struct toy_node *list, json_t *old, json_t *new)
{
	bool was_quiet = w->quiet;

	if (list->advertise == TOY_ONCHANGE && (!old || !new)) {
		compare_whole(w, list, old, new);
		w->quiet = true;
	}
	compare_children(w, list, old, new);
	w->quiet = was_quiet;
}

/* A read in slices misses an entry that moves from ahead of it to behind it. */
static bool was_missed(struct watch *w)
{
	const struct toy_query keys = {.content = TOY_WATCHED, .depth = 1};
	struct toy_buffer json = {0};
	struct weft_toy_error ignored;
	struct toy_path path;

	if (!w->app->params.slice || !toy_text(&w->topic))
		return false;
	bool found = !toy_path_parse(w->app, w->topic.data, &path, &ignored) &&
		     toy_get_node(&path, &keys, &json, &ignored) != -ENOENT;

	toy_arena_free(&path.arena);
	toy_buffer_free(&json);
	return found;
}

static void compare_lists(struct watch *w, const struct toy_node *list, json_t *old, json_t *new)
{
	json_t *left = json_object(), *entry;
	size_t i, before = w->topic.size;
	const char *label;

	json_array_foreach(old, i, entry) {
		enter_entry(w, list, entry);
		if (toy_text(&w->topic))
			json_object_set_nocheck(left, w->topic.data + before + 1, entry);
		w->topic.size = before;
	}
	json_array_foreach(new, i, entry) {
		enter_entry(w, list, entry);
		label = toy_text(&w->topic) ? w->topic.data + before + 1 : "";
		json_t *previous = json_object_get(left, label); /* `old` keeps it */

		json_object_del(left, label);
		if (!json_equal(previous, entry))
			compare_entry(w, list, previous, entry);
		w->topic.size = before;
	}
	json_object_foreach(left, label, entry) {
		enter(w, label);
		if (new && list->resumable && was_missed(w)) {
			json_array_append(new, entry);
			w->app->watched_text.size = 0; /* it no longer says what `watched` holds */
		} else {
			compare_entry(w, list, entry, NULL);
		}
		w->topic.size = before;
	}
	json_decref(left);
}

static void compare(struct watch *w, const struct toy_node *node, json_t *old, json_t *new)
{
	if (old == new || json_equal(old, new))
		return;
	if (node->kind == TOY_CONTAINER)
		compare_children(w, node, old, new);
	else if (toy_is_list(node) && node->n_keys)
		compare_lists(w, node, old, new);
	else
		compare_whole(w, node, old, new);
}

static bool read_module(struct toy_app *app, const struct toy_query *query, struct toy_buffer *text)
{
	const struct toy_path module = {.app = app, .node = &app->root, .bare = true};
	struct weft_toy_error ignored; /* the next poll tries again */

	return !toy_get_node(&module, query, text, &ignored);
}

void toy_watch_changes(struct toy_bus *bus, struct toy_app *app)
{
	struct watch w = {.bus = bus, .app = app, .first = !app->watched};
	struct toy_buffer text = {0};
	json_t *now = NULL;

	if (read_module(app, &(struct toy_query){.content = TOY_WATCHED}, &text) &&
	    !toy_buffers_equal(&text, &app->watched_text))
		now = json_loadb(text.data, text.size, 0, NULL);
	if (!now) {
		toy_buffer_free(&text);
		return;
	}
	toy_buffer_free(&app->watched_text);
	app->watched_text = text;
	enter(&w, app->root.name);
	compare(&w, &app->root, app->watched, now);
	json_decref(app->watched);
	app->watched = now;
	toy_buffer_free(&w.topic);
}

/* Goes down from `node`, whose JSON this is, and publishes each instance of `target`. */
static void publish_instances(struct watch *w, const struct toy_node *node, json_t *json,
			      const struct toy_node *target)
{
	const struct toy_node *child = target;
	json_t *entry;
	size_t i;

	while (child->parent != node)
		child = child->parent;
	size_t before = enter(w, child->name);

	json = json_object_get(json, child->name);
	if (child == target || (toy_is_list(child) && !child->n_keys)) {
		publish(w, "PERIODIC", json);
	} else if (child->kind == TOY_CONTAINER) {
		publish_instances(w, child, json, target);
	} else {
		json_array_foreach(json, i, entry) {
			size_t list = enter_entry(w, child, entry);

			publish_instances(w, child, entry, target);
			w->topic.size = list;
		}
	}
	w->topic.size = before;
}

static void publish_periodic(struct toy_bus *bus, struct toy_app *app, const struct toy_node *node)
{
	const struct toy_query query = {.content = TOY_ADVERTISED, .focus = node};
	const struct toy_path path = {.app = app, .node = node, .bare = true};
	struct watch w = {.bus = bus, .app = app};
	struct weft_toy_error ignored;
	struct toy_buffer text = {0};

	if (!node->parent || !node->parent->level) {
		if (!toy_get_node(&path, &query, &text, &ignored))
			toy_bus_send(bus, node->path, "PERIODIC", text.data);
	} else if (read_module(app, &query, &text)) {
		json_t *json = json_loadb(text.data, text.size, 0, NULL);

		enter(&w, app->root.name);
		publish_instances(&w, &app->root, json, node);
		json_decref(json);
	}
	toy_buffer_free(&w.topic);
	toy_buffer_free(&text);
}

static uint64_t visit_periodic(struct toy_bus *bus, struct toy_app *app, struct toy_node *node,
			       uint64_t now)
{
	if (node->due_ms && node->due_ms <= now) {
		publish_periodic(bus, app, node);
		node->due_ms += node->period_ms;
		if (node->due_ms <= toy_now_ms())
			node->due_ms = toy_now_ms() + node->period_ms;
	}
	uint64_t next = node->due_ms ? node->due_ms : TOY_NEVER;

	for (unsigned int i = 0; i < node->n_children && (node->content & TOY_ADVERTISED); i++) {
		uint64_t due = visit_periodic(bus, app, &node->children[i], now);

		next = due < next ? due : next;
	}
	return next;
}

uint64_t toy_watch_periodic(struct toy_bus *bus, struct toy_app *app, uint64_t now)
{
	return visit_periodic(bus, app, &app->root, now);
}
