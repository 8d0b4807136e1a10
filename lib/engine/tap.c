/* Both ends of the tap, and the requests that tools put to a switch. */
#include <errno.h>
#include <stdio.h>

#include <rte_malloc.h>
#include <rte_ring.h>

#include "weft_eal.h"
#include "worker.h"

/* A record is its header, which is one cell, and the cells of its message. */
#define CELL offsetof(struct weft_tapped, message)
#define RING_CELLS (1 << 18) /* 8 MiB */
/* Tools may hold this part of the tracker's requests for one switch: half of what modules may. */
#define REQUEST_SHARE 8

_Static_assert(WEFT_TOOL_LINK < WEFT_LINK_SLOTS, "a link's id counts from its second round");
/* NOLINTNEXTLINE(misc-redundant-expression): that they are the same is the point. */
_Static_assert(WEFT_NXID_NO_CALL == NXID_PACKET, "a packet's number, with a count of 0");

struct tap {
	struct rte_ring *ring;
	struct weft_tapped staged;
};

static unsigned int cells(size_t len)
{
	return (len + CELL - 1) / CELL;
}

static struct tap *make_tap(enum weft_tap_kind kind, unsigned int worker, int socket)
{
	struct tap *tap = rte_zmalloc_socket("weft_tap", sizeof(*tap), 0, socket);
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "weft_tap_%u_%u", kind, worker);
	if (tap)
		tap->ring = rte_ring_create_elem(name, CELL, RING_CELLS, socket,
						 RING_F_SP_ENQ | RING_F_SC_DEQ);
	if (tap && tap->ring)
		return tap;
	rte_free(tap);
	return NULL;
}

int weft_tap_open(struct weft_engine *engine, enum weft_tap_kind kind, struct weft_error *err)
{
	for (unsigned int i = 0; i < engine->worker_count; i++) {
		struct tap **tap = &engine->workers[i]->taps[kind];

		if (!*tap && !(*tap = make_tap(kind, i, weft_engine_socket(engine, i))))
			return weft_fail(err, -ENOMEM,
					 "no memory for %s; give the EAL more with -m",
					 kind == WEFT_TAP_BUS ? "the tools bus" : "a capture");
	}
	return 0;
}

void taps_free(struct weft_worker *worker)
{
	for (int kind = 0; kind < WEFT_TAP_KINDS; kind++) {
		if (worker->taps[kind])
			rte_ring_free(worker->taps[kind]->ring);
		rte_free(worker->taps[kind]);
	}
}

bool taps_are_empty(const struct weft_worker *worker)
{
	for (int kind = 0; kind < WEFT_TAP_KINDS; kind++)
		if (worker->taps[kind] && !rte_ring_empty(worker->taps[kind]->ring))
			return false;
	return true;
}

bool weft_tap_read(struct weft_engine *engine, enum weft_tap_kind kind, unsigned int worker,
		   struct weft_tapped *tapped)
{
	const struct tap *tap = engine->workers[worker]->taps[kind];

	/* A record is published whole, so its message is there if its header is. */
	return tap && rte_ring_sc_dequeue_elem(tap->ring, tapped, CELL) == 0 &&
	       rte_ring_sc_dequeue_bulk_elem(tap->ring, tapped->message, CELL, cells(tapped->len),
					     NULL);
}

/* NULL if the ring has no room. */
static struct weft_tapped *stage(const struct weft_session *session, struct tap *tap,
				 const void *message, size_t len)
{
	struct weft_tapped *staged = &tap->staged;

	if (rte_ring_free_count(tap->ring) < 1 + cells(len)) {
		shed(session->worker, tap == session->worker->taps[WEFT_TAP_BUS]
					      ? WEFT_DROP_TAP_FULL
					      : WEFT_DROP_CAPTURE_FULL);
		return NULL;
	}
	memset(staged, 0, CELL);
	staged->dpid = session->dpid;
	staged->time = weft_now();
	staged->session = session->index;
	staged->len = len;
	memcpy(staged->message, message, len);
	return staged;
}

static void commit(struct weft_worker *worker, struct tap *tap)
{
	rte_ring_sp_enqueue_bulk_elem(tap->ring, &tap->staged, CELL, 1 + cells(tap->staged.len),
				      NULL);
	worker->posted = true;
}

