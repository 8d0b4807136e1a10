/*
 * Holds the connections of controllers and Backends while their switches move between instances.
 * A process has one proxy, on one thread.
 */
#ifndef WEFT_PROXY_H
#define WEFT_PROXY_H

#include "weft_stream.h"

#define WEFT_PROXY_MAX_LISTENERS 32
#define WEFT_PROXY_MAX_INSTANCES 64

struct weft_proxy_params {
	/* Instances connect to `listen` in place of the controller at `target`. */
	struct weft_proxy_controller {
		const char *listen;
		const char *target;
	} controllers[WEFT_PROXY_MAX_LISTENERS];
	unsigned int controller_count;

	/* Where Backends connect: a ZeroMQ endpoint and a stream URI. Either may be NULL. */
	const char *backends;
	const char *netide;
	/* The TCP links at which each Backend is announced. */
	const char *instances[WEFT_PROXY_MAX_INSTANCES];
	unsigned int instance_count;

	struct weft_tls_files tls;
	unsigned int max_connections;
};

/* Needs no EAL. */
int weft_proxy_check(const struct weft_proxy_params *params, struct weft_error *err);
/* `params` must outlive the proxy. Call weft_proxy_destroy() even if this fails. */
int weft_proxy_start(const struct weft_proxy_params *params, struct weft_error *err);
/* Returns when `stop_fd` is readable. */
void weft_proxy_run(int stop_fd);
void weft_proxy_destroy(void);

#endif
