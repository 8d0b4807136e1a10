/* A stream driver whose peer is the control lcore, through a ring each way. */
#include "pipe.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

#include <rte_common.h>

#include "ring.h"
#include "weft_stream_driver.h"

/* Bytes that one stream is offered in a poll. */
#define BURST ((size_t)16384)

struct pipe {
	struct lane *lane;
	struct ring to_worker;
	struct ring from_worker;
	struct pipe *next_arrival;
	bool closed; /* by the control lcore */
	bool ended;  /* by the worker, as its last use of the pipe */

	LIST_ENTRY(pipe) owned; /* the control lcore's; the rest is the worker's */
	LIST_ENTRY(pipe) served;
	struct weft_stream stream;
	bool paused;
	bool congested;
	bool given_up;
	uint8_t window[4 * WEFT_STREAM_RESERVE_MAX];
};

/* One worker's share. */
struct lane {
	struct pipes *pipes;
	struct weft_poller *poller;
	struct pipe *arrivals; /* a stack, which the worker takes whole */
	bool news;	       /* for the worker */

	unsigned int count; /* these two are the control lcore's */
	bool changed;

	LIST_HEAD(, pipe) served; /* these two are the worker's */
	bool written;
};

struct pipes {
	const struct weft_stream_handler *handler;
	size_t high_water;
	size_t max_queued;
	void (*tell)(void *arg);
	void *tell_arg;
	bool news;		  /* for the control lcore */
	LIST_HEAD(, pipe) closed; /* until their workers have ended them */
	unsigned int lane_count;
	struct lane lanes[];
};

/* Every change of such a flag is an exchange, so its taker sees what each raiser wrote before. */
static bool raise_flag(bool *flag)
{
	return !__atomic_exchange_n(flag, true, __ATOMIC_ACQ_REL);
}

static bool take_flag(bool *flag)
{
	return __atomic_load_n(flag, __ATOMIC_RELAXED) &&
	       __atomic_exchange_n(flag, false, __ATOMIC_ACQ_REL);
}

static struct pipe *pipe_of(struct weft_stream *stream)
{
	return WEFT_CONTAINER(stream, struct pipe, stream);
}

static void close_window(struct pipe *pipe)
{
	if (pipe->stream.tx_at != pipe->window)
		ring_write(&pipe->from_worker, pipe->window, pipe->stream.tx_at - pipe->window);
	pipe->stream.tx_at = pipe->window;
	pipe->stream.tx_end = pipe->window;
}

static bool make_room(struct pipe *pipe, size_t len)
{
	close_window(pipe);
	pipe->lane->written = true;
	return ring_room(&pipe->from_worker) >= len;
}

static uint8_t *grow(struct weft_stream *stream, size_t len WEFT_UNUSED)
{
	struct pipe *pipe = pipe_of(stream);

	if (!make_room(pipe, sizeof(pipe->window)))
		return NULL;
	stream->tx_end = pipe->window + sizeof(pipe->window);
	return stream->tx_at;
}

static int write_bytes(struct weft_stream *stream, const void *data, size_t len)
{
	if (!make_room(pipe_of(stream), len))
		return -ENOBUFS;
	ring_write(&pipe_of(stream)->from_worker, data, len);
	stream->queued += len;
	return 0;
}

static void resume(struct weft_stream *stream)
{
	pipe_of(stream)->paused = false;
	raise_flag(&pipe_of(stream)->lane->news);
}

static void give_up(struct weft_stream *stream)
{
	pipe_of(stream)->given_up = true;
	pipe_of(stream)->lane->written = true;
}

static void name_peer(const struct weft_stream *stream WEFT_UNUSED, char name[WEFT_STREAM_NAME_LEN])
{
	snprintf(name, WEFT_STREAM_NAME_LEN, "shim");
}

static const struct weft_stream_ops stream_ops = {.grow = grow,
						  .write = write_bytes,
						  .resume = resume,
						  .close = give_up,
						  .abort = give_up,
						  .peer = name_peer};

static void note_sent(struct pipe *pipe)
{
	struct weft_stream *stream = &pipe->stream;
	size_t high_water = pipe->lane->pipes->high_water;

	pipe->congested |= stream->queued > high_water;
	stream->queued = ring_used(&pipe->from_worker) + (stream->tx_at - pipe->window);
	if (pipe->congested && stream->queued <= high_water / 2) {
		pipe->congested = false;
		stream->handler->drained(stream);
	}
}

