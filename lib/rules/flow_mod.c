/* Carries out a module's FLOW_MODs in its own view, as a switch would. */
#include "rules.h"

struct table *table_open(struct weft_rules *rules, struct view *view, uint8_t id)
{
	struct table *table = view_table(view, id);

	if (table)
		return table;
	table = heap_alloc(&rules->heap, sizeof(*table));
	*table = (struct table){.next = view->first.next, .id = id};
	view->first.next = table;
	return table;
}

static struct rule *find_in(const struct index *index, const struct weft_of_flow_mod *fm)
{
	for (struct entry *entry = index_bucket(index, &fm->match); entry; entry = entry->next) {
		struct rule *rule = rule_of(entry);

		if (rule->priority == fm->priority && entry_is(entry, &fm->match) &&
		    weft_of_bytes_equal(body_fields(rule->body), fm->opaque_fields))
			return rule;
	}
	return NULL;
}

static struct rule *find_strictly(const struct table *table, const struct weft_of_flow_mod *fm)
{
	return find_in(&table->reactive, fm) ?: find_in(&table->ahead, fm);
}

static bool sends_to(struct weft_actions actions, bool group, uint32_t number)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (weft_action_is_exit(&actions.list[i]) && actions.list[i].arg == number &&
		    (actions.list[i].type == WEFT_ACTION_GROUP) == group)
			return true;
	return false;
}

static bool passes(const struct rule *rule, const struct weft_of_flow_mod *filter)
{
	struct weft_of_bytes fields = body_fields(rule->body);
	struct weft_of_instructions does;

	if (((rule->cookie ^ filter->cookie) & filter->cookie_mask) ||
	    !entry_within(&rule->entry, &filter->match) ||
	    !weft_of_fields_include(fields, filter->opaque_fields))
		return false;
	if (filter->command < WEFT_OF_DELETE)
		return true;
	body_read(rule->body, &does);
	return (filter->out_port == WEFT_PORT_ANY ||
		sends_to(does.apply, false, filter->out_port) ||
		sends_to(does.write, false, filter->out_port)) &&
	       (filter->out_group == WEFT_OF_ANY_GROUP ||
		sends_to(does.apply, true, filter->out_group) ||
		sends_to(does.write, true, filter->out_group));
}

void view_select(struct weft_rules *rules, struct view *view, const struct weft_of_flow_mod *filter,
		 struct vector *found)
{
	bool strict = filter->command == WEFT_OF_MODIFY_STRICT ||
		      filter->command == WEFT_OF_DELETE_STRICT;
	uint32_t from = found->count;
	uint32_t kept = from;

	for (const struct table *table = &view->first; table; table = table->next) {
		struct rule *rule;

		if (filter->table_id != table->id && filter->table_id != WEFT_OF_ALL_TABLES)
			continue;
		if (!strict) {
			index_collect(&rules->heap, &table->ahead, &filter->match, found);
			index_collect(&rules->heap, &table->reactive, &filter->match, found);
		} else if ((rule = find_strictly(table, filter))) {
			vector_push(&rules->heap, found, &rule->entry);
		}
	}
	for (uint32_t i = from; i < found->count; i++)
		if (passes(rule_of(found->items[i]), filter))
			found->items[kept++] = rule_of(found->items[i]);
	found->count = kept;
}

void view_select_all(struct weft_rules *rules, struct view *view, struct vector *found)
{
	struct weft_of_flow_mod all;

	weft_of_delete_all_init(&all);
	view_select(rules, view, &all, found);
}

struct rival {
	uint16_t priority;
	bool found;
};

static void note_rival(void *arg, struct entry *entry)
{
	struct rival *rival = arg;

	rival->found |= rule_of(entry)->priority == rival->priority;
}

static bool has_rival(const struct table *table, const struct weft_of_flow_mod *fm)
{
	struct rival rival = {.priority = fm->priority};

	index_overlapping(&table->ahead, &fm->match, note_rival, &rival);
	index_overlapping(&table->reactive, &fm->match, note_rival, &rival);
	return rival.found;
}

