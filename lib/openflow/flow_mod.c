/* FLOW_MOD. */
#include "of10.h"
#include "of13.h"
#include "weft_of_table.h"

#define OF10_MATCH 8
#define OF10_ACTIONS 72
#define OF10_EMERGENCY 0x0004
#define OF13_MATCH 48

#define COMMON_FLAGS (WEFT_OF_SEND_FLOW_REM | WEFT_OF_CHECK_OVERLAP)

static enum weft_of_error decode_1_0(const uint8_t *msg, struct weft_of_flow_mod *fm,
				     struct weft_of_scratch *scratch)
{
	size_t len = weft_of_len(msg);
	uint16_t flags;

	if (WEFT_UNLIKELY(len < OF10_ACTIONS))
		return WEFT_OF_E_BAD_LEN;
	if (WEFT_UNLIKELY(weft_load16(msg + 56) > WEFT_OF_DELETE_STRICT))
		return WEFT_OF_E_FLOW_MOD_COMMAND;
	fm->cookie = weft_load64(msg + 48);
	fm->cookie_mask = 0;
	fm->command = msg[57];
	fm->idle_timeout = weft_load16(msg + 58);
	fm->hard_timeout = weft_load16(msg + 60);
	/* A match with no wildcard outranks all others, whatever priority it names. */
	fm->priority =
		weft_load32(msg + OF10_MATCH) & OF10_WILD_ALL ? weft_load16(msg + 62) : UINT16_MAX;
	fm->buffer_id = weft_load32(msg + 64);
	fm->out_port = of10_load_port(msg + 68);
	fm->out_group = WEFT_OF_ANY_GROUP;
	flags = weft_load16(msg + 70);
	fm->flags = (flags & COMMON_FLAGS) | (flags & OF10_EMERGENCY ? WEFT_OF_EMERGENCY : 0);
	fm->importance = 0;
	fm->table_id = 0;
	return of10_rule_decode(msg + OF10_MATCH, msg + OF10_ACTIONS, len - OF10_ACTIONS, fm,
				scratch);
}

/* From OpenFlow 1.1 on. */
OF_INLINE enum weft_of_error decode_later(uint8_t version, const uint8_t *msg,
					  struct weft_of_flow_mod *fm,
					  struct weft_of_scratch *scratch)
{
	size_t len = weft_of_len(msg);

	if (WEFT_UNLIKELY(len < OF13_MATCH + oxm_match_len(0)))
		return WEFT_OF_E_BAD_LEN;
	if (WEFT_UNLIKELY(msg[25] > WEFT_OF_DELETE_STRICT))
		return WEFT_OF_E_FLOW_MOD_COMMAND;
	fm->cookie = weft_load64(msg + 8);
	fm->cookie_mask = weft_load64(msg + 16);
	fm->table_id = msg[24];
	fm->command = msg[25];
	fm->idle_timeout = weft_load16(msg + 26);
	fm->hard_timeout = weft_load16(msg + 28);
	fm->priority = weft_load16(msg + 30);
	fm->buffer_id = weft_load32(msg + 32);
	fm->out_port = weft_load32(msg + 36);
	fm->out_group = weft_load32(msg + 40);
	fm->flags = weft_load16(msg + 44) & ~WEFT_OF_EMERGENCY;
	fm->importance = version >= WEFT_OF_1_4 ? weft_load16(msg + 46) : 0;
	if (version == WEFT_OF_1_1)
		fm->flags &= COMMON_FLAGS;
	return of_rule_get(version, (struct weft_of_bytes){msg + OF13_MATCH, len - OF13_MATCH}, fm,
			   scratch);
}

enum weft_of_error weft_of_flow_mod_decode(const uint8_t *msg, struct weft_of_flow_mod *fm,
					   struct weft_of_scratch *scratch)
{
	switch (weft_of_version(msg)) {
	case WEFT_OF_1_0:
		return decode_1_0(msg, fm, scratch);
	case WEFT_OF_1_3:
		return decode_later(WEFT_OF_1_3, msg, fm, scratch);
	default:
		return weft_of_version_is_known(msg[0]) ? decode_later(msg[0], msg, fm, scratch)
							: WEFT_OF_E_BAD_VERSION;
	}
}

