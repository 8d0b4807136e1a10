/* The cluster as a service of the control lcore. */
#include <errno.h>
#include <stdio.h>

#include "placement.h"

/* Nearer than this, a turn to take a switch is not left to the loop's idle wait. */
#define NEAR (100 * WEFT_MS)

struct cluster cluster;
static struct weft_service service;
static uint64_t next_measure;

static int check(const struct weft_config *config, struct weft_error *err)
{
	struct cluster_settings settings;
	int error = cluster_settings_read(&settings, weft_service_settings(&service, config),
					  config, err);

	cluster_settings_free(&settings);
	return error;
}

static int describe_self(struct weft_error *err)
{
	const char *address = weft_migration_address();
	const char *name = cluster.settings.member ?: address;
	struct member *self = &cluster.self;

	if (!store_is_name(name))
		return weft_fail(err, -EINVAL, "%s cannot be a member's name; set cluster.member",
				 name);
	snprintf(self->name, sizeof(self->name), "%s", name);
	store_copy_word(self->address, sizeof(self->address), address);
	self->permanent = cluster.settings.permanent;
	return 0;
}

static int start(struct weft_control *control, const struct weft_config *config, void **state,
		 struct weft_error *err)
{
	int error = cluster_settings_read(&cluster.settings,
					  weft_service_settings(&service, config), config, err);

	if (!error && !cluster.settings.etcd.endpoint_count)
		return 0;
	*state = &cluster;
	cluster.control = control;
	if (error || describe_self(err) || etcd_start(&cluster.settings.etcd, err))
		return -1;
	weft_migration_set_arbiter(&claims_arbiter, NULL);
	weft_migration_lease(0);
	return 0;
}

static void stop(void *state WEFT_UNUSED)
{
	lease_return();
	etcd_stop();
	orders_stop();
	places_free();
	cluster_settings_free(&cluster.settings);
	cluster.control = NULL;
}

static unsigned int poll(void *state WEFT_UNUSED, uint64_t now)
{
	unsigned int work = etcd_poll(now);

	lease_poll(now);
	mirror_poll(now);
	if (now >= next_measure) {
		next_measure = now + cluster.settings.interval;
		load_measure(now);
		places_sweep();
	}
	orders_poll(now);
	membership_poll(now);
	claims_poll(now);
	manager_poll(now);
	/* A call that has just been made is sent in the next turn. */
	return work + (etcd_due() <= weft_now());
}

static int wait_fd(void *state WEFT_UNUSED)
{
	return etcd_fd();
}

static bool busy(void *state WEFT_UNUSED)
{
	uint64_t now = weft_now();

	return etcd_due() < now + WEFT_MS || (cluster_may_act(now) && claims_due() < now + NEAR);
}

static struct weft_service service = {
	.section = "cluster",
	.rank = 20,
	.check = check,
	.start = start,
	.stop = stop,
	.poll = poll,
	.wait_fd = wait_fd,
	.busy = busy,
};
WEFT_SERVICE(service)
