/*
 * This instance's lease in etcd, and the earlier end of it that the workers go by.
 *
 * etcd's leader renews a lease without asking its followers, so one that has been deposed and does
 * not know it yet would renew it too. Each renewal therefore starts with a read that needs a
 * quorum, and counts from before that. A later leader gives every lease its whole time again.
 */
#include <poll.h>

#include "placement.h"

#define RENEWALS_PER_LEASE 5
/* Of the lease's time. The rest is for clocks that differ, and for the workers to act. */
#define TRUSTED_PERCENT 90
#define RETURN_TIME WEFT_SECOND
#define RETURN_WAIT_MS 5

static struct etcd_call call;
static uint64_t began; /* the grant or renewal that is under way */
static uint64_t due;
static int64_t known_revision; /* as it began */
static int64_t read_term;
static int64_t old_lease; /* to be revoked */

static json_t *lease_request(int64_t lease)
{
	return json_pack("{so}", "ID", etcd_from_number(lease));
}

static int64_t term_of(const json_t *reply)
{
	return etcd_number(json_object_get(reply, "header"), "raft_term");
}

/* etcd grants more than is asked for if its elections are slow. */
static void extend(const json_t *reply)
{
	uint64_t seconds = etcd_number(reply, "TTL");
	uint64_t time = (seconds < UINT16_MAX ? seconds : UINT16_MAX) * WEFT_SECOND;

	cluster.lease_end = began + time / 100 * TRUSTED_PERCENT;
	due = began + time / RENEWALS_PER_LEASE;
	weft_migration_lease(cluster.lease_end);
}

static void take_grant(const json_t *reply)
{
	if (etcd_number(reply, "TTL") <= 0)
		return;
	cluster.self.lease = etcd_number(reply, "ID");
	extend(reply);
}

static void take_renewal(const json_t *reply)
{
	if (reply && etcd_number(reply, "TTL") <= 0)
		lease_give_up("its lease has expired in etcd");
	else if (reply && term_of(reply) >= read_term)
		extend(reply);
}

static void take_read(const json_t *reply)
{
	if (!reply)
		return;
	read_term = term_of(reply);
	if (etcd_revision(reply) < known_revision)
		lease_give_up("etcd has gone back to an earlier state");
	else
		etcd_send(&call, "lease/keepalive", lease_request(cluster.self.lease),
			  take_renewal);
}

/* A failure does no harm: the lease expires. */
static void take_revocation(const json_t *reply WEFT_UNUSED)
{
	due = 0;
}

static void revoke_lease(int64_t lease)
{
	etcd_send(&call, "lease/revoke", lease_request(lease), take_revocation);
}

static void drop_switch(void *arg, const struct weft_switch_report *report)
{
	if (report->standing <= WEFT_STANDBY)
		return;
	weft_migration_drop(report->dpid);
	++*(unsigned int *)arg;
}

/* Returns how many were still to be dropped. */
static unsigned int drop_switches(void)
{
	unsigned int count = 0;

	weft_migration_list(drop_switch, &count);
	return count;
}

void lease_give_up(const char *why)
{
	weft_log(WEFT_LOG_WARNING, "this instance is out of the cluster, and will join anew: %s",
		 why);
	weft_migration_lease(0);
	drop_switches();
	etcd_cancel(&call);
	claims_cancel();
	mirror_reload();
	old_lease = cluster.self.lease;
	cluster.self.lease = 0;
	cluster.self.joined = 0;
	cluster.self.obeyed = 0;
	cluster.lease_end = 0;
	cluster.leases_lost++;
	due = 0;
}

/* A worker that was frozen must not wake to a new lease with the switches of the old one. */
static void start_afresh(void)
{
	if (drop_switches())
		return;
	if (old_lease)
		revoke_lease(old_lease);
	else
		etcd_send(&call, "lease/grant",
			  json_pack("{sI}", "TTL", (json_int_t)cluster.settings.lease_seconds),
			  take_grant);
	old_lease = 0;
}

void lease_poll(uint64_t now)
{
	if (call.easy || now < due)
		return;
	began = now;
	due = now + RETRY_TIME;
	known_revision = cluster.mirror.whole ? cluster.mirror.revision : 0;
	if (cluster.self.lease)
		etcd_send(&call, "kv/range", etcd_keys(store_format_key().text), take_read);
	else
		start_afresh();
}

void lease_return(void)
{
	uint64_t until = weft_now() + RETURN_TIME;

	if (!cluster.self.lease)
		return;
	claims_cancel();
	mirror_reload();
	revoke_lease(cluster.self.lease);
	while (call.easy && weft_now() < until)
		if (!etcd_poll(weft_now()))
			poll(&(struct pollfd){.fd = etcd_fd(), .events = POLLIN}, 1,
			     RETURN_WAIT_MS);
}
