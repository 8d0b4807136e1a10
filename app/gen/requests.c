/* Answers a controller's requests as a switch with empty tables would. */
#include <stdio.h>

#include <rte_common.h>

#include "gen.h"

#define PORT_LEN_1_0 48
#define PORT_LEN_1_3 64
#define FEATURES_LEN 24
#define DESC_LEN 1056
#define MULTIPART_EXPERIMENTER 0xffff
#define FLOW_TABLE_PORT_STATS 0x07
#define COPPER_10G_1_0 0x00c0
#define COPPER_10G_1_3 0x0840
#define PORT_LIVE 0x04

enum {
	BAD_REQUEST = 1,
	ROLE_REQUEST_FAILED = 11
};
enum {
	BAD_MULTIPART = 2,
	BAD_EXPERIMENTER = 3
};
enum {
	BAD_ROLE = 2
};
enum {
	ROLE_UNCHANGED,
	ROLE_EQUAL,
	ROLE_MASTER,
	ROLE_SLAVE
};

enum {
	KIND_AGGREGATE = 2,
	KIND_QUEUE = 5,
	KIND_GROUP_FEATURES = 8,
	KIND_METER_FEATURES = 11
};

static bool is_1_0(const struct gen_switch *sw)
{
	return sw->gen->options.version == WEFT_OF_1_0;
}

/* For errors that only a switch sends, which lib/openflow has no name for. */
static bool refuse(struct gen_switch *sw, uint16_t type, uint16_t code, const uint8_t *msg)
{
	uint8_t body[4 + 64];
	size_t quoted = RTE_MIN((size_t)weft_of_len(msg), sizeof(body) - 4);

	weft_store16(body, type);
	weft_store16(body + 2, code);
	memcpy(body + 4, msg, quoted);
	return session_send(sw, WEFT_OF_ERROR, weft_of_xid(msg), body, 4 + quoted);
}

static void name_port(uint8_t *mac, uint8_t *name, const struct gen_switch *sw, uint8_t port)
{
	memcpy(mac, (uint8_t[]){0x06, sw->number >> 8, sw->number, 0, 0, port}, 6);
	snprintf((char *)name, 16, "port%u", port);
}

/* Writes over zeros, and returns the length. */
static size_t describe_ports(const struct gen_switch *sw, uint8_t *out)
{
	size_t size = is_1_0(sw) ? PORT_LEN_1_0 : PORT_LEN_1_3;

	for (uint8_t port = 1; port <= SWITCH_PORTS; port++, out += size) {
		if (is_1_0(sw)) {
			weft_store16(out, port);
			name_port(out + 2, out + 8, sw, port);
			weft_store32(out + 32, COPPER_10G_1_0);
		} else {
			weft_store32(out, port);
			name_port(out + 8, out + 16, sw, port);
			weft_store32(out + 36, PORT_LIVE);
			weft_store32(out + 40, COPPER_10G_1_3);
			weft_store32(out + 56,
				     10000000); /* kbit/s: the current speed, and the most */
			weft_store32(out + 60, 10000000);
		}
	}
	return size * SWITCH_PORTS;
}

static bool answer_features(struct gen_switch *sw, const uint8_t *msg)
{
	struct gen *gen = sw->gen;
	uint8_t body[FEATURES_LEN + SWITCH_PORTS * PORT_LEN_1_0] = {0};
	size_t len = FEATURES_LEN;

	weft_store64(body, switch_dpid(sw));
	weft_store32(body + 8, gen->options.unbuffered ? 0 : gen->options.in_flight);
	body[12] = is_1_0(sw) ? 1 : 254; /* tables */
	weft_store32(body + 16, FLOW_TABLE_PORT_STATS);
	if (is_1_0(sw)) {
		weft_store32(body + 20, 0x0fff); /* every action */
		len += describe_ports(sw, body + len);
	}
	if (!session_send(sw, WEFT_OF_FEATURES_REPLY, weft_of_xid(msg), body, len))
		return false;
	if (sw->state == SWITCH_HANDSHAKE) {
		sw->state = SWITCH_PROBING;
		sw->probing_since = gen->now;
		gen->connected++;
		gen->phase_deadline = gen->now + gen->options.connect_timeout;
	}
	return true;
}

static size_t describe_switch(const struct gen_switch *sw, char *out)
{
	snprintf(out, 256, "Weft");
	snprintf(out + 256, 256, "Emulated switch");
	snprintf(out + 512, 256, "weft-gen " WEFT_VERSION);
	snprintf(out + 768, 32, "%u", sw->number);
	snprintf(out + 800, 256, "Switch %#" PRIx64, switch_dpid(sw));
	return DESC_LEN;
}

