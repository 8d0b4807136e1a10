/* Finds a module's verdict on the packet among its commands. */
#include "result.h"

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
	/* It can only mean a drop. os-ken writes such a message's header over the packet's start.
	 */
	if (!po->actions.count)
		return true;
	return po->len == view->packet.len && (po->data == view->packet.data || !po->len ||
					       memcmp(po->data, view->packet.data, po->len) == 0);
}

/* Up to OpenFlow 1.1 a MODIFY that finds no rule adds one, and some controllers rely on it. */
static bool adds_rule(const struct weft_of_flow_mod *fm, uint8_t version)
{
	return fm && !(fm->flags & WEFT_OF_EMERGENCY) &&
	       (fm->command == WEFT_OF_ADD ||
		(fm->command < WEFT_OF_DELETE && weft_of_modify_adds(version, fm)));
}

static bool is_verdict_rule(const struct weft_call *call, const struct weft_of_flow_mod *fm)
{
	return adds_rule(fm, call->txn->version) && fm->table_id == call->table &&
	       weft_match_covers(&fm->match, &call->view->flow) && !weft_rule_is_miss(fm);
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
		call->verdict = &v->rule->command;
		verdicts++;
	}
	v->others = verdicts < call->commands;
}

/* Keeps each other command on the side of the rule and the packet where its author put it. */
static void give_turns(struct weft_call *call, const struct verdict *v)
{
	bool after_rule = false;
	bool after_packet = false;
	/* A derived rule should allow for all the rules that come with its verdict. */
	bool early = call->txn->plan.tracked;

	for (struct weft_held *held = call->first; held; held = held->next) {
		const uint8_t *wire = held->command.wire;
		bool barrier = wire && weft_of_type(wire) == WEFT_OF_BARRIER_REQUEST;

		if (held->turn == TURN_NEVER) {
			after_rule |= held == v->rule;
			after_packet |= held != v->rule;
		} else if (early && adds_rule(held->command.fm, call->txn->version)) {
			held->turn = TURN_BEFORE_RULE;
		} else if (after_packet && (barrier || after_rule || !v->rule)) {
			held->turn = TURN_LAST;
		} else if (after_rule) {
			held->turn = TURN_BEFORE_PACKET;
		}
		early &= held->turn == TURN_NEVER || held->turn == TURN_BEFORE_RULE;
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
		own->calls = result->calls;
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

static void take_silence(const struct weft_call *call, const struct verdict *v,
			 struct weft_result *result)
{
	static const struct weft_action tell = {
		.type = WEFT_ACTION_OUTPUT, .len = UINT16_MAX, .arg = WEFT_PORT_CONTROLLER};
	static const struct copy told = {.exit = &tell};
	const struct weft_node *node = call->node;

	if (WEFT_UNLIKELY(call->listens))
		result->effect = (struct effect){.copies = &told, .count = 1};
	result->effect.drops = node->drop_if_silent && !call->txn->oracle;
	result->region.pins |= silence_pins(call);
	/* It acted on this packet in a way that no rule repeats. */
	result->region.just_this = v->other_packets || v->buffer;
}

/*
 * The rest of the verdict lies in the module's later tables, which this answer may yet change. So
 * the packet goes round again, unless a PACKET_OUT says what to do with it.
 */
static struct weft_result *take_jump(struct weft_call *call, struct verdict *v,
				     struct weft_result *result)
{
	v->rule = NULL;
	if (v->packet && !only_to_table(v->packet->command.po->actions))
		return take_packet_outs(call, v, result);
	call->txn->resubmit |= v->packet || v->buffer;
	result->effect.drops = true;
	result->region.just_this = true;
	return result;
}

static struct weft_result *take_verdict(struct weft_call *call, struct verdict *v,
					struct weft_result *result)
{
	bool tracked = call->txn->plan.tracked;

	result->actors = 1U << call->module;
	if (WEFT_UNLIKELY(v->rule && (v->rule->command.fm->instructions.has & WEFT_OF_HAS_GOTO)) &&
	    tracked)
		return take_jump(call, v, result);
	result->packet = v->buffer;
	if (v->rule)
		take_rule(call->txn, result, v->rule);
	if (v->rule && v->others && !tracked)
		avoid_holes(call, v, result);
	return v->packet ? take_packet_outs(call, v, result) : result;
}

struct weft_result *answer_result(struct weft_call *call, uint64_t read)
{
	const struct weft_node *node = call->node;
	struct weft_txn *txn = call->txn;
	struct weft_result *result = result_new(txn, 0);
	struct verdict v = {0};

	if (!result)
		return NULL;
	if (WEFT_UNLIKELY(call->recalled)) {
		/* As in a switch, the rule deals with the packet, whatever its author does. */
		v = (struct verdict){.rule = call->recalled, .buffer = call->recalled};
		v.flow_mod = !weft_rule_only_asks(&v.rule->command.fm->instructions);
		txn->has_others |= call->commands > 0;
	} else {
		find_verdict(call, &v);
	}
	if (WEFT_UNLIKELY(v.others)) {
		txn->has_others = true;
		give_turns(call, &v);
	}
	result->calls = WEFT_BIT(node->call);

	if (WEFT_UNLIKELY(call->failed) && (!call->recalled || node->drop_on_failure)) {
		result->effect.drops = node->drop_on_failure;
		result->region.just_this = true;
	} else if (!v.rule && !v.packet) {
		result->flow_mod = v.flow_mod;
		take_silence(call, &v, result);
	} else {
		result->flow_mod = v.flow_mod;
		result = take_verdict(call, &v, result);
	}
	if (WEFT_UNLIKELY(call->way))
		sequence_resume(call, result);
	for (struct weft_result *part = result; part; part = part->next) {
		part->region.pins |= txn->plan.spec->narrow_rules ? read : 0;
		part->region.just_this |= call->inexact;
	}
	if (result)
		result->veto = node->veto && result->effect.drops;
	return result;
}
