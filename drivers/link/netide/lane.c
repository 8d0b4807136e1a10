/* A worker's share of the wires: their opening and end, and their place in its loop. */
#include "lane.h"

#include <stdlib.h>
#include <sys/eventfd.h>

#include "weft_stream_driver.h"

void lane_raise(struct lane *lane, uint64_t news)
{
	/* Pairs with the exchange in lane_take_news(). */
	if (__atomic_fetch_or(&lane->news, news, __ATOMIC_ACQ_REL))
		return;
	if (lane->index == lane->wires->control)
		eventfd_write(weft_engine_wake_fd(lane->wires->engine), 1);
	else
		weft_poller_wake(lane->poller);
}

void lane_flush(struct lane *lane)
{
	WEFT_FOREACH_BIT(party, lane->to_tell) {
		if (party == lane->index)
			lane->busy |= lane->telling[party];
		else
			lane_raise(&lane->wires->lanes[party], lane->telling[party]);
		lane->telling[party] = 0;
	}
	lane->to_tell = 0;
}

uint64_t lane_take_news(struct lane *lane)
{
	uint64_t news = lane->busy | lane->stalled;

	if (__atomic_load_n(&lane->news, __ATOMIC_RELAXED))
		news |= __atomic_exchange_n(&lane->news, 0, __ATOMIC_ACQ_REL);
	lane->busy = 0;
	lane->stalled = 0;
	return news;
}

void lane_show(struct lane *lane, struct wire *wire, enum wire_news news, const uint8_t *message,
	       size_t len)
{
	unsigned int control = lane->wires->control;

	if (!fifo_put(&wire->ways[control].in, message, len, news, INWARD_LIMIT))
		lane_shed(lane, WIRE_DROP_BUS_OVERRUN);
	lane_tell(lane, wire, control);
}

static struct wire *claim(struct wires *wires)
{
	uint64_t claimed = __atomic_load_n(&wires->claimed, __ATOMIC_RELAXED);

