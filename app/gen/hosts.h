/*
 * The hosts behind a switch, and the PACKET_INs that they cause.
 *
 * Every switch has the same layout, so one set of prebuilt messages serves them all. Host H sends
 * only to its partner, at the other end of the numbering. Its address is 02:SS:SS:HH:HH:HH, where S
 * is the number of its switch. A frame ends with its event's id and that id's complement, which
 * cancel in a checksum: so nothing that differs between switches or events touches one.
 */
#ifndef WEFT_GEN_HOSTS_H
#define WEFT_GEN_HOSTS_H

#include "options.h"

#define MAX_SWITCHES 65535
#define MAX_HOSTS (1 << 20)
/* Even, so that partners, one of which is odd, never share a port. */
#define SWITCH_PORTS 16

#define FRAME_LEN 64
#define FRAME_TAG_AT (FRAME_LEN - 8)
#define MAC_PREFIX 0x02
#define MAC_SWITCH_AT 1

/* What comes before the frame in a PACKET_IN, with slack to let it be copied at one size. */
#define HEAD_ROOM 48

struct packet_in {
	uint8_t head[HEAD_ROOM];
	uint8_t frame[FRAME_LEN];
} __attribute__((aligned(2)));

struct hosts {
	uint32_t count;
	uint32_t head_len;
	uint8_t version;
	struct packet_in *traffic; /* from each host to its partner */
};

int hosts_create(struct hosts *hosts, const struct options *options);
void hosts_destroy(struct hosts *hosts);

/* A broadcast ARP announcement, from which a controller learns where `host` is. */
void hosts_announcement(const struct hosts *hosts, uint16_t switch_number, uint32_t host,
			struct packet_in *in);

static inline uint32_t host_port(uint32_t host)
{
	return 1 + host % SWITCH_PORTS;
}

static inline uint32_t host_partner(const struct hosts *hosts, uint32_t host)
{
	return hosts->count - 1 - host;
}

/* The number in an address, which need not be that of any host. */
static inline uint32_t host_of_mac(const uint8_t *mac)
{
	return weft_load32(mac + 2) & 0xffffff;
}

/* Writes a prebuilt frame as it is for one switch and event. */
static inline void frame_write(uint8_t *out, const uint8_t *frame, uint16_t switch_number,
			       uint32_t id)
{
	memcpy(out, frame, FRAME_LEN);
	if (frame[0] != 0xff)
		weft_store16(out + MAC_SWITCH_AT, switch_number);
	weft_store16(out + 6 + MAC_SWITCH_AT, switch_number);
	weft_store64(out + FRAME_TAG_AT, (uint64_t)id << 32 | ~id);
}

#endif
