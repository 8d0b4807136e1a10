/* The learning switch. */
#include "host.h"

#define A "02:00:00:00:00:0a"
#define B "02:00:00:00:00:0b"
#define C "02:00:00:00:00:0c"
#define GROUP "01:00:5e:00:00:01"
#define PACKET(port, from, to) "in_port=" #port ",eth_dst=" to ",eth_src=" from
#define FLOOD "out output:flood"
#define RULE(port, from, to, out) "add " PACKET(port, from, to) " -> output:" #out
#define FORWARD(port, from, to, out) RULE(port, from, to, out) "; out output:" #out
#define MOVE(mac) "delete eth_dst=" mac "; delete eth_src=" mac "; "

static void load_with_a_on_port_1(const char *settings)
{
	host_load("learning-switch", settings);
	assert_string_equal(host_packet(PACKET(1, A, B)), FLOOD);
}

static const char *port_status(uint32_t port, enum weft_of_port_reason reason, bool link_down)
{
	uint8_t message[80] = {WEFT_OF_1_3, WEFT_OF_PORT_STATUS, 0, sizeof(message), [8] = reason};

	weft_store32(message + 16, port);
	weft_store32(message + 52, link_down);
	return host_event(WEFT_EVENT_PORT_STATUS, message);
}

static void a_known_destination_gets_a_rule_and_the_packet(void **state)
{
	load_with_a_on_port_1("{'priority': 7, 'idle_timeout': 8, 'hard_timeout': 9}");
	assert_string_equal(host_packet(PACKET(2, B, A)), FORWARD(2, B, A, 1));
	assert_int_equal(host.rule.priority, 7);
	assert_int_equal(host.rule.idle_timeout, 8);
	assert_int_equal(host.rule.hard_timeout, 9);
	assert_int_equal(host_counter("hosts"), 2);
	assert_int_equal(host_counter("forwarded"), 1);
}

static void a_buffer_is_released_once_even_if_the_rule_is_refused(void **state)
{
	load_with_a_on_port_1(NULL);
	host.version = WEFT_OF_1_0;
	host.buffer_id = 5;
	assert_string_equal(host_packet(PACKET(2, B, A)), RULE(2, B, A, 1) " buffer 5");
	host.refuse_rules = true;
	assert_string_equal(host_packet(PACKET(2, B, A)), "out output:1 buffer 5");
}

static void a_packet_sees_what_earlier_ones_in_its_batch_taught(void **state)
{
	static const char *const batch[] = {PACKET(2, B, A), PACKET(1, A, B), PACKET(3, A, C),
					    PACKET(2, B, A), PACKET(1, A, C)};

	load_with_a_on_port_1(NULL);
	assert_string_equal(host_batch(batch, WEFT_DIM(batch)),
			    FORWARD(2, B, A, 1) "; " FORWARD(1, A, B, 2) "; " MOVE(A) FLOOD
			    "; " FORWARD(2, B, A, 3) "; " MOVE(A) FLOOD);
}

static void multicast_sources_and_routers_are_never_learned(void **state)
{
	host_load("learning-switch", "{'routers': ['" C "']}");
	host_packet(PACKET(1, GROUP, A));
	host_packet(PACKET(1, C, A));
	assert_string_equal(host_packet(PACKET(2, C, GROUP)), FLOOD);
	assert_string_equal(host_packet(PACKET(2, B, C)), FLOOD);
	assert_int_equal(host_counter("hosts"), 1);
}

static void a_packet_for_its_own_port_and_a_runt_are_dropped(void **state)
{
	load_with_a_on_port_1(NULL);
	assert_string_equal(host_packet(PACKET(1, B, A)), "out drop");
	assert_string_equal(host_frame(1, (struct frame){.len = 13}), "out drop");
	assert_int_equal(host_counter("hosts"), 2);
}

