/* Starts, watches and ends a module's process. With posix_spawn(), as fork() would stall workers.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <rte_common.h>
#include <rte_lcore.h>

#include "weft_child.h"
#include "weft_log.h"
#include "weft_report.h"

#define FIRST_DELAY (100 * WEFT_MS)
#define LONGEST_DELAY (30 * WEFT_SECOND)
/* After a run this long, the delays start again from the first. */
#define GOOD_RUN (10 * WEFT_SECOND)
#define GRACE (3 * WEFT_SECOND)

static cpu_set_t first_cpus;

/* Before the EAL pins this thread. */
__attribute__((constructor)) static void note_cpus(void)
{
	sched_getaffinity(0, sizeof(first_cpus), &first_cpus);
}

/* The CPUs that we were started with, less the workers' if that leaves any. */
static cpu_set_t spare_cpus(void)
{
	cpu_set_t spare = first_cpus;
	unsigned int lcore;

	RTE_LCORE_FOREACH_WORKER(lcore) {
		cpu_set_t taken = rte_lcore_cpuset(lcore);

		CPU_AND(&taken, &taken, &spare);
		CPU_XOR(&spare, &spare, &taken);
	}
	return CPU_COUNT(&spare) ? spare : first_cpus;
}

struct launch {
	char *const *argv;
	char *const *environment;
	const char *folder;
	int input;   /* -1 for none */
	pid_t group; /* 0 for a new one */
	bool deaf;   /* it starts with its signals blocked */
};

static int describe_signals(posix_spawnattr_t *attributes, const struct launch *launch)
{
	sigset_t none;
	sigset_t all;

	sigemptyset(&none);
	/* sigfillset() leaves out the C library's own two, which would then be ignored. */
	memset(&all, 0xff, sizeof(all));
	return posix_spawnattr_setflags(attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
							    POSIX_SPAWN_SETSIGMASK)
		       ?: posix_spawnattr_setpgroup(attributes, launch->group)
		       ?: posix_spawnattr_setsigdefault(attributes, &all)
		       ?: posix_spawnattr_setsigmask(attributes, launch->deaf ? &all : &none);
}

static int describe_files(posix_spawn_file_actions_t *files, const struct launch *launch)
{
	int error = launch->input < 0
			    ? posix_spawn_file_actions_addopen(files, 0, "/dev/null", O_RDONLY, 0)
			    : posix_spawn_file_actions_adddup2(files, launch->input, 0);

	if (!error)
		error = posix_spawn_file_actions_addclosefrom_np(files, STDERR_FILENO + 1);
	return error ?: posix_spawn_file_actions_addchdir_np(files, launch->folder);
}

/* Returns 0 or a positive errno, as do the next two. */
static int spawn(pid_t *pid, const struct launch *launch)
{
	const cpu_set_t spare = spare_cpus();
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	cpu_set_t own;
	int error;

	posix_spawnattr_init(&attributes);
	posix_spawn_file_actions_init(&files);
	error = describe_signals(&attributes, launch) ?: describe_files(&files, launch);
	/* There is no attribute for the affinity: a child has that of the calling thread. */
	sched_getaffinity(0, sizeof(own), &own);
	sched_setaffinity(0, sizeof(spare), &spare);
	if (!error)
		error = posix_spawnp(pid, launch->argv[0], &files, &attributes, launch->argv,
				     launch->environment);
	sched_setaffinity(0, sizeof(own), &own);
	posix_spawn_file_actions_destroy(&files);
	posix_spawnattr_destroy(&attributes);
	return error;
}

int weft_child_run(pid_t *pid, char *const *argv, const char *folder)
{
	signal(SIGCHLD, SIG_DFL);
	return -spawn(pid, &(struct launch){argv, environ, folder, -1, 0, false});
}

/* Unlike PR_SET_PDEATHSIG, a keeper also reaches what the command has started. */
static int spawn_keeper(struct weft_child *child)
{
	static char *const argv[] = {"/bin/sh", "-c",
				     "trap '' HUP INT QUIT TERM; read -r _; kill -s KILL 0",
				     "weft-keeper", NULL};
	int ends[2];
	int error;

	if (pipe2(ends, O_CLOEXEC))
		return errno;
	error = spawn(&child->keeper,
		      &(struct launch){argv, (char *[]){NULL}, "/", ends[0], 0, true});
	close(ends[0]);
	child->lifeline = ends[1];
	if (error)
		close(ends[1]);
	return error;
}

