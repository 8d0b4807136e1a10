/*
 * The workers' part in moving a live switch between instances, as the control lcore sees it.
 * doc/migration.md has the protocol. The composition must stay the same while a move lasts.
 */
#ifndef WEFT_MOVE_H
#define WEFT_MOVE_H

#include "weft_buffer.h"
#include "weft_errand.h"
#include "weft_error.h"

struct weft_session;
struct weft_target;

/* Each but the cancellations is given once, and only after the report that is named. */
enum weft_move_order {
	WEFT_MOVE_LEAVE,   /* begins one, on a session that is up */
	WEFT_MOVE_ARRIVE,  /* begins one, on a session on standby; `image` is the source's offer */
	WEFT_MOVE_CUT,	   /* to the source after READY, once the target is ready too */
	WEFT_MOVE_LOAD,	   /* to the target after READY; `image` is the source's state */
	WEFT_MOVE_COMMIT,  /* to the target after SEALED */
	WEFT_MOVE_CANCEL,  /* it may come too late */
	WEFT_MOVE_ABANDON, /* the same, when the target is known not to commit */
};

/* The `origin` of a WEFT_MAIL_MOVE from a worker. */
enum weft_move_report {
	WEFT_MOVE_READY,  /* `image` is the source's offer; or the target is in step with the switch
			   */
	WEFT_MOVE_SEALED, /* `image` is the source's state; or the target has loaded that */
	WEFT_MOVE_ENDED,  /* the last */
};

struct weft_move {
	/* Set before the first order. */
	uint64_t id;	   /* random, and the same on both sides */
	uint64_t timeout;  /* for it to be decided */
	size_t hold_limit; /* bytes of events and commands that may wait meanwhile */
	void *user;

	/* The control lcore's from a report until the next order that is no cancellation. */
	struct weft_buffer image;

	/* At the end. */
	bool drives;		   /* this instance has the switch, unless that has disconnected */
	bool moved;		   /* the handover has happened */
	bool doubtful;		   /* it may have: the connection ended before the switch told */
	struct weft_error failure; /* empty unless the cause is on this side */
};

/* Returns NULL if there is no memory. Free it only if it has not begun, or has ended. */
struct weft_move *weft_move_create(void);
void weft_move_free(struct weft_move *move);
void weft_move_order(struct weft_engine *engine, unsigned int worker, struct weft_session *session,
		     struct weft_move *move, enum weft_move_order order);

/*
 * In an errand: connects to a switch that listens. A WEFT_MAIL_CLAIM or a WEFT_MAIL_DOWN follows,
 * with `dpid` and the `nxid` that is given here, which is not 0. Returns false if there is no room.
 */
bool weft_worker_dial(struct weft_worker *worker, struct weft_target *target, uint64_t dpid,
		      uint32_t nxid);

/* Once weft_now() passes `until`, the workers reset the switches that are up, and send nothing. */
void weft_engine_set_lease(struct weft_engine *engine, uint64_t until);

#endif
