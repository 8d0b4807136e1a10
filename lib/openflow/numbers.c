/* Finds the numbers of ports, groups and meters in commands, requests and lists. */
#include "of10.h"
#include "of13.h"
#include "weft_of_table.h"

#define FEATURES_PORTS 32
#define BUCKET_WATCH_PORT 4
#define BUCKET_WATCH_GROUP 8
#define BUCKET_ACTIONS 16
/* In OpenFlow 1.5, properties follow the buckets of a group, and the actions of a bucket. */
#define OF15_BUCKETS_LEN 8 /* how far before the buckets their length is */
#define OF15_GROUP_MOD_LEN 24
#define OF15_BUCKET_ACTIONS 8
#define OF15_WATCH_PORT 1
#define OF15_WATCH_GROUP 2
#define ACTION_GROUP 22
#define DELETE 2

/* Kinds of multipart message. */
enum {
	PORT_STATS = 4,
	QUEUE_STATS,
	GROUP_STATS,
	GROUP_DESC,
	METER_STATS = 9,
	METER_CONFIG,
	QUEUE_DESC = 15,
};

/* A list's records have a fixed `len`, or one of at least that, given at `len_at`. */
struct layout {
	uint8_t first; /* versions */
	uint8_t last;
	uint8_t kind;
	uint8_t thing;
	uint8_t number_at;
	uint8_t len;
	int8_t len_at;
	uint8_t buckets_at;
	bool asks; /* the request starts with a number too */
};

#define IN(first, last) WEFT_OF_1_##first, WEFT_OF_1_##last

/* Open vSwitch describes its ports on request in every version, as a FEATURES_REPLY would. */
static const struct layout layouts[] = {
	{IN(0, 2), PORT_STATS, WEFT_OF_PORT, 0, 104, -1, 0, true},
	{IN(3, 3), PORT_STATS, WEFT_OF_PORT, 0, 112, -1, 0, true},
	{IN(4, 5), PORT_STATS, WEFT_OF_PORT, 4, 80, 0, 0, true},
	{IN(0, 2), QUEUE_STATS, WEFT_OF_PORT, 0, 32, -1, 0, true},
	{IN(3, 3), QUEUE_STATS, WEFT_OF_PORT, 0, 40, -1, 0, true},
	{IN(4, 5), QUEUE_STATS, WEFT_OF_PORT, 8, 48, 0, 0, true},
	{IN(1, 2), GROUP_STATS, WEFT_OF_GROUP, 4, 32, 0, 0, true},
	{IN(3, 5), GROUP_STATS, WEFT_OF_GROUP, 4, 40, 0, 0, true},
	{IN(1, 4), GROUP_DESC, WEFT_OF_GROUP, 4, 8, 0, 8, false},
	{IN(5, 5), GROUP_DESC, WEFT_OF_GROUP, 4, 16, 0, 16, true},
	{IN(3, 5), METER_STATS, WEFT_OF_METER, 0, 40, 4, 0, true},
	{IN(3, 5), METER_CONFIG, WEFT_OF_METER, 4, 8, 0, 0, true},
	{IN(0, 0), WEFT_OF_MULTIPART_PORT_DESC, WEFT_OF_PORT, 0, 48, -1, 0, false},
	{IN(1, 3), WEFT_OF_MULTIPART_PORT_DESC, WEFT_OF_PORT, 0, 64, -1, 0, false},
	{IN(4, 4), WEFT_OF_MULTIPART_PORT_DESC, WEFT_OF_PORT, 0, 40, 4, 0, false},
	{IN(5, 5), WEFT_OF_MULTIPART_PORT_DESC, WEFT_OF_PORT, 0, 40, 4, 0, true},
	{IN(4, 5), QUEUE_DESC, WEFT_OF_PORT, 0, 16, 8, 0, true},
};

static const struct layout *layout_of(uint8_t version, uint16_t kind)
{
	for (const struct layout *each = layouts; each < layouts + WEFT_DIM(layouts); each++)
		if (each->kind == kind && each->first <= version && version <= each->last)
			return each;
	return NULL;
}

struct editor {
	weft_of_number_fn *edit;
	void *arg;
	uint8_t version;
};

