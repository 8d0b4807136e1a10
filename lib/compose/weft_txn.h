/*
 * A transaction: one event's way through a composition, and the merge of the modules' answers.
 *
 * It does no I/O and knows no time. Its owner takes the calls that are due, gets the answers in any
 * way and order, and ends each call; that may make further calls due. When it is done, the owner
 * has it emit what the switch must get. One thread.
 */
#ifndef WEFT_TXN_H
#define WEFT_TXN_H

#include "weft_plan.h"
#include "weft_view.h"

/* The most commands that one module may send in answer to one packet. */
#define WEFT_CALL_MAX_COMMANDS 1024

/* What happened in a transaction, as bits of `notes`. */
enum weft_txn_note {
	WEFT_TXN_CONFLICT = 1 << 0,
	WEFT_TXN_VETO = 1 << 1,
	WEFT_TXN_NARROWED = 1 << 2,	/* a rule went in narrower than it was written */
	WEFT_TXN_WITHHELD = 1 << 3,	/* a rule did not go in, as it could have been wrong */
	WEFT_TXN_UNCOMPOSABLE = 1 << 4, /* an author was sent an error */
	WEFT_TXN_NO_MEMORY = 1 << 5,	/* the answers were given up */
};

struct weft_txn;
struct weft_frame;
struct weft_held;
struct weft_result;

struct weft_call {
	struct weft_txn *txn;
	const struct weft_view *view;
	const struct weft_node *node; /* NULL for a connect or a copy */
	unsigned int module;	      /* index in the specification */
	unsigned int commands;
	const struct weft_command
		*verdict; /* once it has ended: the new rule for its packet, if any */

	/* With a tracked plan the owner may change these, before the module is called. */
	uint64_t cookie; /* what the module's PACKET_IN says */
	uint8_t reason;
	uint8_t table;
	bool listens; /* a rule of its own asks for a copy of each such packet */
	void *memo;
	struct weft_call *next; /* in the transaction */

	/* Private. */
	struct weft_frame *frame;
	struct weft_result *result; /* if it was read before it had a frame */
	struct weft_held *first;
	struct weft_held *last;
	struct weft_held *recalled;
	const struct weft_of_flow_mod *way; /* see weft_call_resume() */
	bool inexact;
	bool failed;
	bool overruled;
};

/* In a dry run: whether the packet, once edited as `view` says, meets any of these matches. */
typedef bool weft_oracle_fn(struct weft_txn *txn, const struct weft_view *view,
			    struct weft_matches matches);

struct weft_txn {
	struct weft_arena arena; /* the owner may use it too */
	struct weft_plan plan;
	uint8_t version;
	unsigned int trigger; /* one WEFT_ON_* */
	unsigned int notes;
	struct weft_view view; /* for other events than packets, only `flow` and `unknown` */
	uint64_t memo;	       /* the owner's */
	struct weft_call *first;
	/* If the owner sets it, it is told in words of conflicts, policies and narrowing. */
	void (*watch)(struct weft_txn *txn, const char *kind, const char *text);

	/* Private. */
	weft_oracle_fn *oracle;
	struct weft_call *last;
	struct weft_call *due;
	struct weft_result *result;
	/* See straight.c. */
	const struct weft_node *stage;
	struct weft_call *speaker;
	struct weft_call *replay;
	uint64_t silent_pins;
	uint64_t silent_calls;
	bool crowded;
	unsigned int open;
	uint32_t called;
	bool has_others; /* some command is not a verdict on the packet */
	bool buffer_named;
	bool resubmit; /* the packet is to go through the switch's table again */
};

/* The rule that a packet's answers came to. */
struct weft_derived {
	struct weft_of_flow_mod fm;
	uint64_t calls;	     /* those that it depends on, each by the bit of its node's `call` */
	unsigned int author; /* the module that hears of an error in it */
	bool unresolved;     /* its priority is to decide between it and its peers' rules */
};

/* What the callbacks get is valid until they return. */
struct weft_txn_sink {
	/* The policy has passed it. */
	void (*send)(void *arg, const struct weft_command *command);
	/* It needs weft_plan_judge(): it is for another switch, or the event was not a packet. */
	void (*submit)(void *arg, const struct weft_command *command, enum weft_origin origin);
	void (*refuse)(void *arg, const struct weft_command *command, enum weft_of_error error);

