/* The "dpdk:" stream driver: gathers addresses by port, then runs a lane for each poller on each.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#include <rte_cycles.h>
#include <rte_malloc.h>

#include "dpdk.h"
#include "weft_eal.h"

/* How long the last resets may take to leave. */
#define FAREWELL_TIME (100 * WEFT_MS)
#define NIC_DRAIN_US 2000

struct dpdk {
	unsigned int port_count;
	unsigned int worker_count;
	struct worker *workers;
	struct port *ports[DPDK_MAX_PORTS];
	struct weft_poller *pollers[DPDK_MAX_POLLERS];
	struct endpoint *endpoints;
	bool started;
};

static int dpdk_check(const char *address, bool listen, struct weft_error *err)
{
	struct place place;

	return dpdk_parse_place(address, listen, &place, err);
}

static void *dpdk_create(const struct weft_net_params *params, struct weft_poller *const *pollers,
			 struct weft_error *err)
{
	struct dpdk *dpdk;

	if (params->pollers > DPDK_MAX_POLLERS) {
		weft_fail(err, -EINVAL, "a DPDK port serves at most %d workers", DPDK_MAX_POLLERS);
		return NULL;
	}
	dpdk = calloc(1, sizeof(*dpdk));
	if (dpdk)
		dpdk->workers =
			aligned_alloc(RTE_CACHE_LINE_SIZE, params->pollers * sizeof(struct worker));
	if (!dpdk || !dpdk->workers) {
		weft_fail(err, -ENOMEM, "out of memory");
		free(dpdk);
		return NULL;
	}
	dpdk->worker_count = params->pollers;
	for (unsigned int i = 0; i < params->pollers; i++) {
		dpdk->workers[i] = (struct worker){.params = *params};
		dpdk->pollers[i] = pollers[i];
	}
	return dpdk;
}

static struct port *use_port(struct dpdk *dpdk, uint16_t id, struct weft_error *err)
{
	struct port *port;

	for (unsigned int i = 0; i < dpdk->port_count; i++) {
		if (dpdk->ports[i]->id == id)
			return dpdk->ports[i];
	}
	if (dpdk_port_check(id, err) < 0)
		return NULL;
	if (dpdk->port_count == DPDK_MAX_PORTS) {
		weft_fail(err, -ENOSPC, "at most %d DPDK ports can be used", DPDK_MAX_PORTS);
		return NULL;
	}
	port = calloc(1, sizeof(*port));
	if (!port) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	port->id = id;
	port->socket = rte_eth_dev_socket_id(id); /* SOCKET_ID_ANY if it has none */
	port->lane_count = dpdk->worker_count;
	port->pollers = dpdk->pollers;
	return dpdk->ports[dpdk->port_count++] = port;
}

/* Returns the address's index. A gateway that one URI names serves all with that address. */
static int use_address(struct port *port, const struct weft_tcp_address *new,
		       struct weft_error *err)
{
	for (unsigned int i = 0; i < port->address_count; i++) {
		struct weft_tcp_address *old = &port->addresses[i];

		if (old->ip != new->ip || old->vlan != new->vlan)
			continue;
		if (old->mask != new->mask ||
		    (old->gateway && new->gateway && old->gateway != new->gateway))
			return weft_fail(
				err, -EINVAL,
				"this address was given before with another prefix length or "
				"gateway");
		old->gateway |= new->gateway;
		return i;
	}
	if (port->address_count == WEFT_TCP_MAX_ADDRESSES)
		return weft_fail(err, -ENOSPC, "a DPDK port takes at most %d addresses",
				 WEFT_TCP_MAX_ADDRESSES);
	port->addresses[port->address_count] = *new;
	return port->address_count++;
}

static int claim_listener(const struct dpdk *dpdk, const struct endpoint *new,
			  struct weft_error *err)
{
	unsigned int count = 0;

