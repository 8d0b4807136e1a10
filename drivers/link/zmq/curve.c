/* CURVE: which key may use which socket, and announce which module. */
#include <errno.h>

#include <zmq.h>

#include "supervisor.h"

#define KEY_BYTES 32
#define BURST 16

/* The frames of a request in ZeroMQ's authentication protocol, ZAP. */
enum {
	ZAP_VERSION,
	ZAP_ID,
	ZAP_DOMAIN,
	ZAP_ADDRESS,
	ZAP_IDENTITY,
	ZAP_MECHANISM,
	ZAP_KEY,
	ZAP_FRAMES
};

struct zap_request {
	char frames[ZAP_FRAMES][256]; /* each is followed by a zero */
	int lens[ZAP_FRAMES];
};

int curve_start(struct router *router, struct weft_error *err)
{
	int error;

	if (!curve_is_on(router))
		return 0;
	if (zmq_curve_public(router->public_key, router->config->zmq.secret_key))
		return weft_fail(err, -EINVAL, "curve.key_file: %s",
				 zmq_has("curve") ? "the secret key is not valid Z85"
						  : "this libzmq was built without CURVE");
	/* Before any other socket: without a handler, ZeroMQ lets every key in. */
	error = socket_open(router, &router->gate, ZMQ_REP, "inproc://zeromq.zap.01");
	return error ? weft_fail(err, -EINVAL, "cannot start CURVE: %s", zmq_strerror(error)) : 0;
}

int curve_protect(const struct router *router, const struct endpoint *endpoint)
{
	return curve_is_on(router) &&
	       (socket_set(endpoint, ZMQ_CURVE_SERVER, 1) ||
		socket_set(endpoint, ZMQ_TCP_KEEPALIVE, 1) ||
		zmq_setsockopt(endpoint->socket, ZMQ_CURVE_SECRETKEY,
			       router->config->zmq.secret_key, WEFT_CURVE_KEY_SIZE) ||
		zmq_setsockopt(endpoint->socket, ZMQ_ZAP_DOMAIN, endpoint->name,
			       strlen(endpoint->name)));
}

static const struct weft_curve_client *find_client(const struct router *router, const char *key)
{
	const struct weft_zmq_config *config = &router->config->zmq;

	for (size_t i = 0; i < config->client_count; i++)
		if (strcmp(config->clients[i].key, key) == 0)
			return &config->clients[i];
	return NULL;
}

static const struct supervised *find_supervised(const struct router *router, const char *key)
{
	const struct supervised *module;

	TAILQ_FOREACH(module, &router->supervised, entry)
		if (strcmp(module->public_key, key) == 0)
			break;
	return module;
}

bool curve_allows_module(const struct router *router, const struct peer *peer, const char *name)
{
	const struct weft_curve_client *client = find_client(router, peer->key);
	const struct supervised *module = find_supervised(router, peer->key);
	struct weft_error err;
	const char *listed = "";

	if (peer->wire)
		return tcp_allows_module(router, name);
	if (!curve_is_on(router) || (module && strcmp(module->name, name) == 0))
		return true;
	for (size_t i = 0; client && i < weft_json_count(client->modules); i++)
		if (!weft_json_string(weft_json_at(client->modules, i), &listed, &err) &&
		    strcmp(listed, name) == 0)
			return true;
	return false;
}

bool curve_allows_shim(const struct router *router, const struct peer *peer)
{
	const struct weft_curve_client *client = find_client(router, peer->key);

	if (peer->wire)
		return router->config->netide.shim;
	return !curve_is_on(router) || (client && client->shim);
}

static bool allows_socket(const struct router *router, const char *key, const char *name)
{
	const struct weft_curve_client *client = find_client(router, key);

	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		if (strcmp(name, weft_tool_socket_names[i]) == 0)
			return client && (client->tools >> i & 1);
	return client ? client->shim || weft_json_count(client->modules) > 0
		      : find_supervised(router, key) != NULL;
}

static bool receive(void *socket, struct zap_request *request)
{
	size_t size = sizeof(int);
	int more = 1;

	*request = (struct zap_request){0};
	for (unsigned int i = 0; more; i += i < ZAP_KEY) {
		request->lens[i] = zmq_recv(socket, request->frames[i],
					    sizeof(request->frames[i]) - 1, ZMQ_DONTWAIT);
		if (request->lens[i] < 0 || zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &size))
			return false;
	}
	return true;
}

/* The user id comes back with each of the client's messages. */
static void answer(void *socket, const struct zap_request *request, const char *status,
		   const char *user)
{
	const char *const frames[] = {"1.0", request->frames[ZAP_ID], status, "", user};

	for (size_t i = 0; i < WEFT_DIM(frames); i++)
		zmq_send(socket, frames[i], strlen(frames[i]), ZMQ_SNDMORE | ZMQ_DONTWAIT);
	zmq_send(socket, "", 0, ZMQ_DONTWAIT);
}

static void judge(struct router *router, const struct zap_request *request)
{
	char key[WEFT_CURVE_KEY_SIZE] = "";

	if (request->lens[ZAP_KEY] == KEY_BYTES &&
	    zmq_z85_encode(key, (const uint8_t *)request->frames[ZAP_KEY], KEY_BYTES) &&
	    allows_socket(router, key, request->frames[ZAP_DOMAIN])) {
		answer(router->gate.socket, request, "200", key);
		return;
	}
	router->drops[DROP_UNAUTHORIZED]++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
			 "the key %s from %s is refused on the %s socket; see curve.clients", key,
			 request->frames[ZAP_ADDRESS], request->frames[ZAP_DOMAIN]);
	answer(router->gate.socket, request, "400", "");
}

unsigned int curve_poll(struct router *router)
{
	struct zap_request request;
	unsigned int taken = 0;

	for (; router->gate.unread && taken < BURST; taken++) {
		router->gate.unread = receive(router->gate.socket, &request);
		if (!router->gate.unread)
			break;
		judge(router, &request);
	}
	return taken;
}
