/* See talk.h. */
#include "talk.h"
#include "weft_of.h"

size_t measure_openflow(struct weft_cursor in)
{
	REQUIRE(in.left < WEFT_OF_HEADER_LEN || weft_of_len(in.at) >= WEFT_OF_HEADER_LEN);
	return in.left < WEFT_OF_HEADER_LEN ? 0 : weft_of_len(in.at);
}

size_t measure_netide(struct weft_cursor in)
{
	return in.left < WEFT_NETIDE_HEADER_LEN ? 0 : weft_netide_measure(in.at);
}

struct step take_step(struct weft_cursor *in, unsigned int speakers)
{
	uint8_t flags = weft_cursor_u8(in);
	struct weft_cursor piece = take_piece(in);

	return (struct step){flags, (flags >> SPEAKER_SHIFT) % speakers, piece, copy_of(piece, 0),
			     piece.left};
}

static void mend_from(const struct step *step, size_t at, const struct talk *talk)
{
	if (step->flags & AS_IT_IS || step->len < at + WEFT_OF_HEADER_LEN)
		return;
	weft_store16(step->bytes + at + 2, step->len - at);
	if (step->flags & IN_REPLY)
		weft_store32(step->bytes + at + 4, talk->xid);
}

void mend_openflow(const struct step *step, const struct talk *talk)
{
	mend_from(step, 0, talk);
}

void mend_netide(const struct step *step, const struct talk *talk)
{
	struct weft_netide_msg message;

	if (step->flags & AS_IT_IS || step->len < WEFT_NETIDE_HEADER_LEN)
		return;
	weft_netide_read_header(step->bytes, &message);
	message.len = step->len - weft_netide_payload_offset(message.type);
	if (message.module_id <= talk->acks)
		message.module_id = talk->modules[message.module_id];
	if (step->flags & IN_REPLY)
		message.nxid = talk->nxid;
	weft_netide_write_header(step->bytes, &message);
	if (message.type == WEFT_NETIDE_OPENFLOW)
		mend_from(step, WEFT_NETIDE_HEADER_LEN, talk);
}

void hear_netide(struct talk *talk, const uint8_t *message)
{
	struct weft_netide_msg header;

	weft_netide_read_header(message, &header);
	talk->nxid = header.nxid ?: talk->nxid;
	if (header.type == WEFT_NETIDE_MODULE_ACK && talk->acks + 1 < WEFT_DIM(talk->modules))
		talk->modules[++talk->acks] = header.module_id;
	if (header.type == WEFT_NETIDE_OPENFLOW && header.len >= WEFT_OF_HEADER_LEN)
		talk->xid = weft_of_xid(message + WEFT_NETIDE_HEADER_LEN);
}
