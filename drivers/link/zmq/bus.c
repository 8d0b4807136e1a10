/* The tools bus: it shows subscribers the Backends' messages and the switches'. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <zmq.h>

#include "router.h"

/* Of one worker's tap, before the Backends get their turn. */
#define TAP_BURST 256
#define SUBSCRIPTION_BURST 16
/*
 * Longer messages are bounded in bytes. ZeroMQ does not say which subscriber they wait for, so that
 * bound is on them all; no frame of the usual size falls under it.
 */
#define LONGEST_UNCOUNTED 2048

/* No connection has this descriptor. */
static const struct peer subscribers = {.connection = -1};

int bus_start(struct router *router, struct weft_error *err)
{
	socket_set(&router->tools[WEFT_TOOL_BUS], ZMQ_XPUB_NODROP, 1);
	return weft_tap_open(weft_control_engine(router->control), WEFT_TAP_BUS, err);
}

static void publish(struct router *router, enum direction direction, const char *name,
		    const void *message, size_t len)
{
	struct endpoint *bus = &router->tools[WEFT_TOOL_BUS];
	char label[2 + MAX_NAME_LEN] = {'0' + direction, '_'};
	size_t name_len = strnlen(name, MAX_NAME_LEN);
	zmq_msg_t frame;
	bool overrun;

	if (!backlog_frame(router, len > LONGEST_UNCOUNTED ? &subscribers : NULL, message, len,
			   &frame)) {
		router->drops[DROP_BUS_OVERRUN]++;
		return;
	}
	overrun = zmq_send(bus->socket, "*", 1, ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0;
	/* NODROP is only there to tell of a full queue: the other subscribers must get this. */
	if (overrun) {
		router->drops[DROP_BUS_OVERRUN]++;
		socket_set(bus, ZMQ_XPUB_NODROP, 0);
		zmq_send(bus->socket, "*", 1, ZMQ_SNDMORE | ZMQ_DONTWAIT);
	}
	memcpy(label + 2, name, name_len);
	zmq_send(bus->socket, label, 2 + name_len, ZMQ_SNDMORE | ZMQ_DONTWAIT);
	if (zmq_msg_send(&frame, bus->socket, ZMQ_DONTWAIT) < 0)
		zmq_msg_close(&frame);
	if (overrun)
		socket_set(bus, ZMQ_XPUB_NODROP, 1);
	bus->unread = true;
}

static void publish_message(struct router *router, enum direction direction, const char *name,
			    struct weft_netide_msg *msg)
{
	msg->version = WEFT_NETIDE_1_4;
	weft_netide_encode(router->outbound, msg);
	publish(router, direction, name, router->outbound, weft_netide_size(msg));
}

void bus_show(struct router *router, enum direction direction, const struct peer *peer,
	      const uint8_t *message, size_t len)
{
	const struct backend *backend = backend_find(router, peer);
	char identity[sizeof(peer->identity) + 1] = "";

	if (!backend)
		memcpy(identity, peer->identity, peer->identity_len);
	publish(router, direction, backend ? backend->name : identity, message, len);
}

json_t *json_text(const char *text)
{
	json_t *string = json_string(text);
	char plain[sizeof(struct weft_error)];

	if (string)
		return string;
	snprintf(plain, sizeof(plain), "%s", text);
	for (char *c = plain; *c; c++)
		if (!isascii(*c))
			*c = '?';
	return json_string(plain);
}

void bus_tell_loss(struct router *router, const struct backend *backend, const char *why)
{
	json_t *modules = json_array();
	json_t *notice;
	char *text;

	for (unsigned int i = 0; i < backend->module_count; i++)
		if (!backend->modules[i].superseded)
			json_array_append_new(modules, json_text(backend->modules[i].name));
	notice = json_pack("{s:s, s:o, s:o, s:s}", "event", "backendLost", "backend",
			   json_text(backend->name), "modules", modules, "reason", why);
	text = json_dumps(notice, JSON_COMPACT);
	if (text && strlen(text) <= UINT16_MAX)
		publish_message(router, FROM_BACKEND, backend->name,
				&(struct weft_netide_msg){.type = WEFT_NETIDE_MGMT,
							  .len = strlen(text),
							  .module_id = backend->id,
							  .payload = (const uint8_t *)text});
	free(text);
	json_decref(notice);
}

unsigned int bus_drain_tap(struct router *router)
{
	struct weft_engine *engine = weft_control_engine(router->control);
	struct weft_tapped *tapped = &router->tapped;
	unsigned int total = 0;

	for (unsigned int worker = 0; worker < weft_engine_workers(engine); worker++) {
		for (unsigned int i = 0;
		     i < TAP_BURST && weft_tap_read(engine, WEFT_TAP_BUS, worker, tapped); i++) {
			total++;
			if (!router->topics)
				continue;
			publish_message(router, tapped->outbound ? TO_SHIM : FROM_SHIM, "shim",
					&(struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
								  .len = tapped->len,
								  .module_id = tapped->address,
								  .dpid = tapped->dpid,
								  .payload = tapped->message});
		}
	}
	return total;
}

void bus_catch_up(struct router *router)
{
	if (!router->tap_drained)
		bus_drain_tap(router);
	router->tap_drained = true;
}

/* An XPUB socket tells of a topic's first subscriber, and of its last one's leaving. */
static void take_subscription(struct router *router, const uint8_t *news, int len)
{
	bool was_on = router->topics;

	/* Only "" and "*" match what is published. */
	if (len < 1 || len > 2 || news[0] > 1 || (len == 2 && news[1] != '*'))
		return;
	router->topics = news[0] ? router->topics | 1U << len : router->topics & ~(1U << len);
	if (was_on != (router->topics != 0))
		weft_tap_set(weft_control_engine(router->control), WEFT_TAP_BUS, !was_on);
}

unsigned int bus_poll(struct router *router)
{
	struct endpoint *bus = &router->tools[WEFT_TOOL_BUS];
	unsigned int taken;

	if (!bus->socket)
		return 0;
	taken = bus_drain_tap(router);
	for (unsigned int i = 0; bus->unread && i < SUBSCRIPTION_BURST; i++) {
		uint8_t news[2];
		int len = zmq_recv(bus->socket, news, sizeof(news), ZMQ_DONTWAIT);

		bus->unread = len >= 0;
		taken += bus->unread;
		take_subscription(router, news, len);
	}
	return taken;
}
