/* From a wire: cuts its bytes into messages, and has each taken by the party that it concerns. */
#include <inttypes.h>

#include <rte_common.h>

#include "lane.h"

static inline void decode(const uint8_t *message, struct weft_netide_msg *msg)
{
	weft_netide_read_header(message, msg);
	msg->payload = message + WEFT_NETIDE_HEADER_LEN;
}

static void refuse(struct lane *lane, struct wire *wire, const struct weft_netide_msg *msg,
		   int error)
{
	uint8_t buffer[WEFT_OF_ERROR_MAX_LEN];
	struct weft_netide_msg answer;

	lane_shed(lane, error == -EACCES   ? WIRE_DROP_FOREIGN_MODULE
			: error == -ENODEV ? WIRE_DROP_NO_SWITCH
					   : WIRE_DROP_MALFORMED);
	weft_trunk_warn(lane->worker,
			"%s from the Backend at %s for switch 0x%016" PRIx64 " refused: %s",
			weft_of_type_name(weft_of_type(msg->payload)), wire->name, msg->dpid,
			refusal_text(error));
	if (refusal_encode(msg, error, &answer, buffer))
		outward_send(lane, wire, &answer);
}

/*
 * Makes mail of a Backend's message, and returns the worker that is to take it; or -1 if that is
 * all. One with a wrong length goes to the worker of its call, as that call's failure.
 */
static inline int place(struct lane *lane, struct wire *wire, const struct weft_netide_msg *msg,
			struct weft_mail *mail)
{
	int error = roster_read(&wire->roster, msg, mail);
	int worker;

	if (WEFT_UNLIKELY(error == -EBADMSG))
		mail->type = WEFT_MAIL_FAIL;
	worker = !error || error == -EBADMSG ? weft_trunk_place(lane->worker, mail) : -1;
	if (WEFT_UNLIKELY(worker < 0) && msg->type == WEFT_NETIDE_OPENFLOW)
		refuse(lane, wire, msg, error ?: -ENODEV);
	return worker;
}

static inline bool take_here(struct lane *lane, struct wire *wire,
			     const struct weft_netide_msg *msg, const struct weft_mail *mail)
{
	if (WEFT_UNLIKELY(mail->type == WEFT_MAIL_FAIL) && msg->type == WEFT_NETIDE_OPENFLOW)
		refuse(lane, wire, msg, -EBADMSG);
	return weft_trunk_take(lane->worker, mail, lane->wires->params.patience);
}

unsigned int inward_drain(struct lane *lane, struct wire *wire)
{
	struct fifo *queue = &wire->ways[lane->index].in;
	const struct record *record;
	unsigned int taken = 0;

	for (; taken < BURST && (record = fifo_front(queue)); taken++) {
		struct weft_netide_msg msg;
		struct weft_mail mail;

		/* The module may have changed hands since, or the switch: the engine sees to that.
		 */
		decode(record->bytes, &msg);
		if (place(lane, wire, &msg, &mail) >= 0 && !take_here(lane, wire, &msg, &mail)) {
			lane->stalled |= WEFT_BIT(wire->index);
			break;
		}
		fifo_pop(queue, record);
	}
	if (taken == BURST)
		lane->busy |= WEFT_BIT(wire->index);
	if (taken && flag(&wire->held))
		lane_tell(lane, wire, wire->home);
	return taken;
}

static bool hold(struct lane *lane, struct wire *wire, struct fifo *blocker, bool needs_empty)
{
	wire->blocker = blocker;
	wire->needs_empty = needs_empty;
	set_flag(&wire->held, true);
	lane->stalled |= WEFT_BIT(wire->index);
	return false;
}

void inward_retry(struct lane *lane, struct wire *wire)
{
	if (weft_trunk_now(lane->worker) < wire->retry_at ||
	    !(wire->needs_empty
		      ? fifo_is_empty(wire->blocker)
		      : fifo_reserve(wire->blocker, LONGEST_MESSAGE, INWARD_LIMIT) != NULL)) {
		lane->stalled |= WEFT_BIT(wire->index);
		return;
	}
	set_flag(&wire->held, false);
	weft_stream_resume(wire->stream);
}

/* These return false, with the wire held, if the message has to be offered again. */

static bool pass_to(struct lane *lane, struct wire *wire, unsigned int party,
		    const uint8_t *message, size_t len)
{
	struct fifo *queue = &wire->ways[party].in;

	if (!fifo_put(queue, message, len, WIRE_MESSAGE, INWARD_LIMIT))
		return hold(lane, wire, queue, false);
	lane_tell(lane, wire, party);
	return true;
}

