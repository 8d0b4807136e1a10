/* The EAL's start and end, and the clock that is calibrated by it. */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include <rte_alarm.h>
#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_errno.h>

#include "weft_eal.h"
#include "weft_log.h"

#define FAREWELL_SECONDS 5

/* Nanoseconds per cycle, as a 32.32 fixed-point number. */
static uint64_t cycle_length;

void weft_eal_split(int argc, char **argv, struct weft_args *eal, struct weft_args *own)
{
	*eal = (struct weft_args){1, argv};
	*own = (struct weft_args){argc, argv};
	for (int i = 1; i < argc; i++) {
		if (strcmp(argv[i], "--") != 0)
			continue;
		argv[i] = argv[0];
		eal->count = i;
		*own = (struct weft_args){argc - i, argv + i};
		return;
	}
}

/* Writes "(0-N)@(CPUS)": every lcore floats over the CPUs that the process was given. */
static void describe_floating_lcores(char *out, size_t size, unsigned int lcores)
{
	size_t len = snprintf(out, size, "(0-%u)@", lcores - 1);
	char separator = '(';
	cpu_set_t allowed;

	CPU_ZERO(&allowed);
	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (unsigned int cpu = 0; cpu < CPU_SETSIZE && len + 8 < size; cpu++) {
		if (!CPU_ISSET(cpu, &allowed))
			continue;
		len += snprintf(out + len, size - len, "%c%u", separator, cpu);
		separator = ',';
	}
	snprintf(out + len, size - len, ")");
}

static int start_with_defaults(unsigned int lcores, unsigned int megabytes)
{
	static char memory[16];
	static char placement[4096];
	static char *argv[] = {
		"weft", "--no-huge", "--no-pci", "--no-shconf", "--log-level=lib.*:warning",
		"-m",	memory,	     "--lcores", placement};

	snprintf(memory, sizeof(memory), "%u", megabytes);
	describe_floating_lcores(placement, sizeof(placement), lcores);
	return rte_eal_init(WEFT_DIM(argv), argv);
}

int weft_eal_start(const struct weft_args *eal, unsigned int lcores, unsigned int megabytes,
		   struct weft_error *err)
{
	bool given = eal && eal->count > 1;
	int parsed = given ? rte_eal_init(eal->count, eal->values)
			   : start_with_defaults(lcores, megabytes);

	if (parsed < 0)
		return weft_fail(
			err, -EINVAL,
			"DPDK's EAL did not start: %s; see its messages above. "
			"If it lacks hugepages, reserve some that this user may open, as with "
			"dpdk-hugepages.py --setup 2G, or give it --no-huge -m %u",
			rte_strerror(rte_errno), megabytes);
	if (given && parsed < eal->count - 1)
		return weft_fail(err, -EINVAL, "'%s' is not an EAL option; put it after the --",
				 eal->values[parsed + 1]);
	cycle_length = (WEFT_SECOND << 32) / rte_get_tsc_hz();
	return 0;
}

static bool given_up;

void weft_eal_give_up(const char *format, ...)
{
	char cause[200];
	va_list args;

	va_start(args, format);
	vsnprintf(cause, sizeof(cause), format, args);
	va_end(args);
	weft_log(WEFT_LOG_ERROR, "%s", cause);
	__atomic_store_n(&given_up, true, __ATOMIC_SEQ_CST);
	kill(getpid(), SIGTERM);
}

int weft_eal_outcome(struct weft_error *err)
{
	if (!__atomic_load_n(&given_up, __ATOMIC_SEQ_CST))
		return 0;
	return weft_fail(err, -EIO, "stopped because of the fault above");
}

struct farewell {
	sem_t told;
	pthread_t thread;
};

/* On the interrupt thread, which then ends where it next waits, and so holds no lock. */
static void bow_out(void *arg)
{
	struct farewell *farewell = arg;

	farewell->thread = pthread_self();
	pthread_cancel(farewell->thread);
	sem_post(&farewell->told);
}

void weft_eal_stop(void)
{
	static struct farewell farewell;
	struct timespec until;

	/*
	 * rte_eal_cleanup() wakes the interrupt thread and then unmaps what that thread reads, so
	 * it has to end first. If it will not, the process's exit does the cleaning.
	 */
	sem_init(&farewell.told, 0, 0);
	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += FAREWELL_SECONDS;
	if (rte_eal_alarm_set(1, bow_out, &farewell) == 0 &&
	    sem_clockwait(&farewell.told, CLOCK_MONOTONIC, &until) == 0 &&
	    pthread_clockjoin_np(farewell.thread, NULL, CLOCK_MONOTONIC, &until) == 0)
		rte_eal_cleanup();
}

uint64_t weft_now(void)
{
	return ((unsigned __int128)rte_rdtsc() * cycle_length) >> 32;
}

/*
 * DPDK's telemetry splits requests with strtok(), on a thread for each client, so that one could
 * get another's parameter. This one takes the place of the C library's.
 */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
char *strtok(char *text, const char *separators)
{
	static __thread char *rest;

	return strtok_r(text, separators, &rest);
}
