/* The state of the engine, of its workers, and of their sessions and transactions. */
#ifndef WEFT_ENGINE_STATE_H
#define WEFT_ENGINE_STATE_H

#include <sys/queue.h>

#include "directory.h"
#include "tracker.h"
#include "weft_counters.h"
#include "weft_cuts.h"
#include "weft_engine.h"
#include "weft_framer.h"
#include "weft_log.h"
#include "weft_of_async.h"
#include "weft_rules.h"
#include "weft_tap.h"
#include "weft_trace.h"

_Static_assert(WEFT_RULES_TAG_BITS <= XID_KIND_SHIFT, "an xid holds a tag");
_Static_assert(WEFT_LINK_SLOTS <= WEFT_RULES_SLOTS,
	       "lib/rules names modules by their links' slots");

#define CACHE_ALIGNED __attribute__((aligned(64)))

#define SET_CONFIG_LEN 12
#define CONFIG_FLAGS 3

/* A transaction number: whether its event is a packet, the worker, and a count. */
#define NXID_PACKET (1U << 30)
#define NXID_WORKER_SHIFT 25
#define NXID_COUNT_MASK ((1U << NXID_WORKER_SHIFT) - 1)

/* A link's `state`: how often it has restarted, and below that its set of versions. */
#define LINK_EPOCH_SHIFT 32

struct rte_mempool;
struct rte_rcu_qsbr;
struct rte_ring;

enum session_state {
	SESSION_FREE,
	SESSION_HELLO,	  /* waits for the switch's HELLO */
	SESSION_FEATURES, /* waits for its FEATURES_REPLY */
	SESSION_CLAIMING, /* waits for the control lcore to grant its datapath id */
	SESSION_STANDBY,  /* another instance may drive the switch: only echoes are answered */
	SESSION_UP,
	SESSION_ENDING,	 /* takes and sends nothing more; cleared away at the end of this loop */
	SESSION_RETIRED, /* waits for the control lcore to release it */
};

struct weft_session {
	struct weft_worker *worker;
	struct weft_stream *stream;
	enum session_state state;
	uint8_t version;
	bool claimed;
	bool paused;
	bool reset;    /* it is to end at once, not in order */
	bool unsynced; /* some module may not have been told of the switch */
	bool frozen;   /* in a move: nothing that a module does may reach the switch */
	bool probed;   /* the control lcore waits to hear that it is alive */
	uint32_t index;
	uint64_t serial;
	uint64_t dpid;
	uint64_t heard;	  /* when it last sent bytes; in the handshake, when it connected */
	uint64_t give_up; /* when the echo that is out counts as lost; 0 if none is */

	struct move *move; /* NULL unless it is leaving or arriving */
	/* Those that moves have sent, and that may come back even after their ends. */
	uint32_t dummy_packets;
	uint64_t dummy_until;

	struct weft_plan plan;
	uint64_t slots;	    /* of the plan's modules */
	uint64_t connected; /* slots of the modules that were told of the switch */
	uint64_t starting;  /* of those, the ones that have not finished setting up */
	uint64_t
		in_setup; /* and those whose controller waits for a reply before it takes packets */
	/* Of the modules whose absence is a drop: those whose set-up has failed, or is overdue. */
	uint64_t failed;
	uint64_t overdue;
	uint64_t asked;	     /* and those without fences that have had a packet */
	uint64_t translated; /* slots of the modules that see it in OpenFlow 1.0 */
	uint64_t warned;     /* slots of the modules whose rules the log has warned of */
	STAILQ_HEAD(, transaction) queue; /* in the order of the switch's events */
	uint64_t queued;
	uint64_t packet_ins;
	unsigned int requests;
	uint64_t full_since;   /* when a trunk's command found no room, if none has had any since */
	uint64_t asking_since; /* the same for requests */
	uint32_t continued;    /* the xid of a request of which more parts are to come, or 0 */

	struct weft_rules *rules; /* NULL unless they are tracked */
	struct weft_rules_usage usage;
	uint64_t forgotten; /* slots of the modules whose rules are yet to go */
	/* The last transaction under a plan whose rules are all to be deleted, or NULL. */
	struct transaction *wipe_after;
	/* So that one test on the way out covers all. */
	union {
		struct {
			bool spilling; /* its output waits in `rules`, as the stream has enough */
			bool tapped;   /* its messages are copied, for tools or a capture */
			bool watched;  /* its move wants to know of any output */
		};
		uint32_t diverted;
	};
	uint8_t tapped_ahead; /* messages that have been copied and not yet taken */
	bool named;	      /* the capture has had its peer's name */
	bool owing;	      /* it is spilling, or `rules` has letters */
	unsigned int credit;  /* events that it may bring although its output is backed up */

