/* The reference for what a switch does with FLOW_MODs and packets. */
#include <stdio.h>
#include <stdlib.h>

#include "table.h"
#include "unit.h"

static bool same_key(const struct weft_of_flow_mod *a, const struct weft_of_flow_mod *b)
{
	return a->priority == b->priority && memcmp(&a->match, &b->match, sizeof(a->match)) == 0;
}

struct flow_rule *table_find(const struct flow_table *table, const struct weft_of_flow_mod *fm)
{
	for (unsigned int i = 0; i < table->count; i++)
		if (table->rules[i]->fm.table_id == fm->table_id &&
		    same_key(&table->rules[i]->fm, fm))
			return table->rules[i];
	return NULL;
}

static void free_rule(struct flow_rule *rule)
{
	while (rule) {
		struct flow_rule *earlier = rule->earlier;

		free(rule);
		rule = earlier;
	}
}

void table_take_out(struct flow_table *table, struct flow_rule *rule)
{
	unsigned int at = 0;

	while (table->rules[at] != rule)
		at++;
	free_rule(rule);
	for (table->count--; at < table->count; at++)
		table->rules[at] = table->rules[at + 1];
}

void table_clear(struct flow_table *table)
{
	while (table->count)
		free_rule(table->rules[--table->count]);
	free(table->rules);
	table->rules = NULL;
}

static void remove_rule(struct flow_table *table, struct flow_rule *rule, uint8_t reason)
{
	if (table->removed && (rule->fm.flags & WEFT_OF_SEND_FLOW_REM))
		table->removed(table, rule, reason);
	table_take_out(table, rule);
}

static void keep_actions(struct weft_actions *actions, struct weft_action *room)
{
	assert_in_range(actions->count, 0, TABLE_ACTIONS);
	for (uint32_t i = 0; i < actions->count; i++)
		room[i] = actions->list[i];
	actions->list = room;
}

static void set_instructions(struct flow_rule *rule, const struct weft_of_instructions *does)
{
	rule->fm.instructions = *does;
	keep_actions(&rule->fm.instructions.apply, rule->apply);
	keep_actions(&rule->fm.instructions.write, rule->write);
}

static void remember(struct flow_rule *rule, const struct weft_of_instructions *next)
{
	const struct weft_of_instructions *now = &rule->fm.instructions;
	struct flow_rule *earlier;

	if (weft_actions_equal(now->apply, next->apply) &&
	    weft_actions_equal(now->write, next->write) && now->has == next->has &&
	    now->goto_table == next->goto_table && now->metadata == next->metadata)
		return;
	earlier = malloc(sizeof(*earlier));
	*earlier = *rule;
	rule->earlier = earlier;
}

void table_undo(struct flow_table *table, struct flow_rule *rule)
{
	struct flow_rule *earlier = rule->earlier;

	if (earlier)
		*rule = *earlier; /* whose lists still point into `rule` */
	else
		table_take_out(table, rule);
	free(earlier);
}

static bool add(struct flow_table *table, const struct weft_of_flow_mod *fm)
{
	struct flow_rule *rule = table_find(table, fm);

	if (!rule && table->capacity && table->count >= table->capacity)
		return false;
	if (!rule) {
		table->rules =
			realloc(table->rules, (table->count + 1) * sizeof(struct flow_rule *));
		rule = table->rules[table->count++] = malloc(sizeof(*rule));
		rule->packets = 0;
		rule->earlier = NULL;
	} else {
		remember(rule, &fm->instructions);
	}
	if (table->version == WEFT_OF_1_0 || (fm->flags & WEFT_OF_RESET_COUNTS))
		rule->packets = 0;
	rule->fm = *fm;
	rule->fm.command = WEFT_OF_ADD;
	rule->born = rule->used = table->now;
	set_instructions(rule, &fm->instructions);
	return true;
}

void table_copy(struct flow_table *copy, const struct flow_table *table)
{
	*copy = (struct flow_table){.version = table->version};
	for (unsigned int i = 0; i < table->count; i++)
		add(copy, &table->rules[i]->fm);
}

static bool selects(const struct weft_of_flow_mod *filter, const struct weft_of_flow_mod *rule)
{
	if ((filter->table_id != rule->table_id && filter->table_id != WEFT_OF_ALL_TABLES) ||
	    ((filter->cookie ^ rule->cookie) & filter->cookie_mask))
		return false;
	if (filter->command == WEFT_OF_MODIFY_STRICT || filter->command == WEFT_OF_DELETE_STRICT)
		return same_key(filter, rule);
	return weft_match_contains(&filter->match, &rule->match);
}

