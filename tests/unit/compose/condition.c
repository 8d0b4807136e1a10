/* Conditions, from their attributes to what they say of an event. */
#include <netinet/in.h>

#include "spec_text.h"
#include "weft_log.h"

#define F(name) WEFT_FIELD_BIT(name)

static struct weft_error err;
static struct weft_spec *spec;

/* NULL if it is refused. Valid until the next call. */
static const struct weft_condition *try_condition(const char *attributes)
{
	char xml[1024];

	snprintf(xml, sizeof(xml), ABC("<Branch><BranchCondition %s/></Branch>"), attributes);
	weft_spec_free(spec);
	spec = try_spec(xml, &err);
	return spec ? spec->nodes[1].condition : NULL;
}

static const struct weft_condition *condition(const char *attributes)
{
	const struct weft_condition *result = try_condition(attributes);

	if (!result)
		fail_msg("%s", err.text);
	return result;
}

/* Every packet has the same bytes in the storage that its fields share with others. */
static struct weft_flow packet(uint16_t eth_type, uint8_t ip_proto)
{
	struct weft_flow flow = {
		.in_port = htobe32(3),
		.eth_src = {2, 0, 0, 0, 0, 1},
		.eth_dst = {2, 0, 0, 0, 0, 2},
		.eth_type = htobe16(eth_type),
		.ip_proto = ip_proto,
		.ipv4_src = htobe32(0x0a000001),
		.ipv4_dst = htobe32(0x0a000102),
		.ipv6_src = {0xfe, 0x80, [15] = 1},
		.ipv6_dst = {0x20, 0x01, 0x0d, 0xb8, [15] = 2},
		.tp_src = htobe16(1000),
		.tp_dst = htobe16(80),
	};

	return flow;
}

#define TCP4 0x0800, IPPROTO_TCP
#define UDP4 0x0800, IPPROTO_UDP
#define TCP6 0x86dd, IPPROTO_TCP
#define ARP 0x0806, 0

struct verdict {
	const char *attributes;
	uint16_t eth_type;
	uint8_t ip_proto;
	enum weft_truth truth;
	uint64_t read;
	uint64_t unknown;
};

static void check(const struct verdict *cases, size_t count)
{
	for (const struct verdict *want = cases; want < cases + count; want++) {
		struct weft_flow flow = packet(want->eth_type, want->ip_proto);
		struct weft_subject subject = {WEFT_ON_PACKET_IN, 7, &flow, want->unknown};
		uint64_t read = F(METADATA);
		enum weft_truth truth =
			weft_condition_test(condition(want->attributes), &subject, &read);

		if (truth != want->truth || read != (want->read | F(METADATA)))
			fail_msg("%s on %#x/%u: truth %d, read %#llx", want->attributes,
				 want->eth_type, want->ip_proto, truth, (unsigned long long)read);
	}
}

static void each_attribute_tests_its_own_field(void **state)
{
	static const struct {
		const char *holds;
		const char *fails;
		uint16_t eth_type;
		uint8_t ip_proto;
		uint64_t field;
	} cases[] = {
		{"inPort='3'", "inPort='4'", ARP, F(IN_PORT)},
		{"ethSrc='0200.0000.0001'", "ethSrc='02:00:00:00:00:02'", ARP, F(ETH_SRC)},
		{"ethDst='02-00-00-00-00-FF/40'", "ethDst='1:0:0:0:0:0/1:0:0:0:0:0'", ARP,
		 F(ETH_DST)},
		{"ethType='arp'", "ethType='LLDP'", ARP, F(ETH_TYPE)},
		{"ethType='0x86DD'", "ethType='2048'", TCP6, F(ETH_TYPE)},
		{"ipProto='Tcp'", "ipProto='17'", TCP6, F(IP_PROTO)},
		{"ipv4Src='10.0.0.9/24'", "ipv4Src='10.0.1.0/24'", TCP4, F(IPV4_SRC)},
		{"ipv4Dst='10.9.1.9/255.0.255.0'", "ipv4Dst='10.0.0.1'", TCP4, F(IPV4_DST)},
		{"ipv6Src='FE80::/10'", "ipv6Src='fe80::2'", TCP6, F(IPV6_SRC)},
		{"ipv6Dst='2001:db8::2'", "ipv6Dst='fe80::/10'", TCP6, F(IPV6_DST)},
		{"tcpSrc='1000'", "tcpSrc='80'", TCP4, F(TCP_SRC)},
		{"tcpDst='80'", "tcpDst='1000'", TCP6, F(TCP_DST)},
		{"udpSrc='1000'", "udpSrc='80'", UDP4, F(UDP_SRC)},
		{"udpDst='80'", "udpDst='1000'", UDP4, F(UDP_DST)},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct verdict verdict = {cases[i].holds, cases[i].eth_type, cases[i].ip_proto,
					  WEFT_TRUE,	  cases[i].field,    0};

		check(&verdict, 1);
		verdict.attributes = cases[i].fails;
		verdict.truth = WEFT_FALSE;
		check(&verdict, 1);
	}
}

