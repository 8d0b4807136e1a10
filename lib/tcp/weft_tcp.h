/*
 * Ethernet, ARP, IPv4, ICMP echo and TCP over mbufs, for one lcore on one port.
 *
 * A stack does no I/O and reads no clock. Its thread gives it frames with weft_tcp_input(), lets
 * time pass with weft_tcp_tick(), and takes frames from weft_tcp_output(). Addresses and ports are
 * in host order.
 */
#ifndef WEFT_TCP_H
#define WEFT_TCP_H

#include <rte_mbuf.h>

#include "weft_error.h"

#define WEFT_TCP_MAX_ADDRESSES 16
#define WEFT_TCP_MAX_LISTENERS 32
/* The most that weft_tcp_reserve() can promise in one piece. */
#define WEFT_TCP_RESERVE_MAX 512
/* The most that a peer may send ahead of what the owner has taken. */
#define WEFT_TCP_WINDOW (252 * 1024)
/* Mbufs that a stack may hold for frames without payload, on top of its two budgets. */
#define WEFT_TCP_CONTROL_MBUFS 256
/* A connection starts with this many bytes for its owner, zero at first: cast its pointer. */
#define WEFT_TCP_OWNER_SIZE 80

struct weft_tcp;
struct weft_tcp_conn;

struct weft_tcp_address {
	uint32_t ip;
	uint32_t mask;
	uint32_t gateway; /* 0 for none */
	uint16_t vlan;	  /* 0 for untagged */
};

struct weft_tcp_flow {
	uint32_t remote_ip;
	uint32_t local_ip;
	uint16_t remote_port;
	uint16_t local_port;
};

/* Called from weft_tcp_input() and weft_tcp_tick(). They may use or end any connection. */
/* The bytes may be out of order, or never be given to `received`. */
struct weft_tcp_hint {
	struct weft_tcp_conn *conn;
	const uint8_t *data;
	size_t len;
};

struct weft_tcp_events {
	/* `listener` is what weft_tcp_listen() was given, or NULL after weft_tcp_connect(). */
	void (*opened)(void *context, struct weft_tcp_conn *conn, const void *listener);
	/* Returns the number of bytes taken. Fewer than `len` pauses until weft_tcp_resume(). */
	size_t (*received)(struct weft_tcp_conn *conn, const uint8_t *data, size_t len);
	void (*acked)(struct weft_tcp_conn *conn, size_t len);
	/*
	 * The last event. With 0, the peer has closed and all its bytes were taken; the owner may
	 * still write during the call, and this side closes after it.
	 */
	void (*closed)(struct weft_tcp_conn *conn, int error);
	/* Whether a flow's frames would reach this stack. NULL if all do. */
	bool (*steered_here)(void *context, const struct weft_tcp_flow *flow);
	/* For prefetching: a burst has brought these short segments. May be NULL. */
	void (*expect)(const struct weft_tcp_hint *hints, unsigned int count);
};

struct weft_tcp_params {
	struct weft_tcp_events events;
	void *context;
	struct rte_mempool *pool; /* with at least RTE_MBUF_DEFAULT_BUF_SIZE of data room */
	int socket;
	uint8_t mac[6];
	uint16_t mtu;		    /* 576 to 1500 */
	bool ip_checksum_offload;   /* on transmit; a received frame's own flags are obeyed */
	bool tcp_checksum_offload;  /* likewise */
	bool answers_arp;	    /* one stack of those that see the same ARP frames does */
	unsigned int max_conns;	    /* also the most in TIME-WAIT, which are counted apart */
	unsigned int max_half_open; /* further SYNs are answered with cookies */
	unsigned int send_mbufs;    /* for bytes that are not yet acknowledged */
	unsigned int hold_mbufs;    /* for bytes that came out of order, or were not taken */
	uint64_t secret[2];	    /* random: it keys sequence numbers, cookies and ports */
};

/* The next hop towards `ip`, or 0 if there is none. */
static inline uint32_t weft_tcp_next_hop(const struct weft_tcp_address *address, uint32_t ip)
{
	return (ip ^ address->ip) & address->mask ? address->gateway : ip;
}

