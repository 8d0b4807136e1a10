/* Reads and rewrites Ethernet frames, which may be cut short or malformed. No I/O, any thread. */
#ifndef WEFT_PACKET_H
#define WEFT_PACKET_H

#include "weft_action.h"

/* The most that one action adds to a frame. */
#define WEFT_PACKET_GROWTH 4

/*
 * Fills `flow` from a frame, as Open vSwitch does; the pipeline fields (in_port, metadata and the
 * like) are left zero. Returns the set of fields whose value cannot be trusted to stand for the
 * packet: those past the end of the bytes or in a malformed header, and the transport fields of
 * any IP fragment. A rule must not be narrowed to such a field.
 */
uint64_t weft_packet_parse(const uint8_t *frame, size_t len, struct weft_flow *flow);

/*
 * Applies one action to a frame in place, and keeps every checksum right by updating it, so a frame
 * that was cut short stays consistent with its whole. There must be WEFT_PACKET_GROWTH bytes of
 * room after the frame. Outputs, queues and pipeline fields change nothing.
 *
 * Returns 0 with the new length in `*len`, or leaves the frame unchanged and returns:
 * - -ETIME if a TTL ran out, so the switch would drop the packet;
 * - -ENODATA if the bytes to change, or those that SCTP's checksum needs, are past the end;
 * - -ENOTSUP if the effect is not known: a group, PBB, an opaque action, or setting `ip_proto`.
 */
int weft_packet_apply(uint8_t *frame, size_t *len, const struct weft_action *action);

#endif
