/* Keeps the rest of a long reply under a ticket. */
#include "pages.h"

#include <jansson.h>

#include <rte_common.h>
#include <rte_telemetry.h>

#include "weft_report.h"

/* Bytes of a reply, of DPDK's 16 KiB, that its pieces may take once they are quoted. */
#define PAGE 15000

static struct sheet sheets[16];
static uint64_t tickets;

void sheet_close(struct sheet *sheet)
{
	weft_buffer_free(&sheet->text);
	sheet->ticket = 0;
}

struct sheet *sheet_open(void)
{
	struct sheet *oldest = sheets;

	for (size_t i = 1; i < WEFT_DIM(sheets); i++)
		if (sheets[i].ticket < oldest->ticket)
			oldest = &sheets[i];
	sheet_close(oldest);
	oldest->ticket = ++tickets;
	return oldest;
}

struct sheet *sheet_find(const char *text)
{
	uint64_t ticket = strtoull(text, NULL, 10);

	for (size_t i = 0; ticket && i < WEFT_DIM(sheets); i++)
		if (sheets[i].ticket == ticket)
			return &sheets[i];
	return NULL;
}

/* The reply is a string, since a dictionary's values are too short for an error. */
int query_refuse(struct query *query, const char *why)
{
	char text[1024];

	snprintf(text, sizeof(text), "error: %s", why);
	return weft_report_outcome(query->reply, text);
}

int query_refuse_ticket(struct query *query)
{
	return query_refuse(query,
			    "no such ticket; it has been used up, or given way to newer ones");
}

void sheets_free(void)
{
	for (size_t i = 0; i < WEFT_DIM(sheets); i++)
		sheet_close(&sheets[i]);
}

/* Takes one page off the sheet, and closes that if it was the last. */
static int reply_page(struct query *query, struct sheet *sheet)
{
	struct rte_tel_data *pieces = weft_report_list(query->reply, "json");
	size_t cost = 0;

	if (!pieces || sheet->text.failed) {
		sheet_close(sheet);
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
		sheet_close(sheet);
	return 0;
}

int query_reply_text(struct query *query, const char *text)
{
	struct sheet *sheet = sheet_open();

	weft_buffer_put(&sheet->text, text, strlen(text));
	return reply_page(query, sheet);
}

int query_reply_json(struct query *query, json_t *json)
{
	char *text = json_dumps(json, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
	int result = text ? query_reply_text(query, text) : -ENOMEM;

	json_decref(json);
	free(text);
	return result;
}

json_t *json_of_text(const char *text)
{
	json_t *json = json_string(text);
	char *copy = json ? NULL : strdup(text);

	for (char *at = copy; at && *at; at++)
		if (*at & 0x80)
			*at = '?';
	json = json ?: json_string(copy);
	free(copy);
	return json;
}

int query_next(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	struct sheet *sheet = query->argument ? sheet_find(query->argument) : NULL;

	return sheet ? reply_page(query, sheet) : query_refuse_ticket(query);
}

TELEMETRY_COMMAND("/weft/next", query_next, "The next page of a JSON text. Parameter: ticket")
