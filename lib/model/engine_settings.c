/* Puts what is written to the engine's model into force: its settings and its composition. */
#include "engine_view.h"
#include "weft_visit.h"

struct writing {
	struct trip trip;
	const struct engine_settings *settings;
	const char *xml; /* NULL if it stays */
	bool loaded;
	struct weft_engine_params params;
	unsigned int tuned; /* workers */
	int error;
	struct weft_error err;
};

struct engine_settings engine_settings_of(const struct weft_config *config)
{
	const struct weft_engine_params *params = &config->engine;

	return (struct engine_settings){.log_level = weft_log_level(),
					.spin = params->spin,
					.echo_interval_ms = params->echo_interval / WEFT_MS,
					.deadline_ms = params->deadline / WEFT_MS,
					.quiet_time_ms = params->quiet_time / WEFT_MS,
					.probe_interval_ms = params->probe_interval / WEFT_MS,
					.link_timeout_ms = params->link_timeout / WEFT_MS};
}

/* What others have as read-only changes only here, on the one lcore that reads it. */
static void store(struct weft_config *config, const struct engine_settings *settings)
{
	struct weft_engine_params *params = &config->engine;

	config->log_level = settings->log_level;
	weft_log_set_level(settings->log_level);
	params->spin = settings->spin;
	params->echo_interval = settings->echo_interval_ms * WEFT_MS;
	params->deadline = settings->deadline_ms * WEFT_MS;
	params->quiet_time = settings->quiet_time_ms * WEFT_MS;
	params->probe_interval = settings->probe_interval_ms * WEFT_MS;
	params->link_timeout = settings->link_timeout_ms * WEFT_MS;
}

static void visit(struct trip *trip, struct weft_worker *worker)
{
	struct writing *w = WEFT_CONTAINER(trip, struct writing, trip);

	weft_visit_tune(worker, &w->params);
	w->tuned++;
}

/* The composition comes first, as only it can fail. The answer waits until the old one has gone. */
static int plan(struct trip *trip, struct weft_control *control)
{
	struct writing *w = WEFT_CONTAINER(trip, struct writing, trip);

	if (w->xml && !w->loaded) {
		if (!weft_control_can_load(control))
			return TRIP_LATER;
		w->loaded = true;
		w->error = weft_control_load_text(control, "/weft/composition/xml", w->xml,
						  strlen(w->xml), &w->err);
	}
	if (w->error)
		return TRIP_END;
	if (!w->tuned) {
		store((struct weft_config *)control->config, w->settings);
		w->params = control->config->engine;
	}
	if (w->tuned < weft_engine_workers(control->engine))
		return (int)w->tuned;
	return w->xml && control->retiring ? TRIP_LATER : TRIP_END;
}

int engine_settings_write(const struct engine_view *view, struct weft_toy_error *err)
{
	const struct engine_settings *settings = &view->settings;
	struct writing w = {.trip = {.plan = plan, .visit = visit}, .settings = settings};

	if (settings->link_timeout_ms < 2 * settings->probe_interval_ms)
		return toy_error(err, -EINVAL,
				 "link-timeout-ms must be at least twice probe-interval-ms");
	if (view->xml_before && !view->xml)
		return toy_error(err, -EINVAL, "the composition can be replaced, but not deleted");
	if (view->xml && (!view->xml_before || strcmp(view->xml, view->xml_before) != 0))
		w.xml = view->xml;
	if (trip_make(&w.trip, err))
		return -ESHUTDOWN;
	return w.error ? toy_error(err, -EINVAL, "%s", w.err.text) : 0;
}
