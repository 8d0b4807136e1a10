/* router: forwards untagged IPv4 by longest prefix, and answers pings to its own addresses. */
#include <errno.h>
#include <stdlib.h>

#include <rte_malloc.h>

#include "router.h"

#define IPV4_TTL 8
#define REPLY_TTL 64

static const char *const counter_names[ROUTER_COUNTERS] = {
	[ROUTED] = "routed",	       [NO_ROUTE] = "no_route",
	[UNRESOLVED] = "unresolved",   [TTL_EXPIRED] = "ttl_expired",
	[DISCARDED] = "discarded",     [ECHO_REPLIES] = "echo_replies",
	[ARP_REPLIES] = "arp_replies", [ARP_REQUESTS] = "arp_requests",
	[TABLE_FULL] = "table_full",
};

static void drop(struct router *router, struct weft_event *event, enum router_counter reason)
{
	drop_packet(event);
	weft_count(&router->counters[reason], 1);
}

static bool is_own_mac(const struct router_config *config, const uint8_t *mac)
{
	for (uint32_t i = 0; i < config->interface_count; i++)
		if (memcmp(config->interfaces[i].mac, mac, WEFT_MAC_LEN) == 0)
			return true;
	return false;
}

/* For an untagged frame whose IPv4 header has been parsed. */
static const uint8_t *ipv4_header(const struct weft_event *event)
{
	bool snap = weft_load16(event->packet.data + WEFT_ETH_LEN - 2) < WEFT_ETH_TYPE_MIN;

	return event->packet.data + WEFT_ETH_LEN + (snap ? WEFT_SNAP_LEN : 0);
}

static bool is_whole_ping(const struct weft_event *event, const struct weft_flow *flow)
{
	const uint8_t *ip = ipv4_header(event);

	return flow->ip_proto == IPPROTO_ICMP && flow->icmp_type == WEFT_ICMP_ECHO_REQUEST &&
	       !weft_mac_is_multicast(flow->eth_src) &&
	       ip - event->packet.data + weft_load16(ip + 2) <= event->packet.len;
}

static void answer_ping(struct router *router, struct weft_event *event,
			const struct weft_flow *flow)
{
	const struct weft_action turn[] = {
		weft_action_set(WEFT_FIELD_ETH_DST, flow->eth_src),
		weft_action_set(WEFT_FIELD_ETH_SRC, flow->eth_dst),
		weft_action_set(WEFT_FIELD_IPV4_DST, &flow->ipv4_src),
		weft_action_set(WEFT_FIELD_IPV4_SRC, &flow->ipv4_dst),
		{.type = WEFT_ACTION_SET_FIELD,
		 .field = WEFT_FIELD_ICMPV4_TYPE,
		 .value = {WEFT_ICMP_ECHO_REPLY}},
		{.type = WEFT_ACTION_SET_NW_TTL, .arg = REPLY_TTL},
	};
	size_t len = event->packet.len;

	memcpy(router->frame, event->packet.data, len);
	for (size_t i = 0; i < WEFT_DIM(turn); i++)
		weft_packet_apply(router->frame, &len, &turn[i]);
	send_frame(event, event->packet.in_port, router->frame, len);
	/* The request ends here: no later stage is to carry it. */
	drop(router, event, ECHO_REPLIES);
}

/* The shortest prefix of `address` all of which has the same route and the same next hop. */
static uint32_t widest_mask(const struct router_config *config, const struct route *route,
			    uint32_t address)
{
	uint32_t mask = route->gateway ? be32toh(route->mask) : UINT32_MAX;

	/* None of the routes before this one matches, so each differs in some bit. */
	for (const struct route *longer = config->routes; longer < route && mask != UINT32_MAX;
	     longer++)
		mask |= UINT32_MAX << (31 - __builtin_clz(be32toh(address ^ longer->prefix)));
	return htobe32(mask);
}

