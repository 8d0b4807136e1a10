/* The switches, ports and links that Weft knows of, for link drivers. On the control lcore. */
#ifndef WEFT_TOPOLOGY_H
#define WEFT_TOPOLOGY_H

#include "weft_link_driver.h"

enum weft_topology_kind {
	WEFT_TOPOLOGY_SWITCH,
	WEFT_TOPOLOGY_PORT,
	WEFT_TOPOLOGY_LINK,
	WEFT_TOPOLOGY_KINDS,
};

/* Members that its kind does not use are zero. It has no padding, so it can be hashed whole. */
struct weft_topology_item {
	uint64_t dpid;
	uint64_t peer_dpid; /* a link's higher end */
	uint32_t port;
	uint32_t peer_port;
	uint8_t kind;
	uint8_t version; /* a switch's */
	bool up;	 /* a port's, as are the rest */
	char mac[18];
	char name[19]; /* printable ASCII, with nothing that JSON would escape */
};

_Static_assert(sizeof(struct weft_topology_item) == 64, "no padding");

typedef void weft_topology_fn(void *arg, const struct weft_topology_item *item);

/* "switches", "ports" and "links". */
extern const char *const weft_topology_lists[WEFT_TOPOLOGY_KINDS];

/*
 * Visits the switches, then the ports, then the links, each in rising order: those that the module
 * of `link` may see, or with NULL all.
 */
void weft_topology_walk(struct weft_control *control, const struct weft_link *link,
			weft_topology_fn *visit, void *arg);
/* A number that grows whenever a walk may have changed. */
uint64_t weft_topology_serial(const struct weft_control *control);
/* From now on, switches that do not list their ports as they connect are asked for them. */
void weft_topology_want_ports(struct weft_control *control);

#endif
