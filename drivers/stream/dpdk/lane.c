/* Moves frames between a port's queues, the rings among its lanes, and one lane's TCP stack. */
#include <stdio.h>

#include "dpdk.h"

#define POOL_CACHE 256U
/* Mbufs for TCP's queues: the least that will do, and the default apart from each stream's. */
#define MIN_BUDGET 256U
#define BASE_BUDGET 8192U
#define LINK_CHECK_INTERVAL (100 * WEFT_MS)
/* A port that takes nothing for this long is down, and what waits for it is dropped. */
#define STALL_TIME WEFT_SECOND

static void name_object(char name[RTE_MEMPOOL_NAMESIZE])
{
	static unsigned int serial;

	snprintf(name, RTE_MEMPOOL_NAMESIZE, "weft_lane_%u",
		 __atomic_fetch_add(&serial, 1, __ATOMIC_RELAXED));
}

/* Mbufs that are not TCP's to queue, so that the port can always receive the ACKs that free them.
 */
static unsigned int reserved_mbufs(const struct lane *lane)
{
	const struct port *port = lane->port;
	unsigned int rx_queues = (port->queues + port->lane_count - 1) / port->lane_count;
	unsigned int caches = port->lane_count * POOL_CACHE * 3 / 2;

	return rx_queues * port->rx_descriptors + port->tx_descriptors + caches +
	       (port->lane_count > 1 ? DPDK_RING_SIZE : 0) + WEFT_TCP_CONTROL_MBUFS +
	       2 * DPDK_BURST;
}

static struct rte_ring *make_ring(const struct port *port)
{
	char name[RTE_MEMPOOL_NAMESIZE];

	name_object(name);
	return rte_ring_create(name, DPDK_RING_SIZE, port->socket, RING_F_SP_ENQ | RING_F_SC_DEQ);
}

static bool make_rings(struct lane *lane)
{
	const struct port *port = lane->port;

	for (unsigned int i = 0; i < port->readers; i++) {
		if (i == lane->index)
			continue;
		lane->from[i] = make_ring(port);
		if (!lane->from[i])
			return false;
	}
	if (lane->index < port->queues)
		return true;
	lane->relay = make_ring(port);
	return lane->relay;
}

static int make_stack(struct lane *lane, unsigned int budget, const uint64_t secret[2],
		      struct weft_error *err)
{
	const struct port *port = lane->port;
	struct weft_tcp_params params = {
		.events = dpdk_stream_events,
		.context = lane,
		.pool = lane->pool,
		.socket = port->socket,
		.mtu = port->mtu,
		.ip_checksum_offload = port->tx_offloads & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM,
		.tcp_checksum_offload = port->tx_offloads & RTE_ETH_TX_OFFLOAD_TCP_CKSUM,
		.answers_arp = lane->index == 0,
		.max_conns = lane->worker->params.max_streams,
		.max_half_open = lane->worker->params.max_half_open,
		.send_mbufs = budget - budget / 4,
		.hold_mbufs = budget / 4,
		.secret = {secret[0], secret[1]},
	};
	struct rte_ether_addr mac;

	if (rte_eth_macaddr_get(port->id, &mac) < 0 || !rte_is_valid_assigned_ether_addr(&mac))
		return weft_fail(err, -EINVAL,
				 "DPDK port %u has no unicast MAC address; give it one", port->id);
	memcpy(params.mac, &mac, sizeof(params.mac));
	lane->tcp = weft_tcp_create(&params, err);
	if (!lane->tcp)
		return -ENOMEM;
	for (unsigned int i = 0; i < port->address_count; i++)
		weft_tcp_add_address(lane->tcp, &port->addresses[i]);
	return 0;
}

int dpdk_lane_create(struct lane *lane, const uint64_t secret[2], struct weft_error *err)
{
	const struct weft_net_params *params = &lane->worker->params;
	unsigned int reserved = reserved_mbufs(lane);
	unsigned int mbufs = params->mbufs;
	char name[RTE_MEMPOOL_NAMESIZE];

	if (!mbufs)
		mbufs = reserved + BASE_BUDGET + params->max_streams;
	if (mbufs < reserved + MIN_BUDGET)
		return weft_fail(err, -EINVAL,
				 "%u mbufs are too few: DPDK port %u needs at least %u", mbufs,
				 lane->port->id, reserved + MIN_BUDGET);
	name_object(name);
	lane->pool = rte_pktmbuf_pool_create(name, mbufs, POOL_CACHE, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
					     lane->port->socket);
	if (!lane->pool || !make_rings(lane))
		return weft_fail(
			err, -ENOMEM,
			"cannot make %u mbufs (%u MiB) for each worker on DPDK port %u: %s; "
			"give the EAL more memory (-m, or hugepages), or ask for fewer mbufs",
			mbufs, mbufs / 440 + 1, lane->port->id, rte_strerror(rte_errno));
	return make_stack(lane, mbufs - reserved, secret, err);
}

static void free_ring(struct rte_ring *ring)
{
	void *frame;

	while (ring && rte_ring_sc_dequeue(ring, &frame) == 0)
		rte_pktmbuf_free(frame);
	rte_ring_free(ring);
}

static void drop_backlog(struct lane *lane)
{
	rte_pktmbuf_free_bulk(lane->backlog + lane->backlog_at,
			      lane->backlog_end - lane->backlog_at);
	lane->backlog_at = lane->backlog_end;
}

void dpdk_lane_destroy(struct lane *lane)
{
	drop_backlog(lane);
	for (unsigned int i = 0; i < DPDK_MAX_POLLERS; i++)
		free_ring(lane->from[i]);
	free_ring(lane->relay);
	weft_tcp_destroy(lane->tcp);
}

