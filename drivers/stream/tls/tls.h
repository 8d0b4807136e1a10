/*
 * Either end of TLS, as a layer. A connection owns a stream of another driver, its carrier,
 * and shows its own owner a stream of plain text.
 */
#ifndef WEFT_TLS_H
#define WEFT_TLS_H

#include <sys/queue.h>

#include <rte_common.h>

#include "context.h"
#include "weft_stream_layer.h"

#define RECORD_BYTES SSL3_RT_MAX_PLAIN_LENGTH

/* X(enumerator, name, whether it counts something shed) */
#define TLS_COUNTERS(X)                                     \
	X(HANDSHAKES, "tls_handshakes", false)              \
	X(RX_BYTES, "tls_rx_bytes", false)                  \
	X(TX_BYTES, "tls_tx_bytes", false)                  \
	X(TX_RECORDS, "tls_tx_records", false)              \
	X(NO_CERTIFICATE, "tls_no_certificate", true)       \
	X(BAD_CERTIFICATE, "tls_bad_certificate", true)     \
	X(NOT_TLS, "tls_not_tls", true)                     \
	X(HANDSHAKE_FAILED, "tls_handshake_failed", true)   \
	X(HANDSHAKE_TIMEOUT, "tls_handshake_timeout", true) \
	X(HANDSHAKE_LIMIT, "tls_handshake_limit", true)     \
	X(BAD_RECORD, "tls_bad_record", true)               \
	X(NO_ROOM, "tls_no_room", true)

enum tls_counter {
#define X(id, name, drop) TLS_##id,
	TLS_COUNTERS(X)
#undef X
	TLS_COUNTER_COUNT
};

enum conn_state {
	CONN_HANDSHAKE, /* it has no owner yet, unless it dials */
	CONN_OPEN,
	CONN_ENDING, /* its owner's `closed` is running, and may still write */
	CONN_BROKEN, /* the carrier is gone, and the owner is yet to be told */
	CONN_SPENT,
};

/* A connection can be on several of these at once. */
enum conn_list {
	LIST_LIVE,
	LIST_HANDSHAKES, /* accepted and in CONN_HANDSHAKE, oldest first */
	LIST_DIALS,	 /* the same for those that dial, once the carrier is open */
	LIST_WAITING,	 /* its handshake can advance, and is paused until its turn */
	LIST_DIRTY,	 /* has a record to seal in the next flush */
	LIST_BACKED_UP,	 /* has so much queued that each poll brings `queued` up to date */
	LIST_DUE,	 /* has a handler to call in the next poll */
	LIST_SPENT,	 /* freed in the next poll, when no caller can be using it */
	LIST_COUNT
};

/* Plain text, of one record at most. */
struct buffer {
	struct buffer *next; /* while it is spare */
	size_t start;
	size_t end;
	uint8_t data[RECORD_BYTES];
};

struct conn {
	struct weft_stream stream;
	struct weft_stream *carrier; /* NULL once it has been given up */
	struct loop *loop;
	SSL *ssl;	  /* NULL until its first turn */
	const char *name; /* NULL if it was accepted; else the server's, or "" for its address */
	enum conn_state state;
	struct buffer *output; /* holds the window, if one is open */
	struct buffer *input;  /* decrypted, and not yet taken */
	/* What the carrier is offering, and OpenSSL has not read. */
	const uint8_t *rx_at;
	const uint8_t *rx_end;
	bool heard;	 /* the peer has sent something */
	bool admitted;	 /* the peer has sent plain text, so it took our certificate */
	bool repeated;	 /* the carrier's next byte has been read already */
	bool input_over; /* nothing follows `input` */
	bool above_mark; /* `drained` is owed */
	uint8_t lists;	 /* a bit for each list that it is on */
	int error;	 /* for `closed` */
	uint64_t deadline;
	TAILQ_ENTRY(conn) links[LIST_COUNT];
	char peer[WEFT_STREAM_NAME_LEN];
};

/* One poller's share. */
struct loop {
	const struct tls *tls;
	uint64_t now;
	struct conn *turn; /* the one whose handshake may advance in this poll */
	struct buffer *spare;
	TAILQ_HEAD(conn_queue, conn) lists[LIST_COUNT];
	unsigned int lengths[LIST_COUNT];
	uint64_t counters[TLS_COUNTER_COUNT];
	char subject[128]; /* of the certificate that was last found at fault */
} __rte_cache_aligned;

struct listener {
	struct weft_stream_handler handler; /* for the carrier */
	const struct weft_stream_handler *owner;
	struct tls *tls;
	struct listener *next;
};

