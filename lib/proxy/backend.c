/* A Backend's own conversation: its announcements, its HELLO, and its signs of life. */
#include <errno.h>
#include <stdlib.h>

#include "backend.h"

/* An instance's default. A silent Backend is not announced, so that it replaces no live one. */
#define SILENCE_TIME (15 * WEFT_SECOND)

static LIST_HEAD(, backend) backends;
static uint32_t last_id;

static int outlet_send(const struct outlet *outlet, const struct weft_netide_msg *msg)
{
	static uint8_t frame[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];

	/* Replies are as many as the Backend has asked for, so it is events that wait. */
	if (outlet->hose && hose_is_full(outlet->hose) && msg->nxid)
		return -EAGAIN;
	weft_netide_encode(frame, msg);
	frame[0] = outlet->version;
	if (!outlet->hose)
		return router_send(outlet, frame, weft_netide_size(msg));
	hose_write(outlet->hose, frame, weft_netide_size(msg));
	return 0;
}

bool backend_send(struct backend *backend, const struct weft_netide_msg *msg)
{
	int error = backend->lost ? -EHOSTUNREACH : outlet_send(&backend->outlet, msg);

	backend->lost = error == -EHOSTUNREACH;
	if (!error)
		count(TO_MODULES);
	if (backend->lost)
		count(DROP_BACKEND_GONE);
	return error != -EAGAIN;
}

void backend_tell(struct backend *backend, const struct weft_netide_msg *msg)
{
	if (!backend_send(backend, msg))
		count(DROP_NOT_READING);
}

static struct backend *find(const struct outlet *outlet)
{
	struct backend *backend;

	LIST_FOREACH(backend, &backends, entry)
		if (backend->outlet.hose == outlet->hose &&
		    backend->outlet.identity_len == outlet->identity_len &&
		    memcmp(backend->outlet.identity, outlet->identity, outlet->identity_len) == 0)
			return backend;
	return NULL;
}

static void destroy(struct backend *backend)
{
	steer_close(backend);
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
		leg_close(&backend->legs[i]);
	LIST_REMOVE(backend, entry);
	uncount(BACKENDS);
	free(backend);
}

static bool is_silent(const struct backend *backend)
{
	return backend->beats && proxy.now - backend->heard > SILENCE_TIME;
}

/* ZeroMQ does not tell that a peer has gone, so a silent one stays until its room is needed. */
static bool make_room(void)
{
	struct backend *backend;

	if (proxy.counters[BACKENDS] < MAX_BACKENDS)
		return true;
	LIST_FOREACH(backend, &backends, entry)
		if (is_silent(backend) && !backend->outlet.hose)
			break;
	if (backend)
		destroy(backend);
	return proxy.counters[BACKENDS] < MAX_BACKENDS;
}

static struct backend *create(const struct outlet *outlet)
{
	struct backend *backend = make_room() ? calloc(1, sizeof(*backend)) : NULL;

	if (!backend || steer_open(backend)) {
		free(backend);
		return NULL;
	}
	backend->outlet = *outlet;
	backend->heard = proxy.now;
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
		backend->legs[i] = (struct leg){.backend = backend, .instance = &instances[i]};
	LIST_INSERT_HEAD(&backends, backend, entry);
	count(BACKENDS);
	return backend;
}

/* As Floodlight's is, which announces nothing but itself. */
static bool is_own_module(const struct backend *backend)
{
	return backend->greets && backend->name_count == 1;
}

/* The instances see to it too, but one that starts later must hear only of the newer. */
static void supersede(const struct backend *newer, const char *text)
{
	struct backend *backend;

	LIST_FOREACH(backend, &backends, entry)
		for (unsigned int i = !is_own_module(backend); i < backend->name_count; i++)
			if (backend != newer && strcmp(backend->names[i].text, text) == 0)
				backend->names[i].superseded = true;
}

/* Returns its id, or 0 if there is no room. */
static uint32_t add_name(struct backend *backend, const char *text)
{
	unsigned int index = backend->name_count;
	struct name *name;

	/* An announcement may be repeated when its answer is slow. */
	for (unsigned int i = 1; i < index; i++)
		if (!backend->names[i].superseded && strcmp(backend->names[i].text, text) == 0)
			return backend->names[i].id;
	if (index == WEFT_DIM(backend->names))
		return 0;
	name = &backend->names[backend->name_count++];
	memcpy(name->text, text, strlen(text) + 1);
	name->id = ++last_id;
	if (index)
		supersede(backend, text);
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
		if (!index)
			leg_tick(&backend->legs[i]);
		else if (leg_is_up(&backend->legs[i]))
			leg_announce_module(&backend->legs[i], index);
	return name->id;
}

