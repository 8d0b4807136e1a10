/* Draws packets, and what modules say about them. */
#include <netinet/in.h>

#include "world.h"

#define ETH_IPV4 0x0800
#define ETH_ARP 0x0806
#define FIRST_OUT_PORT 4

uint32_t roll(uint64_t *dice, uint32_t below)
{
	uint64_t z = *dice += UINT64_C(0x9e3779b97f4a7c15);

	z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
	return (z >> 32) % below;
}

#define PICK(dice, ...) \
	((const uint32_t[]){__VA_ARGS__})[roll(dice, WEFT_DIM(((const uint32_t[]){__VA_ARGS__})))]

static bool is_ip(const struct weft_flow *packet)
{
	return packet->eth_type == htobe16(ETH_IPV4);
}

struct weft_flow world_packet(uint64_t *dice)
{
	struct weft_flow packet = {.eth_src = {2}, .eth_dst = {2}, .eth_type = htobe16(ETH_IPV4)};

	packet.in_port = htobe32(1 + roll(dice, 2));
	packet.eth_src[5] = 1 + roll(dice, 2);
	packet.eth_dst[5] = 3 + roll(dice, 2);
	packet.vlan_vid = htobe16(PICK(dice, 0, 0, WEFT_VLAN_PRESENT | 10, WEFT_VLAN_PRESENT | 20));
	packet.ipv4_src = htobe32(PICK(dice, 0xc0000201, 0xc0000202));
	packet.ipv4_dst = htobe32(PICK(dice, 0x0a000001, 0x0a000002, 0x0a000101));
	if (!roll(dice, 8)) {
		packet.eth_type = htobe16(ETH_ARP);
		packet.arp_op = htobe16(1);
		return packet;
	}
	packet.ip_proto = PICK(dice, IPPROTO_TCP, IPPROTO_TCP, IPPROTO_UDP);
	packet.tp_src = htobe16(1000);
	packet.tp_dst = htobe16(PICK(dice, 22, 80));
	return packet;
}

void axis_pin(enum axis axis, const struct weft_flow *packet, struct weft_match *match)
{
	struct weft_flow mask = match->mask;

	if (axis == AXIS_IN_PORT)
		mask.in_port = UINT32_MAX;
	else if (axis == AXIS_ETH_SRC)
		memset(mask.eth_src, 0xff, sizeof(mask.eth_src));
	else if (axis == AXIS_ETH_DST)
		memset(mask.eth_dst, 0xff, sizeof(mask.eth_dst));
	else if (axis == AXIS_VLAN)
		mask.vlan_vid = UINT16_MAX;
	else
		mask.eth_type = UINT16_MAX;
	if (is_ip(packet)) {
		mask.ip_proto |= axis == AXIS_PROTOCOL || axis == AXIS_TP_DST ? UINT8_MAX : 0;
		mask.ipv4_src |= axis == AXIS_IPV4_SRC ? UINT32_MAX : 0;
		mask.ipv4_dst |= axis == AXIS_IPV4_DST ? UINT32_MAX : 0;
		mask.ipv4_dst |= axis == AXIS_IPV4_NET ? htobe32(0xffffff00) : 0;
		mask.tp_dst |= axis == AXIS_TP_DST ? UINT16_MAX : 0;
	}
	weft_match_from_flow(match, packet, &mask);
}

/* Edits that are right for every packet of the match. */
static uint32_t draw_edits(uint64_t *dice, const struct weft_match *match, struct weft_action *list)
{
	struct weft_flow to;
	uint32_t count = 0;

	do
		to = world_packet(dice);
	while (!is_ip(&to));
	if (!roll(dice, 3))
		list[count++] = weft_action_set(WEFT_FIELD_ETH_DST, to.eth_dst);
	if (is_ip(&match->value) && !roll(dice, 2))
		list[count++] = roll(dice, 3) ? weft_action_set(WEFT_FIELD_IPV4_DST, &to.ipv4_dst)
					      : weft_action_set(WEFT_FIELD_IPV4_SRC, &to.ipv4_src);
	if (match->mask.ip_proto && !roll(dice, 3))
		list[count++] =
			weft_action_set(match->value.ip_proto == IPPROTO_TCP ? WEFT_FIELD_TCP_DST
									     : WEFT_FIELD_UDP_DST,
					&to.tp_dst);
	return count;
}

