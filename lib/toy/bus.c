/* The bus: a ZeroMQ publisher that repeats its announcements to each new subscriber. */
#include <stdio.h>
#include <time.h>
#include <zmq.h>

#include "restconf.h"

#define DEFAULT_POLL_MS 100
#define ANNOUNCE "announce/"
#define MAX_QUEUED 262144 /* messages for one subscriber; beyond that it loses them */
#define MAX_TOPIC 4096
#define LINGER_MS 100
#define BURST 64 /* subscriptions taken in one poll */

struct toy_bus {
	struct weft_toy *toy;
	void *context;
	void *socket;
	unsigned int poll_ms;
	uint64_t due_ms;
	size_t overruns;
	char endpoint[256];
};

static bool send_frame(const struct toy_bus *bus, const char *data, size_t len, int flags)
{
	while (zmq_send(bus->socket, data, len, flags | ZMQ_DONTWAIT) < 0)
		if (errno != EINTR)
			return false;
	return true;
}

static int set_no_drop(const struct toy_bus *bus, int value)
{
	return zmq_setsockopt(bus->socket, ZMQ_XPUB_NODROP, &value, sizeof(value));
}

static void send_message(struct toy_bus *bus, const char *data, size_t topic, size_t len)
{
	bool overrun = !send_frame(bus, data, topic, ZMQ_SNDMORE);

	/* NODROP is only there to tell of a full queue: the other subscribers must get this. */
	if (overrun) {
		__atomic_fetch_add(&bus->overruns, 1, __ATOMIC_RELAXED);
		set_no_drop(bus, 0);
		send_frame(bus, data, topic, ZMQ_SNDMORE);
	}
	send_frame(bus, data + topic, len - topic, 0);
	if (overrun)
		set_no_drop(bus, 1);
}

static void put_timestamp(struct toy_buffer *out)
{
	struct timespec now;
	struct tm parts;
	char text[32];

	clock_gettime(CLOCK_REALTIME, &now);
	strftime(text, sizeof(text), "%FT%T", gmtime_r(&now.tv_sec, &parts));
	toy_printf(out, "\"%s.%06ldZ\"", text, now.tv_nsec / 1000);
}

void toy_bus_send(struct toy_bus *bus, const char *path, const char *event, const char *data)
{
	struct toy_buffer message = {0};

	toy_printf(&message, "%s/", path);
	size_t topic = message.size;

	toy_printf(&message, "{\"event\":\"%s\",\"timestamp\":", event);
	put_timestamp(&message);
	toy_puts(&message, ",\"data\":");
	toy_puts(&message, data);
	toy_putc(&message, '}');
	if (!message.failed)
		send_message(bus, message.data, topic, message.size);
	toy_buffer_free(&message);
}

void toy_bus_announce(struct toy_bus *bus, const struct toy_app *app, const char *event)
{
	struct toy_buffer topic = {0};
	char *model = NULL;

	if (!bus)
		return;
	lys_print_mem(&model, app->module, LYS_OUT_YANG, 0);
	json_t *json = json_pack("{ss ss* ss* ss*}", "module", app->root.name, "revision",
				 app->module->revision, "rest", weft_toy_rest_url(bus->toy),
				 "model", model);
	char *data = json_dumps(json, JSON_COMPACT);

	toy_printf(&topic, ANNOUNCE "%s", app->root.name);
	if (data && toy_text(&topic))
		toy_bus_send(bus, topic.data, event, data);
	toy_buffer_free(&topic);
	free(data);
	json_decref(json);
	free(model);
}

static void greet(struct toy_bus *bus, const char *prefix, size_t size)
{
	char topic[MAX_TOPIC];

	for (const struct toy_app *app = bus->toy->apps; app; app = app->next) {
		int whole = snprintf(topic, sizeof(topic), ANNOUNCE "%s/", app->root.name);

		if (size <= (size_t)whole && !memcmp(topic, prefix, size))
			toy_bus_announce(bus, app, "ADDED");
	}
}

/* ZeroMQ's descriptor signals an edge, so this comes after every send. False if more wait. */
static bool take_subscriptions(struct toy_bus *bus)
{
	char message[MAX_TOPIC];

	for (int i = 0; i < BURST; i++) {
		int events = 0;

		if (zmq_getsockopt(bus->socket, ZMQ_EVENTS, &events, &(size_t){sizeof(events)}))
			return errno != EINTR;
		if (!(events & ZMQ_POLLIN))
			return true;
		int size = zmq_recv(bus->socket, message, sizeof(message), ZMQ_DONTWAIT);

		if (size > 0 && size <= MAX_TOPIC && message[0] == 1)
			greet(bus, message + 1, size - 1);
	}
	return false;
}

