/* Multipart requests and replies (OpenFlow 1.0's statistics). */
#include "of_wire.h"

#define MORE 0x0001

/* Where the body starts, or 0 if the version is not known. */
static size_t body_offset(uint8_t version)
{
	return version == WEFT_OF_1_0 ? 12 : weft_of_version_is_known(version) ? 16 : 0;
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
