/* The "tcp:" driver's entry points: it makes the loops, and runs them. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "socket.h"
#include "weft_log.h"

#define EVENT_BURST 64
/* How often streams that are closing are looked at. No event says that an end was acknowledged. */
#define SWEEP_INTERVAL (10 * WEFT_MS)
/* Descriptors for the rest of the program. */
#define OTHER_DESCRIPTORS 1024

/* Relaxed: `load` is only a count. The connections themselves travel through a pipe. */
bool weft_socket_claim(struct loop *loop)
{
	if (__atomic_fetch_add(&loop->load, 1, __ATOMIC_RELAXED) < loop->net->params.max_streams)
		return true;
	weft_socket_unclaim(loop);
	return false;
}

void weft_socket_unclaim(struct loop *loop)
{
	__atomic_fetch_sub(&loop->load, 1, __ATOMIC_RELAXED);
}

int weft_socket_watch(struct loop *loop, int operation, struct watch *watch, uint32_t events)
{
	struct epoll_event event = {.events = events, .data.ptr = watch};

	return epoll_ctl(loop->epoll_fd, operation, watch->fd, &event) < 0 ? -errno : 0;
}

int weft_socket_open(const union socket_address *address)
{
	int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	const int on = 1;

	if (fd < 0)
		return -errno;
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	return fd;
}

void weft_socket_reset(int fd)
{
	const struct linger at_once = {.l_onoff = 1};

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
	close(fd);
}

static void raise_descriptor_limit(rlim_t streams)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur >= streams + OTHER_DESCRIPTORS)
		return;
	limit.rlim_cur = RTE_MIN(streams + OTHER_DESCRIPTORS, limit.rlim_max);
	if (setrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur <= streams)
		weft_log(WEFT_LOG_WARNING,
			 "the limit of %ju open files is too low for %ju connections; "
			 "raise it with ulimit -Hn",
			 (uintmax_t)limit.rlim_max, (uintmax_t)streams);
}

static int init_loop(struct loop *loop, struct socket_net *net, struct weft_poller *poller)
{
	int inbox[2];

	memset(loop, 0, offsetof(struct loop, input));
	loop->net = net;
	loop->poller = poller;
	loop->inbox = (struct watch){WATCH_INBOX, -1};
	for (unsigned int i = 0; i < LIST_COUNT; i++)
		TAILQ_INIT(&loop->lists[i]);
	loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (loop->epoll_fd < 0 || pipe2(inbox, O_NONBLOCK | O_CLOEXEC) < 0)
		return -errno;
	loop->inbox.fd = inbox[0];
	loop->inbox_writer = inbox[1];
	loop->conns = calloc(net->params.max_streams, sizeof(*loop->conns));
	if (!loop->conns)
		return -ENOMEM;
	return weft_socket_watch(loop, EPOLL_CTL_ADD, &loop->inbox, EPOLLIN);
}

static void destroy_loop(struct loop *loop)
{
	for (unsigned int i = 0; i < loop->conns_used; i++)
		weft_socket_release(&loop->conns[i], true);
	if (loop->inbox.fd >= 0) {
		weft_socket_read_inbox(loop, false);
		close(loop->inbox.fd);
		close(loop->inbox_writer);
	}
	if (loop->epoll_fd >= 0)
		close(loop->epoll_fd);
	weft_chunks_destroy(&loop->pool);
	free(loop->conns);
	free(loop);
}

static void socket_destroy(void *state)
{
	struct socket_net *net = state;

	for (unsigned int i = 0; i < net->params.pollers && net->loops[i]; i++)
		destroy_loop(net->loops[i]);
	while (net->listeners) {
		struct listener *listener = net->listeners;

		net->listeners = listener->next;
		close(listener->watch.fd);
		free(listener);
	}
	while (net->targets) {
		struct socket_target *target = net->targets;

		net->targets = target->next;
		free(target);
	}
	free(net);
}

static void *socket_create(const struct weft_net_params *params, struct weft_poller *const *pollers,
			   struct weft_error *err)
{
	struct socket_net *net = calloc(1, sizeof(*net) + params->pollers * sizeof(net->loops[0]));
	int rc = 0;

	if (!net) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	net->params = *params;
	raise_descriptor_limit((rlim_t)params->pollers * params->max_streams);
	for (unsigned int i = 0; i < params->pollers && rc == 0; i++) {
		net->loops[i] = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(struct loop));
		rc = net->loops[i] ? init_loop(net->loops[i], net, pollers[i]) : -ENOMEM;
	}
	if (rc == 0)
		return net;
	weft_fail(err, rc, "cannot set up kernel sockets: %s", strerror(-rc));
	socket_destroy(net);
	return NULL;
}

static int socket_check(const char *text, bool listen, struct weft_error *err)
{
	union socket_address address;

	return weft_socket_address_parse(text, listen, &address, err);
}

