/* The keys of the configuration file. Each is one row of `keys`. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "config_keys.h"
#include "control.h"
#include "weft_of.h"
#include "weft_rules.h"
#include "weft_text.h"

#define HOUR_MS 3600000

struct key;

/* `value` is present. The error includes its place. */
typedef int read_fn(struct weft_config *config, const struct key *key, struct weft_json value,
		    struct weft_error *err);

struct key {
	const char *section; /* the object that holds it; NULL for the top level */
	const char *name;
	const char *fallback; /* the default, as JSON */
	read_fn *read;

	weft_config_set_fn *set; /* for a string */

	/* For a number, a truth value or a path: its member of struct weft_config. */
	size_t offset;
	size_t size;
	uint64_t min;
	uint64_t max;
	uint64_t unit; /* what a 1 in the file is worth there */
};

static int read_number(struct weft_config *config, const struct key *key, struct weft_json value,
		       struct weft_error *err)
{
	void *member = (char *)config + key->offset;
	uint64_t number = 0;

	if (weft_json_uint(value, key->min, key->max, &number, err))
		return -EINVAL;
	if (key->size == sizeof(uint64_t))
		*(uint64_t *)member = number * key->unit;
	else
		*(uint32_t *)member = number * key->unit;
	return 0;
}

static int read_bool(struct weft_config *config, const struct key *key, struct weft_json value,
		     struct weft_error *err)
{
	return weft_json_bool(value, (bool *)((char *)config + key->offset), err);
}

static int read_string(struct weft_config *config, const struct key *key, struct weft_json value,
		       struct weft_error *err)
{
	const char *text = "";

	if (weft_json_string(value, &text, err))
		return -EINVAL;
	return key->set(config, text, err) ? weft_json_blame(value, err) : 0;
}

static int read_string_or_null(struct weft_config *config, const struct key *key,
			       struct weft_json value, struct weft_error *err)
{
	return weft_json_is_null(value) ? 0 : read_string(config, key, value, err);
}

/* A list of strings, or one alone. */
static int read_strings(struct weft_config *config, const struct key *key, struct weft_json value,
			struct weft_error *err)
{
	if (weft_json_is_string(value))
		return read_string(config, key, value, err);
	if (weft_json_array(value, err))
		return weft_json_fail(value, err, "expected a string, or a list of strings");
	if (weft_json_count(value) == 0)
		return weft_json_fail(value, err, "the list needs at least one entry");
	for (size_t i = 0; i < weft_json_count(value); i++)
		if (read_string(config, key, weft_json_at(value, i), err))
			return -EINVAL;
	return 0;
}

static int read_strings_or_null(struct weft_config *config, const struct key *key,
				struct weft_json value, struct weft_error *err)
{
	return weft_json_is_null(value) ? 0 : read_strings(config, key, value, err);
}

static int read_netide_modules(struct weft_config *config, WEFT_UNUSED const struct key *key,
			       struct weft_json value, struct weft_error *err)
{
	const char *id = "";

	if (weft_json_is_null(value))
		return 0;
	if (weft_json_array(value, err))
		return -EINVAL;
	for (size_t i = 0; i < weft_json_count(value); i++)
		if (weft_json_string(weft_json_at(value, i), &id, err))
			return -EINVAL;
	config->netide.lists_modules = true;
	config->netide.modules = value;
	return 0;
}

/* By default the TCP link is no way around CURVE, which has been read by now. */
static int read_netide_shim(struct weft_config *config, WEFT_UNUSED const struct key *key,
			    struct weft_json value, struct weft_error *err)
{
	config->netide.shim = !config->zmq.secret_key[0];
	return weft_json_is_null(value) ? 0 : weft_json_bool(value, &config->netide.shim, err);
}

static int read_modules(WEFT_UNUSED struct weft_config *config, WEFT_UNUSED const struct key *key,
			struct weft_json value, struct weft_error *err)
{
	if (weft_json_object(value, NULL, err))
		return -EINVAL;
	for (size_t i = 0; i < weft_json_count(value); i++)
		if (weft_json_object(weft_json_at(value, i), NULL, err))
			return -EINVAL;
	return 0;
}

static int read_tools(struct weft_config *config, WEFT_UNUSED const struct key *key,
		      struct weft_json value, struct weft_error *err)
{
	return weft_config_read_tools(config, value, err);
}

