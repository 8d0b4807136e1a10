/* One thread's share of a net: it polls every driver in use, sleeps, and is woken. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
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
	*poller = (struct weft_poller){.net = net,
				       .index = index,
				       .input_fd = -1,
				       .wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
	if (poller->wake_fd >= 0)
		return poller;
	free(poller);
	return NULL;
}

void weft_poller_destroy(struct weft_poller *poller)
{
	if (!poller)
		return;
	close(poller->wake_fd);
	if (poller->input_fd >= 0)
		close(poller->input_fd);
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
	const struct weft_stream_layer *layer = net_layer(net);
	unsigned int work = layer ? layer->poll(net->layer_state, poller->index, now) : 0;

	FOREACH_DRIVER(driver, poller)
		work += driver->ops->poll(driver->state, poller->index, now);
	return work;
}

void weft_poller_flush(struct weft_poller *poller, uint64_t now)
{
	const struct weft_stream_layer *layer = net_layer(poller->net);

	if (layer)
		layer->flush(poller->net->layer_state, poller->index);
	FOREACH_DRIVER(driver, poller)
		driver->ops->flush(driver->state, poller->index, now);
}

static int wait_fd(const struct weft_poller *poller, const struct net_driver *driver)
{
	return driver->ops->wait_fd ? driver->ops->wait_fd(driver->state, poller->index) : -1;
}

static uint64_t idle_for(const struct weft_poller *poller)
{
	const struct weft_net *net = poller->net;
	const struct weft_stream_layer *layer = net_layer(net);
	uint64_t span = layer ? layer->idle_for(net->layer_state, poller->index) : UINT64_MAX;

	FOREACH_DRIVER(driver, poller) {
		if (wait_fd(poller, driver) < 0 && !driver->ops->wakes)
			span = RTE_MIN(span, NAP);
		if (driver->ops->idle_for)
			span = RTE_MIN(span, driver->ops->idle_for(driver->state, poller->index));
	}
	return span;
}

/* Drivers may join at any time. */
static int watch_drivers(struct weft_poller *poller)
{
	for (; poller->watched < net_driver_count(poller->net); poller->watched++) {
		struct epoll_event event = {.events = EPOLLIN};
		int fd = wait_fd(poller, &poller->net->drivers[poller->watched]);

		if (fd >= 0 && epoll_ctl(poller->input_fd, EPOLL_CTL_ADD, fd, &event) < 0)
			return -errno;
	}
	return 0;
}

int weft_poller_fd(struct weft_poller *poller)
{
	if (poller->input_fd < 0)
		poller->input_fd = epoll_create1(EPOLL_CLOEXEC);
	if (poller->input_fd < 0)
		return -errno;
	return watch_drivers(poller) ?: poller->input_fd;
}

uint64_t weft_poller_idle_for(struct weft_poller *poller)
{
	uint64_t span = idle_for(poller);

	return weft_poller_fd(poller) < 0 ? RTE_MIN(span, NAP) : span;
}

static void sleep_on_drivers(struct weft_poller *poller, uint64_t timeout)
{
	struct pollfd fds[1 + NET_MAX_DRIVERS] = {{.fd = poller->wake_fd, .events = POLLIN}};
	struct timespec span;
	nfds_t count = 1;
	eventfd_t wakes;

	timeout = RTE_MIN(timeout, idle_for(poller));
	if (!timeout)
		return;
	FOREACH_DRIVER(driver, poller)
		fds[count++] = (struct pollfd){.fd = wait_fd(poller, driver), .events = POLLIN};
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
	const struct weft_stream_layer *layer = target->name ? net_layer(poller->net) : NULL;
	struct weft_stream *carrier =
		driver->ops->connect(driver->state, poller->index, target->place,
				     layer ? layer->dialling : handler, user);
	struct weft_stream *stream;

	if (!layer || !carrier)
		return carrier;
	stream = layer->dial(poller->net->layer_state, carrier, target->name, handler);
	if (stream)
		stream->user = user;
	else
		weft_stream_abort(carrier);
	return stream;
}
