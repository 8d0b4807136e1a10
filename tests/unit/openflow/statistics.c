/* Requests for flow statistics, and the replies that Weft writes or edits. */
#include <errno.h>
#include <stdlib.h>

#include "hex.h"

#define HEADER "00000000 00000000"
#define IN_PORT_7_1_0 "003820fe 00070000" ZEROS_8 ZEROS_8 ZEROS_8 ZEROS_8
#define IN_PORT_7_1_3 "0001000c 80000004 00000007 00000000"
#define FILTER_1_3 "02 000000 fffffffd 00000003 00000000 0000000000000011 00000000000000ff"
#define COUNTS "0000000000000011 0000000000000005 0000000000000006"

static struct weft_of_scratch scratch;
static uint8_t out[1024];

/* What follows the header. It lasts until the next message is made. */
static struct weft_of_bytes body_of(const char *hex)
{
	const uint8_t *msg = message(hex);

	return (struct weft_of_bytes){msg + WEFT_OF_HEADER_LEN,
				      weft_of_len(msg) - WEFT_OF_HEADER_LEN};
}

static void a_request_reads_as_the_delete_of_the_same_rules(void **state)
{
	static const struct {
		uint8_t version;
		const char *body;
		const char *delete;
	} cases[] = {
		{WEFT_OF_1_0, HEADER IN_PORT_7_1_0 "ff 00 ffff",
		 "040e0040 00000000" ZEROS_8 ZEROS_8
		 "ff 03 0000 0000 0000 ffffffff ffffffff ffffffff 00000000" IN_PORT_7_1_3},
		{WEFT_OF_1_0, HEADER MATCH_ANY_1_0 "02 00 0009",
		 "040e0038 00000000" ZEROS_8 ZEROS_8
		 "02 03 0000 0000 0000 ffffffff 00000009 ffffffff 00000000 00010004 00000000"},
		{WEFT_OF_1_3, HEADER FILTER_1_3 "0001000c 00010004 00000009 00000000",
		 "040e0040 00000000 0000000000000011 00000000000000ff 02 03 0000 0000 0000 ffffffff"
		 "fffffffd 00000003 00000000 0001000c 00010004 00000009 00000000"},
	};
	struct weft_of_flow_mod filter;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		memset(&filter, 0xaa, sizeof(filter));
		assert_int_equal(weft_of_flow_request_decode(cases[i].version,
							     body_of(cases[i].body), &filter,
							     &scratch),
				 WEFT_OF_OK);
		assert_wrote(out, weft_of_flow_mod_encode(out, sizeof(out), 4, 0, &filter),
			     cases[i].delete);
	}
}

static void a_malformed_request_gets_the_error_for_its_fault(void **state)
{
	static const struct {
		const char *body;
		uint8_t version;
		enum weft_of_error error;
	} cases[] = {
		{HEADER, WEFT_OF_1_0, WEFT_OF_E_BAD_LEN},
		{HEADER MATCH_ANY_1_0 "ff 00 ff", WEFT_OF_1_0, WEFT_OF_E_BAD_LEN},
		{HEADER MATCH_ANY_1_0 "ff 00 ffff 00", WEFT_OF_1_0, WEFT_OF_E_BAD_LEN},
		{HEADER FILTER_1_3 "00010004", WEFT_OF_1_3, WEFT_OF_E_BAD_LEN},
		{HEADER FILTER_1_3 "00000004 00000000", WEFT_OF_1_3, WEFT_OF_E_MATCH_TYPE},
		{HEADER FILTER_1_3 "0001000c 80000004", WEFT_OF_1_3, WEFT_OF_E_MATCH_LEN},
		{HEADER FILTER_1_3 "0001000c 80001804 0a000001 00000000", WEFT_OF_1_3,
		 WEFT_OF_E_MATCH_PREREQUISITE},
		{HEADER FILTER_1_3 IN_PORT_7_1_3, 7, WEFT_OF_E_BAD_VERSION},
	};
	struct weft_of_flow_mod filter;

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_int_equal(weft_of_flow_request_decode(cases[i].version,
							     body_of(cases[i].body), &filter,
							     &scratch),
				 cases[i].error);
}

