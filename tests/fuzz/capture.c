/* The capture files that weft-gen reads. */
#include "fuzz.h"
#include "recording.h"
#include "weft_of.h"

/* Whether it is for --wrap rather than --replay (1), and the file. */
void fuzz_capture(struct weft_cursor in)
{
	struct options options = {.switches = 4, .version = WEFT_OF_1_3};
	bool wraps = weft_cursor_u8(&in) % 2;
	struct recording recording = {0};
	struct weft_error err = {0};

	*(wraps ? &options.wrap : &options.replay) = file_of(in);
	REQUIRE(!recording_load(&recording, &options, &err) || err.text[0]);
	for (size_t i = 0; i < recording.count; i++) {
		const struct recorded *event = recording_at(&recording, i);
		const uint8_t *message = weft_buffer_data(&recording.bytes) + event->at;

		REQUIRE(event->sender < options.switches);
		REQUIRE(weft_of_version(message) == options.version);
		REQUIRE(event->at + weft_of_len(message) <= weft_buffer_len(&recording.bytes));
	}
	recording_free(&recording);
}
