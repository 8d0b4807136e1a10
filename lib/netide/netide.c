/* Reads and writes NetIDE messages, and the list of protocols in a handshake. */
#include "weft_netide.h"

#include <errno.h>

int weft_netide_decode(const uint8_t *frame, size_t len, struct weft_netide_msg *msg)
{
	if (len < WEFT_NETIDE_HEADER_LEN)
		return -ENODATA;
	weft_netide_read_header(frame, msg);
	if (len != weft_netide_size(msg))
		return -EMSGSIZE;
	if (msg->type == WEFT_NETIDE_OTHER)
		msg->ext_type = weft_load16(frame + WEFT_NETIDE_HEADER_LEN);
	msg->payload = frame + weft_netide_payload_offset(msg->type);
	return 0;
}

void weft_netide_encode(uint8_t *out, const struct weft_netide_msg *msg)
{
	weft_netide_write_header(out, msg);
	if (msg->type == WEFT_NETIDE_OTHER)
		weft_store16(out + WEFT_NETIDE_HEADER_LEN, msg->ext_type);
	if (msg->len)
		memmove(out + weft_netide_payload_offset(msg->type), msg->payload, msg->len);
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
