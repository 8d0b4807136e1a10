/*
 * Runs a module of weft_module.h in this process, as a Backend on an engine's TCP link.
 * A client belongs to one thread, on which all the module's callbacks run. It needs no EAL.
 */
#ifndef WEFT_CLIENT_H
#define WEFT_CLIENT_H

#include "weft_module_registry.h"

struct weft_client;

/* Only `module` is required. */
struct weft_client_params {
	const struct weft_module_class *module;
	struct weft_json settings; /* for its `configure` */
	const char *engine;	   /* tcp:HOST:PORT; by default $WEFT_NETIDE_URI */
	const char *id;		   /* in the composition; $WEFT_MODULE_ID, or the module's name */
	unsigned int max_switches; /* 4096 */
	uint64_t heartbeat;	   /* nanoseconds between two; a second */
};

/* Configures and creates the module. The engine need not run yet. Returns NULL with `err` set. */
struct weft_client *weft_client_create(const struct weft_client_params *params,
				       struct weft_error *err);
/* Sends the commands that still wait, tells the module that its switches have gone, and ends it. */
void weft_client_destroy(struct weft_client *client);

/*
 * One turn: sends what waits, waits up to `timeout_ms` (-1 for no limit) for the engine, and has
 * the module answer what has come. It may return sooner, as on a signal. Call it at least every 100
 * ms. It connects, and connects again, by itself. Returns how many messages came, or -EACCES with
 * `err` set if the engine refuses the module.
 */
int weft_client_poll(struct weft_client *client, int timeout_ms, struct weft_error *err);

/* For a program with a loop of its own: readable when weft_client_poll() has input. */
int weft_client_fd(const struct weft_client *client);

/*
 * An event through which to send commands to a switch ahead of traffic, in answer to nothing; NULL
 * if the module does not have that switch. It is valid until the next weft_client_poll(), which
 * sends them. Not for the module's callbacks, which have their own events.
 */
struct weft_event *weft_client_switch(struct weft_client *client, uint64_t dpid);

/* What the module's `create` made. */
void *weft_client_state(const struct weft_client *client);

#endif
