/* Draws a composition, and writes it as XML. */
#include <arpa/inet.h>
#include <stdio.h>

#include "unit.h"
#include "world.h"

static struct weft_match draw_condition(uint64_t *dice)
{
	struct weft_flow packet = world_packet(dice);
	struct weft_match match = {0};

	do {
		enum axis axis = roll(dice, AXIS_COUNT);

		axis_pin(axis == AXIS_VLAN ? AXIS_IN_PORT : axis, &packet, &match);
	} while (!roll(dice, 4));
	return match;
}

static void write_fields(FILE *out, const struct weft_match *match)
{
	const struct weft_flow *value = &match->value;
	const struct weft_flow *mask = &match->mask;
	char text[INET_ADDRSTRLEN];

	if (mask->in_port)
		fprintf(out, " inPort='%u'", be32toh(value->in_port));
	if (mask->eth_src[0])
		fprintf(out, " ethSrc='02:00:00:00:00:%02x'", value->eth_src[5]);
	if (mask->eth_dst[0])
		fprintf(out, " ethDst='02:00:00:00:00:%02x'", value->eth_dst[5]);
	if (mask->eth_type)
		fprintf(out, " ethType='0x%04x'", be16toh(value->eth_type));
	if (mask->ip_proto)
		fprintf(out, " ipProto='%u'", value->ip_proto);
	if (mask->ipv4_src)
		fprintf(out, " ipv4Src='%s'",
			inet_ntop(AF_INET, &value->ipv4_src, text, sizeof(text)));
	if (mask->ipv4_dst)
		fprintf(out, " ipv4Dst='%s/%d'",
			inet_ntop(AF_INET, &value->ipv4_dst, text, sizeof(text)),
			__builtin_popcount(mask->ipv4_dst));
	if (mask->tp_dst)
		fprintf(out, " %s='%u'", value->ip_proto == IPPROTO_TCP ? "tcpDst" : "udpDst",
			be16toh(value->tp_dst));
}

static void write_condition(FILE *out, const char *element, const struct weft_match *match,
			    bool needs_flow_mod)
{
	if (!needs_flow_mod && !weft_flow_masked_fields(&match->value, &match->mask))
		return;
	fprintf(out, "<%s%s", element, needs_flow_mod ? " events='flowMod'" : "");
	write_fields(out, match);
	fprintf(out, "/>");
}

static void write_decides_on(FILE *out, unsigned int axes)
{
	static const char *const names[AXIS_COUNT] = {"in_port",  "eth_src",  "eth_dst",
						      "vlan_vid", "ip_proto", "ipv4_src",
						      "ipv4_dst", "ipv4_dst", "tcp_dst,udp_dst"};

	fprintf(out, " decidesOn='");
	WEFT_FOREACH_BIT(axis, axes)
		fprintf(out, "%s%s", names[axis], axes >> axis > 1 ? "," : "");
	fprintf(out, "'");
}

static void draw_slice(struct world *world, struct world_module *module, FILE *out)
{
	struct weft_flow packet = world_packet(&world->dice);

	fprintf(out, "<Slice");
	if (roll(&world->dice, 2)) {
		axis_pin(AXIS_IN_PORT, &packet, &module->slice);
		fprintf(out, " ports='%u 4-9'", be32toh(packet.in_port));
	}
	fprintf(out, ">");
	if (roll(&world->dice, 2)) {
		axis_pin(AXIS_ETH_SRC, &packet, &module->slice);
		fprintf(out, "<Space ethSrc='02:00:00:00:00:%02x'/>", packet.eth_src[5]);
	}
	fprintf(out, "</Slice>");
}

static void draw_module(struct world *world, unsigned int index, bool proactive, FILE *out)
{
	struct world_module *module = &world->modules[index];
	uint64_t *dice = &world->dice;

	module->seed = (uint64_t)roll(dice, UINT32_MAX) << 8;
	module->reactive = !proactive || !roll(dice, 3);
	module->observes = !roll(dice, 10);
	module->edits_vlan = index == 0;
	module->drop_if_silent = !module->observes && !roll(dice, 10);
	module->drop_on_failure = !roll(dice, 3);
	module->veto = !roll(dice, 6);
	module->several_tables = proactive && world->version != WEFT_OF_1_0 && !roll(dice, 3);
	for (uint32_t axes = 1 + roll(dice, 3); axes > 0; axes--)
		module->axes |= 1U << roll(dice, AXIS_COUNT);
	if (module->edits_vlan && roll(dice, 2))
		module->axes |= 1U << AXIS_VLAN;
	if (!roll(dice, 8))
		module->only = draw_condition(dice);

	fprintf(out, "\n<Module id='m%u' loaderIdentification='%s' onFailure='%s'%s", index,
		module->reactive ? "reactive" : "proactive",
		module->drop_on_failure ? "drop" : "skip",
		module->drop_if_silent ? " emptyResultAction='drop'" : "");
	if (module->observes || roll(dice, module->reactive ? 4 : 1))
		write_decides_on(out, module->observes ? 0 : module->axes);
	fprintf(out, ">");
	write_condition(out, "CallCondition", &module->only, false);
	if (world->tracked && !roll(dice, 8))
		draw_slice(world, module, out);
	fprintf(out, "</Module>");
}

