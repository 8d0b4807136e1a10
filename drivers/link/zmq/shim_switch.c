/* A Shim's switches. Each has a pipe to a worker, which takes it for the switch's connection. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "pipe.h"
#include "shim.h"

/* Of one switch's output, before the next gets its turn. */
#define BURST 64
/* Until a switch whose session has ended is asked for its features again. */
#define HOLD_OFF WEFT_SECOND
#define REPEAT_TIME (2 * WEFT_SECOND)
#define MAX_REQUESTS 65536

/* A FEATURES_REQUEST that has had no reply. */
struct request {
	STAILQ_ENTRY(request) entry;
	uint32_t xid;
};

enum state {
	RESTING, /* at `until` it is asked for its features */
	ASKED,	 /* at `until` it is forgotten */
	OPENING, /* its worker's HELLO and FEATURES_REQUEST, which are not passed on, are to come */
	OPEN,
};

struct shim_switch {
	TAILQ_ENTRY(shim_switch) entry;
	LIST_ENTRY(shim_switch) in_bucket;
	uint64_t dpid;
	uint8_t version;
	enum state state;
	uint64_t until;
	unsigned int repeats; /* of the Shim's, those that it has used */
	struct pipe *pipe;    /* from OPENING on */
	uint64_t full_since;  /* when its pipe had no room, if it has had none since */
	unsigned int request_count;
	STAILQ_HEAD(, request) requests; /* oldest first */
};

static unsigned int bucket_of(uint64_t dpid)
{
	return (dpid * UINT64_C(0x9e3779b97f4a7c15) >> 32) % SWITCH_BUCKETS;
}

static struct shim_switch *find(const struct shim *shim, uint64_t dpid)
{
	struct shim_switch *sw;

	LIST_FOREACH(sw, &shim->buckets[bucket_of(dpid)], in_bucket)
		if (sw->dpid == dpid)
			break;
	return sw;
}

static void complain(struct router *router, uint64_t dpid, enum router_drop reason, const char *why)
{
	router->drops[reason]++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "the Shim's switch 0x%016" PRIx64 " is not served: %s",
			 dpid, why);
}

static struct shim_switch *add(struct router *router, uint64_t dpid)
{
	struct shim *shim = router->shim;
	unsigned int most = router->config->engine.max_switches *
			    weft_engine_workers(weft_control_engine(router->control));
	struct shim_switch *sw = shim->switch_count < most ? calloc(1, sizeof(*sw)) : NULL;

	if (!sw) {
		complain(router, dpid, DROP_SHIM_SWITCH, "there is no room; see limits.switches");
		return NULL;
	}
	sw->dpid = dpid;
	STAILQ_INIT(&sw->requests);
	TAILQ_INSERT_TAIL(&shim->switches, sw, entry);
	LIST_INSERT_HEAD(&shim->buckets[bucket_of(dpid)], sw, in_bucket);
	shim->switch_count++;
	return sw;
}

static void drop_requests(struct shim_switch *sw, unsigned int count)
{
	for (struct request *oldest; count && (oldest = STAILQ_FIRST(&sw->requests)); count--) {
		STAILQ_REMOVE_HEAD(&sw->requests, entry);
		sw->request_count--;
		free(oldest);
	}
}

static void note_request(struct shim_switch *sw, uint32_t xid)
{
	struct request *request = malloc(sizeof(*request));

	if (!request)
		return;
	drop_requests(sw, sw->request_count == MAX_REQUESTS);
	request->xid = xid;
	STAILQ_INSERT_TAIL(&sw->requests, request, entry);
	sw->request_count++;
}

/* A switch answers in order, so earlier requests are forgotten too. */
static bool was_requested(struct shim_switch *sw, uint32_t xid)
{
	const struct request *request;
	unsigned int count = 0;

	STAILQ_FOREACH(request, &sw->requests, entry) {
		count++;
		if (request->xid == xid)
			break;
	}
	if (!request)
		return false;
	drop_requests(sw, count);
	return true;
}

static void end_session(const struct router *router, struct shim_switch *sw)
{
	if (sw->pipe)
		pipe_close(sw->pipe);
	sw->pipe = NULL;
	sw->state = RESTING;
	sw->until = router->now + HOLD_OFF;
}

static void forget(struct router *router, struct shim_switch *sw)
{
	end_session(router, sw);
	drop_requests(sw, MAX_REQUESTS);
	TAILQ_REMOVE(&router->shim->switches, sw, entry);
	LIST_REMOVE(sw, in_bucket);
	router->shim->switch_count--;
	free(sw);
}

/* For a session that Weft ends. A Shim with Weft's additions has the switch connect again. */
static void hang_up(struct router *router, struct shim_switch *sw)
{
	static const char notice[] = "{\"event\":\"connectionDown\"}";
	struct weft_netide_msg msg = {.type = WEFT_NETIDE_MGMT,
				      .len = sizeof(notice) - 1,
				      .dpid = sw->dpid,
				      .payload = (const uint8_t *)notice};

	end_session(router, sw);
	if (router->shim->additions && shim_send(router, &msg) == -EAGAIN)
		router->drops[DROP_QUEUE_FULL]++;
}

