/*
 * A program on weft_stream, for end-to-end tests to talk to.
 *
 *   stream-peer EAL-OPTIONS -- [listen URI | connect URI | drive URI]...
 *
 * Each lcore is a poller, and each poller opens one stream to each `connect` and `drive` URI. On a
 * `drive` stream it asks for an echo, sends the pattern and checks what comes back. On any other,
 * the first byte that arrives is a command. SIGTERM prints the counters and ends the program.
 */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>
#include <rte_launch.h>
#include <rte_lcore.h>

#include "weft_eal.h"
#include "weft_stream.h"

#define PATTERN_LEN 1000000U
#define PATTERN_PERIOD 251
#define HIGH_WATER 65536
#define MAX_TARGETS 8

enum command {
	NONE,
	ECHO = 'e',
	HOLD = 'h',  /* take nothing until SIGUSR1, then echo */
	CLOSE = 'c', /* send the pattern and close at once */
	RESET = 'r',
	DRIVE = 256,
};

struct session {
	enum command command;
	size_t checked;
};

struct worker {
	unsigned int index;
	struct weft_stream *held;
};

static struct weft_net *net;
static struct {
	struct weft_target *target;
	enum command command;
} targets[MAX_TARGETS];
static unsigned int target_count;
static uint8_t pattern[PATTERN_LEN];
static int last_signal;

static void on_signal(int number)
{
	__atomic_store_n(&last_signal, number, __ATOMIC_RELAXED);
}

static void require(bool holds, const char *otherwise)
{
	if (holds)
		return;
	fprintf(stderr, "stream-peer: %s\n", otherwise);
	exit(1);
}

static struct session *new_session(enum command command)
{
	struct session *session = calloc(1, sizeof(*session));

	require(session, "out of memory");
	session->command = command;
	return session;
}

static void send_bytes(struct weft_stream *stream, const void *data, size_t len)
{
	require(weft_stream_write(stream, data, len) == 0, "a write was refused");
}

static void finish(struct weft_stream *stream, void (*how)(struct weft_stream *))
{
	free(stream->user);
	how(stream);
}

static void opened(struct weft_stream *stream)
{
	const struct worker *worker = weft_poller_user(stream->poller);
	char name[WEFT_STREAM_NAME_LEN];

	weft_stream_peer(stream, name);
	printf("opened %s on poller %u\n", name, worker->index);
	if (!stream->user)
		stream->user = new_session(NONE);
	if (((struct session *)stream->user)->command == DRIVE) {
		send_bytes(stream, "e", 1);
		send_bytes(stream, pattern, sizeof(pattern));
	}
}

static void obey(struct weft_stream *stream, enum command command)
{
	struct worker *worker = weft_poller_user(stream->poller);

	((struct session *)stream->user)->command = command;
	if (command == HOLD) {
		worker->held = stream;
	} else if (command == CLOSE) {
		send_bytes(stream, pattern, sizeof(pattern));
		finish(stream, weft_stream_close);
	} else if (command != ECHO) {
		finish(stream, weft_stream_abort);
	}
}

/* In pieces of a message's size, written in place, as the engine writes. */
static size_t echo(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	size_t done = 0;

	while (done < len && stream->queued <= HIGH_WATER) {
		size_t part = RTE_MIN(len - done, (size_t)88);
		uint8_t *at = weft_stream_reserve(stream, part);

		require(at, "no room was given");
		memcpy(at, data + done, part);
		weft_stream_commit(stream, part);
		done += part;
	}
	return done;
}

static size_t check(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct session *session = stream->user;

	require(len <= PATTERN_LEN - session->checked &&
			memcmp(data, pattern + session->checked, len) == 0,
		"the echo differs");
	session->checked += len;
	if (session->checked == PATTERN_LEN) {
		printf("verified\n");
		finish(stream, weft_stream_close);
	}
	return len;
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	switch (((struct session *)stream->user)->command) {
	case NONE:
		obey(stream, data[0]);
		return data[0] == ECHO ? 1 + echo(stream, data + 1, len - 1) : 1;
	case ECHO:
		return echo(stream, data, len);
	case DRIVE:
		return check(stream, data, len);
	default:
		return 0;
	}
}

static void closed(struct weft_stream *stream, int error)
{
	struct worker *worker = weft_poller_user(stream->poller);

	printf("closed %s\n", error ? strerrorname_np(-error) : "in order");
	if (worker->held == stream)
		worker->held = NULL;
	free(stream->user);
}

static const struct weft_stream_handler handler = {opened, received, weft_stream_resume, closed,
						   NULL};

static int run(WEFT_UNUSED void *arg)
{
	struct worker worker = {.index = rte_lcore_index(-1)};
	struct weft_poller *poller = weft_net_poller(net, worker.index, &worker);
	int number;

	for (unsigned int i = 0; i < target_count; i++)
		require(weft_poller_connect(poller, targets[i].target, &handler,
					    new_session(targets[i].command)),
			"no room to connect");
	while ((number = __atomic_load_n(&last_signal, __ATOMIC_RELAXED)) != SIGTERM) {
		uint64_t now = weft_now();
		unsigned int work = weft_poller_poll(poller, now);

		if (number == SIGUSR1 && worker.held) {
			((struct session *)worker.held->user)->command = ECHO;
			weft_stream_resume(worker.held);
			worker.held = NULL;
		}
		weft_poller_flush(poller, now);
		if (!work)
			weft_poller_wait(poller, WEFT_MS);
	}
	return 0;
}

static int add_address(const char *role, const char *uri, struct weft_error *err)
{
	if (strcmp(role, "listen") == 0)
		return weft_net_listen(net, uri, &handler, err);
	require(target_count < MAX_TARGETS, "too many targets");
	targets[target_count].command = strcmp(role, "drive") == 0 ? DRIVE : NONE;
	targets[target_count].target = weft_net_target(net, uri, err);
	return targets[target_count++].target ? 0 : -EINVAL;
}

static void print_counter(WEFT_UNUSED void *arg, const char *name, uint64_t value)
{
	if (value)
		printf("counter %s %" PRIu64 "\n", name, value);
}

int main(int argc, char **argv)
{
	struct weft_net_params params = {.max_streams = 256,
					 .max_half_open = 16,
					 .high_water = HIGH_WATER,
					 .max_queued = 2 * PATTERN_LEN};
	struct weft_args eal, own;
	struct weft_error err;

	setvbuf(stdout, NULL, _IOLBF, 0);
	signal(SIGTERM, on_signal);
	signal(SIGUSR1, on_signal);
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = i % PATTERN_PERIOD;
	weft_eal_split(argc, argv, &eal, &own);
	require(weft_eal_start(&eal, 1, 256, &err) == 0, err.text);
	params.pollers = rte_lcore_count();
	net = weft_net_create(&params, &err);
	require(net, err.text);
	for (int i = 1; i + 1 < own.count; i += 2)
		require(add_address(own.values[i], own.values[i + 1], &err) == 0, err.text);
	require(weft_net_start(net, &err) == 0, err.text);
	printf("ready\n");
	rte_eal_mp_remote_launch(run, NULL, CALL_MAIN);
	rte_eal_mp_wait_lcore();
	for (unsigned int i = 0; i < params.pollers; i++) {
		weft_net_counters(net, i, false, print_counter, NULL);
		weft_net_counters(net, i, true, print_counter, NULL);
	}
	weft_net_destroy(net);
	weft_eal_stop();
	return 0;
}
