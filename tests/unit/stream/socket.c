/* Streams of the kernel-socket driver, facing plain Linux sockets. */
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "rig.h"

#define MEGABYTE (1 << 20)
/* More than Linux buffers for a reader that has stopped. */
#define FLOOD (64 * MEGABYTE)

static struct peer *peer;
static struct end *end;

static void open_one(void)
{
	rig_listen("127.0.0.1", 1, 4);
	end = rig_accept(&peer);
}

/* Leaves output queued that the peer has no room for. */
static void back_up(void)
{
	while (end->stream->queued < 4 * MEGABYTE) {
		assert_int_equal(end_write(end, MEGABYTE), 0);
		rig_turn();
	}
}

static void write_in_place(size_t len)
{
	uint8_t *at = weft_stream_reserve(end->stream, len);

	assert_non_null(at);
	memcpy(at, rig_pattern(end->written), len);
	weft_stream_commit(end->stream, len);
	end->written += len;
}

static void bytes_cross_both_ways_in_order(void **state)
{
	rig_listen(*state, 1, 1);
	end = rig_accept(&peer);
	srandom(1);
	while (end->written < 8 * MEGABYTE) {
		long choice = random() % 200;

		if (choice < 150)
			write_in_place(1 + random() % WEFT_STREAM_RESERVE_MAX);
		else if (choice < 196)
			assert_int_equal(end_write(end, random() % (choice == 150 ? 100000 : 300)),
					 0);
		else if (choice < 199)
			rig_turn();
		else
			peer_read(peer);
	}
	RIG_UNTIL(peer_send(peer, 8 * MEGABYTE) == end->received && end->received == 8 * MEGABYTE);
	RIG_UNTIL(peer_read(peer) == end->written);
	assert_int_equal(end->stream->queued, 0);
}

static void the_peer_is_named_with_its_port(void **state)
{
	struct sockaddr_storage address;
	socklen_t len = sizeof(address);
	char expected[WEFT_STREAM_NAME_LEN];
	char name[WEFT_STREAM_NAME_LEN];
	char port[8];

	rig_listen(*state, 1, 1);
	end = rig_accept(&peer);
	getsockname(peer->fd, (struct sockaddr *)&address, &len);
	getnameinfo((struct sockaddr *)&address, len, NULL, 0, port, sizeof(port), NI_NUMERICSERV);
	snprintf(expected, sizeof(expected), "%s:%s", (const char *)*state, port);
	weft_stream_peer(end->stream, name);
	assert_string_equal(name, expected);
}

static void many_messages_cost_one_write_and_keep_the_poller_awake(void **state)
{
	open_one();
	for (int i = 0; i < 1000; i++)
		write_in_place(40);
	weft_poller_wait(rig_poller(0), RIG_FOR_EVER);
	rig_turn();
	assert_int_equal(rig_counter("socket_writes", false), 1);
	RIG_UNTIL(peer_read(peer) == 40000);
}

static void a_loud_stream_gets_one_read_in_a_poll(void **state)
{
	struct peer *quiet_peer;
	struct end *quiet;

	open_one();
	quiet = rig_accept(&quiet_peer);
	peer_send(quiet_peer, 1);
	while (!quiet->received || end->offers < 10) {
		unsigned int before = end->offers;

		peer_send(peer, SIZE_MAX);
		rig_step();
		assert_in_range(end->offers, before, before + 1);
	}
}

static void a_pause_pushes_back_without_spinning_and_loses_nothing(void **state)
{
	open_one();
	end->limit = 3;
	RIG_UNTIL(peer_send(peer, FLOOD) && end->offers);
	while (rig_turn())
		;
	assert_true(peer_send(peer, FLOOD) < FLOOD);
	assert_int_equal(end->offers, 1);

	shutdown(peer->fd, SHUT_WR);
	srandom(2);
	while (end->received < peer->sent) {
		assert_int_equal(rig.closed, 0);
		end->limit = end->received + random() % 50000;
		weft_stream_resume(end->stream);
		weft_poller_wait(rig_poller(0), RIG_FOR_EVER);
		rig_turn();
	}
	RIG_UNTIL(rig.closed);
	assert_int_equal(end->error, 0);
}

static void resume_for_one_more(struct end *paused)
{
	paused->limit++;
	weft_stream_resume(paused->stream);
}

static void a_resume_from_within_received_is_not_forgotten(void **state)
{
	open_one();
	end->limit = 0;
	end->then = resume_for_one_more;
	peer_send(peer, 5);
	RIG_UNTIL(end->received == 5);
}

static void a_reset_reaches_a_paused_stream(void **state)
{
	open_one();
	end->limit = 0;
	peer_send(peer, 5);
	RIG_UNTIL(end->offers);
	peer_reset(peer);
	RIG_UNTIL(rig.closed);
	assert_int_equal(end->error, -ECONNRESET);
}

static void a_failed_write_is_reported_by_a_poll(void **state)
{
	open_one();
	back_up();
	peer_reset(peer);
	end_write(end, 1);
	weft_poller_flush(rig_poller(0), rig.now);
	assert_int_equal(rig.closed, 0);
	RIG_UNTIL(rig.closed);
	assert_int_equal(end->error, -ECONNRESET);
	assert_int_equal(weft_poller_closing(rig_poller(0)), 0);
}

static void drained_follows_only_a_queue_above_the_mark(void **state)
{
	open_one();
	end_write(end, RIG_HIGH_WATER);
	RIG_UNTIL(peer_read(peer) == end->written);
	rig_turn();
	assert_int_equal(end->drains, 0);
	back_up();
	rig_turn();
	end->drains = 0;
	RIG_UNTIL(peer_read(peer) == end->written && end->drains);
	rig_turn();
	assert_int_equal(end->drains, 1);
}

