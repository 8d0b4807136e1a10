/*
 * Whether a loop that has run out of work polls on, or sleeps. Polling saves a wake-up if work
 * comes soon, but on a shared core it keeps out the peer that would bring the work. So each time
 * that it is in vain, it is left out for more of the next pauses.
 */
#ifndef WEFT_LINGER_H
#define WEFT_LINGER_H

#include "weft_common.h"

#define WEFT_LINGER_MAX_SKIPS 15

/* All zero to begin with. */
struct weft_linger {
	uint64_t until; /* 0 unless it is polling on */
	unsigned int penalty;
	unsigned int skips;
	bool sleeping;
};

/* After each turn of the loop. Returns whether to sleep; it polls on for at most `time`. */
static inline bool weft_linger_is_over(struct weft_linger *linger, bool worked, uint64_t now,
				       uint64_t time)
{
	if (worked) {
		if (linger->until)
			linger->penalty = 0;
		linger->until = 0;
		linger->sleeping = false;
	} else if (linger->until && now > linger->until) {
		if (linger->penalty < WEFT_LINGER_MAX_SKIPS)
			linger->penalty = 2 * linger->penalty + 1;
		*linger = (struct weft_linger){0, linger->penalty, linger->penalty - 1, true};
	} else if (!linger->until && !linger->sleeping) {
		linger->sleeping = linger->skips > 0;
		linger->skips -= linger->sleeping;
		linger->until = linger->sleeping ? 0 : now + time;
	}
	return linger->sleeping;
}

#endif
