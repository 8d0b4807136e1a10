/* Telemetry commands that weftctl needs beside those that report: the log's level, and the ids. */
#include <errno.h>

#include "control.h"
#include "weft_report.h"
#include "weft_text.h"

static int query_log_level(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	struct weft_error err;

	if (query->argument && *query->argument) {
		int level = weft_text_choice(query->argument, weft_log_levels, "level", &err);

		if (level < 0)
			return -EINVAL;
		weft_log_set_level(level);
	}
	weft_report_text(query->reply, "level", weft_log_levels[weft_log_level()]);
	return 0;
}

static int query_module_ids(struct weft_control *control, struct query *query)
{
	const struct weft_spec *spec = control->current->program.spec;
	struct rte_tel_data *ids = weft_report_list(query->reply, "ids");

	for (unsigned int i = 0; i < spec->module_count; i++)
		weft_report_item(ids, spec->modules[i].id);
	return 0;
}

TELEMETRY_COMMAND("/weft/log/level", query_log_level,
		  "Gives the log's level, or sets it. Parameter: [error|warning|info|debug]")
TELEMETRY_COMMAND("/weft/module/ids", query_module_ids, "The modules' ids. No parameter")
