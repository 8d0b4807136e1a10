/* The instances at which Backends are announced, and the telemetry that shows and changes them. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>

#include <rte_telemetry.h>

#include "backend.h"
#include "weft_report.h"

struct instance instances[WEFT_PROXY_MAX_INSTANCES];

/* Guards `wanted`, and each instance's `uri`. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char wanted[WEFT_PROXY_MAX_INSTANCES][URI_LEN];

static int find_wanted(const char *uri)
{
	for (int i = 0; i < WEFT_PROXY_MAX_INSTANCES; i++)
		if (strcmp(wanted[i], uri) == 0)
			return i;
	return -1;
}

static int add(const char *uri, struct weft_error *err)
{
	int slot = find_wanted("");

	if (weft_net_check_target(uri, err) || proxy_check_link(proxy.params, uri, err))
		return -EINVAL;
	if (find_wanted(uri) >= 0)
		return 0;
	if (slot < 0)
		return weft_fail(err, -ENOSPC, "there may be %d instances",
				 WEFT_PROXY_MAX_INSTANCES);
	snprintf(wanted[slot], URI_LEN, "%s", uri);
	return 0;
}

static int take_away(const char *uri, struct weft_error *err)
{
	int slot = *uri ? find_wanted(uri) : -1;

	if (slot < 0)
		return weft_fail(err, -ENOENT, "'%.80s' is none of the instances", uri);
	wanted[slot][0] = '\0';
	return 0;
}

static int follow_wanted(struct weft_error *err)
{
	int error = 0;

	pthread_mutex_lock(&lock);
	for (unsigned int i = 0; i < WEFT_PROXY_MAX_INSTANCES; i++) {
		struct instance *instance = &instances[i];

		if (strcmp(instance->uri, wanted[i]) == 0)
			continue;
		backends_forget_instance(instance);
		instance->warned = false;
		instance->target = *wanted[i] ? weft_net_target(proxy.net, wanted[i], err) : NULL;
		if (*wanted[i] && !instance->target) {
			error = -EINVAL;
			wanted[i][0] = '\0';
		}
		memcpy(instance->uri, wanted[i], URI_LEN);
	}
	pthread_mutex_unlock(&lock);
	return error;
}

void instances_tick(void)
{
	struct weft_error err;

	if (follow_wanted(&err))
		weft_log(WEFT_LOG_ERROR, "%s", err.text);
}

static int change(int (*how)(const char *, struct weft_error *), const char *uri,
		  struct rte_tel_data *reply)
{
	struct weft_error err;
	int error;

	pthread_mutex_lock(&lock);
	error = how(uri ?: "", &err);
	pthread_mutex_unlock(&lock);
	if (error)
		weft_fail_within(&err, 0, "error");
	return weft_report_outcome(reply, error ? err.text : "ok");
}

static int query_add(const char *name WEFT_UNUSED, const char *uri, struct rte_tel_data *reply)
{
	return change(add, uri, reply);
}

static int query_remove(const char *name WEFT_UNUSED, const char *uri, struct rte_tel_data *reply)
{
	return change(take_away, uri, reply);
}

#define AS_TEXT(name, text) text,

static int query_proxy(const char *name WEFT_UNUSED, const char *argument WEFT_UNUSED,
		       struct rte_tel_data *reply)
{
	static const char *const names[] = {PROXY_COUNTERS(AS_TEXT)};
	struct rte_tel_data *all;
	struct rte_tel_data *ready;

	rte_tel_data_start_dict(reply);
	for (unsigned int i = 0; i < COUNTER_KINDS; i++)
		weft_report_number(reply, names[i], weft_counted(&proxy.counters[i]));
	all = weft_report_list(reply, "instances");
	ready = weft_report_list(reply, "ready_instances");
	pthread_mutex_lock(&lock);
	for (unsigned int i = 0; i < WEFT_PROXY_MAX_INSTANCES; i++) {
		uint64_t backends = weft_counted(&instances[i].backends);

		if (*wanted[i])
			weft_report_item(all, wanted[i]);
		if (backends && backends == weft_counted(&proxy.counters[BACKENDS]))
			weft_report_item(ready, instances[i].uri);
	}
	pthread_mutex_unlock(&lock);
	return 0;
}

int instances_start(struct weft_error *err)
{
	for (unsigned int i = 0; i < proxy.params->instance_count; i++)
		if (add(proxy.params->instances[i], err))
			return weft_fail_within(err, -EINVAL, "--instance");
	if (follow_wanted(err))
		return weft_fail_within(err, -EINVAL, "--instance");
	if (rte_telemetry_register_cmd("/weft/proxy", query_proxy,
				       "The proxy's counters and instances. No parameter") ||
	    rte_telemetry_register_cmd("/weft/proxy/add", query_add,
				       "Announces the Backends to an instance. Parameter: URI") ||
	    rte_telemetry_register_cmd("/weft/proxy/remove", query_remove,
				       "Leaves an instance. Parameter: URI"))
		return weft_fail(err, -ENOMEM, "cannot register the telemetry commands");
	return 0;
}
