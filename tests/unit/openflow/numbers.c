/* The numbers of ports, groups and meters in commands, requests and lists. */
#include <stdlib.h>

#include "hex.h"
#include "recode.h"

#define ZEROS_24 ZEROS_8 ZEROS_8 ZEROS_8
#define ZEROS_48 ZEROS_24 ZEROS_24
#define ZEROS_96 ZEROS_48 ZEROS_48

#define HEAD(version_and_type) version_and_type "0000 00000007"
#define ASK_1_0(kind) HEAD("0110") kind "0000"
#define LIST_1_0(kind) HEAD("0111") kind "0001"
#define ASK_1_3(kind) HEAD("0412") kind "0000 00000000"
#define LIST_1_3(kind) HEAD("0413") kind "0001 00000000"

/* Each takes the low 16 bits of its numbers. */
#define PORT_1_0(port) port "020000000001" ZEROS_24 ZEROS_8 ZEROS_8
#define PORT_1_3(port) "0000" port "00000000 020000000001 0000" ZEROS_48
#define PORT_STATS_1_0(port) port "000000000000" ZEROS_96
#define PORT_STATS_1_3(port) "0000" port "00000000" ZEROS_96 ZEROS_8
#define QUEUE_STATS_1_0(port) port "0000 00000009" ZEROS_24
#define QUEUE_STATS_1_3(port) "0000" port "00000009" ZEROS_24 ZEROS_8
#define GROUP_STATS(group) "0038 0000 0000" group ZEROS_48
#define METER_STATS(meter) "0000" meter "0038 0000" ZEROS_48
#define METER_CONFIG(meter) "0018 0001 0000" meter "00010010 00000009" ZEROS_8
#define TO_PORT_9 "00000010 00000009" ZEROS_8
#define BUCKET(port, watched, group) \
	"0028 0000 0000" port "0000" watched "00000000" TO_PORT_9 "00160008 0000" group
#define WATCH_NONE "0000 ffffffff ffffffff 00000000"
#define GROUP_DESC(group, next) "003000000000" group "0028" WATCH_NONE TO_PORT_9 "001600080000" next
#define GROUP_MOD(group) HEAD("040f") "0000 0300 0000" group

static struct weft_of_scratch scratch;

/* Rejects 9 and keeps reserved numbers. The rest gain 0x100, 0x200 or 0x300, by their kind. */
static bool renumber(void *arg, enum weft_of_thing thing, uint32_t *number)
{
	if (*number == 9)
		return false;
	if (*number < WEFT_OF_METER_MAX)
		*number += 0x100 * (thing + 1);
	return true;
}

static void assert_edited(const char *before, const char *after)
{
	const uint8_t *msg = message(after);
	uint8_t *expected = framed_copy(msg, weft_of_len(msg));
	uint8_t *edited = message(before);

	assert_int_equal(weft_of_check_len(edited), WEFT_OF_OK);
	assert_int_equal(weft_of_numbers_edit(edited, renumber, NULL), WEFT_OF_OK);
	if (weft_of_len(edited) != weft_of_len(expected) ||
	    memcmp(edited, expected, weft_of_len(expected)) != 0)
		fail_msg("%s does not become %s", before, after);
	free(expected);
}

#define AROUND(head, before, after, tail)         \
	{                                         \
		head before tail, head after tail \
	}

