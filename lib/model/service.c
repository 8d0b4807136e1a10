/* The ToY agents as a service of the control lcore. No model is loaded until one is needed. */
#include <sys/eventfd.h>
#include <unistd.h>

#include "model.h"
#include "weft_inspect.h"
#include "weft_report.h"

struct exporter exporter = {
	.mover.moves = true,
	.lock = PTHREAD_MUTEX_INITIALIZER,
	.trip_ended = PTHREAD_COND_INITIALIZER,
	.trips = STAILQ_HEAD_INITIALIZER(exporter.trips),
	.done = STAILQ_HEAD_INITIALIZER(exporter.done),
};

static struct weft_service service;

static int check(const struct weft_config *config, struct weft_error *err)
{
	struct options options;
	int error = options_read(&options, weft_service_settings(&service, config), config, err);

	options_free(&options);
	return error;
}

static bool serve_page(void *arg WEFT_UNUSED, const char *path, struct weft_toy_page *page)
{
	bool good;

	if (strcmp(path, "/metrics") == 0) {
		page->text = weft_metrics_text();
		page->type = "text/plain; version=0.0.4; charset=utf-8";
		good = page->text;
	} else if (strcmp(path, "/health") == 0) {
		page->text = weft_health_text(&good);
		page->type = "application/json";
	} else {
		return false;
	}
	page->status = good ? 200 : 503;
	return true;
}

static int open_channels(const struct options *options, struct weft_error *err)
{
	struct agent *server = &exporter.server;
	struct weft_toy_error fault;

	if (agent_prepare(server, &fault) ||
	    (options->rest.address && weft_toy_open_rest(server->toy, &options->rest, &fault)) ||
	    (options->bus.endpoint && weft_toy_open_bus(server->toy, &options->bus, &fault)))
		return weft_fail(err, -EINVAL, "%s", fault.text);
	weft_toy_add_pages(server->toy, serve_page, NULL);
	if (agent_start(server, &fault))
		return weft_fail(err, -EINVAL, "%s", fault.text);
	if (options->rest.address)
		weft_log(WEFT_LOG_NOTICE, "RESTCONF is on %s", weft_toy_rest_url(server->toy));
	if (options->bus.endpoint)
		weft_log(WEFT_LOG_NOTICE, "the ToY bus is on %s",
			 weft_toy_bus_endpoint(server->toy));
	return 0;
}

static int start(struct weft_control *control, const struct weft_config *config, void **state,
		 struct weft_error *err)
{
	struct options options;
	int error;

	exporter.control = control;
	exporter.wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (exporter.wake_fd < 0)
		return weft_fail(err, -errno, "cannot open a descriptor: %s", strerror(errno));
	*state = &exporter;
	error = options_read(&options, weft_service_settings(&service, config), config, err);
	if (!error && (options.rest.address || options.bus.endpoint))
		error = open_channels(&options, err);
	options_free(&options);
	return error;
}

static void stop(void *state WEFT_UNUSED)
{
	pthread_mutex_lock(&exporter.lock);
	exporter.closing = true;
	pthread_mutex_unlock(&exporter.lock);
	pthread_cond_broadcast(&exporter.trip_ended);
	agent_stop(&exporter.server);
	agent_stop(&exporter.mover);
	tasks_abandon(&exporter.done);
	commands_free();
	close(exporter.wake_fd);
}

static unsigned int poll(void *state WEFT_UNUSED, uint64_t now)
{
	return trips_poll(now);
}

static int wait_fd(void *state WEFT_UNUSED)
{
	return exporter.wake_fd;
}

static bool busy(void *state WEFT_UNUSED)
{
	return trips_waiting();
}

static void info(void *state WEFT_UNUSED, struct rte_tel_data *dict)
{
	const struct weft_toy *toy = exporter.server.toy;

	if (toy && weft_toy_rest_url(toy))
		weft_report_text(dict, "rest", weft_toy_rest_url(toy));
	if (toy && weft_toy_bus_endpoint(toy))
		weft_report_text(dict, "toy_bus", weft_toy_bus_endpoint(toy));
}

static void drops(void *state WEFT_UNUSED, weft_counter_fn *report, void *arg)
{
	const struct weft_toy *toy = exporter.server.toy;

	report(arg, "toy_bus_overrun", toy ? weft_toy_bus_overruns(toy) : 0);
}

static struct weft_service service = {
	.section = "toy",
	.check = check,
	.start = start,
	.stop = stop,
	.poll = poll,
	.wait_fd = wait_fd,
	.busy = busy,
	.info = info,
	.drops = drops,
};
WEFT_SERVICE(service)
