/* Turns a transaction's merged results into the FLOW_MODs and PACKET_OUTs for its packet. */
#include "result.h"

static const struct weft_action to_table = {.type = WEFT_ACTION_OUTPUT, .arg = WEFT_PORT_TABLE};
static const struct weft_actions through_table = {&to_table, 1};

static bool same_effect(const struct weft_result *a, const struct weft_result *b)
{
	return effect_agrees(&a->effect, &b->effect) &&
	       effect_tells_controller(&a->effect) == effect_tells_controller(&b->effect);
}

bool verdict_instructions(struct weft_txn *txn, const struct weft_result *result,
			  const struct weft_flow *flow, struct weft_of_instructions *does,
			  uint64_t *restored)
{
	if (result->written_rule) {
		*does = *result->written_rule;
		return true;
	}
	*does = result->effect.rest ? *result->effect.rest : (struct weft_of_instructions){0};
	if (result->metered) {
		does->has |= WEFT_OF_HAS_METER;
		does->meter = result->metered->meter;
	}
	return effect_serialize(&txn->arena, &result->effect, true, flow, &does->apply, restored);
}

/* Returns false if no rule that the switch can hold is right for all the packets that it covers. */
static bool build_rule(struct weft_txn *txn, struct weft_result *result,
		       struct weft_of_flow_mod *fm)
{
	const struct weft_of_flow_mod *written = result->rule->command.fm;
	const struct region *region = &result->region;
	bool as_written;

	if (region->just_this || !verdict_instructions(txn, result, &txn->view.flow,
						       &fm->instructions, &result->region.pins))
		return false;
	as_written = result->written_rule && region->mask == &written->match.mask && !region->pins;
	if (as_written) {
		fm->match = written->match;
	} else {
		if (!region_mask(region, &txn->view, &fm->match.mask) ||
		    !weft_of_mask_fit(txn->version, &txn->view.flow, &fm->match.mask))
			return false;
		weft_match_from_flow(&fm->match, &txn->view.flow, &fm->match.mask);
		if (memcmp(&fm->match.mask, &written->match.mask, sizeof(fm->match.mask)) != 0)
			txn->notes |= WEFT_TXN_NARROWED;
	}
	fm->opaque_fields = region->opaque;
	fm->cookie = written->cookie;
	fm->cookie_mask = 0;
	fm->buffer_id = WEFT_OF_NO_BUFFER;
	fm->out_port = written->out_port;
	fm->out_group = written->out_group;
	fm->idle_timeout = result->idle_timeout;
	fm->hard_timeout = result->hard_timeout;
	/* At priority 0 it would tie with another module's table-miss rule. */
	fm->priority = written->priority || as_written ? written->priority : 1;
	fm->flags = as_written ? result->flags : result->flags & ~WEFT_OF_CHECK_OVERLAP;
	fm->importance = written->importance;
	fm->table_id = written->table_id;
	fm->command = as_written ? written->command : WEFT_OF_ADD;
	return true;
}

static bool rule_was_sent(const struct weft_txn *txn, const struct weft_result *result)
{
	const struct weft_of_flow_mod *fm = result->rule->command.fm;

	for (const struct weft_result *other = txn->result; other != result; other = other->next) {
		const struct region *a = &other->region;
		const struct region *b = &result->region;

		if (other->rule_sent && other->rule->command.fm->priority == fm->priority &&
		    a->pins == b->pins && weft_of_bytes_equal(a->opaque, b->opaque) &&
		    memcmp(a->mask, b->mask, sizeof(*a->mask)) == 0 && same_effect(other, result))
			return true;
	}
	return false;
}

/* Where a rule was to release the buffer and nothing else sends the packet, it still does. */
static bool rule_releases_buffer(const struct weft_txn *txn, const struct weft_result *result)
{
	return result == txn->result && !result->next && result->packet == result->rule &&
	       weft_command_names_buffer(&result->rule->command, txn->view.packet.buffer_id) &&
	       (result->written_rule || !effect_tells_controller(&result->effect));
}

static bool send_rule(struct emitter *out, const struct weft_result *result,
		      struct weft_derived *rule)
{
	const struct weft_author *author = &result->rule->command.author;

	if (out->txn->plan.tracked) {
		rule->calls = result->calls;
		rule->author = author->module;
		rule->unresolved = result->unresolved;
		return out->sink->install(out->arg, rule);
	}
	out->sink->send(out->arg, &(struct weft_command){.fm = &rule->fm,
							 .dpid = out->txn->plan.dpid,
							 .author = *author});
	return true;
}

