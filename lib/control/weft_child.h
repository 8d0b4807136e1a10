/*
 * A command that is kept running, in a process group of its own that cannot outlive this process.
 * For the control lcore.
 */
#ifndef WEFT_CHILD_H
#define WEFT_CHILD_H

#include <sys/types.h>

#include "weft_common.h"

struct rte_tel_data;

enum weft_child_state {
	WEFT_CHILD_WAITING, /* for its first start, or the next */
	WEFT_CHILD_RUNNING,
	WEFT_CHILD_STOPPING,
};

/* The owner sets the first four members, which it keeps alive, and zeroes the rest. */
struct weft_child {
	const char *module;	/* its id, for the log */
	const char *folder;	/* its working directory */
	char *const *argv;	/* the program is looked up in PATH */
	char *const *variables; /* "NAME=VALUE" to add to our environment, or "NAME=" to take out */

	enum weft_child_state state;
	pid_t pid;
	pid_t keeper; /* leads the group, and kills it when `lifeline` closes */
	int lifeline;
	uint64_t started;
	uint64_t due;	/* of the next start; or when stopping, of SIGKILL */
	uint64_t delay; /* before the last restart */
	uint64_t starts;
	char last_exit[96];
};

/* Runs a command once, as the leader of a new process group, which the caller must wait for. */
int weft_child_run(pid_t *pid, char *const *argv, const char *folder);

/* Starts it, if it is waiting and its time has come. A failure counts as an exit. */
void weft_child_start(struct weft_child *child, uint64_t now);
/* Sends SIGTERM to a running one. */
void weft_child_stop(struct weft_child *child, uint64_t now);
/* Call it often. Returns true when the child has just ended, and is waiting again. */
bool weft_child_reap(struct weft_child *child, uint64_t now);
/* Adds the `process_` entries to a telemetry dictionary. */
void weft_child_describe(const struct weft_child *child, struct rte_tel_data *dict);

#endif
