/* The HTTP under RESTCONF, on libmicrohttpd: listening, TLS, who may ask, and request bodies. */
#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <microhttpd.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "restconf.h"

#define DEFAULT_MAX_BODY ((size_t)64 << 20)
#define MAX_CONNECTIONS 256u
#define IDLE_SECONDS 60u
#define MIN_TOKEN 16
#define TLS_PRIORITIES "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"

struct toy_http {
	struct weft_toy *toy;
	struct MHD_Daemon *daemon;
	char *certificate;
	char *key;
	char *client_ca;
	char *token;
	size_t max_body;
	char url[96];
	bool (*pages)(void *arg, const char *path, struct weft_toy_page *page);
	void *pages_arg;
	struct pollfd clients[MAX_CONNECTIONS]; /* those with no `events` are free */
};

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static bool parse_host(const char *host, size_t size, union address *address)
{
	bool v6 = size > 2 && host[0] == '[' && host[size - 1] == ']';
	char text[INET6_ADDRSTRLEN];

	if (size >= sizeof(text))
		return false;
	snprintf(text, sizeof(text), "%.*s", (int)size - 2 * v6, host + v6);
	memset(address, 0, sizeof(*address));
	address->any.sa_family = v6 ? AF_INET6 : AF_INET;
	return v6 ? inet_pton(AF_INET6, text, &address->v6.sin6_addr) == 1
		  : inet_pton(AF_INET, text, &address->v4.sin_addr) == 1;
}

