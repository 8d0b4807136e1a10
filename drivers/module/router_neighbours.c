/* The router's ARP: it answers for its addresses, and finds its neighbours. */
#include "router.h"

#define ARP_REQUEST 1
#define ARP_REPLY 2
#define MIN_FRAME_LEN 60
#define REQUEST_INTERVAL WEFT_SECOND
/* For each switch, so that a scan of a subnet does not become a flood of broadcasts. */
#define REQUESTS_PER_SECOND 100

static struct neighbour *add_neighbour(struct router *router, const struct neighbour_key *key)
{
	struct neighbour *neighbour = weft_builtin_table_add(&router->neighbours, key);

	if (neighbour)
		*neighbour = (struct neighbour){.key = *key};
	else
		weft_count(&router->counters[TABLE_FULL], 1);
	return neighbour;
}

/* A request if `target_mac` is NULL, else a reply. */
static void send_arp(struct weft_event *event, uint32_t port, const uint8_t *mac, uint32_t address,
		     const uint8_t *target_mac, uint32_t target)
{
	uint8_t frame[MIN_FRAME_LEN] = {[12] = 0x08, 0x06, 0x00, 0x01, 0x08, 0x00, WEFT_MAC_LEN, 4};
	uint8_t *arp = frame + WEFT_ETH_LEN;

	memset(frame, 0xff, WEFT_MAC_LEN);
	memcpy(frame + WEFT_MAC_LEN, mac, WEFT_MAC_LEN);
	weft_store16(arp + 6, target_mac ? ARP_REPLY : ARP_REQUEST);
	memcpy(arp + 8, mac, WEFT_MAC_LEN);
	memcpy(arp + 14, &address, sizeof(address));
	memcpy(arp + 24, &target, sizeof(target));
	if (target_mac) {
		memcpy(frame, target_mac, WEFT_MAC_LEN);
		memcpy(arp + 18, target_mac, WEFT_MAC_LEN);
	}
	send_frame(event, port, frame, sizeof(frame));
}

static bool may_request(struct router *router, const struct weft_event *event)
{
	struct router_switch *sw = &router->switches[event->switch_index];
	uint32_t second = event->now / WEFT_SECOND;

	if (sw->second != second) {
		sw->second = second;
		sw->requests = 0;
	}
	if (sw->requests == REQUESTS_PER_SECOND)
		return false;
	sw->requests++;
	return true;
}

const uint8_t *weft_builtin_router_resolve(struct router *router, struct weft_event *event,
					   const struct interface *interface, uint32_t address)
{
	const uint8_t *mac = find_static_neighbour(router->config, address);

	if (mac)
		return mac;

	struct neighbour_key key = key_of(router, event, address);
	struct neighbour *neighbour = weft_builtin_table_find(&router->neighbours, &key);
	uint64_t max_age = router->config->max_age * WEFT_SECOND;

	if (neighbour && neighbour->resolved && event->now < neighbour->heard + max_age)
		mac = neighbour->mac;
	/* A neighbour in use is asked again at half its age, so that its traffic never waits. */
	if (mac && event->now < neighbour->heard + max_age / 2)
		return mac;
	if ((neighbour && event->now < neighbour->next_request) || !may_request(router, event))
		return mac;
	if (!neighbour)
		neighbour = add_neighbour(router, &key);
	if (!neighbour)
		return NULL;
	neighbour->next_request = event->now + REQUEST_INTERVAL;
	send_arp(event, interface->port == WEFT_PORT_ANY ? WEFT_PORT_FLOOD : interface->port,
		 interface->mac, interface->address, NULL, address);
	weft_count(&router->counters[ARP_REQUESTS], 1);
	return mac;
}

void weft_builtin_router_flush(const struct router_config *config, struct weft_event *event)
{
	struct weft_match match = {.value.eth_type = htobe16(WEFT_ETH_IPV4),
				   .mask.eth_type = UINT16_MAX};

	for (uint32_t i = 0; i < config->interface_count; i++) {
		weft_match_set(&match, WEFT_FIELD_ETH_DST, config->interfaces[i].mac, NULL);
		weft_builtin_delete(event, &match, WEFT_PORT_ANY);
	}
}

