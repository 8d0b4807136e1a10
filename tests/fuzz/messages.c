/* Frames and OpenFlow messages, against the libraries that read them. */
#include "fuzz.h"
#include "openflow/recode.h"
#include "weft_of_async.h"
#include "weft_of_marker.h"
#include "weft_of_translate.h"
#include "weft_packet.h"

static struct weft_of_scratch scratch;
static uint8_t out[WEFT_OF_MAX_LEN];

/* As the framer and the engine's first check would let it through, or NULL. */
static uint8_t *message_of(struct weft_cursor in)
{
	uint8_t *message;

	if (in.left < WEFT_OF_HEADER_LEN || in.left > WEFT_OF_MAX_LEN || in.at[0] < WEFT_OF_1_0 ||
	    in.at[0] > WEFT_OF_1_5)
		return NULL;
	message = framed_copy(in.at, in.left);
	if (!weft_of_check_len(message))
		return message;
	free(message);
	return NULL;
}

static void parse_frame(struct weft_cursor frame)
{
	uint8_t *copy = copy_of(frame, 0);
	struct weft_match match;
	struct weft_flow mask = {0};
	struct weft_flow flow;
	char text[2048];

	weft_flow_pin(&flow, ~weft_packet_parse(copy, frame.left, &flow) & weft_flow_fields(&flow),
		      &mask);
	weft_match_from_flow(&match, &flow, &mask);
	REQUIRE(weft_match_covers(&match, &flow));
	weft_match_format(&match, text, sizeof(text));
	free(copy);
}

static void apply_all(struct weft_actions actions, struct weft_cursor frame)
{
	uint8_t *before = NULL;

	for (uint32_t i = 0; i < actions.count; i++) {
		uint8_t *copy = copy_of(frame, WEFT_PACKET_GROWTH);
		size_t len = frame.left;

		if (weft_packet_apply(copy, &len, &actions.list[i]))
			REQUIRE(len == frame.left && (!len || memcmp(copy, frame.at, len) == 0));
		REQUIRE(len <= frame.left + WEFT_PACKET_GROWTH);
		free(before);
		before = copy;
		frame = weft_cursor_over(copy, len);
		parse_frame(frame);
	}
	free(before);
}

/* A PACKET_OUT as a piece, whose actions are done to the frame that follows. */
void fuzz_packet(struct weft_cursor in)
{
	uint8_t *message = message_of(take_piece(&in));
	struct weft_of_packet_out command;

	parse_frame(in);
	if (message && weft_of_type(message) == WEFT_OF_PACKET_OUT &&
	    !weft_of_packet_out_decode(message, &command, &scratch))
		apply_all(command.actions, in);
	free(message);
}

/* What Weft writes, it must read, and then write the same. */
static void check_round_trip(const uint8_t *message)
{
	struct recoded first = recode(message, out, sizeof(out));
	struct recoded second;
	uint8_t *written;

	if (first.error || first.len <= 0)
		return;
	written = framed_copy(out, first.len);
	second = recode(written, out, sizeof(out));
	REQUIRE(!second.error && second.len == first.len && !memcmp(out, written, first.len));
	free(written);
}

static bool keep_odd(void *arg, enum weft_of_thing thing, uint32_t *number)
{
	return ++*number % 2;
}

static uint32_t count_rules(void *arg, uint8_t table)
{
	return table;
}

static bool accept_actions(void *arg, struct weft_actions actions)
{
	char text[200];

	return weft_actions_format(actions, text, sizeof(text));
}

static void read_otherwise(uint8_t *message)
{
	struct weft_of_multipart part;
	struct weft_of_async async;
	enum weft_of_async_kind kind;
	uint64_t cookie;
	uint8_t code;

	weft_of_silences_switch(message);
	weft_of_asks_for_rules(message);
	weft_of_monitors_rules(message);
	weft_of_async_classify(message, &kind, &code);
	if (weft_of_is_marker(message))
		weft_marker_decode(message);
	if (weft_of_is_bundle(message))
		weft_of_bundle_follow_xid(message);
	switch (weft_of_type(message)) {
	case WEFT_OF_SET_ASYNC:
		weft_of_async_init(&async, weft_of_version(message));
		if (!weft_of_async_decode(message, &async))
			weft_of_async_insist(message);
		break;
	case WEFT_OF_ERROR:
		weft_of_error_fault(message);
		weft_of_error_quoted_cookie(message, &cookie);
		weft_of_error_quoted_command(message, &code);
		weft_of_error_set_xid(message, 1);
		break;
	case WEFT_OF_GROUP_MOD:
		weft_of_buckets_all(message, accept_actions, NULL, &scratch);
		break;
	case WEFT_OF_MULTIPART_REPLY:
		if (!weft_of_multipart_decode(message, &part) &&
		    part.kind == WEFT_OF_MULTIPART_TABLE)
			weft_of_table_stats_edit(message, count_rules, NULL, true);
		break;
	default:
		break;
	}
	weft_of_numbers_edit(message, keep_odd, NULL);
}

/* One message. Its length field is put right. */
void fuzz_openflow(struct weft_cursor in)
{
	uint8_t *message = message_of(in);

	if (!message)
		return;
	check_round_trip(message);
	if (message[0] == WEFT_OF_1_0 && !weft_of_translate_up(out, message, &scratch))
		REQUIRE(out[0] == WEFT_OF_1_3 && !weft_of_check_len(out));
	if (message[0] == WEFT_OF_1_3 && weft_of_translate_down(out, message, &scratch))
		REQUIRE(out[0] == WEFT_OF_1_0 && !weft_of_check_len(out));
	read_otherwise(message);
	free(message);
}
