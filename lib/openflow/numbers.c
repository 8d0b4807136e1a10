/* Finds the numbers of ports, groups and meters in commands, requests and lists. */
#include "of10.h"
#include "of13.h"
#include "weft_of_table.h"

#define FEATURES_PORTS 32
#define BUCKET_WATCH_PORT 4
#define BUCKET_WATCH_GROUP 8
#define BUCKET_ACTIONS 16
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
};

/* A list's records have a fixed `len`, or one of at least that, given at `len_at`. */
struct layout {
	uint8_t version;
	uint8_t kind;
	uint8_t thing;
	uint8_t number_at;
	uint8_t len;
	int8_t len_at;
	uint8_t buckets_at;
	bool asks; /* the request starts with a number too */
};

static const struct layout layouts[] = {
	{WEFT_OF_1_0, PORT_STATS, WEFT_OF_PORT, 0, 104, -1, 0, true},
	{WEFT_OF_1_0, QUEUE_STATS, WEFT_OF_PORT, 0, 32, -1, 0, true},
	{WEFT_OF_1_3, PORT_STATS, WEFT_OF_PORT, 0, 112, -1, 0, true},
	{WEFT_OF_1_3, QUEUE_STATS, WEFT_OF_PORT, 0, 40, -1, 0, true},
	{WEFT_OF_1_3, GROUP_STATS, WEFT_OF_GROUP, 4, 40, 0, 0, true},
	{WEFT_OF_1_3, GROUP_DESC, WEFT_OF_GROUP, 4, 8, 0, 8, false},
	{WEFT_OF_1_3, METER_STATS, WEFT_OF_METER, 0, 40, 4, 0, true},
	{WEFT_OF_1_3, METER_CONFIG, WEFT_OF_METER, 4, 8, 0, 0, true},
	{WEFT_OF_1_3, WEFT_OF_MULTIPART_PORT_DESC, WEFT_OF_PORT, 0, 64, -1, 0, false},
};

static const struct layout features_layout = {WEFT_OF_1_0, 0, WEFT_OF_PORT, 0, 48, -1, 0, false};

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

static enum weft_of_error edit_bucket(const struct editor *editor, uint8_t *bucket, size_t end)
{
	enum weft_of_error error =
		edit_one(editor, WEFT_OF_PORT, bucket + BUCKET_WATCH_PORT)
			?: edit_one(editor, WEFT_OF_GROUP, bucket + BUCKET_WATCH_GROUP);

	for (size_t at = BUCKET_ACTIONS, len; !error && at < end; at += len) {
		len = item_len(bucket + at, end - at, 2, 8);
		if (!len)
			return WEFT_OF_E_ACTION_LEN;
		if (weft_load16(bucket + at) == ACTION_GROUP)
			error = edit_one(editor, WEFT_OF_GROUP, bucket + at + 4);
	}
	return error;
}

static enum weft_of_error edit_buckets(const struct editor *editor, uint8_t *buckets, size_t end)
{
	enum weft_of_error error = WEFT_OF_OK;

	for (size_t at = 0, len; !error && at < end; at += len) {
		len = item_len(buckets + at, end - at, 0, BUCKET_ACTIONS);
		error = len ? edit_bucket(editor, buckets + at, len) : WEFT_OF_E_BAD_LEN;
	}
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
		    (layout->buckets_at &&
		     edit_buckets(editor, msg + at + layout->buckets_at, len - layout->buckets_at)))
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

	for (size_t i = 0; !error && i < WEFT_DIM(layouts); i++) {
		const struct layout *layout = &layouts[i];
		size_t body = part.body.data - msg;

		if (layout->version != editor->version || layout->kind != part.kind)
			continue;
		if (!request)
			edit_list(editor, layout, msg, body);
		else if (layout->asks)
			error = part.body.len < 8 ? WEFT_OF_E_BAD_LEN
						  : edit_one(editor, layout->thing, msg + body);
	}
	return error;
}

enum weft_of_error weft_of_numbers_edit(uint8_t *msg, weft_of_number_fn *edit, void *arg)
{
	const struct editor editor = {edit, arg, weft_of_version(msg)};

	switch (weft_of_type(msg)) {
	case WEFT_OF_FEATURES_REPLY:
		if (editor.version == WEFT_OF_1_0)
			edit_list(&editor, &features_layout, msg, FEATURES_PORTS);
		return WEFT_OF_OK;
	case WEFT_OF_PORT_MOD:
	case WEFT_OF_QUEUE_GET_CONFIG_REQUEST:
	case WEFT_OF_QUEUE_GET_CONFIG_REPLY:
		return edit_one(&editor, WEFT_OF_PORT, msg + WEFT_OF_HEADER_LEN);
	case WEFT_OF_METER_MOD:
		return edit_one(&editor, WEFT_OF_METER, msg + 12);
	case WEFT_OF_GROUP_MOD:
		return edit_one(&editor, WEFT_OF_GROUP, msg + 12)
			       ?: edit_buckets(&editor, msg + WEFT_OF_THING_MOD_LEN,
					       weft_of_len(msg) - WEFT_OF_THING_MOD_LEN);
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
	size_t end = weft_of_len(msg);
	struct weft_actions actions;

	for (size_t at = WEFT_OF_THING_MOD_LEN, len; at < end; at += len) {
		len = item_len(msg + at, end - at, 0, BUCKET_ACTIONS);
		if (!len ||
		    weft_of13_actions_decode(msg + at + BUCKET_ACTIONS, len - BUCKET_ACTIONS,
					     scratch->actions, &actions) ||
		    !test(arg, actions))
			return false;
	}
	return true;
}

void weft_of_thing_delete_encode(uint8_t *out, uint8_t version, enum weft_of_thing thing,
				 uint32_t number)
{
	uint8_t body[WEFT_OF_THING_MOD_LEN - WEFT_OF_HEADER_LEN] = {0, DELETE};

	weft_store32(body + 4, number);
	weft_of_encode(out, WEFT_OF_THING_MOD_LEN, version,
		       thing == WEFT_OF_GROUP ? WEFT_OF_GROUP_MOD : WEFT_OF_METER_MOD, 0, body,
		       sizeof(body));
}
