/*
 * A transaction: one event's way through a composition, and the merge of the modules' answers.
 *
 * It does no I/O and knows no time. Its owner takes the calls that are due, gets the answers in any
 * way and order, and ends each call; that may make further calls due. When it is done, the owner
 * has it emit what the switch must get. One thread.
 */
#ifndef WEFT_TXN_H
#define WEFT_TXN_H

#include "weft_arena.h"
#include "weft_plan.h"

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

/* A packet as one stage gets it. */
struct weft_view {
	struct weft_of_packet_in packet;
	uint64_t unknown; /* fields of `flow` that could not be read */
	struct weft_flow flow;
};

struct weft_txn;
struct weft_frame;
struct weft_held;
struct weft_result;

struct weft_call {
	struct weft_txn *txn;
	const struct weft_view *view;
	unsigned int module; /* index in the specification */
	unsigned int commands;

	/* Private. */
	struct weft_call *next;
	struct weft_frame *frame;
	struct weft_held *first;
	struct weft_held *last;
	bool failed;
	bool overruled;
};

struct weft_txn {
	struct weft_arena arena; /* the owner may use it too */
	struct weft_plan plan;
	uint8_t version;
	unsigned int trigger; /* one WEFT_ON_* */
	unsigned int notes;
	struct weft_view view; /* for other events than packets, only `flow` and `unknown` */

	/* Private. */
	struct weft_call *first;
	struct weft_call *last;
	struct weft_call *due;
	struct weft_result *result;
	unsigned int open;
	uint32_t called;
	bool has_others; /* some command is not a verdict on the packet */
	bool buffer_named;
};

/* What the callbacks get is valid until they return. */
struct weft_txn_sink {
	/* The policy has passed it. */
	void (*send)(void *arg, const struct weft_command *command);
	/* It needs weft_plan_judge(): it is for another switch, or the event was not a packet. */
	void (*submit)(void *arg, const struct weft_command *command, enum weft_origin origin);
	void (*refuse)(void *arg, const struct weft_command *command, enum weft_of_error error);
};

/* Set up `txn->arena` first. Then fill in `txn->view` as the event needs, and start it. */
void weft_txn_init(struct weft_txn *txn, const struct weft_plan *plan, uint8_t version);

/* For `txn->view.packet`, whose bytes must last until the transaction has been emitted. */
void weft_txn_start_packet(struct weft_txn *txn);
/* For any other event. `txn->view.flow` has what conditions can read of it. */
void weft_txn_start_notice(struct weft_txn *txn, enum weft_trigger trigger);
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

#endif