	/* With a tracked plan, FLOW_MODs go to these two and never to `send`. */
	/* One that a module wrote. If `reactive`, it is only to be used as packets come. */
	void (*learn)(void *arg, const struct weft_command *command, bool reactive);
	/* May narrow the rule further. Returns false if it did not go in. */
	bool (*install)(void *arg, struct weft_derived *rule);
};

/* Set up `txn->arena` first. Then fill in `txn->view` as the event needs, and start it. */
void weft_txn_init(struct weft_txn *txn, const struct weft_plan *plan, uint8_t version);

/* Parses `txn->view.packet`, whose bytes must last until the transaction has been emitted. */
static inline void weft_txn_read_packet(struct weft_txn *txn)
{
	txn->view.unknown = weft_of_packet_in_flow(&txn->view.packet, &txn->view.flow);
}

/* For a packet that has been read. */
void weft_txn_start_packet(struct weft_txn *txn);
/* For a packet that the switch has dealt with, and of which the set `modules` asked for a copy. */
void weft_txn_start_copy(struct weft_txn *txn, uint32_t modules);
/* For any other event, of concern to the set `modules`. Conditions read `txn->view.flow`. */
void weft_txn_start_notice(struct weft_txn *txn, enum weft_trigger trigger, uint32_t modules);
/* For a connect, which goes to each of the set `modules` whatever the conditions. */
void weft_txn_start_connect(struct weft_txn *txn, uint32_t modules);

/* The next call that is due, or NULL. */
static inline struct weft_call *weft_txn_next_call(struct weft_txn *txn)
{
	struct weft_call *call = txn->due;

	if (call)
		txn->due = call->next;
	return call;
}

/*
 * Adds a copy of a command to an open call. In answer to a packet, a FLOW_MOD or PACKET_OUT for
 * this switch must come decoded, and what that points to must lie in `wire` or be its actions and
 * opaque fields. Any other command needs `wire`. Returns false if there is no room: the answer is
 * then incomplete, so the call fails however it is ended.
 */
bool weft_call_add(struct weft_call *call, const struct weft_command *command);

/*
 * Makes an earlier rule of the module's its verdict, whatever it goes on to send. The rule is not
 * copied. Unless it is `exact`, its match holds for this packet alone.
 */
void weft_call_recall(struct weft_call *call, const struct weft_of_flow_mod *rule,
		      struct weft_author author, bool exact);

/* An earlier rule of the module's cannot be applied: the packet is dropped, and the author told. */
void weft_call_refuse(struct weft_call *call, struct weft_author author);
/*
 * The module's earlier tables have taken the packet to `view`, where it asks for it. `way`, which
 * is not copied, has their edits and matches.
 */
void weft_call_resume(struct weft_call *call, const struct weft_of_flow_mod *way,
		      const struct weft_view *view, bool exact);

/* The module has finished, or it has `failed` and its verdict does not count. */
void weft_call_end(struct weft_call *call, bool failed);

/* Whether a command without a transaction's number reads as an answer to this call's packet. */
bool weft_call_is_about(const struct weft_call *call, const struct weft_command *command);

static inline bool weft_txn_done(const struct weft_txn *txn)
{
	return txn->open == 0;
}

/* Once, when it is done. Then free the arena. */
void weft_txn_emit(struct weft_txn *txn, const struct weft_txn_sink *sink, void *arg);

/* For a watcher. The rule that has answered in the module's place, or NULL. */
const struct weft_command *weft_call_recalled(const struct weft_call *call);
/* While it is emitted: tells the watcher why `sent` is narrower than `author` wrote it, if it is.
 */
void weft_txn_explain_rule(struct weft_txn *txn, unsigned int author,
			   const struct weft_of_flow_mod *sent);

/*
 * A dry run has no packet. It finds what some rules come to together: `oracle` decides the
 * conditions, each call is silent or recalls a rule, and nothing is emitted.
 */
void weft_txn_start_dry(struct weft_txn *txn, weft_oracle_fn *oracle);

struct weft_outcome {
	struct weft_of_instructions does;
	uint64_t restored;    /* fields for which `does` has values from the flow */
	uint32_t actors;      /* the modules whose rules shape it */
	unsigned int culprit; /* one whose rule cannot be composed, or WEFT_NO_MODULE */
	bool drops;
	bool forwards;
	bool tells;	 /* the controller gets a copy */
	bool unresolved; /* as in struct weft_derived */
	bool exact;	 /* one rule can do it */
};

/* Once a dry run is done. `flow` has what is known of the packets. */
void weft_txn_outcome(struct weft_txn *txn, const struct weft_flow *flow,
		      struct weft_outcome *outcome);

#endif
