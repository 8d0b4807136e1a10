/* A client's life, and the turn of its loop. */
#include "client.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

#define DEFAULT_MAX_SWITCHES 4096
#define TICK (100 * WEFT_MS)
#define FIRST_BACKOFF (100 * WEFT_MS)
#define LONGEST_BACKOFF (1600 * WEFT_MS)
#define HANDSHAKE_TIME (30 * WEFT_SECOND)
#define FAREWELL_TIME WEFT_SECOND

static uint64_t clock_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * WEFT_SECOND + now.tv_nsec;
}

/* weftd sets a variable to nothing if it has no value for it. */
static const char *variable(const char *name)
{
	const char *value = getenv(name);

	return value && *value ? value : NULL;
}

static int set_names(struct weft_client *client, const struct weft_client_params *params,
		     struct weft_error *err)
{
	const char *engine = params->engine ?: variable("WEFT_NETIDE_URI");
	const char *id = params->id ?: variable("WEFT_MODULE_ID") ?: params->module->name;

	if (!engine)
		return weft_fail(err, -EINVAL,
				 "no engine is given, nor WEFT_NETIDE_URI; "
				 "start weftd with --netide tcp:HOST:PORT, and name that");
	if (!*id || strlen(id) > MAX_NAME_LEN || strlen(engine) > MAX_NAME_LEN)
		return weft_fail(err, -EINVAL, "a module's id and an engine have 1 to %d bytes",
				 MAX_NAME_LEN);
	memcpy(client->engine, engine, strlen(engine));
	memcpy(client->id, id, strlen(id));
	return 0;
}

static int start_module(struct weft_client *client, struct weft_json settings,
			struct weft_error *err)
{
	const struct weft_module_class *module = client->module;
	const struct weft_module_env env = {
		.workers = 1, .max_switches = client->switches.max, .socket = -1};

	if (!module->configure && weft_json_count(settings))
		return weft_json_fail(settings, err, "this module has no settings");
	if (module->configure && module->configure(settings, &client->config, err))
		return -EINVAL;
	client->configured = module->configure != NULL;
	client->created = module->create(client->config, &env, &client->state, err) == 0;
	return client->created ? 0 : -EINVAL;
}

struct weft_client *weft_client_create(const struct weft_client_params *params,
				       struct weft_error *err)
{
	struct weft_client *client = calloc(1, sizeof(*client));

	if (!client) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	client->module = params->module;
	client->heartbeat = params->heartbeat ?: WEFT_SECOND;
	client->socket = -1;
	client->epoll = -1;
	for (unsigned int i = 0; i < WEFT_MODULE_BATCH; i++)
		client->events[i] = &client->calls[i].event;
	if (!switches_init(&client->switches, params->max_switches ?: DEFAULT_MAX_SWITCHES))
		weft_fail(err, -ENOMEM, "out of memory");
	else if (!set_names(client, params, err) && !connection_init(client, err) &&
		 !start_module(client, params->settings, err))
		return client;
	weft_client_destroy(client);
	return NULL;
}

/* To close with input unread would reset the connection, and lose the last commands. */
static void say_farewell(struct weft_client *client)
{
	uint64_t until;

	connection_flush(client);
	shutdown(client->socket, SHUT_WR);
	until = clock_now() + FAREWELL_TIME;
	while (!client->fault && clock_now() < until) {
		client->in_len = 0;
		if (connection_wait(client, TICK / WEFT_MS))
			connection_read(client);
	}
}

void weft_client_destroy(struct weft_client *client)
{
	if (!client)
		return;
	if (client->stage == STAGE_UP)
		say_farewell(client);
	events_lose_switches(client);
	connection_free(client);
	if (client->created && client->module->destroy)
		client->module->destroy(client->state);
	if (client->configured && client->module->unconfigure)
		client->module->unconfigure(client->config);
	switches_free(&client->switches);
	free(client);
}

static const char *fault_text(int fault)
{
	return fault == EPROTO	       ? "it does not speak NetIDE; is that weftd's --netide port?"
	       : fault == ECONNABORTED ? "it turns this Backend away; its log says why"
				       : strerror(fault);
}

static void start_over(struct weft_client *client)
{
	if (!client->backoff)
		weft_log(WEFT_LOG_WARNING, "%s the engine at %s: %s; trying again",
			 client->stage == STAGE_UP ? "lost" : "cannot reach", client->engine,
			 fault_text(client->fault));
	events_lose_switches(client);
	connection_close(client);
	if (client->backoff < LONGEST_BACKOFF)
		client->backoff = client->backoff ? 2 * client->backoff : FIRST_BACKOFF;
	client->until = client->now + client->backoff;
}

static void run_timers(struct weft_client *client)
{
	if (client->stage == STAGE_ABSENT && client->now >= client->until) {
		client->until = client->now + HANDSHAKE_TIME;
		connection_start(client);
	} else if (client->stage == STAGE_UP && client->now >= client->next_heartbeat) {
		client->next_heartbeat = client->now + client->heartbeat;
		output_send(client, (struct weft_netide_msg){.type = WEFT_NETIDE_HEARTBEAT,
							     .module_id = client->backend_id});
	} else if (client->stage != STAGE_UP && client->now >= client->until) {
		client->fault = ETIMEDOUT;
	}
	if (client->now < client->next_tick)
		return;
	client->next_tick = client->now + TICK;
	if (client->module->tick)
		client->module->tick(client->state, client->now);
}

static int time_to_wait(const struct weft_client *client, int timeout_ms)
{
	uint64_t until = client->stage == STAGE_UP ? client->next_heartbeat : client->until;
	int left;

	if (until > client->next_tick)
		until = client->next_tick;
	if (client->fault || until <= client->now)
		return 0;
	left = (until - client->now + WEFT_MS - 1) / WEFT_MS;
	return timeout_ms >= 0 && timeout_ms < left ? timeout_ms : left;
}

static unsigned int serve(struct weft_client *client)
{
	if (client->stage != STAGE_CONNECTING) {
		connection_read(client);
		return events_take(client);
	}
	connection_established(client);
	handshake_start(client);
	return 0;
}

int weft_client_poll(struct weft_client *client, int timeout_ms, struct weft_error *err)
{
	unsigned int taken = 0;
	bool news;

	connection_flush(client);
	news = connection_wait(client, time_to_wait(client, timeout_ms));
	client->now = clock_now();
	if (news && !client->fault)
		taken = serve(client);
	run_timers(client);
	connection_flush(client);
	if (client->fault)
		start_over(client);
	if (client->refused)
		return weft_fail(err, -EACCES,
				 "the engine at %s refuses the module %s; add it to netide.modules",
				 client->engine, client->id);
	return taken;
}

int weft_client_fd(const struct weft_client *client)
{
	return client->epoll;
}

struct weft_event *weft_client_switch(struct weft_client *client, uint64_t dpid)
{
	const struct known_switch *known = switches_find(&client->switches, dpid);
	struct call *call;

	if (!known)
		return NULL;
	call = &client->switches.ahead[known->index];
	call_init(call, client, known, WEFT_EVENT_OTHER, 0);
	return &call->event;
}

void *weft_client_state(const struct weft_client *client)
{
	return client->state;
}
