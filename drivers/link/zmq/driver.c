/* The ZeroMQ link as a driver: its life, and the way from the workers to the Backends. */
#include <errno.h>
#include <stdlib.h>

#include <rte_common.h>

#include "shim.h"
#include "supervisor.h"
#include "weft_report.h"

/* Messages that are taken before the workers' mail gets its turn. */
#define BURST 128
/* A command, and the failure of its call if it cannot be passed on. */
#define MAILS_PER_MESSAGE 2

/* On a worker. */
static bool send_event(struct weft_link *link, struct weft_worker *worker,
		       const struct weft_delivery *delivery)
{
	const struct remote *remote = WEFT_CONTAINER(link, struct remote, link);
	uint64_t way = __atomic_load_n(&remote->way, __ATOMIC_ACQUIRE);

	return way ? wires_deliver(remote->wires, (uint32_t)way, way >> 32, worker, delivery)
		   : weft_link_relay(link, worker, delivery);
}

static const struct weft_link_ops ops = {.send = send_event};

static int check(const struct weft_link_request *request, struct weft_error *err)
{
	if (!request->config->backends && !request->config->netide.listen_count)
		return weft_fail(err, -EINVAL,
				 "it is to be announced by a Backend, but the Backend link is off; "
				 "give --backends an endpoint");
	if (weft_json_present(request->settings))
		return weft_json_fail(request->settings, err,
				      "only native modules take settings from this file");
	return command_is_given(request) ? command_check(request, err) : 0;
}

static void stop(void *state)
{
	supervisor_finish(state);
	shim_stop(state);
	backends_free(state);
	wires_destroy(((struct router *)state)->wires);
	sockets_close(state);
	free(state);
}

static int start(struct weft_control *control, const struct weft_config *config, void **state,
		 struct weft_error *err)
{
	struct router *router = calloc(1, sizeof(*router));

	if (!router)
		return weft_fail(err, -ENOMEM, "out of memory");
	router->control = control;
	router->config = config;
	TAILQ_INIT(&router->backends);
	TAILQ_INIT(&router->supervised);
	if (sockets_open(router, err) || shim_start(router, err) || tcp_start(router, err)) {
		stop(router);
		return -EINVAL;
	}
	*state = router;
	return 0;
}

static struct weft_link *open_link(void *state, const struct weft_link_request *request,
				   struct weft_error *err)
{
	size_t size = strlen(request->id) + 1;
	struct remote *remote;

	if (check(request, err))
		return NULL;
	remote = calloc(1, sizeof(*remote) + size);
	if (remote && command_is_given(request))
		remote->supervised = command_make(state, request);
	if (!remote || (command_is_given(request) && !remote->supervised)) {
		free(remote);
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	remote->link.ops = &ops;
	remote->wires = ((struct router *)state)->wires;
	memcpy(remote->name, request->id, size);
	return &remote->link;
}

static void attach(void *state, struct weft_link *link)
{
	struct remote *remote = WEFT_CONTAINER(link, struct remote, link);

	remote_attach(state, remote);
	if (remote->supervised)
		supervisor_add(state, remote->supervised);
}

static void close_link(void *state WEFT_UNUSED, struct weft_link *link)
{
	struct remote *remote = WEFT_CONTAINER(link, struct remote, link);

	if (link->id)
		remote_detach(remote);
	if (remote->supervised && link->id)
		supervisor_release(remote->supervised);
	else if (remote->supervised)
		command_free(remote->supervised);
	free(remote);
}

static void describe_link(const struct weft_link *link, struct rte_tel_data *dict)
{
	const struct remote *remote = WEFT_CONTAINER(link, struct remote, link);

	if (remote->supervised)
		weft_child_describe(&remote->supervised->child, dict);
}

static bool send_to(struct router *router, const struct announced *module,
		    const struct weft_mail *mail)
{
	const struct weft_delivery delivery = {.dpid = mail->dpid,
					       .nxid = mail->nxid,
					       .address = mail->address,
					       .message = mail->data};
	struct weft_netide_msg msg;
	int error = roster_write(module->backend->roster, module->id, &delivery, &msg);

	return error ? error == -ENOENT : backend_send(router, module->backend, &msg);
}

/* For what is no call. */
static void tell(struct router *router, const struct announced *module, struct weft_mail mail)
{
	uint8_t error[WEFT_OF_ERROR_MAX_LEN];

	if (weft_cuts_claim(&router->cuts, mail.dpid, mail.address, mail.data))
		router->drops[DROP_QUEUE_FULL]++;
	else if (send_to(router, module, &mail))
		return;
	if (!weft_cuts_note(&router->cuts, mail.dpid, mail.address, mail.data, error))
		return;
	mail.data = error;
	send_to(router, module, &mail);
}

static void deliver(void *state, struct weft_link *link, const struct weft_mail *mail)
{
	const struct announced *module = WEFT_CONTAINER(link, struct remote, link)->announced;
	bool up = module && !module->backend->dead && module->backend->versions;
	struct router *router = state;

	/* So that tools see a switch's event before they see it passed on. */
	if (WEFT_UNLIKELY(router->topics))
		bus_catch_up(router);
	if (up && !mail->nxid)
		tell(router, module, *mail);
	else if (!up || !send_to(router, module, mail))
		weft_control_end_call(router->control, &(struct weft_mail){.type = WEFT_MAIL_FAIL,
									   .link = link->id,
									   .nxid = mail->nxid});
}

static void switch_up(void *state)
{
	struct router *router = state;
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry)
		backend_negotiate(router, backend);
}

