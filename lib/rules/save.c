/* Writes a switch's rules as image.h describes. */
#include <errno.h>

#include "image.h"

/* A mask or a rule, and its place in the image's list. */
struct place {
	const void *thing;
	uint32_t number;
};

struct saver {
	const struct weft_rules *rules;
	struct heap *scratch;
	uint8_t *at;
	uint8_t *end;
	bool full;
	uint8_t modules[WEFT_RULES_SLOTS];
	struct vector shapes;
	struct vector forms;  /* by a mask's place */
	struct vector listed; /* the entry of each rule */
	struct place *places;
	unsigned int place_bits;
};

static inline void put_bytes(struct saver *s, const void *bytes, size_t len)
{
	if (WEFT_UNLIKELY(len > (size_t)(s->end - s->at)))
		s->full = true;
	else if (len)
		s->at = mempcpy(s->at, bytes, len);
}

static inline void put(struct saver *s, size_t len, uint64_t number)
{
	uint64_t bytes = htobe64(number << (64 - 8 * len));

	put_bytes(s, &bytes, len);
}

static void put_time(struct saver *s, uint32_t tick)
{
	put(s, 4, tick - s->rules->store->tick);
}

static unsigned int flag(bool set, unsigned int bit)
{
	return set ? bit : 0;
}

static struct place *place_of(const struct saver *s, const void *thing)
{
	size_t at = (uintptr_t)thing * UINT64_C(0x9e3779b97f4a7c15) >> (64 - s->place_bits);

	while (s->places[at].thing && s->places[at].thing != thing)
		at = (at + 1) & (WEFT_BIT(s->place_bits) - 1);
	return &s->places[at];
}

/* 0 for a rule that is not saved. */
static uint32_t number_of(const struct saver *s, const struct rule *rule)
{
	return rule ? place_of(s, &rule->entry)->number : 0;
}

/* A rule that is gone is found by its first link. If its module is gone too, nobody waits for it.
 */
static void list_gone_rules(struct saver *s)
{
	for (const struct real *real = s->rules->first_retired; real; real = real->next) {
		for (unsigned int i = 0; i < real->count; i++) {
			struct rule *rule = real->links[i].rule;

			if (rule && rule->standing == RULE_GONE && s->rules->views[rule->slot] &&
			    LIST_FIRST(&rule->links) == &real->links[i])
				vector_push(s->scratch, &s->listed, &rule->entry);
		}
	}
}

static void give_places(struct saver *s, const struct vector *things)
{
	for (uint32_t i = 0; i < things->count; i++)
		*place_of(s, things->items[i]) = (struct place){things->items[i], i + 1};
}

static void take_stock(struct saver *s)
{
	const struct weft_rules *rules = s->rules;
	size_t size;

	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		const struct view *view = rules->views[rules->slots[module]];

		s->modules[view->slot] = module;
		for (const struct table *table = &view->first; table; table = table->next) {
			index_collect(s->scratch, &table->ahead, &match_any, &s->listed);
			index_collect(s->scratch, &table->reactive, &match_any, &s->listed);
			index_collect(s->scratch, &table->silences, &match_any, &s->listed);
		}
	}
	list_gone_rules(s);
	for (unsigned int i = 0; i < SHAPE_BUCKETS; i++)
		for (struct shape *shape = rules->shapes.buckets[i]; shape; shape = shape->next)
			vector_push(s->scratch, &s->shapes, shape);
	s->place_bits = 64 - __builtin_clzll((s->listed.count + s->shapes.count) * 3ULL / 2 + 1);
	size = sizeof(*s->places) << s->place_bits;
	s->places = memset(heap_alloc(s->scratch, size), 0, size);
	give_places(s, &s->shapes);
	give_places(s, &s->listed);
}