static void a_field_holds_just_for_the_packets_that_have_it(void **state)
{
	static const char *const attributes[] = {
		"ipv4Src='0.0.0.0/0'", "ipv4Dst='10.0.1.2'", "ipv6Dst='::/0'", "tcpSrc='1000'",
		"tcpDst='80'",	       "udpSrc='1000'",	     "udpDst='80'"};
	static const uint16_t types[] = {0x0800, 0x86dd, 0x0806, 0x8847, 0x05ff};
	static const uint8_t protos[] = {0, IPPROTO_ICMP, IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP};
	static const struct verdict cases[] = {
		{"ipv4Dst='10.0.1.2'", ARP, WEFT_FALSE, F(IPV4_DST), 0},
		{"ipProto='HOPOPT'", ARP, WEFT_FALSE, F(IP_PROTO), 0},
		{"tcpDst='80'", UDP4, WEFT_FALSE, F(TCP_DST), 0},
	};

	check(cases, WEFT_DIM(cases));
	for (size_t i = 0; i < WEFT_DIM(attributes); i++) {
		const struct weft_condition *test = condition(attributes[i]);

		for (size_t j = 0; j < WEFT_DIM(types) * WEFT_DIM(protos); j++) {
			struct weft_flow flow =
				packet(types[j % WEFT_DIM(types)], protos[j / WEFT_DIM(types)]);
			struct weft_subject subject = {.flow = &flow};
			uint64_t read = 0;

			assert_int_equal(weft_condition_test(test, &subject, &read),
					 weft_flow_fields(&flow) & test->fields ? WEFT_TRUE
										: WEFT_FALSE);
		}
	}
}

static void reading_goes_inwards_and_stops_at_the_first_false_part(void **state)
{
	static const struct verdict cases[] = {
		{"", TCP4, WEFT_TRUE, 0, 0},
		{"ethType='UNDEFINED' events='' datapaths=''", TCP4, WEFT_TRUE, 0, 0},
		{"inPort='3' events='flowMod portStatus'", TCP4, WEFT_FALSE, 0, 0},
		{"inPort='3' events='flowMod,PacketIn' datapaths='8'", TCP4, WEFT_FALSE, 0, 0},
		{"inPort='3' events='flowMod packetIn' datapaths='8 7'", TCP4, WEFT_TRUE,
		 F(IN_PORT), 0},
		{"tcpDst='80' inPort='4'", TCP4, WEFT_FALSE, F(IN_PORT), 0},
		{"tcpDst='80' ipv6Dst='::1'", TCP6, WEFT_FALSE, F(IPV6_DST), 0},
		{"tcpDst='80' ethType='IPv4'", TCP6, WEFT_FALSE, F(ETH_TYPE), 0},
		{"tcpDst='81' ipv6Dst='::/0'", TCP6, WEFT_FALSE, F(IPV6_DST) | F(TCP_DST), 0},
	};

	check(cases, WEFT_DIM(cases));
	assert_int_equal(weft_condition_test(NULL, NULL, NULL), WEFT_TRUE);
}

static void an_unknown_field_is_undecided_unless_something_is_false(void **state)
{
	static const struct verdict cases[] = {
		{"tcpDst='80'", TCP4, WEFT_UNDECIDED, 0, F(TCP_DST)},
		{"tcpDst='80' inPort='4'", ARP, WEFT_UNDECIDED, 0, UINT64_MAX},
		{"datapaths='7'", ARP, WEFT_TRUE, 0, UINT64_MAX},
		{"tcpDst='81' inPort='3'", TCP4, WEFT_FALSE, F(TCP_DST), F(IN_PORT)},
		{"tcpDst='80'", UDP4, WEFT_FALSE, F(TCP_DST), F(TCP_DST)},
		{"tcpDst='80'", ARP, WEFT_FALSE, F(TCP_DST), F(TCP_DST) | F(IP_PROTO)},
		{"ipv4Dst='10.0.1.2'", TCP4, WEFT_UNDECIDED, F(IPV4_DST), F(ETH_TYPE)},
	};

	check(cases, WEFT_DIM(cases));
}

