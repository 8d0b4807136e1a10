/* The NetIDE wire format. */
#include <errno.h>
#include <stdlib.h>

#include "unit.h"
#include "weft_netide.h"

static const uint8_t announcement[] = {0x05, 0x04, 0x00, 0x02, 0x01, 0x02, 0x03, 0x04,
				       0x05, 0x06, 0x07, 0x08, 0x11, 0x12, 0x13, 0x14,
				       0x15, 0x16, 0x17, 0x18, 'f',  'w'};
static const uint8_t netconf[] = {5, 0xff, 0, 2, [20] = 0x12, 0x01, '{', '}'};

static void assert_encodes_to(const struct weft_netide_msg *msg, const uint8_t *frame, size_t len)
{
	uint8_t *out = malloc(len);

	assert_int_equal(weft_netide_size(msg), len);
	weft_netide_encode(out, msg);
	assert_memory_equal(out, frame, len);
	free(out);
}

static void the_header_is_twenty_big_endian_bytes(void **state)
{
	struct weft_netide_msg msg;

	assert_int_equal(weft_netide_decode(announcement, sizeof(announcement), &msg), 0);
	assert_int_equal(msg.version, WEFT_NETIDE_1_4);
	assert_int_equal(msg.type, WEFT_NETIDE_MODULE_ANN);
	assert_int_equal(msg.len, 2);
	assert_int_equal(msg.nxid, 0x01020304);
	assert_int_equal(msg.module_id, 0x05060708);
	assert_int_equal(msg.dpid, 0x1112131415161718);
	assert_ptr_equal(msg.payload, announcement + 20);
	assert_encodes_to(&msg, announcement, sizeof(announcement));
}

static void the_extended_type_is_not_counted_in_the_length(void **state)
{
	struct weft_netide_msg msg;

	assert_int_equal(weft_netide_decode(netconf, sizeof(netconf), &msg), 0);
	assert_int_equal(msg.ext_type, 0x1201);
	assert_memory_equal(msg.payload, "{}", 2);
	assert_encodes_to(&msg, netconf, sizeof(netconf));
}

static void a_fence_needs_no_payload(void **state)
{
	struct weft_netide_msg msg = {.version = 5, .type = WEFT_NETIDE_FENCE, .nxid = 9};

	assert_encodes_to(&msg, (const uint8_t[20]){5, 8, [7] = 9}, 20);
}

static void a_frame_of_the_wrong_length_is_refused(void **state)
{
	for (size_t len = 1; len < sizeof(netconf) + 4; len++) {
		int want = len < 20 ? -ENODATA : len == sizeof(netconf) ? 0 : -EMSGSIZE;
		struct weft_netide_msg msg = {0};
		uint8_t *frame = calloc(1, len);

		memcpy(frame, netconf, len < sizeof(netconf) ? len : sizeof(netconf));
		assert_int_equal(weft_netide_decode(frame, len, &msg), want);
		assert_int_equal(msg.type, len < 20 ? 0 : WEFT_NETIDE_OTHER);
		free(frame);
	}
}

static void a_hello_lists_the_versions_of_each_protocol(void **state)
{
	static const uint8_t list[] = {0x11, 4, 0x12, 2, 0x11, 32, 0x11, 1, 0x11, 6};
	struct weft_netide_msg msg = {.payload = list, .len = sizeof(list) - 1};
	uint8_t out[64];

	assert_int_equal(weft_netide_versions(&msg, WEFT_NETIDE_OPENFLOW), 1 << 1 | 1 << 4);
	assert_int_equal(weft_netide_versions(&msg, WEFT_NETIDE_NETCONF), 1 << 2);
	assert_int_equal(weft_netide_versions(&msg, WEFT_NETIDE_OPFLEX), 0);
	assert_int_equal(weft_netide_put_versions(out, WEFT_NETIDE_OPENFLOW, 1 << 1 | 1 << 4), 4);
	assert_memory_equal(out, "\x11\x01\x11\x04", 4);
	assert_int_equal(weft_netide_put_versions(out, WEFT_NETIDE_OPENFLOW, UINT32_MAX), 64);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_header_is_twenty_big_endian_bytes),
		cmocka_unit_test(the_extended_type_is_not_counted_in_the_length),
		cmocka_unit_test(a_fence_needs_no_payload),
		cmocka_unit_test(a_frame_of_the_wrong_length_is_refused),
		cmocka_unit_test(a_hello_lists_the_versions_of_each_protocol),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
