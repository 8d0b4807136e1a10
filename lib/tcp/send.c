/*
 * The send queue and output. The owner writes into mbufs that are each one segment. Such an mbuf
 * gets its headers and goes out once, with a second reference kept here until it is acknowledged.
 * The port may hold it for any time after that, so whatever is sent again is a copy.
 */
#include <rte_mbuf_dyn.h>

#include "stack.h"

/* With this many mbufs queued, a short segment waits to be filled while others are in flight. */
#define MAX_SHORT_SEGMENTS 64
/* Once most of the budget is used, the rest is kept for connections with fewer mbufs than this. */
#define FAIR_SEGMENTS 48
/* Frames for one connection before the next has its turn. */
#define TURN 32U

/* In each queued mbuf, whose own fields describe the frame and are the port's to read. */
struct segment {
	struct rte_mbuf *next;
	uint32_t seq;
	uint32_t len;
};

struct output {
	struct rte_mbuf **frames;
	unsigned int count;
	unsigned int limit;
};

int tcp_send_register_field(void)
{
	static const struct rte_mbuf_dynfield field = {
		.name = "weft_tcp_segment",
		.size = sizeof(struct segment),
		.align = _Alignof(struct segment),
	};

	return rte_mbuf_dynfield_register(&field);
}

static inline struct segment *segment_of(const struct weft_tcp_conn *conn, struct rte_mbuf *mbuf)
{
	return RTE_MBUF_DYNFIELD(mbuf, conn->tcp->segment_field, struct segment *);
}

static inline uint32_t segment_end(const struct weft_tcp_conn *conn, struct rte_mbuf *mbuf)
{
	return segment_of(conn, mbuf)->seq + segment_of(conn, mbuf)->len;
}

static inline uint8_t *payload_of(const struct rte_mbuf *mbuf)
{
	return (uint8_t *)mbuf->buf_addr + RTE_PKTMBUF_HEADROOM;
}

static inline uint32_t segment_capacity(const struct weft_tcp_conn *conn)
{
	return RTE_MAX((uint32_t)conn->mss, (uint32_t)WEFT_TCP_RESERVE_MAX);
}

static inline uint32_t tail_room(const struct weft_tcp_conn *conn)
{
	uint32_t capacity = segment_capacity(conn);

	/* What was written before the handshake may be longer than the MSS has turned out. */
	if (!conn->tail_open || segment_of(conn, conn->tail)->len > capacity)
		return 0;
	return capacity - segment_of(conn, conn->tail)->len;
}

static inline bool within_budget(struct weft_tcp_conn *conn, size_t mbufs)
{
	struct weft_tcp *tcp = conn->tcp;
	size_t budget = tcp->params.send_mbufs;

	if (conn->segments + mbufs > FAIR_SEGMENTS)
		budget -= budget / 4;
	if (WEFT_LIKELY(tcp->send_mbufs + mbufs <= budget))
		return true;
	TCP_COUNT(tcp, send_buffers_full);
	return false;
}

static inline void append(struct weft_tcp_conn *conn, struct rte_mbuf *mbuf)
{
	*segment_of(conn, mbuf) = (struct segment){.seq = conn->snd_end};
	if (conn->tail)
		segment_of(conn, conn->tail)->next = mbuf;
	else
		conn->head = mbuf;
	if (!conn->cursor)
		conn->cursor = mbuf;
	conn->tail = mbuf;
	conn->tail_open = true;
	conn->segments++;
	conn->tcp->send_mbufs++;
}

static inline void free_head(struct weft_tcp_conn *conn)
{
	struct rte_mbuf *mbuf = conn->head;

	conn->head = segment_of(conn, mbuf)->next;
	if (conn->cursor == mbuf)
		conn->cursor = conn->head;
	if (!conn->head) {
		conn->tail = NULL;
		conn->tail_open = false;
	}
	conn->segments--;
	conn->tcp->send_mbufs--;
	rte_pktmbuf_free_seg(mbuf);
}

