/* Decrypts what the carrier offers, and offers it on: many small records in one call. */
#include <errno.h>

#include <openssl/err.h>

#include "tls.h"

int weft_tls_bio_read(BIO *bio, char *data, size_t size, size_t *len)
{
	struct conn *conn = BIO_get_data(bio);

	BIO_clear_retry_flags(bio);
	*len = RTE_MIN(size, (size_t)(conn->rx_end - conn->rx_at));
	if (!*len) {
		BIO_set_retry_read(bio);
		return 0;
	}
	memcpy(data, conn->rx_at, *len);
	conn->rx_at += *len;
	return 1;
}

static bool has_input(const struct conn *conn)
{
	return !conn->input_over && (conn->rx_at < conn->rx_end || SSL_pending(conn->ssl));
}

/* In TLS 1.3, a client's handshake is over before the server has seen its certificate. */
static bool is_late_refusal(const struct conn *conn)
{
	return conn->name && !conn->admitted && SSL_version(conn->ssl) >= TLS1_3_VERSION &&
	       SSL_get_shutdown(conn->ssl) & SSL_RECEIVED_SHUTDOWN;
}

static void note_failed_read(struct conn *conn)
{
	int cause = SSL_get_error(conn->ssl, 0);

	if (cause == SSL_ERROR_WANT_READ)
		return;
	conn->input_over = true;
	if (conn->error) {
		loop_count(conn->loop, TLS_NO_ROOM, 1);
	} else if (cause != SSL_ERROR_ZERO_RETURN && is_late_refusal(conn)) {
		conn->error = weft_tls_report_alert(conn);
	} else if (cause != SSL_ERROR_ZERO_RETURN) {
		conn->error = -EPROTO;
		weft_tls_report(conn, TLS_BAD_RECORD, "TLS failed: %s", weft_tls_reason());
	}
}

static void decrypt(struct conn *conn)
{
	struct buffer *input = conn->input;
	size_t len;

	/* SSL_get_error() would take an older error on this thread for this connection's. */
	ERR_clear_error();
	while (input->end < RECORD_BYTES && has_input(conn)) {
		if (!SSL_read_ex(conn->ssl, input->data + input->end, RECORD_BYTES - input->end,
				 &len)) {
			note_failed_read(conn);
			break;
		}
		input->end += len;
		conn->admitted = true;
	}
	loop_count(conn->loop, TLS_RX_BYTES, input->end);
}

/* Returns whether the owner took it all, and is still there. */
static bool offer(struct conn *conn)
{
	struct buffer *input = conn->input;

	if (input->start < input->end) {
		weft_tls_recount(conn);
		input->start += conn->stream.handler->received(
			&conn->stream, input->data + input->start, input->end - input->start);
	}
	if (conn->state != CONN_OPEN || input->start < input->end)
		return false;
	weft_tls_put_buffer(conn->loop, &conn->input);
	return true;
}

static void deliver(struct conn *conn)
{
	if (conn->input && !offer(conn))
		return;
	while (has_input(conn)) {
		conn->input = weft_tls_get_buffer(conn->loop);
		if (!conn->input) {
			loop_count(conn->loop, TLS_NO_ROOM, 1);
			weft_tls_break(conn, -ENOBUFS);
			return;
		}
		decrypt(conn);
		if (!offer(conn))
			return;
	}
	if (conn->input_over)
		weft_tls_end(conn, conn->error);
}

/*
 * When the owner pauses, the carrier must pause too, even if OpenSSL has read all its bytes. So it
 * is left the last one to offer again. Then a resume is the carrier's own, and it does not report
 * the peer's close ahead of the plain text that waits here.
 */
size_t weft_tls_carrier_received(struct weft_stream *carrier, const uint8_t *data, size_t len)
{
	struct conn *conn = carrier->user;
	size_t used;

	if (!len || (conn->state == CONN_HANDSHAKE && !weft_tls_take_turn(conn)))
		return 0;
	conn->rx_at = data + conn->repeated;
	conn->rx_end = data + len;
	if (conn->state == CONN_HANDSHAKE)
		weft_tls_shake(conn);
	if (conn->state == CONN_OPEN)
		deliver(conn);
	used = conn->rx_at - data;
	conn->rx_at = conn->rx_end = NULL;
	if (conn->state != CONN_OPEN)
		return len;
	conn->repeated = conn->input && used == len;
	return used - conn->repeated;
}
