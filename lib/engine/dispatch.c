/* Opens a transaction for each event, calls the modules, and emits the results in the events'
 * order. */
#include <rte_mempool.h>

#include "worker.h"

/* Transactions that are worked on together, stage by stage. */
#define URGENT_EVENTS 16
#define TRANSACTION_BATCH WEFT_RULES_PREFETCH_MAX

/*
 * A module that hangs must not hold every transaction. Of the last quarter a switch gets the less
 * the more it holds, and the last sixteenth is for those whose events end at once.
 */
unsigned int dispatch_ceiling(const struct weft_session *session, unsigned int held)
{
	unsigned int most = session->worker->params.max_transactions;

	if (!(session->slots & session->worker->remote_slots))
		return most;
	return most - RTE_MIN(most / 4, most / 16 + 8 * held);
}

static inline bool has_room(const struct weft_session *session, unsigned int held)
{
	const struct weft_worker *worker = session->worker;

	return held < worker->params.max_switch_transactions &&
	       worker->open < dispatch_ceiling(session, held) && !worker->stop_by &&
	       (!(session->slots & worker->remote_slots) || mail_has_room(worker));
}

bool dispatch_has_room(const struct weft_session *session)
{
	return has_room(session, session->queued);
}

bool dispatch_has_room_for(const struct weft_session *session, bool urgent)
{
	unsigned int most = session->worker->params.max_switch_transactions + URGENT_EVENTS;

	return has_room(session, urgent && session->queued < most ? 0 : session->queued);
}

bool dispatch_admits(const struct weft_session *session)
{
	return output_has_room(session) && dispatch_has_room(session);
}

void job_describe(struct job *job, struct weft_session *session, struct route *route,
		  enum weft_event_type type)
{
	job->event.dpid = session->dpid;
	job->event.now = session->worker->now;
	job->event.switch_index = session->index;
	job->event.version = session->version;
	job->event.type = type;
	job->session = session;
	job->route = route;
	job->released = false;
}

static struct transaction *open_transaction(struct weft_session *session, const uint8_t *message,
					    enum weft_event_type type, bool keep)
{
	struct weft_worker *worker = session->worker;
	struct transaction *transaction = worker->spare;

	/* The pool has more than dispatch_admits() lets be open. */
	if (WEFT_LIKELY(transaction))
		worker->spare = STAILQ_NEXT(transaction, entry);
	else
		RTE_VERIFY(rte_mempool_get(worker->transactions, (void **)&transaction) == 0);
	weft_arena_init(&transaction->txn.arena, &worker->arena_source, transaction + 1,
			worker->transactions->elt_size - sizeof(*transaction));
	weft_txn_init(&transaction->txn, &session->plan, session->version);
	transaction->session = session;
	transaction->program = worker->program;
	transaction->type = type;
	transaction->holders = 0;
	transaction->opened = worker->now;
	transaction->trace = NULL;
	transaction->jobs = NULL;
	STAILQ_INIT(&transaction->trailers);
	transaction->message =
		keep ? weft_arena_copy(&transaction->txn.arena, message, weft_of_len(message))
		     : message;
	worker->open++;
	return transaction;
}

static void free_transaction(struct weft_worker *worker, struct transaction *transaction)
{
	if (WEFT_UNLIKELY(transaction->trace))
		trace_end(transaction);
	if (WEFT_UNLIKELY(transaction->program != worker->program))
		worker->open_before--;
	worker->open--;
	worker->made_room = true;
	weft_arena_free(&transaction->txn.arena);
	STAILQ_NEXT(transaction, entry) = worker->spare;
	worker->spare = transaction;
}

static struct transaction *dequeue(struct weft_session *session)
{
	struct transaction *transaction = STAILQ_FIRST(&session->queue);

	STAILQ_REMOVE_HEAD(&session->queue, entry);
	publish(&session->queued, session->queued - 1);
	return transaction;
}

