/* Applies an action to a frame: Ethernet, VLAN tags, MPLS and ARP here, and IP in rewrite_ip.c. */
#include "fields.h"
#include "ip.h"
#include "rewrite_ip.h"
#include "weft_packet.h"

#define OUTER_TYPE 12
#define OUTER_TCI 14
#define TCI_VID 0x0fff
#define TCI_PCP 0xe000

#define ENTRY_LABEL 0xfffff000U
#define ENTRY_TC 0x00000e00U
#define ENTRY_BOS 0x00000100U
#define MPLS_TTL_BYTE 3
#define MPLS_DEFAULT_TTL 64
#define MPLS_IPV6_NULL 2

struct frame {
	uint8_t *data;
	size_t len;
	/* Set by find_payload(). */
	size_t payload; /* just after the EtherType */
	uint16_t type;
	bool snap;
};

/* Looks under every tag: a switch that has pushed one still knows the packet beneath. */
static int find_payload(struct frame *f)
{
	for (f->payload = WEFT_ETH_LEN;; f->payload += WEFT_TAG_LEN) {
		if (f->payload > f->len)
			return -ENODATA;
		f->type = weft_load16(f->data + f->payload - 2);
		if (!weft_eth_is_vlan(f->type))
			break;
	}
	if (f->type >= WEFT_ETH_TYPE_MIN)
		return 0;
	if (f->len - f->payload < WEFT_SNAP_LEN)
		return f->len - f->payload < f->type ? -ENODATA : -EBADMSG;
	if (!weft_llc_is_snap(f->data + f->payload))
		return -EBADMSG;
	f->snap = true;
	f->payload += WEFT_SNAP_LEN;
	f->type = weft_load16(f->data + f->payload - 2);
	return 0;
}

static bool is_ip(const struct frame *f)
{
	return f->type == WEFT_ETH_IPV4 || f->type == WEFT_ETH_IPV6;
}

static struct ip_packet ip_at(const struct frame *f, size_t at, bool ipv6)
{
	return (struct ip_packet){.header = f->data + at, .len = f->len - at, .ipv6 = ipv6};
}

static struct ip_packet ip_of(const struct frame *f)
{
	return ip_at(f, f->payload, f->type == WEFT_ETH_IPV6);
}

static int write_bytes(struct frame *f, size_t at, const void *value, size_t len)
{
	if (at + len > f->len)
		return -ENODATA;
	memcpy(f->data + at, value, len);
	return 0;
}

static void insert_tag(struct frame *f, size_t at, uint32_t tag)
{
	memmove(f->data + at + WEFT_TAG_LEN, f->data + at, f->len - at);
	weft_store32(f->data + at, tag);
	f->len += WEFT_TAG_LEN;
}

static void remove_tag(struct frame *f, size_t at)
{
	f->len -= WEFT_TAG_LEN;
	memmove(f->data + at, f->data + at + WEFT_TAG_LEN, f->len - at);
}

/* 1 if the frame has a VLAN tag, 0 if it has none, or -ENODATA. */
static int tagged(const struct frame *f)
{
	if (f->len < WEFT_ETH_LEN)
		return -ENODATA;
	if (!weft_eth_is_vlan(weft_load16(f->data + OUTER_TYPE)))
		return 0;
	return f->len < OUTER_TCI + 2 ? -ENODATA : 1;
}

static int push_vlan(struct frame *f, uint32_t type)
{
	int rc = tagged(f);

	if (rc < 0)
		return rc;
	insert_tag(f, OUTER_TYPE,
		   type << 16 | (rc ? weft_load16(f->data + OUTER_TCI) & (TCI_VID | TCI_PCP) : 0));
	return 0;
}

static int pop_vlan(struct frame *f)
{
	int rc = tagged(f);

	if (rc <= 0)
		return rc;
	remove_tag(f, OUTER_TYPE);
	return 0;
}

static int set_vlan(struct frame *f, uint16_t mask, uint16_t bits)
{
	int rc = tagged(f);

	if (rc < 0)
		return rc;
	if (!rc)
		insert_tag(f, OUTER_TYPE, (uint32_t)WEFT_ETH_VLAN << 16);
	weft_store16(f->data + OUTER_TCI,
		     (weft_load16(f->data + OUTER_TCI) & ~mask) | (bits & mask));
	return 0;
}

/* Names what follows the link header, which has grown by `growth` bytes. */
static void set_type(struct frame *f, uint16_t type, int growth)
{
	weft_store16(f->data + f->payload - 2, type);
	if (f->snap) {
		uint8_t *length = f->data + f->payload - WEFT_SNAP_LEN - 2;

		weft_store16(length, weft_load16(length) + growth);
	}
}

