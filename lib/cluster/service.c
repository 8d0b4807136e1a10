/* Migration as a service of the control lcore. */
#include "migration.h"
#include "weft_model.h"

#define SWEEP_INTERVAL (100 * WEFT_MS)

struct migration migration;
static struct weft_service service;

const char *weft_migration_address(void)
{
	return migration.address;
}

bool weft_migration_draining(void)
{
	return migration.draining;
}

void weft_migration_set_draining(bool draining)
{
	migration.draining = draining;
}

void weft_migration_set_arbiter(const struct weft_arbiter *arbiter, void *arg)
{
	migration.arbiter = arbiter;
	migration.arbiter_arg = arg;
}

void weft_migration_lease(uint64_t until)
{
	weft_engine_set_lease(migration.control->engine, until);
}

static int check(const struct weft_config *config, struct weft_error *err)
{
	struct settings settings;
	int error = settings_read(&settings, weft_service_settings(&service, config), config, err);

	settings_free(&settings);
	return error;
}

static int start(struct weft_control *control, const struct weft_config *config, void **state,
		 struct weft_error *err)
{
	int error = settings_read(&migration.settings, weft_service_settings(&service, config),
				  config, err);

	if (!error && !migration.settings.listen)
		return 0;
	*state = &migration;
	migration.control = control;
	migration.arbiter = &census_arbiter;
	if (error || holdings_start(err) || peers_start(err))
		return -1;
	control->keeper = &holdings_keeper;
	weft_model_prepare(control);
	weft_log(WEFT_LOG_NOTICE, "other instances reach this one at %s", migration.address);
	return 0;
}

static void stop(void *state WEFT_UNUSED)
{
	handovers_stop();
	peers_stop();
	holdings_stop();
	settings_free(&migration.settings);
	migration = (struct migration){0};
}

static unsigned int poll(void *state WEFT_UNUSED, uint64_t now)
{
	unsigned int work = peers_poll(now);

	handovers_poll(now);
	if (now >= migration.next_sweep) {
		migration.next_sweep = now + SWEEP_INTERVAL;
		holdings_sweep(now);
	}
	work += !TAILQ_EMPTY(&migration.changes);
	holdings_report();
	peers_flush(now);
	return work;
}

static int wait_fd(void *state WEFT_UNUSED)
{
	return weft_poller_fd(migration.poller);
}

static bool busy(void *state WEFT_UNUSED)
{
	const struct peer *peer;

	LIST_FOREACH(peer, &migration.peers, entry)
		if (!peer->stream || (peer->open && weft_buffer_len(&peer->out)))
			return true;
	return !LIST_EMPTY(&migration.handovers) || !TAILQ_EMPTY(&migration.changes) ||
	       weft_poller_idle_for(migration.poller) < SWEEP_INTERVAL;
}

static struct weft_service service = {
	.section = "migration",
	.rank = 10,
	.check = check,
	.start = start,
	.stop = stop,
	.poll = poll,
	.wait_fd = wait_fd,
	.busy = busy,
};
WEFT_SERVICE(service)