/* Whether OpenFlow 1.0 can do what the members besides the match and the actions ask. */
static bool fits_1_0(const struct weft_of_flow_mod *fm)
{
	uint16_t later_flags = fm->flags & ~(COMMON_FLAGS | WEFT_OF_EMERGENCY);

	if (!of10_rule_fits(fm) || fm->importance || !of10_port_fits(fm->out_port))
		return false;
	/* An ADD ignores the filters, and in 1.0 always resets the counters. */
	if (WEFT_LIKELY(fm->command == WEFT_OF_ADD))
		return !fm->table_id && !(later_flags & ~WEFT_OF_RESET_COUNTS);
	if (fm->command < WEFT_OF_DELETE)
		return !fm->table_id && !fm->cookie_mask && !later_flags;
	return (!fm->table_id || fm->table_id == WEFT_OF_ALL_TABLES) && !fm->cookie_mask &&
	       fm->out_group == WEFT_OF_ANY_GROUP;
}

/* These write all but the header, and return the message's length. */

static int encode_1_0(uint8_t *out, size_t size, const struct weft_of_flow_mod *fm)
{
	int len;

	if (WEFT_UNLIKELY(size < OF10_ACTIONS))
		return -ENOSPC;
	if (WEFT_UNLIKELY(!fits_1_0(fm) || !weft_of10_match_encode(out + OF10_MATCH, &fm->match)))
		return -ENOTSUP;
	weft_store64(out + 48, fm->cookie);
	weft_store16(out + 56, fm->command);
	weft_store16(out + 58, fm->idle_timeout);
	weft_store16(out + 60, fm->hard_timeout);
	weft_store16(out + 62, fm->priority);
	weft_store32(out + 64, fm->buffer_id);
	weft_store16(out + 68, fm->out_port);
	weft_store16(out + 70, (fm->flags & COMMON_FLAGS) |
				       (fm->flags & WEFT_OF_EMERGENCY ? OF10_EMERGENCY : 0));
	len = weft_of10_actions_encode(out + OF10_ACTIONS, size - OF10_ACTIONS,
				       fm->instructions.apply);
	return len < 0 ? len : OF10_ACTIONS + len;
}

OF_INLINE int encode_later(uint8_t version, uint8_t *out, size_t size,
			   const struct weft_of_flow_mod *fm)
{
	uint16_t flags = fm->flags;
	int len;

	if (WEFT_UNLIKELY(size < OF13_MATCH))
		return -ENOSPC;
	if (version == WEFT_OF_1_1 && fm->command == WEFT_OF_ADD)
		flags &= ~WEFT_OF_RESET_COUNTS;
	if (WEFT_UNLIKELY(flags & (version == WEFT_OF_1_1 ? ~COMMON_FLAGS : WEFT_OF_EMERGENCY) ||
			  (fm->importance && version < WEFT_OF_1_4)))
		return -ENOTSUP;
	weft_store64(out + 8, fm->cookie);
	weft_store64(out + 16, fm->cookie_mask);
	out[24] = fm->table_id;
	out[25] = fm->command;
	weft_store16(out + 26, fm->idle_timeout);
	weft_store16(out + 28, fm->hard_timeout);
	weft_store16(out + 30, fm->priority);
	weft_store32(out + 32, fm->buffer_id);
	weft_store32(out + 36, fm->out_port);
	weft_store32(out + 40, fm->out_group);
	weft_store32(out + 44, (uint32_t)flags << 16 | fm->importance);
	len = of_rule_put(version, out + OF13_MATCH, size - OF13_MATCH, fm);
	return len < 0 ? len : OF13_MATCH + len;
}

int weft_of_flow_mod_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			    const struct weft_of_flow_mod *fm)
{
	int len = -ENOTSUP;

	if (version == WEFT_OF_1_0)
		len = encode_1_0(out, of_room(size), fm);
	else if (version == WEFT_OF_1_3)
		len = encode_later(WEFT_OF_1_3, out, of_room(size), fm);
	else if (weft_of_version_is_known(version))
		len = encode_later(version, out, of_room(size), fm);
	return len < 0 ? len : of_put_header(out, version, WEFT_OF_FLOW_MOD, len, xid);
}
