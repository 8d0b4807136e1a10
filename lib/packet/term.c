/* Matches as an operator types them. */
#include <errno.h>
#include <stdio.h>

#include "weft_flow.h"
#include "weft_text.h"

#define FIELDS(first, last) (2 * WEFT_FIELD_BIT(last) - WEFT_FIELD_BIT(first))

static const struct protocol {
	const char *name;
	uint64_t fields; /* that imply it */
	uint16_t eth_type;
	uint8_t ip_proto;
} protocols[] = {
	{"ip", FIELDS(IPV4_SRC, IPV4_DST), 0x0800, 0},
	{"ipv6", FIELDS(IPV6_SRC, IPV6_FLABEL), 0x86dd, 0},
	{"arp", FIELDS(ARP_OP, ARP_THA), 0x0806, 0},
	{"icmp", FIELDS(ICMPV4_TYPE, ICMPV4_CODE), 0x0800, 1},
	{"icmp6", FIELDS(ICMPV6_TYPE, IPV6_ND_TLL), 0x86dd, 58},
	{"tcp", FIELDS(TCP_SRC, TCP_DST) | WEFT_FIELD_BIT(TCP_FLAGS), 0, 6},
	{"udp", FIELDS(UDP_SRC, UDP_DST), 0, 17},
	{"sctp", FIELDS(SCTP_SRC, SCTP_DST), 0, 132},
};

static void imply(struct weft_match *match, const struct protocol *protocol)
{
	if (protocol->eth_type)
		weft_match_set(match, WEFT_FIELD_ETH_TYPE, &(uint16_t){htobe16(protocol->eth_type)},
			       NULL);
	if (protocol->ip_proto)
		weft_match_set(match, WEFT_FIELD_IP_PROTO, &protocol->ip_proto, NULL);
}

static int read_term(struct weft_match *match, const char *term, struct weft_error *err)
{
	const char *names[WEFT_DIM(protocols) + 1] = {NULL};
	const char *value = strchr(term, '=');
	char name[64];
	int found;

	if (!value) {
		for (size_t i = 0; i < WEFT_DIM(protocols); i++)
			names[i] = protocols[i].name;
		found = weft_text_choice(term, names, "protocol", err);
		if (found >= 0)
			imply(match, &protocols[found]);
		return found < 0 ? found : 0;
	}
	snprintf(name, sizeof(name), "%.*s", (int)(value - term), term);
	found = weft_field_find(name, err);
	if (found < 0)
		return found;
	for (size_t i = 0; i < WEFT_DIM(protocols); i++)
		if (protocols[i].fields >> found & 1)
			imply(match, &protocols[i]);
	return weft_match_parse(match, found, value + 1, err);
}

int weft_match_add_term(struct weft_match *match, const char *term, struct weft_error *err)
{
	struct weft_match more = {0};

	if (read_term(&more, term, err))
		return -EINVAL;
	if (!weft_match_overlaps(match, &more))
		return weft_fail(err, -EINVAL, "'%s' contradicts what comes before it", term);
	weft_flow_or(&match->value, &more.value);
	weft_flow_or(&match->mask, &more.mask);
	return 0;
}
