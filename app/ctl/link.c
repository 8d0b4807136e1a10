/* The connection to DPDK's telemetry socket. A request is one packet, and so is its reply. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "ctl.h"
#include "weft_buffer.h"

#define DEFAULT_TIMEOUT 10
#define REQUEST_LEN 1024
#define GREETING_LEN 1024
#define LONGEST_REPLY (16 << 20)

static struct sockaddr_un address = {.sun_family = AF_UNIX};
static int fd = -1;
static size_t reply_room;

/* Where the EAL puts its files. The second is that of the systemd unit, while it runs. */
static const char *runtime_folder(void)
{
	if (getenv("RUNTIME_DIRECTORY"))
		return getenv("RUNTIME_DIRECTORY");
	if (access("/run/weft/dpdk", X_OK) == 0)
		return "/run/weft";
	return getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR") ?: "/tmp";
}

static void find_socket(void)
{
	char *path = address.sun_path;
	size_t size = sizeof(address.sun_path);
	char instance[16] = "";
	int len;

	if (options.instance)
		snprintf(instance, sizeof(instance), ":%u", options.instance);
	if (options.socket)
		len = snprintf(path, size, "%s", options.socket);
	else
		len = snprintf(path, size, "%s/dpdk/%s/dpdk_telemetry.v2%s", runtime_folder(),
			       options.file_prefix, instance);
	if (len < 0 || (size_t)len >= size)
		quit(STATUS_USAGE, "the path of the socket is too long: %s...", path);
}

static void set_timeout(int by_default)
{
	const struct timeval limit = {.tv_sec = options.timeout < 0 ? by_default : options.timeout};

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
}

/* DPDK passes on bytes that are not UTF-8, and cuts texts in the middle of a character. */
static json_t *parse(char *text, size_t len)
{
	json_t *value = json_loadb(text, len, 0, NULL);

	for (size_t i = 0; i < len && !value; i++)
		if ((unsigned char)text[i] < ' ' || (unsigned char)text[i] > '~')
			text[i] = '?';
	return value ? value : json_loadb(text, len, 0, NULL);
}

static json_t *receive(size_t room, const char *if_closed)
{
	char *text = malloc(room);
	json_t *value;
	ssize_t len;

	if (!text)
		quit(STATUS_REFUSED, "out of memory");
	do
		len = recv(fd, text, room, 0);
	while (len < 0 && errno == EINTR);
	if (len <= 0)
		quit(STATUS_NO_ANSWER, "the engine at %s %s", address.sun_path,
		     len < 0 && errno == EAGAIN ? "has not answered in time; see --timeout"
						: if_closed);
	value = parse(text, len);
	free(text);
	if (!json_is_object(value))
		quit(STATUS_NO_ANSWER, "what comes from %s is not DPDK's telemetry",
		     address.sun_path);
	return value;
}

static void open_link(void)
{
	json_t *greeting;

	find_socket();
	fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	set_timeout(DEFAULT_TIMEOUT);
	if (fd < 0 || connect(fd, (const struct sockaddr *)&address, sizeof(address)))
		quit(STATUS_NO_ANSWER,
		     "cannot connect to %s: %s. Run as weftd's user, with its RUNTIME_DIRECTORY; "
		     "or give --file-prefix, --instance or --socket",
		     address.sun_path, strerror(errno));
	greeting = receive(GREETING_LEN, "takes no more telemetry clients");
	reply_room = json_integer_value(json_object_get(greeting, "max_output_len"));
	json_decref(greeting);
	if (reply_room < GREETING_LEN || reply_room > LONGEST_REPLY)
		quit(STATUS_NO_ANSWER, "%s is not DPDK's telemetry socket", address.sun_path);
}

