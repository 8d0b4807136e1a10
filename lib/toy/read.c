/*
 * get_node: writes JSON straight from the variables. The walk keeps its own stack, so that it can
 * stop between two entries and go on at the application's next safe point.
 *
 * Every value is written with a comma after it, which the closing bracket then replaces.
 */
#include "mapping.h"

/* The hashes of the keys written so far, since an entry may move between two slices. */
struct seen {
	uint64_t *slots;
	size_t mask;
	size_t n;
};

struct frame {
	const struct toy_node *node;
	bool is_array;
	bool keep;    /* even if it stays empty */
	size_t start; /* in the output, before its name */
	size_t body;  /* after its opening bracket */
	unsigned int child;
	struct weft_toy_cursor cursor;
	struct weft_toy_cursor before; /* the cursor that gave the current entry */
	struct toy_buffer identity;    /* of the current entry, over a pause */
	struct seen seen;
};

struct reader {
	const struct toy_path *path;
	const struct toy_query *query;
	struct toy_buffer *out;
	struct toy_walk walk;
	struct frame frames[2 * TOY_MAX_DEPTH];
	unsigned int n_frames;
	unsigned int slice;
	unsigned int entries_read; /* in this slice */
	bool started;
	bool missing;
};

static bool seen_insert(struct seen *seen, uint64_t hash)
{
	size_t i = hash & seen->mask;

	for (; seen->slots[i]; i = (i + 1) & seen->mask) {
		if (seen->slots[i] == hash)
			return false;
	}
	seen->slots[i] = hash;
	seen->n++;
	return true;
}

static bool seen_reserve(struct seen *seen, size_t more)
{
	struct seen larger = {.mask = 15};

	if (2 * (seen->n + more) <= seen->mask)
		return true;
	while (larger.mask < 3 * (seen->n + more))
		larger.mask = 2 * larger.mask + 1;
	larger.slots = calloc(larger.mask + 1, sizeof(*larger.slots));
	if (!larger.slots)
		return false;
	for (size_t i = 0; seen->slots && i <= seen->mask; i++) {
		if (seen->slots[i])
			seen_insert(&larger, seen->slots[i]);
	}
	free(seen->slots);
	*seen = larger;
	return true;
}

/* Whether the node's children are beyond the query's depth. */
static bool is_last_level(const struct reader *r, const struct toy_node *node)
{
	const struct toy_node *target = r->path->node;

	return r->query->depth && node->depth - target->depth + 1 >= r->query->depth;
}

static bool is_wanted(const struct reader *r, const struct toy_node *node)
{
	const struct toy_node *focus = r->query->focus;

	return (node->content & r->query->content) &&
	       (!focus || toy_is_within(node, focus) || toy_is_within(focus, node));
}

static void put_name(struct reader *r, const struct toy_node *node, bool qualified)
{
	if (qualified) {
		toy_putc(r->out, '"');
		toy_puts(r->out, r->path->app->root.name);
		toy_putc(r->out, ':');
	}
	toy_put(r->out, node->member + qualified, node->member_size - qualified);
}

static void push(struct reader *r, const struct toy_node *node, bool is_array, size_t start)
{
	toy_putc(r->out, is_array ? '[' : '{');
	r->frames[r->n_frames] = (struct frame){
		.node = node,
		.is_array = is_array,
		.keep = !r->n_frames || (!is_array && (node->kind == TOY_LIST || node->presence ||
						       is_last_level(r, node))),
		.start = start,
		.body = r->out->size,
	};
	r->n_frames++;
}

static void drop(struct reader *r)
{
	struct frame *frame = &r->frames[--r->n_frames];

	if (frame->is_array) {
		free(frame->seen.slots);
		toy_buffer_free(&frame->identity);
	}
}

static void pop(struct reader *r)
{
	const struct frame *frame = &r->frames[r->n_frames - 1];
	bool empty = r->out->size == frame->body;

	if (empty && !frame->keep) {
		r->out->size = frame->start;
	} else {
		r->out->size -= !empty;
		toy_put(r->out, frame->is_array ? "]," : "},", 2);
	}
	drop(r);
}

