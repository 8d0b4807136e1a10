/*
 * The first loop accepts every connection and hands it to the loop that has fewest. SO_REUSEPORT
 * would spread them less evenly, and would let a second instance share the address unnoticed.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "socket.h"

#define ACCEPT_BURST 64
/* How long connections wait in the kernel's queue when descriptors or memory have run out. */
#define ACCEPT_DELAY (100 * WEFT_MS)

/* Far below PIPE_BUF, so each is written and read whole. */
struct handoff {
	const struct weft_stream_handler *handler;
	union socket_address peer;
	int fd;
};

/* Updates `address` with the port that was given. */
static int bind_and_listen(int fd, union socket_address *address)
{
	socklen_t len = sizeof(*address);
	const int on = 1;

	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	/* So that 0.0.0.0 and [::] can both be listed, whatever the system's default is. */
	if (address->any.sa_family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
	if (bind(fd, &address->any, len) < 0 || listen(fd, INT32_MAX) < 0 ||
	    getsockname(fd, &address->any, &len) < 0)
		return -errno;
	return 0;
}

static int fail_to_listen(int code, struct weft_error *err)
{
	const char *advice = "";

	if (code == -EADDRINUSE)
		advice = "; stop the program that listens there, or choose another port";
	else if (code == -EADDRNOTAVAIL)
		advice = "; no interface of this machine has that address";
	else if (code == -EACCES)
		advice = "; choose a port above 1023, or give weftd CAP_NET_BIND_SERVICE";
	return weft_fail(err, code, "cannot listen: %s%s", strerror(-code), advice);
}

int weft_socket_listen(void *state, const char *text, const struct weft_stream_handler *handler,
		       char *bound, size_t size, struct weft_error *err)
{
	struct socket_net *net = state;
	union socket_address address;
	struct listener *listener;
	int rc = weft_socket_address_parse(text, true, &address, err);
	int fd;

	if (rc < 0)
		return rc;
	fd = weft_socket_open(&address);
	if (fd < 0)
		return fail_to_listen(fd, err);
	listener = malloc(sizeof(*listener));
	rc = listener ? bind_and_listen(fd, &address) : -ENOMEM;
	if (listener && rc == 0) {
		*listener = (struct listener){{WATCH_LISTENER, fd}, handler, net->listeners};
		rc = weft_socket_watch(net->loops[0], EPOLL_CTL_ADD, &listener->watch, EPOLLIN);
	}
	if (rc < 0) {
		free(listener);
		close(fd);
		return fail_to_listen(rc, err);
	}
	net->listeners = listener;
	weft_socket_address_format(&address, bound, size);
	return 0;
}

static void watch_listeners(struct loop *loop, uint32_t events)
{
	for (struct listener *l = loop->net->listeners; l; l = l->next)
		weft_socket_watch(loop, EPOLL_CTL_MOD, &l->watch, events);
}

void weft_socket_accept_again(struct loop *loop)
{
	loop->accept_again = 0;
	watch_listeners(loop, EPOLLIN);
}

static void put_off_accepting(struct loop *loop)
{
	loop_count(loop, SOCKET_ACCEPT_DELAYS, 1);
	loop->accept_again = loop->now + ACCEPT_DELAY;
	watch_listeners(loop, 0);
}

static struct loop *least_loaded(const struct socket_net *net)
{
	struct loop *best = net->loops[0];

	for (unsigned int i = 1; i < net->params.pollers; i++)
		if (__atomic_load_n(&net->loops[i]->load, __ATOMIC_RELAXED) <
		    __atomic_load_n(&best->load, __ATOMIC_RELAXED))
			best = net->loops[i];
	return best;
}

static bool hand_over(struct loop *to, const struct handoff *handoff)
{
	if (!weft_socket_claim(to))
		return false;
	if (write(to->inbox_writer, handoff, sizeof(*handoff)) == sizeof(*handoff))
		return true;
	weft_socket_unclaim(to);
	return false;
}

static void place(struct loop *loop, const struct handoff *handoff)
{
	struct loop *best = least_loaded(loop->net);

	if (best != loop && hand_over(best, handoff))
		return;
	if (weft_socket_claim(loop)) {
		weft_socket_adopt(loop, handoff->fd, &handoff->peer, handoff->handler);
		return;
	}
	loop_count(loop, SOCKET_STREAM_LIMIT, 1);
	weft_socket_reset(handoff->fd);
}

void weft_socket_accept(struct loop *loop, const struct listener *listener)
{
	for (unsigned int i = 0; i < ACCEPT_BURST; i++) {
		struct handoff handoff = {.handler = listener->handler};
		socklen_t len = sizeof(handoff.peer);

		/* The new socket inherits TCP_NODELAY. */
		handoff.fd = accept4(listener->watch.fd, &handoff.peer.any, &len,
				     SOCK_NONBLOCK | SOCK_CLOEXEC);
		if (handoff.fd >= 0) {
			place(loop, &handoff);
			continue;
		}
		if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
			put_off_accepting(loop);
		return;
	}
}

void weft_socket_read_inbox(struct loop *loop, bool keep)
{
	struct handoff handoff;

	while (read(loop->inbox.fd, &handoff, sizeof(handoff)) == sizeof(handoff)) {
		if (keep)
			weft_socket_adopt(loop, handoff.fd, &handoff.peer, handoff.handler);
		else
			weft_socket_reset(handoff.fd);
	}
}
