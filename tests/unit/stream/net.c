/* URIs, listeners, connecting, and a poller's sleep. */
#include <errno.h>
#include <netinet/in.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "rig.h"
#include "weft_stream_driver.h"

#define WAKES 2000

static void uris_are_checked_and_faults_are_named(void **state)
{
	static const struct {
		const char *uri;
		const char *fault;
	} cases[] = {
		{"tcp:127.0.0.1:6653", NULL},
		{"tcp:localhost:65535", NULL},
		{"tcp:[::1]:6653", NULL},
		{"", "must start with"},
		{"tcpx:127.0.0.1:1", "'tcp:'"},
		{"tcp:6653", "an address and a port"},
		{"tcp:[::1]", "an address and a port"},
		{"tcp::6653", "not an IP address"},
		{"tcp:::1:6653", "[::1]"},
		{"tcp:[:6653", "not an IP address"},
		{"tcp:127.0.0.256:6653", "'127.0.0.256' is not an IP address"},
		{"tcp:127.0.0.1:65536", "port: "},
		{"tcp:127.0.0.1:", "port: "},
	};
	struct weft_error err;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		int expected = cases[i].fault ? -EINVAL : 0;

		assert_int_equal(weft_net_check_target(cases[i].uri, &err), expected);
		assert_int_equal(weft_net_check_listen(cases[i].uri, &err), expected);
		if (cases[i].fault &&
		    (!strstr(err.text, cases[i].fault) || !strstr(err.text, cases[i].uri)))
			fail_msg("%s gave: %s", cases[i].uri, err.text);
	}
	assert_int_equal(weft_net_check_listen("tcp:127.0.0.1:0", &err), 0);
	assert_int_equal(weft_net_check_target("tcp:127.0.0.1:0", &err), -EINVAL);
}

static void a_second_net_cannot_share_an_address(void **state)
{
	const struct weft_net_params params = {.pollers = 2, .max_streams = 1};
	struct weft_error err;
	struct weft_net *second = weft_net_create(&params, &err);
	const char *uri;

	rig_listen("127.0.0.1", 2, 1);
	uri = weft_net_listener(rig.net, 0);
	assert_null(weft_net_listener(rig.net, 1));
	assert_int_equal(weft_net_listen(second, uri, &rig_handler, &err), -EADDRINUSE);
	assert_non_null(strstr(err.text, uri));
	assert_non_null(strstr(err.text, "already in use"));
	weft_net_destroy(second);
}

static void connections_go_to_the_poller_that_has_fewest(void **state)
{
	unsigned int counts[3] = {0};
	struct weft_poller *emptied;
	struct peer *peer;

	rig_listen("127.0.0.1", 3, 8);
	for (int i = 0; i < 12; i++)
		peer_connect(peer_open(AF_INET));
	RIG_UNTIL(rig.opened == 12);
	for (unsigned int i = 0; i < 3; i++)
		weft_net_poller(rig.net, i, &counts[i]);
	for (int i = 0; i < 12; i++)
		++*(unsigned int *)weft_poller_user(rig.ends[i].stream->poller);
	assert_memory_equal(counts, ((unsigned int[]){4, 4, 4}), sizeof(counts));

	emptied = rig.ends[11].stream->poller;
	weft_stream_abort(rig.ends[11].stream);
	assert_ptr_equal(rig_accept(&peer)->stream->poller, emptied);
}

static void a_connection_past_the_limit_is_reset_and_counted(void **state)
{
	struct peer *peer;

	rig_listen("127.0.0.1", 2, 1);
	rig_accept(&peer);
	rig_accept(&peer);
	peer = peer_open(AF_INET);
	peer_connect(peer);
	RIG_UNTIL(peer_has_ended(peer));
	assert_int_equal(rig.opened, 2);
	assert_int_equal(rig_counter("socket_stream_limit", true), 1);
}

static void the_descriptor_limit_is_raised_to_fit_the_streams(void **state)
{
	struct rlimit limit;

	getrlimit(RLIMIT_NOFILE, &limit);
	limit.rlim_cur = 100;
	assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
	rig_listen("127.0.0.1", 2, 300);
	getrlimit(RLIMIT_NOFILE, &limit);
	assert_true(limit.rlim_cur > 600);
}

static void without_descriptors_accepting_waits_and_loses_nothing(void **state)
{
	struct rlimit before;
	struct peer *peer;

	rig_listen("127.0.0.1", 1, 8);
	peer = peer_open(AF_INET);
	peer_connect(peer);
	peer_send(peer, 10);
	getrlimit(RLIMIT_NOFILE, &before);
	/* Descriptors are given out lowest first, so none is free below the newest. */
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){peer->fd + 1, before.rlim_max});
	RIG_UNTIL(rig_counter("socket_accept_delays", false) == 1);
	assert_int_equal(rig_turn(), 0);
	setrlimit(RLIMIT_NOFILE, &before);
	weft_poller_wait(rig_poller(0), RIG_FOR_EVER);
	rig.now += WEFT_SECOND;
	RIG_UNTIL(rig.ends[0].received == 10);
}

