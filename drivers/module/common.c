/* What the built-in modules share: settings, state, rules and counters. */
#include <errno.h>
#include <stdlib.h>

#include <rte_malloc.h>

#include "common.h"
#include "weft_text.h"

int weft_builtin_uint(struct weft_json object, const char *key, uint32_t min, uint32_t max,
		      uint32_t *result, struct weft_error *err)
{
	uint64_t value = *result;

	if (weft_json_uint(weft_json_get(object, key), min, max, &value, err))
		return -EINVAL;
	*result = value;
	return 0;
}

int weft_builtin_rule_settings(struct weft_json object, struct rule_settings *rule,
			       struct weft_error *err)
{
	/* Priority 0 is the table-miss rule's. */
	if (weft_builtin_uint(object, "priority", 1, UINT16_MAX, &rule->priority, err) ||
	    weft_builtin_uint(object, "idle_timeout", 0, UINT16_MAX, &rule->idle_timeout, err))
		return -EINVAL;
	return weft_builtin_uint(object, "hard_timeout", 0, UINT16_MAX, &rule->hard_timeout, err);
}

int weft_builtin_ipv4(struct weft_json value, uint32_t *address, uint32_t *mask,
		      struct weft_error *err)
{
	const char *text = "";

	if (weft_json_string(value, &text, err))
		return -EINVAL;
	if (weft_text_ipv4(text, address, mask, err))
		return weft_json_blame(value, err);

	uint32_t host_bits = mask ? ~be32toh(*mask) : 0;

	if (host_bits & (host_bits + 1))
		return weft_json_fail(value, err, "'%s' is not a prefix such as 10.0.0.0/24", text);
	return 0;
}

int weft_builtin_unicast_mac(struct weft_json value, uint8_t mac[WEFT_MAC_LEN],
			     struct weft_error *err)
{
	const char *text = "";

	if (weft_json_string(value, &text, err))
		return -EINVAL;
	if (weft_text_mac(text, mac, NULL, err))
		return weft_json_blame(value, err);
	if (weft_mac_is_multicast(mac))
		return weft_json_fail(value, err, "'%s' is multicast; its first byte must be even",
				      text);
	return 0;
}

int weft_builtin_list(struct weft_json object, const char *key, size_t max, element_fn *read,
		      void *config, struct weft_error *err)
{
	struct weft_json list = weft_json_get(object, key);

	if (weft_json_array(list, err))
		return -EINVAL;

	size_t count = weft_json_count(list);

	if (count > max)
		return weft_json_fail(list, err, "has %zu entries; the most is %zu", count, max);
	for (size_t i = 0; i < count; i++)
		if (read(weft_json_at(list, i), config, err))
			return -EINVAL;
	return 0;
}

int weft_builtin_configure(struct weft_json settings, size_t size, element_fn *read, void **config,
			   struct weft_error *err)
{
	void *made = calloc(1, size);

	if (!made)
		return weft_fail(err, -ENOMEM, "no memory for a module's settings");
	if (read(settings, made, err)) {
		free(made);
		return -EINVAL;
	}
	*config = made;
	return 0;
}

void *weft_builtin_alloc(size_t size, const struct weft_module_env *env, struct weft_error *err)
{
	void *memory = rte_zmalloc_socket("weft_module", size, RTE_CACHE_LINE_SIZE, env->socket);

	if (!memory)
		weft_fail(err, -ENOMEM,
			  "DPDK has no room for %zu bytes of a module's state; lower the module's "
			  "capacity, or give the EAL more memory (-m)",
			  size);
	return memory;
}

void weft_builtin_want_packets(struct weft_event *event)
{
	struct weft_action output = weft_action_output(WEFT_PORT_CONTROLLER);
	struct weft_of_flow_mod fm;

	/* Before OpenFlow 1.3, a switch sends them unasked. */
	if (event->type != WEFT_EVENT_CONNECTION_UP || weft_of_sends_misses(event->version))
		return;
	weft_of_flow_mod_init(&fm, 0);
	fm.instructions.apply = (struct weft_actions){&output, 1};
	weft_module_flow_mod(event, &fm);
}

void weft_builtin_delete(struct weft_event *event, const struct weft_match *match,
			 uint32_t out_port)
{
	struct weft_of_flow_mod fm;

	weft_of_flow_mod_init(&fm, 0);
	fm.command = WEFT_OF_DELETE;
	fm.match = *match;
	fm.out_port = out_port;
	weft_module_flow_mod(event, &fm);
}

void weft_builtin_report(const char *const *names, const uint64_t *counters, size_t count,
			 weft_counter_fn *report, void *arg)
{
	for (size_t i = 0; i < count; i++)
		report(arg, names[i], weft_counted(&counters[i]));
}
