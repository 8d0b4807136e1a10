/* A connection's life: opening, input, pausing, failing and closing. */
#include <errno.h>
#include <linux/sockios.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "socket.h"

/* How long a peer has to take the rest of a stream that was closed in order. */
#define CLOSE_LIMIT (5 * WEFT_SECOND)

void weft_socket_recycle(struct conn *conn)
{
	conn_enlist(conn, LIST_SPARE);
	weft_socket_unclaim(conn->loop);
}

void weft_socket_release(struct conn *conn, bool reset)
{
	struct loop *loop = conn->loop;

	if (conn->state == CONN_FREE)
		return;
	if (conn->watch.fd >= 0) {
		/* A child between fork and exec shares the socket, so closing would not unwatch it.
		 */
		weft_socket_watch(loop, EPOLL_CTL_DEL, &conn->watch, 0);
		if (reset)
			weft_socket_reset(conn->watch.fd);
		else
			close(conn->watch.fd);
	}
	conn->state = CONN_FREE;
	weft_socket_drop_output(conn);
	weft_chunks_drop(&loop->pool, &conn->held, SIZE_MAX);
	conn_delist(conn, LIST_DIRTY);
	conn_delist(conn, LIST_DUE);
	conn_delist(conn, LIST_CLOSING);
	if (loop->polling)
		conn_enlist(conn, LIST_SPENT);
	else
		weft_socket_recycle(conn);
}

static bool is_owned(const struct conn *conn)
{
	return conn->state == CONN_CONNECTING || conn->state == CONN_OPEN;
}

static void fail(struct conn *conn, int error)
{
	bool tell = is_owned(conn);

	loop_count(conn->loop, SOCKET_FAILED, 1);
	weft_socket_release(conn, true);
	if (tell)
		conn->stream.handler->closed(&conn->stream, conn->error ? conn->error : error);
}

static int pending_error(const struct conn *conn)
{
	int error = 0;
	socklen_t len = sizeof(error);

	getsockopt(conn->watch.fd, SOL_SOCKET, SO_ERROR, &error, &len);
	return error ? -error : -ECONNRESET;
}

void weft_socket_rewatch(struct conn *conn)
{
	bool reading = !conn->held.head && !conn->peer_finished;
	uint32_t events = (reading ? EPOLLIN : 0) | (conn->blocked ? EPOLLOUT : 0);

	if (events != conn->events)
		weft_socket_watch(conn->loop, EPOLL_CTL_MOD, &conn->watch, events);
	conn->events = events;
}

static void stream_resume(struct weft_stream *stream)
{
	struct conn *conn = conn_of(stream);

	/* From within `received`, it is meant for the pause that is about to begin. */
	if (conn->state != CONN_OPEN || (!conn->held.head && conn->loop->receiving != conn))
		return;
	conn->resumed = true;
	conn_enlist(conn, LIST_DUE);
}

/* Input is read and thrown away from here on: closing over unread bytes would reset the peer. */
static void stream_close(struct weft_stream *stream)
{
	struct conn *conn = conn_of(stream);

	if (!is_owned(conn))
		return;
	if (conn->error || (conn->state == CONN_CONNECTING && !stream->queued)) {
		weft_socket_release(conn, true);
		return;
	}
	conn->state = CONN_CLOSING;
	weft_chunks_drop(&conn->loop->pool, &conn->held, SIZE_MAX);
	weft_socket_rewatch(conn);
	conn_delist(conn, LIST_DUE);
	conn_enlist(conn, LIST_DIRTY);
	conn_enlist(conn, LIST_CLOSING);
}

static void stream_abort(struct weft_stream *stream)
{
	weft_socket_release(conn_of(stream), true);
}

static void stream_peer(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN])
{
	weft_socket_address_format(&conn_of(stream)->peer, name, WEFT_STREAM_NAME_LEN);
}

static const struct weft_stream_ops ops = {
	.grow = weft_socket_grow,
	.write = weft_socket_write,
	.resume = stream_resume,
	.close = stream_close,
	.abort = stream_abort,
	.peer = stream_peer,
};

static struct conn *create(struct loop *loop, int fd, const union socket_address *peer,
			   const struct weft_stream_handler *handler)
{
	struct conn *conn = loop_pop(loop, LIST_SPARE);

	if (!conn)
		conn = &loop->conns[loop->conns_used++];
	*conn = (struct conn){
		.stream = {.poller = loop->poller, .handler = handler, .ops = &ops},
		.loop = loop,
		.watch = {WATCH_CONN, fd},
		.state = CONN_CONNECTING,
		.events = EPOLLIN,
		.peer = *peer,
	};
	return conn;
}

static void establish(struct conn *conn, enum socket_counter how)
{
	conn->state = CONN_OPEN;
	loop_count(conn->loop, how, 1);
	conn->stream.handler->opened(&conn->stream);
}

void weft_socket_adopt(struct loop *loop, int fd, const union socket_address *peer,
		       const struct weft_stream_handler *handler)
{
	struct conn *conn = create(loop, fd, peer, handler);

	if (weft_socket_watch(loop, EPOLL_CTL_ADD, &conn->watch, conn->events) < 0) {
		loop_count(loop, SOCKET_NO_MEMORY, 1);
		weft_socket_release(conn, true);
		return;
	}
	establish(conn, SOCKET_ACCEPTED);
}

