/* The header, HELLO, features and errors. */
#include <errno.h>

#include "hex.h"

#define ONLY_1_0 (1U << WEFT_OF_1_0)
#define ONLY_1_3 (1U << WEFT_OF_1_3)

#define USUAL (1U << WEFT_OF_1_0 | 1U << WEFT_OF_1_3)

static uint8_t out[2 * WEFT_OF_MAX_LEN];

static void each_version_numbers_its_own_types(void **state)
{
	static const struct {
		uint8_t header[2];
		enum weft_of_role role;
		const char *name;
	} cases[] = {
		{{1, 15}, WEFT_OF_COMMAND, "PORT_MOD"},
		{{1, 16}, WEFT_OF_REQUEST, "MULTIPART_REQUEST"},
		{{1, 19}, WEFT_OF_REPLY, "BARRIER_REPLY"},
		{{1, 21}, WEFT_OF_REPLY, "QUEUE_GET_CONFIG_REPLY"},
		{{1, 22}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{1, 255}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{2, 15}, WEFT_OF_COMMAND, "GROUP_MOD"},
		{{2, 24}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{3, 24}, WEFT_OF_REQUEST, "ROLE_REQUEST"},
		{{4, 10}, WEFT_OF_ASYNC, "PACKET_IN"},
		{{4, 30}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{5, 22}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{6, 35}, WEFT_OF_ASYNC, "CONTROLLER_STATUS"},
		{{0, 20}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
		{{7, 20}, WEFT_OF_SYMMETRIC, "UNKNOWN"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_string_equal(weft_of_type_name(weft_of_type(cases[i].header)),
				    cases[i].name);
		assert_int_equal(weft_of_role(weft_of_type(cases[i].header)), cases[i].role);
	}
	assert_wrote(out, weft_of_encode(out, 8, 1, WEFT_OF_BARRIER_REQUEST, 7, NULL, 0),
		     "01120008 00000007");
	assert_wrote(out, weft_of_encode(out, 8, 4, WEFT_OF_BARRIER_REQUEST, 7, NULL, 0),
		     "04140008 00000007");
	assert_int_equal(weft_of_encode(out, 8, 1, WEFT_OF_GROUP_MOD, 7, NULL, 0), -ENOTSUP);
}

static void versions_have_names(void **state)
{
	assert_string_equal(weft_of_version_name(WEFT_OF_1_3), "1.3");
	assert_string_equal(weft_of_version_name(0), "unknown");
	assert_string_equal(weft_of_version_name(7), "unknown");
	assert_int_equal(weft_of_version_parse("1.5"), 6);
	assert_int_equal(weft_of_version_parse("1.30"), -EINVAL);
}

static void a_length_must_suit_the_type_and_version(void **state)
{
	static const struct {
		uint8_t header[4];
		bool good;
	} cases[] = {
		{{1, 14, 0, 71}, false}, {{1, 14, 0, 72}, true}, {{4, 14, 0, 55}, false},
		{{4, 14, 0, 56}, true},	 {{1, 18, 0, 8}, true},	 {{1, 18, 0, 9}, false},
		{{4, 18, 0, 8}, false},	 {{4, 20, 1, 8}, false}, {{4, 2, 255, 255}, true},
		{{4, 99, 0, 8}, true},	 {{9, 0, 0, 8}, true},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_int_equal(weft_of_check_len(cases[i].header),
				 cases[i].good ? WEFT_OF_OK : WEFT_OF_E_BAD_LEN);
}

static void no_message_is_longer_than_its_length_field_can_say(void **state)
{
	static const uint8_t body[WEFT_OF_MAX_LEN];

	assert_int_equal(weft_of_encode(out, sizeof(out), 4, WEFT_OF_ECHO_REPLY, 0, body, 65527),
			 65535);
	assert_int_equal(weft_of_encode(out, sizeof(out), 4, WEFT_OF_ECHO_REPLY, 0, body, 65528),
			 -ENOSPC);
	assert_int_equal(weft_of_encode(out, 7, 4, WEFT_OF_ECHO_REPLY, 0, NULL, 0), -ENOSPC);
}

static void a_hello_has_a_bitmap_from_1_3_on(void **state)
{
	assert_wrote(out, weft_of_hello_encode(out, 16, USUAL, 3),
		     "04000010 00000003 00010008 00000012");
	assert_wrote(out, weft_of_hello_encode(out, 16, ONLY_1_0, 3), "01000008 00000003");
	assert_int_equal(weft_of_hello_encode(out, 16, 0, 3), -ENOTSUP);
}

static void hellos_settle_on_the_version_that_the_specification_names(void **state)
{
	static const struct {
		const char *hello;
		uint32_t ours;
		uint8_t want;
	} cases[] = {
		{"04000000 00000000 00010008 00000012", USUAL, 4},
		{"06000000 00000000 00010008 00000042", USUAL, 1},
		{"06000000 00000000 00010008 00000060", USUAL, 0},
		{"06000000 00000000", USUAL, 4},
		{"ff000000 00000000", USUAL, 4},
		{"03000000 00000000", USUAL, 0},
		{"00000000 00000000", USUAL, 0},
		{"01000000 00000000", USUAL, 1},
		{"01000000 00000000", ONLY_1_3, 0},
		/* We sent no bitmap, so the peer's does not count. */
		{"04000000 00000000 00010008 00000010", ONLY_1_0, 1},
		/* An unknown element is skipped, with its padding; so are versions past 31. */
		{"06000000 00000000 00090005 ff000000 0001000c 00000002 ffffffff", USUAL, 1},
		/* A broken element is no bitmap. */
		{"04000000 00000000 00010010 00000002", USUAL, 4},
		{"04000000 00000000 00010000 00000002", USUAL, 4},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		if (weft_of_hello_negotiate(message(cases[i].hello), cases[i].ours) !=
		    cases[i].want)
			fail_msg("%s should give %u", cases[i].hello, cases[i].want);
	}
}

static void features_name_the_switch(void **state)
{
	uint8_t *msg =
		message("04060000 00000000 0102030405060708 00000100 fe 02 0000 0000004f 00000000");
	struct weft_of_features features;

	assert_int_equal(weft_of_features_decode(msg, &features), WEFT_OF_OK);
	assert_int_equal(features.dpid, 0x0102030405060708);
	assert_int_equal(features.buffers, 256);
	assert_int_equal(features.tables, 254);
	assert_int_equal(features.auxiliary_id, 2);
	assert_int_equal(features.capabilities, 0x4f);
	msg[0] = WEFT_OF_1_0;
	assert_int_equal(weft_of_features_decode(msg, &features), WEFT_OF_OK);
	assert_int_equal(features.auxiliary_id, 0);
}

static void an_error_has_its_versions_code_and_quotes_the_culprit(void **state)
{
	const uint8_t *culprit = flow_mod(1, MATCH_ANY_1_0, "");
	const uint8_t header[] = {1, 14, 0, 8, 0, 0, 0, 9};

	assert_wrote(out, weft_of_error_encode(out, 20, 1, WEFT_OF_E_TABLE_FULL, header, 8),
		     "01010014 00000009 0003 0000 010e0008 00000009");
	assert_wrote(out, weft_of_error_encode(out, 20, 4, WEFT_OF_E_TABLE_FULL, header, 8),
		     "04010014 00000009 0005 0001 010e0008 00000009");
	assert_int_equal(weft_of_error_encode(out, 19, 4, WEFT_OF_E_BUSY, header, 8), -ENOSPC);
	assert_int_equal(weft_of_error_encode(out, 100, 1, WEFT_OF_E_BUSY, culprit, 72),
			 WEFT_OF_ERROR_MAX_LEN);
	assert_memory_equal(out + 12, culprit, 64);
	assert_wrote(out, weft_of_hello_failed_encode(out, 100, 4, 5, "no"),
		     "0401000e 00000005 0000 0000 6e6f");
}

static void an_experimenters_error_names_the_experimenter(void **state)
{
	struct weft_of_error_msg error;

	assert_int_equal(
		weft_of_error_decode(message("04010000 00000000 ffff 0007 00002320 aa"), &error),
		WEFT_OF_OK);
	assert_int_equal(error.code, 7);
	assert_int_equal(error.experimenter, 0x2320);
	assert_wrote(error.data, error.len, "aa");
	assert_int_equal(weft_of_error_decode(message("04010000 00000000 ffff 0007"), &error),
			 WEFT_OF_E_BAD_LEN);
}

static void a_new_xid_reaches_the_quoted_message(void **state)
{
	static const char *const cases[][2] = {
		{"04010014 00000009 00010001 040e0008 00000009",
		 "04010014 00000005 00010001 040e0008 00000005"},
		{"04010014 00000009 00010001 040e0008 00000008",
		 "04010014 00000005 00010001 040e0008 00000008"},
		{"04010013 00000009 00010001 040e0008 000000",
		 "04010013 00000005 00010001 040e0008 000000"},
		{"04010018 00000009 ffff0001 00002320 040e0008 00000009",
		 "04010018 00000005 ffff0001 00002320 040e0008 00000005"},
		{"0101001c 00000009 b0c20000 00002320 00010100 010e0008 00000009",
		 "0101001c 00000005 b0c20000 00002320 00010100 010e0008 00000005"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		uint8_t *msg = message(cases[i][0]);

		weft_of_error_set_xid(msg, 5);
		assert_wrote(msg, weft_of_len(msg), cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_version_numbers_its_own_types),
		cmocka_unit_test(versions_have_names),
		cmocka_unit_test(a_length_must_suit_the_type_and_version),
		cmocka_unit_test(no_message_is_longer_than_its_length_field_can_say),
		cmocka_unit_test(a_hello_has_a_bitmap_from_1_3_on),
		cmocka_unit_test(hellos_settle_on_the_version_that_the_specification_names),
		cmocka_unit_test(features_name_the_switch),
		cmocka_unit_test(an_error_has_its_versions_code_and_quotes_the_culprit),
		cmocka_unit_test(an_experimenters_error_names_the_experimenter),
		cmocka_unit_test(a_new_xid_reaches_the_quoted_message),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
