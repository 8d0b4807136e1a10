/* A stream over a TCP connection: its window is the free end of the newest transmit mbuf. */
#include "dpdk.h"

/* An owner keeps what it needs for each message this near the start of its state. */
#define USER_PREFETCH 448

_Static_assert(sizeof(struct stream) <= WEFT_TCP_OWNER_SIZE, "a stream lives in its connection");
_Static_assert(WEFT_STREAM_RESERVE_MAX <= WEFT_TCP_RESERVE_MAX, "TCP keeps the stream's promise");

static struct weft_tcp_conn *conn_of(struct weft_stream *base)
{
	return (struct weft_tcp_conn *)base;
}

static struct stream *stream_of(struct weft_stream *base)
{
	return (struct stream *)base;
}

static struct weft_stream *base_of(struct weft_tcp_conn *conn)
{
	return (struct weft_stream *)conn;
}

static void close_window(struct weft_stream *base)
{
	if (base->tx_at)
		weft_tcp_commit(conn_of(base), base->tx_at);
	base->tx_at = NULL;
	base->tx_end = NULL;
}

/* A stream that has ended may still be listed: its memory lasts until TCP's next output. */
void dpdk_streams_commit(struct worker *worker)
{
	for (struct stream *stream = worker->writing; stream; stream = stream->next_writing) {
		stream->writing = false;
		close_window(&stream->base);
	}
	worker->writing = NULL;
}

/* How much more the stream may queue, if that is at least `len`; otherwise 0. */
static size_t room_for(struct weft_stream *base, size_t len)
{
	struct lane *lane = stream_of(base)->lane;
	size_t room = lane->worker->params.max_queued - base->queued;

	if (WEFT_LIKELY(room >= len))
		return room;
	weft_count(&lane->counters.stream_queue_full, 1);
	return 0;
}

static uint8_t *stream_grow(struct weft_stream *base, size_t len)
{
	struct stream *stream = stream_of(base);
	struct worker *worker = stream->lane->worker;
	size_t room = room_for(base, len);

	close_window(base);
	if (!room)
		return NULL;
	base->tx_at = weft_tcp_reserve(conn_of(base), len, &base->tx_end);
	if (!base->tx_at)
		return NULL;
	if ((size_t)(base->tx_end - base->tx_at) > room)
		base->tx_end = base->tx_at + room;
	if (!stream->writing) {
		stream->writing = true;
		stream->next_writing = worker->writing;
		worker->writing = stream;
	}
	return base->tx_at;
}

static int stream_write(struct weft_stream *base, const void *data, size_t len)
{
	/* The first short write after a flush opens a window for those that follow. */
	if (!base->tx_at && len <= WEFT_STREAM_RESERVE_MAX) {
		uint8_t *at = stream_grow(base, len);

		if (!at)
			return -ENOBUFS;
		memcpy(at, data, len);
		weft_stream_commit(base, len);
		return 0;
	}
	close_window(base);
	if (!room_for(base, len) || weft_tcp_write(conn_of(base), data, len) < 0)
		return -ENOBUFS;
	base->queued += len;
	return 0;
}

static void stream_resume(struct weft_stream *base)
{
	weft_tcp_resume(conn_of(base));
}

static void give_up(struct weft_stream *base)
{
	struct stream *stream = stream_of(base);

	close_window(base);
	stream->lane->worker->streams -= stream->counted;
	stream->counted = false;
}

static void stream_close(struct weft_stream *base)
{
	give_up(base);
	weft_tcp_close(conn_of(base));
}

static void stream_abort(struct weft_stream *base)
{
	give_up(base);
	weft_tcp_abort(conn_of(base));
}

static void stream_peer(const struct weft_stream *base, char name[WEFT_STREAM_NAME_LEN])
{
	struct weft_tcp_flow flow = weft_tcp_flow_of((const struct weft_tcp_conn *)base);

	dpdk_format_address(flow.remote_ip, flow.remote_port, name);
}

static const struct weft_stream_ops stream_ops = {
	.grow = stream_grow,
	.write = stream_write,
	.resume = stream_resume,
	.close = stream_close,
	.abort = stream_abort,
	.peer = stream_peer,
};

/* Each port's stack has the poller's limit too; this one holds across ports. */
static bool has_room(struct lane *lane)
{
	if (lane->worker->streams < lane->worker->params.max_streams)
		return true;
	weft_count(&lane->counters.stream_limit, 1);
	return false;
}

static struct weft_stream *adopt(struct lane *lane, struct weft_tcp_conn *conn,
				 const struct weft_stream_handler *handler, void *user)
{
	struct stream *stream = stream_of(base_of(conn));

	*stream = (struct stream){
		.base = {.user = user,
			 .poller = lane->port->pollers[lane->index],
			 .handler = handler,
			 .ops = &stream_ops},
		.lane = lane,
		.counted = true,
	};
	lane->worker->streams++;
	return &stream->base;
}

struct weft_stream *dpdk_stream_connect(struct lane *lane, const struct endpoint *target,
					const struct weft_stream_handler *handler, void *user)
{
	struct weft_tcp_conn *conn;

	if (!has_room(lane))
		return NULL;
	conn = weft_tcp_connect(lane->tcp, target->address, target->place.remote_ip,
				target->place.tcp_port);
	return conn ? adopt(lane, conn, handler, user) : NULL;
}

static void on_opened(void *lane, struct weft_tcp_conn *conn, const void *listener)
{
	const struct endpoint *endpoint = listener;

	if (endpoint && !has_room(lane)) {
		weft_tcp_abort(conn);
		return;
	}
	if (endpoint)
		adopt(lane, conn, endpoint->handler, NULL);
	base_of(conn)->handler->opened(base_of(conn));
}

static size_t on_received(struct weft_tcp_conn *conn, const uint8_t *data, size_t len)
{
	return base_of(conn)->handler->received(base_of(conn), data, len);
}

static void on_acked(struct weft_tcp_conn *conn, size_t len)
{
	struct weft_stream *base = base_of(conn);
	struct stream *stream = stream_of(base);
	size_t high_water = stream->lane->worker->params.high_water;

	stream->backed_up |= base->queued > high_water;
	base->queued -= len;
	if (WEFT_LIKELY(!stream->backed_up) || base->queued > high_water / 2)
		return;
	stream->backed_up = false;
	base->handler->drained(base);
}

static void on_closed(struct weft_tcp_conn *conn, int error)
{
	struct weft_stream *base = base_of(conn);

	/* First, so that the handler finds room to connect again; then for what it wrote. */
	give_up(base);
	base->handler->closed(base, error);
	close_window(base);
}

static void on_expect(const struct weft_tcp_hint *hints, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		for (size_t at = 0; at < USER_PREFETCH; at += RTE_CACHE_LINE_SIZE)
			__builtin_prefetch(RTE_PTR_ADD(base_of(hints[i].conn)->user, at));
	for (unsigned int i = 0; i < count; i++) {
		const struct weft_stream *base = base_of(hints[i].conn);

		if (base->handler->expect)
			base->handler->expect(base, hints[i].data, hints[i].len);
	}
}

const struct weft_tcp_events dpdk_stream_events = {
	.expect = on_expect,
	.opened = on_opened,
	.received = on_received,
	.acked = on_acked,
	.closed = on_closed,
	.steered_here = dpdk_steered_here,
};
