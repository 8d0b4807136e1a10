/* The last step to a switch: gives a command its xid, and writes it into the stream. */
#include <errno.h>

#include <rte_common.h>

#include "worker.h"

/* Enough for most rules, and for a PACKET_OUT less its packet. */
#define USUAL_LEN 160
/* One switch that never answers may hold this part of the tracker's requests. */
#define REQUEST_SHARE 4
/* For so long a module is held back for the next reply. After that its requests are refused. */
#define REQUEST_PATIENCE (2 * WEFT_SECOND)
/*
 * A switch may stop reading until we read its replies to a long run of commands, so during one its
 * events are still taken: this many for each time that it has read some.
 */
#define SPILL_CREDIT 4096

int output_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
		  const struct weft_command *command)
{
	if (command->wire) {
		if (weft_of_len(command->wire) > size)
			return -ENOSPC;
		memcpy(out, command->wire, weft_of_len(command->wire));
		weft_of_set_xid(out, xid);
		if (WEFT_UNLIKELY(!command->fm && !command->po))
			weft_of_bundle_follow_xid(out);
		return weft_of_len(out);
	}
	if (command->fm)
		return weft_of_flow_mod_encode(out, size, version, xid, command->fm);
	return weft_of_packet_out_encode(out, size, version, xid, command->po);
}

static int write_command(struct weft_session *session, uint32_t xid,
			 const struct weft_command *command)
{
	struct weft_stream *stream = session->stream;
	uint8_t *spare = session->worker->outgoing;
	uint8_t *at =
		WEFT_UNLIKELY(session->diverted) ? NULL : weft_stream_reserve(stream, USUAL_LEN);
	int len = at ? output_encode(at, stream->tx_end - at, session->version, xid, command)
		     : -ENOSPC;

	if (WEFT_LIKELY(len > 0)) {
		weft_stream_commit(stream, len);
		return 0;
	}
	if (len == -ENOSPC)
		len = output_encode(spare, WEFT_OF_MAX_LEN, session->version, xid, command);
	if (len < 0)
		return -ENOTSUP;
	if (!session->spilling)
		return session_write(session, spare) ? 0 : -ENOBUFS;
	weft_rules_defer(session->rules, spare);
	return 0;
}

static void count_sent(struct weft_worker *worker, const struct weft_command *command)
{
	count(worker, command->fm   ? WEFT_COUNT_FLOW_MODS
		      : command->po ? WEFT_COUNT_PACKET_OUTS
				    : WEFT_COUNT_OTHER_COMMANDS);
}

static bool stream_has_enough(const struct weft_session *session)
{
	return session->stream->queued > session->worker->high_water * 3 / 2;
}

bool output_takes_commands(const struct weft_session *session)
{
	const struct weft_worker *worker = session->worker;
	/* The other half is for the results of transactions, which cannot be refused. */
	size_t limit = worker->params.max_queued / 2;

	if (session->spilling)
		return !weft_rules_store_full(worker->rules);
	/* Derived rules fill the stream to less than this, and must not shut commands out. */
	if (session->rules)
		limit = RTE_MAX(limit, worker->high_water * 7 / 4);
	return session->stream->queued <= limit;
}

static bool takes_requests(const struct weft_session *session)
{
	const struct tracker *tracker = &session->worker->tracker;

	return session->requests <= tracker->request_mask / REQUEST_SHARE &&
	       !TAILQ_EMPTY(&tracker->free);
}

bool output_awaits_replies(struct weft_session *session)
{
	/* No reply comes from a switch whose events wait, perhaps for this very module. */
	if (WEFT_LIKELY(takes_requests(session)) || (session->paused && !session->move)) {
		session->asking_since = 0;
		return false;
	}
	if (!session->asking_since)
		session->asking_since = session->worker->now;
	return session->worker->now - session->asking_since < REQUEST_PATIENCE;
}

