/*
 * The interface for native modules, which run on the workers.
 *
 * A module has one state for each worker, and a switch belongs to one worker, so a module needs no
 * lock. On a worker it must not block, allocate from the heap or make system calls.
 */
#ifndef WEFT_MODULE_H
#define WEFT_MODULE_H

#include "weft_json.h"
#include "weft_of_stencil.h"

#define WEFT_MODULE_ABI 1

/* The most events in one call of `packets`. */
#define WEFT_MODULE_BATCH 64

enum weft_event_type {
	WEFT_EVENT_PACKET_IN,
	WEFT_EVENT_CONNECTION_UP,   /* `message` is the FEATURES_REPLY */
	WEFT_EVENT_CONNECTION_DOWN, /* no `message`, and no command can be sent */
	WEFT_EVENT_PORT_STATUS,
	WEFT_EVENT_FLOW_REMOVED,
	WEFT_EVENT_ERROR,
	WEFT_EVENT_REPLY, /* to weft_module_send(), with the xid that the module chose */
	WEFT_EVENT_OTHER, /* an experimenter's message, or one that is not known */
};

/* Made by the engine, which may add members at the end. Valid until the callback returns. */
struct weft_event {
	struct weft_of_packet_in packet; /* for a PACKET_IN: as earlier stages left it */
	const uint8_t *message;		 /* the switch's message, for the other types */
	uint64_t dpid;
	uint64_t now;	       /* nanoseconds, monotonic */
	uint32_t switch_index; /* below `max_switches`, and unique on this worker while connected */
	uint8_t version;       /* OpenFlow's wire version */
	uint8_t type;
};

struct weft_module_env {
	unsigned int worker;
	unsigned int workers;
	unsigned int max_switches; /* on one worker */
	int socket;		   /* the worker's NUMA node */
};

/* Every callback but `create` and `packets` may be NULL. Those that fail return a negative errno.
 */
struct weft_module_class {
	uint32_t abi; /* WEFT_MODULE_ABI */
	const char *name;

	/*
	 * Reads the module's settings, which may be absent, into something that all workers share
	 * and none writes. `weftd --check` calls it too, without the EAL.
	 */
	int (*configure)(struct weft_json settings, void **config, struct weft_error *err);
	void (*unconfigure)(void *config);

	/* Make and free one worker's state. They run on the control lcore, and may allocate. */
	int (*create)(const void *config, const struct weft_module_env *env, void **state,
		      struct weft_error *err);
	void (*destroy)(void *state);

	/*
	 * PACKET_INs, in order for each switch. Returning is the fence for all of them. Answer them
	 * in order too: all commands for one event before any for the next.
	 */
	void (*packets)(void *state, struct weft_event *const *events, unsigned int count);
	/* Every other type of event. */
	void (*event)(void *state, struct weft_event *event);
	/* About every 100 ms, on the worker. */
	void (*tick)(void *state, uint64_t now);

	/*
	 * Reports counters, which telemetry adds up over the workers. It runs on the control lcore
	 * while the worker does, so keep them with weft_count() and read them with weft_counted().
	 */
	void (*counters)(const void *state, weft_counter_fn *report, void *arg);

	/*
	 * Such a packet will probably come in a moment, in a batch too small to hide the wait for
	 * memory. The module may prefetch what it would look up, and do nothing else.
	 */
	void (*expect)(const void *state, uint32_t switch_index,
		       const struct weft_of_packet_in *packet);
};

/*
 * The fields of a PACKET_IN's packet, parsed at most once. If `unknown` is not NULL it gets the set
 * of fields that could not be read, as from weft_packet_parse().
 */
const struct weft_flow *weft_module_flow(struct weft_event *event, uint64_t *unknown);

/*
 * Commands in answer to `event`, for its switch. What they point to is copied. Each returns 0,
 * -ENOTSUP if the switch's version cannot express the command, -ENOBUFS if there is no room for it,
 * -EPERM if the module's slice forbids it, or -ENOTCONN.
 */
int weft_module_flow_mod(struct weft_event *event, const struct weft_of_flow_mod *fm);
int weft_module_packet_out(struct weft_event *event, const struct weft_of_packet_out *po);
/* Any message in the switch's version. Its replies and errors come back to this module alone. */
int weft_module_send(struct weft_event *event, const uint8_t *message);

/*
 * A fast way to send a stencil's rule for the event's packet, which it also releases to `port`. If
 * it returns false nothing was sent: use weft_module_flow_mod(). It does so whenever the answer has
 * to be merged or tracked, or the packet has no buffer.
 */
bool weft_module_stamp(struct weft_event *event, const struct weft_stencil *stencil, uint32_t port);

/* Sends the event's own packet through `actions`. With none, this drops it. */
static inline int weft_module_forward(struct weft_event *event, struct weft_actions actions)
{
	return weft_module_packet_out(
		event, &(struct weft_of_packet_out){.buffer_id = event->packet.buffer_id,
						    .in_port = event->packet.in_port,
						    .actions = actions,
						    .data = event->packet.data,
						    .len = event->packet.len});
}

void weft_module_register(const struct weft_module_class *module);

/* Once in a module's source, whether it is built in or loaded from a shared object. */
#define WEFT_MODULE(module)                                              \
	__attribute__((constructor)) static void register_##module(void) \
	{                                                                \
		weft_module_register(&(module));                         \
	}

#endif
