/*
 * Timeouts. A rule is idle when none of its real rules is left, and those idle out no later than it
 * would, so the switch's counters never have to be polled.
 */
#include "rules.h"

/* Both count one tick more, since the present one has partly passed. */
static uint32_t idle_end(const struct timer *timer)
{
	return timer->used + timer->idle * TICKS_PER_SECOND + 1;
}

uint32_t expiry_hard_end(const struct weft_rules *rules, uint16_t hard)
{
	return rules->store->tick + hard * TICKS_PER_SECOND + 1;
}

void expiry_disarm(struct timer *timer)
{
	if (timer->entry.le_prev)
		LIST_REMOVE(timer, entry);
	timer->entry.le_prev = NULL;
}

/* A timer may come up early; it is then armed again. */
void expiry_arm(struct weft_rules *rules, struct timer *timer)
{
	uint32_t at = timer->hard ? timer->ends : UINT32_MAX;

	expiry_disarm(timer);
	if (timer->idle && LIST_EMPTY(&timer->rule->links) && idle_end(timer) < at)
		at = idle_end(timer);
	if (at == UINT32_MAX)
		return;
	if (at <= rules->wheel_tick)
		at = rules->wheel_tick + 1;
	LIST_INSERT_HEAD(&rules->wheel[at % WHEEL_SLOTS], timer, entry);
}

void expiry_set(struct weft_rules *rules, struct rule *rule, uint16_t idle, uint16_t hard)
{
	struct timer *timer = rule->timer;

	if (timer && timer->idle == idle && timer->hard == hard) {
		timer->used = rules->store->tick;
		timer->ends = expiry_hard_end(rules, hard);
		return;
	}
	if (timer) {
		expiry_disarm(timer);
		heap_free(&rules->heap, timer, sizeof(*timer));
	}
	rule->timer = idle || hard ? heap_alloc(&rules->heap, sizeof(*timer)) : NULL;
	if (!rule->timer)
		return;
	*rule->timer = (struct timer){.rule = rule,
				      .ends = expiry_hard_end(rules, hard),
				      .used = rules->store->tick,
				      .idle = idle,
				      .hard = hard};
	expiry_arm(rules, rule->timer);
}

void expiry_limit(const struct weft_rules *rules, const struct rule *rule,
		  struct weft_of_flow_mod *fm)
{
	const struct timer *timer = rule->timer;
	uint32_t tick = rules->store->tick;

	if (!timer)
		return;
	fm->idle_timeout = weft_of_shorter_timeout(fm->idle_timeout, timer->idle);
	if (timer->hard) {
		uint32_t left = timer->ends > tick + 1 ? timer->ends - tick - 1 : 1;

		fm->hard_timeout = weft_of_shorter_timeout(
			fm->hard_timeout, (left + TICKS_PER_SECOND - 1) / TICKS_PER_SECOND);
	}
}

bool expiry_follows(struct weft_rules *rules, struct rule *rule, const struct real *real,
		    enum weft_of_removal reason)
{
	struct timer *timer = rule->timer;
	uint32_t quiet = reason == WEFT_OF_REMOVED_IDLE ? real->idle * TICKS_PER_SECOND : 0;
	const struct link *first = LIST_FIRST(&rule->links);

	if (!timer || rule->standing == RULE_GONE)
		return false;
	if (rules->store->tick > timer->used + quiet)
		timer->used = rules->store->tick - quiet;
	if (reason == WEFT_OF_REMOVED_HARD)
		return timer->hard && timer->ends <= real->ends;
	return quiet && timer->idle == real->idle && !LIST_NEXT(first, entry);
}

static void run_slot(struct weft_rules *rules, uint32_t tick)
{
	LIST_HEAD(, timer) due = {LIST_FIRST(&rules->wheel[tick % WHEEL_SLOTS])};
	uint32_t now = rules->store->tick;
	struct timer *timer;

	if (LIST_EMPTY(&due))
		return;
	LIST_FIRST(&due)->entry.le_prev = &due.lh_first;
	LIST_INIT(&rules->wheel[tick % WHEEL_SLOTS]);
	while ((timer = LIST_FIRST(&due))) {
		if (timer->hard && timer->ends <= now)
			rule_remove(rules, timer->rule, WEFT_OF_REMOVED_HARD);
		else if (timer->idle && LIST_EMPTY(&timer->rule->links) && idle_end(timer) <= now)
			rule_remove(rules, timer->rule, WEFT_OF_REMOVED_IDLE);
		else
			expiry_arm(rules, timer);
	}
}

void expiry_run(struct weft_rules *rules)
{
	if (rules->store->tick - rules->wheel_tick > WHEEL_SLOTS)
		rules->wheel_tick = rules->store->tick - WHEEL_SLOTS;
	while (rules->wheel_tick < rules->store->tick)
		run_slot(rules, ++rules->wheel_tick);
}
