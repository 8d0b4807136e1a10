/* Calls to modules that answer later: their transaction numbers, fences, quiet times and deadlines.
 */
#include <rte_prefetch.h>

#include "worker.h"

#define PREFETCH_AHEAD 4
/* A transaction with a short packet and one call. */
#define PREFETCH_BYTES 1152

static uint64_t later(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/* The event as this stage is to see it, or NULL if it does not fit in a message. */
__attribute__((nonnull)) static const uint8_t *event_message(struct weft_worker *worker,
							     const struct job *job)
{
	const struct transaction *transaction = job_transaction(job);

	if (job->event.message)
		return job->event.message;
	if (job->call->view == &transaction->txn.view && !transaction->txn.plan.tracked)
		return transaction->message;
	if (weft_of_packet_in_encode(worker->incoming, sizeof(worker->incoming),
				     job->session->version, weft_of_xid(transaction->message),
				     &job->event.packet) < 0)
		return NULL;
	return worker->incoming;
}

static uint32_t fresh_nxid(struct weft_worker *worker, bool packet)
{
	uint32_t number;

	do
		number = ++worker->next_nxid & NXID_COUNT_MASK;
	while (!number || worker->calls[number & worker->call_mask]);
	return (packet ? NXID_PACKET : 0) | worker->index << NXID_WORKER_SHIFT | number;
}

/* When the oldest call of a module ends by itself, and whether that is a failure. */
static uint64_t end_of(const struct route *route, const struct job *job, bool *failed)
{
	/*
	 * A module works through its events in turn, and is not blamed for the wait in line. A
	 * tenant is, since the others' results wait behind its own.
	 */
	uint64_t deadline = later(job->sent, route->tenant ? 0 : route->progress) + route->deadline;
	uint64_t quiet = job->heard + route->quiet_time;

	*failed = !route->no_fence || (job->heard > deadline);
	return route->no_fence && !*failed ? quiet : deadline;
}

static void watch(struct weft_worker *worker, const struct route *route)
{
	bool failed;
	uint64_t end;

	if (TAILQ_EMPTY(&route->jobs))
		return;
	end = end_of(route, TAILQ_FIRST(&route->jobs), &failed);
	if (end < worker->next_deadline)
		worker->next_deadline = end;
}

bool remote_call(struct job *job)
{
	struct transaction *transaction = job_transaction(job);
	struct weft_session *session = job->session;
	struct weft_worker *worker = session->worker;
	struct route *route = job->route;
	bool packet = transaction->type == WEFT_EVENT_PACKET_IN;
	struct weft_delivery delivery = {.dpid = session->dpid,
					 .message = event_message(worker, job),
					 .worker = worker->index,
					 .switch_index = session->index,
					 .fenced = !route->no_fence};

	if (is_translated(session, route))
		delivery.message = translation_down(session, route, delivery.message);
	if (delivery.message && worker->open_calls <= worker->call_mask / 2)
		delivery.nxid = fresh_nxid(worker, packet);
	if (!delivery.nxid || !route->link->ops->send(route->link, worker, &delivery)) {
		shed(worker, WEFT_DROP_LINK_FULL);
		return false;
	}
	job->nxid = delivery.nxid;
	job->home = transaction;
	job->sent = worker->now;
	job->heard = worker->now;
	job->sibling = transaction->jobs;
	transaction->jobs = job;
	worker->calls[job->nxid & worker->call_mask] = job;
	worker->open_calls++;
	TAILQ_INSERT_TAIL(&route->jobs, job, entry);
	if (packet && route->no_fence)
		session->asked |= WEFT_BIT(route->slot);
	watch(worker, route);
	return true;
}

void remote_forget(struct job *job)
{
	struct weft_worker *worker = job->session->worker;

	worker->calls[job->nxid & worker->call_mask] = NULL;
	worker->open_calls--;
	TAILQ_REMOVE(&job->route->jobs, job, entry);
	watch(worker, job->route);
}

/* A firewall with only part of its rules is no better than an absent one. */
static void note_bad_setup(const struct job *job, bool overdue)
{
	struct weft_session *session = job->session;
	uint64_t *set = overdue ? &session->overdue : &session->failed;
	struct route *route = job->route;

	if (job->event.type != WEFT_EVENT_CONNECTION_UP || !route->fails_closed ||
	    route->no_fence || !(session->connected & WEFT_BIT(route->slot)))
		return;
	publish(set, *set | WEFT_BIT(route->slot));
	session->overdue_nxids[route->slot] = job->nxid;
	route->has_overdue |= overdue;
	mail_log(session, WEFT_LOG_WARNING,
		 "module %s has %s, and counts as its onFailure until it %s",
		 job->call->txn->plan.spec->modules[job->call->module].id,
		 overdue ? "not finished setting up" : "failed to set up",
		 overdue ? "has" : "restarts");
}

/* Returns whether it ends a set-up that had missed its deadline. */
static bool take_late_fence(struct weft_worker *worker, struct route *route,
			    const struct weft_mail *mail)
{
	uint64_t bit = WEFT_BIT(route->slot);
	struct weft_session *session;

	route->has_overdue = false;
	TAILQ_FOREACH(session, &worker->live, entry) {
		if (!(session->overdue & bit))
			continue;
		route->has_overdue = true;
		if (session->overdue_nxids[route->slot] != mail->nxid)
			continue;
		publish(&session->failed,
			session->failed | (mail->type == WEFT_MAIL_FAIL ? bit : 0));
		publish(&session->overdue, session->overdue & ~bit);
		ownership_sync(session);
		return true;
	}
	return false;
}

/* Calls mostly end in their order, long after their memory has left the CPU's nearest caches. */
static void prefetch_later_calls(const struct weft_worker *worker, uint32_t nxid)
{
	const struct job *far = worker->calls[(nxid + 2 * PREFETCH_AHEAD) & worker->call_mask];
	const struct job *near = worker->calls[(nxid + PREFETCH_AHEAD) & worker->call_mask];

	if (far)
		rte_prefetch0(&far->home);
	for (size_t at = 0; near && at < PREFETCH_BYTES; at += RTE_CACHE_LINE_SIZE)
		rte_prefetch0((const char *)near->home + at);
}

static void finish(struct job *job, bool failed)
{
	prefetch_later_calls(job->session->worker, job->nxid);
	if (!failed && job == TAILQ_FIRST(&job->route->jobs))
		job->route->progress = job->session->worker->now;
	weft_count(&job->route->counters[WEFT_LINK_TIMED_CALLS], 1);
	weft_count(&job->route->counters[WEFT_LINK_CALL_NS], job->session->worker->now - job->sent);
	remote_forget(job);
	dispatch_end_call(job, failed);
}

void remote_fail(struct route *route, const struct weft_session *session, bool only_packets)
{
	struct job *job = TAILQ_FIRST(&route->jobs);

	/* Ending a call frees only transactions that have no open one, so `next` stays. */
	while (job) {
		struct job *next = TAILQ_NEXT(job, entry);

		if ((!session || job->session == session) &&
		    (!only_packets || job->event.type == WEFT_EVENT_PACKET_IN)) {
			shed(job->session->worker, WEFT_DROP_MODULE_FAILED);
			finish(job, true);
		}
		job = next;
	}
}

void remote_expire(struct weft_worker *worker)
{
	worker->next_deadline = UINT64_MAX;
	WEFT_FOREACH_BIT(slot, worker->remote_slots) {
		struct route *route = &worker->routes[slot];
		struct job *job;
		bool failed;

		while ((job = TAILQ_FIRST(&route->jobs)) &&
		       end_of(route, job, &failed) <= worker->now) {
			if (failed) {
				const struct weft_spec *spec = job->call->txn->plan.spec;

				shed(worker, WEFT_DROP_DEADLINE_MISSED);
				mail_log(job->session, WEFT_LOG_WARNING,
					 "module %s missed its deadline",
					 spec->modules[job->call->module].id);
				note_bad_setup(job, true);
			}
			finish(job, failed);
		}
		watch(worker, route);
	}
}

static struct job *find_call(const struct weft_worker *worker, uint32_t nxid)
{
	struct job *job = worker->calls[nxid & worker->call_mask];

	return job && job->nxid == nxid ? job : NULL;
}

/*
 * A module without fences may not number its commands either. One belongs to the oldest call that
 * it answers and that has none of its kind; a rule about something else, to the call in hand.
 */
static struct job *guess_call(const struct order *order)
{
	const struct weft_command *command = &order->command;
	struct job *in_hand = NULL;
	struct job *answered = NULL;
	struct job *job;

	TAILQ_FOREACH(job, &order->route->jobs, entry) {
		if (job->session != order->session || job->event.type != WEFT_EVENT_PACKET_IN)
			continue;
		if (!in_hand || job->call->commands)
			in_hand = job;
		if (!weft_call_is_about(job->call, command))
			continue;
		if (!(command->fm ? job->got_rule : job->got_packet))
			return job;
		answered = job;
	}
	if (answered)
		return answered;
	return command->fm && !weft_command_releases(command) ? in_hand : NULL;
}

static enum weft_origin origin_of(const struct order *order, const struct weft_mail *mail)
{
	if (mail->nxid)
		return mail->nxid & NXID_PACKET ? WEFT_ORIGIN_LATE : WEFT_ORIGIN_AHEAD;
	/* From a module without fences, any command may be a slow answer to a packet. */
	if (mail->origin == WEFT_ORIGIN_AHEAD && order->session &&
	    (order->session->asked & WEFT_BIT(order->route->slot)))
		return weft_command_releases(&order->command) ? WEFT_ORIGIN_LATE
							      : WEFT_ORIGIN_BESIDE;
	return mail->origin;
}

static void take_setup_request(struct order *order, uint64_t slots)
{
	struct weft_session *session = order->session;
	struct weft_worker *worker = session->worker;

	/* The controller passes over the packets that reach it before the reply, and fences them.
	 */
	slots &= session->connected & worker->remote_slots;
	if (output_other(session, order->route, &order->command, slots) == 0) {
		publish(&session->in_setup, session->in_setup | slots);
		ownership_sync(session);
		WEFT_FOREACH_BIT(slot, slots)
			remote_fail(&worker->routes[slot], session, true);
	}
}

static void take_command(struct weft_worker *worker, const struct weft_mail *mail,
			 struct route *route, struct job *job, struct weft_session *via)
{
	struct order order;

	order_init(&order, mail->session, route, mail->data, mail->address);
	order.command.dpid = mail->dpid;
	if (mail->origin == WEFT_ORIGIN_AHEAD)
		weft_count(&route->counters[WEFT_LINK_COMMANDS], 1);
	if (job && job->session->dpid != mail->dpid) {
		order.session = job->session;
		order_answer(&order, job);
	} else if (!order.session) {
		order_reroute(worker, via, route, &order.command, origin_of(&order, mail));
	} else if (order.session->state != SESSION_UP) {
		shed(worker, WEFT_DROP_SWITCH_CLOSED);
	} else if ((is_translated(order.session, route) && !translation_up(&order)) ||
		   !order_decode(&order)) {
		return;
	} else if (mail->setup) {
		take_setup_request(&order, mail->anyone);
	} else {
		if (!mail->nxid && route->no_fence && mail->origin == WEFT_ORIGIN_AHEAD)
			job = guess_call(&order);
		if (job && job->session == order.session)
			order_answer(&order, job);
		else
			order_submit(&order, origin_of(&order, mail));
	}
}

void remote_take_answer(struct weft_worker *worker, const struct weft_mail *mail,
			struct weft_session *via)
{
	struct job *job = mail->nxid ? find_call(worker, mail->nxid) : NULL;
	struct route *route = route_find(worker, mail->link);

	/* A controller that cannot tell which of its modules wrote a command names them all. */
	if (job && (mail->anyone & WEFT_BIT(job->route->slot)))
		route = job->route;
	if (job && job->route != route)
		job = NULL;

	if (mail->type == WEFT_MAIL_COMMAND) {
		if (route)
			take_command(worker, mail, route, job, via);
		else if (mail->link == WEFT_TOOL_LINK)
			tap_ask(worker, mail);
		else
			shed(worker, WEFT_DROP_REFUSED_COMMAND);
	} else if (!job) {
		if (!route || !route->has_overdue || !take_late_fence(worker, route, mail))
			shed(worker, WEFT_DROP_STRAY_FENCE);
	} else {
		if (mail->type == WEFT_MAIL_FAIL) {
			shed(worker, WEFT_DROP_MODULE_FAILED);
			note_bad_setup(job, false);
		}
		finish(job, mail->type == WEFT_MAIL_FAIL);
	}
}

void remote_take_mail(struct weft_worker *worker, const struct weft_mail *mail)
{
	if (mail->type == WEFT_MAIL_COMMAND &&
	    WEFT_UNLIKELY(weft_of_is_marker(mail->data) || (mail->session && mail->session->move)))
		proxy_take_mail(worker, mail);
	else
		remote_take_answer(worker, mail, NULL);
}
