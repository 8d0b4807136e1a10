/* Flow, aggregate and table statistics. */
#include "of10.h"
#include "of13.h"
#include "weft_of_table.h"

#define OF10_REQUEST_LEN 44
#define OF13_REQUEST_MATCH 32
#define OF10_RECORD_ACTIONS 88
#define OF13_RECORD_MATCH 48

/* Both versions' records have these two runs of members, at different places. */
struct places {
	size_t times;
	size_t counts;
};

static const struct places places_1_0 = {44, 64};
static const struct places places_1_3 = {4, 24};

enum weft_of_error weft_of_flow_request_decode(uint8_t version, struct weft_of_bytes body,
					       struct weft_of_flow_mod *filter,
					       struct weft_of_scratch *scratch)
{
	struct weft_of_bytes fields;

	weft_of_delete_all_init(filter);
	if (version == WEFT_OF_1_0) {
		if (body.len != OF10_REQUEST_LEN)
			return WEFT_OF_E_BAD_LEN;
		weft_of10_match_decode(body.data, &filter->match);
		filter->table_id = body.data[OF10_MATCH_LEN];
		filter->out_port = of10_load_port(body.data + OF10_MATCH_LEN + 2);
		return WEFT_OF_OK;
	}
	if (version != WEFT_OF_1_3)
		return WEFT_OF_E_BAD_VERSION;
	if (body.len < OF13_REQUEST_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	filter->table_id = body.data[0];
	filter->out_port = weft_load32(body.data + 4);
	filter->out_group = weft_load32(body.data + 8);
	filter->cookie = weft_load64(body.data + 16);
	filter->cookie_mask = weft_load64(body.data + 24);
	return oxm_match_open(body.data + OF13_REQUEST_MATCH, body.len - OF13_REQUEST_MATCH,
			      &fields)
		       ?: weft_oxm_decode(fields, &filter->match, scratch->opaque,
					  &filter->opaque_fields);
}

int weft_of_flow_request_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid)
{
	static const struct weft_match any;
	uint8_t body[OF10_REQUEST_LEN] = {0};
	struct weft_of_multipart part = {.kind = WEFT_OF_MULTIPART_FLOW,
					 .body = {body, sizeof(body)}};

	if (version == WEFT_OF_1_0) {
		weft_of10_match_encode(body, &any);
		/* Here it is the switch that chooses a rule's table. */
		body[OF10_MATCH_LEN] = WEFT_OF_ALL_TABLES;
		weft_store16(body + OF10_MATCH_LEN + 2, UINT16_MAX);
	} else {
		weft_store32(body + 4, WEFT_PORT_ANY);
		weft_store32(body + 8, WEFT_OF_ANY_GROUP);
		part.body.len =
			OF13_REQUEST_MATCH + weft_oxm_encode(body + OF13_REQUEST_MATCH,
							     sizeof(body) - OF13_REQUEST_MATCH,
							     &any, (struct weft_of_bytes){0});
	}
	return weft_of_multipart_encode(out, size, version, WEFT_OF_MULTIPART_REQUEST, xid, &part);
}

static void get_record(const uint8_t *record, struct places at, struct weft_of_flow_stats *stats)
{
	weft_of_flow_mod_init(&stats->rule, weft_load16(record + at.times + 8));
	stats->rule.table_id = record[2];
	stats->duration_sec = weft_load32(record + at.times);
	stats->duration_nsec = weft_load32(record + at.times + 4);
	stats->rule.idle_timeout = weft_load16(record + at.times + 10);
	stats->rule.hard_timeout = weft_load16(record + at.times + 12);
	stats->rule.cookie = weft_load64(record + at.counts);
	stats->packets = weft_load64(record + at.counts + 8);
	stats->bytes = weft_load64(record + at.counts + 16);
}

/* Returns `len`. */
static int put_record(uint8_t *record, struct places at, const struct weft_of_flow_stats *stats,
		      int len)
{
	weft_store32(record, (uint32_t)len << 16 | stats->rule.table_id << 8);
	weft_store32(record + at.times, stats->duration_sec);
	weft_store32(record + at.times + 4, stats->duration_nsec);
	weft_store16(record + at.times + 8, stats->rule.priority);
	weft_store16(record + at.times + 10, stats->rule.idle_timeout);
	weft_store64(record + at.times + 12, (uint64_t)stats->rule.hard_timeout << 48);
	weft_store64(record + at.counts, stats->rule.cookie);
	weft_store64(record + at.counts + 8, stats->packets);
	weft_store64(record + at.counts + 16, stats->bytes);
	return len;
}

