/* The management socket: NetIDE's JSON commands, which read and replace the composition. */
#include <stdlib.h>

#include <zmq.h>

#include "router.h"
#include "weft_file.h"

#define COMPOSITION_KEY "compositionSpecification"

static json_t *failure(const char *origin, const char *reason, const char *detail, const char *text)
{
	return json_pack("{s:s, s:{s:s, s:s, s:o}}", "command", "error-result", "parameters",
			 "reason", reason, "origin", origin, detail, json_text(text));
}

static json_t *exception(const char *origin, const char *text)
{
	return failure(origin, "exception", "exception-message", text);
}

static const char *parameter(const json_t *parameters, const char *name)
{
	return json_string_value(json_object_get(parameters, name));
}

static json_t *get_value(const struct router *router, const json_t *parameters)
{
	struct weft_error err;
	size_t len;
	const char *xml = weft_control_composition(router->control, &len);
	char *text = xml ? weft_file_decode(COMPOSITION_KEY, xml, len, &err) : NULL;
	json_t *reply;

	if (xml && !text)
		return exception("get-configvalue", err.text);
	reply = json_pack("{s:s, s:{s:s, s:s, s:s}}", "command", "get-configvalue-result",
			  "parameters", "pid", parameter(parameters, "pid") ?: "", "key",
			  COMPOSITION_KEY, "value", text ?: "");
	free(text);
	return reply;
}

/* As in NetIDE, success has no reply. */
static json_t *set_value(const struct router *router, const json_t *parameters)
{
	const char *xml = parameter(parameters, "value");
	struct weft_error err;

	if (!xml)
		return failure("set-configvalue", "missing-parameters", "missing-parameter",
			       "value");
	if (weft_control_load_text(router->control, COMPOSITION_KEY, xml, strlen(xml), &err))
		return exception("set-configvalue", err.text);
	return NULL;
}

static json_t *obey(const struct router *router, const json_t *request)
{
	const json_t *parameters = json_object_get(request, "parameters");
	const char *command = parameter(request, "command");
	const char *key = parameter(parameters, "key");
	bool gets;

	if (!command)
		return exception("command-handling", "expected an object with a \"command\"");
	if (strcmp(command, "ping") == 0)
		return json_pack("{s:s}", "command", "pong");
	gets = strcmp(command, "get-configvalue") == 0;
	if (!gets && strcmp(command, "set-configvalue") != 0)
		return failure("command-handling", "unknown-command", "unknown-command", command);
	if (!key)
		return failure(command, "missing-parameters", "missing-parameter", "key");
	if (strcmp(key, COMPOSITION_KEY) != 0)
		return exception(command, "the only key is " COMPOSITION_KEY);
	return gets ? get_value(router, parameters) : set_value(router, parameters);
}

/* Takes over `reply`. `msg` has the request's header. */
static void answer(struct router *router, struct peer *peer, struct weft_netide_msg *msg,
		   json_t *reply)
{
	char *text = json_dumps(reply, JSON_COMPACT);

	json_decref(reply);
	if (text && strlen(text) > UINT16_MAX) {
		answer(router, peer, msg,
		       exception("command-handling", "the reply does not fit in a NetIDE message"));
	} else if (text) {
		/* NetIDE's Core sends the empty frame whether or not the request had one. */
		peer->delimited = true;
		peer->version = msg->version;
		msg->type = WEFT_NETIDE_MGMT;
		msg->len = strlen(text);
		msg->payload = (const uint8_t *)text;
		if (socket_send(router, &router->tools[WEFT_TOOL_MANAGEMENT], peer, msg))
			router->drops[DROP_TOOL_UNREACHABLE]++;
	}
	free(text);
}

static void take(struct router *router, struct peer *peer, size_t len)
{
	struct weft_netide_msg msg = {.version = WEFT_NETIDE_1_4};
	json_error_t error = {.text = "expected one frame with one NETIDE_MGMT message"};
	json_t *request = NULL;
	json_t *reply;

	if (len <= sizeof(router->inbound) && !weft_netide_decode(router->inbound, len, &msg) &&
	    msg.type == WEFT_NETIDE_MGMT)
		request = json_loadb((const char *)msg.payload, msg.len, 0, &error);
	reply = request ? obey(router, request) : exception("command-handling", error.text);
	json_decref(request);
	if (reply)
		answer(router, peer, &msg, reply);
}

/* One request at a time, and none during a swap: so a reply shows that all before it are in force.
 */
unsigned int management_poll(struct router *router)
{
	struct endpoint *endpoint = &router->tools[WEFT_TOOL_MANAGEMENT];
	size_t size = sizeof(int);
	struct peer peer;
	int events;
	int len;

	if (!endpoint->unread)
		return 0;
	if (!weft_control_can_load(router->control)) {
		/* This quiets its descriptor. */
		zmq_getsockopt(endpoint->socket, ZMQ_EVENTS, &events, &size);
		return 0;
	}
	len = socket_receive(router, endpoint, &peer, NULL);
	if (len >= 0)
		take(router, &peer, len);
	return len >= 0;
}
