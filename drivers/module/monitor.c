/* monitor: counts the packets that reach it, by protocol, switch, port and sender. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_malloc.h>

#include "monitor.h"

#define MAX_TOP 100

static const char *const protocol_names[PROTOCOLS] = {
	[TCP] = "tcp_",		  [UDP] = "udp_", [SCTP] = "sctp_",   [ICMP] = "icmp_",
	[OTHER_IP] = "other_ip_", [ARP] = "arp_", [OTHER] = "other_",
};

static void add(struct tally *tally, uint64_t bytes)
{
	weft_count(&tally->packets, 1);
	weft_count(&tally->bytes, bytes);
}

static struct tally read_tally(const struct tally *tally)
{
	return (struct tally){weft_counted(&tally->packets), weft_counted(&tally->bytes)};
}

/* Empties an account for a new owner. The fences pair with those in read_account(). */
static void reopen(struct account *account, uint64_t first, uint64_t second)
{
	weft_count(&account->changes, 1);
	__atomic_thread_fence(__ATOMIC_RELEASE);
	__atomic_store_n(&account->owner[0], first, __ATOMIC_RELAXED);
	__atomic_store_n(&account->owner[1], second, __ATOMIC_RELAXED);
	__atomic_store_n(&account->tally.packets, 0, __ATOMIC_RELAXED);
	__atomic_store_n(&account->tally.bytes, 0, __ATOMIC_RELAXED);
	__atomic_thread_fence(__ATOMIC_RELEASE);
	weft_count(&account->changes, 1);
}

/* Returns false if the account is empty, or is changing hands and so about to be. */
static bool read_account(const struct account *account, struct account *copy)
{
	uint64_t changes = weft_counted(&account->changes);

	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	*copy = (struct account){
		.owner = {weft_counted(&account->owner[0]), weft_counted(&account->owner[1])},
		.tally = read_tally(&account->tally)};
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return copy->tally.packets && !(changes & 1) && changes == weft_counted(&account->changes);
}

static enum protocol protocol_of(const struct weft_flow *flow)
{
	uint16_t type = be16toh(flow->eth_type);

	if (type != WEFT_ETH_IPV4 && type != WEFT_ETH_IPV6)
		return type == WEFT_ETH_ARP ? ARP : OTHER;
	switch (flow->ip_proto) {
	case IPPROTO_TCP:
		return TCP;
	case IPPROTO_UDP:
		return UDP;
	case IPPROTO_SCTP:
		return SCTP;
	case IPPROTO_ICMP:
	case IPPROTO_ICMPV6:
		return ICMP;
	default:
		return OTHER_IP;
	}
}

static void count_talker(struct monitor *monitor, const struct weft_flow *flow, uint64_t bytes)
{
	uint64_t address[2] = {0, UINT64_C(0xffff) << 32 | be32toh(flow->ipv4_src)};

	if (flow->eth_type == htobe16(WEFT_ETH_IPV6)) {
		address[0] = weft_load64(flow->ipv6_src);
		address[1] = weft_load64(flow->ipv6_src + 8);
	}

	struct talker *set =
		monitor->talkers[table_hash(address, sizeof(address), monitor->ports.seed) %
				 TALKER_SETS];
	struct talker *weakest = set;

	for (struct talker *talker = set; talker < set + TALKER_WAYS; talker++) {
		if (talker->account.owner[1] == address[1] &&
		    talker->account.owner[0] == address[0]) {
			talker->credit += bytes;
			add(&talker->account.tally, bytes);
			return;
		}
		if (talker->credit < weakest->credit)
			weakest = talker;
	}
	if (weakest->credit >= bytes) {
		weakest->credit -= bytes;
		return;
	}
	weakest->credit = bytes - weakest->credit;
	weakest->measured = weakest->rate = 0;
	reopen(&weakest->account, address[0], address[1]);
	add(&weakest->account.tally, bytes);
}

static struct port *find_port(struct monitor *monitor, struct monitored_switch *sw,
			      const struct weft_event *event)
{
	const uint64_t key[2] = {event->switch_index, event->packet.in_port};
	struct port *port = sw->recent[event->packet.in_port % RECENT_PORTS];

	if (port && port->key[1] == key[1])
		return port;
	port = weft_builtin_table_find(&monitor->ports, key);
	if (port)
		return port;
	port = weft_builtin_table_add(&monitor->ports, key);
	if (!port)
		return NULL;
	reopen(&port->account, event->dpid, key[1]);
	port->next = sw->ports;
	sw->ports = port;
	return port;
}

