/* NETIDE_TOPOLOGY: sends a module's part of the topology when it asks, and after each change. */
#include <inttypes.h>
#include <stdio.h>

#include <rte_common.h>

#include "router.h"
#include "weft_eal.h"
#include "weft_topology.h"

/* Changes that come within this time are sent as one. */
#define LEAST_PAUSE (20 * WEFT_MS)
/* However large the network is, reporting it takes one part in this many of the lcore's time. */
#define TIME_SHARE 10
/* More than the longest item, and the brackets and names that may have to follow it. */
#define ITEM_ROOM 256
#define DPID "\"dpid\":\"0x%016" PRIx64 "\""

/* A report on its way out, one part at a time. */
struct report {
	struct router *router;
	struct backend *backend;
	uint32_t address;
	unsigned int part;
	unsigned int list; /* the kind of items whose list is open */
	bool failed;
	size_t len;
	char text[UINT16_MAX];
};

#define PUT(report, ...)                                           \
	((report)->len += snprintf((report)->text + (report)->len, \
				   sizeof((report)->text) - (report)->len, __VA_ARGS__))

static void begin_part(struct report *report)
{
	report->len = 0;
	report->list = 0;
	PUT(report, "{\"part\":%u,\"%s\":[", report->part++, weft_topology_lists[0]);
}

static void open_list(struct report *report, unsigned int kind)
{
	while (report->list < kind)
		PUT(report, "],\"%s\":[", weft_topology_lists[++report->list]);
}

static void send_part(struct report *report, bool more)
{
	struct weft_netide_msg msg = {.type = WEFT_NETIDE_TOPOLOGY,
				      .module_id = report->address,
				      .payload = (const uint8_t *)report->text};

	open_list(report, WEFT_TOPOLOGY_KINDS - 1);
	PUT(report, "],\"more\":%s}", more ? "true" : "false");
	msg.len = report->len;
	/* What follows a lost part must not pass for the whole. */
	report->failed = report->failed || !backend_send(report->router, report->backend, &msg);
}

static void put_item(void *arg, const struct weft_topology_item *item)
{
	struct report *report = arg;

	if (report->len + ITEM_ROOM > sizeof(report->text)) {
		send_part(report, true);
		begin_part(report);
	}
	open_list(report, item->kind);
	if (report->text[report->len - 1] != '[')
		PUT(report, ",");
	if (item->kind == WEFT_TOPOLOGY_SWITCH)
		PUT(report, "{" DPID ",\"version\":\"%s\"}", item->dpid,
		    weft_of_version_name(item->version));
	else if (item->kind == WEFT_TOPOLOGY_PORT)
		PUT(report, "{" DPID ",\"port\":%u,\"name\":\"%s\",\"mac\":\"%s\",\"up\":%s}",
		    item->dpid, item->port, item->name, item->mac, item->up ? "true" : "false");
	else
		PUT(report, "{\"a\":{" DPID ",\"port\":%u},\"b\":{" DPID ",\"port\":%u}}",
		    item->dpid, item->port, item->peer_dpid, item->peer_port);
}

static void digest_item(void *arg, const struct weft_topology_item *item)
{
	uint64_t *digest = arg;

	for (size_t at = 0; at < sizeof(*item); at += sizeof(*digest)) {
		*digest = (*digest ^ weft_load64((const uint8_t *)item + at)) *
			  UINT64_C(0x9e3779b97f4a7c15);
		*digest ^= *digest >> 29;
	}
}

/* For one that the composition no longer has, `remote` is NULL and the report is empty. */
static void update(struct router *router, struct backend *backend, struct watch *watch,
		   uint32_t address, const struct remote *remote)
{
	struct report report = {.router = router, .backend = backend, .address = address};
	uint64_t digest = 1;

	if (remote)
		weft_topology_walk(router->control, &remote->link, digest_item, &digest);
	watch->serial = weft_topology_serial(router->control);
	/* A tenant is not to learn that something has changed outside its slice. */
	if (!watch->owed && digest == watch->digest)
		return;
	begin_part(&report);
	if (remote)
		weft_topology_walk(router->control, &remote->link, put_item, &report);
	send_part(&report, false);
	watch->digest = digest;
	watch->owed = report.failed;
}

static bool is_stale(const struct router *router, const struct watch *watch)
{
	return watch->on && (watch->owed || watch->serial != weft_topology_serial(router->control));
}

/* As for its commands, a Backend's first module in the composition stands for it. */
static const struct remote *first_remote(const struct backend *backend)
{
	for (unsigned int i = 0; i < backend->module_count; i++)
		if (backend->modules[i].remote)
			return backend->modules[i].remote;
	return NULL;
}

bool topology_ask(struct router *router, struct backend *backend, uint32_t id)
{
	struct announced *module = backend_module(backend, id);
	struct watch *watch = module ? &module->watch : &backend->watch;

	if (module ? !module->remote : (is_id(id) && id != backend->id) || !first_remote(backend))
		return false;
	watch->on = true;
	watch->owed = true;
	backend->watching = true;
	weft_topology_want_ports(router->control);
	return true;
}

static void update_backend(struct router *router, struct backend *backend)
{
	if (is_stale(router, &backend->watch))
		update(router, backend, &backend->watch, backend->id, first_remote(backend));
	for (unsigned int i = 0; i < backend->module_count; i++) {
		struct announced *module = &backend->modules[i];

		if (is_stale(router, &module->watch))
			update(router, backend, &module->watch, module->id, module->remote);
	}
}

void topology_poll(struct router *router)
{
	struct backend *backend;

	if (router->now < router->next_topology)
		return;
	TAILQ_FOREACH(backend, &router->backends, entry)
		if (backend->watching && !backend->dead)
			update_backend(router, backend);
	router->next_topology =
		router->now + RTE_MAX(LEAST_PAUSE, (weft_now() - router->now) * TIME_SHARE);
}
