/* The state of the wires, and what their files offer each other. */
#ifndef WEFT_LINK_NETIDE_LANE_H
#define WEFT_LINK_NETIDE_LANE_H

#include "fifo.h"
#include "weft_trunk.h"
#include "wires.h"

#define LINE_ALIGNED __attribute__((aligned(64)))
#define LONGEST_MESSAGE (WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX)
/* What may wait for one worker, or the control lcore, before the wire is not read. */
#define INWARD_LIMIT (4 * FIFO_BLOCK)
/* Of one queue, before the switches get their turn. */
#define BURST 1024
/* For room that nothing announces. */
#define RETRY_TIME WEFT_MS

/* Between a wire's home and one party: a worker, or after the last of those the control lcore. */
struct way {
	struct fifo in;
	struct fifo out;
};

struct wire {
	struct wires *wires;
	struct way *ways;
	unsigned int index;

	/* Set as it opens. */
	unsigned int home;
	uint64_t users; /* the parties that may touch it; set last, with release */
	char name[WEFT_STREAM_NAME_LEN];

	/* Written by the control lcore. */
	struct roster roster;
	uint8_t version;
	bool is_shim;
	bool unwanted;
	bool retiring; /* each worker is to take itself out of `users` */

	/* Written by the home. The control lcore reads the first three. */
	uint64_t messages LINE_ALIGNED;
	bool held;
	bool ended; /* it has no stream, and the workers have taken all its input */
	struct weft_stream *stream;
	struct fifo *blocker; /* while it is held: what it waits for */
	bool needs_empty;     /* or else room in */
	uint64_t retry_at;
	bool in_shim;	   /* the home has entered the Shim */
	unsigned int turn; /* the worker whose output comes first */
	size_t have;	   /* of a message that is unfinished */
	uint8_t unfinished[LONGEST_MESSAGE];
};

/* One party's share. The sets are of wires. */
struct lane {
	uint64_t news LINE_ALIGNED; /* raised by the other parties */

	struct wires *wires LINE_ALIGNED;
	struct weft_poller *poller;
	struct weft_worker *worker;
	unsigned int index;
	uint64_t busy;	  /* with more to do at once */
	uint64_t stalled; /* with more to do once there is room */
	uint64_t to_tell; /* the parties that have something in `telling` */
	uint64_t telling[WEFT_ENGINE_MAX_WORKERS + 1];
	uint64_t drops[WIRE_DROP_KINDS];
	uint8_t scratch[LONGEST_MESSAGE];
};

struct wires {
	struct weft_engine *engine;
	struct wires_params params;
	struct weft_stream_handler handler;
	unsigned int control; /* its number as a party, and so the number of workers */
	size_t outward_limit; /* for each party */
	bool attached;
	bool showing;
	uint64_t claimed; /* the wires that are in use */
	struct lane *lanes;
	struct wire all[MAX_WIRES];
};

static inline bool flag(const bool *which)
{
	return __atomic_load_n(which, __ATOMIC_ACQUIRE);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): it is stored to. */
static inline void set_flag(bool *which, bool value)
{
	__atomic_store_n(which, value, __ATOMIC_RELEASE);
}

/* Has `party` look at the wire, after the next lane_flush(). */
static inline void lane_tell(struct lane *lane, const struct wire *wire, unsigned int party)
{
	lane->telling[party] |= WEFT_BIT(wire->index);
	lane->to_tell |= WEFT_BIT(party);
}

static inline void lane_shed(struct lane *lane, enum wire_drop reason)
{
	weft_count(&lane->drops[reason], 1);
}

/* lane.c */
extern const struct weft_stream_handler lane_handler;
/* Has the workers poll their lanes. Returns false if that cannot be yet. */
bool lanes_attach(struct wires *wires);
void lane_raise(struct lane *lane, uint64_t news);
void lane_flush(struct lane *lane);
/* The wires that have news for this party, or work left. */
uint64_t lane_take_news(struct lane *lane);
/* At the home: a copy for the tools bus. */
void lane_show(struct lane *lane, struct wire *wire, enum wire_news news, const uint8_t *message,
	       size_t len);

/* inward.c */
/* At the home, as a stream's `received`. */
size_t inward_read(struct lane *lane, struct wire *wire, const uint8_t *data, size_t len);
/* At the home, for a wire that is held. */
void inward_retry(struct lane *lane, struct wire *wire);
/* Takes what waits for this worker. Returns how much. */
unsigned int inward_drain(struct lane *lane, struct wire *wire);

/* outward.c */
bool outward_send(struct lane *lane, struct wire *wire, struct weft_netide_msg *msg);
/* At the home: writes what waits. Returns how much. */
unsigned int outward_drain(struct lane *lane, struct wire *wire);

#endif
