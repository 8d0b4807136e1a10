/* learning-switch: learns the port of each source address, and forwards by destination. */
#include <errno.h>
#include <stdlib.h>

#include <rte_hash.h>
#include <rte_malloc.h>
#include <rte_prefetch.h>
#include <rte_random.h>

#include "learning_switch.h"

/* A host's age is written only when it has grown by this part of `max_age`. */
#define AGE_STEPS 16
/* No packet can be sent there. */
#define UNKNOWN WEFT_PORT_ANY

/* Offsets in a frame. */
enum {
	DESTINATION = 0,
	SOURCE = WEFT_MAC_LEN
};

static const char *const counter_names[COUNTERS] = {
	[PACKETS] = "packets",	 [FORWARDED] = "forwarded", [FLOODED] = "flooded",
	[FILTERED] = "filtered", [RUNTS] = "runts",	    [LEARNED] = "learned",
	[MOVED] = "moved",	 [AGED] = "aged",	    [TABLE_FULL] = "table_full",
};

/* What is to be looked up for one address of a packet. */
struct probe {
	uint64_t tag;
	const struct host_line *line;
};

/* The packet is no runt. */
static struct host_key key_of(const struct weft_of_packet_in *packet, size_t offset,
			      uint32_t switch_index)
{
	uint64_t word;

	memcpy(&word, packet->data + offset, sizeof(word));
	return (struct host_key){word & htobe64(~UINT64_C(0xffff)), switch_index};
}

static uint64_t tag_of(const struct host_key *key)
{
	return host_tag(key->mac, key->switch_index);
}

static inline struct probe prefetch(const struct learning *ls, struct host_key key)
{
	struct probe probe = {tag_of(&key), host_cache_line(&ls->cache, tag_of(&key))};

	/* GCC drops a function that does nothing but __builtin_prefetch(). */
	rte_prefetch0(probe.line);
	return probe;
}

static void learning_expect(const void *state, uint32_t switch_index,
			    const struct weft_of_packet_in *packet)
{
	if (packet->len < WEFT_ETH_LEN)
		return;
	prefetch(state, key_of(packet, DESTINATION, switch_index));
	prefetch(state, key_of(packet, SOURCE, switch_index));
}

__attribute__((noinline)) static union sighting
look_up_slowly(struct learning *ls, const struct weft_event *event, size_t offset)
{
	struct host_key key = key_of(&event->packet, offset, event->switch_index);
	union sighting seen;

	if (rte_hash_lookup_data(ls->hosts.hash, &key, &seen.data) < 0)
		return (union sighting){.port = UNKNOWN};
	host_cache_put(&ls->cache, tag_of(&key), seen);
	return seen;
}

static inline union sighting look_up(struct learning *ls, const struct weft_event *event,
				     size_t offset, struct probe probe)
{
	unsigned int way = host_line_find(probe.line, probe.tag);

	return WEFT_LIKELY(way < HOST_CACHE_WAYS) ? probe.line->seen[way]
						  : look_up_slowly(ls, event, offset);
}

static void forget(struct learning *ls, struct host *host)
{
	LIST_REMOVE(host, link);
	host_cache_drop(&ls->cache, tag_of(&host->key));
	weft_builtin_table_remove(&ls->hosts, host);
}

static void delete_rules(struct weft_event *event, enum weft_field field, const void *value)
{
	struct weft_match match = {0};

	weft_match_set(&match, field, value, NULL);
	weft_builtin_delete(event, &match, WEFT_PORT_ANY);
}

static void delete_host_rules(struct weft_event *event, const struct host_key *key)
{
	delete_rules(event, WEFT_FIELD_ETH_DST, &key->mac);
	/* These would hide its return to the old port. */
	delete_rules(event, WEFT_FIELD_ETH_SRC, &key->mac);
}

static struct host *add_host(struct learning *ls, const struct host_key *key)
{
	const uint8_t *mac = (const uint8_t *)&key->mac;
	struct host *host;

	if (weft_mac_is_multicast(mac))
		return NULL;
	for (uint32_t i = 0; i < ls->config->router_count; i++)
		if (memcmp(mac, ls->config->routers[i], WEFT_MAC_LEN) == 0)
			return NULL;
	host = weft_builtin_table_add(&ls->hosts, key);
	weft_count(&ls->counters[host ? LEARNED : TABLE_FULL], 1);
	if (host)
		LIST_INSERT_HEAD(&ls->switches[key->switch_index], host, link);
	return host;
}

/* Returns false if the host cannot be learned. */
__attribute__((noinline)) static bool learn(struct learning *ls, struct weft_event *event,
					    struct host_key key, uint32_t second)
{
	struct host *host = weft_builtin_table_find(&ls->hosts, &key);
	bool moved = host && host->seen.port != event->packet.in_port;

