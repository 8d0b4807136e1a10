/* Rewriting: the result must be the frame that is built from scratch with the new value. */
#include <errno.h>
#include <stdlib.h>

#include "frames.h"
#include "unit.h"

#define F(name) WEFT_FIELD_BIT(name)
#define MACS "020000000002 020000000001 "
#define IP_TTL_64 "4514 0014 0000 0000 40fd 65d7 0a000001 0a000002"
#define IP_TTL_9 "4514 0014 0000 0000 09fd 9cd7 0a000001 0a000002"
#define ACTION(name, value)                                \
	{                                                  \
		.type = WEFT_ACTION_##name, .arg = (value) \
	}

/* Setting these changes what the rest of the frame means, or is no change to the frame. */
#define NOT_DRAWN                                                                       \
	(F(ETH_TYPE) | F(IP_PROTO) | F(IPV6_EXTHDR) | F(ICMPV6_TYPE) | F(ICMPV6_CODE) | \
	 F(PBB_ISID) | F(PBB_UCA))

/* In a block of the exact size, so that a sanitizer sees any access past the room. */
static int apply(struct frame *frame, const struct weft_action *action)
{
	uint8_t *copy = malloc(frame->len + WEFT_PACKET_GROWTH);
	int rc = weft_packet_apply(memcpy(copy, frame->data, frame->len), &frame->len, action);

	memcpy(frame->data, copy, frame->len);
	free(copy);
	return rc;
}

static void assert_frame(const struct frame *frame, struct frame expected)
{
	assert_int_equal(frame->len, expected.len);
	assert_memory_equal(frame->data, expected.data, expected.len);
}

static struct weft_action draw_set(void)
{
	struct weft_action action = {.type = WEFT_ACTION_SET_FIELD};

	do
		action.field = draw(WEFT_FIELD_COUNT);
	while (!weft_fields[action.field].name || WEFT_BIT(action.field) & NOT_DRAWN);
	draw_value(action.field, action.value);
	return action;
}

static struct weft_action draw_action(void)
{
	static const struct weft_action others[] = {
		ACTION(PUSH_VLAN, 0x88a8), ACTION(POP_VLAN, 0),	    ACTION(PUSH_MPLS, 0x8847),
		ACTION(POP_MPLS, 0x800),   ACTION(SET_NW_TTL, 7),   ACTION(DEC_NW_TTL, 0),
		ACTION(SET_MPLS_TTL, 7),   ACTION(DEC_MPLS_TTL, 0), ACTION(COPY_TTL_IN, 0),
		ACTION(COPY_TTL_OUT, 0),
	};

	return draw(4) ? draw_set() : others[draw(WEFT_DIM(others))];
}

static void setting_any_field_gives_the_frame_built_with_that_value(void **state)
{
	for (int round = 0; round < 2000; round++) {
		struct weft_flow flow = draw_flow();
		struct extras extras = draw_extras();
		struct frame frame = frame_of(&flow, extras);

		for (int step = 0; step < 40; step++) {
			struct weft_action action = draw_set();
			const struct weft_field_info *info = &weft_fields[action.field];

			if (action.field == WEFT_FIELD_VLAN_PCP)
				flow.vlan_vid |= htobe16(WEFT_VLAN_PRESENT);
			if (weft_flow_fields(&flow) & WEFT_BIT(action.field))
				memcpy(flow.bytes + info->offset, action.value, info->len);
			assert_int_equal(apply(&frame, &action), 0);
			assert_frame(&frame, frame_of(&flow, extras));
		}
	}
}

static void a_frame_cut_at_any_length_stays_a_prefix_of_its_whole(void **state)
{
	for (int round = 0; round < 5000; round++) {
		struct weft_flow flow = draw_flow();
		struct frame before = frame_of(&flow, draw_extras());
		struct weft_action action = draw_action();
		struct frame whole = before;
		int whole_rc = apply(&whole, &action);

		for (size_t len = 0; len < before.len; len++) {
			struct frame cut = before;

			cut.len = len;

			int rc = apply(&cut, &action);

			assert_true(rc == whole_rc || rc == -ENODATA);
			assert_int_equal(cut.len, rc ? len : len + whole.len - before.len);
			assert_memory_equal(cut.data, rc ? before.data : whole.data, cut.len);
		}
	}
}

