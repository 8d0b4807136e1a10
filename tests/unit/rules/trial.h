/* One drawn case: a world, Weft and a switch for it, and the steps that the property tests take. */
#ifndef TEST_RULES_TRIAL_H
#define TEST_RULES_TRIAL_H

#include "reference.h"
#include "rig.h"

#define TRIAL_PROBES 48

struct trial_kind {
	bool tracked;
	bool proactive;
	bool timeouts;
	bool small_switch;
	bool moves; /* the rules are saved and loaded between steps */
	struct messages
		*flow_mods; /* gets a copy of each, if set; the switch then has no buffers */
};

/* Added up over trials, to show that they reach what they are meant to. */
struct trial_tally {
	unsigned long probed;
	unsigned long forwarded; /* by the switch alone */
	unsigned long expired;
	unsigned long refused;
	unsigned long moved;
};

struct trial {
	struct trial_kind kind;
	struct world world;
	struct rig *rig;
	bool deaf; /* a table-miss rule was refused, so packets are lost */
	struct trial_tally *tally;
	/* After each step, what the switch would do with each of these is checked. */
	struct weft_flow probes[TRIAL_PROBES];
};

/* With a `log`, it tells there all that happens. */
void trial_start(struct trial *trial, uint64_t seed, struct trial_kind kind,
		 struct trial_tally *tally, FILE *log);
void trial_end(struct trial *trial);
struct reference trial_reference(const struct trial *trial);

/* A packet, from the switch's port until all is quiet. */
void trial_packet(struct trial *trial);
/* A module adds, modifies or deletes rules. */
void trial_flow_mod(struct trial *trial);
/* Several of both, with each side's messages taken up in any order. */
void trial_race(struct trial *trial);
void trial_wait(struct trial *trial);
/* A module dies, or comes back and sets up anew. */
void trial_upset(struct trial *trial);
/* Each module's flow statistics are the rules that it would have alone. */
void trial_check_statistics(struct trial *trial);
/* Any of the above that its kind has. */
void trial_step(struct trial *trial);

#endif