static uint32_t draw_tag_edits(uint64_t *dice, uint8_t version, const struct weft_match *match,
			       struct weft_action *list)
{
	uint16_t vid = htobe16(WEFT_VLAN_PRESENT | PICK(dice, 10, 20));
	uint32_t count = 0;

	if (!match->mask.vlan_vid || !roll(dice, 3))
		return 0;
	if (match->value.vlan_vid && roll(dice, 2)) {
		list[0] = (struct weft_action){.type = WEFT_ACTION_POP_VLAN};
		return 1;
	}
	if (!match->value.vlan_vid && version != WEFT_OF_1_0)
		list[count++] = (struct weft_action){.type = WEFT_ACTION_PUSH_VLAN, .arg = 0x8100};
	list[count++] = weft_action_set(WEFT_FIELD_VLAN_VID, &vid);
	return count;
}

/* A drop, edits alone, or edits and outputs. */
static void draw_actions(uint64_t *dice, const struct world *world, unsigned int module,
			 struct drawn_rule *rule, uint32_t outputs)
{
	struct weft_action *list = rule->apply;
	uint32_t port = roll(dice, 3);
	uint32_t count = 0;

	rule->fm.instructions = (struct weft_of_instructions){.apply.list = list};
	if (!outputs && roll(dice, 2))
		return;
	count += draw_edits(dice, &rule->fm.match, list);
	if (world->modules[module].edits_vlan)
		count += draw_tag_edits(dice, world->version, &rule->fm.match, list + count);
	for (uint32_t i = 0; i < outputs; i++)
		list[count++] = weft_action_output(FIRST_OUT_PORT + (port + i) % 3);
	rule->fm.instructions.apply.count = count;
}

static void draw_terms(uint64_t *dice, const struct world *world, struct weft_of_flow_mod *fm)
{
	fm->flags = WEFT_OF_SEND_FLOW_REM;
	fm->cookie = roll(dice, UINT32_MAX);
	fm->idle_timeout = world->timeouts ? PICK(dice, 0, 0, 1, 2) : 0;
	fm->hard_timeout = world->timeouts ? PICK(dice, 0, 0, 0, 2, 3) : 0;
}

/* The module is a decision tree: each value that it reads seeds the next choice. */
enum manner world_answer(const struct world *world, unsigned int module, uint8_t table,
			 const struct weft_flow *packet, struct drawn_rule *rule)
{
	const struct world_module *self = &world->modules[module];
	struct weft_of_flow_mod *fm = &rule->fm;
	uint64_t dice = self->seed + table;
	enum manner manner;

	if (!self->reactive || self->observes)
		return MANNER_SILENT;
	weft_of_flow_mod_init(fm, 0);
	for (unsigned int axis = 0; axis < AXIS_COUNT; axis++) {
		if (!(self->axes >> axis & 1) || !roll(&dice, 4))
			continue;
		axis_pin(axis, packet, &fm->match);
		for (unsigned int word = 0; word < 5; word++)
			dice = (dice ^ fm->match.value.words[word]) * 0x2545f4914f6cdd1d +
			       (dice >> 32);
	}
	manner = PICK(&dice, MANNER_SILENT, MANNER_SILENT, MANNER_SILENT, MANNER_SILENT,
		      MANNER_SILENT, MANNER_FAILS, MANNER_PACKET_ONLY, MANNER_PACKET_ONLY,
		      MANNER_RULE_WITH_BUFFER, MANNER_RULE_WITH_BUFFER, MANNER_RULE_WITH_BUFFER,
		      MANNER_RULE_WITH_BUFFER, MANNER_RULE_AND_PACKET, MANNER_RULE_AND_PACKET,
		      MANNER_RULE_AND_PACKET, MANNER_RULE_AND_PACKET, MANNER_RULE_AND_PACKET);
	/* Odd, where those sent ahead are even: a module's own rules never tie. */
	fm->priority = PICK(&dice, 1, 101, 32769, 65535);
	fm->table_id = table;
	draw_terms(&dice, world, fm);
	draw_actions(&dice, world, module, rule, PICK(&dice, 0, 0, 1, 1, 1, 2));
	return manner;
}

