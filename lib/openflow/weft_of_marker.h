/*
 * What an engine and weft-proxy tell each other, as experimenter's messages among those of a switch
 * and a module, and so in order with them. Neither a switch nor a module ever gets one.
 */
#ifndef WEFT_OF_MARKER_H
#define WEFT_OF_MARKER_H

#include "weft_of.h"

/* A locally administered OUI. */
#define WEFT_OF_EXPERIMENTER_ID 0x00025746
/* The header, the experimenter, a kind of 4 bytes, `value` and `dpid`. A message may follow. */
#define WEFT_MARKER_LEN 32

/* These numbers are on the wire. `value` is the id of a move, unless it says otherwise. */
enum weft_marker_kind {
	WEFT_MARKER_NONE = 0,
	/* From the proxy. */
	WEFT_MARKER_PROXIED = 1, /* the module is behind it; `value` is its connection's ticket */
	WEFT_MARKER_JOINED = 2,	 /* to the target */
	WEFT_MARKER_UNKNOWN = 3, /* to the target: no instance has this switch through the proxy */
	WEFT_MARKER_TURNED = 4,	 /* to both: each gets all that follows, and holds it */
	WEFT_MARKER_LEFT = 5,	 /* no more commands follow */
	WEFT_MARKER_ELSEWHERE = 6, /* a command for `dpid`, in answer to this switch's event */
	WEFT_MARKER_PASSED = 7,	   /* what a PASS carried; `value` is its origin */
	WEFT_MARKER_RESUMED = 8,   /* after TAKEN: all that a controller sent meanwhile has come */
	/* To the proxy. */
	WEFT_MARKER_JOIN =
		16, /* from the target; on a controller's connection `dpid` is the ticket */
	WEFT_MARKER_TURN = 17,	/* from the source, whose transactions have ended */
	WEFT_MARKER_QUIET = 18, /* from the source, which has sent the module its last reply */
	WEFT_MARKER_TAKEN = 19, /* from whichever drives the switch now */
	WEFT_MARKER_LEAVE = 20, /* from the other */
	WEFT_MARKER_PASS = 21,	/* a command for whoever drives `dpid`; `value` is its origin */
};

struct weft_marker {
	enum weft_marker_kind kind;
	uint64_t value;
	uint64_t dpid;
	const uint8_t *message; /* or NULL */
};

static inline bool weft_of_is_marker(const uint8_t *msg)
{
	return WEFT_UNLIKELY(msg[1] == WEFT_OF_EXPERIMENTER) &&
	       weft_of_len(msg) >= WEFT_MARKER_LEN &&
	       weft_load32(msg + WEFT_OF_HEADER_LEN) == WEFT_OF_EXPERIMENTER_ID;
}

/* For a marker. One that is malformed has the kind WEFT_MARKER_NONE. */
struct weft_marker weft_marker_decode(const uint8_t *msg);
int weft_marker_encode(uint8_t *out, size_t size, uint8_t version,
		       const struct weft_marker *marker);

#endif
