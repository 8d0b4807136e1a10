/* The topology's state, and what its files offer each other. */
#ifndef WEFT_CONTROL_TOPOLOGY_H
#define WEFT_CONTROL_TOPOLOGY_H

#include "control.h"

#define TOKEN_LEN 16

/* What proves a probe to be ours: random, and good for one use. */
struct token {
	bool valid;
	uint8_t bytes[TOKEN_LEN];
};

struct place {
	uint64_t dpid;
	uint32_t port;
};

struct port {
	uint32_t number;
	bool up;
	uint8_t mac[6];
	char name[17];
	struct token tokens[2]; /* of its last two probes, the newer first */
	uint64_t next_probe;
	/* Where its probes arrive. Two ports that reach each other are a link. */
	struct place reaches;
	uint64_t reaches_until; /* 0 if they arrive nowhere */
};

struct site {
	uint64_t dpid;
	struct connection connection;
	uint8_t version;
	bool must_ask; /* for its ports, once they are wanted */
	bool visible;  /* during a walk */
	uint64_t due;  /* nothing is to be done for it before this */
	unsigned int port_count;
	unsigned int port_room;
	struct port *ports; /* in rising order */
};

struct topology {
	struct site *sites; /* in rising order */
	unsigned int site_count;
	bool ports_wanted;
	bool behind;  /* the last poll left messages unsent */
	uint64_t due; /* the earliest of the sites' */
	uint64_t changes;
	uint64_t refused; /* probes */
};

/* topology.c */
struct site *topology_site(const struct topology *topology, uint64_t dpid);
struct port *topology_port(const struct topology *topology, struct place place);
/* The port at the other end of its link, or NULL. */
struct port *topology_peer(const struct topology *topology, const struct site *site,
			   const struct port *port);
/* Forgets where the port's probes arrive, and so its link. */
void topology_unlink(struct topology *topology, const struct site *site, struct port *port);
/* Has the next discovery_poll() look at the switch. */
void topology_wake(struct topology *topology, struct site *site);

/* discovery.c */
void discovery_take_probe(struct weft_control *control, struct site *site, const uint8_t *message);

#endif
