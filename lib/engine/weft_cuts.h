/*
 * The multipart replies of which a part has found no room. Their other parts are dropped too, and
 * an ERROR takes the place of the last, so that a module never takes some parts for the whole.
 */
#ifndef WEFT_CUTS_H
#define WEFT_CUTS_H

#include "weft_of_message.h"

/* Past this, the oldest is forgotten. */
#define WEFT_MAX_CUTS 1024

/* For one thread. All zero to begin with. */
struct weft_cuts {
	unsigned int count;
	struct weft_cut {
		uint64_t dpid;
		uint32_t address;
		uint32_t xid;
	} all[WEFT_MAX_CUTS];
};

/* Both take any message for the asker `address`, or NULL. Whether it is to be dropped. */
bool weft_cuts_claim(struct weft_cuts *cuts, uint64_t dpid, uint32_t address,
		     const uint8_t *message);
/* For one that is dropped, for either reason. Returns whether `error` is to go in its place. */
bool weft_cuts_note(struct weft_cuts *cuts, uint64_t dpid, uint32_t address, const uint8_t *message,
		    uint8_t error[WEFT_OF_ERROR_MAX_LEN]);

#endif
