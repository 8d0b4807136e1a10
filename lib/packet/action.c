/* Compares actions, and writes them as text. */
#include "text.h"
#include "weft_action.h"

bool weft_action_equal(const struct weft_action *a, const struct weft_action *b)
{
	if (a->type != b->type || a->arg != b->arg)
		return false;
	switch (a->type) {
	case WEFT_ACTION_OUTPUT:
		return a->arg != WEFT_PORT_CONTROLLER || a->len == b->len;
	case WEFT_ACTION_ENQUEUE:
		return a->queue == b->queue;
	case WEFT_ACTION_SET_FIELD:
		return a->field == b->field &&
		       memcmp(a->value, b->value, weft_fields[a->field].len) == 0;
	case WEFT_ACTION_OPAQUE:
		return a->len == b->len && memcmp(a->wire, b->wire, a->len) == 0;
	default:
		return true;
	}
}

bool weft_actions_equal(struct weft_actions a, struct weft_actions b)
{
	if (a.count != b.count)
		return false;
	for (uint32_t i = 0; i < a.count; i++)
		if (!weft_action_equal(&a.list[i], &b.list[i]))
			return false;
	return true;
}

enum argument {
	NONE,
	PORT,
	DECIMAL,
	ETHER_TYPE
};

static const struct {
	const char *name;
	enum argument argument;
} forms[] = {
	[WEFT_ACTION_OUTPUT] = {"output", PORT},
	[WEFT_ACTION_ENQUEUE] = {"enqueue", PORT},
	[WEFT_ACTION_GROUP] = {"group", DECIMAL},
	[WEFT_ACTION_SET_FIELD] = {"set", NONE},
	[WEFT_ACTION_SET_QUEUE] = {"set_queue", DECIMAL},
	[WEFT_ACTION_PUSH_VLAN] = {"push_vlan", ETHER_TYPE},
	[WEFT_ACTION_POP_VLAN] = {"pop_vlan", NONE},
	[WEFT_ACTION_PUSH_MPLS] = {"push_mpls", ETHER_TYPE},
	[WEFT_ACTION_POP_MPLS] = {"pop_mpls", ETHER_TYPE},
	[WEFT_ACTION_PUSH_PBB] = {"push_pbb", ETHER_TYPE},
	[WEFT_ACTION_POP_PBB] = {"pop_pbb", NONE},
	[WEFT_ACTION_SET_NW_TTL] = {"set_nw_ttl", DECIMAL},
	[WEFT_ACTION_DEC_NW_TTL] = {"dec_nw_ttl", NONE},
	[WEFT_ACTION_SET_MPLS_TTL] = {"set_mpls_ttl", DECIMAL},
	[WEFT_ACTION_DEC_MPLS_TTL] = {"dec_mpls_ttl", NONE},
	[WEFT_ACTION_COPY_TTL_OUT] = {"copy_ttl_out", NONE},
	[WEFT_ACTION_COPY_TTL_IN] = {"copy_ttl_in", NONE},
	[WEFT_ACTION_OPAQUE] = {"opaque", NONE},
};

static void print_action(struct text *text, const struct weft_action *action)
{
	static const char *const reserved[] = {"in_port", "table",	"normal", "flood",
					       "all",	  "controller", "local",  "any"};
	enum argument argument = forms[action->type].argument;

	weft_packet_print(text, "%s%s", text->len ? "," : "", forms[action->type].name);
	if (argument == PORT && action->arg >= WEFT_PORT_IN_PORT)
		weft_packet_print(text, ":%s", reserved[action->arg - WEFT_PORT_IN_PORT]);
	else if (argument == ETHER_TYPE)
		weft_packet_print(text, ":0x%04x", action->arg);
	else if (argument != NONE)
		weft_packet_print(text, ":%u", action->arg);

	if (action->type == WEFT_ACTION_ENQUEUE)
		weft_packet_print(text, ":%u", action->queue);
	if (action->type == WEFT_ACTION_SET_FIELD) {
		weft_packet_print(text, ":%s=", weft_fields[action->field].name);
		weft_packet_print_value(text, action->field, action->value);
	}
}

char *weft_actions_format(struct weft_actions actions, char *out, size_t size)
{
	struct text text = {.out = out, .size = size};

	for (uint32_t i = 0; i < actions.count; i++)
		print_action(&text, &actions.list[i]);
	if (!actions.count)
		weft_packet_print(&text, "drop");
	return out;
}

/* An action set runs in this order, whatever order it was written in. */
static const uint8_t set_order[] = {
	WEFT_ACTION_COPY_TTL_IN,  WEFT_ACTION_POP_VLAN,	    WEFT_ACTION_POP_PBB,
	WEFT_ACTION_POP_MPLS,	  WEFT_ACTION_PUSH_MPLS,    WEFT_ACTION_PUSH_PBB,
	WEFT_ACTION_PUSH_VLAN,	  WEFT_ACTION_COPY_TTL_OUT, WEFT_ACTION_DEC_NW_TTL,
	WEFT_ACTION_DEC_MPLS_TTL, WEFT_ACTION_SET_NW_TTL,   WEFT_ACTION_SET_MPLS_TTL,
	WEFT_ACTION_SET_FIELD,	  WEFT_ACTION_SET_QUEUE,    WEFT_ACTION_OPAQUE,
	WEFT_ACTION_GROUP,	  WEFT_ACTION_OUTPUT,
};

/* A set holds one action of each type, or of each field: the last that was written. */
static bool stays_in_set(struct weft_actions written, uint32_t index)
{
	const struct weft_action *action = &written.list[index];

	for (uint32_t i = index + 1; i < written.count && action->type != WEFT_ACTION_OPAQUE; i++)
		if (written.list[i].type == action->type && written.list[i].field == action->field)
			return false;
	return true;
}

uint32_t weft_actions_of_set(struct weft_action *out, struct weft_actions written)
{
	uint32_t count = 0;

	for (size_t step = 0; step < WEFT_DIM(set_order); step++) {
		for (uint32_t i = 0; i < written.count; i++) {
			if (written.list[i].type != set_order[step] || !stays_in_set(written, i))
				continue;
			out[count++] = written.list[i];
			/* A group in the set takes the place of its output. */
			if (weft_action_is_exit(&written.list[i]))
				return count;
		}
	}
	return count;
}
