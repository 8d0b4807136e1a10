/* The proxy's state, and what its files offer each other. */
#ifndef WEFT_PROXY_PROXY_H
#define WEFT_PROXY_PROXY_H

#include "hose.h"
#include "path.h"
#include "weft_log.h"
#include "weft_proxy.h"

#define URI_LEN 128
/* For a connection to be made, and for its first message. */
#define HANDSHAKE_TIME (10 * WEFT_SECOND)
/* How long a marker waits for one that another instance has sent before it. */
#define PATIENCE (5 * WEFT_SECOND)

/* doc/proxy.md explains each. */
#define PROXY_COUNTERS(X)                                   \
	X(CONTROLLER_CONNECTIONS, "controller_connections") \
	X(BACKENDS, "backends")                             \
	X(BACKEND_SWITCHES, "backend_switches")             \
	X(TO_MODULES, "to_modules")                         \
	X(TO_INSTANCES, "to_instances")                     \
	X(DROP_NOT_OWNER, "drop_not_owner")                 \
	X(DROP_NO_SWITCH, "drop_no_switch")                 \
	X(DROP_NO_INSTANCE, "drop_no_instance")             \
	X(DROP_MALFORMED, "drop_malformed")                 \
	X(DROP_NOT_READING, "drop_not_reading")             \
	X(DROP_BACKEND_GONE, "drop_backend_gone")           \
	X(DROP_NO_ROOM, "drop_no_room")

#define AS_ENUM(name, text) name,
enum counter {
	PROXY_COUNTERS(AS_ENUM) COUNTER_KINDS
};

struct proxy {
	const struct weft_proxy_params *params;
	struct weft_net *net;
	struct weft_poller *poller;
	uint64_t now;
	uint64_t counters[COUNTER_KINDS]; /* read by telemetry's threads */
};

/* There is one, as DPDK's telemetry callbacks take no argument. */
extern struct proxy proxy;

static inline void count(enum counter counter)
{
	weft_count(&proxy.counters[counter], 1);
}

static inline void uncount(enum counter counter)
{
	weft_count(&proxy.counters[counter], -1);
}

static inline bool is_patient(const struct hose *hose)
{
	return !hose->waiting_since || proxy.now - hose->waiting_since < PATIENCE;
}

/* proxy.c */
/* An address at which instances are met, who must be authenticated unless it is on loopback. */
int proxy_check_link(const struct weft_proxy_params *params, const char *uri,
		     struct weft_error *err);
struct rte_hash *proxy_make_table(const char *name, size_t key_len, struct weft_error *err);

/* circuit.c: plain controllers. */
int circuits_start(struct weft_error *err);
void circuits_tick(void);
void circuits_stop(void);

/* instances.c: where Backends are announced, and telemetry. */
struct instance {
	char uri[URI_LEN];
	struct weft_target *target; /* NULL while the slot is not in use */
	uint64_t backends;	    /* that it has acknowledged; read by telemetry's threads */
	bool warned;		    /* of its being out of reach */
};

extern struct instance instances[WEFT_PROXY_MAX_INSTANCES];
int instances_start(struct weft_error *err);
/* Carries out what telemetry has asked for. */
void instances_tick(void);

#endif
