/* The /weft/ commands. Each runs on the control lcore; an error gives DPDK's null reply. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_hash.h>
#include <rte_telemetry.h>

#include "topology.h"
#include "weft_report.h"
#include "weft_text.h"

/* As many as fit in one reply with room to spare. */
#define SWITCHES_PER_PAGE 500
#define DPID_TEXT_LEN 19

/* Adds up counters by name over the workers. */
struct totals {
	unsigned int count;
	char names[RTE_TEL_MAX_DICT_ENTRIES][64];
	uint64_t values[RTE_TEL_MAX_DICT_ENTRIES];
};

static void add_total(void *arg, const char *name, uint64_t value)
{
	struct totals *totals = arg;
	unsigned int i = 0;

	while (i < totals->count &&
	       strncmp(totals->names[i], name, sizeof(*totals->names) - 1) != 0)
		i++;
	if (i == WEFT_DIM(totals->values))
		return;
	if (i == totals->count) {
		snprintf(totals->names[i], sizeof(*totals->names), "%s", name);
		totals->values[totals->count++] = 0;
	}
	totals->values[i] += value;
}

static void report_totals(struct rte_tel_data *dict, const struct totals *totals)
{
	for (unsigned int i = 0; i < totals->count; i++)
		weft_report_number(dict, totals->names[i], totals->values[i]);
}

static const char *dpid_text(char text[DPID_TEXT_LEN], uint64_t dpid)
{
	snprintf(text, DPID_TEXT_LEN, "0x%016" PRIx64, dpid);
	return text;
}

static bool given(const char *argument)
{
	return argument && *argument;
}

static int query_info(struct weft_control *control, struct query *query)
{
	const struct weft_net *net = weft_engine_net(control->engine);
	struct rte_tel_data *reply = query->reply;
	struct rte_tel_data *listeners;

	weft_report_text(reply, "version", WEFT_VERSION);
	weft_report_number(reply, "uptime_ms", (weft_now() - control->started) / WEFT_MS);
	weft_report_number(reply, "workers", weft_engine_workers(control->engine));
	weft_report_number(reply, "cycles_per_second", rte_get_tsc_hz());
	weft_report_number(reply, "switches", rte_hash_count(control->switches));
	weft_report_number(reply, "buffers_in_use",
			   weft_blocks_in_use(weft_engine_blocks(control->engine)));
	weft_report_number(reply, "mbufs_in_use", weft_mbufs_in_use());
	weft_report_text(reply, "composition",
			 control->current->path ? control->current->path : "");
	weft_report_number(reply, "composition_loads", control->loads);
	for (unsigned int i = 0; i < control->carrier_count; i++)
		if (control->carriers[i].driver->info)
			control->carriers[i].driver->info(control->carriers[i].state, reply);
	FOREACH_SERVICE(service)
		if (service->info)
			service->info(service->state, reply);
	listeners = weft_report_list(reply, "listeners");
	for (unsigned int i = 0; i < control->config->listen_count; i++)
		weft_report_item(listeners, weft_net_listener(net, i));
	return 0;
}

static int compare_dpids(const void *a, const void *b)
{
	uint64_t x = *(const uint64_t *)a;
	uint64_t y = *(const uint64_t *)b;

	return (x > y) - (x < y);
}

static int query_switches(struct weft_control *control, struct query *query)
{
	size_t total = rte_hash_count(control->switches);
	char text[DPID_TEXT_LEN];
	struct rte_tel_data *list;
	struct weft_error err;
	uint64_t from = 0;
	uint32_t next = 0;
	size_t count = 0;
	uint64_t *dpids;
	const void *key;
	void *known;

	if (given(query->argument) && weft_text_dpid(query->argument, &from, &err))
		return -EINVAL;
	dpids = malloc((total + 1) * sizeof(*dpids));
	if (!dpids)
		return -ENOMEM;
	while (rte_hash_iterate(control->switches, &key, &known, &next) >= 0)
		if (((struct known_switch *)known)->dpid >= from)
			dpids[count++] = ((struct known_switch *)known)->dpid;
	qsort(dpids, count, sizeof(*dpids), compare_dpids);

	weft_report_number(query->reply, "total", total);
	list = weft_report_list(query->reply, "dpids");
	for (size_t i = 0; i < count && i < SWITCHES_PER_PAGE; i++)
		weft_report_item(list, dpid_text(text, dpids[i]));
	if (count > SWITCHES_PER_PAGE)
		weft_report_text(query->reply, "next", dpid_text(text, dpids[SWITCHES_PER_PAGE]));
	free(dpids);
	return 0;
}

