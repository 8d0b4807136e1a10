/*
 * The tree of choices. A packet belongs to the leaf that it reaches by taking, at each fork, the
 * highest choice that covers it; so leaves rank as their paths do, from the root down. A change to
 * one rule touches only the forks of its table that it overlaps.
 */
#include "walk.h"

/* A rule takes a fork or a leaf for each table after its own. */
#define NODES_PER_RULE 3
#define SPARE_NODES 1024
/* Each of a module's tables multiplies the choices in those before it. These bound the product. */
#define LATER_NODES_PER_RULE 64
#define TENANT_NODES_PER_RULE 4
#define SPARE_LATER_RULES 16

struct node *node_create(struct weft_rules *rules, enum node_kind kind,
			 const struct weft_match *match)
{
	struct node *node =
		entry_create(&rules->heap, &rules->shapes, offsetof(struct node, entry), match);

	node->kind = kind;
	return node;
}

void node_destroy(struct weft_rules *rules, struct node *node)
{
	entry_destroy(&rules->heap, &rules->shapes, offsetof(struct node, entry), &node->entry);
}

void node_path(const struct node *node, struct path *path)
{
	path->len = node->depth;
	for (; node->parent; node = node->parent)
		path->choices[node->depth - 1] = (struct choice){node->rule, node->option};
}

static uint64_t rank_of(const struct node *node)
{
	return node->rule ? rule_rank(node->rule) : node->option;
}

/* For two leaves that are not dead. */
bool node_outranks(const void *a, const void *b)
{
	const struct node *one = a;
	const struct node *other = b;

	while (one->depth > other->depth)
		one = one->parent;
	while (other->depth > one->depth)
		other = other->parent;
	while (one->parent != other->parent) {
		one = one->parent;
		other = other->parent;
	}
	return rank_of(one) > rank_of(other);
}

static bool has_room(struct weft_rules *rules, uint32_t nodes)
{
	if (rules->nodes + nodes <= rules->store->max_rules * NODES_PER_RULE + SPARE_NODES &&
	    !pool_full(&rules->store->pool))
		return true;
	rules->refusal = WEFT_OF_E_TABLE_FULL;
	return false;
}

/* Whether a fork of this table may have so many more choices. If not, the cache does its work. */
static bool may_branch(const struct view *view, uint8_t table, uint32_t choices)
{
	const struct weft_slice *slice = view->slice;
	uint64_t per_rule = slice ? TENANT_NODES_PER_RULE * (slice->ports.count ?: 1) *
					    (slice->spaces.count ?: 1)
				  : LATER_NODES_PER_RULE;

	return !table ||
	       view->later_nodes + choices <= per_rule * (view->count + SPARE_LATER_RULES);
}

static void count_choice(struct weft_rules *rules, const struct node *fork, int change)
{
	if (fork && fork->table)
		rules->views[fork->slot]->later_nodes += change;
}

/* Whether the rule leaves no packet of a fork to those below it. */
static bool fills(const struct rule *rule, const struct weft_match *seen)
{
	return entry_contains(&rule->entry, seen) && !(rule->body->traits & TRAIT_FIELDS);
}

/* Leaves in `found` the rules that a packet of the fork can hit, but for the lowest, if it fills.
 */
static struct rule *find_choices(struct weft_rules *rules, const struct walk *walk,
				 struct vector *found)
{
	struct rule *floor = NULL;
	uint32_t kept = 0;

	index_collect(&rules->heap, &walk->table->ahead, &walk->seen, found);
	for (uint32_t i = 0; i < found->count; i++) {
		struct rule *rule = rule_of(found->items[i]);

		if (rule->standing != RULE_MISS && fills(rule, &walk->seen) &&
		    (!floor || rule_rank(rule) > rule_rank(floor)))
			floor = rule;
	}
	for (uint32_t i = 0; i < found->count; i++) {
		struct rule *rule = rule_of(found->items[i]);

		if (rule->standing != RULE_MISS && (!floor || rule_rank(rule) > rule_rank(floor)))
			found->items[kept++] = rule;
	}
	found->count = kept;
	return floor;
}

static struct node *make_node(struct weft_rules *rules, const struct walk *walk)
{
	struct node *node;

	rules->nodes++;
	if (walk->kind == FORK_TEST)
		return node_create(rules, FORK_TEST, &match_any);
	if (walk->kind == FORK_TABLE) {
		node = node_create(rules, FORK_TABLE, &walk->seen);
		node->slot = walk->view->slot;
		node->table = walk->table->id;
		index_insert(&rules->heap, &walk->table->forks, &node->entry);
		return node;
	}
	node = node_create(rules, walk->kind, &walk->region);
	node->priority = walk->priority;
	index_insert(&rules->heap, &rules->leaves, &node->entry);
	vector_push(&rules->heap, &rules->unplaced, node);
	return node;
}

