/* What a switch does to a packet, in no OpenFlow version. */
#ifndef WEFT_ACTION_H
#define WEFT_ACTION_H

#include "weft_flow.h"

/* Port numbers are 32 bits wide. OpenFlow 1.0's reserved ports are widened to these. */
#define WEFT_PORT_MAX 0xffffff00U
#define WEFT_PORT_IN_PORT 0xfffffff8U
#define WEFT_PORT_TABLE 0xfffffff9U
#define WEFT_PORT_NORMAL 0xfffffffaU
#define WEFT_PORT_FLOOD 0xfffffffbU
#define WEFT_PORT_ALL 0xfffffffcU
#define WEFT_PORT_CONTROLLER 0xfffffffdU
#define WEFT_PORT_LOCAL 0xfffffffeU
#define WEFT_PORT_ANY 0xffffffffU

enum weft_action_type {
	WEFT_ACTION_OUTPUT,	  /* arg: port; len: most bytes to send to the controller */
	WEFT_ACTION_ENQUEUE,	  /* arg: port; queue. OpenFlow 1.0 */
	WEFT_ACTION_GROUP,	  /* arg: group */
	WEFT_ACTION_SET_FIELD,	  /* field, value */
	WEFT_ACTION_SET_QUEUE,	  /* arg: queue */
	WEFT_ACTION_PUSH_VLAN,	  /* arg: EtherType */
	WEFT_ACTION_POP_VLAN,	  /* */
	WEFT_ACTION_PUSH_MPLS,	  /* arg: EtherType */
	WEFT_ACTION_POP_MPLS,	  /* arg: EtherType of what is left */
	WEFT_ACTION_PUSH_PBB,	  /* arg: EtherType */
	WEFT_ACTION_POP_PBB,	  /* */
	WEFT_ACTION_SET_NW_TTL,	  /* arg: TTL */
	WEFT_ACTION_DEC_NW_TTL,	  /* */
	WEFT_ACTION_SET_MPLS_TTL, /* arg: TTL */
	WEFT_ACTION_DEC_MPLS_TTL, /* */
	WEFT_ACTION_COPY_TTL_OUT, /* */
	WEFT_ACTION_COPY_TTL_IN,  /* */
	WEFT_ACTION_OPAQUE,	  /* wire, len: not understood, and kept as it came */
};

/*
 * Members that the type does not use are zero. Setting a field that the packet lacks does nothing,
 * except that setting `vlan_vid` or `vlan_pcp` adds a tag, as OpenFlow 1.0 has it. The value for
 * `vlan_vid` includes WEFT_VLAN_PRESENT.
 */
struct weft_action {
	uint8_t type;
	uint8_t field;
	uint16_t len;
	uint32_t arg;
	union {
		uint8_t value[16]; /* network order, as wide as the field */
		uint32_t queue;
		const uint8_t *wire; /* the whole action, in the version of its message */
	};
};

/* A list that points at storage which somebody else owns. */
struct weft_actions {
	const struct weft_action *list;
	uint32_t count;
};

static inline struct weft_action weft_action_output(uint32_t port)
{
	return (struct weft_action){.type = WEFT_ACTION_OUTPUT,
				    .len = port == WEFT_PORT_CONTROLLER ? UINT16_MAX : 0,
				    .arg = port};
}

/* `value` is in network order, as wide as the field. */
static inline struct weft_action weft_action_set(enum weft_field field, const void *value)
{
	struct weft_action action = {.type = WEFT_ACTION_SET_FIELD, .field = field};

	memcpy(action.value, value, weft_fields[field].len);
	return action;
}

/* Whether the action sends the packet somewhere, as opposed to changing it. */
static inline bool weft_action_is_exit(const struct weft_action *action)
{
	return action->type <= WEFT_ACTION_GROUP;
}

static inline bool weft_action_tells_controller(const struct weft_action *action)
{
	return action->type == WEFT_ACTION_OUTPUT && action->arg == WEFT_PORT_CONTROLLER;
}

/* Whether what the action makes of the packet is not known. */
static inline bool weft_action_is_opaque(const struct weft_action *action)
{
	return action->type == WEFT_ACTION_OPAQUE || action->type == WEFT_ACTION_PUSH_PBB ||
	       action->type == WEFT_ACTION_POP_PBB;
}

/*
 * Writes the actions that an action set runs, in its order, after `written` were written to it.
 * Returns how many there are, which is no more than were written.
 */
uint32_t weft_actions_of_set(struct weft_action *out, struct weft_actions written);

/* Whether two actions do the same. `len` counts only in an output to the controller. */
bool weft_action_equal(const struct weft_action *a, const struct weft_action *b);
bool weft_actions_equal(struct weft_actions a, struct weft_actions b);

/* Writes text such as "set:ipv4_dst=10.0.0.5,output:2", or "drop". Returns `out`. */
char *weft_actions_format(struct weft_actions actions, char *out, size_t size);

#endif
