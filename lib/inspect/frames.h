/* Dresses a connection's messages up as the frames that could have carried them. */
#ifndef WEFT_INSPECT_FRAMES_H
#define WEFT_INSPECT_FRAMES_H

#include "weft_common.h"

/* A longer message takes two frames. */
#define FRAME_PAYLOAD 65000
#define FRAME_ROOM (FRAME_PAYLOAD + 80)

struct conversation {
	uint8_t address[16];
	uint32_t sent[2]; /* bytes so far, to Weft and from it */
	uint16_t port;
	bool ipv6;
};

/* `peer` is ADDRESS:PORT. For any other name the address is made of `number`. */
void conversation_begin(struct conversation *talk, const char *peer, uint32_t number);
/* Returns the frame's length. Add `len` to `sent` if it is used. */
size_t frame_build(uint8_t out[FRAME_ROOM], const struct conversation *talk, bool outbound,
		   const uint8_t *payload, size_t len);

#endif
