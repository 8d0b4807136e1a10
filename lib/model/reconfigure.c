/* Gives a running native module new settings, which the module checks as it does the file's. */
#include "model.h"
#include "weft_visit.h"

/* For transactions that began under the old settings. */
#define DRAIN_TIME (5 * WEFT_SECOND)

struct reconfiguring {
	struct trip trip;
	const struct weft_module_model *model;
	uint32_t link;
	struct weft_json settings;
	uint64_t revision;
	struct weft_error err;
	int error;

	bool swapped;
	void *config;
	void *old;
	uint64_t drained_by;
	/* Sets of workers. */
	uint32_t to_adopt;
	uint32_t to_restart; /* once more */
	bool must_wait;
};

static void visit(struct trip *trip, struct weft_worker *worker)
{
	struct reconfiguring *r = WEFT_CONTAINER(trip, struct reconfiguring, trip);
	const struct weft_link *link = weft_visit_link(worker, r->link);
	unsigned int index = weft_visit_worker(worker);
	uint32_t bit = 1U << index;

	r->must_wait = !link;
	if (link && (r->to_adopt & bit)) {
		r->model->adopt(WEFT_CONTAINER(link, struct weft_native, link)->states[index],
				r->config);
		r->to_adopt &= ~bit;
		if (r->model->restarts && weft_visit_restart(worker, link))
			r->to_restart |= bit;
	} else if (link) {
		r->must_wait = weft_visit_restarting(worker, link) &&
			       weft_visit_now(worker) < r->drained_by;
		if (r->must_wait)
			return;
		weft_visit_restart(worker, link);
		r->to_restart &= ~bit;
	}
}

static int swap(struct reconfiguring *r, struct weft_native *native, unsigned int workers)
{
	uint64_t revision = native->revision;

	if (native->module->configure(r->settings, &r->config, &r->err))
		return -EINVAL;
	r->swapped = true;
	r->old = native->config;
	native->config = r->config;
	native->revision = r->revision;
	r->revision = revision;
	r->to_adopt = WEFT_BIT(workers) - 1;
	r->drained_by = weft_now() + DRAIN_TIME;
	return 0;
}

static int plan(struct trip *trip, struct weft_control *control)
{
	struct reconfiguring *r = WEFT_CONTAINER(trip, struct reconfiguring, trip);
	struct weft_native *native = exporter.natives[weft_link_slot(r->link)];
	bool closed = !native || native->link.id != r->link;
	bool must_wait = r->must_wait;

	r->must_wait = false;
	if (!r->swapped) {
		/* No switch moves meanwhile, and no composition is on its way out. */
		if (!weft_control_can_load(control))
			return TRIP_LATER;
		r->error = closed ? weft_fail(&r->err, -ENOENT, "the module has left")
				  : swap(r, native, weft_engine_workers(control->engine));
		if (r->error)
			return TRIP_END;
	}
	/* A module that is leaving uses the old settings until it is closed. */
	if (!closed && (r->to_adopt || r->to_restart)) {
		control->load_wanted = weft_now();
		return must_wait ? TRIP_LATER
				 : __builtin_ctz(r->to_adopt ? r->to_adopt : r->to_restart);
	}
	if (r->model->module->unconfigure)
		r->model->module->unconfigure(r->old);
	return TRIP_END;
}

static uint64_t revision_of(const char *json)
{
	uint64_t hash = UINT64_C(0xcbf29ce484222325);

	for (; *json; json++)
		hash = (hash ^ (uint8_t)*json) * UINT64_C(0x100000001b3);
	return hash >> 2 | 1;
}

int reconfigure(const struct weft_module_model *model, uint32_t link, const char *json,
		uint64_t *revision, struct weft_toy_error *err)
{
	static const char place[] = "settings:1: "; /* in a text that the writer has never seen */
	struct reconfiguring r = {.trip = {.plan = plan, .visit = visit},
				  .model = model,
				  .link = link,
				  .revision = *revision == REVISION_NEW ? revision_of(json)
									: *revision};
	struct weft_json_doc *doc = weft_json_parse("settings", json, &r.err);
	int error = -EINVAL;

	if (doc) {
		r.settings = weft_json_root(doc);
		error = trip_make(&r.trip, err);
		weft_json_free(doc);
		if (error)
			return error;
		error = r.error;
	}
	*revision = r.revision;
	if (!error)
		return 0;
	return toy_error(err, error, "%.511s",
			 r.err.text +
				 (strncmp(r.err.text, place, strlen(place)) ? 0 : strlen(place)));
}
