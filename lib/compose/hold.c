/* Holds a module's commands until their transaction ends. */
#include "result.h"

/* Copies bytes that a command points to; those within its message follow the message. */
struct keeper {
	struct weft_arena *arena;
	const uint8_t *old_wire;
	const uint8_t *new_wire;
};

static const uint8_t *keep_bytes(const struct keeper *k, const uint8_t *data, size_t len)
{
	uintptr_t offset = (uintptr_t)data - (uintptr_t)k->old_wire;

	if (!len)
		return NULL;
	if (k->old_wire && offset < weft_of_len(k->old_wire))
		return k->new_wire + offset;
	return weft_arena_copy(k->arena, data, len);
}

static void keep_actions(const struct keeper *k, struct weft_actions *actions)
{
	struct weft_action *list;

	if (!actions->count)
		return;
	list = weft_arena_alloc(k->arena, actions->count * sizeof(*list));
	for (uint32_t i = 0; list && i < actions->count; i++) {
		list[i] = actions->list[i];
		if (WEFT_UNLIKELY(list[i].type == WEFT_ACTION_OPAQUE))
			list[i].wire = keep_bytes(k, list[i].wire, list[i].len);
	}
	actions->list = list;
}

static const struct weft_of_flow_mod *keep_flow_mod(const struct keeper *k,
						    const struct weft_of_flow_mod *given)
{
	struct weft_of_flow_mod *fm = weft_arena_copy(k->arena, given, sizeof(*fm));
	struct weft_of_instructions *does;

	if (!fm)
		return NULL;
	does = &fm->instructions;
	keep_actions(k, &does->apply);
	keep_actions(k, &does->write);
	does->opaque.data = keep_bytes(k, does->opaque.data, does->opaque.len);
	fm->opaque_fields.data = keep_bytes(k, fm->opaque_fields.data, fm->opaque_fields.len);
	return fm;
}

static const struct weft_of_packet_out *keep_packet_out(const struct keeper *k,
							const struct weft_of_packet_out *given,
							const struct weft_view *view)
{
	struct weft_of_packet_out *po = weft_arena_copy(k->arena, given, sizeof(*po));

	if (!po)
		return NULL;
	keep_actions(k, &po->actions);
	if (WEFT_UNLIKELY(po->fields_len))
		po->fields = keep_bytes(k, po->fields, po->fields_len);
	if (po->data != view->packet.data)
		po->data = keep_bytes(k, po->data, po->len);
	return po;
}

static struct weft_held *keep(struct weft_call *call, const struct weft_command *command)
{
	struct keeper k = {.arena = &call->txn->arena, .old_wire = command->wire};
	struct weft_held *held = weft_arena_alloc(k.arena, sizeof(*held));

	if (command->wire)
		k.new_wire = weft_arena_copy(k.arena, command->wire, weft_of_len(command->wire));
	if (!held || k.arena->exhausted)
		return NULL;
	*held = (struct weft_held){.command = *command};
	held->command.wire = k.new_wire;
	if (command->fm)
		held->command.fm = keep_flow_mod(&k, command->fm);
	if (WEFT_UNLIKELY(command->written))
		held->command.written = keep_flow_mod(&k, command->written);
	if (command->po)
		held->command.po = keep_packet_out(&k, command->po, call->view);
	return k.arena->exhausted ? NULL : held;
}

static void append(struct weft_call *call, struct weft_held *held)
{
	if (call->last)
		call->last->next = held;
	else
		call->first = held;
	call->last = held;
}

bool weft_call_add(struct weft_call *call, const struct weft_command *command)
{
	bool too_many =
		call->txn->trigger == WEFT_ON_PACKET_IN && call->commands >= WEFT_CALL_MAX_COMMANDS;
	struct weft_held *held = too_many ? NULL : keep(call, command);

	if (!held) {
		call->failed = true;
		return false;
	}
	append(call, held);
	call->commands++;
	return true;
}

void weft_call_recall(struct weft_call *call, const struct weft_of_flow_mod *rule,
		      struct weft_author author, bool exact)
{
	struct weft_held *held = weft_arena_alloc(&call->txn->arena, sizeof(*held));

	if (!held)
		return;
	author.module = call->module;
	*held = (struct weft_held){
		.command = {.fm = rule, .dpid = call->txn->plan.dpid, .author = author},
		.turn = TURN_NEVER};
	append(call, held);
	call->recalled = held;
	call->inexact = !exact;
}

void weft_call_refuse(struct weft_call *call, struct weft_author author)
{
	static const struct weft_of_flow_mod drop = {.buffer_id = WEFT_OF_NO_BUFFER};

	weft_call_recall(call, &drop, author, false);
	if (call->recalled)
		call->recalled->refusal = WEFT_OF_E_ACTION_ORDER;
	call->txn->has_others = true;
	call->txn->notes |= WEFT_TXN_UNCOMPOSABLE;
}

void weft_call_resume(struct weft_call *call, const struct weft_of_flow_mod *way,
		      const struct weft_view *view, bool exact)
{
	call->way = way;
	call->view = view;
	call->inexact = !exact;
}
