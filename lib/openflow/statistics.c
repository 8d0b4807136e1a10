/* Flow, aggregate and table statistics. */
#include "of10.h"
#include "of13.h"
#include "oxs.h"
#include "weft_of_table.h"

#define OF10_REQUEST_LEN 44
#define OF13_REQUEST_MATCH 32
#define OF10_RECORD_ACTIONS 88
#define OF13_RECORD_MATCH 48
#define OF15_RECORD_MATCH 24
#define OF15_COUNTS_MATCH 8

/* Up to OpenFlow 1.4, records have these two runs of members, at different places. */
struct places {
	size_t times;
	size_t counts;
};

static const struct places places_1_0 = {44, 64};
static const struct places places_1_3 = {4, 24};

static struct weft_of_bytes from(struct weft_of_bytes bytes, size_t at)
{
	return (struct weft_of_bytes){bytes.data + at, bytes.len - at};
}

enum weft_of_error weft_of_flow_request_decode(uint8_t version, struct weft_of_bytes body,
					       struct weft_of_flow_mod *filter,
					       struct weft_of_scratch *scratch)
{
	weft_of_delete_all_init(filter);
	if (version == WEFT_OF_1_0) {
		if (body.len != OF10_REQUEST_LEN)
			return WEFT_OF_E_BAD_LEN;
		weft_of10_match_decode(body.data, &filter->match);
		filter->table_id = body.data[OF10_MATCH_LEN];
		filter->out_port = of10_load_port(body.data + OF10_MATCH_LEN + 2);
		return WEFT_OF_OK;
	}
	if (!weft_of_version_is_known(version))
		return WEFT_OF_E_BAD_VERSION;
	if (body.len < OF13_REQUEST_MATCH + oxm_match_len(0))
		return WEFT_OF_E_BAD_LEN;
	filter->table_id = body.data[0];
	filter->out_port = weft_load32(body.data + 4);
	filter->out_group = weft_load32(body.data + 8);
	filter->cookie = weft_load64(body.data + 16);
	filter->cookie_mask = weft_load64(body.data + 24);
	body = from(body, OF13_REQUEST_MATCH);
	return of_match_take(version, &body, &filter->match, &filter->opaque_fields, scratch);
}

