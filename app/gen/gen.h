/* The generator's state. An event is one PACKET_IN, from being sent until its packet is released.
 */
#ifndef WEFT_GEN_H
#define WEFT_GEN_H

#include <inttypes.h>

#include "histogram.h"
#include "memo.h"
#include "recording.h"
#include "weft_framer.h"
#include "weft_stream.h"

/* An event's id is its buffer id. Its low bits are its slot, and the rest count that slot's uses.
 */
#define ID_MASK 0x3fffffffU
/* Set in the ids of probes. The top bit stays clear, for controllers that have no unsigned type. */
#define ID_PROBE 0x40000000U

/* X(name). doc/generator.md says what each one counts. */
#define GEN_COUNTS(X)      \
	X(sent)            \
	X(answered)        \
	X(correct)         \
	X(wrong)           \
	X(duplicate)       \
	X(flooded)         \
	X(dropped)         \
	X(unknown)         \
	X(lost)            \
	X(late)            \
	X(unsent)          \
	X(unlearned)       \
	X(flow_mods)       \
	X(unchecked_rules) \
	X(packet_outs)     \
	X(errors)

struct counts {
#define X(name) uint64_t name;
	GEN_COUNTS(X)
#undef X
};

/* The run as it stood at one time. */
struct snapshot {
	uint64_t time;
	uint64_t busy; /* nanoseconds in turns of the loop that had work */
	struct counts counts;
};

struct event {
	uint64_t sent_at;
	uint64_t due_at; /* where its latency starts */
	uint32_t id;
	uint32_t lost_id; /* the last id of this slot that timed out */
	uint32_t host;
	enum {
		EVENT_NONE,
		EVENT_TRAFFIC,
		EVENT_LEARNING
	} kind;
};

enum switch_state {
	SWITCH_HELLO,
	SWITCH_HANDSHAKE, /* until the controller asks for its features */
	SWITCH_PROBING,	  /* until the controller first answers a PACKET_IN */
	SWITCH_LEARNING,
	SWITCH_READY,
	SWITCH_FINISHED, /* its last echo is answered */
};

struct gen_switch {
	struct gen *gen;
	struct weft_stream *stream; /* NULL before it connects, and after it is closed */
	enum switch_state state;
	uint16_t number; /* from 0 */
	bool ids_wrapped;
	uint32_t next_host;
	uint32_t slots_used; /* those past this were never touched */
	uint32_t free_count;
	uint32_t *free_slots;
	struct event *events;
	uint64_t sent;
	uint8_t *ruled; /* a bit for each host whose packets have a right rule with no buffer */
	uint64_t probing_since;
	uint32_t probes;
	uint32_t role;
	uint64_t generation;
	uint64_t dpid;
	uint8_t config[4]; /* as in SET_CONFIG */
	struct weft_framer framer;
};

enum phase {
	PHASE_SETUP,
	PHASE_IDLE, /* between trials */
	PHASE_WARMUP,
	PHASE_MEASURE,
	PHASE_DRAIN,	/* waits for the events that are out */
	PHASE_FAREWELL, /* an echo on each switch brings out any answer that trails them */
	PHASE_DONE,
};

struct gen {
	struct options options;
	struct hosts hosts;
	struct weft_framer_format format;
	struct weft_net *net;
	struct weft_poller *poller;
	struct weft_target *target;

	struct gen_switch *switches;
	uint32_t slot_mask;
	unsigned int started;	/* switches that have begun to connect */
	unsigned int connected; /* and of those, how many have come so far */
	unsigned int ready;
	unsigned int finished;

	enum phase phase;
	uint64_t now;
	uint64_t busy;
	uint64_t phase_deadline;
	uint64_t traffic_since;
	uint64_t scheduled; /* events that have come due, at a fixed rate */
	uint64_t next_probe;
	uint64_t next_expiry;
	uint64_t sent_before; /* in earlier trials */
	/* If set, it is called in each turn after the set-up, and starts trials or ends the run. */
	void (*director)(struct gen *gen);
	struct search {
		bool on;
		unsigned int trials;
		uint64_t good; /* the highest rate that has passed */
		uint64_t bad;  /* and the lowest that has not */
		uint64_t lost; /* in trials, which is no fault of the run */
		uint64_t own_rate;
	} search;
	struct recording recording;
	uint64_t heard; /* when the last command came */
	bool starved;	/* a switch could not write, and must try again */
	bool failed;
	struct weft_error failure;