struct conn *weft_socket_connect(struct loop *loop, const union socket_address *peer,
				 const struct weft_stream_handler *handler)
{
	int fd = weft_socket_open(peer);
	struct conn *conn = create(loop, fd, peer, handler);

	conn->blocked = true;
	conn->events |= EPOLLOUT;
	if (fd < 0)
		conn->error = fd;
	else if (connect(fd, &peer->any, sizeof(*peer)) < 0 && errno != EINPROGRESS)
		conn->error = -errno;
	else
		conn->error = weft_socket_watch(loop, EPOLL_CTL_ADD, &conn->watch, conn->events);
	if (conn->error)
		conn_enlist(conn, LIST_DUE);
	return conn;
}

static size_t offer(struct conn *conn, const uint8_t *data, size_t len)
{
	size_t taken;

	conn->resumed = false;
	conn->loop->receiving = conn;
	taken = conn->stream.handler->received(&conn->stream, data, len);
	conn->loop->receiving = NULL;
	return taken;
}

static void offer_held(struct conn *conn)
{
	while (conn->held.head) {
		const struct chunk *chunk = conn->held.head;
		size_t len = chunk->end - chunk->start;
		/* Closing in the handler returns the chunk to the pool, so it gets a copy. */
		size_t taken = offer(
			conn, memcpy(conn->loop->input, chunk->data + chunk->start, len), len);

		if (conn->state != CONN_OPEN)
			return;
		weft_chunks_drop(&conn->loop->pool, &conn->held, taken);
		if (taken < len)
			return;
	}
	weft_socket_rewatch(conn);
}

static void deliver(struct conn *conn, size_t len)
{
	struct loop *loop = conn->loop;
	size_t taken = offer(conn, loop->input, len);

	if (conn->state != CONN_OPEN || taken >= len)
		return;
	loop_count(loop, SOCKET_PAUSES, 1);
	if (!weft_chunks_append(&loop->pool, &conn->held, loop->input + taken, len - taken)) {
		loop_count(loop, SOCKET_NO_MEMORY, 1);
		fail(conn, -ENOBUFS);
	}
}

static void on_peer_finished(struct conn *conn)
{
	conn->peer_finished = true;
	if (conn->error) {
		fail(conn, conn->error);
	} else if (conn->state == CONN_OPEN) {
		stream_close(&conn->stream);
		conn->stream.handler->closed(&conn->stream, 0);
	} else if (conn->state == CONN_SHUT) {
		weft_socket_release(conn, false);
	} else {
		weft_socket_rewatch(conn);
	}
}

static void receive(struct conn *conn)
{
	struct loop *loop = conn->loop;
	ssize_t len = recv(conn->watch.fd, loop->input, sizeof(loop->input), 0);

	loop_count(loop, SOCKET_READS, 1);
	if (len > 0) {
		loop_count(loop, SOCKET_RX_BYTES, len);
		if (conn->state == CONN_OPEN)
			deliver(conn, len);
	} else if (len == 0) {
		on_peer_finished(conn);
	} else if (errno != EAGAIN && errno != EINTR) {
		fail(conn, -errno);
	}
}

void weft_socket_on_event(struct conn *conn, uint32_t events)
{
	bool broken = events & (EPOLLERR | EPOLLHUP);

	if (conn->state == CONN_FREE)
		return;
	if (conn->blocked && (events & EPOLLOUT)) {
		conn->blocked = false;
		conn_enlist(conn, LIST_DIRTY);
	}
	if (conn->state == CONN_CONNECTING) {
		if (broken)
			fail(conn, pending_error(conn));
		else
			establish(conn, SOCKET_CONNECTED);
	} else if (!conn->held.head && !conn->peer_finished) {
		if (broken || (events & EPOLLIN))
			receive(conn);
	} else if (broken) {
		fail(conn, pending_error(conn));
	} else {
		/* Not done when the pause began: most end before more input arrives. */
		weft_socket_rewatch(conn);
	}
}

void weft_socket_on_due(struct conn *conn)
{
	struct weft_stream *stream = &conn->stream;

	if (conn->state == CONN_CONNECTING) {
		fail(conn, conn->error);
		return;
	}
	if (conn->above_mark && stream->queued <= conn->loop->net->params.high_water / 2) {
		conn->above_mark = false;
		stream->handler->drained(stream);
	}
	if (conn->state == CONN_OPEN && conn->resumed) {
		conn->resumed = false;
		offer_held(conn);
	}
}

static bool is_delivered(const struct conn *conn)
{
	int unacknowledged;

	return conn->state == CONN_SHUT && ioctl(conn->watch.fd, SIOCOUTQ, &unacknowledged) == 0 &&
	       unacknowledged == 0;
}

void weft_socket_sweep(struct loop *loop)
{
	struct conn *next;

	for (struct conn *conn = TAILQ_FIRST(&loop->lists[LIST_CLOSING]); conn; conn = next) {
		next = TAILQ_NEXT(conn, links[LIST_CLOSING]);
		if (!conn->deadline)
			conn->deadline = loop->now + CLOSE_LIMIT;
		if (is_delivered(conn)) {
			weft_socket_release(conn, false);
		} else if (loop->now >= conn->deadline) {
			loop_count(loop, SOCKET_CLOSE_TIMEOUT, 1);
			weft_socket_release(conn, true);
		}
	}
}
