/*
 * Hands received bytes to the owner. Those that come in order are offered where they lie. The rest
 * are copied into pages, placed by sequence number, so however small or overlapping a peer's
 * segments are, its connection never holds more mbufs than its window fills.
 */
#include "stack.h"

#define PAGE_LEN 2048U
#define PAGES 128U
#define MAX_RANGES 64U

struct range {
	uint32_t start;
	uint32_t end;
};

/* It lives in an mbuf's data room. */
struct held {
	struct rte_mbuf *pages[PAGES];
	unsigned int range_count;
	struct range ranges[MAX_RANGES]; /* beyond rcv_nxt: in order, and none touches the next */
};

_Static_assert(sizeof(struct held) <= PAGE_LEN && PAGE_LEN <= RTE_MBUF_DEFAULT_DATAROOM, "fits");
_Static_assert(WEFT_TCP_WINDOW <= (PAGES - 1) * PAGE_LEN, "a window's ends never share a page");

static struct held *held_of(const struct weft_tcp_conn *conn)
{
	return rte_pktmbuf_mtod(conn->held, struct held *);
}

static struct rte_mbuf **page_of(const struct weft_tcp_conn *conn, uint32_t seq)
{
	return &held_of(conn)->pages[seq / PAGE_LEN % PAGES];
}

static struct rte_mbuf *take_page(struct weft_tcp *tcp)
{
	struct rte_mbuf *page;

	if (tcp->hold_mbufs >= tcp->params.hold_mbufs) {
		TCP_COUNT(tcp, hold_buffers_full);
		return NULL;
	}
	page = tcp_alloc(tcp);
	tcp->hold_mbufs += !!page;
	return page;
}

static void free_page(struct weft_tcp *tcp, struct rte_mbuf **page)
{
	tcp->hold_mbufs -= !!*page;
	rte_pktmbuf_free(*page);
	*page = NULL;
}

void tcp_receive_free(struct weft_tcp_conn *conn)
{
	if (!conn->held)
		return;
	for (unsigned int i = 0; i < PAGES; i++)
		free_page(conn->tcp, &held_of(conn)->pages[i]);
	free_page(conn->tcp, &conn->held);
}

/* Returns how many of the bytes there was room for. */
static uint32_t hold(struct weft_tcp_conn *conn, uint32_t seq, const uint8_t *data, uint32_t len)
{
	uint32_t done = 0;

	if (!conn->held) {
		conn->held = take_page(conn->tcp);
		if (!conn->held)
			return 0;
		memset(held_of(conn), 0, offsetof(struct held, ranges));
	}
	while (done < len) {
		struct rte_mbuf **page = page_of(conn, seq + done);
		uint32_t offset = (seq + done) % PAGE_LEN;
		uint32_t part = RTE_MIN(len - done, PAGE_LEN - offset);

		if (!*page)
			*page = take_page(conn->tcp);
		if (!*page)
			break;
		memcpy(rte_pktmbuf_mtod_offset(*page, void *, offset), data + done, part);
		done += part;
	}
	return done;
}

/* Makes `keep` ranges, as yet unset, stand in for those from `first` up to `last`. */
static void splice(struct held *held, unsigned int first, unsigned int last, unsigned int keep)
{
	memmove(&held->ranges[first + keep], &held->ranges[last],
		(held->range_count - last) * sizeof(struct range));
	held->range_count = held->range_count - (last - first) + keep;
}

static bool add_range(struct held *held, struct range range)
{
	unsigned int first = 0, last;

	while (first < held->range_count && seq_before(held->ranges[first].end, range.start))
		first++;
	for (last = first; last < held->range_count; last++) {
		const struct range *other = &held->ranges[last];

		if (seq_after(other->start, range.end))
			break;
		if (seq_before(other->start, range.start))
			range.start = other->start;
		if (seq_after(other->end, range.end))
			range.end = other->end;
	}
	if (first == last && held->range_count == MAX_RANGES)
		return false;
	splice(held, first, last, 1);
	held->ranges[first] = range;
	return true;
}

/* Moves rcv_nxt over the ranges that it has reached. */
static void close_holes(struct weft_tcp_conn *conn)
{
	struct held *held = held_of(conn);
	unsigned int reached = 0;

	for (; reached < held->range_count; reached++) {
		if (seq_after(held->ranges[reached].start, conn->rcv_nxt))
			break;
		if (seq_after(held->ranges[reached].end, conn->rcv_nxt))
			conn->rcv_nxt = held->ranges[reached].end;
	}
	splice(held, 0, reached, 0);
}

/* Frees the pages that rcv_taken leaves behind, before the window can come round to them. */
static void mark_taken(struct weft_tcp_conn *conn, uint32_t len)
{
	uint32_t passed = (conn->rcv_taken % PAGE_LEN + len) / PAGE_LEN;

	for (uint32_t i = 0; WEFT_UNLIKELY(conn->held) && i < passed; i++)
		free_page(conn->tcp, page_of(conn, conn->rcv_taken + i * PAGE_LEN));
	conn->rcv_taken += len;
}