bool toy_is_loopback(const char *host, size_t size)
{
	union address address;

	if (!parse_host(host, size, &address))
		return false;
	return address.any.sa_family == AF_INET6
		       ? IN6_IS_ADDR_LOOPBACK(&address.v6.sin6_addr)
		       : ntohl(address.v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

static const char *header(struct MHD_Connection *connection, const char *name)
{
	return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static bool has_token(const struct toy_http *http, struct MHD_Connection *connection)
{
	const char *given = header(connection, MHD_HTTP_HEADER_AUTHORIZATION);

	return http->token && given && !strncasecmp(given, "Bearer ", 7) &&
	       strlen(given + 7) == strlen(http->token) &&
	       !gnutls_memcmp(given + 7, http->token, strlen(http->token));
}

static bool has_certificate(const struct toy_http *http, struct MHD_Connection *connection)
{
	gnutls_typed_vdata_st purpose = {GNUTLS_DT_KEY_PURPOSE_OID,
					 (unsigned char *)"1.3.6.1.5.5.7.3.2",
					 0}; /* a TLS client */
	const union MHD_ConnectionInfo *info =
		http->client_ca
			? MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)
			: NULL;
	unsigned int faults;

	return info && !gnutls_certificate_verify_peers(info->tls_session, &purpose, 1, &faults) &&
	       !faults;
}

/* A web page can reach loopback under a name of its own; that name then shows in Host. */
static bool names_loopback(const char *host)
{
	size_t size = host[0] == '[' ? strcspn(host, "]") + 1 : strcspn(host, ":");

	return size <= strlen(host) &&
	       (toy_is_loopback(host, size) || (size == 9 && !strncasecmp(host, "localhost", 9)));
}

static void refuse_size(const struct toy_http *http, struct toy_response *response)
{
	struct weft_toy_error err;

	toy_explain(&err, "the body is larger than %zu bytes", http->max_body);
	toy_refuse(response, MHD_HTTP_CONTENT_TOO_LARGE, "too-big", err.text);
}

/* Decides on the headers alone, before any of the body is kept. */
static bool admit(const struct toy_http *http, struct MHD_Connection *connection,
		  struct toy_response *response)
{
	const char *length = header(connection, MHD_HTTP_HEADER_CONTENT_LENGTH);
	const char *host = header(connection, MHD_HTTP_HEADER_HOST);
	bool guarded = http->token || http->client_ca;

	if (guarded && !has_token(http, connection) && !has_certificate(http, connection))
		toy_refuse(response, MHD_HTTP_UNAUTHORIZED, "access-denied",
			   http->token
				   ? "send the token as Authorization: Bearer TOKEN"
				   : "present a client certificate that the server's CA signed");
	else if (!guarded && host && !names_loopback(host))
		toy_refuse(response, MHD_HTTP_FORBIDDEN, "access-denied",
			   "without authentication, Host must be localhost or a loopback address");
	else if (length && strtoull(length, NULL, 10) > http->max_body)
		refuse_size(http, response);
	return !response->status;
}

static enum MHD_Result respond(const struct toy_http *http, struct MHD_Connection *connection,
			       struct toy_response *response)
{
	struct MHD_Response *reply = MHD_create_response_from_buffer(
		response->body.size, response->body.data, MHD_RESPMEM_MUST_FREE);
	const char *headers[][2] = {
		{MHD_HTTP_HEADER_CACHE_CONTROL, "no-cache"},
		{MHD_HTTP_HEADER_CONTENT_TYPE, response->body.size ? response->content_type : NULL},
		{MHD_HTTP_HEADER_LOCATION,
		 response->location.size ? toy_text(&response->location) : NULL},
		{MHD_HTTP_HEADER_ALLOW, response->allow},
		{MHD_HTTP_HEADER_ACCEPT_PATCH,
		 response->allow && strstr(response->allow, "PATCH") ? TOY_JSON_TYPE : NULL},
		{MHD_HTTP_HEADER_WWW_AUTHENTICATE,
		 response->status == MHD_HTTP_UNAUTHORIZED && http->token ? "Bearer" : NULL},
	};

	for (size_t i = 0; reply && i < TOY_COUNT(headers); i++) {
		if (headers[i][1])
			MHD_add_response_header(reply, headers[i][0], headers[i][1]);
	}
	toy_buffer_free(&response->location);
	if (!reply) {
		toy_buffer_free(&response->body);
		return MHD_NO;
	}
	enum MHD_Result result = MHD_queue_response(connection, response->status, reply);

	MHD_destroy_response(reply);
	return result;
}

static enum MHD_Result take_parameter(void *arg, enum MHD_ValueKind kind, const char *name,
				      const char *value)
{
	struct toy_request *request = arg;

	(void)kind;
	if (!strcmp(name, "depth") && !request->depth)
		request->depth = value ? value : "";
	else if (!strcmp(name, "content") && !request->content)
		request->content = value ? value : "";
	else
		request->bad_parameter = name;
	return MHD_YES;
}

static void serve(const struct toy_http *http, struct MHD_Connection *connection,
		  struct toy_request *request, struct toy_response *response)
{
	static const char host_characters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
					      "0123456789.-_:[]";
	const char *host = header(connection, MHD_HTTP_HEADER_HOST);
	char origin[300];

	if (host && !host[strspn(host, host_characters)])
		snprintf(origin, sizeof(origin), "%s://%s", http->key ? "https" : "http", host);
	else
		snprintf(origin, sizeof(origin), "%.*s", (int)(strrchr(http->url, '/') - http->url),
			 http->url);
	request->origin = origin;
	request->accept = header(connection, MHD_HTTP_HEADER_ACCEPT);
	request->content_type = header(connection, MHD_HTTP_HEADER_CONTENT_TYPE);
	MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, take_parameter, request);
	toy_restconf(http->toy->apps, request, response);
	request->origin = NULL;
}

static bool serve_page(const struct toy_http *http, const struct toy_request *request,
		       struct toy_response *response)
{
	struct weft_toy_page page = {0};

	if (!http->pages || strcmp(request->method, "GET") != 0 ||
	    !http->pages(http->pages_arg, request->path, &page))
		return false;
	response->status = page.status;
	response->content_type = page.type;
	if (page.text)
		toy_put(&response->body, page.text, strlen(page.text));
	free(page.text);
	return true;
}

/* Called with the headers, with each part of the body, and at its end. */
static enum MHD_Result handle(void *arg, struct MHD_Connection *connection, const char *url,
			      const char *method, const char *version, const char *data,
			      size_t *size, void **state)
{
	const struct toy_http *http = arg;
	struct toy_response response = {0};
	struct toy_buffer *body = *state;

	(void)version;
	if (!body && !admit(http, connection, &response))
		return respond(http, connection, &response);
	if (!body) {
		*state = calloc(1, sizeof(*body));
		return *state ? MHD_YES : MHD_NO;
	}
	if (*size) {
		body->failed |= *size > http->max_body - body->size;
		if (!body->failed)
			toy_put(body, data, *size);
		*size = 0;
		return MHD_YES;
	}
	struct toy_request request = {
		.method = strcmp(method, "HEAD") ? method : "GET", .path = url, .body = body};

	if (body->failed)
		refuse_size(http, &response);
	else if (!serve_page(http, &request, &response))
		serve(http, connection, &request, &response);
	return respond(http, connection, &response);
}

static void forget(void *arg, struct MHD_Connection *connection, void **state,
		   enum MHD_RequestTerminationCode code)
{
	(void)arg, (void)connection, (void)code;
	if (*state)
		toy_buffer_free(*state);
	free(*state);
	*state = NULL;
}

/* A key may hold an escaped slash or comma, so the path is split before it is decoded. */
static size_t keep_escapes(void *arg, struct MHD_Connection *connection, char *text)
{
	(void)arg, (void)connection;
	return strlen(text);
}

static int load_secrets(struct toy_http *http, const struct weft_toy_rest *rest,
			struct weft_toy_error *err)
{
	const char *files[] = {rest->certificate_file, rest->key_file, rest->client_ca_file,
			       rest->token_file};
	char **texts[] = {&http->certificate, &http->key, &http->client_ca, &http->token};

	if (!rest->certificate_file != !rest->key_file || (rest->client_ca_file && !rest->key_file))
		return toy_fail(err, -EINVAL, "TLS needs both a certificate and its key");
	for (size_t i = 0; i < TOY_COUNT(files); i++) {
		int rc = files[i] ? toy_read_file(files[i], texts[i], err) : 0;

		if (rc)
			return rc;
	}
	if (!http->token)
		return 0;
	http->token[strcspn(http->token, "\r\n")] = '\0';
	if (strlen(http->token) < MIN_TOKEN)
		return toy_fail(err, -EINVAL, "%s: the token must have at least %d characters",
				rest->token_file, MIN_TOKEN);
	return 0;
}

static int parse_address(const struct toy_http *http, const char *text, union address *address,
			 struct weft_toy_error *err)
{
	const char *colon = strrchr(text, ':');
	char *end = NULL;
	unsigned long port = colon ? strtoul(colon + 1, &end, 10) : 0;

	if (!colon || end == colon + 1 || *end || port > UINT16_MAX ||
	    !parse_host(text, colon - text, address))
		return toy_fail(err, -EINVAL, "the address must be IPV4:PORT or [IPV6]:PORT");
	if (!toy_is_loopback(text, colon - text) &&
	    !(http->key && (http->token || http->client_ca)))
		return toy_fail(
			err, -EACCES,
			"off loopback it needs TLS, and a token or a CA for client certificates");
	address->v4.sin_port = htons(port); /* sin6_port is at the same place */
	return 0;
}

/* Returns the socket. */
static int open_listener(struct toy_http *http, const char *text, union address address,
			 struct weft_toy_error *err)
{
	const char *colon = strrchr(text, ':');
	socklen_t size = sizeof(address);
	int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) ||
	    bind(fd, &address.any, size) || listen(fd, SOMAXCONN) ||
	    getsockname(fd, &address.any, &size)) {
		int error = errno ? errno : EIO;

		if (fd >= 0)
			close(fd);
		return toy_fail(err, -error, "%s%s", strerror(error),
				error == EADDRINUSE || error == EACCES ? "; choose another port"
								       : "");
	}
	snprintf(http->url, sizeof(http->url), "%s://%.*s:%u/restconf",
		 http->key ? "https" : "http", (int)(colon - text), text,
		 ntohs(address.v4.sin_port));
	return fd;
}