static bool is_replaced(const char *entry, char *const *variables)
{
	for (; *variables; variables++)
		if (strncmp(entry, *variables, strcspn(*variables, "=") + 1) == 0)
			return true;
	return false;
}

static int spawn_command(struct weft_child *child)
{
	char **environment;
	size_t count = 1;
	int error;

	for (char **entry = environ; *entry; entry++)
		count++;
	for (char *const *entry = child->variables; *entry; entry++)
		count++;
	environment = calloc(count, sizeof(*environment));
	if (!environment)
		return ENOMEM;
	count = 0;
	for (char **entry = environ; *entry; entry++)
		if (!is_replaced(*entry, child->variables))
			environment[count++] = *entry;
	for (char *const *entry = child->variables; *entry; entry++)
		if ((*entry)[strcspn(*entry, "=") + 1])
			environment[count++] = *entry;
	error = spawn(&child->pid, &(struct launch){child->argv, environment, child->folder, -1,
						    child->keeper, false});
	free(environment);
	return error;
}

/* Until the keeper is reaped, the group's id cannot pass to a stranger. */
static void end_group(const struct weft_child *child)
{
	kill(-child->keeper, SIGKILL);
	close(child->lifeline);
	waitpid(child->keeper, NULL, 0);
}

static void back_off(struct weft_child *child, uint64_t now)
{
	bool fresh = !child->delay || now - child->started >= GOOD_RUN;

	child->delay = fresh ? FIRST_DELAY : RTE_MIN(2 * child->delay, LONGEST_DELAY);
	child->due = now + child->delay;
	if (child->state == WEFT_CHILD_STOPPING)
		weft_log(WEFT_LOG_INFO, "module %s has stopped: %s", child->module,
			 child->last_exit);
	else
		weft_log(WEFT_LOG_WARNING, "module %s: %s; starting it again in %" PRIu64 " ms",
			 child->module, child->last_exit, (uint64_t)(child->delay / WEFT_MS));
	child->state = WEFT_CHILD_WAITING;
	child->pid = 0;
}

void weft_child_start(struct weft_child *child, uint64_t now)
{
	int error;

	if (child->state != WEFT_CHILD_WAITING || now < child->due)
		return;
	/* If our parent had it ignored, exit statuses would be thrown away. */
	signal(SIGCHLD, SIG_DFL);
	child->started = now;
	child->starts++;
	error = spawn_keeper(child);
	if (!error) {
		error = spawn_command(child);
		if (error)
			end_group(child);
	}
	if (error) {
		snprintf(child->last_exit, sizeof(child->last_exit), "cannot run %.50s: %s",
			 child->argv[0], strerror(error));
		back_off(child, now);
		return;
	}
	child->state = WEFT_CHILD_RUNNING;
	weft_log(WEFT_LOG_INFO, "module %s started as process %d", child->module, child->pid);
}

static void signal_all(const struct weft_child *child, int number)
{
	kill(-child->keeper, number);
	if (getpgid(child->pid) != child->keeper)
		kill(child->pid, number);
}

void weft_child_stop(struct weft_child *child, uint64_t now)
{
	if (child->state != WEFT_CHILD_RUNNING)
		return;
	signal_all(child, SIGTERM);
	signal_all(child, SIGCONT);
	child->state = WEFT_CHILD_STOPPING;
	child->due = now + GRACE;
}

bool weft_child_reap(struct weft_child *child, uint64_t now)
{
	int status = 0;

	if (child->state == WEFT_CHILD_WAITING)
		return false;
	if (waitpid(child->pid, &status, WNOHANG) == 0) {
		if (child->state == WEFT_CHILD_STOPPING && now >= child->due)
			signal_all(child, SIGKILL);
		return false;
	}
	end_group(child);
	snprintf(child->last_exit, sizeof(child->last_exit), "%s %d",
		 WIFSIGNALED(status) ? "signal" : "exit status",
		 WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
	back_off(child, now);
	return true;
}

void weft_child_describe(const struct weft_child *child, struct rte_tel_data *dict)
{
	static const char *const states[] = {"waiting", "running", "stopping"};

	weft_report_text(dict, "process_state", states[child->state]);
	weft_report_number(dict, "process_id", child->pid);
	weft_report_number(dict, "process_starts", child->starts);
	weft_report_text(dict, "process_last_exit", child->last_exit);
}
