/* Actions and instructions on the wire: bytes in, text out. */
#include <errno.h>

#include "hex.h"
#include "recode.h"

#define OUTPUT_2 "00000010 00000002 0000 000000000000"
#define RESUBMIT "ffff0010 00002320 000e fff8 01 000000"

static struct weft_of_scratch scratch;
static uint8_t out[2 * WEFT_OF_MAX_LEN];

static void every_action_is_read_and_written_back(void **state)
{
	static const struct {
		uint8_t version;
		const char *wire;
		const char *text;
	} cases[] = {
		{1, "", "drop"},
		{1, "00000008 0002 ffe5 00000008 fffd 0080 00000008 fffb 0000",
		 "output:2,output:controller,output:flood"},
		{1, "00010008 0005 0000 00020008 03 000000 00030008 00000000",
		 "set:vlan_vid=0x1005,set:vlan_pcp=3,pop_vlan"},
		{1, "00040010 020000000001 000000000000 00050010 020000000002 000000000000",
		 "set:eth_src=02:00:00:00:00:01,set:eth_dst=02:00:00:00:00:02"},
		{1, "00060008 0a000001 00070008 0a000002 00080008 b8 000000",
		 "set:ipv4_src=10.0.0.1,set:ipv4_dst=10.0.0.2,set:ip_dscp=46"},
		{1, "00090008 0400 0000 000a0008 0016 0000", "set:tp_src=1024,set:tp_dst=22"},
		{1, "000b0010 0002 000000000000 00000007" RESUBMIT, "enqueue:2:7,opaque"},
		{4, OUTPUT_2 "00160008 00000009 00150008 00000007", "output:2,group:9,set_queue:7"},
		{4, "00110008 8100 0000 00120008 00000000 00130008 8847 0000 00140008 0800 0000",
		 "push_vlan:0x8100,pop_vlan,push_mpls:0x8847,pop_mpls:0x0800"},
		{4, "001a0008 88e7 0000 001b0008 00000000 000b0008 00000000 000c0008 00000000",
		 "push_pbb:0x88e7,pop_pbb,copy_ttl_out,copy_ttl_in"},
		{4, "000f0008 09 000000 00100008 00000000 00170008 40 000000 00180008 00000000",
		 "set_mpls_ttl:9,dec_mpls_ttl,set_nw_ttl:64,dec_nw_ttl"},
		{4,
		 "00190010 80001804 0a000005 00000000 00190018 80003610" ZEROS_8 "0000000000000001",
		 "set:ipv4_dst=10.0.0.5,set:ipv6_dst=::1"},
		/* A set-field of an unknown field, a masked one, an experimenter's, an unknown
		   type. */
		{4, "00190010 00010004 00000007 00000000", "opaque"},
		{4, "00190010 80001908 0a000000 ff000000", "opaque"},
		{4, RESUBMIT "00630008 01020304", "opaque,opaque"},
	};
	struct weft_of_packet_out po;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		const uint8_t *msg = packet_out(cases[i].version, cases[i].wire);

		assert_int_equal(weft_of_packet_out_decode(msg, &po, &scratch), WEFT_OF_OK);
		assert_string_equal(actions_text(po.actions), cases[i].text);
		assert_survives(msg);
	}
}

