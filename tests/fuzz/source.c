/* See source.h. */
#include "source.h"
#include "engine.h"

#define SWITCH_PORT 6634
#define NOTE_HEADER_LEN 21

static size_t measure_note(struct weft_cursor in)
{
	return weft_cursor_u32(&in);
}

struct line source = {.measure = measure_note};

uint64_t source_says(enum note_type type, struct weft_cursor body)
{
	static uint64_t handover;
	struct weft_buffer note = {0};
	bool offers = type == NOTE_OFFER;

	weft_buffer_put_number(&note, NOTE_HEADER_LEN + offers * 8 + body.left, 4);
	weft_buffer_put_number(&note, type, 1);
	weft_buffer_put_number(&note, handover += offers, 8);
	weft_buffer_put_number(&note, sw.dpid, 8);
	if (offers)
		weft_buffer_put_number(&note, handover_digest(), 8);
	weft_buffer_put(&note, body.at, body.left);
	line_send(&source, weft_buffer_data(&note), weft_buffer_len(&note));
	weft_buffer_free(&note);
	return handover;
}

/* Plays the switch until the target has something to say, or has been silent for a moment. */
static void await_note(void)
{
	for (int ms = 0; ms < MOMENT_MS && source.fd; ms++) {
		const uint8_t *note = line_take(&source, 1);

		if (note && note[NOTE_TYPE_AT] != NOTE_TELL)
			return;
		if (!sw.line.fd && line_answer(&sw.line, SWITCH_PORT, 0))
			switch_greets();
		switch_catches_up(MOMENT_MS);
	}
}

/* A switch, and notes: a type (1) and the body as a piece. An offer is given the right digest. */
void fuzz_migration(struct weft_cursor in)
{
	engine_start("migration.json");
	switch_choose(&in);
	line_answer(&sw.line, SWITCH_PORT, 0);
	line_close(&sw.line);
	line_dial(&source, MIGRATION_PORT);
	REQUIRE(line_take(&source, PATIENCE_MS));
	while (in.left && source.fd) {
		enum note_type type = weft_cursor_u8(&in);

		source_says(type, take_piece(&in));
		if (type == NOTE_OFFER || type == NOTE_STATE)
			await_note();
	}
	line_finish(&source);
	line_finish(&sw.line);
}
