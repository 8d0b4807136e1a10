/* Shows a tracked OpenFlow 1.3 switch as one of 1.0 to the modules that speak nothing else. */
#include "weft_of_translate.h"
#include "worker.h"

void translation_start(struct weft_session *session)
{
	const struct weft_of_multipart ports = {.kind = WEFT_OF_MULTIPART_PORT_DESC};
	struct weft_worker *worker = session->worker;

	if (!worker->params.translate || session->version != WEFT_OF_1_3)
		return;
	weft_of_translate_down(worker->to_module, session->features, &worker->scratch);
	if (!session_keep(session, &session->old_features, worker->to_module))
		return;
	session->awaits_ports = true;
	session->ports_xid = tracker_own(&worker->tracker);
	weft_of_multipart_encode(worker->outgoing, sizeof(worker->outgoing), WEFT_OF_1_3,
				 WEFT_OF_MULTIPART_REQUEST, session->ports_xid, &ports);
	session_write(session, worker->outgoing);
}

void translation_note_port(struct weft_session *session, const uint8_t *port_status)
{
	struct weft_worker *worker = session->worker;

	if (session->old_features &&
	    weft_of_translate_down(worker->to_module, port_status, &worker->scratch) &&
	    weft_of_features_update(worker->incoming, sizeof(worker->incoming),
				    session->old_features, worker->to_module) > 0)
		session_keep(session, &session->old_features, worker->incoming);
}

void translation_note_reply(struct weft_session *session, const uint8_t *message)
{
	uint8_t status[WEFT_OF_PORT_STATUS_1_3_LEN];
	struct weft_of_multipart part = {0};

	if (!session->awaits_ports || weft_of_xid(message) != session->ports_xid)
		return;
	/* After an error, the switch has only the ports that it reports by itself. */
	if (weft_of_type(message) == WEFT_OF_MULTIPART_REPLY)
		weft_of_multipart_decode(message, &part);
	while (session->state == SESSION_UP && weft_of_port_take(status, &part.body))
		translation_note_port(session, status);
	if (part.more || session->state != SESSION_UP)
		return;
	session->awaits_ports = false;
	routes_connect(session);
	dispatch_run(session->worker);
}

const uint8_t *translation_down(struct weft_session *session, const struct route *route,
				const uint8_t *message)
{
	uint8_t *out = session->worker->to_module;

	if (!message || weft_of_version(message) == WEFT_OF_1_0)
		return message;
	if (weft_of_type(message) != WEFT_OF_FEATURES_REPLY)
		return weft_of_translate_down(out, message, &session->worker->scratch) ? out : NULL;
	memcpy(out, session->old_features, weft_of_len(session->old_features));
	weft_of_set_xid(out, weft_of_xid(message));
	weft_rules_show(session->rules, route->slot, out);
	return out;
}

bool translation_up(struct order *order)
{
	struct weft_session *session = order->session;
	struct weft_worker *worker = session->worker;
	const uint8_t *message = order->command.wire;
	enum weft_of_type type = weft_of_type(message);
	uint8_t refusal[WEFT_OF_ERROR_MAX_LEN];
	enum weft_of_error error;

	if (weft_of_version(message) != WEFT_OF_1_0 || type <= WEFT_OF_ERROR ||
	    type == WEFT_OF_ECHO_REPLY)
		return true;
	error = weft_of_translate_up(worker->from_module, message, &worker->scratch);
	order->command.wire = worker->from_module;
	if (!error)
		return true;
	shed(worker, WEFT_DROP_BAD_COMMAND);
	if (order->route->module >= 0)
		mail_log(session, WEFT_LOG_WARNING,
			 "%s from module %s cannot be translated to OpenFlow 1.3: %s",
			 weft_of_type_name(type),
			 worker->program->spec->modules[order->route->module].id,
			 weft_of_error_name(error));
	weft_of_error_encode(refusal, sizeof(refusal), WEFT_OF_1_0, error, message,
			     weft_of_len(message));
	route_tell(session, order->route, WEFT_EVENT_ERROR, refusal, order->command.author.address);
	return false;
}