static void commands_and_requests_have_their_numbers_changed(void **state)
{
	static const char *const cases[][2] = {
		AROUND(HEAD("010f"), "0001", "0101", "020000000001" ZEROS_8 ZEROS_8),
		AROUND(HEAD("010f"), "fffe", "fffe", "020000000001" ZEROS_8 ZEROS_8),
		AROUND(HEAD("0410"), "00000001", "00000101", "00000000" ZEROS_24),
		AROUND(HEAD("0114"), "0001", "0101", "0000"),
		AROUND(HEAD("0115"), "0001", "0101", "000000000000"),
		AROUND(HEAD("0416"), "00000001", "00000101", "00000000"),
		AROUND(HEAD("0417"), "00000001", "00000101", "00000000"),
		AROUND(HEAD("041d") "0000 0001", "00000001", "00000301",
		       "00010010 00000009" ZEROS_8),
		AROUND(ASK_1_0("0004"), "0001", "0101", "000000000000"),
		AROUND(ASK_1_0("0004"), "ffff", "ffff", "000000000000"),
		AROUND(ASK_1_0("0005"), "0001", "0101", "0000 00000009"),
		AROUND(ASK_1_3("0004"), "00000001", "00000101", "00000000"),
		AROUND(ASK_1_3("0005"), "00000001", "00000101", "00000009"),
		AROUND(ASK_1_3("0006"), "00000001", "00000201", "00000000"),
		AROUND(ASK_1_3("0009"), "00000001", "00000301", "00000000"),
		AROUND(ASK_1_3("000a"), "00000001", "00000301", "00000000"),
		{GROUP_MOD("0001") BUCKET("0002", "0003", "0004") BUCKET("0005", "0006", "0007"),
		 GROUP_MOD("0201") BUCKET("0102", "0203", "0204") BUCKET("0105", "0206", "0207")},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_edited(cases[i][0], cases[i][1]);
}

static void a_message_that_names_none_is_left_alone(void **state)
{
	static const char *const cases[] = {
		HEAD("0402") "00000009 00000009",
		HEAD("0406") "0000000000000009" ZEROS_8 ZEROS_8,
		ASK_1_3("0007"),
		ASK_1_3("000d"),
		ASK_1_0("0006") "00090009 00000000", /* 1.0 has no groups */
		LIST_1_3("0008") "00000009 00000009" ZEROS_24 ZEROS_8,
		LIST_1_3("0004"),
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_edited(cases[i], cases[i]);
}

#define THINNED(head, record, first, last)                                        \
	{                                                                         \
		head record("0001") record("0009") record("0002") record("0009"), \
			head record(first) record(last)                           \
	}

static void a_list_loses_the_records_that_are_rejected(void **state)
{
	static const char *const cases[][2] = {
		THINNED(HEAD("0106") "0000000000000009" ZEROS_8 ZEROS_8, PORT_1_0, "0101", "0102"),
		THINNED(LIST_1_0("0004"), PORT_STATS_1_0, "0101", "0102"),
		THINNED(LIST_1_0("0005"), QUEUE_STATS_1_0, "0101", "0102"),
		THINNED(LIST_1_3("0004"), PORT_STATS_1_3, "0101", "0102"),
		THINNED(LIST_1_3("0005"), QUEUE_STATS_1_3, "0101", "0102"),
		THINNED(LIST_1_3("0006"), GROUP_STATS, "0201", "0202"),
		THINNED(LIST_1_3("0009"), METER_STATS, "0301", "0302"),
		THINNED(LIST_1_3("000a"), METER_CONFIG, "0301", "0302"),
		THINNED(LIST_1_3("000d"), PORT_1_3, "0101", "0102"),
		{LIST_1_3("0007") GROUP_DESC("0009", "0001") GROUP_DESC("0002", "0009")
			 GROUP_DESC("0003", "0004"),
		 LIST_1_3("0007") GROUP_DESC("0203", "0204")},
		{LIST_1_3("000d") PORT_1_3("0009"), LIST_1_3("000d")},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_edited(cases[i][0], cases[i][1]);
}

static void a_list_ends_before_a_malformed_record(void **state)
{
#define AFTER_ONE(rest) LIST_1_3("000a") METER_CONFIG("0001") rest
	static const char *const cases[] = {
		AFTER_ONE("0008 0000"),
		AFTER_ONE("0000 0000 00000002" METER_CONFIG("0003")),
		AFTER_ONE("0004 0000 00000002" METER_CONFIG("0003")),
		AFTER_ONE("000c 0000 00000002" METER_CONFIG("0003")),
		AFTER_ONE("0028 0000 00000002" METER_CONFIG("0003")),
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_edited(cases[i], LIST_1_3("000a") METER_CONFIG("0301"));
	assert_edited(LIST_1_0("0004") "0001 000000000000" ZEROS_48, LIST_1_0("0004"));
}

static const struct {
	const char *hex;
	enum weft_of_error error;
} malformed_groups[] = {
	{GROUP_MOD("0001") "0010 0000 ffffffff", WEFT_OF_E_BAD_LEN},
	{GROUP_MOD("0001") "0000" WATCH_NONE, WEFT_OF_E_BAD_LEN},
	{GROUP_MOD("0001") "0008" WATCH_NONE, WEFT_OF_E_BAD_LEN},
	{GROUP_MOD("0001") "0018" WATCH_NONE, WEFT_OF_E_BAD_LEN},
	{GROUP_MOD("0001") "0014" WATCH_NONE "00160008", WEFT_OF_E_BAD_LEN},
	{GROUP_MOD("0001") "0018" WATCH_NONE "00160000 00000001", WEFT_OF_E_ACTION_LEN},
	{GROUP_MOD("0001") "0018" WATCH_NONE "00160010 00000001", WEFT_OF_E_ACTION_LEN},
	{GROUP_MOD("0001") "0028" WATCH_NONE "0016000c" ZEROS_8 "0016000c" ZEROS_8,
	 WEFT_OF_E_ACTION_LEN},
};

static enum weft_of_error error_of(const char *hex)
{
	return weft_of_numbers_edit(message(hex), renumber, NULL);
}

static void a_rejected_number_refuses_a_command_or_a_request(void **state)
{
	static const char *const cases[] = {
		HEAD("010f") "0009 020000000001" ZEROS_8 ZEROS_8,
		HEAD("041d") "0002 0000 00000009",
		ASK_1_0("0005") "0009 0000 00000001",
		ASK_1_3("0006") "00000009 00000000",
		GROUP_MOD("0009"),
		GROUP_MOD("0001") BUCKET("0009", "0001", "0001"),
		GROUP_MOD("0001") BUCKET("0001", "0009", "0001"),
		GROUP_MOD("0001") BUCKET("0001", "0001", "0001") BUCKET("0001", "0001", "0009"),
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_int_equal(error_of(cases[i]), WEFT_OF_E_PERMISSION);
}

static void a_wrong_length_refuses_a_command_or_a_request(void **state)
{
	for (size_t i = 0; i < WEFT_DIM(malformed_groups); i++)
		assert_int_equal(error_of(malformed_groups[i].hex), malformed_groups[i].error);
	assert_int_equal(error_of(ASK_1_0("0004") "0001"), WEFT_OF_E_BAD_LEN);
	assert_int_equal(error_of(ASK_1_3("0009")), WEFT_OF_E_BAD_LEN);
}

static bool avoids_group_9(void *buckets, struct weft_actions actions)
{
	++*(unsigned int *)buckets;
	return !strstr(actions_text(actions), "group:9");
}

static void every_bucket_must_be_well_formed_and_pass_the_test(void **state)
{
	static const struct {
		const char *hex;
		bool passes;
		unsigned int tested;
	} cases[] = {
		{GROUP_MOD("0009"), true, 0},
		{GROUP_MOD("0001") "0010" WATCH_NONE BUCKET("0009", "0009", "0001"), true, 2},
		{GROUP_MOD("0001") BUCKET("0001", "0001", "0001") BUCKET("0001", "0001", "0009"),
		 false, 2},
		{GROUP_MOD("0001") "0018" WATCH_NONE "00000008 00000001", false, 0},
	};
	unsigned int tested;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		tested = 0;
		assert_int_equal(weft_of_buckets_all(message(cases[i].hex), avoids_group_9, &tested,
						     &scratch),
				 cases[i].passes);
		assert_int_equal(tested, cases[i].tested);
	}
	for (size_t i = 0; i < WEFT_DIM(malformed_groups); i++)
		assert_false(weft_of_buckets_all(message(malformed_groups[i].hex), avoids_group_9,
						 &tested, &scratch));
}

static void a_group_or_a_meter_is_deleted_by_its_number(void **state)
{
	uint8_t out[WEFT_OF_THING_MOD_LEN];

	weft_of_thing_delete_encode(out, WEFT_OF_1_3, WEFT_OF_GROUP, WEFT_OF_ALL_GROUPS);
	assert_wrote(out, sizeof(out), "040f0010 00000000 0002 0000 fffffffc");
	weft_of_thing_delete_encode(out, WEFT_OF_1_3, WEFT_OF_METER, 5);
	assert_true(weft_of_thing_mod_deletes(out));
	assert_int_equal(weft_of_thing_mod_number(out), 5);
	weft_of_thing_mod_set_number(out, 6);
	assert_wrote(out, sizeof(out), "041d0010 00000000 0002 0000 00000006");
	assert_false(weft_of_thing_mod_deletes(message(HEAD("040f") "0001 0200 00000002")));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(commands_and_requests_have_their_numbers_changed),
		cmocka_unit_test(a_message_that_names_none_is_left_alone),
		cmocka_unit_test(a_list_loses_the_records_that_are_rejected),
		cmocka_unit_test(a_list_ends_before_a_malformed_record),
		cmocka_unit_test(a_rejected_number_refuses_a_command_or_a_request),
		cmocka_unit_test(a_wrong_length_refuses_a_command_or_a_request),
		cmocka_unit_test(every_bucket_must_be_well_formed_and_pass_the_test),
		cmocka_unit_test(a_group_or_a_meter_is_deleted_by_its_number),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
