/*
 * A packet reaches Weft when any module wants it. For the others, the rules that they have given
 * answer in their place, as those would in a switch of their own.
 */
#include "pipeline.h"

void real_keep_highest(void *arg, struct entry *entry)
{
	const struct node *node = node_of(entry);
	const struct real **best = arg;

	if (node->real && (!*best || node->label > (*best)->label))
		*best = node->real;
}

static uint64_t slots_of(const struct real *real, bool fresh)
{
	uint64_t slots = 0;

	for (unsigned int i = 0; i < real->count; i++) {
		const struct link *link = &real->links[i];

		if (link->rule && link->rule->body &&
		    (fresh ? link->fresh : link->rule->body->traits & (TRAIT_TELLS | TRAIT_HIDES)))
			slots |= WEFT_BIT(link->rule->slot);
	}
	return slots;
}

/* Those whose PACKET_OUT may have sent the packet here, through a group or an unknown action. */
static uint64_t hidden_senders(const struct weft_rules *rules, const struct weft_view *packet)
{
	uint64_t slots = 0;
	uint64_t read = 0;

	WEFT_FOREACH_BIT(slot, rules->hiders) {
		const struct view *view = rules->views[slot];

		if (view &&
		    (!view->slice ||
		     (weft_slice_has_port(view->slice, packet->packet.in_port) &&
		      weft_slice_has_header(view->slice, &packet->flow, packet->unknown, &read))))
			slots |= WEFT_BIT(slot);
	}
	return slots;
}

/* Returns whether the packet is a copy of one that has been dealt with, and then for which slots.
 */
static bool is_copy(struct weft_rules *rules, struct weft_txn *txn, const struct real *sender,
		    uint64_t *listeners)
{
	struct weft_of_packet_in *in = &txn->view.packet;
	bool by_action = weft_of_reason_is_action(in->reason);
	bool by_ours = cookie_is_ours(rules, in->cookie);

	if (weft_of_names_sender(rules->version)) {
		sender = real_by_cookie(rules, in->cookie);
		rules->miss_came = !by_ours && in->reason == WEFT_OF_REASON_NO_MATCH;
	} else if (by_action) {
		index_covering(&rules->leaves, &txn->view.flow, real_keep_highest, &sender);
		by_ours = sender || !rules->hiders;
	}
	if (!by_ours) {
		*listeners = by_action ? hidden_senders(rules, &txn->view) : 0;
		txn->memo = *listeners ? 0 : txn->memo;
		return *listeners;
	}
	in->cookie = UINT64_MAX;
	if (in->reason == WEFT_OF_REASON_INVALID_TTL)
		return false;
	if (sender && sender->copies) {
		txn->memo = sender->id;
		*listeners = slots_of(sender, false);
		return true;
	}
	in->reason = WEFT_OF_REASON_NO_MATCH;
	return false;
}

/* A transaction's `memo` is the id of the real rule that sent a copy, or the slots to ask again. */
void weft_rules_start(struct weft_rules *rules, struct weft_txn *txn)
{
	const struct real *hit = NULL;
	uint32_t modules = 0;
	uint64_t listeners;

	index_covering(&rules->cache, &txn->view.flow, real_keep_highest, &hit);
	/* It has overtaken the rule that they gave for it, as it might if they were alone. */
	txn->memo = hit ? slots_of(hit, true) : 0;
	if (!is_copy(rules, txn, hit, &listeners)) {
		weft_txn_start_packet(txn);
		return;
	}
	WEFT_FOREACH_BIT(module, rules->plan.modules)
		modules |= (listeners >> rules->slots[module] & 1) << module;
	weft_txn_start_copy(txn, modules);
}

static void show_as_sent_by(struct weft_call *call, const struct rule *rule)
{
	call->cookie = rule->cookie;
	call->table = rule->table;
	call->reason = rule->priority || rule->entry.shape->count ? WEFT_OF_REASON_ACTION
								  : WEFT_OF_REASON_NO_MATCH;
}

static void show_copy(const struct weft_rules *rules, unsigned int slot, struct weft_call *call)
{
	const struct real *real = real_by_cookie(rules, rules->cookie_base | call->txn->memo);

	for (unsigned int i = real ? real->count : 0; i-- > 0;) {
		const struct rule *rule = real->links[i].rule;

		if (rule && rule->slot == slot && rule->body &&
		    (rule->body->traits & (TRAIT_TELLS | TRAIT_HIDES)))
			show_as_sent_by(call, rule);
	}
}

