/* Reads a switch's tracked rules. The worker copies a slice, and the agent makes the text. */
#include "engine_view.h"
#include "weft_rules_list.h"
#include "weft_visit.h"

#define SLICE 512
/* A message has at most this many, of 8 bytes or more, so the last rule of a slice always fits. */
#define MOST_ACTIONS (WEFT_OF_MAX_LEN / 8)
#define TEXT_LEN 2048

struct listing {
	struct trip trip;
	uint64_t dpid;
	struct weft_session *session;
	struct weft_rules_place place;
	bool visited;
	bool listed;

	unsigned int count;
	struct weft_rules_item items[SLICE];
	unsigned int action_count;
	struct weft_action actions[2 * MOST_ACTIONS];
};

static void copy_actions(struct listing *l, struct weft_actions *actions)
{
	struct weft_action *copy = &l->actions[l->action_count];
	size_t room = WEFT_DIM(l->actions) - l->action_count;

	if (actions->count > room)
		actions->count = room;
	if (actions->count)
		memcpy(copy, actions->list, actions->count * sizeof(*copy));
	actions->list = copy;
	l->action_count += actions->count;
}

static void visit(struct trip *trip, struct weft_worker *worker WEFT_UNUSED)
{
	struct listing *l = WEFT_CONTAINER(trip, struct listing, trip);
	const struct weft_rules *rules =
		weft_visit_switch(l->session) < 0 ? NULL : weft_visit_rules(l->session);

	l->visited = true;
	while (l->count < SLICE && l->action_count < MOST_ACTIONS) {
		struct weft_rules_item *item = &l->items[l->count];

		l->listed = !rules || !weft_rules_next(rules, &l->place, item);
		if (l->listed)
			return;
		copy_actions(l, &item->rule.instructions.apply);
		copy_actions(l, &item->rule.instructions.write);
		l->count++;
	}
}

static int plan(struct trip *trip, struct weft_control *control)
{
	struct listing *l = WEFT_CONTAINER(trip, struct listing, trip);
	const struct known_switch *known = switches_find(control, l->dpid);

	l->listed |= !known;
	if (l->visited || !known)
		return TRIP_END;
	l->session = known->owner.session;
	return (int)known->owner.worker;
}

static void add_rule(struct engine_view *view, struct switch_view *sw,
		     const struct weft_rules_item *item)
{
	const struct weft_of_flow_mod *fm = &item->rule;
	const char *module = item->slot < WEFT_LINK_SLOTS ? view->ids[item->slot] : NULL;
	struct rule_view *rule = engine_view_add(view, &sw->rules, sizeof(*rule));
	char text[TEXT_LEN];

	if (!rule)
		return;
	*rule = (struct rule_view){.module = module,
				   .cookie = fm->cookie,
				   .packets = item->packets,
				   .bytes = item->bytes,
				   .priority = fm->priority,
				   .idle_timeout = fm->idle_timeout,
				   .hard_timeout = fm->hard_timeout,
				   .table = fm->table_id,
				   .in_switch = item->in_switch};
	rule->match = engine_view_keep(view, weft_match_format(&fm->match, text, sizeof(text)));
	rule->actions = engine_view_keep(
		view, weft_of_instructions_format(&fm->instructions, text, sizeof(text)));
}

int engine_rules_read(struct engine_view *view, struct switch_view *sw, struct weft_toy_error *err)
{
	struct listing *l;
	int error = 0;

	if (!sw->status.usage.module_rules)
		return 0;
	l = malloc(sizeof(*l));
	if (!l)
		return toy_error_memory(err);
	memset(l, 0, offsetof(struct listing, items));
	l->trip = (struct trip){.plan = plan, .visit = visit};
	l->dpid = sw->dpid;
	while (!error && !l->listed && !view->failed) {
		l->visited = false;
		l->count = l->action_count = 0;
		error = trip_make(&l->trip, err);
		for (unsigned int i = 0; !error && i < l->count; i++)
			add_rule(view, sw, &l->items[i]);
	}
	free(l);
	return error;
}
