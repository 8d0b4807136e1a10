/* Two stacks on a link that loses, repeats, delays and damages frames: every byte arrives once. */
#include <stdlib.h>

#include "rig.h"

#define SEEDS 100
#define LINK_FRAMES 2048
#define BURST 32
#define LONGEST_TIME (3600 * WEFT_SECOND)

/* In percent, but for the delay. */
struct weather {
	unsigned int loss, repeats, damage, late, most_delay_ms;
};

struct end {
	struct weft_tcp *tcp;
	struct weft_tcp_conn *conn; /* NULL unless it is open and ours */
	size_t to_write, written, acked, taken;
	bool closed;

	/* On their way here. */
	struct {
		struct rte_mbuf *mbuf;
		uint64_t due;
	} link[LINK_FRAMES];
	unsigned int on_link;
};

static uint8_t stream[400000]; /* each end sends a part, from its start */
static struct end ends[2];
static uint64_t now, deadline;
static unsigned int seed;

#define check(holds)                                        \
	do {                                                \
		if (!(holds))                               \
			fail_msg("seed %u: " #holds, seed); \
	} while (0)

static bool chance(unsigned int percent)
{
	return random() % 100 < percent;
}

static struct end **end_of(struct weft_tcp_conn *conn)
{
	return (struct end **)conn;
}

static void on_opened(void *context, struct weft_tcp_conn *conn, const void *listener)
{
	struct end *end = context;

	check(!end->conn && !end->closed);
	*end_of(conn) = end;
	end->conn = conn;
}

static size_t on_received(struct weft_tcp_conn *conn, const uint8_t *data, size_t len)
{
	struct end *end = *end_of(conn);

	if (chance(3))
		len = random() % len;
	check(len <= sizeof(stream) - end->taken && memcmp(data, stream + end->taken, len) == 0);
	end->taken += len;
	return len;
}

static void on_acked(struct weft_tcp_conn *conn, size_t len)
{
	(*end_of(conn))->acked += len;
}

static void on_closed(struct weft_tcp_conn *conn, int error)
{
	check(error == 0);
	(*end_of(conn))->closed = true;
	(*end_of(conn))->conn = NULL;
}

static void start(unsigned int index)
{
	struct weft_tcp_address address = {.ip = OUR_IP + index, .mask = 0xffffff00};
	struct weft_tcp_params params = rig.params;
	struct end *end = &ends[index];
	struct weft_error err;

	params.events =
		(struct weft_tcp_events){on_opened, on_received, on_acked, on_closed, NULL, NULL};
	params.context = end;
	params.mac[5] += index;
	params.mtu = chance(50) ? 1500 : 576 + random() % 900;
	params.send_mbufs = 16 + random() % 400;
	params.hold_mbufs = chance(25) ? random() % 8 : 256;
	params.secret[0] = random();
	*end = (struct end){.tcp = weft_tcp_create(&params, &err),
			    .to_write = random() % sizeof(stream)};
	check(end->tcp);
	weft_tcp_add_address(end->tcp, &address);
	weft_tcp_listen(end->tcp, 0, OUR_PORT, end);
	weft_tcp_tick(end->tcp, now);
}

static void write_some(struct end *end)
{
	bool in_place = chance(50);
	size_t len = random() % (in_place ? WEFT_TCP_RESERVE_MAX : 20000);
	const uint8_t *data = stream + end->written;
	uint8_t *at, *limit;

	len = RTE_MIN(len, end->to_write - end->written);
	if (in_place && (at = weft_tcp_reserve(end->conn, len, &limit)))
		weft_tcp_commit(end->conn, mempcpy(at, data, len));
	else if (weft_tcp_write(end->conn, data, len) < 0)
		return;
	end->written += len;
}

static void put_on_link(struct end *to, const struct rte_mbuf *sent, const struct weather *weather)
{
	struct rte_mbuf *copy;

	if (chance(weather->loss) || to->on_link == LINK_FRAMES)
		return;
	copy = rte_pktmbuf_copy(sent, rig.params.pool, 0, UINT32_MAX);
	check(copy);
	/* ARP has no checksum but the Ethernet's, which a port checks. */
	if (chance(weather->damage) && copy->data_len >= L4_AT + 20)
		rte_pktmbuf_mtod(copy, uint8_t *)[IP_AT + random() % (copy->data_len - IP_AT)] ^=
			0x10;
	to->link[to->on_link].mbuf = copy;
	to->link[to->on_link++].due =
		now + (chance(weather->late) ? random() % weather->most_delay_ms * WEFT_MS : 0);
}

static void receive_due(struct end *end)
{
	struct rte_mbuf *due[LINK_FRAMES];
	unsigned int count = 0, kept = 0;

	for (unsigned int i = 0; i < end->on_link; i++) {
		if (end->link[i].due <= now)
			due[count++] = end->link[i].mbuf;
		else
			end->link[kept++] = end->link[i];
	}
	end->on_link = kept;
	weft_tcp_input(end->tcp, due, count, now);
}

static void take_turn(struct end *end, struct end *other, const struct weather *weather)
{
	struct rte_mbuf *sent[BURST];
	unsigned int count;

	weft_tcp_tick(end->tcp, now);
	receive_due(end);
	if (end->conn && chance(10))
		weft_tcp_resume(end->conn);
	if (end->conn && end->written < end->to_write)
		write_some(end);
	count = weft_tcp_output(end->tcp, sent, 1 + random() % BURST, now);
	for (unsigned int i = 0; i < count; i++) {
		put_on_link(other, sent[i], weather);
		if (chance(weather->repeats))
			put_on_link(other, sent[i], weather);
	}
	rte_pktmbuf_free_bulk(sent, count);
}

static void step(const struct weather *weather)
{
	now += 2 * WEFT_MS;
	check(now < deadline);
	take_turn(&ends[0], &ends[1], weather);
	take_turn(&ends[1], &ends[0], weather);
}

static void converse(const struct weather *weather)
{
	struct weft_tcp_conn *conn = weft_tcp_connect(ends[0].tcp, 0, OUR_IP + 1, OUR_PORT);

	*end_of(conn) = &ends[0];
	while (!ends[0].conn || !ends[1].conn || ends[0].acked < ends[0].to_write ||
	       ends[1].acked < ends[1].to_write || ends[0].taken < ends[1].to_write)
		step(weather);
	weft_tcp_close(ends[0].conn);
	ends[0].conn = NULL;
	while (!ends[1].closed || weft_tcp_closing(ends[0].tcp) || weft_tcp_closing(ends[1].tcp))
		step(weather);
	for (unsigned int i = 0; i < 2; i++)
		check(ends[i].taken == ends[!i].to_write && ends[i].acked == ends[i].to_write);
}

/* Returns the sum of a counter, which shows that the weather had its effect. */
static uint64_t run(struct weather weather, const char *name)
{
	uint64_t sum = 0;

	for (seed = 1; seed <= SEEDS; seed++) {
		srandom(seed);
		now = random() * WEFT_MS;
		deadline = now + LONGEST_TIME;
		start(0);
		start(1);
		converse(&weather);
		for (struct end *end = ends; end < ends + 2; end++) {
			sum += counter_of(end->tcp, name);
			while (end->on_link)
				rte_pktmbuf_free(end->link[--end->on_link].mbuf);
			weft_tcp_destroy(end->tcp);
		}
	}
	return sum;
}

static void every_byte_survives_loss(void **state)
{
	assert_true(run((struct weather){.loss = 5}, "fast_retransmits") > SEEDS);
}

static void every_byte_survives_reordering_and_repeats(void **state)
{
	struct weather weather = {.repeats = 10, .late = 30, .most_delay_ms = 30};

	assert_true(run(weather, "out_of_order") > SEEDS);
}

static void every_byte_survives_all_at_once(void **state)
{
	struct weather weather = {
		.loss = 8, .repeats = 5, .damage = 2, .late = 10, .most_delay_ms = 600};

	assert_true(run(weather, "bad_tcp_checksum") > SEEDS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(every_byte_survives_loss),
		RIG_TEST(every_byte_survives_reordering_and_repeats),
		RIG_TEST(every_byte_survives_all_at_once),
	};

	for (size_t i = 0; i < sizeof(stream); i++)
		stream[i] = stream_byte(i);
	return RIG_RUN(tests);
}
