/* Reads the workers' counters from the control lcore, while they run. */
#include "worker.h"

#define AS_NAME(constant, name, help) #name,

static const char *const counter_names[] = {WEFT_COUNTERS(AS_NAME)};
static const char *const drop_names[] = {WEFT_DROPS(AS_NAME)};
static const char *const stage_names[] = {WEFT_STAGES(AS_NAME)};
static const char *const link_names[] = {WEFT_LINK_COUNTERS(AS_NAME)};

static void report_all(const char *const *names, const uint64_t *values, size_t count,
		       weft_counter_fn *report, void *arg)
{
	for (size_t i = 0; i < count; i++)
		report(arg, names[i], weft_counted(&values[i]));
}

void weft_engine_counters(const struct weft_engine *engine, unsigned int worker,
			  enum weft_counter_set set, weft_counter_fn *report, void *arg)
{
	const struct weft_worker *w = engine->workers[worker];

	if (set == WEFT_SET_CYCLES) {
		report_all(stage_names, w->cycles, WEFT_STAGE_KINDS, report, arg);
		return;
	}
	if (set == WEFT_SET_DROPS)
		report_all(drop_names, w->drops, WEFT_DROP_KINDS, report, arg);
	else
		report_all(counter_names, w->counters, WEFT_COUNTER_KINDS, report, arg);
	weft_net_counters(engine->net, worker, set == WEFT_SET_DROPS, report, arg);
}

void weft_engine_link_counters(const struct weft_engine *engine, unsigned int worker,
			       const struct weft_link *link, weft_counter_fn *report, void *arg)
{
	static const uint64_t none[WEFT_LINK_COUNTER_KINDS];
	const struct route *route = &engine->workers[worker]->routes[weft_link_slot(link->id)];
	/* Pairs with the release in open_route(), which has cleared the counters by then. */
	bool taken_up = __atomic_load_n(&route->id, __ATOMIC_ACQUIRE) == link->id;

	report_all(link_names, taken_up ? route->counters : none, WEFT_LINK_COUNTER_KINDS, report,
		   arg);
}

void weft_session_status(const struct weft_session *session, struct weft_session_status *status)
{
	*status = (struct weft_session_status){
		.version = session->version,
		.peer = session->peer,
		.ready = weft_counted(&session->connected) & ~weft_counted(&session->starting) &
			 ~weft_counted(&session->in_setup) & ~weft_counted(&session->failed) &
			 ~weft_counted(&session->overdue),
		.packet_ins = weft_counted(&session->packet_ins),
		.open_transactions = weft_counted(&session->queued),
		.usage = {weft_counted(&session->usage.module_rules),
			  weft_counted(&session->usage.switch_rules),
			  weft_counted(&session->usage.bytes)}};
	status->tracked = status->usage.bytes > 0;
}

uint64_t weft_engine_turned(const struct weft_engine *engine, unsigned int worker)
{
	return __atomic_load_n(&engine->workers[worker]->now, __ATOMIC_RELAXED);
}
