/*
 * Sends the changes to the leaves. New rules go in from the highest down, and then old ones go out
 * from the lowest up: so at any moment a packet is treated as before the change or as after it.
 */
#include "walk.h"

static const struct weft_action to_controller = {
	.type = WEFT_ACTION_OUTPUT, .len = UINT16_MAX, .arg = WEFT_PORT_CONTROLLER};

void leaf_make_due(struct weft_rules *rules, struct node *leaf)
{
	if (leaf->real || leaf->due)
		return;
	leaf->due = true;
	vector_push(&rules->heap, &rules->due, leaf);
}

void leaf_vacate(struct weft_rules *rules, struct node *leaf)
{
	struct weft_match match;
	struct node *old;

	entry_match(&leaf->entry, &match);
	old = node_create(rules, leaf->kind, &match);
	old->dead = true;
	old->label = leaf->label;
	old->real = leaf->real;
	old->real->node = old;
	index_insert(&rules->heap, &rules->leaves, &old->entry);
	vector_push(&rules->heap, &rules->dead, old);
	leaf->real = NULL;
}

void leaf_move(struct weft_rules *rules, struct node *leaf)
{
	leaf_vacate(rules, leaf);
	leaf_make_due(rules, leaf);
}

static uint64_t mix(uint64_t digest, uint64_t word)
{
	digest = (digest ^ word) * UINT64_C(0x9e3779b97f4a7c15);
	return digest ^ digest >> 29;
}

/* A leaf's rule, and what it comes from. It points into `walk`, which is to be ended. */
struct draft {
	struct weft_of_flow_mod fm;
	struct walk *walk;
	unsigned int sources;
	uint64_t digest;
};

static int encode(const struct weft_rules *rules, const struct weft_of_flow_mod *fm)
{
	return weft_of_flow_mod_encode(rules->store->message, WEFT_OF_MAX_LEN, rules->version, 0,
				       fm);
}

static void draft_leaf(struct weft_rules *rules, const struct node *leaf, struct draft *draft)
{
	struct weft_of_flow_mod *fm = &draft->fm;
	struct walk *walk;
	int len = -1;

	node_path(leaf, &rules->store->path);
	walk = draft->walk = walk_run(rules, &rules->store->path);
	weft_of_flow_mod_init(fm, 0);
	entry_match(&leaf->entry, &fm->match);
	if (leaf->kind == LEAF_ACT && walk->kind == LEAF_ACT) {
		fm->instructions = walk->outcome.does;
		fm->opaque_fields = walk->fields;
		len = encode(rules, fm);
	}
	draft->sources = len > 0 ? walk->source_count : 0;
	if (len <= 0) {
		bool drops = leaf->kind == LEAF_IDLE && !rules->misses_come;

		fm->instructions = (struct weft_of_instructions){.apply = {&to_controller, !drops}};
		fm->opaque_fields.len = 0;
		walk->unasked = 0;
		len = encode(rules, fm);
	}
	draft->digest = 0;
	for (int at = 0; at + 8 <= len; at += 8)
		draft->digest = mix(draft->digest, weft_load64(rules->store->message + at));
	for (unsigned int i = 0; i < draft->sources; i++) {
		const struct timer *timer = walk->sources[i].rule->timer;

		if (timer)
			draft->digest =
				mix(draft->digest, (uint64_t)(timer->ends - rules->origin) << 24 |
							   i << 16 | timer->idle);
	}
}

static bool same_sources(const struct real *real, const struct draft *draft)
{
	for (unsigned int i = 0; i < real->count && real->count == draft->sources; i++)
		if (real->links[i].rule != draft->walk->sources[i].rule)
			return false;
	return real->count == draft->sources;
}

/* A MODIFY keeps a rule's timeouts, and its counters go on being those of the same rules. */
static bool can_modify(const struct real *real)
{
	for (unsigned int i = 0; i < real->count; i++)
		if (real->links[i].rule->timer)
			return false;
	return !real->idle && real->ends == UINT32_MAX;
}

enum likeness leaf_compare(struct weft_rules *rules, struct node *leaf, const struct real *real)
{
	enum likeness likeness;
	struct draft draft;

	draft_leaf(rules, leaf, &draft);
	likeness = !same_sources(real, &draft)	  ? LIKE_NOT
		   : real->digest == draft.digest ? LIKE_SAME
		   : can_modify(real)		  ? LIKE_BUT_ACTIONS
						  : LIKE_NOT;
	walk_end(draft.walk);
	return likeness;
}

static void warn(struct weft_rules *rules, const struct walk *walk, const struct weft_match *match)
{
	WEFT_FOREACH_BIT(module, walk->outcome.actors) {
		struct view *view = rules->views[rules->slots[module]];
		uint32_t guards = walk->unasked & view->overrulers[walk->outcome.drops];

		if (!view->count)
			continue;
		WEFT_FOREACH_BIT(guard, guards & ~view->warned)
			rules->sink->unguarded(rules->arg, view->slot, rules->slots[guard], match);
		view->warned |= guards;
	}
}

