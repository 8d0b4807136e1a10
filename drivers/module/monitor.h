/* The monitor's settings and state. */
#ifndef WEFT_BUILTIN_MONITOR_H
#define WEFT_BUILTIN_MONITOR_H

#include "common.h"
#include "table.h"

#define RATE_GROUPS 8 /* of talkers; each tick measures one */
#define TALKER_SETS 1024
#define RECENT_PORTS 64
#define TALKER_WAYS 4

enum protocol {
	TCP,
	UDP,
	SCTP,
	ICMP,
	OTHER_IP,
	ARP,
	OTHER,
	PROTOCOLS
};

struct monitor_config {
	uint32_t capacity;
	uint32_t top;
	uint32_t talker_limit; /* packets a second; 0 for none */
};

struct tally {
	uint64_t packets;
	uint64_t bytes;
};

/* A tally that changes hands, with a sequence lock so that no reader gives it to the wrong owner.
 */
struct account {
	uint64_t owner[2];
	struct tally tally;
	uint64_t changes; /* odd during one */
};

struct port {
	uint64_t key[2];	/* the switch's index, and the port's number */
	struct account account; /* owned by the datapath id and the port's number */
	struct port *next;	/* of the same switch */
};

struct monitored_switch {
	struct account account; /* owned by the datapath id */
	struct port *ports;
	struct port *recent[RECENT_PORTS]; /* by the low bits of their numbers */
};

/* Misra and Gries' summary: other senders wear down the weakest's credit until one takes its place.
 */
struct talker {
	struct account account; /* owned by an IPv6 address, or an IPv4 address mapped to one */
	uint64_t credit;
	uint64_t measured; /* its packets when its rate was last taken */
	uint64_t rate;
};

struct monitor {
	const struct monitor_config *config;
	struct table ports;
	uint32_t max_switches;
	uint32_t group; /* the next to be measured */
	uint64_t measured_at[RATE_GROUPS];
	uint64_t table_full;
	struct tally protocols[PROTOCOLS];
	struct talker talkers[TALKER_SETS][TALKER_WAYS];
	struct monitored_switch switches[];
};

extern const struct weft_module_class weft_builtin_monitor;

/* The port of the event's packet, which is added if need be; or NULL for want of room. */
struct port *weft_builtin_monitor_port(struct monitor *monitor, const struct weft_event *event);

#endif