/* Takes a record of at least `least` bytes. If there is none, the rest is of no use either. */
static struct weft_of_bytes take_record(struct weft_of_bytes *body, size_t least)
{
	struct weft_of_bytes record = {body->data,
				       body->len >= least ? weft_load16(body->data) : 0};

	if (record.len < least || record.len > body->len) {
		body->len = 0;
		return (struct weft_of_bytes){0};
	}
	body->data += record.len;
	body->len -= record.len;
	return record;
}

enum weft_of_error weft_of_flow_stats_decode(uint8_t version, struct weft_of_bytes *body,
					     struct weft_of_flow_stats *stats,
					     struct weft_of_scratch *scratch)
{
	struct weft_of_bytes record;

	switch (version) {
	case WEFT_OF_1_0:
		record = take_record(body, OF10_RECORD_ACTIONS);
		if (!record.len)
			return WEFT_OF_E_BAD_LEN;
		get_record(record.data, places_1_0, stats);
		return of10_rule_decode(record.data + 4, record.data + OF10_RECORD_ACTIONS,
					record.len - OF10_RECORD_ACTIONS, &stats->rule, scratch);
	case WEFT_OF_1_3:
		record = take_record(body, OF13_RECORD_MATCH + oxm_match_len(0));
		if (!record.len)
			return WEFT_OF_E_BAD_LEN;
		get_record(record.data, places_1_3, stats);
		stats->rule.flags = weft_load16(record.data + 18) & ~WEFT_OF_EMERGENCY;
		return weft_of13_rule_decode(record.data + OF13_RECORD_MATCH,
					     record.len - OF13_RECORD_MATCH, &stats->rule, scratch);
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
}

static int encode_1_0(uint8_t *out, size_t size, const struct weft_of_flow_stats *stats)
{
	int len;

	if (size < OF10_RECORD_ACTIONS)
		return -ENOSPC;
	if (!of10_rule_fits(&stats->rule) || !weft_of10_match_encode(out + 4, &stats->rule.match))
		return -ENOTSUP;
	len = weft_of10_actions_encode(out + OF10_RECORD_ACTIONS, size - OF10_RECORD_ACTIONS,
				       stats->rule.instructions.apply);
	return len < 0 ? len : put_record(out, places_1_0, stats, OF10_RECORD_ACTIONS + len);
}

static int encode_1_3(uint8_t *out, size_t size, const struct weft_of_flow_stats *stats)
{
	int len = size < OF13_RECORD_MATCH
			  ? -ENOSPC
			  : weft_of13_rule_encode(out + OF13_RECORD_MATCH, size - OF13_RECORD_MATCH,
						  &stats->rule);

	if (len < 0)
		return len;
	len = put_record(out, places_1_3, stats, OF13_RECORD_MATCH + len);
	weft_store16(out + 18, stats->rule.flags & ~WEFT_OF_EMERGENCY);
	return len;
}

int weft_of_flow_stats_encode(uint8_t *out, size_t size, uint8_t version,
			      const struct weft_of_flow_stats *stats)
{
	if (version == WEFT_OF_1_0)
		return encode_1_0(out, of_room(size), stats);
	return version == WEFT_OF_1_3 ? encode_1_3(out, of_room(size), stats) : -ENOTSUP;
}

void weft_of_aggregate_encode(uint8_t *out, uint64_t packets, uint64_t bytes, uint32_t rules)
{
	weft_store64(out, packets);
	weft_store64(out + 8, bytes);
	weft_store64(out + 16, (uint64_t)rules << 32);
}

void weft_of_table_stats_edit(uint8_t *msg, uint32_t (*rules)(void *arg, uint8_t table), void *arg,
			      bool hide)
{
	/* A record starts with its table, and ends with the count of rules and two of lookups. */
	size_t len = weft_of_version(msg) == WEFT_OF_1_0 ? 64 : 24;
	struct weft_of_multipart part;

	if (weft_of_multipart_decode(msg, &part))
		return;
	for (size_t at = part.body.data - msg; at + len <= weft_of_len(msg); at += len) {
		weft_store32(msg + at + len - 20, rules(arg, msg[at]));
		if (hide)
			memset(msg + at + len - 16, 0, 16);
	}
}