uint8_t *weft_tcp_reserve(struct weft_tcp_conn *conn, size_t len, uint8_t **end)
{
	if (WEFT_UNLIKELY(!conn->owned || len > segment_capacity(conn)))
		return NULL;
	if (!conn->tail_open || tail_room(conn) < len) {
		struct rte_mbuf *mbuf = within_budget(conn, 1) ? tcp_alloc(conn->tcp) : NULL;

		if (!mbuf)
			return NULL;
		append(conn, mbuf);
	}
	*end = payload_of(conn->tail) + segment_of(conn, conn->tail)->len + tail_room(conn);
	return payload_of(conn->tail) + segment_of(conn, conn->tail)->len;
}

void weft_tcp_commit(struct weft_tcp_conn *conn, const uint8_t *at)
{
	struct segment *segment = segment_of(conn, conn->tail);

	segment->len = at - payload_of(conn->tail);
	conn->snd_end = segment->seq + segment->len;
	conn_wake(conn);
}

/* Returns `count` mbufs linked through their segments, or NULL. */
static struct rte_mbuf *take_mbufs(struct weft_tcp_conn *conn, size_t count)
{
	struct rte_mbuf *list = NULL, *mbuf;

	if (!within_budget(conn, count))
		return NULL;
	for (; count && (mbuf = tcp_alloc(conn->tcp)); count--) {
		segment_of(conn, mbuf)->next = list;
		list = mbuf;
	}
	while (count && (mbuf = list)) {
		list = segment_of(conn, mbuf)->next;
		rte_pktmbuf_free(mbuf);
	}
	return list;
}

int weft_tcp_write(struct weft_tcp_conn *conn, const void *data, size_t len)
{
	struct rte_mbuf *spare = NULL;

	if (!conn->owned)
		return -ENOBUFS;
	if (len > tail_room(conn)) {
		spare = take_mbufs(conn, (len - tail_room(conn) - 1) / segment_capacity(conn) + 1);
		if (!spare)
			return -ENOBUFS;
	}
	while (len) {
		uint8_t *at;
		size_t part;

		if (spare && !tail_room(conn)) {
			struct rte_mbuf *mbuf = spare;

			spare = segment_of(conn, mbuf)->next;
			append(conn, mbuf);
		}
		at = payload_of(conn->tail) + segment_of(conn, conn->tail)->len;
		part = RTE_MIN(len, (size_t)tail_room(conn));
		memcpy(at, data, part);
		weft_tcp_commit(conn, at + part);
		data = RTE_PTR_ADD(data, part);
		len -= part;
	}
	return 0;
}

void tcp_send_acked(struct weft_tcp_conn *conn)
{
	/* An open tail may look empty while the owner is writing into it. */
	while (conn->head && !seq_after(segment_end(conn, conn->head), conn->snd_una) &&
	       !(conn->head == conn->tail && conn->tail_open))
		free_head(conn);
	if (WEFT_UNLIKELY(seq_before(conn->snd_nxt, conn->snd_una)))
		tcp_send_rewind(conn);
}

void tcp_send_rewind(struct weft_tcp_conn *conn)
{
	conn->snd_nxt = conn->snd_una;
	conn->cursor = conn->head;
}

void tcp_send_free(struct weft_tcp_conn *conn)
{
	while (conn->head)
		free_head(conn);
}

/* Sends a frame whose payload is in place, with the FIN if it ends the stream. Returns its span. */
static inline uint32_t emit(struct weft_tcp_conn *conn, struct output *out, struct rte_mbuf *frame,
			    uint32_t seq, uint32_t len)
{
	struct weft_tcp *tcp = conn->tcp;
	uint8_t flags = RTE_TCP_ACK_FLAG;
	uint32_t span = len;

	if (seq + len == conn->snd_end) {
		flags |= conn_fin_queued(conn) ? RTE_TCP_FIN_FLAG : RTE_TCP_PSH_FLAG;
		span += conn_fin_queued(conn);
	}
	if (WEFT_UNLIKELY(seq != conn->snd_max)) {
		TCP_COUNT(tcp, retransmits);
		conn->timed_at = 0; /* Karn's rule */
	} else {
		weft_count(&tcp->counters.tx_bytes, len);
		if (!conn->timed_at) {
			conn->timed_at = tcp->now;
			conn->timed_seq = seq;
		}
	}
	if (seq == conn->snd_una)
		conn_restart_timer(conn);
	if (seq_after(seq + span, conn->snd_max))
		conn->snd_max = seq + span;
	conn->sent_at = tcp->now;
	frame->pkt_len = frame->data_len = len;
	tcp_push_segment(conn, frame, seq, flags);
	out->frames[out->count++] = frame;
	return span;
}

