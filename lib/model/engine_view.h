/* The copy of the engine's state that config/models/weft.map describes. */
#ifndef WEFT_MODEL_ENGINE_VIEW_H
#define WEFT_MODEL_ENGINE_VIEW_H

#include "model.h"
#include "weft_topology.h"

struct engine_settings {
	enum weft_log_level log_level;
	bool spin;
	uint32_t echo_interval_ms;
	uint32_t deadline_ms;
	uint32_t quiet_time_ms;
	uint32_t probe_interval_ms;
	uint32_t link_timeout_ms;
};

struct counter_view {
	char name[64];
	uint64_t value;
};

struct rule_view {
	const char *module;
	const char *match;
	const char *actions;
	uint64_t cookie;
	uint64_t packets;
	uint64_t bytes;
	uint16_t priority;
	uint16_t idle_timeout;
	uint16_t hard_timeout;
	uint8_t table;
	bool in_switch;
};

struct switch_view {
	uint64_t dpid;
	const char *version;
	const char *peer;
	unsigned int worker;
	uint64_t connected_ms;
	struct weft_session_status status; /* less its `peer` */
	struct weft_records ready;	   /* of struct name_view */
	struct weft_records ports;	   /* of struct weft_topology_item */
	struct weft_records rules;
};

struct name_view {
	const char *name;
};

struct module_status {
	const char *id;
	const char *loader;
	const char *link;
	bool up;
	struct weft_records calls; /* of struct counter_view: the engine's, and the module's own */
	struct weft_records counters;
};

struct engine_view {
	const char *version;
	uint64_t uptime_ms;
	unsigned int workers;
	uint64_t cycles_per_second;
	struct weft_records listeners; /* of struct name_view */
	struct engine_settings settings;
	char *xml; /* from malloc() */
	const char *source;
	uint64_t loads;
	struct weft_records switches; /* in rising order */
	struct weft_records modules;
	bool discovery;
	struct weft_records links; /* of struct weft_topology_item */
	struct weft_records counters[WEFT_SET_CYCLES + 1];

	const char *ids[WEFT_LINK_SLOTS]; /* of the modules */
	struct engine_settings settings_before;
	const char *xml_before;
	struct text_block *texts;
	bool failed; /* for want of memory */
};

/* engine_view.c */
int engine_view_attach(struct agent *agent, struct weft_toy_error *err);
void engine_view_clear(struct engine_view *view);
/* These two return NULL, and set `failed`, for want of memory. What they make lasts as the view. */
const char *engine_view_keep(struct engine_view *view, const char *text);
void *engine_view_add(struct engine_view *view, struct weft_records *records, size_t size);

/* engine_state.c: copies what the control lcore has. */
int engine_state_read(struct engine_view *view, const struct weft_toy_request *request,
		      struct weft_toy_error *err);

/* engine_rules.c */
int engine_rules_read(struct engine_view *view, struct switch_view *sw, struct weft_toy_error *err);

/* engine_settings.c */
/* On the control lcore. */
struct engine_settings engine_settings_of(const struct weft_config *config);
/* Puts written settings, and a written composition, into force. */
int engine_settings_write(const struct engine_view *view, struct weft_toy_error *err);

#endif
