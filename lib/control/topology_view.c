/* Shows the topology: the part that a module may see, and all of it in telemetry. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "topology.h"
#include "weft_report.h"
#include "weft_text.h"
#include "weft_topology.h"

/* As many of the longest as fit in one reply. */
#define ITEMS_PER_PAGE 150

const char *const weft_topology_lists[WEFT_TOPOLOGY_KINDS] = {"switches", "ports", "links"};

struct viewer {
	const struct topology *topology;
	const struct weft_slice *slice; /* may be NULL */
	weft_topology_fn *visit;
	void *arg;
};

uint64_t weft_topology_serial(const struct weft_control *control)
{
	return control->topology->changes + control->loads;
}

void weft_topology_want_ports(struct weft_control *control)
{
	control->topology->ports_wanted = true;
}

/* A module sees the switches on which it can be called. Returns its slice, or NULL. */
static const struct weft_slice *mark_visible(struct weft_control *control,
					     const struct weft_link *link)
{
	const struct weft_program *program = &control->current->program;
	const struct weft_spec *spec = program->spec;
	unsigned int module = 0;

	while (module < spec->module_count && program->links[module] != link)
		module++;
	for (unsigned int i = 0; i < control->topology->site_count; i++) {
		struct site *site = &control->topology->sites[i];
		struct weft_plan plan;

		site->visible = !link;
		if (module < spec->module_count) {
			weft_plan_make(&plan, spec, site->dpid);
			site->visible = plan.modules >> module & 1;
		}
	}
	return module < spec->module_count ? spec->modules[module].slice : NULL;
}

static bool sees(const struct viewer *viewer, const struct site *site, uint32_t port)
{
	return site->visible && (!viewer->slice || weft_slice_has_port(viewer->slice, port));
}

static void show_port(const struct viewer *viewer, const struct site *site, const struct port *port)
{
	struct weft_topology_item item = {.kind = WEFT_TOPOLOGY_PORT,
					  .dpid = site->dpid,
					  .port = port->number,
					  .up = port->up};
	const uint8_t *mac = port->mac;

	snprintf(item.mac, sizeof(item.mac), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
		 mac[2], mac[3], mac[4], mac[5]);
	for (size_t i = 0; port->name[i]; i++) {
		item.name[i] = port->name[i];
		if (!isprint((unsigned char)port->name[i]) || strchr("\"\\", port->name[i]))
			item.name[i] = '?';
	}
	viewer->visit(viewer->arg, &item);
}

/* A link is shown once, from its lower end. */
static void show_link(const struct viewer *viewer, const struct site *site, const struct port *port)
{
	struct place far = port->reaches;

	if (!topology_peer(viewer->topology, site, port) || far.dpid < site->dpid ||
	    (far.dpid == site->dpid && far.port < port->number) ||
	    !sees(viewer, topology_site(viewer->topology, far.dpid), far.port))
		return;
	viewer->visit(viewer->arg, &(struct weft_topology_item){.kind = WEFT_TOPOLOGY_LINK,
								.dpid = site->dpid,
								.port = port->number,
								.peer_dpid = far.dpid,
								.peer_port = far.port});
}

static void each_port(const struct viewer *viewer,
		      void (*show)(const struct viewer *, const struct site *, const struct port *))
{
	for (unsigned int i = 0; i < viewer->topology->site_count; i++) {
		const struct site *site = &viewer->topology->sites[i];

		for (unsigned int j = 0; j < site->port_count; j++)
			if (sees(viewer, site, site->ports[j].number))
				show(viewer, site, &site->ports[j]);
	}
}

void weft_topology_walk(struct weft_control *control, const struct weft_link *link,
			weft_topology_fn *visit, void *arg)
{
	const struct viewer viewer = {control->topology, mark_visible(control, link), visit, arg};

	for (unsigned int i = 0; i < viewer.topology->site_count; i++) {
		const struct site *site = &viewer.topology->sites[i];

		if (site->visible)
			visit(arg, &(struct weft_topology_item){.kind = WEFT_TOPOLOGY_SWITCH,
								.dpid = site->dpid,
								.version = site->version});
	}
	each_port(&viewer, show_port);
	each_port(&viewer, show_link);
}

struct page {
	uint64_t first;
	uint64_t total;
	struct rte_tel_data *lists[WEFT_TOPOLOGY_KINDS];
};

/* Each is a line of words, since DPDK's replies have no lists of dictionaries. */
static void add_to_page(void *arg, const struct weft_topology_item *item)
{
	struct page *page = arg;
	uint64_t index = page->total++;
	char line[100];

	if (index < page->first || index >= page->first + ITEMS_PER_PAGE)
		return;
	if (item->kind == WEFT_TOPOLOGY_SWITCH)
		snprintf(line, sizeof(line), "0x%016" PRIx64 " %s", item->dpid,
			 weft_of_version_name(item->version));
	else if (item->kind == WEFT_TOPOLOGY_PORT)
		snprintf(line, sizeof(line), "0x%016" PRIx64 ":%u %s %s %s", item->dpid, item->port,
			 item->up ? "up" : "down", item->mac, item->name);
	else
		snprintf(line, sizeof(line), "0x%016" PRIx64 ":%u 0x%016" PRIx64 ":%u", item->dpid,
			 item->port, item->peer_dpid, item->peer_port);
	weft_report_item(page->lists[item->kind], line);
}

int topology_query(struct weft_control *control, struct query *query)
{
	struct page page = {0};
	struct weft_error err;

	if (query->argument && *query->argument &&
	    weft_text_uint(query->argument, 0, UINT32_MAX, &page.first, &err))
		return -EINVAL;
	weft_report_text(query->reply, "discovery",
			 control->config->engine.discovery ? "on" : "off");
	for (unsigned int kind = 0; kind < WEFT_TOPOLOGY_KINDS; kind++)
		page.lists[kind] = weft_report_list(query->reply, weft_topology_lists[kind]);
	weft_topology_walk(control, NULL, add_to_page, &page);
	weft_report_number(query->reply, "total", page.total);
	if (page.total > page.first + ITEMS_PER_PAGE)
		weft_report_number(query->reply, "next", page.first + ITEMS_PER_PAGE);
	return 0;
}
