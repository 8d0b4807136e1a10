/* To a wire: straight into its stream at the home, and from elsewhere through a queue. */
#include "lane.h"

/* Of what is for a peer, this much lies in its stream: above the mark that `drained` goes by. */
#define STREAM_SHARE ((size_t)160 * 1024)

static bool write_to_stream(struct lane *lane, const struct wire *wire,
			    const struct weft_netide_msg *msg, const uint8_t **written)
{
	struct weft_stream *stream = wire->stream;
	size_t len = weft_netide_size(msg);
	uint8_t *at;

	if (stream->queued > STREAM_SHARE)
		return false;
	at = len <= WEFT_STREAM_RESERVE_MAX ? weft_stream_reserve(stream, len) : NULL;
	*written = at ?: lane->scratch;
	weft_netide_encode(at ?: lane->scratch, msg);
	if (!at)
		return weft_stream_write(stream, lane->scratch, len) == 0;
	weft_stream_commit(stream, len);
	return true;
}

static bool is_behind_control(const struct wire *wire)
{
	return !fifo_is_empty(&wire->ways[wire->wires->control].out);
}

bool outward_send(struct lane *lane, struct wire *wire, struct weft_netide_msg *msg)
{
	struct fifo *queue = &wire->ways[lane->index].out;
	size_t len = weft_netide_size(msg);
	const uint8_t *written;
	uint8_t *room;

	msg->version = __atomic_load_n(&wire->version, __ATOMIC_RELAXED);
	if (wire->home == lane->index && wire->stream && fifo_is_empty(queue) &&
	    !is_behind_control(wire) && write_to_stream(lane, wire, msg, &written)) {
		if (WEFT_UNLIKELY(flag(&lane->wires->showing)))
			lane_show(lane, wire, WIRE_SEEN_OUT, written, len);
		return true;
	}
	room = fifo_reserve(queue, len, lane->wires->outward_limit);
	if (!room) {
		lane_shed(lane, WIRE_DROP_QUEUE_FULL);
		return false;
	}
	weft_netide_encode(room, msg);
	fifo_commit(queue, len, WIRE_MESSAGE);
	lane_tell(lane, wire, wire->home);
	return true;
}

bool wires_deliver(struct wires *wires, unsigned int index, uint32_t id, struct weft_worker *worker,
		   const struct weft_delivery *delivery)
{
	struct wire *wire = &wires->all[index];
	struct weft_netide_msg msg;

	/* What is for a Backend that has been replaced, or has no message, is not lost. */
	return roster_write(&wire->roster, id, delivery, &msg) ||
	       outward_send(&wires->lanes[weft_trunk_index(worker)], wire, &msg);
}

/* Returns false if some of the party's messages have to wait. */
static bool drain_party(struct lane *lane, struct wire *wire, unsigned int party,
			unsigned int *sent)
{
	bool from_worker = party != lane->wires->control;
	struct fifo *queue = &wire->ways[party].out;
	const struct record *record;

	while ((record = fifo_front(queue))) {
		/* An event must not overtake the answer to HELLO, which the next poll will find. */
		if ((from_worker && is_behind_control(wire)) ||
		    wire->stream->queued > STREAM_SHARE ||
		    weft_stream_write(wire->stream, record->bytes, record->len))
			return false;
		if (WEFT_UNLIKELY(from_worker && flag(&lane->wires->showing)))
			lane_show(lane, wire, WIRE_SEEN_OUT, record->bytes, record->len);
		fifo_pop(queue, record);
		++*sent;
	}
	return true;
}

static bool emit_to_shim(void *arg, struct weft_netide_msg *msg)
{
	struct wire *wire = arg;
	const uint8_t *written;

	msg->version = __atomic_load_n(&wire->version, __ATOMIC_RELAXED);
	return write_to_stream(&wire->wires->lanes[wire->home], wire, msg, &written);
}

static bool drain_shim(const struct wires_params *params, struct wire *wire, unsigned int *sent)
{
	int error = params->shim->enter(params->shim_arg, wire);
	bool more;

	if (error)
		return error == -ENOENT;
	/* The control lcore may have passed a switch's earlier messages on just now. */
	more = is_behind_control(wire);
	if (!more)
		*sent += params->shim->give(params->shim_arg, emit_to_shim, wire, &more);
	params->shim->leave(params->shim_arg);
	return !more;
}

unsigned int outward_drain(struct lane *lane, struct wire *wire)
{
	unsigned int workers = lane->wires->control;
	unsigned int sent = 0;
	bool done = drain_party(lane, wire, workers, &sent);

	/* They take turns at being first, for when the stream has room for only some. */
	for (unsigned int left = workers; done && left; left--) {
		wire->turn = (wire->turn + 1) % workers;
		done = drain_party(lane, wire, wire->turn, &sent);
	}
	if (done && flag(&wire->is_shim))
		done = drain_shim(&lane->wires->params, wire, &sent);
	if (!done)
		lane->stalled |= WEFT_BIT(wire->index);
	return sent;
}