static void set_terms(struct weft_rules *rules, struct rule *rule,
		      const struct weft_command *command)
{
	const struct weft_of_flow_mod *fm = command->fm;

	rule->cookie = fm->cookie;
	rule->flags = fm->flags;
	rule->born = rules->store->now / WEFT_MS;
	rule->xid = command->author.xid;
	rule->address = command->author.address;
	if (weft_of_add_resets_counts(rules->version) || (fm->flags & WEFT_OF_RESET_COUNTS))
		rule->packets = rule->bytes = 0;
	if (rule->timer || fm->idle_timeout || fm->hard_timeout)
		expiry_set(rules, rule, fm->idle_timeout, fm->hard_timeout);
}

/* For a rule that has been withdrawn, and whose body undo_keep() has. `fm` has its match. */
static void change(struct weft_rules *rules, struct rule *rule, const struct weft_of_flow_mod *fm,
		   bool reactive)
{
	rule->body = body_create(&rules->heap, fm);
	rule_enter(rules, rule, fm, reactive);
}

/* Whether all that was derived from the rule stays right if it is added again as `fm`. */
static bool repeats(const struct rule *rule, const struct weft_of_flow_mod *fm, bool reactive)
{
	const struct timer *timer = rule->timer;

	if (!body_does(rule->body, &fm->instructions) || (rule_is_reactive(rule) && !reactive) ||
	    fm->idle_timeout != (timer ? timer->idle : 0) ||
	    fm->hard_timeout != (timer ? timer->hard : 0))
		return false;
	return rule_is_reactive(rule) || !timer;
}

static void replace(struct weft_rules *rules, struct rule *rule, const struct weft_command *command,
		    bool reactive)
{
	bool same = repeats(rule, command->fm, reactive);

	if (!same) {
		undo_keep(rules, rule);
		rule_withdraw(rules, rule);
	}
	set_terms(rules, rule, command);
	if (!same)
		change(rules, rule, command->fm, reactive);
}

static bool has_room(const struct weft_rules *rules, const struct view *view)
{
	uint64_t quota = view->slice ? view->slice->max_rules : 0;

	return rules->count < rules->store->max_rules && (!quota || view->count < quota) &&
	       !pool_full(&rules->store->pool);
}

static enum weft_of_error add(struct weft_rules *rules, struct view *view,
			      const struct weft_command *command, bool reactive)
{
	const struct weft_of_flow_mod *fm = command->fm;
	struct table *table = table_open(rules, view, fm->table_id);
	struct rule *rule;

	if (!reactive)
		prefetch_for_add(rules, table, &fm->match);
	rule = find_strictly(table, fm);
	if (rule) {
		replace(rules, rule, command, reactive);
		view->newest = rule;
		return WEFT_OF_OK;
	}
	if ((fm->flags & WEFT_OF_CHECK_OVERLAP) && has_rival(table, fm))
		return WEFT_OF_E_OVERLAP;
	if (!has_room(rules, view))
		return WEFT_OF_E_TABLE_FULL;
	rule = rule_create(rules, view, table, &fm->match);
	rule->priority = fm->priority;
	rule->body = body_create(&rules->heap, fm);
	set_terms(rules, rule, command);
	table->count++;
	view->count++;
	rules->count++;

	rules->adding = rule;
	rules->refusal = WEFT_OF_OK;
	rule_enter(rules, rule, fm, reactive);
	tree_mend(rules);
	rules->adding = NULL;
	view->newest = rule;
	if (rules->refusal)
		rule_discard(rules, rule);
	return rules->refusal;
}

static void modify_one(struct weft_rules *rules, struct rule *rule,
		       const struct weft_command *command)
{
	bool same = body_does(rule->body, &command->fm->instructions);
	struct weft_of_flow_mod fm;

	if (!same)
		undo_keep(rules, rule);
	if (rules->version == WEFT_OF_1_0)
		rule->cookie = command->fm->cookie;
	if (command->fm->flags & WEFT_OF_RESET_COUNTS)
		rule->packets = rule->bytes = 0;
	if (same)
		return;
	rule_describe(rule, &fm);
	fm.instructions = command->fm->instructions;
	rule->xid = command->author.xid;
	rule->address = command->author.address;
	rule_withdraw(rules, rule);
	change(rules, rule, &fm, rule_is_reactive(rule));
}

