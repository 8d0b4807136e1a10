/*
 * What the engine offers a link that ends on the workers, with one connection for all switches.
 * Call most on `worker`, from a stream's handler or a stream driver's poll.
 */
#ifndef WEFT_TRUNK_H
#define WEFT_TRUNK_H

#include "weft_engine.h"
#include "weft_log.h"

/* These two are for the control lcore. The second is weft_engine_listen() for another handler. */
struct weft_worker *weft_trunk_worker(const struct weft_engine *engine, unsigned int index);
/* Returns the URI with the port that it really has, or NULL. */
const char *weft_trunk_listen(struct weft_engine *engine, const char *uri,
			      const struct weft_stream_handler *handler, struct weft_error *err);

unsigned int weft_trunk_index(const struct weft_worker *worker);
uint64_t weft_trunk_now(const struct weft_worker *worker);

/*
 * The worker that must take a command, fence or failure with this `type`, `nxid` and `dpid`; or -1
 * if there is no such switch, or call. Sets a command's `session`.
 */
int weft_trunk_place(struct weft_worker *worker, struct weft_mail *mail);
/*
 * For mail that is placed on this worker. Returns false for a command that had better wait, since
 * its switch has no room. One whose switch has had none for `patience` is taken, and so refused.
 */
bool weft_trunk_take(struct weft_worker *worker, const struct weft_mail *mail, uint64_t patience);

/* The control lcore logs it. Rate-limited. */
void weft_trunk_warn(struct weft_worker *worker, const char *format, ...) WEFT_PRINTF(2, 3);

#endif
