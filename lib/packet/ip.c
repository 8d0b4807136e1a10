/* Walks IPv6's extension headers and neighbour discovery's options. */
#include "ip.h"

#define EXTENSION_MIN_LEN 8
#define ND_OPTION_UNIT 8
#define ND_OPTION_SOURCE 1
#define ND_OPTION_TARGET 2

/* OpenFlow's ofp_ipv6exthdr_flags. */
enum {
	EXT_NO_NEXT = 1 << 0,
	EXT_ESP = 1 << 1,
	EXT_AUTH = 1 << 2,
	EXT_DESTINATION = 1 << 3,
	EXT_FRAGMENT = 1 << 4,
	EXT_ROUTING = 1 << 5,
	EXT_HOP = 1 << 6,
	EXT_REPEATED = 1 << 7,
	EXT_OUT_OF_ORDER = 1 << 8,
};

static uint16_t extension_flag(uint8_t proto)
{
	switch (proto) {
	case IPPROTO_HOPOPTS:
		return EXT_HOP;
	case IPPROTO_ROUTING:
		return EXT_ROUTING;
	case IPPROTO_FRAGMENT:
		return EXT_FRAGMENT;
	case IPPROTO_AH:
		return EXT_AUTH;
	case IPPROTO_DSTOPTS:
		return EXT_DESTINATION;
	default:
		return 0;
	}
}

/* RFC 8200 gives the order. Destination options alone may come twice, and in two places. */
static void note_extension(struct ip_layout *layout, uint16_t flag, unsigned int *destinations)
{
	uint16_t must_follow = (flag - 1) & (flag == EXT_HOP ? UINT16_MAX : ~EXT_DESTINATION);

	if (flag == EXT_DESTINATION ? ++*destinations > 2 : layout->exthdr & flag)
		layout->exthdr |= EXT_REPEATED;
	if (flag != EXT_DESTINATION && layout->exthdr & must_follow)
		layout->exthdr |= EXT_OUT_OF_ORDER;
	layout->exthdr |= flag;
}

static void skip_extension(const uint8_t *header, struct ip_layout *layout)
{
	if (layout->proto == IPPROTO_FRAGMENT) {
		/* With no offset and no more to come, the packet is whole (RFC 6946). */
		layout->fragment |= (weft_load16(header + 2) & 0xfff9) != 0;
		layout->later = weft_load16(header + 2) & 0xfff8;
		layout->payload += EXTENSION_MIN_LEN;
	} else if (layout->proto == IPPROTO_AH) {
		layout->payload += (header[1] + 2) * 4;
	} else {
		layout->routed |= layout->proto == IPPROTO_ROUTING && header[3];
		layout->payload += (header[1] + 1) * 8;
	}
	if (!layout->later)
		layout->proto = header[0];
}

int weft_packet_ipv6_layout(const uint8_t *ip, size_t len, struct ip_layout *layout)
{
	uint32_t total = WEFT_IPV6_LEN + weft_load16(ip + 4);
	unsigned int destinations = 0;

	*layout = (struct ip_layout){.payload = WEFT_IPV6_LEN,
				     .total = total,
				     .captured = total < len ? total : len,
				     .proto = ip[6]};
	while (extension_flag(layout->proto) && !layout->later) {
		if (layout->payload + EXTENSION_MIN_LEN > layout->captured)
			return layout->payload + EXTENSION_MIN_LEN > total ? -EBADMSG : -ENODATA;
		note_extension(layout, extension_flag(layout->proto), &destinations);
		skip_extension(ip + layout->payload, layout);
	}
	if (layout->proto == IPPROTO_NONE)
		layout->exthdr |= EXT_NO_NEXT;
	if (layout->proto == IPPROTO_ESP)
		layout->exthdr |= EXT_ESP;
	return layout->payload > total ? -EBADMSG : 0;
}

int weft_packet_nd_address(const uint8_t *ip, const struct ip_layout *layout)
{
	uint8_t wanted =
		ip[layout->payload] == WEFT_ND_SOLICIT ? ND_OPTION_SOURCE : ND_OPTION_TARGET;
	uint32_t at = layout->payload + WEFT_ND_LEN;
	int found = 0;

	while (at + ND_OPTION_UNIT <= layout->total) {
		if (at + ND_OPTION_UNIT > layout->captured)
			return -ENODATA;

		uint32_t len = ip[at + 1] * ND_OPTION_UNIT;

		if (!len || at + len > layout->total)
			return -EBADMSG;
		if (ip[at] == wanted && len == ND_OPTION_UNIT) {
			if (found)
				return -EBADMSG;
			found = at + 2;
		}
		at += len;
	}
	return found;
}
