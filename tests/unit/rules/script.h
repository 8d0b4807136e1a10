/* Rules, answers and what the switch gets, as short texts. */
#ifndef TEST_RULES_SCRIPT_H
#define TEST_RULES_SCRIPT_H

#include "../compose/spec_text.h"
#include "../packet/frames.h"
#include "rig.h"

#define PARALLEL(policy, nodes) "<ParallelCall mergePolicy='" policy "'>" nodes "</ParallelCall>"
#define A CALL("a", "")
#define B CALL("b", "")
#define C CALL("c", "")
#define OBSERVER(id) CALL(id, "decidesOn=''")

/* In this order in ABC(). */
enum {
	MODULE_A,
	MODULE_B,
	MODULE_C
};

struct script_rule {
	struct weft_of_flow_mod fm;
	struct weft_action apply[16];
	struct weft_action write[16];
};

/*
 * Words: a command (add by default), priority=, table=, idle=, hard=, cookie=, out_port=, notify,
 * check_overlap, unknown_field, a match; and after "->" actions, write=ACTIONS, meter= and goto=.
 */
void script_parse(const char *text, struct script_rule *rule);
/* Sends a FLOW_MOD ahead of traffic. The switch has yet to take it. */
enum weft_of_error script_send(struct rig *rig, unsigned int module, const char *text);
/* The same, where it must be accepted; and settles. Returns how many FLOW_MODs the switch got. */
unsigned int script_do(struct rig *rig, unsigned int module, const char *text);

/* The text lasts until the next call. */
const char *text(const char *format, ...) WEFT_PRINTF(1, 2);

/* What each module answers: commands with "; " between them, each a rule or "send ACTIONS". */
struct script {
	const char *answers[RIG_MODULES]; /* NULL is silence, and "fail" a failure */
	struct frame seen[RIG_MODULES];	  /* the last packet that it was given */
	uint16_t total_len[RIG_MODULES];
};

/* For `rig->answer`, with a script in `rig->arg`. */
bool script_answer(struct question *question);

/* Takes the messages that the switch has not yet read, and returns them with "; " between them. */
const char *script_unread(struct rig *rig);
/* The ports by which the switch alone would send a packet, as "2,3", "drop" or "ask". */
const char *script_trace(const struct rig *rig, const char *packet);

#endif
