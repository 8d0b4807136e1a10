/* The worker's loop: a burst of input, the control lcore's mail, timers, and one burst of output.
 */
#include <rte_cycles.h>
#include <rte_rcu_qsbr.h>

#include "weft_eal.h"
#include "weft_linger.h"
#include "worker.h"

#define TICK (50 * WEFT_MS)
#define TICKS_PER_MODULE_TICK 2
#define FULL_POLL 4
#define TIMED_POLLS 16
/* The log is limited to this rate, after a burst such as many switches cause when they connect. */
#define LINES_PER_TICK 16
#define LINES_AT_ONCE 256
/* Sleeping costs a wake-up, so a worker keeps polling for this long after its last work. */
#define SPIN_TIME (100 * WEFT_US)
/* While the control lcore's ring is full, nothing wakes the worker when it has room again. */
#define PAUSED_NAP WEFT_MS
/* At shutdown: for open transactions to end, and then for the switches to take the last bytes. */
#define DRAIN_TIME WEFT_SECOND
#define CLOSE_TIME (500 * WEFT_MS)

void worker_book(struct weft_worker *worker)
{
	uint64_t cycles = rte_rdtsc();

	weft_count(&worker->cycles[worker->stage], cycles - worker->mark);
	worker->mark = cycles;
}

static unsigned int poll_and_time(struct weft_worker *worker)
{
	uint64_t before[WEFT_STAGE_KINDS];
	uint64_t began = worker->mark;
	unsigned int work;

	memcpy(before, worker->cycles, sizeof(before));
	work = weft_poller_poll(worker->poller, worker->now);
	worker_book(worker);
	for (int stage = 0; stage < WEFT_STAGE_KINDS; stage++)
		worker->shares[stage] = ((worker->cycles[stage] - before[stage]) << 16) /
					(worker->mark - began ?: 1);
	return work;
}

static unsigned int poll_and_estimate(struct weft_worker *worker)
{
	uint64_t began = worker->mark;
	unsigned int work;

	worker->estimating = true;
	work = weft_poller_poll(worker->poller, worker->now);
	worker->estimating = false;
	if (!work)
		return 0;
	worker->mark = rte_rdtsc();
	for (int stage = 0; stage < WEFT_STAGE_KINDS; stage++)
		weft_count(&worker->cycles[stage],
			   (worker->mark - began) * worker->shares[stage] >> 16);
	return work;
}

/*
 * Reading the clock at each change of stage would take a tenth of a small segment's time. So in a
 * run of full polls most are timed as a whole, and shared out as the last that was timed in parts.
 */
static unsigned int poll_input(struct weft_worker *worker)
{
	unsigned int work;

	worker_stage(worker, WEFT_STAGE_RECEIVE);
	if (!worker->full_polls)
		work = weft_poller_poll(worker->poller, worker->now);
	else if (worker->full_polls % TIMED_POLLS == 1)
		work = poll_and_time(worker);
	else
		work = poll_and_estimate(worker);
	worker->full_polls = work >= FULL_POLL ? worker->full_polls + 1 : 0;
	if (!work)
		worker->stage = WEFT_STAGE_IDLE;
	return work;
}

static void tick(struct weft_worker *worker)
{
	struct weft_session *session = TAILQ_FIRST(&worker->live);

	worker->next_tick = worker->now + TICK;
	worker->lines_left =
		RTE_MIN(worker->lines_left + LINES_PER_TICK, (unsigned int)LINES_AT_ONCE);
	worker->made_room = true;
	while (session) {
		struct weft_session *next = TAILQ_NEXT(session, entry);

		session_tick(session);
		session = next;
	}
	reply_expire(worker);
	if (++worker->ticks % TICKS_PER_MODULE_TICK)
		return;
	for (unsigned int slot = 0; slot < WEFT_LINK_SLOTS; slot++) {
		struct weft_link *link = worker->routes[slot].link;

		if (link && link->ops->tick)
			link->ops->tick(link, worker->index, worker->now);
	}
}

static void follow_engine(struct weft_worker *worker)
{
	struct weft_engine *engine = worker->engine;
	/* Pairs with the release in announce(). */
	uint64_t generation = __atomic_load_n(&engine->generation, __ATOMIC_ACQUIRE);

	if (WEFT_LIKELY(generation == worker->generation))
		return;
	worker->generation = generation;
	weft_tap_visit(worker);
	routes_follow_engine(worker);
	worker->leased = __atomic_load_n(&engine->lease, __ATOMIC_RELAXED) != 0;
	if (!worker->stop_by && __atomic_load_n(&engine->stopping, __ATOMIC_RELAXED))
		worker->stop_by = worker->now + DRAIN_TIME;
}

