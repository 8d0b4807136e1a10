/*
 * Reads an OXM match. Fields may come in any order. Nicira's names for the fields that are other
 * fields' prerequisites are read as those fields, so that a match always shows what its shared
 * members hold. Nicira's other fields stay opaque.
 */
#include "oxm.h"
#include "weft_of_table.h"

#define NXM_ETH_TYPE OXM_HEADER(0, 3, 0)
#define NXM_VLAN_TCI OXM_HEADER(0, 4, 0)
#define NXM_IP_PROTO OXM_HEADER(0, 6, 0)
#define NXM_ICMPV6_TYPE OXM_HEADER(1, 21, 0)
#define NAME_BITS 0xfffffe00U

#define TCI_PCP_SHIFT 13

struct reader {
	struct weft_match *match;
	uint64_t seen; /* the fields that the match has */
	uint8_t *room;
	uint32_t opaque_len;
};

OF_INLINE void store_exact(struct weft_match *match, size_t offset, const uint8_t *value,
			   size_t len)
{
	memcpy(match->value.bytes + offset, value, len);
	memset(match->mask.bytes + offset, 0xff, len);
}

OF_INLINE enum weft_of_error get_exact(struct reader *r, int field, const uint8_t *value)
{
	const struct weft_field_info *info = &weft_fields[field];

	if (WEFT_UNLIKELY(r->seen & WEFT_BIT(field)))
		return WEFT_OF_E_MATCH_DUPLICATE;
	if (WEFT_UNLIKELY(!oxm_value_fits(info, value)))
		return WEFT_OF_E_MATCH_VALUE;
	r->seen |= WEFT_BIT(field);
	/* A constant length makes each copy a move or two instead of a call. */
	if (info->len == 6)
		store_exact(r->match, info->offset, value, 6);
	else if (info->len == 4)
		store_exact(r->match, info->offset, value, 4);
	else if (info->len == 2)
		store_exact(r->match, info->offset, value, 2);
	else if (info->len == 1)
		store_exact(r->match, info->offset, value, 1);
	else if (info->len == 16)
		store_exact(r->match, info->offset, value, 16);
	else if (info->len == 8)
		store_exact(r->match, info->offset, value, 8);
	else
		store_exact(r->match, info->offset, value, 3);
	return WEFT_OF_OK;
}

/* The bits of byte `i` that a field's values may use. */
static uint8_t usable_bits(const struct weft_field_info *info, int i)
{
	int bits = info->bits - 8 * (info->len - 1 - i);

	return bits >= 8 ? 0xff : bits > 0 ? (1U << bits) - 1 : 0;
}

/* A mask of every usable bit is the same as no mask, and one of none is the same as no field. */
static enum weft_of_error get_masked(struct reader *r, int field, const uint8_t *value,
				     const uint8_t *mask)
{
	const struct weft_field_info *info = &weft_fields[field];
	uint8_t matched = 0;
	uint8_t ignored = 0;

	for (int i = 0; i < info->len; i++) {
		if (value[i] & ~mask[i])
			return WEFT_OF_E_MATCH_WILDCARDS;
		matched |= mask[i] & usable_bits(info, i);
		ignored |= ~mask[i] & usable_bits(info, i);
	}
	if (!ignored)
		return get_exact(r, field, value);
	if (matched && !(OXM_MASKABLE & WEFT_BIT(field)))
		return WEFT_OF_E_MATCH_MASK;
	if (!oxm_value_fits(info, value))
		return WEFT_OF_E_MATCH_VALUE;
	if (r->seen & WEFT_BIT(field))
		return WEFT_OF_E_MATCH_DUPLICATE;
	if (!matched)
		return WEFT_OF_OK;
	r->seen |= WEFT_BIT(field);
	for (int i = 0; i < info->len; i++) {
		r->match->value.bytes[info->offset + i] = value[i];
		r->match->mask.bytes[info->offset + i] = mask[i] & usable_bits(info, i);
	}
	return WEFT_OF_OK;
}

