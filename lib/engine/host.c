/* What a native module may call: the engine's side of weft_module.h. */
#include <errno.h>

#include "worker.h"

static struct job *job_of(struct weft_event *event)
{
	return WEFT_CONTAINER(event, struct job, event);
}

const struct weft_flow *weft_module_flow(struct weft_event *event, uint64_t *unknown)
{
	static const struct weft_view no_packet = {.unknown = UINT64_MAX};
	const struct weft_view *view = &no_packet;
	struct job *job = job_of(event);

	if (job->call) {
		view = job->call->view;
	} else if (job->as_written) {
		if (!job->parsed)
			job->view->unknown =
				weft_of_packet_in_flow(&event->packet, &job->view->flow);
		job->parsed = true;
		view = job->view;
	}
	if (unknown)
		*unknown = view->unknown;
	return &view->flow;
}

static int take_message(struct job *job, const uint8_t *message)
{
	struct order order;

	order_init(&order, job->session, job->route, message, 0);
	if (!order_decode(&order))
		return -ENOTSUP;
	if (job->as_written)
		return output_as_written(job, &order.command);
	if (job->call)
		return order_answer(&order, job) ? 0 : -ENOBUFS;
	order_submit(&order, WEFT_ORIGIN_AHEAD);
	return 0;
}

static bool admit(struct job *job)
{
	weft_count(&job->route->counters[WEFT_LINK_COMMANDS], 1);
	return job->session->state == SESSION_UP && !job->session->frozen &&
	       job->event.type != WEFT_EVENT_CONNECTION_DOWN;
}

/* A switch that arrives has had the module's set-up from the instance that it comes from. */
static int turn_away(const struct job *job)
{
	return job->session->frozen && job->event.type == WEFT_EVENT_CONNECTION_UP ? 0 : -ENOTCONN;
}

/* Outside a packet's transaction a command may have to wait, which it does as a message. */
static int take_encoded(struct job *job, const struct weft_command *command)
{
	uint8_t *message = job->session->worker->native;

	if (output_encode(message, WEFT_OF_MAX_LEN, job->session->version, 0, command) < 0)
		return -ENOTSUP;
	return take_message(job, message);
}

static int take_command(struct job *job, struct weft_command *command)
{
	if (WEFT_UNLIKELY(!admit(job)))
		return turn_away(job);
	command->dpid = job->event.dpid;
	if (job->as_written)
		return output_as_written(job, command);
	if (WEFT_UNLIKELY(job->event.type != WEFT_EVENT_PACKET_IN))
		return take_encoded(job, command);
	return command_hold(job, command);
}

int weft_module_flow_mod(struct weft_event *event, const struct weft_of_flow_mod *fm)
{
	return take_command(job_of(event), &(struct weft_command){.fm = fm});
}

bool weft_module_stamp(struct weft_event *event, const struct weft_stencil *stencil, uint32_t port)
{
	struct job *job = job_of(event);
	struct weft_session *session = job->session;
	unsigned int len;
	uint8_t *at;

	if (!job->as_written ||
	    WEFT_UNLIKELY(job->released || event->packet.buffer_id == WEFT_OF_NO_BUFFER ||
			  session->state != SESSION_UP || session->frozen || session->diverted))
		return false;
	at = weft_stream_reserve(session->stream, WEFT_STENCIL_ROOM);
	len = at ? weft_stencil_stamp(at, stencil, event->version,
				      tracker_native(&session->worker->tracker, job->route->slot),
				      &event->packet, port)
		 : 0;
	if (WEFT_UNLIKELY(!len))
		return false;
	weft_stream_commit(session->stream, len);
	job->released = job->released_by_rule = true;
	weft_count(&job->route->counters[WEFT_LINK_COMMANDS], 1);
	count(session->worker, WEFT_COUNT_FLOW_MODS);
	return true;
}

int weft_module_packet_out(struct weft_event *event, const struct weft_of_packet_out *po)
{
	return take_command(job_of(event), &(struct weft_command){.po = po});
}

int weft_module_send(struct weft_event *event, const uint8_t *message)
{
	struct job *job = job_of(event);

	if (!admit(job))
		return turn_away(job);
	return weft_of_len(message) < WEFT_OF_HEADER_LEN ? -ENOTSUP : take_message(job, message);
}
