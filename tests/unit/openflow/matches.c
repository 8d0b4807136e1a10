/* Matches on the wire: bytes in, text out. */
#include <errno.h>

#include "hex.h"
#include "recode.h"

/* A 1.0 match from port LOCAL: wildcards; VLAN and priority; type, TOS and protocol; ports. */
#define FULL(wild, vlan, type, ports) \
	wild "fffe 020000000001 020000000002" vlan "00" type "0000 0a010203 0a040506" ports
/* The same, with zero in the port and the addresses. */
#define BARE(wild, vlan, type, ports) \
	wild "0000 000000000000 000000000000" vlan "00" type "0000" ZEROS_8 ports

#define IPV4 "80000a02 0800"
#define IPV6 "80000a02 86dd"
#define REG0 "00010004 00000007"

static struct weft_of_scratch scratch;
static struct weft_of_flow_mod fm;
static uint8_t out[1024];

struct reading {
	const char *wire;
	const char *text;
	bool canonical;
};

static void assert_readings(uint8_t version, const struct reading *cases, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const uint8_t *msg = flow_mod(version, cases[i].wire, "");
		struct weft_of_flow_mod again;

		assert_int_equal(weft_of_flow_mod_decode(msg, &fm, &scratch), WEFT_OF_OK);
		assert_string_equal(match_text(&fm.match), cases[i].text);
		assert_true(weft_of_flow_mod_encode(out, sizeof(out), version, 0, &fm) > 0);
		assert_int_equal(weft_of_flow_mod_decode(out, &again, &scratch), WEFT_OF_OK);
		assert_memory_equal(&again.match, &fm.match, sizeof(fm.match));
		if (cases[i].canonical)
			assert_survives(msg);
	}
}

static void the_twelve_fields_of_1_0_become_oxm_fields(void **state)
{
	static const struct reading cases[] = {
		{MATCH_ANY_1_0, "any", true},
		{FULL("003fffff", "0005 03", "0800 b8 06", "0001 0002"), "any", false},
		{FULL("00100000", "ffff 00", "0800 b8 06", "0400 0016"),
		 "in_port=4294967294,eth_dst=02:00:00:00:00:02,eth_src=02:00:00:00:00:01,"
		 "eth_type=0x0800,vlan_vid=0x0000,ip_dscp=46,ip_proto=6,"
		 "ipv4_src=10.1.2.3,ipv4_dst=10.4.5.6,tcp_src=1024,tcp_dst=22",
		 true},
		{BARE("003820fd", "ffff 00", "0000 00 00", "0000 0000"), "vlan_vid=0x0000", true},
		{BARE("002820fd", "ffff 03", "0000 00 00", "0000 0000"), "vlan_vid=0x0000", false},
		{BARE("003820fd", "0000 00", "0000 00 00", "0000 0000"), "vlan_vid=0x1000", true},
		{BARE("002820fd", "0005 03", "0000 00 00", "0000 0000"),
		 "vlan_vid=0x1005,vlan_pcp=3", true},
		{BARE("002820ff", "0000 03", "0000 00 00", "0000 0000"),
		 "vlan_vid=0x1000/0x1000,vlan_pcp=3", true},
		{FULL("0034080f", "0000 00", "0806 00 02", "0001 0002"),
		 "eth_type=0x0806,arp_op=2,arp_spa=10.1.2.0/24,arp_tpa=10.4.0.0/16", false},
		{BARE("0038200f", "0000 00", "0800 00 01", "0008 0001"),
		 "eth_type=0x0800,ip_proto=1,icmpv4_type=8,icmpv4_code=1", true},
		{BARE("0038204f", "0000 00", "86dd 00 11", "0000 0035"),
		 "eth_type=0x86dd,ip_proto=17,udp_dst=53", true},
		/* What lacks its prerequisite is ignored. */
		{FULL("0010001f", "0000 00", "0800 b8 06", "0001 0002"), "any", false},
		{FULL("0010000f", "0000 00", "88cc b8 06", "0001 0002"), "eth_type=0x88cc", false},
		{BARE("0038200f", "0000 00", "0800 00 2f", "0001 0002"),
		 "eth_type=0x0800,ip_proto=47", false},
	};

	assert_readings(WEFT_OF_1_0, cases, WEFT_DIM(cases));
}

