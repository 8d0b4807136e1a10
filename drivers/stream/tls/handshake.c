/*
 * Handshakes are bounded in number and in time. They also take turns, one in each poll, so that
 * open connections are served between any two handshakes' key operations.
 */
#include <errno.h>
#include <inttypes.h>

#include <openssl/err.h>

#include "tls.h"

/* In order, so that an alert tells the peer why; but a peer that is overdue is reset. */
static void give_up(struct conn *conn, int error)
{
	conn->error = error;
	if (conn->name)
		weft_tls_tell_owner(conn, error);
	weft_tls_release(conn, error == -ETIMEDOUT);
}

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

static void start_clock(struct conn *conn, enum conn_list list)
{
	conn->deadline = conn->loop->now + conn->loop->tls->params.handshake_timeout;
	conn_enlist(conn, list);
}

void weft_tls_carrier_accepted(struct weft_stream *carrier)
{
	const struct listener *listener =
		WEFT_CONTAINER(carrier->handler, struct listener, handler);
	struct loop *loop = &listener->tls->loops[weft_poller_index(carrier->poller)];
	struct conn *conn;

	make_room(loop);
	conn = weft_tls_create(loop, carrier, listener->owner);
	if (conn)
		start_clock(conn, LIST_HANDSHAKES);
	else
		weft_stream_abort(carrier);
}

/* These are our own, so they do not count against `max_half_open`, and no stranger displaces one.
 */
void weft_tls_carrier_connected(struct weft_stream *carrier)
{
	start_clock(carrier->user, LIST_DIALS);
	conn_enlist(carrier->user, LIST_WAITING);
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

static unsigned int end_overdue(struct loop *loop, enum conn_list list)
{
	unsigned int ended = 0;
	struct conn *conn;

	while ((conn = TAILQ_FIRST(&loop->lists[list])) && loop->now >= conn->deadline) {
		weft_tls_report(conn, TLS_HANDSHAKE_TIMEOUT,
				"it did not finish the TLS handshake in %" PRIu64 " ms",
				loop->tls->params.handshake_timeout / WEFT_MS);
		give_up(conn, -ETIMEDOUT);
		ended++;
	}
	return ended;
}

unsigned int weft_tls_run_handshakes(struct loop *loop)
{
	unsigned int ended = end_overdue(loop, LIST_HANDSHAKES) + end_overdue(loop, LIST_DIALS);
	struct conn *conn = loop_pop(loop, LIST_WAITING);

	loop->turn = conn;
	if (!conn)
		return ended;
	weft_stream_resume(conn->carrier);
	if (conn->name && !conn->ssl)
		weft_tls_shake(conn);
	return ended + 1;
}

/* Adds the check of a server's names to OpenSSL's own, and notes whose certificate failed. */
int weft_tls_verified(int good, X509_STORE_CTX *check)
{
	const SSL *ssl = X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx());
	const struct conn *conn = BIO_get_data(SSL_get_rbio(ssl));
	X509 *certificate = X509_STORE_CTX_get_current_cert(check);

	if (good && conn->name && X509_STORE_CTX_get_error_depth(check) == 0 &&
	    !weft_tls_names_fit(conn, certificate)) {
		X509_STORE_CTX_set_error(check, X509_V_ERR_HOSTNAME_MISMATCH);
		good = 0;
	}
	if (!good && certificate)
		X509_NAME_oneline(X509_get_subject_name(certificate), conn->loop->subject,
				  sizeof(conn->loop->subject));
	return good;
}

static bool set_role(struct conn *conn)
{
	if (!conn->name) {
		SSL_set_accept_state(conn->ssl);
		return true;
	}
	SSL_set_connect_state(conn->ssl);
	return !*conn->name || SSL_set_tlsext_host_name(conn->ssl, conn->name);
}

