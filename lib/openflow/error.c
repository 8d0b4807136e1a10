/* ERROR messages, and the type and code that each version has for our errors. */
#include "of_wire.h"

#define ERROR_LEN 12
#define QUOTE_LEN (WEFT_OF_ERROR_MAX_LEN - ERROR_LEN)

#define TYPE_EXPERIMENTER 0xffff
/* Open vSwitch's extension to 1.0 and 1.1: a vendor, a type and a code come before the quote. */
#define TYPE_NICIRA 0xb0c2
#define NICIRA_LEN 8

/* Types of error. OpenFlow 1.0 has the first three, and then its own number for FLOW_MOD. */
enum {
	HELLO,
	REQUEST,
	ACTION,
	INSTRUCTION,
	MATCH,
	FLOW_MOD,
	ROLE = 11,
	METER_MOD,
	FLOW_MOD_1_0 = 3
};

static const struct {
	const char *name;
	struct {
		uint8_t type;
		uint8_t code;
	} wire[WEFT_OF_1_2]; /* 1.0, 1.1, and from 1.2 on */
} errors[] = {
	[WEFT_OF_OK] = {"no error", {{0}}},
	[WEFT_OF_E_INCOMPATIBLE] = {"no common version", {{HELLO, 0}, {HELLO, 0}, {HELLO, 0}}},
	[WEFT_OF_E_BAD_VERSION] = {"bad version", {{REQUEST, 0}, {REQUEST, 0}, {REQUEST, 0}}},
	[WEFT_OF_E_BAD_TYPE] = {"bad message type", {{REQUEST, 1}, {REQUEST, 1}, {REQUEST, 1}}},
	[WEFT_OF_E_BAD_LEN] = {"bad message length", {{REQUEST, 6}, {REQUEST, 6}, {REQUEST, 6}}},
	[WEFT_OF_E_PERMISSION] = {"not permitted", {{REQUEST, 5}, {REQUEST, 5}, {REQUEST, 5}}},
	[WEFT_OF_E_BUFFER_EMPTY] = {"buffer already used",
				    {{REQUEST, 7}, {REQUEST, 7}, {REQUEST, 7}}},
	[WEFT_OF_E_BUSY] = {"queue full", {{REQUEST, 5}, {REQUEST, 5}, {REQUEST, 5}}},
	[WEFT_OF_E_ACTION_TYPE] = {"bad action type", {{ACTION, 0}, {ACTION, 0}, {ACTION, 0}}},
	[WEFT_OF_E_ACTION_LEN] = {"bad action length", {{ACTION, 1}, {ACTION, 1}, {ACTION, 1}}},
	[WEFT_OF_E_ACTION_ARGUMENT] = {"bad action argument",
				       {{ACTION, 5}, {ACTION, 5}, {ACTION, 5}}},
	[WEFT_OF_E_ACTION_TOO_MANY] = {"too many actions", {{ACTION, 7}, {ACTION, 7}, {ACTION, 7}}},
	[WEFT_OF_E_ACTION_ORDER] = {"unsupported order of actions",
				    {{FLOW_MOD_1_0, 5}, {ACTION, 11}, {ACTION, 11}}},
	[WEFT_OF_E_INSTRUCTION] = {"unsupported instruction",
				   {{FLOW_MOD_1_0, 5}, {INSTRUCTION, 1}, {INSTRUCTION, 1}}},
	[WEFT_OF_E_INSTRUCTION_LEN] = {"bad instruction length",
				       {{REQUEST, 6}, {REQUEST, 6}, {INSTRUCTION, 7}}},
	[WEFT_OF_E_MATCH_TYPE] = {"bad match type", {{FLOW_MOD_1_0, 5}, {MATCH, 0}, {MATCH, 0}}},
	[WEFT_OF_E_MATCH_LEN] = {"bad match length", {{REQUEST, 6}, {MATCH, 1}, {MATCH, 1}}},
	[WEFT_OF_E_MATCH_WILDCARDS] = {"bad wildcards in match",
				       {{FLOW_MOD_1_0, 5}, {MATCH, 5}, {MATCH, 5}}},
	[WEFT_OF_E_MATCH_MASK] = {"bad mask in match", {{FLOW_MOD_1_0, 5}, {MATCH, 5}, {MATCH, 8}}},
	[WEFT_OF_E_MATCH_VALUE] = {"bad value in match",
				   {{FLOW_MOD_1_0, 5}, {MATCH, 7}, {MATCH, 7}}},
	[WEFT_OF_E_MATCH_PREREQUISITE] = {"match lacks a prerequisite",
					  {{FLOW_MOD_1_0, 5}, {MATCH, 6}, {MATCH, 9}}},
	[WEFT_OF_E_MATCH_DUPLICATE] = {"field repeated in match",
				       {{FLOW_MOD_1_0, 5}, {MATCH, 6}, {MATCH, 10}}},
	[WEFT_OF_E_FLOW_MOD_COMMAND] = {"bad FLOW_MOD command",
					{{FLOW_MOD_1_0, 4}, {FLOW_MOD, 6}, {FLOW_MOD, 6}}},
	[WEFT_OF_E_TABLE_FULL] = {"table full", {{FLOW_MOD_1_0, 0}, {FLOW_MOD, 1}, {FLOW_MOD, 1}}},
	[WEFT_OF_E_OVERLAP] = {"rules overlap", {{FLOW_MOD_1_0, 1}, {FLOW_MOD, 3}, {FLOW_MOD, 3}}},
	[WEFT_OF_E_BAD_TABLE] = {"no such table",
				 {{FLOW_MOD_1_0, 5}, {FLOW_MOD, 2}, {FLOW_MOD, 2}}},
	[WEFT_OF_E_BAD_GOTO] = {"goto to a table that is not a later one",
				{{FLOW_MOD_1_0, 5}, {INSTRUCTION, 2}, {INSTRUCTION, 2}}},
	[WEFT_OF_E_IS_SLAVE] = {"the controller is a slave",
				{{REQUEST, 5}, {REQUEST, 5}, {REQUEST, 10}}},
	[WEFT_OF_E_STALE_ROLE] = {"stale generation", {{REQUEST, 5}, {REQUEST, 5}, {ROLE, 0}}},
	[WEFT_OF_E_BAD_ROLE] = {"no such role", {{REQUEST, 5}, {REQUEST, 5}, {ROLE, 2}}},
};

