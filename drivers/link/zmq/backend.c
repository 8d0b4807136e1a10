/* Backends and their modules: announcement, handshake, death, and the tie to the composition. */
#include <errno.h>
#include <stdlib.h>

#include "shim.h"
#include "supervisor.h"

struct backend *backend_find(const struct router *router, const struct peer *peer)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry)
		if (same_identity(&backend->peer, peer))
			return backend;
	return NULL;
}

struct announced *backend_module(struct backend *backend, uint32_t id)
{
	for (unsigned int i = 0; i < backend->module_count; i++)
		if (backend->modules[i].id == id)
			return &backend->modules[i];
	return NULL;
}

static struct announced *find_announced(const struct router *router, const char *name)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry)
		for (unsigned int i = 0; i < backend->module_count; i++)
			if (!backend->modules[i].superseded &&
			    strcmp(backend->modules[i].name, name) == 0)
				return &backend->modules[i];
	return NULL;
}

static void write_roster(const struct backend *backend)
{
	for (unsigned int i = 0; i < backend->module_count; i++) {
		const struct announced *module = &backend->modules[i];

		roster_set_module(backend->roster, i, module->id,
				  module->remote ? module->remote->link.id : 0);
	}
	roster_set(backend->roster, backend->id, backend->module_count, backend->additions);
}

static void set_way(struct remote *remote, uint64_t way)
{
	/* Pairs with the acquire in send_event(). */
	__atomic_store_n(&remote->way, way, __ATOMIC_RELEASE);
}

/* Tells the workers that the module starts afresh, or is down. */
static void restart(const struct router *router, struct remote *remote)
{
	const struct backend *backend = remote->announced ? remote->announced->backend : NULL;
	uint32_t versions = backend && !backend->dead ? backend->versions : 0;
	const struct wire *wire = versions ? backend->peer.wire : NULL;

	set_way(remote, wire ? (uint64_t)remote->announced->id << 32 | wire_index(wire) : 0);
	weft_engine_set_link(weft_control_engine(router->control), &remote->link, versions, true);
}

static void restart_all(const struct router *router, const struct backend *backend)
{
	struct remote *remote;

	LIST_FOREACH(remote, &router->remotes, entry)
		if (remote->announced && remote->announced->backend == backend)
			restart(router, remote);
}

/* Ties the links that name `name` to `module`, or to none. The newest takes its commands. */
static bool tie(const struct router *router, const char *name, struct announced *module)
{
	const struct backend *backend;
	struct remote *remote;
	bool found = false;

	LIST_FOREACH(remote, &router->remotes, entry) {
		if (strcmp(remote->name, name) != 0)
			continue;
		if (remote->announced)
			remote->announced->remote = NULL;
		remote->announced = found ? NULL : module;
		found = true;
	}
	LIST_FOREACH(remote, &router->remotes, entry)
		if (module && remote->announced == module)
			module->remote = remote;
	/* First, as a worker may have the answer to an event as soon as it has sent one. */
	TAILQ_FOREACH(backend, &router->backends, entry)
		write_roster(backend);
	LIST_FOREACH(remote, &router->remotes, entry)
		if (strcmp(remote->name, name) == 0)
			restart(router, remote);
	return found;
}

void remote_attach(struct router *router, struct remote *remote)
{
	LIST_INSERT_HEAD(&router->remotes, remote, entry);
	/* A module that names a command waits for that command's Backend. */
	tie(router, remote->name, remote->supervised ? NULL : find_announced(router, remote->name));
}

void remote_detach(struct remote *remote)
{
	if (remote->announced) {
		remote->announced->remote = NULL;
		write_roster(remote->announced->backend);
	}
	LIST_REMOVE(remote, entry);
}

static void backend_free(struct router *router, struct backend *backend)
{
	for (unsigned int i = 0; i < backend->module_count; i++)
		if (backend->modules[i].remote)
			tie(router, backend->modules[i].name, NULL);
	roster_set(backend->roster, 0, 0, false);
	TAILQ_REMOVE(&router->backends, backend, entry);
	router->backend_count--;
	free(backend);
}

void backends_free(struct router *router)
{
	for (struct backend *backend = TAILQ_FIRST(&router->backends), *next; backend;
	     backend = next) {
		next = TAILQ_NEXT(backend, entry);
		backend_free(router, backend);
	}
}

static void backend_die(struct router *router, struct backend *backend, const char *why)
{
	if (backend->dead)
		return;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "Backend %s is dead: %s", backend->name, why);
	router->drops[DROP_DEAD]++;
	backend->dead = true;
	if (router->topics)
		bus_tell_loss(router, backend, why);
	restart_all(router, backend);
}

void backend_remove(struct router *router, struct backend *backend, const char *why)
{
	backend_die(router, backend, why);
	backend_free(router, backend);
}

