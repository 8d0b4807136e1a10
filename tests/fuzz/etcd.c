/* etcd's JSON gateway, as the copy of the cluster's keys reads it: pages, and then a watch. */
#include <sys/socket.h>

#include "placement.h"
#include "talk.h"

#define ETCD_PORT 2379
#define PREFIX "/weft/weft/"

/* A request ends with its body, which is JSON. */
static size_t measure_request(struct weft_cursor in)
{
	return in.left && in.at[in.left - 1] == '}' ? in.left : 0;
}

static struct line gateway = {.measure = measure_request};
static uint64_t now;

static void turn(void)
{
	mirror_poll(now += RETRY_TIME);
	for (int i = 0; i < 3; i++)
		etcd_poll(UINT64_MAX);
}

static json_t *bytes_of(const char *start, struct weft_cursor rest)
{
	struct weft_buffer whole = {0};
	json_t *bytes;

	weft_buffer_put(&whole, start, strlen(start));
	weft_buffer_put(&whole, rest.at, rest.left);
	bytes = etcd_from_bytes((char *)weft_buffer_data(&whole), weft_buffer_len(&whole));
	weft_buffer_free(&whole);
	return bytes;
}

/* Of keys and values, which chance would not get through base64. It serves as a page and a watch's.
 */
static char *message_of(struct weft_cursor in, bool more, json_int_t revision)
{
	json_t *pairs = json_array();
	json_t *events = json_array();
	json_t *message;
	char *text;

	while (in.left) {
		struct weft_cursor key = take_piece(&in);
		struct weft_cursor value = take_piece(&in);
		json_t *pair = json_pack("{sososIsI}", "key", bytes_of(PREFIX, key), "value",
					 bytes_of("", value), "create_revision", revision,
					 "mod_revision", revision);

		json_array_append(pairs, pair);
		json_array_append_new(events, json_pack("{ssso}", "type",
							value.left ? "PUT" : "DELETE", "kv", pair));
	}
	message = json_pack("{s{sI}sososb}", "header", "revision", revision, "kvs", pairs, "events",
			    events, "more", more);
	text = json_dumps(message, JSON_COMPACT);
	json_decref(message);
	return text;
}

/* A watch stays open, until a step is SPECIAL. That makes a page say that there is more. */
static void answer(const struct step *step, json_int_t revision)
{
	static const char head[] = "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n";
	bool special = step->flags & SPECIAL;
	char *text = step->flags & AS_IT_IS ? text_of(step->piece)
					    : message_of(step->piece, special, revision);

	if (!gateway.fd && line_answer(&gateway, ETCD_PORT, 0) && line_take(&gateway, 0))
		line_send(&gateway, head, strlen(head));
	line_send(&gateway, text, strlen(text));
	line_send(&gateway, "\n", 1);
	if (gateway.fd && (special || !cluster.mirror.whole))
		shutdown(gateway.fd, SHUT_WR);
	turn();
	line_take(&gateway, 0);
	free(text);
}

/* Steps, each a message. */
void fuzz_etcd(struct weft_cursor in)
{
	const struct mirror *mirror = &cluster.mirror;
	struct weft_error err;

	if (!cluster.settings.name) {
		cluster.settings = (struct cluster_settings){
			.name = "weft",
			.etcd = {{"http://127.0.0.1:2379"}, 1, .timeout = WEFT_SECOND}};
		REQUIRE(!etcd_start(&cluster.settings.etcd, &err));
	}
	line_answer(&gateway, ETCD_PORT, 0);
	line_close(&gateway);
	for (json_int_t revision = 1; in.left; revision++) {
		struct step step = take_step(&in, 1);

		turn();
		answer(&step, revision);
		free(step.bytes);
		for (size_t i = 1; i < mirror->member_count; i++)
			REQUIRE(strcmp(mirror->members[i - 1].name, mirror->members[i].name) < 0);
	}
	mirror_reload();
	store_clear();
}