static enum weft_of_error modify(struct weft_rules *rules, struct view *view,
				 const struct weft_command *command, bool reactive)
{
	struct vector found = {0};
	bool none;

	view_select(rules, view, command->fm, &found);
	for (uint32_t i = 0; i < found.count; i++)
		modify_one(rules, found.items[i], command);
	none = !found.count;
	vector_free(&rules->heap, &found);
	return none && weft_of_modify_adds(rules->version, command->fm)
		       ? add(rules, view, command, reactive)
		       : WEFT_OF_OK;
}

static void delete_rules(struct weft_rules *rules, struct view *view,
			 const struct weft_of_flow_mod *filter)
{
	struct vector found = {0};

	view_select(rules, view, filter, &found);
	for (uint32_t i = 0; i < found.count; i++)
		rule_remove(rules, found.items[i], WEFT_OF_REMOVED_DELETE);
	vector_free(&rules->heap, &found);
}

static bool has_opaque(struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (weft_action_is_opaque(&actions.list[i]))
			return true;
	return false;
}

static enum weft_of_error check(const struct weft_rules *rules, const struct view *view,
				const struct weft_of_flow_mod *fm)
{
	const struct weft_of_instructions *does = &fm->instructions;

	/* The emergency table is not derived, so a rule there would be past all policy. */
	if (!view || (fm->flags & WEFT_OF_EMERGENCY))
		return WEFT_OF_E_PERMISSION;
	if (fm->command >= WEFT_OF_DELETE)
		return WEFT_OF_OK;
	if (fm->table_id == WEFT_OF_ALL_TABLES)
		return WEFT_OF_E_BAD_TABLE;
	if (hides_meter(rules, does->apply) || hides_meter(rules, does->write))
		return WEFT_OF_E_ACTION_ORDER;
	if (WEFT_UNLIKELY(does->has & WEFT_OF_HAS_GOTO)) {
		if (does->goto_table <= fm->table_id || does->goto_table == WEFT_OF_ALL_TABLES)
			return WEFT_OF_E_BAD_GOTO;
		if (has_opaque(does->apply))
			return WEFT_OF_E_ACTION_ORDER;
	}
	return view->slice && !confine_rule(view->slice, fm) ? WEFT_OF_E_PERMISSION : WEFT_OF_OK;
}

static void release_through_table(struct weft_rules *rules, const struct weft_of_flow_mod *fm)
{
	const struct weft_action to_table = weft_action_output(WEFT_PORT_TABLE);
	const struct weft_of_packet_out po = {.buffer_id = fm->buffer_id,
					      .in_port = fm->match.mask.in_port
								 ? be32toh(fm->match.value.in_port)
								 : WEFT_PORT_CONTROLLER,
					      .actions = {&to_table, 1}};

	rules_send(rules, (struct weft_command){.po = &po}, 0);
}

enum weft_of_error weft_rules_flow_mod(struct weft_rules *rules, unsigned int slot,
				       const struct weft_command *command, bool reactive)
{
	const struct weft_of_flow_mod *fm = command->fm;
	struct view *view = rules->views[slot];
	enum weft_of_error error = check(rules, view, fm);
	uint32_t buffer = fm->buffer_id;
	bool releases;

	if (view)
		view->newest = NULL;
	if (WEFT_UNLIKELY(error))
		return error;
	view->newest_fm = fm;
	if (fm->command == WEFT_OF_ADD)
		error = add(rules, view, command, reactive);
	else if (fm->command < WEFT_OF_DELETE)
		error = modify(rules, view, command, reactive);
	else
		delete_rules(rules, view, fm);

	releases = !error && weft_command_releases(command);
	/* An OpenFlow 1.0 switch may give the packet to the last rule, whatever the others say. */
	rules_settle(rules, releases && (rules->version != WEFT_OF_1_0 || !view->overrulers[false])
				    ? &buffer
				    : NULL);
	if (WEFT_UNLIKELY(releases) && buffer != WEFT_OF_NO_BUFFER)
		release_through_table(rules, fm);
	return error;
}
