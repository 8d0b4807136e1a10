/* See rig.h. */
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>

#include "rig.h"
#include "weft_eal.h"

#define MBUFS 4096
#define LONGEST_WAIT_MS 200000
#define FLAG_LETTERS "FSRPAUEC" /* from the lowest bit up */

struct rig rig;
static struct rte_mempool *pool;

uint8_t stream_byte(size_t offset)
{
	return (uint32_t)(offset * 2654435761U) >> 24;
}

static void finish_event(struct weft_tcp_conn *conn)
{
	if (rig.on_event)
		rig.on_event(conn);
}

static void adopt(struct weft_tcp_conn *conn)
{
	rig.conn = conn;
	rig.closed = STILL_OPEN;
	rig.written = rig.acked = rig.taken = 0;
}

static void on_opened(void *context, struct weft_tcp_conn *conn, const void *listener)
{
	if (listener)
		adopt(conn);
	assert_ptr_equal(conn, rig.conn);
	rig.opened++;
	finish_event(conn);
}

static size_t on_received(struct weft_tcp_conn *conn, const uint8_t *data, size_t len)
{
	assert_int_equal(rig.closed, STILL_OPEN);
	len = RTE_MIN(len, rig.take_up_to - rig.taken);
	for (size_t i = 0; i < len; i++)
		assert_int_equal(data[i], stream_byte(rig.taken++));
	finish_event(conn);
	return len;
}

static void on_acked(struct weft_tcp_conn *conn, size_t len)
{
	rig.acked += len;
	finish_event(conn);
}

static void on_closed(struct weft_tcp_conn *conn, int error)
{
	assert_int_equal(rig.closed, STILL_OPEN);
	rig.closed = error;
	finish_event(conn);
}

int rig_start_eal(void **state)
{
	struct weft_error err;

	if (weft_eal_start(NULL, 1, 64, &err) < 0)
		return -1;
	pool = rte_pktmbuf_pool_create("rig", MBUFS, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
				       SOCKET_ID_ANY);
	return pool ? 0 : -1;
}

int rig_stop_eal(void **state)
{
	rte_mempool_free(pool);
	return rte_eal_cleanup();
}

int rig_set_up(void **state)
{
	rig = (struct rig){
		.params = {.events = {on_opened, on_received, on_acked, on_closed, NULL},
			   .pool = pool,
			   .socket = SOCKET_ID_ANY,
			   .mac = {2, 0, 0, 0, 0, 1},
			   .mtu = 1500,
			   .answers_arp = true,
			   .max_conns = 8,
			   .max_half_open = 4,
			   .send_mbufs = 1024,
			   .hold_mbufs = 256,
			   .secret = {1, 2}},
		.address = {.ip = OUR_IP, .mask = 0xffffff00},
		.us = {{2, 0, 0, 0, 0, 1}, OUR_IP, OUR_PORT},
		.peer = {{2, 0, 0, 0, 0, 2}, PEER_IP, 40000},
		.peer_isn = PEER_ISN,
	};
	return 0;
}

int rig_tear_down(void **state)
{
	weft_tcp_destroy(rig.tcp);
	rig.tcp = NULL;
	assert_int_equal(rte_mempool_in_use_count(pool), 0);
	return 0;
}

void rig_start(void)
{
	struct weft_error err;

	rig_tear_down(NULL);
	rig.tcp = weft_tcp_create(&rig.params, &err);
	assert_non_null(rig.tcp);
	assert_int_equal(weft_tcp_add_address(rig.tcp, &rig.address), 0);
	assert_int_equal(weft_tcp_listen(rig.tcp, 0, OUR_PORT, &rig), 0);
	rig.us.port = OUR_PORT;
	rig.now = 1024 * WEFT_SECOND;
	rig.isn = rig.opened = 0;
	rig.take_up_to = SIZE_MAX;
	adopt(NULL);
	weft_tcp_tick(rig.tcp, rig.now);
}

void rig_accept(const char *keys)
{
	rig_start();
	peer_sends("S 0 %s", keys);
	output();
	peer_sends("A 1 ack=1");
	expect("");
	assert_int_equal(rig.opened, 1);
}

