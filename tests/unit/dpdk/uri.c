/* What follows "dpdk:" in a URI. */
#include "dpdk.h"
#include "unit.h"

static void every_field_and_option_is_read(void **state)
{
	struct weft_error err;
	struct place place;

	assert_int_equal(dpdk_parse_place("3:192.0.2.2/25:198.51.100.1:6653,vlan=42,"
					  "gateway=192.0.2.126",
					  false, &place, &err),
			 0);
	assert_int_equal(place.port_id, 3);
	assert_int_equal(place.local.ip, RTE_IPV4(192U, 0, 2, 2));
	assert_int_equal(place.local.mask, 0xffffff80);
	assert_int_equal(place.local.gateway, RTE_IPV4(192U, 0, 2, 126));
	assert_int_equal(place.local.vlan, 42);
	assert_int_equal(place.remote_ip, RTE_IPV4(198U, 51, 100, 1));
	assert_int_equal(place.tcp_port, 6653);
}

static void a_fault_is_named(void **state)
{
	static const struct {
		bool listen;
		const char *text, *says;
	} cases[] = {
		{true, "0:192.0.2.1/24", "dpdk:PORT:ADDRESS/LENGTH:TCP-PORT"},
		{false, "0:192.0.2.1/24:6653", "dpdk:PORT:ADDRESS/LENGTH:PEER:TCP-PORT"},
		{true, "eth0:192.0.2.1/24:6653", "DPDK port"},
		{true, "0:192.0.2.1:6653", "prefix length"},
		{true, "0:192.0.2.1/255.0.255.0:6653", "has a gap"},
		{true, "0:0.0.0.0/0:6653", "unicast"},
		{true, "0:192.0.2.255/24:6653", "unicast"},
		{true, "0:192.0.2.1/24:0", "TCP port"},
		{true, "0:192.0.2.1/24:6653,vlan=4095", "vlan"},
		{true, "0:192.0.2.1/24:6653,vlan", "needs '='"},
		{true, "0:192.0.2.1/24:6653,vlan=1,vlan=2", "given twice"},
		{true, "0:192.0.2.1/24:6653,mtu=9000", "mtu"},
		{true, "0:192.0.2.1/24:6653,gateway=198.51.100.1", "not on this address's subnet"},
		{false, "0:192.0.2.1/24:192.0.2.1:6653", "own address"},
		{false, "0:192.0.2.1/24:198.51.100.1:6653", "add ,gateway="},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct weft_error err;
		struct place place;

		assert_int_equal(dpdk_parse_place(cases[i].text, cases[i].listen, &place, &err),
				 -EINVAL);
		if (!strstr(err.text, cases[i].says))
			fail_msg("%s: %s", cases[i].text, err.text);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_field_and_option_is_read),
		cmocka_unit_test(a_fault_is_named),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
