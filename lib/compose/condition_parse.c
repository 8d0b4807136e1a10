/* Reads the attributes of a condition, and checks that they can hold together. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

#include "condition_fields.h"
#include "condition_parse.h"
#include "weft_text.h"

#define SEPARATORS WEFT_TEXT_BLANKS ","

#define FIELD_ATTRIBUTES(X)    \
	X("inPort", IN_PORT)   \
	X("ethSrc", ETH_SRC)   \
	X("ethDst", ETH_DST)   \
	X("ethType", ETH_TYPE) \
	X("ipProto", IP_PROTO) \
	X("ipv4Src", IPV4_SRC) \
	X("ipv4Dst", IPV4_DST) \
	X("ipv6Src", IPV6_SRC) \
	X("ipv6Dst", IPV6_DST) \
	X("tcpSrc", TCP_SRC)   \
	X("tcpDst", TCP_DST)   \
	X("udpSrc", UDP_SRC)   \
	X("udpDst", UDP_DST)
#define AS_NAME(name, field) name,
#define AS_FIELD(name, field) WEFT_FIELD_##field,

const char *const weft_condition_attributes[] = {FIELD_ATTRIBUTES(AS_NAME) "events", "datapaths",
						 NULL};
static const enum weft_field attribute_fields[] = {FIELD_ATTRIBUTES(AS_FIELD)};

int weft_condition_each_word(const char *list, weft_word_fn *fn, void *arg, struct weft_error *err)
{
	char *words = strdup(list);
	char *rest = words;
	int rc = 0;

	if (!words)
		return weft_fail(err, -ENOMEM, "out of memory");
	while (rest && rc == 0) {
		const char *word = strsep(&rest, SEPARATORS);

		if (*word)
			rc = fn(arg, word, err);
	}
	free(words);
	return rc;
}

static int add_event(void *arg, const char *word, struct weft_error *err)
{
	/* In the order of the bits of enum weft_trigger. */
	static const char *const names[] = {"packetIn",	  "connectionUp", "connectionDown",
					    "portStatus", "flowRemoved",  "errorIn",
					    "barrierIn",  "flowMod",	  NULL};
	struct weft_condition *condition = arg;
	int index = weft_text_choice(word, names, "event", err);

	if (index < 0)
		return index;
	condition->events |= 1U << index;
	return 0;
}

static int add_datapath(void *arg, const char *word, struct weft_error *err)
{
	struct weft_condition *condition = arg;
	uint64_t *dpid = &condition->datapaths[condition->datapath_count++];
	uint64_t magnitude;

	/* NetIDE's schema has signed ids, so its files give the upper half as negative numbers. */
	if (*word == '-' && weft_text_uint(word + 1, 1, WEFT_BIT(63), &magnitude, err) == 0) {
		*dpid = -magnitude;
		return 0;
	}
	return weft_text_dpid(word, dpid, err);
}

static int compare_dpids(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *)a;
	uint64_t right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

static int set_datapaths(struct weft_condition *condition, const char *text, struct weft_error *err)
{
	size_t most_words = strlen(text) / 2 + 1;
	int rc;

	condition->datapaths = calloc(most_words, sizeof(uint64_t));
	if (!condition->datapaths)
		return weft_fail(err, -ENOMEM, "out of memory");
	rc = weft_condition_each_word(text, add_datapath, condition, err);
	qsort(condition->datapaths, condition->datapath_count, sizeof(uint64_t), compare_dpids);
	return rc;
}

static void match_eth_type(struct weft_match *match, uint16_t type)
{
	type = htobe16(type);
	weft_match_set(match, WEFT_FIELD_ETH_TYPE, &type, NULL);
}

static void match_ip_proto(struct weft_match *match, uint8_t proto)
{
	weft_match_set(match, WEFT_FIELD_IP_PROTO, &proto, NULL);
}

static int set_field(struct weft_condition *condition, enum weft_field field, const char *text,
		     struct weft_error *err)
{
	bool named = !isdigit((unsigned char)text[strspn(text, WEFT_TEXT_BLANKS "+-")]);
	int rc;

	if (named && field == WEFT_FIELD_ETH_TYPE) {
		rc = weft_condition_eth_type(text, err);
		if (rc <= 0)
			return rc;
		match_eth_type(&condition->match, rc);
	} else if (named && field == WEFT_FIELD_IP_PROTO) {
		rc = weft_text_choice(text, weft_condition_ip_protocols, "IP protocol", err);
		if (rc < 0)
			return rc;
		match_ip_proto(&condition->match, rc);
	} else if (weft_match_parse(&condition->match, field, text, err)) {
		return -EINVAL;
	}
	condition->fields |= WEFT_BIT(field);
	return 0;
}

int weft_condition_set(struct weft_condition *condition, const char *attribute, const char *text,
		       struct weft_error *err)
{
	int index = weft_text_choice(attribute, weft_condition_attributes, "attribute", err);

	if (index < 0)
		return index;
	if ((size_t)index < WEFT_DIM(attribute_fields))
		return set_field(condition, attribute_fields[index], text, err);
	if ((size_t)index == WEFT_DIM(attribute_fields))
		return weft_condition_each_word(text, add_event, condition, err);
	return set_datapaths(condition, text, err);
}

/* The first attribute that tests one of `fields`, of which there is at least one. */
static const char *attribute_of(uint64_t fields)
{
	size_t i = 0;

	while (i + 1 < WEFT_DIM(attribute_fields) && !(fields & WEFT_BIT(attribute_fields[i])))
		i++;
	return weft_condition_attributes[i];
}

/* Refuses a condition that tests a field of each set. */
static int exclude(const struct weft_condition *condition, uint64_t one, uint64_t other,
		   struct weft_error *err)
{
	one &= condition->fields;
	other &= condition->fields;
	if (!one || !other)
		return 0;
	return weft_fail(err, -EINVAL, "%s contradicts %s: no packet can meet both",
			 attribute_of(other), attribute_of(one));
}

int weft_condition_finish(struct weft_condition *condition, struct weft_error *err)
{
	struct weft_match *match = &condition->match;
	uint16_t type = be16toh(match->value.eth_type);

	if (match->mask.eth_type && type < 0x05ff)
		return weft_fail(err, -EINVAL,
				 "ethType %u is a frame length, not a type; "
				 "write a hexadecimal type with 0x, as in 0x0800",
				 type);
	if (exclude(condition, IPV4_FIELDS, IPV6_FIELDS, err) ||
	    exclude(condition, TCP_FIELDS, UDP_FIELDS, err) ||
	    exclude(condition, WEFT_FIELD_BIT(ETH_TYPE), ABOVE_ETHERNET & ~fields_of_eth_type(type),
		    err) ||
	    exclude(condition, WEFT_FIELD_BIT(IP_PROTO),
		    PORT_FIELDS & ~fields_of_ip_proto(match->value.ip_proto), err))
		return -EINVAL;
	if (condition->fields & (IPV4_FIELDS | IPV6_FIELDS))
		match_eth_type(match,
			       condition->fields & IPV4_FIELDS ? ETHERTYPE_IP : ETHERTYPE_IPV6);
	if (condition->fields & PORT_FIELDS)
		match_ip_proto(match, condition->fields & TCP_FIELDS ? IPPROTO_TCP : IPPROTO_UDP);
	return 0;
}

void weft_condition_free(struct weft_condition *condition)
{
	if (condition)
		free(condition->datapaths);
	free(condition);
}