int weft_of_flow_request_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid)
{
	static const struct weft_match any;
	uint8_t body[OF13_REQUEST_MATCH + OF11_MATCH_LEN] = {0};
	struct weft_of_multipart part = {.kind = WEFT_OF_MULTIPART_FLOW,
					 .body = {body, OF10_REQUEST_LEN}};

	if (version == WEFT_OF_1_0) {
		weft_of10_match_encode(body, &any);
		/* Here it is the switch that chooses a rule's table. */
		body[OF10_MATCH_LEN] = WEFT_OF_ALL_TABLES;
		weft_store16(body + OF10_MATCH_LEN + 2, UINT16_MAX);
	} else {
		weft_store32(body + 4, WEFT_PORT_ANY);
		weft_store32(body + 8, WEFT_OF_ANY_GROUP);
		part.body.len =
			OF13_REQUEST_MATCH + of_match_put(version, body + OF13_REQUEST_MATCH,
							  sizeof(body) - OF13_REQUEST_MATCH, &any,
							  (struct weft_of_bytes){0});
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

/* Open vSwitch reports its rules with OXM matches even in OpenFlow 1.1. */
static enum weft_of_error get_rule(uint8_t version, struct weft_of_bytes wire,
				   struct weft_of_flow_mod *rule, struct weft_of_scratch *scratch)
{
	bool oxm = weft_load16(wire.data) == OXM_MATCH_TYPE;

	return of_match_take(oxm ? WEFT_OF_1_3 : version, &wire, &rule->match, &rule->opaque_fields,
			     scratch)
		       ?: weft_of13_instructions_decode(version, wire, rule, scratch);
}

static enum weft_of_error decode_1_5(struct weft_of_bytes record, struct weft_of_flow_stats *stats,
				     struct weft_of_scratch *scratch)
{
	struct weft_of_bytes rest = from(record, OF15_RECORD_MATCH);
	struct weft_of_flow_mod *rule = &stats->rule;
	enum weft_of_error error;
	struct oxs counts;

	weft_of_flow_mod_init(rule, weft_load16(record.data + 6));
	rule->table_id = record.data[4];
	rule->idle_timeout = weft_load16(record.data + 8);
	rule->hard_timeout = weft_load16(record.data + 10);
	rule->flags = weft_load16(record.data + 12) & ~WEFT_OF_EMERGENCY;
	rule->importance = weft_load16(record.data + 14);
	rule->cookie = weft_load64(record.data + 16);
	error = of_match_take(WEFT_OF_1_5, &rest, &rule->match, &rule->opaque_fields, scratch)
			?: weft_oxs_take(&rest, &counts);
	if (error)
		return error;
	stats->packets = counts.packets;
	stats->bytes = counts.bytes;
	stats->duration_sec = counts.duration_sec;
	stats->duration_nsec = counts.duration_nsec;
	return weft_of13_instructions_decode(WEFT_OF_1_5, rest, rule, scratch);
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
	case WEFT_OF_1_1 ... WEFT_OF_1_4:
		record = take_record(body, OF13_RECORD_MATCH + oxm_match_len(0));
		if (!record.len)
			return WEFT_OF_E_BAD_LEN;
		get_record(record.data, places_1_3, stats);
		if (version >= WEFT_OF_1_3)
			stats->rule.flags = weft_load16(record.data + 18) & ~WEFT_OF_EMERGENCY;
		if (version >= WEFT_OF_1_4)
			stats->rule.importance = weft_load16(record.data + 20);
		return get_rule(version, from(record, OF13_RECORD_MATCH), &stats->rule, scratch);
	case WEFT_OF_1_5:
		record = take_record(body, OF15_RECORD_MATCH + oxm_match_len(0));
		return record.len ? decode_1_5(record, stats, scratch) : WEFT_OF_E_BAD_LEN;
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

/* OpenFlow 1.1 to 1.4. */
static int encode_1_3(uint8_t version, uint8_t *out, size_t size,
		      const struct weft_of_flow_stats *stats)
{
	int len = size < OF13_RECORD_MATCH ? -ENOSPC
					   : of_rule_put(version, out + OF13_RECORD_MATCH,
							 size - OF13_RECORD_MATCH, &stats->rule);

	if (len < 0)
		return len;
	len = put_record(out, places_1_3, stats, OF13_RECORD_MATCH + len);
	if (version >= WEFT_OF_1_3)
		weft_store16(out + 18, stats->rule.flags & ~WEFT_OF_EMERGENCY);
	if (version >= WEFT_OF_1_4)
		weft_store16(out + 20, stats->rule.importance);
	return len;
}

/* Writes what both of OpenFlow 1.5's records have, with the match at `at`. Returns the length. */
static int put_counts_1_5(uint8_t *out, size_t size, size_t at,
			  const struct weft_of_flow_stats *stats)
{
	const struct oxs counts = {stats->packets, stats->bytes, stats->duration_sec,
				   stats->duration_nsec};
	const struct weft_of_flow_mod *rule = &stats->rule;
	int len = size < at
			  ? -ENOSPC
			  : weft_oxm_encode(out + at, size - at, &rule->match, rule->opaque_fields);

	len = weft_oxs_put(out, size, len < 0 ? len : (int)at + len, &counts);
	if (len < 0)
		return len;
	weft_store32(out, (uint32_t)len << 16);
	weft_store32(out + 4, (uint32_t)rule->table_id << 24 | rule->priority);
	return len;
}

int weft_of_flow_counts_encode(uint8_t *out, size_t size, const struct weft_of_flow_stats *stats)
{
	return put_counts_1_5(out, of_room(size), OF15_COUNTS_MATCH, stats);
}

static int encode_1_5(uint8_t *out, size_t size, const struct weft_of_flow_stats *stats)
{
	const struct weft_of_flow_mod *rule = &stats->rule;
	int at = put_counts_1_5(out, size, OF15_RECORD_MATCH, stats);
	int len = at < 0 ? at
			 : weft_of13_instructions_encode(WEFT_OF_1_5, out + at, size - at,
							 &rule->instructions,
							 rule->match.value.ip_proto);

	if (len < 0)
		return len;
	weft_store16(out, at + len);
	weft_store16(out + 8, rule->idle_timeout);
	weft_store16(out + 10, rule->hard_timeout);
	weft_store16(out + 12, rule->flags & ~WEFT_OF_EMERGENCY);
	weft_store16(out + 14, rule->importance);
	weft_store64(out + 16, rule->cookie);
	return at + len;
}

int weft_of_flow_stats_encode(uint8_t *out, size_t size, uint8_t version,
			      const struct weft_of_flow_stats *stats)
{
	switch (version) {
	case WEFT_OF_1_0:
		return encode_1_0(out, of_room(size), stats);
	case WEFT_OF_1_1 ... WEFT_OF_1_4:
		return encode_1_3(version, out, of_room(size), stats);
	case WEFT_OF_1_5:
		return encode_1_5(out, of_room(size), stats);
	default:
		return -ENOTSUP;
	}
}

size_t weft_of_aggregate_encode(uint8_t *out, uint8_t version, uint64_t packets, uint64_t bytes,
				uint32_t rules)
{
	if (version == WEFT_OF_1_5)
		return weft_oxs_put_sums(out, packets, bytes, rules);
	weft_store64(out, packets);
	weft_store64(out + 8, bytes);
	weft_store64(out + 16, (uint64_t)rules << 32);
	return 24;
}

bool weft_of_asks_for_rules(const uint8_t *msg)
{
	struct weft_of_multipart part;

	return weft_of_type(msg) == WEFT_OF_MULTIPART_REQUEST &&
	       !weft_of_multipart_decode(msg, &part) &&
	       (part.kind == WEFT_OF_MULTIPART_FLOW || part.kind == WEFT_OF_MULTIPART_AGGREGATE ||
		(part.kind == WEFT_OF_MULTIPART_FLOW_COUNTS &&
		 weft_of_version(msg) == WEFT_OF_1_5));
}

bool weft_of_monitors_rules(const uint8_t *msg)
{
	struct weft_of_multipart part;

	return weft_of_type(msg) == WEFT_OF_MULTIPART_REQUEST &&
	       !weft_of_multipart_decode(msg, &part) &&
	       part.kind == WEFT_OF_MULTIPART_FLOW_MONITOR && weft_of_version(msg) >= WEFT_OF_1_4;
}

void weft_of_table_stats_edit(uint8_t *msg, uint32_t (*rules)(void *arg, uint8_t table), void *arg,
			      bool hide)
{
	/* A record starts with its table, and ends with the count of rules and two of lookups. */
	static const uint8_t lens[] = {[WEFT_OF_1_0] = 64, [WEFT_OF_1_1] = 88, [WEFT_OF_1_2] = 128};
	size_t len = weft_of_version(msg) < WEFT_DIM(lens) ? lens[weft_of_version(msg)] : 24;
	struct weft_of_multipart part;

	if (weft_of_multipart_decode(msg, &part))
		return;
	for (size_t at = part.body.data - msg; at + len <= weft_of_len(msg); at += len) {
		weft_store32(msg + at + len - 20, rules(arg, msg[at]));
		if (hide)
			memset(msg + at + len - 16, 0, 16);
	}
}
