/* What weftctl's files offer each other. A failure ends the program, so few functions return one.
 */
#ifndef WEFTCTL_H
#define WEFTCTL_H

#include <jansson.h>

#include "weft_common.h"

/* The exit statuses. */
enum status {
	STATUS_DONE,
	STATUS_REFUSED, /* the engine has said no, or has no such thing */
	STATUS_USAGE,
	STATUS_NO_ANSWER, /* so the outcome is not known */
};

struct options {
	const char *socket; /* or NULL */
	const char *file_prefix;
	unsigned int instance;
	int timeout; /* seconds; 0 for no limit, -1 for the default */
	bool json;
};

extern struct options options;

struct command {
	const char *name;
	const char *arguments; /* for the help; NULL with none */
	const char *help;
	unsigned int least;
	unsigned int most;
	/* `words` ends with NULL. Returns what --json prints, or JSON's null for nothing. */
	json_t *(*run)(char *const *words);
	/* Prints that for people. NULL if success needs no words. */
	void (*show)(const json_t *result);
	/* An array of what the argument number `index` may be. It, or its result, may be NULL. */
	json_t *(*choices)(unsigned int index);

	struct command *next; /* by name */
};

/* main.c */
extern struct command *commands;
void command_add(struct command *command);
const struct command *command_find(const char *name);
_Noreturn void quit(enum status status, const char *format, ...) WEFT_PRINTF(2, 3);

/* A command is one of these, in any file. `function` is its `run`. */
#define COMMAND(function, ...)                                                  \
	__attribute__((constructor)) static void register_##function(void)      \
	{                                                                       \
		static struct command command = {.run = function, __VA_ARGS__}; \
		command_add(&command);                                          \
	}

/* words.c. The caller frees each string. */
char *join_words(char *const *words, char separator);
/* The engine has another working directory. Links stay, so that a reload follows them anew. */
char *absolute_path(const char *path);
uint64_t number_of(const char *word, const char *what, uint64_t least, uint64_t most);
/* From then on SIGINT and SIGTERM only make pause_for() return false. */
void catch_interrupts(void);
bool pause_for(unsigned int milliseconds);
/* For a command that prints as it goes: one line of JSON, or else what `show` makes of it. */
void print_item(const json_t *item, void (*show)(const json_t *item));

/* link.c. A request is a telemetry command, with its parameters after a comma. */
/* NULL if the engine turns it down. `parameter` may be NULL. */
json_t *ask(const char *command, const char *parameter);
/* The same, but ends the program with `refusal` in place of returning NULL. */
json_t *demand(const char *command, const char *parameter, const char *refusal);
/* Follows `next`. Arrays are joined, and other members gathered. */
json_t *demand_all(const char *command, const char *refusal);
/* For a command that answers "ok" or "error: ..." once it is done. */
json_t *act(const char *command, const char *const *parameters);
/* The same, however long that takes. */
json_t *act_at_length(const char *command, const char *const *parameters);
/* For a command that answers with JSON text in pages, or with "error: ...". */
json_t *demand_text(const char *command, const char *parameter);
/* Ends the program if `reply` is "error: ...". */
json_t *unless_error(json_t *reply);

/* show.c. Whatever is not printable ASCII is printed as '?'. */
void make_printable(char *text);
/* "" if it is absent, or is no string. */
const char *text_of(const json_t *object, const char *key);
/* An array of the members of `object` that are objects. It takes `object`. */
json_t *rows_of(json_t *object);
void show_json(const json_t *value);
void show_line(const char *format, ...) WEFT_PRINTF(1, 2);
/* One member a line. */
void show_record(const json_t *object);
/* `rows` is an array of objects, and `keys` ends with NULL. A column that no row has is left out.
 */
void show_table(const json_t *rows, const char *const *keys);

/* complete.c: prints what the last of `words`, which start with a command, may become. */
void complete(char *const *words, unsigned int count);

/* modules.c, topology.c, switches.c and cluster.c */
json_t *module_rows(void);
json_t *topology_read(void);
json_t *switch_choices(unsigned int index);
json_t *cluster_members(void);
/* The member that has a switch, as a string, or NULL. */
json_t *cluster_owner(const char *dpid);

#endif