static void each_event_name_has_its_trigger(void **state)
{
	static const struct {
		const char *attribute;
		unsigned int trigger;
	} cases[] = {
		{"events='packetIn'", WEFT_ON_PACKET_IN},
		{"events='connectionUp'", WEFT_ON_CONNECTION_UP},
		{"events='connectionDown'", WEFT_ON_CONNECTION_DOWN},
		{"events='portStatus'", WEFT_ON_PORT_STATUS},
		{"events='flowRemoved'", WEFT_ON_FLOW_REMOVED},
		{"events='errorIn'", WEFT_ON_ERROR},
		{"events='barrierIn'", WEFT_ON_BARRIER},
		{"events='flowMod'", WEFT_ON_FLOW_MOD},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_int_equal(condition(cases[i].attribute)->events, cases[i].trigger);
}

static void just_the_listed_datapaths_are_admitted(void **state)
{
	const struct weft_condition *test =
		condition("datapaths='0x10 -1 010\n00:00:00:00:00:00:00:02, 0 10 31'");
	const uint64_t listed =
		WEFT_BIT(0) | WEFT_BIT(2) | WEFT_BIT(10) | WEFT_BIT(16) | WEFT_BIT(31);

	for (uint64_t dpid = 0; dpid < 64; dpid++)
		assert_int_equal(weft_condition_admits(test, dpid), listed >> dpid & 1);
	assert_true(weft_condition_admits(test, UINT64_MAX));
	assert_true(weft_condition_admits(NULL, 5));
}

static void the_match_has_the_prerequisites_that_have_one_value(void **state)
{
	const struct weft_condition *test = condition("udpDst='53'");

	assert_int_equal(test->fields, F(UDP_DST));
	assert_int_equal(test->match.value.ip_proto, IPPROTO_UDP);
	assert_int_equal(test->match.mask.eth_type, 0);
	assert_int_equal(be16toh(condition("ipv6Src='::1'")->match.value.eth_type), 0x86dd);
	assert_int_equal(condition("ipProto='SCTP'")->match.value.ip_proto, IPPROTO_SCTP);
}

static void bad_and_contradictory_conditions_are_refused(void **state)
{
	static const char *const cases[][2] = {
		{"tcpDst='80' udpDst='53'", "udpDst contradicts tcpDst"},
		{"ipv4Src='10.0.0.1' ethType='ARP'", "ipv4Src contradicts ethType"},
		{"ipv4Src='10.0.0.1' ethType='IPv6'", "ipv4Src contradicts ethType"},
		{"ipv4Src='10.0.0.1' ipv6Dst='::1'", "ipv6Dst contradicts ipv4Src"},
		{"ipProto='TCP' ethType='LLDP'", "ipProto contradicts ethType"},
		{"udpSrc='1' ethType='ARP'", "udpSrc contradicts ethType"},
		{"tcpSrc='1' ipProto='UDP'", "tcpSrc contradicts ipProto"},
		{"ethType='0800'", "write a hexadecimal type with 0x"},
		{"ethType='LDLP'", "did you mean 'LLDP'?"},
		{"ipProto='256'", "ipProto: "},
		{"tcpDst='65536'", "tcpDst: "},
		{"tcpDst=''", "tcpDst: "},
		{"ipv4Dst='10.0.0.300'", "not an IPv4 address"},
		{"ethDst='02:00'", "not a MAC address"},
		{"events='packet_in'", "did you mean 'packetIn'?"},
		{"datapaths='1 two'", "'two' is not a datapath id"},
		{"tcpDest='80'", "did you mean 'tcpDst'?"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_null(try_condition(cases[i][0]));
		assert_contains(err.text, "f.xml:2: ");
		assert_contains(err.text, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_attribute_tests_its_own_field),
		cmocka_unit_test(a_field_holds_just_for_the_packets_that_have_it),
		cmocka_unit_test(reading_goes_inwards_and_stops_at_the_first_false_part),
		cmocka_unit_test(an_unknown_field_is_undecided_unless_something_is_false),
		cmocka_unit_test(each_event_name_has_its_trigger),
		cmocka_unit_test(just_the_listed_datapaths_are_admitted),
		cmocka_unit_test(the_match_has_the_prerequisites_that_have_one_value),
		cmocka_unit_test(bad_and_contradictory_conditions_are_refused),
	};

	weft_log_set_level(WEFT_LOG_ERROR);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