/*
 * A worker keeps its program between bursts, so it is quiescent only when it has taken up the
 * newest one and has no transaction left under the one before.
 */
static void report_quiescent(struct weft_worker *worker)
{
	if (WEFT_LIKELY(!worker->unreported))
		return;
	routes_settle(worker);
	if (worker->draining)
		return;
	rte_rcu_qsbr_quiescent(worker->engine->rcu, worker->index);
	worker->unreported = false;
}

static unsigned int run_once(struct weft_worker *worker)
{
	uint64_t now = weft_now();
	unsigned int work;

	/* The last turn has ended just now, as no sleep follows one that had work. */
	if (worker->answered) {
		weft_count(&worker->counters[WEFT_COUNT_ANSWERED], worker->answered);
		weft_count(&worker->counters[WEFT_COUNT_ANSWER_NS],
			   worker->answered * (now - worker->now));
		worker->answered = 0;
	}
	__atomic_store_n(&worker->now, now, __ATOMIC_RELAXED); /* weft_engine_turned() reads it */
	weft_rules_store_set_time(worker->rules, worker->now);
	follow_engine(worker);
	work = poll_input(worker);
	work += mail_take(worker);
	if (WEFT_UNLIKELY(worker->now >= worker->next_deadline ||
			  worker->now >= worker->next_tick)) {
		worker_stage(worker, WEFT_STAGE_CONTROL);
		remote_expire(worker);
		if (worker->now >= worker->next_tick)
			tick(worker);
	}
	if (WEFT_UNLIKELY(!TAILQ_EMPTY(&worker->owing)))
		ownership_pay_debts(worker);
	if (WEFT_UNLIKELY(worker->stalled_slots))
		channels_resume(worker);
	dispatch_run(worker);
	if (WEFT_UNLIKELY(!LIST_EMPTY(&worker->moves)))
		moves_step(worker);
	sessions_reap(worker);
	work += sessions_resume(worker);
	report_quiescent(worker);

	if (work)
		worker_stage(worker, WEFT_STAGE_TRANSMIT);
	if (WEFT_UNLIKELY(worker->leased))
		standby_check_lease(worker);
	weft_poller_flush(worker->poller, worker->now);
	mail_flush(worker);
	return work + (worker->answered != 0);
}

static void rest(struct weft_worker *worker)
{
	uint64_t until = RTE_MIN(worker->next_tick, worker->next_deadline);

	if ((!TAILQ_EMPTY(&worker->paused) && !mail_has_room(worker)) ||
	    !TAILQ_EMPTY(&worker->owing) || !LIST_EMPTY(&worker->moves)) {
		until = RTE_MIN(until, worker->now + PAUSED_NAP);
		worker->made_room = true;
	}
	worker_stage(worker, WEFT_STAGE_IDLE);
	if (until > worker->now)
		weft_poller_wait(worker->poller, until - worker->now);
}

static void close_all(struct weft_worker *worker)
{
	uint64_t until = worker->now + CLOSE_TIME;

	do {
		while (!TAILQ_EMPTY(&worker->live))
			session_close(TAILQ_FIRST(&worker->live), "the engine is stopping");
		if (!run_once(worker) && weft_poller_closing(worker->poller))
			weft_poller_wait(worker->poller, WEFT_MS);
	} while (weft_poller_closing(worker->poller) && worker->now < until);
}

int worker_main(void *arg)
{
	struct weft_worker *worker = arg;
	struct weft_engine *engine = worker->engine;
	struct weft_linger linger = {0};

	worker->mark = rte_rdtsc();
	worker->cycle_ns = (WEFT_SECOND << 32) / rte_get_tsc_hz();
	worker->lines_left = LINES_AT_ONCE;
	while (!worker->stop_by || (worker->open && worker->now < worker->stop_by)) {
		bool worked = run_once(worker);

		if (!worker->params.spin &&
		    weft_linger_is_over(&linger, worked, worker->now, SPIN_TIME))
			rest(worker);
	}
	close_all(worker);
	rte_rcu_qsbr_thread_offline(engine->rcu, worker->index);
	/* Pairs with the acquire in weft_engine_stopped(). */
	__atomic_fetch_add(&engine->finished, 1, __ATOMIC_RELEASE);
	return 0;
}
