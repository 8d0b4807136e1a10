/* Builds frames, with every checksum computed from scratch and by none of the code under test. */
#include <stdio.h>
#include <stdlib.h>

#include "frames.h"
#include "unit.h"

static int parse_into(struct weft_match *match, char *item)
{
	char *value = item;
	struct weft_error err;
	int field = weft_field_find(strsep(&value, "="), &err);

	if (field < 0 || weft_match_parse(match, field, value, &err))
		fail_msg("%s", err.text);
	return field;
}

struct weft_match match_of(const char *text)
{
	struct weft_match match = {0};
	char copy[512];
	char *rest = copy;

	snprintf(copy, sizeof(copy), "%s", text);
	while (rest && *rest)
		parse_into(&match, strsep(&rest, ","));
	return match;
}

struct weft_flow flow_of(const char *text)
{
	return match_of(text).value;
}

struct weft_action set_of(const char *text)
{
	struct weft_match match = {0};
	char copy[128];

	snprintf(copy, sizeof(copy), "%s", text);

	int field = parse_into(&match, copy);

	return weft_action_set(field, match.value.bytes + weft_fields[field].offset);
}

struct frame frame_from_hex(const char *hex)
{
	struct frame frame = {0};

	for (; *hex; hex += *hex == ' ' ? 1 : 2)
		if (*hex != ' ')
			frame.data[frame.len++] = strtoul((char[]){hex[0], hex[1], 0}, NULL, 16);
	return frame;
}

static void put(struct frame *f, const void *bytes, size_t len)
{
	memcpy(f->data + f->len, bytes, len);
	f->len += len;
}

static void put16(struct frame *f, uint16_t value)
{
	put(f, &(uint16_t){htobe16(value)}, 2);
}

static uint32_t sum(const void *bytes, size_t len, uint32_t total)
{
	for (size_t i = 0; i < len; i++)
		total += ((const uint8_t *)bytes)[i] << (i % 2 ? 0 : 8);
	return total;
}

static uint16_t fold(uint32_t total)
{
	while (total >> 16)
		total = (total & 0xffff) + (total >> 16);
	return ~total;
}

static uint32_t crc32c(const uint8_t *bytes, size_t len)
{
	uint32_t crc = UINT32_MAX;

	for (size_t i = 0; i < len; i++) {
		crc ^= bytes[i];
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
	}
	return ~crc;
}

static void put_icmp(struct frame *f, const struct weft_flow *flow)
{
	bool solicit = flow->icmp_type == WEFT_ND_SOLICIT;

	put(f, (uint8_t[]){flow->icmp_type, flow->icmp_code, 0, 0, 0x12, 0x34, 0, 1}, 8);
	if (flow->ip_proto != IPPROTO_ICMPV6 || (!solicit && flow->icmp_type != WEFT_ND_ADVERT))
		return;
	put(f, flow->nd_target, 16);
	put(f, "\x0e\x01nonce!", 8);
	put(f, solicit ? "\x01\x01" : "\x02\x01", 2);
	put(f, solicit ? flow->arp_sha : flow->arp_tha, 6);
}

static void put_checksum(uint8_t *header, size_t len, const struct weft_flow *flow,
			 struct extras extras)
{
	uint32_t pseudo = sum(flow->ipv6_src, 16, sum(flow->ipv6_dst, 16, flow->ip_proto + len));
	uint16_t checksum =
		fold(sum(header, len, sum(&flow->ipv4_src, 4, sum(&flow->ipv4_dst, 4, pseudo))));

	if (flow->ip_proto == IPPROTO_TCP)
		weft_store16(header + 16, checksum);
	else if (flow->ip_proto == IPPROTO_UDP && !extras.no_udp_checksum)
		weft_store16(header + 6, checksum ? checksum : 0xffff);
	else if (flow->ip_proto == IPPROTO_SCTP)
		memcpy(header + 8, &(uint32_t){htole32(crc32c(header, len))}, 4);
	else if (flow->ip_proto == IPPROTO_ICMP)
		weft_store16(header + 2, fold(sum(header, len, 0)));
	else if (flow->ip_proto == IPPROTO_ICMPV6)
		weft_store16(header + 2, checksum);
}

