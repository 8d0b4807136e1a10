/* The workers' counters, drops and cycles, summed or for one worker. */
#include <stdio.h>

#include "ctl.h"

static const char no_worker[] = "there is no such worker; they count from 0";

static json_t *run_counters(char *const *words)
{
	return demand("/weft/counters", words[0], no_worker);
}

static json_t *run_drops(char *const *words)
{
	return demand("/weft/drops", words[0], no_worker);
}

/* There are scores of reasons, and most stay at 0. */
static void show_drops(const json_t *drops)
{
	json_t *some = json_object();
	const char *reason;
	json_t *count;

	json_object_foreach((json_t *)drops, reason, count)
		if (json_integer_value(count))
			json_object_set(some, reason, count);
	if (!json_object_size(some))
		puts("nothing has been dropped");
	show_record(some);
	json_decref(some);
}

static json_t *run_cycles(char *const *words)
{
	json_t *stages = demand("/weft/cycles", words[0], no_worker);
	json_t *counters = run_counters(words);
	json_int_t messages = json_integer_value(json_object_get(counters, "messages"));
	json_t *rows = json_array();
	const char *stage;
	double total = 0;
	json_t *cycles;

	json_object_foreach(stages, stage, cycles)
		total += json_number_value(cycles);
	json_object_foreach(stages, stage, cycles) {
		double spent = json_number_value(cycles);
		bool works = messages && strcmp(stage, "idle") != 0;

		json_array_append_new(
			rows, json_pack("{sssOsfso*}", "stage", stage, "cycles", cycles, "percent",
					total > 0 ? 100 * spent / total : 0, "per_message",
					works ? json_real(spent / (double)messages) : NULL));
	}
	json_decref(counters);
	json_decref(stages);
	return rows;
}

static void show_cycles(const json_t *rows)
{
	show_table(rows, (const char *[]){"stage", "cycles", "percent", "per_message", NULL});
}

COMMAND(run_counters, .name = "counters", .arguments = "[WORKER]", .most = 1,
	.help = "what the workers have done", .show = show_record)
COMMAND(run_drops, .name = "drops", .arguments = "[WORKER]", .most = 1,
	.help = "what was shed, by reason", .show = show_drops)
COMMAND(run_cycles, .name = "cycles", .arguments = "[WORKER]", .most = 1,
	.help = "the workers' cycles in each stage", .show = show_cycles)
