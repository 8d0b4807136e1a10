/* Compares and joins lists of edits by the part of the packet that each one touches. */
#include "edits.h"

/* A field's part is its offset in a flow, which fields that stand for each other share. */
enum part {
	PART_VLAN = sizeof(struct weft_flow),
	PART_MPLS,
	PART_NW_TTL,
	PART_MPLS_TTL,
	PART_QUEUE,
};

unsigned int edit_kind(const struct weft_action *edit)
{
	switch (edit->type) {
	case WEFT_ACTION_PUSH_VLAN:
		return EDIT_PUSH_VLAN;
	case WEFT_ACTION_POP_VLAN:
		return EDIT_POP_VLAN;
	case WEFT_ACTION_PUSH_MPLS:
		return EDIT_PUSH_MPLS;
	case WEFT_ACTION_POP_MPLS:
		return EDIT_POP_MPLS;
	case WEFT_ACTION_SET_FIELD:
		return edit->field == WEFT_FIELD_VLAN_VID || edit->field == WEFT_FIELD_VLAN_PCP
			       ? EDIT_SET_VLAN
			       : 0;
	default:
		return 0;
	}
}

unsigned int edits_kinds(struct weft_actions edits)
{
	unsigned int kinds = 0;

	for (uint32_t i = 0; i < edits.count; i++)
		kinds |= edit_kind(&edits.list[i]);
	return kinds;
}

/* Where tags or labels come and go (`kinds`), all that touches them is one part. */
static unsigned int part_of(const struct weft_action *edit, unsigned int kinds)
{
	switch (edit->type) {
	case WEFT_ACTION_SET_FIELD:
		if ((kinds & EDIT_MOVES_VLAN) && edit_kind(edit))
			return PART_VLAN;
		if ((kinds & EDIT_MOVES_MPLS) && edit->field >= WEFT_FIELD_MPLS_LABEL &&
		    edit->field <= WEFT_FIELD_MPLS_BOS)
			return PART_MPLS;
		return weft_fields[edit->field].offset;
	case WEFT_ACTION_PUSH_VLAN:
	case WEFT_ACTION_POP_VLAN:
		return PART_VLAN;
	case WEFT_ACTION_SET_NW_TTL:
	case WEFT_ACTION_DEC_NW_TTL:
		return PART_NW_TTL;
	case WEFT_ACTION_SET_QUEUE:
		return PART_QUEUE;
	default:
		return kinds & EDIT_MOVES_MPLS ? PART_MPLS : PART_MPLS_TTL;
	}
}

/* The index of the first edit of `part` from `from` on, or the list's length. */
static uint32_t find_part(struct weft_actions edits, uint32_t from, unsigned int part,
			  unsigned int kinds)
{
	while (from < edits.count && part_of(&edits.list[from], kinds) != part)
		from++;
	return from;
}

const struct weft_action *edits_last_set(struct weft_actions edits, const struct weft_action *set)
{
	for (uint32_t i = edits.count; i-- > 0;)
		if (edits.list[i].type == WEFT_ACTION_SET_FIELD &&
		    weft_fields[edits.list[i].field].offset == weft_fields[set->field].offset)
			return &edits.list[i];
	return NULL;
}

/* For two lists that both touch the part that `edit` does. */
static bool part_differs(struct weft_actions a, struct weft_actions b,
			 const struct weft_action *edit, unsigned int kinds)
{
	unsigned int part = part_of(edit, kinds);
	uint32_t i = find_part(a, 0, part, kinds);
	uint32_t j = find_part(b, 0, part, kinds);

	if (part < PART_VLAN) {
		const struct weft_action *one = edits_last_set(a, edit);
		const struct weft_action *other = edits_last_set(b, edit);

		return !one || !other ||
		       memcmp(one->value, other->value, weft_fields[edit->field].len) != 0;
	}
	while (i < a.count && j < b.count && weft_action_equal(&a.list[i], &b.list[j])) {
		i = find_part(a, i + 1, part, kinds);
		j = find_part(b, j + 1, part, kinds);
	}
	return i < a.count || j < b.count;
}

static bool touches(struct weft_actions edits, const struct weft_action *like, unsigned int kinds)
{
	return find_part(edits, 0, part_of(like, kinds), kinds) < edits.count;
}

bool edits_conflict(struct weft_actions a, struct weft_actions b)
{
	unsigned int kinds = edits_kinds(a) | edits_kinds(b);

	for (uint32_t i = 0; i < a.count; i++)
		if (touches(b, &a.list[i], kinds) && part_differs(a, b, &a.list[i], kinds))
			return true;
	return false;
}

static bool touches_all(struct weft_actions edits, struct weft_actions of, unsigned int kinds)
{
	for (uint32_t i = 0; i < of.count; i++)
		if (!touches(edits, &of.list[i], kinds))
			return false;
	return true;
}

bool edits_same(struct weft_actions a, struct weft_actions b)
{
	unsigned int kinds = edits_kinds(a) | edits_kinds(b);

	return touches_all(a, b, kinds) && touches_all(b, a, kinds) && !edits_conflict(a, b);
}

static bool only_sets(const struct weft_action *edit)
{
	return edit->type == WEFT_ACTION_SET_FIELD || edit->type == WEFT_ACTION_DEC_NW_TTL ||
	       edit->type == WEFT_ACTION_SET_NW_TTL || edit->type == WEFT_ACTION_SET_QUEUE;
}

struct weft_actions edits_then(struct weft_arena *arena, struct weft_actions first,
			       struct weft_actions second)
{
	struct weft_actions overwriting = {second.list, 0};
	struct weft_action *list;
	uint32_t settled = first.count;
	uint32_t count = 0;

	if (!first.count || !second.count)
		return first.count ? first : second;
	list = weft_arena_alloc(arena, (first.count + second.count) * sizeof(*list));
	if (!list)
		return (struct weft_actions){0};

	/* A value is dead only if nothing between it and its replacement can copy or send it. */
	while (settled > 0 && only_sets(&first.list[settled - 1]))
		settled--;
	while (overwriting.count < second.count && only_sets(&second.list[overwriting.count]))
		overwriting.count++;
	for (uint32_t i = 0; i < first.count; i++) {
		const struct weft_action *edit = &first.list[i];

		if (i < settled || edit->type != WEFT_ACTION_SET_FIELD ||
		    !edits_last_set(overwriting, edit))
			list[count++] = *edit;
	}
	memcpy(list + count, second.list, second.count * sizeof(*list));
	return (struct weft_actions){list, count + second.count};
}

struct weft_actions edits_both(struct weft_arena *arena, struct weft_actions a,
			       struct weft_actions b)
{
	unsigned int kinds = edits_kinds(a) | edits_kinds(b);
	struct weft_action *list;
	uint32_t count = 0;
	uint32_t split = 0;

	if (!a.count || !b.count)
		return a.count ? a : b;
	list = weft_arena_alloc(arena, (a.count + b.count) * sizeof(*list));
	if (!list)
		return (struct weft_actions){0};

	/* Both were written for the packet as it came, so `b` acts before a label hides its fields.
	 */
	while (split < a.count && !(edit_kind(&a.list[split]) & EDIT_MOVES_MPLS))
		list[count++] = a.list[split++];
	for (uint32_t i = 0; i < b.count; i++)
		if (!touches(a, &b.list[i], kinds))
			list[count++] = b.list[i];
	while (split < a.count)
		list[count++] = a.list[split++];
	return (struct weft_actions){list, count};
}
