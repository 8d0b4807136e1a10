/* This instance's own key: joining, telling the others how it fares, and noticing that it is out.
 */
#include "placement.h"

static struct etcd_call call;
static uint64_t not_before;
static const char *last_obstacle;

static const char *format_obstacle(void)
{
	const struct mirror *mirror = &cluster.mirror;

	return mirror->format_revision && mirror->format != FORMAT_VERSION
		       ? "the cluster's keys in etcd have a format that this release does not know"
		       : NULL;
}

/* One that is worth a warning. */
static const char *lasting_obstacle(uint64_t now)
{
	const struct member *listed = store_find_member(cluster.self.name);

	if (cluster.self.joined)
		return now < cluster.lease_end
			       ? NULL
			       : "it is cut off from etcd, and has given up its switches";
	if (!cluster.mirror.whole || !cluster.self.lease)
		return NULL;
	if (format_obstacle())
		return format_obstacle();
	if (listed && listed->lease != cluster.self.lease)
		return "another instance has its name, or an earlier run's lease has yet to expire";
	if (!listed && cluster.mirror.member_count == MAX_MEMBERS)
		return "the cluster has as many members as there can be";
	return NULL;
}

const char *membership_obstacle(uint64_t now)
{
	return lasting_obstacle(now) ?: cluster.self.joined ? NULL : "it has yet to join";
}

static void take_reply(const json_t *reply)
{
	cluster.publish |= !reply;
	if (reply && cluster.self.joined)
		not_before = 0;
}

/* The mirror tells whether this has worked. */
static void join(void)
{
	int64_t format = cluster.mirror.format_revision;
	json_t *conditions =
		json_pack("[oo]", etcd_if_revision(store_format_key().text, format),
			  etcd_if_revision(store_member_key(cluster.self.name).text, 0));

	etcd_send(&call, "kv/txn",
		  etcd_txn(conditions,
			   format ? json_pack("[o]", store_put_self())
				  : json_pack("[oo]", store_put_self(), store_put_format())),
		  take_reply);
}

static void publish(void)
{
	cluster.publish = !etcd_send(
		&call, "kv/txn",
		etcd_txn(json_pack("[o]", store_if_member()), json_pack("[o]", store_put_self())),
		take_reply);
}

static void follow_mirror(void)
{
	const struct member *listed = store_find_member(cluster.self.name);
	bool is_in = listed && listed->lease == cluster.self.lease;

	if (cluster.self.joined && (!is_in || format_obstacle())) {
		lease_give_up(format_obstacle() ?: "its key in etcd has gone");
	} else if (!cluster.self.joined && is_in) {
		cluster.self.joined = listed->joined;
		cluster.publish = true;
		weft_log(WEFT_LOG_NOTICE, "this is member %s of the cluster %s", cluster.self.name,
			 cluster.settings.name);
	}
}

static void log_change(const char *obstacle)
{
	if (obstacle && obstacle != last_obstacle)
		weft_log(WEFT_LOG_WARNING, "this instance takes no switch: %s", obstacle);
	else if (!obstacle && last_obstacle && cluster.self.joined)
		weft_log(WEFT_LOG_INFO, "this instance is in touch with etcd again");
	last_obstacle = obstacle;
}

void membership_poll(uint64_t now)
{
	if (cluster.mirror.whole && cluster.self.lease)
		follow_mirror();
	log_change(lasting_obstacle(now));
	cluster.publish |= cluster.self.draining != weft_migration_draining();
	cluster.self.draining = weft_migration_draining();
	if (last_obstacle || !cluster.mirror.whole || !cluster.self.lease || call.easy ||
	    now < not_before || (cluster.self.joined && !cluster.publish))
		return;
	not_before = now + RETRY_TIME;
	if (cluster.self.joined)
		publish();
	else
		join();
}