void backend_heard(struct router *router, struct backend *backend, uint64_t messages)
{
	backend->heard = router->now;
	backend->messages += messages;
	if (!backend->dead)
		return;
	WEFT_LOG_LIMITED(WEFT_LOG_INFO, "Backend %s is back", backend->name);
	backend->dead = false;
	restart_all(router, backend);
}

/* Floodlight's Backend, which is its own module, sends no heartbeats. */
static bool owes_heartbeats(struct backend *backend)
{
	return backend->beats || !backend_module(backend, backend->id);
}

void backends_expire(struct router *router, bool on_tcp)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		if (on_tcp != (backend->peer.wire != NULL))
			continue;
		if (on_tcp)
			tcp_note_signs_of_life(router, backend);
		if (router->now - backend->heard > router->config->backend_timeout &&
		    owes_heartbeats(backend))
			backend_die(router, backend, "no heartbeat within backends.timeout_ms");
	}
}

bool backend_send(struct router *router, struct backend *backend, struct weft_netide_msg *msg)
{
	int error = router_send(router, &backend->peer, msg);

	if (error)
		router->drops[error == -EAGAIN ? DROP_QUEUE_FULL : DROP_GONE]++;
	if (error == -EHOSTUNREACH)
		backend_die(router, backend, "its connection has closed");
	return !error;
}

static struct backend *add_backend(struct router *router, const struct peer *peer, const char *name)
{
	struct backend *backend;

	if (router->backend_count == MAX_BACKENDS) {
		TAILQ_FOREACH(backend, &router->backends, entry)
			if (backend->dead)
				break;
		if (!backend)
			return NULL;
		backend_free(router, backend);
	}
	backend = calloc(1, sizeof(*backend));
	if (!backend)
		return NULL;
	backend->peer = *peer;
	backend->id = ++router->last_id;
	backend->heard = router->now;
	memcpy(backend->name, name, strlen(name) + 1);
	backend->roster = peer->wire ? wire_roster(peer->wire) : &backend->own_roster;
	if (peer->wire) {
		backend->wire_messages = wire_messages(peer->wire);
		wire_set_version(peer->wire, peer->version);
	}
	write_roster(backend);
	TAILQ_INSERT_TAIL(&router->backends, backend, entry);
	router->backend_count++;
	WEFT_LOG_LIMITED(WEFT_LOG_INFO, "Backend %s has announced itself", name);
	return backend;
}

static bool may_announce(struct router *router, const struct backend *backend, const char *name)
{
	if (curve_allows_module(router, &backend->peer, name))
		return true;
	router->drops[DROP_UNAUTHORIZED]++;
	WEFT_LOG_LIMITED(
		WEFT_LOG_WARNING, "Backend %s may not run the module %s; see %s", backend->name,
		name, backend->peer.wire ? "netide.modules" : "its key's modules in curve.clients");
	return false;
}

static struct announced *add_module(struct router *router, struct backend *backend,
				    const char *name, uint32_t id)
{
	struct announced *earlier = find_announced(router, name);
	struct announced *module = &backend->modules[backend->module_count];

	/* An announcement may be repeated when its answer is slow. */
	if (earlier && earlier->backend == backend)
		return earlier;
	if (backend->module_count == MAX_BACKEND_MODULES)
		return NULL;
	if (earlier)
		earlier->superseded = true;
	backend->module_count++;
	*module = (struct announced){.backend = backend, .id = id};
	memcpy(module->name, name, strlen(name) + 1);
	supervisor_note(router, backend, name);
	if (tie(router, name, module))
		WEFT_LOG_LIMITED(WEFT_LOG_INFO, "module %s %s Backend %s", name,
				 earlier ? "is taken over by" : "runs in", backend->name);
	else
		WEFT_LOG_LIMITED(
			WEFT_LOG_WARNING,
			"Backend %s has a module %s, which gets no events: the composition "
			"declares no such id",
			backend->name, name);
	return module;
}

void backend_announce(struct router *router, const struct peer *peer,
		      const struct weft_netide_msg *msg)
{
	struct backend *backend = backend_find(router, peer);
	struct weft_netide_msg ack = *msg;
	char name[MAX_NAME_LEN + 1] = "";
	struct announced *module;

	ack.type = WEFT_NETIDE_MODULE_ACK;
	ack.module_id = 0;
	if (msg->len <= MAX_NAME_LEN)
		memcpy(name, msg->payload, msg->len);
	/* A peer's first announcement is of itself. If it comes again, the peer has restarted. */
	if (backend && strcmp(backend->name, name) == 0 && !is_id(msg->module_id)) {
		backend_free(router, backend);
		backend = NULL;
	}
	if (name[0] && !backend && !is_id(msg->module_id)) {
		backend = add_backend(router, peer, name);
		ack.module_id = backend ? backend->id : 0;
	} else if (name[0] && backend && !may_announce(router, backend, name)) {
		inbound_refuse(router, peer, backend->id, 0);
		return;
	} else if (name[0] && backend) {
		module = add_module(router, backend, name, ++router->last_id);
		ack.module_id = module ? module->id : 0;
	}
	if (ack.module_id) {
		backend_send(router, backend, &ack);
		return;
	}
	WEFT_LOG_LIMITED(
		WEFT_LOG_WARNING,
		"announcement of '%s' refused: a name has 1 to %d bytes, a Backend announces "
		"itself first, and there may be %d Backends with %d modules each",
		name, MAX_NAME_LEN, MAX_BACKENDS, MAX_BACKEND_MODULES);
	router->drops[DROP_MALFORMED]++;
	inbound_refuse(router, peer, 0, 0);
}