static bool is_on(const struct weft_worker *worker, enum weft_tap_kind kind)
{
	return worker->tapping >> kind & 1;
}

void tap_follow_session(struct weft_session *session)
{
	session->tapped = is_on(session->worker, WEFT_TAP_CAPTURE) ||
			  (is_on(session->worker, WEFT_TAP_BUS) && session->state == SESSION_UP);
	if (!session->tapped)
		session->tapped_ahead = 0;
}

void weft_tap_visit(struct weft_worker *worker)
{
	/* Pairs with the release in weft_tap_set(), which comes after the tap is made. */
	unsigned int kinds = __atomic_load_n(&worker->engine->tapping, __ATOMIC_ACQUIRE);
	struct weft_session *session;

	if (kinds == worker->tapping)
		return;
	worker->tapping = kinds;
	TAILQ_FOREACH(session, &worker->live, entry) {
		session->named &= is_on(worker, WEFT_TAP_CAPTURE);
		tap_follow_session(session);
	}
}

static void capture(struct weft_session *session, const uint8_t *message, bool outbound)
{
	struct tap *tap = session->worker->taps[WEFT_TAP_CAPTURE];

	if (!session->named) {
		if (!stage(session, tap, session->peer, strlen(session->peer) + 1))
			return;
		tap->staged.names_peer = session->named = true;
		commit(session->worker, tap);
	}
	if (!stage(session, tap, message, weft_of_len(message)))
		return;
	tap->staged.outbound = outbound;
	commit(session->worker, tap);
}

static const struct asker *tool_that_asked(const struct weft_session *session,
					   const uint8_t *message)
{
	const struct request *request;

	if (weft_of_role(weft_of_type(message)) == WEFT_OF_ASYNC)
		return NULL;
	request = tracker_find_request(&session->worker->tracker, weft_of_xid(message),
				       session->serial);
	return request && request->tracked.asker.link == WEFT_TOOL_LINK ? &request->tracked.asker
									: NULL;
}

void tap_show(struct weft_session *session, const uint8_t *message, bool outbound)
{
	struct tap *tap = session->worker->taps[WEFT_TAP_BUS];
	const struct asker *tool;

	if (!is_on(session->worker, WEFT_TAP_BUS) || session->state != SESSION_UP ||
	    !stage(session, tap, message, weft_of_len(message)))
		return;
	tool = outbound ? NULL : tool_that_asked(session, message);
	tap->staged.outbound = outbound;
	if (tool) {
		tap->staged.address = tool->address;
		weft_of_set_xid(tap->staged.message, tool->xid);
	}
	commit(session->worker, tap);
}

void tap_copy(struct weft_session *session, const uint8_t *message, bool outbound)
{
	if (is_on(session->worker, WEFT_TAP_CAPTURE))
		capture(session, message, outbound);
	tap_show(session, message, outbound);
}

/* Copies come before their effects. What has to wait is offered again, and not copied again. */
unsigned int tap_receive(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct weft_session *session = arg;
	unsigned int done;

	while (session->tapped_ahead < count)
		tap_copy(session, messages[session->tapped_ahead++], false);
	done = receive_messages(session, messages, count);
	session->tapped_ahead = session->tapped ? session->tapped_ahead - done : 0;
	return done;
}

void tap_ask(struct weft_worker *worker, const struct weft_mail *mail)
{
	struct weft_session *session = mail->session;
	const struct asker asker = {.session = session->serial,
				    .link = WEFT_TOOL_LINK,
				    .address = mail->address,
				    .xid = weft_of_xid(mail->data)};
	struct request *request = NULL;

	if (session->state != SESSION_UP) {
		shed(worker, WEFT_DROP_SWITCH_CLOSED);
		return;
	}
	if (output_takes_commands(session) &&
	    session->requests <= worker->tracker.request_mask / REQUEST_SHARE)
		request = tracker_request(&worker->tracker, &asker, worker->now);
	if (!request) {
		shed(worker, WEFT_DROP_NO_ROOM);
		return;
	}
	request->owner = session;
	request->setup = 0;
	request->question = NULL;
	session->requests++;
	output_own(session, request->tracked.xid, &(struct weft_command){.wire = mail->data});
}
