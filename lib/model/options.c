/* Reads where RESTCONF and the bus are to be, and what guards them. */
#include "config_keys.h"
#include "model.h"

#define HOUR_MS 3600000

static const char *const keys[] = {"certificate", "key",     "token_file", "client_ca", "rest",
				   "bus",	  "poll_ms", "bus_remote", NULL};

/* Weft's other listeners take * and localhost, which the agent does not. */
static int set_address(struct options *options, const char *text, struct weft_error *err)
{
	const char *port = strrchr(text, ':');
	const char *host = text;
	int len;

	if (weft_config_check_address(text, err))
		return -EINVAL;
	if (strncmp(text, "*:", strlen("*:")) == 0)
		host = "0.0.0.0";
	else if (strncasecmp(text, "localhost:", strlen("localhost:")) == 0)
		host = "127.0.0.1";
	len = host == text ? (int)(port - text) : (int)strlen(host);
	snprintf(options->address, sizeof(options->address), "%.*s%s", len, host,
		 strcmp(port, ":*") == 0 ? ":0" : port);
	options->rest.address = options->address;
	return 0;
}

static int read_text(struct weft_json value, const char **text, struct weft_error *err)
{
	return weft_json_is_null(value) ? 0 : weft_json_string(value, text, err);
}

static int read_rest(struct options *options, struct weft_json section,
		     const struct weft_config *config, struct weft_error *err)
{
	struct weft_json value = weft_json_get(section, "rest");
	struct weft_toy_error fault;
	const char *address = NULL;

	for (size_t i = 0; i < WEFT_DIM(options->files); i++)
		if (weft_json_path(weft_json_get(section, keys[i]), config->path,
				   &options->files[i], err))
			return -EINVAL;
	options->rest = (struct weft_toy_rest){.certificate_file = options->files[0],
					       .key_file = options->files[1],
					       .token_file = options->files[2],
					       .client_ca_file = options->files[3]};
	if (read_text(value, &address, err))
		return -EINVAL;
	if (config->rest)
		address = config->rest;
	if (!address)
		return 0;
	if (set_address(options, address, err) == 0) {
		if (weft_toy_check_rest(&options->rest, &fault) == 0)
			return 0;
		weft_fail(err, -EINVAL, "%s", fault.text);
	}
	return config->rest ? weft_fail_within(err, -EINVAL, "--rest")
			    : weft_json_blame(value, err);
}

static int read_bus(struct weft_toy_bus *bus, struct weft_json section, struct weft_error *err)
{
	struct weft_json value = weft_json_get(section, "bus");
	struct weft_toy_error fault;
	uint64_t poll_ms = 0;

	if (read_text(value, &bus->endpoint, err) ||
	    weft_json_uint(weft_json_get(section, "poll_ms"), 1, HOUR_MS, &poll_ms, err) ||
	    weft_json_bool(weft_json_get(section, "bus_remote"), &bus->allow_remote, err))
		return -EINVAL;
	bus->poll_ms = poll_ms;
	if (bus->endpoint && weft_toy_check_bus(bus, &fault))
		return weft_json_fail(value, err, "%s", fault.text);
	return 0;
}

int options_read(struct options *options, struct weft_json section,
		 const struct weft_config *config, struct weft_error *err)
{
	*options = (struct options){0};
	if (weft_json_object(section, keys, err) || read_rest(options, section, config, err))
		return -EINVAL;
	return read_bus(&options->bus, section, err);
}

void options_free(struct options *options)
{
	for (size_t i = 0; i < WEFT_DIM(options->files); i++)
		free(options->files[i]);
}
