/* The switches that the engine drives. */
#include "ctl.h"

json_t *switch_choices(unsigned int index)
{
	json_t *all = index == 0 ? demand_all("/weft/switches", NULL) : NULL;
	json_t *dpids = json_incref(json_object_get(all, "dpids"));

	json_decref(all);
	return dpids;
}

static json_t *run_switches(char *const *words WEFT_UNUSED)
{
	json_t *dpids = switch_choices(0);
	json_t *rows = json_array();

	for (size_t i = 0; i < json_array_size(dpids); i++) {
		json_t *row = ask("/weft/switch", json_string_value(json_array_get(dpids, i)));

		/* It may have gone since it was listed. */
		if (row)
			json_array_append_new(rows, row);
	}
	json_decref(dpids);
	return rows;
}

static void show_switches(const json_t *rows)
{
	show_table(rows, (const char *[]){"dpid", "version", "peer", "worker", "packet_ins",
					  "switch_rules", "ready_modules", NULL});
}

static json_t *run_switch(char *const *words)
{
	return demand("/weft/switch", words[0],
		      "the engine drives no switch with this datapath id");
}

COMMAND(run_switches, .name = "switches", .help = "the switches that the engine drives",
	.show = show_switches)
COMMAND(run_switch, .name = "switch", .arguments = "DPID", .least = 1, .most = 1,
	.help = "one of them in full", .show = show_record, .choices = switch_choices)
