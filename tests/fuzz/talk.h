/*
 * An input as a conversation. Each step is a byte of flags and a piece, and the piece is mended
 * where chance would never get a length or an id right.
 */
#ifndef TEST_FUZZ_TALK_H
#define TEST_FUZZ_TALK_H

#include "line.h"
#include "weft_netide.h"

#define NETIDE_PORT 5555

#define SPECIAL 1  /* what the target makes of it */
#define AS_IT_IS 2 /* it is not mended */
#define IN_REPLY 4 /* it takes the xid and the nxid that came last */
#define SPEAKER_SHIFT 4

/* What a peer has been told. */
struct talk {
	uint32_t xid;
	uint32_t nxid;
	uint32_t modules[4]; /* 0, and then the ids that it was given; an input has the index */
	unsigned int acks;
};

struct step {
	uint8_t flags;
	unsigned int speaker;
	struct weft_cursor piece;
	uint8_t *bytes; /* the piece, to be mended and sent; the caller frees it */
	size_t len;
};

size_t measure_openflow(struct weft_cursor in);
size_t measure_netide(struct weft_cursor in);

struct step take_step(struct weft_cursor *in, unsigned int speakers);
void mend_openflow(const struct step *step, const struct talk *talk);
void mend_netide(const struct step *step, const struct talk *talk);
/* Notes the ids of a NetIDE message that has come. */
void hear_netide(struct talk *talk, const uint8_t *message);

#endif
