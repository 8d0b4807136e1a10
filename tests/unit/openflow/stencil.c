/* A stamped FLOW_MOD is byte for byte what the encoder writes. */
#include <stdlib.h>

#include "unit.h"
#include "weft_of_stencil.h"

static struct weft_action outputs[2];
static struct weft_of_flow_mod fm;
static struct weft_stencil stencil;

static int setup(void **state WEFT_UNUSED)
{
	weft_of_flow_mod_init(&fm, 77);
	fm.idle_timeout = 5;
	outputs[0] = outputs[1] = weft_action_output(1);
	fm.instructions.apply = (struct weft_actions){outputs, 1};
	weft_flow_pin(&fm.match.value,
		      WEFT_FIELD_BIT(IN_PORT) | WEFT_FIELD_BIT(ETH_DST) | WEFT_FIELD_BIT(ETH_SRC),
		      &fm.match.mask);
	return 0;
}

static void a_stamp_is_the_encoders_message_or_is_declined(void **state WEFT_UNUSED)
{
	unsigned int seed = 1;
	unsigned int stamps = 0;

	weft_stencil_cut(&stencil, &fm);
	for (int round = 0; round < 20000; round++) {
		uint8_t frame[12], stamped[WEFT_STENCIL_ROOM], encoded[256];
		uint8_t version = WEFT_OF_1_0 + round % 6;
		struct weft_of_packet_in in = {.data = frame,
					       .len = sizeof(frame),
					       .in_port = rand_r(&seed) % 0x11000,
					       .buffer_id = rand_r(&seed)};
		unsigned int len;

		for (size_t i = 0; i < sizeof(frame); i++)
			frame[i] = rand_r(&seed);
		outputs[0].arg = rand_r(&seed) % 0x11000;
		fm.buffer_id = in.buffer_id;
		fm.match.value.in_port = htobe32(in.in_port);
		memcpy(fm.match.value.eth_dst, frame, 6);
		memcpy(fm.match.value.eth_src, frame + 6, 6);
		len = weft_stencil_stamp(stamped, &stencil, version, round, &in, outputs[0].arg);
		if (!len)
			continue;
		stamps++;
		assert_int_equal(weft_of_flow_mod_encode(encoded, 256, version, round, &fm), len);
		assert_memory_equal(stamped, encoded, len);
	}
	assert_in_range(stamps, 5000, 6500);
}

static void no_stencil_is_cut_for_another_kind_of_rule(void **state)
{
	for (int change = 0; change < 5; change++) {
		setup(state);
		fm.instructions.apply.count += change == 1;
		fm.match.mask.eth_type = change == 2 ? UINT16_MAX : 0;
		fm.command = change == 3 ? WEFT_OF_DELETE : WEFT_OF_ADD;
		fm.table_id = change == 4;
		weft_stencil_cut(&stencil, &fm);
		assert_int_equal(stencil.cut, change == 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_stamp_is_the_encoders_message_or_is_declined, setup),
		cmocka_unit_test(no_stencil_is_cut_for_another_kind_of_rule),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
