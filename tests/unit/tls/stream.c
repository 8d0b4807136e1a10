/* The promises of weft_stream.h, at the moments that a real carrier reaches only by chance. */
#include <errno.h>
#include <stdlib.h>

#include "rig.h"
#include "unit.h"

static uint8_t pattern[MAX_QUEUED];
static uint8_t got[MAX_QUEUED + 1];

static void one_handshake_advances_in_a_poll_and_open_streams_go_on(void **state)
{
	struct wire *open = rig_open(2);
	struct wire *first = rig_dial(0);
	struct wire *second = rig_dial(1);

	SSL_write(open->peer, "x", 1);
	rig_turn();
	assert_true(first->carrier.queued > 0);
	assert_int_equal(second->carrier.queued, 0);
	assert_int_equal(open->input_len, 1);

	assert_int_equal(SSL_connect(first->peer), 1);
	rig_turn();
	assert_true(second->carrier.queued > 0);
	assert_null(first->stream);
	rig_turn();
	assert_non_null(first->stream);
}

static void a_stranger_cannot_choose_a_slow_key_exchange(void **state)
{
	struct wire *wire;

	assert_true(SSL_CTX_set1_groups_list(rig_peers, "ffdhe4096"));
	wire = rig_dial(0);
	rig_turn();
	assert_true(wire->closed);
}

static void a_pause_holds_back_the_end_and_loses_no_byte(void **state)
{
	for (unsigned int notifies = 0; notifies < 2; notifies++) {
		struct wire *wire = rig_open(notifies);

		SSL_write(wire->peer, pattern, 100);
		SSL_write(wire->peer, pattern + 100, 39900);
		if (notifies)
			SSL_shutdown(wire->peer);
		wire->finishing = !notifies;
		for (size_t taken = 0; taken < 40000; taken += 500) {
			assert_int_equal(wire->ends, 0);
			wire->appetite = 500;
			weft_stream_resume(wire->stream);
			rig_turn();
			wire->appetite = 1;
			rig_turn();
			assert_int_equal(wire->input_len, taken + 500);
		}
		assert_memory_equal(wire->input, pattern, 40000);
		assert_int_equal(wire->ends, 1);
		assert_int_equal(wire->error, 0);
		assert_int_equal(rig_read(wire, got, sizeof(got)), strlen("bye"));
		assert_true(SSL_get_shutdown(wire->peer) & SSL_RECEIVED_SHUTDOWN);
	}
}

static void input_that_comes_during_a_pause_follows_what_was_held(void **state)
{
	struct wire *wire = rig_open(0);

	wire->appetite = 3;
	SSL_write(wire->peer, pattern, 10);
	rig_turn();
	SSL_write(wire->peer, pattern + 10, 10);
	weft_stream_resume(wire->stream);
	rig_turn();
	wire->appetite = SIZE_MAX;
	weft_stream_resume(wire->stream);
	rig_turn();
	assert_int_equal(wire->input_len, 20);
	assert_memory_equal(wire->input, pattern, 20);
}

static void every_write_that_the_limit_admits_is_sent(void **state)
{
	struct wire *wire = rig_open(0);
	size_t sent = 0;

	assert_int_equal(weft_stream_write(wire->stream, pattern, MAX_QUEUED), -ENOBUFS);
	for (size_t len = 65535; len; len /= 3)
		while (weft_stream_write(wire->stream, pattern + sent, len) == 0)
			sent += len;
	assert_null(weft_stream_reserve(wire->stream, 1));
	weft_stream_close(wire->stream);
	assert_true(wire->closed);
	assert_in_range(sent, MAX_QUEUED - 1000, MAX_QUEUED);
	assert_int_equal(rig_read(wire, got, sizeof(got)), sent);
	assert_memory_equal(got, pattern, sent);
	assert_true(SSL_get_shutdown(wire->peer) & SSL_RECEIVED_SHUTDOWN);
}

static void queued_follows_the_carrier_and_drained_comes_at_half_the_mark(void **state)
{
	struct wire *wire = rig_open(0);

	assert_int_equal(weft_stream_write(wire->stream, pattern, HIGH_WATER + 1), 0);
	assert_true(wire->stream->queued > HIGH_WATER);
	rig_turn();
	wire->carrier.queued = HIGH_WATER / 2 + 1;
	rig_turn();
	assert_int_equal(wire->stream->queued, HIGH_WATER / 2 + 1);
	assert_int_equal(wire->drains, 0);
	wire->carrier.queued--;
	rig_turn();
	assert_int_equal(wire->drains, 1);
	wire->carrier.queued = 0;
	rig_turn();
	assert_int_equal(wire->drains, 1);
}

