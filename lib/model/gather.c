/* Copies native modules' settings and tables from those who own them, a slice in each visit. */
#include "model.h"
#include "weft_toy_reflector.h"
#include "weft_visit.h"

/* Records in one visit, which then takes some tens of microseconds. */
#define SLICE 2048

struct wish {
	bool wanted;
	bool one_switch;
	uint64_t dpid;
};

struct gathering {
	struct trip trip;
	struct module_view *view;
	const char *id; /* of the only instance that is wanted, or NULL */
	bool settings;
	struct wish wishes[WEFT_MODEL_TABLES];
	bool begun;
	int error;

	/* Where it stands. */
	unsigned int instance;
	unsigned int table;
	unsigned int worker;
	const struct weft_session *session; /* of the one switch */
	const struct weft_worker *host;
	struct weft_listing listing;
	bool listed; /* all that this worker has of this table */
};

static bool copy_instance(struct gathering *g, const struct weft_native *native, const char *id)
{
	const struct weft_module_model *model = g->view->model;
	struct weft_model_instance *instance = &g->view->instances[g->view->root.count];

	g->view->links[g->view->root.count++] = native->link.id;
	instance->id = strdup(id);
	if (!instance->id || !g->settings)
		return instance->id;
	instance->settings = calloc(1, model->settings_size);
	if (instance->settings && model->show)
		model->show(native->config, instance->settings);
	else if (instance->settings)
		memcpy(instance->settings, native->config, model->settings_size);
	return instance->settings;
}

static int copy_instances(struct gathering *g, const struct weft_program *program)
{
	for (unsigned int i = 0; i < program->spec->module_count; i++) {
		const struct weft_native *native = native_find(program->links[i]->id);
		const char *id = program->spec->modules[i].id;

		if (!native || native->module != g->view->model->module ||
		    (g->id && strcmp(g->id, id) != 0))
			continue;
		if (!copy_instance(g, native, id))
			return -ENOMEM;
	}
	return 0;
}

static uint64_t dpid_of(const struct weft_listing *listing, uint32_t switch_index)
{
	return weft_visit_dpid(WEFT_CONTAINER(listing, struct gathering, listing)->host,
			       switch_index);
}

static void visit(struct trip *trip, struct weft_worker *worker)
{
	struct gathering *g = WEFT_CONTAINER(trip, struct gathering, trip);
	const struct weft_model_table *table = &g->view->model->tables[g->table];
	const struct weft_link *link = weft_visit_link(worker, g->view->links[g->instance]);
	int index = g->session ? weft_visit_switch(g->session) : 0;

	if (!link)
		return;
	g->host = worker;
	g->listing.now = weft_visit_now(worker);
	g->listing.switch_index = index;
	g->listed = index < 0 ||
		    table->list(WEFT_CONTAINER(link, struct weft_native, link)->states[g->worker],
				&g->listing);
}

/* A worker may still have records of a switch that is now another's. Those are out of date. */
static size_t drop_strays(const struct gathering *g, struct weft_control *control, size_t size)
{
	char *records = g->listing.records;
	size_t kept = 0;

	for (size_t i = 0; i < g->listing.count; i++) {
		const uint64_t *dpid = (const uint64_t *)(records + i * size);
		const struct known_switch *known = switches_find(control, *dpid);

		if (!known || known->owner.worker == g->worker)
			memmove(records + kept++ * size, dpid, size);
	}
	return kept;
}

static void take_slice(struct gathering *g, struct weft_control *control)
{
	const struct weft_model_table *table = &g->view->model->tables[g->table];

	if (table->scope == WEFT_SCOPE_DPID && weft_engine_workers(control->engine) > 1)
		g->listing.count = drop_strays(g, control, table->record_size);
	g->view->instances[g->instance].tables[g->table].count += g->listing.count;
	g->listing.count = 0;
}