static void a_bad_action_gets_the_error_that_names_its_fault(void **state)
{
	static const struct {
		uint8_t version;
		enum weft_of_error error;
		const char *wire;
	} cases[] = {
		{1, WEFT_OF_E_ACTION_LEN, "00000000 00020000"},
		{1, WEFT_OF_E_ACTION_LEN, "00000008"},
		{1, WEFT_OF_E_ACTION_LEN, "00040008 02000000"},
		{1, WEFT_OF_E_ACTION_LEN, "ffff000c 00002320 00000000"},
		{1, WEFT_OF_E_ACTION_ARGUMENT, "00010008 1000 0000"},
		{1, WEFT_OF_E_ACTION_ARGUMENT, "00020008 08 000000"},
		{1, WEFT_OF_E_ACTION_ARGUMENT, "00080008 01 000000"},
		{4, WEFT_OF_E_ACTION_LEN, "00000008 00000002"},
		{4, WEFT_OF_E_ACTION_LEN, "00120010 00000000" ZEROS_8},
		{4, WEFT_OF_E_ACTION_LEN, "00190008 80001804"},
		{4, WEFT_OF_E_ACTION_LEN, "00190010 80001802" ZEROS_8},
		{4, WEFT_OF_E_ACTION_ARGUMENT, "00190010 80001001 40000000 00000000"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		if (recode(packet_out(cases[i].version, cases[i].wire), out, sizeof(out)).error !=
		    cases[i].error)
			fail_msg("%s should be: %s", cases[i].wire,
				 weft_of_error_name(cases[i].error));
	}
}

static int encode(uint8_t version, const struct weft_action *list, uint32_t count)
{
	struct weft_of_packet_out po = {.buffer_id = 1, .in_port = 2, .actions = {list, count}};

	return weft_of_packet_out_encode(out, sizeof(out), version, 0, &po);
}

static void lists_and_messages_have_their_limits(void **state)
{
	static struct weft_action list[4096];
	struct weft_of_packet_out po;

	assert_true(encode(4, list, WEFT_OF_MAX_ACTIONS) > 0);
	assert_int_equal(weft_of_packet_out_decode(out, &po, &scratch), WEFT_OF_OK);
	assert_true(encode(4, list, WEFT_OF_MAX_ACTIONS + 1) > 0);
	assert_int_equal(weft_of_packet_out_decode(out, &po, &scratch), WEFT_OF_E_ACTION_TOO_MANY);
	assert_int_equal(encode(4, list, WEFT_DIM(list)), -ENOSPC);
}

static void an_action_that_a_version_lacks_is_not_encoded(void **state)
{
	static const struct {
		uint8_t version;
		struct weft_action action;
	} cases[] = {
		{1, {.type = WEFT_ACTION_PUSH_VLAN, .arg = 0x8100}},
		{1, {.type = WEFT_ACTION_DEC_NW_TTL}},
		{1, {.type = WEFT_ACTION_OUTPUT, .arg = 0xff00}},
		{1, {.type = WEFT_ACTION_SET_FIELD, .field = WEFT_FIELD_IP_ECN}},
		{4, {.type = WEFT_ACTION_ENQUEUE, .arg = 1}},
		{4, {.type = WEFT_ACTION_SET_FIELD, .field = WEFT_FIELD_TP_DST}},
		{2, {.type = WEFT_ACTION_POP_PBB}},
		{2, {.type = WEFT_ACTION_SET_FIELD, .field = WEFT_FIELD_ARP_OP}},
		{7, {.type = WEFT_ACTION_POP_VLAN}},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++)
		assert_int_equal(encode(cases[i].version, &cases[i].action, 1), -ENOTSUP);
}

static void setting_a_port_takes_the_form_of_the_version(void **state)
{
	static const uint8_t udp[42] = {[12] = 0x08, [14] = 0x45, [17] = 28, [23] = 17, [39] = 8};
	const struct weft_action of_udp = weft_action_set(WEFT_FIELD_UDP_DST, "\x00\x35");
	const struct weft_action of_any = weft_action_set(WEFT_FIELD_TP_DST, "\x00\x35");
	struct weft_of_packet_out po = {WEFT_OF_NO_BUFFER, 1, {&of_any, 1}, udp,
					sizeof(udp),	   0, NULL};
	struct weft_of_flow_mod fm;

	assert_wrote(out + 16, encode(1, &of_udp, 1) - 16, "000a0008 0035 0000");

	assert_int_equal(weft_of_packet_out_encode(out, sizeof(out), 4, 0, &po), 40 + sizeof(udp));
	assert_wrote(out + 24, 16, "00190010 80002002 0035 000000000000");

	weft_of_flow_mod_decode(flow_mod(4, "80000a02 0800 80001401 06", ""), &fm, &scratch);
	fm.instructions.apply = po.actions;
	assert_wrote(out + 72, weft_of_flow_mod_encode(out, sizeof(out), 4, 0, &fm) - 72,
		     "00190010 80001c02 0035 000000000000");
}

#define METER "00060008 00000009"
#define APPLY "00040018 00000000" OUTPUT_2
#define CLEAR "00050008 00000000"
#define WRITE "00030010 00000000 00120008 00000000"
#define METADATA "00020018 00000000 0000000000000011 00000000000000ff"
#define GOTO "00010008 03 000000"
#define FOREIGN "ffff0010 00002320 0102030405060708"

static void instructions_are_written_in_the_order_they_act_in(void **state)
{
	const uint8_t *msg =
		flow_mod(4, "00010004 00000007", GOTO FOREIGN WRITE METADATA APPLY CLEAR METER);
	struct weft_of_flow_mod fm;

	assert_int_equal(weft_of_flow_mod_decode(msg, &fm, &scratch), WEFT_OF_OK);
	assert_string_equal(actions_text(fm.instructions.apply), "output:2");
	assert_string_equal(actions_text(fm.instructions.write), "pop_vlan");
	assert_int_equal(fm.instructions.meter, 9);
	assert_int_equal(fm.instructions.metadata, 0x11);
	assert_int_equal(fm.instructions.metadata_mask, 0xff);
	assert_int_equal(fm.instructions.goto_table, 3);
	assert_wrote(fm.opaque_fields.data, fm.opaque_fields.len, "00010004 00000007");
	assert_wrote(out + 64, weft_of_flow_mod_encode(out, sizeof(out), 4, 0, &fm) - 64,
		     METER APPLY CLEAR WRITE METADATA GOTO FOREIGN);
}

static void a_bad_instruction_gets_the_error_that_names_its_fault(void **state)
{
	static const char *const bad_lengths[] = {"00040000 00000000", "00040010 00000000", "0004",
						  "00020008 00000000",
						  "00010010 00000000 00000000 00000000"};

	for (size_t i = 0; i < WEFT_DIM(bad_lengths); i++)
		assert_int_equal(recode(flow_mod(4, "", bad_lengths[i]), out, sizeof(out)).error,
				 WEFT_OF_E_INSTRUCTION_LEN);
	assert_int_equal(recode(flow_mod(4, "", APPLY APPLY), out, sizeof(out)).error,
			 WEFT_OF_E_INSTRUCTION);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_action_is_read_and_written_back),
		cmocka_unit_test(a_bad_action_gets_the_error_that_names_its_fault),
		cmocka_unit_test(lists_and_messages_have_their_limits),
		cmocka_unit_test(an_action_that_a_version_lacks_is_not_encoded),
		cmocka_unit_test(setting_a_port_takes_the_form_of_the_version),
		cmocka_unit_test(instructions_are_written_in_the_order_they_act_in),
		cmocka_unit_test(a_bad_instruction_gets_the_error_that_names_its_fault),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