/* Fails with -EBADMSG, which means "nothing to do", if the packet is not MPLS. */
static int find_label(const struct frame *f, uint8_t **label)
{
	*label = f->data + f->payload;
	if (!weft_eth_is_mpls(f->type))
		return -EBADMSG;
	return f->payload + WEFT_TAG_LEN > f->len ? -ENODATA : 0;
}

/* The first label takes its class and TTL from IP, in the way that Open vSwitch does. */
static int first_label(const struct frame *f, uint32_t *entry)
{
	struct ip_packet ip = ip_of(f);
	int ttl = is_ip(f) ? weft_packet_ip_ttl(&ip) : -EBADMSG;

	if (ttl == -ENODATA)
		return ttl;
	*entry = (ip.ipv6 ? MPLS_IPV6_NULL << 12 : 0) | ENTRY_BOS |
		 (ttl > 0 ? ttl : MPLS_DEFAULT_TTL);
	if (ttl >= 0)
		*entry |= (weft_load16(ip.header) >> (ip.ipv6 ? 6 : 2) & 7) << 9;
	return 0;
}

static int push_mpls(struct frame *f, uint16_t type)
{
	uint32_t entry = 0;
	uint8_t *label;
	int rc = find_label(f, &label);

	if (rc == 0)
		entry = weft_load32(label) & ~ENTRY_BOS;
	else if (rc == -EBADMSG)
		rc = first_label(f, &entry);
	if (rc)
		return rc;
	insert_tag(f, f->payload, entry);
	set_type(f, type, WEFT_TAG_LEN);
	return 0;
}

/* Copies the TTL between the top label and what lies under it: another label, or IP. */
static int copy_ttl(struct frame *f, uint8_t *label, bool inwards)
{
	size_t inner = f->payload + WEFT_TAG_LEN;
	uint8_t *outer_ttl = label + MPLS_TTL_BYTE;

	if (!(weft_load32(label) & ENTRY_BOS)) {
		if (inner + WEFT_TAG_LEN > f->len)
			return -ENODATA;
		outer_ttl[inwards ? WEFT_TAG_LEN : 0] = outer_ttl[inwards ? 0 : WEFT_TAG_LEN];
		return 0;
	}
	if (inner == f->len)
		return -ENODATA;

	unsigned int version = f->data[inner] >> 4;
	struct ip_packet ip = ip_at(f, inner, version == 6);
	int ttl = version == 4 || version == 6 ? weft_packet_ip_ttl(&ip) : -EBADMSG;

	if (ttl < 0)
		return ttl;
	if (inwards)
		weft_packet_ip_set_ttl(&ip, *outer_ttl);
	else
		*outer_ttl = ttl;
	return 0;
}

static void set_label_field(uint8_t *label, const struct weft_action *action)
{
	uint32_t mask = ENTRY_BOS;
	uint32_t bits = action->value[0] << 8;

	if (action->field == WEFT_FIELD_MPLS_LABEL) {
		mask = ENTRY_LABEL;
		bits = weft_load32(action->value) << 12;
	} else if (action->field == WEFT_FIELD_MPLS_TC) {
		mask = ENTRY_TC;
		bits = action->value[0] << 9;
	}
	weft_store32(label, (weft_load32(label) & ~mask) | (bits & mask));
}

static int apply_to_label(struct frame *f, const struct weft_action *action)
{
	uint8_t *label;
	int rc = find_label(f, &label);

	if (rc)
		return rc;
	switch (action->type) {
	case WEFT_ACTION_SET_FIELD:
		set_label_field(label, action);
		return 0;
	case WEFT_ACTION_POP_MPLS:
		remove_tag(f, f->payload);
		set_type(f, action->arg, -WEFT_TAG_LEN);
		return 0;
	case WEFT_ACTION_SET_MPLS_TTL:
		label[MPLS_TTL_BYTE] = action->arg;
		return 0;
	case WEFT_ACTION_DEC_MPLS_TTL:
		if (label[MPLS_TTL_BYTE] <= 1)
			return -ETIME;
		label[MPLS_TTL_BYTE]--;
		return 0;
	default:
		return copy_ttl(f, label, action->type == WEFT_ACTION_COPY_TTL_IN);
	}
}

