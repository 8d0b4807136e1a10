/* What the codecs of every OpenFlow version share. */
#ifndef OF_WIRE_H
#define OF_WIRE_H

#include <errno.h>

#include "weft_of_message.h"
#include "weft_wire.h"

/* For a helper that is only cheap once its constant arguments are folded in. */
#define OF_INLINE static inline __attribute__((always_inline))

/* The bits of `vlan_vid` that mean something. */
#define OF_VID_BITS 0x1fff

/* The word of a flow that holds `member`. */
#define OF_WORD(member) (offsetof(struct weft_flow, member) / 8)

static inline size_t of_pad8(size_t len)
{
	return (len + 7) & ~(size_t)7;
}

/* How much of a buffer one message may fill. */
static inline size_t of_room(size_t size)
{
	return size < WEFT_OF_MAX_LEN ? size : WEFT_OF_MAX_LEN;
}

/* Returns `len`. */
static inline int of_put_header(uint8_t *out, uint8_t version, uint8_t wire_type, size_t len,
				uint32_t xid)
{
	weft_store32(out, (uint32_t)version << 24 | (uint32_t)wire_type << 16 | len);
	weft_store32(out + 4, xid);
	return (int)len;
}

/* `data` may be NULL if `len` is 0. */
static inline void of_put_bytes(uint8_t *out, const void *data, size_t len)
{
	if (len)
		memcpy(out, data, len);
}

/* Loads a field of 1 to 8 bytes as it lies, for comparing with zero or all ones. */
OF_INLINE uint64_t of_raw(const void *field, size_t len)
{
	uint64_t raw = 0;
	uint32_t head;
	uint16_t tail;

	if (len != 6) {
		memcpy(&raw, field, len);
		return le64toh(raw);
	}
	/* Six bytes copied into a word would go through the stack, and stall the load. */
	memcpy(&head, field, 4);
	memcpy(&tail, (const uint8_t *)field + 4, 2);
	return (uint64_t)tail << 32 | head;
}

OF_INLINE bool of_any(const void *mask, size_t len)
{
	if (len == 16)
		return of_raw(mask, 8) | of_raw((const uint8_t *)mask + 8, 8);
	return of_raw(mask, len);
}

OF_INLINE bool of_whole(const void *mask, size_t len)
{
	if (len == 16)
		return (of_raw(mask, 8) & of_raw((const uint8_t *)mask + 8, 8)) == UINT64_MAX;
	return of_raw(mask, len) == UINT64_MAX >> (64 - 8 * len);
}

#define OF_ANY(member) of_any(&(member), sizeof(member))
#define OF_WHOLE(member) of_whole(&(member), sizeof(member))
#define OF_FILL(member) memset(&(member), 0xff, sizeof(member))

/* Whether a mask has a bit past Ethernet, IPv4, transport ports, ICMP and ARP's operation. */
static inline bool of_mask_has_rare(const struct weft_flow *mask)
{
	uint64_t bits = 0;

	for (size_t i = OF_WORD(arp_sha); i < WEFT_FLOW_WORDS; i++)
		bits |= mask->words[i];
	return bits;
}

/* In pieces, which become vector stores; one memset() becomes a string instruction, slow to start.
 */
static inline void of_match_clear(struct weft_match *match)
{
	enum {
		PIECE = sizeof(*match) / 6
	};

#pragma GCC unroll 6
	for (size_t at = 0; at < sizeof(*match); at += PIECE) {
		memset((uint8_t *)match + at, 0, PIECE);
		__asm__("" ::: "memory");
	}
}

static inline bool of_is_arp(uint16_t eth_type)
{
	return eth_type == WEFT_ETH_ARP || eth_type == WEFT_ETH_RARP;
}

/* The OXM source port of a transport protocol, or -1. The destination port is the next field. */
static inline int of_source_port_field(uint8_t ip_proto)
{
	switch (ip_proto) {
	case IPPROTO_TCP:
		return WEFT_FIELD_TCP_SRC;
	case IPPROTO_UDP:
		return WEFT_FIELD_UDP_SRC;
	case IPPROTO_SCTP:
		return WEFT_FIELD_SCTP_SRC;
	default:
		return -1;
	}
}

/* Decodes one action, whose length field is a multiple of 8 and fits. `action` starts as zero. */
typedef enum weft_of_error of_action_decoder(const uint8_t *wire, size_t len,
					     struct weft_action *action);

/* Decodes `len` bytes of actions into `room`, which holds WEFT_OF_MAX_ACTIONS. */
OF_INLINE enum weft_of_error of_actions_decode(const uint8_t *wire, size_t len,
					       of_action_decoder *decode, struct weft_action *room,
					       struct weft_actions *actions)
{
	uint32_t count = 0;

	while (len) {
		size_t action_len = len >= 8 ? weft_load16(wire + 2) : 0;
		enum weft_of_error error;

		if (WEFT_UNLIKELY(!action_len || action_len % 8 || action_len > len))
			return WEFT_OF_E_ACTION_LEN;
		if (WEFT_UNLIKELY(count == WEFT_OF_MAX_ACTIONS))
			return WEFT_OF_E_ACTION_TOO_MANY;
		memset(&room[count], 0, sizeof(*room));
		error = decode(wire, action_len, &room[count++]);
		if (WEFT_UNLIKELY(error))
			return error;
		wire += action_len;
		len -= action_len;
	}
	*actions = (struct weft_actions){room, count};
	return WEFT_OF_OK;
}

static inline enum weft_of_error of_action_keep(const uint8_t *wire, size_t len,
						struct weft_action *action)
{
	action->type = WEFT_ACTION_OPAQUE;
	action->len = len;
	action->wire = wire;
	return WEFT_OF_OK;
}

static inline int of_action_put_opaque(uint8_t *out, size_t size, const struct weft_action *action)
{
	if (size < action->len)
		return -ENOSPC;
	memcpy(out, action->wire, action->len);
	return action->len;
}

/* Writes an action of `len` bytes, 8 or 16: the type, the length, `arg`, and `more` if it is 16. */
OF_INLINE int of_action_put(uint8_t *out, size_t size, uint16_t type, size_t len, uint32_t arg,
			    uint64_t more)
{
	if (WEFT_UNLIKELY(size < len))
		return -ENOSPC;
	weft_store64(out, (uint64_t)type << 48 | (uint64_t)len << 32 | arg);
	if (len == 16)
		weft_store64(out + 8, more);
	return (int)len;
}

#endif
