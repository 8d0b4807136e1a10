/* The OpenFlow header: versions, and the numbers, roles and lengths of the message types. */
#include "of_wire.h"

/* A length in the table is the least, or with this bit the only one. 0: the version lacks the type.
 */
#define EXACT 0x100
#define IS(len) (EXACT | (len))
#define ALWAYS(len) len, len, len, len, len, len

/* OpenFlow 1.0 has no GROUP_MOD before PORT_MOD, and no TABLE_MOD after it. */
#define OF10_PORT_MOD 15
#define OF10_LATE_SHIFT 2

#define TYPE(id, its_role, ...) [WEFT_OF_##id] = {#id, WEFT_OF_##its_role, {__VA_ARGS__}}

static const struct {
	const char *name;
	uint16_t role;
	uint16_t len[WEFT_OF_1_5]; /* from 1.0 to 1.5 */
} types[WEFT_OF_UNKNOWN + 1] = {
	TYPE(HELLO, SYMMETRIC, ALWAYS(8)),
	TYPE(ERROR, SYMMETRIC, ALWAYS(12)),
	TYPE(ECHO_REQUEST, SYMMETRIC, ALWAYS(8)),
	TYPE(ECHO_REPLY, SYMMETRIC, ALWAYS(8)),
	TYPE(EXPERIMENTER, SYMMETRIC, 12, 16, 16, 16, 16, 16),
	TYPE(FEATURES_REQUEST, REQUEST, ALWAYS(IS(8))),
	TYPE(FEATURES_REPLY, REPLY, 32, 32, 32, IS(32), IS(32), IS(32)),
	TYPE(GET_CONFIG_REQUEST, REQUEST, ALWAYS(IS(8))),
	TYPE(GET_CONFIG_REPLY, REPLY, ALWAYS(IS(12))),
	TYPE(SET_CONFIG, COMMAND, ALWAYS(IS(12))),
	TYPE(PACKET_IN, ASYNC, 18, 24, 26, 34, 34, 34),
	TYPE(FLOW_REMOVED, ASYNC, IS(88), 56, 56, 56, 56, 32),
	TYPE(PORT_STATUS, ASYNC, IS(64), IS(80), IS(80), IS(80), 56, 56),
	TYPE(PACKET_OUT, COMMAND, 16, 24, 24, 24, 24, 24),
	TYPE(FLOW_MOD, COMMAND, 72, 56, 56, 56, 56, 56),
	TYPE(GROUP_MOD, COMMAND, 0, 16, 16, 16, 16, 24),
	TYPE(PORT_MOD, COMMAND, IS(32), IS(40), IS(40), IS(40), 32, 32),
	TYPE(TABLE_MOD, COMMAND, 0, IS(16), IS(16), IS(16), 16, 16),
	TYPE(MULTIPART_REQUEST, REQUEST, 12, 16, 16, 16, 16, 16),
	TYPE(MULTIPART_REPLY, REPLY, 12, 16, 16, 16, 16, 16),
	TYPE(BARRIER_REQUEST, REQUEST, ALWAYS(IS(8))),
	TYPE(BARRIER_REPLY, REPLY, ALWAYS(IS(8))),
	TYPE(QUEUE_GET_CONFIG_REQUEST, REQUEST, IS(12), IS(16), IS(16), IS(16), 0, 0),
	TYPE(QUEUE_GET_CONFIG_REPLY, REPLY, 16, 16, 16, 16, 0, 0),
	TYPE(ROLE_REQUEST, REQUEST, 0, 0, IS(24), IS(24), IS(24), IS(24)),
	TYPE(ROLE_REPLY, REPLY, 0, 0, IS(24), IS(24), IS(24), IS(24)),
	TYPE(GET_ASYNC_REQUEST, REQUEST, 0, 0, 0, IS(8), IS(8), IS(8)),
	TYPE(GET_ASYNC_REPLY, REPLY, 0, 0, 0, IS(32), 8, 8),
	TYPE(SET_ASYNC, COMMAND, 0, 0, 0, IS(32), 8, 8),
	TYPE(METER_MOD, COMMAND, 0, 0, 0, 16, 16, 16),
	TYPE(ROLE_STATUS, ASYNC, 0, 0, 0, 0, 24, 24),
	TYPE(TABLE_STATUS, ASYNC, 0, 0, 0, 0, 24, 24),
	TYPE(REQUESTFORWARD, ASYNC, 0, 0, 0, 0, 16, 16),
	TYPE(BUNDLE_CONTROL, REQUEST, 0, 0, 0, 0, 16, 16),
	TYPE(BUNDLE_ADD_MESSAGE, COMMAND, 0, 0, 0, 0, 24, 24),
	TYPE(CONTROLLER_STATUS, ASYNC, 0, 0, 0, 0, 0, 24),
	TYPE(UNKNOWN, SYMMETRIC, ALWAYS(0)),
};