	for (const struct endpoint *old = dpdk->endpoints; old; old = old->next) {
		if (!old->handler || old->port != new->port)
			continue;
		if (old->address == new->address && old->place.tcp_port == new->place.tcp_port)
			return weft_fail(err, -EADDRINUSE,
					 "this address and port already have a listener");
		count++;
	}
	if (count == WEFT_TCP_MAX_LISTENERS)
		return weft_fail(err, -ENOSPC, "a DPDK port takes at most %d listeners",
				 WEFT_TCP_MAX_LISTENERS);
	return 0;
}

/* On success it is the first of `dpdk->endpoints`. */
static int add_endpoint(struct dpdk *dpdk, const char *address,
			const struct weft_stream_handler *handler, struct weft_error *err)
{
	struct endpoint endpoint = {.handler = handler, .next = dpdk->endpoints};
	struct endpoint *copy;
	int rc = dpdk_parse_place(address, handler, &endpoint.place, err);

	if (rc < 0)
		return rc;
	endpoint.port = use_port(dpdk, endpoint.place.port_id, err);
	if (!endpoint.port)
		return -ENODEV;
	rc = use_address(endpoint.port, &endpoint.place.local, err);
	if (rc < 0)
		return rc;
	endpoint.address = rc;
	rc = handler ? claim_listener(dpdk, &endpoint, err) : 0;
	if (rc < 0)
		return rc;
	copy = malloc(sizeof(*copy));
	if (!copy)
		return weft_fail(err, -ENOMEM, "out of memory");
	*copy = endpoint;
	dpdk->endpoints = copy;
	return 0;
}

static int dpdk_listen(void *state, const char *address, const struct weft_stream_handler *handler,
		       char *bound, size_t size, struct weft_error *err)
{
	snprintf(bound, size, "%s", address);
	return add_endpoint(state, address, handler, err);
}

static bool has_address(const struct dpdk *dpdk, const char *address)
{
	struct endpoint new = {0};
	struct weft_error err;

	dpdk_parse_place(address, false, &new.place, &err);
	for (const struct endpoint *old = dpdk->endpoints; old; old = old->next) {
		const struct weft_tcp_address *own = &old->port->addresses[old->address];

		if (old->port->id == new.place.port_id && own->ip == new.place.local.ip &&
		    own->vlan == new.place.local.vlan &&
		    (!new.place.local.gateway || new.place.local.gateway == own->gateway))
			return true;
	}
	return false;
}

static void *dpdk_target(void *state, const char *address, struct weft_error *err)
{
	struct dpdk *dpdk = state;

	if (dpdk->started && !has_address(dpdk, address)) {
		weft_fail(err, -EBUSY,
			  "a DPDK port or address cannot be added while ports run; restart for it");
		return NULL;
	}
	return add_endpoint(dpdk, address, NULL, err) < 0 ? NULL : dpdk->endpoints;
}

static int start_lane(struct dpdk *dpdk, struct port *port, unsigned int index,
		      struct weft_error *err)
{
	struct lane *lane = &port->lanes[index];
	uint64_t secret[2];
	int rc;

	if (getrandom(secret, sizeof(secret), 0) != sizeof(secret))
		return weft_fail(err, -EIO, "no random bytes for TCP's secret: %s",
				 strerror(errno));
	lane->port = port;
	lane->worker = &dpdk->workers[index];
	lane->index = index;
	rc = dpdk_lane_create(lane, secret, err);
	for (const struct endpoint *e = dpdk->endpoints; e && rc == 0; e = e->next) {
		if (e->handler && e->port == port)
			weft_tcp_listen(lane->tcp, e->address, e->place.tcp_port, e);
	}
	return rc;
}

static int start_port(struct dpdk *dpdk, struct port *port, struct weft_error *err)
{
	int rc = dpdk_port_configure(port, err);

	if (rc < 0)
		return rc;
	port->lanes = rte_calloc_socket("weft_lanes", port->lane_count, sizeof(struct lane),
					RTE_CACHE_LINE_SIZE, port->socket);
	if (!port->lanes)
		return weft_fail(
			err, -ENOMEM,
			"the EAL has no memory left on the NUMA socket of DPDK port %u; give "
			"it more with -m or --socket-mem",
			port->id);
	for (unsigned int i = 0; i < port->lane_count && rc == 0; i++)
		rc = start_lane(dpdk, port, i, err);
	return rc < 0 ? rc : dpdk_port_start(port, err);
}

