/* One Backend's connection to one instance's TCP link: announcing, redialling, and its ids. */
#include <rte_common.h>

#include "backend.h"

#define FIRST_BACKOFF (50 * WEFT_MS)
#define MOST_DOUBLINGS 5U /* to 1.6 s */
/* Past this the Backend is made to wait. If the instance then reads nothing, it is given up. */
#define JAM_BYTES (16UL << 20)
#define JAM_TIME (2 * WEFT_SECOND)
/* An instance never gives this one out, and refuses what comes under it. */
#define FOREIGN_ID (UINT32_MAX - 1)
/* An acknowledgement comes with its announcement's nxid, which is the round and then the index. */
#define INDEX_BITS 8

static void write_message(struct leg *leg, const struct weft_netide_msg *msg)
{
	static uint8_t frame[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];

	weft_netide_encode(frame, msg);
	frame[0] = WEFT_NETIDE_1_4;
	hose_write(leg->hose, frame, weft_netide_size(msg));
	leg->backend->jammed |= hose_queued(leg->hose) > JAM_BYTES;
}

void leg_send(struct leg *leg, const struct weft_netide_msg *msg)
{
	const struct backend *backend = leg->backend;
	struct weft_netide_msg own = *msg;

	if (is_id(msg->module_id))
		own.module_id = FOREIGN_ID;
	for (unsigned int i = 0; i < backend->name_count; i++)
		if (backend->names[i].id == msg->module_id && leg->ids[i])
			own.module_id = leg->ids[i];
	write_message(leg, &own);
	count(TO_INSTANCES);
}

void leg_announce_module(struct leg *leg, unsigned int index)
{
	const char *name = leg->backend->names[index].text;

	write_message(leg, &(struct weft_netide_msg){.type = WEFT_NETIDE_MODULE_ANN,
						     .len = strlen(name),
						     .nxid = leg->round << INDEX_BITS | index,
						     .module_id = leg->ids[0],
						     .payload = (const uint8_t *)name});
}

/* Adds the pairs of a HELLO that are about neither OpenFlow nor Weft's additions. */
static void add_others(struct offer *to, const uint8_t *pairs, size_t len)
{
	for (size_t at = 0; at + 2 <= len && to->len + 2 <= sizeof(to->pairs); at += 2) {
		if (pairs[at] == WEFT_NETIDE_OPENFLOW || pairs[at] == WEFT_NETIDE_MGMT)
			continue;
		memcpy(to->pairs + to->len, pairs + at, 2);
		to->len += 2;
	}
}

void leg_hello(struct leg *leg)
{
	const struct backend *backend = leg->backend;
	struct offer offer = backend->offer;

	if (backend->agreed) {
		offer.len = weft_netide_put_versions(offer.pairs, WEFT_NETIDE_OPENFLOW,
						     backend->agreed);
		offer.len += weft_netide_put_versions(offer.pairs + offer.len, WEFT_NETIDE_MGMT,
						      1U << ADDITIONS);
		add_others(&offer, backend->offer.pairs, backend->offer.len);
	}
	write_message(leg, &(struct weft_netide_msg){.type = WEFT_NETIDE_HELLO,
						     .len = offer.len,
						     .module_id = leg->ids[0],
						     .payload = offer.pairs});
}

static void forget(struct leg *leg)
{
	if (leg_is_up(leg))
		weft_count(&leg->instance->backends, -1);
	memset(leg->ids, 0, sizeof(leg->ids));
	leg->round++;
	leg->others.len = 0;
	leg->since = proxy.now;
	steer_lose(leg);
}

void leg_announce(struct leg *leg)
{
	forget(leg);
	leg_announce_module(leg, 0);
}

void leg_close(struct leg *leg)
{
	hose_close(leg->hose);
	leg->hose = NULL;
	forget(leg);
}