/* Whether the present worker has more of the present table. */
static bool has_more(struct gathering *g, struct weft_control *control)
{
	const struct wish *wish = &g->wishes[g->table];
	enum weft_scope scope = g->view->model->tables[g->table].scope;
	const struct known_switch *known;

	g->session = NULL;
	if (g->listed || !wish->wanted || !native_find(g->view->links[g->instance]))
		return false;
	if (!wish->one_switch)
		return true;
	known = switches_find(control, wish->dpid);
	if (!known)
		return scope == WEFT_SCOPE_DPID;
	if (scope == WEFT_SCOPE_CONNECTION)
		g->session = known->owner.session;
	return known->owner.worker == g->worker;
}

static void advance(struct gathering *g, unsigned int workers)
{
	g->listed = false;
	g->listing.cursor = 0;
	if (++g->worker < workers)
		return;
	g->worker = 0;
	if (++g->table < WEFT_MODEL_TABLES)
		return;
	g->table = 0;
	g->instance++;
}

static int plan(struct trip *trip, struct weft_control *control)
{
	struct gathering *g = WEFT_CONTAINER(trip, struct gathering, trip);
	struct module_view *view = g->view;

	if (g->begun)
		take_slice(g, control);
	else
		g->error = copy_instances(g, &control->current->program);
	g->begun = true;
	while (g->instance < view->root.count && !has_more(g, control))
		advance(g, weft_engine_workers(control->engine));
	if (g->error || g->instance == view->root.count)
		return TRIP_END;
	/* Zeroing the room here spares the worker its page faults. */
	g->listing.records = records_reserve(&view->instances[g->instance].tables[g->table],
					     view->model->tables[g->table].record_size, SLICE);
	g->listing.one_switch = g->wishes[g->table].one_switch;
	g->listing.dpid = g->wishes[g->table].dpid;
	g->error = g->listing.records ? 0 : -ENOMEM;
	return g->error ? TRIP_END : (int)g->worker;
}

static struct wish wish_for(const struct module_view *view, const struct weft_model_table *table,
			    const struct weft_toy_request *request)
{
	const struct weft_toy_value *key;

	if (!table->node || !weft_toy_touches(request, table->node))
		return (struct wish){0};
	if (view->agent->moves)
		return (struct wish){true, true, view->agent->dpid};
	key = table->scope == WEFT_SCOPE_WORKER ? NULL : weft_toy_key(request, table->node);
	return (struct wish){true, key != NULL, key ? key->integer : 0};
}

/* A record that moves between two slices is listed twice, as is one that several workers have. */
static bool tidy(const struct weft_model_table *table, struct weft_records *records)
{
	if (!records->count)
		return true;
	if (!records_unite(records, table->record_size, table->key_size, table->merge))
		return false;
	for (size_t i = 0; table->complete && i < records->count; i++)
		table->complete((char *)records->at + i * table->record_size);
	return true;
}

int gather(struct module_view *view, const struct weft_toy_request *request,
	   struct weft_toy_error *err)
{
	const struct weft_module_model *model = view->model;
	const struct weft_toy_value *id = weft_toy_key(request, "instance");
	struct gathering g = {.trip = {.plan = plan, .visit = visit},
			      .view = view,
			      .id = id ? id->data : NULL,
			      .settings = model->settings_size &&
					  weft_toy_touches(request, "instance/settings"),
			      .listing = {.room = SLICE, .dpid_of = dpid_of}};

	for (unsigned int i = 0; i < WEFT_MODEL_TABLES; i++)
		g.wishes[i] = wish_for(view, &model->tables[i], request);
	if (trip_make(&g.trip, err))
		return -ESHUTDOWN;
	for (size_t i = 0; i < view->root.count; i++)
		for (unsigned int j = 0; j < WEFT_MODEL_TABLES && !g.error; j++)
			g.error = !tidy(&model->tables[j], &view->instances[i].tables[j]);
	return g.error ? toy_error_memory(err) : 0;
}
