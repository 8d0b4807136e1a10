/* The link to native modules: one state on each worker, called there. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "weft_model.h"
#include "weft_module_registry.h"

static struct weft_native *native_of(const struct weft_link *link)
{
	return WEFT_CONTAINER(link, struct weft_native, link);
}

static void give_packets(struct weft_link *link, unsigned int worker,
			 struct weft_event *const *events, unsigned int count)
{
	const struct weft_native *native = native_of(link);

	native->module->packets(native->states[worker], events, count);
}

static void give_event(struct weft_link *link, unsigned int worker, struct weft_event *event)
{
	const struct weft_native *native = native_of(link);

	if (native->module->event)
		native->module->event(native->states[worker], event);
}

static void give_tick(struct weft_link *link, unsigned int worker, uint64_t now)
{
	const struct weft_native *native = native_of(link);

	if (native->module->tick)
		native->module->tick(native->states[worker], now);
}

static void give_hint(struct weft_link *link, unsigned int worker, uint32_t switch_index,
		      const struct weft_of_packet_in *packet)
{
	const struct weft_native *native = native_of(link);

	if (native->module->expect)
		native->module->expect(native->states[worker], switch_index, packet);
}

static const struct weft_link_ops ops = {
	.expect = give_hint,
	.packets = give_packets,
	.event = give_event,
	.tick = give_tick,
};

/* A shared object's path is taken from the composition's folder. */
static const struct weft_module_class *find_module(const struct weft_link_request *request,
						   struct weft_error *err)
{
	const char *slash = strrchr(request->composition, '/');
	const char *name = request->address;
	char path[PATH_MAX];

	if (!slash || name[0] == '/' || !weft_module_is_path(name))
		return weft_module_find(name, err);
	snprintf(path, sizeof(path), "%.*s/%s", (int)(slash - request->composition),
		 request->composition, name);
	return weft_module_find(path, err);
}

static int configure(struct weft_native *native, const struct weft_link_request *request,
		     struct weft_error *err)
{
	native->module = find_module(request, err);
	if (!native->module)
		return -EINVAL;
	if (native->module->configure)
		return native->module->configure(request->settings, &native->config, err);
	if (weft_json_count(request->settings))
		return weft_json_fail(request->settings, err, "this module has no settings");
	return 0;
}

static void unconfigure(const struct weft_native *native)
{
	if (native->module->configure && native->module->unconfigure)
		native->module->unconfigure(native->config);
}

static int check(const struct weft_link_request *request, struct weft_error *err)
{
	struct weft_native native = {0};
	int error = configure(&native, request, err);

	if (!error)
		unconfigure(&native);
	return error;
}

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err WEFT_UNUSED)
{
	*state = weft_control_engine(control);
	return 0;
}

static void close_link(void *state WEFT_UNUSED, struct weft_link *link)
{
	struct weft_native *native = native_of(link);

	weft_model_remove(native);
	while (native->created && native->module->destroy)
		native->module->destroy(native->states[--native->created]);
	unconfigure(native);
	free(native);
}

static struct weft_link *open_link(void *engine, const struct weft_link_request *request,
				   struct weft_error *err)
{
	struct weft_native *native = calloc(1, sizeof(*native));
	struct weft_module_env env = {.workers = weft_engine_workers(engine),
				      .max_switches = request->config->engine.max_switches};

	if (!native) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	if (configure(native, request, err)) {
		free(native);
		return NULL;
	}
	native->link.ops = &ops;
	for (; env.worker < env.workers; env.worker++) {
		env.socket = weft_engine_socket(engine, env.worker);
		if (native->module->create(native->config, &env, &native->states[env.worker],
					   err)) {
			close_link(engine, &native->link);
			return NULL;
		}
		native->created++;
	}
	return &native->link;
}

static void attach(void *engine, struct weft_link *link)
{
	weft_model_add(native_of(link));
	weft_engine_set_link(engine, link, WEFT_OF_VERSIONS, false);
}

static void counters(const struct weft_link *link, unsigned int worker, weft_counter_fn *report,
		     void *arg)
{
	const struct weft_native *native = native_of(link);

	if (native->module->counters)
		native->module->counters(native->states[worker], report, arg);
}

static struct weft_link_driver driver = {
	.name = "native",
	.prefix = "native:",
	.check = check,
	.start = start,
	.open = open_link,
	.attach = attach,
	.close = close_link,
	.counters = counters,
};

WEFT_LINK_DRIVER(driver)