OF_INLINE enum weft_of_error get_known(struct reader *r, int field, const uint8_t *wire)
{
	uint16_t form = weft_load16(wire + 2) & ~NAME_BITS;
	uint8_t len = weft_fields[field].len;

	if (WEFT_LIKELY(form == len))
		return get_exact(r, field, wire + 4);
	if (form != (OXM_HAS_MASK | 2 * len))
		return WEFT_OF_E_MATCH_LEN;
	return get_masked(r, field, wire + 4, wire + 4 + len);
}

static enum weft_of_error keep(struct reader *r, const uint8_t *wire, size_t len)
{
	if (weft_load16(wire) == OXM_CLASS_EXPERIMENTER && len < 8)
		return WEFT_OF_E_MATCH_LEN;
	memcpy(r->room + r->opaque_len, wire, len);
	r->opaque_len += len;
	return WEFT_OF_OK;
}

/* A tag control word stands for vlan_vid if it says nothing about the priority. */
static enum weft_of_error get_tci(struct reader *r, const uint8_t *wire, size_t len)
{
	bool masked = weft_load32(wire) & OXM_HAS_MASK;

	if (len == 8 && masked && !(weft_load16(wire + 6) >> TCI_PCP_SHIFT))
		return get_known(r, WEFT_FIELD_VLAN_VID, wire);
	return keep(r, wire, len);
}

static enum weft_of_error get_foreign(struct reader *r, const uint8_t *wire, size_t len)
{
	switch (weft_load32(wire) & NAME_BITS) {
	case NXM_ETH_TYPE:
		return get_known(r, WEFT_FIELD_ETH_TYPE, wire);
	case NXM_IP_PROTO:
		return get_known(r, WEFT_FIELD_IP_PROTO, wire);
	case NXM_ICMPV6_TYPE:
		return get_known(r, WEFT_FIELD_ICMPV6_TYPE, wire);
	case NXM_VLAN_TCI:
		return get_tci(r, wire, len);
	default:
		return keep(r, wire, len);
	}
}

enum weft_of_error weft_oxm_decode(struct weft_of_bytes fields, struct weft_match *match,
				   uint8_t *room, struct weft_of_bytes *opaque)
{
	struct reader r = {.match = match, .room = room};

	of_match_clear(match);
	for (size_t at = 0, len; at < fields.len; at += len) {
		const uint8_t *wire = fields.data + at;
		enum weft_of_error error;
		int field;

		len = oxm_len(wire, fields.len - at);
		if (WEFT_UNLIKELY(!len))
			return WEFT_OF_E_MATCH_LEN;
		field = oxm_field(weft_load32(wire));
		error = field >= 0 ? get_known(&r, field, wire) : get_foreign(&r, wire, len);
		if (WEFT_UNLIKELY(error))
			return error;
	}
	*opaque = (struct weft_of_bytes){r.opaque_len ? room : NULL, r.opaque_len};
	if (WEFT_UNLIKELY(r.seen & ~oxm_fields_allowed(match, oxm_eth_type(match, *opaque))))
		return WEFT_OF_E_MATCH_PREREQUISITE;
	return WEFT_OF_OK;
}

static bool has_field(struct weft_of_bytes fields, struct weft_of_bytes field)
{
	for (size_t at = 0, len;
	     at < fields.len && (len = oxm_len(fields.data + at, fields.len - at)); at += len)
		if (weft_of_bytes_equal((struct weft_of_bytes){fields.data + at, len}, field))
			return true;
	return false;
}

bool weft_of_fields_include(struct weft_of_bytes fields, struct weft_of_bytes some)
{
	for (size_t at = 0, len; at < some.len; at += len) {
		len = oxm_len(some.data + at, some.len - at);
		if (!len || !has_field(fields, (struct weft_of_bytes){some.data + at, len}))
			return false;
	}
	return true;
}