static void count_packet(const struct weft_rules *rules, struct rule *rule,
			 const struct weft_view *view)
{
	rule->packets++;
	rule->bytes += view->packet.total_len;
	if (rule->timer)
		rule->timer->used = rules->store->tick;
}

/* One packet's way through one module's tables. */
struct trip {
	struct weft_rules *rules;
	struct view *view;
	struct weft_call *call;
	struct pipeline pipeline;
	struct weft_of_flow_mod
		bounds; /* the mask, timeouts and priority of the rules on the way */
	struct weft_author author;
	struct step *last;
	bool exact;
	bool missed; /* no rule matched in a later table, of a switch that then asks by itself */
};

static bool add_metadata(struct weft_arena *arena, struct weft_view *view, uint64_t metadata)
{
	struct weft_of_bytes *fields = &view->packet.fields;
	uint8_t *more = weft_arena_alloc(arena, fields->len + WEFT_OF_METADATA_FIELD_LEN);

	if (!more || !fields->len)
		return false;
	weft_of_metadata_field_encode(mempcpy(more, fields->data, fields->len), metadata);
	*fields = (struct weft_of_bytes){more, fields->len + WEFT_OF_METADATA_FIELD_LEN};
	view->flow.metadata = htobe64(metadata);
	return true;
}

/* The packet after so many actions, or NULL if it would not survive them. */
static const struct weft_view *view_after(struct trip *trip, uint32_t actions, uint64_t metadata)
{
	struct weft_actions edits = pipeline_edits(&trip->pipeline, actions);
	struct weft_arena *arena = trip->pipeline.arena;
	struct weft_view *view;

	if (!edits.count && !metadata)
		return trip->call->view;
	view = weft_arena_alloc(arena, sizeof(*view));
	if (!view || weft_view_edit(arena, view, trip->call->view, edits))
		return NULL;
	return !metadata || add_metadata(arena, view, metadata) ? view : NULL;
}

static bool add_step(struct trip *trip, const struct weft_view *view, const struct rule *rule)
{
	struct step *step = weft_arena_alloc(trip->pipeline.arena, sizeof(*step));

	if (!step)
		return false;
	*step = (struct step){
		.view = view, .rank = rule ? rule_rank(rule) : 0, .table = trip->pipeline.table};
	if (trip->last)
		trip->last->next = step;
	else
		trip->call->memo = step;
	trip->last = step;
	return true;
}

static void take_rule(struct trip *trip, struct rule *rule)
{
	struct pipeline *pipeline = &trip->pipeline;

	count_packet(trip->rules, rule, trip->last->view);
	expiry_limit(trip->rules, rule, &trip->bounds);
	trip->author = (struct weft_author){.xid = rule->xid, .address = rule->address};
	if (trip->bounds.priority < rule->priority)
		trip->bounds.priority = rule->priority;
	trip->exact &=
		weft_view_pull_back(pipeline->arena, &trip->bounds.match.mask, trip->call->view,
				    pipeline_edits(pipeline, pipeline->does.apply.count),
				    trip->last->view, &rule->entry.shape->mask);
}

/* The switch has tried such a rule only on the packet as it came. To pass it by would be a guess.
 */
static bool refuse_doubt(struct weft_call *call, const struct table *table,
			 const struct weft_view *view, const struct rule *found)
{
	const struct rule *rule = view->edits.count ? table_doubt(table, &view->flow, found) : NULL;

	if (WEFT_UNLIKELY(rule))
		weft_call_refuse(call,
				 (struct weft_author){.xid = rule->xid, .address = rule->address});
	return rule;
}

/* Starts with `rule`, of table 0. Returns false if the packet is lost on the way. */
static bool run_tables(struct trip *trip, struct rule *rule)
{
	struct pipeline *pipeline = &trip->pipeline;
	const struct weft_view *view = trip->call->view;

	while (add_step(trip, view, rule)) {
		struct table *table = table_open(trip->rules, trip->view, pipeline->table);

		/* The tree has allowed for the module's own edits. */
		if (table->id && trip->call->view->edits.count &&
		    refuse_doubt(trip->call, table, view, rule))
			break;
		if (!rule && !table->miss) {
			trip->missed = weft_of_sends_misses(trip->rules->version);
			return true;
		}
		take_rule(trip, rule ?: table->miss);
		if (!pipeline_take(pipeline, rule ?: table->miss))
			return true;
		view = view_after(trip, pipeline->does.apply.count, pipeline->metadata);
		if (!view)
			break;
		rule = table_lookup(table_open(trip->rules, trip->view, pipeline->table),
				    &view->flow);
	}
	return false;
}