static void a_silent_host_ages_and_one_that_talks_does_not(void **state)
{
	load_with_a_on_port_1("{'max_age': 32, 'hard_timeout': 10, 'capacity': 100}");
	host_wait(31);
	assert_string_equal(host_packet(PACKET(2, B, A)), FORWARD(2, B, A, 1));
	host_wait(1);
	assert_string_equal(host_packet(PACKET(2, B, A)), FLOOD);
	for (int i = 0; i < 10; i++) {
		host_wait(10);
		host_packet(PACKET(2, B, A));
	}
	assert_int_equal(host_counter("aged"), 1);
	assert_string_equal(host_packet(PACKET(3, C, B)), FORWARD(3, C, B, 2));
}

static void a_move_is_noticed_for_as_long_as_a_rule_may_remain(void **state)
{
	load_with_a_on_port_1("{'max_age': 10, 'hard_timeout': 10, 'capacity': 100}");
	host_wait(19);
	assert_string_equal(host_packet(PACKET(3, A, B)), MOVE(A) FLOOD);
}

static void a_port_that_goes_down_loses_its_hosts_and_rules(void **state)
{
	load_with_a_on_port_1(NULL);
	host_packet(PACKET(2, B, A));
	assert_string_equal(port_status(1, WEFT_OF_PORT_MODIFIED, false), "");
	assert_string_equal(port_status(1, WEFT_OF_PORT_MODIFIED, true),
			    "delete any to 1; delete in_port=1");
	assert_string_equal(host_packet(PACKET(3, C, A)), FLOOD);
	assert_string_equal(host_packet(PACKET(3, C, B)), FORWARD(3, C, B, 2));
	assert_string_equal(port_status(2, WEFT_OF_PORT_DELETED, false),
			    "delete any to 2; delete in_port=2");
}

static void a_switch_inherits_nothing(void **state)
{
	load_with_a_on_port_1(NULL);
	host.switch_index = 1;
	host.version = WEFT_OF_1_0;
	assert_string_equal(host_event(WEFT_EVENT_CONNECTION_UP, NULL), "");
	assert_string_equal(host_packet(PACKET(2, B, A)), FLOOD);
	host.switch_index = 0;
	host_event(WEFT_EVENT_CONNECTION_DOWN, NULL);
	assert_int_equal(host_counter("hosts"), 1);
	host_event(WEFT_EVENT_CONNECTION_UP, NULL);
	assert_string_equal(host_packet(PACKET(2, B, A)), FLOOD);
}

static void the_table_holds_its_capacity_and_keeps_it_when_full(void **state)
{
	load_with_a_on_port_1("{'capacity': 7000}");
	for (int i = 0; i < 8000; i++)
		host_packet("in_port=2,eth_src=02:01:00:00:%02x:%02x", i >> 8, i & 0xff);
	assert_int_equal(host_counter("hosts"), 7000);
	assert_int_equal(host_counter("table_full"), 1001);
	assert_string_equal(host_packet(PACKET(2, B, A)), FORWARD(2, B, A, 1));
}

static void bad_settings_are_refused(void **state)
{
	assert_contains(host_refusal("learning-switch", "{'max_ag': 1}"), "max_age");
	assert_contains(host_refusal("learning-switch", "{'capacity': 0}"),
			"test.json:1: capacity");
	assert_contains(host_refusal("learning-switch", "{'routers': ['" GROUP "']}"), "multicast");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOST_TEST(a_known_destination_gets_a_rule_and_the_packet),
		HOST_TEST(a_buffer_is_released_once_even_if_the_rule_is_refused),
		HOST_TEST(a_packet_sees_what_earlier_ones_in_its_batch_taught),
		HOST_TEST(multicast_sources_and_routers_are_never_learned),
		HOST_TEST(a_packet_for_its_own_port_and_a_runt_are_dropped),
		HOST_TEST(a_silent_host_ages_and_one_that_talks_does_not),
		HOST_TEST(a_move_is_noticed_for_as_long_as_a_rule_may_remain),
		HOST_TEST(a_port_that_goes_down_loses_its_hosts_and_rules),
		HOST_TEST(a_switch_inherits_nothing),
		HOST_TEST(the_table_holds_its_capacity_and_keeps_it_when_full),
		HOST_TEST(bad_settings_are_refused),
	};

	return cmocka_run_group_tests(tests, host_start, NULL);
}
