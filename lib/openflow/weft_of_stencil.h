/*
 * A FLOW_MOD that is encoded once and stamped out many times. Each copy is for one packet: it has
 * that packet's port, Ethernet addresses and buffer, and an output port of its own.
 */
#ifndef WEFT_OF_STENCIL_H
#define WEFT_OF_STENCIL_H

#include "weft_of_message.h"

/* A stamp may write this much, whatever its length. */
#define WEFT_STENCIL_ROOM 104

struct weft_stencil {
	uint8_t of10[WEFT_STENCIL_ROOM];
	uint8_t of13[WEFT_STENCIL_ROOM];
	bool cut;
};

/*
 * `fm` must add a rule that matches in_port, eth_src and eth_dst exactly and nothing else, and has
 * one action, an output. With any other, nothing can be stamped.
 */
void weft_stencil_cut(struct weft_stencil *stencil, const struct weft_of_flow_mod *fm);

#define WEFT_STENCIL_10_LEN 80
#define WEFT_STENCIL_13_LEN 104

/* Returns the length, or 0 if this takes weft_of_flow_mod_encode(). */
static inline unsigned int weft_stencil_stamp(uint8_t *out, const struct weft_stencil *stencil,
					      uint8_t version, uint32_t xid,
					      const struct weft_of_packet_in *in, uint32_t port)
{
	/* Reserved ports differ by version, and an output to the controller has a length. */
	if (WEFT_UNLIKELY(!stencil->cut || in->len < 12 || in->in_port >= 0xff00 || port >= 0xff00))
		return 0;
	if (version == WEFT_OF_1_0) {
		memcpy(out, stencil->of10, WEFT_STENCIL_10_LEN);
		weft_store32(out + 4, xid);
		weft_store16(out + 12, in->in_port);
		memcpy(out + 14, in->data + 6, 6);
		memcpy(out + 20, in->data, 6);
		weft_store32(out + 64, in->buffer_id);
		weft_store16(out + 76, port);
		return WEFT_STENCIL_10_LEN;
	}
	if (version != WEFT_OF_1_3)
		return 0;
	memcpy(out, stencil->of13, WEFT_STENCIL_13_LEN);
	weft_store32(out + 4, xid);
	weft_store32(out + 32, in->buffer_id);
	weft_store32(out + 56, in->in_port);
	memcpy(out + 64, in->data, 6);
	memcpy(out + 74, in->data + 6, 6);
	weft_store32(out + 92, port);
	return WEFT_STENCIL_13_LEN;
}

#endif