static int query_switch(struct weft_control *control, struct query *query)
{
	const struct weft_program *program = &control->current->program;
	struct rte_tel_data *reply = query->reply;
	const struct known_switch *known = NULL;
	struct weft_session_status status;
	char text[DPID_TEXT_LEN];
	struct rte_tel_data *ready;
	struct weft_error err;
	uint64_t dpid;

	if (given(query->argument) && !weft_text_dpid(query->argument, &dpid, &err))
		known = switches_find(control, dpid);
	if (!known)
		return -EINVAL;
	weft_session_status(known->owner.session, &status);
	weft_report_text(reply, "dpid", dpid_text(text, known->dpid));
	weft_report_text(reply, "version", weft_of_version_name(status.version));
	weft_report_text(reply, "peer", status.peer);
	weft_report_number(reply, "worker", known->owner.worker);
	weft_report_number(reply, "connected_ms", (weft_now() - known->since) / WEFT_MS);
	weft_report_number(reply, "packet_ins", status.packet_ins);
	weft_report_number(reply, "open_transactions", status.open_transactions);
	weft_report_text(reply, "rules", status.tracked ? "tracked" : "as written");
	weft_report_number(reply, "module_rules", status.usage.module_rules);
	weft_report_number(reply, "switch_rules", status.usage.switch_rules);
	weft_report_number(reply, "rule_bytes", status.usage.bytes);
	ready = weft_report_list(reply, "ready_modules");
	for (unsigned int i = 0; i < program->spec->module_count; i++)
		if (status.ready & WEFT_BIT(weft_link_slot(program->links[i]->id)))
			weft_report_item(ready, program->spec->modules[i].id);
	return 0;
}

bool control_module_is_up(const struct weft_control *control, unsigned int index)
{
	const struct weft_link *link = control->current->program.links[index];
	const struct weft_link_driver *driver = control->current->carriers[index]->driver;

	return driver->is_up ? driver->is_up(link) : weft_engine_link_versions(link);
}

static void describe_module(const struct weft_control *control, unsigned int index,
			    struct rte_tel_data *dict)
{
	const struct release *release = control->current;
	const struct weft_link *link = release->program.links[index];
	const struct weft_link_driver *driver = release->carriers[index]->driver;
	struct totals totals;

	weft_report_text(dict, "id", release->program.spec->modules[index].id);
	weft_report_text(dict, "link", driver->name);
	weft_report_text(dict, "state", control_module_is_up(control, index) ? "up" : "down");
	if (driver->describe_link)
		driver->describe_link(link, dict);
	totals.count = 0;
	for (unsigned int i = 0; i < weft_engine_workers(control->engine); i++)
		weft_engine_link_counters(control->engine, i, link, add_total, &totals);
	report_totals(dict, &totals);
}

static int query_modules(struct weft_control *control, struct query *query)
{
	const struct weft_spec *spec = control->current->program.spec;

	for (unsigned int i = 0; i < spec->module_count; i++)
		describe_module(control, i, weft_report_dict(query->reply, spec->modules[i].id));
	return 0;
}

static int query_module(struct weft_control *control, struct query *query)
{
	const struct release *release = control->current;
	int index =
		given(query->argument) ? modules_find(release->program.spec, query->argument) : -1;
	const struct weft_link_driver *driver;
	struct totals totals;

	if (index < 0)
		return -EINVAL;
	describe_module(control, index, query->reply);
	weft_report_text(query->reply, "loader", release->program.spec->modules[index].loader);
	driver = release->carriers[index]->driver;
	totals.count = 0;
	for (unsigned int i = 0; driver->counters && i < weft_engine_workers(control->engine); i++)
		driver->counters(release->program.links[index], i, add_total, &totals);
	report_totals(weft_report_dict(query->reply, "counters"), &totals);
	return 0;
}

static int query_backends(struct weft_control *control, struct query *query)
{
	struct weft_error err;
	uint64_t first = 0;

	if (given(query->argument) && weft_text_uint(query->argument, 0, UINT32_MAX, &first, &err))
		return -EINVAL;
	for (unsigned int i = 0; i < control->carrier_count; i++)
		if (control->carriers[i].driver->describe)
			control->carriers[i].driver->describe(control->carriers[i].state,
							      query->reply, first);
	return 0;
}

