/*
 * The OpenFlow messages that composition reads and writes, in no version. weft_of.h has the rules
 * for decoders and encoders. Decoding a message and encoding it again in the same version keeps its
 * meaning, including every field, action and instruction that is not understood.
 */
#ifndef WEFT_OF_MESSAGE_H
#define WEFT_OF_MESSAGE_H

#include "weft_of.h"

/* Bytes in the wire format of their message's version. */
struct weft_of_bytes {
	const uint8_t *data;
	uint32_t len;
};

static inline bool weft_of_bytes_equal(struct weft_of_bytes a, struct weft_of_bytes b)
{
	return a.len == b.len && (!a.len || memcmp(a.data, b.data, a.len) == 0);
}

/* The most actions that one list may have. */
#define WEFT_OF_MAX_ACTIONS 1024

/* Room for what decoding cannot leave in the message. Each decoder that takes it starts afresh. */
struct weft_of_scratch {
	struct weft_action actions[2 * WEFT_OF_MAX_ACTIONS];
	uint8_t opaque[WEFT_OF_MAX_LEN];
};

enum weft_of_packet_in_reason {
	WEFT_OF_REASON_NO_MATCH,
	WEFT_OF_REASON_ACTION,
	WEFT_OF_REASON_INVALID_TTL,
	/* From OpenFlow 1.4 on, these tell some actions apart from the applied ones. */
	WEFT_OF_REASON_ACTION_SET,
	WEFT_OF_REASON_GROUP,
	WEFT_OF_REASON_PACKET_OUT,
};

static inline bool weft_of_reason_is_action(uint8_t reason)
{
	return reason != WEFT_OF_REASON_NO_MATCH && reason != WEFT_OF_REASON_INVALID_TTL;
}

struct weft_of_packet_in {
	const uint8_t *data;
	uint16_t len;
	uint16_t total_len; /* more than `len` if the switch cut the packet short */
	uint32_t buffer_id;
	uint32_t in_port; /* WEFT_PORT_ANY if the switch names none */
	uint8_t reason;
	uint8_t table_id;
	uint64_t cookie;	     /* all ones if there is none */
	struct weft_of_bytes fields; /* the match's OXM fields, in_port included; may be empty */
};

enum weft_of_error weft_of_packet_in_decode(const uint8_t *msg, struct weft_of_packet_in *in);
/* From OpenFlow 1.2 on the match is `fields`, or `in_port` alone if that is empty. */
int weft_of_packet_in_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			     const struct weft_of_packet_in *in);
/* weft_packet_parse() of the data, with the pipeline fields filled in; returns what that does. */
uint64_t weft_of_packet_in_flow(const struct weft_of_packet_in *in, struct weft_flow *flow);

struct weft_of_packet_out {
	uint32_t buffer_id;
	uint32_t in_port;
	struct weft_actions actions;
	const uint8_t *data; /* not encoded if there is a buffer */
	uint16_t len;
	/* OpenFlow 1.5: the OXM fields of the match, unless it has `in_port` alone. */
	uint16_t fields_len;
	const uint8_t *fields;
};

enum weft_of_error weft_of_packet_out_decode(const uint8_t *msg, struct weft_of_packet_out *po,
					     struct weft_of_scratch *scratch);
int weft_of_packet_out_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			      const struct weft_of_packet_out *po);

enum weft_of_flow_command {
	WEFT_OF_ADD,
	WEFT_OF_MODIFY,
	WEFT_OF_MODIFY_STRICT,
	WEFT_OF_DELETE,
	WEFT_OF_DELETE_STRICT,
};

/* Flags of a FLOW_MOD, as from OpenFlow 1.3 on. */
#define WEFT_OF_SEND_FLOW_REM 0x0001
#define WEFT_OF_CHECK_OVERLAP 0x0002
#define WEFT_OF_RESET_COUNTS 0x0004
#define WEFT_OF_EMERGENCY 0x8000 /* OpenFlow 1.0 alone */

/* The instructions that a rule has besides applying actions. */
#define WEFT_OF_HAS_METER 0x01
#define WEFT_OF_HAS_CLEAR 0x02
#define WEFT_OF_HAS_WRITE 0x04
#define WEFT_OF_HAS_METADATA 0x08
#define WEFT_OF_HAS_GOTO 0x10

/* All zero drops the packet. OpenFlow 1.0's action list is `apply`. */
struct weft_of_instructions {
	struct weft_actions apply;
	struct weft_actions write;
	struct weft_of_bytes opaque; /* whole instructions that are not understood */
	uint64_t metadata;
	uint64_t metadata_mask;
	uint32_t meter;
	uint8_t goto_table;
	uint8_t has;
};

struct weft_of_flow_mod {
	struct weft_match match;
	struct weft_of_bytes opaque_fields; /* whole OXM fields that are not understood */
	struct weft_of_instructions instructions;
	uint64_t cookie;
	uint64_t cookie_mask;
	uint32_t buffer_id;
	uint32_t out_port;
	uint32_t out_group;
	uint16_t idle_timeout; /* seconds; 0 is for ever */
	uint16_t hard_timeout;
	uint16_t priority;
	uint16_t flags;
	uint16_t importance; /* from OpenFlow 1.4 on */
	uint8_t table_id;
	uint8_t command;
};