void node_attach(struct weft_rules *rules, struct node *node, struct node *parent,
		 struct node *after)
{
	const struct path *path = &rules->store->path;

	if (!parent) {
		rules->root = node;
		return;
	}
	count_choice(rules, parent, 1);
	node->parent = parent;
	node->depth = path->len;
	node->rule = path->choices[path->len - 1].rule;
	node->option = path->choices[path->len - 1].option;
	if (node->rule)
		LIST_INSERT_HEAD(&node->rule->choosers, node, chooser);
	if (after)
		LIST_INSERT_AFTER(after, node, sibling);
	else
		LIST_INSERT_HEAD(&parent->children, node, sibling);
}

static void grow(struct weft_rules *rules, struct node *parent, struct node *after);

/* The store's path leads to `parent`. */
static void grow_child(struct weft_rules *rules, struct node *parent, struct choice choice,
		       bool lowest)
{
	struct path *path = &rules->store->path;

	path->choices[path->len++] = choice;
	grow(rules, parent, lowest ? NULL : LIST_FIRST(&parent->children));
	path->len--;
}

static bool has_acted(const struct weft_rules *rules, const struct walk *walk, unsigned int slot)
{
	WEFT_FOREACH_BIT(module, walk->outcome.actors)
		if (rules->slots[module] == slot)
			return true;
	return false;
}

/* Ends the walk of a new leaf. Returns whether its own rule has made no difference. */
static bool end_and_compare(struct weft_rules *rules, struct walk *walk, const struct node *leaf)
{
	const struct node *fork = leaf->parent;
	const struct node *lowest = fork ? LIST_FIRST(&fork->children) : NULL;
	uint32_t actors = walk->outcome.actors;
	struct choice *last;
	struct body *does;
	bool same = fork && fork->kind == FORK_TABLE && leaf != lowest && leaf->kind == LEAF_ACT &&
		    lowest->kind == LEAF_ACT && !walk->fields.len &&
		    !has_acted(rules, walk, fork->slot);

	does = same ? body_create(&rules->heap,
				  &(struct weft_of_flow_mod){.instructions = walk->outcome.does})
		    : NULL;
	walk_end(walk);
	if (!same)
		return false;
	last = &rules->store->path.choices[leaf->depth - 1];
	last->rule = lowest->rule;
	walk = walk_run(rules, &rules->store->path);
	same = walk->kind == LEAF_ACT && walk->outcome.actors == actors &&
	       body_does(does, &walk->outcome.does);
	body_destroy(&rules->heap, does);
	walk_end(walk);
	last->rule = leaf->rule;
	return same;
}

/* Grows the node at the store's path, and all below it. */
static void grow(struct weft_rules *rules, struct node *parent, struct node *after)
{
	struct walk *walk = walk_run(rules, &rules->store->path);
	struct vector choices = {0};
	struct rule *floor = NULL;
	struct node *node;

	if (walk->kind == FORK_TABLE)
		floor = find_choices(rules, walk, &choices);
	for (uintptr_t i = 0; walk->kind == FORK_TEST && i < walk->option_count; i++)
		vector_push(&rules->heap, &choices, (void *)(uintptr_t)walk->options[i]);
	if (parent && (!has_room(rules, choices.count) || parent->depth + 1 == MAX_DEPTH) &&
	    walk->kind <= FORK_TABLE)
		walk_give_up(walk);
	if (walk->kind == FORK_TABLE && !may_branch(walk->view, walk->table->id, choices.count + 1))
		walk_give_up(walk);
	node = make_node(rules, walk);
	node_attach(rules, node, parent, after);
	node->echoes = end_and_compare(rules, walk, node);
	if (node->kind <= FORK_TABLE)
		grow_child(rules, node, (struct choice){.rule = floor}, true);
	for (uint32_t i = 0; node->kind <= FORK_TABLE && i < choices.count; i++)
		grow_child(rules, node,
			   node->kind == FORK_TABLE
				   ? (struct choice){.rule = choices.items[i]}
				   : (struct choice){.option = (uintptr_t)choices.items[i]},
			   false);
	vector_free(&rules->heap, &choices);
}

