/*
 * An example of the client library. Linked with example-module.c, it runs that module in a process
 * of its own: `example-client tcp:127.0.0.1:5600`, or with no argument as an `exec:` module.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "weft_client.h"

static volatile sig_atomic_t stopping;

static void stop(int number WEFT_UNUSED)
{
	stopping = 1;
}

int main(int argc, char **argv)
{
	struct weft_error err;
	const struct weft_client_params params = {.module = weft_module_find("patch", &err),
						  .engine = argc > 1 ? argv[1] : NULL};
	struct weft_client *client = params.module ? weft_client_create(&params, &err) : NULL;
	bool failed = !client;

	signal(SIGINT, stop);
	signal(SIGTERM, stop);
	while (!failed && !stopping)
		failed = weft_client_poll(client, -1, &err) < 0;
	if (failed)
		fprintf(stderr, "example-client: %s\n", err.text);
	weft_client_destroy(client);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
