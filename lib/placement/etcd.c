/* Calls to etcd over libcurl's multi interface. All go to one endpoint, until that fails. */
#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "etcd.h"
#include "weft_eal.h"
#include "weft_log.h"

/* Parsing more at once would hold up the control lcore. */
#define LONGEST_MESSAGE (8 << 20)
#define PROBE_SECONDS 2L
#define WARNING_INTERVAL (10 * WEFT_SECOND)
#define HTTP_OK 200
#define HTTP_REQUEST_TIMEOUT 408
#define HTTP_SERVER_ERROR 500

static struct client {
	const struct etcd_params *params;
	CURLM *multi;
	struct curl_slist *headers;
	int epoll_fd;
	uint64_t due;
	uint64_t turn;
	uint64_t next_warning[ETCD_MAX_ENDPOINTS];
	LIST_HEAD(, etcd_call) calls;
	struct weft_error fault;
} client;

static bool is_loopback(const char *host)
{
	struct in_addr address;

	if (inet_pton(AF_INET, host, &address) == 1)
		return ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
	/* libcurl answers for this name itself. */
	return strcmp(host, "[::1]") == 0 || strcmp(host, "localhost") == 0;
}

int etcd_check_endpoint(const char *url, bool has_tls, struct weft_error *err)
{
	bool secure = strncmp(url, "https://", 8) == 0;
	CURLU *parts = curl_url();
	char *host = NULL;
	int error = 0;

	if (!parts || (!secure && strncmp(url, "http://", 7) != 0) ||
	    strlen(url) >= ETCD_ENDPOINT_LEN || strpbrk(url + 7 + secure, "/?#@") ||
	    curl_url_set(parts, CURLUPART_URL, url, 0) ||
	    curl_url_get(parts, CURLUPART_HOST, &host, 0))
		error = weft_fail(err, -EINVAL,
				  "'%.80s' is not http://HOST:PORT or https://HOST:PORT", url);
	else if (secure && !has_tls)
		error = weft_fail(err, -EINVAL, "%s needs the files in cluster.tls", url);
	else if (!secure && !is_loopback(host))
		error = weft_fail(err, -EPERM,
				  "%s is off loopback, where Weft and etcd must authenticate each "
				  "other; use https://",
				  url);
	curl_free(host);
	curl_url_cleanup(parts);
	return error;
}

static int watch_socket(CURL *easy WEFT_UNUSED, curl_socket_t fd, int what, void *arg WEFT_UNUSED,
			void *own WEFT_UNUSED)
{
	struct epoll_event event = {.events = (what & CURL_POLL_IN ? EPOLLIN : 0) |
					      (what & CURL_POLL_OUT ? EPOLLOUT : 0),
				    .data.fd = fd};

	if (what == CURL_POLL_REMOVE)
		epoll_ctl(client.epoll_fd, EPOLL_CTL_DEL, fd, NULL);
	else if (epoll_ctl(client.epoll_fd, EPOLL_CTL_MOD, fd, &event))
		epoll_ctl(client.epoll_fd, EPOLL_CTL_ADD, fd, &event);
	return 0;
}

static int set_timer(CURLM *multi WEFT_UNUSED, long ms, void *arg WEFT_UNUSED)
{
	client.due = ms < 0 ? UINT64_MAX : weft_now() + ms * WEFT_MS;
	return 0;
}