static void a_full_queue_refuses_whole_writes(void **state)
{
	open_one();
	while (end->written < RIG_MAX_QUEUED - MEGABYTE)
		assert_int_equal(end_write(end, MEGABYTE), 0);
	assert_int_equal(end_write(end, MEGABYTE - 10), 0);
	assert_int_equal(end_write(end, 11), -ENOBUFS);
	assert_null(weft_stream_reserve(end->stream, 11));
	write_in_place(10);
	assert_null(weft_stream_reserve(end->stream, 1));
	assert_int_equal(end->stream->queued, RIG_MAX_QUEUED);
	RIG_UNTIL(peer_read(peer) == RIG_MAX_QUEUED);
	assert_int_equal(end_write(end, 11), 0);
}

static void close_delivers_everything_even_over_unread_input(void **state)
{
	open_one();
	back_up();
	peer_send(peer, MEGABYTE);
	weft_stream_close(end->stream);
	assert_int_equal(weft_poller_closing(rig_poller(0)), 1);
	RIG_UNTIL(peer_has_ended(peer));
	assert_int_equal(peer->error, 0);
	assert_int_equal(peer->read, end->written);

	/* The peer keeps its own side open, and that must not hold the stream until its deadline.
	 */
	while (weft_poller_closing(rig_poller(0))) {
		rig.now += 100 * WEFT_US;
		rig_step();
	}
	assert_int_equal(rig_counter("socket_close_timeout", true), 0);
	assert_int_equal(end->offers + rig.closed, 0);
}

static void close_gives_up_on_a_peer_that_does_not_read(void **state)
{
	open_one();
	back_up();
	weft_stream_close(end->stream);
	rig_turn();
	assert_int_equal(weft_poller_closing(rig_poller(0)), 1);
	weft_poller_wait(rig_poller(0), RIG_FOR_EVER);
	rig.now += 60 * WEFT_SECOND;
	rig_turn();
	assert_int_equal(weft_poller_closing(rig_poller(0)), 0);
	assert_int_equal(rig_counter("socket_close_timeout", true), 1);
	RIG_UNTIL(peer_has_ended(peer));
	assert_int_equal(peer->error, ECONNRESET);
}

static void write_a_megabyte(struct end *own)
{
	assert_int_equal(end_write(own, MEGABYTE), 0);
}

static void output_outlives_the_peers_orderly_close(void **state)
{
	open_one();
	back_up();
	end->then = write_a_megabyte;
	shutdown(peer->fd, SHUT_WR);
	RIG_UNTIL(rig.closed);
	assert_int_equal(end->error, 0);
	RIG_UNTIL(peer_has_ended(peer));
	assert_int_equal(peer->error, 0);
	assert_int_equal(peer->read, end->written);
}

static void abort_all(struct end *own)
{
	for (unsigned int i = 0; i < rig.opened; i++) {
		weft_stream_abort(rig.ends[i].stream);
		rig.ends[i].stream = NULL;
	}
}

static void a_handler_may_abort_streams_that_have_input_waiting(void **state)
{
	rig_listen("127.0.0.1", 1, 4);
	for (int i = 0; i < 4; i++)
		rig_accept(&peer)->then = abort_all;
	for (int i = 0; i < 4; i++)
		peer_send(&rig.peers[i], 10);
	for (int i = 0; i < 4; i++) {
		RIG_UNTIL(peer_has_ended(&rig.peers[i]));
		assert_int_equal(rig.peers[i].error, ECONNRESET);
	}
	assert_int_equal(rig.closed, 0);
	for (int i = 0; i < 4; i++)
		rig_accept(&peer);
}

static void destroying_the_net_resets_its_streams_in_silence(void **state)
{
	open_one();
	end_write(end, 10);
	weft_net_destroy(rig.net);
	rig.net = NULL;
	while (!peer_has_ended(peer))
		;
	assert_int_equal(peer->error, ECONNRESET);
	assert_int_equal(rig.closed, 0);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_teardown(name, rig_teardown)
#define TEST_ON(name, host)                                       \
	{                                                         \
#name " on " host, name, NULL, rig_teardown, host \
	}
	const struct CMUnitTest tests[] = {
		TEST_ON(bytes_cross_both_ways_in_order, "127.0.0.1"),
		TEST_ON(bytes_cross_both_ways_in_order, "[::1]"),
		TEST_ON(the_peer_is_named_with_its_port, "127.0.0.1"),
		TEST_ON(the_peer_is_named_with_its_port, "[::1]"),
		TEST(many_messages_cost_one_write_and_keep_the_poller_awake),
		TEST(a_loud_stream_gets_one_read_in_a_poll),
		TEST(a_pause_pushes_back_without_spinning_and_loses_nothing),
		TEST(a_resume_from_within_received_is_not_forgotten),
		TEST(a_reset_reaches_a_paused_stream),
		TEST(a_failed_write_is_reported_by_a_poll),
		TEST(drained_follows_only_a_queue_above_the_mark),
		TEST(a_full_queue_refuses_whole_writes),
		TEST(close_delivers_everything_even_over_unread_input),
		TEST(close_gives_up_on_a_peer_that_does_not_read),
		TEST(output_outlives_the_peers_orderly_close),
		TEST(a_handler_may_abort_streams_that_have_input_waiting),
		TEST(destroying_the_net_resets_its_streams_in_silence),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