void output_own(struct weft_session *session, uint32_t xid, const struct weft_command *command)
{
	int error;

	if (WEFT_UNLIKELY(session->state != SESSION_UP))
		return;
	if (WEFT_UNLIKELY(stream_has_enough(session)) && session->rules && !session->spilling) {
		session->spilling = true;
		session->credit = SPILL_CREDIT;
		ownership_note_debts(session);
	}
	error = write_command(session, xid, command);
	if (WEFT_LIKELY(!error))
		count_sent(session->worker, command);
	else if (error == -ENOTSUP)
		shed(session->worker, WEFT_DROP_BAD_COMMAND);
}

void output_refill(struct weft_session *session)
{
	const uint8_t *message;

	while ((message = weft_rules_deferred(session->rules)) && session->state == SESSION_UP &&
	       !stream_has_enough(session)) {
		session_write(session, message);
		weft_rules_deferred_done(session->rules);
		session->credit = SPILL_CREDIT;
		session->worker->made_room = true;
	}
	session->spilling = message != NULL;
}

static struct asker asker_of(const struct weft_session *session, const struct route *route,
			     const struct weft_command *command)
{
	return (struct asker){.session = session->serial,
			      .link = route->id,
			      .address = command->author.address,
			      .xid = command->author.xid};
}

void output_refuse(struct weft_session *session, struct route *route,
		   const struct weft_command *command, enum weft_of_error error)
{
	uint8_t *culprit = session->worker->outgoing;
	uint8_t message[WEFT_OF_ERROR_MAX_LEN];
	int len;

	if (!route)
		return;
	len = output_encode(culprit, WEFT_OF_MAX_LEN, session->version, command->author.xid,
			    command);
	if (len < 0)
		len = weft_of_encode(culprit, WEFT_OF_MAX_LEN, session->version,
				     command->fm ? WEFT_OF_FLOW_MOD : WEFT_OF_PACKET_OUT,
				     command->author.xid, NULL, 0);
	if (weft_of_error_encode(message, sizeof(message), session->version, error, culprit, len) <
	    0)
		return;
	if (route->module >= 0)
		mail_log(session, WEFT_LOG_WARNING, "%s from module %s refused: %s",
			 weft_of_type_name(weft_of_type(culprit)),
			 session->worker->program->spec->modules[route->module].id,
			 weft_of_error_name(error));
	route_tell(session, route, WEFT_EVENT_ERROR, message, command->author.address);
}

void output_decline(struct weft_session *session, struct route *route,
		    const struct weft_command *command, enum weft_of_error error)
{
	shed(session->worker, error == WEFT_OF_E_TABLE_FULL	? WEFT_DROP_TABLE_FULL
			      : error == WEFT_OF_E_PERMISSION	? WEFT_DROP_REFUSED_COMMAND
			      : error == WEFT_OF_E_ACTION_ORDER ? WEFT_DROP_UNCOMPOSABLE
			      : error == WEFT_OF_E_BUSY		? WEFT_DROP_NO_ROOM
								: WEFT_DROP_BAD_COMMAND);
	output_refuse(session, route, command, error);
}

/* The parts of a multipart request must reach the switch under one xid. */
static bool continues_request(const struct weft_session *session, const struct asker *asker,
			      const struct weft_command *command)
{
	const struct request *first = tracker_find_request(&session->worker->tracker,
							   session->continued, session->serial);

	return first && weft_of_type(command->wire) == WEFT_OF_MULTIPART_REQUEST &&
	       first->tracked.asker.link == asker->link && first->tracked.asker.xid == asker->xid;
}

static void note_continuation(struct weft_session *session, uint32_t xid,
			      const struct weft_command *command)
{
	if (weft_of_multipart_goes_on(command->wire))
		session->continued = xid;
	else if (session->continued == xid)
		session->continued = 0;
}