static void count_notes(struct weft_worker *worker, unsigned int notes)
{
	count(worker, WEFT_COUNT_TRANSACTIONS);
	if (notes & WEFT_TXN_NARROWED)
		count(worker, WEFT_COUNT_RULES_NARROWED);
	if (WEFT_LIKELY(!(notes & ~WEFT_TXN_NARROWED)))
		return;
	if (notes & WEFT_TXN_CONFLICT)
		count(worker, WEFT_COUNT_CONFLICTS);
	if (notes & WEFT_TXN_VETO)
		count(worker, WEFT_COUNT_VETOES);
	if (notes & WEFT_TXN_WITHHELD)
		count(worker, WEFT_COUNT_RULES_WITHHELD);
	if (notes & WEFT_TXN_UNCOMPOSABLE)
		shed(worker, WEFT_DROP_UNCOMPOSABLE);
	if (notes & WEFT_TXN_NO_MEMORY)
		shed(worker, WEFT_DROP_NO_MEMORY);
}

static void emit_finished(struct weft_session *session)
{
	while (session->state == SESSION_UP && session->queued &&
	       weft_txn_done(&STAILQ_FIRST(&session->queue)->txn)) {
		struct transaction *transaction = dequeue(session);

		if (WEFT_UNLIKELY(transaction->trace))
			trace_emit(transaction);
		else
			weft_txn_emit(&transaction->txn, &command_sink, transaction);
		if (WEFT_LIKELY(transaction->type == WEFT_EVENT_PACKET_IN)) {
			session->worker->answered++;
			weft_count(&session->worker->counters[WEFT_COUNT_ANSWER_NS],
				   session->worker->now - transaction->opened);
		}
		if (WEFT_UNLIKELY(transaction == session->wipe_after)) {
			ownership_wipe(session);
			ownership_sync(session);
		}
		if (WEFT_UNLIKELY(!STAILQ_EMPTY(&transaction->trailers)))
			command_send_trailers(transaction);
		if (WEFT_UNLIKELY(transaction->type == WEFT_EVENT_CONNECTION_UP)) {
			publish(&session->starting, session->starting & ~transaction->starts);
			ownership_sync(session);
		}
		count_notes(session->worker, transaction->txn.notes);
		free_transaction(session->worker, transaction);
	}
}

/* An OpenFlow 1.0 switch lists its ports as it connects, and a slice has only some. */
static const uint8_t *message_for(struct transaction *transaction, const struct route *route)
{
	const uint8_t *message = transaction->message;
	uint8_t *own;

	if (transaction->type != WEFT_EVENT_CONNECTION_UP || !transaction->txn.plan.tracked)
		return message;
	own = weft_arena_copy(&transaction->txn.arena, message, weft_of_len(message));
	if (own)
		weft_rules_show(transaction->session->rules, route->slot, own);
	return own;
}

static bool is_tracked_packet(const struct transaction *transaction)
{
	return transaction->txn.plan.tracked && transaction->type == WEFT_EVENT_PACKET_IN;
}

/* Returns false if the call cannot be made. */
static bool make_call(struct transaction *transaction, struct weft_call *call, struct route *route)
{
	struct weft_session *session = transaction->session;
	uint64_t absent = ~session->connected;
	struct job *job;

	if (transaction->type == WEFT_EVENT_PACKET_IN)
		absent |= session->in_setup | session->failed;
	if (WEFT_UNLIKELY(absent & WEFT_BIT(route->slot))) {
		shed(session->worker, WEFT_DROP_MODULE_DOWN);
		return false;
	}
	if (is_tracked_packet(transaction)) {
		if (!weft_rules_recall(session->rules, route->slot, call)) {
			count(session->worker, WEFT_COUNT_RECALLS);
			if (WEFT_UNLIKELY(transaction->trace))
				trace_recall(transaction, call);
			weft_call_end(call, false);
			return true;
		}
		if (WEFT_UNLIKELY(!weft_rules_charge(session->rules, route->slot, false))) {
			shed(session->worker, WEFT_DROP_OVER_RATE);
			return false;
		}
	}
	job = weft_arena_alloc(&transaction->txn.arena, sizeof(*job));
	if (!job)
		return false;
	job_describe(job, session, route, transaction->type);
	job->event.packet = call->view->packet;
	job->event.packet.cookie = call->cookie;
	job->event.packet.reason = call->reason;
	job->event.packet.table_id = call->table;
	job->event.message = NULL;
	if (transaction->type != WEFT_EVENT_PACKET_IN) {
		job->event.message = message_for(transaction, route);
		if (!job->event.message)
			return false;
	}
	job->call = call;
	job->as_written = false;
	job->got_rule = false;
	job->got_packet = false;
	if (route->remote) {
		if (!remote_call(job))
			return false;
	} else {
		TAILQ_INSERT_TAIL(&route->jobs, job, entry);
		session->worker->due_slots |= WEFT_BIT(route->slot);
	}
	weft_count(&route->counters[WEFT_LINK_EVENTS], 1);
	if (WEFT_UNLIKELY(transaction->trace))
		trace_call(transaction, call, "called", "");
	return true;
}

