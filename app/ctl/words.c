/* Arguments, and what commands need that run for a while. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "ctl.h"
#include "weft_buffer.h"
#include "weft_text.h"

static volatile sig_atomic_t interrupted;

char *join_words(char *const *words, char separator)
{
	struct weft_buffer text = {0};

	for (char *const *word = words; *word; word++) {
		weft_buffer_put(&text, &separator, word != words);
		weft_buffer_put(&text, *word, strlen(*word));
	}
	weft_buffer_put(&text, "", 1);
	if (text.failed)
		quit(STATUS_REFUSED, "out of memory");
	return (char *)text.memory;
}

char *absolute_path(const char *path)
{
	char *folder = *path == '/' ? NULL : realpath(".", NULL);
	char *whole;

	if (*path != '/' && !folder)
		quit(STATUS_REFUSED, "cannot find the working directory: %s", strerror(errno));
	whole = join_words((char *[]){folder, (char *)path, NULL} + !folder, '/');
	free(folder);
	return whole;
}

uint64_t number_of(const char *word, const char *what, uint64_t least, uint64_t most)
{
	struct weft_error err;
	uint64_t number = 0;

	if (weft_text_uint(word, least, most, &number, &err))
		quit(STATUS_USAGE, "%s: %s", what, err.text);
	return number;
}

static void note_interrupt(int number)
{
	interrupted = number;
}

void catch_interrupts(void)
{
	signal(SIGINT, note_interrupt);
	signal(SIGTERM, note_interrupt);
	signal(SIGHUP, note_interrupt);
	signal(SIGPIPE, note_interrupt);
}

bool pause_for(unsigned int milliseconds)
{
	if (!interrupted)
		nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * WEFT_MS},
			  NULL);
	return !interrupted;
}

void print_item(const json_t *item, void (*show)(const json_t *item))
{
	if (options.json) {
		json_dumpf(item, stdout, JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
		putchar('\n');
	} else {
		show(item);
	}
	if (fflush(stdout) && !interrupted)
		quit(STATUS_REFUSED, "cannot write the output: %s", strerror(errno));
}
