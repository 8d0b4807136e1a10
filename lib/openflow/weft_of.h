/*
 * OpenFlow: the header, message types, errors, and the messages of a session's own life.
 *
 * For the whole library: there is no I/O, no allocation and no shared state. `msg` is one whole
 * message whose header has been framed, so its length field is at least 8 and that many bytes can
 * be read. Decoded structs point into it. A decoder returns WEFT_OF_OK or the error that the peer
 * should get. An encoder returns the length that it wrote, -ENOSPC if `size` is too small (or the
 * message would pass 65,535 bytes), or -ENOTSUP if the version cannot say it. It may change any of
 * the `size` bytes, and is fastest with 1 KiB or more.
 */
#ifndef WEFT_OF_H
#define WEFT_OF_H

#include "weft_action.h"

#define WEFT_OF_1_0 0x01
#define WEFT_OF_1_1 0x02
#define WEFT_OF_1_2 0x03
#define WEFT_OF_1_3 0x04
#define WEFT_OF_1_4 0x05
#define WEFT_OF_1_5 0x06
/* A set of versions has the bit of each wire version. These are the ones that Weft speaks. */
#define WEFT_OF_VERSIONS ((2U << WEFT_OF_1_5) - (1U << WEFT_OF_1_0))

#define WEFT_OF_HEADER_LEN 8
#define WEFT_OF_MAX_LEN 65535
#define WEFT_OF_NO_BUFFER 0xffffffffU

/* Numbered as from OpenFlow 1.3 on. OpenFlow 1.0's statistics are the multipart types. */
enum weft_of_type {
	WEFT_OF_HELLO,
	WEFT_OF_ERROR,
	WEFT_OF_ECHO_REQUEST,
	WEFT_OF_ECHO_REPLY,
	WEFT_OF_EXPERIMENTER,
	WEFT_OF_FEATURES_REQUEST,
	WEFT_OF_FEATURES_REPLY,
	WEFT_OF_GET_CONFIG_REQUEST,
	WEFT_OF_GET_CONFIG_REPLY,
	WEFT_OF_SET_CONFIG,
	WEFT_OF_PACKET_IN,
	WEFT_OF_FLOW_REMOVED,
	WEFT_OF_PORT_STATUS,
	WEFT_OF_PACKET_OUT,
	WEFT_OF_FLOW_MOD,
	WEFT_OF_GROUP_MOD,
	WEFT_OF_PORT_MOD,
	WEFT_OF_TABLE_MOD,
	WEFT_OF_MULTIPART_REQUEST,
	WEFT_OF_MULTIPART_REPLY,
	WEFT_OF_BARRIER_REQUEST,
	WEFT_OF_BARRIER_REPLY,
	WEFT_OF_QUEUE_GET_CONFIG_REQUEST,
	WEFT_OF_QUEUE_GET_CONFIG_REPLY,
	WEFT_OF_ROLE_REQUEST,
	WEFT_OF_ROLE_REPLY,
	WEFT_OF_GET_ASYNC_REQUEST,
	WEFT_OF_GET_ASYNC_REPLY,
	WEFT_OF_SET_ASYNC,
	WEFT_OF_METER_MOD,
	WEFT_OF_ROLE_STATUS,
	WEFT_OF_TABLE_STATUS,
	WEFT_OF_REQUESTFORWARD,
	WEFT_OF_BUNDLE_CONTROL,
	WEFT_OF_BUNDLE_ADD_MESSAGE,
	WEFT_OF_CONTROLLER_STATUS,
	WEFT_OF_UNKNOWN,
};

enum weft_of_role {
	WEFT_OF_SYMMETRIC, /* either side sends it: hello, error, echo, experimenter, unknown */
	WEFT_OF_COMMAND,   /* changes the switch, which answers only with an error */
	WEFT_OF_REQUEST,   /* the switch answers with a reply; barriers too */
	WEFT_OF_REPLY,
	WEFT_OF_ASYNC, /* the switch sends it unasked */
};

