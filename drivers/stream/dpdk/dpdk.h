/*
 * The DPDK stream driver's state. A lane is one poller's share of one port: a TCP stack, a pool,
 * and the queues or rings that feed them.
 */
#ifndef STREAM_DPDK_H
#define STREAM_DPDK_H

#include <errno.h>

#include <rte_ethdev.h>
#include <rte_ring.h>

#include "weft_stream_driver.h"
#include "weft_tcp.h"

#define DPDK_BURST 64U
#define DPDK_MAX_PORTS 8
#define DPDK_MAX_POLLERS 64 /* a set of them is one word */
#define DPDK_RING_SIZE 1024
#define DPDK_RSS_KEY_MAX 64

/* What a URI says. */
struct place {
	uint16_t port_id;
	struct weft_tcp_address local;
	uint32_t remote_ip; /* 0 for a listener */
	uint16_t tcp_port;
};

/* A listener or a target. */
struct endpoint {
	struct place place;
	struct port *port;
	unsigned int address;			   /* the index of `place.local` on the port */
	const struct weft_stream_handler *handler; /* NULL for a target */
	struct endpoint *next;
};

#define LANE_EVENTS(X) X(dispatched) X(relayed) X(link_changes)
#define LANE_DROPS(X) \
	X(dispatch_ring_full) X(port_stalled) X(port_refused) X(stream_limit) X(stream_queue_full)
#define LANE_FIELD(name) uint64_t name;

struct lane_counters {
	LANE_EVENTS(LANE_FIELD)
	LANE_DROPS(LANE_FIELD)
};

struct lane {
	struct weft_tcp *tcp;
	struct port *port;
	struct worker *worker;
	struct rte_mempool *pool;
	unsigned int index; /* its poller's */

	/* Frames that the port has not taken yet. No more are made until it has. */
	unsigned int backlog_at;
	unsigned int backlog_end;
	uint64_t stalled_since;
	unsigned int turn; /* among the lanes that share our transmit queue */
	struct rte_mbuf *backlog[DPDK_BURST];

	uint64_t next_link_check;
	bool link_up;
	struct lane_counters counters;

	/* Other lanes read these, and nothing writes them once the port runs. */
	struct rte_ring *from[DPDK_MAX_POLLERS] __rte_cache_aligned; /* what each read for us */
	struct rte_ring *relay; /* our frames, if we have no transmit queue */
} __rte_cache_aligned;

struct port {
	uint16_t id;
	uint16_t queues; /* pairs. Lane N reads N, N + lane_count, ..., and writes to N. */
	uint16_t rx_descriptors;
	uint16_t tx_descriptors;
	uint16_t mtu;
	int socket;
	bool configured;
	bool started;
	bool gated; /* see gate.c */
	bool rss;   /* the port itself delivers each flow to its lane's queue */
	uint64_t tx_offloads;
	unsigned int lane_count;
	unsigned int readers; /* the first lanes, which have queues */
	struct lane *lanes;
	struct weft_poller *const *pollers; /* each lane's */

	uint16_t reta_size;
	uint8_t rss_key[DPDK_RSS_KEY_MAX] __rte_aligned(4);
	struct rte_eth_dev_info info;
	unsigned int address_count;
	struct weft_tcp_address addresses[WEFT_TCP_MAX_ADDRESSES];
};

/* What one poller has across all ports. */
struct worker {
	struct stream *writing; /* streams whose window may be open */
	unsigned int streams;
	struct weft_net_params params;
} __rte_cache_aligned;

/* The owner's part of a TCP connection. */
struct stream {
	struct weft_stream base;
	struct lane *lane;
	struct stream *next_writing;
	bool writing;
	bool backed_up; /* `drained` is owed */
	bool counted;	/* in its worker's `streams` */
};

/* uri.c */
int dpdk_parse_place(const char *text, bool listen, struct place *place, struct weft_error *err);
void dpdk_format_address(uint32_t ip, uint16_t port, char name[WEFT_STREAM_NAME_LEN]);

/* port.c. The lanes get their pools between the first two calls. */
int dpdk_port_check(uint16_t id, struct weft_error *err);
int dpdk_port_configure(struct port *port, struct weft_error *err);
int dpdk_port_start(struct port *port, struct weft_error *err);
void dpdk_port_close(struct port *port);

/* lane.c */
int dpdk_lane_create(struct lane *lane, const uint64_t secret[2], struct weft_error *err);
unsigned int dpdk_lane_poll(struct lane *lane, uint64_t now);
/* Returns whether everything went out. */
bool dpdk_lane_flush(struct lane *lane, uint64_t now);
/* Frees what holds mbufs, which may be other lanes'. The pool outlives it. */
void dpdk_lane_destroy(struct lane *lane);

/* counters.c */
void dpdk_report_counters(struct port *const *ports, unsigned int count, unsigned int poller,
			  bool drops, weft_counter_fn *report, void *arg);

/* gate.c. Ports are added and removed by one thread. */
int dpdk_gate_add(uint16_t id);
/* Returns false if gated ports may not be used just now. */
bool dpdk_gate_enter(void);
void dpdk_gate_leave(void);
/* Call it from inside; it leaves. */
void dpdk_gate_remove(uint16_t id);

/* steer.c */
bool dpdk_steered_here(void *lane, const struct weft_tcp_flow *flow);
/* Passes on the frames that are for other lanes. Returns how many are left, at the front. */
unsigned int dpdk_dispatch(struct lane *lane, struct rte_mbuf **frames, unsigned int count);

/* stream.c */
extern const struct weft_tcp_events dpdk_stream_events;
struct weft_stream *dpdk_stream_connect(struct lane *lane, const struct endpoint *target,
					const struct weft_stream_handler *handler, void *user);
/* Gives TCP what was written into the streams' windows, and closes them. */
void dpdk_streams_commit(struct worker *worker);

#endif
