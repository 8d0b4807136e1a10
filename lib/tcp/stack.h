/* The state of a stack and of its connections, and what the library's files offer each other. */
#ifndef TCP_STACK_H
#define TCP_STACK_H

#include <errno.h>

#include <rte_ether.h>
#include <rte_hash.h>
#include <rte_ip.h>
#include <rte_tcp.h>

#include "counters.h"
#include "weft_tcp.h"
#include "wheel.h"

#define TCP_WINDOW_SHIFT 2
#define TCP_NO_SHIFT 15 /* in place of a peer's shift: it does not scale windows */
#define TCP_DEFAULT_MSS 536
#define TCP_MIN_MSS 64
#define TCP_HEADERS_LEN (sizeof(struct rte_ipv4_hdr) + sizeof(struct rte_tcp_hdr))
#define TCP_MAX_CHAINED_FRAME 16384

enum tcp_option {
	TCP_OPTION_END,
	TCP_OPTION_NOP,
	TCP_OPTION_MSS,
	TCP_OPTION_SCALE,
};

enum tcp_state {
	TCP_CLOSED, /* out of the table, and freed by the next output */
	TCP_SYN_SENT,
	TCP_SYN_RECEIVED,
	TCP_ESTABLISHED,
	TCP_CLOSE_WAIT,
	/* In the next three our FIN is queued, perhaps behind data, and not yet acknowledged. */
	TCP_FIN_WAIT_1,
	TCP_CLOSING,
	TCP_LAST_ACK,
	TCP_FIN_WAIT_2,
	TCP_TIME_WAIT,
};

/* Keys have no padding, and are aligned for rte_hash_crc(), which loads eight bytes at a time. */
struct conn_key {
	struct weft_tcp_flow flow;
	uint32_t address; /* the index of ours, which also tells the VLAN */
} __rte_aligned(8);

_Static_assert(sizeof(struct conn_key) == 16, "rte_hash compares 16-byte keys in one step");

/* A received frame that is addressed to us. */
struct packet {
	struct conn_key key;
	const uint8_t *source_mac;
	const uint8_t *options;
	const uint8_t *data;
	uint32_t len;
	uint32_t seq;
	uint32_t ack;
	uint16_t window;
	uint8_t options_len;
	uint8_t flags;
};

/* The header of a segment to send. */
struct header {
	uint32_t seq;
	uint32_t ack;
	uint16_t window;
	uint8_t flags;
	bool offer_scaling; /* with a SYN */
};

struct neighbour_key {
	uint32_t ip;
	uint32_t address;
} __rte_aligned(8);

/* A next hop. It stays for as long as a connection uses it. */
struct neighbour {
	uint8_t mac[RTE_ETHER_ADDR_LEN];
	bool resolved;
	uint8_t unanswered;
	unsigned int users;
	struct neighbour_key key;
	struct weft_tcp *tcp;
	struct timer timer;
	LIST_HEAD(, weft_tcp_conn) waiting; /* to send their first SYN */
};

/* Names follow RFC 9293. What every segment needs comes first. */
struct weft_tcp_conn {
	uint8_t owner[WEFT_TCP_OWNER_SIZE];
	struct weft_tcp *tcp;
	struct neighbour *neighbour;
	struct conn_key key;
	STAILQ_ENTRY(weft_tcp_conn) ready_link;

	uint8_t state;
	uint8_t snd_shift;
	uint8_t rcv_shift;
	uint8_t dup_acks;
	uint8_t backoff; /* doublings of the timeout since the last round-trip sample */
	uint8_t retries; /* timeouts since the peer last answered */
	uint16_t mss;

	bool owned : 1;	  /* the owner knows of it and wants events */
	bool ready : 1;	  /* in the stack's `ready` */
	bool resumed : 1; /* in the stack's `resumed` */
	bool waiting : 1; /* in its neighbour's `waiting` */
	bool paused : 1;
	bool starved : 1; /* paused with no buffer for more, so the window is shut */
	bool ack_due : 1;
	bool reset_due : 1;
	bool resend_due : 1; /* the first unacknowledged segment, or the SYN */
	bool tail_open : 1;  /* none of `tail` was sent, so it may grow */
	bool recovering : 1;
	bool cwnd_limited : 1;
	bool fin_seen : 1; /* `fin_seq` is set */
	bool fin_received : 1;

	uint32_t rcv_nxt;
	uint32_t rcv_taken; /* the owner has the bytes before this */
	uint32_t rcv_edge;  /* the right edge of the window as it was last advertised */
	uint32_t snd_una;
	uint32_t snd_nxt; /* goes back to snd_una on a timeout */
	uint32_t snd_max; /* does not */
	uint32_t snd_end; /* follows the last byte that was written; the FIN's number */
	uint32_t snd_wnd;
	uint32_t snd_wl1;
	uint32_t max_snd_wnd;
	uint32_t cwnd;
	uint32_t ssthresh;
	uint32_t recover;
	uint32_t acked_in_round;
	uint32_t srtt_us;
	uint32_t rttvar_us;
	uint32_t rto_us;
	uint32_t timed_seq;
	uint64_t timed_at; /* 0 if no segment is being timed */
	uint64_t sent_at;

