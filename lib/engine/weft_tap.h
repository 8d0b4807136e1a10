/*
 * A copy of what passes between the workers and their switches, for tools. It has rings of its own,
 * so it takes no room from the modules, and what does not fit is shed. For the control lcore.
 */
#ifndef WEFT_TAP_H
#define WEFT_TAP_H

#include "weft_error.h"

struct weft_engine;

/* As a command's `link`: a tool's request, whose reply goes to the tap alone. No link has this id.
 */
#define WEFT_TOOL_LINK 1
/* The nxid of a packet whose call has ended. No worker gives it out. */
#define WEFT_NXID_NO_CALL (1U << 30)

struct weft_tapped {
	uint64_t dpid;
	uint32_t address; /* of the tool that a reply is for, which then has its xid; else 0 */
	uint16_t len;
	uint16_t outbound;
	uint8_t message[UINT16_MAX + 1];
};

/* Before the engine starts. The tap is off to begin with. */
int weft_tap_open(struct weft_engine *engine, struct weft_error *err);
void weft_tap_set(struct weft_engine *engine, bool on);
/* Returns false if the worker has nothing. Keep reading while the tap is open, even if it is off.
 */
bool weft_tap_read(struct weft_engine *engine, unsigned int worker, struct weft_tapped *tapped);

#endif
