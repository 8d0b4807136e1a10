/* The peers of a running engine's ZeroMQ sockets, and a Shim on either link. */
#include <zmq.h>

#include "engine.h"

enum speaker {
	BACKEND,
	SHIM,
	INJECTOR,
	MANAGER,
	DEALERS,
	SWITCH = DEALERS,
	TCP_SHIM,
	SPEAKERS
};

static const char *const endpoints[DEALERS] = {"ipc://@backends", "ipc://@backends",
					       "ipc://@inject", "ipc://@management"};
static struct line tcp_shim = {.measure = measure_netide};
static struct talk talks[SPEAKERS];
static void *dealers[DEALERS];
static void *context;
static void *pinger;
static void *bus;

static void *dial(int type, const char *endpoint, const char *identity)
{
	void *socket = zmq_socket(context, type);

	zmq_setsockopt(socket, ZMQ_LINGER, &(int){0}, sizeof(int));
	if (identity)
		zmq_setsockopt(socket, ZMQ_ROUTING_ID, identity, strlen(identity));
	REQUIRE(zmq_connect(socket, endpoint) == 0);
	return socket;
}

/* Takes all that has come, each of which must end in one whole message. */
static void hear(void *socket, struct talk *talk)
{
	struct weft_netide_msg message;
	zmq_msg_t frame;

	zmq_msg_init(&frame);
	while (socket && zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0) {
		if (zmq_msg_more(&frame) || !talk)
			continue;
		REQUIRE(!weft_netide_decode(zmq_msg_data(&frame), zmq_msg_size(&frame), &message));
		hear_netide(talk, zmq_msg_data(&frame));
	}
	zmq_msg_close(&frame);
}

/* By its answer, the control lcore has had a turn. */
static void ping(void)
{
	static const char text[] = "{\"command\":\"ping\"}";
	const struct weft_netide_msg message = {.version = WEFT_NETIDE_1_4,
						.type = WEFT_NETIDE_MGMT,
						.len = sizeof(text) - 1,
						.payload = (const uint8_t *)text};
	uint8_t bytes[WEFT_NETIDE_HEADER_LEN + sizeof(text)];
	int ready;

	weft_netide_encode(bytes, &message);
	while (zmq_send(pinger, bytes, weft_netide_size(&message), 0) < 0)
		continue;
	do
		ready = zmq_poll(&(zmq_pollitem_t){pinger, .events = ZMQ_POLLIN}, 1, PATIENCE_MS);
	while (ready < 0);
	REQUIRE(ready);
	hear(pinger, NULL);
}

static void all_catch_up(void)
{
	ping();
	switch_catches_up(MOMENT_MS);
	ping();
	hear(bus, NULL);
	for (unsigned int i = 0; i < DEALERS; i++)
		hear(dealers[i], &talks[i]);
	for (const uint8_t *message; (message = line_take(&tcp_shim, 0));)
		hear_netide(&talks[TCP_SHIM], message);
}

/* As it is, a step has a piece for each frame. SPECIAL gives it the other first frame. */
static void dealer_takes(struct step *step)
{
	enum speaker who = step->speaker;
	bool special = step->flags & SPECIAL;
	void *dealer;

	if (!dealers[who]) {
		dealers[who] = dial(ZMQ_DEALER, endpoints[who], who == SHIM ? "shim" : NULL);
		all_catch_up();
	}
	dealer = dealers[who];
	while (step->flags & AS_IT_IS && step->piece.left) {
		struct weft_cursor frame = take_piece(&step->piece);

		zmq_send(dealer, frame.at, frame.left,
			 ZMQ_DONTWAIT | (step->piece.left ? ZMQ_SNDMORE : 0));
	}
	if (step->flags & AS_IT_IS)
		return;
	if (who == INJECTOR)
		zmq_send(dealer, special ? "0_" : "1_", 2, ZMQ_DONTWAIT | ZMQ_SNDMORE);
	else if (special)
		zmq_send(dealer, "", 0, ZMQ_DONTWAIT | ZMQ_SNDMORE);
	mend_netide(step, &talks[who == INJECTOR ? BACKEND : who]);
	zmq_send(dealer, step->bytes, step->len, ZMQ_DONTWAIT);
}

static void tcp_shim_takes(const struct step *step)
{
	if (!tcp_shim.fd)
		line_dial(&tcp_shim, NETIDE_PORT);
	mend_netide(step, &talks[TCP_SHIM]);
	line_send(&tcp_shim, step->bytes, step->len);
}

/* A switch, and steps of each speaker. */
void fuzz_zeromq(struct weft_cursor in)
{
	const struct weft_cursor whole = in;

	engine_start("services.json");
	if (!context) {
		context = zmq_ctx_new();
		pinger = dial(ZMQ_DEALER, endpoints[MANAGER], NULL);
		bus = dial(ZMQ_SUB, "ipc://@bus", NULL);
		zmq_setsockopt(bus, ZMQ_SUBSCRIBE, "", 0);
	}
	memset(talks, 0, sizeof(talks));
	switch_choose(&in);
	switch_connects();
	while (in.left) {
		struct step step = take_step(&in, SPEAKERS);

		if (step.speaker == SWITCH)
			switch_takes(&step);
		else if (step.speaker == TCP_SHIM)
			tcp_shim_takes(&step);
		else
			dealer_takes(&step);
		free(step.bytes);
		all_catch_up();
	}
	for (unsigned int i = 0; i < DEALERS; i++) {
		zmq_close(dealers[i]);
		dealers[i] = NULL;
	}
	line_close(&tcp_shim);
	line_close(&sw.line);
	engine_restore(whole, "set-configvalue");
}