static int change_ip_ttl(struct frame *f, const struct weft_action *action)
{
	bool decrement = action->type == WEFT_ACTION_DEC_NW_TTL;
	struct ip_packet ip = ip_of(f);
	int ttl = is_ip(f) ? weft_packet_ip_ttl(&ip) : -EBADMSG;

	if (ttl < 0)
		return ttl;
	if (decrement && ttl <= 1)
		return -ETIME;
	weft_packet_ip_set_ttl(&ip, decrement ? (uint32_t)ttl - 1 : action->arg);
	return 0;
}

static int set_arp(struct frame *f, enum weft_field field, const uint8_t *value)
{
	static const uint8_t offsets[] = {[WEFT_FIELD_ARP_OP] = 6,
					  [WEFT_FIELD_ARP_SHA] = 8,
					  [WEFT_FIELD_ARP_SPA] = 14,
					  [WEFT_FIELD_ARP_THA] = 18,
					  [WEFT_FIELD_ARP_TPA] = 24};

	if (f->type != WEFT_ETH_ARP && f->type != WEFT_ETH_RARP)
		return 0;
	if (f->payload + WEFT_ARP_LEN > f->len)
		return -ENODATA;
	if (!weft_arp_is_ethernet(f->data + f->payload))
		return 0;
	return write_bytes(f, f->payload + offsets[field], value, weft_fields[field].len);
}

static int set_payload_field(struct frame *f, const struct weft_action *action)
{
	uint64_t bit = WEFT_BIT(action->field);
	struct ip_packet ip = ip_of(f);

	if (bit & F(ETH_TYPE))
		return write_bytes(f, f->payload - 2, action->value, 2);
	if (bit & FIELDS_MPLS)
		return apply_to_label(f, action);
	if (bit & FIELDS_ARP)
		return set_arp(f, action->field, action->value);
	if (bit & FIELDS_PBB)
		return -ENOTSUP;
	return is_ip(f) ? weft_packet_ip_set(&ip, action->field, action->value) : 0;
}

static int apply_to_payload(struct frame *f, const struct weft_action *action)
{
	int rc = find_payload(f);

	/* With no EtherType to replace, switches differ over what a label does to the frame. */
	if (rc == -EBADMSG && action->type == WEFT_ACTION_PUSH_MPLS)
		return -ENOTSUP;
	if (rc)
		return rc;
	switch (action->type) {
	case WEFT_ACTION_SET_FIELD:
		return set_payload_field(f, action);
	case WEFT_ACTION_PUSH_MPLS:
		return push_mpls(f, action->arg);
	case WEFT_ACTION_SET_NW_TTL:
	case WEFT_ACTION_DEC_NW_TTL:
		return change_ip_ttl(f, action);
	default:
		return apply_to_label(f, action);
	}
}

static int set_field(struct frame *f, const struct weft_action *action)
{
	switch (action->field) {
	case WEFT_FIELD_ETH_DST:
		return write_bytes(f, 0, action->value, WEFT_MAC_LEN);
	case WEFT_FIELD_ETH_SRC:
		return write_bytes(f, WEFT_MAC_LEN, action->value, WEFT_MAC_LEN);
	case WEFT_FIELD_VLAN_VID:
		return set_vlan(f, TCI_VID, weft_load16(action->value));
	case WEFT_FIELD_VLAN_PCP:
		return set_vlan(f, TCI_PCP, action->value[0] << 13);
	default:
		return WEFT_BIT(action->field) & FIELDS_PIPELINE ? 0 : apply_to_payload(f, action);
	}
}

static int apply(struct frame *f, const struct weft_action *action)
{
	switch (action->type) {
	case WEFT_ACTION_OUTPUT:
	case WEFT_ACTION_ENQUEUE:
	case WEFT_ACTION_SET_QUEUE:
		return 0;
	case WEFT_ACTION_SET_FIELD:
		return set_field(f, action);
	case WEFT_ACTION_PUSH_VLAN:
		return push_vlan(f, action->arg);
	case WEFT_ACTION_POP_VLAN:
		return pop_vlan(f);
	case WEFT_ACTION_GROUP:
	case WEFT_ACTION_PUSH_PBB:
	case WEFT_ACTION_POP_PBB:
	case WEFT_ACTION_OPAQUE:
		return -ENOTSUP;
	default:
		return apply_to_payload(f, action);
	}
}

int weft_packet_apply(uint8_t *frame, size_t *len, const struct weft_action *action)
{
	struct frame f = {.data = frame, .len = *len};
	int rc = apply(&f, action);

	*len = f.len;
	/* A header that is malformed counts as one that the packet lacks. */
	return rc == -EBADMSG ? 0 : rc;
}
