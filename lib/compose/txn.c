/*
 * Walks the composition for one event. Each node that is entered gets a frame; a frame that waits
 * for a call is picked up again, from below, when the call ends.
 */
#include "result.h"

static bool is_packet(const struct weft_txn *txn)
{
	return txn->trigger == WEFT_ON_PACKET_IN;
}

/* The modules' answers are merged, and not merely put in order. */
static bool merges(const struct weft_txn *txn)
{
	return is_packet(txn) && !txn->plan.solo;
}

void weft_txn_init(struct weft_txn *txn, const struct weft_plan *plan, uint8_t version)
{
	txn->plan = *plan;
	txn->version = version;
	txn->notes = 0;
	txn->view.edits = (struct weft_actions){0};
	txn->memo = 0;
	txn->watch = NULL;
	txn->oracle = NULL;
	txn->first = NULL;
	txn->last = NULL;
	txn->due = NULL;
	txn->result = NULL;
	txn->stage = NULL;
	txn->replay = NULL;
	txn->open = 0;
	txn->called = 0;
	txn->has_others = false;
	txn->buffer_named = false;
	txn->resubmit = false;
}

static bool holds_in_dry_run(struct weft_txn *txn, const struct weft_frame *frame,
			     const struct weft_condition *condition, unsigned int triggers)
{
	struct weft_match list[WEFT_CONDITION_MATCHES];

	return (!condition->events || (condition->events & triggers)) &&
	       weft_condition_admits(condition, txn->plan.dpid) &&
	       txn->oracle(txn, frame->view,
			   (struct weft_matches){list, weft_condition_matches(condition, list)});
}

static enum weft_truth test(struct weft_txn *txn, const struct weft_frame *frame,
			    const struct weft_condition *condition, uint64_t *read)
{
	struct weft_subject subject;
	enum weft_truth truth;

	if (WEFT_LIKELY(!condition))
		return WEFT_TRUE;
	subject = (struct weft_subject){.triggers = txn->trigger |
						    (frame->flow_mod ? WEFT_ON_FLOW_MOD : 0),
					.dpid = txn->plan.dpid,
					.flow = &frame->view->flow,
					.unknown = frame->view->unknown};
	if (WEFT_UNLIKELY(txn->oracle))
		return holds_in_dry_run(txn, frame, condition, subject.triggers) ? WEFT_TRUE
										 : WEFT_FALSE;
	truth = weft_condition_test(condition, &subject, read);
	/* It depends on a field that could not be read, which no rule can be narrowed to. */
	if (truth == WEFT_UNDECIDED)
		*read |= condition->fields;
	return truth;
}

static bool in_slice(struct weft_txn *txn, const struct weft_view *view,
		     const struct weft_slice *slice, uint64_t *read)
{
	if (txn->oracle)
		return (!slice->ports.count || txn->oracle(txn, view, slice->ports)) &&
		       (!slice->spaces.count || txn->oracle(txn, view, slice->spaces));
	if (txn->trigger == WEFT_ON_FLOW_REMOVED)
		return true;
	/* There is no telling whom the other events concern. */
	if (!is_packet(txn) && txn->trigger != WEFT_ON_PORT_STATUS)
		return false;
	*read |= slice->ports.count ? WEFT_FIELD_BIT(IN_PORT) : 0;
	return weft_slice_has_port(slice, be32toh(view->flow.in_port)) &&
	       (!is_packet(txn) || weft_slice_has_header(slice, &view->flow, view->unknown, read));
}

/* When a condition cannot be decided the module is called: it may be the one that would object. */
static bool is_chosen(struct weft_txn *txn, const struct weft_frame *frame, uint64_t *read)
{
	const struct weft_node *node = frame->node;
	const struct weft_spec_module *module = &txn->plan.spec->modules[node->module];
	const struct weft_condition *own = module->condition;

	if (WEFT_UNLIKELY(module->slice) && !in_slice(txn, frame->view, module->slice, read))
		return false;
	if (!is_packet(txn)) {
		if (txn->called >> node->module & 1)
			return false;
		/* A module's own condition is about packets, and such other events as it names. */
		if (own && !(own->events & txn->trigger))
			own = NULL;
	}
	return test(txn, frame, own, read) != WEFT_FALSE &&
	       test(txn, frame, node->condition, read) != WEFT_FALSE;
}

