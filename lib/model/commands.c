/* The /weft/yang/ telemetry commands. DPDK bounds requests and replies, so both come in pages. */
#include <jansson.h>

#include <rte_common.h>
#include <rte_telemetry.h>

#include "model.h"
#include "pages.h"
#include "weft_report.h"

#define MAX_UPLOAD ((size_t)64 << 20)

enum verb {
	GET,
	SET,
	MERGE,
	DELETE
};

struct command_task {
	struct task task;
	LIST_ENTRY(command_task) entry;
	enum verb verb;
	char *path;
	char *json; /* to write, or as it was read */
	bool ended;
	int error;
	struct weft_toy_error err;
};

static LIST_HEAD(, command_task) commands;

static void free_command(struct command_task *command)
{
	LIST_REMOVE(command, entry);
	free(command->path);
	free(command->json);
	free(command);
}

void commands_free(void)
{
	for (struct command_task *command = LIST_FIRST(&commands), *next; command; command = next) {
		next = LIST_NEXT(command, entry);
		free_command(command);
	}
}

/* DPDK leaves out bytes beyond ASCII, so they become \u escapes. */
static char *in_ascii(char *text)
{
	const char *at = text;
	json_t *json;

	while (*at && !(*at & 0x80))
		at++;
	if (!*at)
		return text;
	json = json_loads(text, JSON_DECODE_ANY, NULL);
	free(text);
	text = json_dumps(json, JSON_COMPACT | JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
	json_decref(json);
	return text;
}

static void run(struct task *task, struct agent *agent)
{
	struct command_task *command = WEFT_CONTAINER(task, struct command_task, task);
	struct weft_toy_error *err = &command->err;

	if (command->verb == DELETE) {
		command->error = weft_toy_delete_node(agent->toy, command->path, err);
	} else if (command->verb != GET) {
		command->error = weft_toy_set_node(
			agent->toy, command->path, command->json,
			command->verb == SET ? WEFT_TOY_REPLACE : WEFT_TOY_MERGE, err);
	} else {
		command->error = weft_toy_get_node(agent->toy, command->path, &command->json, err);
		if (!command->error && !(command->json = in_ascii(command->json)))
			command->error = toy_error_memory(err);
	}
}

static void done(struct task *task, bool abandoned WEFT_UNUSED)
{
	WEFT_CONTAINER(task, struct command_task, task)->ended = true;
}

static int reply(struct query *query, struct command_task *command)
{
	int result;

	if (command->error) {
		result = query_refuse(query, command->err.text);
	} else if (command->verb == GET) {
		result = query_reply_text(query, command->json);
	} else {
		result = rte_tel_data_string(query->reply, "ok");
	}
	free_command(command);
	return result;
}

/* JSON, or @TICKET. The caller frees the text. */
static char *take_body(const char *text, struct sheet *sheet)
{
	char *body;

	if (!sheet)
		return strdup(text);
	weft_buffer_put(&sheet->text, "", 1);
	body = sheet->text.failed ? NULL : strdup((const char *)weft_buffer_data(&sheet->text));
	sheet_close(sheet);
	return body;
}

static int begin(struct query *query, enum verb verb)
{
	const char *path = query->argument ? query->argument : "";
	size_t len = strcspn(path, " ");
	const char *body = path + len + strspn(path + len, " ");
	bool has_body = verb == SET || verb == MERGE;
	struct sheet *sheet = *body == '@' ? sheet_find(body + 1) : NULL;
	struct command_task *command;

	if (!len || has_body != (*body != '\0'))
		return query_refuse(query, has_body ? "give a path, a blank and JSON"
						    : "give a path, such as /weft/settings");
	if (*body == '@' && !sheet)
		return query_refuse_ticket(query);
	command = calloc(1, sizeof(*command));
	if (!command)
		return -ENOMEM;
	LIST_INSERT_HEAD(&commands, command, entry);
	command->task = (struct task){.run = run, .done = done};
	command->verb = verb;
	command->path = strndup(path, len);
	command->json = has_body ? take_body(body, sheet) : NULL;
	if (!command->path || (has_body && !command->json) ||
	    agent_give(&exporter.server, &command->task)) {
		free_command(command);
		return -ENOMEM;
	}
	query->job = command;
	return -EAGAIN;
}

static int serve(struct query *query, enum verb verb)
{
	struct command_task *command = query->job;

	if (!command)
		return begin(query, verb);
	return command->ended ? reply(query, command) : -EAGAIN;
}

static int query_get(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	return serve(query, GET);
}

static int query_set(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	return serve(query, SET);
}

static int query_merge(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	return serve(query, MERGE);
}

static int query_delete(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	return serve(query, DELETE);
}

static int query_yang_next(struct weft_control *control, struct query *query)
{
	return query_next(control, query);
}

static int query_upload(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	const char *text = query->argument ? strchr(query->argument, ' ') : NULL;
	struct sheet *sheet;

	if (!text)
		return query_refuse(query, "give 'new' or a ticket, a blank and a piece of JSON");
	sheet = strncmp(query->argument, "new ", strlen("new ")) ? sheet_find(query->argument)
								 : sheet_open();
	if (!sheet)
		return query_refuse_ticket(query);
	weft_buffer_put(&sheet->text, text + 1, strlen(text + 1));
	if (sheet->text.failed || weft_buffer_len(&sheet->text) > MAX_UPLOAD) {
		sheet_close(sheet);
		return query_refuse(query, "the body is too large; the most is 64 MiB");
	}
	weft_report_number(query->reply, "ticket", sheet->ticket);
	return 0;
}

TELEMETRY_COMMAND("/weft/yang/get", query_get, "A node's JSON, in pages. Parameter: path")
TELEMETRY_COMMAND("/weft/yang/next", query_yang_next, "The next page. Parameter: ticket")
TELEMETRY_COMMAND("/weft/yang/set", query_set,
		  "Creates or replaces a node. Parameter: path, a blank, and JSON or @ticket")
TELEMETRY_COMMAND("/weft/yang/merge", query_merge, "Merges into a node. Parameter: as for set")
TELEMETRY_COMMAND("/weft/yang/delete", query_delete, "Deletes a node. Parameter: path")
TELEMETRY_COMMAND("/weft/yang/upload", query_upload,
		  "Adds to a long body. Parameter: new or a ticket, a blank, and text")
