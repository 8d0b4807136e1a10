/* Widening a match to one that a version can express, and ranks by its priority. */
#include "draw.h"
#include "hex.h"

#define ROUNDS 5000

#define ALL_TWELVE(pcp)                                                                    \
	"in_port=1,eth_dst=02:00:00:00:00:02,eth_src=02:00:00:00:00:01,eth_type=0x0800,"   \
	"vlan_vid=0x1005," pcp "ip_dscp=0,ip_proto=6,ipv4_src=10.0.0.1,ipv4_dst=10.0.0.2," \
	"tcp_src=1,tcp_dst=2"

static uint8_t out[1024];

static struct weft_match match_of(const char *text)
{
	struct weft_match match = {0};
	struct weft_error err;

	for (char *rest = strdupa(text); rest;) {
		char *value = strsep(&rest, ",");
		int field = weft_field_find(strsep(&value, "="), &err);

		if (field < 0 || weft_match_parse(&match, field, value, &err))
			fail_msg("%s", err.text);
	}
	return match;
}

static void only_the_fields_that_a_version_cannot_say_are_lost(void **state)
{
	static const struct {
		uint8_t version;
		const char *match;
		const char *widened; /* NULL if it stays */
	} cases[] = {
		{WEFT_OF_1_0, "in_port=1,eth_type=0x0800,ipv4_dst=10.0.0.0/8", NULL},
		{WEFT_OF_1_0, "in_port=1,metadata=5", "in_port=1"},
		{WEFT_OF_1_0, "in_port=70000,vlan_vid=0", "vlan_vid=0"},
		{WEFT_OF_1_0, "in_port=1,eth_dst=01:00:00:00:00:00/01:00:00:00:00:00", "in_port=1"},
		{WEFT_OF_1_0, "eth_type=0x0800,ipv4_dst=10.0.0.1/255.0.0.255,ip_proto=6,tcp_dst=22",
		 "eth_type=0x0800,ip_proto=6,tcp_dst=22"},
		{WEFT_OF_1_0, "eth_type=0x86dd,ip_proto=6,tcp_dst=22", "eth_type=0x86dd"},
		{WEFT_OF_1_0, "eth_type=0x0806,arp_op=1,arp_sha=02:00:00:00:00:01",
		 "eth_type=0x0806,arp_op=1"},
		{WEFT_OF_1_0, ALL_TWELVE(""), NULL},
		{WEFT_OF_1_0, ALL_TWELVE("vlan_pcp=3,"), ALL_TWELVE("")},
		{WEFT_OF_1_0, ALL_TWELVE("vlan_pcp=3,ip_ecn=1,"), ALL_TWELVE("")},
		{WEFT_OF_1_3, ALL_TWELVE("vlan_pcp=3,ip_ecn=1,"), NULL},
		{WEFT_OF_1_3, "metadata=5,eth_type=0x0800,ipv4_dst=10.0.0.1/255.0.0.255", NULL},
		{WEFT_OF_1_3, "eth_type=0x0800,ip_proto=6,tcp_flags=2",
		 "eth_type=0x0800,ip_proto=6"},
		{WEFT_OF_1_3, "in_port=1,ipv4_dst=10.0.0.1", "in_port=1"},
		{WEFT_OF_1_3, "eth_type=0x0800,tcp_dst=22", "eth_type=0x0800"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_match expected = match_of(cases[i].widened ?: cases[i].match);
		struct weft_match match = match_of(cases[i].match);
		bool exact = weft_of_match_widen(cases[i].version, &match);

		if (exact != !cases[i].widened || memcmp(&match, &expected, sizeof(match)) != 0)
			fail_msg("%s becomes %s", cases[i].match, match_text(&match));
	}
}

static void only_a_1_0_match_with_no_wildcard_outranks_others(void **state)
{
	struct weft_match all = match_of(ALL_TWELVE("vlan_pcp=0,"));
	struct weft_match fewer = match_of(ALL_TWELVE(""));

	assert_true(weft_of_match_outranks(WEFT_OF_1_0, &all));
	assert_false(weft_of_match_outranks(WEFT_OF_1_3, &all));
	assert_false(weft_of_match_outranks(WEFT_OF_1_0, &fewer));
	all.mask.ipv4_dst = htobe32(0xfffffffe);
	assert_false(weft_of_match_outranks(WEFT_OF_1_0, &all));
}

/* Returns whether it was left as it was. */
static bool check_widened(uint8_t version, const struct weft_match *match)
{
	static struct weft_of_scratch scratch;
	struct weft_of_flow_mod again;
	struct weft_of_flow_mod fm;
	bool exact;

	weft_of_flow_mod_init(&fm, 1);
	fm.match = *match;
	exact = weft_of_match_widen(version, &fm.match);
	assert_int_equal(exact, memcmp(&fm.match, match, sizeof(*match)) == 0);
	assert_true(weft_match_contains(&fm.match, match));
	if (weft_of_flow_mod_encode(out, sizeof(out), version, 0, &fm) < 0)
		fail_msg("cannot encode %s", match_text(&fm.match));
	assert_int_equal(weft_of_flow_mod_decode(out, &again, &scratch), WEFT_OF_OK);
	assert_memory_equal(&again.match, &fm.match, sizeof(fm.match));
	assert_int_equal(again.priority, 1);
	assert_true(weft_of_match_widen(version, &fm.match));
	return exact;
}

static void any_widened_match_covers_its_packets_and_survives_the_wire(void **state)
{
	unsigned int exact = 0;

	for (int round = 0; round < ROUNDS; round++) {
		struct weft_flow mask = {0};
		struct weft_match match;
		struct weft_flow flow;

		draw_flow(&flow);
		draw_mask(weft_flow_fields(&flow), 1 + draw(8), &mask);
		if (draw(2))
			weft_flow_pin_prerequisites(&flow, weft_flow_masked_fields(&flow, &mask),
						    &mask);
		weft_match_from_flow(&match, &flow, &mask);
		exact += check_widened(WEFT_OF_1_0, &match) + check_widened(WEFT_OF_1_3, &match);
	}
	assert_in_range(exact, ROUNDS / 20, ROUNDS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_the_fields_that_a_version_cannot_say_are_lost),
		cmocka_unit_test(only_a_1_0_match_with_no_wildcard_outranks_others),
		cmocka_unit_test(any_widened_match_covers_its_packets_and_survives_the_wire),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
