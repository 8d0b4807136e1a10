/* The one trace that may run: hands it to the workers, takes it back, and reports its events. */
#include <rte_telemetry.h>

#include "inspect.h"
#include "weft_errand.h"
#include "weft_report.h"
#include "weft_text.h"
#include "weft_trace.h"

#define MAX_EVENTS 1000

static struct weft_trace *current; /* or the last, which can still be read */
static struct weft_trace *offered; /* what the errands bring */
static struct weft_errand errands[WEFT_ENGINE_MAX_WORKERS];
static unsigned int sent;	   /* errands of this round */
static unsigned int waiting;	   /* of those */
static const struct query *driver; /* whose round it is */
static bool running;
static uint64_t serial;

static void visit(struct weft_errand *errand WEFT_UNUSED, struct weft_worker *worker)
{
	weft_trace_visit(worker, offered);
}

static void note_visit(struct weft_errand *errand WEFT_UNUSED)
{
	waiting--;
}

/* Returns whether every worker has taken up `offered`. Call it until then. */
static bool go_round(struct weft_control *control)
{
	for (; sent < weft_engine_workers(control->engine); sent++, waiting++) {
		errands[sent] = (struct weft_errand){visit, note_visit};
		if (weft_engine_send(control->engine, sent, &errands[sent]))
			return false;
	}
	if (waiting)
		return false;
	driver = NULL;
	sent = 0;
	return true;
}

static struct weft_trace *make_trace(const char *text, struct weft_error *err)
{
	size_t len = strcspn(text, ", ");
	struct weft_trace *trace;
	struct terms terms;
	char count[32];
	uint64_t wanted;

	snprintf(count, sizeof(count), "%.*s", (int)len, text);
	if (weft_text_uint(count, 1, MAX_EVENTS, &wanted, err)) {
		weft_fail_within(err, 0, "the number of events");
		return NULL;
	}
	if (terms_read(&terms, text + len, err))
		return NULL;
	trace = calloc(1, sizeof(*trace) + wanted * sizeof(*trace->events));
	if (!trace) {
		weft_fail(err, 0, "out of memory");
		return NULL;
	}
	trace->filter = terms.match;
	trace->dpid = terms.dpid;
	trace->any_switch = !terms.has_dpid;
	trace->wanted = wanted;
	return trace;
}

static int query_start(struct weft_control *control, struct query *query)
{
	struct weft_error err;

	if (!driver) {
		offered = make_trace(query->argument ?: "", &err);
		if (!offered)
			return query_refuse(query, err.text);
		driver = query;
	}
	if (driver != query || !go_round(control))
		return -EAGAIN;
	free(current);
	current = offered;
	running = true;
	weft_report_number(query->reply, "trace", ++serial);
	return 0;
}

static int query_stop(struct weft_control *control, struct query *query)
{
	if (!driver) {
		offered = NULL;
		driver = query;
	}
	if (driver != query || !go_round(control))
		return -EAGAIN;
	running = false;
	return rte_tel_data_string(query->reply, "ok");
}

static json_t *of_event(const struct weft_trace_event *event)
{
	static const char *const types[] = {[WEFT_EVENT_PACKET_IN] = "PACKET_IN",
					    [WEFT_EVENT_PORT_STATUS] = "PORT_STATUS",
					    [WEFT_EVENT_FLOW_REMOVED] = "FLOW_REMOVED",
					    [WEFT_EVENT_ERROR] = "ERROR",
					    [WEFT_EVENT_OTHER] = "other"};
	json_t *steps = json_array();

	for (unsigned int i = 0; i < event->count && i < WEFT_TRACE_STEPS; i++) {
		const struct weft_trace_step *step = &event->steps[i];

		json_array_append_new(steps, json_pack("{sI ss so so}", "at_ns",
						       (json_int_t)step->at, "step", step->kind,
						       "module", json_of_text(step->module), "text",
						       json_of_text(step->text)));
	}
	return json_pack("{ss so si so sI sb si so}", "type", types[event->type], "dpid",
			 json_of_dpid(event->dpid), "worker", event->worker, "fields",
			 json_of_match(&event->packet), "took_ns", (json_int_t)event->took,
			 "finished", event->emitted, "steps_left_out",
			 (int)(event->count - json_array_size(steps)), "steps", steps);
}

static int query_trace(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	struct weft_error err;
	uint64_t next = 0;
	json_t *events;

	if (!current)
		return query_refuse(query, "no trace has been started");
	if (query->argument && *query->argument &&
	    weft_text_uint(query->argument, 0, MAX_EVENTS, &next, &err))
		return query_refuse(query, err.text);
	events = json_array();
	while (next < current->wanted &&
	       __atomic_load_n(&current->events[next].done, __ATOMIC_ACQUIRE))
		json_array_append_new(events, of_event(&current->events[next++]));
	return query_reply_json(query,
				json_pack("{sI sb so}", "trace", (json_int_t)serial, "running",
					  running && next < current->wanted, "events", events));
}

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err WEFT_UNUSED)
{
	*state = control;
	return 0;
}

static void stop(void *state WEFT_UNUSED)
{
	if (offered != current)
		free(offered);
	free(current);
}

static struct weft_service tracing = {.start = start, .stop = stop};
WEFT_SERVICE(tracing)

TELEMETRY_COMMAND("/weft/trace/start", query_start,
		  "Follows the next events. Parameter: count[,dpid=ID][,FIELD=VALUE...]")
TELEMETRY_COMMAND("/weft/trace/stop", query_stop, "Ends the trace. No parameter")
TELEMETRY_COMMAND("/weft/trace", query_trace,
		  "The events that have ended, as JSON text. Parameter: [first event]")
