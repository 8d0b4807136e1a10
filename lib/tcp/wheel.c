/* Files timers in the wheel's slots, and runs the slots as time passes. */
#include <rte_common.h>

#include "wheel.h"

static void unlink_timer(struct timer *timer)
{
	if (timer->visit)
		LIST_REMOVE(timer, link);
	timer->visit = 0;
}

void tcp_wheel_file(struct wheel *wheel, struct timer *timer)
{
	uint64_t tick = RTE_MAX((timer->deadline >> WHEEL_TICK_SHIFT) + 1, wheel->tick + 1);

	unlink_timer(timer);
	/* One beyond the horizon waits there. None may join the slot that is being run. */
	timer->visit = RTE_MIN(tick, wheel->tick + WHEEL_SLOTS - 1);
	LIST_INSERT_HEAD(&wheel->slots[timer->visit % WHEEL_SLOTS], timer, link);
}

void tcp_wheel_remove(struct timer *timer)
{
	unlink_timer(timer);
	timer->deadline = 0;
}

unsigned int tcp_wheel_run(struct wheel *wheel, uint64_t now, void (*expired)(struct timer *))
{
	uint64_t last = now >> WHEEL_TICK_SHIFT;
	unsigned int count = 0;

	/* After a long gap, one turn visits every timer. */
	if (last > wheel->tick + WHEEL_SLOTS)
		wheel->tick = last - WHEEL_SLOTS;
	while (wheel->tick < last) {
		struct timer_list *slot = &wheel->slots[++wheel->tick % WHEEL_SLOTS];
		struct timer *timer;

		while ((timer = LIST_FIRST(slot))) {
			unlink_timer(timer);
			if (timer->deadline > now) {
				tcp_wheel_file(wheel, timer);
			} else if (timer->deadline) {
				timer->deadline = 0;
				expired(timer);
				count++;
			}
		}
	}
	return count;
}