static inline bool take_from_backend(struct lane *lane, struct wire *wire,
				     const struct weft_netide_msg *msg, const uint8_t *message,
				     size_t len)
{
	struct weft_mail mail;
	int worker = place(lane, wire, msg, &mail);
	bool done = worker < 0 ||
		    (worker == (int)lane->index && fifo_is_empty(&wire->ways[worker].in) &&
		     take_here(lane, wire, msg, &mail));

	if (!done && !pass_to(lane, wire, worker, message, len))
		return false;
	weft_count(&wire->messages, 1);
	if (WEFT_UNLIKELY(flag(&lane->wires->showing)))
		lane_show(lane, wire, WIRE_SEEN_IN, message, len);
	return true;
}

static bool take_from_shim(struct lane *lane, struct wire *wire, const struct weft_netide_msg *msg,
			   const uint8_t *message, size_t len)
{
	const struct wires_params *params = &lane->wires->params;
	struct fifo *slow = &wire->ways[lane->wires->control].in;
	uint64_t now = weft_trunk_now(lane->worker);
	int error;

	/* What the control lcore has yet to take may be this switch's, or change its session. */
	if (!fifo_is_empty(slow))
		return hold(lane, wire, slow, true);
	error = wire->in_shim ? 0 : params->shim->enter(params->shim_arg, wire);
	wire->in_shim = !error;
	if (!error)
		error = params->shim->take(params->shim_arg, msg->dpid, msg->payload, now);
	if (error == -ENOENT)
		return pass_to(lane, wire, lane->wires->control, message, len);
	if (error == -EAGAIN)
		wire->retry_at = now + RETRY_TIME;
	return !error || hold(lane, wire, slow, true);
}

static inline bool take(struct lane *lane, struct wire *wire, const uint8_t *message, size_t len)
{
	struct weft_netide_msg msg;
	bool known, openflow;

	decode(message, &msg);
	known = msg.version >= WEFT_NETIDE_1_0 && msg.version <= WEFT_NETIDE_1_4;
	openflow = msg.type == WEFT_NETIDE_OPENFLOW && msg.len >= WEFT_OF_HEADER_LEN;
	if (known && roster_id(&wire->roster) &&
	    (openflow || msg.type == WEFT_NETIDE_FENCE || msg.type == WEFT_NETIDE_ERROR))
		return take_from_backend(lane, wire, &msg, message, len);
	if (known && openflow && flag(&wire->is_shim) && weft_of_len(msg.payload) == msg.len)
		return take_from_shim(lane, wire, &msg, message, len);
	return pass_to(lane, wire, lane->wires->control, message, len);
}

/* Adds to the unfinished message until it has `want` bytes, and returns how many it used. */
static size_t fill(struct wire *wire, size_t want, const uint8_t *data, size_t len)
{
	size_t used = wire->have < want ? RTE_MIN(want - wire->have, len) : 0;

	memcpy(wire->unfinished + wire->have, data, used);
	wire->have += used;
	return used;
}

static size_t take_all(struct lane *lane, struct wire *wire, const uint8_t *data, size_t len)
{
	size_t had = wire->have;
	size_t at = had ? fill(wire, WEFT_NETIDE_HEADER_LEN, data, len) : 0;

	if (wire->have >= WEFT_NETIDE_HEADER_LEN)
		at += fill(wire, weft_netide_measure(wire->unfinished), data + at, len - at);
	if (had && (wire->have < WEFT_NETIDE_HEADER_LEN ||
		    wire->have < weft_netide_measure(wire->unfinished)))
		return len;
	if (had && !take(lane, wire, wire->unfinished, wire->have)) {
		/* Its last bytes count as not taken, so that they are offered again. */
		wire->have = had;
		return 0;
	}
	wire->have = 0;
	while (len - at >= WEFT_NETIDE_HEADER_LEN) {
		size_t whole = weft_netide_measure(data + at);

		if (whole > len - at)
			break;
		if (!take(lane, wire, data + at, whole))
			return at;
		at += whole;
	}
	return at + fill(wire, len - at, data + at, len - at);
}

size_t inward_read(struct lane *lane, struct wire *wire, const uint8_t *data, size_t len)
{
	const struct wires_params *params = &lane->wires->params;
	size_t taken = take_all(lane, wire, data, len);

	if (wire->in_shim)
		params->shim->leave(params->shim_arg);
	wire->in_shim = false;
	return taken;
}
