/* A connection's life: its buffers, what its owner can do to it, and the ways in which it ends. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "tls.h"

struct buffer *weft_tls_get_buffer(struct loop *loop)
{
	struct buffer *buffer = loop->spare;

	if (buffer)
		loop->spare = buffer->next;
	else
		buffer = malloc(sizeof(*buffer));
	if (buffer)
		buffer->start = buffer->end = 0;
	return buffer;
}

void weft_tls_put_buffer(struct loop *loop, struct buffer **buffer)
{
	if (!*buffer)
		return;
	(*buffer)->next = loop->spare;
	loop->spare = *buffer;
	*buffer = NULL;
}

void weft_tls_report(struct conn *conn, enum tls_counter drop, const char *format, ...)
{
	const struct weft_net_params *params = &conn->loop->tls->params;
	char why[320];
	va_list args;

	loop_count(conn->loop, drop, 1);
	if (!params->tls_fault)
		return;
	va_start(args, format);
	vsnprintf(why, sizeof(why), format, args);
	va_end(args);
	params->tls_fault(conn->stream.poller, conn->peer, why);
}

static void let_go(struct conn *conn, bool reset)
{
	if (conn->carrier && reset)
		weft_stream_abort(conn->carrier);
	else if (conn->carrier)
		weft_stream_close(conn->carrier);
	conn->carrier = NULL;
	weft_tls_drop_output(conn);
}

/* `input` stays until the connection is freed: a handler that is running may be reading it. */
void weft_tls_release(struct conn *conn, bool reset)
{
	let_go(conn, reset);
	for (unsigned int list = 0; list < LIST_COUNT; list++)
		conn_delist(conn, list);
	conn->state = CONN_SPENT;
	conn_enlist(conn, LIST_SPENT);
}

void weft_tls_break(struct conn *conn, int error)
{
	let_go(conn, true);
	conn->state = CONN_BROKEN;
	conn->error = error;
	conn_enlist(conn, LIST_DUE);
}

static void say_goodbye(struct conn *conn)
{
	if (conn->carrier && !conn->error && weft_tls_seal(conn))
		SSL_shutdown(conn->ssl);
}

void weft_tls_tell_owner(struct conn *conn, int error)
{
	conn->state = CONN_ENDING;
	conn->stream.handler->closed(&conn->stream, error);
	if (!error)
		say_goodbye(conn);
}

/* In order even after a fault, so that OpenSSL's alert reaches the peer. */
void weft_tls_end(struct conn *conn, int error)
{
	weft_tls_tell_owner(conn, error);
	weft_tls_release(conn, false);
}

/* A carrier that never connected is no fault of TLS. */
static void report_hang_up(struct conn *conn)
{
	if (conn->lists & WEFT_BIT(LIST_DIALS) && !conn->heard)
		weft_tls_report(conn, TLS_HANDSHAKE_FAILED,
				"it hung up without a word; does it listen with TLS?");
	else if (conn->ssl)
		weft_tls_report(conn, TLS_HANDSHAKE_FAILED,
				"it hung up in the TLS handshake; does it trust tls.certificate?");
	else if (!conn->name)
		loop_count(conn->loop, TLS_HANDSHAKE_FAILED, 1);
}

/*
 * An end with no close_notify counts as orderly. Many switches send none, and messages have
 * lengths, so one that was cut short is never taken for whole.
 */
void weft_tls_carrier_closed(struct weft_stream *carrier, int error)
{
	struct conn *conn = carrier->user;

	if (error)
		conn->carrier = NULL;
	if (conn->state == CONN_OPEN) {
		weft_tls_tell_owner(conn, error);
	} else {
		conn->carrier = NULL;
		conn->error = error ?: -ECONNRESET;
		report_hang_up(conn);
		if (conn->name)
			weft_tls_tell_owner(conn, conn->error);
	}
	conn->carrier = NULL;
	weft_tls_release(conn, false);
}

/* While the owner is paused, so is the carrier; see weft_tls_carrier_received(). */
static void stream_resume(struct weft_stream *stream)
{
	struct conn *conn = conn_of(stream);

	if (conn->state == CONN_OPEN)
		weft_stream_resume(conn->carrier);
}

static bool is_owned(const struct conn *conn)
{
	return conn->state != CONN_ENDING && conn->state != CONN_SPENT;
}

static void stream_close(struct weft_stream *stream)
{
	struct conn *conn = conn_of(stream);

	if (!is_owned(conn))
		return;
	if (conn->state != CONN_HANDSHAKE)
		say_goodbye(conn);
	weft_tls_release(conn, conn->state == CONN_HANDSHAKE);
}

static void stream_abort(struct weft_stream *stream)
{
	if (is_owned(conn_of(stream)))
		weft_tls_release(conn_of(stream), true);
}

static void stream_peer(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN])
{
	memcpy(name, conn_of(stream)->peer, WEFT_STREAM_NAME_LEN);
}

static const struct weft_stream_ops ops = {
	.grow = weft_tls_grow,
	.write = weft_tls_write,
	.resume = stream_resume,
	.close = stream_close,
	.abort = stream_abort,
	.peer = stream_peer,
};

struct conn *weft_tls_create(struct loop *loop, struct weft_stream *carrier,
			     const struct weft_stream_handler *owner)
{
	struct conn *conn = malloc(sizeof(*conn));

	if (!conn) {
		loop_count(loop, TLS_NO_ROOM, 1);
		return NULL;
	}
	*conn = (struct conn){
		.stream = {.poller = carrier->poller, .handler = owner, .ops = &ops},
		.carrier = carrier,
		.loop = loop,
		.state = CONN_HANDSHAKE,
	};
	carrier->user = conn;
	weft_stream_peer(carrier, conn->peer);
	conn_enlist(conn, LIST_LIVE);
	return conn;
}
