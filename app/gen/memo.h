/*
 * The fast path for checking rules. It keeps, for each host, the last FLOW_MOD that was decoded in
 * full and found right for that host's packets. Another is right too if it has the same bytes,
 * apart from its xid, cookie and buffer id, and has its own switch's number in each MAC address.
 */
#ifndef WEFT_GEN_MEMO_H
#define WEFT_GEN_MEMO_H

#include "hosts.h"
#include "weft_of_message.h"

#define MEMO_WORDS 23
#define MEMO_SHAPES 32

/* What rules of one length, with their addresses in the same places, have in common. */
struct shape {
	uint16_t len;
	uint16_t dst_at; /* 0 if the address is not matched */
	uint16_t src_at;
	uint64_t compared[MEMO_WORDS]; /* the bits that must be the same */
};

struct memo_rule {
	const struct shape *shape; /* NULL until there is one */
	uint64_t words[MEMO_WORDS];
};

struct memo {
	struct memo_rule *rules; /* by sending host, and four more */
	const struct shape *latest;
	unsigned int shape_count;
	struct shape shapes[MEMO_SHAPES];
};

int memo_create(struct memo *memo, uint32_t hosts);
void memo_destroy(struct memo *memo);

/* `msg` decoded to `match`, and is right for `host`. A rule that does not suit is passed over. */
void memo_keep(struct memo *memo, uint32_t host, const uint8_t *msg,
	       const struct weft_match *match);

static inline size_t flow_mod_buffer_at(uint8_t version)
{
	return version == WEFT_OF_1_0 ? 64 : 32;
}

static inline bool memo_has_switch(const uint8_t *msg, size_t mac_at, uint16_t switch_number)
{
	return !mac_at || weft_load16(msg + mac_at + MAC_SWITCH_AT) == switch_number;
}

static inline uint64_t memo_differences(const struct memo_rule *rule, const uint8_t *msg,
					size_t len)
{
	uint64_t differ = 0;

	for (size_t i = 0; i < len / 8; i++) {
		uint64_t word;

		memcpy(&word, msg + 8 * i, 8);
		differ |= (word ^ rule->words[i]) & rule->shape->compared[i];
	}
	return differ;
}

static inline bool memo_knows(const struct memo *memo, uint32_t host, uint16_t switch_number,
			      const uint8_t *msg)
{
	const struct memo_rule *rule = &memo->rules[host];
	const struct shape *shape = rule->shape;
	uint64_t differ;

	/* The hosts take turns. */
	__builtin_prefetch(rule + 4);
	__builtin_prefetch(&rule[4].words[8]);
	if (!shape || shape->len != weft_of_len(msg))
		return false;
	/* The usual lengths are spelt out, so that their loops unroll. */
	differ = shape->len == 80    ? memo_differences(rule, msg, 80)
		 : shape->len == 104 ? memo_differences(rule, msg, 104)
				     : memo_differences(rule, msg, shape->len);
	return !differ && memo_has_switch(msg, shape->dst_at, switch_number) &&
	       memo_has_switch(msg, shape->src_at, switch_number);
}

/* The host that a rule would be towards if it had the latest shape, or else UINT32_MAX. */
static inline uint32_t memo_guess_destination(const struct memo *memo, const uint8_t *msg)
{
	const struct shape *shape = memo->latest;

	if (!shape || !shape->dst_at || shape->len != weft_of_len(msg))
		return UINT32_MAX;
	return host_of_mac(msg + shape->dst_at);
}

#endif
