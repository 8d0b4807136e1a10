/* One switch's move, as its worker has it. */
#ifndef WEFT_ENGINE_MOVE_H
#define WEFT_ENGINE_MOVE_H

#include "weft_move.h"
#include "weft_of_marker.h"
#include "worker.h"

enum move_phase {
	/* At the source. */
	MOVE_ASKING,   /* for the connection's settings */
	MOVE_OFFERED,  /* waits for the target */
	MOVE_CUTTING,  /* waits for the dummies that divide the events */
	MOVE_DRAINING, /* holds the later ones, and finishes its transactions */
	MOVE_TURNING,  /* waits for the proxies to divide the commands */
	MOVE_SETTLING, /* waits for the replies to the earlier ones, and for a barrier */
	MOVE_SEALED,   /* has given its state away */
	/* At the target. */
	MOVE_ARMING, /* sets its connection up, and joins the proxies */
	MOVE_ARMED,  /* waits for the state */
	MOVE_LOADED,
	MOVE_COMMITTING, /* wants to commit, once it has seen what divides events and commands */
	/* At either. */
	MOVE_DECIDING,	/* has sent its verdict; the first that the switch reports counts */
	MOVE_RELEASING, /* has the switch, and passes on the commands that it held */
	MOVE_REPLAYING, /* and then the events */
	MOVE_YIELDING,	/* does not have it, and waits for the proxies to stop sending */
};

/* What a dummy flow says. It is the last byte of the source address that the flow matches. */
enum dummy {
	DUMMY_CUT,
	DUMMY_COMMIT,
	DUMMY_ABORT,
};

enum {
	CUT_FLOWS = 1, /* FLOW_REMOVEDs */
	CUT_OTHERS = 2,
};

struct move {
	struct weft_move shared;
	LIST_ENTRY(move) entry;
	struct weft_session *session;
	enum move_phase phase;
	bool source;
	uint8_t cuts;	/* the kinds of event that are held from now on */
	bool cancelled; /* it is to end as soon as it can */
	bool unopposed; /* and the other side will give no verdict */
	bool refused;	/* the switch has refused this side's verdict */
	bool asking;	/* the request `xid` is out */
	bool unsettled; /* something has been sent since the last barrier */
	uint32_t xid;	/* of all its own messages to the switch */
	uint64_t deadline;
	uint64_t resend; /* when a verdict that was refused is sent again */

	/* Sets of slots. */
	uint64_t remote; /* the modules behind proxies */
	uint64_t untold; /* those that are yet to be sent `marker` */
	uint64_t joined;
	uint64_t turned;
	uint64_t answered; /* the last marker, with LEFT or RESUMED */
	enum weft_marker_kind marker;

	struct weft_buffer events;
	struct weft_buffer letters;  /* a module's index, and a FLOW_REMOVED for it alone */
	struct weft_buffer commands; /* a struct weft_mail, and its message */
};

static inline struct move *move_of(struct weft_move *shared)
{
	return WEFT_CONTAINER(shared, struct move, shared);
}

static inline bool move_is_cut(const struct move *move)
{
	return move->cuts == (CUT_FLOWS | CUT_OTHERS);
}

/* move.c */
/* Notes the first cause, and cancels the move. */
void move_fail(struct move *move, const char *format, ...) WEFT_PRINTF(2, 3);
void move_report(struct move *move, enum weft_move_report report);
/* Has each proxy sent a marker. Any earlier one must have gone, or no longer matter. */
void move_tell(struct move *move, enum weft_marker_kind kind);
/* Sends those that are left, as far as there is room. Returns whether all have gone. */
bool move_told(struct move *move);
void move_write(struct move *move, enum weft_of_type type, const void *body, size_t len);
/* The same for a request, whose reply clears `asking`. */
void move_ask(struct move *move, enum weft_of_type type);
void move_decide(struct move *move, enum dummy verdict);
/* The outcome is known. */
void move_conclude(struct move *move, bool moved);
const char *move_module_id(const struct move *move, uint64_t slots);

/* move_dummy.c */
void move_send_dummy(struct move *move, enum dummy kind);
/* Returns false for any other message. The session need not have a move. */
bool move_take_dummy(struct weft_session *session, const uint8_t *message);

/* move_hold.c */
/* Whether what is held must go now, whatever it runs into. */
bool move_is_overfull(const struct move *move);
/* Each returns whether nothing of its kind is left. */
bool move_release_commands(struct move *move);
bool move_replay_events(struct move *move);

/* move_image.c. The first is an offer, or with `whole` the state. All fail through move_fail(). */
bool move_save(struct move *move, bool whole);
bool move_load_offer(struct move *move);
bool move_load_state(struct move *move);

/* move_leave.c and move_arrive.c: the phases before MOVE_DECIDING. */
void leave_begin(struct move *move);
void leave_step(struct move *move);
void arrive_begin(struct move *move);
void arrive_load(struct move *move);
void arrive_step(struct move *move);

#endif
