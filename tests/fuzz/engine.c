/* The peers of a running engine: a switch, a Backend, and an instance that hands a switch over. */
#include "line.h"
#include "migration.h"
#include "weft_netide.h"

#define OPENFLOW_PORT 6653
#define NETIDE_PORT 5555
#define MIGRATION_PORT 7000
#define SWITCH_PORT 6634
#define SYNC_XID 0x5e771ed
#define NOTE_HEADER_LEN 21

/* The flags of a step, which a piece follows. */
#define FROM_BACKEND 1
#define AS_IT_IS 2 /* otherwise lengths are put right, and a Backend's header is made */
#define IN_REPLY 4 /* it takes the xid or nxid that came last */

static size_t measure_openflow(struct weft_cursor in)
{
	REQUIRE(in.left < WEFT_OF_HEADER_LEN || weft_of_len(in.at) >= WEFT_OF_HEADER_LEN);
	return in.left < WEFT_OF_HEADER_LEN ? 0 : weft_of_len(in.at);
}

static size_t measure_netide(struct weft_cursor in)
{
	return in.left < WEFT_NETIDE_HEADER_LEN ? 0 : weft_netide_measure(in.at);
}

static size_t measure_note(struct weft_cursor in)
{
	return weft_cursor_u32(&in);
}

static struct line sw = {.measure = measure_openflow};
static struct line backend = {.measure = measure_netide};
static struct line source = {.measure = measure_note};

static struct talk {
	uint8_t version;
	uint64_t dpid;
	uint32_t xid;
	uint32_t nxid;
	uint32_t modules[4]; /* none, the Backend, a and b */
} talk;

static void switch_says(enum weft_of_type type, uint32_t xid, const void *body, size_t len)
{
	uint8_t message[64];

	line_send(&sw, message,
		  weft_of_encode(message, sizeof(message), talk.version, type, xid, body, len));
}

/* Answers what a switch must, until its echo has come back. */
static bool switch_catches_up(int timeout_ms)
{
	static uint32_t sync = SYNC_XID;
	const uint8_t *message;

	switch_says(WEFT_OF_ECHO_REQUEST, ++sync, NULL, 0);
	while ((message = line_take(&sw, timeout_ms))) {
		enum weft_of_type type = weft_of_type(message);

		if (type == WEFT_OF_ECHO_REPLY && weft_of_xid(message) == sync)
			return true;
		if (type == WEFT_OF_BARRIER_REQUEST)
			switch_says(WEFT_OF_BARRIER_REPLY, weft_of_xid(message), NULL, 0);
		else if (type != WEFT_OF_ECHO_REPLY)
			talk.xid = weft_of_xid(message);
	}
	return false;
}

static void switch_greets(void)
{
	uint8_t features[24] = {[12] = 254};

	weft_store64(features, talk.dpid);
	switch_says(WEFT_OF_HELLO, 0, NULL, 0);
	switch_says(WEFT_OF_FEATURES_REPLY, 0, features, sizeof(features));
}

/* A version and a datapath id, which chooses among the plans of engine.xml. */
static void choose_switch(struct weft_cursor *in)
{
	talk = (struct talk){.version = WEFT_OF_1_0 + weft_cursor_u8(in) % 6};
	talk.dpid = 1 + weft_cursor_u8(in) % 6;
}

/* The bytes of a switch's connection, from its HELLO on. */
void fuzz_switch(struct weft_cursor in)
{
	engine_start("engine.json");
	line_dial(&sw, OPENFLOW_PORT);
	REQUIRE(line_take(&sw, PATIENCE_MS));
	line_send(&sw, in.at, in.left);
	line_finish(&sw);
}