void control_drops(const struct weft_control *control, weft_counter_fn *report, void *arg)
{
	report(arg, "unknown_switch", control->unknown_switch);
	report(arg, "no_room", control->no_room);
	report(arg, "probe_refused", control->topology->refused);
	FOREACH_SERVICE(service)
		if (service->drops)
			service->drops(service->state, report, arg);
	for (unsigned int i = 0; i < control->carrier_count; i++)
		if (control->carriers[i].driver->drops)
			control->carriers[i].driver->drops(control->carriers[i].state, report, arg);
}

static int report_set(struct weft_control *control, struct query *query, enum weft_counter_set set)
{
	uint64_t last = weft_engine_workers(control->engine) - 1;
	struct weft_error err;
	struct totals totals;
	uint64_t first = 0;

	if (given(query->argument)) {
		if (weft_text_uint(query->argument, 0, last, &first, &err))
			return -EINVAL;
		last = first;
	}
	totals.count = 0;
	for (uint64_t i = first; i <= last; i++)
		weft_engine_counters(control->engine, i, set, add_total, &totals);
	if (set == WEFT_SET_DROPS && !given(query->argument))
		control_drops(control, add_total, &totals);
	report_totals(query->reply, &totals);
	return 0;
}

static int query_counters(struct weft_control *control, struct query *query)
{
	return report_set(control, query, WEFT_SET_COUNTERS);
}

static int query_drops(struct weft_control *control, struct query *query)
{
	return report_set(control, query, WEFT_SET_DROPS);
}

static int query_cycles(struct weft_control *control, struct query *query)
{
	return report_set(control, query, WEFT_SET_CYCLES);
}

/* The reply is a string, since a dictionary's values are too short for an error. */
static int query_load(struct weft_control *control, struct query *query)
{
	struct weft_error err;

	/* Before the load an earlier swap has to end; after it, this one. */
	if (query->resumed ? control->retiring != NULL : !weft_control_can_load(control))
		return -EAGAIN;
	if (query->resumed)
		return rte_tel_data_string(query->reply, "ok");
	if (modules_reload(control, given(query->argument) ? query->argument : NULL, &err)) {
		weft_fail_within(&err, 0, "error");
		return weft_report_outcome(query->reply, err.text);
	}
	query->resumed = true;
	return -EAGAIN;
}

TELEMETRY_COMMAND("/weft/info", query_info,
		  "The engine's version, listeners and composition. No parameter")
TELEMETRY_COMMAND("/weft/switches", query_switches,
		  "Datapath ids, in pages. Parameter: [first dpid]")
TELEMETRY_COMMAND("/weft/switch", query_switch, "One switch. Parameter: dpid")
TELEMETRY_COMMAND("/weft/topology", topology_query,
		  "Switches, ports and links. Parameter: [first item]")
TELEMETRY_COMMAND("/weft/modules", query_modules, "Each module's state and counters. No parameter")
TELEMETRY_COMMAND("/weft/module", query_module, "One module, with its own counters. Parameter: id")
TELEMETRY_COMMAND("/weft/backends", query_backends,
		  "The live Backends and their modules. Parameter: [first]")
TELEMETRY_COMMAND("/weft/counters", query_counters,
		  "What the workers have done. Parameter: [worker]")
TELEMETRY_COMMAND("/weft/drops", query_drops, "What was shed, by reason. Parameter: [worker]")
TELEMETRY_COMMAND("/weft/cycles", query_cycles,
		  "The workers' cycles in each stage. Parameter: [worker]")
TELEMETRY_COMMAND("/weft/composition/load", query_load,
		  "Replaces the composition. Parameter: [file]")

static struct command *commands;

void telemetry_add(struct command *command)
{
	command->next = commands;
	commands = command;
}

static int handle(const char *name, const char *argument, struct rte_tel_data *reply)
{
	rte_tel_data_start_dict(reply);
	for (const struct command *command = commands; command; command = command->next)
		if (strcmp(command->name, name) == 0)
			return query_ask(command->run,
					 (struct query){.argument = argument, .reply = reply});
	return -EINVAL;
}

int telemetry_register(struct weft_error *err)
{
	for (const struct command *command = commands; command; command = command->next)
		if (rte_telemetry_register_cmd(command->name, handle, command->help))
			return weft_fail(err, -EINVAL, "cannot register the telemetry command %s",
					 command->name);
	return 0;
}
