/*
 * A TCP stack, with the input as its peer, its owner and its clock. A step is a byte and its
 * arguments. Payload bytes are the low bytes of their sequence numbers, so that a gap is seen.
 */
#include <netinet/in.h>
#include <rte_arp.h>
#include <rte_tcp.h>
#include <sanitizer/asan_interface.h>

#include "fuzz.h"
#include "tcp/frames.h"
#include "weft_eal.h"

#define PORT 6653

enum step {
	SEGMENT,
	FRAME,
	SEALED_FRAME,
	SLEEP,
	WRITE,
	TAKE,
	CLOSE,
	ABORT,
	CONNECT,
	STEPS
};

struct owner {
	bool started;
	uint8_t next;
};

static struct rte_mempool *pool;
static struct rte_mempool *arrivals;

static struct world {
	struct weft_tcp *tcp;
	struct weft_tcp_conn *conn; /* the newest, while it is open */
	struct station us;
	struct station peer;
	uint64_t now;
	uint32_t seq; /* what the stack expects next */
	uint32_t ack;
	size_t appetite;
	bool forged; /* a frame has come whose payload may be anything */
} world;

static void opened(void *context, struct weft_tcp_conn *conn, const void *listener)
{
	world.conn = conn;
}

static size_t received(struct weft_tcp_conn *conn, const uint8_t *data, size_t len)
{
	struct owner *owner = (struct owner *)conn;

	len = RTE_MIN(len, world.appetite);
	world.appetite -= len;
	for (size_t i = 0; i < len; i++) {
		REQUIRE(data[i] == owner->next || !owner->started || world.forged);
		*owner = (struct owner){true, data[i] + 1};
	}
	return len;
}

static void acked(struct weft_tcp_conn *conn, size_t len)
{
}

static void closed(struct weft_tcp_conn *conn, int error)
{
	world.conn = conn == world.conn ? NULL : world.conn;
}

static void deliver(const struct frame *frame)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(arrivals);
	struct weft_tcp_flow flow;
	uint8_t *data;

	REQUIRE(mbuf);
	data = (uint8_t *)rte_pktmbuf_append(mbuf, frame->len);
	ASAN_UNPOISON_MEMORY_REGION(data, frame->len);
	ASAN_POISON_MEMORY_REGION(data + frame->len, rte_pktmbuf_tailroom(mbuf));
	memcpy(data, frame->bytes, frame->len);
	weft_tcp_classify(mbuf, &flow);
	weft_tcp_input(world.tcp, &mbuf, 1, world.now);
}

/* Flags (1), sequence and acknowledgment from those due (2 each), window, length, and options. */
static void send_segment(struct weft_cursor *in)
{
	struct segment segment = {.flags = weft_cursor_u8(in)};
	struct weft_cursor options;
	struct frame frame;
	uint8_t data[1460];

	segment.seq = world.seq + (int16_t)weft_cursor_u16(in);
	segment.ack = world.ack + (int16_t)weft_cursor_u16(in);
	segment.window = weft_cursor_u16(in);
	segment.len = weft_cursor_u16(in) % sizeof(data);
	segment.data = data;
	options = take_piece(in);
	segment.options_len = RTE_MIN(options.left, sizeof(segment.options)) & ~3U;
	if (segment.options_len)
		memcpy(segment.options, options.at, segment.options_len);
	for (size_t i = 0; i < segment.len; i++)
		data[i] = segment.seq + !!(segment.flags & RTE_TCP_SYN_FLAG) + i;
	frame = frame_tcp(&world.peer, &world.us, &segment);
	deliver(&frame);
}

static void send_frame(struct weft_cursor bytes, bool sealed)
{
	struct frame frame = {.len = RTE_MIN(bytes.left, 1600U)};

	if (frame.len)
		memcpy(frame.bytes, bytes.at, frame.len);
	if (sealed && frame.len >= L4_AT)
		frame_seal(&frame);
	world.forged = true;
	deliver(&frame);
}