uint64_t toy_bus_poll(struct toy_bus *bus)
{
	uint64_t now = toy_now_ms(), next = TOY_NEVER;
	bool due = now >= bus->due_ms, watching = false;

	for (struct toy_app *app = bus->toy->apps; app; app = app->next) {
		uint64_t periodic = toy_watch_periodic(bus, app, now);

		next = periodic < next ? periodic : next;
		watching |= app->root.content & TOY_WATCHED;
		if (due && (app->root.content & TOY_WATCHED))
			toy_watch_changes(bus, app);
	}
	/* From the end of the work, so that a slow poll cannot take all of the thread's time. */
	if (due)
		bus->due_ms = toy_now_ms() + bus->poll_ms;
	if (!take_subscriptions(bus))
		return 0;
	return watching && bus->due_ms < next ? bus->due_ms : next;
}

int weft_toy_check_bus(const struct weft_toy_bus *params, struct weft_toy_error *err)
{
	const char *endpoint = params->endpoint;

	if (!strncmp(endpoint, "ipc://", 6))
		return 0;
	if (strncmp(endpoint, "tcp://", 6) != 0 || !strchr(endpoint + 6, ':'))
		return toy_fail(err, -EINVAL,
				"the endpoint must be tcp://ADDRESS:PORT or ipc://PATH");
	if (!params->allow_remote &&
	    !toy_is_loopback(endpoint + 6, strrchr(endpoint, ':') - endpoint - 6))
		return toy_fail(
			err, -EACCES,
			"anyone who reaches the bus can read it; use a loopback address, or "
			"allow remote subscribers");
	return 0;
}

static int start(struct toy_bus *bus, const char *endpoint, struct weft_toy_error *err)
{
	int fd;

	bus->context = zmq_ctx_new();
	bus->socket = bus->context ? zmq_socket(bus->context, ZMQ_XPUB) : NULL;
	if (!bus->socket || zmq_setsockopt(bus->socket, ZMQ_XPUB_VERBOSE, &(int){1}, sizeof(int)) ||
	    set_no_drop(bus, 1) ||
	    zmq_setsockopt(bus->socket, ZMQ_SNDHWM, &(int){MAX_QUEUED}, sizeof(int)) ||
	    zmq_setsockopt(bus->socket, ZMQ_LINGER, &(int){LINGER_MS}, sizeof(int)) ||
	    zmq_setsockopt(bus->socket, ZMQ_MAXMSGSIZE, &(int64_t){MAX_TOPIC}, sizeof(int64_t)) ||
	    zmq_setsockopt(bus->socket, ZMQ_IPV6, &(int){!!strchr(endpoint, '[')}, sizeof(int)) ||
	    zmq_bind(bus->socket, endpoint) ||
	    zmq_getsockopt(bus->socket, ZMQ_LAST_ENDPOINT, bus->endpoint,
			   &(size_t){sizeof(bus->endpoint)}) ||
	    zmq_getsockopt(bus->socket, ZMQ_FD, &fd, &(size_t){sizeof(fd)})) {
		int error = errno ? errno : EIO;

		return toy_fail(err, -error, "%s", zmq_strerror(error));
	}
	return toy_agent_watch(bus->toy, fd, err);
}

int weft_toy_open_bus(struct weft_toy *toy, const struct weft_toy_bus *params,
		      struct weft_toy_error *err)
{
	if (toy->bus || !params->endpoint)
		return toy_fail(err, -EINVAL, "the bus is opened once, with an endpoint");
	struct toy_bus *bus = calloc(1, sizeof(*bus));

	if (!bus)
		return toy_no_memory(err);
	bus->toy = toy;
	bus->poll_ms = params->poll_ms ? params->poll_ms : DEFAULT_POLL_MS;
	int rc = weft_toy_check_bus(params, err);

	if (!rc)
		rc = start(bus, params->endpoint, err);
	if (rc) {
		toy_bus_close(bus);
		return toy_fail_within(err, rc, "the bus on %s", params->endpoint);
	}
	toy->bus = bus;
	return 0;
}

const char *weft_toy_bus_endpoint(const struct weft_toy *toy)
{
	return toy->bus ? toy->bus->endpoint : NULL;
}

size_t weft_toy_bus_overruns(const struct weft_toy *toy)
{
	return toy->bus ? __atomic_load_n(&toy->bus->overruns, __ATOMIC_RELAXED) : 0;
}

void toy_bus_close(struct toy_bus *bus)
{
	if (!bus)
		return;
	if (bus->socket)
		zmq_close(bus->socket);
	while (bus->context && zmq_ctx_term(bus->context) && errno == EINTR)
		;
	free(bus);
}