/* Returns false if there is no room to track it. */
static bool send_request(struct weft_session *session, struct route *route,
			 const struct weft_command *command, uint64_t setup, void *question)
{
	struct weft_worker *worker = session->worker;
	const struct asker asker = asker_of(session, route, command);
	struct request *request = NULL;

	if (!question && continues_request(session, &asker, command)) {
		write_command(session, session->continued, command);
		note_continuation(session, session->continued, command);
		return true;
	}
	if (takes_requests(session))
		request = tracker_request(&worker->tracker, &asker, worker->now);
	if (!request)
		return false;
	request->owner = session;
	request->setup = setup;
	request->question = question;
	session->requests++;
	count(worker, WEFT_COUNT_REQUESTS);
	write_command(session, request->tracked.xid, command);
	note_continuation(session, request->tracked.xid, command);
	return true;
}

static uint32_t command_xid(struct weft_session *session, const struct route *route,
			    const struct weft_command *command)
{
	struct tracker *tracker = &session->worker->tracker;
	struct asker asker;

	if (WEFT_UNLIKELY(!route))
		return tracker_own(tracker);
	if (!route->remote && !command->author.xid)
		return tracker_native(tracker, route->slot);
	asker = asker_of(session, route, command);
	return tracker_command(tracker, &asker);
}

static int send_command(struct weft_session *session, struct route *route,
			const struct weft_command *command)
{
	int error = write_command(session, command_xid(session, route, command), command);

	if (WEFT_LIKELY(!error)) {
		count_sent(session->worker, command);
	} else if (error == -ENOTSUP) {
		shed(session->worker, WEFT_DROP_BAD_COMMAND);
		output_refuse(session, route, command, WEFT_OF_E_ACTION_TYPE);
	}
	return error;
}

int output_other(struct weft_session *session, struct route *route,
		 const struct weft_command *command, uint64_t setup)
{
	struct weft_rules_question *question = NULL;
	struct weft_command passed = *command;
	enum weft_of_error error = WEFT_OF_OK;

	if (session->rules) {
		error = weft_rules_pass(session->rules, route->slot, &passed, &question);
		ownership_note_debts(session);
	}
	if (!error && passed.wire && !weft_of_expects_reply(passed.wire)) {
		uint8_t config[SET_CONFIG_LEN];

		passed.wire = fragments_merge(session, route, passed.wire, config);
		standby_note_setting(session, passed.wire);
		return send_command(session, route, &passed);
	}
	if (!error && (!passed.wire || send_request(session, route, &passed, setup, question)))
		return 0;
	if (question)
		weft_rules_drop_question(session->rules, question);
	output_decline(session, route, command, error ?: WEFT_OF_E_BUSY);
	return error ? -EPERM : -ENOBUFS;
}

int output_command(struct weft_session *session, struct route *route,
		   const struct weft_command *command)
{
	if (WEFT_UNLIKELY(session->state != SESSION_UP))
		return -ENOTCONN;
	if (WEFT_UNLIKELY(!command->fm && !command->po))
		return output_other(session, route, command, 0);
	return send_command(session, route, command);
}

static int output_again(struct job *job, const struct weft_command *command)
{
	const struct weft_of_packet_in *in = &job->event.packet;
	struct weft_of_packet_out po;
	struct weft_of_flow_mod fm;
	struct weft_command changed;

	/* After a rule that released it, the same packet would leave twice. */
	if (command->po && job->released_by_rule)
		return 0;
	if (command->po && in->len < in->total_len) {
		output_refuse(job->session, job->route, command, WEFT_OF_E_BUFFER_EMPTY);
		return -ENOBUFS;
	}
	changed = weft_command_unbuffer(command, in, &fm, &po);
	return output_command(job->session, job->route, &changed);
}

int output_as_written(struct job *job, const struct weft_command *command)
{
	if (weft_command_names_buffer(command, job->event.packet.buffer_id)) {
		if (WEFT_UNLIKELY(job->released))
			return output_again(job, command);
		job->released = true;
		job->released_by_rule = command->fm != NULL;
	}
	return output_command(job->session, job->route, command);
}