/* An ERROR with no payload. With no id either, it tells the peer to announce itself. */
static void refuse(const struct outlet *outlet, uint32_t id, const char *why)
{
	count(DROP_MALFORMED);
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "message from a Backend refused: %s", why);
	if (outlet_send(outlet, &(struct weft_netide_msg){.type = WEFT_NETIDE_ERROR,
							  .module_id = id}) == -EAGAIN)
		count(DROP_NOT_READING);
}

static void announce(const struct outlet *outlet, struct backend *backend,
		     const struct weft_netide_msg *msg)
{
	struct weft_netide_msg ack = *msg;
	char text[MAX_NAME_LEN + 1] = "";

	if (msg->len <= MAX_NAME_LEN)
		memcpy(text, msg->payload, msg->len);
	/* A peer's first announcement is of itself. If it comes again, the peer has restarted. */
	if (backend && !is_id(msg->module_id) && strcmp(backend->names[0].text, text) == 0) {
		destroy(backend);
		backend = NULL;
	}
	if (text[0] && !backend && !is_id(msg->module_id)) {
		backend = create(outlet);
		WEFT_LOG_LIMITED(WEFT_LOG_INFO, "Backend %s has announced itself", text);
	}
	ack.type = WEFT_NETIDE_MODULE_ACK;
	ack.module_id = text[0] && backend ? add_name(backend, text) : 0;
	if (ack.module_id)
		backend_tell(backend, &ack);
	else
		refuse(outlet, backend ? backend->names[0].id : 0,
		       "a name has 1 to 255 bytes, a Backend announces itself first, and there may "
		       "be 64 Backends with 64 modules each");
}

static void answer_hello(struct backend *backend)
{
	struct offer answer = {.len = 0};

	answer.len = weft_netide_put_versions(answer.pairs, WEFT_NETIDE_OPENFLOW, backend->agreed);
	/* Only the instance with the Shim agrees to other protocols. */
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++) {
		const struct offer *others = &backend->legs[i].others;

		if (others->len && answer.len + others->len + 2 <= sizeof(answer.pairs)) {
			memcpy(answer.pairs + answer.len, others->pairs, others->len);
			answer.len += others->len;
			break;
		}
	}
	if (backend->additions)
		answer.len += weft_netide_put_versions(answer.pairs + answer.len, WEFT_NETIDE_MGMT,
						       1U << ADDITIONS);
	if (!backend->owed && answer.len == backend->answer.len &&
	    memcmp(answer.pairs, backend->answer.pairs, answer.len) == 0)
		return;
	backend->owed = false;
	backend->answer = answer;
	backend_tell(backend, &(struct weft_netide_msg){.type = WEFT_NETIDE_HELLO,
							.len = answer.len,
							.module_id = backend->names[0].id,
							.payload = answer.pairs});
}

void backend_agree(struct backend *backend, uint32_t versions)
{
	bool first = versions && !backend->agreed;

	if (first)
		backend->agreed = versions;
	if (backend->agreed || backend->owed || backend->answer.len)
		answer_hello(backend);
	/*
	 * NetIDE's own Backends keep the first answer, which lists what one instance's switches
	 * speak. Now all instances are offered just that, also those that have no switch yet.
	 */
	for (unsigned int i = 0; first && !backend->additions && i < WEFT_DIM(backend->legs); i++)
		if (leg_is_up(&backend->legs[i]))
			leg_announce(&backend->legs[i]);
}

static void take_hello(struct backend *backend, const struct weft_netide_msg *msg)
{
	backend->offer.len = (msg->len < MAX_OFFER_LEN ? msg->len : MAX_OFFER_LEN) & ~1U;
	memcpy(backend->offer.pairs, msg->payload, backend->offer.len);
	if (!backend->agreed)
		backend->additions = weft_netide_versions(msg, WEFT_NETIDE_MGMT) >> ADDITIONS & 1;
	backend->greets = true;
	if (is_own_module(backend) && !backend->names[0].superseded)
		supersede(backend, backend->names[0].text);
	backend->owed = true;
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
		if (leg_is_up(&backend->legs[i]))
			leg_hello(&backend->legs[i]);
}

static void send_to_all(struct backend *backend, const struct weft_netide_msg *msg)
{
	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
		if (leg_is_up(&backend->legs[i]))
			leg_send(&backend->legs[i], msg);
}

/* For what only the instance with the Shim can deal with. Any other will refuse it properly. */
static void send_to_one(struct backend *backend, const struct weft_netide_msg *msg)
{
	struct leg *chosen = steer_owner(backend, msg->dpid);

	for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++) {
		struct leg *leg = &backend->legs[i];

		if (leg_is_up(leg) && (!chosen || (leg->others.len && !chosen->others.len)))
			chosen = leg;
	}
	if (chosen)
		leg_send(chosen, msg);
	else
		count(DROP_NO_INSTANCE);
}