/* frame_read() checks each frame's lengths and checksums. */
static void take_output(void)
{
	struct rte_mbuf *mbuf;

	while (weft_tcp_output(world.tcp, &mbuf, 1, world.now)) {
		struct frame frame = frame_transmit(mbuf);
		struct seen seen = frame_read(&frame);
		uint8_t flags = seen.segment.flags;

		rte_pktmbuf_free(mbuf);
		if (seen.protocol != IPPROTO_TCP || flags & RTE_TCP_RST_FLAG)
			continue;
		world.us.port = seen.from.port;
		world.seq = flags & RTE_TCP_ACK_FLAG ? seen.segment.ack : world.seq;
		world.ack = seen.segment.seq + seen.segment.len +
			    !!(flags & (RTE_TCP_SYN_FLAG | RTE_TCP_FIN_FLAG));
	}
}

static void take_step(enum step step, struct weft_cursor *in)
{
	static const uint8_t zeros[UINT16_MAX];
	struct weft_tcp_conn *conn = world.conn;
	uint16_t number = step >= SLEEP ? weft_cursor_u16(in) : 0;

	if (step == SEGMENT) {
		send_segment(in);
	} else if (step == FRAME || step == SEALED_FRAME) {
		send_frame(take_piece(in), step == SEALED_FRAME);
	} else if (step == SLEEP) {
		world.now += number * WEFT_MS;
	} else if (step == CONNECT) {
		struct frame reply = frame_arp(&world.peer, &world.us, RTE_ARP_OP_REPLY);

		weft_tcp_connect(world.tcp, 0, world.peer.ip, world.peer.port);
		deliver(&reply);
	} else if (conn && step == WRITE) {
		weft_tcp_write(conn, zeros, number);
	} else if (conn && step == TAKE) {
		world.appetite = number;
		weft_tcp_resume(conn);
	} else if (conn) {
		world.conn = NULL;
		(step == CLOSE ? weft_tcp_close : weft_tcp_abort)(conn);
	}
}

static void start_stack(void)
{
	const struct weft_tcp_params params = {.events = {opened, received, acked, closed},
					       .pool = pool,
					       .socket = SOCKET_ID_ANY,
					       .mac = {2, 0, 0, 0, 0, 1},
					       .mtu = 1500,
					       .answers_arp = true,
					       .max_conns = 4,
					       .max_half_open = 2,
					       .send_mbufs = 128,
					       .hold_mbufs = 32,
					       .secret = {1, 2}};
	const struct weft_tcp_address address = {.ip = 0xc0000201, .mask = 0xffffff00};
	struct weft_error err;

	world = (struct world){.tcp = weft_tcp_create(&params, &err),
			       .us = {{2, 0, 0, 0, 0, 1}, address.ip, PORT},
			       .peer = {{2, 0, 0, 0, 0, 2}, address.ip + 1, 40000},
			       .now = 1024 * WEFT_SECOND,
			       .seq = 0xfffffa00,
			       .appetite = SIZE_MAX};
	REQUIRE(world.tcp && weft_tcp_add_address(world.tcp, &address) == 0);
	REQUIRE(weft_tcp_listen(world.tcp, 0, PORT, &world) == 0);
}

static struct rte_mempool *make_pool(const char *name)
{
	return rte_pktmbuf_pool_create(name, 512, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
}

void fuzz_tcp(struct weft_cursor in)
{
	if (!pool) {
		REQUIRE(weft_eal_start(NULL, 1, 64, &(struct weft_error){0}) == 0);
		pool = make_pool("stack");
		arrivals = make_pool("arrivals");
	}
	start_stack();
	do {
		weft_tcp_tick(world.tcp, world.now);
		take_output();
		take_step(weft_cursor_u8(&in) % STEPS, &in);
	} while (!in.overrun);
	weft_tcp_destroy(world.tcp);
	REQUIRE(rte_mempool_full(pool) && rte_mempool_full(arrivals));
}
