/* Gathers a connection's output in chunks, and sends it with one system call. */
#include <errno.h>
#include <sys/socket.h>

#include "socket.h"

#define SEND_CHUNKS 128
/* The most output that a loop keeps for peers that are slow to read. */
#define BACKLOG_CHUNKS ((512 << 20) / CHUNK_BYTES)

static void close_window(struct conn *conn)
{
	struct weft_stream *stream = &conn->stream;

	if (stream->tx_at)
		conn->output.tail->end = stream->tx_at - conn->output.tail->data;
	stream->tx_at = NULL;
	stream->tx_end = NULL;
}

/* The window stops at `max_queued`, as writes within it never come to the driver. */
static uint8_t *open_window(struct conn *conn)
{
	struct weft_stream *stream = &conn->stream;
	struct chunk *tail = conn->output.tail;
	size_t allowed = conn->loop->net->params.max_queued - stream->queued;

	stream->tx_at = tail->data + tail->end;
	stream->tx_end = stream->tx_at + RTE_MIN(allowed, (size_t)CHUNK_BYTES - tail->end);
	conn_enlist(conn, LIST_DIRTY);
	return stream->tx_at;
}

static bool may_queue(const struct conn *conn, size_t len)
{
	const struct loop *loop = conn->loop;

	if (conn->state == CONN_FREE || len > loop->net->params.max_queued - conn->stream.queued)
		return false;
	/* Only a peer that is itself behind is refused when others have used up the backlog. */
	return !conn->blocked || loop->pool.in_use < BACKLOG_CHUNKS;
}

uint8_t *weft_socket_grow(struct weft_stream *stream, size_t len)
{
	struct conn *conn = conn_of(stream);
	const struct chunk *tail = conn->output.tail;

	if (len > CHUNK_BYTES || !may_queue(conn, len))
		return NULL;
	close_window(conn);
	if ((!tail || CHUNK_BYTES - tail->end < len) &&
	    !weft_chunks_extend(&conn->loop->pool, &conn->output))
		return NULL;
	return open_window(conn);
}

int weft_socket_write(struct weft_stream *stream, const void *data, size_t len)
{
	struct conn *conn = conn_of(stream);

	if (!may_queue(conn, len))
		return -ENOBUFS;
	close_window(conn);
	if (!weft_chunks_append(&conn->loop->pool, &conn->output, data, len))
		return -ENOBUFS;
	stream->queued += len;
	open_window(conn);
	return 0;
}

void weft_socket_drop_output(struct conn *conn)
{
	close_window(conn);
	weft_chunks_drop(&conn->loop->pool, &conn->output, SIZE_MAX);
	conn->stream.queued = 0;
}

/* Returns how many bytes the kernel took, or a negative errno if it never will. */
static ssize_t send_chunks(struct conn *conn)
{
	struct iovec parts[SEND_CHUNKS];
	struct msghdr message = {.msg_iov = parts};
	ssize_t sent;

	for (struct chunk *c = conn->output.head; c && message.msg_iovlen < SEND_CHUNKS;
	     c = c->next)
		parts[message.msg_iovlen++] = (struct iovec){c->data + c->start, c->end - c->start};
	sent = sendmsg(conn->watch.fd, &message, MSG_NOSIGNAL);
	loop_count(conn->loop, SOCKET_WRITES, 1);
	if (sent >= 0)
		return sent;
	return errno == EAGAIN || errno == EINTR || errno == ENOBUFS || errno == ENOMEM ? 0
											: -errno;
}

/* Handlers may not run in a flush. The shutdown makes sure that epoll brings the next poll here. */
static void fail_later(struct conn *conn, int error)
{
	if (!conn->error)
		conn->error = error;
	weft_socket_drop_output(conn);
	shutdown(conn->watch.fd, SHUT_RDWR);
}

static void send_end(struct conn *conn)
{
	if (conn->peer_finished || shutdown(conn->watch.fd, SHUT_WR) < 0)
		weft_socket_release(conn, false);
	else
		conn->state = CONN_SHUT;
}

void weft_socket_send(struct conn *conn)
{
	struct weft_stream *stream = &conn->stream;
	size_t high_water = conn->loop->net->params.high_water;
	ssize_t sent;

	close_window(conn);
	if (conn->blocked)
		return;
	conn->above_mark |= stream->queued > high_water;
	sent = stream->queued ? send_chunks(conn) : 0;
	if (sent < 0) {
		fail_later(conn, sent);
		return;
	}
	loop_count(conn->loop, SOCKET_TX_BYTES, sent);
	weft_chunks_drop(&conn->loop->pool, &conn->output, sent);
	stream->queued -= sent;
	conn->blocked = stream->queued > 0;
	weft_socket_rewatch(conn);
	if (conn->state == CONN_OPEN && conn->above_mark && stream->queued <= high_water / 2)
		conn_enlist(conn, LIST_DUE);
	if (conn->state == CONN_CLOSING && !stream->queued)
		send_end(conn);
}
