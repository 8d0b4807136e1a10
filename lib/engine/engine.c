/* Makes and frees the workers, and is the control lcore's end of everything that they share. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <rte_errno.h>
#include <rte_launch.h>
#include <rte_lcore.h>
#include <rte_malloc.h>
#include <rte_mempool.h>
#include <rte_rcu_qsbr.h>
#include <rte_ring.h>

#include "weft_move.h"
#include "worker.h"

/* A transaction, and the first of its arena: enough for a few modules and a small packet. */
#define TRANSACTION_SIZE 4096
#define HIGH_WATER (128 * 1024)
/* The most mails about one session that can be in a ring at once. */
#define MAILS_PER_SESSION 10
#define SPARE_ERRANDS 64
#define MAILS_PER_TRANSACTION 4
#define CALLS_PER_TRANSACTION 16

static int socket_of(unsigned int lcore)
{
	/* Without hugepages all memory counts as one node's. */
	return rte_eal_has_hugepages() ? (int)rte_lcore_to_socket_id(lcore) : SOCKET_ID_ANY;
}

static void *arena_get(void *arg, size_t *size)
{
	void *block = weft_blocks_get(arg, *size);

	if (block)
		*size = weft_blocks_size(block);
	return block;
}

static struct rte_ring *make_ring(const struct weft_worker *worker, const char *way, int socket)
{
	unsigned int size =
		worker->mail_reserve + worker->params.max_transactions * MAILS_PER_TRANSACTION;
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "weft_%s_%u", way, worker->index);
	return rte_ring_create_elem(name, sizeof(struct weft_mail), rte_align32pow2(size), socket,
				    RING_F_SP_ENQ | RING_F_SC_DEQ);
}

static void free_ring(struct rte_ring *ring)
{
	struct weft_mail mail;

	while (ring && rte_ring_dequeue_elem(ring, &mail, sizeof(mail)) == 0)
		if (mail.data)
			weft_blocks_put(mail.data);
	rte_ring_free(ring);
}

static void worker_destroy(struct weft_worker *worker)
{
	if (!worker)
		return;
	free_ring(worker->inbox);
	free_ring(worker->outbox);
	rte_mempool_free(worker->transactions);
	tracker_free(&worker->tracker);
	directory_free(&worker->directory);
	taps_free(worker);
	weft_rules_store_destroy(worker->rules);
	rte_free(worker->calls);
	addresses_free(worker);
	rte_free(worker->sessions);
	rte_free(worker);
}

static bool worker_allocate(struct weft_worker *worker, int socket)
{
	const struct weft_engine_params *params = &worker->params;
	/* One lcore uses the pool, so what its cache holds is never out of reach. */
	unsigned int cache = RTE_MIN(params->max_transactions / 2, 128U);
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "weft_txns_%u", worker->index);
	worker->transactions = rte_mempool_create(
		name, params->max_transactions + 2 * cache, TRANSACTION_SIZE, cache, 0, NULL, NULL,
		NULL, NULL, socket,
		RTE_MEMPOOL_F_SP_PUT | RTE_MEMPOOL_F_SC_GET | RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	worker->sessions =
		rte_calloc_socket("weft_sessions", params->max_switches, sizeof(*worker->sessions),
				  RTE_CACHE_LINE_SIZE, socket);
	worker->call_mask = rte_align32pow2(params->max_transactions * CALLS_PER_TRANSACTION) - 1;
	worker->calls = rte_calloc_socket("weft_calls", worker->call_mask + 1,
					  sizeof(*worker->calls), RTE_CACHE_LINE_SIZE, socket);
	worker->inbox = make_ring(worker, "inbox", socket);
	worker->outbox = make_ring(worker, "outbox", socket);
	worker->rules = weft_rules_store_create(params->max_rules, params->rule_memory);
	return tracker_init(&worker->tracker, params->max_xids) == 0 && worker->transactions &&
	       worker->sessions && worker->calls && worker->inbox && worker->outbox &&
	       worker->rules && addresses_init(worker, socket) &&
	       directory_init(&worker->directory, params->max_switches);
}

