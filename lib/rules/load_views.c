/* Loads what is the modules' own: their tables, rules, groups and meters. */
#include "load.h"

#define KNOWN_INSTRUCTIONS (2 * WEFT_OF_HAS_GOTO - 1)
#define MAX_DEBT (UINT64_C(1) << 62)
#define TLV_HEAD 4

static void set_slot(uint64_t *slots, const struct view *view, bool member)
{
	*slots = (*slots & ~WEFT_BIT(view->slot)) | (uint64_t)member << view->slot;
}

static void load_view(struct loader *l, struct view *view)
{
	struct weft_rules *rules = l->rules;
	unsigned int flags = weft_cursor_u8(&l->in);

	set_slot(&rules->connected, view, flags & VIEW_CONNECTED);
	set_slot(&rules->starting, view, flags & VIEW_STARTING);
	set_slot(&rules->translated, view, flags & VIEW_TRANSLATED);
	set_slot(&rules->hiders, view, flags & VIEW_HIDES);
	view->asks = flags & VIEW_ASKS;
	view->forked = flags & VIEW_FORKED;
	view->warned = weft_cursor_u32(&l->in);
	view->paid_until = rules->store->now + weft_cursor_u64(&l->in) % MAX_DEBT;
	for (unsigned int left = weft_cursor_u16(&l->in); left && load_goes_on(l); left--) {
		struct table *table = table_open(rules, view, weft_cursor_u8(&l->in));

		flags = weft_cursor_u8(&l->in);
		table->had_ahead = flags & TABLE_HAD_AHEAD;
		table->had_reactive = flags & TABLE_HAD_REACTIVE;
		table->had_fields = flags & TABLE_HAD_FIELDS;
		table->had_edited = flags & TABLE_HAD_EDITED;
	}
}

/* Reads a field's number and its bytes. Returns those, or NULL. */
static const uint8_t *load_field(struct loader *l, uint8_t *field)
{
	*field = weft_cursor_u8(&l->in);
	if (*field < WEFT_FIELD_COUNT && weft_fields[*field].name)
		return weft_cursor_take(&l->in, weft_fields[*field].len);
	load_damaged(l, "a field is not known");
	return NULL;
}

static void load_mask(struct loader *l)
{
	struct mask *mask = heap_alloc(l->scratch, sizeof(*mask));
	uint64_t fields = 0;

	mask->bits = (struct weft_flow){0};
	for (unsigned int left = weft_cursor_u8(&l->in); left; left--) {
		uint8_t field;
		const uint8_t *bytes = load_field(l, &field);

		if (!bytes)
			return;
		memcpy(mask->bits.bytes + weft_fields[field].offset, bytes, weft_fields[field].len);
		fields |= WEFT_BIT(field);
	}
	if (fields != image_fields(&mask->bits)) {
		load_damaged(l, "a mask names the wrong fields");
		return;
	}
	image_form(&mask->bits, fields, &mask->form);
	vector_push(l->scratch, &l->masks, mask);
}

static bool load_action(struct loader *l, struct weft_action *action)
{
	const uint8_t *value;

	memset(action, 0, sizeof(*action));
	action->type = weft_cursor_u8(&l->in);
	action->len = weft_cursor_u16(&l->in);
	action->arg = weft_cursor_u32(&l->in);
	switch (action->type) {
	case WEFT_ACTION_ENQUEUE:
		action->queue = weft_cursor_u32(&l->in);
		return true;
	case WEFT_ACTION_SET_FIELD:
		value = load_field(l, &action->field);
		if (value)
			memcpy(action->value, value, weft_fields[action->field].len);
		return value;
	case WEFT_ACTION_OPAQUE:
		action->wire = weft_cursor_take(&l->in, action->len);
		return action->wire && action->len >= TLV_HEAD &&
		       weft_load16(action->wire + 2) == action->len;
	default:
		return action->type < WEFT_ACTION_OPAQUE;
	}
}

static bool load_actions(struct loader *l, struct weft_action *list, struct weft_actions *actions)
{
	*actions = (struct weft_actions){list, weft_cursor_u16(&l->in)};
	if (actions->count > WEFT_OF_MAX_ACTIONS)
		return false;
	for (uint32_t i = 0; i < actions->count; i++)
		if (!load_action(l, &list[i]))
			return false;
	return true;
}

/* Whole instructions, whose length counts their head; or whole OXM fields, whose does not. */
static bool load_unknown(struct loader *l, bool fields, struct weft_of_bytes *bytes)
{
	struct weft_cursor all = weft_cursor_split(&l->in, weft_cursor_u16(&l->in));

	*bytes = (struct weft_of_bytes){all.at, all.left};
	while (all.left) {
		uint32_t head = weft_cursor_u32(&all);

		weft_cursor_take(&all, fields ? (uint8_t)head : (size_t)(uint16_t)head - TLV_HEAD);
	}
	return !all.overrun;
}

static bool load_instructions(struct loader *l, uint8_t table, struct weft_of_flow_mod *fm)
{
	struct weft_action *room = l->rules->store->scratch.actions;
	struct weft_of_instructions *does = &fm->instructions;
	bool more;

	*does = (struct weft_of_instructions){.has = weft_cursor_u8(&l->in)};
	does->goto_table = weft_cursor_u8(&l->in);
	fm->opaque_fields = (struct weft_of_bytes){0};
	more = weft_cursor_u8(&l->in) & BODY_MORE;
	if ((does->has & ~KNOWN_INSTRUCTIONS) || !load_actions(l, room, &does->apply) ||
	    ((does->has & WEFT_OF_HAS_GOTO) && does->goto_table <= table))
		return false;
	if (!more)
		return true;
	if (!load_actions(l, room + WEFT_OF_MAX_ACTIONS, &does->write))
		return false;
	does->meter = weft_cursor_u32(&l->in);
	does->metadata = weft_cursor_u64(&l->in);
	does->metadata_mask = weft_cursor_u64(&l->in);
	return load_unknown(l, false, &does->opaque) && load_unknown(l, true, &fm->opaque_fields);
}

