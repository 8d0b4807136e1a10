/* Commands from standard input, which is read without holding the switches up. */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "gen.h"
#include "weft_log.h"
#include "weft_text.h"

#define LOOK_INTERVAL (10 * WEFT_MS)

static const char help[] =
	"start              send traffic\n"
	"stop               end it, wait for the answers, and show the figures\n"
	"run                send for the duration, and show the figures\n"
	"search             find the highest rate without loss\n"
	"set NAME VALUE     rate (0 for a closed loop), in-flight, mix, protocol,\n"
	"                   duration, timeout or expect; while stopped\n"
	"show stats|config  the figures so far, or the settings\n"
	"quit               end, with the summary\n";

enum verb {
	START,
	STOP,
	RUN,
	SEARCH,
	SET,
	SHOW,
	QUIT,
	HELP
};

static struct {
	char text[1024];
	size_t len;
	uint64_t next_look;
	bool waiting; /* for a trial or a search to end, before the next command */
	bool prompted;
	bool ended;
} input;

static int set(struct gen *gen, const char *name, const char *value, struct weft_error *err)
{
	struct options options = gen->options;
	struct hosts hosts;

	if (!name || !value)
		return weft_fail(err, -EINVAL, "give a name and a value");
	if (options_set(&options, name, value, err))
		return -EINVAL;
	if (options.in_flight > gen->slot_mask + 1)
		return weft_fail(err, -EINVAL, "at most %u; start with a higher --in-flight",
				 gen->slot_mask + 1);
	if (!options.duration)
		return weft_fail(err, -EINVAL, "for no limit, use start");
	if (hosts_create(&hosts, &options))
		return weft_fail(err, -ENOMEM, "out of memory");
	hosts_destroy(&gen->hosts);
	gen->hosts = hosts;
	gen->options = options;
	memset(gen->memo.rules, 0, hosts.count * sizeof(*gen->memo.rules));
	return 0;
}

static int show(const struct gen *gen, const char *what, struct weft_error *err)
{
	int which = weft_text_choice(what ?: "", (const char *[]){"stats", "config", NULL}, "thing",
				     err);
	const struct options *o = &gen->options;
	char mix[64];

	if (which == 0)
		report_trial(gen);
	else if (which == 1)
		printf("switches %" PRIu64 "\nhosts %" PRIu64 "\nrate %" PRIu64
		       "\nin-flight %" PRIu64 "\nmix %s\nduration %g\ntimeout %g\nexpect %s\n",
		       o->switches, o->hosts, o->rate, o->in_flight, options_mix_text(o, mix),
		       (double)o->duration / WEFT_SECOND, (double)o->timeout / WEFT_SECOND,
		       o->expect_any ? "any" : "forward");
	return which < 0 ? which : 0;
}

static int obey(struct gen *gen, char *line, struct weft_error *err)
{
	static const char *const verbs[] = {"start", "stop", "run",  "search", "set",
					    "show",  "quit", "help", NULL};
	char *words[4];
	char *rest;
	int verb;

	for (size_t i = 0; i < WEFT_DIM(words); i++)
		words[i] = strtok_r(i ? NULL : line, " \t\r", &rest);
	if (!words[0] || *words[0] == '#')
		return 0;
	verb = weft_text_choice(words[0], verbs, "command", err);
	if (verb < 0)
		return verb;
	if (words[verb == SET ? 3 : verb == SHOW ? 2 : 1])
		return weft_fail(err, -EINVAL, "too many words; see help");
	if (verb <= SET && gen_is_sending(gen) != (verb == STOP))
		return weft_fail(err, -EINVAL, verb == STOP ? "no traffic runs" : "stop first");
	input.waiting = verb == STOP || verb == RUN || verb == SEARCH;
	if (verb == START || verb == RUN)
		gen_start_trial(gen, verb == RUN ? gen->options.duration : UNLIMITED);
	else if (verb == STOP)
		gen_stop_trial(gen);
	else if (verb == SEARCH)
		search_begin(gen);
	else if (verb == QUIT)
		gen_finish(gen);
	else if (verb == HELP)
		fputs(help, stdout);
	else
		return verb == SET ? set(gen, words[1], words[2], err) : show(gen, words[1], err);
	return 0;
}

/* Returns the end of the first whole line, or NULL. */
static char *read_line(void)
{
	char *end = memchr(input.text, '\n', input.len);
	ssize_t got;

	if (end || input.ended || poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) <= 0)
		return end;
	got = read(STDIN_FILENO, input.text + input.len, sizeof(input.text) - 1 - input.len);
	input.ended = got <= 0;
	input.len += got > 0 ? got : 0;
	if (input.ended && input.len == sizeof(input.text) - 1) {
		weft_log(WEFT_LOG_ERROR, "a line is longer than %zu bytes", input.len - 1);
		input.len = 0;
	}
	if (input.ended && input.len)
		input.text[input.len++] = '\n';
	return memchr(input.text, '\n', input.len);
}

void prompt_direct(struct gen *gen)
{
	struct weft_error err;
	char *end;

	if (gen->phase == PHASE_IDLE && gen->search.on)
		search_step(gen);
	if (gen->now < input.next_look || (input.waiting && gen->phase != PHASE_IDLE))
		return;
	if (input.waiting)
		report_trial(gen);
	input.waiting = false;
	input.next_look = gen->now + LOOK_INTERVAL;
	if (!input.prompted && isatty(STDIN_FILENO))
		fputs("weft-gen> ", stdout);
	input.prompted = true;
	fflush(stdout);
	end = read_line();
	if (!end) {
		if (input.ended)
			gen_finish(gen);
		return;
	}
	*end++ = '\0';
	if (obey(gen, input.text, &err))
		weft_log(WEFT_LOG_ERROR, "%s", err.text);
	input.len -= end - input.text;
	memmove(input.text, end, input.len);
	input.prompted = false;
}
