/* Reads the router's settings into one table of routes, longest prefix first. */
#include <errno.h>
#include <stdlib.h>

#include "router.h"

static void add_route(struct router_config *config, struct route route)
{
	route.prefix &= route.mask;
	config->routes[config->route_count++] = route;
}

/* Adds a route that the user wrote, unless its prefix is taken. */
static int claim(struct weft_json value, struct router_config *config, struct route route,
		 struct weft_error *err)
{
	for (uint32_t i = 0; i < config->route_count; i++)
		if (config->routes[i].mask == route.mask &&
		    config->routes[i].prefix == (route.prefix & route.mask))
			return weft_json_fail(
				value, err,
				"is taken already, by an interface, a route or an extra address");
	add_route(config, route);
	return 0;
}

static int read_address(struct weft_json object, const char *key, uint32_t *address, uint32_t *mask,
			struct weft_error *err)
{
	return weft_json_require(object, key, err) ||
	       weft_builtin_ipv4(weft_json_get(object, key), address, mask, err);
}

static int read_mac(struct weft_json object, uint8_t *mac, struct weft_error *err)
{
	return weft_json_require(object, "mac", err) ||
	       weft_builtin_unicast_mac(weft_json_get(object, "mac"), mac, err);
}

static int read_interface(struct weft_json value, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"address", "mac", "port", NULL};
	struct weft_json address = weft_json_get(value, "address");
	struct router_config *config = into;
	struct interface *interface = &config->interfaces[config->interface_count++];

	interface->port = WEFT_PORT_ANY;
	if (weft_json_object(value, keys, err) ||
	    read_address(value, "address", &interface->address, &interface->mask, err) ||
	    read_mac(value, interface->mac, err) ||
	    weft_builtin_uint(value, "port", 1, WEFT_PORT_MAX, &interface->port, err))
		return -EINVAL;
	if (interface->mask == UINT32_MAX)
		return weft_json_fail(address, err, "needs its subnet's length, as in 10.0.0.1/24");
	/* A /31 has no broadcast address (RFC 3021). */
	if (~be32toh(interface->mask) > 1)
		add_route(config, (struct route){.prefix = interface->address | ~interface->mask,
						 .mask = UINT32_MAX,
						 .kind = ROUTE_DISCARD});
	return claim(address, config,
		     (struct route){.prefix = interface->address,
				    .mask = interface->mask,
				    .interface = interface},
		     err) ||
	       claim(address, config,
		     (struct route){.prefix = interface->address,
				    .mask = UINT32_MAX,
				    .kind = ROUTE_LOCAL,
				    .interface = interface},
		     err);
}

/* The interface with the longest subnet that has `address` as a neighbour, or NULL with `err` set.
 */
static const struct interface *link_of(struct weft_json value, const struct router_config *config,
				       uint32_t address, struct weft_error *err)
{
	const struct interface *best = NULL;

	for (uint32_t i = 0; i < config->interface_count; i++) {
		const struct interface *interface = &config->interfaces[i];

		if (address == interface->address) {
			weft_json_fail(value, err,
				       "is the router's own address; give a neighbour's");
			return NULL;
		}
		if (on_link(interface, address) && (!best || interface->mask & ~best->mask))
			best = interface;
	}
	if (!best)
		weft_json_fail(value, err, "is in no interface's subnet");
	return best;
}

static int read_route(struct weft_json value, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"prefix", "via", NULL};
	struct route route = {.kind = ROUTE_FORWARD};

	if (weft_json_object(value, keys, err) ||
	    read_address(value, "prefix", &route.prefix, &route.mask, err) ||
	    read_address(value, "via", &route.gateway, NULL, err))
		return -EINVAL;
	route.interface = link_of(weft_json_get(value, "via"), into, route.gateway, err);
	return !route.interface || claim(weft_json_get(value, "prefix"), into, route, err);
}

static int read_neighbour(struct weft_json value, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"address", "mac", NULL};
	struct weft_json address = weft_json_get(value, "address");
	struct router_config *config = into;
	struct static_neighbour neighbour = {0};

	if (weft_json_object(value, keys, err) ||
	    read_address(value, "address", &neighbour.address, NULL, err) ||
	    read_mac(value, neighbour.mac, err) ||
	    !link_of(address, config, neighbour.address, err))
		return -EINVAL;
	if (find_static_neighbour(config, neighbour.address))
		return weft_json_fail(address, err, "is listed twice");
	config->neighbours[config->neighbour_count++] = neighbour;
	return 0;
}

static int read_extra(struct weft_json value, void *into, struct weft_error *err)
{
	struct route route = {.mask = UINT32_MAX, .kind = ROUTE_EXTRA};

	return weft_builtin_ipv4(value, &route.prefix, NULL, err) || claim(value, into, route, err);
}

static int longest_first(const void *a, const void *b)
{
	const struct route *first = a;
	const struct route *second = b;
	int longer = __builtin_popcount(second->mask) - __builtin_popcount(first->mask);

	return longer ? longer : (int)first->kind - (int)second->kind;
}

static void finish_routes(struct router_config *config)
{
	/* "This network", loopback, and everything from multicast up. */
	static const uint32_t martians[ROUTER_MARTIANS][2] = {
		{0x00000000, 0xff000000}, {0x7f000000, 0xff000000}, {0xe0000000, 0xe0000000}};

	for (int i = 0; i < ROUTER_MARTIANS; i++)
		add_route(config, (struct route){.prefix = htobe32(martians[i][0]),
						 .mask = htobe32(martians[i][1]),
						 .kind = ROUTE_DISCARD});
	qsort(config->routes, config->route_count, sizeof(config->routes[0]), longest_first);
}

static int read_settings(struct weft_json settings, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"interfaces", "routes",  "neighbours", "extra_addresses",
					   "capacity",	 "max_age", RULE_KEYS,	  NULL};
	struct router_config *config = into;

	config->rule = (struct rule_settings){.priority = 200, .hard_timeout = 60};
	config->capacity = 16384;
	config->max_age = 240;
	if (weft_json_object(settings, keys, err) ||
	    weft_builtin_list(settings, "interfaces", ROUTER_MAX_INTERFACES, read_interface, config,
			      err))
		return -EINVAL;
	if (!config->interface_count)
		return weft_json_fail(
			settings, err,
			"router needs \"interfaces\", each with an address and a mac");
	if (weft_builtin_list(settings, "routes", ROUTER_MAX_ROUTES, read_route, config, err) ||
	    weft_builtin_list(settings, "neighbours", ROUTER_MAX_NEIGHBOURS, read_neighbour, config,
			      err) ||
	    weft_builtin_list(settings, "extra_addresses", ROUTER_MAX_EXTRA, read_extra, config,
			      err) ||
	    weft_builtin_uint(settings, "capacity", 1, MAX_CAPACITY, &config->capacity, err) ||
	    weft_builtin_uint(settings, "max_age", 1, MAX_SECONDS, &config->max_age, err) ||
	    weft_builtin_rule_settings(settings, &config->rule, err))
		return -EINVAL;
	finish_routes(config);
	return 0;
}

int weft_builtin_router_configure(struct weft_json settings, void **config, struct weft_error *err)
{
	return weft_builtin_configure(settings, sizeof(struct router_config), read_settings, config,
				      err);
}
