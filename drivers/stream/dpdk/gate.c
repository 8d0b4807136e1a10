/*
 * Keeps the EAL's interrupt thread and the pollers from using a memif port at the same time.
 *
 * When the other end leaves, that PMD unmaps its rings on the interrupt thread, with no lock and no
 * notice, and a poller that is then in a burst crashes. So the thread is kept waiting in an alarm,
 * with the gate open. Now and then it shuts the gate, lets the pollers out, and attends to the PMD.
 * The PMD raises no event and keeps its socket private, so the turns cannot be taken on demand.
 */
#include <sched.h>
#include <semaphore.h>
#include <time.h>

#include <rte_alarm.h>
#include <rte_cycles.h>

#include "dpdk.h"

#define SHUT_US 30
#define OPEN_TIME (100 * WEFT_MS)
/* While a link is down, since a memif handshake takes several turns. */
#define SHORT_OPEN_TIME (5 * WEFT_MS)

/* One for the process, as the interrupt thread is. Only a port's first poller passes it. */
static struct {
	unsigned int inside;
	bool open;
	bool guarded[RTE_MAX_ETHPORTS];
	unsigned int port_count;
	sem_t hurry;
} gate __rte_cache_aligned;

/* Each side writes its own word and then reads the other's. Pairs with take_turn(). */
bool dpdk_gate_enter(void)
{
	__atomic_fetch_add(&gate.inside, 1, __ATOMIC_SEQ_CST);
	if (WEFT_LIKELY(__atomic_load_n(&gate.open, __ATOMIC_SEQ_CST)))
		return true;
	dpdk_gate_leave();
	sched_yield(); /* The interrupt thread may be waiting for this CPU. */
	return false;
}

void dpdk_gate_leave(void)
{
	__atomic_fetch_sub(&gate.inside, 1, __ATOMIC_RELEASE);
}

static uint64_t open_time(void)
{
	for (uint16_t id = 0; id < RTE_MAX_ETHPORTS; id++) {
		struct rte_eth_link link;

		if (__atomic_load_n(&gate.guarded[id], __ATOMIC_RELAXED) &&
		    rte_eth_link_get_nowait(id, &link) == 0 && !link.link_status)
			return SHORT_OPEN_TIME;
	}
	return OPEN_TIME;
}

static void take_turn(WEFT_UNUSED void *arg)
{
	struct timespec until;
	uint64_t nanoseconds;

	clock_gettime(CLOCK_MONOTONIC, &until);
	nanoseconds = until.tv_nsec + open_time();
	until.tv_sec += nanoseconds / WEFT_SECOND;
	until.tv_nsec = nanoseconds % WEFT_SECOND;
	__atomic_store_n(&gate.open, true, __ATOMIC_SEQ_CST);
	sem_clockwait(&gate.hurry, CLOCK_MONOTONIC, &until);
	__atomic_store_n(&gate.open, false, __ATOMIC_SEQ_CST);
	while (__atomic_load_n(&gate.inside, __ATOMIC_SEQ_CST))
		rte_delay_us_sleep(SHUT_US);
	/* Without another turn, a port that is unguarded is better than one that is dead. */
	if (__atomic_load_n(&gate.port_count, __ATOMIC_RELAXED) &&
	    rte_eal_alarm_set(SHUT_US, take_turn, NULL) < 0)
		__atomic_store_n(&gate.open, true, __ATOMIC_SEQ_CST);
}

int dpdk_gate_add(uint16_t id)
{
	int rc = 0;

	if (__atomic_fetch_add(&gate.port_count, 1, __ATOMIC_RELAXED) == 0) {
		sem_init(&gate.hurry, 0, 0);
		rc = rte_eal_alarm_set(SHUT_US, take_turn, NULL);
	}
	if (rc < 0)
		gate.port_count = 0;
	else
		__atomic_store_n(&gate.guarded[id], true, __ATOMIC_RELAXED);
	return rc;
}

void dpdk_gate_remove(uint16_t id)
{
	unsigned int left = __atomic_sub_fetch(&gate.port_count, 1, __ATOMIC_RELAXED);

	__atomic_store_n(&gate.guarded[id], false, __ATOMIC_RELAXED);
	dpdk_gate_leave();
	if (left)
		return;
	sem_post(&gate.hurry);
	rte_eal_alarm_cancel(take_turn, NULL);
	sem_destroy(&gate.hurry);
}
