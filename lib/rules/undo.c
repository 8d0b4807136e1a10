/* Remembers for a while what a changed rule was, since a switch that refuses a change keeps that.
 */
#include "rules.h"

#define UNDO_TICKS (10 * TICKS_PER_SECOND)

void undo_add(struct weft_rules *rules, const struct undo *was)
{
	struct undo *undo = heap_alloc(&rules->heap, sizeof(*undo));

	*undo = *was;
	undo->link = &undo->rule->undo;
	undo->earlier = undo->rule->undo;
	if (undo->earlier)
		undo->earlier->link = &undo->earlier;
	undo->rule->undo = undo;
	TAILQ_INSERT_TAIL(&rules->undos, undo, entry);
}

struct undo undo_of(struct rule *rule)
{
	return (struct undo){.rule = rule,
			     .body = rule->body,
			     .cookie = rule->cookie,
			     .xid = rule->xid,
			     .address = rule->address,
			     .idle = rule->timer ? rule->timer->idle : 0,
			     .hard = rule->timer ? rule->timer->hard : 0,
			     .flags = rule->flags,
			     .reactive = rule_is_reactive(rule)};
}

void undo_keep(struct weft_rules *rules, struct rule *rule)
{
	struct undo undo = undo_of(rule);

	undo.ends = rules->store->tick + UNDO_TICKS;
	undo_add(rules, &undo);
}

static void take_out(struct weft_rules *rules, struct undo *undo)
{
	*undo->link = undo->earlier;
	if (undo->earlier)
		undo->earlier->link = undo->link;
	TAILQ_REMOVE(&rules->undos, undo, entry);
	body_destroy(&rules->heap, undo->body);
	heap_free(&rules->heap, undo, sizeof(*undo));
}

bool undo_change(struct weft_rules *rules, struct rule *rule)
{
	struct undo *undo = rule->undo;
	struct body *refused = rule->body;
	struct weft_of_flow_mod fm;

	if (!undo)
		return false;
	rule_withdraw(rules, rule);
	rule->body = undo->body;
	rule->cookie = undo->cookie;
	rule->xid = undo->xid;
	rule->address = undo->address;
	rule->flags = undo->flags;
	expiry_set(rules, rule, undo->idle, undo->hard);
	rule_describe(rule, &fm);
	rule_enter(rules, rule, &fm, undo->reactive);
	undo->body = refused;
	take_out(rules, undo);
	return true;
}

void undo_forget(struct weft_rules *rules, struct rule *rule)
{
	while (rule->undo)
		take_out(rules, rule->undo);
}

void undo_reap(struct weft_rules *rules)
{
	struct undo *undo;

	while ((undo = TAILQ_FIRST(&rules->undos)) &&
	       (undo->ends <= rules->store->tick || pool_full(&rules->store->pool)))
		take_out(rules, undo);
}
