/* Stores, switches, and the modules that share a switch. */
#include <stdlib.h>

#include "walk.h"

#define COOKIE_MARK 0x57 /* "W" */

const struct weft_match match_any;

struct weft_rules_store *weft_rules_store_create(unsigned int max_rules, size_t max_bytes)
{
	struct weft_rules_store *store = calloc(1, sizeof(*store) + sizeof(struct walk));

	if (!store)
		return NULL;
	store->pool.budget = max_bytes;
	store->max_rules = max_rules;
	store->now = FIRST_TICK * TICK;
	store->tick = FIRST_TICK;
	store->walk = (struct walk *)(store + 1);
	return store;
}

void weft_rules_store_destroy(struct weft_rules_store *store)
{
	if (store)
		pool_destroy(&store->pool);
	free(store);
}

void weft_rules_store_set_time(struct weft_rules_store *store, uint64_t now)
{
	if (WEFT_UNLIKELY(!store->epoch))
		store->epoch = now;
	store->now = now - store->epoch + FIRST_TICK * TICK;
	store->tick = store->now / TICK;
}

bool weft_rules_store_full(const struct weft_rules_store *store)
{
	return pool_full(&store->pool);
}

void rules_send(struct weft_rules *rules, struct weft_command command, uint32_t tag)
{
	command.author.module = WEFT_NO_MODULE;
	rules->sink->send(rules->arg, &command, tag);
}

void rules_publish(const struct weft_rules *rules)
{
	__atomic_store_n(&rules->usage->module_rules, rules->count, __ATOMIC_RELAXED);
	__atomic_store_n(&rules->usage->switch_rules, rules->installed, __ATOMIC_RELAXED);
	__atomic_store_n(&rules->usage->bytes, rules->heap.used, __ATOMIC_RELAXED);
}

void rules_settle(struct weft_rules *rules, uint32_t *buffer)
{
	if (rules->dropped.count)
		cache_sweep(rules);
	if (rules->hollow.count || !rules->root)
		tree_mend(rules);
	if (rules->unplaced.count || rules->due.count || rules->dead.count)
		leaves_flush(rules, buffer);
	if (rules->retired)
		reals_reap(rules);
	if (!TAILQ_EMPTY(&rules->undos))
		undo_reap(rules);
	rules_publish(rules);
}

struct weft_rules *weft_rules_open(struct weft_rules_store *store, uint8_t version, uint32_t salt,
				   struct weft_rules_usage *usage,
				   const struct weft_rules_sink *sink, void *arg)
{
	struct weft_rules *rules = (struct weft_rules *)heap_create(&store->pool, sizeof(*rules));

	rules->store = store;
	rules->usage = usage;
	rules->sink = sink;
	rules->arg = arg;
	rules->version = version;
	rules->cookie_base = (uint64_t)(COOKIE_MARK << 24 | (salt & 0xffffff)) << 32;
	rules->wheel_tick = store->tick;
	TAILQ_INIT(&rules->undos);
	return rules;
}

void weft_rules_close(struct weft_rules *rules)
{
	rules->count = 0;
	rules->installed = 0;
	rules_publish(rules);
	__atomic_store_n(&rules->usage->bytes, 0, __ATOMIC_RELAXED);
	heap_destroy(&rules->heap);
}

void weft_rules_tick(struct weft_rules *rules)
{
	expiry_run(rules);
	rules_settle(rules, NULL);
}

static bool shows_it_asks(const struct weft_node *call, const struct weft_condition *own)
{
	return call->decides_on || call->drop_if_silent ||
	       (call->condition && (call->condition->events & WEFT_ON_PACKET_IN)) ||
	       (own && (own->events & WEFT_ON_PACKET_IN));
}

static bool is_unresolved(const struct weft_node *node)
{
	while ((node = node->parent))
		if (node->kind == WEFT_NODE_PARALLEL && node->policy == WEFT_POLICY_IGNORE)
			return true;
	return false;
}

