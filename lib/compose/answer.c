/* Holds a module's commands, and finds its verdict on the packet among them. */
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
	if (command->po)
		held->command.po = keep_packet_out(&k, command->po, call->view);
	return k.arena->exhausted ? NULL : held;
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
	if (call->last)
		call->last->next = held;
	else
		call->first = held;
	call->last = held;
	call->commands++;
	return true;
}

static bool names_buffer(uint32_t buffer_id, const struct weft_view *view)
{
	return buffer_id != WEFT_OF_NO_BUFFER && buffer_id == view->packet.buffer_id;
}

bool answer_sends_packet(const struct weft_command *command, const struct weft_view *view)
{
	const struct weft_of_packet_out *po = command->po;

	if (!po)
		return false;
	if (po->buffer_id != WEFT_OF_NO_BUFFER)
		return names_buffer(po->buffer_id, view);
	return po->len == view->packet.len && (po->data == view->packet.data || !po->len ||
					       memcmp(po->data, view->packet.data, po->len) == 0);
}

/* In OpenFlow 1.0 a MODIFY that finds no rule adds one, and some controllers rely on it. */
static bool adds_rule(const struct weft_of_flow_mod *fm, uint8_t version)
{
	return fm && !(fm->flags & WEFT_OF_EMERGENCY) &&
	       (fm->command == WEFT_OF_ADD ||
		(version == WEFT_OF_1_0 && fm->command < WEFT_OF_DELETE));
}

static bool is_verdict_rule(const struct weft_call *call, const struct weft_of_flow_mod *fm)
{
	static const struct weft_flow any;

	if (!adds_rule(fm, call->txn->version) || fm->table_id != call->view->packet.table_id ||
	    !weft_match_covers(&fm->match, &call->view->flow))
		return false;
	/* A table-miss rule asks for packets, and says nothing about them. */
	return fm->priority || !rule_only_asks(fm) ||
	       memcmp(&fm->match.mask, &any, sizeof(any)) != 0;
}

bool weft_call_is_about(const struct weft_call *call, const struct weft_command *command)
{
	if (command->fm && weft_command_releases(command))
		return names_buffer(command->fm->buffer_id, call->view);
	return answer_sends_packet(command, call->view) || is_verdict_rule(call, command->fm);
}

struct verdict {
	struct weft_held *rule;	  /* the one that the packet would hit */
	struct weft_held *packet; /* the first PACKET_OUT of it */
	struct weft_held *buffer; /* a FLOW_MOD that names its buffer */
	bool flow_mod;
	bool other_packets;
	bool others;
};

static void find_verdict(struct weft_call *call, struct verdict *v)
{
	unsigned int verdicts = 0;

	for (struct weft_held *held = call->first; held; held = held->next) {
		const struct weft_of_flow_mod *fm = held->command.fm;

		if (answer_sends_packet(&held->command, call->view)) {
			call->txn->buffer_named |= held->command.po->buffer_id != WEFT_OF_NO_BUFFER;
			held->turn = TURN_NEVER;
			verdicts++;
			if (!v->packet)
				v->packet = held;
			continue;
		}
		if (!fm) {
			v->other_packets |= held->command.po ||
					    weft_of_type(held->command.wire) == WEFT_OF_PACKET_OUT;
			continue;
		}
		v->flow_mod = true;
		if (fm->command < WEFT_OF_DELETE && names_buffer(fm->buffer_id, call->view)) {
			call->txn->buffer_named = true;
			v->buffer = held;
		}
		if (is_verdict_rule(call, fm) &&
		    (!v->rule || fm->priority >= v->rule->command.fm->priority))
			v->rule = held;
	}
	if (v->rule) {
		v->rule->turn = TURN_NEVER;
		verdicts++;
	}
	v->others = verdicts < call->commands;
}

/* Keeps each other command on the side of the rule and the packet where its author put it. */
static void give_turns(struct weft_call *call, const struct verdict *v)
{
	bool after_rule = false;
	bool after_packet = false;

	for (struct weft_held *held = call->first; held; held = held->next) {
		const uint8_t *wire = held->command.wire;
		bool barrier = wire && weft_of_type(wire) == WEFT_OF_BARRIER_REQUEST;

		if (held->turn == TURN_NEVER) {
			after_rule |= held == v->rule;
			after_packet |= held != v->rule;
		} else if (after_packet && (barrier || after_rule || !v->rule)) {
			held->turn = TURN_LAST;
		} else if (after_rule) {
			held->turn = TURN_BEFORE_PACKET;
		}
		after_packet |= held == v->buffer && !v->packet;
	}
}