static void dispatch(struct backend *backend, const struct weft_netide_msg *msg)
{
	switch (msg->type) {
	case WEFT_NETIDE_OPENFLOW:
		if (msg->len < WEFT_OF_HEADER_LEN) {
			refuse(&backend->outlet, backend->names[0].id, "it has no OpenFlow header");
			break;
		}
		/* fallthrough */
	case WEFT_NETIDE_FENCE:
	case WEFT_NETIDE_ERROR:
		steer_down(backend, msg);
		break;
	case WEFT_NETIDE_HELLO:
		take_hello(backend, msg);
		break;
	case WEFT_NETIDE_HEARTBEAT:
		backend->beats = true;
		/* fallthrough */
	case WEFT_NETIDE_TOPOLOGY:
		send_to_all(backend, msg);
		break;
	default:
		send_to_one(backend, msg);
	}
}

void backend_take(const struct outlet *outlet, const uint8_t *frame, size_t len)
{
	struct backend *backend = find(outlet);
	struct weft_netide_msg msg;

	if (weft_netide_decode(frame, len, &msg) || msg.version < WEFT_NETIDE_1_0 ||
	    msg.version > WEFT_NETIDE_1_4) {
		refuse(backend ? &backend->outlet : outlet, backend ? backend->names[0].id : 0,
		       "it is not one message of NetIDE 1.0 to 1.4");
		return;
	}
	if (backend) {
		backend->heard = proxy.now;
		backend->lost = false;
		backend->outlet.version = outlet->version;
		backend->outlet.delimited = outlet->delimited;
	}
	if (msg.type == WEFT_NETIDE_MODULE_ANN)
		announce(outlet, backend, &msg);
	else if (backend)
		dispatch(backend, &msg);
	else if (msg.type != WEFT_NETIDE_ERROR)
		refuse(outlet, 0, "it must announce itself first, and a Shim may not use a proxy");
}

static bool take_from_hose(struct hose *hose, const uint8_t *message)
{
	struct outlet *outlet = hose->user;
	const struct backend *backend = find(outlet);

	if (backend && backend->jammed)
		return false;
	outlet_note_version(outlet, message[0]);
	backend_take(outlet, message, weft_netide_measure(message));
	return true;
}

static void log_loss(const struct backend *backend, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "Backend %s is lost: %s", backend->names[0].text,
			 why ?: "its connection has closed");
}

static void hose_gone(void *user, const char *why)
{
	struct backend *backend = find(user);

	if (backend) {
		log_loss(backend, why);
		destroy(backend);
	}
	free(user);
}

static void accepted(struct weft_stream *stream)
{
	static const struct hose_kind kind = {WEFT_NETIDE_HEADER_LEN, weft_netide_measure, NULL,
					      take_from_hose, hose_gone};
	struct outlet *outlet = calloc(1, sizeof(*outlet));
	struct hose *hose = hose_adopt(stream, &kind, outlet);

	if (hose && outlet)
		outlet->hose = hose;
	else
		free(outlet);
}

bool backends_jammed(void)
{
	const struct backend *backend;

	LIST_FOREACH(backend, &backends, entry)
		if (backend->jammed && !backend->outlet.hose)
			return true;
	return false;
}

void backends_tick(void)
{
	for (struct backend *backend = LIST_FIRST(&backends), *next; backend; backend = next) {
		next = LIST_NEXT(backend, entry);
		if (backend->lost) {
			log_loss(backend, NULL);
			destroy(backend);
			continue;
		}
		backend->jammed = false;
		for (unsigned int i = 0; i < WEFT_DIM(backend->legs); i++)
			if (backend->legs[i].hose ||
			    !(is_silent(backend) || backend->names[0].superseded))
				leg_tick(&backend->legs[i]);
	}
}

void backends_forget_instance(const struct instance *instance)
{
	struct backend *backend;

	LIST_FOREACH(backend, &backends, entry)
		leg_close(&backend->legs[instance - instances]);
}

int backends_start(struct weft_error *err)
{
	static struct weft_stream_handler handler;

	handler = hose_handler(accepted);
	if (proxy.params->netide && weft_net_listen(proxy.net, proxy.params->netide, &handler, err))
		return weft_fail_within(err, -EINVAL, "--netide");
	return steer_start(err) ?: router_start(err);
}

void backends_stop(void)
{
	for (struct backend *backend = LIST_FIRST(&backends), *next; backend; backend = next) {
		next = LIST_NEXT(backend, entry);
		destroy(backend);
	}
	router_stop();
	steer_stop();
}