void rig_connect(void)
{
	adopt(weft_tcp_connect(rig.tcp, 0, rig.peer.ip, rig.peer.port));
	assert_non_null(rig.conn);
	expect("who has 192.0.2.2");
	deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REPLY));
}

struct rte_mbuf *mbuf_of(const struct frame *frame)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);

	assert_non_null(mbuf);
	memcpy(rte_pktmbuf_append(mbuf, frame->len), frame->bytes, frame->len);
	return mbuf;
}

void deliver_mbuf(struct rte_mbuf *mbuf)
{
	weft_tcp_input(rig.tcp, &mbuf, 1, rig.now);
}

void deliver(struct frame frame)
{
	deliver_mbuf(mbuf_of(&frame));
}

static long value_of(const char *text, const char *key, long otherwise)
{
	const char *at = strstr(text, key);

	return at ? strtol(at + strlen(key), NULL, 10) : otherwise;
}

static void add_option(struct segment *segment, const uint8_t option[4])
{
	memcpy(segment->options + segment->options_len, option, 4);
	segment->options_len += 4;
}

struct frame peer_segment(const char *text)
{
	long seq = value_of(text, " ", 0);
	long mss = value_of(text, "mss=", -1);
	long shift = value_of(text, "ws=", -1);
	uint8_t data[1600];
	struct segment segment = {
		.seq = rig.peer_isn + seq,
		.ack = rig.isn + value_of(text, "ack=", 0),
		.window = value_of(text, "win=", UINT16_MAX),
		.data = data,
		.len = value_of(text, "+", 0),
	};

	for (unsigned int bit = 0; bit < 8; bit++)
		segment.flags |= !!strchr(text, FLAG_LETTERS[bit]) << bit;
	if (mss >= 0)
		add_option(&segment, (uint8_t[]){2, 4, mss >> 8, mss & 0xff});
	if (shift >= 0)
		add_option(&segment, (uint8_t[]){1, 3, 3, shift});
	for (size_t i = 0; i < segment.len; i++)
		data[i] = stream_byte(seq - 1 + i);
	return frame_tcp(&rig.peer, &rig.us, &segment);
}

void peer_sends(const char *format, ...)
{
	struct frame frame;
	char text[100];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	frame = peer_segment(text);
	if (rig.address.vlan)
		frame_tag(&frame, rig.address.vlan);
	deliver(frame);
}

void peer_streams(uint32_t seq, uint32_t end)
{
	for (; seq < end; seq += 1000)
		peer_sends("A %u+%u ack=1", seq, RTE_MIN(end - seq, 1000U));
}

int try_write(size_t len)
{
	static uint8_t data[1 << 20];
	int rc;

	for (size_t i = 0; i < len; i++)
		data[i] = stream_byte(rig.written + i);
	rc = weft_tcp_write(rig.conn, data, len);
	rig.written += rc == 0 ? len : 0;
	return rc;
}

static void describe_segment(FILE *out, const struct segment *segment, unsigned int repeats)
{
	const uint8_t *options = segment->options;

	for (unsigned int bit = 0; bit < 8; bit++) {
		if (segment->flags & ~RTE_TCP_PSH_FLAG & 1 << bit)
			fputc(FLAG_LETTERS[bit], out);
	}
	fprintf(out, " %d", (int32_t)(segment->seq - rig.isn));
	if (segment->len)
		fprintf(out, "+%zu", segment->len);
	if (repeats > 1)
		fprintf(out, "*%u", repeats);
	if (segment->flags & RTE_TCP_ACK_FLAG)
		fprintf(out, " ack=%d", (int32_t)(segment->ack - rig.peer_isn));
	for (size_t at = 0; at < segment->options_len && options[at];) {
		if (options[at] == 2)
			fprintf(out, " mss=%u", weft_load16(options + at + 2));
		else if (options[at] == 3)
			fprintf(out, " ws=%u", options[at + 2]);
		at += options[at] == 1 ? 1 : options[at + 1];
	}
}

