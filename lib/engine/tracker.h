/*
 * The message tracker. Modules choose their xids freely, so each message goes to the switch under
 * an xid of ours, by which its replies and errors find the author again. One for each worker.
 */
#ifndef WEFT_ENGINE_TRACKER_H
#define WEFT_ENGINE_TRACKER_H

#include <sys/queue.h>

#include "weft_common.h"

/* A request that a switch has not answered by then is forgotten. */
#define TRACKER_REQUEST_LIFE (60 * WEFT_SECOND)

enum xid_kind {
	XID_FOREIGN, /* not ours, as in the messages that a switch sends unasked */
	XID_COMMAND, /* kept until it is the oldest: a command has no reply that would end it */
	XID_REQUEST, /* kept until its last reply */
	XID_OWN,     /* Weft's own message: nothing is kept */
	XID_NATIVE,  /* a native module's command: the xid itself names the module */
	XID_RULE,    /* a derived rule: the xid has its tag */
};

#define XID_KIND_SHIFT 28
#define XID_NUMBER_MASK ((1U << XID_KIND_SHIFT) - 1)
#define XID_SLOT_SHIFT 22

struct asker {
	uint64_t session; /* its serial number */
	uint32_t link;
	uint32_t address;
	uint32_t xid; /* as the module chose it */
};

struct tracked {
	struct asker asker;
	uint32_t xid;
};

struct request {
	struct tracked tracked;
	TAILQ_ENTRY(request) order;
	uint64_t sent;
	void *owner;	/* the caller's */
	uint64_t setup; /* likewise */
	void *question; /* likewise */
};

struct tracker {
	struct tracked *commands;
	struct request *requests;
	TAILQ_HEAD(, request) waiting; /* oldest first */
	TAILQ_HEAD(, request) free;
	uint32_t command_mask;
	uint32_t request_mask;
	uint32_t next_command;
	uint32_t next_untracked;
};

/* `commands` is a power of two. Returns 0 or -ENOMEM. */
int tracker_init(struct tracker *tracker, unsigned int commands);
void tracker_free(struct tracker *tracker);

static inline enum xid_kind xid_kind(uint32_t xid)
{
	return xid >> XID_KIND_SHIFT <= XID_RULE ? xid >> XID_KIND_SHIFT : XID_FOREIGN;
}

static inline uint32_t tracker_own(struct tracker *tracker)
{
	return (uint32_t)XID_OWN << XID_KIND_SHIFT | (tracker->next_untracked++ & XID_NUMBER_MASK);
}

static inline uint32_t tracker_native(struct tracker *tracker, unsigned int slot)
{
	return (uint32_t)XID_NATIVE << XID_KIND_SHIFT | slot << XID_SLOT_SHIFT |
	       (tracker->next_untracked++ & ((1U << XID_SLOT_SHIFT) - 1));
}

static inline uint32_t tracker_rule(uint32_t tag)
{
	return (uint32_t)XID_RULE << XID_KIND_SHIFT | tag;
}

static inline unsigned int xid_slot(uint32_t xid)
{
	return (xid & XID_NUMBER_MASK) >> XID_SLOT_SHIFT;
}

uint32_t tracker_command(struct tracker *tracker, const struct asker *asker);
/* NULL if too many requests are waiting. */
struct request *tracker_request(struct tracker *tracker, const struct asker *asker, uint64_t now);

/* Each returns NULL unless `xid` is still kept, and was sent to that session. */
const struct asker *tracker_find_command(const struct tracker *tracker, uint32_t xid,
					 uint64_t session);
struct request *tracker_find_request(const struct tracker *tracker, uint32_t xid, uint64_t session);

void tracker_end(struct tracker *tracker, struct request *request);

#endif
