/*
 * An example of a native module in a shared object: a patch cable that joins two ports of every
 * switch. Its settings are {"a": PORT, "b": PORT}, which default to 1 and 2.
 */
#include <errno.h>
#include <stdlib.h>

#include "weft_module.h"

struct ports {
	uint64_t a;
	uint64_t b;
};

struct patch {
	const struct ports *ports;
	uint64_t patched;
};

static int patch_configure(struct weft_json settings, void **config, struct weft_error *err)
{
	static const char *const keys[] = {"a", "b", NULL};
	struct ports ports = {1, 2};

	if (weft_json_object(settings, keys, err) ||
	    weft_json_uint(weft_json_get(settings, "a"), 1, WEFT_PORT_MAX, &ports.a, err) ||
	    weft_json_uint(weft_json_get(settings, "b"), 1, WEFT_PORT_MAX, &ports.b, err))
		return -EINVAL;
	if (ports.a == ports.b)
		return weft_json_fail(settings, err, "a and b must be different ports");
	*config = malloc(sizeof(ports));
	if (!*config)
		return weft_fail(err, -ENOMEM, "out of memory");
	memcpy(*config, &ports, sizeof(ports));
	return 0;
}

static int patch_create(const void *config, const struct weft_module_env *env WEFT_UNUSED,
			void **state, struct weft_error *err)
{
	struct patch *patch = malloc(sizeof(*patch));

	if (!patch)
		return weft_fail(err, -ENOMEM, "out of memory");
	*patch = (struct patch){.ports = config};
	*state = patch;
	return 0;
}

/* From OpenFlow 1.3 on, a switch sends unmatched packets only if a rule tells it to. */
static void patch_event(void *state WEFT_UNUSED, struct weft_event *event)
{
	struct weft_action output = weft_action_output(WEFT_PORT_CONTROLLER);
	struct weft_of_flow_mod rule;

	if (event->type != WEFT_EVENT_CONNECTION_UP || weft_of_sends_misses(event->version))
		return;
	weft_of_flow_mod_init(&rule, 0);
	rule.instructions.apply = (struct weft_actions){&output, 1};
	weft_module_flow_mod(event, &rule);
}

static void patch_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	struct patch *patch = state;
	const struct ports *ports = patch->ports;

	for (unsigned int i = 0; i < count; i++) {
		uint32_t from = events[i]->packet.in_port;
		struct weft_action output =
			weft_action_output(from == ports->a ? ports->b : ports->a);
		struct weft_of_flow_mod rule;

		if (from != ports->a && from != ports->b)
			continue;
		weft_of_flow_mod_init(&rule, 100);
		weft_match_set(&rule.match, WEFT_FIELD_IN_PORT, &(uint32_t){htobe32(from)}, NULL);
		rule.instructions.apply = (struct weft_actions){&output, 1};
		weft_module_flow_mod(events[i], &rule);
		weft_module_forward(events[i], rule.instructions.apply);
		weft_count(&patch->patched, 1);
	}
}

static void patch_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct patch *patch = state;

	report(arg, "patched", weft_counted(&patch->patched));
}

static const struct weft_module_class patch_module = {
	.abi = WEFT_MODULE_ABI,
	.name = "patch",
	.configure = patch_configure,
	.unconfigure = free,
	.create = patch_create,
	.destroy = free,
	.packets = patch_packets,
	.event = patch_event,
	.counters = patch_counters,
};
WEFT_MODULE(patch_module)