/* Writes over zeros, and returns the length. Lists are empty; records of fixed size stay zero. */
static size_t fill_statistics(const struct gen_switch *sw, uint16_t kind, uint8_t *out)
{
	switch (kind) {
	case WEFT_OF_MULTIPART_DESC:
		return describe_switch(sw, (char *)out);
	case WEFT_OF_MULTIPART_PORT_DESC:
		return describe_ports(sw, out);
	case KIND_AGGREGATE:
		return 24;
	case KIND_GROUP_FEATURES:
		return 40;
	case KIND_METER_FEATURES:
		return 16;
	default:
		return 0;
	}
}

static bool answer_statistics(struct gen_switch *sw, const uint8_t *msg)
{
	uint8_t body[8 + DESC_LEN] = {0};
	size_t head = is_1_0(sw) ? 4 : 8;
	struct weft_of_multipart request;
	enum weft_of_error error = weft_of_multipart_decode(msg, &request);

	_Static_assert(SWITCH_PORTS * PORT_LEN_1_3 <= DESC_LEN, "the ports fit too");
	if (error)
		return session_refuse(sw, error, msg);
	if (request.kind == MULTIPART_EXPERIMENTER)
		return refuse(sw, BAD_REQUEST, BAD_EXPERIMENTER, msg);
	if (request.kind > (is_1_0(sw) ? KIND_QUEUE : WEFT_OF_MULTIPART_PORT_DESC))
		return refuse(sw, BAD_REQUEST, BAD_MULTIPART, msg);
	if (request.more)
		return true;
	weft_store16(body, request.kind);
	return session_send(sw, WEFT_OF_MULTIPART_REPLY, weft_of_xid(msg), body,
			    head + fill_statistics(sw, request.kind, body + head));
}

static bool answer_role(struct gen_switch *sw, const uint8_t *msg)
{
	uint8_t body[16] = {0};
	uint32_t role;

	if (weft_of_len(msg) < WEFT_OF_HEADER_LEN + sizeof(body))
		return session_refuse(sw, WEFT_OF_E_BAD_LEN, msg);
	role = weft_load32(msg + 8);
	if (role > ROLE_SLAVE)
		return refuse(sw, ROLE_REQUEST_FAILED, BAD_ROLE, msg);
	if (role != ROLE_UNCHANGED)
		sw->role = role;
	if (role >= ROLE_MASTER)
		sw->generation = weft_load64(msg + 16);
	weft_store32(body, sw->role ? sw->role : ROLE_EQUAL);
	weft_store64(body + 8, sw->generation);
	return session_send(sw, WEFT_OF_ROLE_REPLY, weft_of_xid(msg), body, sizeof(body));
}

bool requests_answer(struct gen_switch *sw, const uint8_t *msg)
{
	enum weft_of_error error = weft_of_check_len(msg);
	const uint8_t *body = msg + WEFT_OF_HEADER_LEN;
	uint32_t xid = weft_of_xid(msg);

	if (error)
		return session_refuse(sw, error, msg);
	switch (weft_of_type(msg)) {
	case WEFT_OF_HELLO:
		return true;
	case WEFT_OF_ECHO_REQUEST:
		return session_send(sw, WEFT_OF_ECHO_REPLY, xid, body,
				    weft_of_len(msg) - WEFT_OF_HEADER_LEN);
	case WEFT_OF_FEATURES_REQUEST:
		return answer_features(sw, msg);
	case WEFT_OF_SET_CONFIG:
		memcpy(sw->config, body, sizeof(sw->config));
		return true;
	case WEFT_OF_GET_CONFIG_REQUEST:
		return session_send(sw, WEFT_OF_GET_CONFIG_REPLY, xid, sw->config,
				    sizeof(sw->config));
	case WEFT_OF_BARRIER_REQUEST:
		return session_send(sw, WEFT_OF_BARRIER_REPLY, xid, NULL, 0);
	case WEFT_OF_MULTIPART_REQUEST:
		return answer_statistics(sw, msg);
	case WEFT_OF_ROLE_REQUEST:
		return answer_role(sw, msg);
	case WEFT_OF_EXPERIMENTER:
		return refuse(sw, BAD_REQUEST, BAD_EXPERIMENTER, msg);
	default:
		return session_refuse(sw, WEFT_OF_E_BAD_TYPE, msg);
	}
}