static void a_net_connects_and_sends_what_was_written_meanwhile(void **state)
{
	struct end *client = &rig.ends[RIG_ENDS - 1];
	struct weft_target *target;
	struct weft_error err;

	rig_create(1, 2);
	assert_int_equal(weft_net_listen(rig.net, "tcp:127.0.0.1:0", &rig_handler, &err), 0);
	target = weft_net_target(rig.net, weft_net_listener(rig.net, 0), &err);
	assert_int_equal(weft_net_start(rig.net, &err), 0);
	client->stream = weft_poller_connect(rig_poller(0), target, &rig_handler, client);
	assert_int_equal(end_write(client, 100), 0);
	RIG_UNTIL(rig.ends[0].received + rig.ends[1].received == 100);
	assert_int_equal(rig.opened, 2);
	assert_null(weft_poller_connect(rig_poller(0), target, &rig_handler, NULL));
}

static void a_refused_connection_is_closed_with_its_cause(void **state)
{
	struct sockaddr_in address = {.sin_family = AF_INET,
				      .sin_addr = {htobe32(INADDR_LOOPBACK)}};
	socklen_t len = sizeof(address);
	struct weft_target *target;
	struct weft_error err;
	char uri[32];
	int fd;

	rig_create(1, 1);
	fd = peer_open(AF_INET)->fd;
	assert_int_equal(bind(fd, (struct sockaddr *)&address, len), 0);
	getsockname(fd, (struct sockaddr *)&address, &len);
	snprintf(uri, sizeof(uri), "tcp:127.0.0.1:%u", be16toh(address.sin_port));
	target = weft_net_target(rig.net, uri, &err);
	assert_int_equal(weft_net_start(rig.net, &err), 0);
	for (unsigned int i = 0; i < 3; i++) {
		rig.ends[i].stream =
			weft_poller_connect(rig_poller(0), target, &rig_handler, &rig.ends[i]);
		RIG_UNTIL(rig.closed > i);
		assert_int_equal(rig.ends[i].error, -ECONNREFUSED);
	}
	assert_int_equal(rig.opened, 0);
}

static unsigned int ball;

/* Each side sleeps until the other has hit the ball, so one lost wake-up stops both for good. */
static void rally(struct weft_poller *own, struct weft_poller *other, unsigned int first)
{
	for (unsigned int hit = first; hit < WAKES; hit += 2) {
		while (__atomic_load_n(&ball, __ATOMIC_RELAXED) != hit)
			weft_poller_wait(own, RIG_FOR_EVER);
		__atomic_store_n(&ball, hit + 1, __ATOMIC_RELAXED);
		weft_poller_wake(other);
	}
}

static void *return_the_ball(void *arg)
{
	struct weft_poller **pollers = arg;

	rally(pollers[1], pollers[0], 1);
	return NULL;
}

static void no_wake_is_lost(void **state)
{
	struct weft_poller *pollers[2];
	pthread_t thread;

	rig_listen("127.0.0.1", 2, 1);
	pollers[0] = rig_poller(0);
	pollers[1] = rig_poller(1);
	weft_poller_wake(pollers[0]);
	weft_poller_wait(pollers[0], RIG_FOR_EVER);
	assert_int_equal(pthread_create(&thread, NULL, return_the_ball, pollers), 0);
	rally(pollers[0], pollers[1], 0);
	pthread_join(thread, NULL);
	assert_int_equal(ball, WAKES);
}

static int accept_any(const char *address, bool listen, struct weft_error *err)
{
	return 0;
}

static void *create_nothing(const struct weft_net_params *params,
			    struct weft_poller *const *pollers, struct weft_error *err)
{
	return &rig;
}

static void *target_nothing(void *state, const char *address, struct weft_error *err)
{
	return state;
}

static void destroy_nothing(void *state)
{
}

static struct weft_stream_driver polled = {
	.scheme = "polled",
	.check = accept_any,
	.create = create_nothing,
	.target = target_nothing,
	.destroy = destroy_nothing,
};

WEFT_STREAM_DRIVER(polled)

static void a_driver_that_must_be_polled_cuts_a_wait_short(void **state)
{
	struct weft_error err;

	rig_create(1, 1);
	assert_non_null(weft_net_target(rig.net, "polled:", &err));
	weft_poller_wait(rig_poller(0), RIG_FOR_EVER);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_teardown(name, rig_teardown)
	const struct CMUnitTest tests[] = {
		TEST(uris_are_checked_and_faults_are_named),
		TEST(a_second_net_cannot_share_an_address),
		TEST(connections_go_to_the_poller_that_has_fewest),
		TEST(a_connection_past_the_limit_is_reset_and_counted),
		TEST(the_descriptor_limit_is_raised_to_fit_the_streams),
		TEST(without_descriptors_accepting_waits_and_loses_nothing),
		TEST(a_net_connects_and_sends_what_was_written_meanwhile),
		TEST(a_refused_connection_is_closed_with_its_cause),
		TEST(no_wake_is_lost),
		TEST(a_driver_that_must_be_polled_cuts_a_wait_short),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
