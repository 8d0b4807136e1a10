/* The engine as a whole: what it is, its composition, its log, and any telemetry command. */
#include <stdlib.h>

#include "ctl.h"

static json_t *run_info(char *const *words WEFT_UNUSED)
{
	return demand("/weft/info", NULL, NULL);
}

static json_t *run_load(char *const *words)
{
	char *path = words[0] ? absolute_path(words[0]) : NULL;
	json_t *outcome = act_at_length("/weft/composition/load", (const char *[]){path, NULL});

	free(path);
	return outcome;
}

static json_t *run_health(char *const *words WEFT_UNUSED)
{
	json_t *health = demand_text("/weft/health", NULL);
	const json_t *first = json_array_get(json_object_get(health, "problems"), 0);

	print_item(health, show_record);
	if (first)
		quit(STATUS_REFUSED, "%s", json_string_value(first));
	json_decref(health);
	return json_null();
}

static json_t *run_log_level(char *const *words)
{
	return demand("/weft/log/level", words[0], "the levels are error, warning, info and debug");
}

static json_t *level_choices(unsigned int index WEFT_UNUSED)
{
	return json_pack("[ssss]", "error", "warning", "info", "debug");
}

static json_t *run_query(char *const *words)
{
	return demand(words[0], words[1], NULL);
}

static json_t *query_choices(unsigned int index)
{
	return index == 0 ? ask("/", NULL) : NULL;
}

COMMAND(run_info, .name = "info", .help = "the version, the listeners and the composition",
	.show = show_record)
COMMAND(run_health, .name = "health", .help = "fails if a worker is stalled, or a module down")
COMMAND(run_load, .name = "load", .arguments = "[FILE]", .most = 1,
	.help = "replace the composition, or read its file again")
COMMAND(run_log_level, .name = "log-level", .arguments = "[LEVEL]", .most = 1,
	.help = "show or set it: error, warning, info or debug", .show = show_record,
	.choices = level_choices)
COMMAND(run_query, .name = "query", .arguments = "COMMAND [PARAMETER]", .least = 1, .most = 2,
	.help = "any telemetry command, DPDK's own too; / lists them", .show = show_json,
	.choices = query_choices)
