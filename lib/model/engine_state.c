/* Copies what the control lcore knows of the engine, as far as a request needs it. */
#include <rte_cycles.h>
#include <rte_hash.h>

#include "engine_view.h"
#include "weft_toy_reflector.h"

struct reading {
	struct trip trip;
	struct engine_view *view;
	const struct weft_toy_request *request;
};

struct tallying {
	struct engine_view *view;
	struct weft_records *counters;
};

static bool wants(const struct reading *r, const char *node)
{
	return weft_toy_touches(r->request, node);
}

static void add_name(struct engine_view *view, struct weft_records *names, const char *name)
{
	struct name_view *added = engine_view_add(view, names, sizeof(*added));

	if (added)
		added->name = name;
}

static void add_counter(void *arg, const char *name, uint64_t value)
{
	const struct tallying *to = arg;
	struct counter_view *counter = engine_view_add(to->view, to->counters, sizeof(*counter));

	if (!counter)
		return;
	memcpy(counter->name, name, strnlen(name, sizeof(counter->name) - 1));
	counter->value = value;
}

static void merge_counters(void *sum, const void *other)
{
	((struct counter_view *)sum)->value += ((const struct counter_view *)other)->value;
}

static void sum_counters(struct engine_view *view, struct weft_records *counters)
{
	view->failed |= !records_unite(counters, sizeof(struct counter_view),
				       offsetof(struct counter_view, value), merge_counters);
}

static void read_engine(const struct reading *r, const struct weft_control *control)
{
	const struct weft_net *net = weft_engine_net(control->engine);
	const struct release *release = control->current;
	struct engine_view *view = r->view;

	view->version = WEFT_VERSION;
	view->uptime_ms = (weft_now() - control->started) / WEFT_MS;
	view->workers = weft_engine_workers(control->engine);
	view->cycles_per_second = rte_get_tsc_hz();
	for (unsigned int i = 0; i < control->config->listen_count; i++)
		add_name(view, &view->listeners, engine_view_keep(view, weft_net_listener(net, i)));
	view->settings = view->settings_before = engine_settings_of(control->config);
	view->discovery = control->config->engine.discovery;
	view->loads = control->loads;
	view->source = release->path ? engine_view_keep(view, release->path) : NULL;
	for (unsigned int i = 0; i < release->program.spec->module_count; i++)
		view->ids[weft_link_slot(release->program.links[i]->id)] =
			engine_view_keep(view, release->program.spec->modules[i].id);
	if (!release->xml || !wants(r, "composition/xml"))
		return;
	view->xml = strndup(release->xml, release->xml_len);
	view->xml_before = view->xml ? engine_view_keep(view, view->xml) : NULL;
	view->failed |= !view->xml;
}

static void read_module(const struct reading *r, const struct weft_control *control,
			unsigned int index, struct module_status *module)
{
	const struct release *release = control->current;
	const struct weft_link *link = release->program.links[index];
	const struct weft_link_driver *driver = release->carriers[index]->driver;
	struct engine_view *view = r->view;

	module->id = view->ids[weft_link_slot(link->id)];
	module->loader = engine_view_keep(view, release->program.spec->modules[index].loader);
	module->link = driver->name;
	module->up = driver->is_up ? driver->is_up(link) : weft_engine_link_versions(link);
	for (unsigned int i = 0; i < view->workers; i++) {
		if (wants(r, "module/traffic"))
			weft_engine_link_counters(control->engine, i, link, add_counter,
						  &(struct tallying){view, &module->calls});
		if (driver->counters && wants(r, "module/counter"))
			driver->counters(link, i, add_counter,
					 &(struct tallying){view, &module->counters});
	}
}

static void read_modules(const struct reading *r, const struct weft_control *control)
{
	for (unsigned int i = 0; i < control->current->program.spec->module_count; i++) {
		struct module_status *module =
			engine_view_add(r->view, &r->view->modules, sizeof(*module));

		if (module)
			read_module(r, control, i, module);
	}
}

