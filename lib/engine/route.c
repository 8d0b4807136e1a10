/* Keeps a worker's view of the program and its modules, and which of them know of which switch. */
#include "worker.h"

struct route *route_find(struct weft_worker *worker, uint32_t link)
{
	struct route *route = &worker->routes[weft_link_slot(link)];

	return route->link && route->id == link ? route : NULL;
}

bool route_try_tell(struct weft_session *session, struct route *route, enum weft_event_type type,
		    const uint8_t *message, uint32_t address)
{
	struct weft_delivery delivery = {.dpid = session->dpid,
					 .address = address,
					 .message = message,
					 .worker = session->worker->index,
					 .switch_index = session->index};
	struct weft_worker *worker = session->worker;
	struct weft_link *link = route->link;
	struct job job;

	if (is_translated(session, route) && route->remote && message) {
		delivery.message = translation_down(session, route, message);
		if (!delivery.message)
			return true;
	}
	if (route->remote && !link->ops->send(link, worker, &delivery))
		return false;
	if (type == WEFT_EVENT_ERROR)
		weft_count(&route->counters[WEFT_LINK_ERRORS], 1);
	/* A module that answers each error with the same mistake must not recurse. */
	if (route->remote || worker->reporting)
		return true;
	job = (struct job){.event.message = message};
	job_describe(&job, session, route, type);
	worker->reporting = true;
	link->ops->event(link, worker->index, &job.event);
	worker->reporting = false;
	return true;
}

void route_tell(struct weft_session *session, struct route *route, enum weft_event_type type,
		const uint8_t *message, uint32_t address)
{
	struct weft_cuts *cuts = &session->worker->cuts;
	uint8_t error[WEFT_OF_ERROR_MAX_LEN];

	if (!weft_cuts_claim(cuts, session->dpid, address, message) &&
	    route_try_tell(session, route, type, message, address))
		return;
	shed(session->worker, WEFT_DROP_LINK_FULL);
	if (weft_cuts_note(cuts, session->dpid, address, message, error))
		route_try_tell(session, route, WEFT_EVENT_ERROR, error, address);
}

void routes_forget(struct weft_session *session, uint64_t slots)
{
	publish(&session->connected, session->connected & ~slots);
	publish(&session->in_setup, session->in_setup & ~slots);
	publish(&session->failed, session->failed & ~slots);
	publish(&session->overdue, session->overdue & ~slots);
	session->asked &= ~slots;
	session->proxied &= ~slots;
	session->forgotten |= slots;
}

void routes_make_plan(struct weft_session *session)
{
	const struct weft_program *program = session->worker->program;

	weft_plan_make(&session->plan, program->spec, session->dpid);
	/* Even a lone module must not see, change or delete the rule that catches probes.
	 * Translation needs views too. */
	if ((session->worker->params.discovery || session->old_features) &&
	    program->spec->track_rules && session->plan.modules)
		weft_plan_track(&session->plan);
	session->slots = 0;
	WEFT_FOREACH_BIT(module, session->plan.modules)
		session->slots |= WEFT_BIT(weft_link_slot(program->links[module]->id));
}

void routes_plan(struct weft_session *session)
{
	uint64_t before = session->slots;

	routes_make_plan(session);
	fragments_keep(session, session->slots & before);
	routes_forget(session, ownership_follow_plan(session, before));
}

void routes_connect(struct weft_session *session)
{
	uint32_t modules = 0;

	session->unsynced = false;
	if (session->awaits_ports || session->frozen)
		return;
	WEFT_FOREACH_BIT(slot, session->slots & ~session->connected) {
		struct route *route = &session->worker->routes[slot];

		if (route->link->ops->reach)
			channels_reach(session, route);
		else if (route_suits(session, route))
			modules |= 1U << route->module;
		if (!route->link->ops->reach)
			set_translated(session, slot,
				       route_suits(session, route) &&
					       !(route->state >> session->version & 1));
	}
	if (modules)
		dispatch_connect(session, modules);
}

void routes_disconnect(struct weft_session *session, uint64_t slots)
{
	channels_part(session, slots);
	slots &= session->connected;
	routes_forget(session, slots);
	WEFT_FOREACH_BIT(slot, slots)
		route_tell(session, &session->worker->routes[slot], WEFT_EVENT_CONNECTION_DOWN,
			   NULL, 0);
}

static struct route *open_route(struct weft_worker *worker, struct weft_link *link)
{
	struct route *route = route_find(worker, link->id);

