/* A plain OpenFlow pipeline, searched rule by rule. It shares no code with lib/rules. */
#ifndef TEST_RULES_TABLE_H
#define TEST_RULES_TABLE_H

#include "weft_of_table.h"

#define TABLE_ACTIONS 64
#define FATE_COPIES 24

struct flow_rule {
	struct weft_of_flow_mod fm;
	struct weft_action apply[TABLE_ACTIONS];
	struct weft_action write[TABLE_ACTIONS];
	struct flow_rule *earlier; /* before its instructions last changed */
	uint64_t born;
	uint64_t used;
	uint64_t packets;
};

struct flow_table {
	uint8_t version;
	unsigned int count;
	unsigned int capacity; /* 0 for no limit */
	uint64_t now;
	void (*removed)(struct flow_table *table, const struct flow_rule *rule, uint8_t reason);
	struct flow_rule **rules; /* oldest first */
};

/* Returns false if the table is full. */
bool table_modify(struct flow_table *table, const struct weft_of_flow_mod *fm);
/* The rule with the match, priority and table of `fm`, or NULL. */
struct flow_rule *table_find(const struct flow_table *table, const struct weft_of_flow_mod *fm);
/* Without a word to `removed`. */
void table_take_out(struct flow_table *table, struct flow_rule *rule);
/* As if the FLOW_MOD that gave it its instructions had been refused. */
void table_undo(struct flow_table *table, struct flow_rule *rule);
/* Makes `copy`, which is to be cleared after use. */
void table_copy(struct flow_table *copy, const struct flow_table *table);
void table_clear(struct flow_table *table);
void table_expire(struct flow_table *table);

/* A packet's way through the tables. */
struct way {
	struct weft_action actions[2 * TABLE_ACTIONS];
	unsigned int count;
	struct flow_rule *first;  /* NULL if it hit no rule */
	struct flow_rule *last;	  /* NULL if it ended in a miss */
	struct flow_rule *teller; /* the first to send it to the controller */
	unsigned int told_after;  /* so many actions */
	bool forwards;
};

/* OpenFlow leaves open which of two rules of one priority a packet hits. */
enum tie {
	TIE_NEWER,
	TIE_OLDER,
};

void table_follow(const struct flow_table *table, const struct weft_flow *packet, enum tie tie,
		  struct way *way);
void packet_edit(struct weft_flow *packet, const struct weft_action *action);

/* The copies that leave by the switch's ports, sorted. Start with `count` 0. */
struct fate {
	unsigned int count;
	struct exit {
		uint64_t port;
		struct weft_flow packet;
	} exits[FATE_COPIES];
};

void fate_add(struct fate *fate, uint32_t port, const struct weft_flow *packet);
void fate_run(struct fate *fate, const struct weft_flow *packet, struct weft_actions actions);
bool fate_equal(const struct fate *a, const struct fate *b);

/* For messages. Each text lasts for a few more calls. */
const char *packet_text(const struct weft_flow *packet);
const char *rule_text(const struct weft_of_flow_mod *fm);
const char *fate_text(const struct fate *fate);

#endif
