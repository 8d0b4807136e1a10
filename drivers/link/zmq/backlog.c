/* Bounds the bytes that wait for one peer, or for the bus. ZeroMQ counts only messages. */
#include <stdlib.h>

#include "router.h"

/* It outlives its Backend, which could otherwise clear it by announcing itself again. */
struct backlog {
	LIST_ENTRY(backlog) entry;
	struct peer peer;
	size_t bytes; /* ZeroMQ's threads subtract */
};

struct charge {
	struct backlog *backlog;
	size_t len;
	uint8_t message[];
};

/* Pairs with the release in discharge(), which is that thread's last use of `backlog`. */
static size_t waiting(const struct backlog *backlog)
{
	return __atomic_load_n(&backlog->bytes, __ATOMIC_ACQUIRE);
}

/* Forgets the empty ones that it passes. */
static struct backlog *backlog_of(struct router *router, const struct peer *peer)
{
	struct backlog *backlog;

	for (struct backlog *next = LIST_FIRST(&router->backlogs); (backlog = next);) {
		next = LIST_NEXT(backlog, entry);
		if (same_identity(&backlog->peer, peer) &&
		    backlog->peer.connection == peer->connection)
			return backlog;
		if (!waiting(backlog)) {
			LIST_REMOVE(backlog, entry);
			free(backlog);
		}
	}
	backlog = calloc(1, sizeof(*backlog));
	if (!backlog)
		return NULL;
	backlog->peer = *peer;
	LIST_INSERT_HEAD(&router->backlogs, backlog, entry);
	return backlog;
}

/* On any thread. */
static void discharge(void *message, void *hint WEFT_UNUSED)
{
	struct charge *charge = WEFT_CONTAINER(message, struct charge, message);

	__atomic_fetch_sub(&charge->backlog->bytes, charge->len, __ATOMIC_RELEASE);
	free(charge);
}

static bool charged_frame(struct router *router, const struct peer *peer, size_t len,
			  zmq_msg_t *frame)
{
	struct backlog *backlog = backlog_of(router, peer);
	struct charge *charge;

	if (!backlog || waiting(backlog) + len > router->config->backend_queued)
		return false;
	charge = malloc(sizeof(*charge) + len);
	if (!charge)
		return false;
	*charge = (struct charge){backlog, len};
	__atomic_fetch_add(&backlog->bytes, len, __ATOMIC_RELAXED);
	if (zmq_msg_init_data(frame, charge->message, len, discharge, NULL) == 0)
		return true;
	discharge(charge->message, NULL);
	return false;
}

bool backlog_frame(struct router *router, const struct peer *peer, const void *message, size_t len,
		   zmq_msg_t *frame)
{
	if (peer ? !charged_frame(router, peer, len, frame) : zmq_msg_init_size(frame, len))
		return false;
	memcpy(zmq_msg_data(frame), message, len);
	return true;
}

void backlogs_free(struct router *router)
{
	for (struct backlog *backlog = LIST_FIRST(&router->backlogs), *next; backlog;
	     backlog = next) {
		next = LIST_NEXT(backlog, entry);
		free(backlog);
	}
}
