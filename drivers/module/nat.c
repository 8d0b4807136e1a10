/*
 * nat: source NAT with sessions, and static mappings. It translates a packet's source and then its
 * destination, so an inside host can reach another by its public address.
 */
#include <errno.h>
#include <stdlib.h>

#include <rte_malloc.h>

#include "nat.h"

#define MAX_PROBES 256
/* A host that pings has that remote host to itself for twice this many seconds. */
#define ECHO_HARD_TIMEOUT 5

#define ADDRESSES (WEFT_FIELD_BIT(IPV4_SRC) | WEFT_FIELD_BIT(IPV4_DST))
#define PORTS (WEFT_FIELD_BIT(TP_SRC) | WEFT_FIELD_BIT(TP_DST))

static const char *const counter_names[COUNTERS] = {
	[TRANSLATED] = "translated",	     [OPENED] = "sessions_opened",
	[EXPIRED] = "sessions_expired",	     [UNSOLICITED] = "unsolicited",
	[UNTRANSLATABLE] = "untranslatable", [NO_PORT] = "no_port",
	[TABLE_FULL] = "table_full",
};

struct translation {
	struct weft_event *event;
	const struct weft_flow *flow;
	uint64_t unknown;
	struct endpoint source;
	struct endpoint destination;
	uint64_t fields; /* those that the result rests on */
};

static bool is_echo(const struct translation *t)
{
	return t->fields & WEFT_FIELD_BIT(ICMPV4_TYPE);
}

static uint32_t hard_timeout(const struct nat *nat, const struct translation *t)
{
	uint32_t timeout = nat->config->rule.hard_timeout;

	return is_echo(t) && timeout > ECHO_HARD_TIMEOUT ? ECHO_HARD_TIMEOUT : timeout;
}

/* Counts why a packet must be dropped, and returns false. */
static bool refuse(struct nat *nat, enum counter reason)
{
	weft_count(&nat->counters[reason], 1);
	return false;
}

static const struct mapping *find_mapping(const struct nat_config *config, enum side side,
					  struct endpoint end, uint8_t proto)
{
	for (uint32_t i = 0; i < config->mapping_count; i++) {
		const struct mapping *mapping = &config->mappings[i];

		if (mapping->ends[side].address != end.address)
			continue;
		if (is_whole(mapping) ||
		    (mapping->ends[side].port == end.port &&
		     (mapping->proto ? proto == mapping->proto
				     : proto == IPPROTO_TCP || proto == IPPROTO_UDP)))
			return mapping;
	}
	return NULL;
}

static bool is_mapped(const struct nat_config *config, enum side side, uint32_t address)
{
	for (uint32_t i = 0; i < config->mapping_count; i++)
		if (config->mappings[i].ends[side].address == address)
			return true;
	return false;
}

/* A rule for port 0 would take fragments as well. */
static bool has_ports(const struct weft_flow *flow)
{
	return (flow->ip_proto == IPPROTO_TCP || flow->ip_proto == IPPROTO_UDP) && flow->tp_src &&
	       flow->tp_dst;
}

static bool apply_mapping(struct nat *nat, struct translation *t, const struct mapping *mapping,
			  enum side to, struct endpoint *end)
{
	t->fields |= ADDRESSES;
	end->address = mapping->ends[to].address;
	if (is_whole(mapping))
		return true;
	t->fields |= PORTS;
	end->port = mapping->ends[to].port;
	return has_ports(t->flow) || refuse(nat, UNTRANSLATABLE);
}

/*
 * Whether a session can carry the packet. OpenFlow can neither match nor rewrite an echo's
 * identifier, so the remote address alone tells whose an echo reply is.
 */
static bool fits_session(struct translation *t, uint8_t echo_type)
{
	const struct weft_flow *flow = t->flow;

	if (flow->ip_proto != IPPROTO_ICMP) {
		t->fields |= ADDRESSES | PORTS;
		return has_ports(flow);
	}
	t->fields |= ADDRESSES | WEFT_FIELD_BIT(ICMPV4_TYPE);
	return !t->unknown && flow->icmp_type == echo_type;
}

static struct half_key key_of(const struct translation *t, enum side side, struct endpoint local,
			      struct endpoint remote)
{
	return (struct half_key){.dpid = t->event->dpid,
				 .local = local.address,
				 .remote = remote.address,
				 .local_port = local.port,
				 .remote_port = remote.port,
				 .proto = t->flow->ip_proto,
				 .side = side};
}

struct half *weft_builtin_nat_open(struct nat *nat, const struct half_key *inside_key,
				   const struct half_key *public_key)
{
	struct half *inside = weft_builtin_table_add(&nat->halves, inside_key);
	struct half *twin = inside ? weft_builtin_table_add(&nat->halves, public_key) : NULL;

	if (!twin) {
		if (inside)
			weft_builtin_table_remove(&nat->halves, inside);
		return NULL;
	}
	inside->twin = twin;
	twin->twin = inside;
	return inside;
}

