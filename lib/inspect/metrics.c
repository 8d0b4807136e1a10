/* The counters in Prometheus's text format. */
#include <inttypes.h>

#include <rte_cycles.h>
#include <rte_hash.h>

#include "inspect.h"
#include "weft_counters.h"
#include "weft_eal.h"

struct kind {
	const char *name;
	const char *help;
};

#define AS_KIND(constant, name, help) {#name, help},
static const struct kind worker_kinds[] = {WEFT_COUNTERS(AS_KIND)};
static const struct kind link_kinds[] = {WEFT_LINK_COUNTERS(AS_KIND)};

/* A weft_counter_fn that adds up by name, in a JSON object. */
static void add(void *totals, const char *name, uint64_t value)
{
	uint64_t sum = (uint64_t)json_integer_value(json_object_get(totals, name)) + value;

	json_object_set_new(totals, name, json_integer((json_int_t)sum));
}

static uint64_t number(const json_t *totals, const char *name)
{
	return json_integer_value(json_object_get(totals, name));
}

static void family(FILE *out, const char *name, const char *type, const char *help)
{
	fprintf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void label(FILE *out, char before, const char *name, const char *value)
{
	fprintf(out, "%c%s=\"", before, name);
	for (; *value; value++) {
		if (*value == '"' || *value == '\\')
			fputc('\\', out);
		fputc((unsigned char)*value < ' ' ? '?' : *value, out);
	}
	fputc('"', out);
}

/* One counter of each of `owners`, which has each one's totals under its name. */
static void column(FILE *out, const char *name, const char *owner_label, json_t *owners,
		   const char *counter, bool nanoseconds)
{
	const char *owner;
	json_t *totals;

	json_object_foreach(owners, owner, totals) {
		fputs(name, out);
		label(out, '{', owner_label, owner);
		if (nanoseconds)
			fprintf(out, "} %.9f\n", (double)number(totals, counter) / WEFT_SECOND);
		else
			fprintf(out, "} %" PRIu64 "\n", number(totals, counter));
		json_object_del(totals, counter);
	}
}

/* All that is left of each owner's totals, under a second label. Each is divided by `unit`. */
static void table(FILE *out, const char *name, const char *owner_label, json_t *owners,
		  const char *counter_label, uint64_t unit)
{
	const char *owner, *counter;
	json_t *totals, *value;

	json_object_foreach(owners, owner, totals) {
		json_object_foreach(totals, counter, value) {
			fputs(name, out);
			label(out, '{', owner_label, owner);
			label(out, ',', counter_label, counter);
			fprintf(out, "} %.*Lf\n", unit > 1 ? 6 : 0,
				(long double)(uint64_t)json_integer_value(value) / unit);
		}
	}
	json_decref(owners);
}

static void counters(FILE *out, const char *prefix, const char *owner_label, json_t *owners,
		     const struct kind *kinds, size_t count)
{
	char name[96];

	for (const struct kind *kind = kinds; kind < kinds + count; kind++) {
		/* The times have gone into a summary. */
		if (!json_object_get(json_object_iter_value(json_object_iter(owners)), kind->name))
			continue;
		snprintf(name, sizeof(name), "%s_%s_total", prefix, kind->name);
		family(out, name, "counter", kind->help);
		column(out, name, owner_label, owners, kind->name, false);
	}
}

static json_t *of_workers(const struct weft_control *control, enum weft_counter_set set)
{
	json_t *workers = json_object();

	for (unsigned int i = 0; i < weft_engine_workers(control->engine); i++) {
		json_t *totals = json_object();
		char name[16];

		snprintf(name, sizeof(name), "%u", i);
		weft_engine_counters(control->engine, i, set, add, totals);
		json_object_set_new(workers, name, totals);
	}
	return workers;
}

static void write_workers(FILE *out, const struct weft_control *control)
{
	json_t *workers = of_workers(control, WEFT_SET_COUNTERS);
	json_t *drops = of_workers(control, WEFT_SET_DROPS);
	json_t *own = json_object();

	family(out, "weft_answer_seconds", "summary", "from reading a PACKET_IN to its answer");
	column(out, "weft_answer_seconds_sum", "worker", workers, "answer_ns", true);
	column(out, "weft_answer_seconds_count", "worker", workers, "answered", false);
	counters(out, "weft", "worker", workers, worker_kinds, WEFT_DIM(worker_kinds));
	family(out, "weft_transport_total", "counter", "the stream drivers' own counters");
	table(out, "weft_transport_total", "worker", workers, "name", 1);
	control_drops(control, add, own);
	json_object_set_new(drops, "control", own);
	family(out, "weft_drops_total", "counter", "what was shed");
	table(out, "weft_drops_total", "worker", drops, "reason", 1);
	family(out, "weft_stage_seconds_total", "counter", "the workers' time in each stage");
	table(out, "weft_stage_seconds_total", "worker", of_workers(control, WEFT_SET_CYCLES),
	      "stage", rte_get_tsc_hz());
}

static void write_modules(FILE *out, const struct weft_control *control)
{
	const struct release *release = control->current;
	json_t *modules = json_object();
	json_t *own = json_object();

	for (unsigned int i = 0; i < release->program.spec->module_count; i++) {
		const struct weft_link_driver *driver = release->carriers[i]->driver;
		const struct weft_link *link = release->program.links[i];
		json_t *totals = json_pack("{si}", "up", control_module_is_up(control, i));
		json_t *its = json_object();

		for (unsigned int worker = 0; worker < weft_engine_workers(control->engine);
		     worker++) {
			weft_engine_link_counters(control->engine, worker, link, add, totals);
			if (driver->counters)
				driver->counters(link, worker, add, its);
		}
		json_object_set_new(modules, release->program.spec->modules[i].id, totals);
		json_object_set_new(own, release->program.spec->modules[i].id, its);
	}
	family(out, "weft_module_up", "gauge", "whether the module is connected");
	column(out, "weft_module_up", "module", modules, "up", false);
	family(out, "weft_module_call_seconds", "summary", "from a call to its end");
	column(out, "weft_module_call_seconds_sum", "module", modules, "call_ns", true);
	column(out, "weft_module_call_seconds_count", "module", modules, "timed_calls", false);
	counters(out, "weft_module", "module", modules, link_kinds, WEFT_DIM(link_kinds));
	json_decref(modules);
	family(out, "weft_module_value", "untyped", "a native module's own counts and levels");
	table(out, "weft_module_value", "module", own, "name", 1);
}

static void gauge(FILE *out, const char *name, const char *help, uint64_t value)
{
	family(out, name, "gauge", help);
	fprintf(out, "%s %" PRIu64 "\n", name, value);
}

static int write_all(struct weft_control *control, struct query *query)
{
	json_t *problems = health_problems(control);
	FILE *out = query->job;

	family(out, "weft_build_info", "gauge", "the version");
	fputs("weft_build_info{version=\"" WEFT_VERSION "\"} 1\n", out);
	gauge(out, "weft_healthy", "whether /health finds nothing amiss",
	      !json_array_size(problems));
	gauge(out, "weft_uptime_seconds", "since the start",
	      (weft_now() - control->started) / WEFT_SECOND);
	gauge(out, "weft_switches", "switches that are driven", rte_hash_count(control->switches));
	gauge(out, "weft_buffers_in_use", "message buffers",
	      weft_blocks_in_use(weft_engine_blocks(control->engine)));
	gauge(out, "weft_mbufs_in_use", "mbufs of the DPDK ports", weft_mbufs_in_use());
	write_workers(out, control);
	write_modules(out, control);
	json_decref(problems);
	return 0;
}

char *weft_metrics_text(void)
{
	char *text = NULL;
	size_t len;
	FILE *out = open_memstream(&text, &len);
	int error = out ? query_ask(write_all, (struct query){.job = out}) : -ENOMEM;

	if (out && fclose(out) == 0 && !error)
		return text;
	free(text);
	return NULL;
}