	uint8_t *features;		      /* a block with the FEATURES_REPLY */
	TAILQ_ENTRY(weft_session) entry;      /* among the worker's free, live or ending ones */
	TAILQ_ENTRY(weft_session) wait_entry; /* among its paused ones */
	TAILQ_ENTRY(weft_session) owing_entry;
	char peer[WEFT_STREAM_NAME_LEN];
	struct weft_framer framer;
	uint32_t overdue_nxids[WEFT_LINK_SLOTS];

	uint8_t *old_features; /* if it may be translated: a block with its FEATURES_REPLY of 1.0 */
	uint32_t ports_xid;
	bool awaits_ports; /* for that, and no module is told of it meanwhile */

	bool surveyed;	    /* the control lcore has had all news of its ports */
	uint64_t next_trap; /* when the rule that catches probes is to be renewed */

	/* See overload.c. */
	uint64_t backlog_since;
	uint32_t backlog_xid;
	bool overloaded;
	bool unsheddable; /* it is paused at a message that is no PACKET_IN */

	unsigned int claim; /* on its address's share, if the switch has connected */

	uint64_t proxied; /* slots of the modules that are behind weft-proxy */
	uint32_t dial;	  /* the control lcore's number for it, if Weft has connected; else 0 */
	const char *why;  /* it has ended */
	bool was_driven;  /* and has gone on standby since */
	/* What the modules have set for this connection, as another would need it too. */
	bool has_async;
	uint8_t config[4];
	uint64_t
		config_wishes[CONFIG_FLAGS]; /* for each of its flags, the slots that have set it */
	struct weft_of_async async;
} CACHE_ALIGNED;

TAILQ_HEAD(session_list, weft_session);

/* One event given to one module. */
struct job {
	struct weft_event event; /* for a native module */
	struct weft_session *session;
	struct route *route;
	struct weft_call *call; /* NULL outside a transaction, and once it has ended */
	bool as_written;	/* its commands go straight to the switch */
	bool released;		/* one of those has named the packet's buffer */
	bool released_by_rule;
	bool parsed; /* outside a transaction: `view` has been filled in */
	bool got_rule;
	bool got_packet;
	struct weft_view *view;

	TAILQ_ENTRY(job) entry; /* among its route's */
	struct job *sibling;	/* among its transaction's that went to a module elsewhere */
	const void *home;	/* its transaction, for a prefetch that reads nothing else */
	uint32_t nxid;
	uint64_t sent;
	uint64_t heard; /* when its last command came */
};

/* A command that waits behind its author's earlier ones. */
struct trailer {
	STAILQ_ENTRY(trailer) entry;
	struct route *route;
	uint32_t address;
	enum weft_origin origin;
	uint8_t message[];
};

struct transaction {
	struct weft_txn txn;
	STAILQ_ENTRY(transaction) entry;
	struct weft_session *session;
	const struct weft_program *program;
	const uint8_t *message; /* the event */
	enum weft_event_type type;
	uint64_t holders; /* slots of the modules that have commands waiting here */
	uint64_t starts;  /* of a connect: slots of the modules that it sets up */
	uint64_t opened;
	struct weft_trace_event *trace; /* usually NULL */
	struct job *jobs;
	STAILQ_HEAD(, trailer) trailers;
};

/* A link, as one worker has it. */
struct route {
	struct weft_link *link; /* NULL if the slot is free */
	uint32_t id;
	unsigned int slot;
	int module;	/* its index in the current program, or -1 */
	uint64_t state; /* the link's, as last seen */
	bool remote;
	bool no_fence;
	bool tenant;
	bool fails_closed; /* some call to it has onFailure="drop" */
	bool has_overdue;  /* some session may be waiting for a late fence of its */
	uint64_t deadline;
	uint64_t quiet_time;
	uint64_t progress; /* when it last ended its oldest call */
	/* Oldest first: calls that are open elsewhere, or native ones that are yet to be made. */
	TAILQ_HEAD(, job) jobs;
	uint64_t counters[WEFT_LINK_COUNTER_KINDS];
};

struct weft_worker {
	struct weft_engine *engine;
	struct weft_engine_params params;
	unsigned int index;
	unsigned int lcore;
	struct weft_poller *poller;
	struct weft_framer_format framing;
	struct weft_arena_source arena_source;
	struct rte_mempool *transactions;
	/* Those that have been used, last first: the pool would hand out the coldest. */
	struct transaction *spare;
	struct rte_ring *inbox;
	struct rte_ring *outbox;
	size_t high_water;
	unsigned int mail_reserve;