static struct weft_worker *worker_create(struct weft_engine *engine,
					 const struct weft_engine_params *params,
					 unsigned int index, unsigned int lcore)
{
	int socket = socket_of(lcore);
	struct weft_worker *worker =
		rte_zmalloc_socket("weft_worker", sizeof(*worker), RTE_CACHE_LINE_SIZE, socket);

	if (!worker)
		return NULL;
	worker->engine = engine;
	worker->params = *params;
	worker->index = index;
	worker->lcore = lcore;
	worker->poller = weft_net_poller(engine->net, index, worker);
	worker->framing = (struct weft_framer_format){.header_len = WEFT_OF_HEADER_LEN,
						      .blocks = engine->blocks};
	worker->arena_source =
		(struct weft_arena_source){arena_get, weft_blocks_put, engine->blocks};
	worker->high_water = HIGH_WATER;
	worker->mail_reserve = params->max_switches * (MAILS_PER_SESSION + 1) + SPARE_ERRANDS;
	if (!worker_allocate(worker, socket)) {
		worker_destroy(worker);
		return NULL;
	}
	TAILQ_INIT(&worker->free);
	TAILQ_INIT(&worker->live);
	TAILQ_INIT(&worker->ending);
	TAILQ_INIT(&worker->paused);
	TAILQ_INIT(&worker->owing);
	LIST_INIT(&worker->moves);
	for (unsigned int i = 0; i < params->max_switches; i++)
		TAILQ_INSERT_TAIL(&worker->free, &worker->sessions[i], entry);
	for (unsigned int i = 0; i < WEFT_MODULE_BATCH; i++) {
		worker->batch_events[i] = &worker->batch[i].event;
		worker->batch[i].view = &worker->batch_views[i];
		worker->batch[i].as_written = true;
	}
	return worker;
}

/* On a worker. There may be no session for mail_log() to name, but its rate limit holds. */
static void log_tls_fault(struct weft_poller *poller, const char *peer, const char *why)
{
	struct weft_worker *worker = weft_poller_user(poller);
	struct weft_mail mail = {.type = WEFT_MAIL_LOG, .origin = WEFT_LOG_WARNING};
	char line[500];

	if (!worker->lines_left)
		return;
	worker->lines_left--;
	snprintf(line, sizeof(line), "connection with %s: closed: %s", peer, why);
	mail_send(worker, &mail, line, strlen(line) + 1);
}

static int engine_init(struct weft_engine *engine, const struct weft_engine_params *params,
		       const unsigned int *lcores, struct weft_error *err)
{
	const struct weft_net_params net = {.pollers = engine->worker_count,
					    /* A few more, to refuse them with a reason. */
					    .max_streams = params->max_switches +
							   params->max_channels + 16,
					    .max_half_open = params->max_half_open,
					    .high_water = HIGH_WATER,
					    .max_queued = params->max_queued,
					    .mbufs = params->mbufs,
					    .handshake_timeout = params->handshake_timeout,
					    .tls = params->tls,
					    .tls_fault = log_tls_fault};

	engine->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (engine->wake_fd < 0)
		return weft_fail(err, -errno, "cannot make an eventfd: %s", strerror(errno));
	/* Each switch keeps its FEATURES_REPLY. */
	engine->blocks = weft_blocks_create_more(params->buffer_memory * engine->worker_count,
						 params->max_switches * engine->worker_count, err);
	engine->net = engine->blocks ? weft_net_create(&net, err) : NULL;
	if (!engine->net)
		return -ENOMEM;
	engine->rcu = rte_zmalloc("weft_rcu", rte_rcu_qsbr_get_memsize(engine->worker_count),
				  RTE_CACHE_LINE_SIZE);
	for (unsigned int i = 0; i < engine->worker_count; i++) {
		engine->workers[i] = worker_create(engine, params, i, lcores[i]);
		if (!engine->workers[i] || !engine->rcu)
			return weft_fail(err, -ENOMEM,
					 "no memory for worker %u; give the EAL more with -m, "
					 "or lower \"limits\"",
					 i);
	}
	rte_rcu_qsbr_init(engine->rcu, engine->worker_count);
	/* Online from here, or a worker that is slow to start would count as having let go. */
	for (unsigned int i = 0; i < engine->worker_count; i++) {
		rte_rcu_qsbr_thread_register(engine->rcu, i);
		rte_rcu_qsbr_thread_online(engine->rcu, i);
	}
	return 0;
}

