/*
 * What a module's answer does to a packet, in a form that can be compared and combined: the copies
 * that leave the switch, each with its own edits, and the packet that is handed on.
 *
 * A function that finds the arena full leaves a harmless value. The arena remembers, and the
 * transaction then sends nothing.
 */
#ifndef WEFT_COMPOSE_EFFECT_H
#define WEFT_COMPOSE_EFFECT_H

#include "edits.h"
#include "weft_of_message.h"

struct copy {
	struct weft_actions edits;
	/* NULL in an opaque effect's copy, whose `edits` are then all its actions. */
	const struct weft_action *exit;
};

/* All zero is silence. */
struct effect {
	const struct copy *copies;
	struct weft_actions edits; /* give the packet that the next stage sees */
	/* The rest of a rule that goes on to another table, or has unknown instructions. */
	const struct weft_of_instructions *rest;
	uint32_t count;
	bool drops;
	bool forwards; /* some copy goes elsewhere than to the controller */
	bool opaque;   /* what becomes of the packet is not known; implies `forwards` */
};

static inline bool effect_is_silent(const struct effect *effect)
{
	return !effect->drops && !effect->count && !effect->edits.count;
}

static inline bool copy_is_for_controller(const struct copy *copy)
{
	return copy->exit && weft_action_tells_controller(copy->exit);
}

static inline bool instructions_go_on(const struct weft_of_instructions *does)
{
	return (does->has & WEFT_OF_HAS_GOTO) || does->opaque.len;
}

void effect_of_actions(struct weft_arena *arena, struct effect *effect,
		       struct weft_actions actions);
void effect_of_rule(struct weft_arena *arena, struct effect *effect,
		    const struct weft_of_instructions *does);

bool effect_tells_controller(const struct effect *effect);
bool effect_conflicts(const struct effect *a, const struct effect *b);
/* Whether they do the same, copies for the controller apart. */
bool effect_agrees(const struct effect *a, const struct effect *b);

/* Makes `second` the effect of `first`, which neither drops nor is opaque, and then itself. */
void effect_after(struct weft_arena *arena, struct effect *second, const struct effect *first);
/* Adds `other`, which does not conflict with it, to `effect`: both act on the same packet. */
void effect_combine(struct weft_arena *arena, struct effect *effect, const struct effect *other);
/* Adds `other` to `effect`: each acts on its own copy, and `effect`'s is the one handed on. */
void effect_unite(struct weft_arena *arena, struct effect *effect, const struct effect *other);

/*
 * Writes copies as one list of actions for the packet `flow`. Where a field has to get its first
 * value back between two copies, it is added to `*restored`. Returns false if no list does it.
 */
bool effect_serialize(struct weft_arena *arena, const struct effect *effect, bool for_controller,
		      const struct weft_flow *flow, struct weft_actions *actions,
		      uint64_t *restored);

#endif
