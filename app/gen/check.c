/* Judges each FLOW_MOD and PACKET_OUT against the event that it answers. */
#include <rte_common.h>

#include "gen.h"
#include "weft_log.h"
#include "weft_packet.h"

enum verdict {
	CORRECT,
	FLOODED,
	DROPPED,
	WRONG
};

/* Where a list of actions sends a packet. */
#define TO_DESTINATION 0x01
#define TO_OTHER_PORT 0x02
#define TO_ALL 0x04
#define TO_TABLE 0x08
#define TO_ELSEWHERE 0x10 /* a group, a later table, or another reserved port */

#define COMPLAIN(sw, format, ...)                                                           \
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "switch %#" PRIx64 ": " format, switch_dpid(sw), \
			 __VA_ARGS__)

static uint32_t destination_port(const struct gen_switch *sw, uint32_t host)
{
	return host_port(host_partner(&sw->gen->hosts, host));
}

static unsigned int way_of_port(uint32_t port, uint32_t destination)
{
	if (port == destination)
		return TO_DESTINATION;
	if (port <= WEFT_PORT_MAX || port == WEFT_PORT_IN_PORT)
		return TO_OTHER_PORT;
	if (port == WEFT_PORT_FLOOD || port == WEFT_PORT_ALL)
		return TO_ALL;
	if (port == WEFT_PORT_TABLE)
		return TO_TABLE;
	/* A copy for the controller neither delivers the packet nor misdelivers it. */
	return port == WEFT_PORT_CONTROLLER ? 0 : TO_ELSEWHERE;
}

/* Adds to `ways`. A second copy for the destination is as wrong as one for another port. */
static unsigned int add_ways(unsigned int ways, struct weft_actions actions, uint32_t destination)
{
	for (uint32_t i = 0; i < actions.count; i++) {
		const struct weft_action *action = &actions.list[i];
		unsigned int way = action->type == WEFT_ACTION_GROUP ? TO_ELSEWHERE : 0;

		if (action->type == WEFT_ACTION_OUTPUT || action->type == WEFT_ACTION_ENQUEUE)
			way = way_of_port(action->arg, destination);
		ways |= (ways & way & TO_DESTINATION) ? TO_OTHER_PORT : way;
	}
	return ways;
}

static unsigned int ways_of_rule(const struct weft_of_instructions *rule, uint32_t destination)
{
	unsigned int ways = rule->has & WEFT_OF_HAS_GOTO ? TO_ELSEWHERE : 0;

	return add_ways(add_ways(ways, rule->apply, destination), rule->write, destination);
}

static enum verdict judge(const struct gen_switch *sw, unsigned int ways)
{
	if (ways == TO_DESTINATION)
		return CORRECT;
	if (!ways)
		return DROPPED;
	if (ways == TO_ALL)
		return FLOODED;
	return sw->gen->options.expect_any ? CORRECT : WRONG;
}

static inline void settle(struct gen_switch *sw, struct event *event, enum verdict verdict)
{
	struct gen *gen = sw->gen;
	struct counts *counts = &gen->counts;

	if (WEFT_LIKELY(verdict == CORRECT))
		counts->correct++;
	else if (verdict == FLOODED)
		counts->flooded++;
	else if (verdict == DROPPED)
		counts->dropped++;
	else
		counts->wrong++;
	counts->answered++;
	histogram_add(&gen->latency, gen->now > event->due_at ? gen->now - event->due_at : 0);
	event_free(sw, event);
}

static void count_stray(struct gen_switch *sw, uint32_t id)
{
	struct counts *counts = &sw->gen->counts;
	uint32_t slot = id & sw->gen->slot_mask;
	struct event *event = &sw->events[slot];

	if (id > ID_MASK || slot >= sw->slots_used ||
	    (!sw->ids_wrapped && (id == slot || id > event->id))) {
		counts->unknown++;
	} else if (id == event->lost_id) {
		event->lost_id = WEFT_OF_NO_BUFFER;
		counts->late++;
	} else {
		counts->duplicate++;
		COMPLAIN(sw, "event %#x was answered again", id);
	}
}

/* Takes any release of a packet. Returns its event if that is traffic, which is to be judged. */
static struct event *claim(struct gen_switch *sw, uint32_t id)
{
	struct event *event = event_find(sw, id);

	if (WEFT_LIKELY(event && event->kind == EVENT_TRAFFIC))
		return event;
	if (event)
		event_free(sw, event);
	else if (id - ID_PROBE >= sw->probes)
		count_stray(sw, id);
	else if (sw->state == SWITCH_PROBING)
		sw->state = SWITCH_LEARNING;
	return NULL;
}

