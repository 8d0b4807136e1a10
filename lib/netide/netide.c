/* Reads and writes NetIDE messages, and the list of protocols in a handshake. */
#include "weft_netide.h"

#include <errno.h>

/* The length field counts neither the header nor `ext_type`. */
static size_t payload_offset(uint8_t type)
{
	return WEFT_NETIDE_HEADER_LEN + (type == WEFT_NETIDE_OTHER ? 2 : 0);
}

int weft_netide_decode(const uint8_t *frame, size_t len, struct weft_netide_msg *msg)
{
	if (len < WEFT_NETIDE_HEADER_LEN)
		return -ENODATA;
	*msg = (struct weft_netide_msg){.version = frame[0],
					.type = frame[1],
					.len = weft_load16(frame + 2),
					.nxid = weft_load32(frame + 4),
					.module_id = weft_load32(frame + 8),
					.dpid = weft_load64(frame + 12)};
	if (len != weft_netide_size(msg))
		return -EMSGSIZE;
	if (msg->type == WEFT_NETIDE_OTHER)
		msg->ext_type = weft_load16(frame + WEFT_NETIDE_HEADER_LEN);
	msg->payload = frame + payload_offset(msg->type);
	return 0;
}

size_t weft_netide_size(const struct weft_netide_msg *msg)
{
	return payload_offset(msg->type) + msg->len;
}

void weft_netide_encode(uint8_t *out, const struct weft_netide_msg *msg)
{
	out[0] = msg->version;
	out[1] = msg->type;
	weft_store16(out + 2, msg->len);
	weft_store32(out + 4, msg->nxid);
	weft_store32(out + 8, msg->module_id);
	weft_store64(out + 12, msg->dpid);
	if (msg->type == WEFT_NETIDE_OTHER)
		weft_store16(out + WEFT_NETIDE_HEADER_LEN, msg->ext_type);
	if (msg->len)
		memmove(out + payload_offset(msg->type), msg->payload, msg->len);
}

uint32_t weft_netide_versions(const struct weft_netide_msg *msg, uint8_t protocol)
{
	uint32_t versions = 0;

	for (size_t i = 0; i + 2 <= msg->len; i += 2) {
		if (msg->payload[i] == protocol && msg->payload[i + 1] < 32)
			versions |= 1U << msg->payload[i + 1];
	}
	return versions;
}

size_t weft_netide_put_versions(uint8_t *out, uint8_t protocol, uint32_t versions)
{
	size_t len = 0;

	WEFT_FOREACH_BIT(version, versions) {
		out[len++] = protocol;
		out[len++] = version;
	}
	return len;
}
