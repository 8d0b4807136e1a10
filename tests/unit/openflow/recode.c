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
	struct weft_of_flow_mod fm;

	if (error)
		return (struct recoded){.error = error};
	weft_of_flow_mod_init(&fm, fr.priority);
	fm.match = fr.match;
	fm.opaque_fields = fr.opaque_fields;
	return (struct recoded){
		.len = weft_of_flow_mod_encode(out, size, msg[0], weft_of_xid(msg), &fm)};
}

static struct recoded recode_multipart(const uint8_t *msg, uint8_t *out, size_t size)
{
	enum weft_of_type type = weft_of_type(msg);
	struct weft_of_multipart part;
	enum weft_of_error error = weft_of_multipart_decode(msg, &part);
	struct weft_of_flow_stats stats;

	if (!error && type == WEFT_OF_MULTIPART_REPLY && part.kind == WEFT_OF_MULTIPART_FLOW) {
		for (struct weft_of_bytes body = part.body; body.len && !error;)
			error = weft_of_flow_stats_decode(msg[0], &body, &stats, &scratch);
	}
	if (error)
		return (struct recoded){.error = error};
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
