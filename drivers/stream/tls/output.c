/* Gathers what is written between two flushes, and seals it in as few records as will hold it. */
#include <errno.h>

#include "tls.h"

/* More than a record's header, nonce and tag take with any of our ciphers. */
#define RECORD_OVERHEAD 64

int weft_tls_bio_write(BIO *bio, const char *data, size_t len, size_t *written)
{
	struct conn *conn = BIO_get_data(bio);

	BIO_clear_retry_flags(bio);
	if (!conn->carrier || weft_stream_write(conn->carrier, data, len) < 0) {
		conn->error = -ENOBUFS;
		return 0;
	}
	*written = len;
	return 1;
}

static size_t gathered(const struct conn *conn)
{
	return conn->output ? conn->stream.tx_at - conn->output->data : 0;
}

/* A carrier does not say when it subtracts, so `queued` may lag while it is too low to matter. */
void weft_tls_recount(struct conn *conn)
{
	struct weft_stream *stream = &conn->stream;
	size_t high_water = conn->loop->tls->params.high_water;
	size_t before = stream->queued;

	stream->queued = conn->carrier->queued + gathered(conn);
	conn->above_mark |= RTE_MAX(before, stream->queued) > high_water;
	if (stream->queued > high_water / 2) {
		conn_enlist(conn, LIST_BACKED_UP);
		return;
	}
	conn_delist(conn, LIST_BACKED_UP);
	if (conn->above_mark)
		conn_enlist(conn, LIST_DUE);
}

void weft_tls_carrier_drained(struct weft_stream *carrier)
{
	weft_tls_recount(carrier->user);
}

void weft_tls_drop_output(struct conn *conn)
{
	weft_tls_put_buffer(conn->loop, &conn->output);
	conn->stream.tx_at = NULL;
	conn->stream.tx_end = NULL;
	conn_delist(conn, LIST_DIRTY);
	if (!conn->carrier)
		conn_delist(conn, LIST_BACKED_UP);
}

bool weft_tls_seal(struct conn *conn)
{
	size_t len = gathered(conn);
	size_t written;

	/* What the owner writes early waits in the window; see weft_tls_shake(). */
	if (conn->state == CONN_HANDSHAKE)
		return true;
	/* After a fault in the input, OpenSSL sends nothing more; the owner is about to hear. */
	if (len && !conn->error) {
		if (!SSL_write_ex(conn->ssl, conn->output->data, len, &written)) {
			loop_count(conn->loop, TLS_NO_ROOM, 1);
			weft_tls_break(conn, -ENOBUFS);
			return false;
		}
		loop_count(conn->loop, TLS_TX_RECORDS, 1);
		loop_count(conn->loop, TLS_TX_BYTES, len);
	}
	weft_tls_drop_output(conn);
	weft_tls_recount(conn);
	return true;
}

/* How many more bytes the carrier's limit admits, after `len` of them have been sealed. */
static size_t room_for(const struct conn *conn, size_t len)
{
	size_t limit = conn->loop->tls->params.max_queued;
	/* The two records that it may start and end in, and the one that closes. */
	size_t overhead = (len / RECORD_BYTES + 3) * RECORD_OVERHEAD;
	size_t used;

	if (!conn->carrier)
		return 0;
	/* Nothing can be sealed yet, so one window is all that there is. */
	if (conn->state == CONN_HANDSHAKE && (conn->output || len > RECORD_BYTES))
		return 0;
	used = conn->carrier->queued + gathered(conn) + overhead;
	return used < limit ? limit - used : 0;
}

/* Starts a record. The window stops at the limit, as writes within it never come here. */
static uint8_t *open_window(struct conn *conn, size_t room)
{
	struct weft_stream *stream = &conn->stream;

	if (!weft_tls_seal(conn))
		return NULL;
	conn->output = weft_tls_get_buffer(conn->loop);
	if (!conn->output)
		return NULL;
	stream->tx_at = conn->output->data;
	stream->tx_end = stream->tx_at + RTE_MIN(room, (size_t)RECORD_BYTES);
	conn_enlist(conn, LIST_DIRTY);
	return stream->tx_at;
}

uint8_t *weft_tls_grow(struct weft_stream *stream, size_t len)
{
	struct conn *conn = conn_of(stream);
	size_t room = room_for(conn, len);

	return room && len <= room && len <= RECORD_BYTES ? open_window(conn, room) : NULL;
}

/* Once a part is in, the next window takes the buffer that the last one frees, or `conn` breaks. */
int weft_tls_write(struct weft_stream *stream, const void *data, size_t len)
{
	struct conn *conn = conn_of(stream);
	size_t room = room_for(conn, len);
	const uint8_t *at = data;

	if (len > room)
		return -ENOBUFS;
	while (len) {
		size_t part;

		if (stream->tx_at == stream->tx_end && !open_window(conn, room))
			return -ENOBUFS;
		part = RTE_MIN(len, (size_t)(stream->tx_end - stream->tx_at));
		memcpy(stream->tx_at, at, part);
		weft_stream_commit(stream, part);
		at += part;
		len -= part;
		room -= part;
	}
	return 0;
}
