/* The fixed members of each family of messages. */
#include <errno.h>

#include "hex.h"

#define FRAME "020000000002 020000000001 88cc"
#define IN_PORT_7_1_0 "003820fe 00070000" ZEROS_8 ZEROS_8 ZEROS_8 ZEROS_8
#define IN_PORT_7_1_3 "0001000c 80000004 00000007 00000000"

static struct weft_of_scratch scratch;
static uint8_t out[1024];

static void a_packet_in_reads_alike_in_both_versions(void **state)
{
	static const char *const wires[] = {
		"010a0020 00000005 00000009 0040 fffe 01 00" FRAME,
		"040a0038 00000005 00000009 0040 01 00 ffffffffffffffff"
		"0001000c 80000004 fffffffe 00000000 0000" FRAME,
	};
	struct weft_of_packet_in in;

	for (size_t i = 0; i < WEFT_DIM(wires); i++) {
		assert_int_equal(weft_of_packet_in_decode(message(wires[i]), &in), WEFT_OF_OK);
		assert_int_equal(in.buffer_id, 9);
		assert_int_equal(in.total_len, 64);
		assert_int_equal(in.in_port, WEFT_PORT_LOCAL);
		assert_int_equal(in.reason, WEFT_OF_REASON_ACTION);
		assert_int_equal(in.cookie, UINT64_MAX);
		assert_wrote(in.data, in.len, FRAME);
		assert_wrote(out, weft_of_packet_in_encode(out, sizeof(out), 1, 5, &in), wires[0]);
		assert_wrote(out, weft_of_packet_in_encode(out, sizeof(out), 4, 5, &in), wires[1]);
	}
}

static void a_packet_ins_flow_has_its_pipeline_fields(void **state)
{
	const uint8_t *msg =
		message("040a0000 00000000 ffffffff 000e 00 03 0000000000000001"
			"0001002c 80000408 0000000000000011 00010004 00000001"
			"80000004 00000007 80004c08 0000000000000022 00000000 0000" FRAME);
	struct weft_of_packet_in in;
	struct weft_flow flow;

	assert_int_equal(weft_of_packet_in_decode(msg, &in), WEFT_OF_OK);
	weft_of_packet_in_flow(&in, &flow);
	assert_int_equal(in.table_id, 3);
	assert_int_equal(be32toh(flow.in_port), 7);
	assert_int_equal(be32toh(flow.in_phy_port), 7);
	assert_int_equal(be64toh(flow.metadata), 0x11);
	assert_int_equal(be64toh(flow.tunnel_id), 0x22);
	assert_int_equal(be16toh(flow.eth_type), 0x88cc);
	assert_survives(msg);
}

static void a_packet_out_carries_its_packet_only_without_a_buffer(void **state)
{
	const uint8_t *msg =
		message("010d0000 00000000 ffffffff ffff 0008 00000008 fffb 0000" FRAME);
	struct weft_of_packet_out po;

	assert_int_equal(weft_of_packet_out_decode(msg, &po, &scratch), WEFT_OF_OK);
	assert_int_equal(po.in_port, WEFT_PORT_ANY);
	assert_wrote(po.data, po.len, FRAME);
	assert_survives(msg);
	po.buffer_id = 9;
	po.in_port = 1;
	assert_wrote(out, weft_of_packet_out_encode(out, sizeof(out), 4, 5, &po),
		     "040d0028 00000005 00000009 00000001 0010 000000000000"
		     "00000010 fffffffb 0000 000000000000");
}

static const char *const deletes[] = {
	"010e0048 00000005" IN_PORT_7_1_0 "0000000000000011 0004 000a 0014 0064 00000009 fffd 0003",
	"040e0040 00000005 0000000000000011" ZEROS_8 "00 04 000a 0014 0064 00000009 fffffffd"
	"ffffffff 0003 0000" IN_PORT_7_1_3,
};

static void a_flow_mod_reads_alike_in_both_versions(void **state)
{
	for (size_t i = 0; i < WEFT_DIM(deletes); i++) {
		struct weft_of_flow_mod fm;

		memset(&fm, 0xaa, sizeof(fm));
		assert_int_equal(weft_of_flow_mod_decode(message(deletes[i]), &fm, &scratch),
				 WEFT_OF_OK);
		assert_int_equal(fm.cookie, 0x11);
		assert_int_equal(fm.command, WEFT_OF_DELETE_STRICT);
		assert_int_equal(fm.idle_timeout, 10);
		assert_int_equal(fm.hard_timeout, 20);
		assert_int_equal(fm.priority, 100);
		assert_int_equal(fm.buffer_id, 9);
		assert_int_equal(fm.out_port, WEFT_PORT_CONTROLLER);
		assert_int_equal(fm.flags, WEFT_OF_SEND_FLOW_REM | WEFT_OF_CHECK_OVERLAP);
		assert_wrote(out, weft_of_flow_mod_encode(out, sizeof(out), 1, 5, &fm), deletes[0]);
		assert_wrote(out, weft_of_flow_mod_encode(out, sizeof(out), 4, 5, &fm), deletes[1]);
	}
}

