/*
 * Handshakes are bounded in number and in time. They also take turns, one in each poll, so that
 * open connections are served between any two handshakes' key operations.
 */
#include <inttypes.h>

#include <openssl/err.h>

#include "tls.h"

/* The oldest gives way, or silent strangers could keep every switch out until they time out. */
static void make_room(struct loop *loop)
{
	struct conn *oldest = TAILQ_FIRST(&loop->lists[LIST_HANDSHAKES]);

	if (!oldest || loop->lengths[LIST_HANDSHAKES] < loop->tls->params.max_half_open)
		return;
	weft_tls_report(oldest, TLS_HANDSHAKE_LIMIT,
			"its TLS handshake gave way to a newer one; see limits.half_open");
	weft_tls_release(oldest, true);
}

void weft_tls_carrier_opened(struct weft_stream *carrier)
{
	const struct listener *listener =
		WEFT_CONTAINER(carrier->handler, struct listener, handler);
	struct loop *loop = &listener->tls->loops[weft_poller_index(carrier->poller)];
	struct conn *conn;

	make_room(loop);
	conn = weft_tls_create(loop, carrier, listener->owner);
	if (!conn) {
		loop_count(loop, TLS_NO_ROOM, 1);
		weft_stream_abort(carrier);
		return;
	}
	conn->deadline = loop->now + loop->tls->params.handshake_timeout;
	conn_enlist(conn, LIST_HANDSHAKES);
}

bool weft_tls_take_turn(struct conn *conn)
{
	struct loop *loop = conn->loop;

	if (!loop->turn)
		loop->turn = conn;
	if (loop->turn != conn)
		conn_enlist(conn, LIST_WAITING);
	return loop->turn == conn;
}

unsigned int weft_tls_run_handshakes(struct loop *loop)
{
	unsigned int ended = 0;
	struct conn *conn;

	while ((conn = TAILQ_FIRST(&loop->lists[LIST_HANDSHAKES])) && loop->now >= conn->deadline) {
		weft_tls_report(conn, TLS_HANDSHAKE_TIMEOUT,
				"it did not finish the TLS handshake in %" PRIu64 " ms",
				loop->tls->params.handshake_timeout / WEFT_MS);
		weft_tls_release(conn, true);
		ended++;
	}
	loop->turn = loop_pop(loop, LIST_WAITING);
	if (loop->turn)
		weft_stream_resume(loop->turn->carrier);
	return ended + !!loop->turn;
}

/* Leaves OpenSSL's verdict as it is, and notes whose certificate failed. */
int weft_tls_verified(int good, X509_STORE_CTX *check)
{
	const SSL *ssl = X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx());
	const struct conn *conn = BIO_get_data(SSL_get_rbio(ssl));
	const X509 *culprit = X509_STORE_CTX_get_current_cert(check);

	if (!good && culprit)
		X509_NAME_oneline(X509_get_subject_name(culprit), conn->loop->subject,
				  sizeof(conn->loop->subject));
	return good;
}

static bool begin(struct conn *conn)
{
	const struct tls *tls = conn->loop->tls;
	BIO *bio;

	if (*conn->rx_at != SSL3_RT_HANDSHAKE) {
		weft_tls_report(conn, TLS_NOT_TLS,
				"it does not speak TLS, which this listener requires");
		return false;
	}
	conn->ssl = SSL_new(tls->context);
	bio = conn->ssl ? BIO_new(tls->carrier_io) : NULL;
	if (!bio) {
		weft_tls_report(conn, TLS_NO_ROOM, "there is no memory for its TLS handshake");
		return false;
	}
	BIO_set_data(bio, conn);
	BIO_set_init(bio, 1);
	SSL_set_bio(conn->ssl, bio, bio);
	return true;
}

static void report_refusal(struct conn *conn)
{
	long verdict = SSL_get_verify_result(conn->ssl);

	if (conn->error)
		weft_tls_report(conn, TLS_NO_ROOM, "there is no room to send its TLS handshake");
	else if (verdict != X509_V_OK)
		weft_tls_report(conn, TLS_BAD_CERTIFICATE,
				"the certificate '%s' fails the check against tls.ca: %s",
				conn->loop->subject, X509_verify_cert_error_string(verdict));
	else if (ERR_GET_REASON(ERR_peek_error()) == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
		weft_tls_report(conn, TLS_NO_CERTIFICATE,
				"it has no certificate; give it one that tls.ca has signed");
	else if (SSL_get_shutdown(conn->ssl) & SSL_RECEIVED_SHUTDOWN)
		weft_tls_report(
			conn, TLS_HANDSHAKE_FAILED,
			"it broke off the TLS handshake (%s); does it trust tls.certificate?",
			weft_tls_reason());
	else
		weft_tls_report(conn, TLS_HANDSHAKE_FAILED, "the TLS handshake failed: %s",
				weft_tls_reason());
}

void weft_tls_shake(struct conn *conn)
{
	int rc;

	if (!conn->ssl && !begin(conn)) {
		weft_tls_release(conn, false);
		return;
	}
	conn->loop->subject[0] = '\0';
	rc = SSL_accept(conn->ssl);
	if (rc == 1) {
		conn_delist(conn, LIST_HANDSHAKES);
		conn_delist(conn, LIST_WAITING);
		conn->state = CONN_OPEN;
		loop_count(conn->loop, TLS_HANDSHAKES, 1);
		conn->stream.handler->opened(&conn->stream);
	} else if (SSL_get_error(conn->ssl, rc) != SSL_ERROR_WANT_READ) {
		report_refusal(conn);
		/* In order, so that the alert tells the peer why. */
		weft_tls_release(conn, false);
	}
}
