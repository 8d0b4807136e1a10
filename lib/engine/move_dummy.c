/*
 * The dummy flows and the dummy packet: events that a move has the switch send on every connection.
 *
 * Open vSwitch sends FLOW_REMOVEDs from a thread of their own, so two connections may get one on
 * different sides of a PACKET_IN. A dummy flow therefore divides only the FLOW_REMOVEDs, and a
 * dummy packet divides the other events.
 */
#include "move.h"

/* No frame has a group address for its source. The destination is the id of the move. */
static const uint8_t dummy_source[] = {0x03, 'W', 'E', 'F', 'T'};
#define MAC_LEN 6
#define FRAME_LEN 60
#define ETHERTYPE_LOCAL 0x88b5
#define DUMMY_LIFE 10 /* seconds, should its author die before it deletes it */

static void write_addresses(const struct move *move, enum dummy kind, void *destination,
			    void *source)
{
	uint8_t id[sizeof(uint64_t)];

	weft_store64(id, move->shared.id);
	memcpy(destination, id + sizeof(id) - MAC_LEN, MAC_LEN);
	*(uint8_t *)mempcpy(source, dummy_source, sizeof(dummy_source)) = kind;
}

static bool is_own(const struct move *move, const void *destination)
{
	uint8_t id[sizeof(uint64_t)];

	weft_store64(id, move->shared.id);
	return memcmp(destination, id + sizeof(id) - MAC_LEN, MAC_LEN) == 0;
}

static void send_packet(struct move *move)
{
	struct weft_session *session = move->session;
	uint8_t *out = session->worker->outgoing;
	struct weft_action output = weft_action_output(WEFT_PORT_CONTROLLER);
	uint8_t frame[FRAME_LEN] = {0};
	const struct weft_of_packet_out po = {.buffer_id = WEFT_OF_NO_BUFFER,
					      .in_port = WEFT_PORT_CONTROLLER,
					      .actions = {&output, 1},
					      .data = frame,
					      .len = sizeof(frame)};

	write_addresses(move, DUMMY_CUT, frame, frame + MAC_LEN);
	weft_store16(frame + MAC_LEN + MAC_LEN, ETHERTYPE_LOCAL);
	weft_of_packet_out_encode(out, WEFT_OF_MAX_LEN, session->version, move->xid, &po);
	session_write(session, out);
	session->dummy_packets++;
	session->dummy_until = session->worker->now + DUMMY_LIFE * WEFT_SECOND;
}

void move_send_dummy(struct move *move, enum dummy kind)
{
	struct weft_session *session = move->session;
	uint8_t *out = session->worker->outgoing;
	struct weft_of_flow_mod fm;

	weft_of_flow_mod_init(&fm, 0);
	write_addresses(move, kind, &fm.match.value.eth_dst, &fm.match.value.eth_src);
	memset(&fm.match.mask.eth_src, 0xff, MAC_LEN);
	memset(&fm.match.mask.eth_dst, 0xff, MAC_LEN);
	fm.flags = WEFT_OF_SEND_FLOW_REM;
	fm.hard_timeout = DUMMY_LIFE;
	/* No module's request comes between these, so none finds the flow in the table. */
	weft_of_flow_mod_encode(out, WEFT_OF_MAX_LEN, session->version, move->xid, &fm);
	session_write(session, out);
	session_ask(session, WEFT_OF_BARRIER_REQUEST);
	fm.command = WEFT_OF_DELETE_STRICT;
	weft_of_flow_mod_encode(out, WEFT_OF_MAX_LEN, session->version, move->xid, &fm);
	session_write(session, out);
	if (kind == DUMMY_CUT)
		send_packet(move);
}

bool move_is_dummy(const struct weft_of_flow_removed *removed)
{
	return memcmp(&removed->match.value.eth_src, dummy_source, sizeof(dummy_source)) == 0;
}

static bool take_flow(struct move *move, const uint8_t *message)
{
	struct weft_of_flow_removed removed;
	uint8_t kind;

	if (weft_of_flow_removed_decode(message, &removed, &move->session->worker->scratch) ||
	    !move_is_dummy(&removed))
		return false;
	if (removed.reason != WEFT_OF_REMOVED_DELETE || move->phase >= MOVE_RELEASING ||
	    !is_own(move, &removed.match.value.eth_dst))
		return true;
	kind = ((const uint8_t *)&removed.match.value.eth_src)[sizeof(dummy_source)];
	if (kind == DUMMY_CUT)
		move->cuts |= CUT_FLOWS;
	else if (kind == DUMMY_ABORT)
		move_conclude(move, false);
	else if (move->phase == MOVE_DECIDING || move->phase == MOVE_SEALED)
		move_conclude(move, true);
	return true;
}

static bool take_packet(struct weft_session *session, const uint8_t *message)
{
	struct move *move = session->move;
	struct weft_of_packet_in in;

	if (weft_of_packet_in_decode(message, &in) || in.len < 2 * MAC_LEN ||
	    memcmp(in.data + MAC_LEN, dummy_source, sizeof(dummy_source)) != 0)
		return false;
	session->dummy_packets -= session->dummy_packets > 0;
	if (move && move->phase < MOVE_RELEASING && is_own(move, in.data))
		move->cuts |= CUT_OTHERS;
	return true;
}

bool move_take_dummy(struct weft_session *session, const uint8_t *message)
{
	if (session->worker->now > session->dummy_until)
		session->dummy_packets = 0;
	if (is_packet_in(session, message))
		return take_packet(session, message);
	return session->move && weft_of_type(message) == WEFT_OF_FLOW_REMOVED &&
	       take_flow(session->move, message);
}
