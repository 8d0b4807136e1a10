/*
 * Writes an effect's copies as one action list. A list works on a single packet, so between two
 * copies it must take back the edits that the second does not want.
 */
#include "effect.h"

struct writer {
	const struct weft_flow *flow;
	struct weft_action *list;
	uint32_t count;
	uint64_t restored;
};

static struct weft_actions head(struct weft_actions edits, uint32_t count)
{
	return (struct weft_actions){edits.list, count};
}

static struct weft_actions tail(struct weft_actions edits, uint32_t from)
{
	return (struct weft_actions){from ? edits.list + from : edits.list, edits.count - from};
}

/* No rule can match a TTL, a queue or a lower tag, so no rule can know the value to put back. */
static bool reversible(const struct weft_action *edit)
{
	return edit->type == WEFT_ACTION_SET_FIELD || edit->type == WEFT_ACTION_PUSH_VLAN;
}

/* Copies go out in rising order of this, which leaves the least to take back. */
static uint64_t weight(const struct copy *copy)
{
	uint64_t sum = copy->exit ? 0 : WEFT_BIT(48);

	for (uint32_t i = 0; i < copy->edits.count; i++)
		sum += reversible(&copy->edits.list[i]) ? 1 : WEFT_BIT(24);
	return sum;
}

static void restore_field(struct writer *w, const struct weft_action *set, struct weft_actions kept)
{
	const struct weft_action *earlier = edits_last_set(kept, set);

	if (earlier) {
		w->list[w->count++] = *earlier;
		return;
	}
	w->restored |= WEFT_BIT(set->field);
	if (weft_flow_fields(w->flow) & WEFT_BIT(set->field))
		w->list[w->count++] = weft_action_set(
			set->field, w->flow->bytes + weft_fields[set->field].offset);
}

/* Takes back `done`, which came after `kept`, so that `next` can follow. */
static bool undo(struct writer *w, struct weft_actions kept, struct weft_actions done,
		 struct weft_actions next)
{
	unsigned int kept_kinds = edits_kinds(kept);
	bool next_is_plain = !(edits_kinds(next) & ~EDIT_SET_VLAN);
	bool tagged = w->flow->vlan_vid || (kept_kinds & EDIT_SET_VLAN);
	unsigned int pushed = 0;

	for (uint32_t i = 0; i < done.count; i++) {
		const struct weft_action *edit = &done.list[i];
		bool sets_vlan = edit_kind(edit) == EDIT_SET_VLAN;

		if (!reversible(edit))
			return false;
		if (edit->type == WEFT_ACTION_PUSH_VLAN) {
			pushed++;
		} else if (sets_vlan && pushed) {
			continue; /* goes with its tag */
		} else if (sets_vlan && !tagged && !(kept_kinds & EDIT_MOVES_VLAN)) {
			w->restored |= WEFT_FIELD_BIT(VLAN_VID);
			pushed++; /* OpenFlow 1.0 has added a tag */
		} else if (!next_is_plain || !edits_last_set(next, edit)) {
			if (kept_kinds & (sets_vlan ? EDIT_MOVES_VLAN : EDIT_MOVES_MPLS))
				return false;
			if (sets_vlan && (edits_kinds(done) & EDIT_PUSH_VLAN))
				return false;
			if (edits_last_set(done, edit) == edit)
				restore_field(w, edit, kept);
		}
	}
	/* The tags come off first, or they would hide the fields. */
	memmove(w->list + pushed, w->list, w->count * sizeof(*w->list));
	for (unsigned int i = 0; i < pushed; i++)
		w->list[i] = (struct weft_action){.type = WEFT_ACTION_POP_VLAN};
	w->count += pushed;
	return true;
}

/* Writes what turns the packet of the copy `last` into that of `copy`, and sends it. */
static bool write_copy(struct writer *w, const struct copy *last, const struct copy *copy)
{
	uint32_t shared = 0;

	if (last) {
		while (shared < last->edits.count && shared < copy->edits.count &&
		       weft_action_equal(&last->edits.list[shared], &copy->edits.list[shared]))
			shared++;
		if (!last->exit || !undo(w, head(last->edits, shared), tail(last->edits, shared),
					 tail(copy->edits, shared)))
			return false;
	}
	for (uint32_t i = shared; i < copy->edits.count; i++)
		w->list[w->count++] = copy->edits.list[i];
	if (copy->exit)
		w->list[w->count++] = *copy->exit;
	return true;
}

static uint32_t sort_copies(const struct copy **order, const struct effect *effect,
			    bool for_controller)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < effect->count; i++) {
		const struct copy *copy = &effect->copies[i];
		uint32_t at = count;

		if (!for_controller && copy_is_for_controller(copy))
			continue;
		for (; at > 0 && weight(order[at - 1]) > weight(copy); at--)
			order[at] = order[at - 1];
		order[at] = copy;
		count++;
	}
	return count;
}

bool effect_serialize(struct weft_arena *arena, const struct effect *effect, bool for_controller,
		      const struct weft_flow *flow, struct weft_actions *actions,
		      uint64_t *restored)
{
	const struct copy **order = weft_arena_alloc(arena, effect->count * sizeof(*order));
	struct weft_action *list;
	uint32_t written = 0;
	uint32_t count;
	size_t room = 0;

	if (!order)
		return false;
	count = sort_copies(order, effect, for_controller);
	for (uint32_t i = 0; i < count; i++)
		room += 2 * order[i]->edits.count + 1;
	list = weft_arena_alloc(arena, room * sizeof(*list));
	if (!list)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct writer w = {.flow = flow, .list = list + written};

		if (!write_copy(&w, i ? order[i - 1] : NULL, order[i]))
			return false;
		written += w.count;
		*restored |= w.restored;
	}
	*actions = (struct weft_actions){list, written};
	return true;
}
