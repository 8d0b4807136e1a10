/* NetIDE's Backends and tools, on ZeroMQ or the TCP link, as served by the control lcore. */
#ifndef WEFT_LINK_ZMQ_ROUTER_H
#define WEFT_LINK_ZMQ_ROUTER_H

#include <sys/queue.h>

#include <jansson.h>
#include <zmq.h>

#include "../netide/wires.h"
#include "weft_cuts.h"
#include "weft_link_driver.h"
#include "weft_netide.h"
#include "weft_tap.h"

#define MAX_BACKENDS 64
#define MAX_NAME_LEN 255
/* Of an injected message's target, only this much counts. */
#define TARGET_LEN 2
#define SHIM_IDENTITY "shim"
#define OTHER_PROTOCOLS 4
/* Of one that Weft writes: 32 versions each of those, of OpenFlow and of MGMT. */
#define MAX_HELLO_LEN (64 * (OTHER_PROTOCOLS + 2))

/* A Backend lists this version of NETIDE_MGMT in its HELLO to say that it knows Weft's additions.
 */
#define WEFT_ADDITIONS 1

/* clang-format off */
#define ROUTER_DROPS(X) \
	X(MALFORMED, backend_malformed) \
	X(UNKNOWN, backend_unknown) \
	X(UNSUPPORTED, backend_unsupported) \
	X(FOREIGN_MODULE, backend_foreign_module) \
	X(NO_SWITCH, backend_unknown_switch) \
	X(TOO_MANY, backend_too_many) \
	X(QUEUE_FULL, backend_queue_full) \
	X(GONE, backend_gone) \
	X(DEAD, backend_dead) \
	X(SHIM_LOST, shim_lost) \
	X(SHIM_SWITCH, shim_switch_refused) \
	X(SHIM_EARLY, shim_before_features) \
	X(SHIM_OVERRUN, shim_overrun) \
	X(RELAY_REFUSED, relay_refused) \
	X(RELAY_UNCLAIMED, relay_unclaimed) \
	X(UNAUTHORIZED, curve_refused) \
	X(BUS_OVERRUN, bus_overrun) \
	X(TOOL_REFUSED, tool_refused) \
	X(TOOL_UNREACHABLE, tool_unreachable)

#define AS_ROUTER_DROP(constant, name) DROP_##constant,
enum router_drop { ROUTER_DROPS(AS_ROUTER_DROP) ROUTER_DROP_KINDS };
/* clang-format on */

/* As the bus numbers them. */
enum direction {
	FROM_BACKEND,
	FROM_SHIM,
	TO_BACKEND,
	TO_SHIM
};

struct endpoint {
	void *socket; /* NULL if it is off */
	const char *name;
	int fd;
	bool unread;	 /* it may have input that its descriptor will not announce */
	char bound[256]; /* with the port that it really has */
};

/* Where a message came from, and how to answer in kind. */
struct peer {
	struct wire *wire; /* NULL on ZeroMQ */
	uint8_t identity[255];
	uint8_t identity_len;
	bool delimited; /* an empty frame comes before its messages */
	uint8_t version;
	char key[WEFT_CURVE_KEY_SIZE]; /* that it has proved; empty without CURVE */
	int connection; /* its descriptor, for a handshake and the identity "shim"; else 0 */
};

static inline bool same_identity(const struct peer *a, const struct peer *b)
{
	return a->wire == b->wire && a->identity_len == b->identity_len &&
	       memcmp(a->identity, b->identity, a->identity_len) == 0;
}

/* The set of versions of each protocol that is only relayed. */
struct protocols {
	uint32_t versions[OTHER_PROTOCOLS];
};

static inline bool protocols_any(const struct protocols *protocols)
{
	return memcmp(protocols, &(struct protocols){0}, sizeof(*protocols)) != 0;
}

/* A module that the composition expects some Backend to announce. */
struct remote {
	struct weft_link link;
	struct wires *wires;
	uint64_t way; /* for the workers: its module id above its wire's index, or 0 for ZeroMQ */
	struct announced *announced;   /* NULL until one has */
	struct supervised *supervised; /* NULL unless Weft starts its Backend */
	LIST_ENTRY(remote) entry;
	char name[];
};

