/* Lists of edits: the actions that change a packet, as opposed to those that send it somewhere. */
#ifndef WEFT_COMPOSE_EDITS_H
#define WEFT_COMPOSE_EDITS_H

#include "weft_action.h"
#include "weft_arena.h"

/* What a list does besides setting fields. */
enum edit_kinds {
	EDIT_PUSH_VLAN = 1 << 0,
	EDIT_POP_VLAN = 1 << 1,
	EDIT_SET_VLAN = 1 << 2,
	EDIT_PUSH_MPLS = 1 << 3,
	EDIT_POP_MPLS = 1 << 4,
	EDIT_MOVES_VLAN = EDIT_PUSH_VLAN | EDIT_POP_VLAN,
	EDIT_MOVES_MPLS = EDIT_PUSH_MPLS | EDIT_POP_MPLS,
	EDIT_VLAN = EDIT_MOVES_VLAN | EDIT_SET_VLAN,
};

unsigned int edit_kind(const struct weft_action *edit);
unsigned int edits_kinds(struct weft_actions edits);

/* The last of `edits` that sets the field which `set` sets, or NULL. */
const struct weft_action *edits_last_set(struct weft_actions edits, const struct weft_action *set);

/* Whether they give one part of the packet different values. */
bool edits_conflict(struct weft_actions a, struct weft_actions b);
bool edits_same(struct weft_actions a, struct weft_actions b);

/* Both return an empty list if the arena has no room, which the arena remembers. */

/* `first` and then `second`, less what `second` overwrites. */
struct weft_actions edits_then(struct weft_arena *arena, struct weft_actions first,
			       struct weft_actions second);
/* Both, of two lists that do not conflict, with what they share done once. */
struct weft_actions edits_both(struct weft_arena *arena, struct weft_actions a,
			       struct weft_actions b);

#endif
