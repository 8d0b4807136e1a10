/* Runs a message through the decoder of its family, and back through the encoder. */
#ifndef TEST_OPENFLOW_RECODE_H
#define TEST_OPENFLOW_RECODE_H

#include "weft_of_table.h"

struct recoded {
	enum weft_of_error error; /* the decoder's */
	int len;		  /* what the encoder returned; 0 if there was none to call */
};

/* A flow dump has each record recoded. */
struct recoded recode(const uint8_t *msg, uint8_t *out, size_t size);

/* A block of exactly `len` bytes, with that in its length field. The caller frees it. */
uint8_t *framed_copy(const uint8_t *msg, size_t len);

#endif