/* Each maps to the nearest type and code of each version. */
enum weft_of_error {
	WEFT_OF_OK,
	WEFT_OF_E_INCOMPATIBLE,
	WEFT_OF_E_BAD_VERSION,
	WEFT_OF_E_BAD_TYPE,
	WEFT_OF_E_BAD_LEN,
	WEFT_OF_E_PERMISSION,
	WEFT_OF_E_BUFFER_EMPTY,
	WEFT_OF_E_BUSY, /* a queue is full; OpenFlow has only "permission" for it */
	WEFT_OF_E_ACTION_TYPE,
	WEFT_OF_E_ACTION_LEN,
	WEFT_OF_E_ACTION_ARGUMENT,
	WEFT_OF_E_ACTION_TOO_MANY,
	WEFT_OF_E_ACTION_ORDER, /* also: cannot be composed */
	WEFT_OF_E_INSTRUCTION,
	WEFT_OF_E_INSTRUCTION_LEN,
	WEFT_OF_E_MATCH_TYPE,
	WEFT_OF_E_MATCH_LEN,
	WEFT_OF_E_MATCH_WILDCARDS,
	WEFT_OF_E_MATCH_MASK,
	WEFT_OF_E_MATCH_VALUE,
	WEFT_OF_E_MATCH_PREREQUISITE,
	WEFT_OF_E_MATCH_DUPLICATE,
	WEFT_OF_E_FLOW_MOD_COMMAND,
	WEFT_OF_E_TABLE_FULL,
	WEFT_OF_E_OVERLAP,
	WEFT_OF_E_BAD_TABLE,
	WEFT_OF_E_BAD_GOTO,
	WEFT_OF_E_IS_SLAVE,
	WEFT_OF_E_STALE_ROLE,
	WEFT_OF_E_BAD_ROLE,
};

static inline uint8_t weft_of_version(const uint8_t *msg)
{
	return msg[0];
}

static inline bool weft_of_version_is_known(uint8_t version)
{
	return version >= WEFT_OF_1_0 && version <= WEFT_OF_1_5;
}

/* Whether a switch sends its controller the packets that no rule matches, without being asked. */
static inline bool weft_of_sends_misses(uint8_t version)
{
	return version < WEFT_OF_1_3;
}

/* Whether a PACKET_IN has the cookie of the rule that sent it. */
static inline bool weft_of_names_sender(uint8_t version)
{
	return version >= WEFT_OF_1_3;
}

/* Whether an ADD that replaces a rule clears its counters, whatever its flags. */
static inline bool weft_of_add_resets_counts(uint8_t version)
{
	return version < WEFT_OF_1_2;
}

static inline uint16_t weft_of_len(const uint8_t *msg)
{
	return weft_load16(msg + 2);
}

static inline uint32_t weft_of_xid(const uint8_t *msg)
{
	return weft_load32(msg + 4);
}

static inline void weft_of_set_xid(uint8_t *msg, uint32_t xid)
{
	weft_store32(msg + 4, xid);
}

enum weft_of_type weft_of_type_of_late(uint8_t version, uint8_t wire_type);

/* Knows the numbering of OpenFlow 1.0 to 1.5. */
static inline enum weft_of_type weft_of_type(const uint8_t *msg)
{
	/* Every version numbers its types alike up to FLOW_MOD. */
	if (WEFT_LIKELY(msg[1] <= WEFT_OF_FLOW_MOD))
		return (enum weft_of_type)msg[1];
	return weft_of_type_of_late(msg[0], msg[1]);
}

enum weft_of_role weft_of_role(enum weft_of_type type);

/* The role of what a switch has sent. It answers a BUNDLE_CONTROL with another. */
static inline enum weft_of_role weft_of_role_from_switch(enum weft_of_type type)
{
	return type == WEFT_OF_BUNDLE_CONTROL ? WEFT_OF_REPLY : weft_of_role(type);
}

/* Whether the other side answers this message with a reply. */
static inline bool weft_of_expects_reply(const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);

	return type == WEFT_OF_ECHO_REQUEST || weft_of_role(type) == WEFT_OF_REQUEST;
}