bool table_modify(struct flow_table *table, const struct weft_of_flow_mod *fm)
{
	bool found = false;

	if (fm->command == WEFT_OF_ADD)
		return add(table, fm);
	for (unsigned int i = table->count; i-- > 0;) {
		struct flow_rule *rule = table->rules[i];

		if (!selects(fm, &rule->fm))
			continue;
		found = true;
		if (fm->command >= WEFT_OF_DELETE) {
			remove_rule(table, rule, WEFT_OF_REMOVED_DELETE);
			continue;
		}
		remember(rule, &fm->instructions);
		set_instructions(rule, &fm->instructions);
		if (table->version == WEFT_OF_1_0)
			rule->fm.cookie = fm->cookie;
	}
	return found || fm->command >= WEFT_OF_DELETE || table->version != WEFT_OF_1_0 ||
	       add(table, fm);
}

void table_expire(struct flow_table *table)
{
	for (unsigned int i = table->count; i-- > 0;) {
		struct flow_rule *rule = table->rules[i];
		uint64_t hard = rule->fm.hard_timeout * WEFT_SECOND;
		uint64_t idle = rule->fm.idle_timeout * WEFT_SECOND;

		if (hard && table->now >= rule->born + hard)
			remove_rule(table, rule, WEFT_OF_REMOVED_HARD);
		else if (idle && table->now >= rule->used + idle)
			remove_rule(table, rule, WEFT_OF_REMOVED_IDLE);
	}
}

void packet_edit(struct weft_flow *packet, const struct weft_action *action)
{
	const struct weft_field_info *field = &weft_fields[action->field];

	if (action->type == WEFT_ACTION_PUSH_VLAN) {
		assert_int_equal(packet->vlan_vid, 0);
		packet->vlan_vid = htobe16(WEFT_VLAN_PRESENT);
	} else if (action->type == WEFT_ACTION_POP_VLAN) {
		packet->vlan_vid = 0;
	} else if (action->type == WEFT_ACTION_SET_FIELD) {
		assert_true(weft_flow_fields(packet) >> action->field & 1);
		memcpy(packet->bytes + field->offset, action->value, field->len);
	}
}

static struct flow_rule *look_up(const struct flow_table *table, uint8_t id,
				 const struct weft_flow *packet, enum tie tie)
{
	struct flow_rule *best = NULL;

	for (unsigned int i = 0; i < table->count; i++) {
		struct flow_rule *rule = table->rules[i];

		if ((packet->words[0] & rule->fm.match.mask.words[0]) !=
		    rule->fm.match.value.words[0])
			continue; /* only to be quick */
		if (rule->fm.table_id == id &&
		    (!best || rule->fm.priority + (tie == TIE_NEWER) > best->fm.priority) &&
		    weft_match_covers(&rule->fm.match, packet))
			best = rule;
	}
	return best;
}

static void act(struct way *way, struct weft_flow *packet, const struct weft_action *action)
{
	if (!weft_action_tells_controller(action)) {
		way->forwards |= weft_action_is_exit(action);
	} else if (!way->teller) {
		way->teller = way->last;
		way->told_after = way->count;
	}
	packet_edit(packet, action);
	assert_true(way->count < WEFT_DIM(way->actions));
	way->actions[way->count++] = *action;
}

/* The action sets of these tests have only fields and an output. */
struct action_set {
	const struct weft_action *by_field[WEFT_FIELD_COUNT + 1];
};

static void write_set(struct action_set *set, const struct weft_of_instructions *does)
{
	if (does->has & WEFT_OF_HAS_CLEAR)
		*set = (struct action_set){0};
	for (uint32_t i = 0; i < does->write.count; i++) {
		const struct weft_action *action = &does->write.list[i];

		set->by_field[weft_action_is_exit(action) ? WEFT_FIELD_COUNT : action->field] =
			action;
	}
}

void table_follow(const struct flow_table *table, const struct weft_flow *packet, enum tie tie,
		  struct way *way)
{
	struct weft_flow now = *packet;
	struct action_set set = {0};
	bool written = false;

