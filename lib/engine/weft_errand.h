/*
 * Work that the control lcore has a worker do between two bursts, when none of the worker's state
 * is half changed. The worker's switches wait meanwhile, so an errand does little: one with much to
 * do sends itself again from `done`.
 */
#ifndef WEFT_ERRAND_H
#define WEFT_ERRAND_H

#include "weft_common.h"

struct weft_engine;
struct weft_worker;

/* The sender's, and usually part of something larger. It is left alone until `done`. */
struct weft_errand {
	/* On the worker, in order with the other mail. It may name a session, as mail may. */
	void (*run)(struct weft_errand *errand, struct weft_worker *worker);
	/* Then on the control lcore. */
	void (*done)(struct weft_errand *errand);
};

/* Returns 0, or -EBUSY if the worker has one out for each switch that it can hold, and 64 more. */
int weft_engine_send(struct weft_engine *engine, unsigned int worker, struct weft_errand *errand);

#endif
