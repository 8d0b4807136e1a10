/*
 * Streams between the control lcore and the workers, so that a Shim's switch is an ordinary
 * session. These functions are for that lcore, or for whoever holds the Shim's lock.
 */
#ifndef WEFT_LINK_ZMQ_PIPE_H
#define WEFT_LINK_ZMQ_PIPE_H

#include "weft_engine.h"

struct pipes;
struct pipe;

/*
 * Only from now on do the workers look for pipes. The engine owns the result. A worker calls `tell`
 * when there is news.
 */
struct pipes *pipes_start(struct weft_engine *engine, void (*tell)(void *arg), void *arg,
			  struct weft_error *err);
/* Whether a worker has written to a pipe or ended one, since the last call. */
bool pipes_have_news(struct pipes *pipes);
/* Frees those that both ends have given up. */
void pipes_sweep(struct pipes *pipes);
/* Wakes the workers whose pipes have changed. */
void pipes_flush(struct pipes *pipes);

/* A connection to the worker that has the fewest. NULL if there is no memory. */
struct pipe *pipe_open(struct pipes *pipes);
/* Resets the worker's stream, and gives the pipe up. */
void pipe_close(struct pipe *pipe);
/* The worker has given its stream up. What it wrote before can still be read. */
bool pipe_has_ended(const struct pipe *pipe);

/* Queues an OpenFlow message, unless more than `limit` bytes would then wait. */
bool pipe_write(struct pipe *pipe, const uint8_t *message, size_t limit);
/* Copies the worker's next OpenFlow message, if it is whole. It stays until pipe_skip(). */
bool pipe_peek(const struct pipe *pipe, uint8_t *message);
void pipe_skip(struct pipe *pipe, size_t len);

#endif
