/* The firewall's settings and state. */
#ifndef WEFT_BUILTIN_FIREWALL_H
#define WEFT_BUILTIN_FIREWALL_H

#include "common.h"

#define FIREWALL_MAX_RULES 4096
#define FIREWALL_MATCH_LEN 512

/*
 * A rule takes a packet that has all of `fields` and is covered by `match`. So it needs no
 * prerequisites, and `tcp_dst` alone speaks of TCP over both versions of IP.
 */
struct firewall_rule {
	uint64_t fields;
	bool allow;
	struct weft_match match;
};

/* A rule as it was written. */
struct firewall_line {
	uint32_t sequence;
	bool allow;
	char match[FIREWALL_MATCH_LEN]; /* FIELD=VALUE, with commas between */
};

struct firewall_config {
	struct rule_settings rule;
	uint32_t count;
	struct firewall_rule
		rules[FIREWALL_MAX_RULES + 1]; /* the last is the default, and takes all */
	struct firewall_line lines[FIREWALL_MAX_RULES];
};

enum {
	ALLOWED,
	DROPPED,
	UNREADABLE,
	RULES_SENT,
	COUNTERS
};

struct firewall {
	const struct firewall_config *config;
	struct weft_of_flow_mod drop;
	uint64_t counters[COUNTERS];
};

extern const struct weft_module_class weft_builtin_firewall;

int weft_builtin_firewall_configure(struct weft_json settings, void **config,
				    struct weft_error *err);

#endif
