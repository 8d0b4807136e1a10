/* The engine as a whole: what it is, its composition, its log, and any telemetry command. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

static json_t *run_info(char *const *words WEFT_UNUSED)
{
	return demand("/weft/info", NULL, NULL);
}

/* The engine has another working directory. Links stay, so that a reload follows them anew. */
static json_t *run_load(char *const *words)
{
	bool relative = words[0] && words[0][0] != '/';
	char *folder = relative ? realpath(".", NULL) : NULL;
	char *path = NULL;
	json_t *outcome;

	if (relative && (!folder || asprintf(&path, "%s/%s", folder, words[0]) < 0))
		quit(STATUS_REFUSED, "cannot find the working directory: %s", strerror(errno));
	outcome = act("/weft/composition/load", (const char *[]){path ? path : words[0], NULL});
	free(folder);
	free(path);
	return outcome;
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

static void show_query(const json_t *result)
{
	json_dumpf(result, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
	putchar('\n');
}

static json_t *query_choices(unsigned int index)
{
	return index == 0 ? ask("/", NULL) : NULL;
}

COMMAND(run_info, .name = "info", .help = "the version, the listeners and the composition",
	.show = show_record)
COMMAND(run_load, .name = "load", .arguments = "[FILE]", .most = 1,
	.help = "replace the composition, or read its file again")
COMMAND(run_log_level, .name = "log-level", .arguments = "[LEVEL]", .most = 1,
	.help = "show or set it: error, warning, info or debug", .show = show_record,
	.choices = level_choices)
COMMAND(run_query, .name = "query", .arguments = "COMMAND [PARAMETER]", .least = 1, .most = 2,
	.help = "any telemetry command, DPDK's own too; / lists them", .show = show_query,
	.choices = query_choices)