static void a_damaged_frame_is_rewritten_or_left_alone(void **state)
{
	for (int round = 0; round < 100000; round++) {
		struct weft_flow flow = draw_flow();
		struct frame before = frame_of(&flow, draw_extras());
		struct weft_action action = draw_action();

		for (int i = 0; i < 3; i++) {
			size_t at = draw(before.len);

			before.data[at] = draw(2) ? draw(256) : draw(4);
		}

		struct frame frame = before;

		if (apply(&frame, &action))
			assert_frame(&frame, before);
		assert_in_range(frame.len, before.len - WEFT_TAG_LEN,
				before.len + WEFT_PACKET_GROWTH);
	}
}

static void tags_and_labels_are_pushed_popped_and_changed(void **state)
{
	static const struct {
		const char *before;
		struct weft_action action;
		const char *after; /* NULL if it is unchanged */
		int rc;
	} cases[] = {
		{MACS "88cc 01", ACTION(PUSH_VLAN, 0x8100), MACS "8100 0000 88cc 01", 0},
		{MACS "8100 7064 88cc", ACTION(PUSH_VLAN, 0x88a8), MACS "88a8 6064 8100 7064 88cc",
		 0},
		{MACS "88a8 0001 8100 0002 88cc", ACTION(POP_VLAN, 0), MACS "8100 0002 88cc", 0},
		{MACS "88cc 01", ACTION(POP_VLAN, 0), NULL, 0},
		{MACS "0800" IP_TTL_64, ACTION(PUSH_MPLS, 0x8847), MACS "8847 00000b40" IP_TTL_64,
		 0},
		{MACS "8100 0001 8847 12345709", ACTION(PUSH_MPLS, 0x8848),
		 MACS "8100 0001 8848 12345609 12345709", 0},
		{MACS "8847 00001109" IP_TTL_64, ACTION(POP_MPLS, 0x800), MACS "0800" IP_TTL_64, 0},
		{MACS "8847 00001109" IP_TTL_64, ACTION(COPY_TTL_IN, 0),
		 MACS "8847 00001109" IP_TTL_9, 0},
		{MACS "8847 00001109" IP_TTL_64, ACTION(COPY_TTL_OUT, 0),
		 MACS "8847 00001140" IP_TTL_64, 0},
		{MACS "8847 00001009 00002105", ACTION(COPY_TTL_IN, 0),
		 MACS "8847 00001009 00002109", 0},
		{MACS "8847 00001009 00002105", ACTION(COPY_TTL_OUT, 0),
		 MACS "8847 00001005 00002105", 0},
		{MACS "8847 00001102", ACTION(DEC_MPLS_TTL, 0), MACS "8847 00001101", 0},
		{MACS "8847 00001101", ACTION(DEC_MPLS_TTL, 0), NULL, -ETIME},
		{MACS "8847 00001101", ACTION(SET_MPLS_TTL, 9), MACS "8847 00001109", 0},
		{MACS "8847 00001109" IP_TTL_64, ACTION(DEC_NW_TTL, 0), NULL, 0},
		{MACS "88a8 0001 8100 0002 0800" IP_TTL_64, ACTION(SET_NW_TTL, 9),
		 MACS "88a8 0001 8100 0002 0800" IP_TTL_9, 0},
		{MACS "88cc", ACTION(OUTPUT, 1), NULL, 0},
		{MACS "88cc", ACTION(GROUP, 1), NULL, -ENOTSUP},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct frame frame = frame_from_hex(cases[i].before);

		assert_int_equal(apply(&frame, &cases[i].action), cases[i].rc);
		assert_frame(&frame,
			     frame_from_hex(cases[i].after ? cases[i].after : cases[i].before));
	}
}

