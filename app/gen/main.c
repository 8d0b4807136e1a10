/* weft-gen plays OpenFlow switches against a controller, and checks its answers. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include <rte_common.h>
#include <rte_eal.h>

#include "gen.h"
#include "weft_log.h"

#define EXIT_USAGE 2
#define EAL_MEGABYTES 64
#define BLOCK_MEMORY (8 << 20)
/* Room on a stream for replies to requests, besides a full window of events. */
#define REPLY_ROOM (1 << 20)
#define DEFAULT_MISS_SEND_LEN 128

static volatile sig_atomic_t interrupts;

static void on_signal(int number WEFT_UNUSED)
{
	interrupts++;
}

/* At the prompt it can be raised. */
static uint32_t most_in_flight(const struct options *options)
{
	return RTE_MAX(options->in_flight, options->interactive ? UINT64_C(4096) : 0);
}

static int create_switches(struct gen *gen)
{
	const struct options *options = &gen->options;
	uint32_t slots = rte_align32pow2(most_in_flight(options));

	gen->slot_mask = slots - 1;
	gen->switches = calloc(options->switches, sizeof(*gen->switches));
	if (!gen->switches)
		return -ENOMEM;
	for (unsigned int i = 0; i < options->switches; i++) {
		struct gen_switch *sw = &gen->switches[i];

		sw->gen = gen;
		sw->number = i;
		sw->dpid = options->replay ? gen->recording.dpids[i] : options->first_dpid + i;
		sw->generation = UINT64_MAX;
		weft_store16(sw->config + 2, DEFAULT_MISS_SEND_LEN);
		sw->events = calloc(slots, sizeof(*sw->events));
		sw->free_slots = calloc(slots, sizeof(*sw->free_slots));
		sw->ruled = calloc(options->hosts / 8 + 1, 1);
		if (!sw->events || !sw->free_slots || !sw->ruled)
			return -ENOMEM;
	}
	return 0;
}

static int create_net(struct gen *gen, struct weft_error *err)
{
	size_t max_queued = most_in_flight(&gen->options) * sizeof(struct packet_in) + REPLY_ROOM;
	const struct weft_net_params params = {
		.pollers = 1,
		.max_streams = gen->options.switches,
		.max_half_open = gen->options.switches,
		.high_water = max_queued,
		.max_queued = max_queued,
	};

	gen->net = weft_net_create(&params, err);
	if (!gen->net)
		return -ENOMEM;
	gen->target = weft_net_target(gen->net, gen->options.connect, err);
	if (!gen->target)
		return -EINVAL;
	gen->poller = weft_net_poller(gen->net, 0, gen);
	return weft_net_start(gen->net, err);
}

static int create(struct gen *gen, struct weft_error *err)
{
	if (hosts_create(&gen->hosts, &gen->options) < 0 ||
	    memo_create(&gen->memo, gen->options.hosts) < 0 || create_switches(gen) < 0)
		return weft_fail(err, -ENOMEM,
				 "out of memory; lower --switches, --hosts or --in-flight");
	gen->format.header_len = WEFT_OF_HEADER_LEN;
	gen->format.blocks = weft_blocks_create(BLOCK_MEMORY, err);
	return gen->format.blocks ? create_net(gen, err) : -ENOMEM;
}

static void destroy(struct gen *gen)
{
	weft_net_destroy(gen->net);
	weft_blocks_destroy(gen->format.blocks);
	for (unsigned int i = 0; gen->switches && i < gen->options.switches; i++) {
		free(gen->switches[i].events);
		free(gen->switches[i].free_slots);
		free(gen->switches[i].ruled);
	}
	free(gen->switches);
	memo_destroy(&gen->memo);
	hosts_destroy(&gen->hosts);
	recording_free(&gen->recording);
}

static int complain(const struct weft_error *err, int status)
{
	weft_log(WEFT_LOG_ERROR, "%s", err->text);
	return status;
}

int main(int argc, char **argv)
{
	static struct gen gen;
	struct weft_error err;
	struct weft_args eal;
	struct weft_args own;
	int status;

	weft_eal_split(argc, argv, &eal, &own);
	status = options_read(&gen.options, &own, &err);
	if (status)
		return status > 0 ? EXIT_SUCCESS : complain(&err, EXIT_USAGE);
	if (recording_load(&gen.recording, &gen.options, &err))
		return complain(&err, EXIT_USAGE);
	gen.director = gen.options.interactive ? prompt_direct
		       : gen.options.search    ? search_direct
		       : gen.recording.count   ? replay_direct
					       : NULL;
	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	if (weft_eal_start(&eal, 1, EAL_MEGABYTES, &err) < 0)
		return complain(&err, EXIT_FAILURE);
	if (create(&gen, &err) == 0) {
		gen_run(&gen, &interrupts);
		status = report_summary(&gen) ? EXIT_SUCCESS : EXIT_FAILURE;
	} else {
		status = complain(&err, EXIT_FAILURE);
	}
	destroy(&gen);
	weft_eal_stop();
	return status;
}
