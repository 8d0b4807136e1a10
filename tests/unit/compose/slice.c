/* Slices: what loads, what is refused, and what lies in one. */
#include "spec_text.h"
#include "weft_action.h"
#include "weft_log.h"

#define F(name) WEFT_FIELD_BIT(name)

/* Module a, with its children from line 2 on. */
#define TENANT(children) MODULES("<Module id='a' loaderIdentification='x'>\n" children "</Module>")
/* The attributes are on line 3. */
#define SLICE(attributes) ROOT(TENANT("<Slice\n" attributes "/>"))
/* The first space is on line 3, and its attributes on line 4. */
#define SPACES(list) ROOT(TENANT("<Slice>\n" list "</Slice>"))
#define SPACE(attributes) "<Space\n" attributes "/>"
#define UNTRACKED(body) \
	"<CompositionSpecification trackRules='false'>" body "</CompositionSpecification>"

static struct weft_spec *loaded[2];
static struct weft_error err;

/* The last two stay valid. */
static const struct weft_slice *slice_of(const char *xml)
{
	weft_spec_free(loaded[1]);
	loaded[1] = loaded[0];
	loaded[0] = good_spec(xml);
	return loaded[0]->modules[0].slice;
}

static int free_slices(void **state)
{
	weft_spec_free(loaded[0]);
	weft_spec_free(loaded[1]);
	return 0;
}

/* It lasts until the next call. */
static const char *matches_text(struct weft_matches matches)
{
	static char text[1024];
	char *end = text;
	char one[256];

	*text = '\0';
	for (unsigned int i = 0; i < matches.count; i++)
		end = stpcpy(stpcpy(end, i ? " " : ""),
			     weft_match_format(&matches.list[i], one, sizeof(one)));
	return text;
}

static void rules_are_tracked_unless_the_file_says_otherwise(void **state)
{
	assert_null(slice_of(ROOT(TENANT(""))));
	assert_true(loaded[0]->track_rules);
	assert_null(slice_of(UNTRACKED(TENANT(""))));
	assert_false(loaded[0]->track_rules);
	assert_true(loaded[0]->narrow_rules);
}

static void an_empty_slice_holds_everything(void **state)
{
	const struct weft_slice *slice = slice_of(SLICE(""));
	uint64_t read = 0;

	assert_true(weft_condition_admits(slice->datapaths, 77));
	assert_true(weft_slice_has_port(slice, 77));
	assert_true(weft_slice_has_header(slice, &(struct weft_flow){0}, UINT64_MAX, &read));
	assert_int_equal(read | slice->max_rules | slice->rate | slice->burst, 0);
}

static void datapaths_and_quotas_are_read(void **state)
{
	const struct weft_slice *slice = slice_of(
		SLICE("datapaths='0x10, 2 00:00:00:00:00:00:01:00' maxRules='5' messageRate='70'"));

	for (uint64_t dpid = 0; dpid < 300; dpid++)
		assert_int_equal(weft_condition_admits(slice->datapaths, dpid),
				 dpid == 2 || dpid == 16 || dpid == 256);
	assert_int_equal(slice->max_rules, 5);
	assert_int_equal(slice->rate, 70);
	assert_int_equal(slice->burst, 70);
	assert_int_equal(slice_of(SLICE("messageBurst='9' messageRate='70'"))->burst, 9);
}