	/* Pairs with the release in recycle(). */
	while (~claimed)
		if (__atomic_compare_exchange_n(&wires->claimed, &claimed, claimed | (claimed + 1),
						false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
			return &wires->all[__builtin_ctzll(~claimed)];
	return NULL;
}

static void opened(struct weft_stream *stream)
{
	struct wires *wires = WEFT_CONTAINER(stream->handler, struct wires, handler);
	struct weft_worker *worker = weft_poller_user(stream->poller);
	struct lane *lane = &wires->lanes[weft_trunk_index(worker)];
	struct wire *wire = claim(wires);

	if (!wire) {
		lane_shed(lane, WIRE_DROP_TOO_MANY);
		weft_trunk_warn(worker, "a NetIDE connection is refused: %d are open already",
				MAX_WIRES);
		weft_stream_abort(stream);
		return;
	}
	stream->user = wire;
	wire->stream = stream;
	weft_stream_peer(stream, wire->name);
	__atomic_store_n(&wire->home, lane->index, __ATOMIC_RELAXED);
	__atomic_store_n(&wire->users, WEFT_BIT(wires->control + 1) - 1, __ATOMIC_RELEASE);
}

static struct lane *home_of(const struct wire *wire)
{
	return &wire->wires->lanes[wire->home];
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	return inward_read(home_of(stream->user), stream->user, data, len);
}

static void drained(struct weft_stream *stream)
{
	const struct wire *wire = stream->user;

	home_of(wire)->busy |= WEFT_BIT(wire->index);
}

static void closed(struct weft_stream *stream, int error WEFT_UNUSED)
{
	struct wire *wire = stream->user;

	wire->stream = NULL;
	home_of(wire)->busy |= WEFT_BIT(wire->index);
}

const struct weft_stream_handler lane_handler = {
	.opened = opened,
	.received = received,
	.drained = drained,
	.closed = closed,
};

/* What a peer sent before it closed still counts, so its modules stay until that is done. */
static void end(struct lane *lane, struct wire *wire)
{
	unsigned int control = lane->wires->control;

	for (unsigned int worker = 0; worker < control; worker++) {
		if (!fifo_is_empty(&wire->ways[worker].in)) {
			lane->stalled |= WEFT_BIT(wire->index);
			return;
		}
	}
	set_flag(&wire->ended, true);
	lane_tell(lane, wire, control);
}

static unsigned int serve_at_home(struct lane *lane, struct wire *wire)
{
	bool unwanted = flag(&wire->unwanted);
	unsigned int work = wire->stream ? outward_drain(lane, wire) : 0;

	if (wire->stream && unwanted) {
		weft_stream_close(wire->stream);
		wire->stream = NULL;
	}
	if (wire->stream && wire->held)
		inward_retry(lane, wire);
	if (!wire->stream && !wire->ended)
		end(lane, wire);
	return work;
}

static unsigned int serve(struct lane *lane, struct wire *wire)
{
	unsigned int work;

	if (!(__atomic_load_n(&wire->users, __ATOMIC_ACQUIRE) & WEFT_BIT(lane->index)))
		return 0;
	if (WEFT_UNLIKELY(flag(&wire->retiring))) {
		lane_tell(lane, wire, lane->wires->control);
		__atomic_fetch_and(&wire->users, ~WEFT_BIT(lane->index), __ATOMIC_RELEASE);
		return 1;
	}
	work = inward_drain(lane, wire);
	return wire->home == lane->index ? work + serve_at_home(lane, wire) : work;
}

/* The workers poll the lanes as a stream driver that has no streams. This is its state. */
struct plug {
	struct wires *wires; /* NULL at first; stored with release */
	struct weft_poller *pollers[WEFT_ENGINE_MAX_WORKERS];
};

static struct lane *lane_of(const void *state, unsigned int poller)
{
	const struct plug *plug = state;
	struct wires *wires = __atomic_load_n(&plug->wires, __ATOMIC_ACQUIRE);

	return wires ? &wires->lanes[poller] : NULL;
}

static unsigned int poll_lane(void *state, unsigned int poller, uint64_t now WEFT_UNUSED)
{
	struct lane *lane = lane_of(state, poller);
	unsigned int work = 0;

	WEFT_FOREACH_BIT(index, lane ? lane_take_news(lane) : 0)
		work += serve(lane, &lane->wires->all[index]);
	return work;
}

static void flush_lane(void *state, unsigned int poller, uint64_t now WEFT_UNUSED)
{
	struct lane *lane = lane_of(state, poller);

	if (lane)
		lane_flush(lane);
}

static uint64_t idle_for(const void *state, unsigned int poller)
{
	const struct lane *lane = lane_of(state, poller);

	if (lane && (lane->busy || __atomic_load_n(&lane->news, __ATOMIC_RELAXED)))
		return 0;
	return !lane || lane->stalled ? RETRY_TIME : UINT64_MAX;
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
		    struct weft_error *err WEFT_UNUSED)
{
	struct plug *plug = calloc(1, sizeof(*plug));

	for (unsigned int i = 0; plug && i < params->pollers; i++)
		plug->pollers[i] = pollers[i];
	return plug;
}

static const struct weft_stream_driver driver = {.wakes = true,
						 .create = create,
						 .destroy = free,
						 .counters = no_counters,
						 .poll = poll_lane,
						 .flush = flush_lane,
						 .idle_for = idle_for,
						 .closing = none_closing};

bool lanes_attach(struct wires *wires)
{
	const struct weft_stream_handler *for_switches;
	struct weft_error err;
	struct plug *plug = weft_engine_attach(wires->engine, &driver, &for_switches, &err);

	if (!plug)
		return false;
	for (unsigned int i = 0; i < wires->control; i++)
		wires->lanes[i].poller = plug->pollers[i];
	__atomic_store_n(&plug->wires, wires, __ATOMIC_RELEASE);
	for (unsigned int i = 0; i < wires->control; i++)
		weft_poller_wake(plug->pollers[i]);
	return true;
}
