/* Builds the text of matches and actions in a buffer that may be too short. */
#ifndef WEFT_PACKET_TEXT_H
#define WEFT_PACKET_TEXT_H

#include "weft_flow.h"

struct text {
	char *out;
	size_t size;
	size_t len; /* as if nothing had been cut */
};

void weft_packet_print(struct text *text, const char *format, ...) WEFT_PRINTF(2, 3);
/* `value` is in network order, as wide as the field. */
void weft_packet_print_value(struct text *text, enum weft_field field, const uint8_t *value);

#endif
