/* The result of a call or a larger node, and the ways in which results meet. */
#ifndef WEFT_COMPOSE_RESULT_H
#define WEFT_COMPOSE_RESULT_H

#include "effect.h"
#include "weft_txn.h"

/* The fields that come with a packet and are not in its frame. */
#define PIPELINE_FIELDS                                                                     \
	(WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(IN_PHY_PORT) | WEFT_FIELD_BIT(METADATA) | \
	 WEFT_FIELD_BIT(TUNNEL_ID) | WEFT_FIELD_BIT(PACKET_TYPE))

/* When a held command goes out, around the merged rule and the merged packet. */
enum turn {
	TURN_BEFORE_RULE,
	TURN_BEFORE_PACKET,
	TURN_LAST,
	TURN_NEVER, /* it went into the merge */
};

struct weft_held {
	struct weft_command command;
	struct weft_held *next;
	enum turn turn;
	enum weft_of_error refusal;
	bool sent;
};

/* The packets that would have had the same result: those that agree with this one here. */
struct region {
	const struct weft_flow *mask; /* NULL for none */
	uint64_t pins;		      /* and in these fields, as weft_flow_pin() has it */
	struct weft_of_bytes opaque;  /* and that match these fields */
	bool just_this;		      /* no other packet is known to: there can be no rule */
};

struct weft_result {
	struct effect effect;
	struct region region;
	/* More pins, which count only once the result has a guard. */
	uint64_t pins_if_guarded;

	/* The rule and the release of the packet that stand for all; NULL if nobody gave one. */
	struct weft_held *rule;
	struct weft_held *packet;
	/* While nothing else has been mixed into the effect, these say it as it was written. */
	const struct weft_of_instructions *written_rule;
	const struct weft_actions *written_packet;
	const struct weft_of_instructions *metered;

	/* Results that are sent beside this one, unresolved. */
	struct weft_result *next;

	uint64_t calls;	 /* as in struct weft_derived */
	uint32_t actors; /* as in struct weft_outcome */

	uint16_t idle_timeout;
	uint16_t hard_timeout;
	uint16_t flags;
	bool rule_only; /* another result in the list has the packet */
	bool rule_sent;
	bool unresolved;
	bool veto;
	bool flow_mod; /* some FLOW_MOD was given */
};

/* One node's part in one transaction. */
struct weft_frame {
	const struct weft_node *node;
	struct weft_frame *parent;
	struct weft_frame *first; /* of its children that were entered, in order */
	struct weft_frame *latest;
	struct weft_frame *next;
	struct weft_call *call;
	const struct weft_view *view; /* as it came to the node */
	struct weft_result *result;   /* NULL is silence that depends on nothing */
	uint64_t read;		      /* the fields that its conditions looked at */

	const struct weft_node *stage; /* of a sequence: the next to run */
	unsigned int waiting;	       /* of a parallel node: children that have not ended */
	bool one_stage;
	bool last;     /* no other result will have to be resolved against its own */
	bool flow_mod; /* the result so far, before this node, has one */
};

static inline const struct weft_node *next_reached(const struct weft_txn *txn,
						   const struct weft_node *node)
{
	while (node && !weft_plan_reaches(&txn->plan, node))
		node = node->next;
	return node;
}

/* Makes a call due. NULL if the arena is full. */
static inline struct weft_call *txn_add_call(struct weft_txn *txn, unsigned int module,
					     const struct weft_node *node,
					     const struct weft_view *view)
{
	struct weft_call *call = weft_arena_alloc(&txn->arena, sizeof(*call));

	if (!call)
		return NULL;
	*call = (struct weft_call){.txn = txn,
				   .view = view,
				   .node = node,
				   .module = module,
				   .cookie = txn->view.packet.cookie,
				   .reason = txn->view.packet.reason,
				   .table = txn->view.packet.table_id};
	if (txn->last)
		txn->last->next = call;
	else
		txn->first = call;
	txn->last = call;
	if (!txn->due)
		txn->due = call;
	txn->open++;
	txn->called |= 1U << module;
	return call;
}