static void offer_input(struct pipe *pipe)
{
	size_t len;
	const uint8_t *data = ring_front(&pipe->to_worker, &len);
	size_t taken;

	if (!len)
		return;
	len = RTE_MIN(len, BURST);
	taken = pipe->stream.handler->received(&pipe->stream, data, len);
	ring_skip(&pipe->to_worker, taken);
	pipe->paused = taken < len;
	if (!pipe->paused && ring_used(&pipe->to_worker))
		raise_flag(&pipe->lane->news);
}

static void serve(struct pipe *pipe)
{
	if (__atomic_load_n(&pipe->closed, __ATOMIC_RELAXED)) {
		pipe->stream.handler->closed(&pipe->stream, -ECONNRESET);
		give_up(&pipe->stream);
		return;
	}
	note_sent(pipe);
	if (!pipe->given_up && !pipe->paused)
		offer_input(pipe);
}

static struct lane *lane_of(void *state, unsigned int poller)
{
	return &((struct pipes *)state)->lanes[poller];
}

static unsigned int poll_lane(void *state, unsigned int poller, uint64_t now WEFT_UNUSED)
{
	struct lane *lane = lane_of(state, poller);
	struct pipe *pipe;

	if (!take_flag(&lane->news))
		return 0;
	/* Pairs with the release in pipe_open(). */
	for (pipe = __atomic_exchange_n(&lane->arrivals, NULL, __ATOMIC_ACQUIRE); pipe;
	     pipe = pipe->next_arrival) {
		LIST_INSERT_HEAD(&lane->served, pipe, served);
		pipe->stream.handler->opened(&pipe->stream);
	}
	LIST_FOREACH(pipe, &lane->served, served)
		if (!pipe->given_up)
			serve(pipe);
	return 1;
}

static void flush_lane(void *state, unsigned int poller, uint64_t now WEFT_UNUSED)
{
	struct lane *lane = lane_of(state, poller);

	if (!lane->written)
		return;
	lane->written = false;
	for (struct pipe *pipe = LIST_FIRST(&lane->served), *next; pipe; pipe = next) {
		next = LIST_NEXT(pipe, served);
		close_window(pipe);
		if (!pipe->given_up)
			continue;
		LIST_REMOVE(pipe, served);
		/* Pairs with the acquire in pipe_has_ended(). */
		__atomic_store_n(&pipe->ended, true, __ATOMIC_RELEASE);
	}
	if (raise_flag(&lane->pipes->news))
		lane->pipes->tell(lane->pipes->tell_arg);
}

static uint64_t idle_for(const void *state, unsigned int poller)
{
	const struct pipes *pipes = state;

	return __atomic_load_n(&pipes->lanes[poller].news, __ATOMIC_RELAXED) ? 0 : UINT64_MAX;
}

static unsigned int none_closing(const void *state WEFT_UNUSED, unsigned int poller WEFT_UNUSED)
{
	return 0;
}

static void no_counters(const void *state WEFT_UNUSED, unsigned int poller WEFT_UNUSED,
			bool drops WEFT_UNUSED, weft_counter_fn *report WEFT_UNUSED,
			void *arg WEFT_UNUSED)
{
}

static void *create(const struct weft_net_params *params, struct weft_poller *const *pollers,
		    struct weft_error *err)
{
	struct pipes *pipes = calloc(1, sizeof(*pipes) + params->pollers * sizeof(struct lane));

	if (!pipes) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	pipes->high_water = params->high_water;
	pipes->max_queued = params->max_queued;
	pipes->lane_count = params->pollers;
	for (unsigned int i = 0; i < params->pollers; i++)
		pipes->lanes[i] = (struct lane){.pipes = pipes, .poller = pollers[i]};
	return pipes;
}

static void pipe_free(struct pipe *pipe)
{
	ring_free(&pipe->to_worker);
	ring_free(&pipe->from_worker);
	free(pipe);
}

