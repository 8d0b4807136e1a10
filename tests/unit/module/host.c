/* Stands in for the engine, for one module. */
#include <errno.h>
#include <stdio.h>

#include "host.h"
#include "weft_eal.h"
#include "weft_module_registry.h"

struct host host;

static const struct weft_module_class *module;
static void *config;
static void *module_state;
static char commands[16384];
static struct weft_error error;
static uint8_t wire[WEFT_OF_MAX_LEN];

struct hosted_event {
	struct weft_event event;
	struct weft_flow flow;
};

WEFT_PRINTF(1, 2) static void note(const char *format, ...)
{
	size_t len = strlen(commands);
	va_list args;

	va_start(args, format);
	vsnprintf(commands + len, sizeof(commands) - len, format, args);
	va_end(args);
}

const struct weft_flow *weft_module_flow(struct weft_event *event, uint64_t *unknown)
{
	struct weft_flow *flow = &WEFT_CONTAINER(event, struct hosted_event, event)->flow;
	uint64_t fields = weft_of_packet_in_flow(&event->packet, flow);

	if (unknown)
		*unknown = fields;
	return flow;
}

int weft_module_flow_mod(struct weft_event *event, const struct weft_of_flow_mod *fm)
{
	char text[512];

	assert_int_not_equal(event->type, WEFT_EVENT_CONNECTION_DOWN);
	assert_true(weft_of_flow_mod_encode(wire, sizeof(wire), event->version, 0, fm) > 0);
	if (host.refuse_rules)
		return -ENOBUFS;
	if (event->type == WEFT_EVENT_PACKET_IN && fm->command == WEFT_OF_ADD)
		assert_true(weft_match_covers(&fm->match, weft_module_flow(event, NULL)));
	host.rule = *fm;
	host.rule.instructions.apply.list = NULL;
	note("%s%s %s", *commands ? "; " : "", fm->command == WEFT_OF_ADD ? "add" : "delete",
	     weft_match_format(&fm->match, text, sizeof(text)));
	if (fm->command == WEFT_OF_ADD)
		note(" -> %s", weft_actions_format(fm->instructions.apply, text, sizeof(text)));
	if (fm->out_port != WEFT_PORT_ANY)
		note(" to %u", fm->out_port);
	if (fm->buffer_id != WEFT_OF_NO_BUFFER)
		note(" buffer %u", fm->buffer_id);
	return 0;
}

/* The tests read decoded rules. tests/unit/openflow/stencil.c has the stamps. */
bool weft_module_stamp(struct weft_event *event WEFT_UNUSED,
		       const struct weft_stencil *stencil WEFT_UNUSED, uint32_t port WEFT_UNUSED)
{
	return false;
}

int weft_module_packet_out(struct weft_event *event, const struct weft_of_packet_out *po)
{
	bool own = po->data == event->packet.data;
	char text[512];

	assert_true(weft_of_packet_out_encode(wire, sizeof(wire), event->version, 0, po) > 0);
	assert_int_equal(po->in_port, own ? event->packet.in_port : WEFT_PORT_CONTROLLER);
	if (!own) {
		host.sent.len = po->len;
		memcpy(host.sent.data, po->data, po->len);
	}
	note("%s%s %s", *commands ? "; " : "", own ? "out" : "new",
	     weft_actions_format(po->actions, text, sizeof(text)));
	if (po->buffer_id != WEFT_OF_NO_BUFFER)
		note(" buffer %u", po->buffer_id);
	return 0;
}

int host_start(void **state)
{
	return weft_eal_start(NULL, 1, 96, &error);
}

int host_unload(void **state)
{
	if (module_state)
		module->destroy(module_state);
	if (config)
		module->unconfigure(config);
	module_state = config = NULL;
	return 0;
}

