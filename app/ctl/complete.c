/* The words that a shell offers for a command and its arguments. */
#include <ctype.h>
#include <stdio.h>

#include "ctl.h"

/* A word goes into the command line as it is, and may have come from a peer. */
static void offer(const char *word, const char *typed)
{
	if (!word || strncmp(word, typed, strlen(typed)) != 0)
		return;
	for (const char *c = word; *c; c++)
		if (!isalnum((unsigned char)*c) && !strchr("-_./", *c))
			return;
	puts(word);
}

void complete(char *const *words, unsigned int count)
{
	const struct command *command = command_find(words[0]);
	const char *typed = words[count - 1];
	json_t *choices;

	if (count == 1) {
		for (command = commands; command; command = command->next)
			offer(command->name, typed);
		return;
	}
	if (!command || !command->choices || count - 1 > command->most)
		return;
	choices = command->choices(count - 2);
	for (size_t i = 0; i < json_array_size(choices); i++)
		offer(json_string_value(json_array_get(choices, i)), typed);
	json_decref(choices);
}
