/* Turns a module's HOST:PORT, and its settings, into the URI that the workers connect to. */
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "controller.h"
#include "weft_text.h"

#define HOST_LEN 128

struct place {
	char host[HOST_LEN]; /* with no brackets */
	uint64_t port;
	bool tls;
	char name[HOST_LEN]; /* the host as it was written, unless that is an address */
};

/* From "HOST:PORT", which options may follow. */
static int split(const char *text, struct place *place, struct weft_error *err)
{
	char copy[URI_LEN];
	char *colon;
	bool bracketed = text[0] == '[';

	snprintf(copy, sizeof(copy), "%.*s", (int)strcspn(text, ","), text);
	colon = strrchr(copy, ':');
	if (!colon || colon == copy || (bracketed && colon[-1] != ']') ||
	    (!bracketed && colon != strchr(copy, ':')) || colon - copy >= HOST_LEN)
		return weft_fail(err, -EINVAL,
				 "expected a host and a port, as in tcp:127.0.0.1:6633 or "
				 "tcp:[::1]:6633");
	snprintf(place->host, sizeof(place->host), "%.*s", (int)(colon - copy) - 2 * bracketed,
		 copy + bracketed);
	if (weft_text_uint(colon + 1, 1, UINT16_MAX, &place->port, err) < 0)
		return weft_fail_within(err, -EINVAL, "port");
	return 0;
}

/* Replaces the host by its address, an IPv4 one if it has any. Returns getaddrinfo()'s result. */
static int resolve(struct place *place, bool names)
{
	const struct addrinfo hints = {.ai_socktype = SOCK_STREAM,
				       .ai_flags = names ? 0 : AI_NUMERICHOST};
	const char *host = strcmp(place->host, "localhost") == 0 ? "127.0.0.1" : place->host;
	const struct addrinfo *best;
	struct addrinfo *list;
	int error = getaddrinfo(host, NULL, &hints, &list);

	if (error)
		return error;
	for (best = list; best->ai_family != AF_INET && best->ai_next;)
		best = best->ai_next;
	error = getnameinfo(best->ai_addr, best->ai_addrlen, place->host, sizeof(place->host), NULL,
			    0, NI_NUMERICHOST);
	freeaddrinfo(list);
	return error;
}

/* Whether it is one of this machine's addresses. */
static bool is_local(const char *host)
{
	struct addrinfo *found;
	bool bound;
	int fd;

	if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found))
		return false;
	fd = socket(found->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bound = fd >= 0 && bind(fd, found->ai_addr, found->ai_addrlen) == 0;
	if (fd >= 0)
		close(fd);
	freeaddrinfo(found);
	return bound;
}

static bool is_any(const char *host)
{
	return strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0;
}

static bool listens_at(const char *listener, const struct place *place)
{
	const char *address = strchr(listener, ':') + 1;
	bool on_port = strncmp(listener, "dpdk", strlen("dpdk")) == 0;
	struct weft_error ignored;
	struct place own;

	if (split(on_port ? strchr(address, ':') + 1 : address, &own, &ignored))
		return false;
	own.host[strcspn(own.host, "/")] = '\0';
	if (own.port != place->port || resolve(&own, false))
		return false;
	return strcmp(own.host, place->host) == 0 ||
	       (!on_port && (is_any(own.host) || is_any(place->host)) && is_local(place->host));
}

static int refuse_own(const struct weft_config *config, const struct weft_net *net,
		      const struct place *place, struct weft_error *err)
{
	for (unsigned int i = 0; i < config->listen_count; i++) {
		const char *listener = net ? weft_net_listener(net, i) : config->listen[i];

		if (listens_at(listener, place))
			return weft_fail(
				err, -EINVAL,
				"this address is Weft's own listener, %s; have the controller "
				"listen on another port",
				listener);
	}
	return 0;
}

static int write_uri(const struct place *place, struct weft_json settings, char uri[URI_LEN],
		     struct weft_error *err)
{
	static const char *const keys[] = {"via", "name", NULL};
	struct weft_json setting = weft_json_get(settings, "via");
	bool v6 = strchr(place->host, ':');
	const char *name = place->tls ? place->name : "";
	const char *via = place->tls ? "tls" : "tcp";
	size_t scheme, head;

	if (weft_json_object(settings, keys, err) || weft_json_string(setting, &via, err) ||
	    weft_json_string(weft_json_get(settings, "name"), &name, err))
		return -EINVAL;
	if (*name && !place->tls)
		return weft_fail(err, -EINVAL, "the setting \"name\" is for a tls: module");
	scheme = strcspn(via, ":,");
	head = strcspn(via, ",");
	snprintf(uri, URI_LEN, "%.*s%s%.*s:%s%s%s:%u%s%s%s", (int)scheme, via,
		 place->tls && weft_json_present(setting) ? "+tls" : "", (int)(head - scheme),
		 via + scheme, v6 ? "[" : "", place->host, v6 ? "]" : "", (unsigned int)place->port,
		 via + head, *name ? ",name=" : "", name);
	if (weft_net_check_target(uri, err) == 0)
		return 0;
	return weft_json_present(setting) ? weft_json_blame(setting, err) : -EINVAL;
}

int controller_uri(const struct weft_link_request *request, const struct weft_net *net,
		   char uri[URI_LEN], struct weft_error *err)
{
	struct place place = {
		.tls = strncasecmp(request->address, TLS_PREFIX, strlen(TLS_PREFIX)) == 0};
	int error;

	if (strchr(request->address, ','))
		return weft_fail(err, -EINVAL, "options belong in the module's setting \"via\"");
	if (split(request->address + (place.tls ? strlen(TLS_PREFIX) : 0), &place, err))
		return -EINVAL;
	if (place.tls && !request->config->engine.tls.certificate)
		return weft_fail(
			err, -EINVAL,
			"TLS needs tls.certificate, tls.key and tls.ca in the file of --config");
	if (place.host[strspn(place.host, "0123456789.")] && !strchr(place.host, ':'))
		memcpy(place.name, place.host, sizeof(place.name));
	error = resolve(&place, net != NULL);
	/* Only a name, which a check does not look up; and not a mistyped address. */
	if (error && !net && *place.name) {
		snprintf(place.host, sizeof(place.host), "192.0.2.1");
		return write_uri(&place, request->settings, uri, err);
	}
	if (error)
		return weft_fail(err, -EINVAL, "no address for '%s': %s", place.host,
				 gai_strerror(error));
	if (refuse_own(request->config, net, &place, err))
		return -EINVAL;
	return write_uri(&place, request->settings, uri, err);
}