static int dpdk_start(void *state, struct weft_error *err)
{
	struct dpdk *dpdk = state;
	int rc = 0;

	for (unsigned int i = 0; i < dpdk->port_count && rc == 0; i++)
		rc = start_port(dpdk, dpdk->ports[i], err);
	dpdk->started = rc == 0;
	return rc;
}

static void reset_streams(struct port *port)
{
	uint64_t deadline = weft_now() + FAREWELL_TIME;
	bool sent = false;

	for (unsigned int i = 0; i < port->lane_count; i++)
		weft_tcp_abort_all(port->lanes[i].tcp);
	while (!sent && weft_now() < deadline) {
		sent = true;
		/* Downwards, so that a lane goes before the one that relays for it. */
		for (unsigned int i = port->lane_count; i--;)
			sent &= dpdk_lane_flush(&port->lanes[i], weft_now());
	}
	/* Stopping a NIC discards what is still in its transmit ring. */
	rte_delay_us_sleep(NIC_DRAIN_US);
}

static void destroy_port(struct port *port)
{
	if (port->started)
		reset_streams(port);
	dpdk_port_close(port);
	for (unsigned int i = 0; port->lanes && i < port->lane_count; i++)
		dpdk_lane_destroy(&port->lanes[i]);
	for (unsigned int i = 0; port->lanes && i < port->lane_count; i++)
		rte_mempool_free(port->lanes[i].pool);
	rte_free(port->lanes);
	free(port);
}

static void dpdk_destroy(void *state)
{
	struct dpdk *dpdk = state;

	for (unsigned int i = 0; i < dpdk->port_count; i++)
		destroy_port(dpdk->ports[i]);
	while (dpdk->endpoints) {
		struct endpoint *endpoint = dpdk->endpoints;

		dpdk->endpoints = endpoint->next;
		free(endpoint);
	}
	free(dpdk->workers);
	free(dpdk);
}

static void dpdk_counters(const void *state, unsigned int poller, bool drops,
			  weft_counter_fn *report, void *arg)
{
	const struct dpdk *dpdk = state;

	if (dpdk->started)
		dpdk_report_counters(dpdk->ports, dpdk->port_count, poller, drops, report, arg);
}

static unsigned int dpdk_poll(void *state, unsigned int poller, uint64_t now)
{
	struct dpdk *dpdk = state;
	unsigned int work = 0;

	for (unsigned int i = 0; i < dpdk->port_count; i++)
		work += dpdk_lane_poll(&dpdk->ports[i]->lanes[poller], now);
	return work;
}

static void dpdk_flush(void *state, unsigned int poller, uint64_t now)
{
	struct dpdk *dpdk = state;

	dpdk_streams_commit(&dpdk->workers[poller]);
	for (unsigned int i = 0; i < dpdk->port_count; i++)
		dpdk_lane_flush(&dpdk->ports[i]->lanes[poller], now);
}

static unsigned int dpdk_closing(const void *state, unsigned int poller)
{
	const struct dpdk *dpdk = state;
	unsigned int count = 0;

	for (unsigned int i = 0; i < dpdk->port_count; i++)
		count += weft_tcp_closing(dpdk->ports[i]->lanes[poller].tcp);
	return count;
}

static struct weft_stream *dpdk_connect(WEFT_UNUSED void *state, unsigned int poller, void *target,
					const struct weft_stream_handler *handler, void *user)
{
	const struct endpoint *endpoint = target;

	return dpdk_stream_connect(&endpoint->port->lanes[poller], endpoint, handler, user);
}

static struct weft_stream_driver dpdk_driver = {
	.scheme = "dpdk",
	.check = dpdk_check,
	.create = dpdk_create,
	.listen = dpdk_listen,
	.target = dpdk_target,
	.start = dpdk_start,
	.destroy = dpdk_destroy,
	.counters = dpdk_counters,
	.poll = dpdk_poll,
	.flush = dpdk_flush,
	.closing = dpdk_closing,
	.connect = dpdk_connect,
};

WEFT_STREAM_DRIVER(dpdk_driver)