static void our_request_reaches_every_table_that_may_hold_our_rules(void **state)
{
	assert_wrote(out, weft_of_flow_request_encode(out, 56, 1, 5),
		     "01100038 00000005 0001 0000" MATCH_ANY_1_0 "ff 00 ffff");
	assert_wrote(
		out, weft_of_flow_request_encode(out, 56, 4, 5),
		"04120038 00000005 0001 0000 00000000 00 000000 ffffffff ffffffff 00000000" ZEROS_8
			ZEROS_8 "00010004 00000000");
	assert_int_equal(weft_of_flow_request_encode(out, 55, 1, 5), -ENOSPC);
	assert_int_equal(weft_of_flow_request_encode(out, 55, 4, 5), -ENOSPC);
	assert_int_equal(weft_of_flow_request_encode(out, sizeof(out), 7, 5), -ENOTSUP);
}

static struct weft_of_flow_stats some_stats(void)
{
	static const struct weft_action pop = {.type = WEFT_ACTION_POP_VLAN};

	return (struct weft_of_flow_stats){
		.rule = {.match = {.value.in_port = htobe32(7), .mask.in_port = UINT32_MAX},
			 .instructions.apply = {&pop, 1},
			 .cookie = 0x11,
			 .idle_timeout = 10,
			 .hard_timeout = 20,
			 .priority = 100,
			 .flags = WEFT_OF_SEND_FLOW_REM | WEFT_OF_EMERGENCY,
			 .table_id = 2},
		.packets = 5,
		.bytes = 6,
		.duration_sec = 3,
		.duration_nsec = 4};
}

static void a_record_is_written_whole_or_not_at_all(void **state)
{
	static const struct {
		uint8_t version;
		int len;
		const char *hex;
	} cases[] = {
		{WEFT_OF_1_0, 96,
		 "0060 0200" IN_PORT_7_1_0 "00000003 00000004 0064 000a 0014 000000000000" COUNTS
		 "00030008 00000000"},
		{WEFT_OF_1_3, 80,
		 "0050 0200 00000003 00000004 0064 000a 0014 0001 00000000" COUNTS IN_PORT_7_1_3
		 "00040010 00000000 00120008 00000000"},
	};
	const struct weft_of_flow_stats stats = some_stats();

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		for (int size = 1; size <= cases[i].len; size++) {
			uint8_t *room = memset(malloc(size), 0xaa, size);
			int len = weft_of_flow_stats_encode(room, size, cases[i].version, &stats);

			if (size < cases[i].len)
				assert_int_equal(len, -ENOSPC);
			else
				assert_wrote(room, len, cases[i].hex);
			free(room);
		}
	}
}

static void a_record_never_loses_a_field_or_an_instruction(void **state)
{
	static const struct weft_of_flow_stats not_1_0[] = {
		{.rule.match.mask.metadata = 1},
		{.rule.opaque_fields = {out, 8}},
		{.rule.instructions.has = WEFT_OF_HAS_GOTO},
	};

	for (size_t i = 0; i < WEFT_DIM(not_1_0); i++)
		assert_int_equal(weft_of_flow_stats_encode(out, sizeof(out), 1, &not_1_0[i]),
				 -ENOTSUP);
	assert_int_equal(weft_of_flow_stats_encode(out, sizeof(out), 7, &not_1_0[0]), -ENOTSUP);
}

static void an_aggregate_has_its_sums_and_clear_padding(void **state)
{
	memset(out, 0xaa, sizeof(out));
	assert_wrote(out,
		     (int)weft_of_aggregate_encode(out, WEFT_OF_1_3, 0x100000005, 0x200000006, 7),
		     "0000000100000005 0000000200000006 00000007 00000000");
}

#define LOOKUPS "0000000000000008 0000000000000009"
#define TABLE_1_0(id, rules, lookups)                        \
	id "000000 6100000000000000" ZEROS_8 ZEROS_8 ZEROS_8 \
	   "003fffff 000f4240 000000" rules lookups
#define TABLE_1_3(id, rules, lookups) id "000000 000000" rules lookups
#define TABLES_1_0(first, second, lookups)                            \
	"0111008c 00000000 0003 0000" TABLE_1_0("00", first, lookups) \
		TABLE_1_0("02", second, lookups)
