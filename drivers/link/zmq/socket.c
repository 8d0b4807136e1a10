/* The ZeroMQ sockets: binding them, waiting for them, and frames in and out. */
#include <errno.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <zmq.h>

#include "router.h"
#include "weft_file.h"

/* Messages that may wait for one peer, or from it. A full queue pushes back or is counted. */
#define BACKEND_HIGH_WATER 65536
#define BUS_HIGH_WATER 8192
#define TOOL_HIGH_WATER 256
/* Shorter messages are bounded well enough by their number, and cheaper to send uncounted. */
#define SHORTEST_COUNTED 256
#define LINGER_MS 200
#define IPC "ipc://"

int socket_set(const struct endpoint *endpoint, int option, int value)
{
	return zmq_setsockopt(endpoint->socket, option, &value, sizeof(value));
}

static int configure(const struct router *router, const struct endpoint *endpoint,
		     const char *address)
{
	/* A little more than a message, so that a slip gets an error and not a closed connection.
	 */
	int64_t largest = 2 * sizeof(router->inbound);
	bool is_bus = endpoint == &router->tools[WEFT_TOOL_BUS];
	int high_water = endpoint == &router->link ? BACKEND_HIGH_WATER
			 : is_bus		   ? BUS_HIGH_WATER
						   : TOOL_HIGH_WATER;

	if (endpoint == &router->gate)
		return socket_set(endpoint, ZMQ_LINGER, 0);
	/*
	 * Without ROUTER_MANDATORY, what a peer cannot take is dropped in silence. With a handover,
	 * any client could take another's connection by naming its identity.
	 */
	if (!is_bus && (socket_set(endpoint, ZMQ_ROUTER_MANDATORY, 1) ||
			socket_set(endpoint, ZMQ_ROUTER_HANDOVER, !curve_is_on(router))))
		return -1;
	return socket_set(endpoint, ZMQ_SNDHWM, high_water) ||
	       socket_set(endpoint, ZMQ_RCVHWM, high_water) ||
	       socket_set(endpoint, ZMQ_LINGER, LINGER_MS) ||
	       socket_set(endpoint, ZMQ_IPV6, strchr(address, '[') != NULL) ||
	       zmq_setsockopt(endpoint->socket, ZMQ_MAXMSGSIZE, &largest, sizeof(largest)) ||
	       curve_protect(router, endpoint);
}

int socket_open(struct router *router, struct endpoint *endpoint, int type, const char *address)
{
	struct epoll_event event = {.events = EPOLLIN, .data.ptr = endpoint};
	size_t bound_len = sizeof(endpoint->bound);
	size_t fd_len = sizeof(endpoint->fd);

	/* ZeroMQ removes whatever has an ipc:// endpoint's path. */
	if (strncmp(address, IPC, strlen(IPC)) == 0 &&
	    weft_file_blocks_socket(address + strlen(IPC)))
		return EADDRINUSE;
	if (!router->context)
		router->context = zmq_ctx_new();
	endpoint->socket = router->context ? zmq_socket(router->context, type) : NULL;
	endpoint->unread = true;
	if (!endpoint->socket || configure(router, endpoint, address) ||
	    zmq_bind(endpoint->socket, address) ||
	    zmq_getsockopt(endpoint->socket, ZMQ_LAST_ENDPOINT, endpoint->bound, &bound_len) ||
	    zmq_getsockopt(endpoint->socket, ZMQ_FD, &endpoint->fd, &fd_len) ||
	    (router->epoll_fd >= 0 &&
	     epoll_ctl(router->epoll_fd, EPOLL_CTL_ADD, endpoint->fd, &event)))
		return errno;
	return 0;
}

static int open_link(struct router *router, const char *address, struct weft_error *err)
{
	int error = socket_open(router, &router->link, ZMQ_ROUTER, address);

	if (error)
		return weft_fail(
			err, -EINVAL,
			"cannot take Backends on %s: %s; give --backends another endpoint, or none",
			address, zmq_strerror(error));
	weft_log(WEFT_LOG_NOTICE, "Backends connect to %s", router->link.bound);
	return 0;
}

static int open_tool(struct router *router, enum weft_tool_socket kind, struct weft_error *err)
{
	const char *address = router->config->zmq.tools[kind];
	struct endpoint *endpoint = &router->tools[kind];
	int error;

	endpoint->name = weft_tool_socket_names[kind];
	error = socket_open(router, endpoint, kind == WEFT_TOOL_BUS ? ZMQ_XPUB : ZMQ_ROUTER,
			    address);
	if (error)
		return weft_fail(err, -EINVAL, "cannot bind %s: %s; give tools.%s another endpoint",
				 address, zmq_strerror(error), endpoint->name);
	weft_log(WEFT_LOG_NOTICE, "tools.%s is on %s", endpoint->name, endpoint->bound);
	return kind == WEFT_TOOL_BUS ? bus_start(router, err) : 0;
}

int sockets_open(struct router *router, struct weft_error *err)
{
	const struct weft_config *config = router->config;
	bool several = curve_is_on(router);

	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		several |= config->zmq.tools[i] != NULL;
	router->link.name = "backends";
	router->link.fd = -1;
	router->epoll_fd = several ? epoll_create1(EPOLL_CLOEXEC) : -1;
	if (several && router->epoll_fd < 0)
		return weft_fail(err, -EINVAL, "cannot open a descriptor: %s", strerror(errno));
	if (curve_start(router, err) ||
	    (config->backends && open_link(router, config->backends, err)))
		return -EINVAL;
	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		if (config->zmq.tools[i] && open_tool(router, i, err))
			return -EINVAL;
	return 0;
}