static void put_head(struct saver *s)
{
	const struct weft_rules *rules = s->rules;

	put(s, 4, IMAGE_MAGIC);
	put(s, 2, IMAGE_FORMAT);
	put(s, 1, rules->version);
	put(s, 8, rules->plan.dpid);
	put(s, 8, image_fingerprint(&rules->plan));
	put(s, 3, rules->cookie_base >> 32);
	put(s, 1,
	    flag(rules->miss_came, SWITCH_MISS_CAME) | flag(rules->crowded, SWITCH_CROWDED) |
		    flag(rules->misses_come, SWITCH_MISSES_COME));
	put(s, 4, rules->store->now % TICK);
	put_time(s, rules->origin);
	put(s, 4, rules->last_serial);
	put(s, 4, rules->next_number[WEFT_OF_GROUP]);
	put(s, 4, rules->next_number[WEFT_OF_METER]);
}

/* In the order in which they were opened. */
static void put_tables(struct saver *s, const struct view *view)
{
	const struct table *tables[UINT8_MAX + 1];
	unsigned int count = 0;

	for (const struct table *table = &view->first; table; table = table->next)
		tables[count++] = table;
	put(s, 2, count);
	while (count--) {
		const struct table *table = tables[count];

		put(s, 1, table->id);
		put(s, 1,
		    flag(table->had_ahead, TABLE_HAD_AHEAD) |
			    flag(table->had_reactive, TABLE_HAD_REACTIVE) |
			    flag(table->had_fields, TABLE_HAD_FIELDS) |
			    flag(table->had_edited, TABLE_HAD_EDITED));
	}
}

static void put_view(struct saver *s, const struct view *view)
{
	const struct weft_rules *rules = s->rules;
	uint64_t own = WEFT_BIT(view->slot);
	uint64_t now = rules->store->now;

	put(s, 1,
	    flag(rules->connected & own, VIEW_CONNECTED) |
		    flag(rules->starting & own, VIEW_STARTING) |
		    flag(rules->translated & own, VIEW_TRANSLATED) |
		    flag(rules->hiders & own, VIEW_HIDES) | flag(view->asks, VIEW_ASKS) |
		    flag(view->forked, VIEW_FORKED));
	put(s, 4, view->warned);
	put(s, 8, view->paid_until > now ? view->paid_until - now : 0);
	put_tables(s, view);
}

static void put_mask(struct saver *s, const struct shape *shape)
{
	struct form *form = heap_alloc(s->scratch, sizeof(*form));
	uint64_t fields = image_fields(&shape->mask);

	put(s, 1, __builtin_popcountll(fields));
	WEFT_FOREACH_BIT(field, fields) {
		put(s, 1, field);
		put_bytes(s, shape->mask.bytes + weft_fields[field].offset, weft_fields[field].len);
	}
	image_form(&shape->mask, fields, form);
	/* From places in a flow to places among an entry's values. */
	for (unsigned int i = 0; i < form->count; i++)
		form->at[i] = shape->position[form->at[i] / 8] * 8 + form->at[i] % 8;
	vector_push(s->scratch, &s->forms, form);
}

static void put_match(struct saver *s, const struct entry *entry)
{
	const uint8_t *values = (const uint8_t *)entry_values(entry);
	uint32_t number = place_of(s, entry->shape)->number;
	const struct form *form = s->forms.items[number - 1];
	uint8_t bytes[sizeof(form->at)];

	for (unsigned int i = 0; i < form->count; i++)
		bytes[i] = values[form->at[i]];
	put(s, 4, number);
	put_bytes(s, bytes, form->count);
}

static void put_actions(struct saver *s, struct weft_actions actions)
{
	put(s, 2, actions.count);
	for (uint32_t i = 0; i < actions.count; i++) {
		const struct weft_action *action = &actions.list[i];

		put(s, 1, action->type);
		put(s, 2, action->len);
		put(s, 4, action->arg);
		if (action->type == WEFT_ACTION_ENQUEUE) {
			put(s, 4, action->queue);
		} else if (action->type == WEFT_ACTION_SET_FIELD) {
			put(s, 1, action->field);
			put_bytes(s, action->value, weft_fields[action->field].len);
		} else if (action->type == WEFT_ACTION_OPAQUE) {
			put_bytes(s, action->wire, action->len);
		}
	}
}