/* Whether a MODIFY that finds no rule adds one. */
static inline bool weft_of_modify_adds(uint8_t version, const struct weft_of_flow_mod *fm)
{
	return version < WEFT_OF_1_2 && !fm->cookie_mask;
}

static inline uint16_t weft_of_shorter_timeout(uint16_t a, uint16_t b)
{
	return !a || (b && b < a) ? b : a;
}

/* An ADD to table 0 that matches everything and drops it, with no buffer and no timeout. */
static inline void weft_of_flow_mod_init(struct weft_of_flow_mod *fm, uint16_t priority)
{
	*fm = (struct weft_of_flow_mod){.buffer_id = WEFT_OF_NO_BUFFER,
					.out_port = WEFT_PORT_ANY,
					.out_group = UINT32_MAX,
					.priority = priority};
}

/*
 * OpenFlow 1.0 ignores a field whose prerequisite is not matched, and so it decodes as absent. It
 * ranks a match with no wildcard above all others, and so that decodes with priority 65535. From
 * 1.2 on, Nicira's names for eth_type, ip_proto, icmpv6_type and vlan_vid decode as those fields.
 */
enum weft_of_error weft_of_flow_mod_decode(const uint8_t *msg, struct weft_of_flow_mod *fm,
					   struct weft_of_scratch *scratch);
/*
 * Never widens a match: what the version cannot say, or lacks a prerequisite, is -ENOTSUP. Setting
 * WEFT_FIELD_TP_SRC or WEFT_FIELD_TP_DST from OpenFlow 1.2 on needs a match on the protocol.
 */
int weft_of_flow_mod_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
			    const struct weft_of_flow_mod *fm);

/* The header fields, and in_port, that every switch of this version is taken to match on. */
uint64_t weft_of_matchable(uint8_t version);

/*
 * Adds bits to `mask` until this version can express the match of `flow` under it: prerequisites,
 * whole fields where there are no masks, prefixes where there are only prefixes. The match can only
 * get narrower. Returns false if it cannot be done, as for an IPv6 address in OpenFlow 1.0, or if
 * `mask` has a bit in a field that the packet lacks; `mask` may then have gained bits.
 */
bool weft_of_mask_fit(uint8_t version, const struct weft_flow *flow, struct weft_flow *mask);

struct weft_of_flow_removed {
	struct weft_match match;
	struct weft_of_bytes opaque_fields;
	uint64_t cookie;
	uint64_t packets;
	uint64_t bytes;
	uint32_t duration_sec;
	uint32_t duration_nsec;
	uint16_t priority;
	uint16_t idle_timeout;
	uint16_t hard_timeout;
	uint8_t reason;
	uint8_t table_id;
};

enum weft_of_error weft_of_flow_removed_decode(const uint8_t *msg, struct weft_of_flow_removed *fr,
					       struct weft_of_scratch *scratch);

enum weft_of_port_reason {
	WEFT_OF_PORT_ADDED,
	WEFT_OF_PORT_DELETED,
	WEFT_OF_PORT_MODIFIED,
};

struct weft_of_port_status {
	uint32_t port;
	uint32_t config;
	uint32_t state;
	uint8_t mac[6];
	uint8_t reason;
	bool down; /* by configuration or for want of a link */
	char name[17];
};

enum weft_of_error weft_of_port_status_decode(const uint8_t *msg, struct weft_of_port_status *ps);

/*
 * Writes a FEATURES_REPLY as it would be after a valid PORT_STATUS. Returns 0 if the version does
 * not list ports there, and otherwise what an encoder does.
 */
int weft_of_features_update(uint8_t *out, size_t size, const uint8_t *features,
			    const uint8_t *port_status);

/* The kinds of multipart message that are read here; every version numbers them alike. */
#define WEFT_OF_MULTIPART_DESC 0
#define WEFT_OF_MULTIPART_FLOW 1 /* FLOW_DESC in OpenFlow 1.5 */
#define WEFT_OF_MULTIPART_PORT_DESC 13

struct weft_of_multipart {
	uint16_t kind;
	bool more;
	struct weft_of_bytes body;
};

/* For requests and replies. */
enum weft_of_error weft_of_multipart_decode(const uint8_t *msg, struct weft_of_multipart *part);
int weft_of_multipart_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_type type,
			     uint32_t xid, const struct weft_of_multipart *part);

/* Whether `msg` is a part of a multipart request or reply, and not the last. */
static inline bool weft_of_multipart_goes_on(const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);
	struct weft_of_multipart part;

	return (type == WEFT_OF_MULTIPART_REQUEST || type == WEFT_OF_MULTIPART_REPLY) &&
	       weft_of_multipart_decode(msg, &part) == WEFT_OF_OK && part.more;
}

struct weft_of_flow_stats {
	struct weft_of_flow_mod rule; /* as the ADD that would make it */
	uint64_t packets;
	uint64_t bytes;
	uint32_t duration_sec;
	uint32_t duration_nsec;
};

/* Takes one record off the front of the body of a flow statistics reply, which is not empty. */
enum weft_of_error weft_of_flow_stats_decode(uint8_t version, struct weft_of_bytes *body,
					     struct weft_of_flow_stats *stats,
					     struct weft_of_scratch *scratch);

/* As weft_actions_format(). */
char *weft_of_instructions_format(const struct weft_of_instructions *all, char *out, size_t size);

#endif