	struct counts counts;
	struct snapshot first; /* of the measured time */
	struct snapshot last;
	struct snapshot shown; /* at the last live line */
	struct histogram latency;
	struct memo memo;
	struct weft_of_scratch scratch;
};

static inline uint64_t switch_dpid(const struct gen_switch *sw)
{
	return sw->dpid;
}

static inline bool gen_is_sending(const struct gen *gen)
{
	return gen->phase == PHASE_WARMUP || gen->phase == PHASE_MEASURE;
}

static inline struct snapshot gen_snapshot(const struct gen *gen)
{
	return (struct snapshot){gen->now, gen->busy, gen->counts};
}

/* The event with this id, if it is in flight. */
static inline struct event *event_find(const struct gen_switch *sw, uint32_t id)
{
	struct event *event = &sw->events[id & sw->gen->slot_mask];

	return event->id == id && event->kind != EVENT_NONE ? event : NULL;
}

static inline void event_free(struct gen_switch *sw, struct event *event)
{
	event->kind = EVENT_NONE;
	sw->free_slots[sw->free_count++] = event - sw->events;
}

/* run.c */

/* Runs every phase. `interrupts` counts signals: one ends the traffic, two end the waiting too. */
void gen_run(struct gen *gen, const volatile int *interrupts);

/* For a director, in PHASE_IDLE. A trial comes back to that once its events are in. */
void gen_start_trial(struct gen *gen, uint64_t duration);
void gen_stop_trial(struct gen *gen);
void gen_finish(struct gen *gen);

/* prompt.c, search.c and replay.c are directors. */

void prompt_direct(struct gen *gen);
void search_begin(struct gen *gen);
/* In PHASE_IDLE, while `search.on`. */
void search_step(struct gen *gen);
void search_direct(struct gen *gen);
void replay_direct(struct gen *gen);
/* Takes a FLOW_MOD or PACKET_OUT in answer to a recording, which only has to be well formed. */
void replay_check(struct gen_switch *sw, const uint8_t *msg);

/* session.c */

void session_connect(struct gen_switch *sw);
/* Ends the run. The first cause is the one that is reported. */
void session_fail(struct gen_switch *sw, const char *format, ...) WEFT_PRINTF(2, 3);
/* Both return false if the stream has no room now. */
bool session_send(struct gen_switch *sw, enum weft_of_type type, uint32_t xid, const void *body,
		  size_t len);
bool session_refuse(struct gen_switch *sw, enum weft_of_error error, const uint8_t *msg);
bool session_say_farewell(struct gen_switch *sw);

/* requests.c */

/* Answers what is neither a FLOW_MOD nor a PACKET_OUT. False if the stream has no room now. */
bool requests_answer(struct gen_switch *sw, const uint8_t *msg);

/* events.c */

/* Sends what the phase, the window and the schedule allow. */
void events_send(struct gen_switch *sw);
void events_probe(struct gen_switch *sw);
/* Gives up on the events that were sent before `time`. */
void events_expire(struct gen_switch *sw, uint64_t time);
/* How many events of all switches are due by now at the fixed rate, and when the `index`th is. */
uint64_t events_due(const struct gen *gen);
uint64_t events_due_at(const struct gen *gen, uint64_t index);

/* check.c */

void check_flow_mod(struct gen_switch *sw, const uint8_t *msg);
void check_packet_out(struct gen_switch *sw, const uint8_t *msg);

/* report.c */

void report_live(struct gen *gen);
/* Prints the summary, and returns whether the run passed. */
bool report_summary(const struct gen *gen);

/* The text of the summary, for the trial that runs or else the last. */
void report_trial(const struct gen *gen);

#endif
