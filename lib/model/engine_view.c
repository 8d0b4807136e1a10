/* Serves the engine's own model, from a copy that is made for each request. */
#include "engine_view.h"

#define TEXT_BLOCK ((size_t)32 << 10)

extern const unsigned char weft_file_weft_yang[];
extern const unsigned char weft_file_weft_map[];
extern const unsigned char weft_file_engine_types_so[]; /* this file, linked for its DWARF */

struct text_block {
	struct text_block *previous;
	size_t left;
	char bytes[];
};

const char *engine_view_keep(struct engine_view *view, const char *text)
{
	struct text_block *block = view->texts;
	size_t size = strlen(text) + 1;

	if (!block || block->left < size) {
		size_t room = size > TEXT_BLOCK ? size : TEXT_BLOCK;

		block = malloc(sizeof(*block) + room);
		view->failed |= !block;
		if (!block)
			return NULL;
		block->previous = view->texts;
		block->left = room;
		view->texts = block;
	}
	block->left -= size;
	return memcpy(block->bytes + block->left, text, size);
}

void *engine_view_add(struct engine_view *view, struct weft_records *records, size_t size)
{
	void *record = records_add(records, size);

	view->failed |= !record;
	return record;
}

void engine_view_clear(struct engine_view *view)
{
	struct switch_view *switches = view->switches.at;
	struct module_status *modules = view->modules.at;

	for (size_t i = 0; i < view->switches.count; i++) {
		records_free(&switches[i].ready);
		records_free(&switches[i].ports);
		records_free(&switches[i].rules);
	}
	for (size_t i = 0; i < view->modules.count; i++) {
		records_free(&modules[i].calls);
		records_free(&modules[i].counters);
	}
	for (size_t i = 0; i < WEFT_DIM(view->counters); i++)
		records_free(&view->counters[i]);
	records_free(&view->listeners);
	records_free(&view->switches);
	records_free(&view->modules);
	records_free(&view->links);
	free(view->xml);
	while (view->texts) {
		struct text_block *block = view->texts;

		view->texts = block->previous;
		free(block);
	}
	*view = (struct engine_view){0};
}

static int refresh(void *arg, const struct weft_toy_request *request, struct weft_toy_error *err)
{
	struct engine_view *view = arg;
	int error;

	engine_view_clear(view);
	error = engine_state_read(view, request, err);
	if (weft_toy_touches(request, "switch/rule")) {
		struct switch_view *switches = view->switches.at;

		for (size_t i = 0; i < view->switches.count && !error; i++)
			error = engine_rules_read(view, &switches[i], err);
	}
	return !error && view->failed ? toy_error_memory(err) : error;
}

static int commit(void *view, struct weft_toy_error *err)
{
	return engine_settings_write(view, err);
}

/* DWARF has only the types that are used, and the table names these behind void pointers. */
static const struct {
	const struct counter_view *counter;
	const struct name_view *name;
	const struct rule_view *rule;
	const struct weft_topology_item *item;
} entry_types __attribute__((used));

int engine_view_attach(struct agent *agent, struct weft_toy_error *err)
{
	agent->engine = calloc(1, sizeof(*agent->engine));
	if (!agent->engine)
		return toy_error_memory(err);

	const struct weft_toy_app app = {
		WEFT_TOY_ROOT(struct engine_view, agent->engine),
		.model = "weft.yang",
		.table = "weft.map",
		.model_text = weft_file_weft_yang,
		.table_text = weft_file_weft_map,
		.debug_image = weft_file_engine_types_so,
		.arg = agent->engine,
		.refresh = refresh,
		.commit = commit,
	};

	return weft_toy_attach(agent->toy, &app, err);
}
