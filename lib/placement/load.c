/* Measures this instance's load: its PACKET_INs a second, and a fixed amount for each switch. */
#include <rte_common.h>

#include "placement.h"

/* etcd keeps every write until it is compacted, so a smaller change is not published. */
#define NOTABLE_PERCENT 10

struct tally {
	uint64_t now;
	uint64_t load;
	uint64_t lightest;
};

static bool switches_changed;

uint64_t load_of(const struct place *place)
{
	return cluster.settings.switch_load + place->rate;
}

void load_note_standing(struct place *place, const struct weft_switch_report *report)
{
	bool driven = report->standing >= WEFT_DRIVEN;

	if (driven == (place->measured != 0))
		return;
	switches_changed = true;
	place->measured = driven ? weft_now() : 0;
	place->packet_ins = report->packet_ins;
	place->rate = 0;
	place->has_rate = false;
	place->stuck_until = 0;
}

/* Each sample counts half, so one burst moves no switch. */
static void sample(struct place *place, uint64_t packet_ins, uint64_t now)
{
	uint64_t rate;

	if (now < place->measured + cluster.settings.interval / 2)
		return;
	rate = (packet_ins - RTE_MIN(place->packet_ins, packet_ins)) * (WEFT_SECOND / WEFT_US) /
	       ((now - place->measured) / WEFT_US);
	place->rate = place->has_rate ? (place->rate + rate) / 2 : rate;
	place->has_rate = true;
	place->packet_ins = packet_ins;
	place->measured = now;
}

static void add_switch(void *arg, const struct weft_switch_report *report)
{
	struct place *place = report->standing >= WEFT_DRIVEN ? place_find(report->dpid) : NULL;
	struct tally *tally = arg;

	if (!place || !place->measured)
		return;
	sample(place, report->packet_ins, tally->now);
	tally->load += load_of(place);
	if (tally->now >= place->stuck_until &&
	    (!tally->lightest || load_of(place) < tally->lightest))
		tally->lightest = load_of(place);
}

static bool differs(uint64_t a, uint64_t b)
{
	return (RTE_MAX(a, b) - RTE_MIN(a, b)) * 100 > b * NOTABLE_PERCENT;
}

void load_measure(uint64_t now)
{
	struct member *self = &cluster.self;
	struct tally tally = {.now = now};

	weft_migration_list(add_switch, &tally);
	if (!switches_changed && !differs(tally.load, self->load) &&
	    !differs(tally.lightest, self->lightest))
		return;
	switches_changed = false;
	self->load = tally.load;
	self->lightest = tally.lightest;
	cluster.publish = true;
}
