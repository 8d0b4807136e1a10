/*
 * The instructions of OpenFlow 1.1 to 1.5. They may come in any order, and go in the order they act
 * in. In 1.5 a meter is an action; one that leads the applied actions stands for the instruction.
 */
#include "of13.h"
#include "weft_of_table.h"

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

static enum weft_of_error get_known(uint8_t version, const uint8_t *wire, size_t len,
				    struct weft_of_instructions *into,
				    struct weft_of_scratch *scratch)
{
	uint16_t type = weft_load16(wire);

	if (WEFT_LIKELY(type == APPLY_ACTIONS))
		return of_actions_get(version, wire + HEAD_LEN, len - HEAD_LEN, scratch->actions,
				      &into->apply);
	if (type == WRITE_ACTIONS) {
		into->has |= WEFT_OF_HAS_WRITE;
		return of_actions_get(version, wire + HEAD_LEN, len - HEAD_LEN,
				      scratch->actions + WEFT_OF_MAX_ACTIONS, &into->write);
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
		if (version < WEFT_OF_1_3)
			return WEFT_OF_E_INSTRUCTION;
		into->has |= WEFT_OF_HAS_METER;
		into->meter = weft_load32(wire + 4);
		break;
	default:
		into->has |= WEFT_OF_HAS_CLEAR;
	}
	return WEFT_OF_OK;
}

/* Instructions that are not understood are copied to `room`. */
static enum weft_of_error get_instructions(uint8_t version, const uint8_t *wire, size_t left,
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
		error = get_known(version, wire, len, into, scratch);
		if (WEFT_UNLIKELY(error))
			return error;
	}
	return WEFT_OF_OK;
}

static bool is_meter(const struct weft_action *action)
{
	return action->type == WEFT_ACTION_OPAQUE && weft_load16(action->wire) == OF15_ACTION_METER;
}

bool weft_of_actions_hide_meter(struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (is_meter(&actions.list[i]))
			return true;
	return false;
}

static void lift_meter(struct weft_of_instructions *does)
{
	const struct weft_action *first = does->apply.list;

	if ((does->has & WEFT_OF_HAS_METER) || !does->apply.count || !is_meter(first) ||
	    first->len != HEAD_LEN)
		return;
	does->has |= WEFT_OF_HAS_METER;
	does->meter = weft_load32(first->wire + 4);
	does->apply = (struct weft_actions){first + 1, does->apply.count - 1};
}

enum weft_of_error weft_of13_instructions_decode(uint8_t version, struct weft_of_bytes wire,
						 struct weft_of_flow_mod *rule,
						 struct weft_of_scratch *scratch)
{
	enum weft_of_error error =
		get_instructions(version, wire.data, wire.len, &rule->instructions, scratch,
				 scratch->opaque + rule->opaque_fields.len);

	if (WEFT_UNLIKELY(version == WEFT_OF_1_5) && !error)
		lift_meter(&rule->instructions);
	return error;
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

static int put_actions(uint8_t version, uint8_t *out, size_t size, int at, uint16_t type,
		       struct weft_actions actions, uint8_t ip_proto)
{
	int len;

	if (WEFT_UNLIKELY(at < 0))
		return at;
	if (WEFT_UNLIKELY(size - at < HEAD_LEN))
		return -ENOSPC;
	len = of_actions_put(version, out + at + HEAD_LEN, size - at - HEAD_LEN, actions, ip_proto);
	return len < 0 ? len : put_head(out, size, at, type, HEAD_LEN + len, 0);
}

static int put_after_apply(uint8_t version, uint8_t *out, size_t size, int at,
			   const struct weft_of_instructions *from, uint8_t ip_proto)
{
	if (from->has & WEFT_OF_HAS_CLEAR)
		at = put_head(out, size, at, CLEAR_ACTIONS, HEAD_LEN, 0);
	if (from->has & WEFT_OF_HAS_WRITE || from->write.count)
		at = put_actions(version, out, size, at, WRITE_ACTIONS, from->write, ip_proto);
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

/* Writes the meter and the applied actions. */
static int put_metered(uint8_t version, uint8_t *out, size_t size,
		       const struct weft_of_instructions *from, uint8_t ip_proto)
{
	int at;

	if (version < WEFT_OF_1_3)
		return -ENOTSUP;
	if (version < WEFT_OF_1_5) {
		at = put_head(out, size, 0, METER, HEAD_LEN, from->meter);
		return from->apply.count ? put_actions(version, out, size, at, APPLY_ACTIONS,
						       from->apply, ip_proto)
					 : at;
	}
	if (size < HEAD_LEN)
		return -ENOSPC;
	/* The meter takes the place of this list's head, and the head moves in front of it. */
	at = put_actions(version, out, size, HEAD_LEN, APPLY_ACTIONS, from->apply, ip_proto);
	if (at < 0)
		return at;
	put_head(out, size, HEAD_LEN, OF15_ACTION_METER, HEAD_LEN, from->meter);
	return put_head(out, size, 0, APPLY_ACTIONS, at, 0);
}

int weft_of13_instructions_encode(uint8_t version, uint8_t *out, size_t size,
				  const struct weft_of_instructions *instructions, uint8_t ip_proto)
{
	int at = 0;

	if (WEFT_UNLIKELY(instructions->has & WEFT_OF_HAS_METER))
		at = put_metered(version, out, size, instructions, ip_proto);
	else if (instructions->apply.count)
		at = put_actions(version, out, size, at, APPLY_ACTIONS, instructions->apply,
				 ip_proto);
	if (instructions->has | instructions->write.count | instructions->opaque.len)
		at = put_after_apply(version, out, size, at, instructions, ip_proto);
	return at;
}