static void a_1_0_match_with_no_wildcard_keeps_its_top_rank(void **state)
{
	const char *arp = FULL("00000000", "ffff 00", "0806 00 01", "0000 0000");

	assert_int_equal(weft_of_flow_mod_decode(flow_mod(1, arp, ""), &fm, &scratch), WEFT_OF_OK);
	assert_int_equal(fm.priority, UINT16_MAX);
}

static void oxm_fields_are_read_and_their_masks_normalised(void **state)
{
	static const struct reading cases[] = {
		{"", "any", true},
		{"80000004 00000007 8000070c 010000000000 010000000000",
		 "in_port=7,eth_dst=01:00:00:00:00:00/01:00:00:00:00:00", true},
		{IPV4 "80001401 11 80001908 0a000000 ff000000 80002002 0035",
		 "eth_type=0x0800,ip_proto=17,ipv4_dst=10.0.0.0/8,udp_dst=53", true},
		{"80000a02 0806 80002a02 0001 80002c04 0a000001 80003006 020000000001",
		 "eth_type=0x0806,arp_op=1,arp_spa=10.0.0.1,arp_sha=02:00:00:00:00:01", true},
		{IPV6 "80001401 3a 80003a01 87 80004006 020000000001",
		 "eth_type=0x86dd,ip_proto=58,icmpv6_type=135,ipv6_nd_sll=02:00:00:00:00:01", true},
		{"80000a02 8847 80004404 00000010 80004801 01",
		 "eth_type=0x8847,mpls_label=16,mpls_bos=1", true},
		{IPV4 "80001401 06 80001d04 0400 fc00",
		 "eth_type=0x0800,ip_proto=6,tcp_dst=1024/0xfc00", true},
		{"80000d04 1000 f000 80000e01 05", "vlan_vid=0x1000/0x1000,vlan_pcp=5", false},
		{"80000d04 1005 1fff", "vlan_vid=0x1005", false},
		{"80000108 00000007 ffffffff", "in_port=7", false},
		{"80001908 00000000 00000000", "any", false},
		{"80001401 06" IPV4, "eth_type=0x0800,ip_proto=6", false},
		/* Nicira's names for eth_type, ip_proto and the VLAN tag provide prerequisites. */
		{"00000602 0800 00000c01 06 80001c02 0016", "eth_type=0x0800,ip_proto=6,tcp_dst=22",
		 false},
		{"00000904 1000 1000 80000e01 05", "vlan_vid=0x1000/0x1000,vlan_pcp=5", false},
	};

	assert_readings(WEFT_OF_1_3, cases, WEFT_DIM(cases));
}

static void a_bad_oxm_match_gets_the_error_that_names_its_fault(void **state)
{
	static const struct {
		const char *wire;
		enum weft_of_error error;
	} cases[] = {
		{IPV4 IPV4, WEFT_OF_E_MATCH_DUPLICATE},
		{IPV4 "00000602 0800", WEFT_OF_E_MATCH_DUPLICATE},
		{"80001804 0a000001", WEFT_OF_E_MATCH_PREREQUISITE},
		{IPV4 "80002c04 0a000001", WEFT_OF_E_MATCH_PREREQUISITE},
		{IPV4 "80001401 11 80001c02 0016", WEFT_OF_E_MATCH_PREREQUISITE},
		{IPV6 "80001401 3a 80003a01 88 80004006 020000000001",
		 WEFT_OF_E_MATCH_PREREQUISITE},
		{"80000c02 0000 80000e01 05", WEFT_OF_E_MATCH_PREREQUISITE},
		{"80000204 00000001", WEFT_OF_E_MATCH_PREREQUISITE},
		{"80000002 0001", WEFT_OF_E_MATCH_LEN},
		{"80000004 0001", WEFT_OF_E_MATCH_LEN},
		{"8000", WEFT_OF_E_MATCH_LEN},
		{"ffff0002 0000", WEFT_OF_E_MATCH_LEN},
		{"80000b04 0800 ff00", WEFT_OF_E_MATCH_MASK},
		{IPV4 "80001908 0a000001 ff000000", WEFT_OF_E_MATCH_WILDCARDS},
		{IPV4 "80001001 40", WEFT_OF_E_MATCH_VALUE},
		{"80000c02 2000", WEFT_OF_E_MATCH_VALUE},
	};
	uint8_t *msg;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		if (weft_of_flow_mod_decode(flow_mod(4, cases[i].wire, ""), &fm, &scratch) !=
		    cases[i].error)
			fail_msg("%s should be: %s", cases[i].wire,
				 weft_of_error_name(cases[i].error));
	}
	msg = flow_mod(4, "", "");
	msg[49] = 0;
	assert_int_equal(weft_of_flow_mod_decode(msg, &fm, &scratch), WEFT_OF_E_MATCH_TYPE);
}

