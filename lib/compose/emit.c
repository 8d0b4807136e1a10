/* Sends a finished transaction's commands in order: the merged verdict, and all around it. */
#include "result.h"

static bool names_buffer(const struct weft_txn *txn, const struct weft_command *command)
{
	return weft_command_names_buffer(command, txn->view.packet.buffer_id);
}

/* Frees the buffer of a packet that is not sent. */
static void free_buffer(const struct emitter *out)
{
	const struct weft_txn *txn = out->txn;
	const struct weft_of_packet_out po = {.buffer_id = txn->view.packet.buffer_id,
					      .in_port = txn->view.packet.in_port};

	if (po.buffer_id != WEFT_OF_NO_BUFFER && !out->buffer_released)
		out->sink->send(out->arg, &(struct weft_command){.po = &po,
								 .dpid = txn->plan.dpid,
								 .author.module = WEFT_NO_MODULE});
}

/* Of the commands that name the buffer, the one that keeps it: the last, a PACKET_OUT if any. */
static const struct weft_held *find_releaser(const struct weft_call *call)
{
	const struct weft_held *found = NULL;

	for (const struct weft_held *held = call->first; held; held = held->next)
		if (names_buffer(call->txn, &held->command) &&
		    (!found || held->command.po || !found->command.po))
			found = held;
	return found;
}

static void emit_solo(struct emitter *out, const struct weft_call *call)
{
	const struct weft_txn *txn = out->txn;
	const struct weft_held *releaser = find_releaser(call);
	bool dropped = call->failed && txn->plan.solo->drop_on_failure;
	bool whole = txn->view.packet.len >= txn->view.packet.total_len;
	struct weft_of_packet_out po;
	struct weft_of_flow_mod fm;

	for (const struct weft_held *held = call->first; held; held = held->next) {
		struct weft_command command = held->command;

		if (command.dpid != txn->plan.dpid) {
			out->sink->submit(out->arg, &command, WEFT_ORIGIN_BESIDE);
			continue;
		}
		if (dropped && weft_plan_judge(&txn->plan, &command, WEFT_ORIGIN_LATE, 0) !=
				       WEFT_RULING_SEND) {
			out->sink->refuse(out->arg, &command, WEFT_OF_E_PERMISSION);
			continue;
		}
		if (held != releaser && names_buffer(txn, &command)) {
			if (command.po && !whole) {
				out->sink->refuse(out->arg, &command, WEFT_OF_E_BUFFER_EMPTY);
				continue;
			}
			command =
				weft_command_unbuffer(&held->command, &txn->view.packet, &fm, &po);
		}
		out->buffer_released |= held == releaser;
		out->sink->send(out->arg, &command);
	}
	if (dropped || (!call->commands && txn->plan.solo->drop_if_silent))
		free_buffer(out);
}

static bool same_command(const struct weft_command *a, const struct weft_command *b)
{
	if (a->po && b->po)
		return a->po->len == b->po->len && a->po->buffer_id == b->po->buffer_id &&
		       a->po->in_port == b->po->in_port &&
		       weft_of_bytes_equal(
			       (struct weft_of_bytes){a->po->fields, a->po->fields_len},
			       (struct weft_of_bytes){b->po->fields, b->po->fields_len}) &&
		       weft_actions_equal(a->po->actions, b->po->actions) &&
		       (!a->po->len || memcmp(a->po->data, b->po->data, a->po->len) == 0);
	/* All that follows the header. */
	return a->fm && b->fm && a->fm->command == WEFT_OF_ADD && a->wire && b->wire &&
	       weft_of_len(a->wire) == weft_of_len(b->wire) &&
	       memcmp(a->wire + WEFT_OF_HEADER_LEN, b->wire + WEFT_OF_HEADER_LEN,
		      weft_of_len(a->wire) - WEFT_OF_HEADER_LEN) == 0;
}

static bool other_call_sent(const struct weft_call *call, const struct weft_command *command)
{
	for (const struct weft_call *other = call->txn->first; other; other = other->next)
		for (const struct weft_held *held = other->first; held && other != call;
		     held = held->next)
			if (held->sent && same_command(&held->command, command))
				return true;
	return false;
}

static bool is_packet_out(const struct weft_command *command)
{
	return command->po || (command->wire && weft_of_type(command->wire) == WEFT_OF_PACKET_OUT);
}

/* A module must not get round a drop by sending the packet changed, or from another switch. */
static bool defies_verdict(const struct weft_call *call, const struct weft_command *command)
{
	const struct weft_result *result = call->txn->result;
	bool drops = result && result->effect.drops && !result->next;

	if (!is_packet_out(command))
		return false;
	if (call->overruled)
		return true;
	if (!drops)
		return false;
	return command->dpid != call->txn->plan.dpid || (result->veto && !call->node->veto);
}