struct tls {
	struct weft_net_params params;
	SSL_CTX *context;
	BIO_METHOD *carrier_io;
	struct listener *listeners;
	struct loop loops[];
};

static inline struct conn *conn_of(const struct weft_stream *stream)
{
	return WEFT_CONTAINER(stream, struct conn, stream);
}

static inline void loop_count(struct loop *loop, enum tls_counter counter, uint64_t n)
{
	weft_count(&loop->counters[counter], n);
}

/* Both are harmless if the connection is already as asked. */
static inline void conn_enlist(struct conn *conn, enum conn_list list)
{
	if (conn->lists & WEFT_BIT(list))
		return;
	conn->lists |= WEFT_BIT(list);
	conn->loop->lengths[list]++;
	TAILQ_INSERT_TAIL(&conn->loop->lists[list], conn, links[list]);
}

static inline void conn_delist(struct conn *conn, enum conn_list list)
{
	if (!(conn->lists & WEFT_BIT(list)))
		return;
	conn->lists &= ~WEFT_BIT(list);
	conn->loop->lengths[list]--;
	TAILQ_REMOVE(&conn->loop->lists[list], conn, links[list]);
}

static inline struct conn *loop_pop(struct loop *loop, enum conn_list list)
{
	struct conn *conn = TAILQ_FIRST(&loop->lists[list]);

	if (conn)
		conn_delist(conn, list);
	return conn;
}

/* stream.c */

/* An empty buffer, or NULL. */
struct buffer *weft_tls_get_buffer(struct loop *loop);
/* Clears `*buffer`, which may be NULL already. */
void weft_tls_put_buffer(struct loop *loop, struct buffer **buffer);
/* A connection in CONN_HANDSHAKE, or NULL. */
struct conn *weft_tls_create(struct loop *loop, struct weft_stream *carrier,
			     const struct weft_stream_handler *owner);
/* Counts a fault, and passes it to `tls_fault`. Only within a poll. */
void weft_tls_report(struct conn *conn, enum tls_counter drop, const char *format, ...)
	WEFT_PRINTF(3, 4);
/* Gives up the carrier, in order or with a reset, and the connection with it. Tells nobody. */
void weft_tls_release(struct conn *conn, bool reset);
/* Resets the carrier now, and tells the owner in the next poll. */
void weft_tls_break(struct conn *conn, int error);
/* Calls the owner's `closed`. A release must follow. */
void weft_tls_tell_owner(struct conn *conn, int error);
/* Tells the owner of an open connection that it has ended, and releases it. */
void weft_tls_end(struct conn *conn, int error);
void weft_tls_carrier_closed(struct weft_stream *carrier, int error);

/* handshake.c */

int weft_tls_verified(int good, X509_STORE_CTX *check);
void weft_tls_carrier_accepted(struct weft_stream *carrier);
void weft_tls_carrier_connected(struct weft_stream *carrier);
/* Reports the alert by which the peer ended the handshake. Returns the error for `closed`. */
int weft_tls_report_alert(struct conn *conn);
/* Whether the handshake may advance in this poll. If not, the carrier is resumed when it may. */
bool weft_tls_take_turn(struct conn *conn);
/* Advances it as far as the input allows. */
void weft_tls_shake(struct conn *conn);
/* Ends the handshakes that are overdue and starts the next turn. Returns 0 if there was neither. */
unsigned int weft_tls_run_handshakes(struct loop *loop);

/* names.c */

/* Whether the server that `conn` dials may have this certificate. */
bool weft_tls_names_fit(const struct conn *conn, X509 *certificate);
void weft_tls_report_names(struct conn *conn);

/* input.c */

int weft_tls_bio_read(BIO *bio, char *data, size_t size, size_t *len);
size_t weft_tls_carrier_received(struct weft_stream *carrier, const uint8_t *data, size_t len);

/* output.c */

int weft_tls_bio_write(BIO *bio, const char *data, size_t len, size_t *written);
uint8_t *weft_tls_grow(struct weft_stream *stream, size_t len);
int weft_tls_write(struct weft_stream *stream, const void *data, size_t len);
/* Closes the window, and hands the carrier its bytes as one record. If it fails, it breaks `conn`.
 */
bool weft_tls_seal(struct conn *conn);
void weft_tls_drop_output(struct conn *conn);
/* Brings `queued` up to date with the carrier's. */
void weft_tls_recount(struct conn *conn);
void weft_tls_carrier_drained(struct weft_stream *carrier);

#endif