	if (!host)
		host = add_host(ls, &key);
	if (!host)
		return false;
	if (moved) {
		delete_host_rules(event, &key);
		weft_count(&ls->counters[MOVED], 1);
	}
	host->seen = (union sighting){.port = event->packet.in_port, .second = second};
	rte_hash_add_key_data(ls->hosts.hash, &key, host->seen.data);
	host_cache_put(&ls->cache, tag_of(&key), host->seen);
	return true;
}

bool weft_builtin_learning_put(struct learning *ls, struct weft_event *event,
			       const struct host_key *key, uint32_t second)
{
	return learn(ls, event, *key, second);
}

void weft_builtin_learning_drop(struct learning *ls, struct weft_event *event,
				const struct host_key *key)
{
	struct host *host = weft_builtin_table_find(&ls->hosts, key);

	if (!host)
		return;
	forget(ls, host);
	delete_host_rules(event, key);
}

static void forward(struct learning *ls, struct weft_event *event, uint32_t port)
{
	struct weft_flow *value = &ls->rule.match.value;

	if (WEFT_LIKELY(weft_module_stamp(event, &ls->stencil, port)))
		return;
	value->in_port = htobe32(event->packet.in_port);
	/* The two addresses lie in a flow as they do in a frame. */
	memcpy(value->bytes + offsetof(struct weft_flow, eth_dst), event->packet.data,
	       2 * WEFT_MAC_LEN);
	ls->output.arg = port;
	install_rule(event, &ls->rule);
}

static void flood(struct learning *ls, struct weft_event *event)
{
	ls->output.arg = WEFT_PORT_FLOOD;
	weft_module_forward(event, ls->rule.instructions.apply);
	weft_count(&ls->counters[FLOODED], 1);
}

static void drop(struct learning *ls, struct weft_event *event, int reason)
{
	drop_packet(event);
	weft_count(&ls->counters[reason], 1);
}

static void learning_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	if (!count)
		return;

	struct learning *ls = state;
	uint32_t second = events[0]->now / WEFT_SECOND;
	uint32_t max_age = ls->config->max_age;
	struct probe destinations[WEFT_MODULE_BATCH];
	struct probe sources[WEFT_MODULE_BATCH];
	unsigned int forwarded = 0;

	/* Between batches alone, so that the lines stay where they are found here. */
	host_cache_grow(&ls->cache, ls->hosts.count);
	for (unsigned int i = 0; i < count; i++) {
		const struct weft_of_packet_in *packet = &events[i]->packet;

		if (WEFT_UNLIKELY(packet->len < WEFT_ETH_LEN)) {
			sources[i] = destinations[i] = (struct probe){0};
			continue;
		}
		sources[i] = prefetch(ls, key_of(packet, SOURCE, events[i]->switch_index));
		destinations[i] =
			prefetch(ls, key_of(packet, DESTINATION, events[i]->switch_index));
	}
	for (unsigned int i = 0; i < count; i++) {
		struct weft_event *event = events[i];
		uint32_t in_port = event->packet.in_port;
		union sighting seen;

		if (WEFT_UNLIKELY(!sources[i].line)) {
			drop(ls, event, RUNTS);
			continue;
		}
		seen = look_up(ls, event, SOURCE, sources[i]);
		if (WEFT_UNLIKELY(seen.port != in_port ||
				  second - seen.second > max_age / AGE_STEPS))
			learn(ls, event, key_of(&event->packet, SOURCE, event->switch_index),
			      second);

		/* Multicast addresses are never learned, so they are flooded too. */
		seen = look_up(ls, event, DESTINATION, destinations[i]);
		if (seen.port == UNKNOWN || (int32_t)(second - seen.second) >= (int32_t)max_age) {
			flood(ls, event);
		} else if (WEFT_UNLIKELY(seen.port == in_port)) {
			drop(ls, event, FILTERED);
		} else {
			forward(ls, event, seen.port);
			forwarded++;
		}
	}
	weft_count(&ls->counters[PACKETS], count);
	weft_count(&ls->counters[FORWARDED], forwarded);
}

/* Forgets a switch's hosts on `port`, or on WEFT_PORT_ANY. Returns whether there were any. */
static bool forget_port(struct learning *ls, uint32_t switch_index, uint32_t port)
{
	uint64_t before = ls->hosts.count;

	for (struct host *host = LIST_FIRST(&ls->switches[switch_index]), *next; host;
	     host = next) {
		next = LIST_NEXT(host, link);
		if (port == WEFT_PORT_ANY || host->seen.port == port)
			forget(ls, host);
	}
	return ls->hosts.count != before;
}