/* libmicrohttpd would only say that it has not started. */
static int check_certificates(const struct toy_http *http, struct weft_toy_error *err)
{
	gnutls_datum_t certificate = {(uint8_t *)http->certificate, strlen(http->certificate)};
	gnutls_datum_t key = {(uint8_t *)http->key, strlen(http->key)};
	gnutls_datum_t ca = {(uint8_t *)http->client_ca, strlen(http->client_ca ?: "")};
	gnutls_certificate_credentials_t trial;

	if (gnutls_certificate_allocate_credentials(&trial))
		return toy_no_memory(err);
	int rc =
		gnutls_certificate_set_x509_key_mem(trial, &certificate, &key, GNUTLS_X509_FMT_PEM);

	if (rc < 0)
		rc = toy_fail(err, -EINVAL, "the certificate and key: %s", gnutls_strerror(rc));
	else if (ca.data &&
		 gnutls_certificate_set_x509_trust_mem(trial, &ca, GNUTLS_X509_FMT_PEM) <= 0)
		rc = toy_fail(err, -EINVAL, "the CA's file holds no PEM certificate");
	gnutls_certificate_free_credentials(trial);
	return rc;
}

static void note_connection(void *arg, struct MHD_Connection *connection, void **own,
			    enum MHD_ConnectionNotificationCode what)
{
	struct toy_http *http = arg;
	struct pollfd *client = *own;

	if (client)
		*client = (struct pollfd){.fd = -1};
	for (size_t i = 0; what == MHD_CONNECTION_NOTIFY_STARTED && i < MAX_CONNECTIONS; i++) {
		if (http->clients[i].events)
			continue;
		http->clients[i].fd =
			MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)
				->connect_fd;
		http->clients[i].events = POLLRDHUP;
		*own = &http->clients[i];
		return;
	}
}

/*
 * libmicrohttpd waits for edges, and misses an end that came along with the last bytes. The client
 * would keep its place until the idle time is over. A shutdown makes one more edge.
 */
