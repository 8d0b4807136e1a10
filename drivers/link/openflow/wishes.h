/*
 * What a controller has set for its own connection: its role, its asynchronous messages and how
 * much of a packet it gets. The switch has one connection for all modules, so these are kept here.
 */
#ifndef WEFT_LINK_OPENFLOW_WISHES_H
#define WEFT_LINK_OPENFLOW_WISHES_H

#include "weft_of_async.h"
#include "weft_of_message.h"

/* The longest message that wishes_take() writes. */
#define WISHES_MESSAGE_LEN WEFT_OF_ERROR_MAX_LEN

struct wishes {
	uint64_t generation;
	struct weft_of_async async;
	uint16_t miss_send_len;
	uint8_t role; /* as from OpenFlow 1.2 on */
	bool has_generation;
	bool experiments; /* it has sent an experimenter's message, and so may expect one */
};

void wishes_init(struct wishes *wishes, uint8_t version);
bool wishes_slave(const struct wishes *wishes);

enum wish_step {
	WISH_PASS,    /* the message goes to the switch as it is */
	WISH_REPLACE, /* `out` goes in its place */
	WISH_ANSWER,  /* `out` goes back to the controller */
	WISH_DONE,
};

/* For each message of the controller's, in its switch's version. */
enum wish_step wishes_take(struct wishes *wishes, const uint8_t *message,
			   uint8_t out[WISHES_MESSAGE_LEN]);
bool wishes_want(const struct wishes *wishes, const uint8_t *event);
/* Returns a message of the switch's as this controller is to get it: itself, or a copy in `out`. */
const uint8_t *wishes_show(const struct wishes *wishes, const uint8_t *message,
			   uint8_t out[WEFT_OF_MAX_LEN]);

#endif
