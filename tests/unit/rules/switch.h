/* A simulated switch that takes and gives OpenFlow messages, each only when a test lets it. */
#ifndef TEST_RULES_SWITCH_H
#define TEST_RULES_SWITCH_H

#include <stdio.h>
#include <sys/queue.h>

#include "table.h"

#define SWITCH_BUFFERS 16
/* A rule for this group is refused. Any other group sends the controller a copy. */
#define SWITCH_BAD_GROUP 666
/* What each packet counts for. */
#define SWITCH_PACKET_BYTES 100

struct message {
	STAILQ_ENTRY(message) entry;
	uint8_t bytes[];
};

STAILQ_HEAD(messages, message);

void messages_put(struct messages *queue, const uint8_t *bytes);
/* NULL if there is none. Free it. */
struct message *messages_take(struct messages *queue);
void messages_clear(struct messages *queue);

struct sim_switch {
	struct flow_table table;
	struct messages in;
	struct messages out;
	struct fate fate; /* of all packets, since a test last emptied it */
	bool has_buffers;
	unsigned int flow_mods;
	unsigned int packet_outs;
	uint32_t next_buffer;
	struct weft_flow buffers[SWITCH_BUFFERS]; /* in_port is 0 in a free one */
	struct messages *record;		  /* of the FLOW_MODs, or NULL */
	FILE *log;				  /* or NULL */
};

void switch_init(struct sim_switch *sw, uint8_t version);
void switch_end(struct sim_switch *sw);
/* Carries out the next message that it has been sent. Returns false if there is none. */
bool switch_step(struct sim_switch *sw);
void switch_receive(struct sim_switch *sw, const struct weft_flow *packet);
/* Returns false if the packet would be left to the controller. Changes nothing. */
bool switch_trace(const struct sim_switch *sw, const struct weft_flow *packet, enum tie tie,
		  struct fate *fate);

#endif
