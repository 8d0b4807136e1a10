/* Follows the next events through the composition. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

#define POLL_MS 20

static json_int_t integer_of(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

static void show_event(const json_t *event)
{
	const json_t *step;
	size_t i;

	show_line("%s from switch %s, on worker %lld: %s", text_of(event, "type"),
		  text_of(event, "dpid"), integer_of(event, "worker"), text_of(event, "fields"));
	json_array_foreach(json_object_get(event, "steps"), i, step)
		show_line("%10.1f us  %-9s %s%s%s", (double)integer_of(step, "at_ns") / WEFT_US,
			  text_of(step, "step"), text_of(step, "module"),
			  *text_of(step, "module") && *text_of(step, "text") ? ": " : "",
			  text_of(step, "text"));
	if (integer_of(event, "steps_left_out"))
		show_line("%15s%lld more steps", "", integer_of(event, "steps_left_out"));
	show_line("%10.1f us  %s", (double)integer_of(event, "took_ns") / WEFT_US,
		  json_is_true(json_object_get(event, "finished")) ? "finished" : "unfinished");
	putchar('\n');
}

static json_int_t start(char *const *words)
{
	char *terms = join_words(words, ',');
	bool counted = isdigit((unsigned char)*terms);
	char *request = join_words((char *[]){"1", terms, NULL} + counted, ',');
	json_t *reply = unless_error(demand("/weft/trace/start", request, NULL));
	json_int_t serial = integer_of(reply, "trace");

	json_decref(reply);
	free(request);
	free(terms);
	return serial;
}

/* Returns whether more may come. */
static bool print_new(json_int_t serial, size_t *printed)
{
	json_t *news, *event;
	char first[24];
	bool running;
	size_t i;

	snprintf(first, sizeof(first), "%zu", *printed);
	news = demand_text("/weft/trace", first);
	if (integer_of(news, "trace") != serial)
		quit(STATUS_REFUSED, "another trace has taken this one's place");
	json_array_foreach(json_object_get(news, "events"), i, event)
		print_item(event, show_event);
	*printed += i;
	running = json_is_true(json_object_get(news, "running"));
	json_decref(news);
	return running;
}

static json_t *run_trace(char *const *words)
{
	json_int_t serial;
	size_t printed = 0;

	catch_interrupts();
	serial = start(words);
	fputs("weftctl: waiting for events\n", stderr);
	while (print_new(serial, &printed) && pause_for(POLL_MS))
		continue;
	json_decref(act("/weft/trace/stop", (const char *[]){NULL}));
	print_new(serial, &printed);
	return json_null();
}

COMMAND(run_trace, .name = "trace", .arguments = "[COUNT] [FIELD=VALUE...]", .most = 64,
	.help = "follow the next events, step by step")
