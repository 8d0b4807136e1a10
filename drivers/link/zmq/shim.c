/* The Shim's connection: who may be the Shim, its handshake, and its loss. */
#include "shim.h"

#include <errno.h>
#include <stdlib.h>

#include <zmq.h>

#include "pipe.h"

#define MONITOR "inproc://weft.shim.monitor"
#define LOOK_INTERVAL (50 * WEFT_MS)
#define HELLO_INTERVAL (500 * WEFT_MS)
/* A HELLO that comes later than this after ours is the Shim's own, and no answer. */
#define ANSWER_TIME (5 * WEFT_SECOND)

static const struct peer usual = {.identity = SHIM_IDENTITY,
				  .identity_len = sizeof(SHIM_IDENTITY) - 1,
				  .version = WEFT_NETIDE_1_4};

int shim_start(struct router *router, struct weft_error *err)
{
	router->shim = calloc(1, sizeof(*router->shim));
	if (!router->shim)
		return weft_fail(err, -ENOMEM, "out of memory");
	router->shim->peer = usual;
	router->shim->lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
	TAILQ_INIT(&router->shim->switches);
	return 0;
}

void shim_stop(struct router *router)
{
	if (!router->shim)
		return;
	/* What the workers wrote last. */
	while (shim_switches_send(router))
		continue;
	shim_switches_drop(router);
	if (router->shim->monitor) {
		zmq_socket_monitor(router->link.socket, NULL, 0);
		zmq_close(router->shim->monitor);
	}
	free(router->shim);
}

/* Commands may have been lost with it, so its switches start afresh even if it is back at once. */
void shim_lose(struct router *router, const char *why)
{
	struct shim *shim = router->shim;

	if (shim->greeted) {
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "the Shim is lost, with its switches: %s", why);
		router->drops[DROP_SHIM_LOST]++;
		shim_set_wire(router, NULL);
		shim_lock(shim);
		shim_switches_drop(router);
		shim_unlock(shim);
		relay_fail_all(router);
	}
	shim->peer = usual;
	shim->present = shim->greeted = shim->additions = false;
	shim->repeat_until = 0;
	shim->spoken = (struct protocols){0};
}

/* Without the monitor, a loss still shows at the next message for the Shim. */
static void watch_connections(struct router *router)
{
	struct shim *shim = router->shim;

	if (shim->monitor || shim->peer.wire)
		return;
	shim->monitor = zmq_socket(router->context, ZMQ_PAIR);
	if (shim->monitor && zmq_connect(shim->monitor, MONITOR) == 0)
		zmq_socket_monitor(router->link.socket, MONITOR, ZMQ_EVENT_DISCONNECTED);
}

static void note_closed_connections(struct router *router)
{
	struct shim *shim = router->shim;
	struct __attribute__((packed)) {
		uint16_t kind;
		int32_t connection;
	} event;

	while (shim->monitor && zmq_recv(shim->monitor, &event, sizeof(event), ZMQ_DONTWAIT) >= 0) {
		char address;

		zmq_recv(shim->monitor, &address, sizeof(address), ZMQ_DONTWAIT);
		if (shim->present && !shim->peer.wire && event.connection == shim->peer.connection)
			shim_lose(router, "its connection has closed");
	}
}

int shim_send(struct router *router, struct weft_netide_msg *msg)
{
	int error = socket_send(router, &router->link, &router->shim->peer, msg);

	/* The workers' tap shows OpenFlow. */
	if (router->topics && !error && msg->type != WEFT_NETIDE_OPENFLOW)
		bus_show(router, TO_SHIM, &usual, router->outbound, weft_netide_size(msg));
	return error;
}

