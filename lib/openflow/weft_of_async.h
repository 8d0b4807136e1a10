/* Which asynchronous messages a controller wants. weft_of.h has the rules for codecs. */
#ifndef WEFT_OF_ASYNC_H
#define WEFT_OF_ASYNC_H

#include "weft_of.h"

/* In the order of OpenFlow 1.5's properties. 1.3 has the first three, and 1.4 the first six. */
enum weft_of_async_kind {
	WEFT_OF_ASYNC_PACKET_IN,
	WEFT_OF_ASYNC_PORT_STATUS,
	WEFT_OF_ASYNC_FLOW_REMOVED,
	WEFT_OF_ASYNC_ROLE_STATUS,
	WEFT_OF_ASYNC_TABLE_STATUS,
	WEFT_OF_ASYNC_REQUESTFORWARD,
	WEFT_OF_ASYNC_FLOW_STATS,
	WEFT_OF_ASYNC_CONTROLLER_STATUS,
	WEFT_OF_ASYNC_KINDS,
};

struct weft_of_async {
	uint32_t reasons[WEFT_OF_ASYNC_KINDS][2]; /* sets; the second is for a slave */
};

/* What a connection starts with. */
void weft_of_async_init(struct weft_of_async *async, uint8_t version);
/* Makes the changes that a SET_ASYNC of valid length asks for: all of them, or none. */
enum weft_of_error weft_of_async_decode(const uint8_t *msg, struct weft_of_async *async);
int weft_of_async_reply_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			       const struct weft_of_async *async);
/*
 * Writes a SET_ASYNC that turns on, for every reason, the kinds that a switch starts without and
 * `async` has. It leaves the others as they are. Returns 0 if there are none.
 */
int weft_of_async_enable_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const struct weft_of_async *async);
/* Edits a SET_ASYNC of valid length so that it turns off nothing that a master starts with. */
void weft_of_async_insist(uint8_t *msg);

/* Finds the kind and the reason of a message of valid length. Returns false if it has none. */
bool weft_of_async_classify(const uint8_t *msg, enum weft_of_async_kind *kind, uint8_t *reason);

#endif
