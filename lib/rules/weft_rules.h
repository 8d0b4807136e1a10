/*
 * Who owns which rule. Each module has its own view of a switch's tables, and the switch's real
 * rules are derived from those views; doc/rules.md has the design.
 *
 * A module is named by its slot, a number below 64 that it keeps when the composition changes.
 * There is no I/O: what the switch must get goes to a sink, and what modules must get waits as
 * letters. A store and all its switches belong to one thread.
 */
#ifndef WEFT_RULES_H
#define WEFT_RULES_H

#include <sys/types.h>

#include "weft_of_table.h"
#include "weft_txn.h"

#define WEFT_RULES_SLOTS 64
#define WEFT_RULES_MAX 2000000
/* A tag has no more bits than this, and is never 0. */
#define WEFT_RULES_TAG_BITS 28

struct weft_rules_store;
struct weft_rules;

/* Any thread may read these, with weft_counted(). */
struct weft_rules_usage {
	uint64_t module_rules;
	uint64_t switch_rules;
	uint64_t bytes;
};

/* `max_rules` is for each switch, and `max_bytes` for all. Returns NULL if there is no memory. */
struct weft_rules_store *weft_rules_store_create(unsigned int max_rules, size_t max_bytes);
/* After its switches are closed. */
void weft_rules_store_destroy(struct weft_rules_store *store);
void weft_rules_store_set_time(struct weft_rules_store *store, uint64_t now);
/* Whether `max_bytes` are in use. */
bool weft_rules_store_full(const struct weft_rules_store *store);

/* Neither may call back into this library, except for weft_rules_defer(). */
struct weft_rules_sink {
	/* An error in it belongs to weft_rules_rejected(), unless `tag` is 0. */
	void (*send)(void *arg, const struct weft_command *command, uint32_t tag);
	/* A rule of `author` takes packets from `guard`, which has shown no sign of wanting any. */
	void (*unguarded)(void *arg, unsigned int author, unsigned int guard,
			  const struct weft_match *match);
};

/*
 * For a switch whose tables are empty; give it its modules next. `salt` goes into the cookies, and
 * should differ from that of the switch's last connection. `usage` is kept current until the close.
 */
struct weft_rules *weft_rules_open(struct weft_rules_store *store, uint8_t version, uint32_t salt,
				   struct weft_rules_usage *usage,
				   const struct weft_rules_sink *sink, void *arg);
/* Forgets everything, and sends nothing. */
void weft_rules_close(struct weft_rules *rules);

/* The members that are sets have the bit of each slot. */
struct weft_rules_modules {
	const struct weft_plan
		*plan;	      /* tracked; the last one's specification must still be alive */
	const uint8_t *slots; /* by index in the specification */
	uint64_t reactive;    /* known to answer packets */
	uint64_t translated;  /* speak OpenFlow 1.0, and so expect the packets that they miss */
	uint64_t connected;
	uint64_t starting;  /* connected, and still setting up */
	uint64_t forgotten; /* have lost what they knew since the last call */
};

/* A module that is forgotten, or not in the plan, loses its rules, groups and meters. */
void weft_rules_set_modules(struct weft_rules *rules, const struct weft_rules_modules *modules);
/* Call it at least ten times a second. */
void weft_rules_tick(struct weft_rules *rules);

/* From modules. Each that returns an error has changed nothing. */

/* Counts a message against the module's rate. Returns false, unless `must`, if it is over. */
bool weft_rules_charge(struct weft_rules *rules, unsigned int slot, bool must);

/* A decoded FLOW_MOD. If `reactive`, its rule is only put to use as packets come. */
enum weft_of_error weft_rules_flow_mod(struct weft_rules *rules, unsigned int slot,
				       const struct weft_command *command, bool reactive);

/*
 * Checks a decoded FLOW_MOD or PACKET_OUT against the module's slice, and puts it into the switch's
 * terms. `in_hand` is the packet that it answers, or NULL. What `command` then points to lasts
 * until the next call.
 */
enum weft_of_error weft_rules_translate(struct weft_rules *rules, unsigned int slot,
					struct weft_command *command,
					const struct weft_view *in_hand);

/* A module's request for flow statistics, until the switch has answered Weft's own. */
struct weft_rules_question;

/*
 * The same for any other message, whose `wire` becomes NULL if there is nothing to send. If it sets
 * `*question`, the replies belong to weft_rules_take_statistics().
 */