static void count_malformed(struct gen_switch *sw, enum weft_of_error error, const uint8_t *msg)
{
	sw->gen->counts.wrong++;
	COMPLAIN(sw, "malformed %s: %s", weft_of_type_name(weft_of_type(msg)),
		 weft_of_error_name(error));
	session_refuse(sw, error, msg);
}

static bool covers(const struct gen_switch *sw, const struct weft_match *match, uint32_t host)
{
	uint8_t frame[FRAME_LEN];
	struct weft_flow flow;

	frame_write(frame, sw->gen->hosts.traffic[host].frame, sw->number, 0);
	weft_packet_parse(frame, sizeof(frame), &flow);
	flow.in_port = htobe32(host_port(host));
	flow.in_phy_port = flow.in_port;
	return weft_match_covers(match, &flow);
}

static void complain_of_rule(const struct gen_switch *sw, const struct weft_of_flow_mod *rule,
			     uint32_t host, const char *fault)
{
	static struct weft_log_limit limit;
	const struct weft_of_instructions *does = &rule->instructions;
	char actions[128];
	char match[512];

	if (!weft_log_admit(&limit, WEFT_LOG_WARNING))
		return;
	weft_log(WEFT_LOG_WARNING,
		 "switch %#" PRIx64
		 ": a rule %s the packet from host %u on port %u to port %u: %s -> %s",
		 switch_dpid(sw), fault, host, host_port(host), destination_port(sw, host),
		 weft_match_format(&rule->match, match, sizeof(match)),
		 weft_actions_format(does->apply.count ? does->apply : does->write, actions,
				     sizeof(actions)));
}

static enum verdict judge_rule(struct gen_switch *sw, const struct weft_of_flow_mod *rule,
			       uint32_t host, const uint8_t *msg)
{
	enum verdict verdict =
		judge(sw, ways_of_rule(&rule->instructions, destination_port(sw, host)));

	if (!covers(sw, &rule->match, host)) {
		complain_of_rule(sw, rule, host, "does not cover");
		return WRONG;
	}
	if (verdict == WRONG)
		complain_of_rule(sw, rule, host, "misdirects");
	if (verdict == CORRECT)
		memo_keep(&sw->gen->memo, host, msg, &rule->match);
	return verdict;
}

static void mark_ruled(struct gen_switch *sw, uint32_t host)
{
	sw->ruled[host / 8] |= 1 << host % 8;
}

static bool is_ruled(const struct gen_switch *sw, uint32_t host)
{
	return sw->ruled[host / 8] & 1 << host % 8;
}

/*
 * A rule that names no buffer answers no event. But only one host sends to any other, so if it
 * forwards towards a host, the packet that it must suit is known.
 */
static void check_lone_rule(struct gen_switch *sw, const struct weft_of_flow_mod *rule,
			    const uint8_t *msg)
{
	struct gen *gen = sw->gen;
	const uint8_t *mac = rule->match.value.eth_dst;
	uint32_t to = host_of_mac(mac);
	bool to_host = mac[0] == MAC_PREFIX && to < gen->hosts.count &&
		       (host_of_mac(rule->match.mask.eth_dst) == 0xffffff);
	unsigned int ways = ways_of_rule(&rule->instructions, host_port(to));
	uint32_t from = host_partner(&gen->hosts, to);

	if (gen->options.expect_any || !to_host || !(ways & (TO_DESTINATION | TO_OTHER_PORT)))
		gen->counts.unchecked_rules++;
	else if (judge_rule(sw, rule, from, msg) == CORRECT)
		mark_ruled(sw, from);
	else
		gen->counts.wrong++;
}

static void check_rule_in_full(struct gen_switch *sw, const uint8_t *msg)
{
	struct weft_of_flow_mod rule;
	enum weft_of_error error = weft_of_flow_mod_decode(msg, &rule, &sw->gen->scratch);
	struct event *event;

	if (error) {
		count_malformed(sw, error, msg);
	} else if (rule.command >= WEFT_OF_DELETE) {
		sw->gen->counts.unchecked_rules++;
	} else if (rule.buffer_id == WEFT_OF_NO_BUFFER) {
		check_lone_rule(sw, &rule, msg);
	} else if (sw->gen->options.unbuffered) {
		sw->gen->counts.unknown++;
	} else {
		event = claim(sw, rule.buffer_id);
		if (event)
			settle(sw, event, judge_rule(sw, &rule, event->host, msg));
	}
}