static unsigned int poll_link(struct router *router, unsigned int room)
{
	unsigned int sent = shim_poll(router);
	unsigned int wired = tcp_poll(router, RTE_MIN((room + 3) / 4, (unsigned int)BURST));
	unsigned int taken = 0;

	while (router->link.socket && taken < BURST && (wired + taken) * MAILS_PER_MESSAGE < room) {
		struct peer peer;
		int len = socket_receive(router, &router->link, &peer, NULL);

		if (len < 0) {
			/* Only now is it certain that no heartbeat waits unread. */
			backends_expire(router, false);
			break;
		}
		inbound_take(router, &peer, len);
		taken++;
	}
	shim_flush(router);
	return sent + wired + taken;
}

static unsigned int poll_sockets(struct router *router, unsigned int room)
{
	unsigned int taken;

	if (router->epoll_fd < 0)
		return poll_link(router, room);
	sockets_look(router);
	router->tap_drained = false;
	taken = inject_poll(router, (room + 1) / 2);
	/* A socket is read after all that may send on it, which can use up its wake-up. */
	taken += poll_link(router, room - taken);
	taken += curve_poll(router);
	taken += management_poll(router);
	return taken + bus_poll(router);
}

static unsigned int poll_all(void *state, uint64_t now, unsigned int room)
{
	struct router *router = state;
	unsigned int taken;

	router->now = now;
	supervisor_poll(router);
	topology_poll(router);
	taken = poll_sockets(router, room);
	if (router->wires)
		wires_flush(router->wires);
	return taken;
}

static int wait_fd(void *state)
{
	const struct router *router = state;

	return router->epoll_fd < 0 ? router->link.fd : router->epoll_fd;
}

static void info(void *state, struct rte_tel_data *dict)
{
	const struct router *router = state;

	weft_report_text(dict, "bus",
			 !router->tools[WEFT_TOOL_BUS].socket ? "off"
			 : router->topics		      ? "subscribed"
							      : "idle");
	weft_report_text(dict, "shim", router->shim->greeted ? "up" : "absent");
	weft_report_number(dict, "netide_connections", wires_count(router->wires));
	weft_report_number(dict, "injections", router->injections);
}

#define PAGE_LEN 15000

/* Bytes of a reply that a Backend may take, were each of its characters escaped. */
static size_t description_len(const struct backend *backend)
{
	size_t len = 300 + 3 * strlen(backend->name);

	for (unsigned int i = 0; i < backend->module_count; i++)
		len += 3 + 2 * strlen(backend->modules[i].name);
	return len;
}

/* Whether its name, as a key, would be that of another Backend or of the next page. */
static bool shares_key(const struct router *router, const struct backend *backend)
{
	const struct backend *other;

	TAILQ_FOREACH(other, &router->backends, entry)
		if (other != backend && !other->dead &&
		    weft_report_same_key(other->name, backend->name))
			return true;
	return strcmp(backend->name, "next") == 0;
}

static void describe(void *state, struct rte_tel_data *peers, uint64_t first)
{
	const struct router *router = state;
	const struct backend *backend;
	uint64_t place = 0;
	size_t len = 0;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		struct rte_tel_data *dict, *list;
		char key[64];

		if (backend->dead || place++ < first)
			continue;
		len += description_len(backend);
		if (len > PAGE_LEN && place - 1 > first) {
			weft_report_number(peers, "next", place - 1);
			return;
		}
		snprintf(key, sizeof(key), "%.40s_%u", backend->name, backend->id);
		dict = weft_report_dict(peers, shares_key(router, backend) ? key : backend->name);
		weft_report_text(dict, "name", backend->name);
		weft_report_text(dict, "link", backend->peer.wire ? "tcp" : "zmq");
		if (backend->peer.wire) {
			weft_report_number(dict, "worker", wire_home(backend->peer.wire));
			weft_report_number(dict, "held", wire_is_held(backend->peer.wire));
		}
		weft_report_number(dict, "id", backend->id);
		weft_report_text(dict, "state", backend->versions ? "up" : "starting");
		weft_report_number(dict, "silent_ms", (router->now - backend->heard) / WEFT_MS);
		weft_report_number(dict, "messages", backend->messages);
		list = weft_report_list(dict, "versions");
		WEFT_FOREACH_BIT(version, backend->versions)
			weft_report_item(list, weft_of_version_name(version));
		list = weft_report_list(dict, "modules");
		for (unsigned int i = 0; i < backend->module_count; i++)
			if (!backend->modules[i].superseded)
				weft_report_item(list, backend->modules[i].name);
	}
}

#define AS_NAME(constant, name) #name,

static void drops(void *state, weft_counter_fn *report, void *arg)
{
	static const char *const names[] = {ROUTER_DROPS(AS_NAME)};
	const struct router *router = state;

	for (size_t i = 0; i < WEFT_DIM(names); i++)
		report(arg, names[i], router->drops[i] + tcp_drops(router, i));
}

static struct weft_link_driver driver = {
	.name = "zmq",
	.prefix = "",
	.other_prefixes = (const char *const[]){EXEC_PREFIX, OS_KEN_PREFIX, NULL},
	.check = check,
	.start = start,
	.stop = stop,
	.open = open_link,
	.attach = attach,
	.close = close_link,
	.describe_link = describe_link,
	.deliver = deliver,
	.switch_up = switch_up,
	.poll = poll_all,
	.wait_fd = wait_fd,
	.info = info,
	.describe = describe,
	.drops = drops,
};

WEFT_LINK_DRIVER(driver)
