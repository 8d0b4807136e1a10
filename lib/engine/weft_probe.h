/* How a worker and a switch tell Weft's own LLDP probes from every other frame. */
#ifndef WEFT_PROBE_H
#define WEFT_PROBE_H

#include <stdint.h>

/* LLDP's nearest-bridge group, then a locally administered source that spells "Weft". */
#define WEFT_PROBE_ADDRESSES_LEN 12
static const uint8_t weft_probe_addresses[WEFT_PROBE_ADDRESSES_LEN] = {
	0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e, 0x02, 0x57, 0x65, 0x66, 0x74, 0x00};

#endif