static struct weft_of_flow_mod *bounded(struct trip *trip, struct weft_of_flow_mod *fm)
{
	if (!fm)
		return NULL;
	weft_match_from_flow(&fm->match, &trip->call->view->flow, &trip->bounds.match.mask);
	fm->idle_timeout = trip->bounds.idle_timeout;
	fm->hard_timeout = trip->bounds.hard_timeout;
	fm->priority = trip->bounds.priority;
	return fm;
}

static void drop_packet(const struct trip *trip)
{
	static const struct weft_of_flow_mod drop = {.buffer_id = WEFT_OF_NO_BUFFER};

	if (!trip->call->recalled)
		weft_call_recall(trip->call, &drop, trip->author, false);
}

/* The rules have not dealt with the packet: the module is asked at `view`, or is silent there. */
static void resume(struct trip *trip, const struct weft_view *view, uint32_t actions)
{
	struct pipeline way = {.arena = trip->pipeline.arena,
			       .does.apply = pipeline_edits(&trip->pipeline, actions)};
	const struct weft_of_flow_mod *fm =
		bounded(trip, pipeline_rule(&way, trip->rules, trip->view));
	const struct rule *teller = trip->pipeline.teller;

	if (!fm) {
		drop_packet(trip);
		return;
	}
	/* An answer can be the rule for the next packets only where the last lookup was. */
	trip->exact &= !teller || (teller->table == trip->last->table &&
				   view->edits.count == trip->last->view->edits.count);
	trip->last->open = teller || trip->missed;
	trip->last->silent = true;
	trip->call->listens = teller && teller->standing != RULE_MISS;
	weft_call_resume(trip->call, fm, view, trip->exact);
}

static bool follow(struct trip *trip, struct rule *first)
{
	const struct pipeline *pipeline = &trip->pipeline;
	const struct weft_view *told = NULL;
	const struct weft_of_flow_mod *fm;
	bool survives = run_tables(trip, first);

	if (survives && pipeline->teller) {
		told = view_after(trip, pipeline->told_after, pipeline->told_metadata);
		show_as_sent_by(trip->call, pipeline->teller);
	}
	if (!survives || (pipeline->teller && !told)) {
		drop_packet(trip);
		return false;
	}
	if (!pipeline->forwards && (told || !trip->last->rank)) {
		resume(trip, told ?: trip->last->view,
		       told ? pipeline->told_after : pipeline->does.apply.count);
		if (!told && trip->missed)
			trip->call->table = trip->last->table;
		return told || trip->missed;
	}
	fm = bounded(trip, pipeline_rule(pipeline, trip->rules, trip->view));
	if (fm)
		weft_call_recall(trip->call, fm, trip->author, trip->exact);
	else
		drop_packet(trip);
	if (told)
		trip->call->view = told;
	return told;
}

static bool look_up(struct weft_rules *rules, struct view *view, struct weft_call *call)
{
	struct rule *rule = table_lookup(&view->first, &call->view->flow);

	if (refuse_doubt(call, &view->first, call->view, rule))
		return false;
	if (!rule) {
		if (view->first.miss)
			count_packet(rules, view->first.miss, call->view);
		return true;
	}
	return follow(&(struct trip){.rules = rules,
				     .view = view,
				     .call = call,
				     .pipeline.arena = &call->txn->arena,
				     .exact = true},
		      rule);
}

static bool asks_again(const struct weft_call *call, unsigned int slot)
{
	return call->node && (call->txn->memo & WEFT_BIT(slot));
}

bool weft_rules_recall(struct weft_rules *rules, unsigned int slot, struct weft_call *call)
{
	struct view *view = rules->views[slot];

	/* Its rules would only run its TTL out again. */
	if (!view || call->reason == WEFT_OF_REASON_INVALID_TTL)
		return true;
	if (WEFT_UNLIKELY(!call->node)) {
		show_copy(rules, slot, call);
		return true;
	}
	if (view->first.miss)
		call->cookie = view->first.miss->cookie;
	return asks_again(call, slot) || look_up(rules, view, call);
}

void weft_rules_answered(struct weft_rules *rules, unsigned int slot, struct weft_call *call)
{
	struct view *view = rules->views[slot];

	if (!view)
		return;
	if (!call->commands && asks_again(call, slot)) {
		look_up(rules, view, call);
	} else if (WEFT_UNLIKELY(!view->asks) && call->commands) {
		view->asks = true;
		if (!view->first.miss)
			tree_reset_view(rules, view);
		rules_settle(rules, NULL);
	}
}
