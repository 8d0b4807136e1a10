/* Matches, field by field, to and from text. */
#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "fields.h"
#include "text.h"
#include "weft_text.h"

#define IPV4_ADDRESSES (F(IPV4_SRC) | F(IPV4_DST) | F(ARP_SPA) | F(ARP_TPA))
#define HEXADECIMAL                                                                \
	(F(METADATA) | F(ETH_TYPE) | F(VLAN_VID) | F(IPV6_FLABEL) | F(TUNNEL_ID) | \
	 F(IPV6_EXTHDR) | F(TCP_FLAGS) | F(PACKET_TYPE))
#define WIDEST 16

static bool is_address(enum weft_field field)
{
	return WEFT_BIT(field) & IPV4_ADDRESSES || weft_fields[field].len == WEFT_MAC_LEN ||
	       weft_fields[field].len == WIDEST;
}

/* The bits of a field's byte `index` that a value may use. */
static uint8_t usable_bits(const struct weft_field_info *info, int index)
{
	int bits = info->bits - 8 * (info->len - 1 - index);

	return bits >= 8 ? 0xff : bits <= 0 ? 0 : (1U << bits) - 1;
}

static bool is_exact(const struct weft_field_info *info, const uint8_t *mask)
{
	for (int i = 0; i < info->len; i++)
		if (usable_bits(info, i) & ~mask[i])
			return false;
	return true;
}

void weft_match_set(struct weft_match *match, enum weft_field field, const void *value,
		    const void *mask)
{
	const struct weft_field_info *info = &weft_fields[field];
	bool exact = !mask || is_exact(info, mask);

	for (int i = 0; i < info->len; i++) {
		uint8_t bits = exact ? 0xff : ((const uint8_t *)mask)[i] & usable_bits(info, i);

		match->mask.bytes[info->offset + i] = bits;
		match->value.bytes[info->offset + i] = ((const uint8_t *)value)[i] & bits;
	}
}

static int parse_number(const struct weft_field_info *info, const char *text, uint8_t *out,
			struct weft_error *err)
{
	uint8_t wide[8];
	uint64_t number;

	if (weft_text_uint(text, 0, UINT64_MAX >> (64 - info->bits), &number, err))
		return -EINVAL;
	weft_store64(wide, number);
	memcpy(out, wide + sizeof(wide) - info->len, info->len);
	return 0;
}

static int parse_masked_number(const struct weft_field_info *info, const char *text, uint8_t *value,
			       uint8_t *mask, struct weft_error *err)
{
	const char *slash = strchr(text, '/');
	char head[64];

	if (!slash || slash - text >= (ptrdiff_t)sizeof(head))
		return parse_number(info, text, value, err);
	snprintf(head, sizeof(head), "%.*s", (int)(slash - text), text);
	if (parse_number(info, head, value, err))
		return -EINVAL;
	return parse_number(info, slash + 1, mask, err);
}

int weft_match_parse(struct weft_match *match, enum weft_field field, const char *text,
		     struct weft_error *err)
{
	const struct weft_field_info *info = &weft_fields[field];
	uint32_t value[WIDEST / 4];
	uint32_t mask[WIDEST / 4];
	int rc;

	if (!info->maskable && strchr(text, '/'))
		return weft_fail(err, -EINVAL, "'%s': %s takes no mask; give one value", text,
				 info->name);
	memset(mask, 0xff, sizeof(mask));
	if (!is_address(field))
		rc = parse_masked_number(info, text, (uint8_t *)value, (uint8_t *)mask, err);
	else if (info->len == WEFT_MAC_LEN)
		rc = weft_text_mac(text, (uint8_t *)value, (uint8_t *)mask, err);
	else if (info->len == WIDEST)
		rc = weft_text_ipv6(text, (uint8_t *)value, (uint8_t *)mask, err);
	else
		rc = weft_text_ipv4(text, value, mask, err);
	if (rc)
		return rc;
	weft_match_set(match, field, value, mask);
	return 0;
}

void weft_packet_print(struct text *text, const char *format, ...)
{
	va_list args;

	if (text->len >= text->size)
		return;
	va_start(args, format);
	text->len += vsnprintf(text->out + text->len, text->size - text->len, format, args);
	va_end(args);
}

static uint64_t load_number(const uint8_t *bytes, size_t len)
{
	uint64_t number = 0;

	for (size_t i = 0; i < len; i++)
		number = number << 8 | bytes[i];
	return number;
}

void weft_packet_print_value(struct text *text, enum weft_field field, const uint8_t *value)
{
	size_t len = weft_fields[field].len;
	char address[INET6_ADDRSTRLEN];

	if (len == WEFT_MAC_LEN)
		weft_packet_print(text, "%02x:%02x:%02x:%02x:%02x:%02x", value[0], value[1],
				  value[2], value[3], value[4], value[5]);
	else if (is_address(field))
		weft_packet_print(text, "%s",
				  inet_ntop(len == WIDEST ? AF_INET6 : AF_INET, value, address,
					    sizeof(address)));
	else if (WEFT_BIT(field) & HEXADECIMAL)
		weft_packet_print(text, "0x%0*" PRIx64, len == 2 ? 4 : 1, load_number(value, len));
	else
		weft_packet_print(text, "%" PRIu64, load_number(value, len));
}

/* -1 if the mask is not a prefix. */
static int prefix_length(const uint8_t *mask, int len)
{
	int ones = 0;

	for (int bit = 0; bit < 8 * len; bit++) {
		if (!(mask[bit / 8] & 0x80 >> bit % 8))
			continue;
		if (ones++ != bit)
			return -1;
	}
	return ones;
}

static void print_mask(struct text *text, enum weft_field field, const uint8_t *mask)
{
	int len = weft_fields[field].len;
	int prefix = prefix_length(mask, len);

	weft_packet_print(text, "/");
	if (!is_address(field))
		weft_packet_print(text, "0x%" PRIx64, load_number(mask, len));
	else if (len != WEFT_MAC_LEN && prefix >= 0)
		weft_packet_print(text, "%d", prefix);
	else
		weft_packet_print_value(text, field, mask);
}

/* Prints those of `fields` that `left` matches, and clears them, so a member is printed once. */
static void print_fields(struct text *text, struct weft_match *left, uint64_t fields)
{
	static const uint8_t none[WIDEST];

	WEFT_FOREACH_BIT(field, fields) {
		const struct weft_field_info *info = &weft_fields[field];
		uint8_t *mask = left->mask.bytes + info->offset;

		if (memcmp(mask, none, info->len) == 0)
			continue;
		weft_packet_print(text, "%s%s=", text->len ? "," : "", info->name);
		weft_packet_print_value(text, field, left->value.bytes + info->offset);
		if (!is_exact(info, mask))
			print_mask(text, field, mask);
		memset(mask, 0, info->len);
	}
}

char *weft_match_format(const struct weft_match *match, char *out, size_t size)
{
	struct text text = {.out = out, .size = size};
	struct weft_match left = *match;

	print_fields(&text, &left, weft_flow_fields(&match->value));
	/* What lacks its prerequisite still shows, under the most general name. */
	print_fields(&text, &left, FIELDS_TP);
	print_fields(&text, &left, WEFT_BIT(WEFT_FIELD_COUNT) - 1);
	if (!text.len)
		weft_packet_print(&text, "any");
	return out;
}
