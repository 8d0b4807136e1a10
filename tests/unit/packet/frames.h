/* Builds frames, with every checksum computed from scratch and by none of the code under test. */
#ifndef WEFT_TEST_FRAMES_H
#define WEFT_TEST_FRAMES_H

#include "weft_packet.h"
#include "weft_wire.h"

#define FRAME_ROOM 512

struct frame {
	uint8_t data[FRAME_ROOM];
	size_t len;
};

/* What a frame has that its flow does not show. */
struct extras {
	uint8_t ttl; /* 0 for 64 */
	uint8_t payload;
	uint16_t fragment; /* IPv4's flags and offset, or IPv6's offset and flag */
	bool options;	   /* IPv4 options, or three IPv6 extension headers */
	bool snap;
	bool no_udp_checksum;
};

/* From text such as "eth_type=0x800,ipv4_dst=10.0.0.0/8". Adds no prerequisite. */
struct weft_match match_of(const char *text);
struct weft_flow flow_of(const char *text);
/* The action that sets one "field=value". */
struct weft_action set_of(const char *text);

struct frame frame_of(const struct weft_flow *flow, struct extras extras);
struct frame frame_from_hex(const char *hex);

/* A seeded generator, the same on every machine. */
uint32_t draw(uint32_t below);
/* A flow of any protocol that frame_of() builds, with any values. */
struct weft_flow draw_flow(void);
struct extras draw_extras(void);
void draw_value(enum weft_field field, uint8_t *value);

#endif
