/* The instructions of OpenFlow 1.3. They may come in any order, and go in the order they act in. */
#include "of13.h"

enum {
	GOTO_TABLE = 1,
	WRITE_METADATA,
	WRITE_ACTIONS,
	APPLY_ACTIONS,
	CLEAR_ACTIONS,
	METER,
};

#define HEAD_LEN 8
#define METADATA_LEN 24

static enum weft_of_error get_known(const uint8_t *wire, size_t len,
				    struct weft_of_instructions *into,
				    struct weft_of_scratch *scratch)
{
	uint16_t type = weft_load16(wire);

	if (WEFT_LIKELY(type == APPLY_ACTIONS))
		return weft_of13_actions_decode(wire + HEAD_LEN, len - HEAD_LEN, scratch->actions,
						&into->apply);
	if (type == WRITE_ACTIONS) {
		into->has |= WEFT_OF_HAS_WRITE;
		return weft_of13_actions_decode(wire + HEAD_LEN, len - HEAD_LEN,
						scratch->actions + WEFT_OF_MAX_ACTIONS,
						&into->write);
	}
	if (len != (type == WRITE_METADATA ? METADATA_LEN : HEAD_LEN))
		return WEFT_OF_E_INSTRUCTION_LEN;
	switch (type) {
	case GOTO_TABLE:
		into->has |= WEFT_OF_HAS_GOTO;
		into->goto_table = wire[4];
		break;
	case WRITE_METADATA:
		into->has |= WEFT_OF_HAS_METADATA;
		into->metadata = weft_load64(wire + 8);
		into->metadata_mask = weft_load64(wire + 16);
		break;
	case METER:
		into->has |= WEFT_OF_HAS_METER;
		into->meter = weft_load32(wire + 4);
		break;
	default:
		into->has |= WEFT_OF_HAS_CLEAR;
	}
	return WEFT_OF_OK;
}

/* Instructions that are not understood are copied to `room`. */
static enum weft_of_error get_instructions(const uint8_t *wire, size_t left,
					   struct weft_of_instructions *into,
					   struct weft_of_scratch *scratch, uint8_t *room)
{
	uint32_t seen = 0;

	*into = (struct weft_of_instructions){0};
	for (size_t len; left; wire += len, left -= len) {
		enum weft_of_error error;
		uint16_t type;

		len = left >= HEAD_LEN ? weft_load16(wire + 2) : 0;
		if (WEFT_UNLIKELY(!len || len % 8 || len > left))
			return WEFT_OF_E_INSTRUCTION_LEN;
		type = weft_load16(wire);
		if (WEFT_UNLIKELY(type < GOTO_TABLE || type > METER)) {
			memcpy(room + into->opaque.len, wire, len);
			into->opaque = (struct weft_of_bytes){room, into->opaque.len + len};
			continue;
		}
		if (WEFT_UNLIKELY(seen & 1U << type))
			return WEFT_OF_E_INSTRUCTION;
		seen |= 1U << type;
		error = get_known(wire, len, into, scratch);
		if (WEFT_UNLIKELY(error))
			return error;
	}
	return WEFT_OF_OK;
}

enum weft_of_error weft_of13_rule_decode(const uint8_t *wire, size_t len,
					 struct weft_of_flow_mod *rule,
					 struct weft_of_scratch *scratch)
{
	struct weft_of_bytes fields;
	enum weft_of_error error = oxm_match_open(wire, len, &fields);
	size_t match_len;

	if (!error)
		error = weft_oxm_decode(fields, &rule->match, scratch->opaque,
					&rule->opaque_fields);
	if (WEFT_UNLIKELY(error))
		return error;
	match_len = oxm_match_len(fields.len);
	return get_instructions(wire + match_len, len - match_len, &rule->instructions, scratch,
				scratch->opaque + rule->opaque_fields.len);
}

/* Each of these writes at `at` and returns the new end; a negative `at` is an error, passed on. */

static int put_head(uint8_t *out, size_t size, int at, uint16_t type, size_t len, uint32_t arg)
{
	if (at < 0)
		return at;
	if (size - at < len)
		return -ENOSPC;
	weft_store32(out + at, (uint32_t)type << 16 | len);
	weft_store32(out + at + 4, arg);
	return at + (int)len;
}

static int put_actions(uint8_t *out, size_t size, int at, uint16_t type,
		       struct weft_actions actions, uint8_t ip_proto)
{
	int len;

	if (WEFT_UNLIKELY(at < 0))
		return at;
	if (WEFT_UNLIKELY(size - at < HEAD_LEN))
		return -ENOSPC;
	len = weft_of13_actions_encode(out + at + HEAD_LEN, size - at - HEAD_LEN, actions,
				       ip_proto);
	return len < 0 ? len : put_head(out, size, at, type, HEAD_LEN + len, 0);
}

static int put_after_apply(uint8_t *out, size_t size, int at,
			   const struct weft_of_instructions *from, uint8_t ip_proto)
{
	if (from->has & WEFT_OF_HAS_CLEAR)
		at = put_head(out, size, at, CLEAR_ACTIONS, HEAD_LEN, 0);
	if (from->has & WEFT_OF_HAS_WRITE || from->write.count)
		at = put_actions(out, size, at, WRITE_ACTIONS, from->write, ip_proto);
	if (from->has & WEFT_OF_HAS_METADATA) {
		at = put_head(out, size, at, WRITE_METADATA, METADATA_LEN, 0);
		if (at < 0)
			return at;
		weft_store64(out + at - 16, from->metadata);
		weft_store64(out + at - 8, from->metadata_mask);
	}
	if (from->has & WEFT_OF_HAS_GOTO)
		at = put_head(out, size, at, GOTO_TABLE, HEAD_LEN,
			      (uint32_t)from->goto_table << 24);
	if (at < 0)
		return at;
	if (size - at < from->opaque.len)
		return -ENOSPC;
	of_put_bytes(out + at, from->opaque.data, from->opaque.len);
	return at + (int)from->opaque.len;
}

int weft_of13_instructions_encode(uint8_t *out, size_t size,
				  const struct weft_of_instructions *instructions, uint8_t ip_proto)
{
	int at = 0;

	if (instructions->has & WEFT_OF_HAS_METER)
		at = put_head(out, size, at, METER, HEAD_LEN, instructions->meter);
	if (instructions->apply.count)
		at = put_actions(out, size, at, APPLY_ACTIONS, instructions->apply, ip_proto);
	if (instructions->has | instructions->write.count | instructions->opaque.len)
		at = put_after_apply(out, size, at, instructions, ip_proto);
	return at;
}