	/* The send queue: one mbuf for each segment. `cursor` holds snd_nxt, or is NULL. */
	struct rte_mbuf *head;
	struct rte_mbuf *cursor;
	struct rte_mbuf *tail;
	uint32_t segments;
	uint32_t fin_seq;
	struct rte_mbuf *held; /* see receive.c; NULL while bytes come in order and are taken */
	struct timer timer;

	uint64_t close_by; /* 0 until closed */
	uint64_t next_challenge;
	const void *listener;		       /* NULL after an active open */
	TAILQ_ENTRY(weft_tcp_conn) queue_link; /* in `resumed`, or later in `time_wait` */
	LIST_ENTRY(weft_tcp_conn) waiting_link;
};

struct listener {
	const void *context;
	uint32_t address;
	uint16_t port;
};

TAILQ_HEAD(conn_queue, weft_tcp_conn);

struct weft_tcp {
	struct weft_tcp_params params;
	uint64_t now;
	int segment_field; /* the offset of send.c's dynamic mbuf field */
	uint16_t ip_id;

	struct rte_hash *table;
	unsigned int table_version; /* changes with each addition and removal */
	struct rte_mempool *conns;
	STAILQ_HEAD(, weft_tcp_conn) ready; /* those that may have something to send */
	struct conn_queue resumed;
	struct conn_queue time_wait; /* oldest first */

	unsigned int open_count;
	unsigned int half_open_count;
	unsigned int time_wait_count;
	unsigned int closing_count;
	unsigned int send_mbufs;
	unsigned int hold_mbufs;
	uint64_t cookies_until; /* a cookie that was sent may come back before this */
	uint64_t port_draws;

	unsigned int control_head;
	unsigned int control_count;
	unsigned int address_count;
	unsigned int listener_count;
	struct tcp_counters counters;
	struct weft_tcp_address addresses[WEFT_TCP_MAX_ADDRESSES];
	struct listener listeners[WEFT_TCP_MAX_LISTENERS];
	struct rte_mbuf *control[WEFT_TCP_CONTROL_MBUFS];

	struct rte_hash *neighbour_table;
	struct neighbour *neighbours; /* indexed by position in that table */
	unsigned int neighbour_count;

	struct wheel conn_timers;
	struct wheel neighbour_timers;
	uint8_t joined[TCP_MAX_CHAINED_FRAME]; /* a chained frame, in one piece */
};

static inline bool seq_before(uint32_t a, uint32_t b)
{
	return (int32_t)(a - b) < 0;
}

static inline bool seq_after(uint32_t a, uint32_t b)
{
	return seq_before(b, a);
}

/* The sequence numbers that a segment takes up. */
static inline uint32_t packet_span(const struct packet *packet)
{
	return packet->len + !!(packet->flags & RTE_TCP_SYN_FLAG) +
	       !!(packet->flags & RTE_TCP_FIN_FLAG);
}

/* The pseudo-header's sum, as rte_raw_cksum() would give it, without building the header. */
static inline uint16_t tcp_pseudo_sum(const struct weft_tcp_flow *flow, uint16_t len)
{
	uint32_t sum = (flow->local_ip >> 16) + (flow->local_ip & 0xffff) +
		       (flow->remote_ip >> 16) + (flow->remote_ip & 0xffff) + IPPROTO_TCP + len;

	sum = (sum >> 16) + (sum & 0xffff);
	return htobe16(sum + (sum >> 16));
}

static inline bool conn_fin_queued(const struct weft_tcp_conn *conn)
{
	return conn->state >= TCP_FIN_WAIT_1 && conn->state <= TCP_LAST_ACK;
}

/* Has the next output look at the connection. */
static inline void conn_wake(struct weft_tcp_conn *conn)
{
	if (conn->ready)
		return;
	conn->ready = true;
	STAILQ_INSERT_TAIL(&conn->tcp->ready, conn, ready_link);
}

static inline void conn_ack_soon(struct weft_tcp_conn *conn)
{
	conn->ack_due = true;
	conn_wake(conn);
}

/* The retransmission timeout, backed off. */
static inline uint64_t conn_timeout(const struct weft_tcp_conn *conn)
{
	return RTE_MIN((conn->rto_us * WEFT_US) << conn->backoff, 60 * WEFT_SECOND);
}

static inline void conn_restart_timer(struct weft_tcp_conn *conn)
{
	uint64_t deadline = conn->tcp->now + conn_timeout(conn);

	if (WEFT_UNLIKELY(conn_fin_queued(conn)))
		deadline = RTE_MIN(deadline, conn->close_by);
	timer_set(&conn->tcp->conn_timers, &conn->timer, deadline);
}

