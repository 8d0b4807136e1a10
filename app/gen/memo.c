/* Works out which bytes of a right rule may differ in the next one. */
#include <errno.h>
#include <stdlib.h>

#include "memo.h"
#include "weft_cursor.h"

#define OXM_BASIC 0x8000

/* Offsets in a FLOW_MOD. */
enum {
	XID_AT = 4,
	SRC_AT_1_0 = 14,
	DST_AT_1_0 = 20,
	COOKIE_AT_1_0 = 48,
	COOKIE_AT_1_3 = 8,
	MATCH_AT_1_3 = 48,
};

int memo_create(struct memo *memo, uint32_t hosts)
{
	memo->rules = calloc(hosts + 4, sizeof(*memo->rules));
	return memo->rules ? 0 : -ENOMEM;
}

void memo_destroy(struct memo *memo)
{
	free(memo->rules);
}

/* The message has been decoded, so its match lies within it. */
static int find_oxm_value(const uint8_t *msg, enum weft_field field)
{
	struct weft_cursor fields =
		weft_cursor_over(msg + MATCH_AT_1_3 + 4, weft_load16(msg + MATCH_AT_1_3 + 2) - 4);

	while (fields.left) {
		uint32_t header = weft_cursor_u32(&fields);
		const uint8_t *value = weft_cursor_take(&fields, header & 0xff);

		if (value && header >> 9 == (OXM_BASIC << 7 | field))
			return value - msg;
	}
	return -ENOENT;
}

/* Where an address is, or 0 if it is not matched. One that is matched in part is an error. */
static int find_mac(const uint8_t *msg, enum weft_field field, const uint8_t *mask)
{
	if (memcmp(mask, "\0\0\0\0\0\0", 6) == 0)
		return 0;
	if (memcmp(mask, "\xff\xff\xff\xff\xff\xff", 6) != 0)
		return -ENOTSUP;
	if (weft_of_version(msg) == WEFT_OF_1_0)
		return field == WEFT_FIELD_ETH_DST ? DST_AT_1_0 : SRC_AT_1_0;
	return find_oxm_value(msg, field);
}

static void mark_compared(struct shape *shape, uint8_t version)
{
	uint8_t *bytes = (uint8_t *)shape->compared;

	memset(bytes, 0xff, shape->len);
	memset(bytes + XID_AT, 0, 4);
	memset(bytes + (version == WEFT_OF_1_0 ? COOKIE_AT_1_0 : COOKIE_AT_1_3), 0, 8);
	memset(bytes + flow_mod_buffer_at(version), 0, 4);
	if (shape->dst_at)
		memset(bytes + shape->dst_at + MAC_SWITCH_AT, 0, 2);
	if (shape->src_at)
		memset(bytes + shape->src_at + MAC_SWITCH_AT, 0, 2);
}

static const struct shape *shape_of(struct memo *memo, const uint8_t *msg, int dst_at, int src_at)
{
	struct shape *shape = memo->shapes;

	for (; shape < memo->shapes + memo->shape_count; shape++)
		if (shape->len == weft_of_len(msg) && shape->dst_at == dst_at &&
		    shape->src_at == src_at)
			return shape;
	if (memo->shape_count == MEMO_SHAPES)
		return NULL;
	memo->shape_count++;
	*shape = (struct shape){.len = weft_of_len(msg), .dst_at = dst_at, .src_at = src_at};
	mark_compared(shape, weft_of_version(msg));
	return shape;
}

void memo_keep(struct memo *memo, uint32_t host, const uint8_t *msg, const struct weft_match *match)
{
	struct memo_rule *rule = &memo->rules[host];
	int dst_at = find_mac(msg, WEFT_FIELD_ETH_DST, match->mask.eth_dst);
	int src_at = find_mac(msg, WEFT_FIELD_ETH_SRC, match->mask.eth_src);
	size_t len = weft_of_len(msg);

	if (dst_at < 0 || src_at < 0 || len % 8 || len > sizeof(rule->words))
		return;
	rule->shape = shape_of(memo, msg, dst_at, src_at);
	memcpy(rule->words, msg, len);
	memo->latest = rule->shape;
}
