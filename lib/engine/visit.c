/* What an errand may do on its worker, for those that look at a module's state or change it. */
#include "weft_visit.h"
#include "worker.h"

unsigned int weft_visit_worker(const struct weft_worker *worker)
{
	return worker->index;
}

uint64_t weft_visit_now(const struct weft_worker *worker)
{
	return worker->now;
}

struct weft_link *weft_visit_link(struct weft_worker *worker, uint32_t id)
{
	const struct route *route = route_find(worker, id);

	return route ? route->link : NULL;
}

int weft_visit_switch(const struct weft_session *session)
{
	if (session->state == SESSION_FREE || session->state == SESSION_ENDING ||
	    session->state == SESSION_RETIRED)
		return -1;
	return (int)session->index;
}

uint64_t weft_visit_dpid(const struct weft_worker *worker, uint32_t switch_index)
{
	return worker->sessions[switch_index].dpid;
}

const struct weft_rules *weft_visit_rules(const struct weft_session *session)
{
	return session->rules;
}

void weft_visit_tune(struct weft_worker *worker, const struct weft_engine_params *params)
{
	const struct weft_program *program = worker->program;

	worker->params.echo_interval = params->echo_interval;
	worker->params.deadline = params->deadline;
	worker->params.quiet_time = params->quiet_time;
	worker->params.spin = params->spin;
	for (unsigned int i = 0; i < program->spec->module_count; i++) {
		struct route *route = &worker->routes[weft_link_slot(program->links[i]->id)];

		route->deadline = program->spec->modules[i].deadline ?: params->deadline;
		route->quiet_time = program->spec->modules[i].quiet_time ?: params->quiet_time;
	}
}

static bool serves(const struct weft_session *session, const struct weft_link *link)
{
	return session->state == SESSION_UP && (session->slots >> weft_link_slot(link->id) & 1);
}

void weft_visit_prompt(struct weft_worker *worker, struct weft_session *session,
		       const struct weft_link *link,
		       void (*prompt)(void *state, struct weft_event *event), void *state)
{
	struct job job = {0};

	if (!session) {
		for (struct weft_session *each = TAILQ_FIRST(&worker->live), *next; each;
		     each = next) {
			next = TAILQ_NEXT(each, entry);
			weft_visit_prompt(worker, each, link, prompt, state);
		}
	} else if (serves(session, link) && (session->connected >> weft_link_slot(link->id) & 1)) {
		job_describe(&job, session, route_find(worker, link->id), WEFT_EVENT_OTHER);
		prompt(state, &job.event);
	}
}

static void restart(struct weft_session *session, uint64_t slots)
{
	struct transaction *transaction;

	/* Whose the rules of an untracked switch are is not known, so all its modules start anew.
	 */
	if (!session->rules) {
		slots = session->slots;
		STAILQ_FOREACH(transaction, &session->queue, entry)
			session->wipe_after = transaction;
		if (!session->wipe_after)
			ownership_wipe(session);
	}
	routes_forget(session, slots);
	ownership_sync(session);
	routes_connect(session);
}

bool weft_visit_restart(struct weft_worker *worker, const struct weft_link *link)
{
	bool open = false;

	for (struct weft_session *session = TAILQ_FIRST(&worker->live), *next; session;
	     session = next) {
		next = TAILQ_NEXT(session, entry);
		if (!serves(session, link))
			continue;
		open |= session->rules && session->queued;
		restart(session, WEFT_BIT(weft_link_slot(link->id)));
	}
	dispatch_run(worker);
	return open;
}

/* The module's connect stands in line behind the transactions that were open. */
bool weft_visit_restarting(const struct weft_worker *worker, const struct weft_link *link)
{
	const struct weft_session *session;

	TAILQ_FOREACH(session, &worker->live, entry)
		if (serves(session, link) &&
		    ((session->starting | ~session->connected) >> weft_link_slot(link->id) & 1))
			return true;
	return false;
}