static void port_changed(struct learning *ls, struct weft_event *event)
{
	struct weft_of_port_status status;

	if (weft_of_port_status_decode(event->message, &status) != WEFT_OF_OK ||
	    status.port == WEFT_PORT_ANY || (!status.down && status.reason != WEFT_OF_PORT_DELETED))
		return;
	if (!forget_port(ls, event->switch_index, status.port))
		return;
	weft_builtin_delete(event, &(struct weft_match){0}, status.port);
	delete_rules(event, WEFT_FIELD_IN_PORT, &(uint32_t){htobe32(status.port)});
}

static void learning_event(void *state, struct weft_event *event)
{
	if (event->type == WEFT_EVENT_CONNECTION_UP || event->type == WEFT_EVENT_CONNECTION_DOWN)
		forget_port(state, event->switch_index, WEFT_PORT_ANY);
	else if (event->type == WEFT_EVENT_PORT_STATUS)
		port_changed(state, event);
	weft_builtin_want_packets(event);
}

/* A host that is too old to forward to is kept while rules may name it, so that a move is noticed.
 */
static void age(void *state, void *entry, uint64_t now)
{
	struct learning *ls = state;
	struct host *host = entry;

	if (now / WEFT_SECOND <=
	    (uint64_t)host->seen.second + ls->config->max_age + ls->config->rule.hard_timeout)
		return;
	forget(ls, host);
	weft_count(&ls->counters[AGED], 1);
}

static void learning_tick(void *state, uint64_t now)
{
	struct learning *ls = state;

	weft_builtin_table_sweep(&ls->hosts, age, ls, now);
}

static void learning_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct learning *ls = state;

	weft_builtin_report(counter_names, ls->counters, COUNTERS, report, arg);
	report(arg, "hosts", weft_counted(&ls->hosts.count));
}

static void learning_destroy(void *state)
{
	struct learning *ls = state;

	weft_builtin_table_free(&ls->hosts);
	rte_free(ls->cache.lines);
	rte_free(ls);
}

static int learning_create(const void *settings, const struct weft_module_env *env, void **state,
			   struct weft_error *err)
{
	const struct config *config = settings;
	struct learning *ls = weft_builtin_alloc(
		sizeof(*ls) + env->max_switches * sizeof(ls->switches[0]), env, err);

	if (!ls)
		return -ENOMEM;
	if (weft_builtin_table_init(&ls->hosts, config->capacity, sizeof(struct host_key),
				    sizeof(struct host), env, err)) {
		learning_destroy(ls);
		return -ENOMEM;
	}
	ls->cache.seed = rte_rand() | 1;
	ls->cache.full_mask = rte_align32pow2((config->capacity + 1) / 2) - 1;
	ls->cache.lines = weft_builtin_alloc(
		((size_t)ls->cache.full_mask + 1) * sizeof(*ls->cache.lines), env, err);
	if (!ls->cache.lines) {
		learning_destroy(ls);
		return -ENOMEM;
	}
	ls->config = config;
	ls->output = weft_action_output(WEFT_PORT_FLOOD);
	init_rule(&ls->rule, &config->rule);
	ls->rule.instructions.apply = (struct weft_actions){&ls->output, 1};
	weft_flow_pin(&ls->rule.match.value,
		      WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(ETH_DST) | WEFT_FIELD_BIT(ETH_SRC),
		      &ls->rule.match.mask);
	weft_stencil_cut(&ls->stencil, &ls->rule);
	*state = ls;
	return 0;
}

static int read_router(struct weft_json value, void *into, struct weft_error *err)
{
	struct config *config = into;

	return weft_builtin_unicast_mac(value, config->routers[config->router_count++], err);
}

static int read_settings(struct weft_json settings, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"capacity", "max_age", "routers", RULE_KEYS, NULL};
	struct config *config = into;

	*config =
		(struct config){.rule = {.priority = 100, .idle_timeout = 60, .hard_timeout = 120},
				.capacity = 131072,
				.max_age = 300};
	return weft_json_object(settings, keys, err) ||
	       weft_builtin_uint(settings, "capacity", 1, MAX_CAPACITY, &config->capacity, err) ||
	       weft_builtin_uint(settings, "max_age", 1, MAX_SECONDS, &config->max_age, err) ||
	       weft_builtin_list(settings, "routers", MAX_ROUTERS, read_router, config, err) ||
	       weft_builtin_rule_settings(settings, &config->rule, err);
}

static int learning_configure(struct weft_json settings, void **config, struct weft_error *err)
{
	return weft_builtin_configure(settings, sizeof(struct config), read_settings, config, err);
}

const struct weft_module_class weft_builtin_learning = {
	.abi = WEFT_MODULE_ABI,
	.name = "learning-switch",
	.configure = learning_configure,
	.unconfigure = free,
	.create = learning_create,
	.destroy = learning_destroy,
	.packets = learning_packets,
	.event = learning_event,
	.tick = learning_tick,
	.counters = learning_counters,
	.expect = learning_expect,
};
WEFT_MODULE(weft_builtin_learning)
