/* The /weft/yang/ telemetry commands. DPDK bounds requests and replies, so both come in pages. */
#include <jansson.h>

#include <rte_common.h>
#include <rte_telemetry.h>

#include "model.h"
#include "weft_report.h"

/* Bytes of a reply, of DPDK's 16 KiB, that its pieces may take once they are quoted. */
#define PAGE 15000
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

/* A result that has more pages, or a body that is being uploaded. The oldest gives way. */
struct sheet {
	uint64_t ticket; /* 0 if it is free */
	struct weft_buffer text;
};

static struct sheet sheets[16];
static uint64_t tickets;
static LIST_HEAD(, command_task) commands;

static void free_command(struct command_task *command)
{
	LIST_REMOVE(command, entry);
	free(command->path);
	free(command->json);
	free(command);
}

static void close_sheet(struct sheet *sheet)
{
	weft_buffer_free(&sheet->text);
	sheet->ticket = 0;
}

void commands_free(void)
{
	for (struct command_task *command = LIST_FIRST(&commands), *next; command; command = next) {
		next = LIST_NEXT(command, entry);
		free_command(command);
	}
	for (size_t i = 0; i < WEFT_DIM(sheets); i++)
		close_sheet(&sheets[i]);
}

static struct sheet *open_sheet(void)
{
	struct sheet *oldest = sheets;

	for (size_t i = 1; i < WEFT_DIM(sheets); i++)
		if (sheets[i].ticket < oldest->ticket)
			oldest = &sheets[i];
	close_sheet(oldest);
	oldest->ticket = ++tickets;
	return oldest;
}

/* `text` starts with the ticket. */
static struct sheet *find_sheet(const char *text)
{
	uint64_t ticket = strtoull(text, NULL, 10);

	for (size_t i = 0; ticket && i < WEFT_DIM(sheets); i++)
		if (sheets[i].ticket == ticket)
			return &sheets[i];
	return NULL;
}

/* The reply is a string, since a dictionary's values are too short for an error. */
static int refuse(struct query *query, const char *why)
{
	char text[sizeof(struct weft_toy_error) + 8];

	snprintf(text, sizeof(text), "error: %s", why);
	return rte_tel_data_string(query->reply, text);
}

static int refuse_ticket(struct query *query)
{
	return refuse(query, "no such ticket; it has been used up, or given way to newer ones");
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

/* Takes one page off the sheet, and closes that if it was the last. */
static int reply_page(struct query *query, struct sheet *sheet)
{
	struct rte_tel_data *pieces = weft_report_list(query->reply, "json");
	size_t cost = 0;

	if (!pieces || sheet->text.failed) {
		close_sheet(sheet);
		return -ENOMEM;
	}
	while (weft_buffer_len(&sheet->text) && cost < PAGE) {
		char piece[RTE_TEL_MAX_STRING_LEN];
		size_t len = RTE_MIN(weft_buffer_len(&sheet->text), sizeof(piece) - 1);

		*(char *)mempcpy(piece, weft_buffer_data(&sheet->text), len) = '\0';
		weft_buffer_take(&sheet->text, len);
		rte_tel_data_add_array_string(pieces, piece);
		cost += len + strlen("\"\",");
		for (size_t i = 0; i < len; i++)
			cost += piece[i] == '"' || piece[i] == '\\';
	}
	if (weft_buffer_len(&sheet->text))
		weft_report_number(query->reply, "next", sheet->ticket);
	else
		close_sheet(sheet);
	return 0;
}

static int reply(struct query *query, struct command_task *command)
{
	int result;

	if (command->error) {
		result = refuse(query, command->err.text);
	} else if (command->verb == GET) {
		struct sheet *sheet = open_sheet();

		weft_buffer_put(&sheet->text, command->json, strlen(command->json));
		result = reply_page(query, sheet);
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
	close_sheet(sheet);
	return body;
}

static int begin(struct query *query, enum verb verb)
{
	const char *path = query->argument ? query->argument : "";
	size_t len = strcspn(path, " ");
	const char *body = path + len + strspn(path + len, " ");
	bool has_body = verb == SET || verb == MERGE;
	struct sheet *sheet = *body == '@' ? find_sheet(body + 1) : NULL;
	struct command_task *command;

	if (!len || has_body != (*body != '\0'))
		return refuse(query, has_body ? "give a path, a blank and JSON"
					      : "give a path, such as /weft/settings");
	if (*body == '@' && !sheet)
		return refuse_ticket(query);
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

static int query_next(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	struct sheet *sheet = query->argument ? find_sheet(query->argument) : NULL;

	return sheet ? reply_page(query, sheet) : refuse_ticket(query);
}

static int query_upload(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	const char *text = query->argument ? strchr(query->argument, ' ') : NULL;
	struct sheet *sheet;

	if (!text)
		return refuse(query, "give 'new' or a ticket, a blank and a piece of JSON");
	sheet = strncmp(query->argument, "new ", strlen("new ")) ? find_sheet(query->argument)
								 : open_sheet();
	if (!sheet)
		return refuse_ticket(query);
	weft_buffer_put(&sheet->text, text + 1, strlen(text + 1));
	if (sheet->text.failed || weft_buffer_len(&sheet->text) > MAX_UPLOAD) {
		close_sheet(sheet);
		return refuse(query, "the body is too large; the most is 64 MiB");
	}
	weft_report_number(query->reply, "ticket", sheet->ticket);
	return 0;
}

TELEMETRY_COMMAND("/weft/yang/get", query_get, "A node's JSON, in pages. Parameter: path")
TELEMETRY_COMMAND("/weft/yang/next", query_next, "The next page. Parameter: ticket")
TELEMETRY_COMMAND("/weft/yang/set", query_set,
		  "Creates or replaces a node. Parameter: path, a blank, and JSON or @ticket")
TELEMETRY_COMMAND("/weft/yang/merge", query_merge, "Merges into a node. Parameter: as for set")
TELEMETRY_COMMAND("/weft/yang/delete", query_delete, "Deletes a node. Parameter: path")
TELEMETRY_COMMAND("/weft/yang/upload", query_upload,
		  "Adds to a long body. Parameter: new or a ticket, a blank, and text")
