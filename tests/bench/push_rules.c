/*
 * For tools/bench: a remote module that sends rules ahead of traffic, as fast as the TCP link takes
 * them. Usage: push-rules URI SECONDS. The time ends when every switch has answered a barrier.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "link.h"
#include "weft_client.h"

static unsigned int switches;
static unsigned int replies;
static uint64_t errors;

static int create(const void *config WEFT_UNUSED, const struct weft_module_env *env WEFT_UNUSED,
		  void **state WEFT_UNUSED, struct weft_error *err WEFT_UNUSED)
{
	return 0;
}

static void no_packets(void *state WEFT_UNUSED, struct weft_event *const *events WEFT_UNUSED,
		       unsigned int count)
{
	errors += count;
}

static void take_event(void *state WEFT_UNUSED, struct weft_event *event)
{
	if (event->type == WEFT_EVENT_CONNECTION_UP)
		switches++;
	else if (event->type == WEFT_EVENT_REPLY)
		replies++;
	else
		errors++;
}

static const struct weft_module_class module = {.abi = WEFT_MODULE_ABI,
						.name = "rules",
						.create = create,
						.packets = no_packets,
						.event = take_event};

static void turn(struct weft_client *client, int timeout_ms)
{
	struct weft_error err;

	errors += weft_client_poll(client, timeout_ms, &err) < 0;
}

static void send_table(struct weft_event *to)
{
	struct route route;

	route_init(&route);
	for (uint32_t host = 0; to && host < HOSTS; host++) {
		route_to(&route, to->dpid, host);
		errors += weft_module_flow_mod(to, &route.rule) != 0;
	}
	errors += !to;
}

static void send_barrier(struct weft_event *to)
{
	uint8_t request[WEFT_OF_HEADER_LEN];

	weft_of_encode(request, sizeof(request), VERSION, WEFT_OF_BARRIER_REQUEST, 1, NULL, 0);
	errors += !to || weft_module_send(to, request);
}

static void measure(struct weft_client *client, double duration)
{
	double start = seconds();
	uint64_t sent = 0;

	for (; !errors && seconds() - start < duration; sent += (uint64_t)SWITCHES * HOSTS) {
		for (uint64_t dpid = 1; dpid <= SWITCHES; dpid++)
			send_table(weft_client_switch(client, dpid));
		turn(client, 0);
	}
	for (uint64_t dpid = 1; dpid <= SWITCHES; dpid++)
		send_barrier(weft_client_switch(client, dpid));
	while (!errors && replies < SWITCHES)
		turn(client, -1);
	printf("{\"count\": %" PRIu64 ", \"seconds\": %f, \"errors\": %" PRIu64 "}\n", sent,
	       seconds() - start, errors);
}

int main(int argc, char **argv)
{
	struct weft_error err = {"usage: push-rules URI SECONDS"};
	struct weft_client *client = NULL;

	if (argc == 3)
		client = weft_client_create(
			&(struct weft_client_params){.module = &module, .engine = argv[1]}, &err);
	if (!client) {
		fprintf(stderr, "%s\n", err.text);
		return EXIT_FAILURE;
	}
	while (!errors && switches < SWITCHES)
		turn(client, -1);
	measure(client, strtod(argv[2], NULL));
	weft_client_destroy(client);
	return EXIT_SUCCESS;
}
