/* The framer, on streams that are split and refused at random. */
#include <errno.h>
#include <stdlib.h>

#include <rte_common.h>
#include <rte_eal.h>

#include "unit.h"
#include "weft_eal.h"
#include "weft_framer.h"

#define STREAM_BYTES (1 << 19)

static struct weft_framer_format openflow = {.header_len = 8};
static struct weft_framer_format netide = {.header_len = 20, .length_bias = 20};
static uint8_t stream[STREAM_BYTES];

/* Checks that it is given the messages of `stream`, each once and in order. */
struct reader {
	const struct weft_framer_format *format;
	size_t at;
	unsigned int calls;
	bool refuses;
	bool refused;
};

static unsigned int take(void *arg, const uint8_t *const *messages, unsigned int count)
{
	struct reader *reader = arg;
	unsigned int taken = reader->refuses && random() % 3 == 0 ? random() % count : count;

	assert_in_range(count, 1, WEFT_FRAMER_BATCH);
	assert_false(reader->refused);
	for (unsigned int i = 0; i < taken; i++) {
		size_t len = weft_load16(stream + reader->at + 2) + reader->format->length_bias;

		assert_int_equal(memcmp(messages[i], stream + reader->at, len), 0);
		reader->at += len;
	}
	reader->calls++;
	reader->refused = taken < count;
	return taken;
}

/* From a copy of exactly that size, so that a sanitizer sees a read past it or after the call. */
static ssize_t feed(struct weft_framer *framer, struct reader *reader, size_t at, size_t len)
{
	uint8_t *copy = malloc(len);
	ssize_t taken;

	memcpy(copy, stream + at, len);
	reader->refused = false;
	taken = weft_framer_feed(framer, reader->format, copy, len, take, reader);
	free(copy);
	return taken;
}

static size_t put_message(const struct weft_framer_format *format, size_t at, size_t len)
{
	for (size_t i = 0; i < len; i++)
		stream[at + i] = random();
	weft_store16(stream + at + 2, len - format->length_bias);
	return at + len;
}

static size_t draw_length(const struct weft_framer_format *format)
{
	size_t longest = UINT16_MAX + format->length_bias;
	long kind = random() % 400;

	if (kind == 0)
		return longest;
	if (kind == 1)
		return format->header_len + random() % (longest - format->header_len);
	if (kind < 40) /* around the most that the framer holds by itself */
		return sizeof(((struct weft_framer *)0)->start) - 2 + random() % 5;
	return format->header_len + (kind < 80 ? 0 : random() % 100);
}

static void any_split_and_any_refusal_deliver_each_message_once(void **state)
{
	static const size_t longest_chunks[] = {3, 30, 300, 1500, 70000};

	for (unsigned int seed = 0; seed < 40; seed++) {
		struct reader reader = {seed % 2 ? &netide : &openflow, .refuses = seed % 4 < 2};
		struct weft_framer framer = {0};
		size_t total = 0;

		srandom(seed);
		while (total < STREAM_BYTES / 2)
			total = put_message(reader.format, total, draw_length(reader.format));
		for (size_t at = 0; at < total;) {
			size_t len = 1 + random() % longest_chunks[seed % WEFT_DIM(longest_chunks)];
			ssize_t taken;

			len = RTE_MIN(len, total - at);
			taken = feed(&framer, &reader, at, len);
			assert_in_range(taken, 0, len);
			assert_int_equal((size_t)taken < len, reader.refused);
			at += taken;
		}
		assert_int_equal(reader.at, total);
		assert_int_equal(weft_blocks_in_use(openflow.blocks), 0);
	}
}

static void packed_messages_come_in_full_batches(void **state)
{
	struct reader reader = {.format = &openflow};
	struct weft_framer framer = {0};
	size_t total = 0;

	for (int i = 0; i < 2 * WEFT_FRAMER_BATCH; i++)
		total = put_message(&openflow, total, 16);
	assert_int_equal(feed(&framer, &reader, 0, 5), 5);
	assert_int_equal(feed(&framer, &reader, 5, total - 5), total - 5);
	assert_int_equal(reader.at, total);
	assert_int_equal(reader.calls, 2);
}

static void a_length_below_the_header_fails_after_the_messages_before_it(void **state)
{
	size_t bad = put_message(&openflow, 0, 24);
	size_t total = put_message(&openflow, bad, 40);

	weft_store16(stream + bad + 2, 7);
	for (size_t split = 1; split < bad + 8; split++) {
		struct reader reader = {.format = &openflow};
		struct weft_framer framer = {0};

		assert_int_equal(feed(&framer, &reader, 0, split), split);
		assert_int_equal(feed(&framer, &reader, split, total - split), -EBADMSG);
		assert_int_equal(reader.at, bad);
		assert_memory_equal(framer.start, stream + bad, 8);
	}
}

static void long_messages_fail_when_blocks_run_out_and_reset_returns_them(void **state)
{
	struct reader reader = {.format = &openflow};
	struct weft_framer framers[64] = {0};
	size_t count = 0;
	ssize_t taken;

	put_message(&openflow, 0, UINT16_MAX);
	while ((taken = feed(&framers[count], &reader, 0, 1000)) == 1000)
		assert_true(++count < WEFT_DIM(framers));
	assert_int_equal(taken, -ENOBUFS);
	assert_int_equal(weft_blocks_in_use(openflow.blocks), count);
	for (size_t i = 0; i <= count; i++)
		weft_framer_reset(&framers[i]);
	assert_int_equal(weft_blocks_in_use(openflow.blocks), 0);
	assert_int_equal(feed(&framers[0], &reader, 0, UINT16_MAX), UINT16_MAX);
	assert_int_equal(reader.at, UINT16_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_split_and_any_refusal_deliver_each_message_once),
		cmocka_unit_test(packed_messages_come_in_full_batches),
		cmocka_unit_test(a_length_below_the_header_fails_after_the_messages_before_it),
		cmocka_unit_test(long_messages_fail_when_blocks_run_out_and_reset_returns_them),
	};
	struct weft_error err;
	int failed;

	if (weft_eal_start(NULL, 1, 32, &err) < 0 ||
	    !(openflow.blocks = weft_blocks_create(1 << 20, &err))) {
		print_error("%s\n", err.text);
		return 1;
	}
	netide.blocks = openflow.blocks;
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	weft_blocks_destroy(openflow.blocks);
	rte_eal_cleanup();
	return failed;
}