static const char *const version_names[WEFT_OF_1_5] = {"1.0", "1.1", "1.2", "1.3", "1.4", "1.5"};

static unsigned int length_rule(uint8_t version, unsigned int type)
{
	return weft_of_version_is_known(version) && type < WEFT_OF_UNKNOWN
		       ? types[type].len[version - 1]
		       : 0;
}

enum weft_of_type weft_of_type_of_late(uint8_t version, uint8_t wire_type)
{
	unsigned int type = wire_type;

	if (version == WEFT_OF_1_0 && wire_type >= OF10_PORT_MOD)
		type = wire_type == OF10_PORT_MOD ? WEFT_OF_PORT_MOD : type + OF10_LATE_SHIFT;
	return length_rule(version, type) ? type : WEFT_OF_UNKNOWN;
}

/* The type's number in a version, or -ENOTSUP. */
static int wire_type_of(uint8_t version, enum weft_of_type type)
{
	if (type <= WEFT_OF_FLOW_MOD)
		return type;
	if (!length_rule(version, type))
		return -ENOTSUP;
	if (version != WEFT_OF_1_0)
		return type;
	return type == WEFT_OF_PORT_MOD ? OF10_PORT_MOD : (int)type - OF10_LATE_SHIFT;
}

enum weft_of_role weft_of_role(enum weft_of_type type)
{
	return types[type < WEFT_OF_UNKNOWN ? type : WEFT_OF_UNKNOWN].role;
}

const char *weft_of_type_name(enum weft_of_type type)
{
	return types[type < WEFT_OF_UNKNOWN ? type : WEFT_OF_UNKNOWN].name;
}

const char *weft_of_version_name(uint8_t version)
{
	return weft_of_version_is_known(version) ? version_names[version - 1] : "unknown";
}

int weft_of_version_parse(const char *name)
{
	for (int version = WEFT_OF_1_0; version <= WEFT_OF_1_5; version++) {
		if (strcmp(name, version_names[version - 1]) == 0)
			return version;
	}
	return -EINVAL;
}

enum weft_of_error weft_of_check_len(const uint8_t *msg)
{
	unsigned int rule = length_rule(weft_of_version(msg), weft_of_type(msg));
	unsigned int len = weft_of_len(msg);

	return (rule & EXACT ? len == rule - EXACT : len >= rule) ? WEFT_OF_OK : WEFT_OF_E_BAD_LEN;
}

int weft_of_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_type type, uint32_t xid,
		   const void *body, size_t body_len)
{
	int wire_type = wire_type_of(version, type);

	if (wire_type < 0)
		return wire_type;
	if (size < WEFT_OF_HEADER_LEN || body_len > of_room(size) - WEFT_OF_HEADER_LEN)
		return -ENOSPC;
	if (body_len)
		memmove(out + WEFT_OF_HEADER_LEN, body, body_len);
	return of_put_header(out, version, wire_type, WEFT_OF_HEADER_LEN + body_len, xid);
}
