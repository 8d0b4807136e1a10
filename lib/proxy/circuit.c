/*
 * Plain controllers. A circuit is one connection to a controller, which takes it for a switch. Its
 * sides are the connections of the instances that have that switch, or are about to.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include <rte_hash.h>

#include "proxy.h"

/* An instance gives a silent controller up sooner, but its close is behind what waits here. */
#define STALL_TIME (60 * WEFT_SECOND)

/* Of the proxy's own echo requests. No instance uses it. */
#define ECHO_XID (1U << 31)

struct listener {
	struct weft_stream_handler handler;
	struct weft_target *target;
	const char *uri; /* of the controller */
};

struct side {
	LIST_ENTRY(side) entry; /* in its circuit, or until it has one among the newcomers */
	struct hose *hose;
	struct circuit *circuit;
	const struct listener *listener;
	uint64_t since;
	uint8_t version;
};

struct circuit {
	LIST_ENTRY(circuit) entry;
	struct path path;
	struct hose *controller;
	const struct listener *listener;
	LIST_HEAD(, side) sides;
	uint64_t ticket; /* random, so that no instance has one from an earlier proxy */
	uint64_t since;
	uint64_t resuming; /* the move after which an echo is out, or 0 */
	bool greeted;
};

static struct listener listeners[WEFT_PROXY_MAX_LISTENERS];
static LIST_HEAD(, side) newcomers;
static LIST_HEAD(, circuit) circuits;
static struct rte_hash *tickets;

static size_t measure(const uint8_t *header)
{
	return weft_of_len(header);
}

static void tell(struct path *path WEFT_UNUSED, void *to, enum weft_marker_kind kind,
		 uint64_t value)
{
	const struct side *side = to;
	uint8_t message[WEFT_MARKER_LEN];

	weft_marker_encode(message, sizeof(message), side->version,
			   &(struct weft_marker){.kind = kind, .value = value});
	hose_write(side->hose, message, sizeof(message));
}

static void free_side(struct side *side)
{
	LIST_REMOVE(side, entry);
	hose_close(side->hose);
	free(side);
}

static void end_circuit(struct circuit *circuit)
{
	for (struct side *side = LIST_FIRST(&circuit->sides), *next; side; side = next) {
		next = LIST_NEXT(side, entry);
		free_side(side);
	}
	hose_close(circuit->controller);
	rte_hash_del_key(tickets, &circuit->ticket);
	LIST_REMOVE(circuit, entry);
	uncount(CONTROLLER_CONNECTIONS);
	free(circuit);
}

static bool take_from_controller(struct hose *hose, const uint8_t *message)
{
	struct circuit *circuit = hose->user;
	struct side *owner = circuit->path.owner;
	const struct side *copy = path_copy(&circuit->path);

	if (weft_of_is_marker(message)) {
		count(DROP_MALFORMED);
		return true;
	}
	if (weft_of_type(message) == WEFT_OF_ECHO_REPLY && weft_of_xid(message) == ECHO_XID) {
		tell(&circuit->path, owner, WEFT_MARKER_RESUMED, circuit->resuming);
		return true;
	}
	if (hose_is_full(owner->hose) || (copy && hose_is_full(copy->hose)))
		return false;
	hose_write(owner->hose, message, weft_of_len(message));
	if (copy)
		hose_write(copy->hose, message, weft_of_len(message));
	count(TO_INSTANCES);
	if (!circuit->greeted)
		tell(&circuit->path, owner, WEFT_MARKER_PROXIED, circuit->ticket);
	circuit->greeted = true;
	return true;
}

static void controller_gone(void *user, const char *why)
{
	struct circuit *circuit = user;

	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "the controller at %s %s: %s", circuit->listener->uri,
			 circuit->controller->open ? "is lost" : "cannot be reached",
			 why ?: "it closed the connection");
	end_circuit(circuit);
}

static const struct hose_kind controller_kind = {WEFT_OF_HEADER_LEN, measure, NULL,
						 take_from_controller, controller_gone};

static struct circuit *open_circuit(struct side *side)
{
	struct circuit *circuit = calloc(1, sizeof(*circuit));

	if (!circuit || getrandom(&circuit->ticket, sizeof(uint64_t), 0) != sizeof(uint64_t) ||
	    rte_hash_add_key_data(tickets, &circuit->ticket, circuit) < 0) {
		free(circuit);
		return NULL;
	}
	circuit->listener = side->listener;
	circuit->since = proxy.now;
	circuit->path.owner = side;
	LIST_INSERT_HEAD(&circuits, circuit, entry);
	count(CONTROLLER_CONNECTIONS);
	circuit->controller = hose_dial(side->listener->target, &controller_kind, circuit);
	if (circuit->controller)
		return circuit;
	end_circuit(circuit);
	return NULL;
}

static struct circuit *find_circuit(struct side *side, const uint8_t *message)
{
	struct weft_marker marker = weft_marker_decode(message);
	void *found = NULL;