static void put_unknown(struct saver *s, struct weft_of_bytes bytes)
{
	put(s, 2, bytes.len);
	put_bytes(s, bytes.data, bytes.len);
}

static void put_body(struct saver *s, const struct body *body)
{
	bool more = body->write || (body->traits & TRAIT_MORE);
	struct weft_of_instructions does;

	body_read(body, &does);
	put(s, 1, does.has);
	put(s, 1, does.goto_table);
	put(s, 1, flag(more, BODY_MORE));
	put_actions(s, does.apply);
	if (!more)
		return;
	put_actions(s, does.write);
	put(s, 4, does.meter);
	put(s, 8, does.metadata);
	put(s, 8, does.metadata_mask);
	put_unknown(s, does.opaque);
	put_unknown(s, body_fields(body));
}

/* An undo has just the members that a rule's terms are. */
static void put_terms(struct saver *s, const struct undo *terms)
{
	put(s, 8, terms->cookie);
	put(s, 4, terms->xid);
	put(s, 4, terms->address);
	put(s, 1, terms->flags);
	put(s, 2, terms->idle);
	put(s, 2, terms->hard);
	put_body(s, terms->body);
}

static void put_rule(struct saver *s, struct rule *rule)
{
	struct undo terms;

	put(s, 1, s->modules[rule->slot]);
	put(s, 1, rule->table);
	put(s, 1, rule->standing);
	put_match(s, &rule->entry);
	if (rule->standing == RULE_SILENCE)
		return;
	put(s, 2, rule->priority);
	put(s, 4, rule->serial);
	put(s, 5, rule_lifetime(s->rules, rule));
	put(s, 8, rule->packets);
	put(s, 8, rule->bytes);
	put(s, 1, rule->lonely);
	put(s, 1, rule->reason);
	terms = undo_of(rule);
	put_terms(s, &terms);
	if (!rule->timer)
		return;
	put_time(s, rule->timer->ends);
	put_time(s, rule->timer->used);
}

static void put_undos(struct saver *s)
{
	const struct undo *undo;
	uint32_t count = 0;

	TAILQ_FOREACH(undo, &s->rules->undos, entry)
		count++;
	put(s, 4, count);
	TAILQ_FOREACH(undo, &s->rules->undos, entry) {
		put(s, 4, number_of(s, undo->rule));
		put_time(s, undo->ends);
		put(s, 1, undo->reactive);
		put_terms(s, undo);
	}
}

static void put_number(void *arg, const struct numbering *numbering)
{
	struct saver *s = arg;

	put(s, 1, numbering->thing);
	put(s, 1, s->modules[numbering->slot]);
	put(s, 4, numbering->own);
	put(s, 4, numbering->real);
}

static void put_views(struct saver *s)
{
	const struct weft_rules *rules = s->rules;
	uint32_t numbers = 0;

	WEFT_FOREACH_BIT(module, rules->plan.modules) {
		put_view(s, rules->views[rules->slots[module]]);
		numbers += rules->views[rules->slots[module]]->numbers;
	}
	put(s, 4, s->shapes.count);
	for (uint32_t i = 0; i < s->shapes.count; i++)
		put_mask(s, s->shapes.items[i]);
	put(s, 4, s->listed.count);
	for (uint32_t i = 0; i < s->listed.count; i++)
		put_rule(s, rule_of(s->listed.items[i]));
	put_undos(s);
	put(s, 4, numbers);
	numbers_visit(rules, put_number, s);
}

