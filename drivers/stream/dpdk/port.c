/* Configures, starts and closes an Ethernet port, asking of it only what it says it can do. */
#include <rte_random.h>

#include "dpdk.h"
#include "weft_eal.h"
#include "weft_log.h"

#define DESCRIPTORS 1024
#define RX_OFFLOADS (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_TCP_CKSUM)
/* Not MBUF_FAST_FREE: TCP keeps a reference to what it sends. */
#define TX_OFFLOADS (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM)
#define RSS_KEY_MIN 16 /* Toeplitz over two addresses and two ports */
#define RETA_MAX 4096

int dpdk_port_check(uint16_t id, struct weft_error *err)
{
	unsigned int count = rte_eth_dev_count_avail();

	if (rte_eth_dev_is_valid_port(id))
		return 0;
	if (count)
		return weft_fail(err, -ENODEV,
				 "there is no DPDK port %u: the EAL has %u, numbered from 0", id,
				 count);
	return weft_fail(
		err, -ENODEV,
		"there is no DPDK port %u: the EAL has none. Before the --, give it a NIC "
		"(-a PCI-ADDRESS), once dpdk-devbind.py has bound that to vfio-pci and its "
		"driver's package is installed; or a virtual port (--vdev "
		"net_af_packet0,iface=NAME), which needs root or CAP_NET_RAW",
		id);
}

static bool driven_by(const struct port *port, const char *driver)
{
	return strcmp(port->info.driver_name, driver) == 0;
}

static int fail(const struct port *port, int code, const char *step, struct weft_error *err)
{
	return weft_fail(err, code, "cannot %s DPDK port %u (%s): %s", step, port->id,
			 port->info.driver_name, rte_strerror(-code));
}

/* Queues come in pairs because tap and virtio deliver to the twin of any that transmits. */
static uint16_t count_queues(const struct port *port)
{
	unsigned int most = RTE_MIN(port->info.max_rx_queues, port->info.max_tx_queues);

	/* The kernel fills all of their queues, whether they are read or not. */
	if (driven_by(port, "net_af_packet") || driven_by(port, "net_af_xdp"))
		return most;
	/* The other end may have only one, and these do not check before they use a second. */
	if (driven_by(port, "net_memif") || driven_by(port, "net_ring") ||
	    driven_by(port, "net_vhost"))
		return 1;
	return RTE_MIN(most, port->lane_count);
}

static bool can_spread(const struct port *port)
{
	const struct rte_eth_dev_info *info = &port->info;

	return port->queues > 1 && (info->flow_type_rss_offloads & RTE_ETH_RSS_NONFRAG_IPV4_TCP) &&
	       info->hash_key_size >= RSS_KEY_MIN && info->hash_key_size <= DPDK_RSS_KEY_MAX;
}

/* Some drivers, as bnxt, know it only once the queues are configured. 0 if it is of no use. */
static uint16_t find_reta_size(const struct port *port)
{
	struct rte_eth_dev_info info;

	if (rte_eth_dev_info_get(port->id, &info) < 0 || info.reta_size > RETA_MAX)
		return 0;
	return info.reta_size;
}

/*
 * A hypervisor or a physical function may withhold the VLANs that were not asked for. But with a
 * filter mlx5 takes no untagged frame, while virtio always does.
 */
static bool needs_vlan_filter(const struct port *port)
{
	unsigned int tagged = 0;

	for (unsigned int i = 0; i < port->address_count; i++)
		tagged += port->addresses[i].vlan != 0;
	return tagged && (port->info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) &&
	       (tagged == port->address_count || driven_by(port, "net_virtio"));
}

/* The driver waits for the port to be set up anew, which is what a restart does. */
static int on_loss(uint16_t id, enum rte_eth_event_type event, void *arg WEFT_UNUSED,
		   void *result WEFT_UNUSED)
{
	weft_eal_give_up("DPDK port %u has been %s, and works only after a restart", id,
			 event == RTE_ETH_EVENT_INTR_RMV ? "removed" : "reset");
	return 0;
}

static void ask_for_rss(struct port *port, struct rte_eth_conf *conf)
{
	for (size_t i = 0; i < sizeof(port->rss_key); i++)
		port->rss_key[i] = rte_rand();
	conf->rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
	conf->rx_adv_conf.rss_conf = (struct rte_eth_rss_conf){
		.rss_key = port->rss_key,
		.rss_key_len = port->info.hash_key_size,
		.rss_hf = RTE_ETH_RSS_NONFRAG_IPV4_TCP,
	};
}

