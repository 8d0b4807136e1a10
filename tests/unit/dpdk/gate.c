/* The gate between pollers and the EAL's interrupt thread. */
#include <sched.h>

#include <rte_alarm.h>
#include <rte_eal.h>

#include "dpdk.h"
#include "unit.h"
#include "weft_eal.h"

#define ROUNDS 3
#define KNOCKS 200

static unsigned int handled;

/* Stands for the memif PMD's handler, which unmaps the rings on the same thread. */
static void handle(void *arg)
{
	__atomic_fetch_add(&handled, 1, __ATOMIC_SEQ_CST);
}

static void enter(void)
{
	while (!dpdk_gate_enter())
		continue;
}

static void wait_until_handled(unsigned int until)
{
	while (__atomic_load_n(&handled, __ATOMIC_SEQ_CST) < until)
		sched_yield();
}

static void interrupts_wait_for_the_poller_inside_and_are_then_served(void **state)
{
	assert_int_equal(dpdk_gate_add(0), 0); /* It needs no real port. */
	for (unsigned int round = 0; round < ROUNDS; round++) {
		enter();
		assert_int_equal(rte_eal_alarm_set(1, handle, NULL), 0);
		/* Each refusal shows that the thread wants its turn, and yields the CPU to it. */
		for (unsigned int refusals = 0; refusals < KNOCKS;) {
			if (dpdk_gate_enter())
				dpdk_gate_leave();
			else
				refusals++;
			assert_int_equal(__atomic_load_n(&handled, __ATOMIC_SEQ_CST), round);
		}
		dpdk_gate_leave();
		wait_until_handled(round + 1);
	}
	enter();
	dpdk_gate_remove(0);
	assert_int_equal(rte_eal_alarm_set(1, handle, NULL), 0);
	wait_until_handled(ROUNDS + 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(interrupts_wait_for_the_poller_inside_and_are_then_served),
	};
	struct weft_error err;
	int failed;

	if (weft_eal_start(NULL, 1, 32, &err) < 0)
		return 1;
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	rte_eal_cleanup();
	return failed;
}