	uint64_t now;
	uint64_t next_tick;
	uint64_t next_deadline; /* no open call ends by itself before this */
	uint64_t stop_by;	/* 0 until the engine stops */
	uint64_t generation;	/* the engine's, as last seen */
	uint64_t mark;		/* the cycle count when `stage` began */
	enum weft_stage stage;
	bool estimating;		   /* see poll_input() */
	unsigned int full_polls;	   /* in a row */
	uint32_t shares[WEFT_STAGE_KINDS]; /* of the last full poll that was timed, in 65,536ths */
	unsigned int lines_left;	   /* of the log; each tick adds some */
	unsigned int ticks;
	bool posted;
	bool unreported; /* it has not been quiescent since it took up `program` */
	bool made_room;	 /* a paused session may be able to go on */
	bool reporting;	 /* a native module is being told of an error */

	const struct weft_program *program;
	const struct weft_program *draining; /* the one before, until its transactions have ended */
	unsigned int open;		     /* transactions */
	unsigned int open_before;	     /* of those, under `draining` */
	uint64_t remote_slots;
	uint64_t channel_slots; /* of those, the modules with a channel for each switch */
	uint64_t stalled_slots; /* and of those, the ones with a channel that is not read */
	uint64_t due_slots;	/* native modules with calls to be made */

	struct weft_session *sessions;
	uint64_t next_serial;
	struct session_list free;
	struct rte_hash *addresses;
	uint16_t *address_counts; /* by their place in `addresses` */
	struct session_list live;
	struct session_list ending;
	struct session_list paused;
	struct session_list owing;
	LIST_HEAD(, move) moves;
	bool leased;
	struct weft_rules_store *rules;

	struct job **calls; /* open ones elsewhere, by the low bits of the nxid */
	uint32_t call_mask;
	uint32_t open_calls;
	uint32_t next_nxid;
	struct tracker tracker;
	struct tap *taps[WEFT_TAP_KINDS]; /* NULL until opened */
	unsigned int tapping;		  /* the bit of each kind that is on */
	struct weft_trace *trace;	  /* NULL unless events are being traced */
	uint64_t answered;		  /* packets, in this turn */
	uint64_t cycle_ns;		  /* as a 32.32 fixed-point number */

	uint64_t counters[WEFT_COUNTER_KINDS];
	uint64_t drops[WEFT_DROP_KINDS];
	uint64_t cycles[WEFT_STAGE_KINDS];
	struct route routes[WEFT_LINK_SLOTS];

	/* For events that need no transaction. */
	struct job batch[WEFT_MODULE_BATCH];
	struct weft_event *batch_events[WEFT_MODULE_BATCH];
	struct weft_view batch_views[WEFT_MODULE_BATCH];

	struct weft_of_scratch scratch;
	uint8_t outgoing[WEFT_OF_MAX_LEN]; /* a message on its way to a switch */
	struct weft_cuts cuts;
	uint8_t incoming[WEFT_OF_MAX_LEN];  /* or to a module */
	uint8_t native[WEFT_OF_MAX_LEN];    /* a native module's command, where it has to be kept */
	uint8_t to_module[WEFT_OF_MAX_LEN]; /* translated messages */
	uint8_t from_module[WEFT_OF_MAX_LEN];

	struct directory directory; /* has each session from SESSION_UP until it is cleared away */
} CACHE_ALIGNED;

struct weft_engine {
	struct weft_net *net;
	struct weft_blocks *blocks;
	struct rte_rcu_qsbr *rcu;
	unsigned int worker_count;
	struct weft_worker *workers[WEFT_ENGINE_MAX_WORKERS];
	int wake_fd;

	/* Written by the control lcore, seldom; each is read after an acquire of `generation`. */
	const struct weft_program *program;
	bool stopping;
	unsigned int tapping;
	uint64_t lease; /* 0 for no limit; renewed without a new generation */
	uint64_t generation;

	/* The control lcore's own. */
	uint64_t token CACHE_ALIGNED;
	uint32_t to_wake;
	unsigned int launched;
	unsigned int errands[WEFT_ENGINE_MAX_WORKERS]; /* that are out */

	bool dozing CACHE_ALIGNED;
	unsigned int finished;
};

static inline void count(struct weft_worker *worker, enum weft_counter counter)
{
	weft_count(&worker->counters[counter], 1);
}

static inline void shed(struct weft_worker *worker, enum weft_drop reason)
{
	weft_count(&worker->drops[reason], 1);
}

/* For a set that the control lcore reads while the worker changes it. Relaxed: it orders nothing.
 */
static inline void publish(uint64_t *set, uint64_t value)
{
	__atomic_store_n(set, value, __ATOMIC_RELAXED);
}

#endif