/* What a module, or a Backend in its own name, has been told of the topology. */
struct watch {
	bool on;   /* it has asked */
	bool owed; /* a report, even if nothing has changed */
	uint64_t serial;
	uint64_t digest;
};

/* A module that a Backend has announced, whether or not the composition has it. */
struct announced {
	struct backend *backend;
	struct remote *remote; /* NULL if the composition does not call it */
	uint32_t id;
	bool superseded; /* a newer Backend has announced the same name */
	struct watch watch;
	char name[MAX_NAME_LEN + 1];
};

struct backend {
	TAILQ_ENTRY(backend) entry;
	struct peer peer;
	uint32_t id;
	uint32_t offered;	 /* OpenFlow versions in its HELLO; 0 before that */
	uint32_t versions;	 /* in our answer; 0 before that */
	struct protocols others; /* in its HELLO */
	struct protocols agreed; /* in our last answer */
	bool additions;
	bool beats; /* it has sent a heartbeat */
	bool dead; /* it is remembered, as a Backend that was only frozen does not announce again */
	uint64_t heard;
	uint64_t messages;
	uint64_t wire_messages; /* of those, the ones that the workers took */
	struct roster *roster;	/* its wire's, or else the next */
	struct roster own_roster;
	bool watching; /* its own `watch` is on, or a module's */
	struct watch watch;
	unsigned int module_count;
	struct announced modules[MAX_BACKEND_MODULES];
	char name[MAX_NAME_LEN + 1];
};