/* A module whose connect did not get through is told again at the next tick. */
static void retry_connect(struct weft_session *session, const struct route *route)
{
	publish(&session->connected, session->connected & ~WEFT_BIT(route->slot));
	session->unsynced = true;
}

static void advance(struct transaction *transaction)
{
	struct weft_session *session = transaction->session;
	struct weft_call *call;

	while ((call = weft_txn_next_call(&transaction->txn))) {
		uint32_t link = transaction->program->links[call->module]->id;
		struct route *route = &session->worker->routes[weft_link_slot(link)];

		if (WEFT_LIKELY(make_call(transaction, call, route)))
			continue;
		if (transaction->type == WEFT_EVENT_CONNECTION_UP)
			retry_connect(session, route);
		weft_count(&route->counters[WEFT_LINK_FAILURES], 1);
		if (transaction->trace)
			trace_call(transaction, call, "failed",
				   "it is down, setting up, over its rate or out of room");
		weft_call_end(call, true);
	}
	if (weft_txn_done(&transaction->txn))
		emit_finished(session);
}

static void enqueue(struct transaction *transaction)
{
	struct weft_session *session = transaction->session;

	STAILQ_INSERT_TAIL(&session->queue, transaction, entry);
	publish(&session->queued, session->queued + 1);
	advance(transaction);
}

void dispatch_end_call(struct job *job, bool failed)
{
	struct transaction *transaction = job_transaction(job);
	struct weft_call *call = job->call;

	/* It has failed already if one of its commands could not be held. */
	failed |= call->failed;
	if (WEFT_UNLIKELY(transaction->trace))
		trace_end_call(job, failed);
	if (WEFT_UNLIKELY(failed))
		weft_count(&job->route->counters[WEFT_LINK_FAILURES], 1);
	else if (is_tracked_packet(transaction))
		weft_rules_answered(job->session->rules, job->route->slot, call);
	job->call = NULL;
	weft_call_end(call, failed);
	advance(transaction);
}

/* Takes the next event for a native module, or the next run of packets. */
static unsigned int take_batch(struct route *route, struct weft_event **events)
{
	struct job *job = TAILQ_FIRST(&route->jobs);
	unsigned int taken = 0;

	do {
		TAILQ_REMOVE(&route->jobs, job, entry);
		events[taken++] = &job->event;
		job = TAILQ_FIRST(&route->jobs);
	} while (job && taken < WEFT_MODULE_BATCH && job->event.type == WEFT_EVENT_PACKET_IN &&
		 events[0]->type == WEFT_EVENT_PACKET_IN);
	return taken;
}

/* Ends WEFT_STAGE_MODULES, and books its time to the module if the clock is being read. */
static inline void leave_module(struct weft_worker *worker, struct route *route, unsigned int calls,
				enum weft_stage next)
{
	uint64_t began = worker->mark;

	worker_stage(worker, next);
	if (worker->estimating)
		return;
	weft_count(&route->counters[WEFT_LINK_TIMED_CALLS], calls);
	weft_count(&route->counters[WEFT_LINK_CALL_NS],
		   (unsigned __int128)(worker->mark - began) * worker->cycle_ns >> 32);
}