static void put_transport(struct frame *f, const struct weft_flow *flow, struct extras extras)
{
	size_t start = f->len;

	if (flow->ip_proto == IPPROTO_ICMP || flow->ip_proto == IPPROTO_ICMPV6) {
		put_icmp(f, flow);
	} else {
		put(f, &flow->tp_src, 2);
		put(f, &flow->tp_dst, 2);
	}
	if (flow->ip_proto == IPPROTO_TCP) {
		put(f, "seq#ack#", 8);
		put16(f, 0x5000 | be16toh(flow->tcp_flags));
		put(f, "wi\0\0\0\0", 6);
	} else if (flow->ip_proto == IPPROTO_UDP) {
		put16(f, 8 + extras.payload);
		put16(f, 0);
	} else if (flow->ip_proto == IPPROTO_SCTP) {
		put(f, "vtag\0\0\0\0", 8);
	}
	for (int i = 0; i < extras.payload && flow->ip_proto != IPPROTO_ICMPV6; i++)
		f->data[f->len++] = 37 * i + 1;
	put_checksum(f->data + start, f->len - start, flow, extras);
}

static void put_ipv4(struct frame *f, const struct weft_flow *flow, struct extras extras)
{
	uint8_t *ip = f->data + f->len;
	size_t header = extras.options ? 28 : 20;

	put(f, (uint8_t[]){0x40 | header / 4, flow->ip_dscp << 2 | flow->ip_ecn, 0, 0, 0xab, 0xcd},
	    6);
	put16(f, extras.fragment);
	put(f, (uint8_t[]){extras.ttl, flow->ip_proto, 0, 0}, 4);
	put(f, &flow->ipv4_src, 4);
	put(f, &flow->ipv4_dst, 4);
	put(f, "\x94\x04\0\0\x01\x01\x01\0", header - 20);
	put_transport(f, flow, extras);
	weft_store16(ip + 2, f->data + f->len - ip);
	weft_store16(ip + 10, fold(sum(ip, header, 0)));
}

static void put_ipv6(struct frame *f, const struct weft_flow *flow, struct extras extras)
{
	uint8_t *ip = f->data + f->len;
	uint8_t next = extras.fragment ? IPPROTO_FRAGMENT : flow->ip_proto;

	put(f,
	    &(uint32_t){htobe32(6U << 28 | flow->ip_dscp << 22 | flow->ip_ecn << 20) |
			flow->ipv6_flabel},
	    4);
	put(f, (uint8_t[]){0, 0, extras.options ? IPPROTO_HOPOPTS : next, extras.ttl}, 4);
	put(f, flow->ipv6_src, 16);
	put(f, flow->ipv6_dst, 16);
	if (extras.options) {
		put(f, (uint8_t[8]){IPPROTO_DSTOPTS, 0, 1, 4}, 8);
		put(f, (uint8_t[16]){IPPROTO_AH, 1, 1, 12}, 16);
		put(f, (uint8_t[16]){next, 2}, 16);
	}
	if (extras.fragment)
		put(f, (uint8_t[8]){flow->ip_proto, 0, extras.fragment >> 8, extras.fragment}, 8);
	put_transport(f, flow, extras);
	weft_store16(ip + 4, f->data + f->len - ip - 40);
}

static void put_arp(struct frame *f, const struct weft_flow *flow)
{
	put(f, "\0\x01\x08\0\x06\x04", 6);
	put(f, &flow->arp_op, 2);
	put(f, flow->arp_sha, 6);
	put(f, &flow->ipv4_src, 4);
	put(f, flow->arp_tha, 6);
	put(f, &flow->ipv4_dst, 4);
}

struct frame frame_of(const struct weft_flow *flow, struct extras extras)
{
	uint16_t type = be16toh(flow->eth_type);
	struct frame f = {0};

	extras.ttl = extras.ttl ? extras.ttl : 64;
	put(&f, flow->eth_dst, 6);
	put(&f, flow->eth_src, 6);
	if (flow->vlan_vid) {
		put16(&f, WEFT_ETH_VLAN);
		put16(&f, flow->vlan_pcp << 13 | (be16toh(flow->vlan_vid) & 0xfff));
	}