/* It ends in a piece of a record. */
#define TABLES_1_3(first, second, lookups)                                     \
	"04130048 00000000 0003 0000 00000000" TABLE_1_3("00", first, lookups) \
		TABLE_1_3("02", second, lookups) "03000000 00000077"

static uint32_t base_plus_table(void *base, uint8_t table)
{
	return *(uint32_t *)base + table;
}

static void table_statistics_get_new_counts(void **state)
{
	static const char *const cases[][3] = {
		{TABLES_1_0("77", "77", LOOKUPS), TABLES_1_0("10", "12", LOOKUPS),
		 TABLES_1_0("10", "12", ZEROS_8 ZEROS_8)},
		{TABLES_1_3("77", "77", LOOKUPS), TABLES_1_3("10", "12", LOOKUPS),
		 TABLES_1_3("10", "12", ZEROS_8 ZEROS_8)},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		for (int hide = 0; hide <= 1; hide++) {
			uint8_t *msg = message(cases[i][0]);

			weft_of_table_stats_edit(msg, base_plus_table, &(uint32_t){0x10}, hide);
			assert_wrote(msg, weft_of_len(msg), cases[i][1 + hide]);
		}
	}
}

#define REG(number, value) 0, 1, 2 * (number), 4, 0, 0, 0, (value)
#define FIELDS(...) \
	((struct weft_of_bytes){(uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})})

static void fields_are_included_only_whole_and_in_any_order(void **state)
{
	const struct weft_of_bytes both = FIELDS(REG(0, 1), REG(1, 2));
	const struct weft_of_bytes none = {0};

	assert_true(weft_of_fields_include(none, none));
	assert_true(weft_of_fields_include(both, none));
	assert_true(weft_of_fields_include(both, FIELDS(REG(1, 2), REG(0, 1))));
	assert_false(weft_of_fields_include(none, both));
	assert_false(weft_of_fields_include(both, FIELDS(REG(0, 1), REG(1, 3))));
	assert_false(weft_of_fields_include(both, FIELDS(0, 1, 0, 4, 0)));
	assert_false(weft_of_fields_include(FIELDS(0, 1, 0, 4, 0), FIELDS(REG(0, 1))));
	/* The bytes of a field, as another's value. */
	assert_false(weft_of_fields_include(FIELDS(0, 1, 32, 8, REG(0, 1)), FIELDS(REG(0, 1))));
}

static void metadata_is_written_as_a_basic_field(void **state)
{
	weft_of_metadata_field_encode(out, 0x0102030405060708);
	assert_wrote(out, WEFT_OF_METADATA_FIELD_LEN, "80000408 0102030405060708");
}

static void errors_about_tables_have_each_versions_type_and_code(void **state)
{
	static const struct {
		enum weft_of_error error;
		const char *in_1_0;
		const char *in_1_3;
	} cases[] = {
		{WEFT_OF_E_OVERLAP, "0003 0001", "0005 0003"},
		{WEFT_OF_E_BAD_TABLE, "0003 0005", "0005 0002"},
		{WEFT_OF_E_BAD_GOTO, "0003 0005", "0003 0002"},
	};
	const uint8_t *culprit = message(HEADER);

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_int_equal(weft_of_error_encode(out, 20, 1, cases[i].error, culprit, 8), 20);
		assert_wrote(out + 8, 4, cases[i].in_1_0);
		assert_int_equal(weft_of_error_encode(out, 20, 4, cases[i].error, culprit, 8), 20);
		assert_wrote(out + 8, 4, cases[i].in_1_3);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_request_reads_as_the_delete_of_the_same_rules),
		cmocka_unit_test(a_malformed_request_gets_the_error_for_its_fault),
		cmocka_unit_test(our_request_reaches_every_table_that_may_hold_our_rules),
		cmocka_unit_test(a_record_is_written_whole_or_not_at_all),
		cmocka_unit_test(a_record_never_loses_a_field_or_an_instruction),
		cmocka_unit_test(an_aggregate_has_its_sums_and_clear_padding),
		cmocka_unit_test(table_statistics_get_new_counts),
		cmocka_unit_test(fields_are_included_only_whole_and_in_any_order),
		cmocka_unit_test(metadata_is_written_as_a_basic_field),
		cmocka_unit_test(errors_about_tables_have_each_versions_type_and_code),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
