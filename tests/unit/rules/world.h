/*
 * What the property tests draw: a composition, and modules that decide by a few header fields. Each
 * field has few values, so that rules overlap and packets meet them.
 */
#ifndef TEST_RULES_WORLD_H
#define TEST_RULES_WORLD_H

#include "table.h"
#include "weft_spec.h"

#define WORLD_MODULES 5
#define WORLD_NODES 64
#define WORLD_TABLES 3

enum axis {
	AXIS_IN_PORT,
	AXIS_ETH_SRC,
	AXIS_ETH_DST,
	AXIS_VLAN,
	AXIS_PROTOCOL,
	AXIS_IPV4_SRC,
	AXIS_IPV4_NET, /* the first 24 bits of the next */
	AXIS_IPV4_DST,
	AXIS_TP_DST,
	AXIS_COUNT,
};

/* A seeded generator, the same on every machine. */
uint32_t roll(uint64_t *dice, uint32_t below);

struct world_module {
	uint64_t seed;
	unsigned int axes;	 /* the set that it decides by */
	struct weft_match only;	 /* its condition */
	struct weft_match slice; /* the packets of its slice */
	bool reactive;
	bool observes;
	bool edits_vlan;
	bool drop_if_silent;
	bool drop_on_failure;
	bool veto;
	bool several_tables;
};

struct world_node {
	enum weft_node_kind kind;
	enum weft_policy policy;
	unsigned int module;
	int priority;
	struct weft_match condition;
	bool needs_flow_mod;
	unsigned int count;
	struct world_node *children[3]; /* in the order of the file */
};

struct world {
	uint64_t dice;
	uint8_t version;
	bool tracked;
	bool timeouts;
	unsigned int module_count;
	unsigned int node_count;
	unsigned int call_count;
	struct world_module modules[WORLD_MODULES];
	struct world_node nodes[WORLD_NODES]; /* the first is the root */
	char xml[8192];
};

/* With `proactive`, some modules never answer a packet. */
void world_draw(struct world *world, uint64_t seed, bool tracked, bool proactive);
struct weft_flow world_packet(uint64_t *dice);

/* A FLOW_MOD with room for its actions. Do not copy it. */
struct drawn_rule {
	struct weft_of_flow_mod fm;
	struct weft_action apply[8];
	struct weft_action write[4];
};

enum manner {
	MANNER_SILENT,
	MANNER_FAILS,
	MANNER_PACKET_ONLY,
	MANNER_RULE_AND_PACKET,
	MANNER_RULE_WITH_BUFFER, /* or with a PACKET_OUT, where the switch has no buffers */
};

/*
 * What a module says about a packet that it is asked about. Each rule is true: the module says the
 * same about every packet that the rule covers.
 */
enum manner world_answer(const struct world *world, unsigned int module, uint8_t table,
			 const struct weft_flow *packet, struct drawn_rule *rule);
/* An ADD that the module might send ahead of traffic. */
void world_rule(struct world *world, unsigned int module, struct drawn_rule *rule);
/* Other instructions, for the same match and table. */
void world_instructions(struct world *world, unsigned int module, struct drawn_rule *rule);

/* For world.c, from behaviour.c: adds the packet's value on an axis to the match. */
void axis_pin(enum axis axis, const struct weft_flow *packet, struct weft_match *match);

#endif
