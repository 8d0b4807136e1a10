/* Tests a condition against an event. This runs on the workers, for every event. */

#include "condition_fields.h"

bool weft_condition_admits(const struct weft_condition *condition, uint64_t dpid)
{
	const uint64_t *at;

	if (!condition || condition->datapath_count == 0)
		return true;
	at = condition->datapaths;
	for (unsigned int left = condition->datapath_count; left > 1; left -= left / 2)
		at += at[left / 2] <= dpid ? left / 2 : 0;
	return *at == dpid;
}

unsigned int weft_condition_matches(const struct weft_condition *condition,
				    struct weft_match *matches)
{
	matches[0] = condition->match;
	if (!matches[0].mask.ip_proto || matches[0].mask.eth_type)
		return 1;
	matches[0].mask.eth_type = UINT16_MAX;
	matches[1] = matches[0];
	matches[0].value.eth_type = htobe16(ETHERTYPE_IP);
	matches[1].value.eth_type = htobe16(ETHERTYPE_IPV6);
	return 2;
}

/* Whether the packet has the field. Fields share storage, so a value means nothing without this. */
static enum weft_truth has_field(const struct weft_subject *subject, uint64_t bit)
{
	bool type_known = !(subject->unknown & WEFT_FIELD_BIT(ETH_TYPE));
	bool proto_known = !(subject->unknown & WEFT_FIELD_BIT(IP_PROTO));

	if (!(bit & ABOVE_ETHERNET))
		return WEFT_TRUE;
	if (type_known && !(bit & fields_of_eth_type(be16toh(subject->flow->eth_type))))
		return WEFT_FALSE;
	if (!(bit & PORT_FIELDS))
		return type_known ? WEFT_TRUE : WEFT_UNDECIDED;
	if (proto_known && !(bit & fields_of_ip_proto(subject->flow->ip_proto)))
		return WEFT_FALSE;
	return type_known && proto_known ? WEFT_TRUE : WEFT_UNDECIDED;
}

static enum weft_truth test_field(const struct weft_match *match, enum weft_field field,
				  const struct weft_subject *subject, uint64_t *read)
{
	enum weft_truth present = has_field(subject, WEFT_BIT(field));

	if (present != WEFT_FALSE && (subject->unknown & WEFT_BIT(field)))
		return WEFT_UNDECIDED;
	*read |= WEFT_BIT(field);
	if (present == WEFT_FALSE || weft_match_field_differs(match, subject->flow, field))
		return WEFT_FALSE;
	return present;
}

enum weft_truth weft_condition_test(const struct weft_condition *condition,
				    const struct weft_subject *subject, uint64_t *read)
{
	/* OXM numbers the ports before the IPv6 addresses, but they lie further in. */
	static const uint64_t layers[] = {~PORT_FIELDS, PORT_FIELDS};
	enum weft_truth result = WEFT_TRUE;

	if (!condition)
		return WEFT_TRUE;
	if (condition->events && !(condition->events & subject->triggers))
		return WEFT_FALSE;
	if (!weft_condition_admits(condition, subject->dpid))
		return WEFT_FALSE;
	for (size_t i = 0; i < WEFT_DIM(layers); i++) {
		WEFT_FOREACH_BIT(field, condition->fields & layers[i]) {
			enum weft_truth truth = test_field(&condition->match, field, subject, read);

			if (truth == WEFT_FALSE)
				return WEFT_FALSE;
			if (truth == WEFT_UNDECIDED)
				result = WEFT_UNDECIDED;
		}
	}
	return result;
}
