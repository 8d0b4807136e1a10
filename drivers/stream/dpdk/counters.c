/* Reports one poller's counters, each summed over the ports: TCP's, the lanes' and the NICs'. */
#include <stdio.h>

#include "dpdk.h"

struct reporter {
	weft_counter_fn *report;
	void *arg;
};

static void report_prefixed(void *arg, const char *name, uint64_t value)
{
	const struct reporter *to = arg;
	char prefixed[64];

	snprintf(prefixed, sizeof(prefixed), "dpdk_%s", name);
	to->report(to->arg, prefixed, value);
}

static void report_lanes(struct port *const *ports, unsigned int count, unsigned int poller,
			 bool drops, struct reporter *to)
{
#define EVENT(name) {#name, offsetof(struct lane, counters.name), false},
#define DROP(name) {#name, offsetof(struct lane, counters.name), true},
	static const struct {
		const char *name;
		size_t offset;
		bool drop;
	} fields[] = {LANE_EVENTS(EVENT) LANE_DROPS(DROP)};

	for (size_t i = 0; i < WEFT_DIM(fields); i++) {
		uint64_t sum = 0;

		if (fields[i].drop != drops)
			continue;
		for (unsigned int p = 0; p < count; p++)
			sum += weft_counted(
				RTE_PTR_ADD(&ports[p]->lanes[poller], fields[i].offset));
		report_prefixed(to, fields[i].name, sum);
	}
}

/* What the ports dropped themselves is put down to the first poller, so that it is counted once. */
static void report_ports(struct port *const *ports, unsigned int count, unsigned int poller,
			 struct reporter *to)
{
	struct rte_eth_stats sum = {0}, stats;

	for (unsigned int p = 0; poller == 0 && p < count; p++) {
		if (rte_eth_stats_get(ports[p]->id, &stats) < 0)
			continue;
		sum.imissed += stats.imissed;
		sum.rx_nombuf += stats.rx_nombuf;
		sum.ierrors += stats.ierrors;
		sum.oerrors += stats.oerrors;
	}
	report_prefixed(to, "port_rx_missed", sum.imissed);
	report_prefixed(to, "port_rx_no_mbuf", sum.rx_nombuf);
	report_prefixed(to, "port_rx_errors", sum.ierrors);
	report_prefixed(to, "port_tx_errors", sum.oerrors);
}

void dpdk_report_counters(struct port *const *ports, unsigned int count, unsigned int poller,
			  bool drops, weft_counter_fn *report, void *arg)
{
	const struct weft_tcp *stacks[DPDK_MAX_PORTS] = {0};
	struct reporter to = {report, arg};

	for (unsigned int p = 0; p < count; p++)
		stacks[p] = ports[p]->lanes[poller].tcp;
	weft_tcp_counters(stacks, count, drops, report_prefixed, &to);
	report_lanes(ports, count, poller, drops, &to);
	if (drops)
		report_ports(ports, count, poller, &to);
}