static void a_ttl_counts_down_to_one(void **state)
{
	static const char *const flows[] = {"eth_type=0x800,ip_proto=6",
					    "eth_type=0x86dd,ip_proto=6"};
	const struct weft_action decrement = ACTION(DEC_NW_TTL, 0);

	for (size_t i = 0; i < WEFT_DIM(flows); i++) {
		struct weft_flow flow = flow_of(flows[i]);
		struct frame frame = frame_of(&flow, (struct extras){.ttl = 255});

		for (int ttl = 254; ttl >= 0; ttl--) {
			assert_int_equal(apply(&frame, &decrement), ttl ? 0 : -ETIME);
			assert_frame(&frame,
				     frame_of(&flow, (struct extras){.ttl = ttl ? ttl : 1}));
		}
	}
}

static void a_udp_checksum_never_becomes_zero(void **state)
{
	struct weft_flow flow = flow_of("eth_type=0x800,ip_proto=17");
	struct frame frame = frame_of(&flow, (struct extras){0});

	for (uint32_t port = 0; port <= UINT16_MAX; port++) {
		flow.tp_src = port;

		struct weft_action action = weft_action_set(WEFT_FIELD_UDP_SRC, &flow.tp_src);

		apply(&frame, &action);
		assert_frame(&frame, frame_of(&flow, (struct extras){0}));
	}
}

static void only_the_first_fragment_has_a_transport_header_to_change(void **state)
{
	struct weft_flow flow = flow_of("eth_type=0x800,ip_proto=17");
	struct weft_flow changed = flow_of("eth_type=0x800,ip_proto=17,ipv4_src=1.2.3.4,udp_src=9");
	const struct weft_action actions[] = {set_of("ipv4_src=1.2.3.4"), set_of("udp_src=9")};
	struct frame first = frame_of(&flow, (struct extras){.fragment = 0x2000});
	struct frame later = frame_of(&flow, (struct extras){.fragment = 1});
	struct frame expected = frame_of(&changed, (struct extras){.fragment = 1});

	memcpy(expected.data + 34, later.data + 34, WEFT_UDP_LEN);
	for (size_t i = 0; i < WEFT_DIM(actions); i++)
		assert_int_equal(apply(&first, &actions[i]) | apply(&later, &actions[i]), 0);
	assert_frame(&first, frame_of(&changed, (struct extras){.fragment = 0x2000}));
	assert_frame(&later, expected);
}

static void a_routing_header_keeps_the_destination_out_of_the_checksum(void **state)
{
	struct weft_flow flow = flow_of("eth_type=0x86dd,ip_proto=6");
	struct frame frame = frame_of(&flow, (struct extras){.options = true});
	struct weft_action action = set_of("ipv6_dst=::1");

	frame.data[54] = IPPROTO_ROUTING;

	struct frame expected = frame;

	expected.data[53] = 1;
	assert_int_equal(apply(&frame, &action), 0);
	assert_frame(&frame, expected);
}

static void sctp_needs_all_of_its_packet(void **state)
{
	struct weft_flow flow = flow_of("eth_type=0x800,ip_proto=132");
	struct frame frame = frame_of(&flow, (struct extras){.payload = 8});
	struct weft_action action = set_of("sctp_dst=9");

	frame.len--;
	assert_int_equal(apply(&frame, &action), -ENODATA);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(setting_any_field_gives_the_frame_built_with_that_value),
		cmocka_unit_test(a_frame_cut_at_any_length_stays_a_prefix_of_its_whole),
		cmocka_unit_test(a_damaged_frame_is_rewritten_or_left_alone),
		cmocka_unit_test(tags_and_labels_are_pushed_popped_and_changed),
		cmocka_unit_test(a_ttl_counts_down_to_one),
		cmocka_unit_test(a_udp_checksum_never_becomes_zero),
		cmocka_unit_test(only_the_first_fragment_has_a_transport_header_to_change),
		cmocka_unit_test(a_routing_header_keeps_the_destination_out_of_the_checksum),
		cmocka_unit_test(sctp_needs_all_of_its_packet),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
