/* Values as people write them. */
#include <errno.h>

#include "unit_text.h"
#include "weft_text.h"

static struct weft_error err;

static void numbers_are_decimal_or_hex_and_never_octal(void **state)
{
	static const struct {
		const char *text;
		uint64_t value;
	} cases[] = {{"0", 0},	{"010", 10},  {" 42\r\n", 42},
		     {"+7", 7}, {"0X1f", 31}, {"18446744073709551615", UINT64_MAX}};
	uint64_t value;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_int_equal(weft_text_uint(cases[i].text, 0, UINT64_MAX, &value, &err), 0);
		assert_int_equal(value, cases[i].value);
	}
}

static void a_bad_number_is_refused_and_leaves_the_result_alone(void **state)
{
	static const char *const bad[] = {"",
					  " ",
					  "-1",
					  "0x",
					  "1f",
					  "1 2",
					  "1.0",
					  "1,000",
					  "0x-1",
					  "18446744073709551616",
					  "0x10000000000000000"};
	uint64_t value = 99;

	for (size_t i = 0; i < WEFT_DIM(bad); i++)
		assert_int_equal(weft_text_uint(bad[i], 0, UINT64_MAX, &value, &err), -EINVAL);
	assert_int_equal(weft_text_uint("4", 5, 9, &value, &err), -EINVAL);
	assert_int_equal(weft_text_uint("10", 5, 9, &value, &err), -EINVAL);
	assert_string_equal(err.text, "'10' is not a whole number from 5 to 9");
	assert_int_equal(value, 99);
}

static void datapath_ids_take_every_form(void **state)
{
	static const char *const forms[] = {"298",
					    "0x12a",
					    "0x000000000000012A",
					    "0:0:0:0:0:0:1:2a",
					    " 00:00:00:00:00:00:01:2A ",
					    "00-00-00-00-00-00-01-2a"};
	uint64_t dpid;

	for (size_t i = 0; i < WEFT_DIM(forms); i++) {
		dpid = 0;
		assert_int_equal(weft_text_dpid(forms[i], &dpid, &err), 0);
		assert_int_equal(dpid, 298);
	}
	assert_int_equal(weft_text_dpid("00:00:00:00:01:2a", &dpid, &err), -EINVAL);
	assert_int_equal(weft_text_dpid("0:0:0:0:0:0:0:100", &dpid, &err), -EINVAL);
}

static void a_datapath_id_that_may_be_hex_or_decimal_is_not_guessed(void **state)
{
	uint64_t dpid;

	assert_int_equal(weft_text_dpid("0000000000000010", &dpid, &err), -EINVAL);
	assert_contains(err.text, "write 0x0000000000000010");
	assert_int_equal(weft_text_dpid("0000000000000009", &dpid, &err), 0);
	assert_int_equal(dpid, 9);
}

static void mac_addresses_take_every_form(void **state)
{
	static const char *const forms[] = {"02:00:5e:10:0a:ff", "02-00-5E-10-0A-FF",
					    "0200.5e10.0AFF",	 "2:0:5e:10:a:ff",
					    "02005e100aff",	 "\t02:00:5E:10:0a:ff "};

	for (size_t i = 0; i < WEFT_DIM(forms); i++) {
		uint8_t mac[6] = {0};

		assert_int_equal(weft_text_mac(forms[i], mac, NULL, &err), 0);
		assert_memory_equal(mac, "\x02\x00\x5e\x10\x0a\xff", 6);
	}
}

static void addresses_take_a_prefix_or_a_mask_and_keep_their_host_bits(void **state)
{
	uint8_t address[16];
	uint8_t mask[16];
	uint32_t ip;
	uint32_t ip_mask;

	assert_int_equal(weft_text_ipv4("10.1.2.3/20", &ip, &ip_mask, &err), 0);
	assert_int_equal(be32toh(ip), 0x0a010203);
	assert_int_equal(be32toh(ip_mask), 0xfffff000);
	assert_int_equal(weft_text_ipv4("10.1.2.3 / 255.0.255.0", &ip, &ip_mask, &err), 0);
	assert_int_equal(be32toh(ip_mask), 0xff00ff00);
	assert_int_equal(weft_text_ipv4("10.1.2.3/0", &ip, &ip_mask, &err), 0);
	assert_int_equal(ip_mask, 0);
	assert_int_equal(weft_text_ipv4("10.1.2.3", &ip, &ip_mask, &err), 0);
	assert_int_equal(ip_mask, UINT32_MAX);

	assert_int_equal(weft_text_mac("01:00:00:00:00:00/0100.0000.0000", address, mask, &err), 0);
	assert_memory_equal(mask, "\1\0\0\0\0\0", 6);
	assert_int_equal(weft_text_ipv6("2001:DB8::1/65", address, mask, &err), 0);
	assert_int_equal(weft_load64(address), 0x20010db800000000);
	assert_int_equal(weft_load64(address + 8), 1);
	assert_int_equal(weft_load64(mask), UINT64_MAX);
	assert_int_equal(weft_load64(mask + 8), WEFT_BIT(63));
}