static void ports_are_sorted_and_kept_once(void **state)
{
	static const char *const cases[][2] = {
		{SLICE("ports='7'"), "in_port=7"},
		{SLICE("ports='9, 2-4\n3,1-1 010'"),
		 "in_port=1 in_port=2 in_port=3 in_port=4 in_port=9 in_port=10"},
		{SLICE("ports='Local 0xfffffeff 0xa-0xb'"),
		 "in_port=10 in_port=11 in_port=4294967039 in_port=4294967294"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_string_equal(matches_text(slice_of(cases[i][0])->ports), cases[i][1]);
}

static void a_port_is_found_in_a_list_of_any_length(void **state)
{
	for (unsigned int count = 1; count <= WEFT_SLICE_MAX_PORTS;
	     count += 1 + count / 8 % 2 * 2) {
		const struct weft_slice *slice;
		char xml[256];

		snprintf(xml, sizeof(xml), SLICE("ports='3-%u'"), count + 2);
		slice = slice_of(xml);
		for (uint32_t port = 0; port < count + 5; port++)
			assert_int_equal(weft_slice_has_port(slice, port),
					 port >= 3 && port <= count + 2);
		assert_false(weft_slice_has_port(slice, WEFT_PORT_LOCAL));
	}
	assert_int_equal(slice_of(SLICE("ports='1-256 1-256'"))->ports.count, WEFT_SLICE_MAX_PORTS);
}

static void each_space_becomes_matches_with_their_prerequisites(void **state)
{
	static const char *const cases[][2] = {
		{SPACES(SPACE("")), "any"},
		{SPACES(SPACE("vlanId='10'")), "vlan_vid=0x100a"},
		{SPACES(SPACE("vlanId='0'") SPACE("vlanId='None'")),
		 "vlan_vid=0x1000 vlan_vid=0x0000"},
		{SPACES(SPACE("ipv4Src='10.1.2.3/16'")), "eth_type=0x0800,ipv4_src=10.1.0.0/16"},
		{SPACES(SPACE("arpSpa='10.1.0.0/16' arpTpa='10.1.0.1' ethType='ARP'")),
		 "eth_type=0x0806,arp_spa=10.1.0.0/16,arp_tpa=10.1.0.1"},
		{SPACES(SPACE("udpDst='53'") SPACE("arpTpa='10.0.0.1'")),
		 "eth_type=0x0800,ip_proto=17,udp_dst=53 eth_type=0x86dd,ip_proto=17,udp_dst=53 "
		 "eth_type=0x0806,arp_tpa=10.0.0.1"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_string_equal(matches_text(slice_of(cases[i][0])->spaces), cases[i][1]);
}

#define TIMES_4(text) text text text text
#define TIMES_32(text) TIMES_4(TIMES_4(text text))
#define NOT_A_PORT "' is not a port from 1 to 4294967039, a range such as 1-4, or LOCAL"
#define NOT_ARP \
	": no packet is both ARP and what else this Space asks for; give ARP a Space of its own"

static void each_error_has_its_file_line_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{"<CompositionSpecification\ntrackRules='maybe'/>", "2: trackRules: 'maybe'"},
		{UNTRACKED(TENANT("<Slice/>")),
		 "2: Slice: a slice cannot be enforced with trackRules=\"false\""},
		{ROOT(TENANT("<Slice/>\n<Slice/>")), "3: a second Slice; the first is on line 2"},
		{ROOT(TENANT("<Space/>")), "2: Space cannot stand in Module"},
		{ABC("<ModuleCall module='a'>\n<Slice/></ModuleCall>"),
		 "3: Slice cannot stand in ModuleCall"},
		{SLICE("port='1'"), "3: Slice: unknown attribute 'port'; did you mean 'ports'?"},
		{SLICE("ipv4Src='10.0.0.1'"), "3: Slice: unknown attribute 'ipv4Src'"},
		{SLICE("datapaths='one'"), "3: datapaths: 'one'"},
		{SLICE("datapaths=''"), "3: datapaths: names no datapath; leave it out"},
		{SLICE("datapaths=' , '"), "3: datapaths: names no datapath; leave it out"},
		{SLICE("ports=''"), "3: ports: names no port; leave it out"},
		{SLICE("ports='1 eth0'"), "3: ports: 'eth0" NOT_A_PORT},
		{SLICE("ports='0'"), "3: ports: '0" NOT_A_PORT},
		{SLICE("ports='0xffffff00'"), "3: ports: '0xffffff00" NOT_A_PORT},
		{SLICE("ports='-1'"), "3: ports: '-1" NOT_A_PORT},
		{SLICE("ports='1-'"), "3: ports: '1-" NOT_A_PORT},
		{SLICE("ports='1 - 4'"), "3: ports: '-" NOT_A_PORT},
		{SLICE("ports='1-2-3'"), "3: ports: '1-2-3" NOT_A_PORT},
		{SLICE("ports='"
		       "0000000000000000000000000000001x-2'"),
		 "3: ports: '0000"},
		{SLICE("ports='4-1'"), "3: ports: the range '4-1' must start at its lower port"},
		{SLICE("ports='1-256 LOCAL'"), "3: ports: more ports than the limit of 256"},
		{SLICE("ports='1-4000000000'"), "3: ports: more ports than the limit of 256"},
		{SLICE("maxRules='0'"),
		 "3: maxRules: '0' is not a whole number from 1 to 4294967295"},
		{SLICE("messageRate='1k'"),
		 "3: messageRate: '1k' is not a whole number from 1 to 1000000000"},
		{SLICE("messageBurst='5'"), "3: messageBurst: needs a messageRate"},
		{SLICE("messageRate='5' messageBurst='0'"), "3: messageBurst: '0' is not a whole"},
		{SPACES(SPACE("inPort='1'")), "4: Space: unknown attribute 'inPort'"},
		{SPACES(SPACE("vlanId='4096'")),
		 "4: vlanId: '4096' is neither one VLAN from 0 to 4095 nor 'none'"},
		{SPACES(SPACE("") SPACE("ipv4Dst='10.0.0.0/33'")), "5: ipv4Dst: '10.0.0.0/33'"},
		{SPACES(SPACE("arpTpa='10.0.0'")), "4: arpTpa: '10.0.0'"},
		{SPACES(SPACE("arpSpa='10.0.0.1' ipv4Src='10.0.0.1'")), "4: arpSpa" NOT_ARP},
		{SPACES(SPACE("arpTpa='10.0.0.1' tcpDst='80'")), "4: arpTpa" NOT_ARP},
		{SPACES(SPACE("tcpDst='1' udpDst='1'")), "3: Space: udpDst contradicts tcpDst"},
		{SPACES(TIMES_32("<Space/>") "<Space/>"),
		 "2: Slice: more spaces than the limit of 32"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		char start[sizeof(err.text)];

		assert_null(try_spec(cases[i][0], &err));
		if (strncmp(err.text, start,
			    snprintf(start, sizeof(start), "f.xml:%s", cases[i][1])) != 0)
			fail_msg("\"%s\" does not start with \"%s\"", err.text, start);
	}
	assert_int_equal(slice_of(SPACES(TIMES_32("<Space tcpDst='1'/>")))->spaces.count, 64);
}

static void a_header_is_inside_if_any_space_is_known_to_hold_it(void **state)
{
	static const struct {
		uint16_t eth_type;
		uint16_t vlan_vid;
		uint32_t source;
		uint64_t unknown;
		uint64_t read;
		bool inside;
	} cases[] = {
		{0x0800, 0, 0x0a010001, 0, F(ETH_TYPE) | F(VLAN_VID) | F(IPV4_SRC), true},
		{0x0800, 0, 0x0a020001, 0, F(ETH_TYPE) | F(VLAN_VID) | F(IPV4_SRC), false},
		{0x0800, 0, 0x0a010001, F(IPV4_SRC), F(ETH_TYPE) | F(VLAN_VID) | F(IPV4_SRC),
		 false},
		{0x0800, 0x1000, 0x0a010001, 0, F(ETH_TYPE) | F(VLAN_VID), false},
		/* ARP's sender lies where IPv4's source does. */
		{0x0806, 0, 0x0a010001, 0, F(ETH_TYPE) | F(VLAN_VID), false},
		{0x0806, 0x1007, 0, F(ETH_TYPE), F(VLAN_VID), true},
	};
	const struct weft_slice *slice =
		slice_of(SPACES(SPACE("vlanId='none' ipv4Src='10.1.0.0/16'") SPACE("vlanId='7'")));

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		const struct weft_flow flow = {.eth_type = htobe16(cases[i].eth_type),
					       .vlan_vid = htobe16(cases[i].vlan_vid),
					       .ipv4_src = htobe32(cases[i].source)};
		uint64_t read = 0;

		assert_int_equal(weft_slice_has_header(slice, &flow, cases[i].unknown, &read),
				 cases[i].inside);
		assert_int_equal(read, cases[i].read);
	}
}

static void two_slices_are_compared_by_their_ports_and_spaces(void **state)
{
	static const struct {
		const char *one;
		const char *other;
		bool same;
		bool apart;
	} cases[] = {
		{ROOT(TENANT("")), ROOT(TENANT("")), true, false},
		{ROOT(TENANT("")), SLICE("ports='1'"), false, false},
		{SLICE(""), SLICE("ports='1'"), false, false},
		{SLICE("ports='1-3'"), SLICE("ports='3 2 1' maxRules='1'"), true, false},
		{SLICE("ports='1-3'"), SLICE("ports='3-5'"), false, false},
		{SLICE("ports='1 3'"), SLICE("ports='2 LOCAL'"), false, true},
		{SPACES(SPACE("vlanId='1'")), SPACES(SPACE("vlanId='0x1'")), true, false},
		{SPACES(SPACE("vlanId='1'")), SPACES(SPACE("vlanId='2'")), false, false},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		const struct weft_slice *one = slice_of(cases[i].one);
		const struct weft_slice *other = slice_of(cases[i].other);

		assert_int_equal(weft_slice_same(one, other), cases[i].same);
		assert_int_equal(weft_slice_same(other, one), cases[i].same);
		assert_int_equal(weft_slice_apart(one, other), cases[i].apart);
		assert_int_equal(weft_slice_apart(other, one), cases[i].apart);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rules_are_tracked_unless_the_file_says_otherwise),
		cmocka_unit_test(an_empty_slice_holds_everything),
		cmocka_unit_test(datapaths_and_quotas_are_read),
		cmocka_unit_test(ports_are_sorted_and_kept_once),
		cmocka_unit_test(a_port_is_found_in_a_list_of_any_length),
		cmocka_unit_test(each_space_becomes_matches_with_their_prerequisites),
		cmocka_unit_test(each_error_has_its_file_line_and_cause),
		cmocka_unit_test(a_header_is_inside_if_any_space_is_known_to_hold_it),
		cmocka_unit_test(two_slices_are_compared_by_their_ports_and_spaces),
	};

	weft_log_set_level(WEFT_LOG_ERROR);
	return cmocka_run_group_tests(tests, NULL, free_slices);
}