struct weft_engine *weft_engine_create(const struct weft_engine_params *params,
				       const unsigned int *lcores, unsigned int workers,
				       struct weft_error *err)
{
	struct weft_engine *engine = aligned_alloc(_Alignof(struct weft_engine), sizeof(*engine));

	if (!engine) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	*engine = (struct weft_engine){.worker_count = workers};
	if (engine_init(engine, params, lcores, err) == 0)
		return engine;
	weft_engine_destroy(engine);
	return NULL;
}

int weft_engine_listen(struct weft_engine *engine, const char *uri, struct weft_error *err)
{
	return weft_net_listen(engine->net, uri, &session_handler, err);
}

struct weft_target *weft_engine_target(struct weft_engine *engine, const char *uri,
				       struct weft_error *err)
{
	return weft_net_target(engine->net, uri, err);
}

void *weft_engine_attach(struct weft_engine *engine, const struct weft_stream_driver *driver,
			 const struct weft_stream_handler **handler, struct weft_error *err)
{
	*handler = &session_handler;
	return weft_net_attach(engine->net, driver, err);
}

int weft_engine_start(struct weft_engine *engine, struct weft_error *err)
{
	int error = weft_net_start(engine->net, err);

	while (!error && engine->launched < engine->worker_count) {
		struct weft_worker *worker = engine->workers[engine->launched];

		error = rte_eal_remote_launch(worker_main, worker, worker->lcore);
		if (error)
			return weft_fail(err, error, "cannot launch lcore %u: %s", worker->lcore,
					 rte_strerror(-error));
		engine->launched++;
	}
	return error;
}

/* Has each worker look again at the program, the links and the order to stop. */
static void announce(struct weft_engine *engine)
{
	/* Pairs with the acquire in the worker's loop. */
	__atomic_store_n(&engine->generation, engine->generation + 1, __ATOMIC_RELEASE);
	for (unsigned int i = 0; i < engine->launched; i++)
		weft_poller_wake(engine->workers[i]->poller);
}

void weft_engine_stop(struct weft_engine *engine)
{
	__atomic_store_n(&engine->stopping, true, __ATOMIC_RELAXED);
	announce(engine);
}

void weft_tap_set(struct weft_engine *engine, enum weft_tap_kind kind, bool on)
{
	__atomic_store_n(&engine->tapping, (engine->tapping & ~(1U << kind)) | on << kind,
			 __ATOMIC_RELEASE);
	announce(engine);
}

void weft_engine_set_lease(struct weft_engine *engine, uint64_t until)
{
	bool first = !engine->lease;

	__atomic_store_n(&engine->lease, until ? until : 1, __ATOMIC_RELAXED);
	if (first)
		announce(engine);
}

bool weft_engine_stopped(const struct weft_engine *engine)
{
	/* Pairs with the release at the end of worker_main(). */
	return __atomic_load_n(&engine->finished, __ATOMIC_ACQUIRE) == engine->launched;
}

void weft_engine_join(struct weft_engine *engine)
{
	for (unsigned int i = 0; i < engine->launched; i++)
		rte_eal_wait_lcore(engine->workers[i]->lcore);
}

void weft_engine_destroy(struct weft_engine *engine)
{
	if (!engine)
		return;
	if (engine->net)
		weft_net_destroy(engine->net);
	for (unsigned int i = 0; i < engine->worker_count; i++)
		worker_destroy(engine->workers[i]);
	weft_blocks_destroy(engine->blocks);
	rte_free(engine->rcu);
	if (engine->wake_fd >= 0)
		close(engine->wake_fd);
	free(engine);
}

unsigned int weft_engine_workers(const struct weft_engine *engine)
{
	return engine->worker_count;
}

int weft_engine_socket(const struct weft_engine *engine, unsigned int worker)
{
	return socket_of(engine->workers[worker]->lcore);
}

const struct weft_net *weft_engine_net(const struct weft_engine *engine)
{
	return engine->net;
}

struct weft_blocks *weft_engine_blocks(const struct weft_engine *engine)
{
	return engine->blocks;
}

