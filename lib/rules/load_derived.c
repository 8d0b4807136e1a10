/*
 * Loads what was derived: the tree, the cache, and the real rules. Each fork must be the one that a
 * walk finds at its path, since later walks will take their choices from it unchecked.
 */
#include "load.h"
#include "walk.h"

static bool is_on_path(const struct path *path, const struct rule *rule)
{
	for (unsigned int i = 0; i < path->len; i++)
		if (path->choices[i].rule == rule)
			return true;
	return false;
}

/* A real rule in the switch must go when its rule does. */
static bool may_come_from(const struct loader *l, const struct node *node,
			  const struct source *source)
{
	const struct rule *rule = source->rule;

	if (!node)
		return rule->standing != RULE_SILENCE;
	if (node->kind != CACHED)
		return rule->standing == RULE_MISS || is_on_path(&l->rules->store->path, rule);
	return rule->standing == RULE_SILENCE ? !source->author : rule->standing != RULE_GONE;
}

static bool load_sources(struct loader *l, const struct node *node, struct source *sources,
			 unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		struct rule *rule = load_rule_at(l, weft_cursor_u32(&l->in));
		unsigned int flags = weft_cursor_u8(&l->in);

		sources[i] = (struct source){.rule = rule,
					     .edited = flags & LINK_EDITED,
					     .fresh = flags & LINK_FRESH,
					     .author = flags & LINK_AUTHOR};
		if (!rule || !may_come_from(l, node, &sources[i]))
			return false;
	}
	return true;
}

/* `node` is NULL for one that is retired. Returns NULL after a fault. */
static struct real *load_real(struct loader *l, struct node *node)
{
	uint32_t id = weft_cursor_u32(&l->in);
	unsigned int flags = weft_cursor_u8(&l->in);
	uint16_t idle = weft_cursor_u16(&l->in);
	uint64_t packets = weft_cursor_u64(&l->in);
	uint64_t bytes = weft_cursor_u64(&l->in);
	uint32_t ends = load_time(l);
	unsigned int count = weft_cursor_u8(&l->in);
	struct source sources[MAX_SOURCES];
	struct real *real;

	if (!id_is_open(l->rules, id) || count > MAX_SOURCES ||
	    !load_sources(l, node, sources, count)) {
		load_damaged(l, "a derived rule has an id or a source that it cannot have");
		return NULL;
	}
	real = real_restore(l->rules, id, node, sources, count);
	real->idle = idle;
	real->packets = packets;
	real->bytes = bytes;
	real->ends = (flags & REAL_ENDS) || !node ? ends : UINT32_MAX;
	real->copies = flags & REAL_COPIES;
	real->resent = flags & REAL_RESENT;
	real->modified = flags & REAL_MODIFIED;
	real->behind_cache = flags & REAL_BEHIND_CACHE;
	real->for_newest = flags & REAL_FOR_NEWEST;
	return real;
}

static struct node *load_leaf(struct loader *l, enum node_kind kind)
{
	unsigned int marks = weft_cursor_u8(&l->in);
	uint16_t label = weft_cursor_u16(&l->in);
	uint16_t priority = weft_cursor_u16(&l->in);
	struct weft_match match;
	struct node *leaf;
	uint64_t digest;

	if (label > TOP_LABEL || !load_match(l, &match))
		return NULL;
	leaf = node_create(l->rules, kind, &match);
	leaf->placed = true;
	leaf->echoes = marks & MARK_ECHOES;
	leaf->retried = marks & MARK_RETRIED;
	leaf->label = label;
	leaf->priority = priority;
	index_insert(&l->rules->heap, &l->rules->leaves, &leaf->entry);
	if (!(marks & MARK_REAL))
		return leaf;
	digest = weft_cursor_u64(&l->in);
	if (!load_real(l, leaf))
		return NULL;
	leaf->real->digest = digest;
	return leaf;
}

/* The options that a test has left for its children, as a set. */
struct options {
	uint64_t bits[WEFT_SLICE_MAX_PORTS / 64 + 1];
};

static struct node *load_fork(struct loader *l, enum node_kind kind, struct options *options)
{
	struct weft_rules *rules = l->rules;
	struct walk *walk = walk_run(rules, &rules->store->path);
	struct node *fork = NULL;

	if (kind == FORK_TEST && walk->kind == FORK_TEST) {
		fork = node_create(rules, FORK_TEST, &match_any);
		for (unsigned int i = 0; i < walk->option_count; i++)
			options->bits[walk->options[i] / 64] |= WEFT_BIT(walk->options[i] % 64);
	} else if (kind == FORK_TABLE && walk->kind == FORK_TABLE && load_module(l) == walk->view &&
		   weft_cursor_u8(&l->in) == walk->table->id) {
		fork = node_create(rules, FORK_TABLE, &walk->seen);
		fork->slot = walk->view->slot;
		fork->table = walk->table->id;
		index_insert(&rules->heap, &walk->table->forks, &fork->entry);
	}
	walk_end(walk);
	return fork;
}

