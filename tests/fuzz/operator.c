/* An operator's requests to a running engine, which has a switch and so something to show. */
#include <sys/socket.h>

#include <jansson.h>

#include "engine.h"

#define REST_PORT 8080

/* Not those that open a file of the caller's choice, or that drain the engine. */
static const char *const commands[] = {
	"/weft/switches",   "/weft/switch",	"/weft/topology",    "/weft/module",
	"/weft/backends",   "/weft/counters",	"/weft/drops",	     "/weft/cycles",
	"/weft/next",	    "/weft/log/level",	"/weft/trace/start", "/weft/trace",
	"/weft/trace/stop", "/weft/explain",	"/weft/yang/get",    "/weft/yang/next",
	"/weft/yang/set",   "/weft/yang/merge", "/weft/yang/delete", "/weft/yang/upload"};

static void start(void)
{
	engine_start("services.json");
	sw.version = WEFT_OF_1_3;
	sw.dpid = 5;
	if (!switch_catches_up(MOMENT_MS))
		switch_connects();
}

static bool is_json(const char *text, size_t len)
{
	json_t *value = json_loadb(text, len, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL);

	json_decref(value);
	return value;
}

/* Steps of the switch, and parameters, each after the index of its command (1). */
void fuzz_telemetry(struct weft_cursor in)
{
	const struct weft_cursor whole = in;

	start();
	while (in.left) {
		struct step step = take_step(&in, 2);

		if (step.speaker) {
			unsigned int index = weft_cursor_u8(&step.piece) % WEFT_DIM(commands);
			char *parameter = text_of(step.piece);
			const char *reply = engine_ask(commands[index], parameter);

			REQUIRE(is_json(reply, strlen(reply)));
			free(parameter);
		} else {
			switch_takes(&step);
			switch_catches_up(MOMENT_MS);
		}
		free(step.bytes);
	}
	engine_restore(whole, "CompositionSpecification");
}

/* A request's line and headers as a piece, and its body. */
void fuzz_restconf(struct weft_cursor in)
{
	struct line client = {0};
	const struct weft_cursor whole = in;
	struct weft_cursor head = take_piece(&in);
	static char answer[1 << 20];
	size_t len = 0;
	const char *body;
	char last[80];

	start();
	snprintf(last, sizeof(last), "\r\nConnection: close\r\nContent-Length: %zu\r\n\r\n",
		 in.left);
	line_dial(&client, REST_PORT);
	line_send(&client, head.at, head.left);
	line_send(&client, last, strlen(last));
	line_send(&client, in.at, in.left);
	shutdown(client.fd, SHUT_WR);
	for (ssize_t got = 1; got > 0; len += got > 0 ? got : 0) {
		REQUIRE(is_readable(client.fd, PATIENCE_MS));
		got = recv(client.fd, answer + len, sizeof(answer) - 1 - len, 0);
	}
	line_close(&client);
	answer[len] = '\0';
	body = strstr(answer, "\r\n\r\n{");
	REQUIRE(strncmp(answer, "HTTP/1.1 500", 12) != 0);
	REQUIRE(!body || strstr(body, "HTTP/1.1 ") || is_json(body, answer + len - body));
	engine_restore(whole, "CompositionSpecification");
}
