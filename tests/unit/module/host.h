/*
 * Stands in for the engine, for one module. Every command must pass the encoder of the switch's
 * version, and is then written down as text, such as "add in_port=1 -> output:2; out output:2".
 */
#ifndef WEFT_TEST_HOST_H
#define WEFT_TEST_HOST_H

#include "../packet/frames.h"
#include "unit.h"
#include "unit_text.h"
#include "weft_module.h"

#define HOST_SWITCHES 4
#define HOST_TEST(name) cmocka_unit_test_teardown(name, host_unload)

struct host {
	/* What the next event is made from. Loading a module resets these. */
	uint64_t now;
	uint64_t dpid;
	uint32_t switch_index;
	uint32_t buffer_id;
	uint8_t version;
	bool refuse_rules;
	/* The module's last rule, less its actions, and the last frame of its own making. */
	struct weft_of_flow_mod rule;
	struct frame sent;
};

extern struct host host;

int host_start(void **state);
int host_unload(void **state);

/* `settings` is JSON with ' for ", or NULL. Both connect switch 0, on OpenFlow 1.3. */
void host_load(const char *name, const char *settings);
void host_load_on_worker(const char *name, const char *settings, unsigned int worker,
			 unsigned int workers);
/* The error for settings that must be refused. */
const char *host_refusal(const char *name, const char *settings);

/* Each of these returns the commands that the module sent. */
const char *host_event(enum weft_event_type type, const uint8_t *message);
const char *host_frame(uint32_t in_port, struct frame frame);
/* `flows` are as flow_of() reads them, in_port included. */
const char *host_batch(const char *const *flows, unsigned int count);
const char *host_packet(const char *format, ...) WEFT_PRINTF(1, 2);
const char *host_packet_with(struct extras extras, const char *flow);

/* Moves the clock, with ten ticks to a second. */
void host_wait(unsigned int seconds);
/* -1 if the module reports no such counter. */
int64_t host_counter(const char *name);

#endif
