/* The NAT's sessions and settings, for its YANG model. */
#include <arpa/inet.h>

#include "model.h"
#include "nat.h"

extern const unsigned char weft_file_weft_nat_yang[];
extern const unsigned char weft_file_weft_nat_map[];

struct session_record {
	uint64_t dpid;
	struct in_addr inside;
	struct in_addr remote;
	in_port_t inside_port;
	in_port_t remote_port;
	uint32_t protocol;
	in_port_t public_port;
	uint32_t lifetime; /* seconds; in a write, 0 for session_timeout */
};

static void show_session(const void *state, const void *entry, struct weft_listing *listing)
{
	const struct half *half = entry;
	const struct half_key *key = &half->key;
	struct session_record *record;

	if (key->side != INSIDE || (listing->one_switch && key->dpid != listing->dpid) ||
	    !is_live(state, half, listing->now))
		return;
	record = weft_listing_add(listing, sizeof(*record));
	record->dpid = key->dpid;
	record->inside.s_addr = key->local;
	record->remote.s_addr = key->remote;
	record->inside_port = key->local_port;
	record->remote_port = key->remote_port;
	record->protocol = key->proto;
	record->public_port = half->twin->key.local_port;
	/* Rounded up, so that no copy of a session ends before its rules. */
	record->lifetime = (half->expires - listing->now + WEFT_SECOND - 1) / WEFT_SECOND;
}

static bool list_sessions(void *state, struct weft_listing *listing)
{
	const struct nat *nat = state;

	return list_table(&nat->halves, show_session, nat, listing);
}

static struct half_key key_of(const struct nat *nat, const struct session_record *record,
			      enum side side)
{
	return (struct half_key){
		.dpid = record->dpid,
		.local = side == INSIDE ? record->inside.s_addr : nat->config->public_address,
		.remote = record->remote.s_addr,
		.local_port = side == INSIDE ? record->inside_port : record->public_port,
		.remote_port = record->remote_port,
		.proto = record->protocol,
		.side = side};
}

static void delete_within(struct weft_event *event, enum weft_field field, uint32_t address,
			  uint32_t mask)
{
	struct weft_match match = {.value.eth_type = htobe16(WEFT_ETH_IPV4),
				   .mask.eth_type = UINT16_MAX};

	weft_match_set(&match, field, &address, &mask);
	weft_builtin_delete(event, &match, WEFT_PORT_ANY);
}

/* No rule may outlive its session. Those of the other sessions return as they are used. */
static void flush(const struct nat_config *config, struct weft_change *change)
{
	if (!change->event || change->flushed)
		return;
	delete_within(change->event, WEFT_FIELD_IPV4_SRC, config->inside, config->inside_mask);
	delete_within(change->event, WEFT_FIELD_IPV4_DST, config->public_address, UINT32_MAX);
	change->flushed = true;
}

static struct half *find_live(struct nat *nat, const struct half_key *key, uint64_t now)
{
	struct half *half = weft_builtin_table_find(&nat->halves, key);

	if (!half || is_live(nat, half, now))
		return half;
	weft_builtin_nat_close(nat, half);
	return NULL;
}

static const char *fault_in(const struct nat_config *config, const struct session_record *record)
{
	int ports = !!record->inside_port + !!record->remote_port + !!record->public_port;

	if (!config->dynamic)
		return "this NAT has no public address for sessions";
	if (ports != (record->protocol == IPPROTO_ICMP ? 0 : 3))
		return "the ports must be 0 for ICMP, and above 0 otherwise";
	return NULL;
}

static int put_session(struct nat *nat, struct half *half, const struct half_key *inside_key,
		       struct weft_change *change)
{
	const struct session_record *record = change->after;
	const struct half_key public_key = key_of(nat, record, PUBLIC);
	const struct half *rival = find_live(nat, &public_key, change->now);
	uint32_t lifetime = record->lifetime ? record->lifetime : nat->config->session_timeout;
	uint64_t expires = change->now + lifetime * WEFT_SECOND;