/* Offers the bytes at rcv_taken, and returns how many were taken. */
static inline uint32_t offer(struct weft_tcp_conn *conn, const uint8_t *data, uint32_t len)
{
	size_t taken = conn->tcp->params.events.received(conn, data, len);

	if (WEFT_UNLIKELY(!conn->owned))
		return len;
	conn->paused = taken < len;
	weft_count(&conn->tcp->counters.rx_bytes, taken);
	mark_taken(conn, taken);
	return taken;
}

static uint32_t bytes_waiting(const struct weft_tcp_conn *conn)
{
	return conn->rcv_nxt - conn->fin_received - conn->rcv_taken;
}

static void offer_held(struct weft_tcp_conn *conn)
{
	while (conn->owned && !conn->paused && bytes_waiting(conn)) {
		uint32_t offset = conn->rcv_taken % PAGE_LEN;

		offer(conn,
		      rte_pktmbuf_mtod_offset(*page_of(conn, conn->rcv_taken), void *, offset),
		      RTE_MIN(bytes_waiting(conn), PAGE_LEN - offset));
	}
	if (!conn->owned || (!bytes_waiting(conn) && !held_of(conn)->range_count))
		tcp_receive_free(conn);
}

static void offer_close(struct weft_tcp_conn *conn)
{
	if (!conn->owned || !conn->fin_received || bytes_waiting(conn))
		return;
	conn->tcp->params.events.closed(conn, 0);
	weft_tcp_close(conn);
}

static inline void take_in_order(struct weft_tcp_conn *conn, const uint8_t *data, uint32_t len)
{
	uint32_t taken = 0;

	if (WEFT_LIKELY(conn->owned && !conn->paused))
		taken = offer(conn, data, len);
	if (WEFT_UNLIKELY(!conn->owned)) {
		if (!taken)
			TCP_COUNT(conn->tcp, after_close);
		conn->rcv_nxt += len;
		conn->rcv_taken = conn->rcv_nxt;
		tcp_receive_free(conn);
		return;
	}
	if (WEFT_UNLIKELY(taken < len)) {
		taken += hold(conn, conn->rcv_nxt + taken, data + taken, len - taken);
		conn->starved = taken < len;
	}
	conn->rcv_nxt += taken;
	if (WEFT_UNLIKELY(conn->held)) {
		close_holes(conn);
		offer_held(conn);
	}
}

static void take_out_of_order(struct weft_tcp_conn *conn, uint32_t seq, const uint8_t *data,
			      uint32_t len)
{
	TCP_COUNT(conn->tcp, out_of_order);
	if (conn->owned && len) {
		len = hold(conn, seq, data, len);
		if (len && !add_range(held_of(conn), (struct range){seq, seq + len}))
			TCP_COUNT(conn->tcp, too_many_holes);
	}
	/* The peer counts duplicate ACKs, so these are not merged into one for the burst. */
	if (conn->ack_due)
		tcp_ack_now(conn, tcp_bare_seq(conn));
	tcp_ack_now(conn, tcp_bare_seq(conn));
}

static void take_fin(struct weft_tcp_conn *conn)
{
	if (conn->state == TCP_CLOSED || conn->fin_seq != conn->rcv_nxt)
		return;
	conn->fin_received = true;
	conn->rcv_nxt++;
	conn_ack_soon(conn);
	tcp_conn_fin_received(conn);
	offer_close(conn);
}

void tcp_receive(struct weft_tcp_conn *conn, const struct packet *packet)
{
	uint32_t edge = conn->rcv_taken + conn_receive_buffer(conn);
	uint32_t start = seq_before(packet->seq, conn->rcv_nxt) ? conn->rcv_nxt : packet->seq;
	uint32_t end = packet->seq + packet->len;

	if (WEFT_UNLIKELY(conn->fin_received || start == packet->seq + packet_span(packet))) {
		TCP_COUNT(conn->tcp, duplicate);
		if (conn->state == TCP_TIME_WAIT)
			tcp_conn_enter_time_wait(conn);
		conn_ack_soon(conn);
		return;
	}
	if (WEFT_UNLIKELY(seq_after(end, edge))) {
		TCP_COUNT(conn->tcp, out_of_window);
		end = seq_after(start, edge) ? start : edge;
	} else if (WEFT_UNLIKELY(packet->flags & RTE_TCP_FIN_FLAG)) {
		conn->fin_seen = true;
		conn->fin_seq = end;
	}
	if (WEFT_UNLIKELY(start != conn->rcv_nxt)) {
		take_out_of_order(conn, start, packet->data, end - start);
		return;
	}
	conn_ack_soon(conn);
	if (end != start)
		take_in_order(conn, packet->data + (start - packet->seq), end - start);
	if (WEFT_UNLIKELY(conn->fin_seen))
		take_fin(conn);
}

void tcp_receive_resume(struct weft_tcp_conn *conn)
{
	bool starved = conn->starved;

	conn->paused = false;
	conn->starved = false;
	if (conn->held)
		offer_held(conn);
	if (starved || conn->rcv_taken + conn_receive_buffer(conn) - conn->rcv_edge >= conn->mss)
		conn_ack_soon(conn);
	offer_close(conn);
}

void weft_tcp_resume(struct weft_tcp_conn *conn)
{
	if (!conn->owned || !conn->paused || conn->resumed)
		return;
	conn->resumed = true;
	TAILQ_INSERT_TAIL(&conn->tcp->resumed, conn, queue_link);
}
