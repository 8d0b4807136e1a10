/* The rig that the net's and the socket driver's tests share. */
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include <rte_common.h>

#include "rig.h"

#define PERIOD 251
#define LONGEST_RUN (1 << 20)
#define MOST_WAITS 30000

struct rig rig;
static unsigned int waits;

const uint8_t *rig_pattern(size_t offset)
{
	static uint8_t pattern[LONGEST_RUN + PERIOD];

	if (!pattern[1])
		for (size_t i = 0; i < sizeof(pattern); i++)
			pattern[i] = i % PERIOD;
	return pattern + offset % PERIOD;
}

static void on_opened(struct weft_stream *stream)
{
	struct end *end = stream->user ? stream->user : &rig.ends[rig.opened];

	assert_true(rig.opened++ < RIG_ENDS);
	stream->user = end;
	end->stream = stream;
}

static size_t on_received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct end *end = stream->user;
	size_t taken = RTE_MIN(len, end->limit - end->received);

	assert_ptr_equal(end->stream, stream);
	assert_int_equal(memcmp(data, rig_pattern(end->received), len), 0);
	end->received += taken;
	end->offers++;
	if (end->then)
		end->then(end);
	return taken;
}

static void on_drained(struct weft_stream *stream)
{
	struct end *end = stream->user;

	assert_true(stream->queued <= RIG_HIGH_WATER / 2);
	end->drains++;
}

static void on_closed(struct weft_stream *stream, int error)
{
	struct end *end = stream->user;

	assert_ptr_equal(end->stream, stream);
	if (end->then)
		end->then(end);
	end->stream = NULL;
	end->error = error;
	rig.closed++;
}

const struct weft_stream_handler rig_handler = {on_opened, on_received, on_drained, on_closed,
						NULL};

void rig_create(unsigned int pollers, unsigned int max_streams)
{
	const struct weft_net_params params = {.pollers = pollers,
					       .max_streams = max_streams,
					       .high_water = RIG_HIGH_WATER,
					       .max_queued = RIG_MAX_QUEUED};
	struct weft_error err;

	rig = (struct rig){.net = weft_net_create(&params, &err), .pollers = pollers, .now = 1};
	waits = 0;
	assert_non_null(rig.net);
	for (size_t i = 0; i < RIG_ENDS; i++)
		rig.ends[i].limit = SIZE_MAX;
}

void rig_listen(const char *host, unsigned int pollers, unsigned int max_streams)
{
	struct weft_error err;
	char uri[64];
	int rc;

	rig_create(pollers, max_streams);
	snprintf(uri, sizeof(uri), "tcp:%s:0", host);
	rc = weft_net_listen(rig.net, uri, &rig_handler, &err);
	if (host[0] == '[' && (rc == -EADDRNOTAVAIL || rc == -EAFNOSUPPORT)) {
		print_message("this machine has no IPv6 loopback\n");
		skip();
	}
	assert_int_equal(rc, 0);
	assert_int_equal(weft_net_start(rig.net, &err), 0);
}

int rig_teardown(void **state)
{
	weft_net_destroy(rig.net);
	for (unsigned int i = 0; i < rig.peer_count; i++)
		if (rig.peers[i].fd >= 0)
			close(rig.peers[i].fd);
	rig = (struct rig){0};
	return 0;
}

struct weft_poller *rig_poller(unsigned int index)
{
	return weft_net_poller(rig.net, index, NULL);
}

struct search {
	const char *name;
	uint64_t sum;
	unsigned int found;
};

static void add_if_named(void *arg, const char *name, uint64_t value)
{
	struct search *search = arg;

	if (strcmp(name, search->name) != 0)
		return;
	search->sum += value;
	search->found++;
}

uint64_t rig_counter(const char *name, bool drops)
{
	struct search search = {.name = name};

	for (unsigned int i = 0; i < rig.pollers; i++)
		weft_net_counters(rig.net, i, drops, add_if_named, &search);
	assert_int_equal(search.found, rig.pollers);
	return search.sum;
}

unsigned int rig_turn(void)
{
	unsigned int work = 0;

	for (unsigned int i = 0; i < rig.pollers; i++) {
		work += weft_poller_poll(rig_poller(i), rig.now);
		weft_poller_flush(rig_poller(i), rig.now);
	}
	return work;
}

void rig_step(void)
{
	if (rig_turn())
		return;
	assert_true(++waits < MOST_WAITS);
	weft_poller_wait(rig_poller(0), WEFT_MS);
}

int end_write(struct end *end, size_t len)
{
	int rc = weft_stream_write(end->stream, rig_pattern(end->written), len);

	end->written += rc == 0 ? len : 0;
	return rc;
}

struct peer *peer_open(int family)
{
	struct peer *peer = &rig.peers[rig.peer_count++];

	peer->fd = socket(family, SOCK_STREAM, 0);
	assert_true(peer->fd >= 0);
	return peer;
}

static bool listens_on_ipv6(void)
{
	return strchr(weft_net_listener(rig.net, 0), '[') != NULL;
}

void peer_connect(struct peer *peer)
{
	const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
	const char *port = strrchr(weft_net_listener(rig.net, 0), ':') + 1;
	struct addrinfo *address;

	assert_int_equal(
		getaddrinfo(listens_on_ipv6() ? "::1" : "127.0.0.1", port, &hints, &address), 0);
	/* One that is refused may be reset before connect() returns. */
	if (connect(peer->fd, address->ai_addr, address->ai_addrlen) < 0)
		peer->error = errno;
	freeaddrinfo(address);
	fcntl(peer->fd, F_SETFL, O_NONBLOCK);
}

struct end *rig_accept(struct peer **peer)
{
	unsigned int index = rig.opened;

	*peer = peer_open(listens_on_ipv6() ? AF_INET6 : AF_INET);
	peer_connect(*peer);
	RIG_UNTIL(rig.opened > index);
	return &rig.ends[index];
}

size_t peer_send(struct peer *peer, size_t total)
{
	ssize_t sent = 1;

	while (peer->sent < total && sent > 0) {
		sent = send(peer->fd, rig_pattern(peer->sent),
			    RTE_MIN(total - peer->sent, (size_t)LONGEST_RUN), MSG_NOSIGNAL);
		peer->sent += sent > 0 ? sent : 0;
	}
	return peer->sent;
}

size_t peer_read(struct peer *peer)
{
	static uint8_t data[LONGEST_RUN];
	ssize_t len;

	while ((len = recv(peer->fd, data, sizeof(data), 0)) > 0) {
		assert_int_equal(memcmp(data, rig_pattern(peer->read), len), 0);
		peer->read += len;
	}
	if (len < 0 && errno != EAGAIN)
		peer->error = errno;
	peer->ended = len == 0 || peer->error;
	return peer->read;
}

bool peer_has_ended(struct peer *peer)
{
	peer_read(peer);
	return peer->ended;
}

void peer_reset(struct peer *peer)
{
	setsockopt(peer->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
	close(peer->fd);
	peer->fd = -1;
}