	rte_hash_lookup_data(tickets, &marker.dpid, &found);
	if (found && marker.kind == WEFT_MARKER_JOIN &&
	    ((struct circuit *)found)->listener == side->listener)
		return found;
	tell(NULL, side, WEFT_MARKER_UNKNOWN, marker.value);
	return NULL;
}

/* A side's first message is a HELLO for the controller, or a JOIN. */
static bool admit(struct side *side, const uint8_t *message)
{
	side->version = weft_of_version(message);
	if (weft_of_is_marker(message)) {
		side->circuit = find_circuit(side, message);
	} else {
		side->circuit = open_circuit(side);
		if (!side->circuit)
			WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
					 "no room for a connection to %s; see --connections",
					 side->listener->uri);
	}
	if (!side->circuit) {
		free_side(side);
		return false;
	}
	LIST_REMOVE(side, entry);
	LIST_INSERT_HEAD(&side->circuit->sides, side, entry);
	return true;
}

static bool take_marker(struct side *side, struct weft_marker marker)
{
	struct circuit *circuit = side->circuit;
	uint8_t echo[WEFT_OF_HEADER_LEN];

	if (!path_take(&circuit->path, side, &marker, is_patient(side->hose), tell))
		return false;
	if (!circuit->path.owner) {
		end_circuit(circuit);
	} else if (marker.kind == WEFT_MARKER_TAKEN && side == circuit->path.owner) {
		/* Its reply comes behind all that the controller has sent during the move. */
		circuit->resuming = marker.value;
		weft_of_encode(echo, sizeof(echo), side->version, WEFT_OF_ECHO_REQUEST, ECHO_XID,
			       NULL, 0);
		hose_write(circuit->controller, echo, sizeof(echo));
	}
	return true;
}

static bool take_from_side(struct hose *hose, const uint8_t *message)
{
	struct side *side = hose->user;
	struct circuit *circuit;

	if (!side->circuit && !admit(side, message))
		return true;
	circuit = side->circuit;
	/* The first HELLO may offer more than is agreed. */
	side->version = weft_of_version(message);
	if (weft_of_is_marker(message))
		return take_marker(side, weft_marker_decode(message));
	if (side != circuit->path.owner) {
		count(DROP_NOT_OWNER);
	} else if (!circuit->controller->open || hose_is_full(circuit->controller)) {
		return false;
	} else {
		hose_write(circuit->controller, message, weft_of_len(message));
		count(TO_MODULES);
	}
	return true;
}

static void side_gone(void *user, const char *why WEFT_UNUSED)
{
	struct side *side = user;
	struct circuit *circuit = side->circuit;

	if (circuit)
		path_lose(&circuit->path, side);
	free_side(side);
	if (circuit && !circuit->path.owner)
		end_circuit(circuit);
}

static void accepted(struct weft_stream *stream)
{
	static const struct hose_kind kind = {WEFT_OF_HEADER_LEN, measure, NULL, take_from_side,
					      side_gone};
	const struct listener *listener = WEFT_CONTAINER(stream->handler, struct listener, handler);
	struct side *side = calloc(1, sizeof(*side));
	struct hose *hose = hose_adopt(stream, &kind, side);

	if (!hose || !side) {
		free(side);
		return;
	}
	*side = (struct side){.hose = hose, .listener = listener, .since = proxy.now};
	LIST_INSERT_HEAD(&newcomers, side, entry);
}

void circuits_tick(void)
{
	const struct circuit *circuit;
	const struct side *side;

	LIST_FOREACH(side, &newcomers, entry)
		if (proxy.now - side->since > HANDSHAKE_TIME)
			hose_fail(side->hose, "it has sent nothing");
	LIST_FOREACH(circuit, &circuits, entry) {
		const struct side *owner = circuit->path.owner;

		if (!circuit->controller->open && proxy.now - circuit->since > HANDSHAKE_TIME)
			hose_fail(circuit->controller, "it does not answer");
		if (owner->hose->waiting_since &&
		    proxy.now - owner->hose->waiting_since > STALL_TIME)
			hose_fail(circuit->controller, "it does not read what it is sent");
	}
}

int circuits_start(struct weft_error *err)
{
	tickets = proxy_make_table("weft_tickets", sizeof(uint64_t), err);
	if (!tickets)
		return -ENOMEM;
	for (unsigned int i = 0; i < proxy.params->controller_count; i++) {
		const struct weft_proxy_controller *given = &proxy.params->controllers[i];
		struct listener *listener = &listeners[i];

		listener->handler = hose_handler(accepted);
		listener->uri = given->target;
		listener->target = weft_net_target(proxy.net, given->target, err);
		if (!listener->target ||
		    weft_net_listen(proxy.net, given->listen, &listener->handler, err))
			return weft_fail_within(err, -EINVAL, "--controller");
	}
	return 0;
}

void circuits_stop(void)
{
	for (struct circuit *circuit = LIST_FIRST(&circuits), *next; circuit; circuit = next) {
		next = LIST_NEXT(circuit, entry);
		end_circuit(circuit);
	}
	for (struct side *side = LIST_FIRST(&newcomers), *next; side; side = next) {
		next = LIST_NEXT(side, entry);
		free_side(side);
	}
	rte_hash_free(tickets);
}