/* Walks the composition from its root. The calls from `replay` on have ended, and are not made
 * again. */
void txn_walk(struct weft_txn *txn, enum weft_trigger trigger);
void straight_start(struct weft_txn *txn);
void straight_end_call(struct weft_txn *txn, struct weft_call *call);

/* The fields on which a call's silence depends. */
static inline uint64_t silence_pins(const struct weft_call *call)
{
	return call->node->decides_on_all ? weft_of_matchable(call->txn->version)
					  : call->node->decides_on;
}

/* Silence that depends on `pins`. NULL if the arena is full. */
static inline struct weft_result *result_new(struct weft_txn *txn, uint64_t pins)
{
	struct weft_result *result = weft_arena_alloc(&txn->arena, sizeof(*result));

	if (result)
		*result = (struct weft_result){.region.pins = pins};
	return result;
}

/* `other` shaped the effect of `result`, which holds only where `other` does. */
void result_join(struct weft_txn *txn, struct weft_result *result, const struct weft_result *other);
/* `guard` could have changed each result in the list, had it answered otherwise. */
void result_guard(struct weft_txn *txn, struct weft_result *list, const struct weft_result *guard);
/* Cuts a list down to its first result, which is the one that has the packet. */
void result_keep_packet(struct weft_txn *txn, struct weft_result *list);
/* Tells the author that `result` cannot be composed, and makes it a drop of this packet alone. */
void result_refuse(struct weft_txn *txn, struct weft_result *result);

/* Reads an ended call's commands. `read` is the set of fields that its conditions looked at. */
struct weft_result *answer_result(struct weft_call *call, uint64_t read);
/* Whether the command is a PACKET_OUT of the packet in `view`. */
bool answer_sends_packet(const struct weft_command *command, const struct weft_view *view);

/*
 * The packet that the stage after `so_far` gets, or NULL if the sequence ends here. `so_far` is
 * then a single result.
 */
const struct weft_view *sequence_hand_on(struct weft_txn *txn, struct weft_result *so_far,
					 const struct weft_view *view);
/* `so_far` on the packet `before`, and then `stage` on the packet `after` that it handed on. */
struct weft_result *sequence_merge(struct weft_txn *txn, struct weft_result *so_far,
				   struct weft_result *stage, const struct weft_view *before,
				   const struct weft_view *after);

/* Restates the answer of a call that weft_call_resume() has moved on, for the packet as it came. */
void sequence_resume(struct weft_call *call, struct weft_result *answer);

/* Merges the results of a parallel node's children, which have all ended. */
struct weft_result *parallel_merge(struct weft_txn *txn, const struct weft_frame *frame);

/* For a watcher: before that merge, and after it. The first returns whether any peers conflict. */
bool explain_conflicts(struct weft_txn *txn, const struct weft_frame *frame);
void explain_decision(struct weft_txn *txn, const struct weft_frame *frame,
		      const struct weft_result *result);

/* Sends the merged rules, and then the packet, of a transaction that merges. */
struct emitter {
	struct weft_txn *txn;
	const struct weft_txn_sink *sink;
	void *arg;
	bool buffer_released;
};

/* Returns false if no rule does it. `flow` and `restored` are as for effect_serialize(). */
bool verdict_instructions(struct weft_txn *txn, const struct weft_result *result,
			  const struct weft_flow *flow, struct weft_of_instructions *does,
			  uint64_t *restored);
void verdict_send_rules(struct emitter *out);
void verdict_send_packet(struct emitter *out);

/* Restates a region of packets as `edits` left them in terms of the packets as they came. */
void region_pull_back(struct weft_arena *arena, struct region *region, struct weft_actions edits,
		      const struct weft_view *before, const struct weft_view *after);
/* Writes the region's whole mask. Returns false if it depends on a field that was not read. */
bool region_mask(const struct region *region, const struct weft_view *view, struct weft_flow *mask);

#endif
