/* Follows chosen events through the composition. Workers write the steps, as text. */
#ifndef WEFT_TRACE_H
#define WEFT_TRACE_H

#include "weft_flow.h"

struct weft_worker;

#define WEFT_TRACE_STEPS 96

struct weft_trace_step {
	uint64_t at;	  /* nanoseconds since the event was read */
	const char *kind; /* a literal */
	char module[72];
	char text[680];
};

struct weft_trace_event {
	bool done; /* stored with release; until then the rest is its worker's */
	bool emitted;
	uint8_t type; /* enum weft_event_type */
	unsigned int worker;
	uint64_t dpid;
	uint64_t began;
	uint64_t took;
	struct weft_match packet;
	unsigned int count; /* may be more than are kept */
	struct weft_trace_step steps[WEFT_TRACE_STEPS];
};

/* Made with `events` all zero, and then the workers' until each has left it. */
struct weft_trace {
	struct weft_match filter;
	uint64_t dpid;
	bool any_switch;
	unsigned int wanted;
	unsigned int claimed; /* atomic; may pass `wanted` */
	struct weft_trace_event events[];
};

/* For an errand. The worker leaves the trace that it had, and takes up `trace`, which may be NULL.
 */
void weft_trace_visit(struct weft_worker *worker, struct weft_trace *trace);

#endif
