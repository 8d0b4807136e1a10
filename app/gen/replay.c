/* Sends a recording, in its order. Which answer belongs to which event cannot be known. */
#include <rte_common.h>

#include "gen.h"
#include "weft_log.h"

/* The controller has this long to set the switches up, and at the end to fall silent. */
#define QUIET_TIME (500 * WEFT_MS)
#define BURST 1024

void replay_check(struct gen_switch *sw, const uint8_t *msg)
{
	bool rule = weft_of_type(msg) == WEFT_OF_FLOW_MOD;
	struct gen *gen = sw->gen;
	struct weft_of_packet_out po;
	struct weft_of_flow_mod fm;
	enum weft_of_error error = rule ? weft_of_flow_mod_decode(msg, &fm, &gen->scratch)
					: weft_of_packet_out_decode(msg, &po, &gen->scratch);

	gen->heard = gen->now;
	/* What sets the switch up answers nothing. */
	if (gen->counts.sent) {
		gen->counts.flow_mods += rule;
		gen->counts.packet_outs += !rule;
		gen->last = gen_snapshot(gen);
	}
	if (!error)
		return;
	gen->counts.wrong++;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "switch %#" PRIx64 ": malformed %s: %s", sw->dpid,
			 weft_of_type_name(weft_of_type(msg)), weft_of_error_name(error));
}

static void send_some(struct gen *gen)
{
	const struct recording *recording = &gen->recording;
	uint64_t end = gen->options.rate ? events_due(gen) : gen->options.count;

	for (end = RTE_MIN(end, gen->counts.sent + BURST); gen->counts.sent < end;
	     gen->counts.sent++) {
		const struct recorded *next =
			recording_at(recording, gen->counts.sent % recording->count);
		const uint8_t *message = weft_buffer_data(&recording->bytes) + next->at;
		struct weft_stream *stream = gen->switches[next->sender].stream;

		if (!stream || weft_stream_write(stream, message, weft_of_len(message)))
			break;
		gen->heard = gen->now;
	}
	gen->last = gen_snapshot(gen);
}

void replay_direct(struct gen *gen)
{
	bool quiet = gen->now - RTE_MAX(gen->heard, gen->traffic_since) >= QUIET_TIME;

	if (!gen->counts.sent) {
		if (!quiet && gen->now - gen->traffic_since < gen->options.timeout)
			return;
		gen->traffic_since = gen->now;
		gen->first = gen_snapshot(gen);
	}
	if (gen->counts.sent < gen->options.count &&
	    gen->now - gen->traffic_since < gen->options.duration)
		send_some(gen);
	else if (quiet)
		gen_finish(gen);
}
