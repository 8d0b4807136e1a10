/* A whole weftd within the process, and a switch for it. */
#ifndef TEST_FUZZ_ENGINE_H
#define TEST_FUZZ_ENGINE_H

#include "talk.h"
#include "weft_of.h"

#define OPENFLOW_PORT 6653

extern struct player {
	struct line line;
	struct talk talk;
	uint8_t version;
	uint64_t dpid;
	uint32_t ports_xid; /* of the request for them */
} sw;

/* Only the first call has an effect. The engine stops with the process. */
void engine_start(const char *config);
/* Over telemetry. The reply is valid until the next call. */
const char *engine_ask(const char *command, const char *parameter);
/* Loads the composition again if `in` has the word, by which it may have been replaced. */
void engine_restore(struct weft_cursor in, const char *word);

/* Takes a version (1) and a datapath id (1), which chooses among the plans of the composition. */
void switch_choose(struct weft_cursor *in);
void switch_greets(void);
/* Dials, greets and catches up. */
void switch_connects(void);
/* Answers what a switch must, until its echo has come back. */
bool switch_catches_up(int timeout_ms);
void switch_takes(const struct step *step);

#endif