struct port *weft_builtin_monitor_port(struct monitor *monitor, const struct weft_event *event)
{
	return find_port(monitor, &monitor->switches[event->switch_index], event);
}

static void count_packet(struct monitor *monitor, struct weft_event *event)
{
	struct monitored_switch *sw = &monitor->switches[event->switch_index];
	uint64_t bytes = event->packet.total_len;
	uint64_t unknown;
	const struct weft_flow *flow = weft_module_flow(event, &unknown);
	enum protocol protocol = protocol_of(flow);
	struct port *port = find_port(monitor, sw, event);

	add(&monitor->protocols[protocol], bytes);
	add(&sw->account.tally, bytes);
	sw->recent[event->packet.in_port % RECENT_PORTS] = port;
	if (port)
		add(&port->account.tally, bytes);
	else
		weft_count(&monitor->table_full, 1);
	if (protocol <= OTHER_IP &&
	    !(unknown & (WEFT_FIELD_BIT(IPV4_SRC) | WEFT_FIELD_BIT(IPV6_SRC))))
		count_talker(monitor, flow, bytes);
}

static void monitor_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		count_packet(state, events[i]);
}

static void reset_switch(struct monitor *monitor, struct monitored_switch *sw, uint64_t dpid)
{
	for (struct port *port = sw->ports; port; port = port->next) {
		reopen(&port->account, 0, 0);
		weft_builtin_table_remove(&monitor->ports, port);
	}
	sw->ports = NULL;
	memset(sw->recent, 0, sizeof(sw->recent));
	reopen(&sw->account, dpid, 0);
}

static void monitor_event(void *state, struct weft_event *event)
{
	struct monitor *monitor = state;

	if (event->type == WEFT_EVENT_CONNECTION_UP || event->type == WEFT_EVENT_CONNECTION_DOWN)
		reset_switch(monitor, &monitor->switches[event->switch_index], event->dpid);
	weft_builtin_want_packets(event);
}

static void monitor_tick(void *state, uint64_t now)
{
	struct monitor *monitor = state;
	uint32_t group = monitor->group++ % RATE_GROUPS;
	uint64_t ms = (now - monitor->measured_at[group]) / WEFT_MS;

	if (!ms)
		return;
	monitor->measured_at[group] = now;
	for (uint32_t set = group; set < TALKER_SETS; set += RATE_GROUPS) {
		for (int way = 0; way < TALKER_WAYS; way++) {
			struct talker *talker = &monitor->talkers[set][way];

			talker->rate =
				(talker->account.tally.packets - talker->measured) * 1000 / ms;
			talker->measured = talker->account.tally.packets;
		}
	}
}

struct reporter {
	weft_counter_fn *report;
	void *arg;
};

static void report_tally(const struct reporter *to, const char *prefix, struct tally tally)
{
	char name[80];

	snprintf(name, sizeof(name), "%spackets", prefix);
	to->report(to->arg, name, tally.packets);
	snprintf(name, sizeof(name), "%sbytes", prefix);
	to->report(to->arg, name, tally.bytes);
}

static void report_protocols(const struct monitor *monitor, const struct reporter *to)
{
	struct tally total = {0};

	for (int i = 0; i < PROTOCOLS; i++) {
		struct tally tally = read_tally(&monitor->protocols[i]);

		report_tally(to, protocol_names[i], tally);
		total.packets += tally.packets;
		total.bytes += tally.bytes;
	}
	report_tally(to, "", total);
}

/* Fills `top` with the senders of the most bytes, in order, and returns how many there are. */
static uint32_t rank_talkers(const struct monitor *monitor, struct account top[MAX_TOP + 1])
{
	uint32_t count = 0;

	for (int i = 0; i < TALKER_SETS * TALKER_WAYS; i++) {
		struct account account;
		uint32_t at = count;

		if (!read_account(&monitor->talkers[i / TALKER_WAYS][i % TALKER_WAYS].account,
				  &account))
			continue;
		for (; at && top[at - 1].tally.bytes < account.tally.bytes; at--)
			top[at] = top[at - 1];
		top[at] = account;
		count += count < monitor->config->top;
	}
	return count;
}

