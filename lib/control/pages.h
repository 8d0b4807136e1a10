/* Telemetry replies that are too long, or too deep, for DPDK: JSON text in pages. */
#ifndef WEFT_CONTROL_PAGES_H
#define WEFT_CONTROL_PAGES_H

#include <errno.h>

#include "control.h"
#include "weft_buffer.h"

struct json_t;

/* A result that has more pages, or a body that is being uploaded. The oldest gives way. */
struct sheet {
	uint64_t ticket; /* 0 if it is free */
	struct weft_buffer text;
};

struct sheet *sheet_open(void);
/* `text` starts with the ticket. */
struct sheet *sheet_find(const char *text);
void sheet_close(struct sheet *sheet);
void sheets_free(void);

/* Each returns what a query_fn is to. */
int query_refuse(struct query *query, const char *why);
int query_refuse_ticket(struct query *query);
/* `text` is JSON, in ASCII. */
int query_reply_text(struct query *query, const char *text);
/* It takes `json`, which may be NULL for want of memory. */
int query_reply_json(struct query *query, struct json_t *json);
query_fn query_next;

/* A JSON string. Bytes that are not UTF-8 become '?'. */
struct json_t *json_of_text(const char *text);

#endif