static bool put_leaf(struct reader *r, const struct toy_node *leaf, size_t start)
{
	if (!toy_print_leaf(&r->walk, leaf, r->out)) {
		r->out->size = start;
		return false;
	}
	toy_putc(r->out, ',');
	return true;
}

/* Writes a leaf, or opens anything else. Its name, if it has one, begins at `start`. */
static bool begin_value(struct reader *r, const struct toy_node *node, size_t start)
{
	if (node->kind == TOY_LEAF)
		return put_leaf(r, node, start);
	if (node->presence && !toy_fetch_object(&r->walk, node)) {
		r->out->size = start;
		return false;
	}
	push(r, node, toy_is_list(node), start);
	return true;
}

/* Opens the walk's entry of `list`, and writes its keys. One that lacks a key is passed over. */
static void begin_entry(struct reader *r, const struct toy_node *list, struct seen *seen)
{
	size_t start = r->out->size;
	bool good = true;

	if (list->kind == TOY_LIST)
		push(r, list, false, start);
	for (unsigned int i = 0; i < list->n_keys && good; i++) {
		if (list->kind == TOY_LIST)
			put_name(r, &list->children[i], false);
		good = put_leaf(r, &list->children[i], start);
	}
	if (good && seen && !r->out->failed) {
		r->out->failed = !seen_reserve(seen, 1);
		good = !r->out->failed &&
		       seen_insert(seen, toy_hash(r->out->data + start, r->out->size - start) ?: 1);
	}
	if (list->kind == TOY_LIST)
		r->frames[r->n_frames - 1].child = list->n_keys;
	if (good)
		return;
	r->out->size = start;
	if (list->kind == TOY_LIST)
		drop(r);
}

static void step_object(struct reader *r, struct frame *frame)
{
	const struct toy_node *node = frame->node;
	unsigned int n = is_last_level(r, node) ? 0 : node->n_children;

	while (frame->child < n) {
		const struct toy_node *child = &node->children[frame->child++];
		size_t start = r->out->size;

		if (!is_wanted(r, child))
			continue;
		put_name(r, child, !node->parent && !r->path->bare);
		if (begin_value(r, child, start) && child->kind != TOY_LEAF)
			return;
	}
	pop(r);
}

static void step_array(struct reader *r, struct frame *frame)
{
	const struct toy_node *list = frame->node;
	bool unique = list->kind == TOY_LIST ? list->n_keys : list->config;

	frame->before = frame->cursor;
	if (!toy_next_entry(&r->walk, list, &frame->cursor)) {
		pop(r);
		return;
	}
	r->entries_read++;
	begin_entry(r, list, r->slice && list->resumable && unique ? &frame->seen : NULL);
}

/* Enters the entries that the path names, down to `node`. */
static bool follow_path(struct reader *r, const struct toy_node *node)
{
	if (node->parent && !follow_path(r, node->parent))
		return false;
	if (!toy_is_list(node) || (node == r->path->node && !r->path->entry))
		return true;
	return toy_find_entry(&r->walk, node, &r->path->keys[node->level]);
}

static bool try_to_pause(struct reader *r)
{
	for (unsigned int i = 0; i < r->n_frames; i++) {
		if (r->frames[i].is_array && !r->frames[i].node->resumable)
			return false;
	}
	for (unsigned int i = 0; i + 1 < r->n_frames; i++) {
		struct frame *frame = &r->frames[i];

		if (!frame->is_array)
			continue;
		toy_identify(&r->walk, frame->node);
		frame->identity.size = 0;
		if (r->walk.scratch.size)
			toy_put(&frame->identity, r->walk.scratch.data, r->walk.scratch.size);
		r->out->failed |= frame->identity.failed;
	}
	return true;
}

/* If the entry is no longer in its place, whatever is there now comes next. */
static bool find_again(struct reader *r, struct frame *frame)
{
	struct weft_toy_cursor cursor = frame->before;
	struct toy_key key = {.identity = frame->identity.data, .size = frame->identity.size};

	if (toy_next_entry(&r->walk, frame->node, &cursor) && toy_identify(&r->walk, frame->node) &&
	    toy_buffers_equal(&r->walk.scratch, &frame->identity))
		return true;
	frame->cursor = frame->before;
	return key.size && toy_find_entry(&r->walk, frame->node, &key);
}

