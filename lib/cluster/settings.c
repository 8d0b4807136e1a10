/* The section "migration" of the configuration file. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "migration.h"
#include "weft_text.h"

#define DEFAULT_SWITCH_PORT 6634
#define DEFAULT_TIMEOUT_MS 5000
#define DEFAULT_BUFFER_BYTES (16 << 20)

static int check_link(const struct settings *settings, const char *uri, struct weft_error *err)
{
	if (strlen(uri) >= URI_LEN ||
	    (strncmp(uri, "tcp:", 4) != 0 && strncmp(uri, "tls:", 4) != 0))
		return weft_fail(err, -EINVAL,
				 "'%.80s' is not tcp:ADDRESS:PORT or tls:ADDRESS:PORT", uri);
	if (weft_net_is_tls(uri) && !settings->tls.certificate)
		return weft_fail(err, -EINVAL, "%s needs the files in migration.tls", uri);
	if (!weft_net_is_tls(uri) && !weft_net_is_loopback(uri))
		return weft_fail(
			err, -EPERM,
			"%s is off loopback, where instances must authenticate each other; "
			"use tls:",
			uri);
	return 0;
}

int settings_check_peer(const struct settings *settings, const char *uri, struct weft_error *err)
{
	return weft_net_check_target(uri, err) ? -EINVAL : check_link(settings, uri, err);
}

int settings_find_peer(const struct settings *settings, const char *uri)
{
	for (unsigned int i = 0; i < settings->peer_count; i++)
		if (strcmp(settings->peers[i], uri) == 0)
			return i;
	return -1;
}

int settings_switch_uri(const struct settings *settings, const char *address, char uri[URI_LEN],
			struct weft_error *err)
{
	int head = strcspn(settings->via, ",");

	if (strlen(address) >= ADDRESS_LEN || strchr(address, ',') ||
	    snprintf(uri, URI_LEN, "%.*s:%s%s", head, settings->via, address,
		     settings->via + head) >= URI_LEN)
		return weft_fail(err, -EINVAL, "'%.80s' is not ADDRESS:PORT", address);
	return weft_net_check_target(uri, err);
}

int weft_migration_read_tls(struct weft_tls_files *files, struct weft_json tls,
			    const struct weft_config *config, struct weft_error *err)
{
	static const char *const keys[] = {"certificate", "key", "ca", NULL};
	char **paths[] = {&files->certificate, &files->key, &files->ca};

	if (!weft_json_present(tls))
		return 0;
	if (weft_json_object(tls, keys, err))
		return -EINVAL;
	for (size_t i = 0; i < WEFT_DIM(paths); i++)
		if (weft_json_require(tls, keys[i], err) ||
		    weft_json_path(weft_json_get(tls, keys[i]), config->path, paths[i], err))
			return -EINVAL;
	return weft_net_check_tls(files, NULL, 0, err) ? weft_json_blame(tls, err) : 0;
}

static int read_addresses(struct settings *settings, struct weft_json section,
			  struct weft_error *err)
{
	struct weft_json advertise = weft_json_get(section, "advertise");
	struct weft_json listen = weft_json_get(section, "listen");

	if (weft_json_require(section, "listen", err) ||
	    weft_json_string(listen, &settings->listen, err) ||
	    weft_json_string(advertise, &settings->advertise, err))
		return -EINVAL;
	if (weft_net_check_listen(settings->listen, err) ||
	    check_link(settings, settings->listen, err))
		return weft_json_blame(listen, err);
	if (settings->advertise)
		return settings_check_peer(settings, settings->advertise, err)
			       ? weft_json_blame(advertise, err)
			       : 0;
	if (strstr(settings->listen, ":0.0.0.0:") || strstr(settings->listen, ":[::]:") ||
	    strstr(settings->listen, ":*:"))
		return weft_json_fail(listen, err,
				      "others cannot connect to this address; add \"advertise\"");
	return 0;
}

static int read_peers(struct settings *settings, struct weft_json peers, struct weft_error *err)
{
	if (weft_json_array(peers, err))
		return -EINVAL;
	if (weft_json_count(peers) > MAX_PEERS)
		return weft_json_fail(peers, err, "there may be %d; for more, use a cluster",
				      MAX_PEERS);
	for (size_t i = 0; i < weft_json_count(peers); i++) {
		const char *uri = "";

		if (weft_json_string(weft_json_at(peers, i), &uri, err))
			return -EINVAL;
		if (settings_check_peer(settings, uri, err))
			return weft_json_blame(weft_json_at(peers, i), err);
		/* All instances may have the same list. */
		if (strcmp(uri, settings->advertise ?: settings->listen) != 0 &&
		    settings_find_peer(settings, uri) < 0)
			settings->peers[settings->peer_count++] = uri;
	}
	return 0;
}