static struct world_node *add_node(struct world *world, struct world_node *parent,
				   enum weft_node_kind kind)
{
	struct world_node *node = &world->nodes[world->node_count++];

	assert_true(world->node_count <= WORLD_NODES);
	node->kind = kind;
	if (parent)
		parent->children[parent->count++] = node;
	return node;
}

/* Every module is called; past that some are called again, but not the one that edits tags. */
static void draw_call(struct world *world, struct world_node *node, unsigned int first)
{
	unsigned int turn = world->call_count++;

	node->module = turn < world->module_count ? (first + turn) % world->module_count
						  : 1 + roll(&world->dice, world->module_count - 1);
	if (!roll(&world->dice, 5))
		node->condition = draw_condition(&world->dice);
}

static void draw_node(struct world *world, struct world_node *parent, unsigned int calls,
		      unsigned int first);

static void share_out(struct world *world, struct world_node *node, unsigned int calls,
		      unsigned int first)
{
	while (calls) {
		unsigned int most = calls - (!node->count && calls > 1 && node != world->nodes);
		unsigned int share = node->count == 2 ? calls : 1 + roll(&world->dice, most);

		draw_node(world, node, share, first);
		calls -= share;
	}
}

static void draw_node(struct world *world, struct world_node *parent, unsigned int calls,
		      unsigned int first)
{
	static const enum weft_node_kind kinds[] = {WEFT_NODE_SEQUENCE, WEFT_NODE_PARALLEL,
						    WEFT_NODE_PARALLEL, WEFT_NODE_PARALLEL,
						    WEFT_NODE_BRANCH};
	uint64_t *dice = &world->dice;
	struct world_node *node = add_node(
		world, parent, calls == 1 ? WEFT_NODE_CALL : kinds[roll(dice, WEFT_DIM(kinds))]);
	unsigned int some = 1 + roll(dice, calls);

	node->priority = (int)roll(dice, 3);
	node->policy = roll(dice, 4) ? roll(dice, 4) : WEFT_POLICY_PRIORITY;
	if (node->kind == WEFT_NODE_CALL) {
		draw_call(world, node, first);
	} else if (node->kind != WEFT_NODE_BRANCH) {
		share_out(world, node, calls, first);
	} else {
		node->needs_flow_mod = !roll(dice, 3);
		if (!node->needs_flow_mod)
			node->condition = draw_condition(dice);
		share_out(world, add_node(world, node, WEFT_NODE_SEQUENCE), some, first);
		share_out(world, add_node(world, node, WEFT_NODE_SEQUENCE), calls - some, first);
	}
}

static void write_node(const struct world *world, const struct world_node *node, int depth,
		       FILE *out);

static void write_children(const struct world *world, const struct world_node *node, int depth,
			   FILE *out)
{
	for (unsigned int i = 0; i < node->count; i++)
		write_node(world, node->children[i], depth + 1, out);
}

static void write_node(const struct world *world, const struct world_node *node, int depth,
		       FILE *out)
{
	static const char *const elements[] = {"ModuleCall", "Sequence", "ParallelCall", "Branch"};
	static const char *const policies[] = {"priority", "discard", "ignore", "auto"};

	fprintf(out, "\n%*s<%s priority='%d'", 2 * depth, "", elements[node->kind], node->priority);
	if (node->kind == WEFT_NODE_CALL)
		fprintf(out, " module='m%u'%s", node->module,
			world->modules[node->module].veto ? " allowVetoResult='true'" : "");
	if (node->kind == WEFT_NODE_PARALLEL)
		fprintf(out, " mergePolicy='%s'", policies[node->policy]);
	fprintf(out, ">");
	write_condition(out, node->kind == WEFT_NODE_CALL ? "CallCondition" : "BranchCondition",
			&node->condition, node->needs_flow_mod);
	for (unsigned int arm = 0; node->kind == WEFT_NODE_BRANCH && arm < 2; arm++) {
		fprintf(out, "<%s>", arm ? "Else" : "If");
		write_children(world, node->children[arm], depth, out);
		fprintf(out, "</%s>", arm ? "Else" : "If");
	}
	if (node->kind != WEFT_NODE_BRANCH)
		write_children(world, node, depth, out);
	fprintf(out, "</%s>", elements[node->kind]);
}

void world_draw(struct world *world, uint64_t seed, bool tracked, bool proactive)
{
	unsigned int calls;
	FILE *out;

	*world = (struct world){.dice = seed * 1000003, .tracked = tracked};
	world->version = roll(&world->dice, 2) ? WEFT_OF_1_0 : WEFT_OF_1_3;
	world->module_count = 2 + roll(&world->dice, WORLD_MODULES - 1);
	calls = world->module_count + !roll(&world->dice, 6);

	out = fmemopen(world->xml, sizeof(world->xml), "w");
	fprintf(out, "<CompositionSpecification trackRules='%s'><Modules>",
		tracked ? "true" : "false");
	for (unsigned int i = 0; i < world->module_count; i++)
		draw_module(world, i, proactive, out);
	add_node(world, NULL, WEFT_NODE_SEQUENCE);
	share_out(world, world->nodes, calls, roll(&world->dice, world->module_count));
	fprintf(out, "</Modules>\n<Composition>");
	write_children(world, world->nodes, 0, out);
	fprintf(out, "</Composition></CompositionSpecification>\n");
	fclose(out);
}
