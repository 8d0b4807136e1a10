/* Carries the agents' trips to the control lcore and on to the workers, and their tasks back. */
#include <sys/eventfd.h>

#include "model.h"

/* The control lcore's own. */
static STAILQ_HEAD(trips, trip) later = STAILQ_HEAD_INITIALIZER(later);
static uint64_t later_due;

/* Under the lock. */
static void ring(void)
{
	if (!__atomic_exchange_n(&exporter.has_mail, true, __ATOMIC_RELAXED))
		eventfd_write(exporter.wake_fd, 1);
}

static void step(struct trip *trip)
{
	int worker = trip->plan(trip, exporter.control);

	if (worker == TRIP_END) {
		pthread_mutex_lock(&exporter.lock);
		trip->ended = true;
		pthread_mutex_unlock(&exporter.lock);
		pthread_cond_broadcast(&exporter.trip_ended);
	} else if (worker == TRIP_LATER ||
		   weft_engine_send(exporter.control->engine, worker, &trip->errand)) {
		STAILQ_INSERT_TAIL(&later, trip, entry);
		later_due = weft_now() + WEFT_MS;
	}
}

static void run_errand(struct weft_errand *errand, struct weft_worker *worker)
{
	struct trip *trip = WEFT_CONTAINER(errand, struct trip, errand);

	trip->visit(trip, worker);
}

static void end_errand(struct weft_errand *errand)
{
	step(WEFT_CONTAINER(errand, struct trip, errand));
}

int trip_make(struct trip *trip, struct weft_toy_error *err)
{
	trip->errand = (struct weft_errand){run_errand, end_errand};
	trip->ended = false;
	pthread_mutex_lock(&exporter.lock);
	if (!exporter.closing) {
		STAILQ_INSERT_TAIL(&exporter.trips, trip, entry);
		ring();
	}
	/* By the time that it is closing, no worker runs and no trip is looked at again. */
	while (!trip->ended && !exporter.closing)
		pthread_cond_wait(&exporter.trip_ended, &exporter.lock);
	pthread_mutex_unlock(&exporter.lock);
	return trip->ended ? 0 : toy_error(err, -ESHUTDOWN, "the engine is stopping");
}

void task_finish(struct task *task)
{
	pthread_mutex_lock(&exporter.lock);
	STAILQ_INSERT_TAIL(&exporter.done, task, entry);
	ring();
	pthread_mutex_unlock(&exporter.lock);
}

unsigned int trips_poll(uint64_t now)
{
	struct trips trips = STAILQ_HEAD_INITIALIZER(trips);
	struct tasks done = STAILQ_HEAD_INITIALIZER(done);
	unsigned int work = 0;
	eventfd_t wakes;

	if (now >= later_due)
		STAILQ_CONCAT(&trips, &later);
	if (__atomic_load_n(&exporter.has_mail, __ATOMIC_RELAXED)) {
		pthread_mutex_lock(&exporter.lock);
		eventfd_read(exporter.wake_fd, &wakes);
		__atomic_store_n(&exporter.has_mail, false, __ATOMIC_RELAXED);
		STAILQ_CONCAT(&trips, &exporter.trips);
		STAILQ_CONCAT(&done, &exporter.done);
		pthread_mutex_unlock(&exporter.lock);
	}
	for (struct trip *trip = STAILQ_FIRST(&trips), *next; trip; trip = next) {
		next = STAILQ_NEXT(trip, entry);
		step(trip);
	}
	for (struct task *task = STAILQ_FIRST(&done), *next; task; task = next, work++) {
		next = STAILQ_NEXT(task, entry);
		task->done(task, false);
	}
	return work;
}

bool trips_waiting(void)
{
	return !STAILQ_EMPTY(&later);
}