static int send_to(struct router *router, struct shim_switch *sw, const uint8_t *message)
{
	int error = shim_send(router, &(struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
								.len = weft_of_len(message),
								.dpid = sw->dpid,
								.payload = message});

	if (!error && weft_of_type(message) == WEFT_OF_FEATURES_REQUEST)
		note_request(sw, weft_of_xid(message));
	return error;
}

static void ask_features(struct router *router, struct shim_switch *sw)
{
	uint8_t request[WEFT_OF_HEADER_LEN];

	weft_of_encode(request, sizeof(request), sw->version, WEFT_OF_FEATURES_REQUEST, 0, NULL, 0);
	if (send_to(router, sw, request))
		return;
	sw->state = ASKED;
	sw->until = router->now + router->config->engine.handshake_timeout;
}

/* The Shim has done the handshake, so the switch's part of it is played to the worker. */
static void start_session(struct router *router, struct shim_switch *sw, const uint8_t *features)
{
	struct shim *shim = router->shim;
	struct weft_error err = {"out of memory"};
	uint8_t hello[2 * WEFT_OF_HEADER_LEN];

	end_session(router, sw);
	sw->version = weft_of_version(features);
	if (!shim->pipes)
		shim->pipes = pipes_start(weft_control_engine(router->control), shim_tell_of_output,
					  router, &err);
	sw->pipe = shim->pipes ? pipe_open(shim->pipes) : NULL;
	if (!sw->pipe) {
		complain(router, sw->dpid, DROP_SHIM_SWITCH, err.text);
		return;
	}
	sw->state = OPENING;
	weft_of_hello_encode(hello, sizeof(hello), 1U << sw->version, 0);
	pipe_write(sw->pipe, hello, SIZE_MAX);
	pipe_write(sw->pipe, features, SIZE_MAX);
}

/* One switch cannot be slowed down without the others, so its packets are shed first. */
static bool try_to_pass(const struct router *router, const struct shim_switch *sw,
			const uint8_t *message)
{
	bool packet = weft_of_type(message) == WEFT_OF_PACKET_IN;

	return pipe_write(sw->pipe, message, router->config->engine.max_queued / (packet ? 2 : 1));
}

static void pass_on(struct router *router, struct shim_switch *sw, const uint8_t *message)
{
	if (try_to_pass(router, sw, message))
		return;
	if (weft_of_type(message) == WEFT_OF_PACKET_IN) {
		router->drops[DROP_SHIM_OVERRUN]++;
		return;
	}
	complain(router, sw->dpid, DROP_SHIM_SWITCH,
		 "its input has no more room; see limits.queued_bytes");
	hang_up(router, sw);
}

/* One that nobody asked for tells of a new connection, and the switch may have lost its rules. */
static void take_features(struct router *router, struct shim_switch *sw, const uint8_t *message)
{
	bool requested = was_requested(sw, weft_of_xid(message));
	bool open = sw->pipe && sw->version == weft_of_version(message);
	bool repeat = !requested && router->now < router->shim->repeat_until &&
		      sw->repeats < router->shim->repeats;

	sw->repeats += repeat;
	if (open && requested)
		pass_on(router, sw, message);
	else if (!open || !repeat)
		start_session(router, sw, message);
}

/* Returns NULL, or why no session can come of this message. */
static const char *fault_of(const struct router *router, uint64_t dpid, const uint8_t *message)
{
	uint8_t version = weft_of_version(message);
	struct weft_of_features features;

	if (version > 31 || !(router->config->engine.versions >> version & 1))
		return "its OpenFlow version is not in openflow.versions";
	if (weft_of_type(message) != WEFT_OF_FEATURES_REPLY)
		return NULL;
	if (weft_of_features_decode(message, &features))
		return "its FEATURES_REPLY is malformed";
	if (features.auxiliary_id)
		return "it is an auxiliary connection; use the main one alone";
	return features.dpid == dpid ? NULL : "its FEATURES_REPLY has another datapath id";
}

void shim_switch_take(struct router *router, uint64_t dpid, const uint8_t *message)
{
	struct shim_switch *sw = find(router->shim, dpid);
	enum weft_of_type type = weft_of_type(message);
	const char *fault;

	/* The Shim's controller answers these, and has no datapath id during its handshake. */
	if (type == WEFT_OF_HELLO || (sw && type == WEFT_OF_ECHO_REQUEST) ||
	    (!sw && !dpid && type != WEFT_OF_FEATURES_REPLY))
		return;
	if (sw && sw->pipe && type != WEFT_OF_FEATURES_REPLY) {
		pass_on(router, sw, message);
		return;
	}
	fault = fault_of(router, dpid, message);
	if (fault) {
		complain(router, dpid, DROP_SHIM_SWITCH, fault);
		return;
	}
	sw = sw ?: add(router, dpid);
	if (sw && type == WEFT_OF_FEATURES_REPLY) {
		take_features(router, sw, message);
	} else if (sw) {
		router->drops[DROP_SHIM_EARLY]++;
		sw->version = weft_of_version(message);
	}
}

