/* Both ends of the tap, and the requests that tools put to a switch. */
#include <errno.h>
#include <stdio.h>

#include <rte_malloc.h>
#include <rte_ring.h>

#include "worker.h"

/* A record is its header, which is one cell, and the cells of its message. */
#define CELL offsetof(struct weft_tapped, message)
#define RING_CELLS (1 << 18)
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

int weft_tap_open(struct weft_engine *engine, struct weft_error *err)
{
	for (unsigned int i = 0; i < engine->worker_count; i++) {
		int socket = weft_engine_socket(engine, i);
		struct tap *tap = rte_zmalloc_socket("weft_tap", sizeof(*tap), 0, socket);
		char name[RTE_RING_NAMESIZE];

		snprintf(name, sizeof(name), "weft_tap_%u", i);
		engine->workers[i]->tap = tap;
		if (tap)
			tap->ring = rte_ring_create_elem(name, CELL, RING_CELLS, socket,
							 RING_F_SP_ENQ | RING_F_SC_DEQ);
		if (!tap || !tap->ring)
			return weft_fail(err, -ENOMEM,
					 "no memory for the tools bus; give the EAL more with -m");
	}
	return 0;
}

void tap_free(struct tap *tap)
{
	if (tap)
		rte_ring_free(tap->ring);
	rte_free(tap);
}

bool tap_is_empty(const struct tap *tap)
{
	return !tap || rte_ring_empty(tap->ring);
}

bool weft_tap_read(struct weft_engine *engine, unsigned int worker, struct weft_tapped *tapped)
{
	struct rte_ring *ring = engine->workers[worker]->tap->ring;

	/* A record is published whole, so its message is there if its header is. */
	return rte_ring_sc_dequeue_elem(ring, tapped, CELL) == 0 &&
	       rte_ring_sc_dequeue_bulk_elem(ring, tapped->message, CELL, cells(tapped->len), NULL);
}

void tap_follow_engine(struct weft_worker *worker)
{
	bool on = __atomic_load_n(&worker->engine->tapping, __ATOMIC_RELAXED);
	struct weft_session *session;

	if (on == worker->tapping)
		return;
	worker->tapping = on;
	TAILQ_FOREACH(session, &worker->live, entry) {
		session->tapped = on && session->state == SESSION_UP;
		session->tapped_ahead = 0;
	}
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

void tap_copy(struct weft_session *session, const uint8_t *message, bool outbound)
{
	struct weft_worker *worker = session->worker;
	struct weft_tapped *staged = &worker->tap->staged;
	unsigned int needed = 1 + cells(weft_of_len(message));
	const struct asker *tool;

	if (rte_ring_free_count(worker->tap->ring) < needed) {
		shed(worker, WEFT_DROP_TAP_FULL);
		return;
	}
	tool = outbound ? NULL : tool_that_asked(session, message);
	staged->dpid = session->dpid;
	staged->address = tool ? tool->address : 0;
	staged->len = weft_of_len(message);
	staged->outbound = outbound;
	memcpy(staged->message, message, staged->len);
	if (tool)
		weft_of_set_xid(staged->message, tool->xid);
	rte_ring_sp_enqueue_bulk_elem(worker->tap->ring, staged, CELL, needed, NULL);
	worker->posted = true;
}

/* Copies come before their effects. What has to wait is offered again, and not copied again. */
unsigned int tap_receive(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct weft_session *session = arg;
	unsigned int done;

	while (session->tapped_ahead < count)
		tap_copy(session, messages[session->tapped_ahead++], false);
	done = receive_messages(session, messages, count);
	session->tapped_ahead -= done;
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