struct router {
	struct weft_control *control;
	const struct weft_config *config;
	void *context;
	struct endpoint link; /* for Backends */
	struct endpoint tools[WEFT_TOOL_SOCKETS];
	struct endpoint gate;		      /* where ZeroMQ asks whether a key may connect */
	int epoll_fd;			      /* of all those; -1 if there is only the link */
	char public_key[WEFT_CURVE_KEY_SIZE]; /* empty without CURVE */
	unsigned int topics;		      /* a bit for each that has a subscriber on the bus */
	bool tap_drained;		      /* since the last poll */
	uint64_t injections;
	uint64_t now;
	uint32_t last_id;
	unsigned int backend_count;
	TAILQ_HEAD(, backend) backends;	     /* oldest first */
	LIST_HEAD(, remote) remotes;	     /* those that are attached, newest first */
	TAILQ_HEAD(, supervised) supervised; /* oldest first */
	uint64_t next_look;		     /* at their processes */
	uint64_t next_topology;
	LIST_HEAD(, backlog) backlogs;
	struct shim *shim;
	struct wires *wires; /* NULL without the TCP link */
	const char *tcp_uri; /* its first plain kernel socket, or NULL */
	uint64_t next_tcp_look;
	uint64_t idle_since[MAX_WIRES]; /* for each that has no use; else 0 */
	uint64_t drops[ROUTER_DROP_KINDS];
	struct weft_cuts cuts;
	struct weft_tapped tapped;
	uint8_t inbound[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
	uint8_t outbound[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
};

/* socket.c */
int sockets_open(struct router *router, struct weft_error *err);
void sockets_close(struct router *router);
/* Marks those whose descriptor is readable as `unread`. Needs `epoll_fd`. */
void sockets_look(const struct router *router);
/* Returns 0 or a positive errno. */
int socket_open(struct router *router, struct endpoint *endpoint, int type, const char *address);
int socket_set(const struct endpoint *endpoint, int option, int value);
/*
 * From a ROUTER into `inbound`. Returns the length, which may be more than fits; 0 for the wrong
 * frames; or -EAGAIN if there is none. With `target`, a frame comes first whose start goes there.
 */
int socket_receive(struct router *router, struct endpoint *endpoint, struct peer *peer,
		   char *target);
/* Returns 0, -EAGAIN if the peer's queue is full, or -EHOSTUNREACH if it has gone. */
int socket_send(struct router *router, const struct endpoint *endpoint, const struct peer *peer,
		struct weft_netide_msg *msg);
/* The same on the Backend link, and shown on the bus. */
int router_send(struct router *router, const struct peer *peer, struct weft_netide_msg *msg);

/* backlog.c */
/*
 * Makes `frame` a copy of `message`, which counts as waiting for `peer` until ZeroMQ has done with
 * it; with no `peer` it is not counted. Returns false if too much waits.
 */
bool backlog_frame(struct router *router, const struct peer *peer, const void *message, size_t len,
		   zmq_msg_t *frame);
/* Once ZeroMQ has ended. */
void backlogs_free(struct router *router);

/* Each *_poll() takes a burst of its socket's input, and returns how much. */

/* tcp.c */
int tcp_start(struct router *router, struct weft_error *err);
bool tcp_allows_module(const struct router *router, const char *name);
void tcp_note_signs_of_life(struct router *router, struct backend *backend);
unsigned int tcp_poll(struct router *router, unsigned int room);
/* The workers' part of a count. */
uint64_t tcp_drops(const struct router *router, enum router_drop reason);

/* curve.c */
static inline bool curve_is_on(const struct router *router)
{
	return router->config->zmq.secret_key[0];
}

int curve_start(struct router *router, struct weft_error *err);
/* For a socket that is not bound yet. Returns 0, or sets errno. */
int curve_protect(const struct router *router, const struct endpoint *endpoint);
bool curve_allows_module(const struct router *router, const struct peer *peer, const char *name);
bool curve_allows_shim(const struct router *router, const struct peer *peer);
unsigned int curve_poll(struct router *router);

/* bus.c */
int bus_start(struct router *router, struct weft_error *err);
unsigned int bus_poll(struct router *router);
/* These four are for a bus that has `topics`. */
unsigned int bus_drain_tap(struct router *router);
/* The same, once between two polls. */
void bus_catch_up(struct router *router);
void bus_show(struct router *router, enum direction direction, const struct peer *peer,
	      const uint8_t *message, size_t len);
void bus_tell_loss(struct router *router, const struct backend *backend, const char *why);
/* A JSON string, even of bytes that are not UTF-8. */
json_t *json_text(const char *text);

/* inject.c */
unsigned int inject_poll(struct router *router, unsigned int room);

/* management.c */
unsigned int management_poll(struct router *router);

/* backend.c */
struct backend *backend_find(const struct router *router, const struct peer *peer);
struct announced *backend_module(struct backend *backend, uint32_t id);
/* router_send(), counted, and the end of a Backend that has gone. */
bool backend_send(struct router *router, struct backend *backend, struct weft_netide_msg *msg);
void backend_announce(struct router *router, const struct peer *peer,
		      const struct weft_netide_msg *msg);
void backend_hello(struct router *router, struct backend *backend,
		   const struct weft_netide_msg *msg);
/* Answers its HELLO, if that can be done by now. */
void backend_negotiate(struct router *router, struct backend *backend);
/* Answers again those for which the relayed protocols have changed. */
void backends_update_protocols(struct router *router);
void backend_heard(struct router *router, struct backend *backend, uint64_t messages);
/* For a Backend that cannot come back. */
void backend_remove(struct router *router, struct backend *backend, const char *why);
/* Those on one of the two links, when nothing waits unread on it. */
void backends_expire(struct router *router, bool on_tcp);
void backends_free(struct router *router);
void remote_attach(struct router *router, struct remote *remote);
void remote_detach(struct remote *remote);

/* topology.c */
/* Takes a request with the module id `id`. Returns false if that has no part in the composition. */
bool topology_ask(struct router *router, struct backend *backend, uint32_t id);
void topology_poll(struct router *router);

/* inbound.c */
void inbound_take(struct router *router, struct peer *peer, size_t len);
/* A NETIDE_ERROR that lists the protocols which Weft speaks. */
void inbound_refuse(struct router *router, const struct peer *peer, uint32_t id, uint32_t versions);

#endif
