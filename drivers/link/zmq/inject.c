/* What tools inject: requests of their own, commands in a module's name, and events for a module.
 */
#include <errno.h>
#include <inttypes.h>

#include "router.h"
#include "weft_of_table.h"

#define BURST 16

static bool only_reads(const uint8_t *message)
{
	struct weft_of_multipart part;

	switch (weft_of_type(message)) {
	case WEFT_OF_ECHO_REQUEST:
	case WEFT_OF_FEATURES_REQUEST:
	case WEFT_OF_GET_CONFIG_REQUEST:
	case WEFT_OF_BARRIER_REQUEST:
	case WEFT_OF_QUEUE_GET_CONFIG_REQUEST:
	case WEFT_OF_GET_ASYNC_REQUEST:
		return true;
	case WEFT_OF_MULTIPART_REQUEST:
		/* With a body, a request for table features sets them. */
		return weft_of_multipart_decode(message, &part) == WEFT_OF_OK && !part.more &&
		       part.kind <= WEFT_OF_MULTIPART_PORT_DESC &&
		       (part.kind != WEFT_OF_MULTIPART_TABLE_FEATURES || !part.body.len);
	default:
		return false;
	}
}

/* The module with that id, if the composition calls it and it is up. */
static const struct announced *find_module(const struct router *router, uint32_t id)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		const struct announced *module = backend_module(backend, id);

		if (module && module->remote && backend->versions && !backend->dead)
			return module;
	}
	return NULL;
}

static const char *explain(int error)
{
	return !error		  ? NULL
	       : error == -ENODEV ? "no such switch is connected"
	       : error == -EPROTO ? "the switch speaks another OpenFlow version"
				  : "no buffer is free";
}

/* This and the next two return NULL, or why the message is refused. */
static const char *to_switch(struct router *router, const struct announced *module,
			     const struct weft_netide_msg *msg)
{
	struct weft_mail mail = {
		.link = module->remote->link.id, .address = module->id, .dpid = msg->dpid};

	return explain(weft_control_command(router->control, &mail, msg->payload));
}

static const char *to_module(struct router *router, const struct announced *module,
			     struct weft_netide_msg *msg)
{
	/* No other module has had a say about this packet, so an answer must not count as a
	 * verdict. */
	msg->nxid = weft_of_type(msg->payload) == WEFT_OF_PACKET_IN ? WEFT_NXID_NO_CALL : 0;
	return backend_send(router, module->backend, msg) ? NULL : "the Backend does not take it";
}

static const char *inject(struct router *router, const char *target, struct weft_netide_msg *msg)
{
	const struct announced *module = find_module(router, msg->module_id);
	bool outward = target[0] == '1';
	const char *why;

	if ((target[0] != '0' && !outward) || target[1] != '_')
		return "its target starts with neither 0_ nor 1_";
	if (msg->type != WEFT_NETIDE_OPENFLOW || msg->len < WEFT_OF_HEADER_LEN ||
	    weft_of_len(msg->payload) != msg->len)
		return "it does not hold one OpenFlow message";
	if (outward && only_reads(msg->payload))
		return explain(
			weft_control_ask(router->control, msg->dpid, msg->module_id, msg->payload));
	if (!module)
		return "it needs the id of a Backend's module that is up and in the composition";
	why = outward ? to_switch(router, module, msg) : to_module(router, module, msg);
	if (!why)
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "a tool has injected a %s %s module %s, for switch 0x%016" PRIx64,
				 weft_of_type_name(weft_of_type(msg->payload)),
				 outward ? "in the name of" : "into", module->name, msg->dpid);
	return why;
}

static void take(struct router *router, struct peer *peer, const char *target, size_t len)
{
	const char *why = "it is not a target frame and one NetIDE message";
	struct weft_netide_msg msg = {.version = WEFT_NETIDE_1_4};
	struct weft_netide_msg passed;

	if (len <= sizeof(router->inbound) && !weft_netide_decode(router->inbound, len, &msg)) {
		passed = msg;
		why = inject(router, target, &passed);
	}
	if (!why) {
		router->injections++;
		return;
	}
	router->drops[DROP_TOOL_REFUSED]++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "a tool's message is refused: %s", why);
	peer->version = msg.version;
	msg.type = WEFT_NETIDE_ERROR;
	msg.len = strlen(why);
	msg.payload = (const uint8_t *)why;
	if (socket_send(router, &router->tools[WEFT_TOOL_INJECT], peer, &msg))
		router->drops[DROP_TOOL_UNREACHABLE]++;
}

unsigned int inject_poll(struct router *router, unsigned int room)
{
	struct endpoint *endpoint = &router->tools[WEFT_TOOL_INJECT];
	unsigned int taken = 0;

	for (; endpoint->unread && taken < BURST && taken < room; taken++) {
		char target[TARGET_LEN] = "";
		struct peer peer;
		int len = socket_receive(router, endpoint, &peer, target);

		if (len < 0)
			break;
		take(router, &peer, target, len);
	}
	return taken;
}
