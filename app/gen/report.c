/* Live rates, and the summary as text or JSON. */
#include <stdio.h>

#include <jansson.h>

#include "gen.h"
#include "weft_log.h"

static const struct {
	const char *name;
	double share;
} quantiles[] = {
	{"min", 0}, {"p50", 0.5}, {"p90", 0.9}, {"p99", 0.99}, {"p99.9", 0.999}, {"max", 1},
};

/* Each is for one second. */
struct rates {
	double seconds;
	double packet_ins;
	double answers;
	double flow_mods;
	double packet_outs;
	double busy;
};

static struct rates rates_between(const struct snapshot *from, const struct snapshot *to)
{
	double seconds = (double)(to->time - from->time) / WEFT_SECOND;

	if (seconds <= 0)
		return (struct rates){0};
	return (struct rates){
		.seconds = seconds,
		.packet_ins = (to->counts.sent - from->counts.sent) / seconds,
		.answers = (to->counts.answered - from->counts.answered) / seconds,
		.flow_mods = (to->counts.flow_mods - from->counts.flow_mods) / seconds,
		.packet_outs = (to->counts.packet_outs - from->counts.packet_outs) / seconds,
		.busy = (double)(to->busy - from->busy) / (to->time - from->time),
	};
}

static uint64_t faults(const struct counts *counts)
{
	return counts->wrong + counts->duplicate + counts->lost;
}

static void print_rates(FILE *out, const struct rates *rates)
{
	fprintf(out, "%9.0f PACKET_IN/s %9.0f answers/s %9.0f FLOW_MOD/s %9.0f PACKET_OUT/s",
		rates->packet_ins, rates->answers, rates->flow_mods, rates->packet_outs);
}

void report_live(struct gen *gen)
{
	const struct snapshot now = gen_snapshot(gen);
	const struct rates rates = rates_between(&gen->shown, &now);
	FILE *out = gen->options.json ? stderr : stdout;

	fprintf(out, "%4" PRIu64 " s  ", (gen->now - gen->traffic_since) / WEFT_SECOND);
	print_rates(out, &rates);
	if (faults(&gen->counts))
		fprintf(out, "  %" PRIu64 " faults", faults(&gen->counts));
	fputs(gen->phase == PHASE_WARMUP ? "  (warm-up)\n" : "\n", out);
	fflush(out);
	gen->shown = now;
}

/* Why the run did not pass, or NULL. */
static const char *failure_of(const struct gen *gen)
{
	if (gen->failed)
		return gen->failure.text;
	if (gen->counts.wrong)
		return "some answers were wrong";
	if (gen->counts.duplicate)
		return "some events were answered more than once";
	if (gen->options.silent)
		return gen->counts.flow_mods ? NULL : "no rule came";
	if (gen->recording.count)
		return gen->counts.flow_mods || gen->counts.packet_outs ? NULL
									: "nothing was answered";
	if (gen->options.search && !gen->search.good)
		return "no rate was free of loss";
	if (!gen->counts.answered && (gen->counts.sent || !gen->options.interactive))
		return "nothing was answered";
	return gen->counts.lost > gen->search.lost ? "some events were not answered in time" : NULL;
}

static double latency_us(const struct gen *gen, size_t quantile)
{
	return (double)histogram_quantile(&gen->latency, quantiles[quantile].share) / WEFT_US;
}

static void print_text(const struct gen *gen, const struct rates *rates, const char *failure)
{
	const struct counts *counts = &gen->counts;

	printf("\n%" PRIu64 " switches, OpenFlow %s, measured for %.2f s\n", gen->options.switches,
	       weft_of_version_name(gen->options.version), rates->seconds);
	printf("%-16s", "rates");
	print_rates(stdout, rates);
	printf("\n%-16s", "latency (us)");
	for (size_t i = 0; i < WEFT_DIM(quantiles); i++)
		printf(" %s %.1f ", quantiles[i].name, latency_us(gen, i));
	printf("\n%-16s %.0f%%\n", "generator busy", 100 * rates->busy);
#define X(name)                                             \
	if (counts->name || &counts->name <= &counts->lost) \
		printf("%-16s %" PRIu64 "\n", #name, counts->name);
	GEN_COUNTS(X)
#undef X
	if (gen->search.trials)
		printf("%-16s %" PRIu64 "\n", "highest rate", gen->search.good);
	puts(failure ? "FAILED" : "passed");
}

static json_t *describe_options(const struct options *o)
{
	char mix[64];

	return json_pack("{ss sI ss sI ss sb sI sI ss}", "connect", o->connect, "switches",
			 (json_int_t)o->switches, "version", weft_of_version_name(o->version),
			 "hosts", (json_int_t)o->hosts, "protocol", options_mix_text(o, mix),
			 "buffered", !o->unbuffered, "in_flight", (json_int_t)o->in_flight, "rate",
			 (json_int_t)o->rate, "expect", o->expect_any ? "any" : "forward");
}

static void print_json(const struct gen *gen, const struct rates *rates, const char *failure)
{
	json_t *latency = json_object();
	json_t *counts = json_object();
	json_t *all;

	for (size_t i = 0; i < WEFT_DIM(quantiles); i++)
		json_object_set_new(latency, quantiles[i].name,
				    histogram_count(&gen->latency) ? json_real(latency_us(gen, i))
								   : json_null());
#define X(name) json_object_set_new(counts, #name, json_integer(gen->counts.name));
	GEN_COUNTS(X)
#undef X
	all = json_pack("{sb ss? so sf s{sf sf sf sf} so sf so}", "passed", !failure, "failure",
			failure, "options", describe_options(&gen->options), "seconds",
			rates->seconds, "per_second", "packet_ins", rates->packet_ins, "answers",
			rates->answers, "flow_mods", rates->flow_mods, "packet_outs",
			rates->packet_outs, "latency_us", latency, "busy", rates->busy, "counts",
			counts);
	if (gen->search.trials)
		json_object_set_new(all, "highest_rate",
				    json_integer((json_int_t)gen->search.good));
	json_dumpf(all, stdout, JSON_REAL_PRECISION(9));
	putchar('\n');
	json_decref(all);
}

void report_trial(const struct gen *gen)
{
	const struct snapshot now = gen_snapshot(gen);
	const struct rates rates =
		rates_between(&gen->first, gen_is_sending(gen) ? &now : &gen->last);

	if (gen->options.json)
		print_json(gen, &rates, gen_is_sending(gen) ? NULL : failure_of(gen));
	else
		print_text(gen, &rates, gen_is_sending(gen) ? NULL : failure_of(gen));
}

bool report_summary(const struct gen *gen)
{
	const struct rates rates = rates_between(&gen->first, &gen->last);
	const char *failure = failure_of(gen);

	if (gen->options.json)
		print_json(gen, &rates, failure);
	else if (gen->traffic_since)
		print_text(gen, &rates, failure);
	fflush(stdout);
	if (failure)
		weft_log(WEFT_LOG_ERROR, "%s", failure);
	return !failure;
}
