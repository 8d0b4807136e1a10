/* The YANG models, by path. */
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

#define PIECE_LEN 900
#define WATCH_MS 200

static json_t *run_get(char *const *words)
{
	return demand_text("/weft/yang/get", words[0]);
}

/* A word that is no JSON stands for that string, which saves two pairs of quotes. */
static char *body_of(const char *word)
{
	const size_t flags = JSON_DECODE_ANY | JSON_REJECT_DUPLICATES;
	bool piped = strcmp(word, "-") == 0;
	json_error_t error;
	json_t *json = piped ? json_loadf(stdin, flags, &error) : json_loads(word, flags, &error);
	char *text;

	if (!json && !piped && !strchr("{[\"", *word))
		json = json_string(word);
	if (!json)
		quit(STATUS_USAGE, "bad JSON at line %d, column %d: %s", error.line, error.column,
		     error.text);
	text = json_dumps(json, JSON_COMPACT | JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
	if (!text)
		quit(STATUS_REFUSED, "out of memory");
	json_decref(json);
	return text;
}

static json_t *write_node(const char *command, char *const *words)
{
	char *body = body_of(words[1]);
	char request[2 * PIECE_LEN];
	char ticket[24] = "new";
	size_t len = strlen(body);

	for (size_t at = 0; at < len; at += PIECE_LEN) {
		json_t *reply;

		snprintf(request, sizeof(request), "%s %.*s", ticket, PIECE_LEN, body + at);
		reply = unless_error(demand("/weft/yang/upload", request, NULL));
		snprintf(ticket, sizeof(ticket), "%lld",
			 json_integer_value(json_object_get(reply, "ticket")));
		json_decref(reply);
	}
	free(body);
	snprintf(request, sizeof(request), "%s @%s", words[0], ticket);
	return act(command, (const char *[]){request, NULL});
}

static json_t *run_set(char *const *words)
{
	return write_node("/weft/yang/set", words);
}

static json_t *run_merge(char *const *words)
{
	return write_node("/weft/yang/merge", words);
}

static json_t *run_delete(char *const *words)
{
	return act("/weft/yang/delete", (const char *const *)words);
}

static json_t *run_watch(char *const *words)
{
	uint64_t left = words[1] ? number_of(words[1], "COUNT", 1, UINT64_MAX) : UINT64_MAX;
	json_t *last = NULL;

	catch_interrupts();
	do {
		json_t *now = run_get(words);

		if (!json_equal(now, last)) {
			print_item(now, show_json);
			left--;
		}
		json_decref(last);
		last = now;
	} while (left && pause_for(WATCH_MS));
	json_decref(last);
	return json_null();
}

static json_t *path_choices(unsigned int index)
{
	return index ? NULL
		     : json_pack("[ssssssss]", "/weft", "/weft/composition", "/weft/counters",
				 "/weft/engine", "/weft/module", "/weft/settings", "/weft/switch",
				 "/weft/topology");
}

COMMAND(run_get, .name = "get", .arguments = "PATH", .least = 1, .most = 1,
	.help = "a node of the YANG models", .show = show_json, .choices = path_choices)
COMMAND(run_set, .name = "set", .arguments = "PATH JSON|-", .least = 2, .most = 2,
	.help = "create or replace one", .choices = path_choices)
COMMAND(run_merge, .name = "merge", .arguments = "PATH JSON|-", .least = 2, .most = 2,
	.help = "merge into one", .choices = path_choices)
COMMAND(run_delete, .name = "delete", .arguments = "PATH", .least = 1, .most = 1,
	.help = "delete one", .choices = path_choices)
COMMAND(run_watch, .name = "watch", .arguments = "PATH [COUNT]", .least = 1, .most = 2,
	.help = "print one, and again whenever it changes", .choices = path_choices)
