/* What is known of a region of packets once they have been edited. */
#ifndef WEFT_RULES_SIGHT_H
#define WEFT_RULES_SIGHT_H

#include "weft_action.h"

struct sight {
	struct weft_match seen;	 /* covers every packet of the region, as edited */
	struct weft_flow fixed;	 /* bits that the edits have set */
	struct weft_flow hidden; /* bits of which no match on the packet as it came can tell */
};

void sight_init(struct sight *sight, const struct weft_match *region);
/* Exits change nothing. */
void sight_edit(struct sight *sight, const struct weft_action *action);
void sight_edit_all(struct sight *sight, struct weft_actions actions);

/*
 * Narrows the region to the packets that, as edited, meet `match`, which overlaps `seen`. Returns
 * false if that cannot be said; the region is then wider than that.
 */
bool sight_narrow(const struct sight *sight, struct weft_match *region,
		  const struct weft_match *match);

#endif
