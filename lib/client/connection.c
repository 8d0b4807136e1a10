/* The socket to the engine. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "client.h"
#include "weft_text.h"

#define SCHEME "tcp:"
/* An engine that takes no byte for this long is given up. */
#define PATIENCE_MS 30000

static int look_up(struct weft_client *client, struct weft_error *err)
{
	const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
	char text[sizeof(client->engine)];
	char *host = text + strlen(SCHEME);
	char *port = strrchr(memcpy(text, client->engine, sizeof(text)), ':');
	uint64_t number;
	int error;

	if (strncmp(text, SCHEME, strlen(SCHEME)) != 0 || port <= host || *host == '/')
		return weft_fail(err, -EINVAL, "give weftd's --netide, as tcp:HOST:PORT");
	if (weft_text_uint(port + 1, 1, UINT16_MAX, &number, err))
		return -EINVAL;
	*port = '\0';
	if (*host == '[' && port[-1] == ']') {
		host++;
		port[-1] = '\0';
	}
	error = getaddrinfo(host, port + 1, &hints, &client->addresses);
	return error ? weft_fail(err, -EINVAL, "%s", gai_strerror(error)) : 0;
}

int connection_init(struct weft_client *client, struct weft_error *err)
{
	if (look_up(client, err))
		return weft_fail_within(err, -EINVAL, "the engine '%s'", client->engine);
	client->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (client->epoll < 0)
		return weft_fail(err, -errno, "cannot open a descriptor: %s", strerror(errno));
	return 0;
}

void connection_close(struct weft_client *client)
{
	if (client->socket >= 0)
		close(client->socket);
	client->socket = -1;
	client->stage = STAGE_ABSENT;
	client->fault = 0;
	client->in_len = 0;
	client->out_len = 0;
}

void connection_free(struct weft_client *client)
{
	connection_close(client);
	if (client->epoll >= 0)
		close(client->epoll);
	if (client->addresses)
		freeaddrinfo(client->addresses);
}

static int watch(const struct weft_client *client, int operation, uint32_t events)
{
	return epoll_ctl(client->epoll, operation, client->socket,
			 &(struct epoll_event){.events = events});
}

void connection_start(struct weft_client *client)
{
	const struct addrinfo *next = client->address ? client->address->ai_next : NULL;
	const struct addrinfo *to = next ?: client->addresses;

	client->address = to;
	client->stage = STAGE_CONNECTING;
	client->socket = socket(to->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (client->socket < 0 ||
	    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) ||
	    (connect(client->socket, to->ai_addr, to->ai_addrlen) && errno != EINPROGRESS) ||
	    watch(client, EPOLL_CTL_ADD, EPOLLOUT))
		client->fault = errno;
}

bool connection_wait(struct weft_client *client, int timeout_ms)
{
	return epoll_wait(client->epoll, &(struct epoll_event){0}, 1, timeout_ms) > 0;
}

void connection_established(struct weft_client *client)
{
	if (getsockopt(client->socket, SOL_SOCKET, SO_ERROR, &client->fault,
		       &(socklen_t){sizeof(client->fault)}) ||
	    watch(client, EPOLL_CTL_MOD, EPOLLIN))
		client->fault = errno;
}

void connection_read(struct weft_client *client)
{
	ssize_t len =
		recv(client->socket, client->in + client->in_len, BUFFER_SIZE - client->in_len, 0);

	if (len > 0)
		client->in_len += len;
	else if (len == 0)
		client->fault = ECONNRESET;
	else if (errno != EAGAIN && errno != EINTR)
		client->fault = errno;
}

/* The engine never waits for us to read, so this cannot deadlock. */
void connection_flush(struct weft_client *client)
{
	struct pollfd room = {.fd = client->socket, .events = POLLOUT};

	for (size_t at = 0; at < client->out_len && !client->fault;) {
		ssize_t len =
			send(client->socket, client->out + at, client->out_len - at, MSG_NOSIGNAL);

		if (len >= 0)
			at += len;
		else if (errno != EAGAIN && errno != EINTR)
			client->fault = errno;
		else if (poll(&room, 1, PATIENCE_MS) == 0)
			client->fault = ETIMEDOUT;
	}
	client->out_len = 0;
}
