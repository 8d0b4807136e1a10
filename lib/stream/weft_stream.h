/*
 * Byte streams for poll loops, over whichever driver a URI names.
 *
 * One thread makes a net, adds its addresses and starts it. Each worker then drives a poller of its
 * own. A stream belongs to one poller, and only that poller's thread may touch it.
 *
 *   to listen   tcp:127.0.0.1:6653   tcp:[::1]:6653   dpdk:0:192.0.2.1/24:6653
 *   to connect  tcp:127.0.0.1:6653   tcp:[::1]:6653   dpdk:0:192.0.2.2/24:192.0.2.1:6653
 *
 * A dpdk: URI may end with ",gateway=ADDRESS" and ",vlan=ID". For TLS, write tls: for tcp:, and
 * dpdk+tls: for dpdk:. Such a stream is opened once its handshake has succeeded. A server's
 * certificate that names any hosts must name its address, or the NAME of a final ",name=NAME".
 */
#ifndef WEFT_STREAM_H
#define WEFT_STREAM_H

#include "weft_error.h"

struct weft_net;
struct weft_poller;
struct weft_stream;
struct weft_stream_driver;
struct weft_stream_ops;
struct weft_target;

/* Room for the longest address and port as text. */
#define WEFT_STREAM_NAME_LEN 64
/* The most that weft_stream_reserve() can promise in one piece. */
#define WEFT_STREAM_RESERVE_MAX 512

/* Called only from within weft_poller_poll(). They may write to, or close, any stream. */
struct weft_stream_handler {
	/*
	 * The stream is established. If it was accepted, `stream->user` is NULL and this is the
	 * first that its owner hears of it. To refuse it, close it.
	 */
	void (*opened)(struct weft_stream *stream);
	/*
	 * Bytes arrived; they are valid until the call returns. Returns how many were taken. Taking
	 * fewer pauses the stream: the driver keeps the rest, lets the peer's window close, and
	 * offers them again after weft_stream_resume().
	 */
	size_t (*received)(struct weft_stream *stream, const uint8_t *data, size_t len);
	/* `queued` was above the high-water mark, and has fallen to half of it. */
	void (*drained)(struct weft_stream *stream);
	/*
	 * The peer closed the stream after all its bytes were taken (0), or it failed or never
	 * connected (a negative errno). What was written before an orderly close is still sent. The
	 * stream must not be used after this returns.
	 */
	void (*closed)(struct weft_stream *stream, int error);
	/* Such bytes will probably be received in a moment. It may only prefetch, and be NULL. */
	void (*expect)(const struct weft_stream *stream, const uint8_t *data, size_t len);
};

struct weft_stream {
	/* Where the next bytes go. The driver opens this window and takes back what was written. */
	uint8_t *tx_at;
	uint8_t *tx_end;
	size_t queued; /* written and not yet off our hands; the driver subtracts */
	void *user;    /* the owner's */
	struct weft_poller *poller;
	const struct weft_stream_handler *handler;
	const struct weft_stream_ops *ops;
};

/* Paths of PEM files; NULL where none is set. */
struct weft_tls_files {
	char *certificate;
	char *key;
	char *ca;
};

struct weft_net_params {
	unsigned int pollers;
	unsigned int max_streams;   /* for each poller */
	unsigned int max_half_open; /* for each poller: in a driver's own TCP, and again in TLS */
	size_t high_water;	    /* bytes queued on one stream; see `drained` */
	size_t max_queued;	    /* past this, writes to the stream fail */
	unsigned int mbufs;	    /* for each poller on each port; 0 for the default */
	uint64_t handshake_timeout; /* for TLS */
	struct weft_tls_files tls;  /* read at the first URI that needs them */
	/* May be NULL. Told within a poll why TLS refused a connection, or is about to end it. */
	void (*tls_fault)(struct weft_poller *poller, const char *peer, const char *why);
};

/* Check a URI's form. They open nothing and need no EAL. */
int weft_net_check_listen(const char *uri, struct weft_error *err);
int weft_net_check_target(const char *uri, struct weft_error *err);
/* For URIs of both kinds. One that is not well formed is not on loopback, nor is a DPDK port. */
bool weft_net_is_loopback(const char *uri);
bool weft_net_is_tls(const char *uri);
/* Reads and checks the files, if any is set or one of the `count` URIs needs them. No EAL either.
 */
int weft_net_check_tls(const struct weft_tls_files *files, char *const *listen, unsigned int count,
		       struct weft_error *err);

/*
 * Setting up, on one thread, with the EAL running. Pointers are NULL on failure. Nets share
 * nothing, so a process may have several, but only one of them may use a given DPDK port.
 */
struct weft_net *weft_net_create(const struct weft_net_params *params, struct weft_error *err);
/* Connections are spread over the pollers. A kernel socket on port 0 gets a free port. */
int weft_net_listen(struct weft_net *net, const char *uri,
		    const struct weft_stream_handler *handler, struct weft_error *err);
