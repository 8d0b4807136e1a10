/* What a port does when its driver reports a fault. */
#include <signal.h>

#include <rte_dev.h>

#include "dpdk.h"
#include "unit.h"
#include "weft_eal.h"

/* How drivers raise an event. Debian does not ship their header. */
int rte_eth_dev_callback_process(void *device, enum rte_eth_event_type event, void *result);
extern char rte_eth_devices[];

static void a_reset_or_removal_stops_the_program_with_a_failure(void **state)
{
	struct port port = {.lane_count = 1};
	struct weft_error err;
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	assert_int_equal(weft_eal_start(NULL, 1, 64, &err), 0);
	assert_int_equal(rte_dev_probe("net_ring0"), 0);
	assert_int_equal(dpdk_port_configure(&port, &err), 0);
	rte_eth_dev_callback_process(rte_eth_devices, RTE_ETH_EVENT_INTR_LSC, NULL);
	assert_int_equal(weft_eal_outcome(&err), 0);

	rte_eth_dev_callback_process(rte_eth_devices, RTE_ETH_EVENT_INTR_RESET, NULL);
	assert_int_equal(sigtimedwait(&signals, NULL, &(struct timespec){0}), SIGTERM);
	assert_int_equal(weft_eal_outcome(&err), -EIO);
	rte_eth_dev_callback_process(rte_eth_devices, RTE_ETH_EVENT_INTR_RMV, NULL);
	assert_int_equal(sigtimedwait(&signals, NULL, &(struct timespec){0}), SIGTERM);
	dpdk_port_close(&port);
	weft_eal_stop();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_reset_or_removal_stops_the_program_with_a_failure),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