/* A new mbuf with `len` bytes of the queue from `seq`, which is in `from` or after it. */
static struct rte_mbuf *copy_out(struct weft_tcp_conn *conn, struct rte_mbuf *from, uint32_t seq,
				 uint32_t len)
{
	struct rte_mbuf *frame = tcp_alloc(conn->tcp);

	for (uint32_t done = 0; frame && done < len; from = segment_of(conn, from)->next) {
		const struct segment *segment = segment_of(conn, from);
		uint32_t offset = seq + done - segment->seq;
		uint32_t part = RTE_MIN(len - done, segment->len - offset);

		memcpy(payload_of(frame) + done, payload_of(from) + offset, part);
		done += part;
	}
	return frame;
}

/* How much to send again from `seq`: short segments are joined. */
static uint32_t resend_len(const struct weft_tcp_conn *conn, uint32_t seq)
{
	uint32_t end = seq_after(conn->snd_max, conn->snd_end) ? conn->snd_end : conn->snd_max;

	return RTE_MIN(end - seq, (uint32_t)conn->mss);
}

static void resend_first(struct weft_tcp_conn *conn, struct output *out)
{
	uint32_t len = resend_len(conn, conn->snd_una);
	struct rte_mbuf *frame = copy_out(conn, conn->head, conn->snd_una, len);

	conn->resend_due = false;
	if (frame)
		emit(conn, out, frame, conn->snd_una, len);
}

/* The length of the segment to send at snd_nxt, or 0 if it must wait. */
static inline uint32_t next_len(struct weft_tcp_conn *conn, uint32_t allowance)
{
	uint32_t flight = conn->snd_nxt - conn->snd_una;
	uint32_t len =
		RTE_MIN(segment_end(conn, conn->cursor) - conn->snd_nxt, (uint32_t)conn->mss);

	if (WEFT_UNLIKELY(conn->snd_nxt != conn->snd_max))
		len = resend_len(conn, conn->snd_nxt);
	else if (WEFT_UNLIKELY(conn->segments > MAX_SHORT_SEGMENTS) && flight && conn->owned &&
		 conn->cursor == conn->tail && len < conn->mss)
		return 0;
	conn->cwnd_limited = flight + len > allowance;
	if (conn->cwnd_limited)
		return 0;
	if (WEFT_LIKELY(flight + len <= conn->snd_wnd))
		return len;
	/* A segment is cut to fit the window only if no ACK is coming that might widen it. */
	return flight ? 0 : conn->snd_wnd;
}

static inline bool send_next(struct weft_tcp_conn *conn, struct output *out, uint32_t allowance)
{
	struct rte_mbuf *frame = conn->cursor;
	const struct segment *segment = segment_of(conn, frame);
	uint32_t len = next_len(conn, allowance);

	if (!len)
		return false;
	if (WEFT_LIKELY(segment->seq == conn->snd_max && segment->len == len &&
			conn->snd_nxt == conn->snd_max))
		rte_mbuf_refcnt_set(frame, 2);
	else if (!(frame = copy_out(conn, conn->cursor, conn->snd_nxt, len)))
		return false;
	if (conn->cursor == conn->tail && conn->snd_nxt == conn->snd_max)
		conn->tail_open = false;
	conn->snd_nxt += emit(conn, out, frame, conn->snd_nxt, len);
	while (conn->cursor && !seq_after(segment_end(conn, conn->cursor), conn->snd_nxt) &&
	       !(conn->cursor == conn->tail && conn->tail_open))
		conn->cursor = segment_of(conn, conn->cursor)->next;
	return true;
}