int etcd_start(const struct etcd_params *params, struct weft_error *err)
{
	/* With the first, a member that has lost its quorum ends a watch rather than go silent. */
	static const char *const headers[] = {"Grpc-Metadata-hasleader: true",
					      "Content-Type: application/json", "Expect:"};
	bool made = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK;

	client = (struct client){
		.params = params, .due = UINT64_MAX, .epoll_fd = epoll_create1(EPOLL_CLOEXEC)};
	for (size_t i = 0; i < WEFT_DIM(headers) && made; i++) {
		struct curl_slist *longer = curl_slist_append(client.headers, headers[i]);

		client.headers = longer ? longer : client.headers;
		made = longer != NULL;
	}
	client.multi = made ? curl_multi_init() : NULL;
	if (!client.multi || client.epoll_fd < 0)
		return weft_fail(err, -ENOMEM, "cannot start libcurl, for the link with etcd");
	curl_multi_setopt(client.multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
	curl_multi_setopt(client.multi, CURLMOPT_TIMERFUNCTION, set_timer);
	return 0;
}

void etcd_stop(void)
{
	if (!client.params)
		return;
	while (!LIST_EMPTY(&client.calls))
		etcd_cancel(LIST_FIRST(&client.calls));
	curl_multi_cleanup(client.multi);
	curl_slist_free_all(client.headers);
	if (client.epoll_fd >= 0)
		close(client.epoll_fd);
	curl_global_cleanup();
	client = (struct client){0};
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the type is libcurl's. */
static size_t receive(char *data, size_t size, size_t count, void *arg)
{
	struct etcd_call *call = arg;
	size_t len = size * count;

	call->overflowed = weft_buffer_len(&call->in) + len > LONGEST_MESSAGE;
	if (call->overflowed)
		return 0;
	weft_buffer_put(&call->in, data, len);
	call->has_line |= call->streams && memchr(data, '\n', len);
	return call->in.failed ? 0 : len;
}

/* Only the configured authority is trusted, and not the system's too. */
static bool set_tls(CURL *easy, const struct weft_tls_files *tls)
{
	return !curl_easy_setopt(easy, CURLOPT_SSLCERT, tls->certificate) &&
	       !curl_easy_setopt(easy, CURLOPT_SSLKEY, tls->key) &&
	       !curl_easy_setopt(easy, CURLOPT_CAINFO, tls->ca) &&
	       !curl_easy_setopt(easy, CURLOPT_CAPATH, NULL) &&
	       !curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
}

static bool set_options(struct etcd_call *call, const char *path, const char *body)
{
	long timeout_ms = client.params->timeout / WEFT_MS;
	char url[2 * ETCD_ENDPOINT_LEN];
	CURL *easy = call->easy;

	snprintf(url, sizeof(url), "%s/v3/%s", etcd_endpoint(), path);
	curl_easy_setopt(easy, CURLOPT_PRIVATE, call);
	curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, receive);
	curl_easy_setopt(easy, CURLOPT_WRITEDATA, call);
	curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, call->error);
	curl_easy_setopt(easy, CURLOPT_HTTPHEADER, client.headers);
	curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, timeout_ms);
	curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, call->streams ? 0L : timeout_ms);
	curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
	curl_easy_setopt(easy, CURLOPT_TCP_KEEPIDLE, PROBE_SECONDS);
	curl_easy_setopt(easy, CURLOPT_TCP_KEEPINTVL, PROBE_SECONDS);
	/* Or a call that times out would wait for the thread that looks up its host. */
	curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
	return !curl_easy_setopt(easy, CURLOPT_URL, url) &&
	       !curl_easy_setopt(easy, CURLOPT_PROXY, "") &&
	       !curl_easy_setopt(easy, CURLOPT_COPYPOSTFIELDS, body) &&
	       (!client.params->tls.certificate || set_tls(easy, &client.params->tls));
}

bool etcd_send(struct etcd_call *call, const char *path, json_t *request, etcd_reply_fn *take)
{
	char *body = json_dumps(request, JSON_COMPACT);

	json_decref(request);
	etcd_cancel(call);
	*call = (struct etcd_call){.streams = call->streams,
				   .easy = body ? curl_easy_init() : NULL,
				   .take = take,
				   .turn = client.turn};
	if (call->easy) {
		LIST_INSERT_HEAD(&client.calls, call, entry);
		if (!set_options(call, path, body) ||
		    curl_multi_add_handle(client.multi, call->easy))
			etcd_cancel(call);
	}
	free(body);
	return call->easy != NULL;
}

void etcd_cancel(struct etcd_call *call)
{
	if (!call->easy)
		return;
	LIST_REMOVE(call, entry);
	curl_multi_remove_handle(client.multi, call->easy);
	curl_easy_cleanup(call->easy);
	weft_buffer_free(&call->in);
	call->easy = NULL;
	call->has_line = false;
}

