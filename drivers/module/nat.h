/* The NAT's settings and state. Addresses and ports are in network order unless said otherwise. */
#ifndef WEFT_BUILTIN_NAT_H
#define WEFT_BUILTIN_NAT_H

#include "common.h"
#include "table.h"

#define NAT_MAX_MAPPINGS 1024
#define MAX_REWRITES 4

struct endpoint {
	uint32_t address;
	uint16_t port;
};

enum side {
	INSIDE,
	PUBLIC,
	SIDES
};

/* With no ports it maps the whole address, for every protocol. */
struct mapping {
	struct endpoint ends[SIDES];
	uint8_t proto; /* 0 for both TCP and UDP */
};

struct nat_config {
	struct rule_settings rule;
	bool dynamic; /* whether there is an inside prefix and a public address */
	uint32_t inside;
	uint32_t inside_mask;
	uint32_t public_address;
	uint32_t first_port; /* host order */
	uint32_t last_port;
	uint32_t session_timeout;
	uint32_t capacity;
	uint32_t mapping_count;
	struct mapping mappings[NAT_MAX_MAPPINGS];
};

enum counter {
	TRANSLATED,
	OPENED,
	EXPIRED,
	UNSOLICITED,
	UNTRANSLATABLE,
	NO_PORT,
	TABLE_FULL,
	COUNTERS
};

/* By datapath id, since a switch keeps its rules when it reconnects. */
struct half_key {
	uint64_t dpid;
	uint32_t local;
	uint32_t remote;
	uint16_t local_port;
	uint16_t remote_port;
	uint32_t proto;
	uint64_t side;
};
_Static_assert(sizeof(struct half_key) == 2 * TABLE_KEY_UNIT, "a key has no padding");

/* A session is two of these: the connection as it looks inside, and as it looks in public. */
struct half {
	struct half_key key;
	struct half *twin;
	uint64_t expires;
};

struct nat {
	const struct nat_config *config;
	struct table halves;
	struct weft_of_flow_mod rule;
	struct weft_action actions[MAX_REWRITES];
	/* Workers share out the ports, so a switch that reconnects to another meets no old rule. */
	uint32_t first_port;
	uint32_t port_step;
	uint32_t port_count;
	uint64_t counters[COUNTERS];
};

extern const struct weft_module_class weft_builtin_nat;

/* A session ends with its time, or with the public address that it has. */
static inline bool is_live(const struct nat *nat, const struct half *half, uint64_t now)
{
	return now < half->expires && (half->key.side == PUBLIC ? half : half->twin)->key.local ==
					      nat->config->public_address;
}

static inline bool is_inside(const struct nat_config *config, uint32_t address)
{
	return config->dynamic && (address & config->inside_mask) == config->inside;
}

static inline bool is_whole(const struct mapping *mapping)
{
	return !mapping->ends[PUBLIC].port;
}

int weft_builtin_nat_configure(struct weft_json settings, void **config, struct weft_error *err);

/* Returns the inside half, which the caller gives its time, or NULL for want of room. */
struct half *weft_builtin_nat_open(struct nat *nat, const struct half_key *inside_key,
				   const struct half_key *public_key);
void weft_builtin_nat_close(struct nat *nat, struct half *half);

#endif