/* Leaves the instructions in `fm` too. */
static bool load_terms(struct loader *l, uint8_t table, struct undo *terms,
		       struct weft_of_flow_mod *fm)
{
	terms->cookie = weft_cursor_u64(&l->in);
	terms->xid = weft_cursor_u32(&l->in);
	terms->address = weft_cursor_u32(&l->in);
	terms->flags = weft_cursor_u8(&l->in);
	terms->idle = weft_cursor_u16(&l->in);
	terms->hard = weft_cursor_u16(&l->in);
	if (!load_instructions(l, table, fm))
		return load_damaged(l, "a rule's instructions are not well formed");
	terms->body = body_create(&l->rules->heap, fm);
	return true;
}

static void load_timer(struct loader *l, struct rule *rule, uint16_t idle, uint16_t hard)
{
	struct timer *timer = heap_alloc(&l->rules->heap, sizeof(*timer));

	*timer = (struct timer){.rule = rule, .idle = idle, .hard = hard};
	/* With no hard timeout it only goes into digests, and may be of any age. */
	timer->ends = hard ? load_time(l) : l->tick + weft_cursor_u32(&l->in);
	timer->used = load_time(l);
	rule->timer = timer;
}

/* `fm` has its match. */
static bool load_written(struct loader *l, struct rule *rule, struct weft_of_flow_mod *fm)
{
	struct undo terms = {0};
	uint64_t age;

	rule->priority = fm->priority = weft_cursor_u16(&l->in);
	rule->serial = weft_cursor_u32(&l->in);
	age = (uint64_t)weft_cursor_u8(&l->in) << 32;
	age |= weft_cursor_u32(&l->in);
	rule->born = l->rules->store->now / WEFT_MS - age;
	rule->packets = weft_cursor_u64(&l->in);
	rule->bytes = weft_cursor_u64(&l->in);
	rule->lonely = weft_cursor_u8(&l->in);
	rule->reason = weft_cursor_u8(&l->in);
	if (!load_terms(l, rule->table, &terms, fm))
		return false;
	rule->body = terms.body;
	rule->cookie = terms.cookie;
	rule->xid = terms.xid;
	rule->address = terms.address;
	rule->flags = terms.flags;
	if (terms.idle || terms.hard)
		load_timer(l, rule, terms.idle, terms.hard);
	return rule->serial || load_damaged(l, "a rule has no serial number");
}

static void enter(struct loader *l, struct table *table, struct rule *rule, bool is_miss)
{
	struct weft_rules *rules = l->rules;

	if (is_miss != (rule->standing == RULE_MISS) || (is_miss && table->miss)) {
		load_damaged(l, "a table-miss rule is out of place");
		return;
	}
	if (is_miss)
		table->miss = rule;
	index_insert(&rules->heap,
		     rule->standing == RULE_REACTIVE ? &table->reactive : &table->ahead,
		     &rule->entry);
	table->count++;
	rules->views[rule->slot]->count++;
	if (++rules->count > rules->store->max_rules)
		load_fail(l, "its modules have more than %u rules; raise limits.rules",
			  rules->store->max_rules);
}

static void load_rule(struct loader *l)
{
	struct view *view = load_module(l);
	uint8_t id = weft_cursor_u8(&l->in);
	unsigned int standing = weft_cursor_u8(&l->in);
	struct weft_of_flow_mod fm;
	struct table *table;
	struct rule *rule;

	if (!view || !load_match(l, &fm.match))
		return;
	/* One that is gone may have outlived its table. */
	table = standing == RULE_GONE ? &view->first : view_table(view, id);
	if (!table || standing > RULE_GONE) {
		load_damaged(l, "a rule has no place in its module's tables");
		return;
	}
	rule = rule_create(l->rules, view, table, &fm.match);
	rule->table = id;
	rule->standing = standing;
	vector_push(l->scratch, &l->listed, rule);
	if (standing == RULE_SILENCE)
		index_insert(&l->rules->heap, &table->silences, &rule->entry);
	else if (load_written(l, rule, &fm) && standing != RULE_GONE)
		enter(l, table, rule, weft_rule_is_miss(&fm));
}

static void load_undo(struct loader *l)
{
	struct undo undo = {.rule = load_rule_at(l, weft_cursor_u32(&l->in))};
	struct weft_of_flow_mod fm;

	undo.ends = load_time(l);
	undo.reactive = weft_cursor_u8(&l->in);
	if (!undo.rule || undo.rule->standing >= RULE_SILENCE)
		load_damaged(l, "a change is to no rule");
	else if (load_terms(l, undo.rule->table, &undo, &fm))
		undo_add(l->rules, &undo);
}

static void load_number(struct loader *l)
{
	struct numbering numbering = {.thing = weft_cursor_u8(&l->in)};
	const struct view *view = load_module(l);

	if (!view)
		return;
	numbering.slot = view->slot;
	numbering.own = weft_cursor_u32(&l->in);
	numbering.real = weft_cursor_u32(&l->in);
	if (!number_restore(l->rules, &numbering))
		load_damaged(l, "a group or a meter has a number that it cannot have");
}

void load_views(struct loader *l)
{
	WEFT_FOREACH_BIT(module, l->rules->plan.modules)
		load_view(l, l->rules->views[l->rules->slots[module]]);
	load_list(l, load_mask);
	load_list(l, load_rule);
	load_list(l, load_undo);
	load_list(l, load_number);
}
