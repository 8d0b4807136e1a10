/* The bus, with a subscriber that does not read. */
#include <zmq.h>

#include "fixture.h"
#include "restconf.h"

static void *subscribe(void *context, const char *topic)
{
	void *socket = zmq_socket(context, ZMQ_SUB);

	zmq_setsockopt(socket, ZMQ_RCVHWM, &(int){1}, sizeof(int));
	zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){1}, sizeof(int));
	zmq_setsockopt(socket, ZMQ_SUBSCRIBE, topic, strlen(topic));
	assert_int_equal(zmq_connect(socket, weft_toy_bus_endpoint(toy)), 0);
	return socket;
}

static void await_message(void *socket, const char *path)
{
	do {
		weft_toy_poll(toy);
		toy_bus_send(toy->bus, path, "UPDATED", "1");
	} while (zmq_recv(socket, NULL, 0, 0) < 0);
}

static void a_full_queue_is_counted_and_the_others_are_still_served(void **state)
{
	void *context = zmq_ctx_new();
	void *deaf, *other;

	toy = weft_toy_create();
	OK(weft_toy_open_bus(toy, &(struct weft_toy_bus){.endpoint = "tcp://127.0.0.1:*"}, &err));
	deaf = subscribe(context, "/");
	other = subscribe(context, "/b/");
	await_message(deaf, "/a");
	for (unsigned int sent = 0; !weft_toy_bus_overruns(toy); sent++) {
		assert_in_range(sent, 0, 2000000);
		toy_bus_send(toy->bus, "/a", "UPDATED", "1");
	}
	await_message(other, "/b");
	zmq_close(deaf);
	zmq_close(other);
	zmq_ctx_term(context);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_full_queue_is_counted_and_the_others_are_still_served),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