static int read_curve(struct weft_config *config, WEFT_UNUSED const struct key *key,
		      struct weft_json value, struct weft_error *err)
{
	return weft_config_read_curve(config, value, err);
}

/* A path, or null. A relative one starts at the file's folder. */
static int read_path(struct weft_config *config, const struct key *key, struct weft_json value,
		     struct weft_error *err)
{
	return weft_json_path(value, config->path, (char **)((char *)config + key->offset), err);
}

static int add_version(struct weft_config *config, const char *text, struct weft_error *err)
{
	const char *names[sizeof(config->engine.versions) * 8] = {NULL};
	size_t count = 0;
	int index;

	WEFT_FOREACH_BIT(version, WEFT_OF_VERSIONS)
		names[count++] = weft_of_version_name(version);
	index = weft_text_choice(text, names, "OpenFlow version", err);
	if (index < 0)
		return index;
	config->engine.versions |= 1U << weft_of_version_parse(names[index]);
	return 0;
}

#define MEMBER(member)                                  \
	.offset = offsetof(struct weft_config, member), \
	.size = sizeof(((struct weft_config *)NULL)->member)
#define SCALED(member, least, most, worth) \
	.read = read_number, MEMBER(member), .min = (least), .max = (most), .unit = (worth)
#define COUNT(member, least, most) SCALED(member, least, most, 1)
#define MILLISECONDS(member) SCALED(member, 1, HOUR_MS, WEFT_MS)

static const struct key keys[] = {
	{NULL, "composition", "null", read_path, MEMBER(composition)},
	{NULL, "listen", "\"tcp:127.0.0.1:6653\"", read_strings, .set = weft_config_add_listen},
	{"backends", "endpoint", "\"tcp://127.0.0.1:5555\"", read_string_or_null,
	 .set = weft_config_set_backends},
	{"backends", "timeout_ms", "15000", MILLISECONDS(backend_timeout)},
	{"backends", "queued_bytes", "134217728", COUNT(backend_queued, 262144, 1 << 30)},
	{"tls", "certificate", "null", read_path, MEMBER(engine.tls.certificate)},
	{"tls", "key", "null", read_path, MEMBER(engine.tls.key)},
	{"tls", "ca", "null", read_path, MEMBER(engine.tls.ca)},
	{NULL, "tools", "{}", .read = read_tools},
	{NULL, "curve", "null", .read = read_curve},
	{"netide", "listen", "null", read_strings_or_null, .set = weft_config_add_netide},
	{"netide", "modules", "null", .read = read_netide_modules},
	{"netide", "shim", "null", .read = read_netide_shim},
	{NULL, "workers", "1", COUNT(workers, 1, WEFT_ENGINE_MAX_WORKERS)},
	{NULL, "spin", "false", read_bool, MEMBER(engine.spin)},
	{NULL, "log_level", "\"info\"", read_string, .set = weft_config_set_log_level},
	{"openflow", "versions", "[\"1.0\", \"1.3\"]", read_strings, .set = add_version},
	{"openflow", "translate", "false", read_bool, MEMBER(engine.translate)},
	{"openflow", "echo_interval_ms", "5000", MILLISECONDS(engine.echo_interval)},
	{"openflow", "handshake_timeout_ms", "10000", MILLISECONDS(engine.handshake_timeout)},
	{"transactions", "deadline_ms", "1000", MILLISECONDS(engine.deadline)},
	{"transactions", "quiet_time_ms", "20", MILLISECONDS(engine.quiet_time)},
	{"topology", "discovery", "false", read_bool, MEMBER(engine.discovery)},
	{"topology", "probe_interval_ms", "2000",
	 SCALED(engine.probe_interval, 100, HOUR_MS, WEFT_MS)},
	{"topology", "link_timeout_ms", "10000",
	 SCALED(engine.link_timeout, 200, UINT64_C(2) * HOUR_MS, WEFT_MS)},
	{"limits", "switches", "2048", COUNT(engine.max_switches, 1, 65535)},
	{"limits", "address_switches", "0", COUNT(engine.max_address_switches, 0, 65535)},
	{"limits", "module_connections", "2048", COUNT(engine.max_channels, 0, 1 << 20)},
	{"limits", "half_open", "1024", COUNT(engine.max_half_open, 1, 65535)},
	{"limits", "transactions", "4096", COUNT(engine.max_transactions, 128, 65536)},
	{"limits", "switch_transactions", "256", COUNT(engine.max_switch_transactions, 64, 65536)},
	{"limits", "xids", "131072", COUNT(engine.max_xids, 256, 1 << 24)},
	{"limits", "mbufs", "0", COUNT(engine.mbufs, 0, 1 << 24)},
	{"limits", "queued_bytes", "8388608", COUNT(engine.max_queued, 262144, 1 << 30)},
	{"limits", "buffer_megabytes", "64", SCALED(engine.buffer_memory, 1, 65536, 1 << 20)},
	{"limits", "rules", "1000000", COUNT(engine.max_rules, 1, WEFT_RULES_MAX)},
	{"limits", "rule_megabytes", "2048", SCALED(engine.rule_memory, 1, 1 << 20, 1 << 20)},
	{NULL, "modules", "{}", .read = read_modules},
};