/* Calls that fail together turn the endpoint once. */
static void fail(struct etcd_call *call, const char *why, bool blames_endpoint)
{
	unsigned int index = call->turn % client.params->endpoint_count;
	uint64_t now = weft_now();

	weft_fail(&client.fault, 0, "%s", why);
	if (now >= client.next_warning[index]) {
		client.next_warning[index] = now + WARNING_INTERVAL;
		weft_log(WEFT_LOG_WARNING, "etcd at %s: %s", client.params->endpoints[index], why);
	}
	client.turn += blames_endpoint && call->turn == client.turn;
	etcd_cancel(call);
	call->take(NULL);
}

static void refuse(struct etcd_call *call, const json_t *message)
{
	const json_t *inner = json_object_get(message, "error");
	const char *why = json_string_value(
		json_object_get(json_is_object(inner) ? inner : message, "message"));
	struct weft_error other;
	long status = 0;

	curl_easy_getinfo(call->easy, CURLINFO_RESPONSE_CODE, &status);
	weft_fail(&other, 0, "the answer, with HTTP status %ld, is not one of etcd's JSON gateway",
		  status);
	fail(call, why ? why : other.text,
	     !why || status == HTTP_OK || status == HTTP_REQUEST_TIMEOUT ||
		     status >= HTTP_SERVER_ERROR);
}

/* What etcd streams, even if it is one message, is wrapped in "result". */
static void take_message(struct etcd_call *call, size_t len, bool last)
{
	json_t *message = json_loadb((const char *)weft_buffer_data(&call->in), len, 0, NULL);
	const json_t *reply = json_object_get(message, "result") ?: message;

	weft_buffer_take(&call->in, len);
	if (json_is_object(json_object_get(reply, "header"))) {
		client.fault.text[0] = '\0';
		if (last)
			etcd_cancel(call);
		call->take(reply);
	} else {
		refuse(call, message);
	}
	json_decref(message);
}

/* Returns false if there is none. A reply may end any call, so the search starts afresh. */
static bool take_line(void)
{
	struct etcd_call *call;

	LIST_FOREACH(call, &client.calls, entry) {
		const uint8_t *data = weft_buffer_data(&call->in);
		const uint8_t *end =
			call->has_line ? memchr(data, '\n', weft_buffer_len(&call->in)) : NULL;

		if (end) {
			take_message(call, end + 1 - data, false);
			return true;
		}
		call->has_line = false;
	}
	return false;
}

static void take_end(CURL *easy, CURLcode result)
{
	struct etcd_call *call;
	char *own = NULL;

	curl_easy_getinfo(easy, CURLINFO_PRIVATE, &own);
	call = (struct etcd_call *)own;
	if (call->overflowed)
		fail(call, "a message is too long", false);
	else if (result != CURLE_OK)
		fail(call, call->error[0] ? call->error : curl_easy_strerror(result), true);
	else if (call->streams && !weft_buffer_len(&call->in))
		fail(call, "it has ended the watch", true);
	else
		take_message(call, weft_buffer_len(&call->in), true);
}

unsigned int etcd_poll(uint64_t now)
{
	struct epoll_event events[8];
	int count = epoll_wait(client.epoll_fd, events, WEFT_DIM(events), 0);
	bool due = now >= client.due;
	const CURLMsg *end;
	int left;

	if (count <= 0 && !due)
		return 0;
	for (int i = 0; i < count; i++)
		curl_multi_socket_action(client.multi, events[i].data.fd, 0, &left);
	if (due) {
		/* Our clock may be ahead of libcurl's, which then sets no new timer. */
		long ms = -1;

		curl_multi_socket_action(client.multi, CURL_SOCKET_TIMEOUT, 0, &left);
		curl_multi_timeout(client.multi, &ms);
		set_timer(client.multi, ms, NULL);
	}
	while (take_line())
		continue;
	while ((end = curl_multi_info_read(client.multi, &left)))
		take_end(end->easy_handle, end->data.result);
	return 1;
}

int etcd_fd(void)
{
	return client.epoll_fd;
}

uint64_t etcd_due(void)
{
	return client.due;
}

uint64_t etcd_turn(void)
{
	return client.turn;
}

const char *etcd_endpoint(void)
{
	return client.params->endpoints[client.turn % client.params->endpoint_count];
}

const char *etcd_fault(void)
{
	return client.fault.text;
}
