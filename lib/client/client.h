/* A client's state, and what its files offer each other. */
#ifndef WEFT_CLIENT_PRIVATE_H
#define WEFT_CLIENT_PRIVATE_H

#include <errno.h>
#include <netdb.h>

#include "weft_client.h"
#include "weft_log.h"
#include "weft_netide.h"

#define MAX_NAME_LEN 255
#define LONGEST_MESSAGE (WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX)
/* Small enough to stay in the cache, and for the engine to get answers while more is read. */
#define BUFFER_SIZE ((size_t)192 * 1024)

enum stage {
	STAGE_ABSENT, /* waits to connect again */
	STAGE_CONNECTING,
	STAGE_SELF, /* this and the next two wait for the answer to an announcement or HELLO */
	STAGE_MODULE,
	STAGE_HELLO,
	STAGE_UP,
};

struct call {
	struct weft_event event;
	struct weft_client *client;
	uint32_t nxid; /* 0 if it needs no fence */
	bool failed;
	bool parsed;
	uint64_t unknown;
	struct weft_flow flow;
};

struct known_switch {
	uint64_t dpid;
	uint32_t index;
	uint8_t version;
};

struct switches {
	struct known_switch *sorted; /* by dpid; those past `count` hold the free indexes */
	struct known_switch *latest; /* to be found, or NULL */
	struct call *ahead;	     /* by index */
	unsigned int count;
	unsigned int max;
};

struct weft_client {
	const struct weft_module_class *module;
	void *config;
	void *state;
	bool configured;
	bool created;

	struct addrinfo *addresses;
	const struct addrinfo *address; /* the last one tried */
	int socket;			/* or -1 */
	int epoll;
	int fault; /* an errno for which the connection is to be closed, or 0 */
	bool refused;
	enum stage stage;
	uint32_t backend_id;
	uint32_t module_id;

	uint64_t now;
	uint64_t heartbeat;
	uint64_t backoff;
	uint64_t until; /* of the stage, unless that is STAGE_UP */
	uint64_t next_heartbeat;
	uint64_t next_tick;

	struct switches switches;
	unsigned int called; /* of `calls` */
	unsigned int ended;  /* of those */
	struct call calls[WEFT_MODULE_BATCH];
	struct weft_event *events[WEFT_MODULE_BATCH];

	char engine[MAX_NAME_LEN + 1];
	char id[MAX_NAME_LEN + 1];
	size_t in_len;
	size_t out_len;
	uint8_t in[BUFFER_SIZE];
	uint8_t out[BUFFER_SIZE];
};

/* connection.c */
int connection_init(struct weft_client *client, struct weft_error *err);
void connection_free(struct weft_client *client);
/* A failure in any of these is left in `fault`. */
void connection_start(struct weft_client *client);
/* Returns whether the socket has news. */
bool connection_wait(struct weft_client *client, int timeout_ms);
void connection_established(struct weft_client *client);
void connection_read(struct weft_client *client);
/* Empties `out`, waiting for as long as the engine takes some of it. */
void connection_flush(struct weft_client *client);
void connection_close(struct weft_client *client);

/* The place of the next message's payload, with room for the longest. */
static inline uint8_t *output_room(struct weft_client *client)
{
	if (WEFT_UNLIKELY(client->out_len > BUFFER_SIZE - LONGEST_MESSAGE))
		connection_flush(client);
	return client->out + client->out_len + WEFT_NETIDE_HEADER_LEN;
}

/* Sends the `len` bytes that lie there. */
static inline void output_commit(struct weft_client *client, struct weft_netide_msg msg)
{
	msg.version = WEFT_NETIDE_1_4;
	weft_netide_write_header(client->out + client->out_len, &msg);
	client->out_len += WEFT_NETIDE_HEADER_LEN + msg.len;
}

static inline void output_send(struct weft_client *client, struct weft_netide_msg msg)
{
	uint8_t *room = output_room(client);

	if (msg.len)
		memcpy(room, msg.payload, msg.len);
	output_commit(client, msg);
}

/* handshake.c */
void handshake_start(struct weft_client *client);
/* Any message but OPENFLOW and MGMT. */
void handshake_take(struct weft_client *client, const struct weft_netide_msg *msg);

/* events.c */
/* Takes the whole messages of `in`, and returns how many. */
unsigned int events_take(struct weft_client *client);
void events_lose_switches(struct weft_client *client);

/* commands.c */
/* Fences those of `calls` that lie before this many. */
void calls_end(struct weft_client *client, unsigned int count);
void call_end(const struct call *call);

/* switches.c */
bool switches_init(struct switches *switches, unsigned int max);
void switches_free(const struct switches *switches);
/* What these two return is valid until the next change. The second gives NULL if it is full. */
struct known_switch *switches_find(struct switches *switches, uint64_t dpid);
struct known_switch *switches_add(struct switches *switches, uint64_t dpid, uint8_t version);
void switches_remove(struct switches *switches, struct known_switch *known);

static inline void call_init(struct call *call, struct weft_client *client,
			     const struct known_switch *known, enum weft_event_type type,
			     uint32_t nxid)
{
	call->event.message = NULL;
	call->event.dpid = known->dpid;
	call->event.now = client->now;
	call->event.switch_index = known->index;
	call->event.version = known->version;
	call->event.type = type;
	call->client = client;
	call->nxid = nxid;
	call->failed = false;
	call->parsed = false;
}

#endif
