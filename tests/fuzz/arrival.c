/* A switch that moves to a running engine, with the saved state of its plain controller. */
#include "controller.h"
#include "engine.h"
#include "move.h"
#include "source.h"
#include "weft_of_table.h"

#define PEER_PORT 7001
/* A move ends sooner, one way or the other, unless the input has made it wait. */
#define MOVE_MS 250

static uint64_t move_id;

/* An offer has no address for the switch, and a state has no native modules. */
static void source_sends(enum note_type type, struct weft_cursor image)
{
	struct weft_buffer body = {0};

	if (type == NOTE_OFFER)
		weft_buffer_put_field(&body, "", 0);
	weft_buffer_put_field(&body, image.at, image.left);
	if (type == NOTE_STATE)
		weft_buffer_put_field(&body, "{}", strlen("{}"));
	move_id = source_says(type, weft_buffer_cursor(&body));
	weft_buffer_free(&body);
}

/* As move_dummy.c has the switch report them. */
static void switch_reports(enum dummy kind)
{
	uint8_t frame[62] = {[8] = 0x03, 'W', 'E', 'F', 'T', kind};
	const struct weft_of_packet_in packet = {
		.buffer_id = WEFT_OF_NO_BUFFER, .data = frame + 2, .len = sizeof(frame) - 2};
	struct weft_of_flow_removed flow = {.reason = WEFT_OF_REMOVED_DELETE};
	uint8_t message[256];

	weft_store64(frame, move_id);
	memcpy(&flow.match.value.eth_dst, frame + 2, 6);
	memcpy(&flow.match.value.eth_src, frame + 8, 6);
	memset(&flow.match.mask.eth_dst, 0xff, 6);
	memset(&flow.match.mask.eth_src, 0xff, 6);
	REQUIRE(weft_of_flow_removed_encode(message, sizeof(message), sw.version, 0, &flow) > 0);
	line_send(&sw.line, message, weft_of_len(message));
	REQUIRE(weft_of_packet_in_encode(message, sizeof(message), sw.version, 0, &packet) > 0);
	if (kind == DUMMY_CUT)
		line_send(&sw.line, message, weft_of_len(message));
}

static void proxy_says(uint8_t version, enum weft_marker_kind kind)
{
	uint8_t message[WEFT_MARKER_LEN];

	weft_marker_encode(message, sizeof(message), version,
			   &(struct weft_marker){.kind = kind, .value = move_id});
	line_send(&controller, message, sizeof(message));
}

static void proxy_catches_up(void)
{
	if (!controller.fd)
		line_answer(&controller, CONTROLLER_PORT, 0);
	for (const uint8_t *message; (message = line_take(&controller, 0));) {
		enum weft_marker_kind kind =
			weft_of_is_marker(message) ? weft_marker_decode(message).kind : 0;

		if (kind == WEFT_MARKER_JOIN) {
			proxy_says(weft_of_version(message), WEFT_MARKER_JOINED);
			proxy_says(weft_of_version(message), WEFT_MARKER_TURNED);
		} else if (kind == WEFT_MARKER_TAKEN) {
			proxy_says(weft_of_version(message), WEFT_MARKER_RESUMED);
		}
	}
}

/* Plays the switch and the proxy until the target says something. Returns whether it is `type`. */
static bool target_says(enum note_type type)
{
	for (int ms = 0; ms < MOVE_MS && source.fd; ms++) {
		const uint8_t *note = line_take(&source, 1);

		if (note)
			return note[NOTE_TYPE_AT] == type;
		/* It counts only once the target has given its verdict. */
		if (type == NOTE_DONE)
			switch_reports(DUMMY_COMMIT);
		switch_catches_up(MOMENT_MS);
		proxy_catches_up();
	}
	return false;
}

/* A version (1), the offer's image and the state's as pieces, and steps of the two peers. */
void fuzz_arrival(struct weft_cursor in)
{
	static const char greeting[] = "\1\0\0\0\22tcp:127.0.0.1:7001";
	static struct line peer; /* never answers, so that each switch stays on standby */
	bool moved;

	if (!peer.listener)
		line_answer(&peer, PEER_PORT, 0);
	engine_start("arrival.json");
	sw = (struct player){.line = sw.line,
			     .version = WEFT_OF_1_0 + weft_cursor_u8(&in) % 6,
			     .dpid = sw.dpid + 1};
	line_answer(&controller, CONTROLLER_PORT, 0);
	line_close(&controller);
	line_dial(&sw.line, OPENFLOW_PORT);
	switch_greets();
	REQUIRE(switch_catches_up(PATIENCE_MS));
	line_dial(&source, MIGRATION_PORT);
	REQUIRE(line_take(&source, PATIENCE_MS));
	source_says(NOTE_HELLO, weft_cursor_over(greeting, sizeof(greeting) - 1));
	source_sends(NOTE_OFFER, take_piece(&in));
	moved = target_says(NOTE_READY);
	if (moved) {
		switch_reports(DUMMY_CUT);
		source_sends(NOTE_STATE, take_piece(&in));
		moved = target_says(NOTE_DONE);
	}
	proxy_catches_up();
	line_finish(&source);
	controller_converses(weft_cursor_split(&in, moved ? in.left : 0), true);
}
