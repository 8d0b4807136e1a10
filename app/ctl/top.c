/* Rates and latencies, as the difference between two readings. */
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "ctl.h"

static double number(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static double sum(json_t *object)
{
	double total = 0;

	for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
		total += json_number_value(json_object_iter_value(at));
	json_decref(object);
	return total;
}

static json_t *read_worker(unsigned int index)
{
	json_t *counters, *cycles;
	char name[16];

	snprintf(name, sizeof(name), "%u", index);
	counters = demand("/weft/counters", name, NULL);
	cycles = demand("/weft/cycles", name, NULL);
	json_object_set(counters, "idle", json_object_get(cycles, "idle"));
	json_object_set_new(counters, "cycles", json_real(sum(cycles)));
	json_object_set_new(counters, "drops", json_real(sum(demand("/weft/drops", name, NULL))));
	return counters;
}

static json_t *read_all(void)
{
	json_t *all = demand("/weft/info", NULL, NULL);
	json_t *workers = json_array();
	json_t *modules = json_object();
	json_t *rows = module_rows();
	struct timespec now;
	json_t *row;
	size_t i;

	for (unsigned int worker = 0; worker < number(all, "workers"); worker++)
		json_array_append_new(workers, read_worker(worker));
	json_array_foreach(rows, i, row)
		json_object_set(modules, text_of(row, "id"), row);
	json_decref(rows);
	clock_gettime(CLOCK_MONOTONIC, &now);
	json_object_set_new(all, "time",
			    json_real((double)now.tv_sec + (double)now.tv_nsec / WEFT_SECOND));
	json_object_set_new(all, "each_worker", workers);
	json_object_set_new(all, "each_module", modules);
	return all;
}

struct span {
	const json_t *from;
	const json_t *to;
	double seconds;
};

/* A module that was loaded anew counts from 0 again. */
static double grown(struct span span, const char *key)
{
	double from = number(span.from, key);
	double to = number(span.to, key);

	return to >= from ? to - from : to;
}

static json_int_t rate(struct span span, const char *key)
{
	return (json_int_t)(grown(span, key) / span.seconds + 0.5);
}

static json_t *mean_us(struct span span, const char *nanoseconds, const char *count)
{
	return grown(span, count) > 0
		       ? json_real(grown(span, nanoseconds) / grown(span, count) / WEFT_US)
		       : json_null();
}

static json_t *worker_row(size_t index, struct span span)
{
	double cycles = grown(span, "cycles");

	return json_pack("{si sf sI sI sI sI so}", "worker", (int)index, "busy_percent",
			 cycles > 0 ? 100 - 100 * grown(span, "idle") / cycles : 0, "packet_ins",
			 rate(span, "packet_ins"), "flow_mods", rate(span, "flow_mods"),
			 "packet_outs", rate(span, "packet_outs"), "drops", rate(span, "drops"),
			 "latency_us", mean_us(span, "answer_ns", "answered"));
}

static json_t *module_row(struct span span)
{
	return json_pack("{ss ss sI sI sI so}", "module", text_of(span.to, "id"), "state",
			 text_of(span.to, "state"), "events", rate(span, "events"), "commands",
			 rate(span, "commands"), "failures", rate(span, "failures"), "latency_us",
			 mean_us(span, "call_ns", "timed_calls"));
}

static json_t *compare(const json_t *from, const json_t *to)
{
	double seconds = number(to, "time") - number(from, "time");
	json_t *workers = json_array();
	json_t *modules = json_array();
	const char *id;
	json_t *now;
	size_t i;

	json_array_foreach(json_object_get(to, "each_worker"), i, now) {
		const json_t *then = json_array_get(json_object_get(from, "each_worker"), i);

		json_array_append_new(workers, worker_row(i, (struct span){then, now, seconds}));
	}
	json_object_foreach(json_object_get(to, "each_module"), id, now) {
		const json_t *then = json_object_get(json_object_get(from, "each_module"), id);

		json_array_append_new(modules, module_row((struct span){then, now, seconds}));
	}
	return json_pack("{sf sO so so}", "seconds", seconds, "switches",
			 json_object_get(to, "switches"), "workers", workers, "modules", modules);
}

static void show_screen(const json_t *screen)
{
	fputs(isatty(STDOUT_FILENO) ? "\033[H\033[J" : "", stdout);
	printf("switches: %.0f. Rates a second and mean latencies, over %.1f s\n\n",
	       number(screen, "switches"), number(screen, "seconds"));
	show_table(json_object_get(screen, "workers"),
		   (const char *[]){"worker", "busy_percent", "packet_ins", "flow_mods",
				    "packet_outs", "drops", "latency_us", NULL});
	putchar('\n');
	show_table(json_object_get(screen, "modules"),
		   (const char *[]){"module", "state", "events", "commands", "failures",
				    "latency_us", NULL});
	putchar('\n');
}

static json_t *run_top(char *const *words)
{
	uint64_t seconds = words[0] ? number_of(words[0], "SECONDS", 1, 3600) : 1;
	uint64_t left =
		words[0] && words[1] ? number_of(words[1], "COUNT", 1, UINT64_MAX) : UINT64_MAX;
	json_t *last = read_all();

	catch_interrupts();
	for (; left && pause_for(seconds * 1000); left--) {
		json_t *now = read_all();
		json_t *screen = compare(last, now);

		print_item(screen, show_screen);
		json_decref(screen);
		json_decref(last);
		last = now;
	}
	json_decref(last);
	return json_null();
}

COMMAND(run_top, .name = "top", .arguments = "[SECONDS [COUNT]]", .most = 2,
	.help = "live rates and latency of each worker and module")