enum weft_of_error weft_rules_pass(struct weft_rules *rules, unsigned int slot,
				   struct weft_command *command,
				   struct weft_rules_question **question);

/* For a packet's transaction, in this order. */

/* Optional: fetches what some packets that have been read will need into the processor's cache. */
#define WEFT_RULES_PREFETCH_MAX 32
void weft_rules_prefetch(const struct weft_rules *rules, struct weft_txn *const *txns,
			 unsigned int count);
/* Starts it, once the packet has been read: as a copy, if the switch has dealt with the packet. */
void weft_rules_start(struct weft_rules *rules, struct weft_txn *txn);
/* Looks the packet up in the module's rules. Returns false if they spare it the call. */
bool weft_rules_recall(struct weft_rules *rules, unsigned int slot, struct weft_call *call);
/* Before a call that was made, and has not failed, is ended. */
void weft_rules_answered(struct weft_rules *rules, unsigned int slot, struct weft_call *call);
/* The transaction's sink's `install`. */
bool weft_rules_install(struct weft_rules *rules, struct weft_txn *txn, struct weft_derived *rule);

/* From the switch. */

/* Returns false if it is none of the derived rules. */
bool weft_rules_removed(struct weft_rules *rules, const struct weft_of_flow_removed *removed);
void weft_rules_rejected(struct weft_rules *rules, uint32_t tag, const uint8_t *error);
void weft_rules_take_statistics(struct weft_rules *rules,
				const struct weft_rules_question *question, const uint8_t *reply);
void weft_rules_drop_question(struct weft_rules *rules, struct weft_rules_question *question);
/* Edits any other reply or error, in place, to what the module would get if it were alone. */
void weft_rules_show(struct weft_rules *rules, unsigned int slot, uint8_t *message);

/* Messages that wait, first in and first out. Each lasts until it is taken off. */

struct weft_letter {
	const uint8_t *message; /* an ERROR, a FLOW_REMOVED or a reply */
	uint32_t address;
	unsigned int slot;
};

/* The first letter for a module, or NULL. */
const struct weft_letter *weft_rules_letter(const struct weft_rules *rules);
void weft_rules_letter_done(struct weft_rules *rules);

/* One change can take more FLOW_MODs than a connection holds; the sink can leave them here. */
void weft_rules_defer(struct weft_rules *rules, const uint8_t *message);
const uint8_t *weft_rules_deferred(const struct weft_rules *rules);
void weft_rules_deferred_done(struct weft_rules *rules);

/*
 * Moving a switch to another process that runs the same composition. An image holds all that is
 * known of the switch's rules. It names modules by their index in the specification and times by
 * their distance from the save, so the time between a save and its load does not count.
 */

/*
 * Whether no letter, no deferred message and no question waits. The caller sees to the rest: no
 * transaction is open, and the switch has answered a barrier since the sink was last called. The
 * switch's FLOW_REMOVEDs up to the save go to the source, and all later ones to the target.
 */
bool weft_rules_quiet(const struct weft_rules *rules);

/* No image of the rules as they are now is longer. It takes no time to work out. */
size_t weft_rules_image_bound(const struct weft_rules *rules);

/*
 * Writes the image and returns its length; or -EBUSY unless the rules are quiet, or -ENOSPC. It
 * sends nothing, and the rules go on as if it had not been called.
 */
ssize_t weft_rules_save(struct weft_rules *rules, uint8_t *image, size_t room);

/*
 * Takes the place of weft_rules_open() and the first weft_rules_set_modules(), and sends nothing.
 * On the target:
 * 1. Make the plan, and call weft_plan_track() on it. Set the store's time. Do not wipe the switch.
 * 2. Call this. Of `modules` it takes the plan and the slots. Which of the plan's modules are
 *    connected, starting, translated or reactive is as it was at the source.
 * 3. Go on as usual. weft_rules_set_modules() sends nothing if it finds the modules as the source
 *    had them, so call it only once they are connected here, and with none of them `forgotten`.
 * To call the move off, close the rules. The image is not trusted, and not kept. Returns NULL, with
 * the store as it was, if the image is damaged, is of another format, OpenFlow version, datapath or
 * composition, or exceeds the store's limits.
 */
struct weft_rules *weft_rules_load(struct weft_rules_store *store, uint8_t version,
				   const struct weft_rules_modules *modules,
				   struct weft_of_bytes image, struct weft_rules_usage *usage,
				   const struct weft_rules_sink *sink, void *arg,
				   struct weft_error *err);

#endif