static inline uint32_t conn_receive_buffer(const struct weft_tcp_conn *conn)
{
	return conn->rcv_shift ? WEFT_TCP_WINDOW : UINT16_MAX;
}

/* arp.c */
void tcp_arp_input(struct weft_tcp *tcp, const uint8_t *data, size_t len, uint16_t vlan);
void tcp_arp_expired(struct timer *timer);
/* Takes a reference to a connection's next hop. `mac` is where its frames come from, or NULL. */
struct neighbour *tcp_neighbour_get(struct weft_tcp *tcp, const struct conn_key *key,
				    const uint8_t *mac);
void tcp_neighbour_put(struct neighbour *neighbour);

/* conn.c */
/* In SYN-RECEIVED if there is a `packet` and its `listener`, or else in SYN-SENT. */
struct weft_tcp_conn *tcp_conn_create(struct weft_tcp *tcp, const struct conn_key *key,
				      const struct packet *packet, const void *listener,
				      uint32_t iss);
void tcp_conn_set_state(struct weft_tcp_conn *conn, enum tcp_state state);
/* Ends it at once, and tells the owner if there is one. */
void tcp_conn_end(struct weft_tcp_conn *conn, int error);
void tcp_conn_free(struct weft_tcp_conn *conn);
void tcp_conn_queue_fin(struct weft_tcp_conn *conn);
void tcp_conn_fin_acked(struct weft_tcp_conn *conn);
void tcp_conn_fin_received(struct weft_tcp_conn *conn);
void tcp_conn_enter_time_wait(struct weft_tcp_conn *conn);
void tcp_conn_expired(struct timer *timer);

/* emit.c. An mbuf comes with its payload, if any, at the default headroom. */
struct rte_mbuf *tcp_alloc(struct weft_tcp *tcp);
void tcp_push_ethernet(struct weft_tcp *tcp, struct rte_mbuf *frame, uint32_t address,
		       const uint8_t *mac, uint16_t type);
void tcp_push_ipv4(struct weft_tcp *tcp, struct rte_mbuf *frame, const struct conn_key *key,
		   const uint8_t *mac, uint8_t protocol);
/* Puts all headers on a segment that starts at `seq`, and counts it as an acknowledgement. */
void tcp_push_segment(struct weft_tcp_conn *conn, struct rte_mbuf *frame, uint32_t seq,
		      uint8_t flags);
/* The sequence number for a segment that takes up none. */
uint32_t tcp_bare_seq(const struct weft_tcp_conn *conn);
/* These queue a frame that goes out ahead of the connections' own. */
void tcp_queue_control(struct weft_tcp *tcp, struct rte_mbuf *frame);
void tcp_ack_now(struct weft_tcp_conn *conn, uint32_t seq);
void tcp_reply(struct weft_tcp *tcp, const struct packet *packet, const struct header *header);
void tcp_reply_reset(struct weft_tcp *tcp, const struct packet *packet);

/* handshake.c */
/* `used` is NULL, or the last sequence number of an earlier connection between the same ports. */
void tcp_input_unknown(struct weft_tcp *tcp, const struct packet *packet, const uint32_t *used);
void tcp_input_syn_sent(struct weft_tcp_conn *conn, const struct packet *packet);
/* Takes the third segment of a handshake. Returns whether the connection is now open. */
bool tcp_handshake_finish(struct weft_tcp_conn *conn, const struct packet *packet);

/* input.c */
void tcp_input_segment(struct weft_tcp_conn *conn, const struct packet *packet);

/* receive.c */
void tcp_receive(struct weft_tcp_conn *conn, const struct packet *packet);
/* Offers the owner what is held, and then the peer's close. */
void tcp_receive_resume(struct weft_tcp_conn *conn);
void tcp_receive_free(struct weft_tcp_conn *conn);

/* recovery.c */
void tcp_recovery_start(struct weft_tcp_conn *conn);
/* After snd_una has moved on by `acked`. */
void tcp_recovery_acked(struct weft_tcp_conn *conn, uint32_t acked);
void tcp_recovery_duplicate(struct weft_tcp_conn *conn);
void tcp_recovery_timeout(struct weft_tcp_conn *conn);
/* How many bytes congestion control lets be in flight now. */
uint32_t tcp_recovery_allowance(struct weft_tcp_conn *conn);

/* send.c */
int tcp_send_register_field(void);
/* Frees the segments before snd_una. */
void tcp_send_acked(struct weft_tcp_conn *conn);
/* Goes back to send everything from snd_una again. */
void tcp_send_rewind(struct weft_tcp_conn *conn);
void tcp_send_free(struct weft_tcp_conn *conn);

#endif
