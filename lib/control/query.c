/*
 * Carries telemetry commands from DPDK's threads to the control lcore, one at a time, so that the
 * control lcore's state needs no lock. DPDK's callbacks have no argument, hence the one instance.
 */
#include <errno.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "control.h"

struct errand {
	query_fn *run;
	struct query query;
	int result;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct errand *waiting;
static int wake_fd = -1; /* -1 while nobody serves */

int query_ask(query_fn *run, const char *argument, struct rte_tel_data *reply)
{
	struct errand errand = {run, {.argument = argument, .reply = reply}, -ESHUTDOWN};

	pthread_mutex_lock(&lock);
	while (waiting)
		pthread_cond_wait(&changed, &lock);
	if (wake_fd >= 0) {
		/* Atomic for the peek in queries_serve(); the lock orders the rest. */
		__atomic_store_n(&waiting, &errand, __ATOMIC_RELAXED);
		eventfd_write(wake_fd, 1);
	}
	while (waiting == &errand)
		pthread_cond_wait(&changed, &lock);
	pthread_mutex_unlock(&lock);
	return errand
		.result; /* NOLINT(clang-analyzer-core.StackAddressEscape): the loop ends that */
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

static void finish(void)
{
	__atomic_store_n(&waiting, NULL, __ATOMIC_RELAXED);
	pthread_cond_broadcast(&changed);
}

bool queries_serve(struct weft_control *control)
{
	eventfd_t wakes;
	int result;

	if (!__atomic_load_n(&waiting, __ATOMIC_RELAXED))
		return false;
	pthread_mutex_lock(&lock);
	eventfd_read(wake_fd, &wakes);
	result = waiting->run(control, &waiting->query);
	if (result != -EAGAIN) {
		waiting->result = result;
		finish();
	}
	pthread_mutex_unlock(&lock);
	return result == -EAGAIN;
}

void queries_close(void)
{
	pthread_mutex_lock(&lock);
	if (wake_fd >= 0)
		close(wake_fd);
	wake_fd = -1;
	finish();
	pthread_mutex_unlock(&lock);
}