/* Hosts may have cached another MAC address for ours while the link was down. */
static void check_link(struct lane *lane, uint64_t now)
{
	struct rte_eth_link link;

	lane->next_link_check = now + LINK_CHECK_INTERVAL;
	if (rte_eth_link_get_nowait(lane->port->id, &link) < 0 || link.link_status == lane->link_up)
		return;
	lane->link_up = link.link_status;
	weft_count(&lane->counters.link_changes, 1);
	if (lane->link_up)
		weft_tcp_announce(lane->tcp);
}

static unsigned int receive(const struct port *port, uint16_t queue, struct rte_mbuf **frames)
{
	unsigned int count;

	if (port->gated && !dpdk_gate_enter())
		return 0;
	count = rte_eth_rx_burst(port->id, queue, frames, DPDK_BURST);
	if (port->gated)
		dpdk_gate_leave();
	return count;
}

unsigned int dpdk_lane_poll(struct lane *lane, uint64_t now)
{
	const struct port *port = lane->port;
	struct rte_mbuf *frames[DPDK_BURST];
	unsigned int work = weft_tcp_tick(lane->tcp, now);
	unsigned int count;

	if (WEFT_UNLIKELY(now >= lane->next_link_check) && lane->index == 0)
		check_link(lane, now);
	for (unsigned int queue = lane->index; queue < port->queues; queue += port->lane_count) {
		count = receive(port, queue, frames);
		work += count;
		if (count && port->lane_count > 1)
			count = dpdk_dispatch(lane, frames, count);
		weft_tcp_input(lane->tcp, frames, count, now);
	}
	for (unsigned int i = 0; i < port->readers; i++) {
		if (!lane->from[i])
			continue;
		count = rte_ring_sc_dequeue_burst(lane->from[i], (void **)frames, DPDK_BURST, NULL);
		work += count;
		weft_tcp_input(lane->tcp, frames, count, now);
	}
	return work;
}

static unsigned int transmit(struct lane *lane, struct rte_mbuf **frames, unsigned int count)
{
	const struct port *port = lane->port;

	if (lane->relay) {
		count = rte_ring_sp_enqueue_burst(lane->relay, (void **)frames, count, NULL);
		weft_count(&lane->counters.relayed, count);
		weft_poller_wake(port->pollers[lane->index % port->queues]);
		return count;
	}
	if (port->gated && !dpdk_gate_enter())
		return 0;
	count = rte_eth_tx_burst(port->id, lane->index, frames, count);
	if (port->gated)
		dpdk_gate_leave();
	return count;
}

/* Returns whether the backlog is now empty. */
static bool send_backlog(struct lane *lane, uint64_t now)
{
	unsigned int count = lane->backlog_end - lane->backlog_at;
	unsigned int sent;

	if (!count)
		return true;
	sent = transmit(lane, lane->backlog + lane->backlog_at, count);
	lane->backlog_at += sent;
	if (sent || !lane->stalled_since)
		lane->stalled_since = sent ? 0 : now;
	if (sent || now - lane->stalled_since < STALL_TIME)
		return sent == count;
	weft_count(&lane->counters.port_stalled, count);
	drop_backlog(lane);
	return true;
}

/* Lets the PMD adapt the frames to its checksum offload, and drops any that it will not take. */
static unsigned int prepare(struct lane *lane, unsigned int count)
{
	struct rte_mbuf **frames = lane->backlog;
	unsigned int done = 0;

	for (;;) {
		done += rte_eth_tx_prepare(lane->port->id, lane->index, frames + done,
					   count - done);
		if (done == count)
			return count;
		weft_count(&lane->counters.port_refused, 1);
		rte_pktmbuf_free(frames[done]);
		count--;
		memmove(frames + done, frames + done + 1, (count - done) * sizeof(*frames));
	}
}

static bool send_burst(struct lane *lane, unsigned int count, uint64_t now)
{
	lane->backlog_at = 0;
	lane->backlog_end =
		count && lane->port->tx_offloads && !lane->relay ? prepare(lane, count) : count;
	return send_backlog(lane, now);
}

/* A busy lane could refill its ring for ever, so one flush takes no more than the ring holds. */
static bool send_relayed(struct lane *lane, struct rte_ring *ring, uint64_t now)
{
	unsigned int count = DPDK_BURST;

	for (unsigned int i = 0; i < DPDK_RING_SIZE / DPDK_BURST && count == DPDK_BURST; i++) {
		count = rte_ring_sc_dequeue_burst(ring, (void **)lane->backlog, DPDK_BURST, NULL);
		if (!send_burst(lane, count, now))
			return false;
	}
	return true;
}

static bool send_own(struct lane *lane, uint64_t now)
{
	unsigned int count;

	do {
		count = weft_tcp_output(lane->tcp, lane->backlog, DPDK_BURST, now);
		if (!send_burst(lane, count, now))
			return false;
	} while (count == DPDK_BURST);
	return true;
}

bool dpdk_lane_flush(struct lane *lane, uint64_t now)
{
	const struct port *port = lane->port;
	/* This lane's queue serves every `queues`th lane. */
	unsigned int users =
		lane->relay ? 1 : (port->lane_count - 1 - lane->index) / port->queues + 1;

	if (!send_backlog(lane, now))
		return false;
	/* They go in turn, so that a full port starves none of them. */
	for (unsigned int i = 0; i < users; i++) {
		const struct lane *user = lane + lane->turn * port->queues;

		lane->turn = lane->turn + 1 < users ? lane->turn + 1 : 0;
		if (!(user == lane ? send_own(lane, now) : send_relayed(lane, user->relay, now)))
			return false;
	}
	return true;
}
