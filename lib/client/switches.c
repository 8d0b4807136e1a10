/* The switches that the module has, and the index that each holds while it is connected. */
#include <stdlib.h>

#include "client.h"

bool switches_init(struct switches *switches, unsigned int max)
{
	*switches = (struct switches){.sorted = calloc(max, sizeof(*switches->sorted)),
				      .ahead = calloc(max, sizeof(*switches->ahead)),
				      .max = max};
	for (unsigned int i = 0; switches->sorted && i < max; i++)
		switches->sorted[i].index = i;
	return switches->sorted && switches->ahead;
}

void switches_free(const struct switches *switches)
{
	free(switches->sorted);
	free(switches->ahead);
}

/* How many have a lower datapath id. */
static unsigned int place_of(const struct switches *switches, uint64_t dpid)
{
	unsigned int low = 0;

	for (unsigned int high = switches->count; low < high;) {
		unsigned int middle = low + (high - low) / 2;

		if (switches->sorted[middle].dpid < dpid)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct known_switch *switches_find(struct switches *switches, uint64_t dpid)
{
	unsigned int at;

	if (WEFT_LIKELY(switches->latest && switches->latest->dpid == dpid))
		return switches->latest;
	at = place_of(switches, dpid);
	if (at == switches->count || switches->sorted[at].dpid != dpid)
		return NULL;
	switches->latest = &switches->sorted[at];
	return switches->latest;
}

struct known_switch *switches_add(struct switches *switches, uint64_t dpid, uint8_t version)
{
	struct known_switch *known = switches->sorted + place_of(switches, dpid);
	struct known_switch *spare = switches->sorted + switches->count;
	uint32_t index;

	if (switches->count == switches->max)
		return NULL;
	index = spare->index;
	memmove(known + 1, known, (spare - known) * sizeof(*known));
	*known = (struct known_switch){dpid, index, version};
	switches->count++;
	switches->latest = NULL;
	return known;
}

void switches_remove(struct switches *switches, struct known_switch *known)
{
	struct known_switch *last = switches->sorted + --switches->count;
	uint32_t index = known->index;

	memmove(known, known + 1, (last - known) * sizeof(*known));
	last->index = index;
	switches->latest = NULL;
}