static void read_counters(struct engine_view *view, const struct weft_control *control)
{
	for (unsigned int set = 0; set < WEFT_DIM(view->counters); set++)
		for (unsigned int i = 0; i < view->workers; i++)
			weft_engine_counters(control->engine, i, set, add_counter,
					     &(struct tallying){view, &view->counters[set]});
	control_drops(control, add_counter,
		      &(struct tallying){view, &view->counters[WEFT_SET_DROPS]});
}

static void read_switch(struct engine_view *view, const struct known_switch *known, bool details)
{
	struct switch_view *sw = engine_view_add(view, &view->switches, sizeof(*sw));

	if (!sw)
		return;
	weft_session_status(known->owner.session, &sw->status);
	sw->dpid = known->dpid;
	sw->version = weft_of_version_name(sw->status.version);
	sw->peer = engine_view_keep(view, sw->status.peer);
	sw->worker = known->owner.worker;
	sw->connected_ms = (weft_now() - known->since) / WEFT_MS;
	WEFT_FOREACH_BIT(slot, details ? sw->status.ready : 0)
		if (view->ids[slot])
			add_name(view, &sw->ready, view->ids[slot]);
}

static int by_dpid(const void *a, const void *b)
{
	uint64_t x = ((const struct switch_view *)a)->dpid;
	uint64_t y = ((const struct switch_view *)b)->dpid;

	return (x > y) - (x < y);
}

static void read_switches(const struct reading *r, const struct weft_control *control)
{
	const struct weft_toy_value *only = weft_toy_key(r->request, "switch");
	bool details = wants(r, "switch/ready-module");
	struct weft_records *switches = &r->view->switches;
	uint32_t next = 0;
	const void *key;
	void *known;

	if (only && (known = switches_find(control, only->integer)))
		read_switch(r->view, known, details);
	while (!only && rte_hash_iterate(control->switches, &key, &known, &next) >= 0)
		read_switch(r->view, known, details);
	if (switches->count)
		qsort(switches->at, switches->count, sizeof(struct switch_view), by_dpid);
}

static void take_item(void *arg, const struct weft_topology_item *item)
{
	struct engine_view *view = arg;
	struct weft_records *list = item->kind == WEFT_TOPOLOGY_LINK ? &view->links : NULL;
	struct weft_topology_item *copy;

	if (item->kind == WEFT_TOPOLOGY_PORT && view->switches.count) {
		struct switch_view *sw =
			bsearch(&(struct switch_view){.dpid = item->dpid}, view->switches.at,
				view->switches.count, sizeof(*sw), by_dpid);

		list = sw ? &sw->ports : NULL;
	}
	copy = list ? engine_view_add(view, list, sizeof(*copy)) : NULL;
	if (copy)
		*copy = *item;
}

static int plan(struct trip *trip, struct weft_control *control)
{
	const struct reading *r = WEFT_CONTAINER(trip, struct reading, trip);

	read_engine(r, control);
	if (wants(r, "module"))
		read_modules(r, control);
	if (wants(r, "counters"))
		read_counters(r->view, control);
	if (wants(r, "switch"))
		read_switches(r, control);
	if (wants(r, "switch/port") || wants(r, "topology/link"))
		weft_topology_walk(control, NULL, take_item, r->view);
	return TRIP_END;
}

int engine_state_read(struct engine_view *view, const struct weft_toy_request *request,
		      struct weft_toy_error *err)
{
	struct reading r = {{.plan = plan}, view, request};
	struct module_status *modules;

	if (trip_make(&r.trip, err))
		return -ESHUTDOWN;
	modules = view->modules.at;
	for (size_t i = 0; i < view->modules.count; i++) {
		sum_counters(view, &modules[i].calls);
		sum_counters(view, &modules[i].counters);
	}
	for (size_t i = 0; i < WEFT_DIM(view->counters); i++)
		sum_counters(view, &view->counters[i]);
	return 0;
}
