/* A switch of a running engine, alone and with a Backend on the TCP link. */
#include "engine.h"

static struct line backend = {.measure = measure_netide};
static struct talk talk; /* its modules are the Backend, a and b */

/* The bytes of a switch's connection, from its HELLO on. */
void fuzz_switch(struct weft_cursor in)
{
	engine_start("engine.json");
	line_dial(&sw.line, OPENFLOW_PORT);
	REQUIRE(line_take(&sw.line, PATIENCE_MS));
	line_send(&sw.line, in.at, in.left);
	line_finish(&sw.line);
}

static void backend_says(uint8_t type, uint32_t nxid, uint32_t module, struct weft_cursor payload)
{
	static uint8_t bytes[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
	const struct weft_netide_msg message = {.version = WEFT_NETIDE_1_4,
						.type = type,
						.len = payload.left,
						.nxid = nxid,
						.module_id = module,
						.dpid = sw.dpid,
						.payload = payload.at ?: bytes};

	weft_netide_encode(bytes, &message);
	line_send(&backend, bytes, weft_netide_size(&message));
}

/* The id that the answer has, or 0 if it is a refusal. */
static uint32_t backend_announces(const char *name)
{
	const uint8_t *answer;

	backend_says(WEFT_NETIDE_MODULE_ANN, 0, 0, weft_cursor_over(name, strlen(name)));
	answer = line_take(&backend, PATIENCE_MS);
	REQUIRE(answer || !backend.fd);
	return answer && answer[1] != WEFT_NETIDE_ERROR ? weft_load32(answer + 8) : 0;
}

/* It is refused until the engine has seen the last input's Backend go. */
static void backend_joins(uint32_t versions)
{
	static const char *const names[] = {"backend", "a", "b"};
	uint8_t offer[64];
	size_t len = weft_netide_put_versions(offer, WEFT_NETIDE_OPENFLOW, versions);

	talk = (struct talk){.acks = WEFT_DIM(names)};
	while (!talk.modules[2] || !talk.modules[3]) {
		line_dial(&backend, NETIDE_PORT);
		for (size_t i = 0; i < WEFT_DIM(names); i++)
			talk.modules[1 + i] = backend_announces(names[i]);
	}
	backend_says(WEFT_NETIDE_HELLO, 0, talk.modules[1], weft_cursor_over(offer, len));
}

/* Fences all calls but those for packets, which are left to the input. */
static void backend_catches_up(int timeout_ms)
{
	struct weft_netide_msg message;

	for (const uint8_t *at; (at = line_take(&backend, timeout_ms)); timeout_ms = 0) {
		weft_netide_read_header(at, &message);
		if (message.type != WEFT_NETIDE_OPENFLOW || !message.nxid)
			continue;
		if (weft_of_type(at + WEFT_NETIDE_HEADER_LEN) == WEFT_OF_PACKET_IN)
			talk.nxid = message.nxid;
		else
			backend_says(WEFT_NETIDE_FENCE, message.nxid, message.module_id,
				     (struct weft_cursor){0});
	}
}

static void backend_takes(const struct step *step)
{
	mend_netide(step, &talk);
	line_send(&backend, step->bytes, step->len);
}

/* A switch, whether the Backend speaks only OpenFlow 1.0 (1), and steps of the two. */
void fuzz_netide(struct weft_cursor in)
{
	bool in_step = true;

	engine_start("engine.json");
	switch_choose(&in);
	backend_joins(weft_cursor_u8(&in) % 2 ? WEFT_BIT(WEFT_OF_1_0) : WEFT_OF_VERSIONS);
	switch_connects();
	/* The HELLO is answered once there is a switch, and then its modules hear of that. */
	line_take(&backend, MOMENT_MS);
	backend_catches_up(sw.dpid <= 4 ? MOMENT_MS : 0);
	while (in.left && in_step) {
		struct step step = take_step(&in, 2);

		switch_catches_up(MOMENT_MS);
		(step.speaker ? backend_takes : switch_takes)(&step);
		free(step.bytes);
		in_step = switch_catches_up(MOMENT_MS);
		backend_catches_up(0);
	}
	line_close(&sw.line);
	line_finish(&backend);
}