	if (rival && rival->twin != half)
		return weft_change_fail(change, -EEXIST,
					"another session has this public port to that remote end");
	if (half && (!rival || expires < half->expires))
		flush(nat->config, change);
	if (half && !rival)
		weft_builtin_nat_close(nat, half);
	if (!rival)
		half = weft_builtin_nat_open(nat, inside_key, &public_key);
	if (!half)
		return weft_change_fail(change, -ENOSPC, TABLE_IS_FULL);
	half->expires = half->twin->expires = expires;
	return 0;
}

static int change_session(void *state, struct weft_change *change)
{
	struct nat *nat = state;
	const struct half_key key =
		key_of(nat, change->after ? change->after : change->before, INSIDE);
	const char *fault = change->after ? fault_in(nat->config, change->after) : NULL;
	struct half *half = find_live(nat, &key, change->now);

	if (fault)
		return weft_change_fail(change, -EINVAL, fault);
	if (change->after)
		return put_session(nat, half, &key, change);
	if (half) {
		flush(nat->config, change);
		weft_builtin_nat_close(nat, half);
	}
	return 0;
}

static void spell_address(FILE *json, const char *before, uint32_t address)
{
	char text[INET_ADDRSTRLEN];

	fprintf(json, "%s%s", before, inet_ntop(AF_INET, &address, text, sizeof(text)));
}

static void spell_mapping(FILE *json, const struct mapping *mapping)
{
	for (int side = INSIDE; side < SIDES; side++) {
		spell_address(json, side == INSIDE ? "{\"inside\":\"" : "\",\"public\":\"",
			      mapping->ends[side].address);
		if (mapping->ends[side].port)
			fprintf(json, ":%u", be16toh(mapping->ends[side].port));
	}
	if (mapping->proto)
		fprintf(json, "\",\"protocol\":\"%s",
			mapping->proto == IPPROTO_TCP ? "tcp" : "udp");
	fputs("\"}", json);
}

static void spell(void *settings, FILE *json)
{
	const struct nat_config *config = settings;

	fputs("{\"static\":[", json);
	for (uint32_t i = 0; i < config->mapping_count; i++) {
		fputs(i ? "," : "", json);
		spell_mapping(json, &config->mappings[i]);
	}
	fputc(']', json);
	if (config->inside_mask) {
		spell_address(json, ",\"inside\":\"", config->inside);
		spell_address(json, "/", config->inside_mask);
		fputc('"', json);
	}
	if (config->public_address) {
		spell_address(json, ",\"public\":\"", config->public_address);
		fputc('"', json);
	}
	if (config->rule.hard_timeout)
		fprintf(json, ",\"hard_timeout\":%u", config->rule.hard_timeout);
	fprintf(json,
		",\"priority\":%u,\"idle_timeout\":%u,\"session_timeout\":%u,"
		"\"first_port\":%u,\"last_port\":%u,\"capacity\":%u}",
		config->rule.priority, config->rule.idle_timeout, config->session_timeout,
		config->first_port, config->last_port, config->capacity);
}

static void adopt(void *state, const void *config)
{
	struct nat *nat = state;

	nat->config = config;
	init_rule(&nat->rule, &nat->config->rule);
}

static struct weft_module_model model = {
	MODEL_FILES(weft_nat),
	.module = &weft_builtin_nat,
	.name = "weft-nat",
	.tables = {{.node = "instance/state/session",
		    .scope = WEFT_SCOPE_DPID,
		    .record_size = sizeof(struct session_record),
		    .key_size = offsetof(struct session_record, public_port),
		    .list = list_sessions,
		    .change = change_session}},
	.settings_size = sizeof(struct nat_config),
	.spell = spell,
	.adopt = adopt,
	.restarts = true,
};
WEFT_MODULE_MODEL(model)
