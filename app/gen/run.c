/* The poll loop, and the phases of a run. */
#include <rte_common.h>

#include "gen.h"
#include "weft_linger.h"
#include "weft_log.h"

/* Few enough for a controller with a short listen queue. */
#define HANDSHAKES_AT_ONCE 8
#define PROBE_INTERVAL (50 * WEFT_MS)
/* Without --spin: how long the loop stays awake after its last work, and its longest sleep. */
#define LINGER (50 * WEFT_US)
#define LONGEST_SLEEP (10 * WEFT_MS)
#define CLOSE_LIMIT WEFT_SECOND

static void for_each_switch(struct gen *gen, void (*action)(struct gen_switch *))
{
	for (unsigned int i = 0; i < gen->started; i++)
		action(&gen->switches[i]);
}

static void enter(struct gen *gen, enum phase phase, uint64_t limit)
{
	gen->phase = phase;
	gen->phase_deadline = gen->now + limit;
}

static uint64_t outstanding(const struct gen *gen)
{
	return gen->recording.count ? 0
				    : gen->counts.sent - gen->counts.answered - gen->counts.lost;
}

static void start_measuring(struct gen *gen)
{
	enter(gen, PHASE_MEASURE, gen->options.duration);
	gen->first = gen_snapshot(gen);
	memset(&gen->latency, 0, sizeof(gen->latency));
}

static void start_traffic(struct gen *gen)
{
	if (gen->counts.unlearned)
		weft_log(WEFT_LOG_WARNING,
			 "the controller did not answer the announcements of %" PRIu64 " hosts",
			 gen->counts.unlearned);
	weft_log(WEFT_LOG_INFO, "%u switches are ready", gen->ready);
	/* The controller's set-up is not part of the run, though its faults are. */
	gen->counts.flow_mods = 0;
	gen->counts.packet_outs = 0;
	gen->counts.unchecked_rules = 0;
	gen->traffic_since = gen->now;
	gen->first = gen_snapshot(gen);
	gen->shown = gen->last = gen->first;
	if (gen->director)
		enter(gen, PHASE_IDLE, UNLIMITED);
	else if (gen->options.warmup)
		enter(gen, PHASE_WARMUP, gen->options.warmup);
	else
		start_measuring(gen);
	for_each_switch(gen, events_send);
}

static void stop_traffic(struct gen *gen)
{
	gen->last = gen_snapshot(gen);
	if (gen->options.rate)
		gen->counts.unsent = gen->scheduled - (gen->counts.sent - gen->sent_before);
	enter(gen, PHASE_DRAIN, UNLIMITED);
}

void gen_start_trial(struct gen *gen, uint64_t duration)
{
	for (unsigned int i = 0; i < gen->started; i++)
		gen->switches[i].sent = 0;
	gen->sent_before = gen->counts.sent;
	gen->counts.unsent = 0;
	gen->scheduled = 0;
	gen->traffic_since = gen->now;
	start_measuring(gen);
	gen->phase_deadline = gen->now + duration;
	gen->shown = gen->first;
	for_each_switch(gen, events_send);
}

void gen_stop_trial(struct gen *gen)
{
	if (gen_is_sending(gen))
		stop_traffic(gen);
}

void gen_finish(struct gen *gen)
{
	gen_stop_trial(gen);
	gen->director = NULL;
	enter(gen, PHASE_DRAIN, UNLIMITED);
}

static void fail_handshake(struct gen *gen)
{
	struct gen_switch *sw = gen->switches;

	while (sw->state > SWITCH_HANDSHAKE)
		sw++;
	session_fail(sw, "no %s within %g s; %u of %" PRIu64 " switches are connected",
		     sw->state == SWITCH_HELLO ? "HELLO" : "FEATURES_REQUEST",
		     (double)gen->options.connect_timeout / WEFT_SECOND, gen->connected,
		     gen->options.switches);
}

static void advance_setup(struct gen *gen)
{
	while (gen->started < gen->options.switches &&
	       gen->started - gen->connected < HANDSHAKES_AT_ONCE)
		session_connect(&gen->switches[gen->started++]);
	if (gen->now >= gen->next_probe) {
		gen->next_probe = gen->now + PROBE_INTERVAL;
		for_each_switch(gen, events_probe);
	}
	if (gen->ready == gen->options.switches)
		start_traffic(gen);
	else if (gen->connected < gen->started && gen->now >= gen->phase_deadline)
		fail_handshake(gen);
}

/* Visits only the switches whose turn has come. One with a full window catches up by itself. */
static void follow_schedule(struct gen *gen)
{
	uint64_t from = gen->scheduled;

	gen->scheduled = events_due(gen);
	for (uint64_t i = from; i < RTE_MIN(gen->scheduled, from + gen->started); i++)
		events_send(&gen->switches[i % gen->started]);
}