static enum weft_of_error edit_one(const struct editor *editor, enum weft_of_thing thing,
				   uint8_t *at)
{
	bool narrow = editor->version == WEFT_OF_1_0;
	uint32_t number = narrow ? of10_load_port(at) : weft_load32(at);

	if (!editor->edit(editor->arg, thing, &number))
		return WEFT_OF_E_PERMISSION;
	if (narrow)
		weft_store16(at, number);
	else
		weft_store32(at, number);
	return WEFT_OF_OK;
}

/* The length of the item at the start of `left` bytes, given at `len_at`; 0 if it is wrong. */
static size_t item_len(const uint8_t *item, size_t left, size_t len_at, size_t least)
{
	size_t len = left >= least ? weft_load16(item + len_at) : 0;

	return len >= least && len <= left && len % 8 == 0 ? len : 0;
}

/* Offsets in a bucket. Its properties lie between its actions and its end. */
struct bucket {
	size_t actions;
	size_t properties;
	size_t end;
};

/* Measures the bucket at the start of `left` bytes. Returns false if it is malformed. */
static bool open_bucket(uint8_t version, const uint8_t *wire, size_t left, struct bucket *bucket)
{
	bucket->actions = version == WEFT_OF_1_5 ? OF15_BUCKET_ACTIONS : BUCKET_ACTIONS;
	bucket->properties = bucket->end = item_len(wire, left, 0, bucket->actions);
	if (bucket->end && version == WEFT_OF_1_5)
		bucket->properties = bucket->actions + weft_load16(wire + 2);
	return bucket->end && bucket->properties <= bucket->end && bucket->properties % 8 == 0;
}

static size_t group_mod_buckets(const uint8_t *msg)
{
	return weft_of_version(msg) == WEFT_OF_1_5 ? OF15_GROUP_MOD_LEN : WEFT_OF_THING_MOD_LEN;
}

/* Where the buckets end that start at `at` in a group of `len` bytes; 0 if that is wrong. */
static size_t buckets_end(uint8_t version, const uint8_t *group, size_t at, size_t len)
{
	size_t end = version == WEFT_OF_1_5 ? at + weft_load16(group + at - OF15_BUCKETS_LEN) : len;

	return end <= len ? end : 0;
}

static enum weft_of_error edit_watched(const struct editor *editor, uint8_t *wire,
				       const struct bucket *bucket)
{
	enum weft_of_error error = WEFT_OF_OK;

	if (editor->version != WEFT_OF_1_5)
		return edit_one(editor, WEFT_OF_PORT, wire + BUCKET_WATCH_PORT)
			       ?: edit_one(editor, WEFT_OF_GROUP, wire + BUCKET_WATCH_GROUP);
	for (size_t at = bucket->properties, len; !error && at < bucket->end; at += len) {
		uint16_t type = weft_load16(wire + at);

		len = of_pad8(weft_load16(wire + at + 2));
		if (!len || len > bucket->end - at)
			return WEFT_OF_E_BAD_LEN;
		if (type == OF15_WATCH_PORT || type == OF15_WATCH_GROUP)
			error = edit_one(editor,
					 type == OF15_WATCH_PORT ? WEFT_OF_PORT : WEFT_OF_GROUP,
					 wire + at + 4);
	}
	return error;
}

static enum weft_of_error edit_bucket(const struct editor *editor, uint8_t *wire,
				      const struct bucket *bucket)
{
	enum weft_of_error error = edit_watched(editor, wire, bucket);

	for (size_t at = bucket->actions, len; !error && at < bucket->properties; at += len) {
		uint16_t type = weft_load16(wire + at);

		len = item_len(wire + at, bucket->properties - at, 2, 8);
		if (!len)
			return WEFT_OF_E_ACTION_LEN;
		if (type == ACTION_GROUP)
			error = edit_one(editor, WEFT_OF_GROUP, wire + at + 4);
		else if (type == OF15_ACTION_METER && editor->version == WEFT_OF_1_5)
			error = edit_one(editor, WEFT_OF_METER, wire + at + 4);
	}
	return error;
}

static enum weft_of_error edit_buckets(const struct editor *editor, uint8_t *group, size_t at,
				       size_t len)
{
	size_t end = buckets_end(editor->version, group, at, len);
	enum weft_of_error error = end ? WEFT_OF_OK : WEFT_OF_E_BAD_LEN;

	for (struct bucket bucket; !error && at < end; at += bucket.end)
		error = open_bucket(editor->version, group + at, end - at, &bucket)
				? edit_bucket(editor, group + at, &bucket)
				: WEFT_OF_E_BAD_LEN;
	return error;
}

