/* The part of the network that a module is confined to. Read-only once loaded; any thread. */
#ifndef WEFT_SLICE_H
#define WEFT_SLICE_H

#include "weft_condition.h"

#define WEFT_SLICE_MAX_PORTS 256
#define WEFT_SLICE_MAX_SPACES 32

/* The packets that any of some matches covers. With no match, all packets. */
struct weft_matches {
	struct weft_match *list;
	unsigned int count;
};

struct weft_slice {
	struct weft_condition *datapaths;
	struct weft_matches ports; /* each on in_port alone, in rising order */
	struct weft_matches spaces;
	uint64_t max_rules; /* on each switch; 0 for no quota, here and below */
	uint64_t rate;	    /* messages a second on each switch */
	uint64_t burst;
};

static inline uint32_t weft_slice_port(const struct weft_slice *slice, unsigned int index)
{
	return be32toh(slice->ports.list[index].value.in_port);
}

bool weft_slice_has_port(const struct weft_slice *slice, uint32_t port);

/*
 * Whether a packet is in the header space. Adds the fields that it had to read to `*read`. A packet
 * is outside if that depends on one of the set `unknown`.
 */
bool weft_slice_has_header(const struct weft_slice *slice, const struct weft_flow *flow,
			   uint64_t unknown, uint64_t *read);

/* Both take NULL for no slice. */

/* Whether they have the same ports and header space. */
bool weft_slice_same(const struct weft_slice *a, const struct weft_slice *b);
/* Whether they have no port in common. */
bool weft_slice_apart(const struct weft_slice *a, const struct weft_slice *b);

#endif