int dpdk_port_configure(struct port *port, struct weft_error *err)
{
	struct rte_eth_conf conf = {0};
	int rc = rte_eth_dev_info_get(port->id, &port->info);

	if (rc < 0)
		return weft_fail(err, rc, "cannot query DPDK port %u: %s", port->id,
				 rte_strerror(-rc));
	port->queues = count_queues(port);
	port->readers = RTE_MIN((unsigned int)port->queues, port->lane_count);
	port->mtu = RTE_MIN(port->info.max_mtu, (uint16_t)RTE_ETHER_MTU);
	port->tx_offloads = port->info.tx_offload_capa & TX_OFFLOADS;
	conf.rxmode.mtu = port->mtu;
	conf.rxmode.offloads = port->info.rx_offload_capa & RX_OFFLOADS;
	conf.txmode.offloads = port->tx_offloads;
	if (needs_vlan_filter(port))
		conf.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	/* Without the interrupt, each look at the link would wait for the NIC's firmware. */
	conf.intr_conf.lsc = !!(*port->info.dev_flags & RTE_ETH_DEV_INTR_LSC);
	conf.intr_conf.rmv = !!(*port->info.dev_flags & RTE_ETH_DEV_INTR_RMV);
	if (can_spread(port))
		ask_for_rss(port, &conf);
	rc = rte_eth_dev_configure(port->id, port->queues, port->queues, &conf);
	port->reta_size = rc == 0 && can_spread(port) ? find_reta_size(port) : 0;
	if (can_spread(port) && !port->reta_size) {
		/* Software can steer whatever arrives, on whichever queue. */
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_NONE;
		conf.rx_adv_conf.rss_conf = (struct rte_eth_rss_conf){0};
		rc = rte_eth_dev_configure(port->id, port->queues, port->queues, &conf);
	}
	if (rc < 0)
		return fail(port, rc, "configure", err);
	port->configured = true;
	rte_eth_dev_callback_register(port->id, RTE_ETH_EVENT_INTR_RESET, on_loss, NULL);
	rte_eth_dev_callback_register(port->id, RTE_ETH_EVENT_INTR_RMV, on_loss, NULL);
	port->rx_descriptors = DESCRIPTORS;
	port->tx_descriptors = DESCRIPTORS;
	rc = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &port->rx_descriptors,
					      &port->tx_descriptors);
	/* Its fill ring takes twice as many mbufs as it has descriptors, whatever is asked. */
	if (driven_by(port, "net_af_xdp"))
		port->rx_descriptors = 2 * port->info.default_rxportconf.ring_size;
	return rc < 0 ? fail(port, rc, "size the queues of", err) : 0;
}

static int set_up_queue(struct port *port, uint16_t queue, struct weft_error *err)
{
	struct rte_eth_txconf tx = port->info.default_txconf;
	int rc = rte_eth_rx_queue_setup(port->id, queue, port->rx_descriptors, port->socket, NULL,
					port->lanes[queue % port->lane_count].pool);

	if (rc < 0)
		return fail(port, rc, "set up a receive queue of", err);
	tx.offloads = port->tx_offloads;
	rc = rte_eth_tx_queue_setup(port->id, queue, port->tx_descriptors, port->socket, &tx);
	return rc < 0 ? fail(port, rc, "set up a transmit queue of", err) : 0;
}

/* Returns whether the port now steers as steer.c predicts. */
static bool program_rss(const struct port *port)
{
	struct rte_eth_rss_reta_entry64 table[RETA_MAX / RTE_ETH_RETA_GROUP_SIZE] = {0};
	uint8_t key[DPDK_RSS_KEY_MAX] = {0};
	struct rte_eth_rss_conf in_use = {.rss_key = key, .rss_key_len = port->info.hash_key_size};

	for (unsigned int i = 0; i < port->reta_size; i++) {
		struct rte_eth_rss_reta_entry64 *group = &table[i / RTE_ETH_RETA_GROUP_SIZE];

		group->mask |= WEFT_BIT(i % RTE_ETH_RETA_GROUP_SIZE);
		group->reta[i % RTE_ETH_RETA_GROUP_SIZE] = i % port->queues;
	}
	return rte_eth_dev_rss_reta_update(port->id, table, port->reta_size) == 0 &&
	       rte_eth_dev_rss_hash_conf_get(port->id, &in_use) == 0 &&
	       (in_use.rss_hf & RTE_ETH_RSS_NONFRAG_IPV4_TCP) &&
	       memcmp(key, port->rss_key, RSS_KEY_MIN) == 0;
}

static void describe(const struct port *port)
{
	const char *steering = port->rss ? ", RSS" : ", software dispatch";

	weft_log(WEFT_LOG_INFO, "DPDK port %u (%s): %u queue pair%s%s, checksums %s", port->id,
		 port->info.driver_name, port->queues, port->queues == 1 ? "" : "s",
		 port->lane_count > 1 ? steering : "",
		 port->tx_offloads & RTE_ETH_TX_OFFLOAD_TCP_CKSUM ? "offloaded" : "in software");
}

int dpdk_port_start(struct port *port, struct weft_error *err)
{
	int rc;

	for (uint16_t queue = 0; queue < port->queues; queue++) {
		rc = set_up_queue(port, queue, err);
		if (rc < 0)
			return rc;
	}
	rc = rte_eth_dev_start(port->id);
	if (rc < 0 && driven_by(port, "net_memif"))
		return weft_fail(err, -ECONNREFUSED,
				 "cannot start DPDK port %u (net_memif): start the end with "
				 "role=server first, and give both ends the same socket",
				 port->id);
	if (rc < 0)
		return fail(port, rc, "start", err);
	port->started = true;
	for (unsigned int i = 0; i < port->address_count && needs_vlan_filter(port); i++) {
		uint16_t vlan = port->addresses[i].vlan;

		rc = vlan ? rte_eth_dev_vlan_filter(port->id, vlan, true) : 0;
		if (rc < 0)
			return fail(port, rc, "add a VLAN to", err);
	}
	if (driven_by(port, "net_memif")) {
		rc = dpdk_gate_add(port->id);
		if (rc < 0)
			return fail(port, rc, "set an alarm for", err);
		port->gated = true;
	}
	port->rss = port->queues > 1 && port->reta_size && program_rss(port) &&
		    port->queues == port->lane_count;
	describe(port);
	return 0;
}

void dpdk_port_close(struct port *port)
{
	while (port->gated && !dpdk_gate_enter())
		continue;
	if (port->started && rte_eth_dev_stop(port->id) < 0)
		weft_log(WEFT_LOG_WARNING, "DPDK port %u did not stop", port->id);
	if (port->configured && rte_eth_dev_close(port->id) < 0)
		weft_log(WEFT_LOG_WARNING, "DPDK port %u did not close", port->id);
	if (port->gated)
		dpdk_gate_remove(port->id);
}
