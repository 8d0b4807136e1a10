/*
 * The manager is the member that first writes the key "manager", for as long as its lease lasts.
 * That key holds its orders too, so they end with it, and a successor needs nothing from it.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "placement.h"

/* After switches have moved, their new members need this long to measure and publish them. */
#define SETTLING_INTERVALS 3

static struct etcd_call call;
static uint64_t not_before;
static uint64_t next_round;
static unsigned int calm_rounds;
static bool in_office;

static void take_reply(const json_t *reply WEFT_UNUSED)
{
}

/* The condition also keeps orders that were planned on a mirror that lags from being given. */
static void give(const struct orders *orders)
{
	json_t *conditions = json_pack(
		"[oo]", store_if_member(),
		etcd_if_revision(store_manager_key().text, cluster.mirror.manager_revision));

	etcd_send(&call, "kv/txn",
		  etcd_txn(conditions, json_pack("[o]", store_put_manager(orders))), take_reply);
}

static bool orders_are_open(void)
{
	const struct mirror *mirror = &cluster.mirror;

	for (unsigned int i = 0; i < mirror->orders.count; i++) {
		const struct member *member = store_find_member(mirror->orders.transfers[i].from);

		if (member && member->joined < mirror->manager_revision &&
		    member->obeyed < mirror->manager_revision)
			return true;
	}
	return false;
}

static void plan(struct orders *orders)
{
	const struct mirror *mirror = &cluster.mirror;
	struct member *members = calloc(mirror->member_count + 1, sizeof(*members));

	if (!members)
		return;
	memcpy(members, mirror->members, mirror->member_count * sizeof(*members));
	balance_plan(members, mirror->member_count, cluster.settings.tolerance, orders);
	free(members);
	for (unsigned int i = 0; i < orders->count && !orders->retiring[0]; i++)
		weft_log(WEFT_LOG_INFO, "balancing: a load of %" PRIu64 " is to move from %s to %s",
			 orders->transfers[i].load, orders->transfers[i].from,
			 orders->transfers[i].to);
}

static void manage(uint64_t now)
{
	const struct orders *given = &cluster.mirror.orders;
	struct orders orders = {0};

	calm_rounds = orders_are_open() ? 0 : calm_rounds + 1;
	scaling_step(now, orders.retiring);
	if (calm_rounds > SETTLING_INTERVALS && (cluster.settings.balance || orders.retiring[0]))
		plan(&orders);
	if (!orders.count && strcmp(orders.retiring, given->retiring) == 0)
		return;
	calm_rounds = 0;
	give(&orders);
}

static void note_office(bool holds, uint64_t now)
{
	if (holds == in_office)
		return;
	weft_log(WEFT_LOG_INFO, "this instance is %s the cluster's manager",
		 holds ? "now" : "no longer");
	in_office = holds;
	calm_rounds = 0;
	scaling_rest(now);
}

void manager_poll(uint64_t now)
{
	const struct mirror *mirror = &cluster.mirror;
	bool may_act = cluster_may_act(now);

	note_office(may_act && mirror->manager_lease == cluster.self.lease, now);
	if (call.easy)
		return;
	if (may_act && !mirror->manager_revision && now >= not_before) {
		not_before = now + RETRY_TIME;
		give(&(struct orders){0});
	}
	if (now < next_round)
		return;
	next_round = now + cluster.settings.interval;
	if (in_office)
		manage(now);
	else
		scaling_rest(now);
}
