/* Answers a module's request for flow statistics from its view, with counters from the switch. */
#include <errno.h>

#include "rules.h"

/* Where a reply's records are gathered: after the longest head that any version has. */
#define BODY 16

struct weft_rules_question {
	uint32_t address;
	uint8_t slot;
	uint8_t request[];
};

static enum weft_of_error read_request(struct weft_rules *rules, const uint8_t *request,
				       struct weft_of_multipart *part,
				       struct weft_of_flow_mod *filter)
{
	return weft_of_multipart_decode(request, part)
		       ?: weft_of_flow_request_decode(rules->version, part->body, filter,
						      &rules->store->scratch);
}

enum weft_of_error statistics_ask(struct weft_rules *rules, const struct view *view,
				  struct weft_command *command,
				  struct weft_rules_question **question)
{
	size_t len = weft_of_len(command->wire);
	struct weft_of_multipart part;
	struct weft_of_flow_mod filter;
	enum weft_of_error error = read_request(rules, command->wire, &part, &filter);

	if (error || pool_full(&rules->store->pool))
		return error ?: WEFT_OF_E_BUSY;
	*question = heap_alloc(&rules->heap, sizeof(**question) + len);
	rules->questions++;
	(*question)->address = command->author.address;
	(*question)->slot = view->slot;
	memcpy((*question)->request, command->wire, len);
	weft_of_flow_request_encode(rules->store->command, WEFT_OF_MAX_LEN, rules->version, 0);
	command->wire = rules->store->command;
	return WEFT_OF_OK;
}

void weft_rules_drop_question(struct weft_rules *rules, struct weft_rules_question *question)
{
	rules->questions--;
	heap_free(&rules->heap, question, sizeof(*question) + weft_of_len(question->request));
}

static void post(struct weft_rules *rules, const struct weft_rules_question *question,
		 uint16_t kind, size_t len, bool more)
{
	uint8_t *message = rules->store->message;

	weft_of_multipart_encode(message, WEFT_OF_MAX_LEN, rules->version, WEFT_OF_MULTIPART_REPLY,
				 weft_of_xid(question->request),
				 &(struct weft_of_multipart){kind, more, {message + BODY, len}});
	letter_post(rules, question->slot, question->address, message);
}

static void post_sums(struct weft_rules *rules, const struct weft_rules_question *question,
		      const struct vector *found)
{
	uint64_t packets = 0;
	uint64_t bytes = 0;
	size_t len;

	for (uint32_t i = 0; i < found->count; i++) {
		const struct rule *rule = found->items[i];

		packets += rule->packets;
		bytes += rule->bytes;
	}
	len = weft_of_aggregate_encode(rules->store->message + BODY, rules->version, packets, bytes,
				       found->count);
	post(rules, question, WEFT_OF_MULTIPART_AGGREGATE, len, false);
}

static int put_record(struct weft_rules *rules, uint16_t kind, size_t at, const struct rule *rule)
{
	struct weft_of_flow_stats stats = {.packets = rule->packets, .bytes = rule->bytes};

	rule_describe(rule, &stats.rule);
	rule_age(rules, rule, &stats.duration_sec, &stats.duration_nsec);
	if (kind == WEFT_OF_MULTIPART_FLOW_COUNTS)
		return weft_of_flow_counts_encode(rules->store->message + BODY + at,
						  WEFT_OF_MAX_LEN - BODY - at, &stats);
	return weft_of_flow_stats_encode(rules->store->message + BODY + at,
					 WEFT_OF_MAX_LEN - BODY - at, rules->version, &stats);
}

static void post_records(struct weft_rules *rules, const struct weft_rules_question *question,
			 uint16_t kind, const struct vector *found)
{
	size_t at = 0;

	for (uint32_t i = 0; i < found->count; i++) {
		/* Translated records need up to twice the room. */
		bool full =
			(rules->translated & WEFT_BIT(question->slot)) && at > WEFT_OF_MAX_LEN / 4;
		int len = full ? -ENOSPC : put_record(rules, kind, at, found->items[i]);

		if (len == -ENOSPC && at) {
			post(rules, question, kind, at, true);
			at = 0;
			len = put_record(rules, kind, at, found->items[i]);
		}
		at += len > 0 ? len : 0;
	}
	post(rules, question, kind, at, false);
}

static void answer(struct weft_rules *rules, const struct weft_rules_question *question)
{
	struct view *view = rules->views[question->slot];
	struct weft_of_multipart part;
	struct weft_of_flow_mod filter;
	struct vector found = {0};

	if (!view || read_request(rules, question->request, &part, &filter))
		return;
	view_select(rules, view, &filter, &found);
	if (part.kind == WEFT_OF_MULTIPART_AGGREGATE)
		post_sums(rules, question, &found);
	else
		post_records(rules, question, part.kind, &found);
	vector_free(&rules->heap, &found);
}

void weft_rules_take_statistics(struct weft_rules *rules,
				const struct weft_rules_question *question, const uint8_t *reply)
{
	struct weft_of_multipart part = {0};
	struct weft_of_flow_stats stats;

	weft_of_multipart_decode(reply, &part);
	while (part.kind == WEFT_OF_MULTIPART_FLOW && part.body.len) {
		struct real *real = NULL;

		if (!weft_of_flow_stats_decode(rules->version, &part.body, &stats,
					       &rules->store->scratch))
			real = real_by_cookie(rules, stats.rule.cookie);
		if (real)
			real_count(rules, real, stats.packets, stats.bytes);
	}
	if (!part.more)
		answer(rules, question);
}