/* Ryu's Shim fails on a protocol that it does not know, so none is listed without a need. */
static void send_hello(struct router *router)
{
	struct shim *shim = router->shim;
	uint8_t list[MAX_HELLO_LEN];
	size_t len = weft_netide_put_versions(list, WEFT_NETIDE_OPENFLOW,
					      router->config->engine.versions);

	shim->offered = relay_wanted(router);
	for (unsigned int i = 0; i < OTHER_PROTOCOLS; i++)
		shim->offered.versions[i] |= shim->spoken.versions[i];
	len += protocols_put(list + len, &shim->offered);
	if (shim->additions)
		len += weft_netide_put_versions(list + len, WEFT_NETIDE_MGMT, 1U << WEFT_ADDITIONS);
	shim->asked_at = router->now;
	shim->asked = !shim_send(
		router,
		&(struct weft_netide_msg){.type = WEFT_NETIDE_HELLO, .len = len, .payload = list});
}

static void refuse(struct router *router, const struct peer *peer, enum router_drop reason,
		   const char *why)
{
	router->drops[reason]++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "message from the Shim refused: %s", why);
	inbound_refuse(router, peer, 0,
		       reason == DROP_UNAUTHORIZED ? 0 : router->config->engine.versions);
}

/* Ryu's Shim answers every HELLO, so an answer to its answer would never end. */
static void take_hello(struct router *router, const struct weft_netide_msg *msg, bool additions)
{
	struct shim *shim = router->shim;
	bool is_answer = !additions && shim->asked && router->now - shim->asked_at < ANSWER_TIME;

	shim->asked = false;
	shim->spoken = protocols_listed(msg);
	if (!(weft_netide_versions(msg, WEFT_NETIDE_OPENFLOW) & router->config->engine.versions) &&
	    !protocols_any(&shim->spoken)) {
		/* An empty list is from a Shim that has no switch yet. */
		if (msg->len)
			refuse(router, &shim->peer, DROP_UNSUPPORTED,
			       "its HELLO lists no protocol in common; see openflow.versions");
		return;
	}
	if (!shim->greeted)
		WEFT_LOG_LIMITED(WEFT_LOG_INFO, "a Shim has connected");
	shim->greeted = true;
	shim->additions = additions;
	shim_set_wire(router, shim->peer.wire);
	shim_switches_expect_repeat(router);
	if (!is_answer)
		send_hello(router);
	backends_update_protocols(router);
}

static void take_management(struct router *router, const struct weft_netide_msg *msg)
{
	json_t *notice = json_loadb((const char *)msg->payload, msg->len, 0, NULL);
	const char *event = json_string_value(json_object_get(notice, "event"));

	if (event && strcmp(event, "connectionDown") == 0)
		shim_switch_gone(router, msg->dpid);
	else
		refuse(router, &router->shim->peer, DROP_UNSUPPORTED,
		       "the only management message that a Shim may send is connectionDown");
	json_decref(notice);
}

static void take_message(struct router *router, const struct weft_netide_msg *msg)
{
	switch (msg->type) {
	case WEFT_NETIDE_OPENFLOW:
		if (msg->len < WEFT_OF_HEADER_LEN || weft_of_len(msg->payload) != msg->len)
			refuse(router, &router->shim->peer, DROP_MALFORMED,
			       "it does not hold one OpenFlow message");
		else if (router->shim->greeted)
			shim_switch_take(router, msg->dpid, msg->payload);
		break;
	case WEFT_NETIDE_MGMT:
		take_management(router, msg);
		break;
	case WEFT_NETIDE_HEARTBEAT:
		break;
	case WEFT_NETIDE_ERROR:
		if (msg->nxid)
			relay_from_shim(router, msg);
		else
			WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
					 "the Shim reports an error; its own log may say why");
		break;
	case WEFT_NETIDE_NETCONF:
	case WEFT_NETIDE_OPFLEX:
	case WEFT_NETIDE_OFCONFIG:
	case WEFT_NETIDE_OTHER:
		relay_from_shim(router, msg);
		break;
	default:
		refuse(router, &router->shim->peer, DROP_UNSUPPORTED,
		       "Weft does not take this type from the identity 'shim'");
	}
}

/* With CURVE a key names the Shim too, as a connection that lingers keeps its identity. */
bool shim_is_sender(const struct router *router, const struct peer *peer,
		    const struct weft_netide_msg *msg)
{
	return same_identity(peer, &usual) || same_identity(peer, &router->shim->peer) ||
	       (msg->type == WEFT_NETIDE_HELLO && !is_id(msg->module_id) &&
		(peer->wire || (curve_is_on(router) && curve_allows_shim(router, peer))));
}

