/* The kernel-socket stream driver: one level-triggered epoll loop for each poller. */
#ifndef WEFT_SOCKET_H
#define WEFT_SOCKET_H

#include <sys/queue.h>

#include <rte_common.h>

#include "address.h"
#include "chunks.h"
#include "weft_stream_driver.h"

/* The most that one socket is read in one poll, which keeps a loud stream from starving others. */
#define READ_BYTES 65536

/* X(enumerator, name, whether it counts something shed) */
#define SOCKET_COUNTERS(X)                              \
	X(ACCEPTED, "socket_accepted", false)           \
	X(CONNECTED, "socket_connected", false)         \
	X(FAILED, "socket_failed", false)               \
	X(ACCEPT_DELAYS, "socket_accept_delays", false) \
	X(READS, "socket_reads", false)                 \
	X(WRITES, "socket_writes", false)               \
	X(RX_BYTES, "socket_rx_bytes", false)           \
	X(TX_BYTES, "socket_tx_bytes", false)           \
	X(PAUSES, "socket_pauses", false)               \
	X(STREAM_LIMIT, "socket_stream_limit", true)    \
	X(NO_MEMORY, "socket_no_memory", true)          \
	X(CLOSE_TIMEOUT, "socket_close_timeout", true)

enum socket_counter {
#define X(id, name, drop) SOCKET_##id,
	SOCKET_COUNTERS(X)
#undef X
	SOCKET_COUNTER_COUNT
};

/* What an epoll event points to. */
struct watch {
	enum {
		WATCH_CONN,
		WATCH_LISTENER,
		WATCH_INBOX
	} kind;
	int fd;
};

enum conn_state {
	CONN_FREE,
	CONN_CONNECTING,
	CONN_OPEN,
	CONN_CLOSING, /* given up by its owner, and still sending */
	CONN_SHUT,    /* our end is sent, and not yet acknowledged */
};

/* A connection can be on each of these at once. */
enum conn_list {
	LIST_DIRTY,   /* has something for the next flush */
	LIST_DUE,     /* has a handler to call in the next poll */
	LIST_CLOSING, /* in CONN_CLOSING or CONN_SHUT */
	LIST_SPENT,   /* freed in this poll: events that were already fetched may point to it */
	LIST_SPARE,
	LIST_COUNT
};

struct conn {
	struct weft_stream stream;
	struct loop *loop;
	struct watch watch;
	enum conn_state state;
	uint32_t events; /* what epoll watches for */
	int error;	 /* to report, once what arrived before it has been read */
	bool blocked;	 /* output waits for EPOLLOUT */
	bool above_mark; /* `drained` is owed */
	bool resumed;
	bool peer_finished; /* its end was read */
	uint8_t lists;	    /* a bit for each list that it is on */
	struct chunk_queue output;
	struct chunk_queue
		held;	   /* input that was not taken; the stream is paused if there is any */
	uint64_t deadline; /* of an orderly close; 0 until the next sweep */
	TAILQ_ENTRY(conn) links[LIST_COUNT];
	union socket_address peer;
};

struct loop {
	struct socket_net *net;
	struct weft_poller *poller;
	int epoll_fd;
	struct watch inbox; /* a pipe that brings connections from the loop that accepts */
	int inbox_writer;
	bool polling;
	uint64_t now;
	uint64_t next_sweep;
	uint64_t accept_again; /* 0 unless accepting is put off */
	struct conn *conns;
	unsigned int conns_used; /* those past this were never touched */
	struct conn *receiving;	 /* whose `received` is running */
	TAILQ_HEAD(, conn) lists[LIST_COUNT];
	unsigned int lengths[LIST_COUNT];
	struct chunk_pool pool;
	uint64_t counters[SOCKET_COUNTER_COUNT];
	/* Connections here or on their way here. The accepting loop writes it too. */
	unsigned int load __rte_cache_aligned;
	uint8_t input[READ_BYTES] __rte_cache_aligned;
};

struct listener {
	struct watch watch;
	const struct weft_stream_handler *handler;
	struct listener *next;
};

struct socket_target {
	union socket_address address;
	struct socket_target *next;
};

struct socket_net {
	struct weft_net_params params;
	struct listener *listeners; /* the first loop watches them */
	struct socket_target *targets;
	struct loop *loops[];
};

static inline struct conn *conn_of(const struct weft_stream *stream)
{
	return WEFT_CONTAINER(stream, struct conn, stream);
}

static inline void loop_count(struct loop *loop, enum socket_counter counter, uint64_t n)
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

/* driver.c */

/* Claims room for one connection. Any thread. */
bool weft_socket_claim(struct loop *loop);
void weft_socket_unclaim(struct loop *loop);
/* epoll_ctl(), returning a negative errno. */
int weft_socket_watch(struct loop *loop, int operation, struct watch *watch, uint32_t events);
/* A non-blocking TCP socket that does not delay small writes, or a negative errno. */
int weft_socket_open(const union socket_address *address);
void weft_socket_reset(int fd);

/* accept.c */

int weft_socket_listen(void *state, const char *text, const struct weft_stream_handler *handler,
		       char *bound, size_t size, struct weft_error *err);
void weft_socket_accept(struct loop *loop, const struct listener *listener);
void weft_socket_accept_again(struct loop *loop);
/* Opens the connections that were handed to this loop or, without `keep`, resets them. */
void weft_socket_read_inbox(struct loop *loop, bool keep);

/* conn.c. The first two use up a claim. */

void weft_socket_adopt(struct loop *loop, int fd, const union socket_address *peer,
		       const struct weft_stream_handler *handler);
struct conn *weft_socket_connect(struct loop *loop, const union socket_address *peer,
				 const struct weft_stream_handler *handler);
void weft_socket_on_event(struct conn *conn, uint32_t events);
void weft_socket_on_due(struct conn *conn);
/* Has epoll watch for what the connection now needs. */
void weft_socket_rewatch(struct conn *conn);
void weft_socket_release(struct conn *conn, bool reset);
void weft_socket_recycle(struct conn *conn);
/* Ends the orderly closes that are complete or overdue. */
void weft_socket_sweep(struct loop *loop);

/* output.c */

uint8_t *weft_socket_grow(struct weft_stream *stream, size_t len);
int weft_socket_write(struct weft_stream *stream, const void *data, size_t len);
void weft_socket_send(struct conn *conn);
void weft_socket_drop_output(struct conn *conn);

#endif
