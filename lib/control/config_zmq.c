/* Reads the sections `tools` and `curve`, and the key files that the latter names. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "config_keys.h"
#include "weft_file.h"
#include "weft_text.h"

#define MAX_KEY_FILE_SIZE 65536
#define Z85                                                              \
	"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" \
	".-:+=^!/*?&<>()[]{}@%$#"

const char *const weft_tool_socket_names[] = {"bus", "inject", "management", NULL};

static int read_endpoint(char **endpoint, const char *usual, struct weft_json value,
			 struct weft_error *err)
{
	const char *text = usual;
	bool on = false;

	if (weft_json_is_string(value))
		weft_json_string(value, &text, err);
	else if (!weft_json_is_null(value) && weft_json_bool(value, &on, err))
		return weft_json_fail(value, err, "expected true, false or an endpoint");
	else if (!on)
		return 0;
	return weft_config_set_endpoint(endpoint, text, err) ? weft_json_blame(value, err) : 0;
}

int weft_config_read_tools(struct weft_config *config, struct weft_json value,
			   struct weft_error *err)
{
	/* NetIDE's ports. */
	static const char *const usual[] = {"tcp://127.0.0.1:5557", "tcp://127.0.0.1:5558",
					    "tcp://127.0.0.1:5556"};

	if (weft_json_object(value, weft_tool_socket_names, err))
		return -EINVAL;
	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		if (read_endpoint(&config->zmq.tools[i], usual[i],
				  weft_json_get(value, weft_tool_socket_names[i]), err))
			return -EINVAL;
	return 0;
}

/* Looks for the line `NAME = "KEY"` of a ZeroMQ certificate. */
static bool find_key(char *text, const char *name, char key[WEFT_CURVE_KEY_SIZE])
{
	for (char *line; (line = strsep(&text, "\n"));) {
		line += strspn(line, WEFT_TEXT_BLANKS);
		if (strncmp(line, name, strlen(name)) != 0)
			continue;
		line += strcspn(line, "\"");
		if (!*line || strspn(line + 1, Z85) != WEFT_CURVE_KEY_SIZE - 1)
			return false;
		snprintf(key, WEFT_CURVE_KEY_SIZE, "%s", line + 1);
		return true;
	}
	return false;
}

/* Takes the key `name` from the file that the member `key_file` of `object` names. */
static int read_key_file(const struct weft_config *config, struct weft_json object,
			 const char *name, char key[WEFT_CURVE_KEY_SIZE], struct weft_error *err)
{
	struct weft_json value = weft_json_get(object, "key_file");
	const char *slash = strrchr(config->path, '/');
	const char *given = "";
	char path[PATH_MAX];
	bool found;
	size_t len;
	char *text;

	if (weft_json_require(object, "key_file", err) || weft_json_string(value, &given, err))
		return -EINVAL;
	snprintf(path, sizeof(path), "%.*s%s",
		 slash && *given != '/' ? (int)(slash + 1 - config->path) : 0, config->path, given);
	text = weft_file_read(path, MAX_KEY_FILE_SIZE, &len, err);
	if (!text)
		return weft_json_blame(value, err);
	found = find_key(text, name, key);
	explicit_bzero(text, len);
	free(text);
	return found ? 0
		     : weft_json_fail(value, err,
				      "%s has no line %s = \"...\" with 40 characters of Z85", path,
				      name);
}

static int read_rights(struct weft_curve_client *client, struct weft_json value,
		       struct weft_error *err)
{
	struct weft_json tools = weft_json_get(value, "tools");
	const char *text = "";

	client->modules = weft_json_get(value, "modules");
	if (weft_json_array(client->modules, err) || weft_json_array(tools, err))
		return -EINVAL;
	for (size_t i = 0; i < weft_json_count(client->modules); i++)
		if (weft_json_string(weft_json_at(client->modules, i), &text, err))
			return -EINVAL;
	for (size_t i = 0; i < weft_json_count(tools); i++) {
		int socket;

		if (weft_json_string(weft_json_at(tools, i), &text, err))
			return -EINVAL;
		socket = weft_text_choice(text, weft_tool_socket_names, "socket", err);
		if (socket < 0)
			return weft_json_blame(weft_json_at(tools, i), err);
		client->tools |= 1U << socket;
	}
	if (weft_json_bool(weft_json_get(value, "shim"), &client->shim, err))
		return -EINVAL;
	if (!client->shim && !client->tools && !weft_json_count(client->modules))
		return weft_json_fail(value, err,
				      "a client needs \"modules\", \"tools\" or \"shim\"");
	return 0;
}

static int add_client(struct weft_config *config, struct weft_json value, struct weft_error *err)
{
	static const char *const names[] = {"key_file", "modules", "tools", "shim", NULL};
	struct weft_curve_client *client = &config->zmq.clients[config->zmq.client_count++];

	if (weft_json_object(value, names, err) ||
	    read_key_file(config, value, "public-key", client->key, err))
		return -EINVAL;
	for (const struct weft_curve_client *other = config->zmq.clients; other < client; other++)
		if (strcmp(other->key, client->key) == 0)
			return weft_json_fail(value, err, "an earlier client has the same key");
	return read_rights(client, value, err);
}

int weft_config_read_curve(struct weft_config *config, struct weft_json value,
			   struct weft_error *err)
{
	static const char *const names[] = {"key_file", "clients", NULL};
	struct weft_json clients = weft_json_get(value, "clients");

	if (weft_json_is_null(value))
		return 0;
	if (weft_json_object(value, names, err) || weft_json_array(clients, err) ||
	    read_key_file(config, value, "secret-key", config->zmq.secret_key, err))
		return -EINVAL;
	config->zmq.clients = calloc(weft_json_count(clients) + 1, sizeof(*config->zmq.clients));
	if (!config->zmq.clients)
		return weft_fail(err, -ENOMEM, "out of memory");
	for (size_t i = 0; i < weft_json_count(clients); i++)
		if (add_client(config, weft_json_at(clients, i), err))
			return -EINVAL;
	return 0;
}

void weft_config_free_zmq(struct weft_config *config)
{
	for (unsigned int i = 0; i < WEFT_TOOL_SOCKETS; i++)
		free(config->zmq.tools[i]);
	free(config->zmq.clients);
}
