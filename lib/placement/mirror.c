/* Keeps a copy of the cluster's keys: it reads them all at one revision, and watches from there. */
#include <stdlib.h>

#include "placement.h"

#define KEYS_PER_PAGE 2000

static struct etcd_call reading;
static struct etcd_call watching = {.streams = true};
static uint64_t not_before;

void mirror_reload(void)
{
	etcd_cancel(&reading);
	etcd_cancel(&watching);
	cluster.mirror.whole = false;
}

static void take_page(const json_t *reply);

static json_t *page_request(void)
{
	json_t *request = etcd_keys(store_prefix().text);

	json_object_set_new(request, "limit", json_integer(KEYS_PER_PAGE));
	return request;
}

static void read_after(const json_t *pair)
{
	json_t *request = page_request();
	size_t len = 0;
	char *key = etcd_bytes(pair, "key", &len);

	/* With its NUL, it is the next key that there can be. */
	if (key && json_object_set_new(request, "key", etcd_from_bytes(key, len + 1)) == 0 &&
	    json_object_set_new(request, "revision", etcd_from_number(cluster.mirror.revision)) ==
		    0)
		etcd_send(&reading, "kv/range", json_incref(request), take_page);
	json_decref(request);
	free(key);
}

/* After a failure, such as a compaction meanwhile, the next poll starts from the first page. */
static void take_page(const json_t *reply)
{
	const json_t *pairs = json_object_get(reply, "kvs");
	size_t count = json_array_size(pairs);

	if (!reply)
		return;
	for (size_t i = 0; i < count; i++)
		if (!store_apply(json_array_get(pairs, i), false))
			return;
	if (json_is_true(json_object_get(reply, "more"))) {
		read_after(json_array_get(pairs, count - 1));
		return;
	}
	cluster.mirror.whole = true;
	cluster.mirror.loads++;
	not_before = 0;
}

static void take_first_page(const json_t *reply)
{
	if (!reply)
		return;
	store_clear();
	cluster.mirror.revision = etcd_revision(reply);
	take_page(reply);
}

static bool apply_events(const json_t *events)
{
	int64_t known = cluster.mirror.revision;

	for (size_t i = 0; i < json_array_size(events); i++) {
		const json_t *event = json_array_get(events, i);
		const char *type = json_string_value(json_object_get(event, "type"));
		const json_t *pair = json_object_get(event, "kv");
		int64_t revision = etcd_number(pair, "mod_revision");

		if (revision <= known)
			continue;
		if (!store_apply(pair, type && strcmp(type, "DELETE") == 0))
			return false;
		cluster.mirror.revision = revision;
	}
	return true;
}

static void take_events(const json_t *reply)
{
	if (etcd_number(reply, "compact_revision")) {
		weft_log(WEFT_LOG_INFO, "etcd has compacted its history; reading the cluster anew");
		mirror_reload();
	} else if (json_is_true(json_object_get(reply, "canceled"))) {
		etcd_cancel(&watching);
	} else if (reply ? !apply_events(json_object_get(reply, "events")) : watching.overflowed) {
		mirror_reload();
	}
}

/*
 * From the last revision that is known, and not the next: a compaction at just that one would
 * swallow its deletions, and etcd would not say so.
 */
static void watch(void)
{
	json_t *request = etcd_keys(store_prefix().text);

	if (json_object_set_new(request, "start_revision",
				etcd_from_number(cluster.mirror.revision)) == 0)
		etcd_send(&watching, "watch", json_pack("{sO}", "create_request", request),
			  take_events);
	json_decref(request);
}

void mirror_poll(uint64_t now)
{
	/* An endpoint that has failed another call may just have gone silent on this one. */
	if (watching.turn != etcd_turn())
		etcd_cancel(&watching);
	if (reading.easy || watching.easy || now < not_before)
		return;
	not_before = now + RETRY_TIME;
	if (cluster.mirror.whole)
		watch();
	else
		etcd_send(&reading, "kv/range", page_request(), take_first_page);
}
