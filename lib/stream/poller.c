/* One thread's share of a net: it polls every driver in use, sleeps, and is woken. */
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "net.h"

/* The longest sleep while some driver cannot announce its input. */
#define NAP (50 * WEFT_US)

enum {
	AWAKE,
	SLEEPING,
	WOKEN
};

#define FOREACH_DRIVER(driver, poller)                                   \
	for (const struct net_driver *(driver) = (poller)->net->drivers; \
	     (driver) < (poller)->net->drivers + net_driver_count((poller)->net); (driver)++)

struct weft_poller *weft_poller_create(const struct weft_net *net, unsigned int index)
{
	struct weft_poller *poller = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(*poller));

	if (!poller)
		return NULL;
	*poller = (struct weft_poller){
		.net = net, .index = index, .wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
	if (poller->wake_fd >= 0)
		return poller;
	free(poller);
	return NULL;
}

void weft_poller_destroy(struct weft_poller *poller)
{
	if (poller)
		close(poller->wake_fd);
	free(poller);
}

void *weft_poller_user(const struct weft_poller *poller)
{
	return poller->user;
}

unsigned int weft_poller_index(const struct weft_poller *poller)
{
	return poller->index;
}

unsigned int weft_poller_poll(struct weft_poller *poller, uint64_t now)
{
	const struct weft_net *net = poller->net;
	unsigned int work = net->layer ? net->layer->poll(net->layer_state, poller->index, now) : 0;

	FOREACH_DRIVER(driver, poller)
		work += driver->ops->poll(driver->state, poller->index, now);
	return work;
}

void weft_poller_flush(struct weft_poller *poller, uint64_t now)
{
	if (poller->net->layer)
		poller->net->layer->flush(poller->net->layer_state, poller->index);
	FOREACH_DRIVER(driver, poller)
		driver->ops->flush(driver->state, poller->index, now);
}

static void sleep_on_drivers(struct weft_poller *poller, uint64_t timeout)
{
	struct pollfd fds[1 + NET_MAX_DRIVERS] = {{.fd = poller->wake_fd, .events = POLLIN}};
	const struct weft_net *net = poller->net;
	struct timespec span;
	nfds_t count = 1;
	eventfd_t wakes;

	if (net->layer)
		timeout = RTE_MIN(timeout, net->layer->idle_for(net->layer_state, poller->index));
	FOREACH_DRIVER(driver, poller) {
		const struct weft_stream_driver *ops = driver->ops;
		int fd = ops->wait_fd ? ops->wait_fd(driver->state, poller->index) : -1;

		if (fd >= 0)
			fds[count++] = (struct pollfd){.fd = fd, .events = POLLIN};
		else if (!ops->wakes)
			timeout = RTE_MIN(timeout, NAP);
		if (ops->idle_for)
			timeout = RTE_MIN(timeout, ops->idle_for(driver->state, poller->index));
	}
	if (!timeout)
		return;
	span = (struct timespec){timeout / WEFT_SECOND, timeout % WEFT_SECOND};
	if (ppoll(fds, count, &span, NULL) > 0 && fds[0].revents)
		eventfd_read(poller->wake_fd, &wakes);
}

/*
 * Every change of `sleep` is an exchange, so each wake is seen by exactly one of the two here, and
 * what the waker wrote before it is visible when this returns. Pairs with weft_poller_wake().
 */
void weft_poller_wait(struct weft_poller *poller, uint64_t timeout)
{
	if (__atomic_exchange_n(&poller->sleep, SLEEPING, __ATOMIC_ACQ_REL) != WOKEN)
		sleep_on_drivers(poller, timeout);
	__atomic_exchange_n(&poller->sleep, AWAKE, __ATOMIC_ACQ_REL);
}

void weft_poller_wake(struct weft_poller *poller)
{
	if (__atomic_exchange_n(&poller->sleep, WOKEN, __ATOMIC_ACQ_REL) == SLEEPING)
		eventfd_write(poller->wake_fd, 1);
}

unsigned int weft_poller_closing(const struct weft_poller *poller)
{
	unsigned int count = 0;

	FOREACH_DRIVER(driver, poller)
		count += driver->ops->closing(driver->state, poller->index);
	return count;
}

struct weft_stream *weft_poller_connect(struct weft_poller *poller, struct weft_target *target,
					const struct weft_stream_handler *handler, void *user)
{
	const struct net_driver *driver = target->driver;

	return driver->ops->connect(driver->state, poller->index, target->place, handler, user);
}