static void opaque_fields_follow_the_known_ones_in_their_own_order(void **state)
{
	const uint8_t *msg = flow_mod(4, REG0 IPV4 "ffff5406 4f4e4600 0002 80001401 06", "");

	assert_true(recode(msg, out, sizeof(out)).len > 0);
	assert_wrote(out + 52, weft_load16(out + 50) - 4,
		     IPV4 "80001401 06" REG0 "ffff5406 4f4e4600 0002");
}

static void an_opaque_packet_type_leads_and_provides_the_ethertype(void **state)
{
	assert_survives(flow_mod(4, "80005804 00010800 80001804 0a000001" REG0, ""));
}

static void what_a_version_cannot_say_is_not_encoded(void **state)
{
	static const struct {
		uint8_t version;
		uint16_t eth_type;
		enum weft_field field;
		const char *text;
	} cases[] = {
		{1, 0, WEFT_FIELD_IPV4_DST, "10.0.0.1"},
		{4, 0, WEFT_FIELD_IPV4_DST, "10.0.0.1"},
		{1, 0x0800, WEFT_FIELD_TCP_DST, "22"},
		{4, 0x0800, WEFT_FIELD_TCP_DST, "22"},
		{1, 0x0800, WEFT_FIELD_IPV4_DST, "10.0.0.1/255.0.0.255"},
		{1, 0, WEFT_FIELD_ETH_DST, "01:00:00:00:00:00/01:00:00:00:00:00"},
		{1, 0, WEFT_FIELD_IN_PORT, "65280"},
		{1, 0x0806, WEFT_FIELD_ARP_OP, "256"},
		{1, 0x86dd, WEFT_FIELD_IPV6_DST, "::1"},
		{4, 0x0800, WEFT_FIELD_TCP_FLAGS, "2"},
	};
	struct weft_error err;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		uint16_t eth_type = htobe16(cases[i].eth_type);

		weft_of_flow_mod_init(&fm, 1);
		if (eth_type)
			weft_match_set(&fm.match, WEFT_FIELD_ETH_TYPE, &eth_type, NULL);
		assert_int_equal(weft_match_parse(&fm.match, cases[i].field, cases[i].text, &err),
				 0);
		assert_int_equal(
			weft_of_flow_mod_encode(out, sizeof(out), cases[i].version, 0, &fm),
			-ENOTSUP);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_twelve_fields_of_1_0_become_oxm_fields),
		cmocka_unit_test(a_1_0_match_with_no_wildcard_keeps_its_top_rank),
		cmocka_unit_test(oxm_fields_are_read_and_their_masks_normalised),
		cmocka_unit_test(a_bad_oxm_match_gets_the_error_that_names_its_fault),
		cmocka_unit_test(opaque_fields_follow_the_known_ones_in_their_own_order),
		cmocka_unit_test(an_opaque_packet_type_leads_and_provides_the_ethertype),
		cmocka_unit_test(what_a_version_cannot_say_is_not_encoded),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