/* Frees the closed pipes: all of them, or those that their workers have ended. */
static void sweep(struct pipes *pipes, bool all)
{
	for (struct pipe *pipe = LIST_FIRST(&pipes->closed), *next; pipe; pipe = next) {
		next = LIST_NEXT(pipe, owned);
		if (all || pipe_has_ended(pipe)) {
			LIST_REMOVE(pipe, owned);
			pipe_free(pipe);
		}
	}
}

/* Every pipe has been closed. */
static void destroy(void *state)
{
	sweep(state, true);
	free(state);
}

static const struct weft_stream_driver driver = {.wakes = true,
						 .create = create,
						 .destroy = destroy,
						 .counters = no_counters,
						 .poll = poll_lane,
						 .flush = flush_lane,
						 .idle_for = idle_for,
						 .closing = none_closing};

struct pipes *pipes_start(struct weft_engine *engine, void (*tell)(void *arg), void *arg,
			  struct weft_error *err)
{
	const struct weft_stream_handler *handler;
	struct pipes *pipes = weft_engine_attach(engine, &driver, &handler, err);

	if (!pipes)
		return NULL;
	/* A worker reads none of these until it has a pipe. */
	pipes->handler = handler;
	pipes->tell = tell;
	pipes->tell_arg = arg;
	return pipes;
}

bool pipes_have_news(struct pipes *pipes)
{
	return take_flag(&pipes->news);
}

void pipes_sweep(struct pipes *pipes)
{
	sweep(pipes, false);
}

void pipes_flush(struct pipes *pipes)
{
	for (struct lane *lane = pipes->lanes; lane < pipes->lanes + pipes->lane_count; lane++) {
		if (lane->changed && raise_flag(&lane->news))
			weft_poller_wake(lane->poller);
		lane->changed = false;
	}
}

struct pipe *pipe_open(struct pipes *pipes)
{
	struct pipe *pipe = calloc(1, sizeof(*pipe));
	struct lane *lane = pipes->lanes;

	if (!pipe)
		return NULL;
	if (!ring_init(&pipe->to_worker, pipes->max_queued) ||
	    !ring_init(&pipe->from_worker, pipes->max_queued)) {
		pipe_free(pipe);
		return NULL;
	}
	for (unsigned int i = 1; i < pipes->lane_count; i++)
		if (pipes->lanes[i].count < lane->count)
			lane = &pipes->lanes[i];
	pipe->lane = lane;
	pipe->stream = (struct weft_stream){.tx_at = pipe->window,
					    .tx_end = pipe->window,
					    .poller = lane->poller,
					    .handler = pipes->handler,
					    .ops = &stream_ops};
	while (!__atomic_compare_exchange_n(&lane->arrivals, &pipe->next_arrival, pipe, false,
					    __ATOMIC_RELEASE, __ATOMIC_RELAXED))
		continue;
	lane->count++;
	lane->changed = true;
	return pipe;
}

void pipe_close(struct pipe *pipe)
{
	__atomic_store_n(&pipe->closed, true, __ATOMIC_RELAXED);
	pipe->lane->count--;
	pipe->lane->changed = true;
	LIST_INSERT_HEAD(&pipe->lane->pipes->closed, pipe, owned);
}

bool pipe_has_ended(const struct pipe *pipe)
{
	return __atomic_load_n(&pipe->ended, __ATOMIC_ACQUIRE);
}

bool pipe_write(struct pipe *pipe, const uint8_t *message, size_t limit)
{
	size_t len = weft_of_len(message);

	ring_trim(&pipe->to_worker);
	if (ring_used(&pipe->to_worker) + len > limit || ring_room(&pipe->to_worker) < len)
		return false;
	ring_write(&pipe->to_worker, message, len);
	pipe->lane->changed = true;
	return true;
}

bool pipe_peek(const struct pipe *pipe, uint8_t *message)
{
	size_t used = ring_used(&pipe->from_worker);

	if (used < WEFT_OF_HEADER_LEN)
		return false;
	ring_copy(&pipe->from_worker, message, WEFT_OF_HEADER_LEN);
	if (used < weft_of_len(message))
		return false;
	ring_copy(&pipe->from_worker, message, weft_of_len(message));
	return true;
}

void pipe_skip(struct pipe *pipe, size_t len)
{
	ring_skip(&pipe->from_worker, len);
	ring_trim(&pipe->from_worker);
	pipe->lane->changed = true;
}
