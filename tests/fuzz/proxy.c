/* The peers of weft-proxy, which has its turns on the fuzzer's thread. */
#include <sys/eventfd.h>

#include "proxy.h"
#include "talk.h"
#include "weft_eal.h"

enum speaker {
	CONTROLLER,
	SIDE, /* an instance's connection for the controller */
	OTHER_SIDE,
	BACKEND,
	LEG, /* an instance's end of a connection for the Backend */
	OTHER_LEG,
	SPEAKERS
};

static const uint16_t ports[SPEAKERS] = {6633, 7653, 7653, NETIDE_PORT, 7001, 7002};
static const struct weft_proxy_params params = {
	.controllers = {{"tcp:127.0.0.1:7653", "tcp:127.0.0.1:6633"}},
	.controller_count = 1,
	.netide = "tcp:127.0.0.1:5555",
	.instances = {"tcp:127.0.0.1:7001", "tcp:127.0.0.1:7002"},
	.instance_count = 2,
	.max_connections = 64};
static struct line lines[SPEAKERS];
static struct talk talks[SPEAKERS];
static uint64_t ticket;
static int always_readable;

static bool listens(enum speaker who)
{
	return who == CONTROLLER || who >= LEG;
}

/* An instance's ids are 1, 2 and so on. */
static void acknowledge(enum speaker who, const uint8_t *announcement)
{
	uint8_t bytes[WEFT_NETIDE_HEADER_LEN];
	struct weft_netide_msg ack = {.version = WEFT_NETIDE_1_4,
				      .type = WEFT_NETIDE_MODULE_ACK,
				      .nxid = weft_load32(announcement + 4)};

	ack.module_id = 1 + (uint8_t)ack.nxid;
	weft_netide_write_header(bytes, &ack);
	line_send(&lines[who], bytes, sizeof(bytes));
}

static void hear(enum speaker who, const uint8_t *message)
{
	if (who >= LEG && message[1] == WEFT_NETIDE_MODULE_ANN)
		acknowledge(who, message);
	else if (who >= BACKEND)
		hear_netide(&talks[who], message);
	else if (!weft_of_is_marker(message))
		talks[who].xid = weft_of_xid(message);
	else if (weft_marker_decode(message).kind == WEFT_MARKER_PROXIED)
		ticket = weft_marker_decode(message).value;
	REQUIRE(who != CONTROLLER || !weft_of_is_marker(message));
}

static void settle(void)
{
	for (bool news = true; news;) {
		news = false;
		weft_proxy_run(always_readable);
		for (enum speaker who = 0; who < SPEAKERS; who++) {
			if (listens(who) && !lines[who].fd)
				line_answer(&lines[who], ports[who], 0);
			for (const uint8_t *message; (message = line_take(&lines[who], 0));) {
				hear(who, message);
				news = true;
			}
		}
	}
}

/* After a SPECIAL step its speaker hangs up. IN_REPLY gives a marker the last ticket. */
static void speak(const struct step *step)
{
	enum speaker who = step->speaker;

	if (!listens(who) && !lines[who].fd)
		line_dial(&lines[who], ports[who]);
	(who < BACKEND ? mend_openflow : mend_netide)(step, &talks[who]);
	if (who < BACKEND && step->flags & IN_REPLY && step->len >= WEFT_MARKER_LEN &&
	    weft_of_is_marker(step->bytes))
		weft_store64(step->bytes + WEFT_MARKER_LEN - sizeof(ticket), ticket);
	line_send(&lines[who], step->bytes, step->len);
	settle();
	if (step->flags & SPECIAL)
		line_close(&lines[who]);
}

static void start(void)
{
	struct weft_error err;

	always_readable = eventfd(1, 0);
	for (enum speaker who = 0; who < SPEAKERS; who++)
		lines[who].measure = who < BACKEND ? measure_openflow : measure_netide;
	REQUIRE(!weft_eal_start(NULL, 1, 256, &err) && !weft_proxy_start(&params, &err));
	settle();
}

/* Steps of each speaker. When all have gone, the proxy must hold nothing. */
void fuzz_proxy(struct weft_cursor in)
{
	const uint64_t *counters = proxy.counters;
	uint64_t until;

	if (!always_readable)
		start();
	memset(talks, 0, sizeof(talks));
	while (in.left) {
		struct step step = take_step(&in, SPEAKERS);

		speak(&step);
		free(step.bytes);
	}
	until = weft_now() + PATIENCE_MS * WEFT_MS;
	do {
		for (enum speaker who = 0; who < SPEAKERS; who++)
			line_close(&lines[who]);
		settle();
		REQUIRE(weft_now() < until);
	} while (counters[CONTROLLER_CONNECTIONS] || counters[BACKENDS] ||
		 counters[BACKEND_SWITCHES]);
}
