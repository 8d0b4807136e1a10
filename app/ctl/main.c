/* weftctl: reads the options, and runs one command against an engine. */
#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"
#include "weft_text.h"

#define MAX_COMMANDS 64
#define HELP_COLUMN 32
#define COMPLETION_TIMEOUT 1

struct options options = {.file_prefix = "rte", .timeout = -1};
struct command *commands;

static const char options_help[] =
	"\n"
	"  --json                        print the result as one line of JSON\n"
	"  -f, --file-prefix NAME        the EAL's --file-prefix of the engine (rte)\n"
	"  -i, --instance N              which of the engines that share a prefix (0)\n"
	"  -s, --socket PATH             its telemetry socket, in place of those two\n"
	"  -t, --timeout SECONDS         how long to wait for an answer; 0 for ever (10, but\n"
	"                                for ever with load, migrate and drain)\n"
	"  -h, --help, --version\n"
	"\n"
	"The exit status is 1 if the engine refuses or fails, 2 for a bad command line, and 3 if\n"
	"the engine does not answer.\n";

static const struct option flags[] = {
	{"json", no_argument, NULL, 'j'},	    {"file-prefix", required_argument, NULL, 'f'},
	{"instance", required_argument, NULL, 'i'}, {"socket", required_argument, NULL, 's'},
	{"timeout", required_argument, NULL, 't'},  {"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'v'},	    {NULL, 0, NULL, 0},
};

void quit(enum status status, const char *format, ...)
{
	char line[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	make_printable(line);
	fprintf(stderr, "weftctl: %s\n", line);
	exit(status);
}

void command_add(struct command *command)
{
	struct command **at = &commands;

	while (*at && strcmp((*at)->name, command->name) < 0)
		at = &(*at)->next;
	command->next = *at;
	*at = command;
}

const struct command *command_find(const char *name)
{
	const struct command *command = commands;

	while (command && strcmp(command->name, name) != 0)
		command = command->next;
	return command;
}

static void print_help(void)
{
	puts("usage: weftctl [options] COMMAND [ARGUMENT...]\n\n"
	     "Asks a running weftd, or tells it what to do.\n");
	for (const struct command *command = commands; command; command = command->next) {
		int len = printf("  %s %s", command->name, command->arguments ?: "");

		printf("%*s%s\n", len < HELP_COLUMN ? HELP_COLUMN - len : 1, "", command->help);
	}
	fputs(options_help, stdout);
}

static void take_option(int letter)
{
	switch (letter) {
	case 'j':
		options.json = true;
		break;
	case 'f':
		options.file_prefix = optarg;
		break;
	case 'i':
		options.instance = number_of(optarg, "--instance", 0, UINT16_MAX);
		break;
	case 's':
		options.socket = optarg;
		break;
	case 't':
		options.timeout = (int)number_of(optarg, "--timeout", 0, INT32_MAX / 1000);
		break;
	default:
		quit(STATUS_USAGE, "see weftctl --help");
	}
}

/* Returns false if that has been all there was to do. */
static bool read_options(int argc, char **argv, bool completing)
{
	int letter;

	while ((letter = getopt_long(argc, argv, "f:i:s:t:h", flags, NULL)) != -1) {
		if (letter != 'h' && letter != 'v') {
			take_option(letter);
			continue;
		}
		if (letter == 'h' && !completing)
			print_help();
		else if (!completing)
			puts("weftctl " WEFT_VERSION);
		return false;
	}
	return true;
}

static const struct command *choose_command(const char *name, unsigned int count)
{
	const struct command *command = command_find(name);
	const char *names[MAX_COMMANDS + 1] = {NULL};
	struct weft_error err;
	size_t known = 0;

	if (command && (count < command->least || count > command->most))
		quit(STATUS_USAGE, "usage: weftctl %s %s", name, command->arguments ?: "");
	if (command)
		return command;
	for (command = commands; command && known < MAX_COMMANDS; command = command->next)
		names[known++] = command->name;
	weft_text_unknown(name, names, "command", &err);
	quit(STATUS_USAGE, "%s", err.text);
}

static void run(char *const *words, unsigned int count)
{
	const struct command *command;
	json_t *result;

	if (!count)
		quit(STATUS_USAGE, "no command is given; see weftctl --help");
	command = choose_command(words[0], count - 1);
	result = command->run(words + 1);
	if (!result)
		quit(STATUS_REFUSED, "out of memory");
	if (json_is_null(result))
		return;
	if (options.json) {
		json_dumpf(result, stdout, JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
		putchar('\n');
	} else if (command->show) {
		command->show(result);
	}
	json_decref(result);
}

/* `argv` is "--complete", and then the command line as far as it has been typed. */
static void offer_words(int argc, char **argv)
{
	char *typed = argv[argc - 1];

	for (const struct option *flag = flags; flag->name && *typed == '-'; flag++)
		if (strncmp(flag->name, typed + strspn(typed, "-"),
			    strlen(typed + strspn(typed, "-"))) == 0)
			printf("--%s\n", flag->name);
	if (*typed == '-' || !read_options(argc - 1, argv, true))
		return;
	options.timeout = COMPLETION_TIMEOUT;
	complete(argv + optind, argc - optind);
}

int main(int argc, char **argv)
{
	if (argc > 2 && strcmp(argv[1], "--complete") == 0)
		offer_words(argc - 1, argv + 1);
	else if (read_options(argc, argv, false))
		run(argv + optind, argc - optind);
	if (fflush(stdout) || ferror(stdout))
		quit(STATUS_REFUSED, "cannot write the output: %s", strerror(errno));
	return STATUS_DONE;
}
