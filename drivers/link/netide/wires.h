/*
 * NetIDE over byte streams. A wire is one connection, which some worker has accepted: its home.
 * Events, commands and fences stay on the workers, and all else goes to the control lcore.
 * These functions are for that lcore, unless they say otherwise.
 */
#ifndef WEFT_LINK_NETIDE_WIRES_H
#define WEFT_LINK_NETIDE_WIRES_H

#include "roster.h"
#include "weft_engine.h"

#define MAX_WIRES 64

struct wires;
struct wire;

enum wire_drop {
	WIRE_DROP_MALFORMED,
	WIRE_DROP_FOREIGN_MODULE,
	WIRE_DROP_NO_SWITCH,
	WIRE_DROP_QUEUE_FULL,
	WIRE_DROP_BUS_OVERRUN,
	WIRE_DROP_TOO_MANY,
	WIRE_DROP_KINDS,
};

enum wire_news {
	WIRE_MESSAGE,  /* one that the workers do not take */
	WIRE_SEEN_IN,  /* with wires_show(): a copy of one that they have taken */
	WIRE_SEEN_OUT, /* or sent */
	WIRE_CLOSED, /* all that came before has been taken; nothing may name the wire after this */
};

typedef void wire_news_fn(void *arg, struct wire *wire, enum wire_news news, const uint8_t *message,
			  size_t len);
/* Returns false if the message has to wait. */
typedef bool wire_emit_fn(void *arg, struct weft_netide_msg *msg);

/* How a Shim's home reaches its switches. All run there, and all but `enter` between it and
 * `leave`.
 */
struct wire_shim_ops {
	/* Returns 0, -EBUSY for not now, or -ENOENT if that wire is not the Shim's any more. */
	int (*enter)(void *arg, const struct wire *wire);
	void (*leave)(void *arg);
	/* An OpenFlow message. Returns 0, -EAGAIN for later, or -ENOENT for the control lcore. */
	int (*take)(void *arg, uint64_t dpid, const uint8_t *message, uint64_t now);
	/* Returns how many messages it gave, and sets `*more` if there may be others. */
	unsigned int (*give)(void *arg, wire_emit_fn *emit, void *emit_arg, bool *more);
};

struct wires_params {
	size_t max_queued; /* bytes that may wait for one peer */
	uint64_t patience; /* for which one switch that has no room holds a wire up */
	const struct wire_shim_ops *shim;
	void *shim_arg;
};

/* Before the engine starts. NULL for want of memory. */
struct wires *wires_create(struct weft_engine *engine, const struct wires_params *params);
/* Returns the URI with the port that it really has, or NULL. */
const char *wires_listen(struct wires *wires, const char *uri, struct weft_error *err);
/* Once the workers have ended. */
void wires_destroy(struct wires *wires);

/* Once the engine has started. Takes up to `room` pieces of news, and returns how many. */
unsigned int wires_poll(struct wires *wires, unsigned int room, wire_news_fn *take, void *arg);
/* Wakes the workers for what has been sent. */
void wires_flush(struct wires *wires);
void wires_show(struct wires *wires, bool on);
/* These two take NULL too. */
unsigned int wires_count(const struct wires *wires);
uint64_t wires_drops(const struct wires *wires, enum wire_drop reason);
/* The open one with this index below MAX_WIRES, or NULL. */
struct wire *wires_at(struct wires *wires, unsigned int index);

unsigned int wire_index(const struct wire *wire);
/* The peer's address. */
const char *wire_name(const struct wire *wire);
unsigned int wire_home(const struct wire *wire);
struct roster *wire_roster(struct wire *wire);
/* Of NetIDE, for what the workers send. */
void wire_set_version(struct wire *wire, uint8_t version);
/* From now on its OpenFlow messages go to `shim`. */
void wire_set_shim(struct wire *wire);
/* How many messages the workers have taken. */
uint64_t wire_messages(const struct wire *wire);
/* Whether it is not being read, for want of room. */
bool wire_is_held(const struct wire *wire);
/* It comes before whatever a worker sends afterwards. Returns 0, or -EAGAIN if too much waits. */
int wire_send(struct wire *wire, const struct weft_netide_msg *msg);
/* Ends the connection in order. WIRE_CLOSED follows. */
void wire_close(struct wire *wire);

/* Any thread: has the home call the Shim's `give`. */
void wire_poke(struct wire *wire);
/* On a worker: as a link's `send`, for the module `id` on the wire with that index. */
bool wires_deliver(struct wires *wires, unsigned int index, uint32_t id, struct weft_worker *worker,
		   const struct weft_delivery *delivery);

#endif