static bool socket_is_loopback(const char *text)
{
	union socket_address address;
	struct weft_error ignored;

	if (weft_socket_address_parse(text, true, &address, &ignored) < 0)
		return false;
	if (address.any.sa_family == AF_INET6)
		return IN6_IS_ADDR_LOOPBACK(&address.v6.sin6_addr);
	return ntohl(address.v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

static void *socket_target(void *state, const char *text, struct weft_error *err)
{
	struct socket_net *net = state;
	union socket_address address;
	struct socket_target *target;

	if (weft_socket_address_parse(text, false, &address, err) < 0)
		return NULL;
	target = malloc(sizeof(*target));
	if (!target) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	*target = (struct socket_target){address, net->targets};
	net->targets = target;
	return target;
}

/* The kernel has queued connections since each listener was made, so nothing is left to do. */
static int socket_start(void *state WEFT_UNUSED, struct weft_error *err WEFT_UNUSED)
{
	return 0;
}

static struct loop *loop_of(const void *state, unsigned int poller)
{
	return ((const struct socket_net *)state)->loops[poller];
}

static void socket_counters(const void *state, unsigned int poller, bool drops,
			    weft_counter_fn *report, void *arg)
{
	static const struct {
		const char *name;
		bool drop;
	} counters[] = {
#define X(id, name, drop) {name, drop},
		SOCKET_COUNTERS(X)
#undef X
	};
	const struct loop *loop = loop_of(state, poller);

	for (size_t i = 0; i < WEFT_DIM(counters); i++)
		if (counters[i].drop == drops)
			report(arg, counters[i].name, weft_counted(&loop->counters[i]));
}

static unsigned int run_events(struct loop *loop)
{
	struct epoll_event events[EVENT_BURST];
	int count = epoll_wait(loop->epoll_fd, events, EVENT_BURST, 0);

	for (int i = 0; i < count; i++) {
		struct watch *watch = events[i].data.ptr;

		if (watch->kind == WATCH_CONN)
			weft_socket_on_event(WEFT_CONTAINER(watch, struct conn, watch),
					     events[i].events);
		else if (watch->kind == WATCH_LISTENER)
			weft_socket_accept(loop, WEFT_CONTAINER(watch, struct listener, watch));
		else
			weft_socket_read_inbox(loop, true);
	}
	return RTE_MAX(count, 0);
}

/* A stream that becomes due again meanwhile waits for the next poll. */
static unsigned int run_due(struct loop *loop)
{
	unsigned int limit = loop->lengths[LIST_DUE];
	unsigned int count = 0;

	for (struct conn *conn; count < limit && (conn = loop_pop(loop, LIST_DUE)); count++)
		weft_socket_on_due(conn);
	return count;
}

static void run_timers(struct loop *loop)
{
	if (loop->accept_again && loop->now >= loop->accept_again)
		weft_socket_accept_again(loop);
	if (loop->lengths[LIST_CLOSING] && loop->now >= loop->next_sweep) {
		loop->next_sweep = loop->now + SWEEP_INTERVAL;
		weft_socket_sweep(loop);
	}
}

static unsigned int socket_poll(void *state, unsigned int poller, uint64_t now)
{
	struct loop *loop = loop_of(state, poller);
	unsigned int work;

	loop->now = now;
	run_timers(loop);
	loop->polling = true;
	work = run_due(loop);
	work += run_events(loop);
	loop->polling = false;
	for (struct conn *conn; (conn = loop_pop(loop, LIST_SPENT));)
		weft_socket_recycle(conn);
	return work;
}

static void socket_flush(void *state, unsigned int poller, uint64_t now WEFT_UNUSED)
{
	struct loop *loop = loop_of(state, poller);

	for (struct conn *conn; (conn = loop_pop(loop, LIST_DIRTY));)
		weft_socket_send(conn);
}

static int socket_wait_fd(void *state, unsigned int poller)
{
	return loop_of(state, poller)->epoll_fd;
}

static uint64_t socket_idle_for(const void *state, unsigned int poller)
{
	const struct loop *loop = loop_of(state, poller);

	if (loop->lengths[LIST_DUE] || loop->lengths[LIST_DIRTY])
		return 0;
	if (loop->lengths[LIST_CLOSING])
		return SWEEP_INTERVAL;
	return loop->accept_again ? loop->accept_again - loop->now : UINT64_MAX;
}

static unsigned int socket_closing(const void *state, unsigned int poller)
{
	return loop_of(state, poller)->lengths[LIST_CLOSING];
}

static struct weft_stream *socket_connect(void *state, unsigned int poller, void *place,
					  const struct weft_stream_handler *handler, void *user)
{
	const struct socket_target *target = place;
	struct loop *loop = loop_of(state, poller);
	struct conn *conn;

	if (!weft_socket_claim(loop))
		return NULL;
	conn = weft_socket_connect(loop, &target->address, handler);
	conn->stream.user = user;
	return &conn->stream;
}

static struct weft_stream_driver socket_driver = {
	.scheme = "tcp",
	.check = socket_check,
	.is_loopback = socket_is_loopback,
	.create = socket_create,
	.listen = weft_socket_listen,
	.target = socket_target,
	.start = socket_start,
	.destroy = socket_destroy,
	.counters = socket_counters,
	.poll = socket_poll,
	.flush = socket_flush,
	.wait_fd = socket_wait_fd,
	.idle_for = socket_idle_for,
	.closing = socket_closing,
	.connect = socket_connect,
};

WEFT_STREAM_DRIVER(socket_driver)