/* A module that only got a copy must not send the packet on past its guards. */
static bool resends_copy(const struct weft_call *call, const struct weft_command *command)
{
	return (call->recalled || !call->node) && (call->txn->plan.guarded >> call->module & 1) &&
	       answer_sends_packet(command, call->view);
}

static void learn(const struct emitter *out, const struct weft_command *command, bool reactive)
{
	struct weft_command own = *command;

	if (WEFT_UNLIKELY(command->written))
		own.fm = command->written;
	own.buffer_spoken_for = names_buffer(out->txn, command);
	out->sink->learn(out->arg, &own, reactive);
}

/* A verdict stays its author's rule whatever became of it here. */
static void learn_verdicts(const struct emitter *out)
{
	for (const struct weft_call *call = out->txn->first; call; call = call->next) {
		if (!call->verdict ||
		    WEFT_CONTAINER(call->verdict, struct weft_held, command)->refusal)
			continue;
		if (WEFT_UNLIKELY(call->failed))
			out->sink->refuse(out->arg, call->verdict, WEFT_OF_E_PERMISSION);
		else
			learn(out, call->verdict, true);
	}
}

static void emit_other(struct emitter *out, const struct weft_call *call, struct weft_held *held)
{
	enum weft_origin origin = call->failed ? WEFT_ORIGIN_LATE : WEFT_ORIGIN_BESIDE;
	struct weft_command command = held->command;
	struct weft_txn *txn = out->txn;
	struct weft_of_packet_out po;
	struct weft_of_flow_mod fm;
	enum weft_ruling ruling;

	if (defies_verdict(call, &command))
		return;
	if (command.dpid != txn->plan.dpid) {
		out->sink->submit(out->arg, &command, origin);
		return;
	}
	if (names_buffer(txn, &command))
		command = weft_command_unbuffer(&held->command, &txn->view.packet, &fm, &po);
	ruling = weft_plan_judge(&txn->plan, &command, origin, call->table);
	if (ruling == WEFT_RULING_REFUSE || resends_copy(call, &held->command)) {
		out->sink->refuse(out->arg, &held->command, WEFT_OF_E_PERMISSION);
	} else if (command.fm && txn->plan.tracked) {
		learn(out, &command, ruling == WEFT_RULING_WITHHOLD);
	} else if (ruling == WEFT_RULING_WITHHOLD) {
		txn->notes |= WEFT_TXN_WITHHELD;
	} else if (!other_call_sent(call, &held->command)) {
		held->sent = true;
		out->sink->send(out->arg, &command);
	}
}

static void emit_turn(struct emitter *out, enum turn turn)
{
	if (WEFT_LIKELY(!out->txn->has_others))
		return;
	for (const struct weft_call *call = out->txn->first; call; call = call->next) {
		for (struct weft_held *held = call->first; held; held = held->next) {
			if (held->turn != turn)
				continue;
			if (held->refusal)
				out->sink->refuse(out->arg, &held->command, held->refusal);
			else if (turn != TURN_NEVER)
				emit_other(out, call, held);
		}
	}
}

static void emit_merged(struct emitter *out)
{
	struct weft_txn *txn = out->txn;

	if (txn->result && txn->result->veto)
		txn->notes |= WEFT_TXN_VETO;
	emit_turn(out, TURN_NEVER);
	emit_turn(out, TURN_BEFORE_RULE);
	if (txn->plan.tracked)
		learn_verdicts(out);
	verdict_send_rules(out);
	emit_turn(out, TURN_BEFORE_PACKET);
	verdict_send_packet(out);
	if (txn->buffer_named || (txn->result && txn->result->effect.drops))
		free_buffer(out);
	emit_turn(out, TURN_LAST);
}

/* With part of an answer missing, the rest could do harm. Its authors are told. */
static void emit_nothing(struct emitter *out)
{
	out->txn->notes |= WEFT_TXN_NO_MEMORY;
	for (const struct weft_call *call = out->txn->first; call; call = call->next)
		for (const struct weft_held *held = call->first; held; held = held->next)
			if (held != call->recalled)
				out->sink->refuse(out->arg, &held->command, WEFT_OF_E_BUSY);
	free_buffer(out);
}

void weft_txn_emit(struct weft_txn *txn, const struct weft_txn_sink *sink, void *arg)
{
	struct emitter out = {.txn = txn, .sink = sink, .arg = arg};

	if (txn->trigger != WEFT_ON_PACKET_IN) {
		for (const struct weft_call *call = txn->first; call; call = call->next)
			for (const struct weft_held *held = call->first; held; held = held->next)
				sink->submit(arg, &held->command, WEFT_ORIGIN_AHEAD);
	} else if (WEFT_UNLIKELY(txn->arena.exhausted)) {
		emit_nothing(&out);
	} else if (!txn->plan.solo) {
		emit_merged(&out);
	} else if (txn->first) {
		emit_solo(&out, txn->first);
	}
}
