/* The composition's modules, and the Backends that bring some of them. */
#include "ctl.h"

static json_t *module_choices(unsigned int index WEFT_UNUSED)
{
	json_t *reply = demand("/weft/module/ids", NULL, NULL);
	json_t *ids = json_incref(json_object_get(reply, "ids"));

	json_decref(reply);
	return ids;
}

/* One by one, as /weft/modules has one reply for all, under keys that two ids can share. */
json_t *module_rows(void)
{
	json_t *ids = module_choices(0);
	json_t *rows = json_array();

	for (size_t i = 0; i < json_array_size(ids); i++) {
		json_t *id = json_array_get(ids, i);

		json_array_append_new(rows, ask("/weft/module", json_string_value(id))
						    ?: json_pack("{sO}", "id", id));
	}
	json_decref(ids);
	return rows;
}

static json_t *run_modules(char *const *words WEFT_UNUSED)
{
	return module_rows();
}

static void show_modules(const json_t *rows)
{
	show_table(rows, (const char *[]){"id", "link", "state", "events", "commands", "failures",
					  "errors", "process_state", NULL});
}

static json_t *run_module(char *const *words)
{
	return demand("/weft/module", words[0], "the composition has no module with this id");
}

static json_t *run_backends(char *const *words WEFT_UNUSED)
{
	return rows_of(demand_all("/weft/backends", NULL));
}

static void show_backends(const json_t *rows)
{
	show_table(rows, (const char *[]){"name", "link", "state", "silent_ms", "messages",
					  "versions", "modules", NULL});
}

COMMAND(run_modules, .name = "modules", .help = "the composition's modules", .show = show_modules)
COMMAND(run_module, .name = "module", .arguments = "ID", .least = 1, .most = 1,
	.help = "one of them, with its own counters", .show = show_record,
	.choices = module_choices)
COMMAND(run_backends, .name = "backends", .help = "the Backends that are connected",
	.show = show_backends)
