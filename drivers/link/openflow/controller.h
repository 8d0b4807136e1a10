/* The link to a plain OpenFlow controller: each worker connects to it once for each of its
 * switches. */
#ifndef WEFT_LINK_OPENFLOW_CONTROLLER_H
#define WEFT_LINK_OPENFLOW_CONTROLLER_H

#include <sys/queue.h>

#include "weft_channel.h"
#include "weft_framer.h"
#include "weft_link_driver.h"
#include "weft_of_marker.h"
#include "wishes.h"

#define URI_LEN 512
#define TLS_PREFIX "tls:"

enum channel_state {
	CHANNEL_UNUSED,
	CHANNEL_WAITING, /* to connect again */
	CHANNEL_CONNECTING,
	CHANNEL_HELLO, /* waits for the controller's */
	CHANNEL_SETUP, /* the controller is in its handshake, and would not take packets */
	CHANNEL_UP,
};

struct channel {
	struct lane *lane;
	struct weft_session *session;
	struct weft_stream *stream;
	enum channel_state state;
	uint32_t versions; /* that are offered */
	uint8_t version;
	bool has_features;
	bool held; /* the engine has it on hold */
	bool paused;
	bool probed;
	bool marked; /* its last message was a marker, after which it may have to stand still */
	const char *fault; /* why it is to be closed, as soon as that is safe */
	uint32_t address; /* differs for each connection, so that none gets an earlier one's replies
			   */
	uint32_t nxid;	  /* the call that the controller is answering, or 0 */
	uint32_t awaited; /* the last call that has had no fence, or 0 */
	uint64_t ticket;  /* by which weft-proxy knows it */
	uint64_t move;	  /* that it joins as it connects, or 0 */
	unsigned int requests; /* in the setup: those that have had no reply */
	unsigned int failures; /* in a row */
	uint64_t since;	       /* when it came into its state */
	uint64_t heard;
	uint64_t busy; /* its last message that was no echo, or the last reply to one */
	struct wishes wishes;
	LIST_ENTRY(channel) entry;
	LIST_ENTRY(channel) paused_entry;
	struct weft_framer framer;
};

/* One worker's part. */
struct lane {
	struct controller *controller;
	struct weft_poller *poller;
	LIST_HEAD(, channel) used;
	LIST_HEAD(, channel) paused;
	uint32_t last_address;
	uint64_t connections; /* that are open; these three are read by the control lcore */
	uint64_t connects;
	uint64_t failures;
	uint8_t message[WEFT_OF_MAX_LEN];
	struct channel channels[]; /* by the switch's index */
};

struct controller {
	struct weft_link link;
	struct weft_target *target;
	struct weft_framer_format framing;
	struct weft_engine_params params;
	char *id;
	char uri[URI_LEN];
	struct lane *lanes[WEFT_ENGINE_MAX_WORKERS];
};

static inline struct controller *controller_of(const struct weft_link *link)
{
	return WEFT_CONTAINER(link, struct controller, link);
}

static inline const struct weft_link *link_of(const struct channel *channel)
{
	return &channel->lane->controller->link;
}

/* address.c */
/* The stream URI for a module. With no `net` it only checks, and looks up no name. */
int controller_uri(const struct weft_link_request *request, const struct weft_net *net,
		   char uri[URI_LEN], struct weft_error *err);

/* channel.c */
extern const struct weft_link_ops channel_ops;
/* A failure is left in `fault`. */
void channel_write(struct channel *channel, const uint8_t *message);
void channel_echo(struct channel *channel, uint32_t xid);
/* The controller's HELLO has come, and suits. */
void channel_greeted(struct channel *channel);
/* After a change of its state or its role. */
void channel_update_hold(struct channel *channel);

/* handover.c. The first returns 0 unless the channel is up. */
size_t handover_save(const struct channel *channel, uint8_t *out, size_t size);
bool handover_load(struct channel *channel, struct weft_cursor in);

/* exchange.c */
weft_framer_fn exchange_receive;
bool exchange_send(struct channel *channel, const struct weft_delivery *delivery);

#endif
