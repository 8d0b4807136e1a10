/*
 * The matches, actions and instructions that several messages hold, from OpenFlow 1.1 on. They are
 * those of 1.3 unless a function takes the version.
 */
#ifndef OF13_H
#define OF13_H

#include "of11.h"
#include "oxm.h"

#define OF15_ACTION_METER 29

enum weft_of_error weft_of13_action_decode(const uint8_t *wire, size_t len,
					   struct weft_action *action);
/* `room` holds WEFT_OF_MAX_ACTIONS. */
enum weft_of_error weft_of13_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions);
/* `ip_proto` says whose ports WEFT_FIELD_TP_SRC and WEFT_FIELD_TP_DST are; 0 if it is not known. */
int weft_of13_actions_encode(uint8_t *out, size_t size, struct weft_actions actions,
			     uint8_t ip_proto);

OF_INLINE enum weft_of_error of_actions_get(uint8_t version, const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions)
{
	return WEFT_UNLIKELY(version == WEFT_OF_1_1)
		       ? weft_of11_actions_decode(wire, len, room, actions)
		       : weft_of13_actions_decode(wire, len, room, actions);
}

OF_INLINE int of_actions_put(uint8_t version, uint8_t *out, size_t size,
			     struct weft_actions actions, uint8_t ip_proto)
{
	return WEFT_UNLIKELY(version == WEFT_OF_1_1)
		       ? weft_of11_actions_encode(out, size, actions)
		       : weft_of13_actions_encode(out, size, actions, ip_proto);
}

/* Takes a match off the front of `rest`. */
OF_INLINE enum weft_of_error of_match_take(uint8_t version, struct weft_of_bytes *rest,
					   struct weft_match *match, struct weft_of_bytes *opaque,
					   struct weft_of_scratch *scratch)
{
	struct weft_of_bytes fields = {0};
	enum weft_of_error error;
	size_t len;

	if (WEFT_UNLIKELY(version == WEFT_OF_1_1)) {
		*opaque = fields;
		error = weft_of11_match_decode(rest->data, rest->len, match);
		len = OF11_MATCH_LEN;
	} else {
		error = oxm_match_open(rest->data, rest->len, &fields)
				?: weft_oxm_decode(fields, match, scratch->opaque, opaque);
		len = oxm_match_len(fields.len);
	}
	if (WEFT_LIKELY(!error))
		*rest = (struct weft_of_bytes){rest->data + len, rest->len - len};
	return error;
}

OF_INLINE int of_match_put(uint8_t version, uint8_t *out, size_t size,
			   const struct weft_match *match, struct weft_of_bytes opaque)
{
	if (WEFT_UNLIKELY(version == WEFT_OF_1_1))
		return opaque.len ? -ENOTSUP : weft_of11_match_encode(out, size, match);
	return weft_oxm_encode(out, size, match, opaque);
}

/* Fills the instructions of a rule whose match has just been taken. */
enum weft_of_error weft_of13_instructions_decode(uint8_t version, struct weft_of_bytes wire,
						 struct weft_of_flow_mod *rule,
						 struct weft_of_scratch *scratch);
int weft_of13_instructions_encode(uint8_t version, uint8_t *out, size_t size,
				  const struct weft_of_instructions *instructions,
				  uint8_t ip_proto);

/* Fills a rule's match, opaque fields and instructions from a match and what follows it. */
OF_INLINE enum weft_of_error of_rule_get(uint8_t version, struct weft_of_bytes wire,
					 struct weft_of_flow_mod *rule,
					 struct weft_of_scratch *scratch)
{
	enum weft_of_error error =
		of_match_take(version, &wire, &rule->match, &rule->opaque_fields, scratch);

	return error ?: weft_of13_instructions_decode(version, wire, rule, scratch);
}

/* Writes a rule's match and then its instructions. */
OF_INLINE int of_rule_put(uint8_t version, uint8_t *out, size_t size,
			  const struct weft_of_flow_mod *rule)
{
	int at = of_match_put(version, out, size, &rule->match, rule->opaque_fields);
	int len;

	if (WEFT_UNLIKELY(at < 0))
		return at;
	len = weft_of13_instructions_encode(version, out + at, size - at, &rule->instructions,
					    rule->match.value.ip_proto);
	return len < 0 ? len : at + len;
}

#endif