static void report_talkers(const struct monitor *monitor, const struct reporter *to)
{
	struct account top[MAX_TOP + 1];
	uint32_t count = rank_talkers(monitor, top);
	char prefix[64];

	for (uint32_t i = 0; i < count; i++) {
		const uint64_t *address = top[i].owner;
		uint32_t ipv4 = address[1];

		if (!address[0] && address[1] >> 32 == 0xffff)
			snprintf(prefix, sizeof(prefix), "talker_%u_%u_%u_%u_", ipv4 >> 24,
				 ipv4 >> 16 & 0xff, ipv4 >> 8 & 0xff, ipv4 & 0xff);
		else
			snprintf(prefix, sizeof(prefix), "talker_%016" PRIx64 "%016" PRIx64 "_",
				 address[0], address[1]);
		report_tally(to, prefix, top[i].tally);
	}
}

static void report_switches(const struct monitor *monitor, const struct reporter *to)
{
	struct account account;
	char prefix[64];

	for (uint32_t i = 0; i < monitor->max_switches; i++) {
		if (!read_account(&monitor->switches[i].account, &account))
			continue;
		snprintf(prefix, sizeof(prefix), "switch_%016" PRIx64 "_", account.owner[0]);
		report_tally(to, prefix, account.tally);
	}
	for (uint32_t i = 0; i < monitor->ports.slots; i++) {
		const struct port *port = table_entry(&monitor->ports, i);

		if (!read_account(&port->account, &account))
			continue;
		snprintf(prefix, sizeof(prefix), "switch_%016" PRIx64 "_port_%" PRIu64 "_",
			 account.owner[0], account.owner[1]);
		report_tally(to, prefix, account.tally);
	}
}

static void monitor_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct monitor *monitor = state;
	const struct reporter to = {report, arg};

	report_protocols(monitor, &to);
	report(arg, "table_full", weft_counted(&monitor->table_full));
	report_talkers(monitor, &to);
	report_switches(monitor, &to);
}

static void monitor_destroy(void *state)
{
	struct monitor *monitor = state;

	weft_builtin_table_free(&monitor->ports);
	rte_free(monitor);
}

static int monitor_create(const void *settings, const struct weft_module_env *env, void **state,
			  struct weft_error *err)
{
	const struct monitor_config *config = settings;
	struct monitor *monitor = weft_builtin_alloc(
		sizeof(*monitor) + env->max_switches * sizeof(monitor->switches[0]), env, err);

	if (!monitor)
		return -ENOMEM;
	if (weft_builtin_table_init(&monitor->ports, config->capacity, TABLE_KEY_UNIT,
				    sizeof(struct port), env, err)) {
		monitor_destroy(monitor);
		return -ENOMEM;
	}
	monitor->config = config;
	monitor->max_switches = env->max_switches;
	*state = monitor;
	return 0;
}

static int read_settings(struct weft_json settings, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"capacity", "top", "talker_limit", NULL};
	struct monitor_config *config = into;

	*config = (struct monitor_config){.capacity = 4096, .top = 10};
	return weft_json_object(settings, keys, err) ||
	       weft_builtin_uint(settings, "capacity", 1, MAX_CAPACITY, &config->capacity, err) ||
	       weft_builtin_uint(settings, "top", 0, MAX_TOP, &config->top, err) ||
	       weft_builtin_uint(settings, "talker_limit", 0, UINT32_MAX, &config->talker_limit,
				 err);
}

static int monitor_configure(struct weft_json settings, void **config, struct weft_error *err)
{
	return weft_builtin_configure(settings, sizeof(struct monitor_config), read_settings,
				      config, err);
}

const struct weft_module_class weft_builtin_monitor = {
	.abi = WEFT_MODULE_ABI,
	.name = "monitor",
	.configure = monitor_configure,
	.unconfigure = free,
	.create = monitor_create,
	.destroy = monitor_destroy,
	.packets = monitor_packets,
	.event = monitor_event,
	.tick = monitor_tick,
	.counters = monitor_counters,
};
WEFT_MODULE(weft_builtin_monitor)
