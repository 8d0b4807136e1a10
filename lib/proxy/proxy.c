/* The proxy's start, loop and end. */
#include <errno.h>
#include <poll.h>

#include <rte_common.h>
#include <rte_errno.h>
#include <rte_hash.h>
#include <rte_memory.h>

#include "backend.h"
#include "weft_eal.h"

#define TICK (20 * WEFT_MS)
/* No descriptor tells when a message that waits can go on. */
#define RETRY_TIME (200 * WEFT_US)

struct proxy proxy;

static int check_tls(const struct weft_proxy_params *params, const char *uri,
		     struct weft_error *err)
{
	if (weft_net_is_tls(uri) && !params->tls.certificate)
		return weft_fail(err, -EINVAL, "%s needs --certificate, --key and --ca", uri);
	return 0;
}

int proxy_check_link(const struct weft_proxy_params *params, const char *uri,
		     struct weft_error *err)
{
	if (strlen(uri) >= URI_LEN)
		return weft_fail(err, -EINVAL, "a URI may have %d characters", URI_LEN - 1);
	if (!weft_net_is_tls(uri) && !weft_net_is_loopback(uri))
		return weft_fail(err, -EPERM,
				 "%s is off loopback, where the proxy and the instances must "
				 "authenticate each other; use tls: or dpdk+tls:",
				 uri);
	return check_tls(params, uri, err);
}

int weft_proxy_check(const struct weft_proxy_params *params, struct weft_error *err)
{
	bool has_backends = params->backends || params->netide;

	if (!params->controller_count && !has_backends)
		return weft_fail(
			err, -EINVAL,
			"there is nothing to do; give --controller, --backends or --netide");
	if (params->instance_count && !has_backends)
		return weft_fail(err, -EINVAL,
				 "--instance is for Backends; add --backends or --netide");
	for (unsigned int i = 0; i < params->controller_count; i++) {
		const struct weft_proxy_controller *given = &params->controllers[i];

		if (weft_net_check_listen(given->listen, err) ||
		    proxy_check_link(params, given->listen, err) ||
		    weft_net_check_target(given->target, err) ||
		    check_tls(params, given->target, err))
			return weft_fail_within(err, -EINVAL, "--controller");
	}
	for (unsigned int i = 0; i < params->instance_count; i++)
		if (weft_net_check_target(params->instances[i], err) ||
		    proxy_check_link(params, params->instances[i], err))
			return weft_fail_within(err, -EINVAL, "--instance");
	if (params->netide &&
	    (weft_net_check_listen(params->netide, err) || check_tls(params, params->netide, err)))
		return weft_fail_within(err, -EINVAL, "--netide");
	return weft_net_check_tls(&params->tls, NULL, 0, err);
}

struct rte_hash *proxy_make_table(const char *name, size_t key_len, struct weft_error *err)
{
	const struct rte_hash_parameters params = {.name = name,
						   .entries = proxy.params->max_connections,
						   .key_len = key_len,
						   .socket_id = SOCKET_ID_ANY,
						   .extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE};
	struct rte_hash *table = rte_hash_create(&params);

	if (!table)
		weft_fail(err, -ENOMEM, "cannot make a table: %s; lower --connections",
			  rte_strerror(rte_errno));
	return table;
}

static void log_tls_fault(struct weft_poller *poller WEFT_UNUSED, const char *peer, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "connection with %s closed: %s", peer, why);
}

static void log_listeners(void)
{
	const struct weft_proxy_params *params = proxy.params;

	for (unsigned int i = 0; i < params->controller_count; i++)
		weft_log(WEFT_LOG_NOTICE, "instances reach %s at %s", params->controllers[i].target,
			 weft_net_listener(proxy.net, i));
	if (params->netide)
		weft_log(WEFT_LOG_NOTICE, "NetIDE peers connect to %s",
			 weft_net_listener(proxy.net, params->controller_count));
}

int weft_proxy_start(const struct weft_proxy_params *params, struct weft_error *err)
{
	const struct weft_net_params net = {.pollers = 1,
					    .max_streams = params->max_connections,
					    .max_half_open = params->max_connections / 2,
					    .high_water = HOSE_HIGH_WATER,
					    .max_queued = HOSE_MAX_QUEUED,
					    .handshake_timeout = HANDSHAKE_TIME,
					    .tls = params->tls,
					    .tls_fault = log_tls_fault};

	proxy.params = params;
	proxy.net = weft_net_create(&net, err);
	if (!proxy.net || circuits_start(err) || backends_start(err) || instances_start(err) ||
	    weft_net_start(proxy.net, err))
		return -EINVAL;
	proxy.poller = weft_net_poller(proxy.net, 0, NULL);
	log_listeners();
	return 0;
}

/* Returns whether it is to stop. */
static bool sleep_for(uint64_t time, int stop_fd)
{
	struct pollfd fds[] = {{stop_fd, POLLIN, 0},
			       {weft_poller_fd(proxy.poller), POLLIN, 0},
			       {router_fd(), POLLIN, 0}};

	ppoll(fds, WEFT_DIM(fds), &(struct timespec){.tv_nsec = time}, NULL);
	return fds[0].revents;
}

void weft_proxy_run(int stop_fd)
{
	uint64_t next_tick = 0;

	for (;;) {
		unsigned int work;
		uint64_t idle;
		bool ticks;
		bool waits;

		proxy.now = weft_now();
		ticks = proxy.now >= next_tick;
		work = weft_poller_poll(proxy.poller, proxy.now);
		if (ticks) {
			next_tick = proxy.now + TICK;
			instances_tick();
			circuits_tick();
			backends_tick();
		}
		waits = hoses_retry();
		/* Last, since a send may use up what would make its descriptor readable. */
		work += router_poll();
		weft_poller_flush(proxy.poller, proxy.now);
		if (work && !ticks)
			continue;
		idle = work ? 0 : weft_poller_idle_for(proxy.poller);
		if (sleep_for(RTE_MIN(idle, waits ? RETRY_TIME : TICK), stop_fd))
			return;
	}
}

void weft_proxy_destroy(void)
{
	circuits_stop();
	backends_stop();
	if (proxy.poller)
		weft_poller_flush(proxy.poller, weft_now());
	if (proxy.net)
		weft_net_destroy(proxy.net);
	hoses_free();
}