static void put_real(struct saver *s, const struct real *real)
{
	uint32_t numbers[MAX_SOURCES];
	unsigned int count = 0;

	put(s, 4, real->id);
	put(s, 1,
	    flag(real->ends != UINT32_MAX, REAL_ENDS) | flag(real->copies, REAL_COPIES) |
		    flag(real->resent, REAL_RESENT) | flag(real->modified, REAL_MODIFIED) |
		    flag(real->behind_cache, REAL_BEHIND_CACHE) |
		    flag(real->for_newest, REAL_FOR_NEWEST));
	put(s, 2, real->idle);
	put(s, 8, real->packets);
	put(s, 8, real->bytes);
	put_time(s, real->ends != UINT32_MAX ? real->ends : s->rules->store->tick);
	for (unsigned int i = 0; i < real->count; i++) {
		numbers[i] = number_of(s, real->links[i].rule);
		count += numbers[i] != 0;
	}
	put(s, 1, count);
	for (unsigned int i = 0; i < real->count; i++) {
		const struct link *link = &real->links[i];

		if (!numbers[i])
			continue;
		put(s, 4, numbers[i]);
		put(s, 1,
		    flag(link->edited, LINK_EDITED) | flag(link->fresh, LINK_FRESH) |
			    flag(link->author, LINK_AUTHOR));
	}
}

static void put_leaf(struct saver *s, const struct node *leaf)
{
	put(s, 1,
	    flag(leaf->real, MARK_REAL) | flag(leaf->echoes, MARK_ECHOES) |
		    flag(leaf->retried, MARK_RETRIED));
	put(s, 2, leaf->label);
	put(s, 2, leaf->priority);
	put_match(s, &leaf->entry);
	if (!leaf->real)
		return;
	put(s, 8, leaf->real->digest);
	put_real(s, leaf->real);
}

static void put_node(struct saver *s, const struct node *node)
{
	const struct node *child;
	uint32_t count = 0;
	uint8_t *count_at;

	put(s, 1, node->kind);
	if (node->kind > FORK_HOLLOW) {
		put_leaf(s, node);
		return;
	}
	if (node->kind == FORK_TABLE) {
		put(s, 1, s->modules[node->slot]);
		put(s, 1, node->table);
	}
	count_at = s->at;
	put(s, 4, 0);
	LIST_FOREACH(child, &node->children, sibling) {
		put(s, 4, child->rule ? number_of(s, child->rule) : child->option);
		put_node(s, child);
		count++;
	}
	if (!s->full)
		weft_store32(count_at, count);
}

static void put_cached(void *arg, struct entry *entry)
{
	const struct node *node = node_of(entry);
	struct saver *s = arg;
	uint32_t silent = 0;

	WEFT_FOREACH_BIT(slot, node->real->silent)
		silent |= 1U << s->modules[slot];
	put(s, 2, node->label);
	put_match(s, entry);
	put(s, 4, silent);
	put_real(s, node->real);
}

static void put_derived(struct saver *s)
{
	const struct weft_rules *rules = s->rules;
	uint32_t index = rules->first_free;
	uint32_t waiting = 0;

	put(s, 4, rules->reals.count ? rules->reals.count - 1 : 0);
	put(s, 4, rules->free_count);
	for (uint32_t i = 0; i < rules->free_count; i++)
		put(s, 4, id_resting(rules, &index));
	put_node(s, rules->root);
	put(s, 4, rules->cached);
	index_overlapping(&rules->cache, &match_any, put_cached, s);
	for (const struct real *real = rules->first_retired; real; real = real->next)
		waiting += !real->finished;
	put(s, 4, waiting);
	for (const struct real *real = rules->first_retired; real; real = real->next)
		if (!real->finished)
			put_real(s, real);
}

bool weft_rules_quiet(const struct weft_rules *rules)
{
	return rules->root && !rules->letters.first && !rules->deferred.first && !rules->questions;
}

/* Nothing takes more room in the image than in memory. */
size_t weft_rules_image_bound(const struct weft_rules *rules)
{
	return rules->heap.used;
}

ssize_t weft_rules_save(struct weft_rules *rules, uint8_t *image, size_t room)
{
	struct saver s = {.rules = rules, .at = image, .end = image + room};

	if (!weft_rules_quiet(rules))
		return -EBUSY;
	s.scratch = heap_create(&rules->store->pool, sizeof(*s.scratch));
	take_stock(&s);
	put_head(&s);
	put_views(&s);
	put_derived(&s);
	put(&s, IMAGE_CHECKSUM_LEN, image_checksum(image, s.at - image));
	heap_destroy(s.scratch);
	return s.full ? -ENOSPC : s.at - image;
}