static void close_one(const struct endpoint *endpoint)
{
	if (endpoint->socket)
		zmq_close(endpoint->socket);
}

void sockets_close(struct router *router)
{
	close_one(&router->link);
	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		close_one(&router->tools[i]);
	close_one(&router->gate);
	if (router->context)
		zmq_ctx_term(router->context);
	backlogs_free(router);
	if (router->epoll_fd >= 0)
		close(router->epoll_fd);
}

void sockets_look(const struct router *router)
{
	struct epoll_event events[WEFT_TOOL_SOCKETS + 2];
	int count = epoll_wait(router->epoll_fd, events, WEFT_DIM(events), 0);

	for (int i = 0; i < count; i++)
		((struct endpoint *)events[i].data.ptr)->unread = true;
}

static void copy_frame(void *to, size_t size, zmq_msg_t *frame)
{
	memcpy(to, zmq_msg_data(frame), zmq_msg_size(frame) < size ? zmq_msg_size(frame) : size);
}

/* The frames of a message arrive together, so this never waits. */
static bool next_frame(const struct endpoint *endpoint, zmq_msg_t *frame)
{
	return zmq_msg_more(frame) && zmq_msg_recv(frame, endpoint->socket, 0) >= 0;
}

/* Looking it up would slow down a Backend's commands, which have no use for it. */
static int connection_of(const struct peer *peer, zmq_msg_t *frame)
{
	uint8_t type = zmq_msg_size(frame) > 1 ? ((const uint8_t *)zmq_msg_data(frame))[1] : 0;

	if (type == WEFT_NETIDE_HELLO || type == WEFT_NETIDE_MODULE_ANN ||
	    (peer->identity_len == strlen(SHIM_IDENTITY) &&
	     memcmp(peer->identity, SHIM_IDENTITY, peer->identity_len) == 0))
		return zmq_msg_get(frame, ZMQ_SRCFD);
	return 0;
}

/* From a message's first frame, which is its sender's identity. */
static size_t take_frames(struct router *router, const struct endpoint *endpoint, zmq_msg_t *frame,
			  struct peer *peer, char *target)
{
	bool whole = zmq_msg_size(frame) <= sizeof(peer->identity);

	peer->wire = NULL;
	peer->identity_len = whole ? zmq_msg_size(frame) : 0;
	copy_frame(peer->identity, peer->identity_len, frame);
	peer->delimited = false;
	while (next_frame(endpoint, frame) && !zmq_msg_size(frame) && zmq_msg_more(frame))
		peer->delimited = true;
	if (target) {
		copy_frame(target, TARGET_LEN, frame);
		whole &= next_frame(endpoint, frame);
	}
	peer->connection = connection_of(peer, frame);
	peer->key[0] = '\0';
	if (curve_is_on(router))
		snprintf(peer->key, sizeof(peer->key), "%s", zmq_msg_gets(frame, "User-Id") ?: "");
	copy_frame(router->inbound, sizeof(router->inbound), frame);
	/* One message travels in each frame that is not empty, and one such frame at a time. */
	while (next_frame(endpoint, frame))
		whole = false;
	return whole ? zmq_msg_size(frame) : 0;
}

int socket_receive(struct router *router, struct endpoint *endpoint, struct peer *peer,
		   char *target)
{
	zmq_msg_t frame;
	int len = -EAGAIN;

	zmq_msg_init(&frame);
	endpoint->unread = zmq_msg_recv(&frame, endpoint->socket, ZMQ_DONTWAIT) >= 0;
	if (endpoint->unread)
		len = take_frames(router, endpoint, &frame, peer, target);
	zmq_msg_close(&frame);
	return len;
}

int socket_send(struct router *router, const struct endpoint *endpoint, const struct peer *peer,
		struct weft_netide_msg *msg)
{
	size_t len = weft_netide_size(msg);
	bool counted = len >= SHORTEST_COUNTED && endpoint == &router->link;
	zmq_msg_t frame;
	int error = 0;

	msg->version = peer->version;
	weft_netide_encode(router->outbound, msg);
	if (peer->wire)
		return wire_send(peer->wire, msg);
	if (!endpoint->socket)
		return -EHOSTUNREACH;
	if (!backlog_frame(router, counted ? peer : NULL, router->outbound, len, &frame))
		return -EAGAIN;
	/* The first frame finds the peer and its room, so the others cannot fail. */
	if (zmq_send(endpoint->socket, peer->identity, peer->identity_len,
		     ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0)
		error = zmq_errno() == EHOSTUNREACH ? -EHOSTUNREACH : -EAGAIN;
	if (!error && peer->delimited)
		zmq_send(endpoint->socket, "", 0, ZMQ_SNDMORE | ZMQ_DONTWAIT);
	if (error || zmq_msg_send(&frame, endpoint->socket, ZMQ_DONTWAIT) < 0)
		zmq_msg_close(&frame);
	return error;
}

int router_send(struct router *router, const struct peer *peer, struct weft_netide_msg *msg)
{
	int error = socket_send(router, &router->link, peer, msg);

	if (WEFT_UNLIKELY(router->topics) && !error)
		bus_show(router, TO_BACKEND, peer, router->outbound, weft_netide_size(msg));
	return error;
}
