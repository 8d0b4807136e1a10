/* Connections on loopback to the code under test. */
#ifndef TEST_FUZZ_LINE_H
#define TEST_FUZZ_LINE_H

#include "fuzz.h"
#include "weft_buffer.h"

/* For what must come. */
#define PATIENCE_MS 20000
/* For what the input may have made impossible. */
#define MOMENT_MS 20

struct line {
	int fd; /* 0 once it is closed */
	int listener;
	struct weft_buffer in;
	size_t (*measure)(struct weft_cursor in); /* a message's length, from its start; or 0 */
	size_t taken;
};

bool is_readable(int fd, int timeout_ms);

void line_dial(struct line *line, uint16_t port);
/* Takes the newest connection to `port`. Before the first is made, call it with no time. */
bool line_answer(struct line *line, uint16_t port, int timeout_ms);
void line_send(struct line *line, const void *data, size_t len);
/* The next message, valid until the next call; NULL at the end, or if none comes in time. */
const uint8_t *line_take(struct line *line, int timeout_ms);
/* Tells the other end that nothing more will come, and waits a moment for it to close. */
void line_finish(struct line *line);
void line_close(struct line *line);

#endif
