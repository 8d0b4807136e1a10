/* firewall: ordered rules, of which the first that matches allows or drops the packet. */
#include <errno.h>
#include <stdlib.h>

#include <rte_malloc.h>

#include "firewall.h"

static const char *const counter_names[COUNTERS] = {
	[ALLOWED] = "allowed",
	[DROPPED] = "dropped",
	[UNREADABLE] = "unreadable",
	[RULES_SENT] = "rules_sent",
};

struct packet {
	const struct weft_flow *flow;
	uint64_t has;
	uint64_t unknown;
	uint8_t version;
};

enum outcome {
	MISSES,
	MATCHES,
	MAY_MATCH
};

/* The bits that the rule tests and in which the packet differs from it. */
static void difference(const struct firewall_rule *rule, const struct weft_flow *flow,
		       struct weft_flow *bits)
{
	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		bits->words[i] =
			(flow->words[i] & rule->match.mask.words[i]) ^ rule->match.value.words[i];
}

static uint64_t lacking(const struct firewall_rule *rule, const struct packet *packet)
{
	return rule->fields & ~(packet->has | packet->unknown);
}

static enum outcome test(const struct firewall_rule *rule, const struct packet *packet)
{
	struct weft_flow bits;

	if (lacking(rule, packet))
		return MISSES;
	if (WEFT_LIKELY(!(rule->fields & packet->unknown)))
		return weft_match_covers(&rule->match, packet->flow) ? MATCHES : MISSES;
	difference(rule, packet->flow, &bits);
	return weft_flow_masked_fields(packet->flow, &bits) & ~packet->unknown ? MISSES : MAY_MATCH;
}

/* Takes `wish` as the mask if the switch can match on it, and it rests only on what is known. */
static bool adopt(const struct packet *packet, struct weft_flow *wish, struct weft_flow *mask)
{
	if (!weft_of_mask_fit(packet->version, packet->flow, wish) ||
	    (packet->unknown && weft_flow_masked_fields(packet->flow, wish) & packet->unknown))
		return false;
	*mask = *wish;
	return true;
}

/* Adds the rule's bits in one field, as far as the first that differs: a prefix stays a prefix. */
static void add_until_difference(const struct firewall_rule *rule, const struct weft_flow *bits,
				 enum weft_field field, struct weft_flow *mask)
{
	size_t at = weft_fields[field].offset;

	for (; !bits->bytes[at]; at++)
		mask->bytes[at] |= rule->match.mask.bytes[at];
	mask->bytes[at] |=
		rule->match.mask.bytes[at] & 0xff << (31 - __builtin_clz(bits->bytes[at]));
}

/* Narrows `mask` until it covers nothing that `rule` takes. Returns false if it cannot. */
static bool exclude(const struct firewall_rule *rule, const struct packet *packet,
		    struct weft_flow *mask)
{
	struct weft_flow bits;
	struct weft_flow wish;

	difference(rule, packet->flow, &bits);
	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		if (bits.words[i] & mask->words[i])
			return true;
	WEFT_FOREACH_BIT(field, lacking(rule, packet)) {
		wish = *mask;
		weft_flow_pin(packet->flow, WEFT_BIT(field), &wish);
		if (adopt(packet, &wish, mask))
			return true;
	}
	WEFT_FOREACH_BIT(field, weft_flow_masked_fields(packet->flow, &bits)) {
		wish = *mask;
		add_until_difference(rule, &bits, field, &wish);
		if (adopt(packet, &wish, mask))
			return true;
	}
	return false;
}

/* The widest match that `taker` drops all of. Earlier drops agree with it, so they may overlap. */
static bool widest_match(const struct firewall_config *config, const struct firewall_rule *taker,
			 const struct packet *packet, struct weft_match *match)
{
	struct weft_flow wish = taker->match.mask;
	struct weft_flow mask = {0};

	/* A field with an empty mask, as in 0.0.0.0/0, still asks for its protocol. */
	weft_flow_pin_prerequisites(packet->flow, taker->fields, &wish);
	if (!adopt(packet, &wish, &mask))
		return false;
	for (const struct firewall_rule *rule = config->rules; rule < taker; rule++)
		if (rule->allow && !exclude(rule, packet, &mask))
			return false;
	weft_match_from_flow(match, packet->flow, &mask);
	return true;
}

static void judge(struct firewall *fw, struct weft_event *event)
{
	const struct firewall_rule *rule = fw->config->rules;
	struct packet packet = {.version = event->version};
	bool certain = true;

	packet.flow = weft_module_flow(event, &packet.unknown);
	packet.has = weft_flow_fields(packet.flow);
	/* Doubt counts against the packet: a drop that may match does, and an allow does not. */
	for (enum outcome outcome; (outcome = test(rule, &packet)) != MATCHES; rule++) {
		certain &= outcome == MISSES;
		if (outcome == MAY_MATCH && !rule->allow)
			break;
	}
	if (rule->allow) {
		weft_count(&fw->counters[ALLOWED], 1);
		return;
	}
	weft_count(&fw->counters[DROPPED], 1);
	weft_count(&fw->counters[UNREADABLE], !certain);
	if (certain && widest_match(fw->config, rule, &packet, &fw->drop.match))
		weft_count(&fw->counters[RULES_SENT], install_rule(event, &fw->drop));
	else
		drop_packet(event);
}

static void firewall_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		judge(state, events[i]);
}

static void firewall_event(void *state WEFT_UNUSED, struct weft_event *event)
{
	weft_builtin_want_packets(event);
}

static void firewall_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct firewall *fw = state;

	weft_builtin_report(counter_names, fw->counters, COUNTERS, report, arg);
}

static int firewall_create(const void *config, const struct weft_module_env *env, void **state,
			   struct weft_error *err)
{
	struct firewall *fw = weft_builtin_alloc(sizeof(*fw), env, err);

	if (!fw)
		return -ENOMEM;
	fw->config = config;
	init_rule(&fw->drop, &fw->config->rule);
	*state = fw;
	return 0;
}

const struct weft_module_class weft_builtin_firewall = {
	.abi = WEFT_MODULE_ABI,
	.name = "firewall",
	.configure = weft_builtin_firewall_configure,
	.unconfigure = free,
	.create = firewall_create,
	.destroy = rte_free,
	.packets = firewall_packets,
	.event = firewall_event,
	.counters = firewall_counters,
};
WEFT_MODULE(weft_builtin_firewall)