/* By default switches are dialled by the way that they come in: the first listener's. */
static int read_via(struct settings *settings, struct weft_json via,
		    const struct weft_config *config, struct weft_error *err)
{
	const char *listener = config->listen[0];
	const char *options = listener + strcspn(listener, ",");
	const char *end = strncmp(listener, "dpdk", 4) == 0
				  ? memrchr(listener, ':', options - listener)
				  : strchr(listener, ':');
	const char *given = NULL;
	char uri[URI_LEN];

	if (weft_json_string(via, &given, err))
		return -EINVAL;
	if (given)
		snprintf(settings->via, sizeof(settings->via), "%s", given);
	else if (end)
		snprintf(settings->via, sizeof(settings->via), "%.*s%s", (int)(end - listener),
			 listener, options);
	if (given && settings_switch_uri(settings, "192.0.2.254:6634", uri, err))
		return weft_json_blame(via, err);
	return 0;
}

static int read_switches(struct settings *settings, struct weft_json switches,
			 struct weft_error *err)
{
	if (weft_json_object(switches, NULL, err))
		return -EINVAL;
	settings->switches = calloc(weft_json_count(switches) + 1, sizeof(*settings->switches));
	if (!settings->switches)
		return weft_fail(err, -ENOMEM, "out of memory");
	for (size_t i = 0; i < weft_json_count(switches); i++) {
		struct switch_address *entry = &settings->switches[i];
		struct weft_json value = weft_json_at(switches, i);
		const char *address = "";
		char uri[URI_LEN];

		if (weft_json_string(value, &address, err))
			return -EINVAL;
		if (weft_text_dpid(value.key, &entry->dpid, err) ||
		    settings_switch_uri(settings, address, uri, err))
			return weft_json_blame(value, err);
		for (size_t earlier = 0; earlier < i; earlier++)
			if (settings->switches[earlier].dpid == entry->dpid)
				return weft_json_fail(value, err, "this switch is named twice");
		snprintf(entry->address, sizeof(entry->address), "%s", address);
		settings->switch_count++;
	}
	return 0;
}

int settings_read(struct settings *settings, struct weft_json section,
		  const struct weft_config *config, struct weft_error *err)
{
	static const char *const keys[] = {"listen",	   "advertise", "peers",      "tls",
					   "switch_port",  "switches",	"switch_via", "timeout_ms",
					   "buffer_bytes", NULL};
	uint64_t timeout_ms = DEFAULT_TIMEOUT_MS;

	*settings = (struct settings){.switch_port = DEFAULT_SWITCH_PORT,
				      .hold_limit = DEFAULT_BUFFER_BYTES};
	if (!weft_json_present(section) || weft_json_is_null(section))
		return 0;
	if (weft_json_object(section, keys, err) ||
	    weft_migration_read_tls(&settings->tls, weft_json_get(section, "tls"), config, err) ||
	    read_addresses(settings, section, err) ||
	    read_peers(settings, weft_json_get(section, "peers"), err) ||
	    read_via(settings, weft_json_get(section, "switch_via"), config, err) ||
	    read_switches(settings, weft_json_get(section, "switches"), err) ||
	    weft_json_uint(weft_json_get(section, "switch_port"), 1, UINT16_MAX,
			   &settings->switch_port, err) ||
	    weft_json_uint(weft_json_get(section, "timeout_ms"), 10, 3600000, &timeout_ms, err) ||
	    weft_json_uint(weft_json_get(section, "buffer_bytes"), 1024, 1 << 30,
			   &settings->hold_limit, err))
		return -EINVAL;
	settings->timeout = timeout_ms * WEFT_MS;
	return 0;
}

void settings_free(struct settings *settings)
{
	free(settings->tls.certificate);
	free(settings->tls.key);
	free(settings->tls.ca);
	free(settings->switches);
	*settings = (struct settings){0};
}