static struct weft_json section_of(const struct weft_config *config, const char *section)
{
	struct weft_json root = weft_json_root(config->doc);

	return section ? weft_json_get(root, section) : root;
}

/* Refuses unknown keys in a section, or with NULL at the top level. */
static int check_names(const struct weft_config *config, const char *section,
		       struct weft_error *err)
{
	const char *names[WEFT_DIM(keys) + MAX_SERVICES + 1] = {NULL};
	size_t count = 0;

	for (const struct key *key = keys; key < keys + WEFT_DIM(keys); key++) {
		if (section && key->section && strcmp(key->section, section) == 0)
			names[count++] = key->name;
		else if (!section && !weft_text_listed(key->section ?: key->name, names))
			names[count++] = key->section ?: key->name;
	}
	for (const struct weft_service *service = services_first();
	     service && !section && count < WEFT_DIM(names) - 1; service = service->next)
		if (service->section)
			names[count++] = service->section;
	return weft_json_object(section_of(config, section), names, err);
}

static int read_key(struct weft_config *config, const struct key *key, struct weft_error *err)
{
	struct weft_json value = weft_json_get(section_of(config, key->section), key->name);
	struct weft_json_doc *fallback;
	int rc;

	if (weft_json_present(value))
		return key->read(config, key, value, err);
	fallback = weft_json_parse("default", key->fallback, err);
	rc = fallback ? key->read(config, key, weft_json_root(fallback), err) : -ENOMEM;
	weft_json_free(fallback);
	return rc;
}

/* What a range cannot say. */
static int check_limits(struct weft_engine_params *engine, struct weft_json limits,
			struct weft_error *err)
{
	struct weft_json per_switch = weft_json_get(limits, "switch_transactions");

	if (engine->max_xids & (engine->max_xids - 1))
		return weft_json_fail(weft_json_get(limits, "xids"), err,
				      "%u is not a power of two", engine->max_xids);
	if (engine->max_switch_transactions <= engine->max_transactions)
		return 0;
	if (weft_json_present(per_switch))
		return weft_json_fail(per_switch, err,
				      "%u is more than the limit on transactions, %u",
				      engine->max_switch_transactions, engine->max_transactions);
	engine->max_switch_transactions = engine->max_transactions;
	return 0;
}

/* One late probe must not take a link away. */
static int check_topology(const struct weft_engine_params *engine, struct weft_json topology,
			  struct weft_error *err)
{
	if (engine->link_timeout >= 2 * engine->probe_interval)
		return 0;
	return weft_json_fail(topology, err,
			      "link_timeout_ms must be at least twice probe_interval_ms");
}

int weft_config_read_keys(struct weft_config *config, struct weft_error *err)
{
	if (check_names(config, NULL, err))
		return -EINVAL;
	for (const struct key *key = keys; key < keys + WEFT_DIM(keys); key++)
		if ((key->section && check_names(config, key->section, err)) ||
		    read_key(config, key, err))
			return -EINVAL;
	if (check_topology(&config->engine, section_of(config, "topology"), err))
		return -EINVAL;
	return check_limits(&config->engine, section_of(config, "limits"), err);
}

struct weft_json weft_config_modules(const struct weft_json_doc *doc)
{
	return weft_json_get(weft_json_root(doc), "modules");
}
