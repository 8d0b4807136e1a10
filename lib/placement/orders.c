/* Carries out the manager's orders. Those name an amount of load; the switches are chosen here. */
#include <stdlib.h>

#include <rte_common.h>

#include "placement.h"

#define MOVES_AT_ONCE 64
/* A switch that has failed to move is left alone so long, and a target that has taken none. */
#define REST_INTERVALS 30
/* A transfer is given up after so many failures and no success. */
#define HOPELESS 8

struct candidate {
	uint64_t dpid;
	uint64_t load; /* 0 once it has been tried */
};

/* One transfer after the other, each from the heaviest switch down. */
static struct work {
	int64_t revision; /* of the orders; 0 while there is nothing to do */
	struct orders orders;
	unsigned int transfer;
	struct candidate *candidates;
	size_t count;
	size_t next;
	unsigned int moving;
	unsigned int moved;
	unsigned int failed;
} work;

static int64_t seen_revision;
static uint64_t avoid_until;
static bool retiring; /* and drained for that reason alone */

static uint64_t rest_end(void)
{
	return weft_now() + REST_INTERVALS * cluster.settings.interval;
}

static void follow_retirement(void)
{
	bool named = strcmp(cluster.mirror.orders.retiring, cluster.self.name) == 0;

	if (named == retiring || (named && weft_migration_draining()))
		return;
	weft_log(WEFT_LOG_INFO, named ? "the manager is retiring this instance"
				      : "the manager has called off this instance's retirement");
	retiring = named;
	weft_migration_set_draining(named);
}

static bool is_ours(const struct transfer *transfer)
{
	return strcmp(transfer->from, cluster.self.name) == 0;
}

static int compare_candidates(const void *left, const void *right)
{
	const struct candidate *a = left;
	const struct candidate *b = right;

	return (a->load < b->load) - (a->load > b->load);
}

static void begin(uint64_t now)
{
	const struct mirror *mirror = &cluster.mirror;
	bool named = false;

	seen_revision = mirror->manager_revision;
	for (unsigned int i = 0; i < mirror->orders.count; i++)
		named |= is_ours(&mirror->orders.transfers[i]);
	/* Earlier ones were for another run under this name. */
	if (!named || seen_revision < cluster.self.joined)
		return;
	work = (struct work){.revision = seen_revision,
			     .orders = mirror->orders,
			     .candidates = calloc(places_count() + 1, sizeof(*work.candidates))};
	if (!work.candidates)
		return;
	for (size_t i = 0; i < places_count(); i++) {
		const struct place *place = places_at(i);

		if (place->measured && now >= place->stuck_until)
			work.candidates[work.count++] =
				(struct candidate){place->dpid, load_of(place)};
	}
	qsort(work.candidates, work.count, sizeof(*work.candidates), compare_candidates);
}

static void note_moved(void *arg WEFT_UNUSED, uint64_t dpid, const char *failure)
{
	struct place *place = place_find(dpid);

	work.moving--;
	*(failure ? &work.failed : &work.moved) += 1;
	if (failure && place)
		place->stuck_until = rest_end();
}

static void try_candidate(struct candidate *candidate, struct transfer *transfer,
			  const struct member *target)
{
	struct weft_error err;

	if (!candidate->load || !balance_fits(candidate->load, transfer->load) ||
	    weft_migration_standing(candidate->dpid) != WEFT_DRIVEN)
		return;
	transfer->load -= RTE_MIN(transfer->load, candidate->load);
	candidate->load = 0;
	work.moving++;
	if (weft_migration_move(candidate->dpid, target->address, NULL, note_moved, NULL, &err)) {
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "no switch can move to member %s: %s",
				 target->name, err.text);
		note_moved(NULL, candidate->dpid, err.text);
	}
}

/* Returns whether it is over. */
static bool carry_on(struct transfer *transfer, uint64_t now)
{
	const struct member *target = store_find_member(transfer->to);

	if (!is_ours(transfer) || !cluster_may_act(now) || !target ||
	    !member_takes_switches(target) || (!work.moved && work.failed >= HOPELESS))
		work.next = work.count;
	while (target && work.next < work.count && work.moving < MOVES_AT_ONCE)
		try_candidate(&work.candidates[work.next++], transfer, target);
	return !work.moving;
}

static void end_transfer(const struct transfer *transfer)
{
	if (work.failed && !work.moved) {
		memcpy(cluster.self.avoids, transfer->to, sizeof(cluster.self.avoids));
		avoid_until = rest_end();
	}
	work.transfer++;
	work.next = 0;
	work.moved = 0;
	work.failed = 0;
}

static void step(uint64_t now)
{
	while (work.transfer < work.orders.count) {
		struct transfer *transfer = &work.orders.transfers[work.transfer];

		if (!carry_on(transfer, now))
			return;
		end_transfer(transfer);
	}
	load_measure(now);
	cluster.self.obeyed = work.revision;
	cluster.publish = true;
	orders_stop();
}

void orders_poll(uint64_t now)
{
	if (cluster.self.avoids[0] && now >= avoid_until) {
		cluster.self.avoids[0] = '\0';
		cluster.publish = true;
	}
	if (cluster_may_act(now)) {
		follow_retirement();
		if (!work.revision && cluster.mirror.manager_revision != seen_revision)
			begin(now);
	}
	if (work.revision)
		step(now);
}

void orders_stop(void)
{
	free(work.candidates);
	work = (struct work){0};
}
