/* How the workers reach a module, and the program that ties a composition to its modules. */
#ifndef WEFT_LINK_H
#define WEFT_LINK_H

#include "weft_cursor.h"
#include "weft_module.h"
#include "weft_spec.h"

/* Enough for two programs, since one drains while the next starts. */
#define WEFT_LINK_SLOTS (2 * WEFT_SPEC_MAX_MODULES)

struct weft_link;
struct weft_poller;
struct weft_session;
struct weft_worker;

/* What goes to a module that answers later. */
struct weft_delivery {
	uint64_t dpid;
	uint32_t nxid;		/* 0 for what needs no fence */
	uint32_t address;	/* of the asker, for a reply or an error; else 0 */
	const uint8_t *message; /* NULL tells that the switch has gone */
	unsigned int worker;
	uint32_t switch_index;
	bool fenced; /* the call ends with a fence, and not after a quiet time */
};

/* A switch, for a link that has a channel for each. Valid until that link's `part`. */
struct weft_link_switch {
	struct weft_session *session;
	struct weft_poller *poller;
	unsigned int worker;
	uint32_t index; /* below `max_switches`, and unique on this worker */
	uint8_t version;
	bool translates; /* the module may speak OpenFlow 1.0 instead */
	uint64_t now;
};

/* These run on the workers. A link has either `packets` and `event`, or `send`. */
struct weft_link_ops {
	/* A module on the worker itself, which has answered when the call returns. */
	void (*packets)(struct weft_link *link, unsigned int worker,
			struct weft_event *const *events, unsigned int count);
	void (*event)(struct weft_link *link, unsigned int worker, struct weft_event *event);
	void (*tick)(struct weft_link *link, unsigned int worker, uint64_t now);
	void (*expect)(struct weft_link *link, unsigned int worker, uint32_t switch_index,
		       const struct weft_of_packet_in *packet);

	/* A module elsewhere. Returns false if there is no room. */
	bool (*send)(struct weft_link *link, struct weft_worker *worker,
		     const struct weft_delivery *delivery);

	/* One with a channel for each switch has these too. weft_channel.h is its way back. */
	/* The module lacks this switch: open its channel, anew if it is open. May be repeated. */
	void (*reach)(struct weft_link *link, const struct weft_link_switch *which);
	/* The switch is no longer the module's, whether or not it was reached. */
	void (*part)(struct weft_link *link, unsigned int worker, uint32_t switch_index);
	/* Returns whether some channel still waits for weft_channel_has_room(). */
	bool (*resume)(struct weft_link *link, unsigned int worker);
	/* For a switch that moves. Writes the channel's state; returns 0 if it is not set up. */
	size_t (*save)(struct weft_link *link, unsigned int worker, uint32_t switch_index,
		       uint8_t *out, size_t size);
	/* Opens the channel in such a state, as the target of `move`. False if the state is bad. */
	bool (*join)(struct weft_link *link, const struct weft_link_switch *which, uint64_t move,
		     struct weft_cursor state);
	/* Gives that channel a later state. */
	bool (*load)(struct weft_link *link, unsigned int worker, uint32_t switch_index,
		     struct weft_cursor state);
};

/* One module. It outlives a program if the next one keeps it. */
struct weft_link {
	const struct weft_link_ops *ops;
	uint32_t id;	/* never 0 and never used again; its low bits are the slot */
	uint64_t state; /* the engine's: see weft_engine_set_link() */
};

static inline unsigned int weft_link_slot(uint32_t id)
{
	return id % WEFT_LINK_SLOTS;
}

/* Read-only once the engine has it. */
struct weft_program {
	struct weft_spec *spec;
	struct weft_link *links[WEFT_SPEC_MAX_MODULES]; /* by index in `spec` */
};

/* A `send` that hands the message to the control lcore, as WEFT_MAIL_TO_MODULE. */
bool weft_link_relay(struct weft_link *link, struct weft_worker *worker,
		     const struct weft_delivery *delivery);

#endif
