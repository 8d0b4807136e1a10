/* The parts of OpenFlow 1.0 that several messages hold: ports, the match and actions. */
#ifndef OF10_H
#define OF10_H

#include "of_wire.h"

#define OF10_MATCH_LEN 40
#define OF10_PORT_MAX 0xff00
#define OF10_WILD_ALL 0x3fffff

static inline uint32_t of10_load_port(const uint8_t *wire)
{
	uint32_t port = weft_load16(wire);

	return port < OF10_PORT_MAX ? port : port | WEFT_PORT_MAX;
}

/* Whether the low 16 bits of `port` stand for it. */
static inline bool of10_port_fits(uint32_t port)
{
	return port < OF10_PORT_MAX || port >= WEFT_PORT_MAX;
}

/* Whether a mask in network order is a prefix. */
static inline bool of10_is_prefix(uint32_t mask)
{
	uint32_t wild = ~be32toh(mask);

	return !(wild & (wild + 1));
}

/* Both take OF10_MATCH_LEN bytes. The encoder returns false if 1.0 cannot say the match. */
void weft_of10_match_decode(const uint8_t *wire, struct weft_match *match);
bool weft_of10_match_encode(uint8_t *out, const struct weft_match *match);

/* `room` holds WEFT_OF_MAX_ACTIONS. */
enum weft_of_error weft_of10_actions_decode(const uint8_t *wire, size_t len,
					    struct weft_action *room, struct weft_actions *actions);
int weft_of10_actions_encode(uint8_t *out, size_t size, struct weft_actions actions);

/* Whether a rule has no more than a match of known fields and a list of actions. */
static inline bool of10_rule_fits(const struct weft_of_flow_mod *rule)
{
	const struct weft_of_instructions *does = &rule->instructions;

	return !(does->has | does->write.count | does->opaque.len | rule->opaque_fields.len);
}

/* Fills a rule's match, opaque fields and instructions. */
static inline enum weft_of_error of10_rule_decode(const uint8_t *match, const uint8_t *actions,
						  size_t actions_len, struct weft_of_flow_mod *rule,
						  struct weft_of_scratch *scratch)
{
	weft_of10_match_decode(match, &rule->match);
	rule->opaque_fields = (struct weft_of_bytes){0};
	rule->instructions = (struct weft_of_instructions){0};
	return weft_of10_actions_decode(actions, actions_len, scratch->actions,
					&rule->instructions.apply);
}

#endif
