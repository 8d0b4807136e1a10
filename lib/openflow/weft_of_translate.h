/*
 * Between a module that speaks OpenFlow 1.0 and a switch that speaks 1.3. `out` holds
 * WEFT_OF_MAX_LEN bytes, and is not `msg`.
 */
#ifndef WEFT_OF_TRANSLATE_H
#define WEFT_OF_TRANSLATE_H

#include "weft_of_message.h"

/* Writes a module's command or request in 1.3. Returns the error for one that would differ there.
 */
enum weft_of_error weft_of_translate_up(uint8_t *out, const uint8_t *msg,
					struct weft_of_scratch *scratch);

/*
 * Writes a switch's message of valid length in 1.0. Returns false if there is no such message. A
 * FEATURES_REPLY gets no ports. Flow statistics grow, to less than twice their length.
 */
bool weft_of_translate_down(uint8_t *out, const uint8_t *msg, struct weft_of_scratch *scratch);

/* Takes a port off the body of a list of ports, as the PORT_STATUS of 1.3 that adds it. */
#define WEFT_OF_PORT_STATUS_1_3_LEN 80
bool weft_of_port_take(uint8_t *out, struct weft_of_bytes *body);

#endif
