/* Checks and stores the values that both a flag and a key of the file can give. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/un.h>

#include "config_keys.h"
#include "weft_stream.h"
#include "weft_text.h"

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

/* A copy without surrounding blanks, and with its scheme in lower case. */
static char *copy_uri(const char *text)
{
	const char *start = text + strspn(text, WEFT_TEXT_BLANKS);
	char *uri = strndup(start, weft_text_trimmed_len(start));

	for (char *c = uri; c && *c && *c != ':'; c++)
		*c = tolower((unsigned char)*c);
	return uri;
}

static int check_host(const char *text, size_t len, struct weft_error *err)
{
	char host[256] = "";
	uint8_t ipv6[16];
	uint32_t ipv4;

	if (len == 0 || len >= sizeof(host))
		return weft_fail(err, -EINVAL, "the host is %s", len ? "too long" : "missing");
	memcpy(host, text, len);
	if (host[0] == '[' && host[len - 1] == ']') {
		host[len - 1] = '\0';
		host[strcspn(host, "%")] = '\0';
		return weft_text_ipv6(host + 1, ipv6, NULL, err);
	}
	if (strspn(host, DIGITS ".") == len)
		return weft_text_ipv4(host, &ipv4, NULL, err);
	if (strcmp(host, "*") == 0 || strspn(host, LETTERS DIGITS ".-_") == len)
		return 0;
	return weft_fail(err, -EINVAL,
			 "'%s' is not a name, an IPv4 address or an IPv6 address in brackets",
			 host);
}

int weft_config_check_address(const char *address, struct weft_error *err)
{
	const char *colon = strrchr(address, ':');
	const char *port = colon ? colon + 1 : "";
	uint64_t number;

	if (!*port || strchr(port, ']'))
		return weft_fail(err, -EINVAL, "'%.100s' has no port; write HOST:PORT", address);
	if (strcmp(port, "*") != 0 &&
	    (port[strspn(port, DIGITS)] || weft_text_uint(port, 0, UINT16_MAX, &number, err)))
		return weft_fail(err, -EINVAL, "'%.64s' is not a port from 0 to 65535", port);
	return check_host(address, colon - address, err);
}

static int check_endpoint(const char *endpoint, struct weft_error *err)
{
	const size_t longest_path = sizeof(((struct sockaddr_un *)NULL)->sun_path) - 1;
	const size_t scheme = strlen("tcp://");

	if (strncmp(endpoint, "tcp://", scheme) == 0)
		return weft_config_check_address(endpoint + scheme, err);
	if (strncmp(endpoint, "ipc://", scheme) != 0)
		return weft_fail(err, -EINVAL,
				 "'%.100s' is not tcp://HOST:PORT, ipc://PATH or none", endpoint);
	if (!endpoint[scheme] || strlen(endpoint + scheme) > longest_path)
		return weft_fail(err, -EINVAL, "ipc:// needs a path of 1 to %zu bytes",
				 longest_path);
	return 0;
}

int weft_config_set_endpoint(char **endpoint, const char *text, struct weft_error *err)
{
	free(*endpoint);
	*endpoint = copy_uri(text);
	if (!*endpoint)
		return weft_fail(err, -ENOMEM, "out of memory");
	if (strcmp(*endpoint, "none") != 0)
		return check_endpoint(*endpoint, err);
	free(*endpoint);
	*endpoint = NULL;
	return 0;
}

int weft_config_set_backends(struct weft_config *config, const char *text, struct weft_error *err)
{
	return weft_config_set_endpoint(&config->backends, text, err);
}

static int add_uri(char **uris, unsigned int *count, const char *text, struct weft_error *err)
{
	char *uri;

	if (*count == WEFT_CONFIG_MAX_LISTEN)
		return weft_fail(err, -EINVAL, "more listeners than the limit of %d",
				 WEFT_CONFIG_MAX_LISTEN);
	uri = copy_uri(text);
	if (!uri)
		return weft_fail(err, -ENOMEM, "out of memory");
	uris[(*count)++] = uri;
	return weft_net_check_listen(uri, err);
}

int weft_config_add_listen(struct weft_config *config, const char *text, struct weft_error *err)
{
	return add_uri(config->listen, &config->listen_count, text, err);
}

int weft_config_add_netide(struct weft_config *config, const char *text, struct weft_error *err)
{
	return add_uri(config->netide.listen, &config->netide.listen_count, text, err);
}

void weft_config_clear_netide(struct weft_config *config)
{
	while (config->netide.listen_count)
		free(config->netide.listen[--config->netide.listen_count]);
}

void weft_config_clear_listen(struct weft_config *config)
{
	while (config->listen_count)
		free(config->listen[--config->listen_count]);
}

int weft_config_set_composition(struct weft_config *config, const char *text,
				struct weft_error *err)
{
	free(config->composition);
	config->composition = strdup(text);
	return config->composition ? 0 : weft_fail(err, -ENOMEM, "out of memory");
}

int weft_config_set_log_level(struct weft_config *config, const char *text, struct weft_error *err)
{
	int level = weft_text_choice(text, weft_log_levels, "level", err);

	if (level < 0)
		return level;
	config->log_level = level;
	return 0;
}
