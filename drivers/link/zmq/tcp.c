/* Ties the peers on the TCP link to the same Backends and Shim as those on ZeroMQ. */
#include <stdio.h>

#include "shim.h"

#define LOOK_INTERVAL (50 * WEFT_MS)

int tcp_start(struct router *router, struct weft_error *err)
{
	const struct weft_config *config = router->config;
	/* With half a deadline left, the calls whose answers wait behind need not fail. */
	const struct wires_params params = {.max_queued = config->backend_queued,
					    .patience = config->engine.deadline / 2,
					    .shim = &shim_wire_ops,
					    .shim_arg = router};

	if (!config->netide.listen_count)
		return 0;
	router->wires = wires_create(weft_control_engine(router->control), &params);
	if (!router->wires)
		return weft_fail(err, -ENOMEM, "out of memory");
	for (unsigned int i = 0; i < config->netide.listen_count; i++) {
		const char *bound = wires_listen(router->wires, config->netide.listen[i], err);

		if (!bound)
			return weft_fail_within(err, -EINVAL, "netide.listen");
		weft_log(WEFT_LOG_NOTICE, "NetIDE peers connect to %s", bound);
		if (!router->tcp_uri && strncmp(bound, "tcp:", strlen("tcp:")) == 0)
			router->tcp_uri = bound;
	}
	return 0;
}

bool tcp_allows_module(const struct router *router, const char *name)
{
	struct weft_json modules = router->config->netide.modules;
	struct weft_error err;
	const char *listed = "";

	if (!router->config->netide.lists_modules)
		return !curve_is_on(router);
	for (size_t i = 0; i < weft_json_count(modules); i++)
		if (!weft_json_string(weft_json_at(modules, i), &listed, &err) &&
		    strcmp(listed, name) == 0)
			return true;
	return false;
}

static struct peer peer_of(struct wire *wire)
{
	struct peer peer = {.wire = wire};

	peer.identity_len =
		snprintf((char *)peer.identity, sizeof(peer.identity), "%s", wire_name(wire));
	return peer;
}

static void take_end(struct router *router, const struct peer *peer)
{
	struct backend *backend = backend_find(router, peer);

	if (backend)
		backend_remove(router, backend, "its connection has closed");
	if (same_identity(peer, &router->shim->peer))
		shim_lose(router, "its connection has closed");
	router->idle_since[wire_index(peer->wire)] = 0;
}

static void take_news(void *arg, struct wire *wire, enum wire_news news, const uint8_t *message,
		      size_t len)
{
	struct router *router = arg;
	struct peer peer = peer_of(wire);

	if (news == WIRE_MESSAGE) {
		memcpy(router->inbound, message, len);
		inbound_take(router, &peer, len);
	} else if (news == WIRE_CLOSED) {
		take_end(router, &peer);
	} else if (router->topics) {
		/* So that tools see a switch's event before they see it passed on. */
		bus_catch_up(router);
		bus_show(router, news == WIRE_SEEN_IN ? FROM_BACKEND : TO_BACKEND, &peer, message,
			 len);
	}
}

void tcp_note_signs_of_life(struct router *router, struct backend *backend)
{
	const struct wire *wire = backend->peer.wire;

	/* While Weft does not read, the heartbeats lie unread. */
	if (wire_messages(wire) != backend->wire_messages || (wire_is_held(wire) && !backend->dead))
		backend_heard(router, backend, wire_messages(wire) - backend->wire_messages);
	backend->wire_messages = wire_messages(wire);
}

/* A peer that is nobody keeps no place, and a dead Backend none that is needed. */
static void look_at(struct router *router, struct wire *wire, bool crowded)
{
	uint64_t *since = &router->idle_since[wire_index(wire)];
	struct peer peer = peer_of(wire);
	const struct backend *backend = backend_find(router, &peer);

	if (backend ? !backend->dead || !crowded : same_identity(&peer, &router->shim->peer)) {
		*since = 0;
	} else if (!*since) {
		*since = router->now;
	} else if (router->now - *since > router->config->engine.handshake_timeout) {
		WEFT_LOG_LIMITED(
			WEFT_LOG_WARNING, "NetIDE connection from %s closed: %s", wire_name(wire),
			backend ? "its Backend is dead, and no other place is free"
				: "it has neither announced a Backend nor sent a Shim's HELLO");
		wire_close(wire);
		*since = 0;
	}
}

static void look(struct router *router)
{
	bool crowded = wires_count(router->wires) == MAX_WIRES;

	router->next_tcp_look = router->now + LOOK_INTERVAL;
	for (unsigned int i = 0; i < MAX_WIRES; i++)
		if (wires_at(router->wires, i))
			look_at(router, wires_at(router->wires, i), crowded);
}

unsigned int tcp_poll(struct router *router, unsigned int room)
{
	unsigned int taken;

	if (!router->wires)
		return 0;
	wires_show(router->wires, router->topics);
	taken = wires_poll(router->wires, room, take_news, router);
	if (router->now >= router->next_tcp_look)
		look(router);
	if (taken < room)
		backends_expire(router, true);
	return taken;
}

uint64_t tcp_drops(const struct router *router, enum router_drop reason)
{
	static const enum router_drop names[WIRE_DROP_KINDS] = {
		[WIRE_DROP_MALFORMED] = DROP_MALFORMED,
		[WIRE_DROP_FOREIGN_MODULE] = DROP_FOREIGN_MODULE,
		[WIRE_DROP_NO_SWITCH] = DROP_NO_SWITCH,
		[WIRE_DROP_QUEUE_FULL] = DROP_QUEUE_FULL,
		[WIRE_DROP_BUS_OVERRUN] = DROP_BUS_OVERRUN,
		[WIRE_DROP_TOO_MANY] = DROP_TOO_MANY,
	};

	for (unsigned int i = 0; i < WIRE_DROP_KINDS; i++)
		if (names[i] == reason)
			return wires_drops(router->wires, i);
	return 0;
}
