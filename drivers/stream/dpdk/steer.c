/* Decides which lane owns a flow, and passes frames that arrived elsewhere on to it. */
#include <rte_hash_crc.h>
#include <rte_thash.h>

#include "dpdk.h"

static unsigned int owner_of(const struct port *port, const struct weft_tcp_flow *flow)
{
	uint32_t tuple[] __rte_aligned(8) = {flow->remote_ip, flow->local_ip,
					     (uint32_t)flow->remote_port << 16 | flow->local_port};

	if (port->rss)
		return rte_softrss(tuple, WEFT_DIM(tuple), port->rss_key) % port->reta_size %
		       port->queues;
	return (uint64_t)rte_hash_crc(tuple, sizeof(tuple), 0) * port->lane_count >> 32;
}

bool dpdk_steered_here(void *lane, const struct weft_tcp_flow *flow)
{
	const struct lane *self = lane;

	return owner_of(self->port, flow) == self->index;
}

/* The set of lanes that must see the frame. */
static uint64_t lanes_for(const struct lane *lane, const struct rte_mbuf *frame)
{
	const struct port *port = lane->port;
	struct weft_tcp_flow flow;
	enum weft_tcp_frame_kind kind = weft_tcp_classify(frame, &flow);

	if (kind == WEFT_TCP_FRAME_ARP)
		return UINT64_MAX >> (DPDK_MAX_POLLERS - port->lane_count);
	if (kind == WEFT_TCP_FRAME_FLOW && !port->rss)
		return WEFT_BIT(owner_of(port, &flow));
	return WEFT_BIT(lane->index);
}

/* A full ring sheds, as a NIC's queue would, so that one busy lane cannot hold up the others. */
static void pass(struct lane *lane, struct lane *to, struct rte_mbuf **frames, unsigned int count)
{
	unsigned int sent =
		rte_ring_sp_enqueue_burst(to->from[lane->index], (void **)frames, count, NULL);

	weft_count(&lane->counters.dispatched, sent);
	weft_count(&lane->counters.dispatch_ring_full, count - sent);
	rte_pktmbuf_free_bulk(frames + sent, count - sent);
	weft_poller_wake(lane->port->pollers[to->index]);
}

static unsigned int pick(struct rte_mbuf **picked, struct rte_mbuf *const *frames,
			 const uint64_t *sets, unsigned int count, unsigned int index)
{
	unsigned int found = 0;

	for (unsigned int i = 0; i < count; i++) {
		if (sets[i] & WEFT_BIT(index))
			picked[found++] = frames[i];
	}
	return found;
}

unsigned int dpdk_dispatch(struct lane *lane, struct rte_mbuf **frames, unsigned int count)
{
	struct rte_mbuf *picked[DPDK_BURST];
	uint64_t sets[DPDK_BURST];
	uint64_t all = 0;

	for (unsigned int i = 0; i < count; i++) {
		sets[i] = lanes_for(lane, frames[i]);
		all |= sets[i];
		if (WEFT_UNLIKELY(sets[i] & (sets[i] - 1)))
			rte_pktmbuf_refcnt_update(frames[i], __builtin_popcountll(sets[i]) - 1);
	}
	WEFT_FOREACH_BIT(index, all & ~WEFT_BIT(lane->index))
		pass(lane, &lane->port->lanes[index], picked,
		     pick(picked, frames, sets, count, index));
	return pick(frames, frames, sets, count, lane->index);
}
