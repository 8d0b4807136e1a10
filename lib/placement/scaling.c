/* Starts and stops instances through the operator's command, one at a time. */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/wait.h>

#include "placement.h"
#include "weft_child.h"

/* After a failure, the next try waits for so many times the patience. */
#define PENALTY 4

enum phase {
	PHASE_WATCHING,
	PHASE_STARTING, /* until there is one more member */
	PHASE_RETIRING, /* until the member has no switch */
	PHASE_STOPPING, /* until it has gone */
};

static struct scaler {
	enum phase phase;
	char name[MEMBER_NAME_LEN];
	int64_t revision; /* as the phase began */
	uint64_t deadline;
	enum phase wish;
	uint64_t wish_due;
	uint64_t not_before;
	pid_t pid; /* of the command, or 0 */
} scaler;

static void enter(enum phase phase, uint64_t now)
{
	scaler.phase = phase;
	scaler.wish = PHASE_WATCHING;
	scaler.revision = cluster.mirror.revision;
	scaler.deadline = now + cluster.settings.scaling.timeout;
}

static void fail(uint64_t now, const char *format, ...) WEFT_PRINTF(2, 3);

static void fail(uint64_t now, const char *format, ...)
{
	char why[256];
	va_list args;

	va_start(args, format);
	vsnprintf(why, sizeof(why), format, args);
	va_end(args);
	weft_log(WEFT_LOG_WARNING, "scaling: instance %s has not %s: %s", scaler.name,
		 scaler.phase == PHASE_STARTING ? "started" : "stopped", why);
	cluster.scaling_failures++;
	scaler.not_before = now + PENALTY * cluster.settings.scaling.patience;
	enter(PHASE_WATCHING, now);
}

/* `address` may be NULL. */
static void run_command(const char *verb, const char *address, uint64_t now)
{
	const struct scaling_settings *settings = &cluster.settings.scaling;
	const char *argv[MAX_COMMAND_WORDS + 4] = {NULL};
	size_t count = 0;
	int error;

	for (; count < MAX_COMMAND_WORDS && settings->command[count]; count++)
		argv[count] = settings->command[count];
	argv[count++] = verb;
	argv[count++] = scaler.name;
	argv[count] = address;
	weft_log(WEFT_LOG_INFO, "scaling: running the command to %s %s", verb, scaler.name);
	error = weft_child_run(&scaler.pid, (char *const *)argv, settings->folder);
	if (error) {
		scaler.pid = 0;
		fail(now, "cannot run %.100s: %s", argv[0], strerror(-error));
	}
}

static void reap(uint64_t now)
{
	int status = 0;

	if (!scaler.pid)
		return;
	if (waitpid(scaler.pid, &status, WNOHANG) == 0) {
		if (now >= scaler.deadline)
			kill(-scaler.pid, SIGKILL);
		return;
	}
	scaler.pid = 0;
	if (!status || scaler.phase == PHASE_WATCHING)
		return;
	if (now >= scaler.deadline)
		fail(now, "the command has taken longer than scaling.timeout_ms");
	else
		fail(now, "the command has ended with %s %d",
		     WIFSIGNALED(status) ? "signal" : "exit status",
		     WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
}

/* The lightest, and never the manager. NULL if none may be stopped. */
static const struct member *choose_to_stop(void)
{
	const struct member *choice = NULL;

	for (size_t i = 0; i < cluster.mirror.member_count; i++) {
		const struct member *member = &cluster.mirror.members[i];

		if (member_takes_switches(member) && !member->permanent &&
		    member->lease != cluster.self.lease &&
		    (!choice || member->load <= choice->load))
			choice = member;
	}
	return choice;
}

/* A member that is drained bears no load, but is one of `max_instances`. */
static enum phase find_wish(void)
{
	const struct scaling_settings *settings = &cluster.settings.scaling;
	size_t count = cluster.mirror.member_count;
	uint64_t takers = 0;
	uint64_t load = 0;

	for (size_t i = 0; i < count; i++) {
		takers += member_takes_switches(&cluster.mirror.members[i]);
		load += cluster.mirror.members[i].load;
	}
	if (count < settings->max_instances &&
	    (takers < settings->min_instances || load > takers * settings->high_load))
		return PHASE_STARTING;
	if (takers > settings->min_instances && choose_to_stop() &&
	    (takers > settings->max_instances || load < (takers - 1) * settings->low_load))
		return PHASE_RETIRING;
	return PHASE_WATCHING;
}

static void start_instance(uint64_t now)
{
	unsigned int number = 1;

	do
		snprintf(scaler.name, sizeof(scaler.name), "%s-%u", cluster.settings.name,
			 number++);
	while (store_find_member(scaler.name));
	run_command("start", NULL, now);
}

static void watch(uint64_t now)
{
	enum phase wish = find_wish();
	const struct member *member = choose_to_stop();

	if (wish != scaler.wish)
		scaler.wish_due = now + cluster.settings.scaling.patience;
	scaler.wish = wish;
	if (wish == PHASE_WATCHING || now < scaler.wish_due || now < scaler.not_before)
		return;
	enter(wish, now);
	if (wish == PHASE_STARTING) {
		start_instance(now);
	} else if (member) {
		memcpy(scaler.name, member->name, sizeof(scaler.name));
		weft_log(WEFT_LOG_INFO, "scaling: moving the switches off %s", scaler.name);
	}
}

/* The command may give the instance another name than the one that it was offered. */
static void await_start(uint64_t now)
{
	for (size_t i = 0; i < cluster.mirror.member_count; i++) {
		if (cluster.mirror.members[i].joined > scaler.revision) {
			cluster.instances_started++;
			enter(PHASE_WATCHING, now);
			return;
		}
	}
	if (now >= scaler.deadline)
		fail(now, "no member has joined within scaling.timeout_ms");
}

static bool has_claims(const char *member)
{
	for (size_t i = 0; i < places_count(); i++)
		if (place_claim(places_at(i), member))
			return true;
	return false;
}

static void await_stop(uint64_t now)
{
	const struct member *member = store_find_member(scaler.name);

	if (!member || member->joined > scaler.revision) {
		cluster.instances_stopped += scaler.phase == PHASE_STOPPING;
		enter(PHASE_WATCHING, now);
	} else if (scaler.phase == PHASE_RETIRING && member->draining && !has_claims(scaler.name)) {
		enter(PHASE_STOPPING, now);
		run_command("stop", member->address, now);
	} else if (now >= scaler.deadline) {
		fail(now, "after scaling.timeout_ms it still %s",
		     scaler.phase == PHASE_RETIRING ? "has switches" : "is a member");
	}
}

void scaling_step(uint64_t now, char retiring[MEMBER_NAME_LEN])
{
	reap(now);
	if (cluster.settings.scaling.command[0] && !scaler.pid) {
		if (scaler.phase == PHASE_WATCHING)
			watch(now);
		else
			(scaler.phase == PHASE_STARTING ? await_start : await_stop)(now);
	}
	if (scaler.phase >= PHASE_RETIRING)
		memcpy(retiring, scaler.name, MEMBER_NAME_LEN);
	else
		retiring[0] = '\0';
}

void scaling_rest(uint64_t now)
{
	scaler.phase = PHASE_WATCHING;
	scaler.wish = PHASE_WATCHING;
	reap(now);
}
