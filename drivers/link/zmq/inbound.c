/* Takes one message from a Backend. */
#include <errno.h>
#include <inttypes.h>

#include "shim.h"

#define OLDEST_VERSION 0x01

void inbound_refuse(struct router *router, const struct peer *peer, uint32_t id, uint32_t versions)
{
	uint8_t list[64];

	router_send(router, peer,
		    &(struct weft_netide_msg){
			    .type = WEFT_NETIDE_ERROR,
			    .len = weft_netide_put_versions(list, WEFT_NETIDE_OPENFLOW, versions),
			    .module_id = id,
			    .payload = list});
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

/*
 * Fills in who a message is from. A Backend that cannot tell which of its modules acts names none,
 * or itself; its first in the composition then stands for all. Returns false if it has no say.
 */
static bool identify(struct backend *backend, uint32_t id, struct weft_mail *mail)
{
	const struct announced *module = backend_module(backend, id);

	if (module) {
		mail->address = id;
		mail->link = module->remote ? module->remote->link.id : 0;
	} else if (!is_id(id) || id == backend->id) {
		mail->address = backend->id;
		for (unsigned int i = backend->module_count; i-- > 0;) {
			if (!backend->modules[i].remote)
				continue;
			mail->link = backend->modules[i].remote->link.id;
			mail->anyone |= WEFT_BIT(weft_link_slot(mail->link));
		}
	}
	return mail->link != 0;
}

static void refuse_command(struct router *router, struct backend *backend,
			   const struct weft_netide_msg *msg, enum weft_of_error error)
{
	uint8_t version = weft_of_version(msg->payload);
	uint8_t reply[WEFT_OF_ERROR_MAX_LEN];
	int len;

	if (weft_of_type(msg->payload) <= WEFT_OF_ERROR ||
	    weft_of_type(msg->payload) == WEFT_OF_ECHO_REPLY)
		return;
	len = weft_of_error_encode(reply, sizeof(reply), version, error, msg->payload, msg->len);
	if (len < 0)
		len = weft_of_error_encode(reply, sizeof(reply), WEFT_OF_1_0, error, msg->payload,
					   msg->len);
	backend_send(router, backend,
		     &(struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
					       .len = len,
					       .module_id = msg->module_id,
					       .dpid = msg->dpid,
					       .payload = reply});
}

/* Ryu calls no app for a packet until its own request for the ports has been answered. */
static bool is_setup_request(const uint8_t *message)
{
	struct weft_of_multipart part;

	return weft_of_type(message) == WEFT_OF_MULTIPART_REQUEST &&
	       weft_of_multipart_decode(message, &part) == WEFT_OF_OK &&
	       part.kind == WEFT_OF_MULTIPART_PORT_DESC;
}

static void take_openflow(struct router *router, struct backend *backend,
			  const struct weft_netide_msg *msg)
{
	struct weft_mail mail = {.nxid = msg->nxid, .dpid = msg->dpid};
	int error;

	if (msg->len < WEFT_OF_HEADER_LEN) {
		reject(router, &backend->peer, DROP_MALFORMED, "it has no OpenFlow header");
		return;
	}
	if (!identify(backend, msg->module_id, &mail)) {
		router->drops[DROP_FOREIGN_MODULE]++;
		refuse_command(router, backend, msg, WEFT_OF_E_PERMISSION);
		return;
	}
	if (weft_of_len(msg->payload) == msg->len) {
		mail.setup = mail.anyone && is_setup_request(msg->payload);
		error = weft_control_command(router->control, &mail, msg->payload);
	} else {
		router->drops[DROP_MALFORMED]++;
		error = -EBADMSG;
	}
	if (!error)
		return;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
			 "%s from Backend %s for switch 0x%016" PRIx64 " refused: %s",
			 weft_of_type_name(weft_of_type(msg->payload)), backend->name, msg->dpid,
			 error == -ENODEV    ? "no such switch is connected"
			 : error == -EBADMSG ? "its length is not its payload's"
					     : "no buffer is free");
	refuse_command(router, backend, msg,
		       error == -EBADMSG ? WEFT_OF_E_BAD_LEN : WEFT_OF_E_PERMISSION);
	/* What is left of the module's answer must not pass for all of it. */
	if (error != -ENODEV)
		weft_control_end_call(router->control, &(struct weft_mail){.type = WEFT_MAIL_FAIL,
									   .link = mail.link,
									   .nxid = msg->nxid,
									   .anyone = mail.anyone});
}

static void end_call(struct router *router, struct backend *backend,
		     const struct weft_netide_msg *msg, enum weft_mail_type type)
{
	struct weft_mail mail = {.type = type, .nxid = msg->nxid};

	if (msg->nxid && msg->nxid != WEFT_NXID_NO_CALL && identify(backend, msg->module_id, &mail))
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
		end_call(router, backend, msg, WEFT_MAIL_FENCE);
		break;
	case WEFT_NETIDE_ERROR:
		end_call(router, backend, msg, WEFT_MAIL_FAIL);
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
	if (msg.version < OLDEST_VERSION || msg.version > WEFT_NETIDE_1_4) {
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
		backend_heard(router, backend);
	if (msg.type == WEFT_NETIDE_MODULE_ANN)
		backend_announce(router, peer, &msg);
	else if (backend)
		take_from_backend(router, backend, &msg);
	else if (msg.type != WEFT_NETIDE_ERROR)
		reject(router, peer, DROP_UNKNOWN, "it must announce itself first; restart it");
}
