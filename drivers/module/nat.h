/* The NAT's settings. Addresses and ports are in network order unless said otherwise. */
#ifndef WEFT_BUILTIN_NAT_H
#define WEFT_BUILTIN_NAT_H

#include "common.h"

#define NAT_MAX_MAPPINGS 1024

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

static inline bool is_inside(const struct nat_config *config, uint32_t address)
{
	return config->dynamic && (address & config->inside_mask) == config->inside;
}

static inline bool is_whole(const struct mapping *mapping)
{
	return !mapping->ends[PUBLIC].port;
}

int weft_builtin_nat_configure(struct weft_json settings, void **config, struct weft_error *err);

#endif
