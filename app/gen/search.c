/* Finds the highest rate without loss by halving, as RFC 2544 does for throughput. */
#include <stdio.h>

#include "gen.h"

/* It ends when the two bounds are within a fiftieth. */
#define PRECISION 50

void search_begin(struct gen *gen)
{
	gen->search = (struct search){
		.on = true, .lost = gen->search.lost, .own_rate = gen->options.rate};
	gen->options.rate = 0;
	gen_start_trial(gen, gen->options.duration);
}

/* An event that is still unsent has found its switch's window full. */
static void judge_trial(struct gen *gen)
{
	uint64_t lost = gen->counts.lost - gen->first.counts.lost;
	struct search *search = &gen->search;
	bool passed = !lost && !gen->counts.unsent;

	search->lost += lost;
	if (!search->trials++) {
		double seconds = (double)(gen->last.time - gen->first.time) / WEFT_SECOND;
		uint64_t answered = gen->last.counts.answered - gen->first.counts.answered;

		search->bad = search->own_rate ?: (uint64_t)(1.5 * (double)answered / seconds);
		return;
	}
	*(passed ? &search->good : &search->bad) = gen->options.rate;
	fprintf(gen->options.json ? stderr : stdout,
		"%12" PRIu64 " events/s: %s (%" PRIu64 " lost, %" PRIu64 " unsent)\n",
		gen->options.rate, passed ? "no loss" : "loss", lost, gen->counts.unsent);
}

void search_step(struct gen *gen)
{
	struct search *search = &gen->search;

	judge_trial(gen);
	if (search->bad - search->good > 1 + search->bad / PRECISION) {
		gen->options.rate = (search->good + search->bad) / 2;
		gen_start_trial(gen, gen->options.duration);
	} else {
		gen->options.rate = search->own_rate;
		search->on = false;
	}
}

void search_direct(struct gen *gen)
{
	if (gen->phase != PHASE_IDLE)
		return;
	if (gen->search.on)
		search_step(gen);
	else if (gen->search.trials)
		gen_finish(gen);
	else
		search_begin(gen);
}
