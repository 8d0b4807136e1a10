/* Commands lie in a ring that overwrites its oldest; requests in a table with a free list. */
#include <errno.h>
#include <stdlib.h>

#include "tracker.h"

#define COMMANDS_PER_REQUEST 8

int tracker_init(struct tracker *tracker, unsigned int commands)
{
	unsigned int requests = commands / COMMANDS_PER_REQUEST;

	*tracker = (struct tracker){.commands = calloc(commands, sizeof(struct tracked)),
				    .requests = calloc(requests, sizeof(struct request)),
				    .command_mask = commands - 1,
				    .request_mask = requests - 1};
	TAILQ_INIT(&tracker->waiting);
	TAILQ_INIT(&tracker->free);
	if (!tracker->commands || !tracker->requests)
		return -ENOMEM;
	for (unsigned int i = 0; i < requests; i++) {
		tracker->requests[i].tracked.xid = i;
		TAILQ_INSERT_TAIL(&tracker->free, &tracker->requests[i], order);
	}
	return 0;
}

void tracker_free(struct tracker *tracker)
{
	free(tracker->commands);
	free(tracker->requests);
}

uint32_t tracker_command(struct tracker *tracker, const struct asker *asker)
{
	uint32_t xid = (uint32_t)XID_COMMAND << XID_KIND_SHIFT |
		       (tracker->next_command++ & XID_NUMBER_MASK);

	tracker->commands[xid & tracker->command_mask] = (struct tracked){*asker, xid};
	return xid;
}

struct request *tracker_request(struct tracker *tracker, const struct asker *asker, uint64_t now)
{
	struct request *request = TAILQ_FIRST(&tracker->free);
	uint32_t number;

	if (!request)
		return NULL;
	TAILQ_REMOVE(&tracker->free, request, order);
	/* The low bits stay the entry's index; the rest count its uses. */
	number = (request->tracked.xid + tracker->request_mask + 1) & XID_NUMBER_MASK;
	*request = (struct request){
		.tracked = {*asker, (uint32_t)XID_REQUEST << XID_KIND_SHIFT | number}, .sent = now};
	TAILQ_INSERT_TAIL(&tracker->waiting, request, order);
	return request;
}

static bool is_for(const struct tracked *tracked, uint32_t xid, uint64_t session)
{
	return tracked->xid == xid && tracked->asker.session == session;
}

const struct asker *tracker_find_command(const struct tracker *tracker, uint32_t xid,
					 uint64_t session)
{
	const struct tracked *tracked = &tracker->commands[xid & tracker->command_mask];

	return xid_kind(xid) == XID_COMMAND && is_for(tracked, xid, session) ? &tracked->asker
									     : NULL;
}

struct request *tracker_find_request(const struct tracker *tracker, uint32_t xid, uint64_t session)
{
	struct request *request = &tracker->requests[xid & tracker->request_mask];

	return xid_kind(xid) == XID_REQUEST && is_for(&request->tracked, xid, session) ? request
										       : NULL;
}

void tracker_end(struct tracker *tracker, struct request *request)
{
	request->tracked.xid &= XID_NUMBER_MASK;
	TAILQ_REMOVE(&tracker->waiting, request, order);
	TAILQ_INSERT_TAIL(&tracker->free, request, order);
}
