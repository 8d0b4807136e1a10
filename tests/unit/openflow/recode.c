/* Runs a message through the decoder of its family, and back through the encoder. */
#include "recode.h"

#include <stdlib.h>

static struct weft_of_scratch scratch;

static struct recoded recode_packet_in(const uint8_t *msg, uint8_t *out, size_t size)
{
	struct weft_of_packet_in in;
	enum weft_of_error error = weft_of_packet_in_decode(msg, &in);
	struct weft_flow flow;

	if (error)
		return (struct recoded){.error = error};
	weft_of_packet_in_flow(&in, &flow);
	return (struct recoded){
		.len = weft_of_packet_in_encode(out, size, msg[0], weft_of_xid(msg), &in)};
}

static struct recoded recode_packet_out(const uint8_t *msg, uint8_t *out, size_t size)
{
	struct weft_of_packet_out po;
	enum weft_of_error error = weft_of_packet_out_decode(msg, &po, &scratch);

	if (error)
		return (struct recoded){.error = error};
	return (struct recoded){
		.len = weft_of_packet_out_encode(out, size, msg[0], weft_of_xid(msg), &po)};
}

static struct recoded recode_flow_mod(const uint8_t *msg, uint8_t *out, size_t size)
{
	struct weft_of_flow_mod fm;
	enum weft_of_error error = weft_of_flow_mod_decode(msg, &fm, &scratch);

	if (error)
		return (struct recoded){.error = error};
	return (struct recoded){
		.len = weft_of_flow_mod_encode(out, size, msg[0], weft_of_xid(msg), &fm)};
}

static struct recoded recode_flow_removed(const uint8_t *msg, uint8_t *out, size_t size)
{
	struct weft_of_flow_removed fr;
	enum weft_of_error error = weft_of_flow_removed_decode(msg, &fr, &scratch);

	if (error)
		return (struct recoded){.error = error};
	return (struct recoded){
		.len = weft_of_flow_removed_encode(out, size, msg[0], weft_of_xid(msg), &fr)};
}

/* Points `body` at the new records. The result's length is only that of the last. */
static struct recoded recode_records(uint8_t version, struct weft_of_bytes *body)
{
	static uint8_t records[WEFT_OF_MAX_LEN];
	struct weft_of_bytes left = *body;
	struct recoded result = {0};

	for (*body = (struct weft_of_bytes){records, 0}; left.len; body->len += result.len) {
		struct weft_of_flow_stats stats;

		result.error = weft_of_flow_stats_decode(version, &left, &stats, &scratch);
		if (result.error)
			return (struct recoded){.error = result.error};
		result.len = weft_of_flow_stats_encode(
			records + body->len, sizeof(records) - body->len, version, &stats);
		if (result.len < 0)
			break;
	}
	return result;
}

static struct recoded recode_multipart(const uint8_t *msg, uint8_t *out, size_t size)
{
	enum weft_of_type type = weft_of_type(msg);
	struct weft_of_multipart part;
	struct recoded result = {.error = weft_of_multipart_decode(msg, &part)};
	struct weft_of_flow_mod filter;

	if (!result.error && part.kind == WEFT_OF_MULTIPART_FLOW) {
		if (type == WEFT_OF_MULTIPART_REPLY)
			result = recode_records(msg[0], &part.body);
		else
			result.error =
				weft_of_flow_request_decode(msg[0], part.body, &filter, &scratch);
	}
	if (result.error || result.len < 0)
		return result;
	return (struct recoded){
		.len = weft_of_multipart_encode(out, size, msg[0], type, weft_of_xid(msg), &part)};
}

struct recoded recode(const uint8_t *msg, uint8_t *out, size_t size)
{
	switch (weft_of_type(msg)) {
	case WEFT_OF_HELLO:
		return (struct recoded){.error = weft_of_hello_negotiate(msg, WEFT_OF_VERSIONS)
							 ? WEFT_OF_OK
							 : WEFT_OF_E_INCOMPATIBLE};
	case WEFT_OF_ERROR:
		return (struct recoded){
			.error = weft_of_error_decode(msg, &(struct weft_of_error_msg){0})};
	case WEFT_OF_FEATURES_REPLY:
		return (struct recoded){
			.error = weft_of_features_decode(msg, &(struct weft_of_features){0})};
	case WEFT_OF_PORT_STATUS:
		return (struct recoded){
			.error = weft_of_port_status_decode(msg, &(struct weft_of_port_status){0})};
	case WEFT_OF_PACKET_IN:
		return recode_packet_in(msg, out, size);
	case WEFT_OF_PACKET_OUT:
		return recode_packet_out(msg, out, size);
	case WEFT_OF_FLOW_MOD:
		return recode_flow_mod(msg, out, size);
	case WEFT_OF_FLOW_REMOVED:
		return recode_flow_removed(msg, out, size);
	case WEFT_OF_MULTIPART_REQUEST:
	case WEFT_OF_MULTIPART_REPLY:
		return recode_multipart(msg, out, size);
	default:
		return (struct recoded){0};
	}
}

uint8_t *framed_copy(const uint8_t *msg, size_t len)
{
	uint8_t *copy = malloc(len);

	if (!copy)
		abort();
	memcpy(copy, msg, len);
	weft_store16(copy + 2, len);
	return copy;
}