	size_t length_at = f.len;

	put(&f, "\0\0\xaa\xaa\x03\0\0\0", extras.snap ? 8 : 0);
	put16(&f, type);
	if (type == WEFT_ETH_IPV4)
		put_ipv4(&f, flow, extras);
	else if (type == WEFT_ETH_IPV6)
		put_ipv6(&f, flow, extras);
	else if (type == WEFT_ETH_ARP)
		put_arp(&f, flow);
	else if (type == WEFT_ETH_MPLS)
		put(&f,
		    &(uint32_t){htobe32(be32toh(flow->mpls_label) << 12 | flow->mpls_tc << 9 |
					flow->mpls_bos << 8 | extras.ttl)},
		    4);
	if (extras.snap)
		weft_store16(f.data + length_at, f.len - length_at - 2);
	return f;
}

uint32_t draw(uint32_t below)
{
	static uint64_t state = 1;

	state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
	return (state >> 33) % below;
}

void draw_value(enum weft_field field, uint8_t *value)
{
	const struct weft_field_info *info = &weft_fields[field];
	/* All zeros and all ones are where checksum arithmetic goes wrong. */
	uint32_t kind = draw(8);

	for (int i = 0; i < info->len; i++) {
		int bits = info->bits - 8 * (info->len - 1 - i);

		value[i] = kind == 0 ? 0 : kind == 1 ? 0xff : draw(256);
		value[i] &= bits >= 8 ? 0xff : bits <= 0 ? 0 : (1 << bits) - 1;
	}
	if (field == WEFT_FIELD_VLAN_VID)
		value[0] |= WEFT_VLAN_PRESENT >> 8;
	if (field == WEFT_FIELD_ARP_OP)
		value[0] = 0;
}

struct weft_flow draw_flow(void)
{
	static const char *const kinds[] = {
		"eth_type=0x800,ip_proto=6",
		"eth_type=0x800,ip_proto=17",
		"eth_type=0x800,ip_proto=132",
		"eth_type=0x800,ip_proto=1,icmpv4_type=8",
		"eth_type=0x800,ip_proto=47",
		"eth_type=0x86dd,ip_proto=6",
		"eth_type=0x86dd,ip_proto=17",
		"eth_type=0x86dd,ip_proto=132",
		"eth_type=0x86dd,ip_proto=58,icmpv6_type=128",
		"eth_type=0x86dd,ip_proto=58,icmpv6_type=135",
		"eth_type=0x86dd,ip_proto=58,icmpv6_type=136",
		"eth_type=0x806",
		"eth_type=0x8847",
		"eth_type=0x88cc",
	};
	const uint64_t fixed =
		WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(IN_PHY_PORT) | WEFT_FIELD_BIT(METADATA) |
		WEFT_FIELD_BIT(TUNNEL_ID) | WEFT_FIELD_BIT(PACKET_TYPE) | WEFT_FIELD_BIT(ETH_TYPE) |
		WEFT_FIELD_BIT(VLAN_VID) | WEFT_FIELD_BIT(IP_PROTO) | WEFT_FIELD_BIT(ICMPV6_TYPE) |
		WEFT_FIELD_BIT(ICMPV6_CODE) | WEFT_FIELD_BIT(IPV6_EXTHDR);
	struct weft_flow flow = flow_of(kinds[draw(WEFT_DIM(kinds))]);

	if (draw(2))
		draw_value(WEFT_FIELD_VLAN_VID, (uint8_t *)&flow.vlan_vid);
	WEFT_FOREACH_BIT(field, weft_flow_fields(&flow) & ~fixed)
		draw_value(field, flow.bytes + weft_fields[field].offset);
	return flow;
}

struct extras draw_extras(void)
{
	struct extras extras = {0};

	extras.ttl = 2 + draw(254);
	extras.payload = draw(20);
	extras.options = draw(2);
	extras.snap = !draw(4);
	extras.no_udp_checksum = !draw(4);
	return extras;
}
