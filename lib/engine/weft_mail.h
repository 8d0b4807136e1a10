/* What the workers and the control lcore tell each other, through one ring each way. */
#ifndef WEFT_MAIL_H
#define WEFT_MAIL_H

#include "weft_common.h"

/* A switch's connection. The control lcore may name it from its claim until its release. */
struct weft_session;
struct weft_errand;
struct weft_move;

enum weft_mail_type {
	/* About a session. The rings keep room for these, so they are never lost. */
	WEFT_MAIL_CLAIM,   /* from a worker: it has finished its handshake as `dpid` */
	WEFT_MAIL_GRANT,   /* to a worker: it is that switch */
	WEFT_MAIL_PARK,	   /* to a worker: it is on standby, until it is granted or arrives */
	WEFT_MAIL_DENY,	   /* to a worker: another live connection is */
	WEFT_MAIL_DROP,	   /* to a worker: reset it */
	WEFT_MAIL_PROBE,   /* to a worker: find out whether it is alive; one at a time */
	WEFT_MAIL_ALIVE,   /* from a worker: it is */
	WEFT_MAIL_DOWN,	   /* from a worker: it has ended */
	WEFT_MAIL_RELEASE, /* to a worker: nothing will name it again */

	WEFT_MAIL_MOVE,	  /* either way: see weft_move.h */
	WEFT_MAIL_ERRAND, /* to a worker, and back once it has run; never lost either */

	/* The rest are sent only while there is room. */
	WEFT_MAIL_TO_MODULE, /* from a worker: a struct weft_delivery for `link` */
	WEFT_MAIL_REROUTE,   /* from a worker: a command that a merge released for another switch */
	WEFT_MAIL_LOG,	     /* from a worker: `data` is a line, and `origin` its level */
	WEFT_MAIL_COMMAND,   /* to a worker: from `link`; no `session` if it is another worker's */
	WEFT_MAIL_FENCE,     /* to a worker: the call `nxid` has ended */
	WEFT_MAIL_FAIL,	     /* to a worker: the call `nxid` will not be answered */
	WEFT_MAIL_SURVEY,    /* either way: an OpenFlow message of `session`, for the topology */
};

struct weft_mail {
	uint8_t type;
	uint8_t origin; /* of a command without nxid: enum weft_origin */
	bool setup;	/* a request whose reply `anyone` needs before it can take packets */
	uint32_t link;	/* an id */
	uint32_t nxid;
	uint32_t address;
	uint64_t dpid;
	union {
		uint64_t anyone; /* from a controller in its own name: the slots of all its modules
				  */
		struct weft_move *move;
		const char *why; /* a session has ended; a constant */
	};
	union {
		struct weft_session *session;
		struct weft_errand *errand;
	};
	uint8_t *data; /* a block that the receiver frees, or NULL */
};

#endif