static void backend_says(uint8_t type, uint32_t nxid, uint32_t module, struct weft_cursor payload)
{
	static uint8_t bytes[WEFT_NETIDE_HEADER_LEN + 2 + UINT16_MAX];
	const struct weft_netide_msg message = {.version = WEFT_NETIDE_1_4,
						.type = type,
						.len = payload.left,
						.nxid = nxid,
						.module_id = module,
						.dpid = talk.dpid,
						.payload = payload.at ?: bytes};

	weft_netide_encode(bytes, &message);
	if (type == WEFT_NETIDE_OPENFLOW && message.len >= WEFT_OF_HEADER_LEN)
		weft_store16(bytes + WEFT_NETIDE_HEADER_LEN + 2, message.len);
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

static void take_step(uint8_t flags, struct weft_cursor piece)
{
	if (flags & AS_IT_IS) {
		line_send(flags & FROM_BACKEND ? &backend : &sw, piece.at, piece.left);
	} else if (flags & FROM_BACKEND) {
		uint8_t type = weft_cursor_u8(&piece);
		uint32_t module = talk.modules[weft_cursor_u8(&piece) % WEFT_DIM(talk.modules)];

		backend_says(type, flags & IN_REPLY ? talk.nxid : 0, module, piece);
	} else if (piece.left >= WEFT_OF_HEADER_LEN) {
		uint8_t *message = copy_of(piece, 0);

		weft_store16(message + 2, piece.left);
		if (flags & IN_REPLY)
			weft_store32(message + 4, talk.xid);
		line_send(&sw, message, piece.left);
		free(message);
	}
}

/* A switch, whether the Backend speaks only OpenFlow 1.0 (1), and steps. */
void fuzz_netide(struct weft_cursor in)
{
	bool in_step = true;

	engine_start("engine.json");
	choose_switch(&in);
	backend_joins(weft_cursor_u8(&in) % 2 ? WEFT_BIT(WEFT_OF_1_0) : WEFT_OF_VERSIONS);
	line_dial(&sw, OPENFLOW_PORT);
	switch_greets();
	REQUIRE(switch_catches_up(PATIENCE_MS) || !sw.fd);
	/* The HELLO is answered once there is a switch, and then its modules hear of that. */
	line_take(&backend, MOMENT_MS);
	backend_catches_up(talk.dpid <= 4 ? MOMENT_MS : 0);
	while (in.left && in_step) {
		uint8_t flags = weft_cursor_u8(&in);

		switch_catches_up(MOMENT_MS);
		take_step(flags, take_piece(&in));
		in_step = switch_catches_up(MOMENT_MS);
		backend_catches_up(0);
	}
	line_close(&sw);
	line_finish(&backend);
}

static void source_says(enum note_type type, struct weft_cursor body)
{
	static uint64_t handover;
	struct weft_buffer note = {0};
	bool offers = type == NOTE_OFFER;

	weft_buffer_put_number(&note, NOTE_HEADER_LEN + offers * 8 + body.left, 4);
	weft_buffer_put_number(&note, type, 1);
	weft_buffer_put_number(&note, handover += offers, 8);
	weft_buffer_put_number(&note, talk.dpid, 8);
	if (offers)
		weft_buffer_put_number(&note, handover_digest(), 8);
	weft_buffer_put(&note, body.at, body.left);
	line_send(&source, weft_buffer_data(&note), weft_buffer_len(&note));
	weft_buffer_free(&note);
}

/* Plays the switch until the target has something to say, or has been silent for a moment. */
static void await_note(void)
{
	for (int ms = 0; ms < MOMENT_MS && source.fd; ms++) {
		const uint8_t *note = line_take(&source, 1);

		if (note && note[4] != NOTE_TELL)
			return;
		if (!sw.fd && line_answer(&sw, SWITCH_PORT, 0))
			switch_greets();
		switch_catches_up(MOMENT_MS);
	}
}

/* A switch, and notes: a type (1) and the body as a piece. An offer is given the right digest. */
void fuzz_migration(struct weft_cursor in)
{
	engine_start("migration.json");
	choose_switch(&in);
	line_answer(&sw, SWITCH_PORT, 0);
	line_close(&sw);
	line_dial(&source, MIGRATION_PORT);
	REQUIRE(line_take(&source, PATIENCE_MS));
	while (in.left && source.fd) {
		enum note_type type = weft_cursor_u8(&in);

		source_says(type, take_piece(&in));
		if (type == NOTE_OFFER || type == NOTE_STATE)
			await_note();
	}
	line_finish(&source);
	line_finish(&sw);
}