/* Whether it is a request that means the same if it overtakes its sender's commands. */
static inline bool weft_of_may_overtake(const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);

	return weft_of_expects_reply(msg) && type != WEFT_OF_BARRIER_REQUEST &&
	       type != WEFT_OF_BUNDLE_CONTROL;
}

/* Whether it controls or fills a bundle, as from OpenFlow 1.4 on or by ONF's extension to 1.3. */
bool weft_of_is_bundle(const uint8_t *msg);
/* If `msg` adds a message to a bundle, gives that the xid of `msg`, as a switch demands. */
void weft_of_bundle_follow_xid(uint8_t *msg);

/*
 * Whether a message of valid length would have the switch withhold events from its connection, or
 * send them in Nicira's formats.
 */
bool weft_of_silences_switch(const uint8_t *msg);
/* Edits a SET_CONFIG of valid length so that it asks for whole packets. */
void weft_of_config_insist(uint8_t *msg);

const char *weft_of_type_name(enum weft_of_type type);
const char *weft_of_error_name(enum weft_of_error error);
/* "1.0" to "1.5", or "unknown". */
const char *weft_of_version_name(uint8_t version);
/* The wire version for "1.0" to "1.5", or -EINVAL. */
int weft_of_version_parse(const char *name);

/* Checks the length against what the type and version demand. Unknown types pass. */
enum weft_of_error weft_of_check_len(const uint8_t *msg);

/* A header and `body`, which may be empty: requests, barriers, echoes. */
int weft_of_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_type type, uint32_t xid,
		   const void *body, size_t body_len);

/* Offers the set `versions`, with a bitmap if its highest has them. */
int weft_of_hello_encode(uint8_t *out, size_t size, uint32_t versions, uint32_t xid);
/* The version to speak with the peer that sent this HELLO, or 0 if there is none. */
uint8_t weft_of_hello_negotiate(const uint8_t *msg, uint32_t versions);

struct weft_of_features {
	uint64_t dpid;
	uint32_t buffers;
	uint32_t capabilities;
	uint8_t tables;
	uint8_t auxiliary_id;
};

enum weft_of_error weft_of_features_decode(const uint8_t *msg, struct weft_of_features *features);

struct weft_of_error_msg {
	uint16_t type; /* as on the wire */
	uint16_t code;
	uint32_t experimenter; /* if `type` is 0xffff */
	const uint8_t *data;
	uint16_t len;
};

/* The longest that weft_of_error_encode() writes. */
#define WEFT_OF_ERROR_MAX_LEN 76

/* Answers `len` bytes of `culprit` (at least a header): takes its xid, quotes its first 64 bytes.
 */
int weft_of_error_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_error error,
			 const uint8_t *culprit, size_t len);
/* A failed HELLO, with a reason for people to read. */
int weft_of_hello_failed_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const char *reason);
enum weft_of_error weft_of_error_decode(const uint8_t *msg, struct weft_of_error_msg *error);
/* Sets the xid of an ERROR, and that of the message it quotes if that had the same one. */
void weft_of_error_set_xid(uint8_t *msg, uint32_t xid);

enum weft_of_fault {
	WEFT_OF_FAULT_OTHER,
	WEFT_OF_FAULT_FULL,
	WEFT_OF_FAULT_PORT,
	WEFT_OF_FAULT_GROUP,
	WEFT_OF_FAULT_METER,
};

/* What an ERROR of valid length has against a rule. */
enum weft_of_fault weft_of_error_fault(const uint8_t *msg);
/* For an ERROR about a FLOW_MOD. Each returns false if the quote does not reach that far. */
bool weft_of_error_quoted_cookie(const uint8_t *msg, uint64_t *cookie);
bool weft_of_error_quoted_command(const uint8_t *msg, uint8_t *command);
/* Gives an ERROR the type and code of another, unless those are an experimenter's. */
void weft_of_error_copy_cause(uint8_t *msg, const uint8_t *from);

#endif
