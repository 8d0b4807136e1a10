/* What the built-in modules share: settings, state, rules and counters. */
#ifndef WEFT_BUILTIN_COMMON_H
#define WEFT_BUILTIN_COMMON_H

#include "weft_module.h"
#include "weft_wire.h"

#define MAX_CAPACITY (1U << 26)
#define MAX_SECONDS (7 * 24 * 3600)

/* The keys of a struct rule_settings, for a module's list of keys. */
#define RULE_KEYS "priority", "idle_timeout", "hard_timeout"

struct rule_settings {
	uint32_t priority;
	uint32_t idle_timeout;
	uint32_t hard_timeout;
};

/* Each reads members of `object`, leaves the result alone if they are absent, and returns 0 or
 * -EINVAL. */
int weft_builtin_uint(struct weft_json object, const char *key, uint32_t min, uint32_t max,
		      uint32_t *result, struct weft_error *err);
int weft_builtin_rule_settings(struct weft_json object, struct rule_settings *rule,
			       struct weft_error *err);

/* Each reads a value that must be there. `mask` is as for weft_text_ipv4(), but only a prefix. */
int weft_builtin_ipv4(struct weft_json value, uint32_t *address, uint32_t *mask,
		      struct weft_error *err);
int weft_builtin_unicast_mac(struct weft_json value, uint8_t mac[WEFT_MAC_LEN],
			     struct weft_error *err);

/* Reads a value into a module's configuration. Returns 0, or anything else with `err` set. */
typedef int element_fn(struct weft_json element, void *config, struct weft_error *err);

/* Reads the array `key`, which may be absent, and has at most `max` elements. */
int weft_builtin_list(struct weft_json object, const char *key, size_t max, element_fn *read,
		      void *config, struct weft_error *err);

/* A module's `configure`: has `read` fill `size` zeroed bytes, which free() releases. */
int weft_builtin_configure(struct weft_json settings, size_t size, element_fn *read, void **config,
			   struct weft_error *err);

/* Zeroed memory near the worker, for rte_free(). Returns NULL with `err` set. */
void *weft_builtin_alloc(size_t size, const struct weft_module_env *env, struct weft_error *err);

/* Asks a switch that has just connected for its unmatched packets. Other events do nothing. */
void weft_builtin_want_packets(struct weft_event *event);

/* Deletes the rules within `match`; unless `out_port` is WEFT_PORT_ANY, only those that output
 * there. */
void weft_builtin_delete(struct weft_event *event, const struct weft_match *match,
			 uint32_t out_port);

void weft_builtin_report(const char *const *names, const uint64_t *counters, size_t count,
			 weft_counter_fn *report, void *arg);

static inline void init_rule(struct weft_of_flow_mod *fm, const struct rule_settings *rule)
{
	weft_of_flow_mod_init(fm, rule->priority);
	fm->idle_timeout = rule->idle_timeout;
	fm->hard_timeout = rule->hard_timeout;
}

/*
 * Installs a rule that covers the event's packet, and gives the packet the same treatment, even if
 * the rule is refused. Returns whether the rule went in.
 */
static inline bool install_rule(struct weft_event *event, struct weft_of_flow_mod *fm)
{
	bool installed;

	fm->buffer_id = event->packet.buffer_id;
	installed = weft_module_flow_mod(event, fm) == 0;
	if (WEFT_UNLIKELY(!installed) ||
	    (fm->buffer_id == WEFT_OF_NO_BUFFER && fm->instructions.apply.count))
		weft_module_forward(event, fm->instructions.apply);
	return installed;
}

/* Drops this packet alone. */
static inline void drop_packet(struct weft_event *event)
{
	weft_module_forward(event, (struct weft_actions){0});
}

#endif
