/* The extensible statistics (OXS), in which OpenFlow 1.5 gives a rule's age and counters. */
#ifndef OXS_H
#define OXS_H

#include "of_wire.h"

struct oxs {
	uint64_t packets;
	uint64_t bytes;
	uint32_t duration_sec;
	uint32_t duration_nsec;
};

/* Takes the statistics off the front of `rest`. Those that are left out are 0. */
enum weft_of_error weft_oxs_take(struct weft_of_bytes *rest, struct oxs *stats);
/* Writes a rule's statistics at `at`, and returns the new end; a negative `at` is passed on. */
int weft_oxs_put(uint8_t *out, size_t size, int at, const struct oxs *stats);
/* Writes the sums of some rules, in no more than WEFT_OF_AGGREGATE_MAX_LEN bytes. */
size_t weft_oxs_put_sums(uint8_t *out, uint64_t packets, uint64_t bytes, uint32_t rules);

#endif
