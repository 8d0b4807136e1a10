/* Takes one message from a Backend. */
#include <errno.h>
#include <inttypes.h>

#include "shim.h"

void inbound_refuse(struct router *router, const struct peer *peer, uint32_t id, uint32_t versions)
{
	uint8_t list[64];
	struct weft_netide_msg error = {
		.type = WEFT_NETIDE_ERROR,
		.len = weft_netide_put_versions(list, WEFT_NETIDE_OPENFLOW, versions),
		.module_id = id,
		.payload = list};

	if (router_send(router, peer, &error) == -EAGAIN)
		router->drops[DROP_QUEUE_FULL]++;
}

static void reject(struct router *router, const struct peer *peer, enum router_drop reason,
		   const char *why)
{
	const struct backend *backend = backend_find(router, peer);

	router->drops[reason]++;
	if (same_identity(peer, &router->shim->peer))
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "message from the Shim refused: %s", why);
	else
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "message from Backend %s refused: %s",
				 backend ? backend->name : "(not announced)", why);
	inbound_refuse(router, peer, backend ? backend->id : 0,
		       reason == DROP_UNKNOWN ? 0 : router->config->engine.versions);
}

static void take_openflow(struct router *router, struct backend *backend,
			  const struct weft_netide_msg *msg)
{
	uint8_t buffer[WEFT_OF_ERROR_MAX_LEN];
	struct weft_netide_msg answer;
	struct weft_mail mail;
	int error;

	if (msg->len < WEFT_OF_HEADER_LEN) {
		reject(router, &backend->peer, DROP_MALFORMED, "it has no OpenFlow header");
		return;
	}
	error = roster_read(backend->roster, msg, &mail);
	if (error)
		router->drops[error == -EACCES ? DROP_FOREIGN_MODULE : DROP_MALFORMED]++;
	else
		error = weft_control_command(router->control, &mail, msg->payload);
	if (!error)
		return;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
			 "%s from Backend %s for switch 0x%016" PRIx64 " refused: %s",
			 weft_of_type_name(weft_of_type(msg->payload)), backend->name, msg->dpid,
			 refusal_text(error));
	if (refusal_encode(msg, error, &answer, buffer))
		backend_send(router, backend, &answer);
	if (refusal_fails_call(error))
		weft_control_end_call(router->control, &(struct weft_mail){.type = WEFT_MAIL_FAIL,
									   .link = mail.link,
									   .nxid = msg->nxid,
									   .anyone = mail.anyone});
}

static void end_call(struct router *router, const struct backend *backend,
		     const struct weft_netide_msg *msg)
{
	struct weft_mail mail;

	if (roster_read(backend->roster, msg, &mail) == 0)
		weft_control_end_call(router->control, &mail);
}

static void take_from_backend(struct router *router, struct backend *backend,
			      const struct weft_netide_msg *msg)
{
	switch (msg->type) {
	case WEFT_NETIDE_OPENFLOW:
		take_openflow(router, backend, msg);
		break;
	case WEFT_NETIDE_FENCE:
	case WEFT_NETIDE_ERROR:
		end_call(router, backend, msg);
		break;
	case WEFT_NETIDE_HELLO:
		backend_hello(router, backend, msg);
		break;
	case WEFT_NETIDE_TOPOLOGY:
		if (msg->len)
			reject(router, &backend->peer, DROP_MALFORMED,
			       "a request for the topology has no payload");
		else if (!topology_ask(router, backend, msg->module_id))
			reject(router, &backend->peer, DROP_FOREIGN_MODULE,
			       "only its modules in the composition may ask for the topology");
		break;
	case WEFT_NETIDE_HEARTBEAT:
		backend->beats = true;
		break;
	case WEFT_NETIDE_NETCONF:
	case WEFT_NETIDE_OPFLEX:
	case WEFT_NETIDE_OFCONFIG:
	case WEFT_NETIDE_OTHER:
		relay_from_backend(router, backend, msg);
		break;
	default:
		reject(router, &backend->peer, DROP_UNSUPPORTED, "Weft does not take this type");
	}
}

void inbound_take(struct router *router, struct peer *peer, size_t len)
{
	struct backend *backend = backend_find(router, peer);
	struct weft_netide_msg msg;

	/* An identity is free for any client to take once its connection has closed. */
	if (backend && curve_is_on(router) && strcmp(backend->peer.key, peer->key) != 0) {
		backend_remove(router, backend, "a client with another key has its identity");
		backend = NULL;
	}
	peer->version = backend ? backend->peer.version : WEFT_NETIDE_1_4;
	if (same_identity(peer, &router->shim->peer))
		peer->version = router->shim->peer.version;
	if (len > sizeof(router->inbound) || weft_netide_decode(router->inbound, len, &msg)) {
		reject(router, peer, DROP_MALFORMED, "it is not one frame with one NetIDE message");
		return;
	}
	if (msg.version < WEFT_NETIDE_1_0 || msg.version > WEFT_NETIDE_1_4) {
		reject(router, peer, DROP_UNSUPPORTED, "its NetIDE version is not 1.0 to 1.4");
		return;
	}
	peer->version = msg.version;
	if (!backend && shim_is_sender(router, peer, &msg)) {
		shim_take(router, peer, &msg);
		return;
	}
	if (WEFT_UNLIKELY(router->topics))
		bus_show(router, FROM_BACKEND, peer, router->inbound, len);
	if (backend)
		backend_heard(router, backend, 1);
	if (msg.type == WEFT_NETIDE_MODULE_ANN)
		backend_announce(router, peer, &msg);
	else if (backend)
		take_from_backend(router, backend, &msg);
	else if (msg.type != WEFT_NETIDE_ERROR)
		reject(router, peer, DROP_UNKNOWN, "it must announce itself first; restart it");
}
