/* Lets dpdk-dumpcap, a secondary process, capture on the engine's DPDK ports. */
#include <rte_pdump.h>

#include "inspect.h"

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err WEFT_UNUSED)
{
	if (rte_pdump_init() == 0)
		*state = control;
	else
		weft_log(WEFT_LOG_WARNING, "DPDK's capture library has not started");
	return 0;
}

static void stop(void *state WEFT_UNUSED)
{
	rte_pdump_uninit();
}

static struct weft_service pdump = {.start = start, .stop = stop};
WEFT_SERVICE(pdump)