/* Whether `ip` can be one host on a wire, as seen from the subnet of `address`. */
static inline bool weft_tcp_is_host(const struct weft_tcp_address *address, uint32_t ip)
{
	uint8_t first = ip >> 24;

	if (first == 0 || first == 127 || first >= 224)
		return false;
	return ~address->mask <= 1 || ip != (address->ip | ~address->mask);
}

/* Needs the EAL. Returns NULL with `err` set. */
struct weft_tcp *weft_tcp_create(const struct weft_tcp_params *params, struct weft_error *err);
/* Frees everything and sends nothing. */
void weft_tcp_destroy(struct weft_tcp *tcp);

/* Returns the address's index, counting from 0, or -ENOSPC. */
int weft_tcp_add_address(struct weft_tcp *tcp, const struct weft_tcp_address *address);
/* `listener` is not NULL. Fails with -EADDRINUSE or -ENOSPC. */
int weft_tcp_listen(struct weft_tcp *tcp, unsigned int address, uint16_t port,
		    const void *listener);
/* Sends a gratuitous ARP request for each address. */
void weft_tcp_announce(struct weft_tcp *tcp);

/* Frees the frames and never writes to them, so they may be shared. */
void weft_tcp_input(struct weft_tcp *tcp, struct rte_mbuf **frames, unsigned int count,
		    uint64_t now);
/* Runs the timers that are due and serves resumed connections. Returns 0 if there were none. */
unsigned int weft_tcp_tick(struct weft_tcp *tcp, uint64_t now);
/*
 * Yields up to `room` frames; fewer means that there are no more. The stack may keep a reference
 * to them, so their bytes must not be changed. The memory of a connection that has ended, its
 * owner's part included, stays valid until this is next called.
 */
unsigned int weft_tcp_output(struct weft_tcp *tcp, struct rte_mbuf **frames, unsigned int room,
			     uint64_t now);

enum weft_tcp_frame_kind {
	WEFT_TCP_FRAME_FLOW,  /* for the stack that owns the flow */
	WEFT_TCP_FRAME_ARP,   /* for every stack on the port */
	WEFT_TCP_FRAME_OTHER, /* for any one */
};

/* For a dispatcher. Fills `flow` only for the first kind. */
enum weft_tcp_frame_kind weft_tcp_classify(const struct rte_mbuf *frame,
					   struct weft_tcp_flow *flow);

/* `opened` or `closed` follows. NULL if there is no room, no free port or no route. */
struct weft_tcp_conn *weft_tcp_connect(struct weft_tcp *tcp, unsigned int address, uint32_t ip,
				       uint16_t port);

/*
 * Room for at least `len` bytes in a transmit mbuf, up to `*end`; NULL if buffers have run out.
 * Call weft_tcp_commit() with the end of what was written, which may be nothing, before any other
 * write to the connection, its close, or weft_tcp_output().
 */
uint8_t *weft_tcp_reserve(struct weft_tcp_conn *conn, size_t len, uint8_t **end);
void weft_tcp_commit(struct weft_tcp_conn *conn, const uint8_t *at);
/* Queues all of the bytes and returns 0, or none and returns -ENOBUFS. */
int weft_tcp_write(struct weft_tcp_conn *conn, const void *data, size_t len);

void weft_tcp_resume(struct weft_tcp_conn *conn);
/* After either, no event is reported for the connection. */
void weft_tcp_close(struct weft_tcp_conn *conn);
void weft_tcp_abort(struct weft_tcp_conn *conn);
/* Aborts every connection. Not from within an event. */
void weft_tcp_abort_all(struct weft_tcp *tcp);

struct weft_tcp_flow weft_tcp_flow_of(const struct weft_tcp_conn *conn);
/* Connections that were closed and whose FIN is not yet acknowledged. */
unsigned int weft_tcp_closing(const struct weft_tcp *tcp);

/* Reports each counter's sum over `stacks`: those of what was shed, or the others. Any thread. */
void weft_tcp_counters(const struct weft_tcp *const *stacks, unsigned int count, bool drops,
		       weft_counter_fn *report, void *arg);

#endif