static void advance_traffic(struct gen *gen, bool interrupted)
{
	bool over = gen->now >= gen->phase_deadline;

	if (gen->now - gen->shown.time >= WEFT_SECOND && !gen->director)
		report_live(gen);
	if (interrupted || (over && gen->phase == PHASE_MEASURE) ||
	    (gen->counts.sent == gen->options.count && !outstanding(gen)))
		stop_traffic(gen);
	else if (over)
		start_measuring(gen);
	else if (gen->options.rate)
		follow_schedule(gen);
}

static void start_farewell(struct gen *gen)
{
	/* A controller that has lost events has failed already, and may well not answer this. */
	enter(gen, gen->counts.lost ? PHASE_DONE : PHASE_FAREWELL, gen->options.timeout);
	for (unsigned int i = 0; i < gen->started && gen->phase == PHASE_FAREWELL; i++)
		if (!session_say_farewell(&gen->switches[i]))
			gen->finished++;
}

static void advance(struct gen *gen, int interrupts)
{
	if (gen->failed || interrupts > (gen->phase == PHASE_SETUP ? 0 : 1)) {
		if (gen_is_sending(gen))
			stop_traffic(gen);
		gen->phase = PHASE_DONE;
	}
	if (gen->phase == PHASE_SETUP)
		advance_setup(gen);
	if (gen_is_sending(gen))
		advance_traffic(gen, interrupts);
	if (gen->director && interrupts && gen->phase != PHASE_DONE)
		gen_finish(gen);
	if (gen->phase == PHASE_DRAIN && !outstanding(gen)) {
		if (gen->director)
			enter(gen, PHASE_IDLE, UNLIMITED);
		else
			start_farewell(gen);
	}
	if (gen->director && gen->phase > PHASE_SETUP && gen->phase < PHASE_FAREWELL)
		gen->director(gen);
	if (gen->phase == PHASE_FAREWELL &&
	    (gen->finished == gen->started || gen->now >= gen->phase_deadline))
		gen->phase = PHASE_DONE;
}

static void expire(struct gen_switch *sw)
{
	const struct gen *gen = sw->gen;

	events_expire(sw, gen->now - RTE_MIN(gen->now, gen->options.timeout));
	events_send(sw);
}

static void retry(struct gen_switch *sw)
{
	if (sw->stream)
		weft_stream_resume(sw->stream);
	events_send(sw);
}

/* One turn of the loop. Returns whether it had any work. */
static bool turn(struct gen *gen, int interrupts)
{
	uint64_t sent = gen->counts.sent;
	unsigned int work = weft_poller_poll(gen->poller, gen->now);

	if (gen->now >= gen->next_expiry) {
		gen->next_expiry = gen->now + gen->options.timeout / 4;
		for_each_switch(gen, expire);
	}
	if (gen->starved) {
		gen->starved = false;
		for_each_switch(gen, retry);
	}
	advance(gen, interrupts);
	weft_poller_flush(gen->poller, gen->now);
	return work || gen->counts.sent != sent;
}

static uint64_t time_to_sleep(const struct gen *gen)
{
	uint64_t until = gen->now + (gen->starved ? LINGER : LONGEST_SLEEP);

	if (gen->recording.count)
		until = RTE_MIN(until, gen->now + WEFT_MS);
	if (gen_is_sending(gen))
		until = RTE_MIN(until, gen->phase_deadline);
	/* A sleep ends late, and that would count as the controller's latency. */
	if (gen_is_sending(gen) && gen->options.rate && gen->scheduled < gen->options.count)
		until = RTE_MIN(until, events_due_at(gen, gen->scheduled) - 2 * LINGER);
	return until > gen->now ? until - gen->now : 0;
}

static void hang_up(struct gen_switch *sw)
{
	events_expire(sw, UINT64_MAX);
	weft_framer_reset(&sw->framer);
	if (sw->stream)
		weft_stream_close(sw->stream);
	sw->stream = NULL;
}

static void close_all(struct gen *gen)
{
	uint64_t deadline = gen->now + CLOSE_LIMIT;

	for_each_switch(gen, hang_up);
	for (uint64_t now = gen->now; now < deadline; now = weft_now()) {
		weft_poller_poll(gen->poller, now);
		weft_poller_flush(gen->poller, now);
		if (!weft_poller_closing(gen->poller))
			return;
		weft_poller_wait(gen->poller, WEFT_MS);
	}
}

void gen_run(struct gen *gen, const volatile int *interrupts)
{
	struct weft_linger linger = {0};

	gen->now = weft_now();
	enter(gen, PHASE_SETUP, gen->options.connect_timeout);
	while (gen->phase != PHASE_DONE) {
		uint64_t began = gen->now;
		bool worked = turn(gen, *interrupts);

		if (!gen->options.spin && weft_linger_is_over(&linger, worked, began, LINGER))
			weft_poller_wait(gen->poller, time_to_sleep(gen));
		gen->now = RTE_MAX(weft_now(), began);
		if (worked)
			gen->busy += gen->now - began;
	}
	close_all(gen);
}