/* No pointer outlives a pause. An entry that has gone meanwhile is taken out of the output. */
static void resume(struct reader *r)
{
	for (unsigned int i = 0; i + 1 < r->n_frames; i++) {
		if (!r->frames[i].is_array || find_again(r, &r->frames[i]))
			continue;
		r->out->size = r->frames[i + 1].start;
		while (r->n_frames > i + 1)
			drop(r);
	}
}

static bool begin(struct reader *r)
{
	const struct toy_node *node = r->path->node;

	r->started = true;
	if (node->kind == TOY_LEAF && !node->is_key && !is_wanted(r, node))
		return false;
	if (!r->path->entry)
		return begin_value(r, node, r->out->size);
	begin_entry(r, node, NULL);
	return true;
}

static void read_slice(struct reader *r)
{
	r->missing = !follow_path(r, r->path->node);
	if (r->missing)
		return;
	if (r->started)
		resume(r);
	else
		r->missing = !begin(r);
	r->entries_read = 0;
	while (r->n_frames && !r->out->failed) {
		struct frame *frame = &r->frames[r->n_frames - 1];

		if (!frame->is_array)
			step_object(r, frame);
		else if (r->slice && r->entries_read >= r->slice && try_to_pause(r))
			return;
		else
			step_array(r, frame);
	}
}

static void work(void *job)
{
	struct reader *r = job;

	read_slice(r);
	r->walk.app->reflector->finish(r->walk.app->self, true);
}

/* Grows the buffers here, so that the application does not wait for it. */
static void make_room(struct reader *r, size_t last_slice)
{
	if (r->out->capacity - r->out->size < 2 * last_slice)
		toy_buffer_grow(r->out, 2 * last_slice);
	for (unsigned int i = 0; i < r->n_frames; i++) {
		if (r->frames[i].seen.slots)
			seen_reserve(&r->frames[i].seen, r->slice);
	}
}

static int read_all(struct reader *r, struct weft_toy_error *err)
{
	int rc = 0;

	do {
		size_t before = r->out->size;

		if (r->query->unsliced)
			read_slice(r);
		else
			rc = toy_run(r->walk.app, work, r, err);
		if (r->n_frames && r->out->size > before)
			make_room(r, r->out->size - before);
	} while (!rc && r->n_frames && !r->missing && !r->out->failed);
	while (r->n_frames)
		drop(r);
	if (!rc && (r->out->failed || r->walk.scratch.failed))
		rc = toy_no_memory(err);
	toy_buffer_free(&r->walk.scratch);
	if (!rc && r->missing)
		return toy_fail(err, -ENOENT, "%s has no such instance", r->path->node->path);
	return rc;
}

int toy_get_node(const struct toy_path *path, const struct toy_query *query, struct toy_buffer *out,
		 struct weft_toy_error *err)
{
	bool wrapped = !path->bare && path->node->parent;
	struct reader r; /* its frames are set as they are pushed */
	int rc = query->unsliced ? 0 : toy_refresh(path, query, err);

	if (rc)
		return rc;
	r.path = path;
	r.query = query;
	r.out = out;
	r.walk.app = path->app;
	r.walk.entries[0] = (struct weft_toy_item){0};
	r.walk.scratch = (struct toy_buffer){0};
	r.n_frames = 0;
	r.slice = query->unsliced || !path->app->params.run ? 0 : path->app->params.slice;
	r.started = r.missing = false;
	if (wrapped) {
		toy_putc(out, '{');
		put_name(&r, path->node, true);
		toy_put(out, "[", path->entry);
	}
	rc = read_all(&r, err);
	if (rc)
		return rc;
	out->size--;
	if (wrapped)
		toy_puts(out, path->entry ? "]}" : "}");
	return toy_text(out) ? 0 : toy_no_memory(err);
}
