/* NETCONF, OpFlex, OF-Config and other payloads, relayed unread between modules and the Shim. */
#include <errno.h>

#include "shim.h"

#define NO_PROTOCOL (-1)

/* In the order of struct protocols. */
static const uint8_t types[OTHER_PROTOCOLS] = {WEFT_NETIDE_NETCONF, WEFT_NETIDE_OPFLEX,
					       WEFT_NETIDE_OFCONFIG, WEFT_NETIDE_OTHER};

struct protocols protocols_listed(const struct weft_netide_msg *hello)
{
	struct protocols listed;

	for (unsigned int i = 0; i < OTHER_PROTOCOLS; i++)
		listed.versions[i] = weft_netide_versions(hello, types[i]);
	return listed;
}

size_t protocols_put(uint8_t *out, const struct protocols *protocols)
{
	size_t len = 0;

	for (unsigned int i = 0; i < OTHER_PROTOCOLS; i++)
		len += weft_netide_put_versions(out + len, types[i], protocols->versions[i]);
	return len;
}

/* NETIDE_OTHER may wrap one of the named protocols, but not OpenFlow, which the policy must see. */
static int protocol_of(const struct weft_netide_msg *msg)
{
	uint8_t type = msg->type == WEFT_NETIDE_OTHER ? msg->ext_type >> 8 : msg->type;
	int index = 0;

	while (index < OTHER_PROTOCOLS - 1 && types[index] != type)
		index++;
	return type == WEFT_NETIDE_OPENFLOW ? NO_PROTOCOL : index;
}

/* Weft cannot keep what it does not read within a slice. */
static bool may_use(const struct router *router, const struct announced *module)
{
	const struct weft_spec_module *declared =
		module && module->remote
			? weft_control_module(router->control, &module->remote->link)
			: NULL;

	return declared && !declared->slice;
}

static struct protocols usable(const struct router *router, const struct backend *backend)
{
	for (unsigned int i = 0; protocols_any(&backend->others) && i < backend->module_count; i++)
		if (may_use(router, &backend->modules[i]))
			return backend->others;
	return (struct protocols){0};
}

struct protocols relay_wanted(const struct router *router)
{
	struct protocols wanted = {0};
	const struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		struct protocols own = usable(router, backend);

		for (unsigned int i = 0; i < OTHER_PROTOCOLS && !backend->dead; i++)
			wanted.versions[i] |= own.versions[i];
	}
	return wanted;
}

struct protocols relay_agreed(const struct router *router, const struct backend *backend)
{
	struct protocols agreed = usable(router, backend);

	for (unsigned int i = 0; i < OTHER_PROTOCOLS; i++)
		agreed.versions[i] &= router->shim->spoken.versions[i];
	return agreed;
}

static bool is_agreed(const struct router *router, const struct backend *backend,
		      const struct weft_netide_msg *msg)
{
	int protocol = protocol_of(msg);

	return protocol != NO_PROTOCOL && relay_agreed(router, backend).versions[protocol];
}

static void send_error(struct router *router, struct backend *backend,
		       const struct relayed *request, const char *why)
{
	backend_send(router, backend,
		     &(struct weft_netide_msg){.type = WEFT_NETIDE_ERROR,
					       .len = strlen(why),
					       .nxid = request->own_nxid,
					       .module_id = request->module_id,
					       .dpid = request->dpid,
					       .payload = (const uint8_t *)why});
}

/* Returns NULL, or why the message is refused. */
static const char *pass_to_shim(struct router *router, struct backend *backend,
				struct weft_netide_msg msg, struct relayed *request)
{
	const struct announced *module = backend_module(backend, msg.module_id);
	struct shim *shim = router->shim;
	int error;

	if (!module || !module->remote)
		return "it needs the id of one of this Backend's modules in the composition";
	if (!may_use(router, module))
		return "a module in a slice may use only OpenFlow";
	if (!shim->greeted)
		return "no Shim is connected";
	if (!is_agreed(router, backend, &msg))
		return "its protocol is not agreed in HELLO, by both the Backend and the Shim";
	msg.nxid = request->nxid = shim->last_nxid + 1 ?: 1;
	error = shim_send(router, &msg);
	if (error)
		return error == -EAGAIN ? "the Shim's queue is full" : "no Shim is connected";
	shim->last_nxid = request->nxid;
	shim->relayed[request->nxid % MAX_RELAYED] = *request;
	return NULL;
}

void relay_from_backend(struct router *router, struct backend *backend,
			const struct weft_netide_msg *msg)
{
	struct relayed request = {
		.own_nxid = msg->nxid, .module_id = msg->module_id, .dpid = msg->dpid};
	const char *why = pass_to_shim(router, backend, *msg, &request);

	if (!why)
		return;
	router->drops[DROP_RELAY_REFUSED]++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "message of type 0x%02x from Backend %s refused: %s",
			 msg->type, backend->name, why);
	send_error(router, backend, &request, why);
}

/* To the module `id`, or with no id to all that may have it. Returns whether there was one. */
static bool pass_to_modules(struct router *router, struct weft_netide_msg msg, uint32_t id)
{
	struct backend *backend;
	bool found = false;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		if (backend->dead ||
		    (msg.type != WEFT_NETIDE_ERROR && !is_agreed(router, backend, &msg)))
			continue;
		for (unsigned int i = 0; i < backend->module_count; i++) {
			msg.module_id = backend->modules[i].id;
			if ((is_id(id) && id != msg.module_id) ||
			    !may_use(router, &backend->modules[i]))
				continue;
			backend_send(router, backend, &msg);
			found = true;
		}
	}
	return found;
}

void relay_from_shim(struct router *router, const struct weft_netide_msg *msg)
{
	struct relayed *request = &router->shim->relayed[msg->nxid % MAX_RELAYED];
	struct weft_netide_msg reply = *msg;
	bool passed = false;

	if (!msg->nxid) {
		passed = pass_to_modules(router, *msg, msg->module_id);
	} else if (request->nxid == msg->nxid) {
		request->answered = true;
		reply.nxid = request->own_nxid;
		passed = pass_to_modules(router, reply, request->module_id);
	}
	router->drops[DROP_RELAY_UNCLAIMED] += !passed;
}

void relay_fail_all(struct router *router)
{
	for (unsigned int i = 0; i < MAX_RELAYED; i++) {
		struct relayed *request = &router->shim->relayed[i];
		struct backend *backend;

		if (!request->nxid)
			continue;
		TAILQ_FOREACH(backend, &router->backends, entry)
			if (!request->answered && backend_module(backend, request->module_id))
				send_error(router, backend, request, "the Shim is lost");
		request->nxid = 0;
	}
}
