/*
 * Carries telemetry commands from DPDK's threads to the control lcore, so that its state needs no
 * lock. DPDK's callbacks have no argument, hence the one instance.
 */
#include <errno.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#include "control.h"

struct errand {
	TAILQ_ENTRY(errand) entry;
	query_fn *run;
	struct query query;
	int result; /* -EAGAIN until it has ended */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t ended = PTHREAD_COND_INITIALIZER;
static TAILQ_HEAD(, errand) waiting = TAILQ_HEAD_INITIALIZER(waiting);
static bool any_waiting; /* atomic for the peek in queries_serve(); the lock orders the rest */
static int wake_fd = -1; /* -1 while nobody serves */

int query_ask(query_fn *run, struct query query)
{
	struct errand errand = {.run = run, .query = query, .result = -ESHUTDOWN};

	pthread_mutex_lock(&lock);
	if (wake_fd >= 0) {
		errand.result = -EAGAIN;
		TAILQ_INSERT_TAIL(&waiting, &errand, entry);
		__atomic_store_n(&any_waiting, true, __ATOMIC_RELAXED);
		eventfd_write(wake_fd, 1);
	}
	while (errand.result == -EAGAIN)
		pthread_cond_wait(&ended, &lock);
	pthread_mutex_unlock(&lock);
	return errand.result;
}

int queries_open(void)
{
	int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	if (fd < 0)
		return -errno;
	pthread_mutex_lock(&lock);
	wake_fd = fd;
	pthread_mutex_unlock(&lock);
	return fd;
}

static void finish(struct errand *errand, int result)
{
	errand->result = result;
	TAILQ_REMOVE(&waiting, errand, entry);
	__atomic_store_n(&any_waiting, !TAILQ_EMPTY(&waiting), __ATOMIC_RELAXED);
	pthread_cond_broadcast(&ended);
}

bool queries_serve(struct weft_control *control)
{
	bool again = false;
	eventfd_t wakes;

	if (!__atomic_load_n(&any_waiting, __ATOMIC_RELAXED))
		return false;
	pthread_mutex_lock(&lock);
	eventfd_read(wake_fd, &wakes);
	/* A load waits for the old composition's transactions, and must not hold up the others. */
	for (struct errand *errand = TAILQ_FIRST(&waiting), *next; errand; errand = next) {
		int result = errand->run(control, &errand->query);

		next = TAILQ_NEXT(errand, entry);
		if (result == -EAGAIN)
			again = true;
		else
			finish(errand, result);
	}
	pthread_mutex_unlock(&lock);
	return again;
}

void queries_close(void)
{
	pthread_mutex_lock(&lock);
	if (wake_fd >= 0)
		close(wake_fd);
	wake_fd = -1;
	while (!TAILQ_EMPTY(&waiting))
		finish(TAILQ_FIRST(&waiting), -ESHUTDOWN);
	pthread_mutex_unlock(&lock);
}