void dispatch_run(struct weft_worker *worker)
{
	struct weft_event *events[WEFT_MODULE_BATCH];
	enum weft_stage stage = worker->stage;

	if (!worker->due_slots)
		return;
	while (worker->due_slots) {
		struct route *route = &worker->routes[__builtin_ctzll(worker->due_slots)];
		struct weft_link *link = route->link;
		unsigned int taken = take_batch(route, events);

		if (TAILQ_EMPTY(&route->jobs))
			worker->due_slots &= ~WEFT_BIT(route->slot);
		worker_stage(worker, WEFT_STAGE_MODULES);
		if (events[0]->type == WEFT_EVENT_PACKET_IN)
			link->ops->packets(link, worker->index, events, taken);
		else
			link->ops->event(link, worker->index, events[0]);
		leave_module(worker, route, taken, WEFT_STAGE_MERGE);
		for (unsigned int i = 0; i < taken; i++)
			dispatch_end_call(WEFT_CONTAINER(events[i], struct job, event), false);
	}
	worker_stage(worker, stage);
}

/* One native module and nothing to merge: no transaction, and its commands are encoded in place. */
static unsigned int call_directly(struct weft_session *session, struct route *route,
				  const uint8_t *const *messages, unsigned int count)
{
	struct weft_worker *worker = session->worker;
	unsigned int taken = 0;

	for (; taken < count && is_packet_in(session, messages[taken]); taken++) {
		struct job *job = &worker->batch[taken];
		enum weft_of_error error =
			weft_of_packet_in_decode(messages[taken], &job->event.packet);

		if (WEFT_UNLIKELY(error)) {
			if (taken)
				break;
			receive_reject(session, messages[0], error);
			return 1;
		}
		job_describe(job, session, route, WEFT_EVENT_PACKET_IN);
		job->parsed = false;
	}
	weft_count(&route->counters[WEFT_LINK_EVENTS], taken);
	weft_count(&worker->counters[WEFT_COUNT_PACKET_INS], taken);
	weft_count(&session->packet_ins, taken);
	worker_stage(worker, WEFT_STAGE_MODULES);
	route->link->ops->packets(route->link, worker->index, worker->batch_events, taken);
	leave_module(worker, route, taken, WEFT_STAGE_PARSE);
	worker->answered += taken;
	return taken;
}

static struct route *direct_route(const struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	if (!session->plan.direct || session->queued || worker->trace ||
	    !(session->slots & session->connected & ~worker->remote_slots))
		return NULL;
	return &worker->routes[__builtin_ctzll(session->slots)];
}

void dispatch_expect(const struct weft_session *session, const uint8_t *message)
{
	const struct route *route = session->state == SESSION_UP ? direct_route(session) : NULL;
	struct weft_of_packet_in packet;

	if (route && route->link && route->link->ops->expect &&
	    weft_of_packet_in_decode(message, &packet) == WEFT_OF_OK)
		route->link->ops->expect(route->link, session->worker->index, session->index,
					 &packet);
}

/* An event that could not be kept is given up. */
static bool was_kept(struct transaction *transaction)
{
	struct weft_worker *worker = transaction->session->worker;

	if (WEFT_LIKELY(transaction->message))
		return true;
	shed(worker, WEFT_DROP_NO_MEMORY);
	free_transaction(worker, transaction);
	return false;
}

/* Returns NULL for one that is given up. */
static struct weft_txn *read_packet(struct weft_session *session, const uint8_t *message, bool keep)
{
	struct transaction *transaction =
		open_transaction(session, message, WEFT_EVENT_PACKET_IN, keep);
	enum weft_of_error error;

	if (!was_kept(transaction))
		return NULL;
	error = weft_of_packet_in_decode(transaction->message, &transaction->txn.view.packet);
	if (WEFT_UNLIKELY(error)) {
		free_transaction(session->worker, transaction);
		receive_reject(session, message, error);
		return NULL;
	}
	count(session->worker, WEFT_COUNT_PACKET_INS);
	weft_count(&session->packet_ins, 1);
	if (WEFT_UNLIKELY(!session->plan.modules))
		shed(session->worker, WEFT_DROP_NO_MODULE);
	weft_txn_read_packet(&transaction->txn);
	session->credit -= session->credit > 0;
	return &transaction->txn;
}

