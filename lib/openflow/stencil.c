/* Cuts a stencil with the ordinary encoder, and proves it by a stamp that the two must agree on. */
#include "weft_of_stencil.h"

static bool agrees(const struct weft_stencil *stencil, uint8_t version,
		   const struct weft_of_flow_mod *fm)
{
	static const uint8_t frame[] = {2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13};
	const struct weft_of_packet_in in = {
		.data = frame, .len = sizeof(frame), .in_port = 0x1415, .buffer_id = 0x16171819};
	struct weft_action output = fm->instructions.apply.list[0];
	struct weft_of_flow_mod sample = *fm;
	uint8_t stamped[WEFT_STENCIL_ROOM];
	uint8_t encoded[WEFT_STENCIL_ROOM];
	int len;

	output.arg = 0x1a1b;
	sample.instructions.apply.list = &output;
	sample.buffer_id = in.buffer_id;
	sample.match.value.in_port = htobe32(in.in_port);
	memcpy(sample.match.value.eth_dst, frame, 6);
	memcpy(sample.match.value.eth_src, frame + 6, 6);
	len = weft_of_flow_mod_encode(encoded, sizeof(encoded), version, 1, &sample);
	return len == (int)weft_stencil_stamp(stamped, stencil, version, 1, &in, output.arg) &&
	       !memcmp(stamped, encoded, len);
}

void weft_stencil_cut(struct weft_stencil *stencil, const struct weft_of_flow_mod *fm)
{
	const struct weft_actions *actions = &fm->instructions.apply;
	struct weft_flow mask = {0};

	weft_flow_pin(&fm->match.value,
		      WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(ETH_DST) | WEFT_FIELD_BIT(ETH_SRC),
		      &mask);
	stencil->cut =
		fm->command == WEFT_OF_ADD && !memcmp(&mask, &fm->match.mask, sizeof(mask)) &&
		actions->count == 1 && actions->list[0].type == WEFT_ACTION_OUTPUT &&
		weft_of_flow_mod_encode(stencil->of10, WEFT_STENCIL_ROOM, WEFT_OF_1_0, 0, fm) > 0 &&
		weft_of_flow_mod_encode(stencil->of13, WEFT_STENCIL_ROOM, WEFT_OF_1_3, 0, fm) > 0;
	stencil->cut = stencil->cut && agrees(stencil, WEFT_OF_1_0, fm) &&
		       agrees(stencil, WEFT_OF_1_3, fm);
}