/* Silence that a condition caused. */
static struct weft_result *left_out(struct weft_txn *txn, uint64_t read)
{
	return read && merges(txn) && txn->plan.spec->narrow_rules ? result_new(txn, read) : NULL;
}

static struct weft_frame *add_frame(struct weft_txn *txn, struct weft_frame *parent,
				    const struct weft_node *node, const struct weft_view *view)
{
	struct weft_frame *frame = weft_arena_alloc(&txn->arena, sizeof(*frame));

	if (!frame)
		return NULL;
	*frame = (struct weft_frame){.node = node, .parent = parent, .view = view, .last = true};
	if (!parent)
		return frame;
	frame->flow_mod = parent->flow_mod;
	if (parent->latest)
		parent->latest->next = frame;
	else
		parent->first = frame;
	parent->latest = frame;
	return frame;
}

/* These return whether the frame has ended. */
static bool enter(struct weft_txn *txn, struct weft_frame *frame);

static bool enter_call(struct weft_txn *txn, struct weft_frame *frame)
{
	struct weft_call *ended = txn->replay;

	if (!is_chosen(txn, frame, &frame->read)) {
		frame->result = left_out(txn, frame->read);
		return true;
	}
	if (WEFT_UNLIKELY(ended)) {
		txn->replay = ended->next;
		frame->call = ended;
		ended->frame = frame;
		frame->result = ended->result ?: answer_result(ended, 0);
		return true;
	}
	frame->call = txn_add_call(txn, frame->node->module, frame->node, frame->view);
	if (frame->call)
		frame->call->frame = frame;
	return !frame->call;
}

/* For events that are not merged, a result only tells whether there was a FLOW_MOD. */
static struct weft_result *either(struct weft_result *a, struct weft_result *b)
{
	return a ? a : b;
}

static void end_stage(struct weft_txn *txn, struct weft_frame *frame)
{
	const struct weft_frame *stage = frame->latest;

	frame->result = merges(txn) ? sequence_merge(txn, frame->result, stage->result, frame->view,
						     stage->view)
				    : either(frame->result, stage->result);
}

static bool run_stages(struct weft_txn *txn, struct weft_frame *frame)
{
	while (frame->stage) {
		const struct weft_view *view = frame->view;
		struct weft_frame *stage;

		if (frame->result && merges(txn))
			view = sequence_hand_on(txn, frame->result, view);
		stage = view ? add_frame(txn, frame, frame->stage, view) : NULL;
		if (!stage)
			return true;
		frame->stage = frame->one_stage ? NULL : next_reached(txn, frame->stage->next);
		stage->last = frame->last && !frame->stage;
		stage->flow_mod |= frame->result && frame->result->flow_mod;
		if (!enter(txn, stage))
			return false;
		end_stage(txn, frame);
	}
	return true;
}

/* A branch runs as a sequence of the arm that was chosen, after silence for its condition. */
static bool enter_branch(struct weft_txn *txn, struct weft_frame *frame)
{
	const struct weft_node *arm = frame->node->first;
	enum weft_truth truth = test(txn, frame, frame->node->condition, &frame->read);

	frame->result = left_out(txn, frame->read);
	/* A port change has no TCP port, say: it concerns both arms. */
	if (truth == WEFT_UNDECIDED && !is_packet(txn)) {
		frame->stage = next_reached(txn, arm);
		return run_stages(txn, frame);
	}
	if (truth != WEFT_TRUE)
		arm = arm->next;
	frame->stage = weft_plan_reaches(&txn->plan, arm) ? arm : NULL;
	frame->one_stage = true;
	return run_stages(txn, frame);
}

static void end_parallel(struct weft_txn *txn, struct weft_frame *frame)
{
	if (merges(txn)) {
		frame->result = parallel_merge(txn, frame);
		return;
	}
	for (const struct weft_frame *peer = frame->first; peer; peer = peer->next)
		frame->result = either(frame->result, peer->result);
}

