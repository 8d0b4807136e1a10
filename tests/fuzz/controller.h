/* A plain controller of a running engine, or the proxy in its place. */
#ifndef TEST_FUZZ_CONTROLLER_H
#define TEST_FUZZ_CONTROLLER_H

#include "line.h"

#define CONTROLLER_PORT 6633

extern struct line controller;

/*
 * Plays the steps of the switch and the controller, and ends both connections. Unless the
 * controller `is_set_up`, the first SPECIAL step waits for that.
 */
void controller_converses(struct weft_cursor in, bool is_set_up);

#endif
