/* The lists of ports that a switch reports. */
#include "of_wire.h"

#define FEATURES_PORTS 32 /* where they start in a FEATURES_REPLY up to OpenFlow 1.2 */
#define STATUS_REASON 8
#define STATUS_PORT 16

int weft_of_features_update(uint8_t *out, size_t size, const uint8_t *features,
			    const uint8_t *port_status)
{
	const uint8_t *changed = port_status + STATUS_PORT;
	bool present = port_status[STATUS_REASON] != WEFT_OF_PORT_DELETED;
	size_t end = weft_of_len(features);
	bool narrow = weft_of_version(features) == WEFT_OF_1_0;
	size_t port_len = narrow ? 48 : 64;
	size_t len = FEATURES_PORTS;

	if (weft_of_version(features) >= WEFT_OF_1_3)
		return 0;
	if (end + port_len > of_room(size))
		return -ENOSPC;
	memcpy(out, features, len);
	for (size_t at = len; at + port_len <= end; at += port_len) {
		if (memcmp(features + at, changed, narrow ? 2 : 4) == 0)
			continue;
		memcpy(out + len, features + at, port_len);
		len += port_len;
	}
	if (present) {
		memcpy(out + len, changed, port_len);
		len += port_len;
	}
	weft_store16(out + 2, len);
	return (int)len;
}