static void take_ack(struct leg *leg, const struct weft_netide_msg *msg)
{
	const struct backend *backend = leg->backend;
	unsigned int index = msg->nxid & ((1U << INDEX_BITS) - 1);

	if (msg->nxid != (leg->round << INDEX_BITS | index) || index >= backend->name_count ||
	    leg->ids[index] || !is_id(msg->module_id))
		return;
	leg->ids[index] = msg->module_id;
	if (index)
		return;
	weft_count(&leg->instance->backends, 1);
	leg->instance->warned = false;
	leg->failures = 0;
	for (unsigned int i = 1; i < backend->name_count; i++)
		if (!backend->names[i].superseded)
			leg_announce_module(leg, i);
	if (backend->greets)
		leg_hello(leg);
}

/* The index in the Backend's names. What is for no module of this leg goes to the Backend. */
static unsigned int addressee(const struct leg *leg, uint32_t id)
{
	for (unsigned int i = 1; id && i < leg->backend->name_count; i++)
		if (leg->ids[i] == id)
			return i;
	return 0;
}

static bool take(struct hose *hose, const uint8_t *message)
{
	struct leg *leg = hose->user;
	struct weft_netide_msg msg;
	unsigned int index;

	weft_netide_decode(message, weft_netide_measure(message), &msg);
	if (msg.type == WEFT_NETIDE_MODULE_ACK)
		take_ack(leg, &msg);
	if (!leg_is_up(leg) || msg.type == WEFT_NETIDE_MODULE_ACK)
		return true;
	if (msg.type == WEFT_NETIDE_HELLO) {
		leg->others.len = 0;
		add_others(&leg->others, msg.payload, msg.len);
		backend_agree(leg->backend, weft_netide_versions(&msg, WEFT_NETIDE_OPENFLOW));
		return true;
	}
	if (msg.type == WEFT_NETIDE_ERROR && !msg.len && !msg.module_id) {
		hose_fail(hose, "it does not know the Backend");
		return true;
	}
	index = addressee(leg, msg.module_id);
	if (is_id(msg.module_id))
		msg.module_id = leg->backend->names[index].id;
	if (msg.type == WEFT_NETIDE_OPENFLOW || msg.type == WEFT_NETIDE_MGMT)
		return steer_up(leg, index, &msg);
	return backend_send(leg->backend, &msg);
}

static void opened(struct hose *hose)
{
	leg_announce(hose->user);
}

static void gone(void *user, const char *why)
{
	struct leg *leg = user;

	if (!leg->instance->warned)
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "the instance at %s %s: %s; trying again",
				 leg->instance->uri,
				 leg_is_up(leg) ? "is lost" : "cannot be reached",
				 why ?: "it closed the connection");
	leg->instance->warned = true;
	leg->failures++;
	leg_close(leg);
}

static void watch_queue(struct leg *leg)
{
	size_t queued = hose_queued(leg->hose);

	if (queued <= JAM_BYTES || queued < leg->queued)
		leg->moved = proxy.now;
	leg->queued = queued;
	if (proxy.now - leg->moved > JAM_TIME) {
		count(DROP_NOT_READING);
		hose_fail(leg->hose, "it does not read what it is sent");
	} else {
		leg->backend->jammed |= queued > JAM_BYTES;
	}
}

void leg_tick(struct leg *leg)
{
	static const struct hose_kind kind = {WEFT_NETIDE_HEADER_LEN, weft_netide_measure, opened,
					      take, gone};
	uint64_t age = proxy.now - leg->since;

	if (leg->hose && !leg_is_up(leg) && age > HANDSHAKE_TIME) {
		hose_fail(leg->hose, "it does not answer");
	} else if (leg->hose) {
		watch_queue(leg);
	} else if (leg->instance->target &&
		   (!leg->failures || age >= FIRST_BACKOFF
						      << RTE_MIN(leg->failures, MOST_DOUBLINGS))) {
		leg->since = proxy.now;
		leg->hose = hose_dial(leg->instance->target, &kind, leg);
	}
}
