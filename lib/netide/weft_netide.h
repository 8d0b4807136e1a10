/* The NetIDE Intermediate Protocol's wire format. No I/O, no allocation, any thread. */
#ifndef WEFT_NETIDE_H
#define WEFT_NETIDE_H

#include "weft_common.h"

#define WEFT_NETIDE_1_0 0x01
#define WEFT_NETIDE_1_4 0x05
#define WEFT_NETIDE_HEADER_LEN 20

enum weft_netide_type {
	WEFT_NETIDE_HELLO = 0x01,
	WEFT_NETIDE_ERROR = 0x02,
	WEFT_NETIDE_MGMT = 0x03,
	WEFT_NETIDE_MODULE_ANN = 0x04,
	WEFT_NETIDE_MODULE_ACK = 0x05,
	WEFT_NETIDE_HEARTBEAT = 0x06,
	WEFT_NETIDE_TOPOLOGY = 0x07,
	WEFT_NETIDE_FENCE = 0x08,
	WEFT_NETIDE_OPENFLOW = 0x11,
	WEFT_NETIDE_NETCONF = 0x12,
	WEFT_NETIDE_OPFLEX = 0x13,
	WEFT_NETIDE_OFCONFIG = 0x14,
	WEFT_NETIDE_OTHER = 0xff,
};

struct weft_netide_msg {
	uint8_t version;
	uint8_t type;
	uint16_t len; /* of the payload */
	uint32_t nxid;
	uint32_t module_id;
	uint64_t dpid;
	uint16_t ext_type; /* WEFT_NETIDE_OTHER alone: two bytes between header and payload */
	const uint8_t *payload;
};

/*
 * Decodes a frame that holds exactly one message. Returns 0; -ENODATA if it is shorter than a
 * header; or, with the header's fields filled in, -EMSGSIZE if the length field disagrees.
 */
int weft_netide_decode(const uint8_t *frame, size_t len, struct weft_netide_msg *msg);

/* The length field counts neither the header nor `ext_type`. */
static inline size_t weft_netide_payload_offset(uint8_t type)
{
	return WEFT_NETIDE_HEADER_LEN + (type == WEFT_NETIDE_OTHER ? 2 : 0);
}

/* The length of the whole message on the wire. */
static inline size_t weft_netide_size(const struct weft_netide_msg *msg)
{
	return weft_netide_payload_offset(msg->type) + msg->len;
}

/* The same, from a header in a stream. */
static inline size_t weft_netide_measure(const uint8_t *header)
{
	return weft_netide_payload_offset(header[1]) + weft_load16(header + 2);
}

/* Leaves `ext_type` and `payload` at zero. */
static inline void weft_netide_read_header(const uint8_t *header, struct weft_netide_msg *msg)
{
	*msg = (struct weft_netide_msg){.version = header[0],
					.type = header[1],
					.len = weft_load16(header + 2),
					.nxid = weft_load32(header + 4),
					.module_id = weft_load32(header + 8),
					.dpid = weft_load64(header + 12)};
}

static inline void weft_netide_write_header(uint8_t *out, const struct weft_netide_msg *msg)
{
	out[0] = msg->version;
	out[1] = msg->type;
	weft_store16(out + 2, msg->len);
	weft_store32(out + 4, msg->nxid);
	weft_store32(out + 8, msg->module_id);
	weft_store64(out + 12, msg->dpid);
}

/* Writes weft_netide_size() bytes. */
void weft_netide_encode(uint8_t *out, const struct weft_netide_msg *msg);

/*
 * The versions of `protocol` (a message type) that a HELLO or ERROR lists, with the bit of each.
 * Versions above 31 and a stray last byte are ignored.
 */
uint32_t weft_netide_versions(const struct weft_netide_msg *msg, uint8_t protocol);
/* Writes a pair of bytes for each version, lowest first, at most 64 bytes. Returns the length. */
size_t weft_netide_put_versions(uint8_t *out, uint8_t protocol, uint32_t versions);

#endif