/* The module's other rules of higher priority cut holes in its verdict; stay out of them. */
static void avoid_holes(struct weft_call *call, const struct verdict *v, struct weft_result *result)
{
	const struct weft_of_flow_mod *rule = v->rule->command.fm;

	for (const struct weft_held *held = call->first; held; held = held->next) {
		const struct weft_of_flow_mod *fm = held->command.fm;
		uint64_t fields;

		if (!adds_rule(fm, call->txn->version) || fm->table_id != rule->table_id ||
		    fm->priority <= rule->priority ||
		    !weft_match_overlaps(&fm->match, &rule->match))
			continue;
		fields = weft_flow_masked_fields(&fm->match.value, &fm->match.mask);
		if (weft_plan_judge(&call->txn->plan, &held->command, WEFT_ORIGIN_BESIDE,
				    rule->table_id) == WEFT_RULING_SEND)
			result->pins_if_guarded |= fields;
		else
			result->region.pins |= fields;
	}
}

static void take_rule(struct weft_txn *txn, struct weft_result *result, struct weft_held *rule)
{
	const struct weft_of_flow_mod *fm = rule->command.fm;

	effect_of_rule(&txn->arena, &result->effect, &fm->instructions);
	result->rule = rule;
	result->written_rule = &fm->instructions;
	result->metered = fm->instructions.has & WEFT_OF_HAS_METER ? &fm->instructions : NULL;
	result->region.mask = &fm->match.mask;
	result->region.opaque = fm->opaque_fields;
	result->idle_timeout = fm->idle_timeout;
	result->hard_timeout = fm->hard_timeout;
	result->flags = fm->flags;
}

static bool only_to_table(struct weft_actions actions)
{
	return actions.count == 1 && actions.list[0].type == WEFT_ACTION_OUTPUT &&
	       actions.list[0].arg == WEFT_PORT_TABLE;
}

/* Adds the PACKET_OUTs to `result`, which has the rule if there is one. Returns the new list. */
static struct weft_result *take_packet_outs(struct weft_call *call, const struct verdict *v,
					    struct weft_result *result)
{
	const struct weft_actions *written = &v->packet->command.po->actions;
	struct weft_arena *arena = &call->txn->arena;
	struct weft_result *own = result;
	struct effect effect;
	struct effect more;

	effect_of_actions(arena, &effect, *written);
	for (const struct weft_held *held = v->packet->next; held; held = held->next) {
		if (held->turn != TURN_NEVER || !held->command.po)
			continue;
		effect_of_actions(arena, &more, held->command.po->actions);
		effect_unite(arena, &effect, &more);
		written = NULL;
	}
	if (v->rule && written && only_to_table(*written)) {
		result->packet = v->packet;
		return result;
	}
	if (v->rule && !effect_agrees(&result->effect, &effect)) {
		/* This packet is to be treated otherwise than those that follow it. */
		own = result_new(call->txn, 0);
		if (!own)
			return NULL;
		own->next = result;
		own->flow_mod = true;
		result->rule_only = true;
		result->packet = NULL;
	}
	if (!own->rule) {
		own->effect = effect;
		own->region.just_this = true;
	}
	own->packet = v->packet;
	own->written_packet = written;
	return own;
}

static void take_silence(const struct weft_call *call, const struct weft_node *node,
			 const struct verdict *v, struct weft_result *result)
{
	result->effect.drops = node->drop_if_silent;
	result->region.pins |=
		node->decides_on_all ? weft_of_matchable(call->txn->version) : node->decides_on;
	/* It acted on this packet in a way that no rule repeats. */
	result->region.just_this = v->other_packets || v->buffer;
}

struct weft_result *answer_result(struct weft_call *call, const struct weft_node *node,
				  uint64_t read)
{
	struct weft_txn *txn = call->txn;
	struct weft_result *result = result_new(txn, 0);
	struct verdict v = {0};

	if (!result)
		return NULL;
	find_verdict(call, &v);
	if (WEFT_UNLIKELY(v.others)) {
		txn->has_others = true;
		give_turns(call, &v);
	}
	if (txn->plan.spec->narrow_rules)
		result->pins_if_guarded = read;

	if (WEFT_UNLIKELY(call->failed)) {
		result->effect.drops = node->drop_on_failure;
		result->region.just_this = true;
	} else if (!v.rule && !v.packet) {
		result->flow_mod = v.flow_mod;
		take_silence(call, node, &v, result);
	} else {
		result->flow_mod = v.flow_mod;
		result->packet = v.buffer;
		if (v.rule)
			take_rule(txn, result, v.rule);
		if (v.rule && v.others)
			avoid_holes(call, &v, result);
		if (v.packet)
			result = take_packet_outs(call, &v, result);
	}
	if (result)
		result->veto = node->veto && result->effect.drops;
	return result;
}
