/* Whether the engine is doing its job. */
#include <rte_hash.h>

#include "inspect.h"
#include "weft_eal.h"

#define STALL_TIME (5 * WEFT_SECOND)

bool worker_is_stalled(const struct weft_control *control, unsigned int worker)
{
	uint64_t turned = weft_engine_turned(control->engine, worker) ?: control->started;

	return weft_now() > turned + STALL_TIME;
}

json_t *health_problems(const struct weft_control *control)
{
	const struct weft_spec *spec = control->current->program.spec;
	json_t *problems = json_array();

	if (control->stopping)
		json_array_append_new(problems, json_string("the engine is stopping"));
	for (unsigned int i = 0; i < weft_engine_workers(control->engine); i++)
		if (worker_is_stalled(control, i))
			json_array_append_new(problems, json_sprintf("worker %u is stalled", i));
	/* Without a switch, a plain controller cannot be up, and no module is missed. */
	for (unsigned int i = 0; rte_hash_count(control->switches) && i < spec->module_count; i++)
		if (!control_module_is_up(control, i))
			json_array_append_new(
				problems, json_sprintf("module %s is down", spec->modules[i].id));
	return problems;
}

static json_t *health(const struct weft_control *control)
{
	json_t *problems = health_problems(control);

	return json_pack("{sbso}", "healthy", !json_array_size(problems), "problems", problems);
}

static int query_health(struct weft_control *control, struct query *query)
{
	return query_reply_json(query, health(control));
}

static int fetch(struct weft_control *control, struct query *query)
{
	*(json_t **)query->job = health(control);
	return 0;
}

char *weft_health_text(bool *healthy)
{
	json_t *json = NULL;
	char *text;

	query_ask(fetch, (struct query){.job = &json});
	*healthy = json_is_true(json_object_get(json, "healthy"));
	text = json_dumps(json, JSON_ENSURE_ASCII);
	json_decref(json);
	return text;
}

TELEMETRY_COMMAND("/weft/health", query_health, "What is amiss, as JSON text. No parameter")