static void describe(FILE *out, const struct seen *seen, unsigned int repeats)
{
	bool asks = seen->arp_opcode == RTE_ARP_OP_REQUEST;
	uint32_t ip = asks ? seen->to.ip : seen->from.ip;

	fputs(ftell(out) ? ", " : "", out);
	if (seen->arp_opcode)
		fprintf(out, "%s %u.%u.%u.%u", asks ? "who has" : "here is", ip >> 24,
			ip >> 16 & 0xff, ip >> 8 & 0xff, ip & 0xff);
	else if (seen->protocol == IPPROTO_ICMP)
		fputs("icmp", out);
	else
		describe_segment(out, &seen->segment, repeats);
}

static bool continues(const struct segment *first, unsigned int repeats, const struct segment *next)
{
	return first->len && first->flags && next->len == first->len && next->ack == first->ack &&
	       next->seq == (uint32_t)(first->seq + repeats * first->len) &&
	       !((first->flags ^ next->flags) & ~RTE_TCP_PSH_FLAG);
}

/* Puts the stack's next frame, if it has one, in `rig.last`. */
static bool take_frame(void)
{
	static struct frame frame;
	const struct segment *segment = &rig.last.segment;
	struct rte_mbuf *mbuf;

	if (!weft_tcp_output(rig.tcp, &mbuf, 1, rig.now))
		return false;
	frame = frame_transmit(mbuf);
	rte_pktmbuf_free(mbuf);
	rig.last = frame_read(&frame);
	rig.frames++;
	assert_memory_equal(rig.last.from.mac, rig.params.mac, 6);
	assert_int_equal(rig.last.vlan, rig.address.vlan);
	if (rig.last.arp_opcode && rig.peer_answers_arp) {
		deliver(frame_arp(&rig.peer, &rig.us, RTE_ARP_OP_REPLY));
		return take_frame();
	}
	if (rig.last.protocol != IPPROTO_TCP)
		return true;
	if (segment->flags & RTE_TCP_SYN_FLAG) {
		rig.isn = segment->seq;
		rig.us.port = rig.last.from.port;
	}
	for (size_t i = 0; i < segment->len; i++)
		assert_int_equal(segment->data[i], stream_byte(segment->seq - rig.isn - 1 + i));
	return true;
}

const char *output(void)
{
	static char text[16384];
	unsigned int repeats = 0;
	struct seen first;
	FILE *out;

	if (!take_frame())
		return "";
	out = fmemopen(text, sizeof(text), "w");
	do {
		if (repeats && !continues(&first.segment, repeats, &rig.last.segment)) {
			describe(out, &first, repeats);
			repeats = 0;
		}
		if (!repeats++)
			first = rig.last;
	} while (take_frame());
	describe(out, &first, repeats);
	fclose(out);
	return text;
}

void pass_ms(unsigned int ms)
{
	while (ms--)
		weft_tcp_tick(rig.tcp, rig.now += WEFT_MS);
}

unsigned int await(const char **text)
{
	int closed = rig.closed;
	unsigned int ms = 0;

	for (; !*(*text = output()) && rig.closed == closed && ms < LONGEST_WAIT_MS; ms++)
		pass_ms(1);
	return ms;
}

struct tally {
	const char *name; /* NULL for all */
	uint64_t sum;
	bool found;
};

static void add_counter(void *arg, const char *name, uint64_t value)
{
	struct tally *tally = arg;

	if (tally->name && strcmp(name, tally->name) != 0)
		return;
	tally->sum += value;
	tally->found = true;
}

uint64_t counter_of(const struct weft_tcp *tcp, const char *name)
{
	struct tally tally = {.name = name};

	weft_tcp_counters(&tcp, 1, false, add_counter, &tally);
	weft_tcp_counters(&tcp, 1, true, add_counter, &tally);
	assert_true(tally.found);
	return tally.sum;
}

uint64_t total_drops(void)
{
	const struct weft_tcp *tcp = rig.tcp;
	struct tally tally = {0};

	weft_tcp_counters(&tcp, 1, true, add_counter, &tally);
	return tally.sum;
}