void verdict_send_rules(struct emitter *out)
{
	struct weft_txn *txn = out->txn;
	struct weft_derived rule;

	for (struct weft_result *result = txn->result; result; result = result->next) {
		bool releases;

		if (!result->rule)
			continue;
		releases = rule_releases_buffer(txn, result);
		result->rule_sent = build_rule(txn, result, &rule.fm) && !txn->arena.exhausted;
		if (releases)
			rule.fm.buffer_id = txn->view.packet.buffer_id;
		if (result->rule_sent && !rule_was_sent(txn, result))
			result->rule_sent = send_rule(out, result, &rule);
		if (!result->rule_sent) {
			txn->notes |= WEFT_TXN_WITHHELD;
		} else if (releases) {
			out->buffer_released = true;
			result->packet = NULL;
		}
	}
}

/* Of several PACKET_OUTs, all but the last carry the packet; the last frees its buffer. */
static void send_packet(struct emitter *out, const struct weft_held *author,
			struct weft_actions actions, bool last)
{
	const struct weft_of_packet_in *in = &out->txn->view.packet;
	const struct weft_of_packet_out *written = author->command.po;
	struct weft_of_packet_out po = {.buffer_id = last ? in->buffer_id : WEFT_OF_NO_BUFFER,
					.in_port = written ? written->in_port : in->in_port,
					.actions = actions,
					.data = in->data,
					.len = in->len};

	if (!last && in->len < in->total_len && in->buffer_id != WEFT_OF_NO_BUFFER) {
		out->txn->notes |= WEFT_TXN_UNCOMPOSABLE;
		out->sink->refuse(out->arg, &author->command, WEFT_OF_E_BUFFER_EMPTY);
		return;
	}
	out->buffer_released |= last;
	out->sink->send(out->arg, &(struct weft_command){.po = &po,
							 .dpid = out->txn->plan.dpid,
							 .author = author->command.author});
}

/* The modules have just seen the packet, so copies for the controller are left out. */
static void send_effect(struct emitter *out, const struct weft_held *author,
			const struct effect *effect, bool last)
{
	struct weft_txn *txn = out->txn;
	struct weft_actions actions;
	uint64_t restored = 0;
	uint32_t end = effect->count;

	if (effect_serialize(&txn->arena, effect, false, &txn->view.flow, &actions, &restored)) {
		send_packet(out, author, actions, last);
		return;
	}
	while (end > 0 && copy_is_for_controller(&effect->copies[end - 1]))
		end--;
	for (uint32_t i = 0; i < end; i++) {
		const struct effect one = {.copies = &effect->copies[i], .count = 1};

		if (!copy_is_for_controller(one.copies) &&
		    effect_serialize(&txn->arena, &one, false, &txn->view.flow, &actions,
				     &restored))
			send_packet(out, author, actions, last && i == end - 1);
	}
}

static bool sends_packet(const struct weft_result *result)
{
	/* Where the rest of the way lies in the switch's tables, it starts at the rule. */
	return result->packet && result->effect.forwards &&
	       (!result->effect.rest || result->rule_sent);
}

static bool only_edits(const struct weft_result *result)
{
	return !result->rule_only && !result->effect.forwards && result->effect.edits.count;
}

static void fold_packet(struct weft_txn *txn, struct weft_result *into,
			const struct weft_result *other)
{
	if (effect_conflicts(&into->effect, &other->effect))
		effect_unite(&txn->arena, &into->effect, &other->effect);
	else
		effect_combine(&txn->arena, &into->effect, &other->effect);
	into->written_packet = NULL;
}

/* Folds the packets of unresolved results into the first, so that each copy leaves once. */
static struct weft_result *gather_packets(struct weft_txn *txn)
{
	struct weft_result *first = NULL;

	for (struct weft_result *result = txn->result; result; result = result->next) {
		if (!sends_packet(result))
			continue;
		if (!first) {
			first = result;
			continue;
		}
		if (!effect_agrees(&first->effect, &result->effect)) {
			if (first->effect.rest || result->effect.rest)
				continue;
			fold_packet(txn, first, result);
		}
		result->packet = NULL;
	}
	for (const struct weft_result *result = txn->result; first && result; result = result->next)
		if (only_edits(result) && !effect_conflicts(&first->effect, &result->effect))
			fold_packet(txn, first, result);
	return first;
}

static void send_result(struct emitter *out, const struct weft_result *result, bool last)
{
	if (result->effect.rest)
		send_packet(out, result->packet, through_table, last);
	else if (result->written_packet)
		send_packet(out, result->packet, *result->written_packet, last);
	else
		send_effect(out, result->packet, &result->effect, last);
}

void verdict_send_packet(struct emitter *out)
{
	static const struct weft_held by_weft = {.command.author.module = WEFT_NO_MODULE};
	const struct weft_result *result = gather_packets(out->txn);

	if (WEFT_UNLIKELY(out->txn->resubmit) && !result)
		send_packet(out, &by_weft, through_table, true);
	while (result) {
		const struct weft_result *next = result->next;

		while (next && !sends_packet(next))
			next = next->next;
		send_result(out, result, !next);
		result = next;
	}
}