static int begin(struct conn *conn)
{
	const struct tls *tls = conn->loop->tls;
	BIO *bio;

	conn->ssl = SSL_new(tls->context);
	bio = conn->ssl && set_role(conn) ? BIO_new(tls->carrier_io) : NULL;
	if (!bio) {
		weft_tls_report(conn, TLS_NO_ROOM, "there is no memory for its TLS handshake");
		return -ENOBUFS;
	}
	BIO_set_data(bio, conn);
	BIO_set_init(bio, 1);
	SSL_set_bio(conn->ssl, bio, bio);
	return 0;
}

static int check_first_byte(struct conn *conn)
{
	if (conn->heard || conn->rx_at == conn->rx_end)
		return 0;
	conn->heard = true;
	if (*conn->rx_at == SSL3_RT_HANDSHAKE || (conn->name && *conn->rx_at == SSL3_RT_ALERT))
		return 0;
	weft_tls_report(conn, TLS_NOT_TLS, "it does not speak TLS, which this %s requires",
			conn->name ? "address" : "listener");
	return -EPROTO;
}

int weft_tls_report_alert(struct conn *conn)
{
	int alert = ERR_GET_REASON(ERR_peek_error()) - SSL_AD_REASON_OFFSET;

	weft_tls_report(conn, TLS_HANDSHAKE_FAILED,
			"it broke off the TLS handshake (%s); does it trust tls.certificate?",
			weft_tls_reason());
	return alert >= SSL_AD_BAD_CERTIFICATE && alert <= SSL_AD_ACCESS_DENIED &&
			       alert != SSL_AD_ILLEGAL_PARAMETER
		       ? -EKEYREJECTED
		       : -EPROTO;
}

/* Returns the error for `closed`. */
static int report_refusal(struct conn *conn)
{
	long verdict = SSL_get_verify_result(conn->ssl);

	if (conn->error)
		weft_tls_report(conn, TLS_NO_ROOM, "there is no room to send its TLS handshake");
	else if (verdict == X509_V_ERR_HOSTNAME_MISMATCH)
		weft_tls_report_names(conn);
	else if (verdict != X509_V_OK)
		weft_tls_report(conn, TLS_BAD_CERTIFICATE,
				"the certificate '%s' fails the check against tls.ca: %s",
				conn->loop->subject, X509_verify_cert_error_string(verdict));
	else if (ERR_GET_REASON(ERR_peek_error()) == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
		weft_tls_report(conn, TLS_NO_CERTIFICATE,
				"it has no certificate; give it one that tls.ca has signed");
	else if (SSL_get_shutdown(conn->ssl) & SSL_RECEIVED_SHUTDOWN)
		return weft_tls_report_alert(conn);
	else
		weft_tls_report(conn, TLS_HANDSHAKE_FAILED, "the TLS handshake failed: %s",
				weft_tls_reason());
	return conn->error ?: verdict != X509_V_OK ? -EKEYREJECTED : -EPROTO;
}

static void establish(struct conn *conn)
{
	conn_delist(conn, LIST_HANDSHAKES);
	conn_delist(conn, LIST_DIALS);
	conn_delist(conn, LIST_WAITING);
	if (conn->output)
		conn_enlist(conn, LIST_DIRTY);
	conn->state = CONN_OPEN;
	loop_count(conn->loop, TLS_HANDSHAKES, 1);
	conn->stream.handler->opened(&conn->stream);
}

void weft_tls_shake(struct conn *conn)
{
	int rc = check_first_byte(conn) ?: conn->ssl ? 0 : begin(conn);

	if (rc < 0) {
		give_up(conn, rc);
		return;
	}
	conn->loop->subject[0] = '\0';
	ERR_clear_error();
	rc = SSL_do_handshake(conn->ssl);
	if (rc == 1)
		establish(conn);
	else if (SSL_get_error(conn->ssl, rc) != SSL_ERROR_WANT_READ)
		give_up(conn, report_refusal(conn));
}
