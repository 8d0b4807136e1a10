/* The messages besides rules and packets, on their way between a module and the switch. */
#include "rules.h"
#include "weft_of_async.h"

struct party {
	struct weft_rules *rules;
	struct view *view;
};

/* A reserved number stands for all ports, or for none; a list that it brings is cut down. */
static bool sees_port(const struct view *view, uint32_t port)
{
	return !view->slice || !port || (port > WEFT_PORT_MAX && port != WEFT_PORT_LOCAL) ||
	       weft_slice_has_port(view->slice, port);
}

static bool to_switch(void *arg, enum weft_of_thing thing, uint32_t *number)
{
	const struct party *party = arg;

	return thing == WEFT_OF_PORT ? sees_port(party->view, *number)
				     : number_real(party->rules, party->view, thing, number);
}

static bool to_module(void *arg, enum weft_of_thing thing, uint32_t *number)
{
	const struct party *party = arg;

	return thing == WEFT_OF_PORT ? sees_port(party->view, *number)
				     : number_own(party->rules, party->view, thing, number);
}

static bool uses_group(struct weft_actions actions, uint32_t group)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (actions.list[i].type == WEFT_ACTION_GROUP &&
		    (group == WEFT_OF_ALL_GROUPS || actions.list[i].arg == group))
			return true;
	return false;
}

static bool uses(const struct rule *rule, enum weft_of_thing thing, uint32_t number)
{
	struct weft_of_instructions does;

	body_read(rule->body, &does);
	if (thing == WEFT_OF_GROUP)
		return uses_group(does.apply, number) || uses_group(does.write, number);
	return (does.has & WEFT_OF_HAS_METER) &&
	       (number == WEFT_OF_ALL_METERS || does.meter == number);
}

/* A switch deletes the rules with the group or meter. Here they go first, in a safe order. */
static void delete_users(struct weft_rules *rules, struct view *view, enum weft_of_thing thing,
			 uint32_t number)
{
	struct vector found = {0};

	view_select_all(rules, view, &found);
	for (uint32_t i = 0; i < found.count; i++)
		if (uses(found.items[i], thing, number))
			rule_remove(rules, found.items[i],
				    thing == WEFT_OF_GROUP ? WEFT_OF_REMOVED_GROUP_DELETE
							   : WEFT_OF_REMOVED_METER_DELETE);
	vector_free(&rules->heap, &found);
	rules_settle(rules, NULL);
}

/* Returns whether that was all there was to do. */
static bool delete_things(struct weft_rules *rules, struct view *view, const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);
	enum weft_of_thing thing = type == WEFT_OF_GROUP_MOD ? WEFT_OF_GROUP : WEFT_OF_METER;
	uint32_t number;

	if ((type != WEFT_OF_GROUP_MOD && type != WEFT_OF_METER_MOD) ||
	    !weft_of_thing_mod_deletes(message))
		return false;
	number = weft_of_thing_mod_number(message);
	delete_users(rules, view, thing, number);
	if (number != (thing == WEFT_OF_GROUP ? WEFT_OF_ALL_GROUPS : WEFT_OF_ALL_METERS))
		return false;
	numbers_delete(rules, view, thing, false);
	return true;
}

/* What would change or show the switch's own tables, which are no module's. */
static bool goes_round_views(const uint8_t *message)
{
	return weft_of_is_bundle(message) || weft_of_monitors_rules(message) ||
	       (weft_of_type(message) == WEFT_OF_TABLE_MOD &&
		weft_of_table_mod_keeps_misses(message));
}

enum weft_of_error weft_rules_pass(struct weft_rules *rules, unsigned int slot,
				   struct weft_command *command,
				   struct weft_rules_question **question)
{
	struct party party = {rules, rules->views[slot]};
	uint8_t *message = rules->store->command;
	enum weft_of_error error;

	*question = NULL;
	if (goes_round_views(command->wire) || weft_of_silences_switch(command->wire))
		return WEFT_OF_E_PERMISSION;
	if (!party.view)
		return weft_of_expects_reply(command->wire) ? WEFT_OF_OK : WEFT_OF_E_PERMISSION;
	if (weft_of_asks_for_rules(command->wire))
		return statistics_ask(rules, party.view, command, question);
	memcpy(message, command->wire, weft_of_len(command->wire));
	if (party.view->slice &&
	    !confine_message(party.view->slice, message, &rules->store->scratch))
		return WEFT_OF_E_PERMISSION;
	/* How much of a packet the switch sends is not for one tenant to say. */
	if ((party.view->slice && weft_of_type(message) == WEFT_OF_SET_CONFIG) ||
	    delete_things(rules, party.view, message)) {
		command->wire = NULL;
		return WEFT_OF_OK;
	}
	/* The views follow the switch by its FLOW_REMOVEDs, and other modules need its packets. */
	if (weft_of_type(message) == WEFT_OF_SET_ASYNC)
		weft_of_async_insist(message);
	else if (weft_of_type(message) == WEFT_OF_SET_CONFIG)
		weft_of_config_insist(message);
	error = weft_of_numbers_edit(message, to_switch, &party);
	if (!error)
		command->wire = message;
	return error;
}

static uint32_t rules_in_table(void *view, uint8_t id)
{
	const struct table *table = view_table(view, id);

	return table ? table->count : 0;
}

static void show_error(struct party *party, uint8_t *message)
{
	struct weft_of_error_msg error;
	enum weft_of_type type;
	uint32_t number;

	if (weft_of_error_decode(message, &error) || error.len < WEFT_OF_THING_MOD_LEN)
		return;
	type = weft_of_type(error.data);
	number = weft_of_thing_mod_number(error.data);
	if ((type == WEFT_OF_GROUP_MOD || type == WEFT_OF_METER_MOD) &&
	    to_module(party, type == WEFT_OF_GROUP_MOD ? WEFT_OF_GROUP : WEFT_OF_METER, &number))
		weft_of_thing_mod_set_number(message + (error.data - message), number);
}

void weft_rules_show(struct weft_rules *rules, unsigned int slot, uint8_t *message)
{
	struct party party = {rules, rules->views[slot]};
	enum weft_of_type type = weft_of_type(message);
	struct weft_of_multipart part;

	if (!party.view)
		return;
	if (type == WEFT_OF_ERROR)
		show_error(&party, message);
	else if (type == WEFT_OF_MULTIPART_REPLY && !weft_of_multipart_decode(message, &part) &&
		 part.kind == WEFT_OF_MULTIPART_TABLE)
		weft_of_table_stats_edit(message, rules_in_table, party.view, party.view->slice);
	else
		weft_of_numbers_edit(message, to_module, &party);
}

/* A message costs time, and a module may run up a debt of as many messages as its burst. */
bool weft_rules_charge(struct weft_rules *rules, unsigned int slot, bool must)
{
	struct view *view = rules->views[slot];
	uint64_t now = rules->store->now;
	uint64_t cost;
	uint64_t debt;

	if (WEFT_LIKELY(!view || !view->slice || !view->slice->rate))
		return true;
	cost = WEFT_SECOND / view->slice->rate;
	debt = view->paid_until > now ? view->paid_until - now : 0;
	if (!must && debt + cost > view->slice->burst * cost)
		return false;
	view->paid_until = now + debt + cost;
	return true;
}