static void empty(struct weft_rules *rules, struct node *fork)
{
	if (fork->kind == FORK_TABLE)
		index_remove(&rules->heap,
			     &view_table(rules->views[fork->slot], fork->table)->forks,
			     &fork->entry);
	fork->kind = FORK_HOLLOW;
	while (!LIST_EMPTY(&fork->children))
		tree_prune(rules, LIST_FIRST(&fork->children));
}

/* A dead leaf stays in the index until its real rule has been deleted. */
void tree_prune(struct weft_rules *rules, struct node *node)
{
	if (node->kind <= FORK_HOLLOW)
		empty(rules, node);
	if (node->rule)
		LIST_REMOVE(node, chooser);
	if (node->parent)
		LIST_REMOVE(node, sibling);
	count_choice(rules, node->parent, -1);
	node->dead = true;
	rules->nodes--;
	vector_push(&rules->heap, &rules->dead, node);
}

static void make_hollow(struct weft_rules *rules, struct node *fork)
{
	if (fork->kind == FORK_HOLLOW)
		return;
	empty(rules, fork);
	vector_push(&rules->heap, &rules->hollow, fork);
}

static void add_to_fork(struct weft_rules *rules, struct node *fork, struct rule *rule)
{
	struct node *child = LIST_FIRST(&fork->children);
	struct weft_match seen;
	bool lowest;

	if (rank_of(child) > rule_rank(rule))
		return;
	if (!may_branch(rules->views[fork->slot], fork->table, 1)) {
		make_hollow(rules, fork);
		return;
	}
	entry_match(&fork->entry, &seen);
	lowest = fills(rule, &seen);
	while (lowest && child) {
		struct node *next = LIST_NEXT(child, sibling);

		if (rank_of(child) < rule_rank(rule)) {
			tree_prune(rules, child);
		} else if (child->echoes) {
			child->echoes = false;
			leaf_make_due(rules, child);
		}
		child = next;
	}
	node_path(fork, &rules->store->path);
	grow_child(rules, fork, (struct choice){.rule = rule}, lowest);
}

void tree_add(struct weft_rules *rules, struct table *table, struct rule *rule,
	      const struct weft_match *match)
{
	struct vector forks = {0};

	index_collect(&rules->heap, &table->forks, match, &forks);
	/* A new rule that finds no room is taken out again, so the rest is not worth growing. */
	for (uint32_t i = 0; i < forks.count && !(rule == rules->adding && rules->refusal); i++)
		if (!node_of(forks.items[i])->dead && node_of(forks.items[i])->kind == FORK_TABLE)
			add_to_fork(rules, node_of(forks.items[i]), rule);
	vector_free(&rules->heap, &forks);
}

void tree_remove(struct weft_rules *rules, struct rule *rule)
{
	struct node *node;

	while ((node = LIST_FIRST(&rule->choosers))) {
		/* The choices that the lowest one hid were never grown. */
		if (node == LIST_FIRST(&node->parent->children))
			make_hollow(rules, node->parent);
		else
			tree_prune(rules, node);
	}
}

void tree_reset(struct weft_rules *rules)
{
	if (rules->root)
		make_hollow(rules, rules->root);
}

static bool misses_come(const struct weft_rules *rules)
{
	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		const struct view *view = rules->views[rules->slots[module]];

		if (view->first.miss && view->always_called &&
		    (rules->connected & WEFT_BIT(view->slot)))
			return true;
	}
	return weft_of_sends_misses(rules->version);
}

void tree_reset_view(struct weft_rules *rules, struct view *view)
{
	struct vector forks = {0};

	if (!view->forked || rules->misses_come != misses_come(rules))
		tree_reset(rules);
	view->forked = true;
	index_collect(&rules->heap, &view->first.forks, &match_any, &forks);
	for (uint32_t i = 0; i < forks.count; i++)
		if (!node_of(forks.items[i])->dead)
			make_hollow(rules, node_of(forks.items[i]));
	vector_free(&rules->heap, &forks);
}

static void grow_root(struct weft_rules *rules)
{
	rules->misses_come = misses_come(rules);
	rules->store->path.len = 0;
	grow(rules, NULL, NULL);
}

void tree_mend(struct weft_rules *rules)
{
	if (WEFT_UNLIKELY(!rules->root))
		grow_root(rules);
	for (uint32_t i = 0; i < rules->hollow.count; i++) {
		struct node *fork = rules->hollow.items[i];

		if (fork->dead)
			continue;
		node_path(fork, &rules->store->path);
		if (fork->parent)
			grow(rules, fork->parent, fork);
		else
			grow_root(rules);
		tree_prune(rules, fork);
	}
	vector_free(&rules->heap, &rules->hollow);
}