static void an_unknown_flow_mod_command_is_refused(void **state)
{
	struct weft_of_flow_mod fm;

	for (size_t i = 0; i < WEFT_DIM(deletes); i++) {
		uint8_t *msg = message(deletes[i]);

		msg[msg[0] == WEFT_OF_1_0 ? 57 : 25] = 5;
		assert_int_equal(weft_of_flow_mod_decode(msg, &fm, &scratch),
				 WEFT_OF_E_FLOW_MOD_COMMAND);
	}
}

static void a_flow_mod_never_loses_a_filter_or_an_instruction(void **state)
{
	static const struct weft_of_flow_mod not_1_0[] = {
		{.table_id = 1},
		{.instructions.has = WEFT_OF_HAS_GOTO},
		{.command = WEFT_OF_DELETE, .cookie_mask = 1, .out_group = UINT32_MAX},
		{.command = WEFT_OF_DELETE, .out_group = 1},
		{.command = WEFT_OF_DELETE, .out_port = 0x10001, .out_group = UINT32_MAX},
		{.command = WEFT_OF_MODIFY, .flags = WEFT_OF_RESET_COUNTS},
	};
	struct weft_of_flow_mod fm = {.flags = WEFT_OF_EMERGENCY};

	for (size_t i = 0; i < WEFT_DIM(not_1_0); i++)
		assert_int_equal(weft_of_flow_mod_encode(out, sizeof(out), 1, 0, &not_1_0[i]),
				 -ENOTSUP);
	assert_int_equal(weft_of_flow_mod_encode(out, sizeof(out), 4, 0, &fm), -ENOTSUP);
	assert_wrote(out + 70, weft_of_flow_mod_encode(out, sizeof(out), 1, 0, &fm) - 70, "0004");
}

static void a_flow_removed_reads_alike_in_both_versions(void **state)
{
	static const char *const wires[] = {
		"010b0058 00000005" IN_PORT_7_1_0 "0000000000000011 0064 02 00 00000003 00000004"
		"000a 0000 0000000000000005 0000000000000006",
		"040b0040 00000005 0000000000000011 0064 02 00 00000003 00000004 000a 0000"
		"0000000000000005 0000000000000006" IN_PORT_7_1_3,
	};
	struct weft_of_flow_removed fr;

	for (size_t i = 0; i < WEFT_DIM(wires); i++) {
		assert_int_equal(weft_of_flow_removed_decode(message(wires[i]), &fr, &scratch),
				 WEFT_OF_OK);
		assert_string_equal(match_text(&fr.match), "in_port=7");
		assert_int_equal(fr.cookie, 0x11);
		assert_int_equal(fr.priority, 100);
		assert_int_equal(fr.reason, 2);
		assert_int_equal(fr.duration_sec, 3);
		assert_int_equal(fr.duration_nsec, 4);
		assert_int_equal(fr.idle_timeout, 10);
		assert_int_equal(fr.packets, 5);
		assert_int_equal(fr.bytes, 6);
		memset(out, 0xaa, sizeof(out));
		assert_wrote(out, weft_of_flow_removed_encode(out, 88, 1, 5, &fr), wires[0]);
		assert_wrote(out, weft_of_flow_removed_encode(out, 64, 4, 5, &fr), wires[1]);
		assert_int_equal(weft_of_flow_removed_encode(out, 87, 1, 5, &fr), -ENOSPC);
		assert_int_equal(weft_of_flow_removed_encode(out, 63, 4, 5, &fr), -ENOSPC);
	}
}

static void a_flow_removed_says_only_what_its_version_can(void **state)
{
	static const uint8_t reg0[] = {0, 1, 0, 4, 0, 0, 0, 9};
	struct weft_of_flow_removed fr = {
		.reason = WEFT_OF_REMOVED_GROUP_DELETE, .table_id = 7, .hard_timeout = 8};

	assert_int_equal(weft_of_flow_removed_encode(out, sizeof(out), 1, 0, &fr), 88);
	assert_int_equal(out[58], WEFT_OF_REMOVED_DELETE);
	fr.opaque_fields = (struct weft_of_bytes){reg0, sizeof(reg0)};
	assert_wrote(out, weft_of_flow_removed_encode(out, sizeof(out), 4, 0, &fr),
		     "040b0040 00000000" ZEROS_8 "0000 03 07" ZEROS_8 "0000 0008" ZEROS_8 ZEROS_8
		     "0001000c 00010004 00000009 00000000");
	assert_int_equal(weft_of_flow_removed_encode(out, sizeof(out), 1, 0, &fr), -ENOTSUP);
	assert_int_equal(weft_of_flow_removed_encode(out, sizeof(out), 7, 0, &fr), -ENOTSUP);
	fr = (struct weft_of_flow_removed){.match.mask.metadata = 1};
	assert_int_equal(weft_of_flow_removed_encode(out, sizeof(out), 1, 0, &fr), -ENOTSUP);
}

