/* What the programs that measure the links share: the load, its right answers, and the clock. */
#ifndef WEFT_BENCH_LINK_H
#define WEFT_BENCH_LINK_H

#include <time.h>

#include "hosts.h"
#include "weft_of_message.h"

/* As the workloads tell weft-gen. */
#define SWITCHES 16
#define HOSTS 1000
#define VERSION WEFT_OF_1_0

static inline double seconds(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

struct route {
	struct weft_of_flow_mod rule;
	struct weft_action output;
};

static inline void route_init(struct route *route)
{
	route->output = weft_action_output(WEFT_PORT_FLOOD);
	weft_of_flow_mod_init(&route->rule, 100);
	route->rule.instructions.apply = (struct weft_actions){&route->output, 1};
	weft_match_set(&route->rule.match, WEFT_FIELD_ETH_DST, (const uint8_t[6]){MAC_PREFIX},
		       NULL);
}

/* Makes it the rule for the packets to one of weft-gen's hosts. */
static inline void route_to(struct route *route, uint64_t dpid, uint32_t host)
{
	uint8_t *mac = route->rule.match.value.eth_dst;

	weft_store32(mac + 2, host);
	weft_store16(mac + MAC_SWITCH_AT, dpid - 1);
	route->output.arg = host_port(host);
}

#endif