static void point_out_ends(struct toy_http *http)
{
	if (poll(http->clients, MAX_CONNECTIONS, 0) <= 0)
		return;
	for (size_t i = 0; i < MAX_CONNECTIONS; i++) {
		struct pollfd *client = &http->clients[i];
		int unread;

		if (!client->revents || ioctl(client->fd, FIONREAD, &unread) || unread)
			continue;
		shutdown(client->fd, SHUT_RD);
		client->fd = -1;
	}
}

static int start(struct toy_http *http, int listener, struct weft_toy_error *err)
{
	struct MHD_OptionItem tls[] = {
		{http->key ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, http->key},
		{MHD_OPTION_HTTPS_MEM_CERT, 0, http->certificate},
		{MHD_OPTION_HTTPS_PRIORITIES, 0, TLS_PRIORITIES},
		{http->client_ca ? MHD_OPTION_HTTPS_MEM_TRUST : MHD_OPTION_END, 0, http->client_ca},
		{MHD_OPTION_END, 0, NULL},
	};

	for (size_t i = 0; i < MAX_CONNECTIONS; i++)
		http->clients[i].fd = -1;
	http->daemon = MHD_start_daemon(
		MHD_USE_EPOLL | (http->key ? MHD_USE_TLS : 0), 0, NULL, NULL, handle, http,
		MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_NOTIFY_COMPLETED, forget, NULL,
		MHD_OPTION_UNESCAPE_CALLBACK, keep_escapes, NULL, MHD_OPTION_CONNECTION_LIMIT,
		MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
		MHD_OPTION_NOTIFY_CONNECTION, note_connection, http, MHD_OPTION_ARRAY, tls,
		MHD_OPTION_END);
	if (!http->daemon)
		return toy_fail(err, -EIO, "libmicrohttpd does not start");
	return toy_agent_watch(
		http->toy, MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
		err);
}

static int prepare(struct toy_http *http, const struct weft_toy_rest *rest, union address *address,
		   struct weft_toy_error *err)
{
	int rc = load_secrets(http, rest, err);

	if (!rc && http->key && http->certificate)
		rc = check_certificates(http, err);
	return rc ? rc : parse_address(http, rest->address, address, err);
}

int weft_toy_check_rest(const struct weft_toy_rest *rest, struct weft_toy_error *err)
{
	struct toy_http *http = calloc(1, sizeof(*http));
	union address address;
	int rc = http ? prepare(http, rest, &address, err) : toy_no_memory(err);

	toy_http_close(http);
	return rc ? toy_fail_within(err, rc, "RESTCONF on %s", rest->address) : 0;
}

int weft_toy_open_rest(struct weft_toy *toy, const struct weft_toy_rest *rest,
		       struct weft_toy_error *err)
{
	if (toy->http || !rest->address)
		return toy_fail(err, -EINVAL, "RESTCONF is opened once, with an address");
	struct toy_http *http = calloc(1, sizeof(*http));

	if (!http)
		return toy_no_memory(err);
	http->toy = toy;
	http->max_body = rest->max_body ? rest->max_body : DEFAULT_MAX_BODY;
	union address address;
	int rc = prepare(http, rest, &address, err);

	if (!rc)
		rc = open_listener(http, rest->address, address, err);
	if (rc >= 0)
		rc = start(http, rc, err);
	if (rc) {
		toy_http_close(http);
		return toy_fail_within(err, rc, "RESTCONF on %s", rest->address);
	}
	toy->http = http;
	for (const struct toy_app *app = toy->apps; app; app = app->next)
		toy_bus_announce(toy->bus, app, "ADDED");
	return 0;
}

void weft_toy_add_pages(struct weft_toy *toy,
			bool (*serve_one)(void *arg, const char *path, struct weft_toy_page *page),
			void *arg)
{
	if (!toy->http)
		return;
	toy->http->pages = serve_one;
	toy->http->pages_arg = arg;
}

const char *weft_toy_rest_url(const struct weft_toy *toy)
{
	return toy->http ? toy->http->url : NULL;
}

uint64_t toy_http_poll(struct toy_http *http)
{
	MHD_UNSIGNED_LONG_LONG ms;

	MHD_run(http->daemon);
	point_out_ends(http);
	return MHD_get_timeout(http->daemon, &ms) == MHD_YES ? toy_now_ms() + ms : TOY_NEVER;
}

void toy_http_close(struct toy_http *http)
{
	if (!http)
		return;
	if (http->daemon)
		MHD_stop_daemon(http->daemon);
	free(http->certificate);
	free(http->key);
	free(http->client_ca);
	free(http->token);
	free(http);
}