	way->count = 0;
	way->teller = NULL;
	way->forwards = false;
	way->first = way->last = look_up(table, 0, &now, tie);
	while (way->last) {
		const struct weft_of_instructions *does = &way->last->fm.instructions;

		for (uint32_t i = 0; i < does->apply.count; i++)
			act(way, &now, &does->apply.list[i]);
		write_set(&set, does);
		written |= does->write.count;
		now.metadata ^=
			(now.metadata ^ htobe64(does->metadata)) & htobe64(does->metadata_mask);
		if (!(does->has & WEFT_OF_HAS_GOTO))
			break;
		way->last = look_up(table, does->goto_table, &now, tie);
	}
	for (unsigned int i = 0; way->last && written && i < WEFT_DIM(set.by_field); i++)
		if (set.by_field[i])
			act(way, &now, set.by_field[i]);
}

void fate_add(struct fate *fate, uint32_t port, const struct weft_flow *packet)
{
	const struct exit exit = {port, *packet};
	unsigned int at = fate->count++;

	assert_true(at < FATE_COPIES);
	for (; at > 0 && memcmp(&fate->exits[at - 1], &exit, sizeof(exit)) > 0; at--)
		fate->exits[at] = fate->exits[at - 1];
	fate->exits[at] = exit;
}

void fate_run(struct fate *fate, const struct weft_flow *packet, struct weft_actions actions)
{
	struct weft_flow now = *packet;

	for (uint32_t i = 0; i < actions.count; i++) {
		const struct weft_action *action = &actions.list[i];

		if (weft_action_is_exit(action) && !weft_action_tells_controller(action))
			fate_add(fate, action->arg, &now);
		packet_edit(&now, action);
	}
}

bool fate_equal(const struct fate *a, const struct fate *b)
{
	return a->count == b->count &&
	       memcmp(a->exits, b->exits, a->count * sizeof(a->exits[0])) == 0;
}

#define TEXT_LEN 2048

static char *next_text(void)
{
	static char texts[64][TEXT_LEN];
	static unsigned int turn;

	return texts[turn++ % WEFT_DIM(texts)];
}

const char *packet_text(const struct weft_flow *packet)
{
	struct weft_match match = {.value = *packet};

	WEFT_FOREACH_BIT(field, weft_flow_masked_fields(packet, packet))
		memset(match.mask.bytes + weft_fields[field].offset, 0xff, weft_fields[field].len);
	return weft_match_format(&match, next_text(), TEXT_LEN);
}

const char *rule_text(const struct weft_of_flow_mod *fm)
{
	static const char *const commands[] = {"add", "modify", "modify-strict", "delete",
					       "delete-strict"};
	const struct weft_of_instructions *does = &fm->instructions;
	char *text = next_text();
	FILE *out = fmemopen(text, TEXT_LEN, "w");

	fprintf(out, "%s table %u priority %u %s", commands[fm->command], fm->table_id,
		fm->priority, weft_match_format(&fm->match, next_text(), TEXT_LEN));
	if (fm->idle_timeout || fm->hard_timeout)
		fprintf(out, " idle %u hard %u", fm->idle_timeout, fm->hard_timeout);
	if (fm->command < WEFT_OF_DELETE)
		fprintf(out, " -> %s", weft_actions_format(does->apply, next_text(), TEXT_LEN));
	if (does->has & WEFT_OF_HAS_CLEAR)
		fprintf(out, " clear");
	if (does->write.count)
		fprintf(out, " write %s", weft_actions_format(does->write, next_text(), TEXT_LEN));
	if (does->has & WEFT_OF_HAS_METADATA)
		fprintf(out, " metadata %u", (unsigned int)does->metadata);
	if (does->has & WEFT_OF_HAS_METER)
		fprintf(out, " meter %u", does->meter);
	if (does->has & WEFT_OF_HAS_GOTO)
		fprintf(out, " goto %u", does->goto_table);
	fclose(out);
	return text;
}

const char *fate_text(const struct fate *fate)
{
	char *text = next_text();
	FILE *out = fmemopen(text, TEXT_LEN, "w");

	if (!fate->count)
		fprintf(out, "nothing");
	for (unsigned int i = 0; i < fate->count; i++)
		fprintf(out, "%sport %u: %s", i ? "; " : "", (unsigned int)fate->exits[i].port,
			packet_text(&fate->exits[i].packet));
	fclose(out);
	return text;
}