static void place_view(struct weft_rules *rules, unsigned int module, bool reactive)
{
	const struct weft_plan *plan = &rules->plan;
	const struct weft_spec_module *declared = &plan->spec->modules[module];
	struct view **place = &rules->views[rules->slots[module]];
	struct view *view = *place;

	if (!view) {
		view = *place = heap_alloc(&rules->heap, sizeof(*view));
		*view = (struct view){.slot = rules->slots[module]};
	}
	view->slice = declared->slice;
	view->overrulers[false] = weft_plan_overrulers(plan, module, false);
	view->overrulers[true] = weft_plan_overrulers(plan, module, true);
	view->asks |= reactive;
	view->warned = 0;
	view->calls = 0;
	view->always_called = false;
	view->has_rivals = false;
	for (const struct weft_node *node = plan->spec->nodes;
	     node < plan->spec->nodes + plan->spec->node_count; node++) {
		if (node->kind != WEFT_NODE_CALL || node->module != module ||
		    !weft_plan_reaches(plan, node))
			continue;
		view->calls |= WEFT_BIT(node->call);
		view->asks |= shows_it_asks(node, declared->condition);
		view->has_rivals |= is_unresolved(node);
		view->always_called |= weft_plan_always_calls(plan, node);
	}
}

static void empty_view(struct weft_rules *rules, struct view *view)
{
	struct vector found = {0};

	view_select_all(rules, view, &found);
	for (uint32_t i = 0; i < found.count; i++)
		rule_discard(rules, found.items[i]);
	vector_free(&rules->heap, &found);
	letters_forget(rules, view->slot);
}

static void free_view(struct weft_rules *rules, struct view *view)
{
	while (view->first.next) {
		struct table *table = view->first.next;

		view->first.next = table->next;
		heap_free(&rules->heap, table, sizeof(*table));
	}
	rules->views[view->slot] = NULL;
	heap_free(&rules->heap, view, sizeof(*view));
}

/* The slots that have a view, and those that are to have one. */
static void compare_slots(const struct weft_rules *rules, const struct weft_rules_modules *modules,
			  uint64_t *present, uint64_t *planned)
{
	*present = 0;
	*planned = 0;
	WEFT_FOREACH_BIT(module, rules->plan.modules)
		*present |= WEFT_BIT(rules->slots[module]);
	WEFT_FOREACH_BIT(module, modules->plan->modules)
		*planned |= WEFT_BIT(modules->slots[module]);
}

void rules_take_plan(struct weft_rules *rules, const struct weft_rules_modules *modules)
{
	rules->plan = *modules->plan;
	memcpy(rules->slots, modules->slots, rules->plan.spec->module_count);
	WEFT_FOREACH_BIT(module, rules->plan.modules)
		place_view(rules, module, modules->reactive & WEFT_BIT(rules->slots[module]));
}

void weft_rules_set_modules(struct weft_rules *rules, const struct weft_rules_modules *modules)
{
	bool new_plan = modules->plan->spec != rules->plan.spec;
	uint64_t present;
	uint64_t planned;
	uint64_t emptied;

	compare_slots(rules, modules, &present, &planned);
	emptied = present & (modules->forgotten | ~planned);
	if (!new_plan && !emptied && modules->connected == rules->connected &&
	    modules->starting == rules->starting && modules->translated == rules->translated)
		return;
	tree_reset(rules);
	if (new_plan || emptied || (rules->connected & ~modules->connected))
		cache_drop_overlapping(rules, &match_any);
	cache_sweep(rules);
	WEFT_FOREACH_BIT(slot, emptied)
		empty_view(rules, rules->views[slot]);
	if (new_plan)
		rules_take_plan(rules, modules);
	rules->connected = modules->connected;
	rules->starting = modules->starting;
	rules->translated = modules->translated;
	WEFT_FOREACH_BIT(slot, planned & rules->translated)
		rules->views[slot]->asks = true;
	rules_settle(rules, NULL);
	WEFT_FOREACH_BIT(slot, emptied) {
		numbers_delete(rules, rules->views[slot], WEFT_OF_GROUP, true);
		numbers_delete(rules, rules->views[slot], WEFT_OF_METER, true);
		if (!(planned & WEFT_BIT(slot)))
			free_view(rules, rules->views[slot]);
	}
}