static void start_packets(struct weft_session *session, struct weft_txn *const *txns,
			  unsigned int count)
{
	if (session->rules && count > 1)
		weft_rules_prefetch(session->rules, txns, count);
	for (unsigned int i = 0; WEFT_UNLIKELY(session->worker->trace) && i < count; i++)
		trace_begin(WEFT_CONTAINER(txns[i], struct transaction, txn));
	for (unsigned int i = 0; i < count; i++) {
		if (session->rules)
			weft_rules_start(session->rules, txns[i]);
		else
			weft_txn_start_packet(txns[i]);
		enqueue(WEFT_CONTAINER(txns[i], struct transaction, txn));
	}
}

unsigned int dispatch_packets(struct weft_session *session, const uint8_t *const *messages,
			      unsigned int count)
{
	/* With native modules alone and nothing ahead, each ends before its bytes go. */
	bool keep = (session->slots & session->worker->remote_slots) || session->queued;
	struct route *route = direct_route(session);
	struct weft_txn *txns[TRANSACTION_BATCH];
	unsigned int taken = 0;
	unsigned int read = 0;

	if (route)
		return dispatch_admits(session) ? call_directly(session, route, messages, count)
						: 0;
	while (taken < count && taken < TRANSACTION_BATCH &&
	       session->queued + read < session->worker->params.max_switch_transactions &&
	       (!keep ||
		session->worker->open < dispatch_ceiling(session, session->queued + read)) &&
	       is_packet_in(session, messages[taken]) && session->state == SESSION_UP &&
	       dispatch_admits(session)) {
		txns[read] = read_packet(session, messages[taken++], keep);
		read += txns[read] != NULL;
	}
	start_packets(session, txns, read);
	dispatch_run(session->worker);
	return taken;
}

void dispatch_notice(struct weft_session *session, const uint8_t *message,
		     enum weft_event_type type, const struct weft_flow *flow, uint64_t unknown,
		     uint32_t modules)
{
	static const enum weft_trigger triggers[] = {
		[WEFT_EVENT_PORT_STATUS] = WEFT_ON_PORT_STATUS,
		[WEFT_EVENT_FLOW_REMOVED] = WEFT_ON_FLOW_REMOVED,
		[WEFT_EVENT_ERROR] = WEFT_ON_ERROR,
		[WEFT_EVENT_OTHER] = WEFT_ON_OTHER,
	};
	struct transaction *transaction;

	count(session->worker, WEFT_COUNT_OTHER_EVENTS);
	if (!session->plan.modules) {
		shed(session->worker, WEFT_DROP_NO_MODULE);
		return;
	}
	transaction = open_transaction(session, message, type, true);
	if (!was_kept(transaction))
		return;
	transaction->txn.view.flow = *flow;
	transaction->txn.view.unknown = unknown;
	if (session->worker->trace)
		trace_begin(transaction);
	weft_txn_start_notice(&transaction->txn, triggers[type], modules);
	enqueue(transaction);
	dispatch_run(session->worker);
}

void dispatch_connect(struct weft_session *session, uint32_t modules)
{
	struct weft_worker *worker = session->worker;
	struct transaction *transaction;

	session->unsynced = true;
	if (worker->open >= dispatch_ceiling(session, 0))
		return;
	transaction = open_transaction(session, session->features, WEFT_EVENT_CONNECTION_UP, true);
	if (!was_kept(transaction))
		return;
	session->unsynced = false;
	transaction->starts = 0;
	WEFT_FOREACH_BIT(module, modules)
		transaction->starts |= WEFT_BIT(weft_link_slot(worker->program->links[module]->id));
	publish(&session->starting, session->starting | transaction->starts);
	publish(&session->connected, session->connected | transaction->starts);
	weft_txn_start_connect(&transaction->txn, modules);
	enqueue(transaction);
}

void dispatch_abandon(struct weft_session *session)
{
	/* No native call may be left that points at what is freed here. */
	dispatch_run(session->worker);
	while (session->queued) {
		struct transaction *transaction = dequeue(session);

		for (struct job *job = transaction->jobs; job; job = job->sibling)
			if (job->call)
				remote_forget(job);
		shed(session->worker, WEFT_DROP_SWITCH_CLOSED);
		free_transaction(session->worker, transaction);
	}
}
