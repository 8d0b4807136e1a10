/* The control lcore: it starts the engine, manages the modules, and serves links and telemetry. */
#ifndef WEFT_CONTROL_H
#define WEFT_CONTROL_H

#include "weft_config.h"

struct weft_control;

/* Loads the composition and every module's settings, and starts nothing. Needs no EAL. */
int weft_control_check(const struct weft_config *config, struct weft_error *err);

/* Before the first thread is made, so that signals reach the control loop alone. */
void weft_control_block_signals(void);

/*
 * On the main lcore; every other lcore becomes a worker. `config` must outlive it. Returns NULL
 * with `err` set.
 */
struct weft_control *weft_control_start(const struct weft_config *config, struct weft_error *err);
/* Returns after SIGTERM or SIGINT, when the workers have stopped. SIGHUP reloads the composition.
 */
void weft_control_run(struct weft_control *control);
void weft_control_destroy(struct weft_control *control);

#endif
