/* Builds and reads frames with no help from lib/tcp, so that the two cannot share a mistake. */
#ifndef TEST_TCP_FRAMES_H
#define TEST_TCP_FRAMES_H

#include "weft_tcp.h"

/* Offsets in an untagged frame. */
#define IP_AT 14
#define L4_AT 34

struct frame {
	size_t len;
	uint8_t bytes[2048];
};

/* One end of the wire. */
struct station {
	uint8_t mac[6];
	uint32_t ip;
	uint16_t port;
};

struct segment {
	uint8_t flags;
	uint32_t seq;
	uint32_t ack;
	uint16_t window;
	uint8_t options[40];
	size_t options_len;
	const uint8_t *data;
	size_t len;
};

/* A frame that was read. */
struct seen {
	struct station from;
	struct station to;
	uint16_t vlan;
	uint16_t arp_opcode; /* 0 for IPv4 */
	uint8_t protocol;
	struct segment segment; /* for ICMP, only `data` and `len`, with its header */
};

struct frame frame_tcp(const struct station *from, const struct station *to,
		       const struct segment *segment);
struct frame frame_echo(const struct station *from, const struct station *to, size_t data_len);
/* A request is broadcast. */
struct frame frame_arp(const struct station *from, const struct station *to, uint16_t opcode);
/* Puts the checksums of an untagged IPv4 frame right, as far as its lengths allow. */
void frame_seal(struct frame *frame);
/* Opens a gap, filled from `bytes`. */
void frame_insert(struct frame *frame, size_t at, const void *bytes, size_t len);
void frame_tag(struct frame *frame, uint16_t tci);
/* Does what a NIC would for an mbuf's offload flags. */
struct frame frame_transmit(const struct rte_mbuf *mbuf);
/* Asserts that lengths and checksums are right. The result points into the frame. */
struct seen frame_read(const struct frame *frame);

#endif
