/* Puts a module's actions into the switch's terms: its groups and meters, and a slice's floods. */
#include "rules.h"

static bool floods(const struct view *view, const struct weft_action *action)
{
	return action->type == WEFT_ACTION_OUTPUT && view->slice && view->slice->ports.count &&
	       (action->arg == WEFT_PORT_FLOOD || action->arg == WEFT_PORT_ALL);
}

/* How many actions it takes in the switch, or 0 if the list can stay as it is. */
static uint32_t translated_len(const struct view *view, struct weft_actions actions)
{
	uint32_t len = actions.count;
	bool changes = false;

	for (uint32_t i = 0; i < actions.count; i++) {
		bool flood = floods(view, &actions.list[i]);

		changes |= flood || actions.list[i].type == WEFT_ACTION_GROUP;
		len += flood && view->slice ? view->slice->ports.count : 0;
	}
	return changes ? len : 0;
}

static bool translate_list(struct weft_rules *rules, struct view *view, struct weft_arena *arena,
			   struct weft_actions *actions)
{
	uint32_t len = translated_len(view, *actions);
	struct weft_action *list = len ? weft_arena_alloc(arena, len * sizeof(*list)) : NULL;
	uint32_t count = 0;

	if (!list)
		return !len;
	for (const struct weft_action *action = actions->list;
	     action < actions->list + actions->count; action++) {
		/* As with a flood, the switch sends nothing back out of the port that it came from.
		 */
		for (unsigned int i = 0; floods(view, action) && i < view->slice->ports.count; i++)
			list[count++] = weft_action_output(weft_slice_port(view->slice, i));
		if (floods(view, action))
			continue;
		list[count++] = *action;
		if (action->type == WEFT_ACTION_GROUP &&
		    !number_real(rules, view, WEFT_OF_GROUP, &list[count - 1].arg))
			return false;
	}
	*actions = (struct weft_actions){list, count};
	return count <= WEFT_OF_MAX_ACTIONS;
}

/* An action set has room for one output, so a flood to several ports has to be applied. */
static bool apply_set(struct weft_arena *arena, struct weft_of_instructions *does)
{
	struct weft_action *list =
		weft_arena_alloc(arena, (does->apply.count + does->write.count) * sizeof(*list));

	if (!list)
		return false;
	for (uint32_t i = 0; i < does->apply.count; i++)
		list[i] = does->apply.list[i];
	does->apply.list = list;
	does->apply.count += weft_actions_of_set(list + does->apply.count, does->write);
	does->write = (struct weft_actions){0};
	does->has &= ~WEFT_OF_HAS_WRITE;
	return true;
}

bool translate(struct weft_rules *rules, struct view *view, struct weft_arena *arena,
	       struct weft_of_instructions *does)
{
	if (translated_len(view, does->write) && !apply_set(arena, does))
		return false;
	return translate_list(rules, view, arena, &does->apply) &&
	       (!(does->has & WEFT_OF_HAS_METER) ||
		number_real(rules, view, WEFT_OF_METER, &does->meter));
}

static enum weft_of_error translate_rule(struct weft_rules *rules, struct view *view,
					 struct weft_command *command)
{
	const struct weft_of_instructions *does = &command->fm->instructions;
	struct weft_of_flow_mod *fm;

	if (command->fm->command >= WEFT_OF_DELETE)
		return WEFT_OF_OK;
	if (hides_meter(rules, does->apply) || hides_meter(rules, does->write))
		return WEFT_OF_E_ACTION_ORDER;
	if (view->slice && !confine_rule(view->slice, command->fm))
		return WEFT_OF_E_PERMISSION;
	if (!translated_len(view, does->apply) && !translated_len(view, does->write) &&
	    !(does->has & WEFT_OF_HAS_METER))
		return WEFT_OF_OK;
	fm = weft_arena_copy(&rules->command_arena, command->fm, sizeof(*fm));
	if (!fm || !translate(rules, view, &rules->command_arena, &fm->instructions))
		return WEFT_OF_E_ACTION_TOO_MANY;
	command->written = command->fm;
	command->fm = fm;
	return WEFT_OF_OK;
}

static enum weft_of_error translate_packet(struct weft_rules *rules, struct view *view,
					   struct weft_command *command,
					   const struct weft_view *in_hand)
{
	struct weft_of_packet_out *po;

	if (hides_meter(rules, command->po->actions))
		return WEFT_OF_E_ACTION_ORDER;
	if (view->slice && !confine_packet(view->slice, command->po, in_hand))
		return WEFT_OF_E_PERMISSION;
	if (!translated_len(view, command->po->actions))
		return WEFT_OF_OK;
	po = weft_arena_copy(&rules->command_arena, command->po, sizeof(*po));
	if (!po || !translate_list(rules, view, &rules->command_arena, &po->actions))
		return WEFT_OF_E_ACTION_TOO_MANY;
	command->po = po;
	command->wire = NULL;
	return WEFT_OF_OK;
}

enum weft_of_error weft_rules_translate(struct weft_rules *rules, unsigned int slot,
					struct weft_command *command,
					const struct weft_view *in_hand)
{
	struct weft_rules_store *store = rules->store;
	struct view *view = rules->views[slot];

	if (WEFT_UNLIKELY(!view))
		return WEFT_OF_OK;
	if (rules->version == WEFT_OF_1_0 && !view->slice)
		return WEFT_OF_OK;
	if (WEFT_UNLIKELY(rules->command_arena.blocks))
		weft_arena_free(&rules->command_arena);
	weft_arena_init(&rules->command_arena, &rules->heap.source, store->command_room,
			sizeof(store->command_room));
	return command->fm ? translate_rule(rules, view, command)
			   : translate_packet(rules, view, command, in_hand);
}
