/* Reads the firewall's settings, and refuses a rule that no packet could match. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "firewall.h"
#include "weft_text.h"

#define SEQUENCE_STEP 10

/* Whether some packet that agrees with the match on these three has all of the rule's fields. */
static bool fits_shape(const struct firewall_rule *rule, uint16_t type, uint8_t proto,
		       uint8_t icmp_type)
{
	const struct weft_flow *mask = &rule->match.mask;
	struct weft_flow flow = rule->match.value;

	flow.vlan_vid |= htobe16(WEFT_VLAN_PRESENT) & ~mask->vlan_vid;
	flow.eth_type |= htobe16(type) & ~mask->eth_type;
	flow.ip_proto |= proto & ~mask->ip_proto;
	flow.icmp_type |= icmp_type & ~mask->icmp_type;
	return !(rule->fields & ~weft_flow_fields(&flow));
}

static bool can_match(const struct firewall_rule *rule)
{
	static const uint16_t types[] = {WEFT_ETH_IPV4, WEFT_ETH_IPV6, WEFT_ETH_ARP, WEFT_ETH_MPLS,
					 WEFT_ETH_PBB};
	static const uint8_t protos[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP, IPPROTO_ICMP,
					 IPPROTO_ICMPV6};

	for (size_t t = 0; t < WEFT_DIM(types); t++)
		for (size_t p = 0; p < WEFT_DIM(protos); p++)
			if (fits_shape(rule, types[t], protos[p], WEFT_ND_SOLICIT) ||
			    fits_shape(rule, types[t], protos[p], WEFT_ND_ADVERT))
				return true;
	return false;
}

static int note_field(struct weft_json value, const char *text, struct firewall_line *line,
		      struct weft_error *err)
{
	size_t len = strlen(line->match);

	text += strspn(text, WEFT_TEXT_BLANKS);
	len += snprintf(line->match + len, sizeof(line->match) - len, "%s%s=%.*s", len ? "," : "",
			value.key, (int)weft_text_trimmed_len(text), text);
	if (len >= sizeof(line->match))
		return weft_json_fail(value, err, "the match is longer than %zu characters",
				      sizeof(line->match) - 1);
	return 0;
}

static int read_value(struct weft_json value, enum weft_field field, struct weft_match *match,
		      struct firewall_line *line, struct weft_error *err)
{
	char digits[24];
	const char *text = digits;
	uint64_t number = 0;

	if (weft_json_is_string(value) ? weft_json_string(value, &text, err)
				       : weft_json_uint(value, 0, UINT64_MAX, &number, err))
		return -EINVAL;
	snprintf(digits, sizeof(digits), "%" PRIu64, number);
	if (note_field(value, text, line, err))
		return -EINVAL;
	if (field == WEFT_FIELD_VLAN_VID && strcmp(text, "none") == 0)
		return weft_match_parse(match, field, "0", err);
	if (weft_match_parse(match, field, text, err))
		return weft_json_blame(value, err);
	/* People write a VLAN's number, without OpenFlow's bit for the tag. */
	if (field == WEFT_FIELD_VLAN_VID) {
		match->value.vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
		match->mask.vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
	}
	return 0;
}

static int read_field(struct weft_json value, struct firewall_rule *rule,
		      struct firewall_line *line, struct weft_error *err)
{
	int field = weft_field_find(value.key, err);

	if (field < 0)
		return weft_json_blame(value, err);
	WEFT_FOREACH_BIT(other, rule->fields) {
		if (weft_fields[other].offset == weft_fields[field].offset)
			return weft_json_fail(value, err,
					      "cannot be used with %s; write a rule for each",
					      weft_fields[other].name);
	}
	rule->fields |= WEFT_BIT(field);
	return read_value(value, field, &rule->match, line, err);
}

static int read_verdict(struct weft_json value, bool *allow, struct weft_error *err)
{
	static const char *const verdicts[] = {"drop", "allow", NULL};
	const char *text = "allow";
	int verdict;

	if (weft_json_string(value, &text, err))
		return -EINVAL;
	verdict = weft_text_choice(text, verdicts, "verdict", err);
	if (verdict < 0)
		return weft_json_blame(value, err);
	*allow = verdict;
	return 0;
}

static int read_rule(struct weft_json value, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"match", "action", "sequence", NULL};
	struct weft_json match = weft_json_get(value, "match");
	struct firewall_config *config = into;
	uint32_t last = config->count ? config->lines[config->count - 1].sequence : 0;
	struct firewall_line *line = &config->lines[config->count];
	struct firewall_rule *rule = &config->rules[config->count++];

	if (weft_json_object(value, keys, err) || weft_json_require(value, "action", err) ||
	    weft_json_object(match, NULL, err))
		return -EINVAL;
	line->sequence = last + SEQUENCE_STEP;
	if (weft_builtin_uint(value, "sequence", last + 1, INT32_MAX, &line->sequence, err))
		return -EINVAL;
	for (size_t i = 0; i < weft_json_count(match); i++)
		if (read_field(weft_json_at(match, i), rule, line, err))
			return -EINVAL;
	if (!can_match(rule))
		return weft_json_fail(match, err,
				      "no packet can match this, since its fields belong to "
				      "different protocols; write a rule for each");
	if (read_verdict(weft_json_get(value, "action"), &rule->allow, err))
		return -EINVAL;
	line->allow = rule->allow;
	return 0;
}

static int read_settings(struct weft_json settings, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"rules", "default", RULE_KEYS, NULL};
	struct firewall_config *config = into;

	config->rule =
		(struct rule_settings){.priority = 1000, .idle_timeout = 60, .hard_timeout = 120};
	return weft_json_object(settings, keys, err) ||
	       weft_builtin_rule_settings(settings, &config->rule, err) ||
	       weft_builtin_list(settings, "rules", FIREWALL_MAX_RULES, read_rule, config, err) ||
	       read_verdict(weft_json_get(settings, "default"),
			    &config->rules[config->count++].allow, err);
}

int weft_builtin_firewall_configure(struct weft_json settings, void **config,
				    struct weft_error *err)
{
	return weft_builtin_configure(settings, sizeof(struct firewall_config), read_settings,
				      config, err);
}