static inline bool check_rule_from_memory(struct gen_switch *sw, const uint8_t *msg)
{
	const struct gen *gen = sw->gen;
	size_t buffer_at = flow_mod_buffer_at(gen->options.version);
	struct event *event;
	uint32_t host;
	uint32_t id;

	if (weft_of_len(msg) < buffer_at + 4)
		return false;
	id = weft_load32(msg + buffer_at);
	if (id == WEFT_OF_NO_BUFFER) {
		host = memo_guess_destination(&gen->memo, msg);
		if (host >= gen->hosts.count)
			return false;
		host = host_partner(&gen->hosts, host);
		if (!memo_knows(&gen->memo, host, sw->number, msg))
			return false;
		mark_ruled(sw, host);
		return true;
	}
	event = event_find(sw, id);
	if (!event || event->kind != EVENT_TRAFFIC || gen->options.unbuffered ||
	    !memo_knows(&gen->memo, event->host, sw->number, msg))
		return false;
	settle(sw, event, CORRECT);
	return true;
}

void check_flow_mod(struct gen_switch *sw, const uint8_t *msg)
{
	sw->gen->counts.flow_mods++;
	if (WEFT_UNLIKELY(!check_rule_from_memory(sw, msg)))
		check_rule_in_full(sw, msg);
}

/* The id at the end of a frame of ours, or else WEFT_OF_NO_BUFFER. */
static uint32_t id_in_frame(const uint8_t *frame, size_t len)
{
	uint32_t id;

	if (len < FRAME_LEN)
		return WEFT_OF_NO_BUFFER;
	id = weft_load32(frame + len - 8);
	return weft_load32(frame + len - 4) == ~id ? id : WEFT_OF_NO_BUFFER;
}

/* The caller has found the event by the frame's tag. Rebuilding the frame would stall on stores. */
static bool is_frame_of(const struct gen_switch *sw, const struct event *event,
			const uint8_t *frame, size_t len)
{
	const uint8_t *built = sw->gen->hosts.traffic[event->host].frame;
	uint64_t number = sw->number;

	/* The source's switch number straddles the two words. */
	return len == FRAME_LEN &&
	       weft_load64(frame) == (weft_load64(built) | number << 40 | number >> 8) &&
	       weft_load64(frame + 8) == (weft_load64(built + 8) | number << 56) &&
	       memcmp(frame + 16, built + 16, FRAME_TAG_AT - 16) == 0;
}

/* What is amiss in a PACKET_OUT besides its actions, or NULL. */
static const char *fault_in(const struct gen_switch *sw, const struct weft_of_packet_out *out,
			    const struct event *event)
{
	if (sw->gen->options.expect_any)
		return NULL;
	if (out->in_port != host_port(event->host) && out->in_port != WEFT_PORT_CONTROLLER &&
	    out->in_port != WEFT_PORT_ANY)
		return "gives the wrong in_port for";
	if (out->buffer_id == WEFT_OF_NO_BUFFER && !is_frame_of(sw, event, out->data, out->len))
		return "changes the bytes of";
	return NULL;
}

static enum verdict judge_packet_out(struct gen_switch *sw, const struct weft_of_packet_out *out,
				     const struct event *event)
{
	uint32_t destination = destination_port(sw, event->host);
	unsigned int ways = add_ways(0, out->actions, destination);
	const char *fault = fault_in(sw, out, event);
	enum verdict verdict;
	char actions[128];

	if (ways == TO_TABLE && is_ruled(sw, event->host))
		ways = TO_DESTINATION;
	verdict = fault ? WRONG : judge(sw, ways);
	if (verdict == WRONG)
		COMPLAIN(sw, "a PACKET_OUT %s the packet from host %u on port %u to port %u: %s",
			 fault ? fault : "misdirects", event->host, host_port(event->host),
			 destination, weft_actions_format(out->actions, actions, sizeof(actions)));
	return verdict;
}

void check_packet_out(struct gen_switch *sw, const uint8_t *msg)
{
	struct gen *gen = sw->gen;
	struct weft_of_packet_out out;
	enum weft_of_error error = weft_of_packet_out_decode(msg, &out, &gen->scratch);
	struct event *event;
	uint32_t id;

	gen->counts.packet_outs++;
	if (error) {
		count_malformed(sw, error, msg);
		return;
	}
	if (out.buffer_id == WEFT_OF_NO_BUFFER)
		id = id_in_frame(out.data, out.len);
	else
		id = gen->options.unbuffered ? WEFT_OF_NO_BUFFER : out.buffer_id;
	event = claim(sw, id);
	if (event)
		settle(sw, event, judge_packet_out(sw, &out, event));
}
