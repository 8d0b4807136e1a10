/* The Shim: another controller that holds switches' connections, and passes their messages on. */
#ifndef WEFT_LINK_ZMQ_SHIM_H
#define WEFT_LINK_ZMQ_SHIM_H

#include <pthread.h>

#include "router.h"

#define SWITCH_BUCKETS 256
#define MAX_RELAYED 16384

/* A module's message in another protocol than OpenFlow. Its replies carry `nxid`. */
struct relayed {
	uint32_t nxid;
	uint32_t own_nxid;
	uint32_t module_id;
	bool answered;
	uint64_t dpid;
};

struct shim {
	struct peer peer;
	bool present; /* it has been heard on the connection in `peer` */
	bool greeted;
	bool additions;
	bool asked; /* our last HELLO has had no answer */
	uint64_t asked_at;
	uint64_t next_look;
	struct protocols offered; /* in our last HELLO */
	struct protocols spoken;  /* in its own */
	void *monitor;		  /* tells of closed connections; NULL until a Shim is heard */

	/*
	 * The lock is for what follows. It is recursive. A worker only tries it, once for a burst.
	 */
	pthread_mutex_t lock;
	struct wire *wire;    /* whose home works the pipes, if the Shim is on the TCP link */
	bool called;	      /* that home has met something for the control lcore */
	struct pipes *pipes;  /* NULL until a Shim has brought a switch */
	bool unsent;	      /* some pipe may have more */
	unsigned int repeats; /* FEATURES_REPLYs of each switch that are no new connection */
	uint64_t repeat_until;
	unsigned int switch_count;
	TAILQ_HEAD(, shim_switch) switches;
	LIST_HEAD(, shim_switch) buckets[SWITCH_BUCKETS];
	uint8_t message[WEFT_OF_MAX_LEN];

	uint32_t last_nxid;
	struct relayed relayed[MAX_RELAYED]; /* the latest, by nxid */
};

static inline void shim_lock(struct shim *shim)
{
	pthread_mutex_lock(&shim->lock);
}

static inline void shim_unlock(struct shim *shim)
{
	pthread_mutex_unlock(&shim->lock);
}

/* shim.c */
int shim_start(struct router *router, struct weft_error *err);
void shim_stop(struct router *router);
/* Whether this message, from a peer that is no Backend, is one for shim_take(). */
bool shim_is_sender(const struct router *router, const struct peer *peer,
		    const struct weft_netide_msg *msg);
void shim_take(struct router *router, const struct peer *peer, const struct weft_netide_msg *msg);
void shim_lose(struct router *router, const char *why);
/* As socket_send(). */
int shim_send(struct router *router, struct weft_netide_msg *msg);
/* Runs timers, and sends a burst of the workers' output. Returns how much. */
unsigned int shim_poll(struct router *router);
/* Wakes the workers for what has been taken. */
void shim_flush(const struct router *router);

/* shim_wire.c */
extern const struct wire_shim_ops shim_wire_ops; /* its argument is the router */
void shim_set_wire(const struct router *router, struct wire *wire);
/* On a worker that has written to a pipe. Its argument is the router. */
void shim_tell_of_output(void *arg);

/* shim_switch.c; all need the lock */
/* These two are for the home of the Shim's wire, as wire_shim_ops has them. */
int shim_switch_pass(const struct router *router, uint64_t dpid, const uint8_t *message,
		     uint64_t now);
/* Sets `*unusual` if it has left something for shim_switches_send(). */
unsigned int shim_switches_give(struct shim *shim, wire_emit_fn *emit, void *arg, bool *more,
				bool *unusual);
/* One whole OpenFlow message. */
void shim_switch_take(struct router *router, uint64_t dpid, const uint8_t *message);
void shim_switch_gone(struct router *router, uint64_t dpid);
/* The Shim has answered a HELLO, and so may repeat each switch's FEATURES_REPLY. */
void shim_switches_expect_repeat(const struct router *router);
unsigned int shim_switches_send(struct router *router);
void shim_switches_tick(struct router *router);
void shim_switches_drop(struct router *router);

/* relay.c: NETCONF, OpFlex, OF-Config and NETIDE_OTHER */
struct protocols protocols_listed(const struct weft_netide_msg *hello);
/* As a HELLO lists them. Returns the length. */
size_t protocols_put(uint8_t *out, const struct protocols *protocols);
/* What the Backends that may use these protocols have offered. */
struct protocols relay_wanted(const struct router *router);
struct protocols relay_agreed(const struct router *router, const struct backend *backend);
void relay_from_backend(struct router *router, struct backend *backend,
			const struct weft_netide_msg *msg);
void relay_from_shim(struct router *router, const struct weft_netide_msg *msg);
/* Tells the modules that no reply will come. */
void relay_fail_all(struct router *router);

#endif
