/* Remembers for a while what a changed rule was, since a switch that refuses a change keeps that.
 */
#include "rules.h"

#define UNDO_TICKS (10 * TICKS_PER_SECOND)

struct undo {
	TAILQ_ENTRY(undo) entry; /* oldest first */
	struct undo *earlier;	 /* of the same rule */
	struct undo **link;	 /* what points to it */
	struct body *body;
	uint64_t cookie;
	uint32_t ends;
	uint32_t xid;
	uint32_t address;
	uint16_t idle;
	uint16_t hard;
	uint8_t flags;
	bool reactive;
};

void undo_keep(struct weft_rules *rules, struct rule *rule)
{
	struct undo *undo = heap_alloc(&rules->heap, sizeof(*undo));

	*undo = (struct undo){.earlier = rule->undo,
			      .link = &rule->undo,
			      .body = rule->body,
			      .cookie = rule->cookie,
			      .ends = rules->store->tick + UNDO_TICKS,
			      .xid = rule->xid,
			      .address = rule->address,
			      .idle = rule->timer ? rule->timer->idle : 0,
			      .hard = rule->timer ? rule->timer->hard : 0,
			      .flags = rule->flags,
			      .reactive = rule_is_reactive(rule)};
	if (undo->earlier)
		undo->earlier->link = &undo->earlier;
	rule->undo = undo;
	TAILQ_INSERT_TAIL(&rules->undos, undo, entry);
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
