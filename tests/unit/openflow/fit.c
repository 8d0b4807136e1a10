/* Fitting a mask to a version. */
#include "draw.h"
#include "hex.h"

#define ROUNDS 20000

static const uint8_t versions[] = {WEFT_OF_1_0, WEFT_OF_1_3};

static uint64_t every_field(void)
{
	uint64_t fields = 0;

	for (int field = 0; field < WEFT_FIELD_COUNT; field++)
		fields |= weft_fields[field].name ? WEFT_BIT(field) : 0;
	return fields;
}

/* Returns whether the match could be encoded. If so, it must decode to itself. */
static bool goes_over_the_wire(uint8_t version, const struct weft_flow *flow,
			       const struct weft_flow *mask)
{
	static struct weft_of_scratch scratch;
	struct weft_of_flow_mod sent;
	struct weft_of_flow_mod got;
	uint8_t out[1024];

	weft_of_flow_mod_init(&sent, 1);
	weft_match_from_flow(&sent.match, flow, mask);
	if (weft_of_flow_mod_encode(out, sizeof(out), version, 0, &sent) < 0)
		return false;
	assert_int_equal(weft_of_flow_mod_decode(out, &got, &scratch), WEFT_OF_OK);
	assert_memory_equal(&got.match, &sent.match, sizeof(got.match));
	return true;
}

static void a_fitted_mask_is_narrower_and_goes_over_the_wire(void **state)
{
	unsigned int fitted[2] = {0};

	for (int round = 0; round < ROUNDS; round++) {
		uint8_t version = versions[round % 2];
		struct weft_flow asked = {0};
		struct weft_flow flow;
		struct weft_flow mask;

		draw_flow(&flow);
		draw_mask(weft_flow_fields(&flow), 2 + draw(8), &asked);
		draw_mask(every_field(), 200, &asked);
		mask = asked;
		if (!weft_of_mask_fit(version, &flow, &mask))
			continue;
		fitted[round % 2]++;
		for (int i = 0; i < WEFT_FLOW_WORDS; i++)
			assert_int_equal(asked.words[i] & ~mask.words[i], 0);
		assert_true(goes_over_the_wire(version, &flow, &mask));
		asked = mask;
		assert_true(weft_of_mask_fit(version, &flow, &mask));
		assert_memory_equal(&mask, &asked, sizeof(mask));
	}
	assert_true(fitted[0] > ROUNDS / 20 && fitted[1] > ROUNDS / 20);
}

static void an_unfitted_match_is_refused_or_kept_but_never_widened(void **state)
{
	unsigned int kept = 0;

	for (int round = 0; round < ROUNDS; round++) {
		struct weft_flow mask = {0};
		struct weft_flow flow;
		int extra = draw(WEFT_FIELD_COUNT);

		draw_flow(&flow);
		for (int pins = 0; pins < 2; pins++)
			weft_flow_pin(&flow, WEFT_BIT(draw(WEFT_FIELD_COUNT)), &mask);
		memset(mask.bytes + weft_fields[extra].offset, 0xff, weft_fields[extra].len);
		kept += goes_over_the_wire(versions[round % 2], &flow, &mask);
	}
	assert_in_range(kept, ROUNDS / 20, ROUNDS - ROUNDS / 20);
}

/* OpenFlow 1.0 does not look inside IPv6, RARP or SCTP. Neighbour discovery has no code but 0. */
static bool is_beyond(uint8_t version, const struct weft_flow *flow)
{
	if (version == WEFT_OF_1_0)
		return flow->eth_type == htobe16(0x86dd) || flow->eth_type == htobe16(0x8035) ||
		       flow->ip_proto == 132;
	return weft_flow_fields(flow) & WEFT_FIELD_BIT(IPV6_ND_TARGET) && flow->icmp_code;
}

static void any_packet_can_be_pinned_in_every_matchable_field(void **state)
{
	for (int round = 0; round < ROUNDS; round++) {
		uint8_t version = versions[round % 2];
		struct weft_flow mask = {0};
		struct weft_flow flow;

		draw_flow(&flow);
		if (is_beyond(version, &flow))
			continue;
		weft_flow_pin(&flow, weft_of_matchable(version), &mask);
		if (!weft_of_mask_fit(version, &flow, &mask)) {
			struct weft_match match;

			weft_match_from_flow(&match, &flow, &mask);
			fail_msg("version %u cannot fit %s", version, match_text(&match));
		}
	}
}

static void a_mask_gains_only_what_the_version_needs(void **state)
{
	static const struct {
		uint8_t version;
		enum weft_field field;
		uint8_t mask[16];
		const char *want; /* NULL if it cannot be done */
	} cases[] = {
		{1, WEFT_FIELD_IPV4_DST, {0xff, 0, 0xf0}, "eth_type=0x0800,ipv4_dst=10.1.0.0/20"},
		{4,
		 WEFT_FIELD_IPV4_DST,
		 {0xff, 0, 0xff},
		 "eth_type=0x0800,ipv4_dst=10.0.2.0/255.0.255.0"},
		{1, WEFT_FIELD_ETH_DST, {1}, "eth_dst=02:00:00:00:00:01"},
		{4, WEFT_FIELD_ETH_DST, {1}, "eth_dst=00:00:00:00:00:00/01:00:00:00:00:00"},
		{1, WEFT_FIELD_TCP_DST, {0, 1}, "eth_type=0x0800,ip_proto=6,tcp_dst=22"},
		{4, WEFT_FIELD_TCP_DST, {0, 1}, "eth_type=0x0800,ip_proto=6,tcp_dst=22"},
		{1, WEFT_FIELD_IP_ECN, {1}, NULL},
		{4, WEFT_FIELD_IP_ECN, {1}, "eth_type=0x0800,ip_ecn=0"},
		{1, WEFT_FIELD_METADATA, {1}, NULL},
		{4, WEFT_FIELD_VLAN_PCP, {1}, NULL},
		{4, WEFT_FIELD_ICMPV4_TYPE, {1}, NULL},
		{4, WEFT_FIELD_IPV6_SRC, {1}, NULL},
		{4, WEFT_FIELD_TCP_FLAGS, {1}, NULL},
		{2, WEFT_FIELD_IP_ECN, {1}, NULL},
		{2, WEFT_FIELD_TCP_DST, {0, 1}, "eth_type=0x0800,ip_proto=6,tcp_dst=22"},
		{3, WEFT_FIELD_TUNNEL_ID, {1}, NULL},
		{7, WEFT_FIELD_IN_PORT, {1}, NULL},
	};
	const struct weft_flow ssh = {.eth_type = htobe16(0x0800),
				      .eth_dst = {2, 0, 0, 0, 0, 1},
				      .ip_proto = 6,
				      .ipv4_dst = htobe32(0x0a010203),
				      .tp_dst = htobe16(22)};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		const struct weft_field_info *info = &weft_fields[cases[i].field];
		struct weft_flow mask = {0};
		struct weft_match match;

		memcpy(mask.bytes + info->offset, cases[i].mask, info->len);
		assert_int_equal(weft_of_mask_fit(cases[i].version, &ssh, &mask), !!cases[i].want);
		weft_match_from_flow(&match, &ssh, &mask);
		if (cases[i].want)
			assert_string_equal(match_text(&match), cases[i].want);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_fitted_mask_is_narrower_and_goes_over_the_wire),
		cmocka_unit_test(an_unfitted_match_is_refused_or_kept_but_never_widened),
		cmocka_unit_test(any_packet_can_be_pinned_in_every_matchable_field),
		cmocka_unit_test(a_mask_gains_only_what_the_version_needs),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