int shim_switch_pass(const struct router *router, uint64_t dpid, const uint8_t *message,
		     uint64_t now)
{
	struct shim_switch *sw = find(router->shim, dpid);
	enum weft_of_type type = weft_of_type(message);

	if (!sw || !sw->pipe || type == WEFT_OF_FEATURES_REPLY)
		return -ENOENT;
	if (type == WEFT_OF_HELLO || type == WEFT_OF_ECHO_REQUEST)
		return 0;
	if (try_to_pass(router, sw, message)) {
		sw->full_since = 0;
		return 0;
	}
	/* The Shim is pushed back, but one switch that is stuck does not stop the others for long.
	 */
	sw->full_since = sw->full_since ?: now;
	return now - sw->full_since < router->config->engine.deadline / 2 ? -EAGAIN : -ENOENT;
}

void shim_switch_gone(struct router *router, uint64_t dpid)
{
	struct shim_switch *sw = find(router->shim, dpid);

	if (sw)
		forget(router, sw);
}

void shim_switches_expect_repeat(const struct router *router)
{
	struct shim *shim = router->shim;
	struct shim_switch *sw;

	if (router->now >= shim->repeat_until) {
		shim->repeats = 0;
		TAILQ_FOREACH(sw, &shim->switches, entry)
			sw->repeats = 0;
	}
	shim->repeats++;
	shim->repeat_until = router->now + REPEAT_TIME;
}

/* What the Shim cannot take stays in the pipe, so that no command is skipped. */
static int send_burst(struct router *router, struct shim_switch *sw, unsigned int *sent)
{
	uint8_t *message = router->shim->message;
	bool ended = pipe_has_ended(sw->pipe);

	for (unsigned int i = 0; i < BURST; i++) {
		int error = 0;

		if (!pipe_peek(sw->pipe, message)) {
			if (ended)
				hang_up(router, sw);
			return 0;
		}
		if (sw->state == OPEN)
			error = send_to(router, sw, message);
		else if (weft_of_type(message) == WEFT_OF_FEATURES_REQUEST)
			sw->state = OPEN;
		if (error)
			return error;
		pipe_skip(sw->pipe, weft_of_len(message));
		++*sent;
	}
	router->shim->unsent = true;
	return 0;
}

unsigned int shim_switches_send(struct router *router)
{
	struct shim *shim = router->shim;
	unsigned int sent = 0;

	shim->unsent = false;
	/* They take turns at being first, for when the Shim's queue has room for only some. */
	for (unsigned int left = shim->switch_count; left; left--) {
		struct shim_switch *sw = TAILQ_FIRST(&shim->switches);
		int error = sw->pipe ? send_burst(router, sw, &sent) : 0;

		TAILQ_REMOVE(&shim->switches, sw, entry);
		TAILQ_INSERT_TAIL(&shim->switches, sw, entry);
		if (!error)
			continue;
		shim->unsent = true;
		if (error == -EHOSTUNREACH)
			shim_lose(router, "its connection has closed");
		break;
	}
	return sent;
}

/* Returns false if the wire is full. */
static bool give_all(struct shim *shim, const struct shim_switch *sw, wire_emit_fn *emit, void *arg,
		     unsigned int *sent, bool *unusual)
{
	struct weft_netide_msg msg = {
		.type = WEFT_NETIDE_OPENFLOW, .dpid = sw->dpid, .payload = shim->message};

	*unusual |= pipe_has_ended(sw->pipe);
	while (pipe_peek(sw->pipe, shim->message)) {
		if (sw->state != OPEN || weft_of_type(shim->message) == WEFT_OF_FEATURES_REQUEST) {
			*unusual = true;
			break;
		}
		msg.len = weft_of_len(shim->message);
		if (!emit(arg, &msg))
			return false;
		pipe_skip(sw->pipe, msg.len);
		++*sent;
	}
	return true;
}

unsigned int shim_switches_give(struct shim *shim, wire_emit_fn *emit, void *arg, bool *more,
				bool *unusual)
{
	unsigned int sent = 0;

	for (unsigned int left = shim->switch_count; left && !*more; left--) {
		struct shim_switch *sw = TAILQ_FIRST(&shim->switches);

		*more = sw->pipe && !give_all(shim, sw, emit, arg, &sent, unusual);
		TAILQ_REMOVE(&shim->switches, sw, entry);
		TAILQ_INSERT_TAIL(&shim->switches, sw, entry);
	}
	return sent;
}

void shim_switches_tick(struct router *router)
{
	for (struct shim_switch *sw = TAILQ_FIRST(&router->shim->switches), *next; sw; sw = next) {
		next = TAILQ_NEXT(sw, entry);
		if (sw->state == RESTING && router->now >= sw->until)
			ask_features(router, sw);
		else if (sw->state == ASKED && router->now >= sw->until)
			forget(router, sw);
	}
}

void shim_switches_drop(struct router *router)
{
	for (struct shim_switch *sw = TAILQ_FIRST(&router->shim->switches), *next; sw; sw = next) {
		next = TAILQ_NEXT(sw, entry);
		forget(router, sw);
	}
}
