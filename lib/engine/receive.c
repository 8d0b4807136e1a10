/* Sorts a switch's messages: the handshake, echoes, replies for one module, and events for all. */
#include "worker.h"

static void fail_hello(struct weft_session *session, const uint8_t *message, const char *why)
{
	struct weft_worker *worker = session->worker;
	uint8_t version = weft_of_version(message);

	/* In a version that the peer can read, if it has one that is not above ours. */
	if (version < WEFT_OF_1_0 || version > session->version)
		version = session->version;
	if (weft_of_hello_failed_encode(worker->outgoing, sizeof(worker->outgoing), version,
					weft_of_xid(message), why) > 0)
		session_write(session, worker->outgoing);
	session_end(session, WEFT_DROP_HANDSHAKE_FAILED, why);
}

static void take_hello(struct weft_session *session, const uint8_t *message)
{
	uint8_t version;

	if (weft_of_type(message) != WEFT_OF_HELLO) {
		fail_hello(session, message, "the first message is not an OpenFlow HELLO");
		return;
	}
	version = weft_of_hello_negotiate(message, session->worker->params.versions);
	if (!version) {
		fail_hello(session, message,
			   "no OpenFlow version in common; see openflow.versions");
		return;
	}
	session->version = version;
	session->state = SESSION_FEATURES;
	session_ask(session, WEFT_OF_FEATURES_REQUEST);
}

static void take_features(struct weft_session *session, const uint8_t *message)
{
	struct weft_of_features features;
	enum weft_of_error error = weft_of_features_decode(message, &features);

	if (error) {
		session_send_error(session, error, message, weft_of_len(message));
		session_end(session, WEFT_DROP_HANDSHAKE_FAILED, "its FEATURES_REPLY is malformed");
		return;
	}
	if (features.auxiliary_id) {
		session_end(session, WEFT_DROP_HANDSHAKE_FAILED,
			    "it is an auxiliary connection; use the main one alone");
		return;
	}
	if (session->dial && features.dpid != session->dpid) {
		session_end(session, WEFT_DROP_HANDSHAKE_FAILED, "another switch listens there");
		return;
	}
	if (!session_keep(session, &session->features, message))
		return;
	session->dpid = features.dpid;
	session->state = SESSION_CLAIMING;
	session->claimed = true;
	mail_about(session, WEFT_MAIL_CLAIM);
}

static void answer_echo(struct weft_session *session, const uint8_t *message)
{
	struct weft_worker *worker = session->worker;

	weft_of_encode(worker->outgoing, sizeof(worker->outgoing), session->version,
		       WEFT_OF_ECHO_REPLY, weft_of_xid(message), message + WEFT_OF_HEADER_LEN,
		       weft_of_len(message) - WEFT_OF_HEADER_LEN);
	session_write(session, worker->outgoing);
}

void receive_reject(struct weft_session *session, const uint8_t *message, enum weft_of_error error)
{
	shed(session->worker, WEFT_DROP_BAD_MESSAGE);
	mail_log(session, WEFT_LOG_WARNING, "%s refused: %s",
		 weft_of_type_name(weft_of_type(message)), weft_of_error_name(error));
	/* Two sides that answer errors with errors never stop. */
	if (weft_of_type(message) != WEFT_OF_ERROR)
		session_send_error(session, error, message, weft_of_len(message));
}

/* A module that connects later gets the stored FEATURES_REPLY, which in OpenFlow 1.0 has the ports.
 */
void receive_update_features(struct weft_session *session, const uint8_t *port_status)
{
	struct weft_worker *worker = session->worker;
	int len = weft_of_features_update(worker->incoming, sizeof(worker->incoming),
					  session->features, port_status);
	uint8_t *block = len > 0 ? weft_blocks_get(worker->engine->blocks, len) : NULL;

	if (!block)
		return;
	memcpy(block, worker->incoming, len);
	weft_blocks_put(session->features);
	session->features = block;
}

static enum weft_of_error take_port_status(struct weft_session *session, const uint8_t *message)
{
	struct weft_of_port_status status;
	enum weft_of_error error = weft_of_port_status_decode(message, &status);

	if (error)
		return error;
	receive_update_features(session, message);
	translation_note_port(session, message);
	survey_report(session, message);
	dispatch_notice(session, message, WEFT_EVENT_PORT_STATUS,
			&(struct weft_flow){.in_port = htobe32(status.port)},
			~WEFT_FIELD_BIT(IN_PORT), UINT32_MAX);
	return WEFT_OF_OK;
}

/* Conditions read the removed rule's match, where that gives a field one value. */
enum weft_of_error receive_flow_removed(struct weft_session *session, const uint8_t *message,
					uint32_t modules)
{
	struct weft_of_flow_removed removed;
	enum weft_of_error error =
		weft_of_flow_removed_decode(message, &removed, &session->worker->scratch);
	struct weft_flow wild;

	if (error || move_is_dummy(&removed))
		return error;
	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		wild.words[i] = ~removed.match.mask.words[i];
	dispatch_notice(session, message, WEFT_EVENT_FLOW_REMOVED, &removed.match.value,
			weft_flow_masked_fields(&removed.match.value, &wild) |
				~weft_flow_fields(&removed.match.value),
			modules);
	return WEFT_OF_OK;
}

static enum weft_of_error take_derived_removed(struct weft_session *session, const uint8_t *message)
{
	struct weft_of_flow_removed removed;
	enum weft_of_error error =
		weft_of_flow_removed_decode(message, &removed, &session->worker->scratch);