static bool enter_parallel(struct weft_txn *txn, struct weft_frame *frame)
{
	for (const struct weft_node *node = next_reached(txn, frame->node->first); node;
	     node = next_reached(txn, node->next)) {
		struct weft_frame *peer = add_frame(txn, frame, node, frame->view);

		if (!peer)
			break;
		peer->last = frame->last && frame->node->policy == WEFT_POLICY_IGNORE;
		frame->waiting += !enter(txn, peer);
	}
	if (frame->waiting)
		return false;
	end_parallel(txn, frame);
	return true;
}

static bool enter(struct weft_txn *txn, struct weft_frame *frame)
{
	switch (frame->node->kind) {
	case WEFT_NODE_CALL:
		return enter_call(txn, frame);
	case WEFT_NODE_PARALLEL:
		return enter_parallel(txn, frame);
	case WEFT_NODE_BRANCH:
		return enter_branch(txn, frame);
	default:
		frame->stage = next_reached(txn, frame->node->first);
		return run_stages(txn, frame);
	}
}

/* One of its children has just ended. */
static bool resume(struct weft_txn *txn, struct weft_frame *frame)
{
	if (frame->node->kind != WEFT_NODE_PARALLEL) {
		end_stage(txn, frame);
		return run_stages(txn, frame);
	}
	if (--frame->waiting)
		return false;
	end_parallel(txn, frame);
	return true;
}

void txn_walk(struct weft_txn *txn, enum weft_trigger trigger)
{
	struct weft_frame *root = add_frame(txn, NULL, &txn->plan.spec->nodes[0], &txn->view);

	txn->trigger = trigger;
	if (root && enter(txn, root))
		txn->result = root->result;
}

void weft_txn_start_packet(struct weft_txn *txn)
{
	if (txn->plan.straight)
		straight_start(txn);
	else
		txn_walk(txn, WEFT_ON_PACKET_IN);
}

void weft_txn_start_dry(struct weft_txn *txn, weft_oracle_fn *oracle)
{
	txn->view.packet = (struct weft_of_packet_in){.buffer_id = WEFT_OF_NO_BUFFER};
	txn->oracle = oracle;
	txn_walk(txn, WEFT_ON_PACKET_IN);
}

void weft_txn_start_copy(struct weft_txn *txn, uint32_t modules)
{
	txn->trigger = WEFT_ON_PACKET_IN;
	txn->has_others = true;
	WEFT_FOREACH_BIT(module, modules)
		txn_add_call(txn, module, NULL, &txn->view);
}

void weft_txn_start_notice(struct weft_txn *txn, enum weft_trigger trigger, uint32_t modules)
{
	txn->called = ~modules;
	txn->view.packet = (struct weft_of_packet_in){.buffer_id = WEFT_OF_NO_BUFFER};
	txn_walk(txn, trigger);
}

void weft_txn_start_connect(struct weft_txn *txn, uint32_t modules)
{
	txn->view.packet = (struct weft_of_packet_in){.buffer_id = WEFT_OF_NO_BUFFER};
	txn->trigger = WEFT_ON_CONNECTION_UP;
	WEFT_FOREACH_BIT(module, modules)
		txn_add_call(txn, module, NULL, &txn->view);
}

static struct weft_result *note_flow_mod(const struct weft_call *call)
{
	for (const struct weft_held *held = call->first; held; held = held->next) {
		struct weft_result *result;

		if (!held->command.fm &&
		    !(held->command.wire && weft_of_type(held->command.wire) == WEFT_OF_FLOW_MOD))
			continue;
		result = result_new(call->txn, 0);
		if (result)
			result->flow_mod = true;
		return result;
	}
	return NULL;
}

void weft_call_end(struct weft_call *call, bool failed)
{
	struct weft_txn *txn = call->txn;
	struct weft_frame *frame = call->frame;

	call->failed |= failed;
	txn->open--;
	if (txn->stage)
		straight_end_call(txn, call);
	if (!frame)
		return;
	frame->result = merges(txn) ? answer_result(call, frame->read) : note_flow_mod(call);
	while (frame->parent) {
		frame = frame->parent;
		if (!resume(txn, frame))
			return;
	}
	txn->result = frame->result;
}
