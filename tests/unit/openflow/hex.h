/* Messages for tests, written in hexadecimal. Blanks are ignored. */
#ifndef TEST_OPENFLOW_HEX_H
#define TEST_OPENFLOW_HEX_H

#include "unit.h"
#include "weft_of_table.h"

#define ZEROS_8 "0000000000000000"
/* An OpenFlow 1.0 match that ignores everything. */
#define MATCH_ANY_1_0 "003820ff 00000000" ZEROS_8 ZEROS_8 ZEROS_8 ZEROS_8

/*
 * Each returns a message in a block of exactly its length, so that a sanitizer sees a read past the
 * end. It lasts until the next call.
 */

/* A whole message; its length field is filled in. */
uint8_t *message(const char *hex);
/* An ADD of priority 1 with a 1.0 match and actions, or with OXM fields and instructions. */
uint8_t *flow_mod(uint8_t version, const char *match, const char *rest);
/* A PACKET_OUT of buffer 1 from port 2. */
uint8_t *packet_out(uint8_t version, const char *actions);

/* Checks what an encoder returned and wrote. */
void assert_wrote(const uint8_t *out, int len, const char *hex);
/* Checks that a message decodes, and encodes to the same bytes. */
void assert_survives(const uint8_t *msg);

/* These last until the next call. */
const char *match_text(const struct weft_match *match);
const char *actions_text(struct weft_actions actions);

#endif