	if (!error && !move_is_dummy(&removed) && !weft_rules_removed(session->rules, &removed))
		shed(session->worker, WEFT_DROP_UNKNOWN_RULE);
	ownership_note_debts(session);
	return error;
}

static enum weft_of_error take_event(struct weft_session *session, const uint8_t *message,
				     enum weft_of_type type)
{
	if (type == WEFT_OF_PORT_STATUS)
		return take_port_status(session, message);
	if (type == WEFT_OF_FLOW_REMOVED)
		return receive_flow_removed(session, message, UINT32_MAX);
	dispatch_notice(session, message,
			type == WEFT_OF_ERROR ? WEFT_EVENT_ERROR : WEFT_EVENT_OTHER,
			&(struct weft_flow){0}, UINT64_MAX, UINT32_MAX);
	return WEFT_OF_OK;
}

static enum weft_of_error check(const struct weft_session *session, const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);
	enum weft_of_role role = weft_of_role_from_switch(type);

	/* An error about our HELLO, or a second HELLO, may be in the peer's own version. */
	if (weft_of_version(message) != session->version && type != WEFT_OF_HELLO &&
	    (type != WEFT_OF_ERROR || session->state >= SESSION_STANDBY))
		return WEFT_OF_E_BAD_VERSION;
	if (role == WEFT_OF_COMMAND || (role == WEFT_OF_REQUEST && type != WEFT_OF_ECHO_REQUEST))
		return WEFT_OF_E_BAD_TYPE;
	return weft_of_check_len(message);
}

static void take_in_handshake(struct weft_session *session, const uint8_t *message,
			      enum weft_of_type type)
{
	if (type == WEFT_OF_FEATURES_REPLY)
		take_features(session, message);
	else if (type == WEFT_OF_ERROR)
		session_end(session, WEFT_DROP_HANDSHAKE_FAILED,
			    "it answered the handshake with an error");
	else
		shed(session->worker, WEFT_DROP_BEFORE_HANDSHAKE);
}

/* Returns false if the message has to wait. */
static bool take_one(struct weft_session *session, const uint8_t *message)
{
	enum weft_of_type type = weft_of_type(message);
	enum weft_of_role role = weft_of_role_from_switch(type);
	enum weft_of_error error;

	if (session->state == SESSION_HELLO) {
		take_hello(session, message);
		return true;
	}
	if (session->state == SESSION_CLAIMING)
		return false;
	error = check(session, message);
	if (error || type == WEFT_OF_ECHO_REQUEST) {
		if (!output_has_room(session))
			return false;
		session->credit -= session->credit > 0;
		if (!error)
			answer_echo(session, message);
	} else if (type == WEFT_OF_HELLO) {
		return true;
	} else if (weft_of_is_marker(message)) {
		error = WEFT_OF_E_PERMISSION;
	} else if (session->state == SESSION_STANDBY) {
		standby_note_event(session, message);
	} else if (session->state == SESSION_FEATURES) {
		take_in_handshake(session, message, type);
	} else if (type == WEFT_OF_ECHO_REPLY && xid_kind(weft_of_xid(message)) == XID_OWN) {
		reply_return(session, message); /* which needs no room */
	} else if (role == WEFT_OF_REPLY || type == WEFT_OF_ECHO_REPLY ||
		   (role != WEFT_OF_ASYNC && xid_kind(weft_of_xid(message)) != XID_FOREIGN)) {
		/* A module that has its barrier's reply must have all that came before. */
		if (!mail_has_room(session->worker) ||
		    (session->rules && !ownership_deliver(session)))
			return false;
		reply_return(session, message);
	} else if (type == WEFT_OF_FLOW_REMOVED && session->rules) {
		error = take_derived_removed(session, message);
	} else {
		/* It is never shed, so it has a little more room in an overload. */
		if (!output_has_room(session) ||
		    !dispatch_has_room_for(session, session->overloaded))
			return false;
		error = take_event(session, message, type);
	}
	if (error)
		receive_reject(session, message, error);
	return true;
}

unsigned int receive_run(struct weft_session *session, const uint8_t *const *messages,
			 unsigned int count)
{
	unsigned int done = 0;

	/* A connect that found no room goes first, or these events would pass its modules by. */
	if (WEFT_UNLIKELY(session->unsynced) && session->state == SESSION_UP &&
	    dispatch_admits(session)) {
		routes_connect(session);
		dispatch_run(session->worker);
	}
	while (done < count && session->state < SESSION_ENDING) {
		unsigned int taken;

		if (WEFT_LIKELY(session->state == SESSION_UP &&
				is_packet_in(session, messages[done])))
			taken = dispatch_packets(session, messages + done, count - done)
					?: overload_sheds(session);
		else if (!(taken = take_one(session, messages[done])))
			session->unsheddable = session->state == SESSION_UP;
		if (!taken)
			break;
		done += taken;
	}
	weft_count(&session->worker->counters[WEFT_COUNT_MESSAGES], done);
	return session->state < SESSION_ENDING ? done : count;
}

unsigned int receive_onward(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct weft_session *session = arg;

	if (WEFT_UNLIKELY(session->worker->params.discovery))
		return survey_receive(session, messages, count);
	return receive_run(session, messages, count);
}

unsigned int receive_messages(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct weft_session *session = arg;

	if (WEFT_UNLIKELY(session->move || session->dummy_packets))
		return move_receive(session, messages, count);
	return receive_onward(session, messages, count);
}
