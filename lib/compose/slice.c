/* What lies in a slice. */
#include "weft_slice.h"

bool weft_slice_has_port(const struct weft_slice *slice, uint32_t port)
{
	unsigned int at = 0;

	if (!slice->ports.count)
		return true;
	for (unsigned int left = slice->ports.count; left > 1; left -= left / 2)
		at += weft_slice_port(slice, at + left / 2) <= port ? left / 2 : 0;
	return weft_slice_port(slice, at) == port;
}

/* Fields are read from the outer headers inwards, up to the first that differs. */
static bool in_space(const struct weft_match *space, const struct weft_flow *flow, uint64_t unknown,
		     uint64_t *read)
{
	WEFT_FOREACH_BIT(field, weft_flow_masked_fields(&space->value, &space->mask)) {
		*read |= WEFT_BIT(field);
		if ((unknown & WEFT_BIT(field)) || weft_match_field_differs(space, flow, field))
			return false;
	}
	return true;
}

bool weft_slice_has_header(const struct weft_slice *slice, const struct weft_flow *flow,
			   uint64_t unknown, uint64_t *read)
{
	uint64_t read_in_vain = 0;

	for (unsigned int i = 0; i < slice->spaces.count; i++) {
		uint64_t fields = 0;

		if (in_space(&slice->spaces.list[i], flow, unknown, &fields)) {
			*read |= fields;
			return true;
		}
		read_in_vain |= fields;
	}
	*read |= read_in_vain;
	return !slice->spaces.count;
}

static bool same_matches(struct weft_matches a, struct weft_matches b)
{
	return a.count == b.count &&
	       (!a.count || !memcmp(a.list, b.list, a.count * sizeof(*a.list)));
}

bool weft_slice_same(const struct weft_slice *a, const struct weft_slice *b)
{
	if (!a || !b)
		return a == b;
	return same_matches(a->ports, b->ports) && same_matches(a->spaces, b->spaces);
}

bool weft_slice_apart(const struct weft_slice *a, const struct weft_slice *b)
{
	if (!a || !b || !a->ports.count)
		return false;
	for (unsigned int i = 0; i < a->ports.count; i++)
		if (weft_slice_has_port(b, weft_slice_port(a, i)))
			return false;
	return true;
}
