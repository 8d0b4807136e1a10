/* The ZeroMQ link: NetIDE Backends on a ROUTER socket, served by the control lcore. */
#ifndef WEFT_LINK_ZMQ_ROUTER_H
#define WEFT_LINK_ZMQ_ROUTER_H

#include <sys/queue.h>

#include "weft_link_driver.h"
#include "weft_netide.h"

#define MAX_BACKENDS 64
#define MAX_BACKEND_MODULES 64
#define MAX_NAME_LEN 255

/* A Backend lists this version of NETIDE_MGMT in its HELLO to say that it knows Weft's additions.
 */
#define WEFT_ADDITIONS 1

/* clang-format off */
#define ROUTER_DROPS(X) \
	X(MALFORMED, backend_malformed) \
	X(UNKNOWN, backend_unknown) \
	X(UNSUPPORTED, backend_unsupported) \
	X(FOREIGN_MODULE, backend_foreign_module) \
	X(QUEUE_FULL, backend_queue_full) \
	X(GONE, backend_gone) \
	X(DEAD, backend_dead)

#define AS_ROUTER_DROP(constant, name) DROP_##constant,
enum router_drop { ROUTER_DROPS(AS_ROUTER_DROP) ROUTER_DROP_KINDS };
/* clang-format on */

/* For "no id", Ryu's Backend sends 0 and the Java ones -1. */
static inline bool is_id(uint32_t id)
{
	return id && id != UINT32_MAX;
}

/* Where a message came from, and how to answer in kind. */
struct peer {
	uint8_t identity[255];
	uint8_t identity_len;
	bool delimited; /* an empty frame comes before its messages */
	uint8_t version;
};

/* A module that the composition expects some Backend to announce. */
struct remote {
	struct weft_link link;
	struct announced *announced;   /* NULL until one has */
	struct supervised *supervised; /* NULL unless Weft starts its Backend */
	LIST_ENTRY(remote) entry;
	char name[];
};

/* A module that a Backend has announced, whether or not the composition has it. */
struct announced {
	struct backend *backend;
	struct remote *remote; /* NULL if the composition does not call it */
	uint32_t id;
	bool superseded; /* a newer Backend has announced the same name */
	char name[MAX_NAME_LEN + 1];
};

struct backend {
	TAILQ_ENTRY(backend) entry;
	struct peer peer;
	uint32_t id;
	uint32_t offered;  /* OpenFlow versions in its HELLO; 0 before that */
	uint32_t versions; /* in our answer; 0 before that */
	bool additions;
	bool beats; /* it has sent a heartbeat */
	bool dead; /* it is remembered, as a Backend that was only frozen does not announce again */
	uint64_t heard;
	uint64_t messages;
	unsigned int module_count;
	struct announced modules[MAX_BACKEND_MODULES];
	char name[MAX_NAME_LEN + 1];
};

struct router {
	struct weft_control *control;
	const struct weft_config *config;
	void *context;
	void *socket; /* NULL if the link is off */
	int fd;
	char bound[256]; /* its endpoint, with the port that it really has */
	uint64_t now;
	uint32_t last_id;
	unsigned int backend_count;
	TAILQ_HEAD(, backend) backends;	     /* oldest first */
	LIST_HEAD(, remote) remotes;	     /* those that are attached, newest first */
	TAILQ_HEAD(, supervised) supervised; /* oldest first */
	uint64_t next_look;		     /* at their processes */
	uint64_t drops[ROUTER_DROP_KINDS];
	uint8_t inbound[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
	uint8_t outbound[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
};

/* socket.c */
int router_open(struct router *router, const char *endpoint, struct weft_error *err);
void router_close(struct router *router);
/* Into `inbound`. Returns the length, which may be more than fits; or -EAGAIN if there is none. */
int router_receive(struct router *router, struct peer *peer);
/* Returns 0, -EAGAIN if the peer's queue is full, or -EHOSTUNREACH if it has gone. */
int router_send(struct router *router, const struct peer *peer, struct weft_netide_msg *msg);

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
void backend_heard(struct router *router, struct backend *backend);
/* For a Backend that cannot come back. */
void backend_remove(struct router *router, struct backend *backend, const char *why);
void backends_expire(struct router *router);
void backends_free(struct router *router);
void remote_attach(struct router *router, struct remote *remote);
void remote_detach(struct remote *remote);

/* inbound.c */
void inbound_take(struct router *router, struct peer *peer, size_t len);
/* A NETIDE_ERROR that lists the protocols which Weft speaks. */
void inbound_refuse(struct router *router, const struct peer *peer, uint32_t id, uint32_t versions);

#endif