#define LONGEST_NAME "30313233343536373839616263646566"

static void a_port_is_down_by_configuration_or_for_want_of_a_link(void **state)
{
	static const char *const wires[] = {
		"010c0000 00000000 02 00000000000000 fffe 020000000001" LONGEST_NAME
		"00000001 00000000" ZEROS_8 ZEROS_8,
		"040c0000 00000000 02 00000000000000 fffffffe 00000000 020000000001 "
		"0000" LONGEST_NAME "00000000 00000001" ZEROS_8 ZEROS_8 ZEROS_8,
	};
	struct weft_of_port_status ps;

	for (size_t i = 0; i < WEFT_DIM(wires); i++) {
		uint8_t *msg = message(wires[i]);

		assert_int_equal(weft_of_port_status_decode(msg, &ps), WEFT_OF_OK);
		assert_int_equal(ps.reason, WEFT_OF_PORT_MODIFIED);
		assert_int_equal(ps.port, WEFT_PORT_LOCAL);
		assert_wrote(ps.mac, 6, "020000000001");
		assert_string_equal(ps.name, "0123456789abcdef");
		assert_true(ps.down);
		msg[msg[0] == WEFT_OF_1_0 ? 43 : 55] = 4;
		assert_int_equal(weft_of_port_status_decode(msg, &ps), WEFT_OF_OK);
		assert_false(ps.down);
	}
}

#define COUNTS "0000000000000011 0000000000000005 0000000000000006"
#define RECORD_1_0                                                                       \
	"0060 0200" IN_PORT_7_1_0 "00000003 00000004 0064 000a 0014 000000000000" COUNTS \
	"00030008 00000000"
#define RECORD_1_3                                                                      \
	"0050 0200 00000003 00000004 0064 000a 0014 0000 00000000" COUNTS IN_PORT_7_1_3 \
	"00040010 00000000 00120008 00000000"

static void assert_record(const struct weft_of_flow_stats *stats)
{
	assert_string_equal(match_text(&stats->rule.match), "in_port=7");
	assert_string_equal(actions_text(stats->rule.instructions.apply), "pop_vlan");
	assert_int_equal(stats->rule.table_id, 2);
	assert_int_equal(stats->rule.priority, 100);
	assert_int_equal(stats->rule.idle_timeout, 10);
	assert_int_equal(stats->rule.hard_timeout, 20);
	assert_int_equal(stats->rule.cookie, 0x11);
	assert_int_equal(stats->rule.buffer_id, WEFT_OF_NO_BUFFER);
	assert_int_equal(stats->duration_sec, 3);
	assert_int_equal(stats->duration_nsec, 4);
	assert_int_equal(stats->packets, 5);
	assert_int_equal(stats->bytes, 6);
}

static void a_flow_dump_is_read_record_by_record(void **state)
{
	static const char *const wires[] = {
		"01110000 00000000 0001 0001" RECORD_1_0 RECORD_1_0,
		"04130000 00000000 0001 0001 00000000" RECORD_1_3 RECORD_1_3,
	};
	struct weft_of_flow_stats stats;
	struct weft_of_multipart part;

	for (size_t i = 0; i < WEFT_DIM(wires); i++) {
		const uint8_t *msg = message(wires[i]);

		assert_survives(msg);
		assert_int_equal(weft_of_multipart_decode(msg, &part), WEFT_OF_OK);
		assert_true(part.more);
		assert_int_equal(weft_of_flow_stats_decode(msg[0], &part.body, &stats, &scratch),
				 WEFT_OF_OK);
		assert_record(&stats);
		part.body.len--;
		assert_int_equal(weft_of_flow_stats_decode(msg[0], &part.body, &stats, &scratch),
				 WEFT_OF_E_BAD_LEN);
		assert_int_equal(part.body.len, 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_packet_in_reads_alike_in_both_versions),
		cmocka_unit_test(a_packet_ins_flow_has_its_pipeline_fields),
		cmocka_unit_test(a_packet_out_carries_its_packet_only_without_a_buffer),
		cmocka_unit_test(a_flow_mod_reads_alike_in_both_versions),
		cmocka_unit_test(an_unknown_flow_mod_command_is_refused),
		cmocka_unit_test(a_flow_mod_never_loses_a_filter_or_an_instruction),
		cmocka_unit_test(a_flow_removed_reads_alike_in_both_versions),
		cmocka_unit_test(a_flow_removed_says_only_what_its_version_can),
		cmocka_unit_test(a_port_is_down_by_configuration_or_for_want_of_a_link),
		cmocka_unit_test(a_flow_dump_is_read_record_by_record),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