/* On the TCP link, the earlier Shim can be told that it is one no longer. */
static void replace(struct router *router, const struct peer *peer)
{
	struct wire *earlier = router->shim->peer.wire;

	if (earlier && earlier != peer->wire)
		wire_close(earlier);
	shim_lose(router, "a Shim has started anew");
}

static void take_locked(struct router *router, const struct peer *peer,
			const struct weft_netide_msg *msg)
{
	struct shim *shim = router->shim;
	bool hello = msg->type == WEFT_NETIDE_HELLO;
	bool additions = hello && weft_netide_versions(msg, WEFT_NETIDE_MGMT) >> WEFT_ADDITIONS & 1;
	bool known = shim->present;

	if (!curve_allows_shim(router, peer)) {
		if (same_identity(peer, &shim->peer))
			shim_lose(router, "a client with another key has its identity");
		refuse(router, peer, DROP_UNAUTHORIZED,
		       peer->wire ? "netide.shim does not allow one on the TCP link"
				  : "its key needs \"shim\": true in curve.clients");
		return;
	}
	if (router->topics && msg->type != WEFT_NETIDE_OPENFLOW)
		bus_show(router, FROM_SHIM, &usual, router->inbound, weft_netide_size(msg));
	/* A new connection may have the descriptor of one whose end is still unread. */
	if (hello || !known)
		note_closed_connections(router);
	if (shim->present && (additions || !same_identity(peer, &shim->peer) ||
			      (peer->connection && peer->connection != shim->peer.connection)))
		replace(router, peer);
	known = shim->present;
	if (!known)
		shim->peer = *peer;
	shim->present = true;
	watch_connections(router);
	if (hello) {
		take_hello(router, msg, additions);
		return;
	}
	if (!known)
		send_hello(router);
	take_message(router, msg);
}

void shim_take(struct router *router, const struct peer *peer, const struct weft_netide_msg *msg)
{
	shim_lock(router->shim);
	take_locked(router, peer, msg);
	shim_unlock(router->shim);
}

static bool wants_more(const struct router *router)
{
	struct protocols wanted = relay_wanted(router);

	for (unsigned int i = 0; i < OTHER_PROTOCOLS; i++)
		wanted.versions[i] &= ~router->shim->offered.versions[i];
	return !router->shim->additions && protocols_any(&wanted);
}

static void look(struct router *router)
{
	struct shim *shim = router->shim;

	shim->next_look = router->now + LOOK_INTERVAL;
	note_closed_connections(router);
	/* Ryu's Shim is silent until it is asked, so there may be one at any time. */
	if (shim->greeted ? wants_more(router) : router->now - shim->asked_at >= HELLO_INTERVAL)
		send_hello(router);
	shim_lock(shim);
	shim_switches_tick(router);
	if (shim->pipes)
		pipes_sweep(shim->pipes);
	shim_unlock(shim);
	backends_update_protocols(router);
}

/* One round for what the wire's home has left, and then it goes on by itself. */
static unsigned int answer_call(struct router *router)
{
	struct shim *shim = router->shim;
	unsigned int sent;

	if (!__atomic_exchange_n(&shim->called, false, __ATOMIC_RELAXED))
		return 0;
	shim_lock(shim);
	sent = shim_switches_send(router);
	shim_unlock(shim);
	wire_poke(shim->wire);
	return sent;
}

unsigned int shim_poll(struct router *router)
{
	struct shim *shim = router->shim;

	if (router->now >= shim->next_look)
		look(router);
	if (!shim->pipes)
		return 0;
	if (shim->wire)
		return answer_call(router);
	/* With no wire, no worker gets further than the lock. */
	shim->unsent |= pipes_have_news(shim->pipes);
	return shim->unsent ? shim_switches_send(router) : 0;
}

void shim_flush(const struct router *router)
{
	if (!router->shim->pipes)
		return;
	shim_lock(router->shim);
	pipes_flush(router->shim->pipes);
	shim_unlock(router->shim);
}
