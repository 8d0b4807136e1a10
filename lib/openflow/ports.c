/* The lists of ports that a switch reports. */
#include "of_wire.h"

#define FEATURES_PORTS 32 /* where they start in OpenFlow 1.0's FEATURES_REPLY */
#define STATUS_REASON 8
#define STATUS_PORT 16
#define OF10_PORT_LEN 48

int weft_of_features_update(uint8_t *out, size_t size, const uint8_t *features,
			    const uint8_t *port_status)
{
	const uint8_t *changed = port_status + STATUS_PORT;
	bool present = port_status[STATUS_REASON] != WEFT_OF_PORT_DELETED;
	size_t end = weft_of_len(features);
	size_t len = FEATURES_PORTS;

	if (weft_of_version(features) != WEFT_OF_1_0)
		return 0;
	if (end + OF10_PORT_LEN > of_room(size))
		return -ENOSPC;
	memcpy(out, features, len);
	for (size_t at = len; at + OF10_PORT_LEN <= end; at += OF10_PORT_LEN) {
		if (weft_load16(features + at) == weft_load16(changed))
			continue;
		memcpy(out + len, features + at, OF10_PORT_LEN);
		len += OF10_PORT_LEN;
	}
	if (present) {
		memcpy(out + len, changed, OF10_PORT_LEN);
		len += OF10_PORT_LEN;
	}
	weft_store16(out + 2, len);
	return (int)len;
}