static void send_bare(struct weft_tcp_conn *conn, struct output *out, uint32_t seq, uint8_t flags)
{
	struct rte_mbuf *frame = tcp_alloc(conn->tcp);

	if (!frame)
		return;
	tcp_push_segment(conn, frame, seq, flags);
	out->frames[out->count++] = frame;
}

static void send_handshake(struct weft_tcp_conn *conn, struct output *out)
{
	uint8_t ack = conn->state == TCP_SYN_RECEIVED ? RTE_TCP_ACK_FLAG : 0;

	if (conn->resend_due && !conn->waiting) {
		bool first = !conn->timer.deadline;

		conn->resend_due = false;
		conn->timed_at = first ? conn->tcp->now : 0;
		if (first)
			conn_restart_timer(conn);
		else
			TCP_COUNT(conn->tcp, retransmits);
		send_bare(conn, out, conn->snd_una, RTE_TCP_SYN_FLAG | ack);
	} else if (conn->ack_due) {
		send_bare(conn, out, conn->snd_max, RTE_TCP_ACK_FLAG);
	}
}

/* Returns false if it ran out of turn, and may have more to send. */
static inline bool send_data(struct weft_tcp_conn *conn, struct output *out)
{
	uint32_t allowance = tcp_recovery_allowance(conn);
	struct rte_mbuf *frame;

	if (WEFT_UNLIKELY(conn->resend_due))
		resend_first(conn, out);
	while (out->count < out->limit && seq_before(conn->snd_nxt, conn->snd_end) &&
	       send_next(conn, out, allowance))
		continue;
	if (out->count == out->limit)
		return false;
	if (WEFT_UNLIKELY(conn_fin_queued(conn)) && conn->snd_nxt == conn->snd_end &&
	    (frame = tcp_alloc(conn->tcp)))
		conn->snd_nxt += emit(conn, out, frame, conn->snd_nxt, 0);
	if (conn->ack_due)
		send_bare(conn, out, tcp_bare_seq(conn), RTE_TCP_ACK_FLAG);
	if (WEFT_UNLIKELY(conn->head && !seq_before(conn->snd_una, conn->snd_end)))
		tcp_send_free(conn); /* room that was reserved and not used */
	/* Held up by a shut window, or for want of an mbuf: only the timer would try again. */
	if (WEFT_UNLIKELY(!conn->timer.deadline) && (conn->head || conn_fin_queued(conn)))
		conn_restart_timer(conn);
	return true;
}

static void send_last(struct weft_tcp_conn *conn, struct output *out)
{
	if (conn->reset_due) {
		TCP_COUNT(conn->tcp, resets_sent);
		send_bare(conn, out, conn->snd_max, RTE_TCP_RST_FLAG | RTE_TCP_ACK_FLAG);
	}
	tcp_conn_free(conn);
}

unsigned int weft_tcp_output(struct weft_tcp *tcp, struct rte_mbuf **frames, unsigned int room,
			     uint64_t now)
{
	struct output out = {.frames = frames};
	struct weft_tcp_conn *conn;

	tcp->now = now;
	for (; tcp->control_count && out.count < room; tcp->control_count--)
		frames[out.count++] = tcp->control[tcp->control_head++ % WEFT_TCP_CONTROL_MBUFS];
	while (out.count < room && (conn = STAILQ_FIRST(&tcp->ready))) {
		STAILQ_REMOVE_HEAD(&tcp->ready, ready_link);
		conn->ready = false;
		out.limit = RTE_MIN(room, out.count + TURN);
		if (WEFT_UNLIKELY(conn->state == TCP_CLOSED))
			send_last(conn, &out);
		else if (WEFT_UNLIKELY(conn->state < TCP_ESTABLISHED))
			send_handshake(conn, &out);
		else if (!send_data(conn, &out))
			conn_wake(conn);
	}
	weft_count(&tcp->counters.tx_frames, out.count);
	return out.count;
}