void weft_builtin_nat_close(struct nat *nat, struct half *half)
{
	weft_builtin_table_remove(&nat->halves, half->twin);
	weft_builtin_table_remove(&nat->halves, half);
}

/* Ends the session if its time is up, and returns whether it did. */
static bool expire(struct nat *nat, struct half *half, uint64_t now)
{
	if (is_live(nat, half, now))
		return false;
	weft_builtin_nat_close(nat, half);
	weft_count(&nat->counters[EXPIRED], 1);
	return true;
}

static struct half *find_half(struct nat *nat, const struct half_key *key, uint64_t now)
{
	struct half *half = weft_builtin_table_find(&nat->halves, key);

	return half && !expire(nat, half, now) ? half : NULL;
}

/* Renews the session, and returns its local endpoint on the other side. */
static struct endpoint cross(const struct nat *nat, const struct translation *t, struct half *half)
{
	uint32_t lifetime = is_echo(t) ? 2 * hard_timeout(nat, t) : nat->config->session_timeout;

	half->expires = half->twin->expires = t->event->now + lifetime * WEFT_SECOND;
	return (struct endpoint){half->twin->key.local, half->twin->key.local_port};
}

/* An inside endpoint always starts its search at the same port, and so tends to keep it. */
static bool choose_port(struct nat *nat, const struct translation *t, struct half_key *key)
{
	uint64_t source = (uint64_t)t->source.address << 16 | t->source.port;
	uint32_t start = table_hash(&source, sizeof(source), nat->halves.seed) >> 1;

	if (is_echo(t))
		return !find_half(nat, key, t->event->now);
	for (uint32_t i = 0; i < nat->port_count && i < MAX_PROBES; i++) {
		key->local_port =
			htobe16(nat->first_port + (start + i) % nat->port_count * nat->port_step);
		if (!find_mapping(nat->config, PUBLIC,
				  (struct endpoint){key->local, key->local_port}, key->proto) &&
		    !find_half(nat, key, t->event->now))
			return true;
	}
	return false;
}

static struct half *open_session(struct nat *nat, const struct translation *t,
				 const struct half_key *inside_key)
{
	struct half_key public_key =
		key_of(t, PUBLIC, (struct endpoint){.address = nat->config->public_address},
		       t->destination);

	if (!choose_port(nat, t, &public_key)) {
		refuse(nat, NO_PORT);
		return NULL;
	}

	struct half *inside = weft_builtin_nat_open(nat, inside_key, &public_key);

	weft_count(&nat->counters[inside ? OPENED : TABLE_FULL], 1);
	return inside;
}

/* This and the next return false if the packet must be dropped. */
static bool translate_source(struct nat *nat, struct translation *t)
{
	const struct nat_config *config = nat->config;
	uint32_t to = t->destination.address;

	if (is_inside(config, to) || IN_MULTICAST(be32toh(to)) || to == INADDR_BROADCAST)
		return true;

	const struct mapping *mapping = find_mapping(config, INSIDE, t->source, t->flow->ip_proto);

	if (mapping)
		return apply_mapping(nat, t, mapping, PUBLIC, &t->source);
	if (!is_inside(config, t->source.address)) {
		if (!is_mapped(config, INSIDE, t->source.address))
			return true;
		/* Other ports of this host are mapped, so no rule may ignore the port. */
		t->fields |= WEFT_FIELD_BIT(TP_SRC);
		return !(t->unknown & PORTS) || refuse(nat, UNTRANSLATABLE);
	}
	if (!fits_session(t, WEFT_ICMP_ECHO_REQUEST))
		return refuse(nat, UNTRANSLATABLE);

	struct half_key key = key_of(t, INSIDE, t->source, t->destination);
	struct half *half = find_half(nat, &key, t->event->now);

	if (!half)
		half = open_session(nat, t, &key);
	if (half)
		t->source = cross(nat, t, half);
	return half;
}

static bool translate_destination(struct nat *nat, struct translation *t)
{
	const struct nat_config *config = nat->config;
	const struct mapping *mapping =
		find_mapping(config, PUBLIC, t->destination, t->flow->ip_proto);

	if (mapping)
		return apply_mapping(nat, t, mapping, INSIDE, &t->destination);
	if (!config->dynamic || t->destination.address != config->public_address)
		return !is_mapped(config, PUBLIC, t->destination.address) ||
		       refuse(nat, UNSOLICITED);

	struct half_key key = key_of(t, PUBLIC, t->destination, t->source);
	struct half *half =
		fits_session(t, WEFT_ICMP_ECHO_REPLY) ? find_half(nat, &key, t->event->now) : NULL;

	if (!half)
		return refuse(nat, UNSOLICITED);
	t->destination = cross(nat, t, half);
	return true;
}

