/* The actions and instructions of OpenFlow 1.3, which several messages hold. */
#ifndef OF13_H
#define OF13_H

#include "oxm.h"

/* `room` holds WEFT_OF_MAX_ACTIONS. */
enum weft_of_error weft_of13_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions);
/* `ip_proto` says whose ports WEFT_FIELD_TP_SRC and WEFT_FIELD_TP_DST are; 0 if it is not known. */
int weft_of13_actions_encode(uint8_t *out, size_t size, struct weft_actions actions,
			     uint8_t ip_proto);

/* Fills a rule's match, opaque fields and instructions from a match and what follows it. */
enum weft_of_error weft_of13_rule_decode(const uint8_t *wire, size_t len,
					 struct weft_of_flow_mod *rule,
					 struct weft_of_scratch *scratch);
int weft_of13_instructions_encode(uint8_t *out, size_t size,
				  const struct weft_of_instructions *instructions,
				  uint8_t ip_proto);

/* Writes a rule's match and then its instructions. */
static inline int weft_of13_rule_encode(uint8_t *out, size_t size,
					const struct weft_of_flow_mod *rule)
{
	int at = weft_oxm_encode(out, size, &rule->match, rule->opaque_fields);
	int len;

	if (WEFT_UNLIKELY(at < 0))
		return at;
	len = weft_of13_instructions_encode(out + at, size - at, &rule->instructions,
					    rule->match.value.ip_proto);
	return len < 0 ? len : at + len;
}

#endif