/* What follows a malformed record cannot be told apart, and is taken out too. */
static void edit_list(const struct editor *editor, const struct layout *layout, uint8_t *msg,
		      size_t at)
{
	size_t end = weft_of_len(msg);
	size_t kept = at;

	for (size_t len; at + layout->len <= end; at += len) {
		len = layout->len_at < 0
			      ? layout->len
			      : item_len(msg + at, end - at, layout->len_at, layout->len);
		if (!len)
			break;
		if (edit_one(editor, layout->thing, msg + at + layout->number_at) ||
		    (layout->buckets_at && edit_buckets(editor, msg + at, layout->buckets_at, len)))
			continue;
		memmove(msg + kept, msg + at, len);
		kept += len;
	}
	weft_store16(msg + 2, kept);
}

static enum weft_of_error edit_multipart(const struct editor *editor, uint8_t *msg, bool request)
{
	struct weft_of_multipart part;
	enum weft_of_error error = weft_of_multipart_decode(msg, &part);
	const struct layout *layout = error ? NULL : layout_of(editor->version, part.kind);
	size_t body;

	if (!layout || (request && !layout->asks))
		return error;
	body = part.body.data - msg;
	if (request)
		return part.body.len < 8 ? WEFT_OF_E_BAD_LEN
					 : edit_one(editor, layout->thing, msg + body);
	edit_list(editor, layout, msg, body);
	return WEFT_OF_OK;
}

enum weft_of_error weft_of_numbers_edit(uint8_t *msg, weft_of_number_fn *edit, void *arg)
{
	const struct editor editor = {edit, arg, weft_of_version(msg)};

	switch (weft_of_type(msg)) {
	case WEFT_OF_FEATURES_REPLY:
		if (editor.version < WEFT_OF_1_3)
			edit_list(&editor, layout_of(editor.version, WEFT_OF_MULTIPART_PORT_DESC),
				  msg, FEATURES_PORTS);
		return WEFT_OF_OK;
	case WEFT_OF_PORT_MOD:
	case WEFT_OF_QUEUE_GET_CONFIG_REQUEST:
	case WEFT_OF_QUEUE_GET_CONFIG_REPLY:
		return edit_one(&editor, WEFT_OF_PORT, msg + WEFT_OF_HEADER_LEN);
	case WEFT_OF_METER_MOD:
		return edit_one(&editor, WEFT_OF_METER, msg + 12);
	case WEFT_OF_GROUP_MOD:
		return edit_one(&editor, WEFT_OF_GROUP, msg + 12)
			       ?: edit_buckets(&editor, msg, group_mod_buckets(msg),
					       weft_of_len(msg));
	case WEFT_OF_MULTIPART_REQUEST:
		return edit_multipart(&editor, msg, true);
	case WEFT_OF_MULTIPART_REPLY:
		return edit_multipart(&editor, msg, false);
	default:
		return WEFT_OF_OK;
	}
}

bool weft_of_buckets_all(const uint8_t *msg, bool (*test)(void *arg, struct weft_actions actions),
			 void *arg, struct weft_of_scratch *scratch)
{
	uint8_t version = weft_of_version(msg);
	size_t at = group_mod_buckets(msg);
	size_t end = buckets_end(version, msg, at, weft_of_len(msg));
	struct weft_actions actions;

	for (struct bucket bucket; at < end; at += bucket.end)
		if (!open_bucket(version, msg + at, end - at, &bucket) ||
		    of_actions_get(version, msg + at + bucket.actions,
				   bucket.properties - bucket.actions, scratch->actions,
				   &actions) ||
		    !test(arg, actions))
			return false;
	return end;
}

int weft_of_thing_delete_encode(uint8_t *out, uint8_t version, enum weft_of_thing thing,
				uint32_t number)
{
	uint8_t body[WEFT_OF_THING_DELETE_MAX_LEN - WEFT_OF_HEADER_LEN] = {0, DELETE};
	bool group = thing == WEFT_OF_GROUP;
	size_t len = group && version == WEFT_OF_1_5 ? OF15_GROUP_MOD_LEN : WEFT_OF_THING_MOD_LEN;

	weft_store32(body + 4, number);
	weft_store32(body + 12, UINT32_MAX); /* all buckets */
	return weft_of_encode(out, len, version, group ? WEFT_OF_GROUP_MOD : WEFT_OF_METER_MOD, 0,
			      body, len - WEFT_OF_HEADER_LEN);
}