static int configure(const char *name, const char *settings)
{
	struct weft_json_doc *doc = NULL;
	char text[4096];
	int rc;

	host_unload(NULL);
	module = weft_module_find(name, &error);
	if (!module)
		return -ENOENT;
	if (settings) {
		snprintf(text, sizeof(text), "%s", settings);
		for (char *quote = text; (quote = strchr(quote, '\''));)
			*quote = '"';
		doc = weft_json_parse("test.json", text, &error);
		assert_non_null(doc);
	}
	rc = module->configure(doc ? weft_json_root(doc) : (struct weft_json){0}, &config, &error);
	weft_json_free(doc);
	return rc;
}

const char *host_refusal(const char *name, const char *settings)
{
	assert_true(configure(name, settings) < 0);
	return error.text;
}

void host_load_on_worker(const char *name, const char *settings, unsigned int worker,
			 unsigned int workers)
{
	struct weft_module_env env = {worker, workers, HOST_SWITCHES, -1};

	if (configure(name, settings) || module->create(config, &env, &module_state, &error))
		fail_msg("%s", error.text);
	host = (struct host){.now = 1000 * WEFT_SECOND,
			     .dpid = 1,
			     .buffer_id = WEFT_OF_NO_BUFFER,
			     .version = WEFT_OF_1_3};
	assert_string_equal(host_event(WEFT_EVENT_CONNECTION_UP, NULL),
			    "add any -> output:controller");
	assert_int_equal(host.rule.priority, 0);
}

void host_load(const char *name, const char *settings)
{
	host_load_on_worker(name, settings, 0, 1);
}

static struct weft_event next_event(enum weft_event_type type)
{
	return (struct weft_event){.dpid = host.dpid,
				   .now = host.now,
				   .switch_index = host.switch_index,
				   .version = host.version,
				   .type = type};
}

const char *host_event(enum weft_event_type type, const uint8_t *message)
{
	struct weft_event event = next_event(type);

	*commands = '\0';
	event.message = message;
	module->event(module_state, &event);
	return commands;
}

static const char *deliver(const uint32_t *in_ports, const struct frame *frames, unsigned int count)
{
	struct hosted_event hosted[WEFT_MODULE_BATCH];
	struct weft_event *events[WEFT_MODULE_BATCH];

	for (unsigned int i = 0; i < count; i++) {
		events[i] = &hosted[i].event;
		*events[i] = next_event(WEFT_EVENT_PACKET_IN);
		events[i]->packet = (struct weft_of_packet_in){.data = frames[i].data,
							       .len = frames[i].len,
							       .total_len = frames[i].len,
							       .buffer_id = host.buffer_id,
							       .in_port = in_ports[i]};
	}
	*commands = '\0';
	module->packets(module_state, events, count);
	return commands;
}

const char *host_frame(uint32_t in_port, struct frame frame)
{
	return deliver(&in_port, &frame, 1);
}

const char *host_batch(const char *const *flows, unsigned int count)
{
	static struct frame frames[WEFT_MODULE_BATCH];
	uint32_t in_ports[WEFT_MODULE_BATCH] = {0};

	for (unsigned int i = 0; i < count; i++) {
		struct weft_flow flow = flow_of(flows[i]);

		in_ports[i] = be32toh(flow.in_port);
		frames[i] = frame_of(&flow, (struct extras){0});
	}
	return deliver(in_ports, frames, count);
}

const char *host_packet_with(struct extras extras, const char *flow)
{
	struct weft_flow parsed = flow_of(flow);

	return host_frame(be32toh(parsed.in_port), frame_of(&parsed, extras));
}

const char *host_packet(const char *format, ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return host_packet_with((struct extras){0}, text);
}

void host_wait(unsigned int seconds)
{
	for (unsigned int i = 0; i < 10 * seconds; i++) {
		host.now += 100 * WEFT_MS;
		if (module->tick)
			module->tick(module_state, host.now);
	}
}

struct wanted {
	const char *name;
	int64_t value;
};

static void take_counter(void *arg, const char *name, uint64_t value)
{
	struct wanted *wanted = arg;

	if (strcmp(name, wanted->name) == 0)
		wanted->value = value;
}

int64_t host_counter(const char *name)
{
	struct wanted wanted = {name, -1};

	module->counters(module_state, take_counter, &wanted);
	return wanted.value;
}
