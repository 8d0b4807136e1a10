/* Rewrites IPv4, IPv6 and the transports over them. */
#include <rte_hash_crc.h>

#include "fields.h"
#include "ip.h"
#include "rewrite_ip.h"

#define IPV4_CHECKSUM 10
#define SCTP_CHECKSUM 8

/* RFC 1624. `len` is even, and the bytes lie at an even offset in what is summed. */
static void adjust(uint8_t *checksum, const uint8_t *from, const uint8_t *to, size_t len)
{
	uint32_t sum = (uint16_t)~weft_load16(checksum);

	for (size_t i = 0; i < len; i += 2)
		sum += (uint16_t)~weft_load16(from + i) + weft_load16(to + i);
	sum = (sum & 0xffff) + (sum >> 16);
	weft_store16(checksum, ~(sum + (sum >> 16)));
}

static void write_ipv4(uint8_t *header, size_t at, const uint8_t *to, size_t len)
{
	adjust(header + IPV4_CHECKSUM, header + at, to, len);
	memcpy(header + at, to, len);
}

/* Accounts for bytes that are about to change, if the transport's checksum is in the frame. */
static int adjust_transport(const struct ip_packet *ip, const struct ip_layout *layout, size_t at,
			    const uint8_t *to, size_t len)
{
	bool udp = layout->proto == IPPROTO_UDP;
	size_t offset = layout->payload + (layout->proto == IPPROTO_TCP ? 16 : udp ? 6 : 2);

	if (offset >= layout->captured || offset + 2 > layout->total)
		return 0;
	if (offset + 2 > layout->captured)
		return -ENODATA;

	uint8_t *checksum = ip->header + offset;

	/* For UDP, zero means that there is no checksum. */
	if (udp && !weft_load16(checksum))
		return 0;
	adjust(checksum, ip->header + at, to, len);
	if (udp && !weft_load16(checksum))
		weft_store16(checksum, 0xffff);
	return 0;
}

/* `layout` is NULL if the transport header cannot be found. */
static int set_address(const struct ip_packet *ip, const struct ip_layout *layout, size_t at,
		       const uint8_t *value)
{
	size_t len = ip->ipv6 ? 16 : 4;
	uint64_t transport =
		layout && !layout->later ? transport_fields(ip->ipv6, layout->proto) : 0;

	/* These sum a pseudo-header. */
	if (transport & (F(TCP_SRC) | F(UDP_SRC) | F(ICMPV6_TYPE)) &&
	    adjust_transport(ip, layout, at, value, len))
		return -ENODATA;
	if (ip->ipv6)
		memcpy(ip->header + at, value, len);
	else
		write_ipv4(ip->header, at, value, len);
	return 0;
}

/* Replaces the bits of `mask` in the header's first word, which no transport sums. */
static void set_first_word(const struct ip_packet *ip, uint32_t mask, uint32_t bits)
{
	uint8_t word[4];

	weft_store32(word, (weft_load32(ip->header) & ~mask) | (bits & mask));
	if (ip->ipv6)
		memcpy(ip->header, word, sizeof(word));
	else
		write_ipv4(ip->header, 0, word, sizeof(word));
}

/* rte_hash_crc() loads whole words from wherever it is told to start. */
static uint32_t crc_of(const uint8_t *bytes, uint32_t len)
{
	uint32_t crc = 0;

	for (; len && (uintptr_t)bytes % sizeof(uint64_t); len--)
		crc = rte_hash_crc_1byte(*bytes++, crc);
	return rte_hash_crc(bytes, len, crc);
}

/* A CRC is linear, so applying the difference leaves a wrong checksum wrong. */
static int set_sctp_port(const struct ip_packet *ip, const struct ip_layout *layout, size_t at,
			 const uint8_t *value)
{
	uint8_t *sctp = ip->header + layout->payload;
	uint32_t len = layout->total - layout->payload;
	uint32_t difference;

	if (layout->captured < layout->total || layout->fragment)
		return -ENODATA;
	difference = crc_of(sctp, len);
	memcpy(sctp + at, value, 2);
	difference ^= crc_of(sctp, len);
	for (int i = 0; i < 4; i++)
		sctp[SCTP_CHECKSUM + i] ^= difference >> 8 * i;
	return 0;
}

static int write_transport(const struct ip_packet *ip, const struct ip_layout *layout, size_t at,
			   const uint8_t *to, size_t len)
{
	if (at + len > layout->captured || adjust_transport(ip, layout, at, to, len))
		return -ENODATA;
	memcpy(ip->header + at, to, len);
	return 0;
}

static int write_transport_bits(const struct ip_packet *ip, const struct ip_layout *layout,
				size_t at, uint16_t mask, uint16_t bits)
{
	uint8_t word[2];

	if (at + sizeof(word) > layout->captured)
		return -ENODATA;
	weft_store16(word, (weft_load16(ip->header + at) & ~mask) | (bits & mask));
	return write_transport(ip, layout, at, word, sizeof(word));
}