	if (route)
		return route;
	route = &worker->routes[weft_link_slot(link->id)];
	route->link = link;
	route->slot = weft_link_slot(link->id);
	route->state = 0;
	route->remote = link->ops->send != NULL;
	TAILQ_INIT(&route->jobs);
	for (unsigned int i = 0; i < WEFT_LINK_COUNTER_KINDS; i++)
		publish(&route->counters[i], 0);
	/* Pairs with the acquire in weft_engine_link_counters(). */
	__atomic_store_n(&route->id, link->id, __ATOMIC_RELEASE);
	if (route->remote)
		worker->remote_slots |= WEFT_BIT(route->slot);
	if (link->ops->reach)
		worker->channel_slots |= WEFT_BIT(route->slot);
	return route;
}

static bool fails_closed(const struct weft_spec *spec, unsigned int module)
{
	for (const struct weft_node *node = spec->nodes; node < spec->nodes + spec->node_count;
	     node++)
		if (node->kind == WEFT_NODE_CALL && node->module == module && node->drop_on_failure)
			return true;
	return false;
}

static void take_program(struct weft_worker *worker, const struct weft_program *program)
{
	worker->draining = worker->program;
	worker->open_before = worker->open;
	worker->program = program;
	worker->unreported = true;
	for (unsigned int slot = 0; slot < WEFT_LINK_SLOTS; slot++)
		worker->routes[slot].module = -1;
	for (unsigned int i = 0; i < program->spec->module_count; i++) {
		const struct weft_spec_module *module = &program->spec->modules[i];
		struct route *route = open_route(worker, program->links[i]);

		route->module = i;
		route->no_fence = module->no_fence;
		route->tenant = module->slice;
		route->fails_closed = fails_closed(program->spec, i);
		route->deadline = module->deadline ? module->deadline : worker->params.deadline;
		route->quiet_time =
			module->quiet_time ? module->quiet_time : worker->params.quiet_time;
	}
}

/* Returns the slots of the modules that have lost what they knew. */
static uint64_t take_link_states(struct weft_worker *worker)
{
	uint64_t restarted = 0;

	for (unsigned int slot = 0; slot < WEFT_LINK_SLOTS; slot++) {
		struct route *route = &worker->routes[slot];
		uint64_t state;

		if (!route->link)
			continue;
		state = __atomic_load_n(&route->link->state, __ATOMIC_RELAXED);
		if ((state ^ route->state) >> LINK_EPOCH_SHIFT)
			restarted |= WEFT_BIT(slot);
		route->state = state;
	}
	return restarted;
}

/* Runs `visit` on each switch that is up. It may end that one, but no other. */
static void each_switch(struct weft_worker *worker, void (*visit)(struct weft_session *, uint64_t),
			uint64_t slots)
{
	struct weft_session *session = TAILQ_FIRST(&worker->live);

	while (session) {
		struct weft_session *next = TAILQ_NEXT(session, entry);

		if (session->state == SESSION_UP)
			visit(session, slots);
		session = next;
	}
}

static void catch_up(struct weft_session *session, uint64_t restarted)
{
	routes_forget(session, restarted);
	if (session->plan.spec != session->worker->program->spec)
		routes_plan(session);
	ownership_sync(session);
}

static void connect_new(struct weft_session *session, uint64_t slots WEFT_UNUSED)
{
	routes_connect(session);
}

void routes_follow_engine(struct weft_worker *worker)
{
	/* Pairs with the release in weft_engine_set_program(). */
	const struct weft_program *program =
		__atomic_load_n(&worker->engine->program, __ATOMIC_ACQUIRE);
	uint64_t restarted;

	if (program != worker->program)
		take_program(worker, program);
	restarted = take_link_states(worker);
	each_switch(worker, catch_up, restarted);
	WEFT_FOREACH_BIT(slot, restarted & worker->remote_slots)
		remote_fail(&worker->routes[slot], NULL, false);
	each_switch(worker, connect_new, 0);
	dispatch_run(worker);
}

static void disconnect_unplanned(struct weft_session *session, uint64_t slots WEFT_UNUSED)
{
	routes_disconnect(session, ~session->slots);
}

void routes_settle(struct weft_worker *worker)
{
	if (!worker->draining || worker->open_before)
		return;
	each_switch(worker, disconnect_unplanned, 0);
	sessions_reap(worker);
	for (unsigned int slot = 0; slot < WEFT_LINK_SLOTS; slot++) {
		if (worker->routes[slot].module >= 0)
			continue;
		worker->routes[slot].link = NULL;
		worker->remote_slots &= ~WEFT_BIT(slot);
		worker->channel_slots &= ~WEFT_BIT(slot);
	}
	worker->draining = NULL;
}
