/* The section "cluster" of the configuration file. */
#include <errno.h>
#include <stdlib.h>

#include <rte_common.h>

#include "placement.h"

#define DEFAULT_LEASE_SECONDS 10
#define DEFAULT_INTERVAL (2 * WEFT_SECOND)
#define DEFAULT_SWITCH_LOAD 10
#define DEFAULT_TOLERANCE 20
#define DEFAULT_PATIENCE (30 * WEFT_SECOND)
#define DEFAULT_SCALING_TIMEOUT (120 * WEFT_SECOND)
#define LONGEST_MS 3600000
/* It leaves room for a number in the names of the instances that are started. */
#define CLUSTER_NAME_MAX 48

static int read_time(struct weft_json object, const char *key, uint64_t *time,
		     struct weft_error *err)
{
	uint64_t ms = *time / WEFT_MS;
	int error = weft_json_uint(weft_json_get(object, key), 50, LONGEST_MS, &ms, err);

	*time = ms * WEFT_MS;
	return error;
}

static int read_name(struct weft_json value, int longest, const char **name, struct weft_error *err)
{
	if (weft_json_string(value, name, err))
		return -EINVAL;
	if (*name && (!store_is_name(*name) || strlen(*name) > (size_t)longest))
		return weft_json_fail(value, err,
				      "a name has 1 to %d letters, digits and characters of "
				      "\"-_.:[]\", and starts with a letter or a digit",
				      longest);
	return 0;
}

static int read_words(struct weft_json object, const char *key, const char **words, size_t most,
		      struct weft_error *err)
{
	struct weft_json list = weft_json_get(object, key);
	size_t count = weft_json_count(list);

	if (weft_json_require(object, key, err) || weft_json_array(list, err))
		return -EINVAL;
	if (!count || count > most)
		return weft_json_fail(list, err, "expected 1 to %zu strings", most);
	for (size_t i = 0; i < count; i++)
		if (weft_json_string(weft_json_at(list, i), &words[i], err))
			return -EINVAL;
	return 0;
}

static int read_endpoints(struct etcd_params *etcd, struct weft_json section,
			  struct weft_error *err)
{
	struct weft_json list = weft_json_get(section, "etcd");

	if (read_words(section, "etcd", etcd->endpoints, ETCD_MAX_ENDPOINTS, err))
		return -EINVAL;
	etcd->endpoint_count = weft_json_count(list);
	for (unsigned int i = 0; i < etcd->endpoint_count; i++)
		if (etcd_check_endpoint(etcd->endpoints[i], etcd->tls.certificate, err))
			return weft_json_blame(weft_json_at(list, i), err);
	return 0;
}

static int find_folder(struct scaling_settings *scaling, const char *file, struct weft_error *err)
{
	const char *slash = strrchr(file, '/');

	scaling->folder = slash ? strndup(file, slash + 1 - file) : strdup(".");
	return scaling->folder ? 0 : weft_fail(err, -ENOMEM, "out of memory");
}

static int read_scaling(struct scaling_settings *scaling, struct weft_json value,
			const struct weft_config *config, struct weft_error *err)
{
	static const char *const keys[] = {
		"command",  "min_instances", "max_instances", "high_load",
		"low_load", "patience_ms",   "timeout_ms",    NULL};

	*scaling = (struct scaling_settings){.min_instances = 1,
					     .patience = DEFAULT_PATIENCE,
					     .timeout = DEFAULT_SCALING_TIMEOUT};
	if (!weft_json_present(value) || weft_json_is_null(value))
		return 0;
	if (weft_json_object(value, keys, err) ||
	    read_words(value, "command", scaling->command, MAX_COMMAND_WORDS, err) ||
	    weft_json_require(value, "max_instances", err) ||
	    weft_json_require(value, "high_load", err) ||
	    weft_json_uint(weft_json_get(value, "min_instances"), 1, MAX_MEMBERS,
			   &scaling->min_instances, err) ||
	    weft_json_uint(weft_json_get(value, "max_instances"), scaling->min_instances,
			   MAX_MEMBERS, &scaling->max_instances, err) ||
	    weft_json_uint(weft_json_get(value, "high_load"), 1, ALL_LOAD, &scaling->high_load,
			   err))
		return -EINVAL;
	scaling->low_load = scaling->high_load / 2;
	return weft_json_uint(weft_json_get(value, "low_load"), 0, scaling->high_load - 1,
			      &scaling->low_load, err) ||
	       read_time(value, "patience_ms", &scaling->patience, err) ||
	       read_time(value, "timeout_ms", &scaling->timeout, err) ||
	       find_folder(scaling, config->path, err);
}

