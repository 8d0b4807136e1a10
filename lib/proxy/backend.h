/*
 * NetIDE Backends. The proxy answers a Backend's announcements itself, and repeats them to each
 * instance on a connection of their own, a leg. Ids and call numbers differ on each leg.
 */
#ifndef WEFT_PROXY_BACKEND_H
#define WEFT_PROXY_BACKEND_H

#include "proxy.h"
#include "weft_netide.h"

/* As in an instance. */
#define MAX_BACKENDS 64
#define MAX_MODULES 64
#define MAX_NAME_LEN 255
#define MAX_IDENTITY_LEN 255
/* Of a HELLO's payload: all versions of all protocols fit. */
#define MAX_OFFER_LEN 512
/* With this version of NETIDE_MGMT in its HELLO, a Backend takes Weft's additions. */
#define ADDITIONS 1

/* How a Backend is reached. */
struct outlet {
	struct hose *hose; /* or NULL on ZeroMQ */
	uint8_t identity[MAX_IDENTITY_LEN];
	uint8_t identity_len;
	bool delimited;
	uint8_t version; /* of NetIDE */
};

/* The pairs of protocol and version in a HELLO. */
struct offer {
	uint8_t pairs[MAX_OFFER_LEN];
	size_t len;
};

struct leg {
	struct backend *backend;
	struct instance *instance;
	struct hose *hose;	       /* NULL between attempts */
	uint32_t ids[1 + MAX_MODULES]; /* by the index in `names`; 0 until it is acknowledged */
	uint32_t round;		       /* of announcements; calls of an earlier one have failed */
	struct offer others;	       /* what it has agreed besides OpenFlow */
	unsigned int failures;	       /* in a row */
	uint64_t since;		       /* of the attempt, or of its end */
	size_t queued;		       /* at the last tick */
	uint64_t moved;		       /* when its queue was last short, or shrank */
};

/* An event that a module has been given. */
struct call {
	uint32_t nxid; /* the Backend's */
	uint32_t leg_nxid;
	uint32_t round;
	uint8_t leg;
	uint64_t dpid;
};

/* A switch that a Backend has. */
struct tie {
	LIST_ENTRY(tie) entry;
	struct path path;
	struct backend *backend;
	uint64_t dpid;
	bool told[1 + MAX_MODULES]; /* those that have had its FEATURES_REPLY */
	uint8_t version;	    /* of OpenFlow */
};

struct backend {
	LIST_ENTRY(backend) entry;
	struct outlet outlet;
	/* The Backend itself comes first, and then its modules. */
	struct name {
		char text[MAX_NAME_LEN + 1];
		uint32_t id;
		bool superseded;
	} names[1 + MAX_MODULES];
	unsigned int name_count;

	struct offer offer;
	struct offer answer; /* the last that it was sent */
	bool greets;	     /* it has sent HELLO */
	bool owed;	     /* and has had no answer since */
	bool additions;
	uint32_t agreed; /* the OpenFlow versions in the first answer */

	bool beats;
	bool lost;   /* it is to be freed */
	bool jammed; /* a leg has too much to send */
	uint64_t heard;
	struct leg legs[WEFT_PROXY_MAX_INSTANCES];
	LIST_HEAD(, tie) ties;
	struct call *calls;
	uint32_t last_call;
};

static inline bool is_id(uint32_t id)
{
	return id && id != UINT32_MAX;
}

static inline void outlet_note_version(struct outlet *outlet, uint8_t version)
{
	bool known = version >= WEFT_NETIDE_1_0 && version <= WEFT_NETIDE_1_4;

	outlet->version = known ? version : WEFT_NETIDE_1_4;
}

static inline bool leg_is_up(const struct leg *leg)
{
	return leg->ids[0];
}

/* backend.c */
int backends_start(struct weft_error *err);
void backends_tick(void);
void backends_stop(void);
void backends_forget_instance(const struct instance *instance);
bool backends_jammed(void);
/* `outlet` is where the frame came from. */
void backend_take(const struct outlet *outlet, const uint8_t *frame, size_t len);
/* Returns false if the message has to wait. One for a Backend that has gone is dropped. */
bool backend_send(struct backend *backend, const struct weft_netide_msg *msg);
/* For a message that cannot wait. */
void backend_tell(struct backend *backend, const struct weft_netide_msg *msg);
/* An instance has answered the Backend's HELLO with these versions of OpenFlow. */
void backend_agree(struct backend *backend, uint32_t versions);

/* leg.c */
void leg_tick(struct leg *leg);
/* Begins again, on the same connection. */
void leg_announce(struct leg *leg);
void leg_announce_module(struct leg *leg, unsigned int index);
void leg_hello(struct leg *leg);
void leg_close(struct leg *leg);
/* `msg` has the Backend's ids. */
void leg_send(struct leg *leg, const struct weft_netide_msg *msg);

/* steer.c */
int steer_start(struct weft_error *err);
void steer_stop(void);
int steer_open(struct backend *backend);
void steer_close(struct backend *backend);
/* What is about a switch or a call. `index` is that of the addressee in `names`. */
void steer_down(struct backend *backend, const struct weft_netide_msg *msg);
bool steer_up(struct leg *leg, unsigned int index, const struct weft_netide_msg *msg);
void steer_lose(struct leg *leg);
/* The leg that has the switch, or NULL. */
struct leg *steer_owner(const struct backend *backend, uint64_t dpid);

/* router.c: the ZeroMQ socket. */
int router_start(struct weft_error *err);
void router_stop(void);
/* Returns the number of messages taken. With 0, the descriptor tells of the next. */
unsigned int router_poll(void);
int router_fd(void);
/* Returns 0, -EAGAIN or -EHOSTUNREACH. */
int router_send(const struct outlet *outlet, const uint8_t *frame, size_t len);

#endif
