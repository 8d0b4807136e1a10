/*
 * A timer wheel for deadlines that mostly move later or are cancelled, as a retransmission timer's
 * does with each ACK. Either is one store; the timer is filed anew when its old slot comes round.
 * rte_timer would take a lock and walk a skip list each time, and reads the clock itself.
 */
#ifndef TCP_WHEEL_H
#define TCP_WHEEL_H

#include <sys/queue.h>

#include "weft_common.h"

#define WHEEL_TICK_SHIFT 22 /* about 4 ms */
#define WHEEL_SLOTS 1024

struct timer {
	uint64_t deadline; /* 0 if stopped */
	uint64_t visit;	   /* the tick of the slot that it is in; 0 if in none */
	LIST_ENTRY(timer) link;
};

struct wheel {
	uint64_t tick; /* slots up to this one have been run */
	LIST_HEAD(timer_list, timer) slots[WHEEL_SLOTS];
};

void tcp_wheel_file(struct wheel *wheel, struct timer *timer);
/* Stops the timer and unlinks it, so that its memory can be reused. */
void tcp_wheel_remove(struct timer *timer);
/* Stops each timer that is due and calls `expired`, at most a tick late. Returns how many. */
unsigned int tcp_wheel_run(struct wheel *wheel, uint64_t now, void (*expired)(struct timer *));

static inline void timer_set(struct wheel *wheel, struct timer *timer, uint64_t deadline)
{
	timer->deadline = deadline;
	if (WEFT_UNLIKELY(!timer->visit || (deadline >> WHEEL_TICK_SHIFT) + 1 < timer->visit))
		tcp_wheel_file(wheel, timer);
}

#endif
