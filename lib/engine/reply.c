/* Returns a switch's replies and errors to the module that caused them, and to no other. */
#include "worker.h"

static void end_request(struct weft_worker *worker, struct request *request)
{
	struct weft_session *session = request->owner;

	if (session->serial == request->tracked.asker.session) {
		session->requests--;
		if (request->question)
			weft_rules_drop_question(session->rules, request->question);
		if (request->setup) {
			publish(&session->in_setup, session->in_setup & ~request->setup);
			ownership_sync(session);
		}
	}
	tracker_end(&worker->tracker, request);
}

/* Returns false if nobody waits for this xid. */
static bool find_asker(struct weft_session *session, const uint8_t *message, struct asker *asker)
{
	struct weft_worker *worker = session->worker;
	uint32_t xid = weft_of_xid(message);
	const struct asker *author;
	struct request *request;

	if (xid_kind(xid) == XID_NATIVE) {
		*asker = (struct asker){.link = worker->routes[xid_slot(xid)].id};
		return !worker->routes[xid_slot(xid)].remote;
	}
	author = tracker_find_command(&worker->tracker, xid, session->serial);
	if (author) {
		*asker = *author;
		return true;
	}
	request = tracker_find_request(&worker->tracker, xid, session->serial);
	if (!request)
		return false;
	*asker = request->tracked.asker;
	if (!weft_of_multipart_goes_on(message))
		end_request(worker, request);
	return true;
}

static void log_error(struct weft_session *session, const uint8_t *message, const char *whose)
{
	struct weft_of_error_msg error;

	if (weft_of_error_decode(message, &error) == WEFT_OF_OK)
		mail_log(session, WEFT_LOG_WARNING, "it refused a message of %s: error %u, code %u",
			 whose, error.type, error.code);
}

/* Returns whether the message was for lib/rules, which answers the module itself. */
static bool return_to_rules(struct weft_session *session, const uint8_t *message)
{
	struct weft_worker *worker = session->worker;
	uint32_t xid = weft_of_xid(message);
	struct request *request;

	if (xid_kind(xid) == XID_RULE && weft_of_type(message) == WEFT_OF_ERROR) {
		log_error(session, message, "Weft's, derived from the modules' rules");
		weft_rules_rejected(session->rules, xid & XID_NUMBER_MASK, message);
		return true;
	}
	request = tracker_find_request(&worker->tracker, xid, session->serial);
	if (!request || !request->question || weft_of_type(message) != WEFT_OF_MULTIPART_REPLY)
		return false;
	weft_rules_take_statistics(session->rules, request->question, message);
	if (!weft_of_multipart_goes_on(message)) {
		count(worker, WEFT_COUNT_REPLIES);
		end_request(worker, request);
	}
	return true;
}

void reply_return(struct weft_session *session, const uint8_t *message)
{
	struct weft_worker *worker = session->worker;
	bool is_error = weft_of_type(message) == WEFT_OF_ERROR;
	struct route *route = NULL;
	struct asker asker;

	if (is_error)
		count(worker, WEFT_COUNT_SWITCH_ERRORS);
	survey_note_reply(session, message);
	if (xid_kind(weft_of_xid(message)) == XID_OWN) {
		overload_note_reply(session, weft_of_xid(message));
		if (is_error)
			log_error(session, message, "Weft's own");
		translation_note_reply(session, message);
		return;
	}
	if (session->rules && return_to_rules(session, message)) {
		ownership_note_debts(session);
		return;
	}
	if (find_asker(session, message, &asker)) {
		/* A tool has had its reply from the tap. */
		if (asker.link == WEFT_TOOL_LINK)
			return;
		route = route_find(worker, asker.link);
	}
	if (!route) {
		shed(worker, WEFT_DROP_UNKNOWN_XID);
		return;
	}
	memcpy(worker->incoming, message, weft_of_len(message));
	if (session->rules)
		weft_rules_show(session->rules, route->slot, worker->incoming);
	if (is_error) {
		weft_of_error_set_xid(worker->incoming, asker.xid);
		/* A controller logs its own errors; a native module has nowhere to. */
		if (!route->remote && route->module >= 0)
			log_error(session, message,
				  worker->program->spec->modules[route->module].id);
	} else {
		weft_of_set_xid(worker->incoming, asker.xid);
		fragments_show(session, route, worker->incoming);
		count(worker, WEFT_COUNT_REPLIES);
	}
	route_tell(session, route, is_error ? WEFT_EVENT_ERROR : WEFT_EVENT_REPLY, worker->incoming,
		   asker.address);
}

void reply_expire(struct weft_worker *worker)
{
	struct request *request;

	while ((request = TAILQ_FIRST(&worker->tracker.waiting))) {
		const struct weft_session *session = request->owner;

		if (session->serial == request->tracked.asker.session) {
			if (worker->now - request->sent < TRACKER_REQUEST_LIFE)
				return;
			shed(worker, WEFT_DROP_REQUEST_TIMEOUT);
		}
		end_request(worker, request);
	}
}
