/* The ROUTER socket: frames in and out. */
#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <zmq.h>

#include "router.h"

/* Messages that may wait for one Backend, or from it. A full queue pushes back or is counted. */
#define HIGH_WATER 65536
#define LINGER_MS 200

static int set_int(const struct router *router, int option, int value)
{
	return zmq_setsockopt(router->socket, option, &value, sizeof(value));
}

static int configure(const struct router *router, const char *endpoint)
{
	/* A little more than a message, so that a slip gets an error and not a closed connection.
	 */
	int64_t largest = 2 * sizeof(router->inbound);

	/* Without ROUTER_MANDATORY, what a peer cannot take is dropped in silence. */
	return set_int(router, ZMQ_ROUTER_MANDATORY, 1) ||
	       set_int(router, ZMQ_ROUTER_HANDOVER, 1) || set_int(router, ZMQ_SNDHWM, HIGH_WATER) ||
	       set_int(router, ZMQ_RCVHWM, HIGH_WATER) || set_int(router, ZMQ_LINGER, LINGER_MS) ||
	       set_int(router, ZMQ_IPV6, strchr(endpoint, '[') != NULL) ||
	       zmq_setsockopt(router->socket, ZMQ_MAXMSGSIZE, &largest, sizeof(largest));
}

/* ZeroMQ removes whatever has an ipc:// endpoint's path. Only a socket that is left over may go. */
static bool is_taken(const char *endpoint)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	const size_t scheme = strlen("ipc://");
	struct stat file;
	bool left_over;
	int probe;

	if (strncmp(endpoint, "ipc://", scheme) != 0 || stat(endpoint + scheme, &file))
		return false;
	probe = S_ISSOCK(file.st_mode) ? socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0) : -1;
	if (probe < 0)
		return true;
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", endpoint + scheme);
	left_over = connect(probe, (struct sockaddr *)&address, sizeof(address)) &&
		    errno == ECONNREFUSED;
	close(probe);
	return !left_over;
}

static int cannot_open(const char *endpoint, int error, struct weft_error *err)
{
	return weft_fail(
		err, -EINVAL,
		"cannot take Backends on %s: %s; give --backends another endpoint, or none",
		endpoint, zmq_strerror(error));
}

int router_open(struct router *router, const char *endpoint, struct weft_error *err)
{
	char *bound = router->bound;
	size_t bound_len = sizeof(router->bound);
	size_t fd_len = sizeof(router->fd);

	if (is_taken(endpoint))
		return cannot_open(endpoint, EADDRINUSE, err);
	router->context = zmq_ctx_new();
	router->socket = router->context ? zmq_socket(router->context, ZMQ_ROUTER) : NULL;
	if (!router->socket || configure(router, endpoint) || zmq_bind(router->socket, endpoint) ||
	    zmq_getsockopt(router->socket, ZMQ_LAST_ENDPOINT, bound, &bound_len) ||
	    zmq_getsockopt(router->socket, ZMQ_FD, &router->fd, &fd_len))
		return cannot_open(endpoint, zmq_errno(), err);
	weft_log(WEFT_LOG_NOTICE, "Backends connect to %s", bound);
	return 0;
}

void router_close(struct router *router)
{
	if (router->socket)
		zmq_close(router->socket);
	if (router->context)
		zmq_ctx_term(router->context);
}

static bool has_more(const struct router *router)
{
	size_t size = sizeof(int);
	int more = 0;

	zmq_getsockopt(router->socket, ZMQ_RCVMORE, &more, &size);
	return more;
}

int router_receive(struct router *router, struct peer *peer)
{
	int len = zmq_recv(router->socket, peer->identity, sizeof(peer->identity), ZMQ_DONTWAIT);
	bool more;

	if (len < 0)
		return -EAGAIN;
	peer->identity_len = len;
	peer->delimited = false;
	/* The frames of a message arrive together, so none of these waits. */
	do {
		len = zmq_recv(router->socket, router->inbound, sizeof(router->inbound), 0);
		more = has_more(router);
		peer->delimited |= len == 0 && more;
	} while (len == 0 && more);
	if (!more)
		return len < 0 ? 0 : len;
	/* One message travels in each frame that is not empty, and one such frame at a time. */
	while (has_more(router))
		zmq_recv(router->socket, NULL, 0, 0);
	return 0;
}

int router_send(struct router *router, const struct peer *peer, struct weft_netide_msg *msg)
{
	msg->version = peer->version;
	weft_netide_encode(router->outbound, msg);
	/* The first frame finds the peer and its room, so the others cannot fail. */
	if (zmq_send(router->socket, peer->identity, peer->identity_len,
		     ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0)
		return zmq_errno() == EHOSTUNREACH ? -EHOSTUNREACH : -EAGAIN;
	if (peer->delimited)
		zmq_send(router->socket, "", 0, ZMQ_SNDMORE | ZMQ_DONTWAIT);
	zmq_send(router->socket, router->outbound, weft_netide_size(msg), ZMQ_DONTWAIT);
	return 0;
}