const char *weft_of_error_name(enum weft_of_error error)
{
	return error < WEFT_DIM(errors) ? errors[error].name : "unknown error";
}

static int put_error(uint8_t *out, size_t size, uint8_t version, enum weft_of_error error,
		     uint32_t xid, const void *data, size_t len)
{
	size_t column = version == WEFT_OF_1_0 ? 0 : version == WEFT_OF_1_1 ? 1 : 2;

	if (error == WEFT_OF_OK || error >= WEFT_DIM(errors))
		return -ENOTSUP;
	if (ERROR_LEN + len > of_room(size))
		return -ENOSPC;
	memmove(out + ERROR_LEN, data, len);
	weft_store16(out + 8, errors[error].wire[column].type);
	weft_store16(out + 10, errors[error].wire[column].code);
	return of_put_header(out, version, WEFT_OF_ERROR, ERROR_LEN + len, xid);
}

int weft_of_error_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_error error,
			 const uint8_t *culprit, size_t len)
{
	return put_error(out, size, version, error, weft_of_xid(culprit), culprit,
			 len < QUOTE_LEN ? len : QUOTE_LEN);
}

int weft_of_hello_failed_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const char *reason)
{
	return put_error(out, size, version, WEFT_OF_E_INCOMPATIBLE, xid, reason, strlen(reason));
}

/* Takes any version, since a peer refuses a HELLO in a version of its own choice. */
enum weft_of_error weft_of_error_decode(const uint8_t *msg, struct weft_of_error_msg *error)
{
	size_t len = weft_of_len(msg);
	size_t at = ERROR_LEN;

	if (len < at)
		return WEFT_OF_E_BAD_LEN;
	*error = (struct weft_of_error_msg){.type = weft_load16(msg + 8),
					    .code = weft_load16(msg + 10)};
	if (error->type == TYPE_EXPERIMENTER) {
		at += 4;
		if (len < at)
			return WEFT_OF_E_BAD_LEN;
		error->experimenter = weft_load32(msg + ERROR_LEN);
	}
	error->data = msg + at;
	error->len = len - at;
	return WEFT_OF_OK;
}

void weft_of_error_set_xid(uint8_t *msg, uint32_t xid)
{
	struct weft_of_error_msg error;

	if (weft_of_error_decode(msg, &error) == WEFT_OF_OK && error.type != HELLO) {
		size_t quote = error.data - msg + (error.type == TYPE_NICIRA ? NICIRA_LEN : 0);

		if (quote + WEFT_OF_HEADER_LEN <= weft_of_len(msg) &&
		    weft_of_xid(msg + quote) == weft_of_xid(msg))
			weft_of_set_xid(msg + quote, xid);
	}
	weft_of_set_xid(msg, xid);
}

enum weft_of_fault weft_of_error_fault(const uint8_t *msg)
{
	bool first = weft_of_version(msg) == WEFT_OF_1_0;

	switch (weft_load32(msg + 8)) {
	case FLOW_MOD_1_0 << 16:
		return first ? WEFT_OF_FAULT_FULL : WEFT_OF_FAULT_OTHER;
	case FLOW_MOD << 16 | 1:
		return first ? WEFT_OF_FAULT_OTHER : WEFT_OF_FAULT_FULL;
	case ACTION << 16 | 4:
		return WEFT_OF_FAULT_PORT;
	case ACTION << 16 | 9:
		return first ? WEFT_OF_FAULT_OTHER : WEFT_OF_FAULT_GROUP;
	case ACTION << 16 | 17: /* OpenFlow 1.5, where a meter is an action */
	case METER_MOD << 16 | 2:
		return first ? WEFT_OF_FAULT_OTHER : WEFT_OF_FAULT_METER;
	default:
		return WEFT_OF_FAULT_OTHER;
	}
}

/* The `len` bytes at `at` of the message that an error quotes, or NULL. */
static const uint8_t *quoted(const uint8_t *msg, size_t at, size_t len)
{
	struct weft_of_error_msg error;

	return weft_of_error_decode(msg, &error) || error.len < at + len ? NULL : error.data + at;
}

bool weft_of_error_quoted_cookie(const uint8_t *msg, uint64_t *cookie)
{
	const uint8_t *at = quoted(msg, weft_of_version(msg) == WEFT_OF_1_0 ? 48 : 8, 8);

	if (at)
		*cookie = weft_load64(at);
	return at;
}

bool weft_of_error_quoted_command(const uint8_t *msg, uint8_t *command)
{
	const uint8_t *at = quoted(msg, weft_of_version(msg) == WEFT_OF_1_0 ? 57 : 25, 1);

	if (at)
		*command = *at;
	return at;
}

void weft_of_error_copy_cause(uint8_t *msg, const uint8_t *from)
{
	if (weft_load16(from + 8) != TYPE_EXPERIMENTER)
		memcpy(msg + 8, from + 8, 4);
}
