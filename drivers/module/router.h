/* What the router's files share. Addresses are in network order unless said otherwise. */
#ifndef WEFT_BUILTIN_ROUTER_H
#define WEFT_BUILTIN_ROUTER_H

#include "common.h"
#include "table.h"
#include "weft_packet.h"

#define ROUTER_MAX_INTERFACES 64
#define ROUTER_MAX_ROUTES 4096
#define ROUTER_MAX_NEIGHBOURS 1024
#define ROUTER_MAX_EXTRA 1024
#define ROUTER_MARTIANS 3

struct interface {
	uint32_t address;
	uint32_t mask;
	uint32_t port; /* WEFT_PORT_ANY if a later stage picks it */
	uint8_t mac[WEFT_MAC_LEN];
};

enum route_kind {
	ROUTE_FORWARD,
	ROUTE_LOCAL,   /* an interface's own address */
	ROUTE_EXTRA,   /* answered for in ARP, and nothing more */
	ROUTE_DISCARD, /* broadcast, multicast and the like */
};

struct route {
	uint32_t prefix;
	uint32_t mask;
	uint32_t gateway; /* 0 if the destination is on the link */
	enum route_kind kind;
	const struct interface *interface;
};

struct static_neighbour {
	uint32_t address;
	uint8_t mac[WEFT_MAC_LEN];
};

struct router_config {
	struct rule_settings rule;
	uint32_t capacity;
	uint32_t max_age;
	uint32_t interface_count;
	uint32_t route_count;
	uint32_t neighbour_count;
	struct interface interfaces[ROUTER_MAX_INTERFACES];
	struct static_neighbour neighbours[ROUTER_MAX_NEIGHBOURS];
	/* Longest prefix first. An interface adds its subnet, its address and its broadcast. */
	struct route routes[ROUTER_MAX_ROUTES + 3 * ROUTER_MAX_INTERFACES + ROUTER_MAX_EXTRA +
			    ROUTER_MARTIANS];
};

enum router_counter {
	ROUTED,
	NO_ROUTE,
	UNRESOLVED,
	TTL_EXPIRED,
	DISCARDED,
	ECHO_REPLIES,
	ARP_REPLIES,
	ARP_REQUESTS,
	TABLE_FULL,
	ROUTER_COUNTERS
};

struct router_switch {
	uint32_t connection; /* tells this connection's neighbours from those of earlier ones */
	uint32_t second;
	uint32_t requests; /* ARP requests sent in that second */
};

struct neighbour_key {
	uint64_t switch_index;
	uint32_t connection;
	uint32_t address;
};
_Static_assert(sizeof(struct neighbour_key) == TABLE_KEY_UNIT, "a key has no padding");

struct neighbour {
	struct neighbour_key key;
	uint64_t heard;
	uint64_t next_request;
	uint8_t mac[WEFT_MAC_LEN];
	bool resolved;
};

struct router {
	const struct router_config *config;
	struct table neighbours;
	struct weft_of_flow_mod rule;
	struct weft_action actions[4];
	uint64_t counters[ROUTER_COUNTERS];
	uint8_t frame[UINT16_MAX + WEFT_PACKET_GROWTH];
	struct router_switch switches[];
};

extern const struct weft_module_class weft_builtin_router;

static inline struct neighbour_key key_of(const struct router *router,
					  const struct weft_event *event, uint32_t address)
{
	return (struct neighbour_key){event->switch_index,
				      router->switches[event->switch_index].connection, address};
}

static inline bool on_link(const struct interface *interface, uint32_t address)
{
	return !((address ^ interface->address) & interface->mask);
}

static inline const struct route *find_route(const struct router_config *config, uint32_t address)
{
	for (uint32_t i = 0; i < config->route_count; i++)
		if ((address & config->routes[i].mask) == config->routes[i].prefix)
			return &config->routes[i];
	return NULL;
}

static inline const uint8_t *find_static_neighbour(const struct router_config *config,
						   uint32_t address)
{
	for (uint32_t i = 0; i < config->neighbour_count; i++)
		if (config->neighbours[i].address == address)
			return config->neighbours[i].mac;
	return NULL;
}

/* Sends a frame of the router's own making. */
static inline void send_frame(struct weft_event *event, uint32_t port, const uint8_t *frame,
			      size_t len)
{
	struct weft_action output = weft_action_output(port);

	weft_module_packet_out(event, &(struct weft_of_packet_out){.buffer_id = WEFT_OF_NO_BUFFER,
								   .in_port = WEFT_PORT_CONTROLLER,
								   .actions = {&output, 1},
								   .data = frame,
								   .len = len});
}

int weft_builtin_router_configure(struct weft_json settings, void **config, struct weft_error *err);

/* Learns from a well-formed ARP packet, and answers it if it is for the router. */
void weft_builtin_router_arp(struct router *router, struct weft_event *event,
			     const struct weft_flow *flow);
/* The MAC of a next hop, or NULL. Sends an ARP request when one is due. */
const uint8_t *weft_builtin_router_resolve(struct router *router, struct weft_event *event,
					   const struct interface *interface, uint32_t address);
/* Any route may lead through a neighbour, so all routed flows go, and return as they are used. */
void weft_builtin_router_flush(const struct router_config *config, struct weft_event *event);
void weft_builtin_router_tick(void *state, uint64_t now);

#endif