static int set_nd(const struct ip_packet *ip, const struct ip_layout *layout, enum weft_field field,
		  const uint8_t *value)
{
	if (layout->payload + 2 > layout->captured)
		return -ENODATA;

	const uint8_t *icmp = ip->header + layout->payload;
	bool solicit = icmp[0] == WEFT_ND_SOLICIT;
	int at;

	if ((!solicit && icmp[0] != WEFT_ND_ADVERT) || icmp[1] ||
	    layout->payload + WEFT_ND_LEN > layout->total)
		return 0;
	if (field == WEFT_FIELD_IPV6_ND_TARGET)
		return write_transport(ip, layout, layout->payload + 8, value, 16);
	if (solicit != (field == WEFT_FIELD_IPV6_ND_SLL))
		return 0;
	at = weft_packet_nd_address(ip->header, layout);
	return at > 0 ? write_transport(ip, layout, at, value, WEFT_MAC_LEN) : at;
}

static int set_transport(const struct ip_packet *ip, const struct ip_layout *layout,
			 enum weft_field field, const uint8_t *value)
{
	size_t offset = weft_fields[field].offset;
	size_t at = layout->payload;

	if (layout->later || !(WEFT_BIT(field) & transport_fields(ip->ipv6, layout->proto)))
		return 0;
	if (at + transport_len(layout->proto) > layout->total)
		return -EBADMSG;
	if (WEFT_BIT(field) & FIELDS_ND)
		return set_nd(ip, layout, field, value);
	if (field == WEFT_FIELD_TCP_FLAGS)
		return write_transport_bits(ip, layout, at + 12, 0x0fff, weft_load16(value));
	if (offset == offsetof(struct weft_flow, icmp_type))
		return write_transport_bits(ip, layout, at, 0xff00, value[0] << 8);
	if (offset == offsetof(struct weft_flow, icmp_code))
		return write_transport_bits(ip, layout, at, 0x00ff, value[0]);

	size_t port = offset - offsetof(struct weft_flow, tp_src);

	if (layout->proto == IPPROTO_SCTP)
		return set_sctp_port(ip, layout, port, value);
	return write_transport(ip, layout, at + port, value, 2);
}

int weft_packet_ip_ttl(const struct ip_packet *ip)
{
	struct ip_layout layout;
	int rc;

	if (ip->ipv6)
		return ip->len < WEFT_IPV6_LEN ? -ENODATA : ip->header[7];
	rc = ipv4_layout(ip->header, ip->len, &layout);
	return rc ? rc : ip->header[8];
}

void weft_packet_ip_set_ttl(const struct ip_packet *ip, uint8_t ttl)
{
	if (ip->ipv6)
		ip->header[7] = ttl;
	else
		write_ipv4(ip->header, 8, (uint8_t[]){ttl, ip->header[9]}, 2);
}

int weft_packet_ip_set(const struct ip_packet *ip, enum weft_field field, const uint8_t *value)
{
	uint64_t possible =
		ip->ipv6 ? FIELDS_IPV6 | FIELDS_OVER_IPV6 : FIELDS_IPV4 | FIELDS_OVER_IPV4;
	unsigned int class_shift = ip->ipv6 ? 20 : 16;
	struct ip_layout layout;
	int rc;

	if (!(WEFT_BIT(field) & possible))
		return 0;
	if (ip->len < (ip->ipv6 ? WEFT_IPV6_LEN : WEFT_IPV4_LEN))
		return -ENODATA;
	rc = ip->ipv6 ? weft_packet_ipv6_layout(ip->header, ip->len, &layout)
		      : ipv4_layout(ip->header, ip->len, &layout);
	if (rc && !ip->ipv6)
		return rc;

	switch (field) {
	case WEFT_FIELD_IP_DSCP:
		set_first_word(ip, 0xfcU << class_shift, (uint32_t)value[0] << 2 << class_shift);
		return 0;
	case WEFT_FIELD_IP_ECN:
		set_first_word(ip, 3U << class_shift, (uint32_t)value[0] << class_shift);
		return 0;
	case WEFT_FIELD_IPV6_FLABEL:
		set_first_word(ip, 0xfffff, weft_load32(value));
		return 0;
	case WEFT_FIELD_IPV4_SRC:
		return set_address(ip, &layout, 12, value);
	case WEFT_FIELD_IPV4_DST:
		return set_address(ip, &layout, 16, value);
	case WEFT_FIELD_IPV6_SRC:
		return set_address(ip, rc ? NULL : &layout, 8, value);
	case WEFT_FIELD_IPV6_DST:
		return set_address(ip, rc || layout.routed ? NULL : &layout, 24, value);
	case WEFT_FIELD_IP_PROTO:
	case WEFT_FIELD_IPV6_EXTHDR:
		return -ENOTSUP;
	default:
		return rc ? rc : set_transport(ip, &layout, field, value);
	}
}