/* The versions in which a Backend that offers `offered` can have switches that speak `spoken`. */
static uint32_t with_translation(const struct router *router, uint32_t offered, uint32_t spoken)
{
	bool translated =
		router->config->engine.translate && (spoken & ~offered) >> WEFT_OF_1_3 & 1;

	return spoken | (translated ? 1U << WEFT_OF_1_0 : 0);
}

static void answer_hello(struct router *router, struct backend *backend)
{
	uint8_t list[MAX_HELLO_LEN];
	size_t len = weft_netide_put_versions(list, WEFT_NETIDE_OPENFLOW, backend->versions);

	backend->agreed = relay_agreed(router, backend);
	len += protocols_put(list + len, &backend->agreed);
	if (backend->additions)
		len += weft_netide_put_versions(list + len, WEFT_NETIDE_MGMT, 1U << WEFT_ADDITIONS);
	backend_send(router, backend,
		     &(struct weft_netide_msg){.type = WEFT_NETIDE_HELLO,
					       .len = len,
					       .module_id = backend->id,
					       .payload = list});
}

/*
 * NetIDE's Backends use the highest version in the answer for every switch, and keep the first
 * answer. So theirs waits for a switch, and lists only what the switches speak. One that seems dead
 * is answered too: ONOS's says nothing more until then.
 */
void backend_negotiate(struct router *router, struct backend *backend)
{
	uint32_t spoken = backend->additions ? router->config->engine.versions
					     : weft_control_versions(router->control);
	uint32_t served;

	if (!backend->offered)
		return;
	spoken = with_translation(router, backend->offered, spoken);
	if (!backend->versions && (backend->offered & spoken)) {
		backend->versions = backend->offered & spoken;
		answer_hello(router, backend);
		restart_all(router, backend);
	}
	if (backend->dead)
		return;
	served = backend->versions;
	if (router->config->engine.translate && (served >> WEFT_OF_1_0 & 1))
		served |= 1U << WEFT_OF_1_3;
	WEFT_FOREACH_BIT(version, weft_control_versions(router->control) & ~served)
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "Backend %s gets nothing from switches that speak OpenFlow %s; "
				 "set openflow.versions to one that it speaks",
				 backend->name, weft_of_version_name(version));
}

void backends_update_protocols(struct router *router)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry) {
		struct protocols agreed = relay_agreed(router, backend);

		/* One that waits for a switch would keep an answer without OpenFlow for good. */
		if (!backend->dead && (backend->versions || !backend->offered) &&
		    memcmp(&agreed, &backend->agreed, sizeof(agreed)) != 0)
			answer_hello(router, backend);
	}
}

void backend_hello(struct router *router, struct backend *backend,
		   const struct weft_netide_msg *msg)
{
	uint32_t offered = weft_netide_versions(msg, WEFT_NETIDE_OPENFLOW);
	uint32_t spoken = weft_control_versions(router->control);

	backend->others = protocols_listed(msg);
	if (backend->versions) {
		answer_hello(router, backend);
		return;
	}
	/* One that has announced nothing but itself, as Floodlight's does, is the module. */
	if (!backend->module_count && may_announce(router, backend, backend->name))
		add_module(router, backend, backend->name, backend->id);
	backend->offered =
		offered & with_translation(router, offered, router->config->engine.versions);
	backend->additions = weft_netide_versions(msg, WEFT_NETIDE_MGMT) >> WEFT_ADDITIONS & 1;
	write_roster(backend);
	backend_negotiate(router, backend);
	if (backend->versions || (backend->offered && !spoken))
		return;
	/* With only other protocols, its answer waits for a Shim that speaks one. */
	if (!offered && protocols_any(&backend->others)) {
		backend->agreed = (struct protocols){0};
		backends_update_protocols(router);
		return;
	}
	if (!backend->offered)
		WEFT_LOG_LIMITED(
			WEFT_LOG_WARNING,
			"Backend %s offers no OpenFlow version that is in openflow.versions",
			backend->name);
	inbound_refuse(router, &backend->peer, backend->id,
		       spoken ? spoken : router->config->engine.versions);
}