static void bad_addresses_are_refused(void **state)
{
	static const char *const ipv4[] = {
		"",	     "10.0.0",	    "10.0.0.256",    "010.0.0.1",
		"10.0.0.1/", "10.0.0.1/33", "10.0.0.1/0x10", "10.0.0.1/8/8",
		"::1"};
	static const char *const macs[] = {"02:00:5e:10:0a",	"02:00:5e:10:0a:ff:00",
					   "02:00-5e:10:0a:ff", "02:00:5e:10:0a:fg",
					   "200.5e10.aff",	"2:0:0:0:0:1/49"};
	uint8_t address[16];
	uint8_t mask[16];
	uint32_t ip[2];

	for (size_t i = 0; i < WEFT_DIM(ipv4); i++)
		assert_int_equal(weft_text_ipv4(ipv4[i], &ip[0], &ip[1], &err), -EINVAL);
	for (size_t i = 0; i < WEFT_DIM(macs); i++)
		assert_int_equal(weft_text_mac(macs[i], address, mask, &err), -EINVAL);
	assert_int_equal(weft_text_ipv6("::1/129", address, mask, &err), -EINVAL);
	assert_int_equal(weft_text_ipv4("10.0.0.1/8", &ip[0], NULL, &err), -EINVAL);
	assert_contains(err.text, "no prefix or mask here");
}

static const char *const names[] = {"tcpSrc", "tcpDst", "deadline_ms", "id", NULL};

static void the_nearest_name_is_offered_only_when_it_is_near(void **state)
{
	char overlong[1000] = "";

	assert_string_equal(weft_text_nearest("tcpDts", names), "tcpDst");
	assert_string_equal(weft_text_nearest("TCP_SRC", names), "tcpSrc");
	assert_string_equal(weft_text_nearest("deadl", names), "deadline_ms");
	assert_null(weft_text_nearest("colour", names));
	assert_null(weft_text_nearest("", names));
	memset(overlong, 'a', sizeof(overlong) - 1);
	assert_null(weft_text_nearest(overlong, names));
}

static void a_choice_ignores_case_and_its_error_shows_the_way_out(void **state)
{
	bool value = false;

	assert_int_equal(weft_text_choice(" TCPDST ", names, "field", &err), 1);
	assert_int_equal(weft_text_choice("tcpDest", names, "field", &err), -EINVAL);
	assert_string_equal(err.text, "unknown field 'tcpDest'; did you mean 'tcpDst'?");
	assert_int_equal(weft_text_choice("colour", names, "field", &err), -EINVAL);
	assert_contains(err.text, "one of: tcpSrc, tcpDst, deadline_ms, id");
	assert_int_equal(weft_text_bool("True", &value, &err), 0);
	assert_true(value);
	assert_int_equal(weft_text_bool("0", &value, &err), 0);
	assert_false(value);
	assert_int_equal(weft_text_bool("maybe", &value, &err), -EINVAL);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(numbers_are_decimal_or_hex_and_never_octal),
		cmocka_unit_test(a_bad_number_is_refused_and_leaves_the_result_alone),
		cmocka_unit_test(datapath_ids_take_every_form),
		cmocka_unit_test(a_datapath_id_that_may_be_hex_or_decimal_is_not_guessed),
		cmocka_unit_test(mac_addresses_take_every_form),
		cmocka_unit_test(addresses_take_a_prefix_or_a_mask_and_keep_their_host_bits),
		cmocka_unit_test(bad_addresses_are_refused),
		cmocka_unit_test(the_nearest_name_is_offered_only_when_it_is_near),
		cmocka_unit_test(a_choice_ignores_case_and_its_error_shows_the_way_out),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
