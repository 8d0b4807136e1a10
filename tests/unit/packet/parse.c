/* Parsing frames that are whole, cut short and malformed. */
#include <stdlib.h>

#include "frames.h"
#include "unit.h"

#define F(name) WEFT_FIELD_BIT(name)
#define MACS "020000000002 020000000001 "
#define UDP_PORTS (F(UDP_SRC) | F(UDP_DST) | F(TP_SRC) | F(TP_DST))

/* From a block of the exact size, so that a sanitizer sees any read past the end. */
static uint64_t parse(const struct frame *frame, size_t len, struct weft_flow *flow)
{
	uint8_t *copy = malloc(len + !len);
	uint64_t unknown = weft_packet_parse(memcpy(copy, frame->data, len), len, flow);

	free(copy);
	return unknown;
}

static void a_frame_parses_to_the_flow_that_it_was_built_from(void **state)
{
	for (int round = 0; round < 5000; round++) {
		struct weft_flow built = draw_flow();
		struct extras extras = draw_extras();
		struct frame frame = frame_of(&built, extras);
		struct weft_flow flow;

		if (extras.options && built.eth_type == htobe16(WEFT_ETH_IPV6))
			built.ipv6_exthdr = htobe16(0x4c);
		assert_int_equal(parse(&frame, frame.len + draw(8), &flow), 0);
		assert_memory_equal(&flow, &built, sizeof(flow));
	}
}

static void at_every_length_a_field_is_right_or_unknown(void **state)
{
	for (int round = 0; round < 500; round++) {
		struct weft_flow whole = draw_flow();
		struct frame frame = frame_of(&whole, draw_extras());

		parse(&frame, frame.len, &whole);
		for (size_t len = 0; len < frame.len; len++) {
			struct weft_flow flow;
			uint64_t known = ~parse(&frame, len, &flow);

			assert_int_equal(weft_flow_fields(&flow) & known,
					 weft_flow_fields(&whole) & known);
			WEFT_FOREACH_BIT(field, weft_flow_fields(&whole) & known)
				assert_memory_equal(flow.bytes + weft_fields[field].offset,
						    whole.bytes + weft_fields[field].offset,
						    weft_fields[field].len);
		}
	}
}

static void a_fragment_hides_its_ports(void **state)
{
	static const struct {
		const char *type;
		uint16_t fragment;
		uint8_t proto;
		bool hidden;
	} cases[] = {
		{"eth_type=0x800", 0x4000, 17, false}, {"eth_type=0x800", 0x2000, 17, true},
		{"eth_type=0x800", 0x0001, 17, true},  {"eth_type=0x86dd", 0x0001, 17, true},
		{"eth_type=0x86dd", 0x0008, 44, true}, {"eth_type=0x86dd", 0x0002, 17, false},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_flow flow = flow_of("ip_proto=17,udp_dst=53");

		flow.eth_type = flow_of(cases[i].type).eth_type;

		struct frame frame =
			frame_of(&flow, (struct extras){.fragment = cases[i].fragment});

		assert_int_equal(parse(&frame, frame.len, &flow) & UDP_PORTS,
				 cases[i].hidden ? UDP_PORTS : 0);
		assert_int_equal(flow.ip_proto, cases[i].proto);
		assert_int_equal(be16toh(flow.tp_dst), cases[i].hidden ? 0 : 53);
	}
}

static void a_malformed_header_is_unknown_and_what_precedes_it_is_not(void **state)
{
	static const struct {
		const char *flow;
		size_t at;
		uint8_t byte;
		uint64_t unknown;
		uint64_t known;
	} cases[] = {
		{"eth_type=0x800,ip_proto=6", 14, 0x44, F(IPV4_DST), F(ETH_TYPE)},
		{"eth_type=0x800,ip_proto=6", 17, 19, F(IPV4_DST), F(ETH_TYPE)},
		{"eth_type=0x800,ip_proto=6", 17, 39, F(TCP_DST), F(IPV4_DST) | F(UDP_DST)},
		{"eth_type=0x800,ip_proto=6", 46, 0x40, F(TCP_DST), F(IPV4_DST)},
		{"eth_type=0x800,ip_proto=6", 46, 0x60, F(TCP_DST), F(IPV4_DST)},
		{"eth_type=0x806", 18, 8, F(ARP_TPA), F(ETH_TYPE)},
		{"eth_type=0x86dd,ip_proto=58,icmpv6_type=135", 79, 0, F(IPV6_ND_TARGET),
		 F(ICMPV6_TYPE)},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_flow flow = flow_of(cases[i].flow);
		struct frame frame = frame_of(&flow, (struct extras){0});

		frame.data[cases[i].at] = cases[i].byte;
		assert_int_equal(parse(&frame, frame.len, &flow) &
					 (cases[i].unknown | cases[i].known),
				 cases[i].unknown);
	}
}

static void link_headers_give_the_type_that_a_switch_sees(void **state)
{
	static const char *const cases[][2] = {
		{MACS "0026 424203 0000000000", "eth_type=0x05ff"},
		{MACS "0026 aaaa03 00000c 2000", "eth_type=0x05ff"},
		{MACS "88a8 6064 8100 00c8 0800", "eth_type=0x8100,vlan_vid=0x1064,vlan_pcp=3"},
		{MACS "88e7 08 123456", "eth_type=0x88e7,pbb_uca=1,pbb_isid=0x123456"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct frame frame = frame_from_hex(cases[i][0]);
		struct weft_match match = match_of(cases[i][1]);
		struct weft_flow flow;

		assert_int_equal(parse(&frame, frame.len, &flow), 0);
		assert_true(weft_match_covers(&match, &flow));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_frame_parses_to_the_flow_that_it_was_built_from),
		cmocka_unit_test(at_every_length_a_field_is_right_or_unknown),
		cmocka_unit_test(a_fragment_hides_its_ports),
		cmocka_unit_test(a_malformed_header_is_unknown_and_what_precedes_it_is_not),
		cmocka_unit_test(link_headers_give_the_type_that_a_switch_sees),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
