/* Serves the native modules of one class: a copy for each request, and what it changes put back. */
#include "model.h"

bool model_has_state(const struct weft_module_model *model)
{
	for (unsigned int i = 0; i < WEFT_MODEL_TABLES; i++)
		if (model->tables[i].change)
			return true;
	return false;
}

static void clear_instance(struct weft_model_instance *instance)
{
	free(instance->id);
	free(instance->settings);
	for (unsigned int i = 0; i < WEFT_MODEL_TABLES; i++)
		records_free(&instance->tables[i]);
	*instance = (struct weft_model_instance){0};
}

void module_view_clear(struct module_view *view)
{
	while (view->root.count) {
		clear_instance(&view->instances[--view->root.count]);
		clear_instance(&view->before[view->root.count]);
	}
}

/* The caller frees the text. */
static char *spell(const struct weft_module_model *model, void *settings)
{
	char *text = NULL;
	size_t len;
	FILE *json = open_memstream(&text, &len);

	if (!json)
		return NULL;
	model->spell(settings, json);
	if (fclose(json) == 0)
		return text;
	free(text);
	return NULL;
}

static bool remember(const struct weft_module_model *model, struct weft_model_instance *now,
		     struct weft_model_instance *before)
{
	for (unsigned int i = 0; i < WEFT_MODEL_TABLES; i++) {
		size_t count = now->tables[i].count;
		size_t size = model->tables[i].record_size;

		if (!count)
			continue;
		if (!records_reserve(&before->tables[i], size, count))
			return false;
		memcpy(before->tables[i].at, now->tables[i].at, count * size);
		before->tables[i].count = count;
	}
	if (now->settings)
		before->settings = spell(model, now->settings);
	return !now->settings || before->settings;
}

static int refresh(void *arg, const struct weft_toy_request *request, struct weft_toy_error *err)
{
	struct module_view *view = arg;
	int error;

	module_view_clear(view);
	error = gather(view, request, err);
	for (size_t i = 0; !error && weft_toy_writes(request) && i < view->root.count; i++)
		if (!remember(view->model, &view->instances[i], &view->before[i]))
			return toy_error_memory(err);
	return error;
}

static int collect_changes(struct module_view *view, struct weft_toy_error *err)
{
	int error = 0;

	for (size_t i = 0; i < view->root.count; i++)
		for (unsigned int j = 0; j < WEFT_MODEL_TABLES && !error; j++)
			if (view->model->tables[j].change)
				error = changes_add(&view->agent->changes, view->links[i],
						    &view->model->tables[j],
						    &view->before[i].tables[j],
						    &view->instances[i].tables[j], err);
	return error;
}

/* If they have changed. `*revision` is then that of the old ones. */
static int write_settings(struct module_view *view, size_t i, uint64_t *revision,
			  struct weft_toy_error *err)
{
	const char *before = view->before[i].settings;
	char *after = before ? spell(view->model, view->instances[i].settings) : NULL;
	int error = before && !after ? toy_error_memory(err) : 0;

	*revision = REVISION_NEW;
	if (after && strcmp(before, after) != 0)
		error = reconfigure(view->model, view->links[i], after, revision, err);
	free(after);
	return error;
}

/* The settings come first, since they decide which records are valid. */
static int write_back(struct module_view *view, struct weft_toy_error *err)
{
	uint64_t revisions[WEFT_SPEC_MAX_MODULES];
	struct weft_toy_error ignored;
	size_t done = 0;
	int error = 0;

	while (!error && done < view->root.count) {
		error = write_settings(view, done, &revisions[done], err);
		done += !error;
	}
	if (!error)
		error = changes_apply(&view->agent->changes, err);
	for (size_t i = 0; error && i < done; i++)
		if (revisions[i] != REVISION_NEW)
			reconfigure(view->model, view->links[i], view->before[i].settings,
				    &revisions[i], &ignored);
	return error;
}

static int commit(void *arg, struct weft_toy_error *err)
{
	struct module_view *view = arg;
	int error = collect_changes(view, err);

	if (view->agent->moves)
		return error;
	if (!error)
		error = write_back(view, err);
	changes_free(&view->agent->changes);
	return error;
}

struct module_view *module_view_attach(struct agent *agent, const struct weft_module_model *model)
{
	struct module_view *view = calloc(1, sizeof(*view));
	struct weft_toy_error err;
	char table[128];

	if (!view)
		return NULL;
	view->root.instances = view->instances;
	view->model = model;
	view->agent = agent;
	snprintf(table, sizeof(table), "%s.map", model->name);

	struct weft_toy_app app = {
		WEFT_TOY_ROOT(struct weft_model_root, &view->root),
		.model = model->name,
		.table = table,
		.model_text = model->yang,
		.table_text = model->table,
		.debug_image = model->types,
		.arg = view,
		.refresh = refresh,
		.commit = commit,
	};

	app.root_source = model->source;
	if (weft_toy_attach(agent->toy, &app, &err))
		weft_log(WEFT_LOG_ERROR, "the model of native module %s does not load: %s",
			 model->module->name, err.text);
	return view;
}