/*
 * A place that any poller may connect to. The net owns it, and gives the same one for the same URI.
 * This alone may also be called while the pollers run, but not for a DPDK port or own address that
 * is new to a driver in use.
 */
struct weft_target *weft_net_target(struct weft_net *net, const char *uri, struct weft_error *err);
/*
 * Adds a driver that no URI names to a net that has started, and returns its state. It has no
 * `check`, `listen`, `target`, `start` or `connect`: its owner brings the streams.
 */
void *weft_net_attach(struct weft_net *net, const struct weft_stream_driver *driver,
		      struct weft_error *err);
int weft_net_start(struct weft_net *net, struct weft_error *err);
/* The URI of the `index`th listener, with the port that it really has; NULL past the last. */
const char *weft_net_listener(const struct weft_net *net, unsigned int index);
/* `user` is for weft_poller_user(). */
struct weft_poller *weft_net_poller(struct weft_net *net, unsigned int index, void *user);
/* Once no poller runs. Streams that are still open are reset, with no call to their handler. */
void weft_net_destroy(struct weft_net *net);

/*
 * Reports one poller's counters: with `drops`, those of packets and connections that were shed,
 * each named for its reason; without, the others. Names start with the driver's. Any thread.
 */
void weft_net_counters(const struct weft_net *net, unsigned int poller, bool drops,
		       weft_counter_fn *report, void *arg);

void *weft_poller_user(const struct weft_poller *poller);
/* Takes one burst of input, runs timers and calls handlers. Returns 0 if there was nothing to do.
 */
unsigned int weft_poller_poll(struct weft_poller *poller, uint64_t now);
/* Sends what was written, and what the last poll left to acknowledge. Call it after each poll. */
void weft_poller_flush(struct weft_poller *poller, uint64_t now);
/*
 * Sleeps until there may be input, weft_poller_wake() is called, or `timeout` has passed. With a
 * driver that can only be polled, it is a short nap.
 */
void weft_poller_wait(struct weft_poller *poller, uint64_t timeout);
/* Ends the current wait, or else the next. Any thread; a system call only if the poller sleeps. */
void weft_poller_wake(struct weft_poller *poller);
/*
 * For a thread that sleeps in a poll() of its own. The descriptor is readable when there is input;
 * it is the poller's, and stays the same. Or a negative errno. weft_poller_wake() does not touch
 * it.
 */
int weft_poller_fd(struct weft_poller *poller);
/*
 * Ask before each such sleep. Returns how long after the last poll there is work that the
 * descriptor does not announce: 0 if there is some now, UINT64_MAX if none is foreseen.
 */
uint64_t weft_poller_idle_for(struct weft_poller *poller);
/* Streams that were closed in order and still have bytes or their end to deliver. */
unsigned int weft_poller_closing(const struct weft_poller *poller);

/*
 * Starts to connect; `opened` or `closed` follows. NULL if the poller has no room.
 *
 * With TLS, up to 16 KiB may be written before `opened`, and a close before it discards them. A
 * failed handshake gives `tls_fault` the cause, and `closed` -EKEYREJECTED (either end refused the
 * other), -ETIMEDOUT, -ECONNRESET, -ENOBUFS or -EPROTO. In TLS 1.3 a server's refusal comes after
 * `opened`.
 */
struct weft_stream *weft_poller_connect(struct weft_poller *poller, struct weft_target *target,
					const struct weft_stream_handler *handler, void *user);

uint8_t *weft_stream_grow(struct weft_stream *stream, size_t len);

/*
 * Room to write at least `len` bytes in place (up to WEFT_STREAM_RESERVE_MAX), or NULL if the queue
 * is full or buffers have run out. Everything up to `tx_end` may be used.
 */
static inline uint8_t *weft_stream_reserve(struct weft_stream *stream, size_t len)
{
	if (WEFT_LIKELY((size_t)(stream->tx_end - stream->tx_at) >= len))
		return stream->tx_at;
	return weft_stream_grow(stream, len);
}

static inline void weft_stream_commit(struct weft_stream *stream, size_t len)
{
	stream->tx_at += len;
	stream->queued += len;
}

/* Queues all of the bytes, however many, and returns 0; or none of them, and returns -ENOBUFS. */
int weft_stream_write(struct weft_stream *stream, const void *data, size_t len);

/* Has a later poll offer the bytes that `received` left. Harmless if the stream is not paused. */
void weft_stream_resume(struct weft_stream *stream);

/*
 * Both give the stream up, and no handler is called for it again. The first sends what is queued
 * and then ends in order, within a bounded time; the second resets at once.
 */
void weft_stream_close(struct weft_stream *stream);
void weft_stream_abort(struct weft_stream *stream);

/* Writes the other end as "ADDRESS:PORT". */
void weft_stream_peer(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN]);
/* The same without ":PORT". An IPv6 address keeps its brackets, as a URI needs them. */
void weft_stream_peer_host(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN]);

#endif