static void a_record_that_the_carrier_refuses_ends_the_stream_in_the_next_poll(void **state)
{
	struct wire *wire = rig_open(0);

	wire->full = true;
	assert_int_equal(weft_stream_write(wire->stream, pattern, 10), 0);
	rig_turn();
	assert_true(wire->reset);
	assert_int_equal(wire->ends, 0);
	assert_int_equal(weft_stream_write(wire->stream, pattern, 10), -ENOBUFS);
	rig_turn();
	assert_int_equal(wire->ends, 1);
	assert_int_equal(wire->error, -ENOBUFS);
}

static void an_owner_that_has_let_go_hears_nothing_more(void **state)
{
	struct wire *closing = rig_open(0);
	struct wire *broken = rig_open(1);

	closing->closes_on_input = true;
	SSL_write(closing->peer, pattern, 40000);
	SSL_shutdown(closing->peer);
	broken->full = true;
	assert_int_equal(weft_stream_write(broken->stream, pattern, 40000), -ENOBUFS);
	weft_stream_close(broken->stream);
	rig_turn();
	rig_turn();
	assert_true(closing->closed && broken->reset);
	assert_int_equal(closing->input_len, SSL3_RT_MAX_PLAIN_LENGTH);
	assert_int_equal(closing->ends + broken->ends, 0);
}

static struct wire *connected(unsigned int index)
{
	struct wire *wire = rig_connect(index);

	wire->carrier.handler->opened(&wire->carrier);
	return wire;
}

static void what_is_written_before_opened_follows_the_handshake(void **state)
{
	struct wire *wire = connected(0);
	const size_t most = SSL3_RT_MAX_PLAIN_LENGTH;

	assert_int_equal(weft_stream_write(wire->stream, pattern, most + 1), -ENOBUFS);
	assert_int_equal(weft_stream_write(wire->stream, pattern, 10), 0);
	rig_turn();
	assert_int_equal(weft_stream_write(wire->stream, pattern + 10, most - 10), 0);
	assert_null(weft_stream_reserve(wire->stream, 1));
	SSL_accept(wire->peer);
	assert_int_equal(wire->opens, 0);
	rig_turn();
	assert_int_equal(wire->opens, 1);
	assert_int_equal(rig_read(wire, got, sizeof(got)), most);
	assert_memory_equal(got, pattern, most);
}

static void a_dial_that_fails_is_closed_once_with_the_cause(void **state)
{
	struct wire *refused = rig_connect(0);
	struct wire *gone = connected(1);
	struct wire *silent = connected(2);

	refused->reset = true;
	refused->carrier.handler->closed(&refused->carrier, -ECONNREFUSED);
	gone->finishing = true;
	rig_turn();
	rig_turn();
	assert_int_equal(silent->ends, 0);
	rig_turn_late();
	rig_turn_late();
	assert_int_equal(refused->error, -ECONNREFUSED);
	assert_int_equal(gone->error, -ECONNRESET);
	assert_int_equal(silent->error, -ETIMEDOUT);
	assert_true(silent->reset);
	for (struct wire *wire = wires; wire < wires + WIRES; wire++)
		assert_true(wire->ends == 1 && wire->opens == 0);
}

static void a_dial_may_be_given_up_at_any_step(void **state)
{
	rig_connect(0);
	connected(1);
	rig_turn();
	connected(2);
	for (struct wire *wire = wires; wire < wires + WIRES; wire++) {
		assert_int_equal(weft_stream_write(wire->stream, pattern, 10), 0);
		weft_stream_close(wire->stream);
	}
	rig_turn_late();
	for (struct wire *wire = wires; wire < wires + WIRES; wire++)
		assert_true(wire->reset && wire->ends == 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, rig_set_up, rig_tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(one_handshake_advances_in_a_poll_and_open_streams_go_on),
		TEST(a_stranger_cannot_choose_a_slow_key_exchange),
		TEST(a_pause_holds_back_the_end_and_loses_no_byte),
		TEST(input_that_comes_during_a_pause_follows_what_was_held),
		TEST(every_write_that_the_limit_admits_is_sent),
		TEST(queued_follows_the_carrier_and_drained_comes_at_half_the_mark),
		TEST(a_record_that_the_carrier_refuses_ends_the_stream_in_the_next_poll),
		TEST(an_owner_that_has_let_go_hears_nothing_more),
		TEST(what_is_written_before_opened_follows_the_handshake),
		TEST(a_dial_that_fails_is_closed_once_with_the_cause),
		TEST(a_dial_may_be_given_up_at_any_step),
	};

	/* So that only Weft's own policy is tested. */
	setenv("OPENSSL_CONF", "/dev/null", 1);
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = i % 251;
	return cmocka_run_group_tests(tests, NULL, NULL);
}
