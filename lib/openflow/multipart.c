/* Multipart requests and replies (OpenFlow 1.0's statistics), and the records of a flow dump. */
#include "of10.h"
#include "of13.h"

#define MORE 0x0001
#define OF10_RECORD_ACTIONS 88
#define OF13_RECORD_MATCH 48

/* Where the body starts, or 0 if the version is not known. */
static size_t body_offset(uint8_t version)
{
	return version == WEFT_OF_1_0 ? 12 : version == WEFT_OF_1_3 ? 16 : 0;
}

enum weft_of_error weft_of_multipart_decode(const uint8_t *msg, struct weft_of_multipart *part)
{
	size_t body = body_offset(weft_of_version(msg));

	if (!body)
		return WEFT_OF_E_BAD_VERSION;
	if (weft_of_len(msg) < body)
		return WEFT_OF_E_BAD_LEN;
	*part = (struct weft_of_multipart){.kind = weft_load16(msg + 8),
					   .more = weft_load16(msg + 10) & MORE,
					   .body = {msg + body, weft_of_len(msg) - body}};
	return WEFT_OF_OK;
}

int weft_of_multipart_encode(uint8_t *out, size_t size, uint8_t version, enum weft_of_type type,
			     uint32_t xid, const struct weft_of_multipart *part)
{
	size_t body = body_offset(version);
	size_t len = body + part->body.len;
	uint8_t head[8] = {0};

	if (!body || (type != WEFT_OF_MULTIPART_REQUEST && type != WEFT_OF_MULTIPART_REPLY))
		return -ENOTSUP;
	if (len > of_room(size))
		return -ENOSPC;
	if (part->body.len)
		memmove(out + body, part->body.data, part->body.len);
	weft_store16(head, part->kind);
	weft_store16(head + 2, part->more ? MORE : 0);
	weft_of_encode(out, size, version, type, xid, head, body - WEFT_OF_HEADER_LEN);
	weft_store16(out + 2, len);
	return (int)len;
}

/* Both versions have these two runs of members, at different places. */
static void get_record(const uint8_t *record, size_t times, size_t counts,
		       struct weft_of_flow_stats *stats)
{
	weft_of_flow_mod_init(&stats->rule, weft_load16(record + times + 8));
	stats->rule.table_id = record[2];
	stats->duration_sec = weft_load32(record + times);
	stats->duration_nsec = weft_load32(record + times + 4);
	stats->rule.idle_timeout = weft_load16(record + times + 10);
	stats->rule.hard_timeout = weft_load16(record + times + 12);
	stats->rule.cookie = weft_load64(record + counts);
	stats->packets = weft_load64(record + counts + 8);
	stats->bytes = weft_load64(record + counts + 16);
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
		get_record(record.data, 44, 64, stats);
		return of10_rule_decode(record.data + 4, record.data + OF10_RECORD_ACTIONS,
					record.len - OF10_RECORD_ACTIONS, &stats->rule, scratch);
	case WEFT_OF_1_3:
		record = take_record(body, OF13_RECORD_MATCH + oxm_match_len(0));
		if (!record.len)
			return WEFT_OF_E_BAD_LEN;
		get_record(record.data, 4, 24, stats);
		stats->rule.flags = weft_load16(record.data + 18) & ~WEFT_OF_EMERGENCY;
		return weft_of13_rule_decode(record.data + OF13_RECORD_MATCH,
					     record.len - OF13_RECORD_MATCH, &stats->rule, scratch);
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
}
