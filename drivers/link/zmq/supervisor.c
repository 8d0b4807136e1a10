/* Keeps one process running for each module that names a command, and ties it to its Backend. */
#include <poll.h>

#include "supervisor.h"

/* Each look costs a system call for each process. */
#define LOOK_INTERVAL (20 * WEFT_MS)
#define FINISH_WAIT_MS 5

void supervisor_add(struct router *router, struct supervised *module)
{
	module->wanted = true;
	TAILQ_INSERT_TAIL(&router->supervised, module, entry);
}

void supervisor_release(struct supervised *module)
{
	module->wanted = false;
	weft_child_stop(&module->child, weft_now());
}

/* The oldest of that name. It alone may run, so that two never contend for one module. */
static struct supervised *first_named(const struct router *router, const char *name)
{
	struct supervised *module;

	TAILQ_FOREACH(module, &router->supervised, entry)
		if (strcmp(module->name, name) == 0)
			break;
	return module;
}

static struct backend *backend_of(const struct router *router, const struct supervised *module)
{
	struct backend *backend;

	TAILQ_FOREACH(backend, &router->backends, entry)
		if (backend->id == module->backend)
			break;
	return backend;
}

void supervisor_note(struct router *router, const struct backend *backend, const char *name)
{
	struct supervised *module = first_named(router, name);

	if (module && module->child.state == WEFT_CHILD_RUNNING && !backend_of(router, module))
		module->backend = backend->id;
}

static void watch(struct router *router, struct supervised *module)
{
	struct backend *backend = backend_of(router, module);

	if (weft_child_reap(&module->child, router->now)) {
		module->backend = 0;
		if (backend)
			backend_remove(router, backend, "its process has ended");
	} else if (backend && backend->dead && (backend->beats || backend->versions)) {
		/* Before either of those it may only be waiting for a switch, as ONOS's does. */
		weft_child_stop(&module->child, router->now);
	}
}

void supervisor_poll(struct router *router)
{
	if (router->now < router->next_look)
		return;
	router->next_look = router->now + LOOK_INTERVAL;
	for (struct supervised *module = TAILQ_FIRST(&router->supervised), *next; module;
	     module = next) {
		next = TAILQ_NEXT(module, entry);
		watch(router, module);
		if (!module->wanted && module->child.state == WEFT_CHILD_WAITING) {
			TAILQ_REMOVE(&router->supervised, module, entry);
			command_free(module);
		}
	}
	for (struct supervised *module = TAILQ_FIRST(&router->supervised); module;
	     module = TAILQ_NEXT(module, entry))
		if (module->wanted && first_named(router, module->name) == module)
			weft_child_start(&module->child, router->now);
}

void supervisor_finish(struct router *router)
{
	while (!TAILQ_EMPTY(&router->supervised)) {
		poll(NULL, 0, FINISH_WAIT_MS);
		router->now = weft_now();
		router->next_look = 0;
		supervisor_poll(router);
	}
}
