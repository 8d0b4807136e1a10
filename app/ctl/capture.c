/* Records the control channels. */
#include <stdlib.h>

#include "ctl.h"

static bool take_limit(json_t *wishes, const char *word, const char *key)
{
	size_t len = strlen(key);

	if (strncmp(word, key, len) != 0 || word[len] != '=')
		return false;
	json_object_set_new(wishes, key,
			    json_integer((json_int_t)number_of(word + len + 1, key, 1, INT32_MAX)));
	return true;
}

static void start(char *const *words)
{
	char *path = absolute_path(*words++);
	json_t *wishes = json_pack("{ss}", "file", path);
	char *filter, *request;

	while (*words &&
	       (take_limit(wishes, *words, "count") || take_limit(wishes, *words, "megabytes")))
		words++;
	filter = join_words(words, ' ');
	request = json_object_set_new(wishes, "filter", json_string(filter))
			  ? NULL
			  : json_dumps(wishes, JSON_COMPACT);
	if (!request)
		quit(STATUS_USAGE, "the file's name and the filter must be UTF-8");
	json_decref(act("/weft/capture/start", (const char *[]){request, NULL}));
	json_decref(wishes);
	free(request);
	free(filter);
	free(path);
}

static json_t *run_capture(char *const *words)
{
	json_t *state;

	if (words[0] && words[1] && strcmp(words[0], "start") == 0)
		start(words + 1);
	else if (words[0] && !words[1] && strcmp(words[0], "stop") == 0)
		json_decref(act("/weft/capture/stop", (const char *[]){NULL}));
	else if (words[0])
		quit(STATUS_USAGE, "usage: weftctl capture [start FILE [count=N] [megabytes=N] "
				   "[FILTER] | stop]");
	state = demand("/weft/capture", NULL, NULL);
	print_item(state, show_record);
	if (*text_of(state, "fault"))
		quit(STATUS_REFUSED, "the capture has failed: %s", text_of(state, "fault"));
	json_decref(state);
	return json_null();
}

static json_t *verb_choices(unsigned int index)
{
	return index ? NULL : json_pack("[ss]", "start", "stop");
}

COMMAND(run_capture, .name = "capture", .arguments = "[start FILE [FILTER] | stop]", .most = 256,
	.help = "record the control channels in a pcap file", .choices = verb_choices)