void weft_engine_set_program(struct weft_engine *engine, const struct weft_program *program)
{
	/*
	 * A worker reports once for each program, after it has let go of the one before. The token
	 * comes first so that this report covers it. Pairs with the acquire in
	 * routes_follow_engine().
	 */
	engine->token = rte_rcu_qsbr_start(engine->rcu);
	__atomic_store_n(&engine->program, program, __ATOMIC_RELEASE);
	announce(engine);
}

bool weft_engine_program_settled(struct weft_engine *engine)
{
	return rte_rcu_qsbr_check(engine->rcu, engine->token, false);
}

void weft_engine_set_link(struct weft_engine *engine, struct weft_link *link, uint32_t versions,
			  bool restarted)
{
	uint64_t epoch = (link->state >> LINK_EPOCH_SHIFT) + (restarted || !versions);

	__atomic_store_n(&link->state, epoch << LINK_EPOCH_SHIFT | versions, __ATOMIC_RELAXED);
	announce(engine);
}

uint32_t weft_engine_link_versions(const struct weft_link *link)
{
	return (uint32_t)link->state;
}

unsigned int weft_engine_backlog(const struct weft_engine *engine)
{
	unsigned int most = 0;

	for (unsigned int i = 0; i < engine->worker_count; i++)
		most = RTE_MAX(most, rte_ring_count(engine->workers[i]->outbox));
	return most;
}

unsigned int weft_engine_receive(struct weft_engine *engine, unsigned int worker,
				 struct weft_mail *mails, unsigned int max)
{
	unsigned int taken = rte_ring_sc_dequeue_burst_elem(engine->workers[worker]->outbox, mails,
							    sizeof(*mails), max, NULL);

	for (unsigned int i = 0; i < taken && engine->errands[worker]; i++)
		engine->errands[worker] -= mails[i].type == WEFT_MAIL_ERRAND;
	return taken;
}

int weft_engine_send(struct weft_engine *engine, unsigned int worker, struct weft_errand *errand)
{
	if (engine->errands[worker] == engine->workers[worker]->params.max_switches + SPARE_ERRANDS)
		return -EBUSY;
	engine->errands[worker]++;
	weft_engine_post(engine, worker,
			 &(struct weft_mail){.type = WEFT_MAIL_ERRAND, .errand = errand});
	return 0;
}

unsigned int weft_engine_room(const struct weft_engine *engine)
{
	unsigned int least = UINT_MAX;

	for (unsigned int i = 0; i < engine->worker_count; i++) {
		const struct weft_worker *worker = engine->workers[i];
		unsigned int room = rte_ring_free_count(worker->inbox);

		least = RTE_MIN(least,
				room > worker->mail_reserve ? room - worker->mail_reserve : 0);
	}
	return least;
}

void weft_engine_post(struct weft_engine *engine, unsigned int worker, const struct weft_mail *mail)
{
	struct weft_mail copy = *mail;

	RTE_VERIFY(rte_ring_sp_enqueue_elem(engine->workers[worker]->inbox, &copy, sizeof(copy)) ==
		   0);
	engine->to_wake |= 1U << worker;
}

void weft_engine_flush(struct weft_engine *engine)
{
	WEFT_FOREACH_BIT(worker, engine->to_wake)
		weft_poller_wake(engine->workers[worker]->poller);
	engine->to_wake = 0;
}

int weft_engine_nxid_worker(const struct weft_engine *engine, uint32_t nxid)
{
	unsigned int worker = (nxid & ~NXID_PACKET) >> NXID_WORKER_SHIFT;

	return nxid && worker < engine->worker_count ? (int)worker : -1;
}

int weft_engine_wake_fd(const struct weft_engine *engine)
{
	return engine->wake_fd;
}

bool weft_engine_doze(struct weft_engine *engine)
{
	/* Pairs with the fence in mail_flush(): either we see the mail, or the worker sees this. */
	__atomic_store_n(&engine->dozing, true, __ATOMIC_RELAXED);
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	for (unsigned int i = 0; i < engine->worker_count; i++)
		if (!rte_ring_empty(engine->workers[i]->outbox) ||
		    !taps_are_empty(engine->workers[i]))
			return false;
	return true;
}

void weft_engine_rouse(struct weft_engine *engine, bool readable)
{
	eventfd_t wakes;

	__atomic_store_n(&engine->dozing, false, __ATOMIC_RELAXED);
	if (readable)
		eventfd_read(engine->wake_fd, &wakes);
}
