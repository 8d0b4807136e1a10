/* The telemetry commands of migration. Those that act answer when they are done, with a string. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_telemetry.h>

#include "migration.h"
#include "weft_report.h"
#include "weft_text.h"

/* Moves at once, in a drain. */
#define DRAIN_WIDTH 128
/* DPDK takes a request of at most 1,024 bytes. */
#define ARGUMENT_LEN 1024

struct job {
	char argument[ARGUMENT_LEN];
	const char *words[MAX_PEERS];
	char targets[MAX_PEERS][URI_LEN]; /* the arbiter's may change during a drain */
	unsigned int word_count;
	unsigned int moving;
	unsigned int turn;
	struct weft_error failure;
};

static bool drain_runs;

static void split(struct job *job, const char *argument)
{
	char *rest = job->argument;
	char *word;

	snprintf(job->argument, sizeof(job->argument), "%s", argument ? argument : "");
	while (job->word_count < WEFT_DIM(job->words) && (word = strsep(&rest, ","))) {
		word += strspn(word, WEFT_TEXT_BLANKS);
		word[weft_text_trimmed_len(word)] = '\0';
		if (*word)
			job->words[job->word_count++] = word;
	}
}

static int answer(struct query *query, bool failed)
{
	struct job *job = query->job;
	int result;

	if (failed)
		weft_fail_within(&job->failure, 0, "error");
	result = weft_report_outcome(query->reply, failed ? job->failure.text : "ok");
	free(job);
	query->job = NULL;
	return result ? -ENOSPC : 0;
}

/* Runs `begin` the first time. Returns 1 if the command goes on, or else its result. */
static int start_job(struct query *query, int (*begin)(struct job *job))
{
	struct job *job = query->job;

	if (job)
		return 1;
	job = query->job = calloc(1, sizeof(*job));
	if (!job)
		return -ENOMEM;
	split(job, query->argument);
	if (!migration.address)
		weft_fail(&job->failure, 0, "the configuration has no section \"migration\"");
	else if (begin(job) == 0)
		return 1;
	return answer(query, true);
}

static void note_moved(void *arg, uint64_t dpid, const char *failure)
{
	struct job *job = arg;

	job->moving--;
	if (failure)
		weft_fail(&job->failure, 0, "switch 0x%016" PRIx64 " has not moved: %s", dpid,
			  failure);
}

static int begin_migrate(struct job *job)
{
	uint64_t dpid;

	if (job->word_count < 2 || job->word_count > 3)
		return weft_fail(&job->failure, -EINVAL,
				 "expected a datapath id, the target's URI, and perhaps the "
				 "switch's ADDRESS:PORT");
	job->moving = 1;
	return weft_text_dpid(job->words[0], &dpid, &job->failure) ||
	       weft_migration_move(dpid, job->words[1], job->words[2], note_moved, job,
				   &job->failure);
}

static int query_migrate(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	int result = start_job(query, begin_migrate);
	const struct job *job = query->job;

	if (result != 1)
		return result;
	return job->moving ? -EAGAIN : answer(query, job->failure.text[0]);
}

static void take_default_targets(struct job *job)
{
	for (; job->word_count < MAX_PEERS; job->word_count++) {
		const char *uri = migration.arbiter->target(migration.arbiter_arg, job->word_count);

		if (!uri)
			return;
		snprintf(job->targets[job->word_count], URI_LEN, "%s", uri);
		job->words[job->word_count] = job->targets[job->word_count];
	}
}

static int begin_drain(struct job *job)
{
	const struct settings *settings = &migration.settings;
	struct holding *holding;

	if (drain_runs)
		return weft_fail(&job->failure, -EBUSY, "a drain is under way");
	if (!job->word_count)
		take_default_targets(job);
	if (!job->word_count)
		return weft_fail(
			&job->failure, -EINVAL,
			"no target is given, and there is no peer or member to take switches");
	for (unsigned int i = 0; i < job->word_count; i++)
		if (settings_check_peer(settings, job->words[i], &job->failure))
			return -EINVAL;
	LIST_FOREACH(holding, &migration.holdings, entry)
		holding->drain_tries = 0;
	migration.draining = true;
	drain_runs = true;
	return 0;
}

/* The switches are dealt out in turn, and each tries every target once. */
static void move_on(struct job *job, struct holding *holding)
{
	if (!holding->drain_tries)
		holding->drain_turn = job->turn++;
	if (weft_migration_move(
		    holding->dpid,
		    job->words[(holding->drain_turn + holding->drain_tries++) % job->word_count],
		    NULL, note_moved, job, &job->failure) == 0)
		job->moving++;
}

static int query_drain(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	int result = start_job(query, begin_drain);
	struct job *job = query->job;
	struct holding *holding;
	unsigned int stuck = 0;
	bool pending = false;

	if (result != 1)
		return result;
	LIST_FOREACH(holding, &migration.holdings, entry) {
		enum weft_standing standing = holding_standing(holding);

		if (standing == WEFT_DRIVEN && holding->drain_tries == job->word_count) {
			stuck++;
		} else if (standing > WEFT_STANDBY) {
			pending = true;
			if (standing == WEFT_DRIVEN && job->moving < DRAIN_WIDTH)
				move_on(job, holding);
		}
	}
	if (pending || job->moving)
		return -EAGAIN;
	drain_runs = false;
	if (stuck)
		weft_fail_within(&job->failure, 0, "%u %s left", stuck,
				 stuck == 1 ? "switch is" : "switches are");
	return answer(query, stuck);
}

static int begin_undrain(struct job *job)
{
	if (drain_runs)
		return weft_fail(&job->failure, -EBUSY, "a drain is under way");
	migration.draining = false;
	return 0;
}

static int query_undrain(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	int result = start_job(query, begin_undrain);

	return result != 1 ? result : answer(query, false);
}

static int query_migration(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	uint64_t counts[WEFT_LEAVING + 1] = {0};
	struct rte_tel_data *reply = query->reply;
	const struct holding *holding;

	if (!migration.address)
		return -ENOTSUP;
	LIST_FOREACH(holding, &migration.holdings, entry)
		counts[holding_standing(holding)]++;
	weft_report_text(reply, "address", migration.address);
	weft_report_number(reply, "draining", migration.draining);
	weft_report_number(reply, "driven", counts[WEFT_DRIVEN]);
	weft_report_number(reply, "standby", counts[WEFT_STANDBY]);
	weft_report_number(reply, "dialing", counts[WEFT_DIALING]);
	weft_report_number(reply, "arriving", counts[WEFT_ARRIVING]);
	weft_report_number(reply, "leaving", counts[WEFT_LEAVING]);
	weft_report_number(reply, "moved_in", migration.moved_in);
	weft_report_number(reply, "moved_out", migration.moved_out);
	weft_report_number(reply, "moves_failed", migration.failed);
	return 0;
}

TELEMETRY_COMMAND("/weft/migrate", query_migrate,
		  "Moves a switch to another instance. Parameters: dpid,target[,switch's address]")
TELEMETRY_COMMAND("/weft/drain", query_drain,
		  "Moves all switches away, and takes no more. Parameters: [target,...]")
TELEMETRY_COMMAND("/weft/undrain", query_undrain, "Takes switches again. No parameter")
TELEMETRY_COMMAND("/weft/migration", query_migration,
		  "This instance's address, and its switches by standing. No parameter")
