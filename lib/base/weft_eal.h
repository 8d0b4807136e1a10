/* Starts DPDK's EAL the same way for every program, and tells the time. */
#ifndef WEFT_EAL_H
#define WEFT_EAL_H

#include "weft_error.h"

struct weft_args {
	int count;
	char **values; /* values[0] is the program's name */
};

/*
 * Splits `PROGRAM [EAL options --] [own options]` in place. Without a `--`, `eal` holds the
 * program's name alone.
 */
void weft_eal_split(int argc, char **argv, struct weft_args *eal, struct weft_args *own);

/*
 * Starts the EAL with the user's options, untouched. With none (`eal` NULL, or the name alone) it
 * takes no hugepages, scans no PCI bus, shares no file with other instances, and makes `lcores`
 * lcores that may run on any CPU of the process, with `megabytes` of memory.
 */
int weft_eal_start(const struct weft_args *eal, unsigned int lcores, unsigned int megabytes,
		   struct weft_error *err);

/* For a fault that only a restart mends. Logs it, and sends the process SIGTERM. Any thread. */
void weft_eal_give_up(const char *format, ...) WEFT_PRINTF(1, 2);
/* Then a negative errno, with which the program must fail so that it is restarted; otherwise 0. */
int weft_eal_outcome(struct weft_error *err);

/* Ends the EAL, just before the process does. Close the ports first. */
void weft_eal_stop(void);

/* Nanoseconds from the cycle counter, with no system call. Any thread, once the EAL is up. */
uint64_t weft_now(void);

#endif
