/* The firewall's settings. */
#ifndef WEFT_BUILTIN_FIREWALL_H
#define WEFT_BUILTIN_FIREWALL_H

#include "common.h"

#define FIREWALL_MAX_RULES 4096

/*
 * A rule takes a packet that has all of `fields` and is covered by `match`. So it needs no
 * prerequisites, and `tcp_dst` alone speaks of TCP over both versions of IP.
 */
struct firewall_rule {
	uint64_t fields;
	bool allow;
	struct weft_match match;
};

struct firewall_config {
	struct rule_settings rule;
	uint32_t count;
	struct firewall_rule
		rules[FIREWALL_MAX_RULES + 1]; /* the last is the default, and takes all */
};

int weft_builtin_firewall_configure(struct weft_json settings, void **config,
				    struct weft_error *err);

#endif