static void draw_jump(struct world *world, const struct world_module *self, struct drawn_rule *rule)
{
	struct weft_of_instructions *does = &rule->fm.instructions;
	uint64_t *dice = &world->dice;

	does->has |= WEFT_OF_HAS_GOTO;
	does->goto_table = rule->fm.table_id + 1 + roll(dice, WORLD_TABLES - 1 - rule->fm.table_id);
	if (!roll(dice, 3)) {
		does->has |= WEFT_OF_HAS_METADATA;
		does->metadata = roll(dice, 2);
		does->metadata_mask = 1;
	}
	if (!self->reactive && !roll(dice, 6))
		does->has |= WEFT_OF_HAS_CLEAR;
}

void world_instructions(struct world *world, unsigned int module, struct drawn_rule *rule)
{
	const struct world_module *self = &world->modules[module];
	struct weft_of_instructions *does = &rule->fm.instructions;
	uint64_t *dice = &world->dice;
	bool jumps = self->several_tables && rule->fm.table_id < WORLD_TABLES - 1 && roll(dice, 3);
	uint32_t outputs = jumps ? !self->reactive && !roll(dice, 8) : PICK(dice, 0, 0, 1, 1, 1, 2);

	draw_actions(dice, world, module, rule, outputs);
	/* To a port of its own: whether two like copies from one module are merged is left open. */
	if (jumps && outputs)
		rule->apply[does->apply.count - 1].arg = FIRST_OUT_PORT + 4 + rule->fm.table_id;
	if (jumps)
		draw_jump(world, self, rule);
	/* The action set is lost with a packet that goes to the controller. */
	if (world->version != WEFT_OF_1_0 && !self->reactive && !roll(dice, 5)) {
		uint32_t count = draw_edits(dice, &rule->fm.match, rule->write);

		rule->write[count++] = weft_action_output(FIRST_OUT_PORT + 3);
		does->write = (struct weft_actions){rule->write, count};
		does->has |= WEFT_OF_HAS_WRITE;
	} else if (!jumps && !roll(dice, 8)) {
		does->apply.count *= outputs > 0;
		rule->apply[does->apply.count++] = weft_action_output(WEFT_PORT_CONTROLLER);
	}
}

void world_rule(struct world *world, unsigned int module, struct drawn_rule *rule)
{
	const struct world_module *self = &world->modules[module];
	struct weft_of_flow_mod *fm = &rule->fm;
	uint64_t *dice = &world->dice;
	struct weft_flow packet = world_packet(dice);

	weft_of_flow_mod_init(fm, PICK(dice, 0, 2, 100, 32768, 65534, 2 * roll(dice, 32768)));
	for (uint32_t axes = PICK(dice, 0, 1, 1, 1, 2, 2, 3, 6); axes > 0; axes--)
		axis_pin(roll(dice, AXIS_COUNT), &packet, &fm->match);
	fm->table_id = self->several_tables ? roll(dice, WORLD_TABLES) : 0;
	if (fm->table_id && !roll(dice, 4)) {
		fm->match.mask.metadata = htobe64(1);
		fm->match.value.metadata = htobe64(roll(dice, 2));
	}
	draw_terms(dice, world, fm);
	world_instructions(world, module, rule);
}