static void send_rule(struct router *router, struct weft_event *event, const struct weft_flow *flow,
		      const struct route *route, const uint8_t *next_hop)
{
	struct weft_flow mask = {.eth_type = UINT16_MAX,
				 .vlan_vid = UINT16_MAX,
				 .ipv4_dst = widest_mask(router->config, route, flow->ipv4_dst)};
	struct weft_action *action = router->actions;
	uint32_t port = route->interface->port;

	memset(mask.eth_dst, 0xff, sizeof(mask.eth_dst));
	*action++ = weft_action_set(WEFT_FIELD_ETH_SRC, route->interface->mac);
	*action++ = weft_action_set(WEFT_FIELD_ETH_DST, next_hop);
	if (event->version != WEFT_OF_1_0)
		*action++ = (struct weft_action){.type = WEFT_ACTION_DEC_NW_TTL};
	if (port != WEFT_PORT_ANY) {
		/* A switch sends a packet back where it came from only if told so by name. */
		mask.in_port = UINT32_MAX;
		*action++ = weft_action_output(port == event->packet.in_port ? WEFT_PORT_IN_PORT
									     : port);
	}
	weft_match_from_flow(&router->rule.match, flow, &mask);
	router->rule.instructions.apply =
		(struct weft_actions){router->actions, action - router->actions};
	install_rule(event, &router->rule);
	weft_count(&router->counters[ROUTED], 1);
}

static void route_ipv4(struct router *router, struct weft_event *event,
		       const struct weft_flow *flow)
{
	const struct route *route = find_route(router->config, flow->ipv4_dst);

	if (!route) {
		drop(router, event, NO_ROUTE);
	} else if (route->kind == ROUTE_LOCAL && is_whole_ping(event, flow)) {
		answer_ping(router, event, flow);
	} else if (route->kind != ROUTE_FORWARD) {
		drop(router, event, DISCARDED);
	} else if (event->version != WEFT_OF_1_0 && ipv4_header(event)[IPV4_TTL] <= 1) {
		drop(router, event, TTL_EXPIRED);
	} else {
		const uint8_t *next_hop = weft_builtin_router_resolve(
			router, event, route->interface,
			route->gateway ? route->gateway : flow->ipv4_dst);

		if (next_hop)
			send_rule(router, event, flow, route, next_hop);
		else
			drop(router, event, UNRESOLVED);
	}
}

static void receive(struct router *router, struct weft_event *event)
{
	uint64_t unknown;
	const struct weft_flow *flow = weft_module_flow(event, &unknown);

	if (flow->vlan_vid)
		return;
	if (flow->eth_type == htobe16(WEFT_ETH_ARP) && !unknown) {
		weft_builtin_router_arp(router, event, flow);
		return;
	}
	if (!is_own_mac(router->config, flow->eth_dst))
		return;
	if (flow->eth_type == htobe16(WEFT_ETH_IPV4) && !(unknown & WEFT_FIELD_BIT(IPV4_DST)))
		route_ipv4(router, event, flow);
	else
		drop(router, event, DISCARDED);
}

static void router_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		receive(state, events[i]);
}

static void router_event(void *state, struct weft_event *event)
{
	struct router *router = state;
	struct router_switch *sw = &router->switches[event->switch_index];

	if (event->type == WEFT_EVENT_CONNECTION_UP || event->type == WEFT_EVENT_CONNECTION_DOWN)
		*sw = (struct router_switch){.connection = sw->connection + 1};
	weft_builtin_want_packets(event);
}

static void router_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct router *router = state;

	weft_builtin_report(counter_names, router->counters, ROUTER_COUNTERS, report, arg);
	report(arg, "neighbours", weft_counted(&router->neighbours.count));
}

static void router_destroy(void *state)
{
	struct router *router = state;

	weft_builtin_table_free(&router->neighbours);
	rte_free(router);
}

static int router_create(const void *settings, const struct weft_module_env *env, void **state,
			 struct weft_error *err)
{
	const struct router_config *config = settings;
	struct router *router = weft_builtin_alloc(
		sizeof(*router) + env->max_switches * sizeof(router->switches[0]), env, err);

	if (!router)
		return -ENOMEM;
	if (weft_builtin_table_init(&router->neighbours, config->capacity,
				    sizeof(struct neighbour_key), sizeof(struct neighbour), env,
				    err)) {
		router_destroy(router);
		return -ENOMEM;
	}
	router->config = config;
	init_rule(&router->rule, &config->rule);
	*state = router;
	return 0;
}

const struct weft_module_class weft_builtin_router = {
	.abi = WEFT_MODULE_ABI,
	.name = "router",
	.configure = weft_builtin_router_configure,
	.unconfigure = free,
	.create = router_create,
	.destroy = router_destroy,
	.packets = router_packets,
	.event = router_event,
	.tick = weft_builtin_router_tick,
	.counters = router_counters,
};
WEFT_MODULE(weft_builtin_router)
