/* What OpenFlow 1.1 has in place of OXM: its match, and its actions that set a field. */
#ifndef OF11_H
#define OF11_H

#include "of_wire.h"

#define OF11_MATCH_LEN 88

/* Reads the match that starts `len` bytes. */
enum weft_of_error weft_of11_match_decode(const uint8_t *wire, size_t len,
					  struct weft_match *match);
int weft_of11_match_encode(uint8_t *out, size_t size, const struct weft_match *match);

/* `room` holds WEFT_OF_MAX_ACTIONS. */
enum weft_of_error weft_of11_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions);
int weft_of11_actions_encode(uint8_t *out, size_t size, struct weft_actions actions);

#endif