/* Returns whether the ADD takes the place of an old rule, which then must not be deleted. */
static bool overwrites(struct weft_rules *rules, const struct node *leaf,
		       const struct weft_of_flow_mod *fm)
{
	for (struct entry *entry = index_bucket(&rules->leaves, &fm->match); entry;
	     entry = entry->next) {
		struct node *old = node_of(entry);

		if (old->dead && old->real && old->label == leaf->label &&
		    entry_is(entry, &fm->match) &&
		    weft_of_bytes_equal(real_fields(old->real), fm->opaque_fields)) {
			real_finish(rules, old->real);
			return true;
		}
	}
	return false;
}

static void send_leaf(struct weft_rules *rules, struct node *leaf, bool deletes, uint32_t buffer)
{
	struct real *real = leaf->real;
	struct draft draft;

	draft_leaf(rules, leaf, &draft);
	/* They were labelled to be above the leaves that there were. */
	cache_drop_overlapping(rules, &draft.fm.match);
	cache_sweep(rules);
	if (real)
		draft.fm.command = WEFT_OF_MODIFY_STRICT;
	else
		real = real_create(rules, leaf, draft.walk->sources, draft.sources);
	real->modified = draft.fm.command != WEFT_OF_ADD;
	real->behind_cache = rules->cached > 0;
	real->digest = draft.digest;
	for (unsigned int i = 0; i < draft.walk->source_count && !deletes; i++)
		real->for_newest |= draft.walk->sources[i].rule->serial == rules->last_serial;
	if (overwrites(rules, leaf, &draft.fm))
		draft.fm.flags = WEFT_OF_RESET_COUNTS;
	draft.fm.buffer_id = buffer;
	real_send(rules, real, &draft.fm);
	if (draft.walk->unasked)
		warn(rules, draft.walk, &draft.fm.match);
	walk_end(draft.walk);
}

static bool label_higher(const void *a, const void *b)
{
	return ((const struct node *)a)->label > ((const struct node *)b)->label;
}

static bool label_lower(const void *a, const void *b)
{
	return label_higher(b, a);
}

/* Makes a priority queue of the nodes that are not dead. */
static struct vector queue_living(struct weft_rules *rules, struct vector *nodes, before_fn *before,
				  bool only_due)
{
	struct vector queue = {0};

	for (uint32_t i = 0; i < nodes->count; i++) {
		struct node *node = nodes->items[i];

		if (!node->dead && (node->due || !only_due))
			queue_push(&rules->heap, &queue, node, before);
	}
	vector_free(&rules->heap, nodes);
	return queue;
}

static bool has_real(const struct node *node)
{
	return node->kind > FORK_HOLLOW && node->real;
}

static bool any_to_delete(const struct weft_rules *rules)
{
	for (uint32_t i = 0; i < rules->dead.count; i++)
		if (has_real(rules->dead.items[i]))
			return true;
	return false;
}

static void send_due(struct weft_rules *rules, uint32_t *buffer)
{
	struct vector queue = queue_living(rules, &rules->due, label_higher, true);
	bool deletes = any_to_delete(rules);
	struct node *leaf;

	while ((leaf = queue_pop(&queue, label_higher))) {
		bool releases = buffer && !queue.count && !deletes;

		leaf->due = false;
		send_leaf(rules, leaf, deletes, releases ? *buffer : WEFT_OF_NO_BUFFER);
		if (releases)
			*buffer = WEFT_OF_NO_BUFFER;
	}
	vector_free(&rules->heap, &queue);
}

static void bury(struct weft_rules *rules)
{
	struct vector queue = {0};
	struct node *node;

	for (uint32_t i = 0; i < rules->dead.count; i++)
		if (has_real(rules->dead.items[i]))
			queue_push(&rules->heap, &queue, rules->dead.items[i], label_lower);
	while ((node = queue_pop(&queue, label_lower)))
		real_retire(rules, node->real);
	for (uint32_t i = 0; i < rules->dead.count; i++) {
		node = rules->dead.items[i];
		if (node->kind > FORK_HOLLOW)
			index_remove(&rules->heap, &rules->leaves, &node->entry);
		node_destroy(rules, node);
	}
	vector_free(&rules->heap, &queue);
	vector_free(&rules->heap, &rules->dead);
}

void leaves_flush(struct weft_rules *rules, uint32_t *buffer)
{
	struct vector queue = queue_living(rules, &rules->unplaced, node_outranks, false);
	struct vector heirs = {0};
	struct node *leaf;

	/* Those that are in the switch already go first, so that the new ones fit in among them. */
	for (uint32_t i = 0; rules->dead.count && i < queue.count; i++)
		label_inherit(rules, queue.items[i]);
	while ((leaf = queue_pop(&queue, node_outranks))) {
		if (!leaf->placed)
			label_place(rules, leaf);
		if (leaf->real)
			vector_push(&rules->heap, &heirs, leaf);
	}
	for (uint32_t i = 0; i < heirs.count; i++)
		label_review(rules, heirs.items[i]);
	vector_free(&rules->heap, &heirs);
	vector_free(&rules->heap, &queue);
	send_due(rules, buffer);
	bury(rules);
}
