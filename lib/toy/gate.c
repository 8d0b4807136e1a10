/* Runs the agent's work once every thread that owns the state is at a safe point. */
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "util.h"

struct weft_toy_gate {
	atomic_bool wanted; /* only a hint to take the lock, which orders everything else */
	unsigned int threads;
	unsigned int timeout_ms;
	pthread_mutex_t turn; /* between agents that share the gate */
	pthread_mutex_t lock;
	pthread_cond_t opened;
	bool closed;
	unsigned int arrived;
	uint64_t round;
	void (*work)(void *job); /* NULL once it has run */
	void *job;
};

struct weft_toy_gate *weft_toy_gate_create(unsigned int threads, unsigned int timeout_ms)
{
	struct weft_toy_gate *gate = threads ? calloc(1, sizeof(*gate)) : NULL;
	pthread_condattr_t monotonic;

	if (!gate)
		return NULL;
	gate->threads = threads;
	gate->timeout_ms = timeout_ms;
	pthread_mutex_init(&gate->turn, NULL);
	pthread_mutex_init(&gate->lock, NULL);
	pthread_condattr_init(&monotonic);
	pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
	pthread_cond_init(&gate->opened, &monotonic);
	pthread_condattr_destroy(&monotonic);
	return gate;
}

void weft_toy_gate_destroy(struct weft_toy_gate *gate)
{
	if (!gate)
		return;
	pthread_cond_destroy(&gate->opened);
	pthread_mutex_destroy(&gate->lock);
	pthread_mutex_destroy(&gate->turn);
	free(gate);
}

static void open_gate(struct weft_toy_gate *gate)
{
	atomic_store_explicit(&gate->wanted, false, memory_order_relaxed);
	gate->work = NULL;
	gate->arrived = 0;
	gate->round++;
	pthread_cond_broadcast(&gate->opened);
}

void weft_toy_gate_pass(struct weft_toy_gate *gate)
{
	if (!atomic_load_explicit(&gate->wanted, memory_order_relaxed))
		return;
	pthread_mutex_lock(&gate->lock);
	uint64_t round = gate->round;

	if (gate->work && ++gate->arrived == gate->threads) {
		gate->work(gate->job);
		open_gate(gate);
	}
	while (gate->work && gate->round == round)
		pthread_cond_wait(&gate->opened, &gate->lock);
	pthread_mutex_unlock(&gate->lock);
}

void weft_toy_gate_close(struct weft_toy_gate *gate)
{
	pthread_mutex_lock(&gate->lock);
	gate->closed = true;
	pthread_cond_broadcast(&gate->opened);
	pthread_mutex_unlock(&gate->lock);
}

int weft_toy_gate_run(void *arg, void (*work)(void *job), void *job)
{
	struct weft_toy_gate *gate = arg;
	int waited = 0;

	pthread_mutex_lock(&gate->turn);
	uint64_t ms = toy_now_ms() + gate->timeout_ms;
	struct timespec deadline = {(time_t)(ms / 1000), (long)(ms % 1000) * 1000000};

	pthread_mutex_lock(&gate->lock);
	gate->work = work;
	gate->job = job;
	atomic_store_explicit(&gate->wanted, true, memory_order_relaxed);
	while (gate->work && !waited && !gate->closed)
		waited = pthread_cond_timedwait(&gate->opened, &gate->lock, &deadline);
	int rc = !gate->work ? 0 : gate->closed ? -ESHUTDOWN : -ETIMEDOUT;

	if (rc)
		open_gate(gate);
	pthread_mutex_unlock(&gate->lock);
	pthread_mutex_unlock(&gate->turn);
	return rc;
}
