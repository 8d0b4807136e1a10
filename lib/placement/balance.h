/* Works out what should move where. It does no I/O. */
#ifndef WEFT_PLACEMENT_BALANCE_H
#define WEFT_PLACEMENT_BALANCE_H

#include "weft_common.h"

#define MEMBER_NAME_LEN 64
#define MEMBER_ADDRESS_LEN 128
#define MAX_TRANSFERS 64
/* More than any member has. Sums of many cannot overflow. */
#define ALL_LOAD UINT64_C(1000000000000)

struct member {
	char name[MEMBER_NAME_LEN];
	char address[MEMBER_ADDRESS_LEN]; /* "" if its value cannot be read */
	char avoids[MEMBER_NAME_LEN];	  /* a member to which it has lately failed to move any */
	uint64_t load;
	uint64_t lightest; /* the load of its lightest switch that may move; 0 with none */
	int64_t obeyed;	   /* the revision of the last orders that it has carried out */
	bool draining;
	bool permanent;

	int64_t lease;
	int64_t joined; /* the revision */
};

struct transfer {
	char from[MEMBER_NAME_LEN];
	char to[MEMBER_NAME_LEN];
	uint64_t load;
};

struct orders {
	struct transfer transfers[MAX_TRANSFERS];
	unsigned int count;
	char retiring[MEMBER_NAME_LEN]; /* a member that is to be stopped, or "" */
};

static inline bool member_takes_switches(const struct member *member)
{
	return member->address[0] && !member->draining;
}

/*
 * Whether a switch goes with a transfer that has `wanted` left to move. A transfer is for half the
 * gap between two members at most, so even with this excess the gap shrinks, and nothing swings.
 */
static inline bool balance_fits(uint64_t load, uint64_t wanted)
{
	return 2 * load <= 3 * wanted;
}

/*
 * Adds transfers that empty `orders->retiring`, or else even out loads that differ by more than
 * `tolerance` percent. It sorts and changes `members`.
 */
void balance_plan(struct member *members, size_t count, unsigned int tolerance,
		  struct orders *orders);

#endif