static uint32_t write_rewrites(const struct translation *t,
			       struct weft_action actions[MAX_REWRITES])
{
	const struct weft_flow *flow = t->flow;
	bool tcp = flow->ip_proto == IPPROTO_TCP;
	uint32_t count = 0;

	if (t->source.address != flow->ipv4_src)
		actions[count++] = weft_action_set(WEFT_FIELD_IPV4_SRC, &t->source.address);
	if (t->source.port != flow->tp_src)
		actions[count++] = weft_action_set(tcp ? WEFT_FIELD_TCP_SRC : WEFT_FIELD_UDP_SRC,
						   &t->source.port);
	if (t->destination.address != flow->ipv4_dst)
		actions[count++] = weft_action_set(WEFT_FIELD_IPV4_DST, &t->destination.address);
	if (t->destination.port != flow->tp_dst)
		actions[count++] = weft_action_set(tcp ? WEFT_FIELD_TCP_DST : WEFT_FIELD_UDP_DST,
						   &t->destination.port);
	return count;
}

static void send_rule(struct nat *nat, const struct translation *t)
{
	struct weft_flow mask = {0};
	uint32_t count = write_rewrites(t, nat->actions);

	/* Nothing to change is silence: a rule with no actions would be a drop. */
	if (!count)
		return;
	weft_flow_pin(t->flow, t->fields, &mask);
	weft_match_from_flow(&nat->rule.match, t->flow, &mask);
	nat->rule.hard_timeout = hard_timeout(nat, t);
	nat->rule.instructions.apply = (struct weft_actions){nat->actions, count};
	if (!weft_of_mask_fit(t->event->version, t->flow, &mask))
		weft_module_forward(t->event, nat->rule.instructions.apply);
	else
		install_rule(t->event, &nat->rule);
	weft_count(&nat->counters[TRANSLATED], 1);
}

static void translate(struct nat *nat, struct weft_event *event)
{
	struct translation t = {.event = event};

	t.flow = weft_module_flow(event, &t.unknown);
	if (t.flow->eth_type != htobe16(WEFT_ETH_IPV4))
		return;
	t.source = (struct endpoint){t.flow->ipv4_src, t.flow->tp_src};
	t.destination = (struct endpoint){t.flow->ipv4_dst, t.flow->tp_dst};
	if (t.unknown & ADDRESSES ? refuse(nat, UNTRANSLATABLE)
				  : translate_source(nat, &t) && translate_destination(nat, &t))
		send_rule(nat, &t);
	else
		drop_packet(event);
}

static void nat_packets(void *state, struct weft_event *const *events, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		translate(state, events[i]);
}

static void nat_event(void *state WEFT_UNUSED, struct weft_event *event)
{
	weft_builtin_want_packets(event);
}

static void visit(void *state, void *entry, uint64_t now)
{
	expire(state, entry, now);
}

static void nat_tick(void *state, uint64_t now)
{
	struct nat *nat = state;

	weft_builtin_table_sweep(&nat->halves, visit, nat, now);
}

static void nat_counters(const void *state, weft_counter_fn *report, void *arg)
{
	const struct nat *nat = state;

	weft_builtin_report(counter_names, nat->counters, COUNTERS, report, arg);
	report(arg, "sessions", weft_counted(&nat->halves.count) / SIDES);
}

static void nat_destroy(void *state)
{
	struct nat *nat = state;

	weft_builtin_table_free(&nat->halves);
	rte_free(nat);
}

static int nat_create(const void *settings, const struct weft_module_env *env, void **state,
		      struct weft_error *err)
{
	const struct nat_config *config = settings;
	struct nat *nat;

	if (config->dynamic && config->last_port - config->first_port + 1 < env->workers)
		return weft_fail(
			err, -EINVAL,
			"nat needs a port for each of %u workers; widen first_port to last_port",
			env->workers);
	nat = weft_builtin_alloc(sizeof(*nat), env, err);
	if (!nat)
		return -ENOMEM;
	if (weft_builtin_table_init(&nat->halves, SIDES * config->capacity, sizeof(struct half_key),
				    sizeof(struct half), env, err)) {
		nat_destroy(nat);
		return -ENOMEM;
	}
	nat->config = config;
	nat->first_port = config->first_port + env->worker;
	nat->port_step = env->workers;
	nat->port_count = (config->last_port - nat->first_port) / env->workers + 1;
	init_rule(&nat->rule, &config->rule);
	*state = nat;
	return 0;
}

const struct weft_module_class weft_builtin_nat = {
	.abi = WEFT_MODULE_ABI,
	.name = "nat",
	.configure = weft_builtin_nat_configure,
	.unconfigure = free,
	.create = nat_create,
	.destroy = nat_destroy,
	.packets = nat_packets,
	.event = nat_event,
	.tick = nat_tick,
	.counters = nat_counters,
};
WEFT_MODULE(weft_builtin_nat)
