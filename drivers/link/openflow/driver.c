/* The link to plain controllers as a driver: what the control lcore does for it. */
#include <errno.h>
#include <stdlib.h>

#include "controller.h"

static int check(const struct weft_link_request *request, struct weft_error *err)
{
	char uri[URI_LEN];

	return controller_uri(request, NULL, uri, err);
}

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err WEFT_UNUSED)
{
	*state = weft_control_engine(control);
	return 0;
}

static void close_link(void *state WEFT_UNUSED, struct weft_link *link)
{
	struct controller *controller = controller_of(link);

	for (unsigned int i = 0; i < WEFT_ENGINE_MAX_WORKERS; i++)
		free(controller->lanes[i]);
	free(controller->id);
	free(controller);
}

static int set_up(struct controller *controller, struct weft_engine *engine,
		  const struct weft_link_request *request, struct weft_error *err)
{
	controller->link.ops = &channel_ops;
	controller->params = request->config->engine;
	controller->framing = (struct weft_framer_format){.header_len = WEFT_OF_HEADER_LEN,
							  .blocks = weft_engine_blocks(engine)};
	controller->id = strdup(request->id);
	for (unsigned int i = 0; i < weft_engine_workers(engine); i++) {
		controller->lanes[i] =
			calloc(1, sizeof(struct lane) +
					  controller->params.max_switches * sizeof(struct channel));
		if (!controller->lanes[i] || !controller->id)
			return weft_fail(err, -ENOMEM, "out of memory");
		controller->lanes[i]->controller = controller;
	}
	if (controller_uri(request, weft_engine_net(engine), controller->uri, err))
		return -EINVAL;
	controller->target = weft_engine_target(engine, controller->uri, err);
	return controller->target ? 0 : -EINVAL;
}

static struct weft_link *open_link(void *engine, const struct weft_link_request *request,
				   struct weft_error *err)
{
	struct controller *controller = calloc(1, sizeof(*controller));

	if (!controller) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	if (set_up(controller, engine, request, err) == 0)
		return &controller->link;
	close_link(engine, &controller->link);
	return NULL;
}

static bool is_up(const struct weft_link *link)
{
	const struct controller *controller = controller_of(link);

	for (unsigned int i = 0; i < WEFT_ENGINE_MAX_WORKERS && controller->lanes[i]; i++)
		if (weft_counted(&controller->lanes[i]->connections))
			return true;
	return false;
}

static void counters(const struct weft_link *link, unsigned int worker, weft_counter_fn *report,
		     void *arg)
{
	const struct lane *lane = controller_of(link)->lanes[worker];

	report(arg, "connections", weft_counted(&lane->connections));
	report(arg, "connects", weft_counted(&lane->connects));
	report(arg, "connection_failures", weft_counted(&lane->failures));
}

static struct weft_link_driver driver = {
	.name = "openflow",
	.prefix = "tcp:",
	.other_prefixes = (const char *const[]){TLS_PREFIX, NULL},
	.check = check,
	.start = start,
	.open = open_link,
	.close = close_link,
	.is_up = is_up,
	.counters = counters,
};
WEFT_LINK_DRIVER(driver)
