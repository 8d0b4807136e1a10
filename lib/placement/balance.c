/* The manager's arithmetic. */
#include <stdlib.h>

#include "balance.h"

/* Those that take switches come first, and of those the heaviest. */
static int compare_members(const void *left, const void *right)
{
	const struct member *a = left;
	const struct member *b = right;

	if (member_takes_switches(a) != member_takes_switches(b))
		return member_takes_switches(a) ? -1 : 1;
	return a->load != b->load ? (a->load < b->load) - (a->load > b->load)
				  : strcmp(a->name, b->name);
}

static bool may_transfer(const struct member *from, const struct member *to,
			 const struct orders *orders)
{
	return orders->count < MAX_TRANSFERS && from->lightest &&
	       strcmp(from->avoids, to->name) != 0;
}

static void add_transfer(struct orders *orders, const struct member *from, const struct member *to,
			 uint64_t load)
{
	struct transfer *transfer = &orders->transfers[orders->count++];

	memcpy(transfer->from, from->name, sizeof(transfer->from));
	memcpy(transfer->to, to->name, sizeof(transfer->to));
	transfer->load = load;
}

/* Equal shares, and what they leave over goes to the last, which is the lightest. */
static void plan_emptying(const struct member *from, const struct member *takers, size_t count,
			  struct orders *orders)
{
	for (size_t i = count > MAX_TRANSFERS ? count - MAX_TRANSFERS : 0; i < count; i++)
		if (may_transfer(from, &takers[i], orders))
			add_transfer(orders, from, &takers[i], from->load / count);
	if (orders->count)
		orders->transfers[orders->count - 1].load = ALL_LOAD;
}

/* No more than brings either to the mean, so that few switches have to move twice. */
static uint64_t share_of(const struct member *from, const struct member *to, uint64_t mean)
{
	uint64_t half = (from->load - to->load) / 2;
	uint64_t share;

	if (from->load <= mean || to->load >= mean)
		return half;
	share = from->load - mean < mean - to->load ? from->load - mean : mean - to->load;
	return balance_fits(from->lightest, share) ? share : half;
}

static void plan_pair(struct member *from, struct member *to, uint64_t mean, unsigned int tolerance,
		      struct orders *orders)
{
	uint64_t load;

	if (!may_transfer(from, to, orders) || from->load <= to->load ||
	    (from->load - to->load) * 100 <= from->load * tolerance)
		return;
	load = share_of(from, to, mean);
	if (!balance_fits(from->lightest, load))
		return;
	add_transfer(orders, from, to, load);
	load = load > from->lightest ? load : from->lightest;
	from->load -= load;
	to->load += load;
}

void balance_plan(struct member *members, size_t count, unsigned int tolerance,
		  struct orders *orders)
{
	uint64_t total = 0;
	size_t takers = 0;

	qsort(members, count, sizeof(*members), compare_members);
	while (takers < count && member_takes_switches(&members[takers]))
		total += members[takers++].load;
	if (!takers)
		return;
	for (size_t i = takers; i < count; i++)
		if (strcmp(members[i].name, orders->retiring) == 0)
			plan_emptying(&members[i], members, takers, orders);
	for (size_t i = 0; i < takers && !orders->retiring[0]; i++)
		for (size_t j = takers - 1; j > i; j--)
			plan_pair(&members[i], &members[j], total / takers, tolerance, orders);
}
