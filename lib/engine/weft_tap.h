/*
 * A copy of what passes between the workers and their switches, for tools. It has rings of its own,
 * so it takes no room from the modules, and what does not fit is shed. For the control lcore.
 */
#ifndef WEFT_TAP_H
#define WEFT_TAP_H

#include "weft_error.h"

struct weft_engine;
struct weft_worker;

/* As a command's `link`: a tool's request, whose reply goes to the tap alone. No link has this id.
 */
#define WEFT_TOOL_LINK 1
/* The nxid of a packet whose call has ended. No worker gives it out. */
#define WEFT_NXID_NO_CALL (1U << 30)

enum weft_tap_kind {
	WEFT_TAP_BUS,	  /* the switches that are driven */
	WEFT_TAP_CAPTURE, /* every connection, from its start */
	WEFT_TAP_KINDS
};

struct weft_tapped {
	uint64_t dpid;
	uint64_t time;	  /* as from weft_now() */
	uint32_t address; /* on the bus, of the tool that a reply is for, which then has its xid */
	uint32_t session; /* its index on the worker */
	uint32_t len;
	uint16_t outbound;
	uint16_t names_peer; /* in a capture, before a connection's messages: `message` is a string
			      */
	uint8_t message[UINT16_MAX + 1];
};

/* It may be repeated. The tap is off to begin with. */
int weft_tap_open(struct weft_engine *engine, enum weft_tap_kind kind, struct weft_error *err);
void weft_tap_set(struct weft_engine *engine, enum weft_tap_kind kind, bool on);
/* For an errand: the worker follows that at once, and not in its next turn. */
void weft_tap_visit(struct weft_worker *worker);
/* Returns false if the worker has nothing. Keep reading while the tap is open, even if it is off.
 */
bool weft_tap_read(struct weft_engine *engine, enum weft_tap_kind kind, unsigned int worker,
		   struct weft_tapped *tapped);

#endif
