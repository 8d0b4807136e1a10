/* A packet as one stage of a composition gets it. */
#ifndef WEFT_VIEW_H
#define WEFT_VIEW_H

#include "weft_arena.h"
#include "weft_of_message.h"

struct weft_view {
	struct weft_of_packet_in packet;
	struct weft_actions edits; /* all that was done to it since it left the switch */
	uint64_t unknown;	   /* fields of `flow` that could not be read */
	struct weft_flow flow;
};

/* Makes `next` the packet after `edits`. Returns 0, -ENOMEM, or what weft_packet_apply() does. */
int weft_view_edit(struct weft_arena *arena, struct weft_view *next, const struct weft_view *view,
		   struct weft_actions edits);

/*
 * Adds to `mask` what a packet must share with `before` if, after `edits`, it is to agree with
 * `after` under `later`. Returns false if no mask tells that.
 */
bool weft_view_pull_back(struct weft_arena *arena, struct weft_flow *mask,
			 const struct weft_view *before, struct weft_actions edits,
			 const struct weft_view *after, const struct weft_flow *later);

#endif
