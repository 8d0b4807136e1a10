/* What an errand may do on its worker, for those that look at a module's state or change it. */
#ifndef WEFT_VISIT_H
#define WEFT_VISIT_H

#include "weft_engine.h"

unsigned int weft_visit_worker(const struct weft_worker *worker);
uint64_t weft_visit_now(const struct weft_worker *worker);
/* NULL if the worker has let go of the link with this id, or has yet to take it up. */
struct weft_link *weft_visit_link(struct weft_worker *worker, uint32_t id);

/* The index of one of this worker's switches, or -1 if its connection has ended. */
int weft_visit_switch(const struct weft_session *session);
uint64_t weft_visit_dpid(const struct weft_worker *worker, uint32_t switch_index);
/* NULL unless the switch's rules are tracked. */
const struct weft_rules *weft_visit_rules(const struct weft_session *session);

/* Takes over the echo interval, the deadline, the quiet time and `spin`. */
void weft_visit_tune(struct weft_worker *worker, const struct weft_engine_params *params);

/* The rest are for a native module whose link the worker has. */

/*
 * Gives `prompt` an event with which the module can send commands: for `session`, or with NULL for
 * each switch that the module knows.
 */
void weft_visit_prompt(struct weft_worker *worker, struct weft_session *session,
		       const struct weft_link *link,
		       void (*prompt)(void *state, struct weft_event *event), void *state);

/*
 * Deletes every rule that rests on what the module has said or left unsaid, and tells it of its
 * switches again. Returns whether transactions were open, which may yet bring such rules: then do
 * it once more, when weft_visit_restarting() has become false.
 */
bool weft_visit_restart(struct weft_worker *worker, const struct weft_link *link);
bool weft_visit_restarting(const struct weft_worker *worker, const struct weft_link *link);

#endif