static json_t *exchange(const char *command, const char *parameter, int timeout)
{
	char request[REQUEST_LEN];
	int len = snprintf(request, sizeof(request), "%s%s%s", command,
			   parameter && *parameter ? "," : "", parameter ?: "");
	json_t *reply;
	json_t *value;

	if (len <= 0 || len >= REQUEST_LEN)
		quit(STATUS_USAGE, "DPDK takes a request of 1 to %d bytes", REQUEST_LEN - 1);
	if (fd < 0)
		open_link();
	set_timeout(timeout);
	if (send(fd, request, len, MSG_NOSIGNAL) != len)
		quit(STATUS_NO_ANSWER, "cannot write to %s: %s", address.sun_path, strerror(errno));
	reply = receive(reply_room, "has gone without an answer");
	value = json_incref(json_object_iter_value(json_object_iter(reply)));
	json_decref(reply);
	return json_is_null(value) ? NULL : value;
}

json_t *ask(const char *command, const char *parameter)
{
	return exchange(command, parameter, DEFAULT_TIMEOUT);
}

json_t *demand(const char *command, const char *parameter, const char *refusal)
{
	json_t *value = ask(command, parameter);

	if (value)
		return value;
	if (!ask("/weft/info", NULL))
		quit(STATUS_NO_ANSWER, "the program at %s is not weftd, or is starting or stopping",
		     address.sun_path);
	if (parameter && *parameter && refusal)
		quit(STATUS_REFUSED, "%s: %s", parameter, refusal);
	if (refusal)
		quit(STATUS_REFUSED, "%s", refusal);
	quit(STATUS_REFUSED, "the engine has refused %s", command);
}

static void gather(json_t *all, json_t *page)
{
	const char *key;
	json_t *value;

	json_object_foreach(page, key, value) {
		json_t *earlier = json_object_get(all, key);

		if (json_is_array(earlier) ? json_array_extend(earlier, value)
					   : json_object_set(all, key, value))
			quit(STATUS_REFUSED, "out of memory");
	}
}

json_t *demand_all(const char *command, const char *refusal)
{
	json_t *all = json_object();
	char first[32] = "";

	do {
		json_t *page = demand(command, first, refusal);
		const json_t *next = json_object_get(page, "next");

		if (json_is_integer(next))
			snprintf(first, sizeof(first), "%lld", json_integer_value(next));
		else
			snprintf(first, sizeof(first), "%s", text_of(page, "next"));
		if (first[0])
			json_object_del(page, "next");
		gather(all, page);
		json_decref(page);
	} while (first[0]);
	return all;
}

json_t *unless_error(json_t *reply)
{
	static const char label[] = "error: ";
	const char *text = json_string_value(reply);

	if (text && strncmp(text, label, strlen(label)) == 0)
		quit(STATUS_REFUSED, "%s", text + strlen(label));
	return reply;
}

json_t *demand_text(const char *command, const char *parameter)
{
	json_t *page = unless_error(demand(command, parameter, NULL));
	struct weft_buffer text = {0};
	json_t *value;

	while (page) {
		const json_t *pieces = json_object_get(page, "json");
		json_int_t next = json_integer_value(json_object_get(page, "next"));
		char ticket[24];

		for (size_t i = 0; i < json_array_size(pieces); i++)
			weft_buffer_put(&text, json_string_value(json_array_get(pieces, i)),
					json_string_length(json_array_get(pieces, i)));
		json_decref(page);
		snprintf(ticket, sizeof(ticket), "%lld", next);
		page = next ? unless_error(demand("/weft/next", ticket, NULL)) : NULL;
	}
	value = json_loadb((const char *)text.memory, weft_buffer_len(&text), JSON_DECODE_ANY,
			   NULL);
	weft_buffer_free(&text);
	if (!value)
		quit(STATUS_NO_ANSWER, "the pages of %s do not make JSON", command);
	return value;
}

static json_t *act_within(const char *command, const char *const *parameters, int timeout)
{
	char *joined = join_words((char *const *)parameters, ',');
	json_t *reply = unless_error(exchange(command, joined, timeout));

	free(joined);
	if (!json_is_string(reply))
		quit(STATUS_NO_ANSWER, "the program at %s is stopping, or does not know %s",
		     address.sun_path, command);
	return reply;
}

json_t *act(const char *command, const char *const *parameters)
{
	return act_within(command, parameters, DEFAULT_TIMEOUT);
}

json_t *act_at_length(const char *command, const char *const *parameters)
{
	return act_within(command, parameters, 0);
}