static bool load_choice(struct loader *l, const struct node *fork, struct options *options,
			struct choice *choice)
{
	uint32_t chosen = weft_cursor_u32(&l->in);
	bool lowest = LIST_EMPTY(&fork->children);
	struct rule *rule;

	*choice = (struct choice){0};
	if (!chosen)
		return lowest;
	if (fork->kind == FORK_TEST) {
		if (lowest || chosen > WEFT_SLICE_MAX_PORTS ||
		    !(options->bits[chosen / 64] & WEFT_BIT(chosen % 64)))
			return false;
		options->bits[chosen / 64] &= ~WEFT_BIT(chosen % 64);
		choice->option = chosen;
		return true;
	}
	rule = choice->rule = load_rule_at(l, chosen);
	return rule && rule->slot == fork->slot && rule->table == fork->table &&
	       (rule->standing == RULE_AHEAD || rule->standing == RULE_HOLE);
}

static struct node *load_node(struct loader *l, struct node *parent, struct node *after);

static bool load_children(struct loader *l, struct node *fork, struct options *options)
{
	struct path *path = &l->rules->store->path;
	struct node *child = NULL;

	for (uint32_t left = weft_cursor_u32(&l->in); left; left--) {
		if (!load_choice(l, fork, options, &path->choices[path->len++]))
			return false;
		child = load_node(l, fork, child);
		if (!child)
			return false;
		path->len--;
	}
	return child && memcmp(options, &(struct options){0}, sizeof(*options)) == 0;
}

/* The node at the store's path, with all below it; or NULL. */
static struct node *load_node(struct loader *l, struct node *parent, struct node *after)
{
	struct weft_rules *rules = l->rules;
	unsigned int kind = weft_cursor_u8(&l->in);
	struct options options = {0};
	struct node *node = NULL;

	if (!load_goes_on(l))
		return NULL;
	if (kind <= FORK_TABLE && rules->store->path.len < MAX_DEPTH)
		node = load_fork(l, kind, &options);
	else if (kind >= LEAF_ACT && kind <= LEAF_BASE && parent)
		node = load_leaf(l, kind);
	if (!node)
		return NULL;
	rules->nodes++;
	node_attach(rules, node, parent, after);
	return kind > FORK_TABLE || load_children(l, node, &options) ? node : NULL;
}

static void load_cached(struct loader *l)
{
	struct weft_rules *rules = l->rules;
	uint16_t label = weft_cursor_u16(&l->in);
	struct weft_match match;
	struct node *node;
	uint32_t silent;

	if (!load_match(l, &match))
		return;
	node = node_create(rules, CACHED, &match);
	node->label = label;
	silent = weft_cursor_u32(&l->in);
	if (silent & ~rules->plan.modules)
		load_damaged(l, "a module is not in the plan");
	if (l->failed || !load_real(l, node))
		return;
	WEFT_FOREACH_BIT(module, silent) {
		node->real->silent |= WEFT_BIT(rules->slots[module]);
		rules->views[rules->slots[module]]->silences++;
	}
	index_insert(&rules->heap, &rules->cache, &node->entry);
	rules->cached++;
}

static void load_retired(struct loader *l)
{
	load_real(l, NULL);
}

static void load_resting(struct loader *l)
{
	uint32_t id = weft_cursor_u32(&l->in);

	if (id_is_open(l->rules, id))
		id_rest(l->rules, id);
	else
		load_damaged(l, "an id is out of range, or is used twice");
}

/* Only now is it known which rules have links. */
static void start_rules(struct loader *l)
{
	for (uint32_t i = 0; i < l->listed.count; i++) {
		struct rule *rule = l->listed.items[i];

		if (rule->standing >= RULE_SILENCE && LIST_EMPTY(&rule->links))
			load_damaged(l, "a rule is of no use");
		else if (rule->timer && rule->standing != RULE_GONE)
			expiry_arm(l->rules, rule->timer);
	}
}

void load_derived(struct loader *l)
{
	struct weft_rules *rules = l->rules;
	uint32_t indexes = weft_cursor_u32(&l->in);

	if (indexes > l->in.left / sizeof(uint32_t) || !ids_open(rules, indexes))
		load_damaged(l, "it has too many ids");
	load_list(l, load_resting);
	rules->store->path.len = 0;
	if (!load_node(l, NULL, NULL))
		load_damaged(l, "the derived rules do not follow from the modules' own");
	load_list(l, load_cached);
	load_list(l, load_retired);
	if (rules->free_count + rules->installed + rules->retired != indexes)
		load_damaged(l, "an id is neither used nor free");
	if (load_goes_on(l))
		start_rules(l);
}