static int read_balancing(struct cluster_settings *settings, struct weft_json section,
			  struct weft_error *err)
{
	return weft_json_bool(weft_json_get(section, "balance"), &settings->balance, err) ||
	       weft_json_bool(weft_json_get(section, "permanent"), &settings->permanent, err) ||
	       read_time(section, "interval_ms", &settings->interval, err) ||
	       weft_json_uint(weft_json_get(section, "switch_load"), 1, 1000000,
			      &settings->switch_load, err) ||
	       weft_json_uint(weft_json_get(section, "tolerance_percent"), 0, 99,
			      &settings->tolerance, err);
}

static int check_migration(struct weft_json section, const struct weft_config *config,
			   struct weft_error *err)
{
	struct weft_json moving = weft_json_get(weft_json_root(config->doc), "migration");
	struct weft_json peers = weft_json_get(moving, "peers");

	if (!weft_json_present(moving) || weft_json_is_null(moving))
		return weft_json_fail(section, err,
				      "a cluster needs the section \"migration\" too, with the "
				      "address at which the members reach this one");
	if (weft_json_count(peers))
		return weft_json_fail(peers, err,
				      "in a cluster the peers are its members; leave this out");
	return 0;
}

int cluster_settings_read(struct cluster_settings *settings, struct weft_json section,
			  const struct weft_config *config, struct weft_error *err)
{
	static const char *const keys[] = {"etcd",
					   "tls",
					   "name",
					   "member",
					   "lease_seconds",
					   "balance",
					   "interval_ms",
					   "switch_load",
					   "permanent",
					   "scaling",
					   "tolerance_percent",
					   NULL};

	*settings = (struct cluster_settings){.name = "weft",
					      .lease_seconds = DEFAULT_LEASE_SECONDS,
					      .interval = DEFAULT_INTERVAL,
					      .switch_load = DEFAULT_SWITCH_LOAD,
					      .tolerance = DEFAULT_TOLERANCE,
					      .balance = true};
	if (!weft_json_present(section) || weft_json_is_null(section))
		return 0;
	if (weft_json_object(section, keys, err) || check_migration(section, config, err) ||
	    weft_migration_read_tls(&settings->etcd.tls, weft_json_get(section, "tls"), config,
				    err) ||
	    read_endpoints(&settings->etcd, section, err) ||
	    read_name(weft_json_get(section, "name"), CLUSTER_NAME_MAX, &settings->name, err) ||
	    read_name(weft_json_get(section, "member"), MEMBER_NAME_LEN - 1, &settings->member,
		      err) ||
	    weft_json_uint(weft_json_get(section, "lease_seconds"), 2, 3600,
			   &settings->lease_seconds, err) ||
	    read_balancing(settings, section, err) ||
	    read_scaling(&settings->scaling, weft_json_get(section, "scaling"), config, err))
		return -EINVAL;
	/* A renewal can then try three endpoints in time. */
	settings->etcd.timeout =
		RTE_MIN(settings->lease_seconds * WEFT_SECOND / 4, 5 * WEFT_SECOND);
	return 0;
}

void cluster_settings_free(struct cluster_settings *settings)
{
	free(settings->etcd.tls.certificate);
	free(settings->etcd.tls.key);
	free(settings->etcd.tls.ca);
	free(settings->scaling.folder);
	*settings = (struct cluster_settings){0};
}