/* RFC 826: any ARP packet updates a neighbour, and only one that is for us adds it. */
static void learn(struct router *router, struct weft_event *event, const struct weft_flow *flow,
		  bool add)
{
	struct neighbour_key key = key_of(router, event, flow->ipv4_src);
	struct neighbour *neighbour = weft_builtin_table_find(&router->neighbours, &key);

	if (!neighbour && add && !find_static_neighbour(router->config, flow->ipv4_src))
		neighbour = add_neighbour(router, &key);
	if (!neighbour)
		return;
	if (neighbour->resolved && memcmp(neighbour->mac, flow->arp_sha, WEFT_MAC_LEN) != 0)
		weft_builtin_router_flush(router->config, event);
	memcpy(neighbour->mac, flow->arp_sha, WEFT_MAC_LEN);
	neighbour->resolved = true;
	neighbour->heard = event->now;
}

static bool reaches(const struct interface *interface, const struct weft_event *event)
{
	return interface->port == WEFT_PORT_ANY || interface->port == event->packet.in_port;
}

/* The interface of the event's port whose subnet has `address`, or NULL. */
static const struct interface *link_of(const struct router_config *config,
				       const struct weft_event *event, uint32_t address)
{
	for (uint32_t i = 0; i < config->interface_count; i++)
		if (reaches(&config->interfaces[i], event) &&
		    on_link(&config->interfaces[i], address))
			return &config->interfaces[i];
	return NULL;
}

/* The interface that speaks for the packet's target, or NULL if that is not the router. */
static const struct interface *owner_of(const struct router_config *config,
					const struct weft_event *event,
					const struct weft_flow *flow)
{
	const struct route *route = find_route(config, flow->ipv4_dst);
	const struct interface *interface;

	if (route && route->kind == ROUTE_LOCAL)
		return reaches(route->interface, event) ? route->interface : NULL;
	if (!route || route->kind != ROUTE_EXTRA)
		return NULL;
	interface = link_of(config, event, flow->ipv4_dst);
	return interface ? interface : link_of(config, event, flow->ipv4_src);
}

void weft_builtin_router_arp(struct router *router, struct weft_event *event,
			     const struct weft_flow *flow)
{
	const struct interface *owner = owner_of(router->config, event, flow);

	/* The router's own request comes back if it floods through another switch. */
	if (weft_mac_is_multicast(flow->arp_sha) ||
	    (owner && memcmp(flow->arp_sha, owner->mac, WEFT_MAC_LEN) == 0))
		return;
	if (link_of(router->config, event, flow->ipv4_src))
		learn(router, event, flow, owner);
	if (!owner)
		return;
	if (flow->arp_op == htobe16(ARP_REQUEST)) {
		send_arp(event, event->packet.in_port, owner->mac, flow->ipv4_dst, flow->arp_sha,
			 flow->ipv4_src);
		weft_count(&router->counters[ARP_REPLIES], 1);
		return;
	}

	/*
	 * A later L2 stage must see a reply, to learn the neighbour's port, but must not install a
	 * rule that takes the next one away. A rewrite that changes nothing, with no rule, says
	 * both.
	 */
	struct weft_action same = weft_action_set(WEFT_FIELD_ETH_DST, flow->eth_dst);

	weft_module_forward(event, (struct weft_actions){&same, 1});
}

/* A neighbour is kept while rules may name it, so that a new MAC is noticed. */
static void age(void *state, void *entry, uint64_t now)
{
	struct router *router = state;
	const struct router_config *config = router->config;
	struct neighbour *neighbour = entry;
	uint64_t end = neighbour->resolved
			       ? neighbour->heard +
					 (config->max_age + config->rule.hard_timeout) * WEFT_SECOND
			       : neighbour->next_request + REQUEST_INTERVAL;

	if (now > end ||
	    neighbour->key.connection != router->switches[neighbour->key.switch_index].connection)
		weft_builtin_table_remove(&router->neighbours, neighbour);
}

void weft_builtin_router_tick(void *state, uint64_t now)
{
	struct router *router = state;

	weft_builtin_table_sweep(&router->neighbours, age, router, now);
}
