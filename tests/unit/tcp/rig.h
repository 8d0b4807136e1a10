/*
 * One stack, its owner and its clock, with the test as the peer.
 *
 * A segment is written "FLAGS SEQ[+LENGTH] [KEY=NUMBER]...", as in "FA 1+100 ack=1". Each side's
 * numbers count from its SYN. The keys are ack, win, mss and ws. In what the stack sends, "*N"
 * after a length stands for N such segments in a row, and windows and PSH are left out. Payloads
 * are stream_byte()'s, and are checked both ways.
 */
#ifndef TEST_TCP_RIG_H
#define TEST_TCP_RIG_H

#include <errno.h>

#include <rte_arp.h>
#include <rte_ip.h>
#include <rte_tcp.h>

#include "frames.h"
#include "unit.h"

#define OUR_IP RTE_IPV4(192U, 0, 2, 1)
#define PEER_IP RTE_IPV4(192U, 0, 2, 2)
#define OUR_PORT 6653
/* So that every test of more than a few segments crosses the wrap. */
#define PEER_ISN 0xfffffa00U
#define STILL_OPEN 1

struct rig {
	/* A test may change these before rig_start(), and the stations at any time. */
	struct weft_tcp_params params;
	struct weft_tcp_address address;
	struct station us;
	struct station peer;
	uint32_t peer_isn;
	bool peer_answers_arp; /* and requests are left out of the output */

	struct weft_tcp *tcp;
	uint64_t now;
	uint32_t isn;	  /* of the last SYN that the stack sent */
	struct seen last; /* the last frame that it sent */
	unsigned int frames;

	/* The owner's view of the newest connection. */
	struct weft_tcp_conn *conn;
	unsigned int opened;
	int closed; /* what the event said, or STILL_OPEN */
	size_t written;
	size_t acked;
	size_t taken;
	size_t take_up_to;
	void (*on_event)(struct weft_tcp_conn *conn); /* runs at the end of each */
};

extern struct rig rig;

/* For cmocka. Each test's end checks that every mbuf is back. */
int rig_start_eal(void **state);
int rig_stop_eal(void **state);
int rig_set_up(void **state);
int rig_tear_down(void **state);
#define RIG_TEST(name) cmocka_unit_test_setup_teardown(name, rig_set_up, rig_tear_down)
#define RIG_RUN(tests) cmocka_run_group_tests(tests, rig_start_eal, rig_stop_eal)

/* Makes a stack that listens on OUR_PORT, in place of any earlier one. */
void rig_start(void);
/* The same, and the peer opens a connection with these keys on its SYN, in no time. */
void rig_accept(const char *keys);
/* Connects to the peer, and answers the ARP request. The SYN is due next. */
void rig_connect(void);

uint8_t stream_byte(size_t offset);
struct rte_mbuf *mbuf_of(const struct frame *frame);
void deliver_mbuf(struct rte_mbuf *mbuf);
void deliver(struct frame frame);
struct frame peer_segment(const char *text);
void peer_sends(const char *format, ...) WEFT_PRINTF(1, 2);
/* Full segments of 1,000 bytes and a shorter one, from `seq` up to `end`. */
void peer_streams(uint32_t seq, uint32_t end);
int try_write(size_t len);
#define we_write(len) assert_int_equal(try_write(len), 0)

/* Takes the stack's output, and describes it with ", " between frames. */
const char *output(void);
/* Moves the clock on in small steps. What the stack wants to send waits. */
void pass_ms(unsigned int ms);
/* Moves the clock until there is output or the connection ends. Returns the milliseconds. */
unsigned int await(const char **text);
uint64_t counter_of(const struct weft_tcp *tcp, const char *name);
#define counter(name) counter_of(rig.tcp, name)
uint64_t total_drops(void);

#define expect(text) assert_string_equal(output(), text)
/* A timer may be late by a tick of the wheel. */
#define expect_after(ms, text)                            \
	do {                                              \
		const char *sent_;                        \
		unsigned int waited_ = await(&sent_);     \
                                                          \
		assert_string_equal(sent_, text);         \
		assert_in_range(waited_, (ms), (ms) + 6); \
	} while (0)

#endif
